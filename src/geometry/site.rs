//! The one arc of a given radius from one site to another.

use super::{Curve, Point};

/// The ends of a shorter arc, or of one nearer to a half circle, tell little of its tangents.
const LEAST_CHORD: f64 = 1e-2;
const LEAST_COS: f64 = 1e-2;

/// Where an arc can end: a corner, or somewhere on the line of an edge.
#[derive(Clone, Copy, Debug)]
pub enum Site {
    Corner(Point),
    /// A point of the line and its unit direction, with the solid on the left.
    Edge(Point, Point),
}

/// The clockwise minor arc from `from` to `to`, tangent to whichever of them is an edge.
///
/// With it come the distances of its ends along their edges, 0 for a corner. Whether those lie on
/// the edge itself is for the caller to judge.
#[inline(always)]
pub fn arc_between(from: Site, to: Site, radius: f64) -> Option<(Curve, [f64; 2])> {
    let curvature = radius.recip();
    // How far along a line a circle touches it, from the foot of a point on that circle.
    let run = |height: f64| {
        (height > 0.0 && height < 2.0 * radius).then(|| (height * (2.0 * radius - height)).sqrt())
    };
    match (from, to) {
        (Site::Corner(start), Site::Corner(end)) => {
            let chord = end - start;
            (chord != Point::ZERO && chord.dot(chord) < 4.0 * radius * radius)
                .then(|| (Curve::arc(start, end, curvature), [0.0; 2]))
        }
        (Site::Edge(origin, direction), Site::Corner(end)) => {
            let along = (end - origin).dot(direction) - run((end - origin).cross(direction))?;
            Some((
                Curve::arc(origin + direction * along, end, curvature),
                [along, 0.0],
            ))
        }
        (Site::Corner(start), Site::Edge(origin, direction)) => {
            let along = (start - origin).dot(direction) + run((start - origin).cross(direction))?;
            Some((
                Curve::arc(start, origin + direction * along, curvature),
                [0.0, along],
            ))
        }
        (Site::Edge(first, leaving), Site::Edge(second, arriving)) => {
            let sin = arriving.cross(leaving);
            if sin <= 0.0 {
                return None;
            }
            let (sum, gap) = (leaving + arriving, second - first);
            let half_cos = 0.5 * sum.length();
            let direction = sum * (0.5 / half_cos);
            let chord = radius * (arriving - leaving).length();
            // The ends are one chord apart; solving for that also holds for opposite walls.
            let rest = gap - direction * chord;
            let along = [arriving.cross(rest) / sin, leaving.cross(rest) / sin];
            let (start, end) = (first + leaving * along[0], second + arriving * along[1]);
            // Where they can, its rounded ends define it, so that all formulas mean one circle.
            let curve = match chord > LEAST_CHORD && half_cos > LEAST_COS {
                true => Curve::arc(start, end, curvature),
                false => Curve {
                    start,
                    end,
                    direction,
                    curvature,
                    cos: half_cos,
                },
            };
            Some((curve, along))
        }
    }
}
