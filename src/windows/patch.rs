//! The part of a region that lies in one window, and the region that such parts make.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::amendments::Trouble;
use super::chains::RingParts;
use crate::geometry::{Bounds, DisjointSets, Lists, Node, Point, Region, Ring};
use crate::solver::Pocket;

/// A region of the rung before.
#[derive(Clone, Copy, Debug)]
pub struct Child {
    pub key: u128,
    /// Whether its candidates were thinned.
    pub is_thinned: bool,
}

/// What some windows hold of one region.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct RegionParts {
    pub outline: RingParts,
    /// If the rung keeps them: the pockets that lie wholly in one window, and the parts of the others.
    pub pockets: Vec<Pocket>,
    pub cut_pockets: RingParts,
}

#[derive(Debug, Default)]
pub struct Patch {
    /// The owner of each node is the index of its child among [`Self::keys`].
    pub parts: RegionParts,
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
        self.parts.outline.chains.is_empty()
            && self.parts.cut_pockets.is_empty()
            && !self.children.is_empty()
            && self.parts.outline.rings.iter().any(|ring| !ring.is_hole)
    }

    /// Patches that share one of these are parts of one region.
    pub fn keys(&self) -> impl Iterator<Item = u128> {
        self.children
            .iter()
            .map(|child| child.key)
            .chain(self.others.iter().copied())
    }
}

impl RegionParts {
    pub fn is_empty(&self) -> bool {
        self.outline.is_empty() && self.pockets.is_empty() && self.cut_pockets.is_empty()
    }

    /// No two patches of a region have the same.
    pub fn first_node(&self) -> Option<&Node> {
        let in_pocket = self.pockets.first().map(|pocket| &pocket.rings[0].nodes[0]);
        self.outline
            .first_node()
            .or(in_pocket)
            .or(self.cut_pockets.first_node())
    }

    pub fn append(&mut self, mut other: Self) {
        self.outline.append(other.outline);
        self.pockets.append(&mut other.pockets);
        self.cut_pockets.append(other.cut_pockets);
    }

    fn owners(&mut self) -> impl Iterator<Item = &mut u32> {
        let pocket_rings = self.pockets.iter_mut().flat_map(|pocket| &mut pocket.rings);
        let in_pockets = pocket_rings.flat_map(|ring| &mut ring.nodes);
        let nodes = self.outline.nodes_mut().chain(self.cut_pockets.nodes_mut());
        nodes.chain(in_pockets).map(|node| &mut node.owner)
    }

    pub fn greatest_owner(&mut self) -> usize {
        self.owners().max().map_or(0, |owner| *owner as usize)
    }

    pub fn renumber_owners(&mut self, numbers: &[u32]) {
        self.owners()
            .for_each(|owner| *owner = numbers[*owner as usize]);
    }

    /// The region and its pockets, once all their parts are here. `key` is the least of its children's, and `place` is on one.
    pub fn joined(
        mut self,
        key: Option<u128>,
        place: Point,
    ) -> Result<(Region, Vec<Pocket>), Vec<Trouble>> {
        let mut rings = self.outline.joined()?;
        rings.sort_by_key(|ring| (ring.is_hole, ring.nodes[0].order()));
        let region = match (key, rings.partition_point(|ring| !ring.is_hole)) {
            (Some(key), 1) => Region { key, rings },
            (_, 0) => return Err(vec![Trouble::Misfit(Bounds::at(place))]),
            (_, shells) => return Err(misfits(&rings[..shells])),
        };
        let mut rings = self.cut_pockets.joined()?;
        // The order of the patches must leave no trace.
        rings.sort_by_key(|ring| ring.nodes[0].order());
        let troubles = misfits(&rings);
        self.pockets
            .extend(Pocket::sorted(rings).map_err(|_| troubles)?);
        Ok((region, self.pockets))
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
