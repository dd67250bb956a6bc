//! A minimum cut, by Hochbaum's pseudoflow algorithm with highest labels.
//!
//! The nodes of the network are faces. They hang in trees, and only a root has excess or room to absorb
//! it. A tree with excess is hung onto a neighbour that is nearer to the sink, and its excess flows on
//! to the new root; where a pipe fills on the way, the tree splits.

use typed_index_collections::{TiVec, ti_vec};

use super::ids::{Id, Ids, id_types};

id_types! {
    /// A face of an arrangement or a triangulation, which is a node of the network.
    FaceId,
    /// One direction of a pipe.
    OutletId
}

impl FaceId {
    /// What lies on the left of a ring.
    pub const SOLID: Self = Self(u32::MAX);
    /// Ends a list of faces.
    pub const NONE: Self = Self::SOLID;
}

impl OutletId {
    const NONE: Self = Self(u32::MAX);
}

/// A connection between two faces.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pipe {
    pub faces: [FaceId; 2],
    /// From the first face to the second, and back. May be infinite.
    pub capacity: [f64; 2],
}

/// Its pipes are an iterator, as a list of them would add a quarter to the memory of a solve.
pub struct Network<Pipes> {
    /// What each face gets from the source; negative for what it can pass to the sink.
    pub supply: TiVec<FaceId, f64>,
    pub pipes: Pipes,
}

impl<Pipes: ExactSizeIterator<Item = Pipe> + Clone> Network<Pipes> {
    /// Whether each face is on the source's side of the minimum cut. Ties go to the source.
    pub fn source_side(self) -> TiVec<FaceId, bool> {
        if self.pipes.len() == 0 {
            return self.supply.iter().map(|&supply| supply >= 0.0).collect();
        }
        Flow::new(self).settle()
    }

    /// The source's side as it is, and then with `sinks` held on the other side.
    pub fn source_sides(self, sinks: &[FaceId]) -> [TiVec<FaceId, bool>; 2] {
        let mut flow = Flow::new(self);
        let larger = flow.settle();
        if !sinks.iter().any(|&sink| larger[sink]) {
            return [larger.clone(), larger];
        }
        // The flow so far stays valid, and only the excess that it left can move on.
        for node in &mut flow.nodes {
            node.excess = node.excess.max(0.0);
        }
        for &sink in sinks.iter().filter(|&&sink| larger[sink]) {
            flow.nodes[sink].excess = f64::NEG_INFINITY;
        }
        let smaller = flow.settle().into_iter().zip(&larger);
        let smaller = smaller.map(|(a, &b)| a && b).collect();
        [larger, smaller]
    }
}

/// One direction of a pipe.
#[derive(Clone, Copy, Default)]
struct Outlet {
    to: FaceId,
    /// The other direction.
    twin: OutletId,
    room: f64,
}

#[derive(Clone, Copy)]
struct FlowNode {
    excess: f64,
    first_outlet: OutletId,
    /// The one after its last.
    end_outlet: OutletId,
    /// No more than the number of pipes on a way to a node that can absorb.
    label: u32,
    /// The outlet to its parent, if it is no root.
    parent: OutletId,
    /// The first outlet that has not been tried at this label.
    untried: OutletId,
    /// The next root with excess and the same label.
    next: FaceId,
}

/// An outlet of a node.
#[derive(Clone, Copy)]
struct Way {
    from: FaceId,
    outlet: OutletId,
}

/// The label of a node with no way to the sink.
const CUT_OFF: u32 = u32::MAX;
/// After this many rises for each node, all are labelled anew. That loses the trees, so doing it sooner is slower.
const RISES_PER_ROUND: usize = 16;
/// Most networks need no more labels than these.
const FIRST_LABELS: usize = 8;

