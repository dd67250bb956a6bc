//! Planning a stage from the outcomes of those before it.
//!
//! ```text
//! read → unite → solve → join → solve → join → … → encode
//!                  ↑______|  a rung whose windows are in trouble is repeated
//! ```

use std::ops::{Range, RangeInclusive};

use super::ids::check_distinct;
use super::job::Job;
use super::lots::{IndexWriter, Lot};
use super::shards::{JOIN_GROWTH, MESH_BYTES_PER_VERTEX, UNITE_BYTES_PER_VERTEX};
use super::store::{Extent, Store, Writer};
use super::task::{
    Listed, LoosePatch, Outcome, Purpose, Shard, Slice, Stage, Task, TaskId, TileIndex, tasks_blob,
};
use crate::Result;
use crate::hierarchy::Method;
use crate::input::ReadReport;
use crate::memory::{Allowance, Claim};
use crate::sorting::sort_by_number;
use crate::tiles::{first_tile, on_ground};
use crate::windows::{Amendments, Census, Layout, Sorter, Trouble, Window};

/// Shards are packed to a share of all vertices, so that every thread has several to work on.
const SHARD_SHARE: u64 = 16;
/// Smaller shards are not worth a task; larger ones would hold more fragments for no gain.
const SHARD_VERTICES: RangeInclusive<u64> = 4_000..=100_000;
/// What a window holds for each piece of its own, with its margin and its solves, in a city.
const SOLVE_BYTES_PER_PIECE: u64 = 1800;
/// About what a node takes in a blob.
const STORED_BYTES_PER_NODE: u64 = 56;
/// The fragments for one task that encodes.
const ENCODE_BYTES: u64 = 2 << 20;
/// Encoding holds this many times the bytes of its fragments.
const ENCODE_GROWTH: u64 = 12;
/// What the planner holds for each lot, each key of a loose patch, and each task's part of a tile.
const BYTES_PER_LOT: u64 = 200;
const BYTES_PER_KEY: u64 = 100;
const BYTES_PER_TILE_PART: u64 = 100;

/// A task, with about the most bytes that it holds at a time.
type Weighed = (Task, u64);

struct Planner<'a> {
    job: &'a Job,
    store: &'a Store,
    claim: Claim<'a>,
    writer: Writer<'a>,
}

pub fn plan(job: &Job, store: &Store, memory: &Allowance, number: u32) -> Result<()> {
    let mut planner = Planner {
        job,
        store,
        claim: memory.claim(0).map_err(|_| job.out_of_memory("planning"))?,
        writer: store.create(&tasks_blob(number))?,
    };
    let mut stage = match number.checked_sub(1) {
        None => Stage {
            encoded_from: u64::MAX,
            ..Stage::default()
        },
        Some(last) => planner.stage_after(last)?,
    };
    if stage.purpose == Purpose::Unite {
        check_distinct(job, store, memory)?;
    }
    let mut tasks = match stage.purpose {
        Purpose::Read => planner.reading(),
        Purpose::Unite | Purpose::Solve => planner.shards(&stage)?,
        Purpose::Join => planner.joins(number - 1, stage.level)?,
        Purpose::Encode => Vec::new(),
    };
    // The largest first, so that no thread is left with one at the end.
    sort_by_number(&mut tasks, |(_, bytes)| u64::MAX - bytes);
    let from = match stage.purpose {
        Purpose::Encode => 0,
        // One task leaves threads idle, which can encode the footprints. Any other zoom may still get points.
        Purpose::Solve | Purpose::Join if has_one_long_task(&tasks) => {
            first_tile(job.tiles.aggregate_zooms().end)
        }
        _ => stage.encoded_from,
    };
    if from < stage.encoded_from {
        let earlier = (0..number).filter(|earlier| !stage.void.contains(earlier));
        tasks.extend(planner.encoding(earlier, from..stage.encoded_from)?);
        stage.encoded_from = from;
    }
    let list = |(task, bytes): &Weighed| {
        Ok(Listed {
            extent: planner.writer.append_value(task)?,
            bytes: *bytes,
            size: task.size(),
        })
    };
    stage.tasks = tasks.iter().map(list).collect::<Result<_>>()?;
    planner.writer.commit()?;
    store.put_stage(number, &stage)
}

fn has_one_long_task(tasks: &[Weighed]) -> bool {
    let total: u64 = tasks.iter().map(|(_, bytes)| bytes).sum();
    tasks.first().is_some_and(|(_, bytes)| 2 * bytes > total)
}

/// Joins the reports of the first stage, and runs the checks that need all files.
pub fn read_report(job: &Job, store: &Store) -> Result<ReadReport> {
    let mut reports = vec![ReadReport::default(); job.layers.len()];
    for (_, outcome) in store.outcomes([0])? {
        reports[outcome.layer].absorb(outcome.read);
    }
    // A field need be in one layer only.
    let fields: Vec<String> = reports
        .iter()
        .flat_map(|report| report.fields.clone())
        .collect();
    let mut whole = ReadReport::default();
    for (mut report, layer) in reports.into_iter().zip(&job.layers) {
        report.fields.extend(fields.iter().cloned());
        report.check(&layer.inputs, &job.reading)?;
        whole.absorb(report);
    }
    Ok(whole)
}

