//! The tasks of one rung: solving windows, and joining the patches of regions that lie in several.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::buckets::{BucketReader, ItemKind};
use super::drawing::GRAIN;
use super::ladder::RungPlan;
use super::outline_task::{Finished, OutlineTask};
use super::payload::Payload;
use super::refining::Solved;
use super::task::{LoosePatch, PatchAddress, Shard};
use crate::Result;
use crate::barriers::Obstacles;
use crate::geometry::{Bounds, Point};
use crate::parallel::map_each;
use crate::windows::{Amendments, Patch, RegionParts, Rung, Trouble};

/// Joining and drawing a region holds this many times the bytes of its patches.
pub const JOIN_GROWTH: u64 = 4;

/// A patch with the payloads of its children.
#[derive(Default, Serialize, Deserialize)]
struct StoredPatch {
    parts: RegionParts,
    /// In the order of their keys. Without pockets they are merged into one, which has the least key.
    children: Vec<(u128, Box<Payload>)>,
    /// With pockets: the keys of the further children that its nodes have as their owners.
    others: Vec<u128>,
    place: Point,
}

impl OutlineTask<'_, '_> {
    pub fn solve(&mut self, shard: &Shard, plan: RungPlan, amendments: &Amendments) -> Result<()> {
        let barriers = self.barrier_reader(shard.barriers)?;
        let store = self.store;
        let rung = Rung {
            obstacles: &|area| {
                let Some(reader) = &barriers else {
                    return Ok(Obstacles::default());
                };
                Ok(Obstacles::new(
                    reader.all(ItemKind::Shape, area)?,
                    reader.all(ItemKind::Walls, area)?,
                ))
            },
            alpha: plan.alphas[1],
            grid_alpha: plan.grid_alpha,
            is_first: plan.alphas[0] == 0.0,
            keeps_pockets: self.job.keeps_pockets(shard.layer, plan),
            notes_fills: false,
            effort: self.effort(),
            layout: self.job.layout,
            amendments,
            locate: &|place, length| store.locate(place, length),
        };
        let reader = BucketReader::new(self.store, self.id.stage, shard.index)?;
        let source = |area| reader.all(ItemKind::Shape, area);
        for &window in &shard.windows {
            let found = rung.solve(window, &source)?;
            self.troubles.extend(found.troubles);
            self.drawing.findings.solves += found.log.solves;
            if found.log.thinned {
                self.drawing
                    .findings
                    .mark_rung_inexact(plan, self.job.zoom_of(shard.layer, plan));
            }
            // Its cells say what a window holds, and rounding may put their borders a little off.
            let area = window.bounds(rung.grid()).grown(rung.alpha);
            let payloads = reader.all::<(u128, Box<Payload>)>(ItemKind::Payload, area)?;
            let whole = self.store_loose(
                found.patches,
                payloads.into_iter().collect(),
                rung.keeps_pockets,
            )?;
            let refiner = self.refiner(plan)?;
            self.each(
                whole,
                GRAIN,
                |task, patch, finished| match Self::completed(patch, finished) {
                    Some(solved) => refiner.finish(task, solved, finished),
                    None => Ok(()),
                },
            )?;
        }
        Ok(())
    }

    /// Gives each patch its payloads, and stores those that are no whole region. Returns the others.
    fn store_loose(
        &mut self,
        patches: Vec<Patch>,
        mut payloads: FxHashMap<u128, Box<Payload>>,
        has_pockets: bool,
    ) -> Result<Vec<StoredPatch>> {
        let (mut whole, mut loose) = (Vec::with_capacity(patches.len()), Vec::new());
        for patch in patches {
            let keys = (!patch.is_whole()).then(|| patch.keys().collect());
            let mut children = Vec::with_capacity(patch.children.len());
            for child in &patch.children {
                let mut payload = payloads
                    .remove(&child.key)
                    .ok_or_else(|| self.lacks_members())?;
                if child.is_thinned {
                    payload.mark_thinned();
                }
                children.push((child.key, payload));
            }
            let mut patch = StoredPatch {
                parts: patch.parts,
                children,
                others: patch.others,
                place: patch.place,
            };
            if !has_pockets {
                patch.others.clear();
                if let Some(&(key, _)) = patch.children.first().filter(|_| patch.children.len() > 1)
                {
                    let payloads = patch.children.into_iter().map(|(_, payload)| payload);
                    patch.children = Vec::from_iter(
                        Payload::merged(payloads, &self.drawer.steps.tallies)
                            .map(|payload| (key, payload)),
                    );
                }
            }
            match keys {
                None => whole.push(patch),
                Some(keys) => loose.push(LoosePatch {
                    extent: self.buckets.writer.append_value(&patch)?,
                    keys,
                    cut_pocket_pieces: patch.parts.cut_pockets.piece_count() as u64,
                }),
            }
        }
        if !loose.is_empty() {
            self.patch_lists
                .push(self.buckets.writer.append_value(&loose)?);
        }
        Ok(whole)
    }

