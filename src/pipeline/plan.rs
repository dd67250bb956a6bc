//! Listing the tasks of a stage.

use std::ops::RangeInclusive;

use super::barriers::TRIM_BYTES_PER_VERTEX;
use super::buckets::{Bucket, IndexWriter, ItemKind};
use super::ids::check_distinct;
use super::job::{Job, Shelf};
use super::ladder::RungPlan;
use super::passing::PASS_BYTES_PER_VERTEX;
use super::reading::reading_tasks;
use super::saved::REPLAY_BYTES_PER_PIECE;
use super::solving::JOIN_GROWTH;
use super::store::{Extent, Store, Writer};
use super::task::{
    Listed, LoosePatch, PatchAddress, Purpose, Shard, Stage, StageId, Task, saved_pieces,
};
use super::uniting::{MESH_BYTES_PER_VERTEX, UNITE_BYTES_PER_VERTEX};
use crate::Result;
use crate::geometry::Bounds;
use crate::hierarchy::{Entry, Method};
use crate::memory::{Allowance, Claim};
use crate::sorting::sort_by_number;
use crate::tiles::first_tile;
use crate::windows::{Census, Layout, Sorter, Window};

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
    /// The box around all their items.
    extent: Bounds,
    has_areas: bool,
    pieces_per_bin: f64,
}

/// What the planner knows of a region that lies in several windows.
pub(super) struct LooseRegion {
    patches: Vec<PatchAddress>,
    bytes: u64,
    pub cut_pocket_pieces: u64,
}