impl Planner<'_> {
    /// The next stage, without its tasks.
    fn stage_after(&self, last: u32) -> Result<Stage> {
        let mut stage = self.store.stage(last)?;
        let is_in_trouble = self.amend(&mut stage, last)?;
        match stage.purpose {
            Purpose::Read => {
                read_report(self.job, self.store)?;
                (stage.purpose, stage.sources) = (Purpose::Unite, last..last + 1);
            }
            Purpose::Unite => self.begin_level(&mut stage, 0, last..last + 1),
            Purpose::Solve if is_in_trouble => stage.void.push(last),
            Purpose::Solve => stage.purpose = Purpose::Join,
            Purpose::Join if is_in_trouble => {
                stage.void.extend([last - 1, last]);
                stage.purpose = Purpose::Solve;
            }
            Purpose::Join => {
                self.note_failures(&mut stage)?;
                let level = stage.level + 1;
                self.begin_level(&mut stage, level, last - 1..last + 1);
            }
            Purpose::Encode => {}
        }
        Ok(stage)
    }

    fn begin_level(&self, stage: &mut Stage, level: usize, sources: Range<u32>) {
        (stage.level, stage.sources) = (level, sources);
        stage.amendments = vec![Amendments::default(); self.job.layers.len()];
        stage.purpose = if level < self.job.tiles.levels().len() {
            Purpose::Solve
        } else {
            Purpose::Encode
        };
    }

    /// Returns whether the last stage had any trouble, so that its rung must be repeated.
    fn amend(&self, stage: &mut Stage, last: u32) -> Result<bool> {
        let (outcomes, alpha) = (self.store.outcomes([last])?, self.job.alpha_of(stage.level));
        for (layer, amendments) in stage.amendments.iter_mut().enumerate() {
            let own = outcomes
                .iter()
                .filter(|(_, outcome)| outcome.layer == layer);
            let troubles: Vec<Trouble> = own
                .flat_map(|(_, outcome)| outcome.troubles.clone())
                .collect();
            if !troubles.is_empty() {
                *amendments = amendments.after(
                    &troubles,
                    alpha,
                    Layout::default().grid(alpha),
                    &on_ground,
                )?;
            }
        }
        Ok(outcomes
            .iter()
            .any(|(_, outcome)| !outcome.troubles.is_empty()))
    }

    fn note_failures(&self, stage: &mut Stage) -> Result<()> {
        let level = self.job.tiles.levels()[stage.level];
        for failure in stage
            .amendments
            .iter()
            .flat_map(|own| own.failures(level.alpha))
        {
            if self.job.reading.strict {
                return Err(failure.located(&on_ground).refusal());
            }
            stage.failures.push((level.zoom, failure));
        }
        Ok(())
    }

    fn hold(&self, count: usize, bytes_each: u64) -> Result<()> {
        let held = self.claim.grow(count as u64 * bytes_each);
        held.map_err(|_| self.job.out_of_memory("planning the work for this input"))
    }

    fn reading(&self) -> Vec<Weighed> {
        let mut tasks = Vec::new();
        for (layer, own) in self.job.layers.iter().enumerate() {
            tasks.extend((0..own.inputs.len()).map(|file| (Task::Read { layer, file }, 0)));
        }
        tasks
    }

    fn shards(&mut self, stage: &Stage) -> Result<Vec<Weighed>> {
        let outcomes = self.store.outcomes(stage.sources.clone())?;
        let mut tasks = Vec::new();
        for layer in 0..self.job.layers.len() {
            let (windows, index) =
                self.survey(outcomes.iter().filter(|(_, own)| own.layer == layer))?;
            let pieces = |window: &Window| window.pieces;
            if self.job.tiles.method == Method::Triangulation && !windows.is_empty() {
                let bytes = windows.iter().map(pieces).sum::<u64>() * MESH_BYTES_PER_VERTEX;
                tasks.push((
                    Task::Unite(Shard {
                        layer,
                        index,
                        windows,
                    }),
                    bytes,
                ));
                continue;
            }
            for windows in self.pack(windows, pieces) {
                let most = windows.iter().map(pieces).max().unwrap_or(0);
                let shard = Shard {
                    layer,
                    index,
                    windows,
                };
                tasks.push(match stage.amendments.get(layer).cloned() {
                    None => (Task::Unite(shard), 2 * most * UNITE_BYTES_PER_VERTEX),
                    Some(amendments) => (
                        Task::Solve {
                            shard,
                            level: stage.level,
                            amendments,
                        },
                        most * SOLVE_BYTES_PER_PIECE,
                    ),
                });
            }
        }
        Ok(tasks)
    }

    /// The windows over one layer's lots, and where the index of those lots is.
    fn survey<'a>(
        &mut self,
        outcomes: impl Iterator<Item = &'a (TaskId, Outcome)>,
    ) -> Result<(Vec<Window>, Extent)> {
        let (mut census, mut index, mut positions) = (Census::default(), IndexWriter::default(), 0);
        for (id, outcome) in outcomes {
            for &list in &outcome.lot_lists {
                let lots: Vec<Lot> = self.store.get_at(&id.lots(), list)?;
                self.hold(lots.len(), BYTES_PER_LOT)?;
                for lot in lots {
                    index.add(*id, positions, &lot);
                    census.add(lot.plot, lot.pieces);
                    lot.further_plots
                        .iter()
                        .for_each(|&plot| census.add(plot, 0));
                }
            }
            positions += outcome.read.positions;
        }
        Ok((
            Layout::default().windows(census),
            index.finish(&mut self.writer)?,
        ))
    }

    /// Puts the loose patches of a stage together, region by region.
    fn joins(&self, solved: u32, level: usize) -> Result<Vec<Weighed>> {
        let (outcomes, mut tasks) = (self.store.outcomes([solved])?, Vec::new());
        for layer in 0..self.job.layers.len() {
            let (mut sorter, mut patches) = (Sorter::default(), Vec::new());
            for (id, outcome) in outcomes
                .iter()
                .filter(|(_, outcome)| outcome.layer == layer)
            {
                for &list in &outcome.patch_lists {
                    for patch in self.store.get_at::<Vec<LoosePatch>>(&id.lots(), list)? {
                        self.hold(patch.keys.len(), BYTES_PER_KEY)?;
                        sorter.add(patch.keys);
                        patches.push((*id, patch.extent));
                    }
                }
            }
            let parts = |numbers: &[u32]| {
                Vec::from_iter(numbers.iter().map(|&number| patches[number as usize]))
            };
            let bytes = |parts: &Vec<(TaskId, Extent)>| -> u64 {
                parts.iter().map(|(_, extent)| extent.length).sum()
            };
            let regions = sorter.finish().iter().map(parts).collect();
            for regions in self.pack(regions, |parts| bytes(parts) / STORED_BYTES_PER_NODE) {
                let held = regions.iter().map(bytes).sum::<u64>() * JOIN_GROWTH;
                tasks.push((
                    Task::Join {
                        layer,
                        level,
                        regions,
                    },
                    held,
                ));
            }
        }
        Ok(tasks)
    }

    /// Packs items into shards, in their order.
    fn pack<T>(&self, items: Vec<T>, vertices: impl Fn(&T) -> u64) -> Vec<Vec<T>> {
        let share = items.iter().map(&vertices).sum::<u64>() / SHARD_SHARE;
        let fitting = share.clamp(*SHARD_VERTICES.start(), *SHARD_VERTICES.end());
        let target = self.job.shard_vertices.unwrap_or(fitting);
        let (mut shards, mut last): (Vec<Vec<T>>, u64) = (Vec::new(), 0);
        for item in items {
            last += vertices(&item);
            match shards.last_mut() {
                Some(shard) if last <= target => shard.push(item),
                _ => {
                    last = vertices(&item);
                    shards.push(vec![item]);
                }
            }
        }
        shards
    }

    /// Cuts the fragments that some stages have of some tiles into ranges of ids.
    fn encoding(
        &self,
        stages: impl Iterator<Item = u32>,
        tiles: Range<u64>,
    ) -> Result<Vec<Weighed>> {
        let mut parts = Vec::new();
        for stage in stages {
            for id in self.store.ids(stage)? {
                let Some(extent) = self.store.outcome(id)?.fragment_index else {
                    continue;
                };
                let mut index: TileIndex = self.store.get_at(&id.tiles(), extent)?;
                index.retain(|(tile, _)| tiles.contains(tile));
                self.hold(index.len(), BYTES_PER_TILE_PART)?;
                parts.extend(index.into_iter().map(|(tile, extent)| (tile, id, extent)));
            }
        }
        sort_by_number(&mut parts, |(tile, ..)| *tile);
        let (mut tasks, mut range, mut bytes) = (Vec::new(), Vec::new(), 0);
        let mut tiles = parts.chunk_by(|a, b| a.0 == b.0).peekable();
        while let Some(tile) = tiles.next() {
            range.extend(tile.iter().map(|&(_, id, extent)| (id, extent)));
            bytes += tile.iter().map(|(.., extent)| extent.length).sum::<u64>();
            if bytes >= ENCODE_BYTES || tiles.peek().is_none() {
                let fragments = slices(std::mem::take(&mut range));
                tasks.push((
                    Task::Encode { fragments },
                    std::mem::take(&mut bytes) * ENCODE_GROWTH,
                ));
            }
        }
        Ok(tasks)
    }
}

/// Joins the extents of each task.
fn slices(mut extents: Vec<(TaskId, Extent)>) -> Vec<Slice> {
    extents.sort_by_key(|(task, _)| *task);
    let slice = |own: &[(TaskId, Extent)]| {
        let mut extents: Vec<Extent> = Vec::new();
        for &(_, extent) in own {
            match extents
                .last_mut()
                .filter(|last| last.end() == extent.offset)
            {
                Some(last) => last.length += extent.length,
                None => extents.push(extent),
            }
        }
        Slice {
            task: own[0].0,
            extents,
        }
    };
    extents.chunk_by(|a, b| a.0 == b.0).map(slice).collect()
}