    pub fn join(&mut self, plan: RungPlan, regions: &[Vec<PatchAddress>]) -> Result<()> {
        let bytes: u64 = regions
            .iter()
            .flatten()
            .map(|patch| patch.extent.length)
            .sum();
        let claim = self.memory.claim(bytes * JOIN_GROWTH);
        let _claim = claim.map_err(|_| {
            let rung = match self.job.end.is_tiles() {
                true => format!("zoom {}", self.job.zoom_of(self.layer_index, plan)),
                false => format!("α = {:.0} m", plan.alphas[1]),
            };
            self.job
                .out_of_memory(&format!("the outline of the largest region at {rung}"))
        })?;
        let refiner = self.refiner(plan)?;
        let has_pockets = self.job.keeps_pockets(self.layer_index, plan);
        self.each(Vec::from_iter(regions), 1, |task, patches, finished| {
            let read = |patch: &PatchAddress| {
                task.store
                    .get_at(&patch.task.buckets(task.shelf), patch.extent)
            };
            let patches = map_each(Vec::from_iter(patches), read)
                .into_iter()
                .collect::<Result<_>>()?;
            let sum = sum(patches, has_pockets);
            let Some(solved) = Self::completed(sum, finished) else {
                return Ok(());
            };
            refiner.finish(task, solved, finished)
        })
    }

    /// Makes a region of all its patches. If they do not fit, `finished` gets the trouble.
    fn completed(mut patch: StoredPatch, finished: &mut Finished) -> Option<Solved> {
        let key = patch.children.first().map(|(key, _)| *key);
        // Thinning can make a window join regions in its margin that their own window keeps apart. That does no
        // harm unless a node belongs to one of them.
        let lacks_child =
            !patch.others.is_empty() && patch.parts.greatest_owner() >= patch.children.len();
        let joined = if lacks_child {
            Err(vec![Trouble::Misfit(Bounds::at(patch.place))])
        } else {
            patch.parts.joined(key, patch.place)
        };
        match joined {
            Ok((region, pockets)) => Some(Solved {
                region,
                pockets,
                children: patch.children,
            }),
            Err(troubles) => {
                finished.troubles.extend(troubles);
                None
            }
        }
    }

    fn lacks_members(&self) -> crate::Error {
        self.store
            .damaged(&self.id.buckets(self.shelf), "a region has no members")
    }
}

/// All patches of a region as one. Its `others` are the children that some patch names and none has.
fn sum(mut patches: Vec<StoredPatch>, has_pockets: bool) -> StoredPatch {
    let own_keys = |patch: &StoredPatch| Vec::from_iter(patch.children.iter().map(|(key, _)| *key));
    let mut keys = Vec::from_iter(patches.iter().flat_map(own_keys));
    keys.sort_unstable();
    // In an order that no packing of shards changes.
    patches.sort_by_key(|patch| {
        (
            patch.children.first().map(|(key, _)| *key),
            patch.parts.first_node().map(|node| node.order()),
        )
    });
    let mut sum = StoredPatch {
        place: patches.first().map_or(Point::ZERO, |patch| patch.place),
        ..StoredPatch::default()
    };
    for mut patch in patches {
        if has_pockets {
            let named = own_keys(&patch).into_iter().chain(patch.others);
            let mut index = |key| {
                keys.binary_search(&key)
                    .inspect_err(|_| sum.others.push(key))
                    .unwrap_or(keys.len()) as u32
            };
            patch
                .parts
                .renumber_owners(&Vec::from_iter(named.map(&mut index)));
        }
        sum.parts.append(patch.parts);
        sum.children.extend(patch.children);
    }
    sum.children.sort_unstable_by_key(|(key, _)| *key);
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Grid, Ring};
    use crate::hierarchy::Tallies;
    use crate::input::from_polygons;
    use crate::pipeline::window_tests::village;
    use crate::union::Member;

    #[test]
    fn a_region_of_the_margin_is_missed_only_if_a_node_belongs_to_it() {
        let member = Member {
            footprint: &from_polygons(&village(0, 1, 9.0)).unwrap()[0],
            lesser: None,
            area: 1.0,
        };
        let tally = Tallies::new(&[], None, &[]).of_member(&member, 0, Point::ZERO);
        let fits = |owner: u32| {
            let corners = [(0.0, 0.0), (9.0, 0.0), (0.0, 9.0)];
            let mut ring = Ring::through(&corners.map(|(x, y)| Point::new(x, y)));
            ring.nodes.iter_mut().for_each(|node| node.owner = 0);
            ring.nodes[1].owner = owner;
            let mut patch = StoredPatch {
                children: vec![(5, Payload::new(tally.clone()))],
                others: vec![3],
                ..StoredPatch::default()
            };
            patch.parts.outline.rings.push(ring);
            OutlineTask::completed(
                sum(vec![patch], true),
                &mut Finished::new(Grid::new(1.0, 0.0)),
            )
            .is_some()
        };
        assert!(fits(0) && !fits(1));
    }
}
