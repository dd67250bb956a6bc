//! The exact probe rule: it finds the α at which the combinatorial solution changes.

use super::history::resized;
use super::probe::{Chord, Decision, ProbeRule, settled};
use crate::geometry::{Curve, Measure, Node, Point, Ring};
use crate::solver::Boundary;
use crate::solver::Pocket;

/// A breakpoint is a tie, so it is probed this share of α to either side. The tangents at those two
/// probes then cross within the square of this from the truth, which is rounding.
const STRADDLE: f64 = 1e-6;
/// The relative rounding of a pocket's cost.
const ROUNDING: f64 = 1e-12;
/// A pocket with more pieces holds many breakpoints; splitting it beats peeling them off one by one.
const MOST_PIECES: usize = 24;
/// From this depth every third probe halves the interval, so that rounding cannot stall the search.
const PATIENCE: u32 = 32;

pub struct Breakpoints;

impl ProbeRule for Breakpoints {
    fn decide(&self, pocket: &Pocket, [low, high]: [f64; 2], depth: u32) -> Decision {
        let tangents = pocket.tangents();
        if high <= low * (1.0 + 4.0 * STRADDLE) {
            return Decision::FillAt(tangents.crossing().clamp(low, high));
        }
        if let Some(decision) = settled(&tangents, [low, high], ROUNDING) {
            return decision;
        }
        if depth >= PATIENCE && depth.is_multiple_of(3) {
            return Decision::Probe(low.midpoint(high));
        }
        if pocket.piece_count() > MOST_PIECES || low == 0.0 {
            return Chord(ROUNDING).decide(pocket, [low, high], depth);
        }
        let event = first_event(pocket, [low, high]);
        let inside = low * (1.0 + STRADDLE)..high * (1.0 - STRADDLE);
        let beside = [event * (1.0 - STRADDLE), event * (1.0 + STRADDLE)];
        let probe = beside.into_iter().find(|alpha| inside.contains(alpha));
        Decision::Probe(probe.unwrap_or(event.clamp(inside.start, inside.end)))
    }
}

/// The crossing of the two solutions' costs where both are valid, or else an end of their validity.
fn first_event(pocket: &Pocket, [low, high]: [f64; 2]) -> f64 {
    let rings: Vec<&Ring> = pocket.rings.iter().collect();
    let boundary = Boundary::new(&rings);
    let is_valid = |is_its_arc: fn(&Node) -> bool, alpha: f64| {
        let mut pieces = boundary.pieces.iter_enumerated();
        pieces.all(|(number, piece)| !is_its_arc(piece.node) || boundary.is_valid_at(number, alpha))
    };
    // The paper shows that each solution is valid on one interval of α. That holds its own end of the pocket's.
    let finer_until = first_where([low, high], |alpha| {
        !is_valid(|node| node.radius > 0.0, alpha)
    });
    let coarser_from = first_where([low, high], |alpha| is_valid(Node::is_lid, alpha));
    if finer_until <= coarser_from {
        return if finer_until > low * (1.0 + STRADDLE) {
            finer_until
        } else {
            coarser_from
        };
    }
    let (tangents, origin) = (pocket.tangents(), pocket.origin());
    first_where([coarser_from, finer_until], |alpha| {
        let gain =
            |arc: [Node; 2]| cost(arc, alpha, origin) - cost(resized(arc, alpha), alpha, origin);
        let finer = tangents.open.cost(alpha) - pocket.arcs().map(gain).sum::<f64>();
        tangents.filled.cost(alpha) - pocket.lids().map(gain).sum::<f64>() <= finer
    })
}

/// The cost of the way from one site's vertex over an arc to the other's, along their edges.
fn cost([from, to]: [Node; 2], alpha: f64, origin: Point) -> f64 {
    let arc = from.curve(&to, origin);
    let before = Curve::segment(from.vertex - origin, arc.start, from.direction);
    let after = Curve::segment(arc.end, to.vertex - origin, to.direction);
    [before, arc, after]
        .iter()
        .map(Measure::of)
        .sum::<Measure>()
        .cost(alpha)
}

/// Bisects for the α from which `holds` is true; the upper end if it never is.
fn first_where([mut low, mut high]: [f64; 2], holds: impl Fn(f64) -> bool) -> f64 {
    let resolution = high * STRADDLE / 8.0;
    if !holds(high - resolution) {
        return high;
    }
    if holds(low + resolution) {
        return low;
    }
    while high - low > resolution {
        let middle = low.midpoint(high);
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}
