//! The part of a region that lies in one window, and the region that such parts make.

use rustc_hash::FxHashMap;

use super::amendments::Trouble;
use super::chains::RingParts;
use crate::geometry::{Bounds, DisjointSets, Lists, Point, Region, Ring};
use crate::solver::Pocket;

/// A region of the rung before.
#[derive(Clone, Copy, Debug)]
pub struct Child {
    pub key: u128,
    /// Whether its candidates were thinned.
    pub is_thinned: bool,
}

#[derive(Debug, Default)]
pub struct Patch {
    pub paths: RingParts,
    /// Those that the window answers for, in the order of their keys.
    pub children: Vec<Child>,
    /// The keys of the further children that the window has seen.
    pub others: Vec<u128>,
    /// A point of one of its children.
    pub place: Point,
}

impl Patch {
    /// Whether it is a region by itself.
    pub fn is_whole(&self) -> bool {
        self.paths.chains.is_empty()
            && !self.children.is_empty()
            && self.paths.rings.iter().any(|ring| !ring.is_hole)
    }

    /// Patches that share one of these are parts of one region.
    pub fn keys(&self) -> impl Iterator<Item = u128> {
        self.children
            .iter()
            .map(|child| child.key)
            .chain(self.others.iter().copied())
    }
}

impl RingParts {
    /// The region of all its patches. `key` is the least of its children's, and `place` is on one.
    pub fn into_region(self, key: Option<u128>, place: Point) -> Result<Region, Vec<Trouble>> {
        let mut rings = self.joined()?;
        rings.sort_by_key(|ring| (ring.is_hole, ring.nodes[0].order()));
        match (key, rings.partition_point(|ring| !ring.is_hole)) {
            (Some(key), 1) => Ok(Region { key, rings }),
            (_, 0) => Err(vec![Trouble::Misfit(Bounds::at(place))]),
            (_, shells) => Err(misfits(&rings[..shells])),
        }
    }

    /// The pockets, once the parts from all windows are here.
    pub fn into_pockets(self) -> Result<Vec<Pocket>, Vec<Trouble>> {
        let rings = self.joined()?;
        let troubles = misfits(&rings);
        Pocket::sorted(rings).map_err(|_| troubles)
    }
}

fn misfits(rings: &[Ring]) -> Vec<Trouble> {
    rings
        .iter()
        .map(Ring::node_bounds)
        .map(Trouble::Misfit)
        .collect()
}

/// Sorts patches into regions, by their keys alone.
#[derive(Default)]
pub struct Sorter {
    sets: DisjointSets,
    holders: FxHashMap<u128, u32>,
}

impl Sorter {
    /// Patches are numbered from 0, as they are added.
    pub fn add(&mut self, keys: impl IntoIterator<Item = u128>) {
        let patch = self.sets.add();
        for key in keys {
            self.sets
                .join(*self.holders.entry(key).or_insert(patch), patch);
        }
    }

    /// The patches of each region, ascending.
    pub fn finish(self) -> Lists<u32> {
        self.sets.lists()
    }
}
