//! A hierarchy's trade between area and perimeter, sampled along α.

use serde::Serialize;

use super::parametric::{Hierarchy, contradiction};
use super::saved::Entry;
use crate::Result;
use crate::parallel::map_each;
use crate::sorting::sort_by_float;

/// Below this α, in metres, only slivers between walls close.
const LEAST_ALPHA_METRES: f64 = 0.1;

/// The totals of one cover, in metres and square metres.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Totals {
    pub alpha: f64,
    pub area: f64,
    pub perimeter: f64,
    pub regions: usize,
}

impl Hierarchy {
    /// The α of all merges, ascending.
    pub(crate) fn merge_alphas(&self) -> Result<Vec<f64>> {
        let merges = self.forest(f64::INFINITY)?.merges;
        let mut alphas = Vec::from_iter(merges.iter().map(|merge| merge.alpha));
        sort_by_float(&mut alphas, |&alpha| alpha);
        Ok(alphas)
    }

    /// The part of its range in which there is something to see. It ends a little after the last merge.
    pub(crate) fn shown_range(&self, last_merge: Option<f64>) -> [f64; 2] {
        let [least, most] = self.options().alpha_range;
        let high = if most.is_finite() {
            most
        } else {
            10.0 * last_merge.unwrap_or(0.0).max(least).max(10.0)
        };
        [least.max(LEAST_ALPHA_METRES.min(0.01 * high)), high]
    }

    /// The totals at both ends of a range, and at so many steps between them on a logarithmic scale.
    pub(crate) fn curve(&self, [low, high]: [f64; 2], steps: u32) -> Result<Vec<Totals>> {
        let alpha = |step| low * (high / low).powf(f64::from(step) / f64::from(steps));
        let mut curve = Vec::from_iter((0..=steps).map(|step| Totals {
            alpha: alpha(step).clamp(low, high),
            ..Totals::default()
        }));
        let rungs = &self.nest.directory.rungs;
        let rung_of = |totals: &Totals| self.rung_at(totals.alpha);
        for points in curve.chunk_by_mut(|a, b| rung_of(a) == rung_of(b)) {
            let blocks = rung_of(&points[0]).map_or(&[][..], |rung| &rungs[rung].blocks);
            let of_block = |block| self.totals_in(block, points);
            for shares in map_each(blocks.iter().collect(), of_block) {
                for (point, share) in points.iter_mut().zip(shares?) {
                    point.area += share.area;
                    point.perimeter += share.perimeter;
                    point.regions += share.regions;
                }
            }
        }
        Ok(curve)
    }

    /// What one block adds to each point of the curve.
    fn totals_in(&self, block: &Entry, points: &[Totals]) -> Result<Vec<Totals>> {
        let growths = self.growths(block)?;
        let share = |&Totals { alpha, .. }: &Totals| {
            let mut totals = Totals::default();
            for growth in &growths {
                for cluster in growth.at(alpha).map_err(|_| contradiction(alpha))? {
                    let measure = cluster.region.measure();
                    totals.area += measure.area;
                    totals.perimeter += measure.perimeter;
                    totals.regions += 1;
                }
            }
            Ok(totals)
        };
        map_each(points.iter().collect(), share)
            .into_iter()
            .collect()
    }
}
