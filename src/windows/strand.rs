//! Rings in short lengths, so that a window need not load all of a coast or a city.

use serde::{Deserialize, Serialize};

use crate::geometry::{Bounds, Cell, Grid, Node, Point, Region};

/// A ring with more pieces is cut.
const MOST_PIECES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StrandName {
    /// The key of its region.
    pub region: u128,
    /// The index of its ring in that region.
    pub ring: u32,
    /// The index of its first node in that ring.
    pub first_node: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Strand {
    pub name: StrandName,
    pub ring_pieces: u32,
    pub is_hole: bool,
    pub bounds: Bounds,
    /// A whole ring, or some nodes of one and the node after them.
    #[serde(with = "crate::geometry::packing")]
    pub nodes: Vec<Node>,
}

impl Strand {
    pub fn cut(region: Region) -> Vec<Self> {
        let mut strands = Vec::with_capacity(region.rings.len());
        for (ring, number) in region.rings.into_iter().zip(0..) {
            let (is_hole, count) = (ring.is_hole, ring.nodes.len());
            let mut add = |first: usize, nodes: Vec<Node>| {
                let mut strand = Self {
                    name: StrandName {
                        region: region.key,
                        ring: number,
                        first_node: first as u32,
                    },
                    ring_pieces: count as u32,
                    is_hole,
                    bounds: Bounds::EMPTY,
                    nodes,
                };
                let boxes = strand
                    .pieces()
                    .map(|(node, next)| node.curve(next, Point::ZERO).bounds());
                strand.bounds = boxes.fold(Bounds::EMPTY, Bounds::union);
                strands.push(strand);
            };
            if count <= MOST_PIECES {
                add(0, ring.nodes);
                continue;
            }
            for first in (0..count).step_by(MOST_PIECES) {
                let indexes = first..=count.min(first + MOST_PIECES);
                add(
                    first,
                    indexes.map(|index| ring.nodes[index % count]).collect(),
                );
            }
        }
        strands
    }

    pub fn is_whole(&self) -> bool {
        self.ring_pieces as usize <= MOST_PIECES
    }

    pub fn piece_count(&self) -> usize {
        self.nodes.len() - usize::from(!self.is_whole())
    }

    pub fn pieces(&self) -> impl Iterator<Item = (&Node, &Node)> {
        let nexts = self.nodes[1..].iter().chain(&self.nodes[..1]);
        self.nodes.iter().zip(nexts).take(self.piece_count())
    }

    pub fn key(&self) -> u128 {
        self.name.region
    }

    pub fn start(&self) -> Point {
        self.nodes[0].place()
    }

    /// Whether it starts its region's shell. The window that holds that point answers for the region.
    pub fn is_first(&self) -> bool {
        self.name.ring == 0 && self.name.first_node == 0
    }

    /// Visits, with repeats, the bins in which an arc of radius α that ends on it may have a node.
    pub fn bins(&self, bins: Grid, alpha: f64, mut visit: impl FnMut(Cell)) {
        let size = self.bounds.size();
        if size.x.max(size.y) < bins.cell_metres() {
            return bins
                .cells_in(self.bounds.grown(2.0 * alpha))
                .for_each(visit);
        }
        for (node, next) in self.pieces() {
            bins.cells_along(node.place(), next.place(), |bin| {
                bins.cells_in(bins.bounds(bin, bin).grown(2.0 * alpha))
                    .for_each(&mut visit);
            });
        }
    }
}
