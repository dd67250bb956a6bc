//! Probe rules: where the dichotomic scheme solves next, and when it stops.

use crate::solver::{Pocket, Tangents};

/// Narrower intervals, as a share of α, are beyond what the arithmetic can tell apart.
const LEAST_WIDTH: f64 = 1e-9;
/// Below a tenth of the input's grid, α means nothing.
pub const LEAST_ALPHA_METRES: f64 = 6e-6;
/// A probe keeps this share of the interval from its ends, which bounds the depth of the search.
const MARGIN: f64 = 1.0 / 64.0;

pub enum Decision {
    /// Solve at this α, strictly inside the interval.
    Probe(f64),
    /// Keep the finer solution as it is up to this α, and the coarser one from there.
    FillAt(f64),
}

pub trait ProbeRule: Sync {
    /// For a pocket that is open at `alphas[0]` and filled at `alphas[1]`, after `depth` probes.
    fn decide(&self, pocket: &Pocket, alphas: [f64; 2], depth: u32) -> Decision;
}

/// Probes only at some α, which ascend, and always at the middle one of those that are left.
pub struct Asked<'a>(pub &'a [f64]);

impl ProbeRule for Asked<'_> {
    fn decide(&self, _: &Pocket, [low, high]: [f64; 2], depth: u32) -> Decision {
        let [first, end] = [
            self.0.partition_point(|&alpha| alpha <= low),
            self.0.partition_point(|&alpha| alpha < high),
        ];
        // A probe that fails is made beside its α, and then again. This ends that.
        if first >= end || depth as usize > 2 * self.0.len() {
            return Decision::FillAt(high);
        }
        Decision::Probe(self.0[first.midpoint(end)])
    }
}

/// Probes where the two tangents cross, until they are within 1 + ε of the optimum.
pub struct Chord(pub f64);

impl ProbeRule for Chord {
    fn decide(&self, pocket: &Pocket, [low, high]: [f64; 2], _: u32) -> Decision {
        let tangents = pocket.tangents();
        let margin = MARGIN * (high - low);
        let alpha = tangents.crossing().clamp(low + margin, high - margin);
        settled(&tangents, [low, high], self.0).unwrap_or(probe_near(alpha, [low, high]))
    }
}

/// Probes the midpoint, with the same test.
pub struct Bisect(pub f64);

impl ProbeRule for Bisect {
    fn decide(&self, pocket: &Pocket, [low, high]: [f64; 2], _: u32) -> Decision {
        settled(&pocket.tangents(), [low, high], self.0)
            .unwrap_or(probe_near(low.midpoint(high), [low, high]))
    }
}

/// An α of single precision takes half the bytes in a saved hierarchy.
fn rounded(alpha: f64) -> f64 {
    f64::from(alpha as f32)
}

fn probe_near(alpha: f64, [low, high]: [f64; 2]) -> Decision {
    let is_near = (rounded(alpha) - alpha).abs() < MARGIN / 2.0 * (high - low);
    Decision::Probe(if is_near { rounded(alpha) } else { alpha })
}

/// The switch at the tangents' crossing, if that is within 1 + `epsilon` of the optimum throughout.
///
/// The optimum is concave in α, so it lies between the tangents and the chord under them. Pockets
/// are disjoint, so the bound for each holds for their sum.
pub fn settled(tangents: &Tangents, [low, high]: [f64; 2], epsilon: f64) -> Option<Decision> {
    let crossing = tangents.crossing().clamp(low, high);
    let allowed = |alpha: f64| {
        let share = (alpha - low) / (high - low);
        let chord = (1.0 - share) * tangents.open.cost(low) + share * tangents.filled.cost(high);
        (1.0 + epsilon) * chord
    };
    let costs = |alpha: f64| [tangents.open.cost(alpha), tangents.filled.cost(alpha)];
    let near = rounded(crossing);
    if low < near && near < high && costs(near).iter().all(|&cost| cost <= allowed(near)) {
        return Some(Decision::FillAt(near));
    }
    let is_within = costs(crossing)
        .iter()
        .any(|&cost| cost <= allowed(crossing));
    let is_narrow = high - low <= LEAST_WIDTH * high || high <= LEAST_ALPHA_METRES;
    (is_narrow || is_within).then_some(Decision::FillAt(crossing))
}