/// Floats are safe here: each push empties its node or fills its outlet exactly.
struct Flow {
    nodes: TiVec<FaceId, FlowNode>,
    outlets: TiVec<OutletId, Outlet>,
    /// By label: the first root with excess.
    roots: Vec<FaceId>,
    /// By label: the number of nodes.
    counts: Vec<u32>,
    highest: usize,
    /// The nodes that have risen since all were labelled anew.
    rises: usize,
    /// For walks through a tree: where to go on in each node above.
    stack: Vec<Way>,
}

impl Flow {
    fn new(
        Network { supply, pipes }: Network<impl ExactSizeIterator<Item = Pipe> + Clone>,
    ) -> Self {
        let node = |&excess: &f64| FlowNode {
            excess,
            first_outlet: OutletId::default(),
            end_outlet: OutletId::default(),
            label: 0,
            parent: OutletId::NONE,
            untried: OutletId::default(),
            next: FaceId::NONE,
        };
        let mut nodes: TiVec<FaceId, FlowNode> = supply.iter().map(node).collect();
        // `end_outlet` first counts a node's outlets, and then grows as they are put in.
        for face in pipes.clone().flat_map(|pipe| pipe.faces) {
            nodes[face].end_outlet = nodes[face].end_outlet.plus(1);
        }
        let mut first = OutletId::default();
        for node in &mut nodes {
            let count = node.end_outlet.index();
            (node.first_outlet, node.end_outlet) = (first, first);
            first = first.plus(count);
        }
        let mut outlets: TiVec<OutletId, Outlet> = ti_vec![Outlet::default(); 2 * pipes.len()];
        for Pipe { faces, capacity } in pipes {
            debug_assert!(faces[0] != faces[1] && capacity.iter().all(|&room| room >= 0.0));
            let [there, back] = faces.map(|face| {
                let end = &mut nodes[face].end_outlet;
                std::mem::replace(end, end.plus(1))
            });
            outlets[there] = Outlet {
                to: faces[1],
                twin: back,
                room: capacity[0],
            };
            outlets[back] = Outlet {
                to: faces[0],
                twin: there,
                room: capacity[1],
            };
        }
        Self {
            nodes,
            outlets,
            roots: Vec::new(),
            counts: Vec::new(),
            highest: 0,
            rises: 0,
            stack: Vec::new(),
        }
    }

    /// Those of a node, from one of them on.
    #[inline]
    fn outlets_from(&self, Way { from, outlet }: Way) -> Ids<OutletId> {
        Ids::new(outlet.index()..self.nodes[from].end_outlet.index())
    }

    #[inline]
    fn first_way(&self, from: FaceId) -> Way {
        Way {
            from,
            outlet: self.nodes[from].first_outlet,
        }
    }

    /// Moves excess until none can be absorbed. Returns whether each node is then cut off from the sink.
    fn settle(&mut self) -> TiVec<FaceId, bool> {
        while self.relabel_all() {
            // Labels go stale as pipes fill. Above all, nodes that are cut off would go on rising.
            self.rises = 0;
            while self.rises < RISES_PER_ROUND * self.nodes.len()
                && let Some(root) = self.next_root()
            {
                debug_assert!(
                    self.nodes[root].parent == OutletId::NONE && self.nodes[root].excess > 0.0
                );
                let label = self.nodes[root].label;
                if label > 0 && self.counts[label as usize - 1] == 0 {
                    self.cut_off(root);
                } else if let Some(way) = self.find_way(root, label) {
                    self.hang(way);
                    self.push(root);
                } else {
                    self.enlist(root);
                }
            }
        }
        self.nodes
            .iter()
            .map(|node| node.label == CUT_OFF)
            .collect()
    }

