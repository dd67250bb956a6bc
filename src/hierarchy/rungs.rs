//! The rungs by which a large α in metres is reached.
//!
//! Optimal covers nest in α, which is the paper's α-nestedness. So each solve can start from the last
//! outline, in which most long arcs are buried already.

use geo::{Euclidean, Length};
use serde::{Deserialize, Serialize};

use super::scheme::LEAST_ALPHA_METRES;
use crate::geometry::Bounds;
use crate::input::{Footprint, shell_vertices};
use crate::sorting::sort_by_float;
use crate::union::FARTHEST_METRES;
use crate::windows::{fine_rung, first_rung};
use crate::{Error, Result};

/// Rungs 1.4 to 2 apart are fastest.
const RUNG_RATIO: f64 = 2.0;
/// From this many diameters of the input, all sites see one another, and rungs bury little.
const FAR_DIAMETERS: f64 = 4.0;
const FAR_RUNG_RATIO: f64 = 16.0;
/// A pocket between rungs this close fills as a whole, and no rung between them would split it.
const LEAST_RUNG_RATIO: f64 = 1.02;
/// At this many diameters of the input, α stands for ∞: area is then under 1e-7 of the objective.
const DIAMETERS_TO_INFINITY: f64 = 4_194_304.0;

/// How far an input reaches and how finely it is drawn, in metres.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Spread {
    pub bounds: Bounds,
    edges: usize,
    perimeter: f64,
    /// The least α from which one of its rings counts as finely drawn.
    fine_rung: Option<f64>,
}

impl Spread {
    pub fn add(&mut self, footprints: &[Footprint]) -> Result<()> {
        self.bounds = self
            .bounds
            .union(Bounds::around(shell_vertices(footprints)));
        if !Bounds::at(Default::default())
            .grown(FARTHEST_METRES)
            .contains(&self.bounds)
        {
            return Err(Error::Limit(format!(
                "coordinates reach beyond {FARTHEST_METRES:e} m; check the input's unit and coordinate system"
            )));
        }
        for polygon in footprints.iter().flat_map(|footprint| &footprint.shape) {
            for ring in std::iter::once(polygon.exterior()).chain(polygon.interiors()) {
                let (edges, perimeter) = (ring.lines().len(), Euclidean.length(ring));
                self.edges += edges;
                self.perimeter += perimeter;
                self.fine_rung =
                    Some(fine_rung(edges, || perimeter).min(self.fine_rung.unwrap_or(f64::MAX)));
            }
        }
        Ok(())
    }

    fn diameter(&self) -> f64 {
        if self.bounds.is_empty() {
            0.0
        } else {
            self.bounds.size().length()
        }
    }

    /// The α at which the cover for this one is solved. It is finite, and 0 if the input itself is the cover.
    pub fn rung_of(&self, alpha: f64) -> f64 {
        let top = DIAMETERS_TO_INFINITY * self.diameter().max(1.0);
        if alpha > LEAST_ALPHA_METRES {
            alpha.min(top)
        } else {
            0.0
        }
    }

    /// The ascending rungs above 0 that pass through those of all `alphas`.
    pub fn rungs(&self, alphas: &[f64], keeps_pockets: bool) -> Vec<f64> {
        let mut stops = Vec::from_iter(
            alphas
                .iter()
                .map(|&alpha| self.rung_of(alpha))
                .filter(|&stop| stop > 0.0),
        );
        sort_by_float(&mut stops, |&stop| stop);
        let mut first = first_rung(self.edges, self.perimeter);
        if keeps_pockets {
            // Windows then give finely drawn rings no climb of their own.
            first = first.min(self.fine_rung.unwrap_or(first));
        }
        let mut rungs = Vec::from_iter(
            stops
                .first()
                .map(|stop| stop.min(first.max(LEAST_ALPHA_METRES))),
        );
        for stop in stops {
            for (end, ratio) in [
                (stop.min(FAR_DIAMETERS * self.diameter()), RUNG_RATIO),
                (stop, FAR_RUNG_RATIO),
            ] {
                let last = rungs[rungs.len() - 1];
                if end > last {
                    rungs.extend(evenly(last, end, ratio));
                }
            }
        }
        rungs
    }
}

/// The rungs above `from` up to and including `to`: evenly spaced, at most `ratio` apart.
fn evenly(from: f64, to: f64, ratio: f64) -> impl Iterator<Item = f64> {
    let count = (to / from).log(ratio).ceil().max(1.0);
    let between =
        (1..count as u32).map(move |rung| from * (to / from).powf(f64::from(rung) / count));
    between.chain([to])
}

/// The α for a rung between two others, if there is room for one.
pub fn halfway([low, high]: [f64; 2]) -> Option<f64> {
    (high > LEAST_RUNG_RATIO * low && high > 2.0 * LEAST_ALPHA_METRES).then(|| low.midpoint(high))
}
