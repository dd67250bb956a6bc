//! The tasks of one rung: solving windows, and joining the patches of regions that lie in several.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::buckets::{BucketReader, ItemKind};
use super::outline_task::{Finished, OutlineTask};
use super::payload::Payload;
use super::task::{LoosePatch, PatchAddress, Shard};
use crate::Result;
use crate::geometry::Point;
use crate::parallel::map_each;
use crate::solver::{Effort, Thinning};
use crate::tiles::{Level, on_ground};
use crate::windows::{Amendments, Layout, Patch, RingParts, Rung};

/// Joining and drawing a region holds this many times the bytes of its patches.
pub const JOIN_GROWTH: u64 = 4;

/// A patch with the payload of its children, in place of those.
#[derive(Serialize, Deserialize)]
struct StoredPatch {
    paths: RingParts,
    /// The least key of its children.
    key: Option<u128>,
    payload: Option<Box<Payload>>,
    place: Point,
}

impl OutlineTask<'_, '_> {
    pub fn solve(
        &mut self,
        shard: &Shard,
        level_index: usize,
        amendments: &Amendments,
    ) -> Result<()> {
        let level = self.layer.tiles.levels()[level_index];
        let thinning = if self.layer.tiles.exact {
            Thinning::Never
        } else {
            Thinning::Early
        };
        let barriers = self.barrier_reader(shard)?;
        let rung = Rung {
            barriers: &|area| {
                barriers
                    .as_ref()
                    .map_or(Ok(Vec::new()), |reader| reader.all(ItemKind::Shape, area))
            },
            alpha: level.alpha,
            is_first: level_index == 0,
            keeps_pockets: false,
            effort: Effort {
                thinning,
                memory: self.memory,
            },
            layout: Layout::default(),
            amendments,
            locate: &on_ground,
        };
        let reader = BucketReader::new(self.store, self.id.stage, shard.index)?;
        let source = |area| reader.all(ItemKind::Shape, area);
        for &window in &shard.windows {
            let found = rung.solve(window, &source)?;
            self.troubles.extend(found.troubles);
            if found.log.thinned {
                self.drawing.findings.mark_inexact(level.zoom);
            }
            // Its cells say what a window holds, and rounding may put their borders a little off.
            let area = window.bounds(rung.grid()).grown(level.alpha);
            let payloads = reader.all::<(u128, Box<Payload>)>(ItemKind::Payload, area)?;
            self.take_patches(level, found.patches, payloads.into_iter().collect())?;
        }
        Ok(())
    }

    fn take_patches(
        &mut self,
        level: Level,
        patches: Vec<Patch>,
        mut payloads: FxHashMap<u128, Box<Payload>>,
    ) -> Result<()> {
        let (mut whole, mut loose) = (Vec::with_capacity(patches.len()), Vec::new());
        for patch in patches {
            let children = patch.children.iter().filter_map(|child| {
                let mut payload = payloads.remove(&child.key)?;
                if child.is_thinned {
                    payload.mark_thinned();
                }
                Some(payload)
            });
            let payload = Payload::merged(children, &self.drawer.steps.tallies);
            let keys = (!patch.is_whole()).then(|| patch.keys().collect());
            let key = patch.children.first().map(|child| child.key);
            let patch = StoredPatch {
                paths: patch.paths,
                key,
                payload,
                place: patch.place,
            };
            match keys {
                None => whole.push(patch),
                Some(keys) => loose.push(LoosePatch {
                    extent: self.buckets.writer.append_value(&patch)?,
                    keys,
                }),
            }
        }
        if !loose.is_empty() {
            self.patch_lists
                .push(self.buckets.writer.append_value(&loose)?);
        }
        self.each(whole, |task, patch, finished| {
            task.complete(level, patch, finished)
        })
    }

    pub fn join(&mut self, level_index: usize, regions: &[Vec<PatchAddress>]) -> Result<()> {
        let level = self.layer.tiles.levels()[level_index];
        let bytes: u64 = regions
            .iter()
            .flatten()
            .map(|patch| patch.extent.length)
            .sum();
        let claim = self.memory.claim(bytes * JOIN_GROWTH);
        let _claim = claim.map_err(|_| {
            self.job.out_of_memory(&format!(
                "the outline of the largest region at zoom {}",
                level.zoom
            ))
        })?;
        self.each(Vec::from_iter(regions), |task, patches, finished| {
            let read = |patch: &PatchAddress| {
                let file = patch.task.buckets(task.shelf);
                task.store.get_at(&file, patch.extent)
            };
            let mut patches: Vec<StoredPatch> = map_each(Vec::from_iter(patches), read)
                .into_iter()
                .collect::<Result<_>>()?;
            // In an order that no packing of shards changes, as sums of floats depend on it.
            patches.sort_by_key(|patch| patch.key);
            let (key, place) = (patches.iter().find_map(|patch| patch.key), patches[0].place);
            let (mut paths, mut payloads) = (RingParts::default(), Vec::new());
            for patch in patches {
                paths.append(patch.paths);
                payloads.extend(patch.payload);
            }
            let payload = Payload::merged(payloads, &task.drawer.steps.tallies);
            task.complete(
                level,
                StoredPatch {
                    paths,
                    key,
                    payload,
                    place,
                },
                finished,
            )
        })
    }

    /// Makes a region of all its patches, draws it and hands it on.
    fn complete(&self, level: Level, patch: StoredPatch, finished: &mut Finished) -> Result<()> {
        match (
            patch.paths.into_region(patch.key, patch.place),
            patch.payload,
        ) {
            (Ok(region), Some(mut payload)) => {
                self.drawer
                    .region(level, &region, &mut payload, &mut finished.drawing)?;
                self.hand_on(region, &payload, &mut finished.batch);
            }
            (Ok(_), None) => {
                return Err(self
                    .store
                    .damaged(&self.id.buckets(self.shelf), "a region has no members"));
            }
            (Err(troubles), _) => finished.troubles.extend(troubles),
        }
        Ok(())
    }
}
