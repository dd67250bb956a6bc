//! Cutting an outline off at a rectangle, and closing it there as if all beyond were solid.
//!
//! ```text
//!   +====x-------x====+     = the frame, where it borders open ground
//!   ‖     \solid/     ‖     x where a ring leaves or enters
//!   ‖      \___/  []  ‖
//!   +=================+     These make one hole, with the house as an island in it.
//! ```

use super::strand::Strand;
use crate::geometry::{Bounds, Curve, FRAME, Intersection, Node, Point, Ring};
use crate::solver::Fault;
use crate::sorting::sort_by_float;

/// A point of the frame, with its side (from the west, clockwise) and how far along that it is.
#[derive(Clone, Copy)]
struct Gate {
    point: Point,
    side: usize,
    along: f64,
}

impl Gate {
    fn is_before(&self, other: &Self) -> std::cmp::Ordering {
        self.side
            .cmp(&other.side)
            .then(self.along.total_cmp(&other.along))
    }
}

/// A part of a ring inside the frame.
#[derive(Default)]
struct Passage {
    entry: Option<Gate>,
    nodes: Vec<Node>,
    exit: Option<Gate>,
}

pub struct Frame {
    bounds: Bounds,
    /// Clockwise, which has the open ground on their right.
    corners: [Point; 4],
}

impl Frame {
    pub fn new(bounds: Bounds) -> Self {
        let Bounds { min, max } = bounds;
        let corners = [min, Point::new(min.x, max.y), max, Point::new(max.x, min.y)];
        Self { bounds, corners }
    }

    /// The rings inside the frame, from all strands that meet it, in the order of their names.
    ///
    /// Fails if a node lies within rounding of the frame; another frame will then do.
    pub fn clip(&self, strands: Vec<Strand>) -> Result<Vec<Ring>, Fault> {
        let (mut rings, mut passages) = (Vec::with_capacity(strands.len()), Vec::new());
        let mut strands = strands.into_iter().peekable();
        while let Some(strand) = strands.next() {
            let (is_hole, name) = (strand.is_hole, strand.name);
            if strand.is_whole() && self.bounds.contains(&strand.bounds) {
                rings.push(Ring {
                    nodes: strand.nodes,
                    is_hole,
                });
                continue;
            }
            let mut own = Vec::new();
            self.follow(&strand, &mut own)?;
            while let Some(next) = strands
                .next_if(|next| next.name.region == name.region && next.name.ring == name.ring)
            {
                self.follow(&next, &mut own)?;
            }
            // A ring that starts inside also ends there.
            if let Some(mut last) = own.pop_if(|last| last.exit.is_none()) {
                let Some(first) = own.first_mut() else {
                    rings.push(Ring {
                        nodes: last.nodes,
                        is_hole,
                    });
                    continue;
                };
                last.nodes.append(&mut first.nodes);
                (first.entry, first.nodes) = (last.entry, last.nodes);
            }
            passages.append(&mut own);
        }
        self.close(passages, &mut rings)
            .ok_or(Fault::Inconsistent)?;
        Ok(rings)
    }

    fn follow(&self, strand: &Strand, passages: &mut Vec<Passage>) -> Result<(), Fault> {
        let holds = |node: &Node| self.bounds.contains(&Bounds::at(node.place()));
        if strand.name.first_node == 0 && holds(&strand.nodes[0]) {
            passages.push(Passage::default());
        }
        let is_clear = self.bounds.contains(&strand.bounds);
        for (node, next) in strand.pieces() {
            match passages.last_mut().filter(|last| last.exit.is_none()) {
                Some(passage) if holds(node) => passage.nodes.push(*node),
                None if !holds(node) => {}
                _ => return Err(Fault::Inconsistent),
            }
            let gates = if is_clear {
                Vec::new()
            } else {
                self.gates(node, next)
            };
            for (gate, enters) in gates {
                match passages.last_mut().filter(|last| last.exit.is_none()) {
                    Some(passage) if !enters => passage.exit = Some(gate),
                    None if enters => passages.push(Passage {
                        entry: Some(gate),
                        nodes: vec![rest_of(node, gate.point)],
                        exit: None,
                    }),
                    _ => return Err(Fault::Inconsistent),
                }
            }
        }
        Ok(())
    }

    /// Where a piece crosses the frame, in its own order, and whether it enters there.
    fn gates(&self, node: &Node, next: &Node) -> Vec<(Gate, bool)> {
        let origin = self.corners[0];
        let (curve, mut found) = (node.curve(next, origin), Vec::new());
        for side in 0..4 {
            let (start, end) = (
                self.corners[side] - origin,
                self.corners[(side + 1) % 4] - origin,
            );
            let edge = Curve::segment(start, end, self.direction(side));
            for Intersection {
                parameter,
                passes_right: enters,
            } in curve.crossings(&edge, None).into_iter().flatten()
            {
                let along = (curve.at(parameter) - start).dot(edge.direction);
                let point = self.corners[side] + edge.direction * along;
                found.push((parameter, Gate { point, side, along }, enters));
            }
        }
        sort_by_float(&mut found, |crossing| crossing.0);
        found
            .into_iter()
            .map(|(_, gate, enters)| (gate, enters))
            .collect()
    }

    /// Leads each passage from its exit along the frame to the next entry.
    fn close(&self, passages: Vec<Passage>, rings: &mut Vec<Ring>) -> Option<()> {
        if passages.is_empty() {
            let nodes = (0..4)
                .map(|side| self.node(side, self.corners[side]))
                .collect();
            rings.push(Ring {
                nodes,
                is_hole: true,
            });
            return Some(());
        }
        let entries = passages
            .iter()
            .enumerate()
            .map(|(number, passage)| Some((passage.entry?, number)));
        let mut entries: Vec<(Gate, usize)> = entries.collect::<Option<_>>()?;
        entries.sort_by(|a, b| a.0.is_before(&b.0));
        let mut is_done = vec![false; passages.len()];
        for first in 0..passages.len() {
            let (mut number, mut nodes) = (first, Vec::new());
            while !std::mem::replace(&mut is_done[number], true) {
                let exit = passages[number].exit?;
                let index = entries.partition_point(|(entry, _)| entry.is_before(&exit).is_lt());
                let (entry, next) = entries[index % entries.len()];
                nodes.extend(&passages[number].nodes);
                nodes.push(self.node(exit.side, exit.point));
                let last_side = entry.side + 4 * (index / entries.len());
                let sides = (exit.side + 1..=last_side).map(|side| side % 4);
                nodes.extend(sides.map(|side| self.node(side, self.corners[side])));
                number = next;
            }
            // Otherwise two exits have led to one entry.
            if number != first {
                return None;
            }
            rings.extend((!nodes.is_empty()).then_some(Ring {
                nodes,
                is_hole: true,
            }));
        }
        Some(())
    }

    fn direction(&self, side: usize) -> Point {
        let [x, y] = [[0.0, 1.0], [1.0, 0.0], [0.0, -1.0], [-1.0, 0.0]][side];
        Point::new(x, y)
    }

    fn node(&self, side: usize, point: Point) -> Node {
        Node {
            direction: self.direction(side),
            owner: FRAME,
            ..Node::free(point)
        }
    }
}

/// The node for the rest of a piece from a point on it. An edge keeps its name, as it may be long.
fn rest_of(node: &Node, point: Point) -> Node {
    if node.radius == 0.0 {
        Node {
            along: (point - node.vertex).dot(node.direction),
            ..*node
        }
    } else {
        Node {
            radius: node.radius,
            owner: node.owner,
            ..Node::free(point)
        }
    }
}
