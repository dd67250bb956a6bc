//! Detours: an arc is never used if reaching out to a region beside it is cheaper in any solution.
//!
//! Take an arc from u to v, and a region on its open side whose first and last points along the
//! chord are a and b. Filling between them replaces the arc and the region's near side by arcs from
//! u to a and from b to v. If that pays with nothing else around, it pays with anything around,
//! since the objective is submodular. A detour that would cover a barrier proves nothing.
//! This is not from the paper.
//!
//! ```text
//!   #######  _..----.._  #######      The arc from u to v has the solid above it.
//!   -------u'          'v-------      The detour also fills down to the house, and saves its
//!           `.        .'              wall from a to b.
//!             a######b
//!             ########
//! ```

use super::boundary::{Boundary, Piece};
use super::ids::RingId;
use super::sites::Candidate;
use super::thinning::Reach;
use crate::geometry::{Bounds, BoxIndex, Curve, Measure, Node, Point};

/// Larger rings rarely fit beside an arc, and would be slow to try.
const MOST_PIECES: usize = 64;
/// With fewer rings there are too few arcs for pruning to repay its setting up.
const LEAST_RINGS: usize = 6;

/// Half the perimeter of a usual house, in radii of the circle around its box.
const NEAR_SIDE_RADII: f64 = 2.4;

/// A small region, as a stop on a detour.
struct Stop {
    ring: RingId,
    centre: Point,
    /// Of a circle that holds it.
    radius: f64,
    /// How many times over its saved outline is counted.
    weight: f64,
}

pub struct Detours<'a> {
    boundary: &'a Boundary<'a>,
    alpha: f64,
    stops: Vec<Stop>,
    /// Of the stops, grown by how far an arc might bend towards each.
    index: BoxIndex,
    /// No stop fits beside a shorter chord.
    least_chord: f64,
}

impl<'a> Detours<'a> {
    pub fn new(boundary: &'a Boundary<'a>, alpha: f64, reach: &Reach) -> Self {
        let mut stops = Vec::new();
        if boundary.outline_ring_count >= LEAST_RINGS {
            for number in boundary.outline_rings() {
                let (ring, bounds) = (boundary.rings[number], boundary.ring_bounds[number]);
                let (radius, weight) = (0.5 * bounds.size().length(), reach.detour_weight(number));
                let fits = !ring.is_hole && ring.nodes.len() <= MOST_PIECES && radius < 0.5 * alpha;
                if fits
                    && weight > 0.0
                    && !ring.nodes.iter().any(Node::is_lid)
                    && !ring.has_party_wall()
                {
                    stops.push(Stop {
                        ring: number,
                        centre: bounds.centre(),
                        radius,
                        weight,
                    });
                }
            }
        }
        let reach = |stop: &Stop| stop.radius + (stop.weight * stop.radius * alpha).sqrt();
        let index = BoxIndex::new(&Vec::from_iter(
            stops.iter().map(|s| Bounds::at(s.centre).grown(reach(s))),
        ));
        let least_chord = stops
            .iter()
            .map(|stop| 2.0 * stop.radius)
            .fold(f64::INFINITY, f64::min);
        Self {
            boundary,
            alpha,
            stops,
            index,
            least_chord,
        }
    }

    /// Whether some detour beats an arc in a box. That proves nothing if the arc crosses the outline.
    pub fn beat(&self, arc: &Candidate, bounds: &Bounds) -> bool {
        let (curve, chord) = (&arc.curve, arc.curve.chord());
        if chord < self.least_chord {
            return false;
        }
        let own = arc.sites.map(|site| self.boundary.ring_of(site));
        self.index.any(bounds, |stop| {
            let stop = &self.stops[stop];
            let (along, depth) = (
                (stop.centre - curve.start).dot(curve.direction),
                curve.side(stop.centre),
            );
            // Bending an arc by d costs about d² · (1/s + 1/t) / 2 in length, and saves about three
            // radii. This only spares the exact test where it would fail.
            let bend = (depth - stop.radius).max(0.0);
            let may_pay =
                bend * bend * chord < 8.0 * stop.weight * stop.radius * along * (chord - along);
            let fits = depth > 0.0 && chord >= 2.0 * stop.radius;
            may_pay && fits && !own.contains(&stop.ring) && self.pays(curve, stop)
        })
    }