pub(super) struct Planner<'a> {
    pub job: &'a Job,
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
        Purpose::Unite => planner.unions(&mut stage)?,
        Purpose::Solve => planner.solves(&stage)?,
        Purpose::Join => planner.joins(&stage, number.previous().unwrap_or_default())?,
        Purpose::Encode => Vec::new(),
    };
    // The largest first, so that no thread is left with one at the end.
    sort_by_number(&mut tasks, |task| u64::MAX - task.bytes);
    let from = match stage.purpose {
        _ if !job.end.is_tiles() => stage.encoded_from,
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

fn pieces(window: &Window) -> u64 {
    window.pieces
}

fn most_pieces(windows: &[Window]) -> u64 {
    windows.iter().map(pieces).max().unwrap_or(0)
}

fn has_one_long_task(tasks: &[Weighed]) -> bool {
    let total: u64 = tasks.iter().map(|task| task.bytes).sum();
    tasks.first().is_some_and(|task| 2 * task.bytes > total)
}

impl Planner<'_> {
    pub(super) fn hold(&self, count: usize, bytes_each: u64) -> Result<()> {
        let held = self.claim.grow(count as u64 * bytes_each);
        held.map_err(|_| self.job.out_of_memory("planning the work for this input"))
    }

    /// The tasks that take up the features of each layer, and trim its barriers.
    fn unions(&mut self, stage: &mut Stage) -> Result<Vec<Weighed>> {
        let mut tasks = Vec::new();
        for (layer, options) in self.job.layers.iter().enumerate() {
            if let Some(saved) = self.job.saved(layer)? {
                tasks.extend(self.of_blocks(&saved.nest.directory.features, |blocks| {
                    Task::Unpack { layer, blocks }
                }));
                continue;
            }
            let BucketSurvey {
                windows,
                index,
                pieces_per_bin,
                ..
            } = self.survey(&stage.sources, &[Shelf::Layer(layer)], u8::MAX)?;
            if options.is_aggregated() {
                stage.pieces_per_bin = stage.pieces_per_bin.max(pieces_per_bin);
            }
            if windows.is_empty() {
                continue;
            }
            let rung = stage.ladders[layer].next_rung();
            let barriers =
                self.survey_barriers(StageId::READ, &self.job.barriers_to(layer), layer, rung)?;
            let shard = |windows| Shard {
                layer,
                index,
                barriers: barriers.as_ref().map(|survey| survey.index),
                windows,
            };
            let unite = |windows| Task::Unite {
                shard: shard(windows),
                next_alpha: rung.map(|rung| rung.alphas[1]),
            };
            if options.is_aggregated() && options.tiles.method == Method::Triangulation {
                let bytes = windows.iter().map(pieces).sum::<u64>() * MESH_BYTES_PER_VERTEX;
                tasks.push(unite(windows).holding(bytes));
                continue;
            }
            let to_trim = barriers
                .as_ref()
                .map_or(Vec::new(), |survey| survey.windows.clone());
            for windows in self.pack(to_trim, pieces) {
                tasks.push(
                    Task::Trim(shard(windows))
                        .holding(Layout::default().most_pieces * TRIM_BYTES_PER_VERTEX),
                );
            }
            for windows in self.pack(windows, pieces) {
                let most = most_pieces(&windows);
                if barriers.as_ref().is_some_and(|survey| survey.has_areas) {
                    tasks.push(
                        Task::Fence(shard(windows.clone())).holding(most * TRIM_BYTES_PER_VERTEX),
                    );
                }
                tasks.push(if options.is_aggregated() {
                    unite(windows).holding(4 * most * UNITE_BYTES_PER_VERTEX)
                } else {
                    Task::Pass(shard(windows)).holding(most * PASS_BYTES_PER_VERTEX)
                });
            }
        }
        Ok(tasks)
    }

    fn solves(&mut self, stage: &Stage) -> Result<Vec<Weighed>> {
        let mut tasks = Vec::new();
        for (layer, rung) in stage.rungs() {
            let BucketSurvey {
                mut windows,
                index,
                extent,
                ..
            } = self.survey(&stage.sources, &[Shelf::Layer(layer)], u8::MAX)?;
            if let Some(saved) = self.job.saved(layer)? {
                // No payload is left once all zooms are drawn.
                let rungs = &saved.nest.directory.rungs;
                let own = rungs
                    .iter()
                    .find(|own| own.alphas == rung.alphas && !windows.is_empty());
                tasks.extend(
                    self.of_blocks(own.map_or(&[], |own| &own.blocks), |blocks| Task::Replay {
                        layer,
                        rung,
                        index,
                        blocks,
                    }),
                );
                continue;
            }
            let barriers = self.trimmed_barriers(layer, rung)?;
            if let Some(window) = self
                .job
                .layout
                .single_window(&windows, extent, rung.grid_alpha)
            {
                windows = vec![window];
            }
            for windows in self.pack(windows, pieces) {
                let bytes = most_pieces(&windows) * SOLVE_BYTES_PER_PIECE;
                let shard = Shard {
                    layer,
                    index,
                    barriers,
                    windows,
                };
                let amendments = stage.ladders[layer].amendments.clone();
                tasks.push(
                    Task::Solve {
                        shard,
                        rung,
                        amendments,
                        same_as: None,
                    }
                    .holding(bytes),
                );
            }
        }
        self.spare_repeats(stage, tasks.iter_mut().map(|weighed| &mut weighed.task))?;
        Ok(tasks)
    }

    /// Packs blocks of a saved hierarchy into tasks.
    fn of_blocks(&self, blocks: &[Entry], task: impl Fn(Vec<Entry>) -> Task) -> Vec<Weighed> {
        let weighed = |blocks: Vec<Entry>| {
            let bytes = blocks.iter().map(saved_pieces).sum::<u64>() * REPLAY_BYTES_PER_PIECE;
            task(blocks).holding(bytes)
        };
        self.pack(blocks.to_vec(), saved_pieces)
            .into_iter()
            .map(weighed)
            .collect()
    }

    /// Where the index of the barriers for a rung is, if any apply.
    fn trimmed_barriers(&mut self, layer: usize, rung: RungPlan) -> Result<Option<Extent>> {
        let survey =
            self.survey_barriers(StageId::UNITE, &[Shelf::Trimmed(layer)], layer, Some(rung))?;
        Ok(survey.map(|survey| survey.index))
    }

    /// Surveys the barriers that apply at a rung's zoom. Returns `None` if there are none.
    fn survey_barriers(
        &mut self,
        stage: StageId,
        shelves: &[Shelf],
        layer: usize,
        rung: Option<RungPlan>,
    ) -> Result<Option<BucketSurvey>> {
        let Some(rung) = rung.filter(|_| self.job.is_barred(layer)) else {
            return Ok(None);
        };
        let survey = self.survey(&[stage], shelves, self.job.zoom_of(layer, rung))?;
        Ok(Some(survey).filter(|survey| !survey.windows.is_empty()))
    }

    /// Surveys the buckets on some shelves that are needed at a zoom.
    fn survey(&mut self, stages: &[StageId], shelves: &[Shelf], zoom: u8) -> Result<BucketSurvey> {
        let layout = if matches!(shelves, [Shelf::Layer(_)]) {
            self.job.layout
        } else {
            Layout::default()
        };
        let (mut census, mut index, mut has_areas) =
            (Census::default(), IndexWriter::default(), false);
        let mut extent = Bounds::EMPTY;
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
                        extent = extent.union(bucket.bounds);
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
            pieces_per_bin: census.pieces_per_bin(),
            windows: layout.windows(census),
            index: index.finish(&mut self.writer)?,
            extent,
            has_areas,
        })
    }

    /// Sorts the loose patches of a stage into regions.
    pub(super) fn loose_regions(&self, solved: StageId, layer: usize) -> Result<Vec<LooseRegion>> {
        let (mut sorter, mut patches) = (Sorter::default(), Vec::new());
        for (task, outline) in self.store.outlines(solved, layer)? {
            for list in outline.patch_lists {
                for patch in self
                    .store
                    .get_at::<Vec<LoosePatch>>(&task.buckets(Shelf::Layer(layer)), list)?
                {
                    self.hold(patch.keys.len(), BYTES_PER_KEY)?;
                    sorter.add(patch.keys);
                    patches.push((
                        PatchAddress {
                            task,
                            extent: patch.extent,
                        },
                        patch.cut_pocket_pieces,
                    ));
                }
            }
        }
        let region = |numbers: &[u32]| {
            let own = numbers.iter().map(|&number| patches[number as usize]);
            LooseRegion {
                patches: own.clone().map(|(address, _)| address).collect(),
                bytes: own.clone().map(|(address, _)| address.extent.length).sum(),
                cut_pocket_pieces: own.map(|(_, pieces)| pieces).sum(),
            }
        };
        Ok(sorter.finish().iter().map(region).collect())
    }

    fn joins(&mut self, stage: &Stage, solved: StageId) -> Result<Vec<Weighed>> {
        let mut tasks = Vec::new();
        for (layer, rung) in stage.rungs() {
            let regions = self.loose_regions(solved, layer)?;
            for regions in self.pack(regions, |region| region.bytes / STORED_BYTES_PER_NODE) {
                let held = regions.iter().map(|region| region.bytes).sum::<u64>() * JOIN_GROWTH;
                let regions = regions.into_iter().map(|region| region.patches).collect();
                tasks.push(
                    Task::Join {
                        layer,
                        rung,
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
