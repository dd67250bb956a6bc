//! A minimum cut, by Hochbaum's pseudoflow algorithm with highest labels.
//!
//! Nodes hang in trees, and only a root has excess or room to absorb it. A tree with excess is hung
//! onto a neighbour that is nearer to the sink, and its excess flows on to the new root; where a pipe
//! fills on the way, the tree splits.

use std::ops::Range;

/// A connection between two nodes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pipe {
    pub nodes: [u32; 2],
    /// From the first node to the second, and back. May be infinite.
    pub capacity: [f64; 2],
}

#[derive(Debug, Default)]
pub struct Network {
    /// What each node gets from the source; negative for what it can pass to the sink.
    pub supply: Vec<f64>,
    pub pipes: Vec<Pipe>,
}

impl Network {
    /// Whether each node is on the source's side of the minimum cut. Ties go to the source.
    pub fn source_side(self) -> Vec<bool> {
        if self.pipes.is_empty() {
            return self.supply.iter().map(|&supply| supply >= 0.0).collect();
        }
        Flow::new(self).settle()
    }

    /// The source's side as it is, and then with `sinks` held on the other side.
    pub fn source_sides(self, sinks: &[u32]) -> [Vec<bool>; 2] {
        let mut flow = Flow::new(self);
        let larger = flow.settle();
        if !sinks.iter().any(|&sink| larger[sink as usize]) {
            return [larger.clone(), larger];
        }
        // The flow so far stays valid, and only the excess that it left can move on.
        for vertex in &mut flow.vertices {
            vertex.excess = vertex.excess.max(0.0);
        }
        for &sink in sinks.iter().filter(|&&sink| larger[sink as usize]) {
            flow.vertices[sink as usize].excess = f64::NEG_INFINITY;
        }
        let smaller = flow.settle().into_iter().zip(&larger);
        let smaller = smaller.map(|(a, &b)| a && b).collect();
        [larger, smaller]
    }
}

/// One direction of a pipe.
#[derive(Clone, Copy, Default)]
struct Outlet {
    to: u32,
    /// The other direction.
    twin: u32,
    room: f64,
}

#[derive(Clone, Copy)]
struct Vertex {
    excess: f64,
    outlets: [u32; 2],
    /// No more than the number of pipes on a way to a node that can absorb.
    label: u32,
    /// The outlet to its parent.
    parent: u32,
    /// The first outlet that has not been tried at this label.
    untried: u32,
    /// The next root with excess and the same label.
    next: u32,
}

/// No parent, the end of a list, or the label of a node with no way to the sink.
const NONE: u32 = u32::MAX;
/// After this many rises for each node, all are labelled anew.
const RISES_PER_ROUND: usize = 4;
/// Most networks need no more labels than these.
const FIRST_LABELS: usize = 8;

/// Floats are safe here: each push empties its node or fills its outlet exactly.
struct Flow {
    vertices: Vec<Vertex>,
    outlets: Vec<Outlet>,
    /// By label: the first root with excess, and the number of nodes.
    roots: Vec<u32>,
    counts: Vec<u32>,
    highest: usize,
    /// The nodes that have risen since all were labelled anew.
    work: usize,
    stack: Vec<(u32, u32)>,
}

impl Flow {
    fn new(Network { supply, pipes }: Network) -> Self {
        let vertex = |&excess: &f64| Vertex {
            excess,
            outlets: [0; 2],
            label: 0,
            parent: NONE,
            untried: 0,
            next: NONE,
        };
        let mut vertices: Vec<Vertex> = supply.iter().map(vertex).collect();
        for node in pipes.iter().flat_map(|pipe| pipe.nodes) {
            vertices[node as usize].outlets[1] += 1;
        }
        let mut first = 0;
        for vertex in &mut vertices {
            let count = vertex.outlets[1];
            vertex.outlets = [first; 2];
            first += count;
        }
        let mut outlets = vec![Outlet::default(); 2 * pipes.len()];
        for Pipe { nodes, capacity } in pipes {
            let places = nodes.map(|node| {
                let end = &mut vertices[node as usize].outlets[1];
                *end += 1;
                *end - 1
            });
            for end in 0..2 {
                outlets[places[end] as usize] = Outlet {
                    to: nodes[1 - end],
                    twin: places[1 - end],
                    room: capacity[end],
                };
            }
        }
        Self {
            vertices,
            outlets,
            roots: Vec::new(),
            counts: Vec::new(),
            highest: 0,
            work: 0,
            stack: Vec::new(),
        }
    }

