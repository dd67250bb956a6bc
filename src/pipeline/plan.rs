//! Planning a stage from the outcomes of those before it.
//!
//! ```text
//! read → unite → solve → join → solve → join → … → encode
//!                  ↑______|  a rung whose windows are in trouble is repeated
//! ```

use std::ops::RangeInclusive;

use super::barriers::TRIM_BYTES_PER_VERTEX;
use super::buckets::{Bucket, IndexWriter, ItemKind};
use super::ids::check_distinct;
use super::job::{Job, Shelf};
use super::passing::PASS_BYTES_PER_VERTEX;
use super::read_checks::read_report;
use super::reading::reading_tasks;
use super::solving::JOIN_GROWTH;
use super::store::{Extent, Store, Writer};
use super::task::{Listed, LoosePatch, PatchAddress, Purpose, Shard, Stage, StageId, Task};
use super::uniting::{MESH_BYTES_PER_VERTEX, UNITE_BYTES_PER_VERTEX};
use crate::Result;
use crate::hierarchy::Method;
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
/// What the planner holds for each bucket, and for each key of a loose patch.
const BYTES_PER_BUCKET: u64 = 200;
const BYTES_PER_KEY: u64 = 100;

/// A task, with about the most bytes that it holds at a time.
pub(super) struct Weighed {
    task: Task,
    bytes: u64,
}

impl Task {
    pub(super) fn holding(self, bytes: u64) -> Weighed {
        Weighed { task: self, bytes }
    }
}

/// What the planner knows of some buckets.
struct BucketSurvey {
    windows: Vec<Window>,
    /// Where their index is.
    index: Extent,
    has_areas: bool,
}

pub(super) struct Planner<'a> {
    job: &'a Job,
    pub store: &'a Store,
    claim: Claim<'a>,
    writer: Writer<'a>,
}

