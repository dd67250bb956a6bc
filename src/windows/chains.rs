//! Cutting rings to a territory, and joining the parts from all territories again.
//!
//! No piece is cut. A part holds the nodes that lie in its territory, and knows the pieces by which it
//! comes and goes. Both sides of a seam have proved those pieces, so they match.

use serde::{Deserialize, Serialize};

use super::amendments::Trouble;
use super::territory::Territory;
use crate::geometry::{Bounds, BoxIndex, Node, Ring};

/// Two solves mean the same arc if its ends differ by less than this share of its radius. They do
/// differ where one has retreated from α, or has let an arc that grazes a corner end on it.
const SAME_ARC_SHARE: f64 = 2e-3;

/// Consecutive nodes of a ring, with the nodes before and after them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    before: Node,
    pub nodes: Vec<Node>,
    after: Node,
}

impl Chain {
    fn last(&self) -> &Node {
        &self.nodes[self.nodes.len() - 1]
    }
}

/// What lies in some territories of some rings.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RingParts {
    pub rings: Vec<Ring>,
    pub chains: Vec<Chain>,
}

impl RingParts {
    pub fn is_empty(&self) -> bool {
        self.rings.is_empty() && self.chains.is_empty()
    }

    pub fn append(&mut self, mut other: Self) {
        self.rings.append(&mut other.rings);
        self.chains.append(&mut other.chains);
    }

    pub fn piece_count(&self) -> usize {
        let of_rings = self.rings.iter().map(|ring| ring.nodes.len());
        of_rings
            .chain(self.chains.iter().map(|chain| chain.nodes.len()))
            .sum()
    }

    pub(super) fn first_node(&self) -> Option<&Node> {
        let in_ring = self.rings.first().map(|ring| &ring.nodes[0]);
        in_ring.or(self.chains.first().map(|chain| &chain.nodes[0]))
    }

    pub(super) fn nodes_mut(&mut self) -> impl Iterator<Item = &mut Node> {
        let of_rings = self.rings.iter_mut().flat_map(|ring| &mut ring.nodes);
        of_rings.chain(self.chains.iter_mut().flat_map(|chain| &mut chain.nodes))
    }

    /// Moves each ring and chain to the parts that `target` gives for the owner of its first node.
    pub(super) fn share_out<T>(self, all: &mut T, target: impl Fn(&mut T, u32) -> &mut Self) {
        for ring in self.rings {
            target(all, ring.nodes[0].owner).rings.push(ring);
        }
        for chain in self.chains {
            target(all, chain.nodes[0].owner).chains.push(chain);
        }
    }

    pub(super) fn add(&mut self, ring: Ring, territory: &Territory) {
        if lies_in(&ring, territory) {
            return self.rings.push(ring);
        }
        let nodes = &ring.nodes;
        let at = |index: usize| &nodes[index % nodes.len()];
        let is_own = |node: &Node| !node.is_frame() && territory.holds(node.place());
        // A long edge may pass through a cell that another solve answers for.
        let goes_on = |(node, next): (&Node, &Node)| {
            is_own(node)
                && is_own(next)
                && (node.radius != 0.0
                    || territory.holds_all(Bounds::between(node.place(), next.place())))
        };
        let goes_on: Vec<bool> = ring.pieces().map(goes_on).collect();
        if !goes_on.contains(&false) {
            return self.rings.push(ring);
        }
        for first in 0..nodes.len() {
            let previous = (first + nodes.len() - 1) % nodes.len();
            if goes_on[previous] || !is_own(at(first)) {
                continue;
            }
            let more = (first..)
                .take_while(|index| goes_on[index % nodes.len()])
                .count();
            self.chains.push(Chain {
                before: *at(previous),
                nodes: (first..=first + more).map(|index| *at(index)).collect(),
                after: *at(first + more + 1),
            });
        }
    }