    fn outlets_of(&self, node: u32) -> Range<u32> {
        let [start, end] = self.vertices[node as usize].outlets;
        start..end
    }

    /// Moves excess until none can be absorbed. Returns whether each node is then cut off from the sink.
    fn settle(&mut self) -> Vec<bool> {
        while self.relabel_all() {
            // Labels go stale as pipes fill. Above all, nodes that are cut off would go on rising.
            self.work = 0;
            while self.work < RISES_PER_ROUND * self.vertices.len()
                && let Some(root) = self.next_root()
            {
                let label = self.vertices[root as usize].label;
                if label > 0 && self.counts[label as usize - 1] == 0 {
                    self.cut_off(root);
                } else if let Some((node, outlet)) = self.find_way(root, label) {
                    self.hang(node, outlet);
                    self.push(root);
                } else {
                    self.enlist(root);
                }
            }
        }
        self.vertices
            .iter()
            .map(|vertex| vertex.label == NONE)
            .collect()
    }

    /// Makes each node a root, with its distance from one that can absorb as its label. Returns
    /// whether any excess has a way there.
    fn relabel_all(&mut self) -> bool {
        let mut queue = Vec::with_capacity(self.vertices.len());
        for (vertex, node) in self.vertices.iter_mut().zip(0..) {
            (vertex.parent, vertex.untried) = (NONE, vertex.outlets[0]);
            vertex.label = if vertex.excess < 0.0 { 0 } else { NONE };
            queue.extend((vertex.label == 0).then_some(node));
        }
        (self.roots, self.counts) = (vec![NONE; FIRST_LABELS], vec![0; FIRST_LABELS]);
        let (mut visited, mut has_excess) = (0, false);
        self.highest = 0;
        while let Some(&node) = queue.get(visited) {
            visited += 1;
            let Vertex { label, excess, .. } = self.vertices[node as usize];
            self.make_room(label as usize);
            self.counts[label as usize] += 1;
            if excess > 0.0 {
                has_excess = true;
                self.enlist(node);
            }
            for place in self.outlets_of(node) {
                let Outlet { to, twin, .. } = self.outlets[place as usize];
                let other = &mut self.vertices[to as usize];
                if other.label == NONE && self.outlets[twin as usize].room > 0.0 {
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
            self.roots.resize(label + 2, NONE);
            self.counts.resize(label + 2, 0);
        }
    }

    fn enlist(&mut self, root: u32) {
        let label = self.vertices[root as usize].label as usize;
        self.make_room(label);
        self.vertices[root as usize].next = std::mem::replace(&mut self.roots[label], root);
        self.highest = self.highest.max(label);
    }

    fn next_root(&mut self) -> Option<u32> {
        while self.roots[self.highest] == NONE {
            self.highest = self.highest.checked_sub(1)?;
        }
        let root = self.roots[self.highest];
        self.roots[self.highest] = self.vertices[root as usize].next;
        Some(root)
    }

    /// Looks among the nodes of a tree that have its root's label for an outlet to a lower label.
    /// Those under which there is none are raised.
    fn find_way(&mut self, root: u32, label: u32) -> Option<(u32, u32)> {
        self.stack.clear();
        let mut node = root;
        loop {
            let Vertex {
                outlets: [start, end],
                untried,
                ..
            } = self.vertices[node as usize];
            for place in untried..end {
                let Outlet { to, room, .. } = self.outlets[place as usize];
                if (room > 0.0) & (self.vertices[to as usize].label < label) {
                    self.vertices[node as usize].untried = place;
                    return Some((node, place));
                }
            }
            self.vertices[node as usize].untried = end;
            let mut from = start;
            loop {
                let is_next = |&place: &u32| {
                    let Outlet { to, twin, .. } = self.outlets[place as usize];
                    let other = &self.vertices[to as usize];
                    (other.parent == twin) & (other.label == label)
                };
                if let Some(place) = (from..self.outlets_of(node).end).find(is_next) {
                    self.stack.push((node, place + 1));
                    node = self.outlets[place as usize].to;
                    break;
                }
                let vertex = &mut self.vertices[node as usize];
                (vertex.label, vertex.untried) = (label + 1, vertex.outlets[0]);
                self.counts[label as usize] -= 1;
                self.counts[label as usize + 1] += 1;
                self.work += 1;
                (node, from) = self.stack.pop()?;
            }
        }
    }

    /// Makes a node the root of its tree, and hangs that from one of its outlets.
    fn hang(&mut self, mut node: u32, mut outlet: u32) {
        loop {
            let old = std::mem::replace(&mut self.vertices[node as usize].parent, outlet);
            let Some(&Outlet { to, twin, .. }) = self.outlets.get(old as usize) else {
                return;
            };
            (node, outlet) = (to, twin);
        }
    }

    /// Moves a node's excess towards its root.
    fn push(&mut self, mut node: u32) {
        let mut excess = std::mem::take(&mut self.vertices[node as usize].excess);
        while let Some(outlet) = self
            .outlets
            .get_mut(self.vertices[node as usize].parent as usize)
        {
            let Outlet { to, twin, room } = *outlet;
            let amount = excess.min(room);
            outlet.room -= amount;
            self.outlets[twin as usize].room += amount;
            if amount < excess {
                let vertex = &mut self.vertices[node as usize];
                (vertex.parent, vertex.excess) = (NONE, excess - amount);
                self.enlist(node);
            }
            if amount <= 0.0 {
                return;
            }
            (node, excess) = (to, amount);
        }
        let root = &mut self.vertices[node as usize];
        let had_none = root.excess <= 0.0;
        root.excess += excess;
        if had_none && root.excess > 0.0 {
            self.enlist(node);
        }
    }

    /// Sets a tree aside that is above a gap in the labels.
    fn cut_off(&mut self, root: u32) {
        self.stack.clear();
        self.stack.push((root, 0));
        while let Some((node, _)) = self.stack.pop() {
            let label = std::mem::replace(&mut self.vertices[node as usize].label, NONE);
            self.counts[label as usize] -= 1;
            for place in self.outlets_of(node) {
                let Outlet { to, twin, .. } = self.outlets[place as usize];
                if self.vertices[to as usize].parent == twin {
                    self.stack.push((to, 0));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_network(random: &mut fastrand::Rng, nodes: u32) -> Network {
        let supply = (0..nodes).map(|_| random.f64() * 4.0 - 2.0).collect();
        let pipe = |_| Pipe {
            nodes: [random.u32(..nodes), random.u32(..nodes)],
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
            .filter(|p| p.nodes[0] != p.nodes[1])
            .collect();
        Network { supply, pipes }
    }

    fn cost(network: &Network, on_source_side: impl Fn(u32) -> bool) -> f64 {
        let cut = |pipe: &Pipe| match pipe.nodes.map(&on_source_side) {
            [true, false] => pipe.capacity[0],
            [false, true] => pipe.capacity[1],
            _ => 0.0,
        };
        let kept = network
            .supply
            .iter()
            .zip(0..)
            .filter(|(_, node)| on_source_side(*node));
        network.pipes.iter().map(cut).sum::<f64>() - kept.map(|(supply, _)| supply).sum::<f64>()
    }

    #[test]
    fn equals_the_best_of_all_cuts() {
        for seed in 0..300 {
            let network = || random_network(&mut fastrand::Rng::with_seed(seed), 10);
            let (sides, network) = (network().source_side(), network());
            let all = (0..1u32 << 10).map(|set| cost(&network, |node| set >> node & 1 == 1));
            let found = cost(&network, |node| sides[node as usize]);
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
            let (sinks, mut with_sinks) = ([3, 14, 15, 40], network());
            for sink in sinks {
                with_sinks.supply[sink as usize] = f64::NEG_INFINITY;
            }
            let apart = [network().source_side(), with_sinks.source_side()];
            assert_eq!(network().source_sides(&sinks), apart, "seed {seed}");
        }
    }
}