    /// For two thinned rings, whether the arcs from the first to the second have no detour that seems to pay, and whether
    /// those back have none. That treats rings as circles, and is much quicker than to try each arc.
    ///
    /// Returns `None` if the arcs must be tried one by one: for other rings, and near barriers.
    pub fn unbeaten_ways(&self, rings: [RingId; 2], reach: &Reach) -> Option<[bool; 2]> {
        let boundary = self.boundary;
        if rings[0] == rings[1] || rings.iter().any(|&ring| reach.of(ring) >= self.alpha) {
            return None;
        }
        let [from, to] = rings.map(|ring| boundary.ring_bounds[ring]);
        let (start, chord) = (from.centre(), (to.centre() - from.centre()).length());
        let direction = (to.centre() - start) * chord.recip();
        let [first, last] = [from, to].map(|bounds| 0.25 * (bounds.size().x + bounds.size().y));
        let (mut ways, mut filled) = ([true; 2], from.union(to));
        self.index.any(&from.union(to), |stop| {
            let stop = &self.stops[stop];
            let offset = stop.centre - start;
            let (along, aside) = (offset.dot(direction), offset.cross(direction));
            let span = along * (chord - along);
            if span <= 0.0 || rings.contains(&stop.ring) {
                return false;
            }
            // Each arc runs along its own side of the two rings, and bends towards the other.
            let side = first + (last - first) * along / chord - 0.5 * span / self.alpha;
            // A detour saves the near side of its stop, and as much of the arc as the stop is wide.
            let saved = stop.radius * (2.0 + NEAR_SIDE_RADII * stop.weight);
            for (way, depth) in ways.iter_mut().zip([aside - side, -aside - side]) {
                if *way && depth > 0.0 && depth * depth * chord < 2.0 * saved * span {
                    *way = false;
                    filled = filled.union(boundary.ring_bounds[stop.ring]);
                }
            }
            ways == [false; 2]
        });
        (!self.any_barrier(&filled, |_| true)).then_some(ways)
    }

    fn pays(&self, arc: &Curve, stop: &Stop) -> bool {
        let pieces = self.boundary.ring_pieces(stop.ring);
        let along = |piece: usize| (pieces[piece].curve.start - arc.start).dot(arc.direction);
        let (mut first, mut last) = (0, 0);
        for piece in 1..pieces.len() {
            if along(piece) < along(first) {
                first = piece;
            } else if along(piece) > along(last) {
                last = piece;
            }
        }
        let (a, b) = (pieces[first].curve.start, pieces[last].curve.start);
        if along(first) <= 0.0
            || along(last) >= arc.chord()
            || arc.side(a) <= 0.0
            || arc.side(b) <= 0.0
        {
            return false;
        }
        let (there, back) = (
            Curve::arc(arc.start, a, arc.curvature),
            Curve::arc(b, arc.end, arc.curvature),
        );
        // An arc that curls past a or b might cut a corner off the region; one that is too long
        // does not exist.
        let stays_clear =
            |curve: &Curve, tangent: Point| curve.cos > 0.0 && tangent.dot(arc.direction) > 0.0;
        if !stays_clear(&there, there.end_tangent()) || !stays_clear(&back, back.start_tangent()) {
            return false;
        }
        let measure = |curve: &Curve| Measure::of(&curve.relative_to(arc.start));
        let near_side = match last < first {
            true => [&pieces[last..first], &[]],
            false => [&pieces[last..], &pieces[..first]],
        };
        let saved: Measure = near_side
            .into_iter()
            .flatten()
            .map(|Piece { curve, .. }| measure(curve))
            .sum();
        let detour = (measure(&there) + measure(&back)).cost(self.alpha) - saved.area;
        detour - stop.weight * self.alpha * saved.perimeter < measure(arc).cost(self.alpha)
            && !self.meets_barrier(arc, stop, [there, back])
    }

    /// Whether a barrier may lie in what the detour fills.
    fn meets_barrier(&self, arc: &Curve, stop: &Stop, legs: [Curve; 2]) -> bool {
        let boundary = self.boundary;
        if boundary.barriers.is_none() && !boundary.are_lids_barriers {
            return false;
        }
        let deepest = arc.side(stop.centre) + stop.radius;
        let is_inside = |end: Point| {
            let along = (end - arc.start).dot(arc.direction);
            end != arc.start
                && end != arc.end
                && (0.0..=arc.chord()).contains(&along)
                && (0.0..=deepest).contains(&arc.side(end))
        };
        let ring = self.boundary.ring_bounds[stop.ring];
        let bounds = [arc, &legs[0], &legs[1]]
            .map(Curve::bounds)
            .into_iter()
            .fold(ring, Bounds::union);
        let is_met = |segment: &Curve| {
            is_inside(segment.middle())
                || is_inside(segment.start)
                || is_inside(segment.end)
                || legs.iter().any(|leg| leg.crosses_besides_ends(segment))
        };
        self.any_barrier(&bounds, is_met)
    }

    /// Whether `found` holds for any barrier near a box.
    fn any_barrier(&self, bounds: &Bounds, found: impl Fn(&Curve) -> bool) -> bool {
        let boundary = self.boundary;
        match boundary.barriers {
            Some(barriers) => barriers.any_segment(bounds, boundary.origin, found),
            None => {
                boundary.are_lids_barriers
                    && boundary.any_piece(bounds, |number| {
                        let piece = boundary.piece(number);
                        piece.node.is_lid() && found(&piece.curve)
                    })
            }
        }
    }
}
