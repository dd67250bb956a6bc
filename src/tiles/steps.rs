//! Which of a zoom's solutions are worth a feature, and for which steps.
//!
//! Regions come from fine to coarse, and are drawn as they come. Whether a drawing is needed shows
//! one step later, and its parent's id one zoom later, so drawings travel with their region.

use serde::{Deserialize, Serialize};

use super::fragment::Fragments;
use super::options::TileOptions;
use super::scatter::{Lineage, fate_in_region};
use super::tally::{Tallies, Tally};
use super::tiler::Tiler;
use super::zooms::{Level, pixel};
use crate::Result;
use crate::geometry::{Measure, Region};

/// A region that shrinks by less than this many square pixels keeps its shape for the next step.
const VISIBLE_SQUARE_PIXELS: f64 = 1.0;

/// What a region takes from one rung to the next, besides its shape.
#[derive(Debug, Serialize, Deserialize)]
pub struct Payload {
    tally: Tally,
    /// The features whose regions had their candidates thinned, at any rung so far.
    thinned: u64,
    /// The number of regions whose payload this is.
    regions: u64,
    /// The features of the last whole zoom, which wait for their parent's id.
    awaiting_parent: Fragments,
    /// Those of the finer steps of this zoom.
    finer: Fragments,
    /// The region at the previous step. It is dropped if the next shape can stand in for it.
    previous: Fragments,
    /// The finest step that `previous` stands for, and the region's area there.
    until: u8,
    least_area: f64,
    /// With `--epsilon`: the least cost at each step of this zoom so far.
    costs: Vec<f64>,
    /// What was too small to draw at whole zooms, since the last one at which the region was drawn.
    specks: Vec<Lineage>,
}

impl Payload {
    /// In a box, as it is large and moves often.
    pub fn new(tally: Tally) -> Box<Self> {
        Box::new(Self {
            tally,
            thinned: 0,
            regions: 1,
            awaiting_parent: Fragments::default(),
            finer: Fragments::default(),
            previous: Fragments::default(),
            until: 0,
            least_area: 0.0,
            costs: Vec::new(),
            specks: Vec::new(),
        })
    }

    pub fn mark_thinned(&mut self) {
        self.thinned = self.tally.count();
    }

    pub fn thinned(&self) -> u64 {
        self.thinned
    }

    pub fn count(&self) -> u64 {
        self.tally.count()
    }
}

/// Draws the regions of one layer.
pub struct Steps<'a> {
    pub tiler: Tiler<'a>,
    pub options: &'a TileOptions,
    pub tallies: Tallies,
}

