//! A minimum cut, by push-relabel with global relabelling.

use std::collections::VecDeque;

use rayon::prelude::*;

use crate::geometry::{DisjointSets, Lists};

/// Pipes for one task. Smaller networks are not split into their components at all.
const GRAIN: usize = 4096;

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
        if self.pipes.len() <= GRAIN {
            return Flow::new(self).run();
        }
        let mut sides = vec![false; self.supply.len()];
        let solve = |(nodes, part): (Vec<u32>, Self)| (nodes, Flow::new(part).run());
        for (nodes, part) in self.split().into_par_iter().map(solve).collect::<Vec<_>>() {
            nodes.into_iter().zip(part).for_each(|(node, side)| sides[node as usize] = side);
        }
        sides
    }

    /// Packs the connected components into separate networks, each with its nodes' old numbers.
    fn split(self) -> Vec<(Vec<u32>, Self)> {
        let mut sets = DisjointSets::new(self.supply.len());
        self.pipes.iter().for_each(|pipe| sets.join(pipe.nodes[0], pipe.nodes[1]));
        let mut parts = Vec::new();
        let (mut nodes, mut part) = (Vec::new(), Self::default());
        let mut moved = vec![(0u32, 0u32); self.supply.len()];
        for component in sets.lists().iter() {
            for &node in component {
                moved[node as usize] = (parts.len() as u32, nodes.len() as u32);
                nodes.push(node);
                part.supply.push(self.supply[node as usize]);
            }
            if 2 * nodes.len() >= GRAIN {
                parts.push((std::mem::take(&mut nodes), std::mem::take(&mut part)));
            }
        }
        parts.push((nodes, part));
        for pipe in self.pipes {
            let [a, b] = pipe.nodes.map(|node| moved[node as usize]);
            parts[a.0 as usize].1.pipes.push(Pipe { nodes: [a.1, b.1], ..pipe });
        }
        parts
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

/// The height of a node from which no way leads to the sink.
const CUT_OFF: u32 = u32::MAX;

/// Floats are safe here: each push empties its node or fills its outlet exactly.
struct Flow {
    excess: Vec<f64>,
    /// Each node's outlets, by their places in `outlets`.
    places: Lists<u32>,
    outlets: Vec<Outlet>,
    height: Vec<u32>,
    active: VecDeque<u32>,
}

impl Flow {
    fn new(network: Network) -> Self {
        let Network { supply, pipes } = network;
        let directions =
            (0..2 * pipes.len()).map(|i| (pipes[i / 2].nodes[i % 2] as usize, i as u32));
        let places = Lists::new(supply.len(), directions);
        let mut place_of = vec![0u32; 2 * pipes.len()];
        places.items().iter().zip(0..).for_each(|(&i, place)| place_of[i as usize] = place);
        let outlet = |&i: &u32| {
            let (pipe, end) = (&pipes[i as usize / 2], i as usize % 2);
            Outlet {
                to: pipe.nodes[1 - end],
                twin: place_of[i as usize ^ 1],
                room: pipe.capacity[end],
            }
        };
        let outlets = places.items().iter().map(outlet).collect();
        let (height, active) = (vec![0; supply.len()], VecDeque::with_capacity(supply.len()));
        Self { excess: supply, places, outlets, height, active }
    }

    fn run(mut self) -> Vec<bool> {
        let mut queue = Vec::with_capacity(self.excess.len());
        loop {
            self.relabel_all(&mut queue);
            if self.active.is_empty() {
                return self.height.iter().map(|&height| height == CUT_OFF).collect();
            }
            // Heights go stale as outlets fill; about as much work again as it takes to renew them.
            let mut relabels = queue.len() / 2 + 1;
            while relabels > 0
                && let Some(node) = self.active.pop_front()
            {
                relabels = relabels.saturating_sub(self.discharge(node as usize));
            }
        }
    }

    /// Sets each height to the distance from a node that can still absorb, by a search backwards.
    fn relabel_all(&mut self, queue: &mut Vec<u32>) {
        queue.clear();
        self.active.clear();
        for (node, (&excess, height)) in self.excess.iter().zip(&mut self.height).enumerate() {
            *height = if excess < 0.0 { 0 } else { CUT_OFF };
            queue.extend((excess < 0.0).then_some(node as u32));
        }
        let mut visited = 0;
        while let Some(&node) = queue.get(visited) {
            visited += 1;
            for outlet in &self.outlets[self.places.range(node as usize)] {
                let from = outlet.to as usize;
                if self.height[from] == CUT_OFF && self.outlets[outlet.twin as usize].room > 0.0 {
                    self.height[from] = self.height[node as usize] + 1;
                    queue.push(outlet.to);
                    // Highest first, so that what flows down is passed on in one push.
                    if self.excess[from] > 0.0 {
                        self.active.push_front(outlet.to);
                    }
                }
            }
        }
    }

    /// Pushes a node's excess downhill, raising it as needed. Returns how often it was raised.
    fn discharge(&mut self, node: usize) -> usize {
        let mut lowest = CUT_OFF;
        for place in self.places.range(node) {
            let Outlet { to, twin, room } = self.outlets[place];
            let height = self.height[to as usize];
            if room <= 0.0 {
                continue;
            }
            if height >= self.height[node] {
                lowest = lowest.min(height);
                continue;
            }
            let amount = room.min(self.excess[node]);
            self.outlets[place].room -= amount;
            self.outlets[twin as usize].room += amount;
            self.excess[node] -= amount;
            let before = self.excess[to as usize];
            self.excess[to as usize] += amount;
            if before <= 0.0 && before + amount > 0.0 {
                self.active.push_back(to);
            }
            if self.excess[node] <= 0.0 {
                return 0;
            }
        }
        self.height[node] = lowest.saturating_add(1);
        if lowest != CUT_OFF {
            self.active.push_back(node as u32);
        }
        1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_network(random: &mut fastrand::Rng, nodes: u32) -> Network {
        let supply = (0..nodes).map(|_| random.f64() * 4.0 - 2.0).collect();
        let pipe = |_| Pipe {
            nodes: [random.u32(..nodes), random.u32(..nodes)],
            capacity: [random.f64(), if random.bool() { f64::INFINITY } else { random.f64() }],
        };
        let pipes = (0..3 * nodes / 2).map(pipe).filter(|p| p.nodes[0] != p.nodes[1]).collect();
        Network { supply, pipes }
    }

    fn cost(network: &Network, on_source_side: impl Fn(u32) -> bool) -> f64 {
        let cut = |pipe: &Pipe| match pipe.nodes.map(&on_source_side) {
            [true, false] => pipe.capacity[0],
            [false, true] => pipe.capacity[1],
            _ => 0.0,
        };
        let kept = network.supply.iter().zip(0..).filter(|(_, node)| on_source_side(*node));
        network.pipes.iter().map(cut).sum::<f64>() - kept.map(|(supply, _)| supply).sum::<f64>()
    }

    #[test]
    fn equals_the_best_of_all_cuts() {
        for seed in 0..300 {
            let network = || random_network(&mut fastrand::Rng::with_seed(seed), 10);
            let (sides, network) = (network().source_side(), network());
            let all = (0..1u32 << 10).map(|set| cost(&network, |node| set >> node & 1 == 1));
            let found = cost(&network, |node| sides[node as usize]);
            assert!((found - all.fold(f64::INFINITY, f64::min)).abs() < 1e-12, "seed {seed}");
        }
    }

    #[test]
    fn splitting_into_components_changes_nothing() {
        let network = || random_network(&mut fastrand::Rng::with_seed(7), 3 * GRAIN as u32);
        assert_eq!(network().source_side(), Flow::new(network()).run());
    }
}