    /// Makes each node a root, with its distance from one that can absorb as its label. Returns
    /// whether any excess has a way there.
    fn relabel_all(&mut self) -> bool {
        let mut queue = Vec::with_capacity(self.nodes.len());
        for (face, node) in self.nodes.iter_mut_enumerated() {
            (node.parent, node.untried) = (OutletId::NONE, node.first_outlet);
            node.label = if node.excess < 0.0 { 0 } else { CUT_OFF };
            queue.extend((node.label == 0).then_some(face));
        }
        (self.roots, self.counts) = (vec![FaceId::NONE; FIRST_LABELS], vec![0; FIRST_LABELS]);
        let (mut visited, mut has_excess) = (0, false);
        self.highest = 0;
        while let Some(&face) = queue.get(visited) {
            visited += 1;
            let FlowNode { label, excess, .. } = self.nodes[face];
            self.make_room(label as usize);
            self.counts[label as usize] += 1;
            if excess > 0.0 {
                has_excess = true;
                self.enlist(face);
            }
            for outlet in self.outlets_from(self.first_way(face)) {
                let Outlet { to, twin, .. } = self.outlets[outlet];
                let other = &mut self.nodes[to];
                if other.label == CUT_OFF && self.outlets[twin].room > 0.0 {
                    other.label = label + 1;
                    queue.push(to);
                }
            }
        }
        has_excess
    }

    /// For a label and the next.
    fn make_room(&mut self, label: usize) {
        if label + 2 > self.roots.len() {
            self.roots.resize(label + 2, FaceId::NONE);
            self.counts.resize(label + 2, 0);
        }
    }

    fn enlist(&mut self, root: FaceId) {
        let label = self.nodes[root].label as usize;
        self.make_room(label);
        self.nodes[root].next = std::mem::replace(&mut self.roots[label], root);
        self.highest = self.highest.max(label);
    }

    fn next_root(&mut self) -> Option<FaceId> {
        while self.roots[self.highest] == FaceId::NONE {
            self.highest = self.highest.checked_sub(1)?;
        }
        let root = self.roots[self.highest];
        self.roots[self.highest] = self.nodes[root].next;
        Some(root)
    }

    /// Looks among the nodes of a tree that have its root's label for an outlet to a lower label.
    /// Those under which there is none are raised.
    fn find_way(&mut self, root: FaceId, label: u32) -> Option<Way> {
        self.stack.clear();
        let mut from = root;
        loop {
            for outlet in self.outlets_from(Way {
                from,
                outlet: self.nodes[from].untried,
            }) {
                let Outlet { to, room, .. } = self.outlets[outlet];
                if (room > 0.0) & (self.nodes[to].label < label) {
                    self.nodes[from].untried = outlet;
                    return Some(Way { from, outlet });
                }
            }
            self.nodes[from].untried = self.nodes[from].end_outlet;
            from = self.next_in_tree(self.first_way(from), label)?;
        }
    }

    /// The next node with a label, depth first. Each node that is left for good rises.
    #[inline]
    fn next_in_tree(&mut self, mut rest: Way, label: u32) -> Option<FaceId> {
        loop {
            let leads_to_child = |&outlet: &OutletId| {
                let Outlet { to, twin, .. } = self.outlets[outlet];
                (self.nodes[to].parent == twin) & (self.nodes[to].label == label)
            };
            if let Some(outlet) = self.outlets_from(rest).find(leads_to_child) {
                self.stack.push(Way {
                    outlet: outlet.plus(1),
                    ..rest
                });
                return Some(self.outlets[outlet].to);
            }
            let node = &mut self.nodes[rest.from];
            (node.label, node.untried) = (label + 1, node.first_outlet);
            self.counts[label as usize] -= 1;
            self.counts[label as usize + 1] += 1;
            self.rises += 1;
            rest = self.stack.pop()?;
        }
    }

    /// Makes a node the root of its tree, and hangs that from one of its outlets.
    fn hang(&mut self, mut way: Way) {
        loop {
            let old = std::mem::replace(&mut self.nodes[way.from].parent, way.outlet);
            let Some(&Outlet { to, twin, .. }) = self.outlets.get(old) else {
                return;
            };
            way = Way {
                from: to,
                outlet: twin,
            };
        }
    }