pub fn plan(job: &Job, store: &Store, memory: &Allowance, number: StageId) -> Result<()> {
    let mut planner = Planner {
        job,
        store,
        claim: memory.claim(0).map_err(|_| job.out_of_memory("planning"))?,
        writer: store.create(&number.tasks())?,
    };
    let mut stage = match number.previous() {
        None => Stage {
            encoded_from: u64::MAX,
            ..Stage::default()
        },
        Some(last) => planner.stage_after(last)?,
    };
    if stage.purpose == Purpose::Unite {
        (0..job.layers.len()).try_for_each(|layer| check_distinct(job, layer, store, memory))?;
    }
    let mut tasks = match stage.purpose {
        Purpose::Read => reading_tasks(job),
        Purpose::Unite | Purpose::Solve => planner.shards(&stage)?,
        Purpose::Join => planner.joins(number.previous().unwrap_or_default(), stage.level_index)?,
        Purpose::Encode => Vec::new(),
    };
    // The largest first, so that no thread is left with one at the end.
    sort_by_number(&mut tasks, |task| u64::MAX - task.bytes);
    let from = match stage.purpose {
        Purpose::Encode => 0,
        // One task leaves threads idle, which can encode the footprints. Any other zoom may still get points.
        Purpose::Solve | Purpose::Join if has_one_long_task(&tasks) => {
            let ends = job
                .aggregated()
                .into_iter()
                .map(|tiles| tiles.aggregate_zooms().end);
            first_tile(ends.max().unwrap_or(0))
        }
        _ => stage.encoded_from,
    };
    if from < stage.encoded_from {
        let earlier = number
            .earlier()
            .filter(|earlier| !stage.void.contains(earlier));
        tasks.extend(planner.encoding(earlier, from..stage.encoded_from)?);
        stage.encoded_from = from;
    }
    let list = |Weighed { task, bytes }: &Weighed| {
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
    let total: u64 = tasks.iter().map(|task| task.bytes).sum();
    tasks.first().is_some_and(|task| 2 * task.bytes > total)
}

impl Planner<'_> {
    /// The next stage, without its tasks.
    fn stage_after(&self, last: StageId) -> Result<Stage> {
        let mut stage = self.store.stage(last)?;
        let is_in_trouble = self.amend(&mut stage, last)?;
        let solve_and_join = Vec::from_iter(last.previous().into_iter().chain([last]));
        match stage.purpose {
            Purpose::Read => {
                read_report(self.job, self.store)?;
                (stage.purpose, stage.sources) = (Purpose::Unite, vec![last]);
            }
            Purpose::Unite => self.begin_level(&mut stage, 0, vec![last]),
            Purpose::Solve if is_in_trouble => stage.void.push(last),
            Purpose::Solve => stage.purpose = Purpose::Join,
            Purpose::Join if is_in_trouble => {
                stage.void.extend(solve_and_join);
                stage.purpose = Purpose::Solve;
            }
            Purpose::Join => {
                self.note_failures(&mut stage)?;
                let level_index = stage.level_index + 1;
                self.begin_level(&mut stage, level_index, solve_and_join);
            }
            Purpose::Encode => {}
        }
        Ok(stage)
    }

    fn begin_level(&self, stage: &mut Stage, level_index: usize, sources: Vec<StageId>) {
        (stage.level_index, stage.sources) = (level_index, sources);
        stage.amendments = vec![Amendments::default(); self.job.layers.len()];
        stage.purpose = if level_index < self.job.longest_climb().len() {
            Purpose::Solve
        } else {
            Purpose::Encode
        };
    }

    /// Returns whether the last stage had any trouble, so that its rung must be repeated.
    fn amend(&self, stage: &mut Stage, last: StageId) -> Result<bool> {
        let mut is_in_trouble = false;
        for (layer, amendments) in stage.amendments.iter_mut().enumerate() {
            let outlines = self.store.outlines(last, layer)?.into_iter();
            let troubles: Vec<Trouble> = outlines.flat_map(|(_, own)| own.troubles).collect();
            if !troubles.is_empty() {
                let alpha = self.job.layers[layer].alpha_of_level(stage.level_index);
                let grid = Layout::default().grid(alpha);
                *amendments = amendments.after(&troubles, alpha, grid, &on_ground)?;
                is_in_trouble = true;
            }
        }
        Ok(is_in_trouble)
    }

    fn note_failures(&self, stage: &mut Stage) -> Result<()> {
        for (amendments, layer) in stage.amendments.iter().zip(&self.job.layers) {
            let Some(&level) = layer.levels().get(stage.level_index) else {
                continue;
            };
            for failure in amendments.failures(level.alpha) {
                if layer.read.strict {
                    return Err(failure.located(&on_ground).refusal());
                }
                stage.failures.push((level.zoom, failure));
            }
        }
        Ok(())
    }

    pub(super) fn hold(&self, count: usize, bytes_each: u64) -> Result<()> {
        let held = self.claim.grow(count as u64 * bytes_each);
        held.map_err(|_| self.job.out_of_memory("planning the work for this input"))
    }

    fn shards(&mut self, stage: &Stage) -> Result<Vec<Weighed>> {
        let mut tasks = Vec::new();
        for (layer, options) in self.job.layers.iter().enumerate() {
            let BucketSurvey { windows, index, .. } =
                self.survey(&stage.sources, &[Shelf::Layer(layer)], u8::MAX)?;
            if windows.is_empty() {
                continue;
            }
            let barriers = self.survey_barriers(stage, layer)?;
            let shard = |windows| Shard {
                layer,
                index,
                barriers: barriers.as_ref().map(|survey| survey.index),
                windows,
            };
            let pieces = |window: &Window| window.pieces;
            if options.is_aggregated() && options.tiles.method == Method::Triangulation {
                let bytes = windows.iter().map(pieces).sum::<u64>() * MESH_BYTES_PER_VERTEX;
                tasks.push(Task::Unite(shard(windows)).holding(bytes));
                continue;
            }
            let barriers_to_trim = barriers
                .as_ref()
                .filter(|_| stage.purpose == Purpose::Unite);
            for windows in self.pack(
                barriers_to_trim.map_or(Vec::new(), |survey| survey.windows.clone()),
                pieces,
            ) {
                tasks.push(
                    Task::Trim(shard(windows))
                        .holding(Layout::default().most_pieces * TRIM_BYTES_PER_VERTEX),
                );
            }
            for windows in self.pack(windows, pieces) {
                let most = windows.iter().map(pieces).max().unwrap_or(0);
                if barriers_to_trim.is_some_and(|survey| survey.has_areas) {
                    tasks.push(
                        Task::Fence(shard(windows.clone())).holding(most * TRIM_BYTES_PER_VERTEX),
                    );
                }
                let shard = shard(windows);
                tasks.push(match stage.purpose {
                    Purpose::Solve => {
                        let amendments = stage.amendments[layer].clone();
                        Task::Solve {
                            shard,
                            level_index: stage.level_index,
                            amendments,
                        }
                        .holding(most * SOLVE_BYTES_PER_PIECE)
                    }
                    _ if options.is_aggregated() => {
                        Task::Unite(shard).holding(4 * most * UNITE_BYTES_PER_VERTEX)
                    }
                    _ => Task::Pass(shard).holding(most * PASS_BYTES_PER_VERTEX),
                });
            }
        }
        Ok(tasks)
    }

    /// Surveys the barriers that apply at this stage's zoom. Returns `None` if there are none.
    fn survey_barriers(&mut self, stage: &Stage, layer: usize) -> Result<Option<BucketSurvey>> {
        let (shelves, levels) = (self.job.barriers_to(layer), self.job.layers[layer].levels());
        let Some(level) = levels
            .get(stage.level_index)
            .filter(|_| !shelves.is_empty())
        else {
            return Ok(None);
        };
        let survey = match stage.purpose {
            Purpose::Unite => self.survey(&[StageId::READ], &shelves, level.zoom)?,
            _ => self.survey(&[StageId::UNITE], &[Shelf::Trimmed(layer)], level.zoom)?,
        };
        Ok(Some(survey).filter(|survey| !survey.windows.is_empty()))
    }

    /// Surveys the buckets on some shelves that are needed at a zoom.
    fn survey(&mut self, stages: &[StageId], shelves: &[Shelf], zoom: u8) -> Result<BucketSurvey> {
        let (mut census, mut index, mut has_areas) =
            (Census::default(), IndexWriter::default(), false);
        for (&shelf, &stage) in shelves
            .iter()
            .flat_map(|shelf| stages.iter().map(move |stage| (shelf, stage)))
        {
            for (id, stored, positions) in self.store.buckets(stage, shelf)? {
                for list in stored.lists {
                    let mut buckets: Vec<Bucket> = self.store.get_at(&id.buckets(shelf), list)?;
                    buckets.retain(|bucket| bucket.minimum_zoom <= zoom);
                    self.hold(buckets.len(), BYTES_PER_BUCKET)?;
                    for bucket in buckets {
                        has_areas |= bucket.has(ItemKind::Area);
                        index.add(id, shelf, positions, &bucket);
                        census.add(bucket.bin, bucket.pieces);
                        bucket
                            .further_bins
                            .iter()
                            .for_each(|&bin| census.add(bin, 0));
                    }
                }
            }
        }
        Ok(BucketSurvey {
            windows: Layout::default().windows(census),
            index: index.finish(&mut self.writer)?,
            has_areas,
        })
    }

    /// Puts the loose patches of a stage together, region by region.
    fn joins(&self, solved: StageId, level_index: usize) -> Result<Vec<Weighed>> {
        let mut tasks = Vec::new();
        for layer in 0..self.job.layers.len() {
            let (mut sorter, mut patches) = (Sorter::default(), Vec::new());
            for (id, outline) in self.store.outlines(solved, layer)? {
                for list in outline.patch_lists {
                    for patch in self
                        .store
                        .get_at::<Vec<LoosePatch>>(&id.buckets(Shelf::Layer(layer)), list)?
                    {
                        self.hold(patch.keys.len(), BYTES_PER_KEY)?;
                        sorter.add(patch.keys);
                        patches.push(PatchAddress {
                            task: id,
                            extent: patch.extent,
                        });
                    }
                }
            }
            let parts = |numbers: &[u32]| {
                Vec::from_iter(numbers.iter().map(|&number| patches[number as usize]))
            };
            let bytes = |parts: &Vec<PatchAddress>| -> u64 {
                parts.iter().map(|patch| patch.extent.length).sum()
            };
            let regions = sorter.finish().iter().map(parts).collect();
            for regions in self.pack(regions, |parts| bytes(parts) / STORED_BYTES_PER_NODE) {
                let held = regions.iter().map(bytes).sum::<u64>() * JOIN_GROWTH;
                tasks.push(
                    Task::Join {
                        layer,
                        level_index,
                        regions,
                    }
                    .holding(held),
                );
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
}
