//! Running one task, and writing its fragments or tiles.

use super::easel::Drawing;
use super::ids::IdWriter;
use super::job::Job;
use super::lots::LotWriter;
use super::saved::draw_saved;
use super::shards::{Worker, add_footprints};
use super::store::{Extent, Store};
use super::task::{Outcome, Slice, Task, TaskId, TileIndex};
use crate::Result;
use crate::hierarchy::{Hierarchy, is_nest};
use crate::input::{Input, stream_mercator};
use crate::memory::Allowance;
use crate::sorting::sort_by_number;
use crate::tiles::{Fragments, encode_tiles, fade_copies};
use crate::windows::Layout;

pub struct Performer<'a> {
    pub job: &'a Job,
    pub store: &'a Store,
    pub memory: &'a Allowance,
    pub id: TaskId,
}

impl Performer<'_> {
    pub fn perform(&self, task: Task) -> Result<Outcome> {
        let worker = |layer, next_level| {
            Worker::new(
                self.job,
                self.store,
                self.memory,
                self.id,
                layer,
                next_level,
            )
        };
        let (outcome, drawing) = match task {
            Task::Read { layer, file } => self.read(layer, &self.job.layers[layer].inputs[file])?,
            Task::Unite(shard) => {
                let mut worker = worker(shard.layer, 0)?;
                worker.unite(&shard)?;
                worker.finish()?
            }
            Task::Solve {
                shard,
                level,
                amendments,
            } => {
                let mut worker = worker(shard.layer, level + 1)?;
                worker.solve(&shard, level, &amendments)?;
                worker.finish()?
            }
            Task::Join {
                layer,
                level,
                regions,
            } => {
                let mut worker = worker(layer, level + 1)?;
                worker.join(level, &regions)?;
                worker.finish()?
            }
            Task::Encode { fragments } => return self.encode(&fragments),
        };
        let mut fragments = drawing.fragments;
        if self.job.tiles.fade {
            fragments.append(fade_copies(&fragments, &self.job.tiles));
        }
        Ok(Outcome {
            fragment_index: self.write_fragments(&fragments)?,
            findings: drawing.findings,
            ..outcome
        })
    }

    fn read(&self, layer: usize, input: &Input) -> Result<(Outcome, Drawing)> {
        let plots = Layout::default().plots(self.job.alpha_of(0));
        let mut lots = LotWriter::new(self.store.create(&self.id.lots())?, plots);
        let mut ids = IdWriter::new(self.job, &input.path);
        let (drawing, read) = if let Some(file) = input.file().filter(|file| is_nest(file)) {
            let hierarchy = Hierarchy::open(file)?;
            ids.add(&hierarchy.footprints, &mut lots.writer)?;
            draw_saved(self.job, layer, file, &hierarchy)?
        } else {
            let read = stream_mercator(
                input,
                &self.job.reading,
                &self.memory.cancellation,
                &mut |footprints| {
                    ids.add(&footprints, &mut lots.writer)?;
                    add_footprints(&mut lots, &footprints)
                },
            )?;
            (Drawing::default(), read)
        };
        let outcome = Outcome {
            layer,
            read,
            id_lists: ids.lists,
            lot_lists: lots.finish()?,
            ..Outcome::default()
        };
        Ok((outcome, drawing))
    }

    /// Writes fragments in the order of their tiles. Returns where their index is, if there are any.
    fn write_fragments(&self, fragments: &Fragments) -> Result<Option<Extent>> {
        let mut records: Vec<(u64, &[u8])> = fragments
            .records()
            .map(|record| (record.tile, record.bytes))
            .collect();
        if records.is_empty() {
            return Ok(None);
        }
        sort_by_number(&mut records, |record| record.0);
        let tiles = records.chunk_by(|a, b| a.0 == b.0);
        let tiles = tiles.map(|records| (records[0].0, records.iter().map(|record| record.1)));
        self.write_tiles(tiles).map(Some)
    }

    fn write_tiles<'a>(
        &self,
        tiles: impl Iterator<Item = (u64, impl IntoIterator<Item = &'a [u8]>)>,
    ) -> Result<Extent> {
        let mut writer = self.store.create(&self.id.tiles())?;
        let index: TileIndex = tiles
            .map(|(tile, bytes)| Ok((tile, writer.append(bytes)?)))
            .collect::<Result<_>>()?;
        let extent = writer.append_value(&index)?;
        writer.commit().map(|()| extent)
    }

    fn encode(&self, slices: &[Slice]) -> Result<Outcome> {
        let read = |slice: &Slice| {
            self.store
                .read(&slice.task.tiles(), &slice.extents)
                .map(Fragments)
        };
        let fragments: Vec<Fragments> = slices.iter().map(read).collect::<Result<_>>()?;
        let (tiles, catalog) = encode_tiles(&fragments, &self.job.layer_names(), &self.job.tiles)
            .map_err(|error| self.store.damaged(&self.id.tiles(), error))?;
        let tile_index =
            Some(self.write_tiles(tiles.iter().map(|(tile, bytes)| (*tile, [&bytes[..]])))?);
        Ok(Outcome {
            catalog,
            tile_index,
            ..Outcome::default()
        })
    }
}
