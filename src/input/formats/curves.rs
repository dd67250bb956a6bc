//! Circular arcs and compound curves, as plain lines.

use std::f64::consts::TAU;

use geo::Coord;

use crate::input::feature::Ring;

/// Circular arcs become chords of at most this angle, which stray 0.06 % of the radius.
const ARC_STEP_RADIANS: f64 = TAU / 90.0;

/// Three points whose angle has a smaller sine than this are a straight line.
const STRAIGHT_SINE: f64 = 1e-9;

/// Adds one piece of a compound curve, which starts where the last one ended.
pub fn extend_ring(ring: &mut Ring, piece: Ring) {
    if ring.is_empty() {
        *ring = piece;
    } else {
        let shared = usize::from(ring.last() == piece.first());
        ring.extend(&piece[shared..]);
    }
}

/// Replaces arcs, each given by its start, a point on it and its end, with chords.
pub fn flatten_arcs(points: &[Coord]) -> Ring {
    let mut line: Ring = points.first().copied().into_iter().collect();
    for arc in points.windows(3).step_by(2) {
        if line.len() > crate::input::limits::FEATURE_VERTICES {
            break;
        }
        let (middle, end) = (arc[1] - arc[0], arc[2] - arc[0]);
        let square = |vector: Coord| vector.x * vector.x + vector.y * vector.y;
        let cross = middle.x * end.y - middle.y * end.x;
        let (centre, angle) = if arc[0] == arc[2] {
            (middle / 2.0, TAU)
        } else if cross.abs() > STRAIGHT_SINE * (square(middle) * square(end)).sqrt() {
            let normal = (middle * square(end) - end * square(middle)) / (2.0 * cross);
            let centre = Coord {
                x: -normal.y,
                y: normal.x,
            };
            let turn = (end.y - centre.y).atan2(end.x - centre.x) - (-centre.y).atan2(-centre.x);
            (
                centre,
                (turn * cross.signum()).rem_euclid(TAU) * cross.signum(),
            )
        } else {
            (middle, 0.0)
        };
        let steps = (angle.abs() / ARC_STEP_RADIANS).ceil() as usize;
        line.extend((1..steps).map(|step| {
            let (sin, cos) = (angle * step as f64 / steps as f64).sin_cos();
            arc[0] + centre
                - Coord {
                    x: centre.x * cos - centre.y * sin,
                    y: centre.x * sin + centre.y * cos,
                }
        }));
        line.push(arc[2]);
    }
    line
}
