//! The work limit: how far each ring looks for partners when scatter makes looking costly.
//!
//! The limit counts work and never time, so results repeat.

use std::f64::consts::PI;

use rustc_hash::FxHashMap;

use super::boundary::Boundary;
use super::{Effort, MOST_CROSSINGS};
use crate::geometry::Bounds;

/// Small rings of a thinned solve reach this many times their [`zone`].
const ZONES: f64 = 1.5;
/// A thinned solve counts the outline that a detour saves this many times over.
const DETOUR_WEIGHT: f64 = 7.0;
/// The [`crowding`] that is solved exactly: a flat amount, and more for each piece.
const CROWDING: f64 = 30_000.0;
const CROWDING_PER_PIECE: f64 = 30.0;
/// The same for the crossings of a plan that has a thinner one after it.
const CROSSINGS: f64 = 200_000.0;
const CROSSINGS_PER_PIECE: f64 = 30.0;

/// One plan for finding candidates.
pub struct Reach {
    alpha: f64,
    /// For each ring, its half of the longest chord; empty if all have the full α.
    limits: Vec<f64>,
    pub detour_weight: f64,
    /// Past this the plan is given up for the next.
    pub most_crossings: usize,
}

impl Reach {
    /// The plans to try in turn, each thinner than the last.
    pub fn plans<'a>(
        boundary: &'a Boundary,
        alpha: f64,
        effort: Effort,
    ) -> impl Iterator<Item = Self> + 'a {
        let pieces = boundary.pieces.len() as f64;
        let allowed = ((CROSSINGS + CROSSINGS_PER_PIECE * pieces) as usize).min(MOST_CROSSINGS);
        let full = |detour_weight, most_crossings| {
            Some(Self { alpha, limits: Vec::new(), detour_weight, most_crossings })
        };
        let first = match effort {
            Effort::Limited
                if crowding(boundary, alpha) > CROWDING + CROWDING_PER_PIECE * pieces =>
            {
                None
            }
            Effort::Limited => full(1.0, allowed),
            Effort::Exact => full(1.0, MOST_CROSSINGS),
            #[cfg(test)]
            Effort::Exhaustive => full(0.0, MOST_CROSSINGS),
        };
        let thinner = [(ZONES, DETOUR_WEIGHT, allowed), (1.0, 31.0, MOST_CROSSINGS)];
        let thinner = thinner.into_iter().filter(move |_| effort == Effort::Limited);
        first.into_iter().chain(thinner.map(move |(zones, detour_weight, most_crossings)| {
            let limit = |(ring, bounds): (usize, &Bounds)| match boundary.rings[ring].is_hole {
                true => alpha,
                false => alpha.min(zones * zone(bounds, alpha)),
            };
            let limits = boundary.ring_bounds.iter().enumerate().map(limit).collect();
            Self { alpha, limits, detour_weight, most_crossings }
        }))
    }

    pub fn is_exact(&self) -> bool {
        self.limits.is_empty()
    }

    pub fn of(&self, ring: u32) -> f64 {
        self.limits.get(ring as usize).copied().unwrap_or(self.alpha)
    }
}

/// About how far a region can make filling pay: to where the area around it costs as much as its
/// whole outline. It grows as √α, so it is far less than α for a lone house at a coarse zoom.
fn zone(bounds: &Bounds, alpha: f64) -> f64 {
    let perimeter = 2.0 * (bounds.size().x + bounds.size().y);
    (alpha * perimeter / PI).sqrt() + 0.25 * perimeter
}

/// An estimate of the work in scatter: over all small rings, the square of how many lie nearby.
fn crowding(boundary: &Boundary, alpha: f64) -> f64 {
    let rings = boundary.rings.len() as f64;
    if rings.powi(3) <= CROWDING {
        return 0.0;
    }
    let mut cells: FxHashMap<[i64; 2], u64> = FxHashMap::default();
    for bounds in boundary.ring_bounds.iter().filter(|bounds| zone(bounds, alpha) < alpha) {
        let cell = (bounds.centre() + boundary.origin) * (0.5 / alpha);
        *cells.entry([cell.x.floor() as i64, cell.y.floor() as i64]).or_default() += 1;
    }
    cells.values().fold(0u64, |sum, count| sum.saturating_add(count.saturating_pow(3))) as f64
}
