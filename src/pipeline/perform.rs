//! Running one task, and writing its fragments or tiles.

use std::ops::Range;

use super::drawing::Products;
use super::job::Job;
use super::outline_task::OutlineTask;
use super::store::{Extent, Store};
use super::task::{Outcome, Slice, Task, TaskId, TileIndex};
use crate::Result;
use crate::memory::Allowance;
use crate::sorting::sort_by_number;
use crate::tiles::{Fragments, encode_tiles};

/// What any task works with. `reading`, `passing` and `barriers` have the methods for their kinds.
pub struct Performer<'a> {
    pub job: &'a Job,
    pub store: &'a Store,
    pub memory: &'a Allowance,
    pub id: TaskId,
}

impl Performer<'_> {
    pub fn perform(&self, task: Task) -> Result<Outcome> {
        let begin = |layer, next_level| {
            OutlineTask::new(
                self.job,
                self.store,
                self.memory,
                self.id,
                layer,
                next_level,
            )
        };
        let Products { handovers, drawing } = match task {
            Task::Read(uses) => self.read(&uses)?,
            Task::Pass(shard) => Products {
                handovers: Vec::new(),
                drawing: self.pass(&shard)?,
            },
            Task::Trim(shard) => self.trim(&shard)?.into(),
            Task::Fence(shard) => self.fence(&shard)?.into(),
            Task::Unite(shard) => {
                let mut task = begin(shard.layer, 0)?;
                task.unite(&shard)?;
                task.finish()?
            }
            Task::Solve {
                shard,
                level_index,
                amendments,
            } => {
                let mut task = begin(shard.layer, level_index + 1)?;
                task.solve(&shard, level_index, &amendments)?;
                task.finish()?
            }
            Task::Join {
                layer,
                level_index,
                regions,
            } => {
                let mut task = begin(layer, level_index + 1)?;
                task.join(level_index, &regions)?;
                task.finish()?
            }
            Task::Encode { tiles, fragments } => return self.encode(tiles, &fragments),
        };
        Ok(Outcome {
            handovers,
            fragment_index: self.write_fragments(&drawing.fragments)?,
            findings: drawing.findings,
            ..Outcome::default()
        })
    }

    /// Writes fragments in the order of their tiles. Returns where their index is, if there are any.
    fn write_fragments(&self, fragments: &Fragments) -> Result<Option<Extent>> {
        let mut records = Vec::from_iter(fragments.records());
        if records.is_empty() {
            return Ok(None);
        }
        sort_by_number(&mut records, |record| record.tile);
        let runs = records.chunk_by(|a, b| a.tile == b.tile && a.end == b.end);
        let tiles = runs.map(|run| {
            (
                run[0].tile..run[0].end,
                run.iter().map(|record| record.bytes),
            )
        });
        self.write_tiles(tiles).map(Some)
    }

    fn write_tiles<'a>(
        &self,
        tiles: impl Iterator<Item = (Range<u64>, impl IntoIterator<Item = &'a [u8]>)>,
    ) -> Result<Extent> {
        let mut writer = self.store.create(&self.id.tiles())?;
        let index: TileIndex = tiles
            .map(|(tile, bytes)| Ok((tile, writer.append(bytes)?)))
            .collect::<Result<_>>()?;
        let extent = writer.append_value(&index)?;
        writer.commit().map(|()| extent)
    }

    fn encode(&self, tiles: Range<u64>, slices: &[Slice]) -> Result<Outcome> {
        let read = |slice: &Slice| {
            self.store
                .read(&slice.task.tiles(), &slice.extents)
                .map(Fragments)
        };
        let fragments: Vec<Fragments> = slices.iter().map(read).collect::<Result<_>>()?;
        let (tiles, catalog) = encode_tiles(
            &fragments,
            tiles,
            &self.job.layers,
            self.job.tiles.compression,
        )
        .map_err(|error| self.store.damaged(&self.id.tiles(), error))?;
        let tile_index = Some(
            self.write_tiles(
                tiles
                    .iter()
                    .map(|(tile, bytes)| (tile.clone(), [&bytes[..]])),
            )?,
        );
        Ok(Outcome {
            catalog,
            tile_index,
            ..Outcome::default()
        })
    }
}
