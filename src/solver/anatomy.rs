//! The inner steps of one solve as plain lines, for the figures in the docs.

use typed_index_collections::{TiSlice, TiVec};

use super::choice::Choice;
use super::ids::{FaceId, Id, StretchId};
use super::thinning::Reach;
use super::{Boundary, Crowds, Thinning, arrange, candidates};
use crate::geometry::{Curve, Point, Ring};
use crate::memory::Allowance;

const CHORD_METRES: f64 = 0.02;

pub struct Anatomy {
    pub candidates: Vec<Vec<Point>>,
    /// The bounded ones.
    pub faces: Vec<Face>,
}

#[derive(Default)]
pub struct Face {
    /// Its stretches, each with the face on its right, in no order.
    pub sides: Vec<Vec<Point>>,
    pub is_filled: bool,
}

impl Anatomy {
    /// Of rings without arcs.
    pub fn of(rings: &[&Ring], alpha: f64) -> Self {
        let (boundary, memory) = (Boundary::new(rings), Allowance::new(u64::MAX));
        let claim = memory.claim(0).unwrap();
        let reach = Reach::new(&boundary, alpha, Thinning::Never, &Crowds::default());
        let arcs = candidates::find(&boundary, alpha, &reach, &claim).unwrap();
        let arcs = TiSlice::from_ref(&arcs);
        let arrangement = arrange(&boundary, arcs, &claim).unwrap();
        let (numbering, start) = (&arrangement.numbering, |stretch: StretchId| {
            arrangement.stretches[stretch].start
        });
        let line = |curve: Curve| {
            let mut points = Vec::new();
            curve.densify(CHORD_METRES, |point| points.push(point + boundary.origin));
            points.push(curve.end + boundary.origin);
            points
        };
        let filled = Choice::new(&boundary, arcs, &arrangement, alpha).filled;
        let mut faces: TiVec<FaceId, Face> = filled
            .iter()
            .map(|&is_filled| Face {
                is_filled,
                ..Face::default()
            })
            .collect();
        for (number, arc) in arcs.iter_enumerated() {
            for stretch in numbering.of_arc(number) {
                let end = if stretch == numbering.of_arc(number).back() {
                    arc.curve.end
                } else {
                    start(stretch.plus(1))
                };
                let (points, beside) = (
                    line(Curve::arc(start(stretch), end, arc.curve.curvature)),
                    arrangement.faces[stretch],
                );
                faces[beside.left]
                    .sides
                    .push(points.iter().rev().copied().collect());
                faces[beside.right].sides.push(points);
            }
        }
        for ring in boundary.rings.keys() {
            numbering.ring_parts(&boundary, ring, |stretch, piece, bounds| {
                // The part of an edge is one diagonal of its box.
                let far = piece.curve.direction * 1e9;
                let ends = [bounds.centre() - far, bounds.centre() + far]
                    .map(|end| bounds.nearest(end) + boundary.origin);
                faces[arrangement.faces[stretch].right]
                    .sides
                    .push(ends.to_vec());
            });
        }
        faces.remove(arrangement.outside);
        Self {
            candidates: arcs.iter().map(|arc| line(arc.curve)).collect(),
            faces: faces.into(),
        }
    }
}