impl Steps<'_> {
    /// The payload of regions that have merged, if there are any.
    pub fn merged(&self, payloads: impl IntoIterator<Item = Box<Payload>>) -> Option<Box<Payload>> {
        payloads.into_iter().reduce(|mut whole, other| {
            self.tallies.merge(&mut whole.tally, other.tally);
            whole.thinned += other.thinned;
            whole.regions += other.regions;
            whole.awaiting_parent.append(other.awaiting_parent);
            whole.finer.append(other.finer);
            whole.previous.append(other.previous);
            whole.specks.extend(other.specks);
            whole
                .costs
                .iter_mut()
                .zip(other.costs)
                .for_each(|(cost, more)| *cost += more);
            whole
        })
    }

    /// Draws a region with the merged payload of its children. The level's α is in the region's own
    /// plane. Features that are finished go to `out`. Returns whether it is large enough to be shown.
    pub fn draw(
        &self,
        level: Level,
        region: &Region,
        payload: &mut Payload,
        out: &mut Fragments,
    ) -> Result<bool> {
        let Level { zoom, step, alpha } = level;
        let children = std::mem::replace(&mut payload.regions, 1);
        if !self.options.shows_aggregates(zoom) {
            return Ok(false);
        }
        let scale = self.options.step_alpha(zoom, step) / alpha;
        let tiler = Tiler {
            zoom,
            scale,
            ..self.tiler
        };
        let square_pixel = |step| (pixel(self.options.step_zoom(zoom, step)) / scale).powi(2);
        let (measure, previous) = (region.measure(), std::mem::take(&mut payload.previous));
        let is_visible = measure.area >= self.options.min_area * square_pixel(step);
        let finest = self.options.steps - 1;
        let has_grown = measure.area - payload.least_area > VISIBLE_SQUARE_PIXELS * square_pixel(0);
        // The previous, finer drawing is kept as a transition only if the region has merged or grown visibly since.
        // Otherwise this drawing stands in for it, up to `until`.
        if self.is_within_epsilon(level, scale, measure, payload) || !is_visible {
            payload.finer.0.clear();
            (payload.until, payload.least_area) = (finest, measure.area);
        } else if step == finest || children > 1 || has_grown {
            payload.finer.append(previous);
            (payload.until, payload.least_area) = (step, measure.area);
        }
        if is_visible {
            let attributes = self.tallies.attributes(&payload.tally);
            let steps = step..=payload.until;
            tiler.region(
                region,
                steps,
                &payload.tally,
                &attributes,
                &mut payload.previous,
            )?;
        } else if step > 0 && !self.options.no_scatter {
            tiler.speck(&payload.tally, step, 0, &mut payload.previous)?;
        }
        if step == 0 {
            if is_visible {
                let fate = fate_in_region(payload.tally.id(), tiler.zoom);
                draw_specks(tiler, fate, payload, out)?;
            } else {
                self.keep_as_speck(tiler, payload, out)?;
            }
            self.finish_zoom(tiler.zoom, payload, out);
        }
        Ok(is_visible)
    }

    /// For a region that is too small to see. Its point waits until the region that takes it in is known.
    fn keep_as_speck(
        &self,
        tiler: Tiler,
        payload: &mut Payload,
        out: &mut Fragments,
    ) -> Result<()> {
        const NEVER_IN_A_REGION: u64 = 0;
        if !self.options.no_scatter {
            Lineage::extend(&mut payload.specks, &payload.tally, tiler.zoom);
        }
        if tiler.zoom == self.options.minimum_zoom {
            draw_specks(tiler, NEVER_IN_A_REGION, payload, out)?;
        }
        Ok(())
    }

    /// Gives out the features that have waited for this zoom, and lets its own wait for the next.
    fn finish_zoom(&self, zoom: u8, payload: &mut Payload, out: &mut Fragments) {
        let (id, is_lowest) = (payload.tally.id(), zoom == self.options.minimum_zoom);
        out.adopt(&std::mem::take(&mut payload.awaiting_parent), id);
        let next = if is_lowest {
            out
        } else {
            &mut payload.awaiting_parent
        };
        next.append(std::mem::take(&mut payload.finer));
        next.append(std::mem::take(&mut payload.previous));
        payload.costs.clear();
    }

    /// Whether a shape is good enough for all finer steps of its zoom. Notes its cost for the coarser.
    fn is_within_epsilon(
        &self,
        level: Level,
        scale: f64,
        measure: Measure,
        payload: &mut Payload,
    ) -> bool {
        let Some(epsilon) = self.options.epsilon else {
            return false;
        };
        let cost = |step: u8| measure.cost(self.options.step_alpha(level.zoom, step) / scale);
        let mut finer = (0..self.options.steps).rev().zip(&payload.costs);
        let is_within = finer.all(|(step, least)| cost(step) <= (1.0 + epsilon) * least);
        payload.costs.push(cost(level.step));
        is_within
    }
}

/// Gives out the points that have waited for their fate.
fn draw_specks(tiler: Tiler, fate: u64, payload: &mut Payload, out: &mut Fragments) -> Result<()> {
    for lineage in std::mem::take(&mut payload.specks) {
        lineage.draw(tiler, fate, out)?;
    }
    Ok(())
}
