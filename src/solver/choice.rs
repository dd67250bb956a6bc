//! Choosing the faces to fill, by a minimum cut.
//!
//! This is the paper's minimum-cut approach, after Rottmann et al., with costs divided by α. One thing
//! is added: by P5 an arc bends towards the solid, so it cannot have the solid only on its right.
//!
//! Covers grow with their input, which the paper calls subset-nestedness. So inside a frame the true
//! cover holds the optimum with nothing beyond the frame, and lies within the optimum with solid
//! ground beyond it. Both are cuts of one arrangement, which has the arcs of both.

use typed_index_collections::TiVec;

use super::arrangement::{Arrangement, Beside};
use super::boundary::{Boundary, PlacedPost};
use super::ids::{FaceId, StretchId};
use super::ordering::Arcs;
use crate::geometry::Bounds;
use crate::geometry::{Network, Pipe};

/// The supply of a face that must stay open.
const NEVER: f64 = f64::NEG_INFINITY;

pub struct Choice {
    /// Inside a frame, the inner bound.
    pub filled: TiVec<FaceId, bool>,
    /// Boxes around the pieces and candidates beside the faces that only the outer bound fills.
    pub undecided: Vec<Bounds>,
}

impl Choice {
    /// Nothing is filled beside a lid, a party wall or a barrier, or along the pieces that meet a frozen box.
    pub fn new(boundary: &Boundary, arcs: &Arcs, arrangement: &Arrangement, alpha: f64) -> Self {
        let (numbering, face) = (&arrangement.numbering, |stretch: StretchId| {
            arrangement.faces[stretch].right
        });
        let mut open = Vec::from_iter(arrangement.bare.iter().copied().map(face));
        for &PlacedPost { piece, .. } in &boundary.posts {
            open.push(face(
                numbering.at_barrier(boundary.piece(piece).ring, piece),
            ));
        }
        let mut at_frame = Vec::new();
        for (number, ring) in boundary.rings.iter_enumerated() {
            if ring.has_frame() || !boundary.frozen.is_empty() {
                numbering.ring_parts(boundary, number, |stretch, piece, bounds| {
                    if piece.node.is_frame() {
                        at_frame.push(face(stretch));
                    } else if boundary.frozen.meet(&bounds) {
                        open.push(face(stretch));
                    }
                });
            }
        }
        let choice = if at_frame.is_empty() {
            Self {
                filled: network(arrangement, alpha, &open).source_side(),
                undecided: Vec::new(),
            }
        } else {
            open.extend(hopeless_faces(arrangement, alpha));
            let [outer, inner] = network(arrangement, alpha, &open).source_sides(&at_frame);
            debug_assert!(
                inner
                    .iter()
                    .zip(&outer)
                    .all(|(&inner, &outer)| outer || !inner),
                "the bounds nest"
            );
            let differs = |face: FaceId| outer.get(face) != inner.get(face);
            let is_undecided =
                |stretch: StretchId| arrangement.faces[stretch].both().into_iter().any(differs);
            Self {
                undecided: boxes_around(boundary, arcs, arrangement, is_undecided),
                filled: inner,
            }
        };
        debug_assert!(
            open.iter()
                .chain([&arrangement.outside])
                .all(|&face| !choice.filled[face])
        );
        choice
    }
}

/// Filling a face saves the outline that it borders and costs its area; both as lengths.
fn network<'a>(
    arrangement: &'a Arrangement,
    alpha: f64,
    open: &[FaceId],
) -> Network<impl ExactSizeIterator<Item = Pipe> + Clone + use<'a>> {
    let mut supply: TiVec<FaceId, f64> =
        arrangement.areas.iter().map(|area| -area / alpha).collect();
    for &face in open.iter().chain([&arrangement.outside]) {
        supply[face] = NEVER;
    }
    let mut piped = Vec::with_capacity(arrangement.numbering.arc_stretch_count());
    for (number, &Beside { right, left }) in arrangement.faces.iter_enumerated() {
        let stretch = arrangement.stretches[number];
        if left == FaceId::SOLID {
            // The stretch for a whole ring is not in use if arcs end on that.
            if right != FaceId::SOLID {
                supply[right] += stretch.length;
            }
        } else if supply[right] == NEVER {
            supply[left] -= stretch.length;
        } else if supply[left] == NEVER {
            supply[right] = NEVER;
        } else if left != right {
            piped.push(number);
        }
    }
    let pipe = |stretch: StretchId| {
        let Beside { right, left } = arrangement.faces[stretch];
        Pipe {
            faces: [left, right],
            capacity: [arrangement.stretches[stretch].length, f64::INFINITY],
        }
    };
    Network {
        supply,
        pipes: piped.into_iter().map(pipe),
    }
}

/// The faces that cost more than all their outline. Inside a frame the open country is one of them,
/// and saying so spares the flow most of its pipes.
fn hopeless_faces(arrangement: &Arrangement, alpha: f64) -> impl Iterator<Item = FaceId> {
    let mut gains: TiVec<FaceId, f64> =
        arrangement.areas.iter().map(|area| -area / alpha).collect();
    for (beside, stretch) in arrangement.faces.iter().zip(&arrangement.stretches) {
        for face in beside.both() {
            if face != FaceId::SOLID {
                gains[face] += stretch.length;
            }
        }
    }
    gains
        .into_iter_enumerated()
        .filter_map(|(face, gain)| (gain < 0.0).then_some(face))
}

/// In the plane: of the arcs and the parts of pieces with a stretch that is `wanted`, except for the frame's own.
fn boxes_around(
    boundary: &Boundary,
    arcs: &Arcs,
    arrangement: &Arrangement,
    wanted: impl Fn(StretchId) -> bool,
) -> Vec<Bounds> {
    let (numbering, mut boxes) = (&arrangement.numbering, Vec::new());
    for (number, arc) in arcs.iter_enumerated() {
        let is_on_frame = arc
            .sites
            .iter()
            .all(|site| boundary.piece(site.piece()).node.is_frame());
        if !is_on_frame && numbering.of_arc(number).any(&wanted) {
            boxes.push(arc.curve.bounds().shifted(boundary.origin));
        }
    }
    for ring in boundary.rings.keys() {
        if numbering.of_ring(ring).any(&wanted) {
            numbering.ring_parts(boundary, ring, |stretch, piece, bounds| {
                if wanted(stretch) && !piece.node.is_frame() {
                    boxes.push(bounds.shifted(boundary.origin));
                }
            });
        }
    }
    boxes
}
