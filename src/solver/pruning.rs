//! Detours: an arc is never used if reaching out to a region beside it is cheaper in any solution.

use super::boundary::Boundary;
use super::sites::Candidate;
use crate::geometry::{Bounds, BoxIndex, Curve, Measure, Point};

/// Larger rings rarely fit beside an arc, and would be slow to try.
const MOST_PIECES: usize = 64;

pub enum Verdict {
    Keep,
    /// No optimum uses the arc.
    Pruned,
    /// An optimum is unlikely to use it.
    Thinned,
}

/// A small region, as a stop on a detour.
struct Stop {
    ring: u32,
    centre: Point,
    /// Of a circle that holds it.
    radius: f64,
    box_area: f64,
}

pub struct Detours<'a> {
    boundary: &'a Boundary<'a>,
    alpha: f64,
    /// How many times over the boundary that a stop saves is counted; 1 is sound, 0 turns it off.
    weight: f64,
    stops: Vec<Stop>,
    index: BoxIndex,
    /// No stop fits beside a shorter chord.
    least_chord: f64,
}

impl<'a> Detours<'a> {
    pub fn new(boundary: &'a Boundary<'a>, alpha: f64, weight: f64) -> Self {
        let stop = |(number, bounds): (usize, &Bounds)| {
            let (ring, size) = (boundary.rings[number], bounds.size());
            let radius = 0.5 * size.length();
            let fits = !ring.is_hole && ring.nodes.len() <= MOST_PIECES && radius < 0.5 * alpha;
            (fits && weight > 0.0).then(|| Stop {
                ring: number as u32,
                centre: bounds.centre(),
                radius,
                box_area: size.x * size.y,
            })
        };
        let stops: Vec<Stop> = boundary.ring_bounds.iter().enumerate().filter_map(stop).collect();
        let index = BoxIndex::new(stops.iter().map(|stop| Bounds::at(stop.centre)).collect());
        let least_chord = stops.iter().map(|stop| 2.0 * stop.radius).fold(f64::INFINITY, f64::min);
        Self { boundary, alpha, weight, stops, index, least_chord }
    }

    pub fn judge(&self, arc: &Candidate) -> Verdict {
        let (curve, chord) = (&arc.curve, arc.curve.chord());
        if chord < self.least_chord {
            return Verdict::Keep;
        }
        let centre = (curve.start + curve.end) * 0.5;
        let own = arc.sites.map(|site| self.boundary.piece(site.piece()).ring);
        let tangents = [curve.start_tangent(), curve.end_tangent()];
        let direct = self.cost(Point::ZERO, curve.end - curve.start);
        let mut verdict = Verdict::Keep;
        self.index.any(&Bounds::at(centre).grown(0.5 * chord), |stop| {
            let stop = &self.stops[stop];
            let is_beside = curve.side(stop.centre) > stop.radius
                && (stop.centre - centre).length() + stop.radius < 0.5 * chord
                && (stop.centre - curve.start).dot(tangents[0]) > stop.radius
                && (curve.end - stop.centre).dot(tangents[1]) > stop.radius;
            if is_beside && !own.contains(&stop.ring) {
                let (detour, saved) = self.detour(curve, stop);
                if detour - saved < direct {
                    verdict = Verdict::Pruned;
                } else if detour - self.weight * saved < direct {
                    verdict = Verdict::Thinned;
                }
            }
            !matches!(verdict, Verdict::Keep)
        });
        verdict
    }

    /// At most what the way over `stop` costs, and at least what it saves of the stop's own outline.
    fn detour(&self, arc: &Curve, stop: &Stop) -> (f64, f64) {
        let pieces = self.boundary.ring_pieces(stop.ring as usize);
        let mut ends = [pieces[0].curve.start - arc.start; 2];
        for point in pieces.iter().map(|piece| piece.curve.start - arc.start) {
            if (point - ends[0]).dot(arc.direction) < 0.0 {
                ends[0] = point;
            } else if (point - ends[1]).dot(arc.direction) > 0.0 {
                ends[1] = point;
            }
        }
        let [a, b] = ends;
        let arcs = self.cost(Point::ZERO, a) + self.cost(b, arc.end - arc.start);
        (arcs + 0.5 * a.cross(b) + stop.box_area, self.alpha * (b - a).length())
    }

    fn cost(&self, from: Point, to: Point) -> f64 {
        Measure::of(&Curve::arc(from, to, self.alpha.recip())).cost(self.alpha)
    }
}