    /// The rings, once all their parts are here.
    pub fn joined(self) -> Result<Vec<Ring>, Vec<Trouble>> {
        let Self {
            mut rings,
            mut chains,
        } = self;
        let (mut following, mut misfits) = (vec![0; chains.len()], Vec::new());
        match_edges(&chains, &mut following, &mut misfits);
        match_arcs(&chains, &mut following, &mut misfits);
        if !misfits.is_empty() {
            return Err(misfits
                .iter()
                .map(|node| Trouble::Misfit(Bounds::at(node.place())))
                .collect());
        }
        for first in 0..chains.len() {
            let (mut chain, mut nodes) = (first, Vec::new());
            while !chains[chain].nodes.is_empty() {
                nodes.extend(std::mem::take(&mut chains[chain].nodes));
                chain = following[chain];
            }
            rings.extend((!nodes.is_empty()).then(|| Ring::traced(nodes)));
        }
        Ok(rings)
    }
}

pub(super) fn lies_in(ring: &Ring, territory: &Territory) -> bool {
    !ring.nodes.iter().any(Node::is_frame) && territory.holds_all(ring.node_bounds())
}

/// Along each edge of the input, a chain that leaves is followed by one that comes.
fn match_edges(chains: &[Chain], following: &mut [usize], misfits: &mut Vec<Node>) {
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    enum Way {
        Leaves,
        Comes,
    }
    let mut ends = Vec::new();
    for (number, chain) in chains.iter().enumerate() {
        if chain.last().radius == 0.0 {
            ends.push((chain.last().order(), Way::Leaves, number));
        }
        if chain.before.radius == 0.0 {
            let (edge, first) = (chain.before.vertex, chain.nodes[0]);
            let along = if first.vertex == edge {
                first.along
            } else {
                f64::INFINITY
            };
            ends.push((
                Node {
                    along,
                    ..chain.before
                }
                .order(),
                Way::Comes,
                number,
            ));
        }
    }
    ends.sort_unstable();
    let mut ends = ends.into_iter().peekable();
    while let Some(((edge, _), way, chain)) = ends.next() {
        if way == Way::Comes {
            misfits.push(chains[chain].nodes[0]);
            continue;
        }
        match ends.next_if(|((other, _), way, _)| *other == edge && *way == Way::Comes) {
            Some((_, _, next)) => following[chain] = next,
            None => misfits.push(*chains[chain].last()),
        }
    }
}

/// A chain that leaves by an arc is followed by the one that comes by the most similar arc.
fn match_arcs(chains: &[Chain], following: &mut [usize], misfits: &mut Vec<Node>) {
    let comers: Vec<usize> = (0..chains.len())
        .filter(|&chain| chains[chain].before.radius != 0.0)
        .collect();
    let start = |&chain: &usize| Bounds::at(chains[chain].before.place());
    let index = BoxIndex::new(&Vec::from_iter(comers.iter().map(start)));
    let mut is_taken = vec![false; comers.len()];
    for (number, chain) in chains
        .iter()
        .enumerate()
        .filter(|(_, chain)| chain.last().radius != 0.0)
    {
        let (start, end) = (chain.last().place(), chain.after.place());
        let (mut least, mut best) = (SAME_ARC_SHARE * chain.last().radius.abs(), None);
        index.each(&Bounds::at(start).grown(least), |comer| {
            let other = &chains[comers[comer]];
            let gap =
                (other.before.place() - start).length() + (other.nodes[0].place() - end).length();
            if gap < least && !is_taken[comer] {
                (least, best) = (gap, Some(comer));
            }
        });
        match best {
            Some(comer) => (following[number], is_taken[comer]) = (comers[comer], true),
            None => misfits.push(*chain.last()),
        }
    }
    let left = comers
        .iter()
        .zip(is_taken)
        .filter(|(_, is_taken)| !is_taken);
    misfits.extend(left.map(|(&chain, _)| chains[chain].nodes[0]));
}
