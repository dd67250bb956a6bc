//! Choosing the faces to fill, by a minimum cut.
//!
//! Covers grow with their input. So inside a frame the true cover holds the optimum with nothing
//! beyond the frame, and lies within the optimum with solid ground beyond it. Both are cuts of one
//! arrangement, which has the arcs of both.

use super::arrangement::{Arrangement, UNUSED};
use super::boundary::Boundary;
use super::cut::{Network, Pipe};
use super::sites::Candidate;
use crate::geometry::Bounds;

pub struct Choice {
    /// By face. Inside a frame, the inner bound.
    pub filled: Vec<bool>,
    /// Boxes around the pieces and candidates beside the faces that only the outer bound fills.
    pub doubts: Vec<Bounds>,
}

impl Choice {
    /// Nothing is filled along the pieces that meet a `frozen` box.
    pub fn new(
        boundary: &Boundary,
        arcs: &[Candidate],
        arrangement: &Arrangement,
        alpha: f64,
        frozen: &[Bounds],
    ) -> Self {
        let face = |stretch: usize| arrangement.faces[stretch][0];
        let mut open: Vec<u32> = arrangement
            .lids
            .iter()
            .map(|&stretch| face(stretch))
            .collect();
        for &(piece, _) in &boundary.posts {
            open.push(face(
                arrangement.stretch_at_barrier(boundary.piece(piece).ring as usize, piece),
            ));
        }
        let mut at_frame = Vec::new();
        for (number, ring) in boundary.rings.iter().enumerate() {
            let has_frame = ring.is_hole && ring.nodes.iter().any(|node| node.is_frame());
            if has_frame || !frozen.is_empty() {
                arrangement.ring_parts(boundary, number, |stretch, piece, bounds| {
                    if piece.node.is_frame() {
                        at_frame.push(face(stretch));
                    } else if frozen.iter().any(|frozen| frozen.meets(&bounds)) {
                        open.push(face(stretch));
                    }
                });
            }
        }
        if at_frame.is_empty() {
            let filled = network(arrangement, alpha, &open).source_side();
            return Self {
                filled,
                doubts: Vec::new(),
            };
        }
        open.extend(hopeless_faces(arrangement, alpha));
        let [outer, inner] = network(arrangement, alpha, &open).source_sides(&at_frame);
        let is_in_doubt = |stretch: usize| {
            let differs = |&face: &u32| outer.get(face as usize) != inner.get(face as usize);
            arrangement.faces[stretch].iter().any(differs)
        };
        let doubts = doubts(boundary, arcs, arrangement, is_in_doubt);
        Self {
            filled: inner,
            doubts,
        }
    }
}

/// Filling a face saves the outline that it borders and costs its area; both as lengths.
fn network(arrangement: &Arrangement, alpha: f64, open: &[u32]) -> Network {
    let mut supply: Vec<f64> = arrangement.areas.iter().map(|area| -area / alpha).collect();
    for &face in open.iter().chain([&arrangement.outside]) {
        supply[face as usize] = f64::NEG_INFINITY;
    }
    let mut pipes = Vec::with_capacity(arrangement.first_ring_stretch());
    for (&[right, left], stretch) in arrangement.faces.iter().zip(&arrangement.stretches) {
        if left == UNUSED {
            if right != UNUSED {
                supply[right as usize] += stretch.length;
            }
        } else if supply[right as usize] == f64::NEG_INFINITY {
            supply[left as usize] -= stretch.length;
        } else if supply[left as usize] == f64::NEG_INFINITY {
            // An arc can only have the solid on its left.
            supply[right as usize] = f64::NEG_INFINITY;
        } else if left != right {
            pipes.push(Pipe {
                nodes: [left, right],
                capacity: [stretch.length, f64::INFINITY],
            });
        }
    }
    Network { supply, pipes }
}

/// The faces that cost more than all their outline. Inside a frame the open country is one of them,
/// and saying so spares the flow most of its pipes.
fn hopeless_faces(arrangement: &Arrangement, alpha: f64) -> impl Iterator<Item = u32> {
    let mut gains: Vec<f64> = arrangement.areas.iter().map(|area| -area / alpha).collect();
    for (faces, stretch) in arrangement.faces.iter().zip(&arrangement.stretches) {
        for &face in faces.iter().filter(|&&face| face != UNUSED) {
            gains[face as usize] += stretch.length;
        }
    }
    gains
        .into_iter()
        .zip(0..)
        .filter_map(|(gain, face)| (gain < 0.0).then_some(face))
}

fn doubts(
    boundary: &Boundary,
    arcs: &[Candidate],
    arrangement: &Arrangement,
    is_in_doubt: impl Fn(usize) -> bool,
) -> Vec<Bounds> {
    let mut doubts = Vec::new();
    for (number, arc) in arcs.iter().enumerate() {
        let is_on_frame = arc
            .sites
            .map(|site| boundary.piece(site.piece()).node.is_frame());
        if is_on_frame != [true; 2] && arrangement.arc_stretches(number).any(&is_in_doubt) {
            doubts.push(arc.curve.bounds().shifted(boundary.origin));
        }
    }
    for ring in 0..boundary.rings.len() {
        if arrangement.ring_stretches(ring).any(&is_in_doubt) {
            arrangement.ring_parts(boundary, ring, |stretch, piece, bounds| {
                if is_in_doubt(stretch) && !piece.node.is_frame() {
                    doubts.push(bounds.shifted(boundary.origin));
                }
            });
        }
    }
    doubts
}
