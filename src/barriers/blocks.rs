//! The blocks into which barriers part the plane. Each is a problem of its own.
//!
//! Each cycle of the graph gets a random weight, and a point is named by the sum of the weights of
//! the cycles around it. Points with different sums have a closed barrier between them, whatever
//! rounding has done to the graph. Equal sums only ever make a solve larger than it need be.

use super::areas::winding;
use crate::geometry::{Bounds, BoxIndex, Lists, Point, scramble};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Block(u64);

/// One direction of a piece of a segment. The other has the same number but for the last bit.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub from: u32,
    pub direction: Point,
}

/// A piece of a segment with different cycles on its two sides.
struct Border {
    ends: [Point; 2],
    /// That of the cycle on its left, less that on its right.
    weight: u64,
}

/// What it takes to find the block on the left of a cycle.
#[derive(Clone, Copy)]
struct Cycle {
    /// Its edge that runs the farthest north or south.
    ends: [Point; 2],
    block: Option<Block>,
}

#[derive(Default)]
pub(super) struct Blocks {
    /// All points here are relative to it.
    pub origin: Point,
    borders: Vec<Border>,
    index: BoxIndex,
    /// By edge.
    cycle_of: Vec<u32>,
    cycles: Vec<Cycle>,
}

impl Blocks {
    /// `fans` has the edges that leave each vertex, counter-clockwise.
    pub fn new(edges: &[Edge], fans: &Lists<u32>, vertices: &[Point]) -> Self {
        let origin = vertices.first().copied().unwrap_or_default();
        let ends =
            |edge: usize| [edge, edge ^ 1].map(|edge| vertices[edges[edge].from as usize] - origin);
        let mut next = vec![0; edges.len()];
        for fan in fans.iter() {
            for (index, &edge) in fan.iter().enumerate() {
                next[fan[(index + 1) % fan.len()] as usize ^ 1] = edge as usize;
            }
        }
        const UNSEEN: u32 = u32::MAX;
        let (mut cycle_of, mut cycles) = (vec![UNSEEN; edges.len()], Vec::new());
        let height = |[start, end]: [Point; 2]| (end.y - start.y).abs();
        for first in 0..edges.len() {
            if cycle_of[first] != UNSEEN {
                continue;
            }
            let (mut edge, mut tallest) = (first, ends(first));
            while cycle_of[edge] == UNSEEN {
                cycle_of[edge] = cycles.len() as u32;
                if height(ends(edge)) > height(tallest) {
                    tallest = ends(edge);
                }
                edge = next[edge];
            }
            cycles.push(Cycle {
                ends: tallest,
                block: None,
            });
        }
        let weight = |edge: usize| scramble(scramble(u64::from(cycle_of[edge]) + 1));
        let border = |edge: usize| Border {
            ends: ends(edge),
            weight: weight(edge).wrapping_sub(weight(edge + 1)),
        };
        let borders = Vec::from_iter(
            (0..edges.len())
                .step_by(2)
                .map(border)
                .filter(|border| border.weight != 0),
        );
        let boxes = Vec::from_iter(borders.iter().map(|border| Bounds::around(border.ends)));
        Self {
            origin,
            borders,
            index: BoxIndex::new(&boxes),
            cycle_of,
            cycles,
        }
    }

    /// For a point that is on no barrier.
    pub fn at(&self, point: Point) -> Block {
        self.sum(point, |border| winding(border, point))
    }

    pub fn left_of(&mut self, edge: u32) -> Block {
        let cycle = self.cycle_of[edge as usize] as usize;
        let Cycle {
            ends: [start, end],
            block,
        } = self.cycles[cycle];
        let block = block.unwrap_or_else(|| {
            let middle = (start + end) * 0.5;
            // From just left of an edge, a ray to the east crosses that edge if it runs north.
            let own = i32::from(end.y > start.y);
            self.sum(middle, |border| match border {
                _ if border == [start, end] => own,
                _ if border == [end, start] => -own,
                _ => winding(border, middle),
            })
        });
        *self.cycles[cycle].block.insert(block)
    }

    fn sum(&self, point: Point, winding: impl Fn([Point; 2]) -> i32) -> Block {
        let mut sum = 0u64;
        self.index.each(
            &Bounds::between(point, Point::new(f32::MAX.into(), point.y)),
            |item| {
                let Border { ends, weight } = self.borders[item];
                sum =
                    sum.wrapping_add(weight.wrapping_mul(i64::from(winding(ends)).cast_unsigned()));
            },
        );
        Block(sum)
    }
}