    /// Moves a node's excess towards its root.
    fn push(&mut self, mut face: FaceId) {
        let mut excess = std::mem::take(&mut self.nodes[face].excess);
        while let Some(outlet) = self.outlets.get_mut(self.nodes[face].parent) {
            let Outlet { to, twin, room } = *outlet;
            let amount = excess.min(room);
            outlet.room -= amount;
            self.outlets[twin].room += amount;
            if amount < excess {
                let node = &mut self.nodes[face];
                (node.parent, node.excess) = (OutletId::NONE, excess - amount);
                self.enlist(face);
            }
            if amount <= 0.0 {
                return;
            }
            (face, excess) = (to, amount);
        }
        let root = &mut self.nodes[face];
        let had_none = root.excess <= 0.0;
        root.excess += excess;
        if had_none && root.excess > 0.0 {
            self.enlist(face);
        }
    }

    /// Sets a tree aside that is above a gap in the labels.
    fn cut_off(&mut self, root: FaceId) {
        self.stack.clear();
        self.stack.push(self.first_way(root));
        while let Some(way) = self.stack.pop() {
            let label = std::mem::replace(&mut self.nodes[way.from].label, CUT_OFF);
            self.counts[label as usize] -= 1;
            for outlet in self.outlets_from(way) {
                let Outlet { to, twin, .. } = self.outlets[outlet];
                if self.nodes[to].parent == twin {
                    self.stack.push(self.first_way(to));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Network = super::Network<std::vec::IntoIter<Pipe>>;

    fn random_network(random: &mut fastrand::Rng, nodes: u32) -> Network {
        let supply = (0..nodes).map(|_| random.f64() * 4.0 - 2.0).collect();
        let pipe = |_| Pipe {
            faces: [random.u32(..nodes), random.u32(..nodes)]
                .map(|face| FaceId::from(face as usize)),
            capacity: [
                random.f64(),
                if random.bool() {
                    f64::INFINITY
                } else {
                    random.f64()
                },
            ],
        };
        let pipes = (0..3 * nodes / 2)
            .map(pipe)
            .filter(|p| p.faces[0] != p.faces[1])
            .collect::<Vec<_>>()
            .into_iter();
        Network { supply, pipes }
    }

    fn cost(network: &Network, on_source_side: impl Fn(FaceId) -> bool) -> f64 {
        let cut = |pipe: &Pipe| match pipe.faces.map(&on_source_side) {
            [true, false] => pipe.capacity[0],
            [false, true] => pipe.capacity[1],
            _ => 0.0,
        };
        let kept = network
            .supply
            .iter_enumerated()
            .filter(|(face, _)| on_source_side(*face));
        network.pipes.as_slice().iter().map(cut).sum::<f64>()
            - kept.map(|(_, supply)| supply).sum::<f64>()
    }

    #[test]
    fn equals_the_best_of_all_cuts() {
        for seed in 0..300 {
            let network = || random_network(&mut fastrand::Rng::with_seed(seed), 10);
            let (sides, network) = (network().source_side(), network());
            let all =
                (0..1u32 << 10).map(|set| cost(&network, |node| set >> node.index() & 1 == 1));
            let found = cost(&network, |node| sides[node]);
            assert!(
                (found - all.fold(f64::INFINITY, f64::min)).abs() < 1e-12,
                "seed {seed}"
            );
        }
    }

    #[test]
    fn going_on_with_more_sinks_equals_starting_with_them() {
        for seed in 0..100 {
            let network = || random_network(&mut fastrand::Rng::with_seed(seed), 60);
            let (sinks, mut with_sinks) = ([3, 14, 15, 40].map(FaceId::from), network());
            for sink in sinks {
                with_sinks.supply[sink] = f64::NEG_INFINITY;
            }
            let apart = [network().source_side(), with_sinks.source_side()];
            assert_eq!(network().source_sides(&sinks), apart, "seed {seed}");
        }
    }
}
