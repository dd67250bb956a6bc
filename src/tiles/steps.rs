//! Which of a zoom's solutions are worth a feature, and for which steps.
//!
//! Regions come from fine to coarse. A shape is not drawn when it comes, because the next, coarser
//! one may stand in for it. So each shape is drawn once, for the whole range of steps that it serves.

use std::borrow::Cow;
use std::mem::take;

use serde::{Deserialize, Serialize};

use super::fragment::{Fragments, Placement};
use super::options::TileOptions;
use super::scatter::{Lineage, fate_in_region};
use super::tiler::Tiler;
use super::zooms::{Level, pixel};
use crate::Result;
use crate::geometry::{Measure, Region};
use crate::hierarchy::{Tallies, Tally};

/// A region that shrinks by less than this many square pixels keeps its shape for the next step.
const VISIBLE_SQUARE_PIXELS: f64 = 1.0;

/// A solution of a finer step, which is yet to be drawn.
#[derive(Debug, Serialize, Deserialize)]
struct Shape {
    level: Level,
    /// The finest step that it stands for.
    until: u8,
    tally: Tally,
    /// `None` if it is too small, and so is a point.
    region: Option<Region>,
}

/// How far the drawing of a region and of all that it holds has come.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct StepState {
    /// The zoom of the last step that was seen, and the area there.
    zoom: Option<u8>,
    area: f64,
    /// Whether several regions have become this one since that step.
    has_merged: bool,
    /// The shapes of that step. They are dropped if the next shape can stand in for them.
    previous: Vec<Shape>,
    /// The finest step that `previous` stands for, and the region's area there.
    until: u8,
    least_area: f64,
    /// Shapes of still finer steps. They wait while a point may yet stand for the whole zoom.
    finer: Vec<Shape>,
    /// With `--epsilon`: the least cost at each step of this zoom so far.
    costs: Vec<f64>,
    /// Where the features of this zoom lie, and those of the last, which wait for their parent.
    placed: Vec<Placement>,
    awaiting_parent: Vec<Placement>,
    /// What was too small to draw at whole zooms, since the last one at which the region was drawn.
    specks: Vec<Lineage>,
}

impl StepState {
    pub fn absorb(&mut self, other: Self) {
        self.has_merged = true;
        self.previous.extend(other.previous);
        self.finer.extend(other.finer);
        self.placed.extend(other.placed);
        self.awaiting_parent.extend(other.awaiting_parent);
        self.specks.extend(other.specks);
        for (cost, more) in self.costs.iter_mut().zip(other.costs) {
            *cost += more;
        }
    }
}

/// Draws the regions of one layer.
pub struct Steps<'a> {
    pub tiler: Tiler<'a>,
    pub options: &'a TileOptions,
    pub tallies: Tallies,
}

impl Steps<'_> {
    /// Takes a region at one step, with the merged state of its children. The level's α is in the region's own
    /// plane. Returns whether the region is large enough to be shown.
    pub fn draw(
        &self,
        level: Level,
        region: Cow<Region>,
        tally: &Tally,
        state: &mut StepState,
        out: &mut Fragments,
    ) -> Result<bool> {
        let measure = region.measure();
        let is_visible = self.is_visible(level, level.step, measure.area);
        let is_first = state.zoom.replace(level.zoom) != Some(level.zoom);
        let has_changed =
            take(&mut state.has_merged) || self.has_grown(level, state.least_area, measure.area);
        let previous = take(&mut state.previous);
        state.area = measure.area;
        if self.is_within_epsilon(level, measure, state) || !is_visible || is_first {
            state.finer.clear();
            (state.until, state.least_area) = (self.options.steps - 1, measure.area);
        } else if has_changed {
            state.finer.extend(previous);
            (state.until, state.least_area) = (level.step, measure.area);
        }
        if level.step == 0
            || self.options.epsilon.is_none() && self.is_visible(level, 0, measure.area)
        {
            for shape in take(&mut state.finer) {
                match &shape.region {
                    Some(region) => self.draw_region(
                        shape.level,
                        shape.until,
                        region,
                        &shape.tally,
                        state,
                        out,
                    )?,
                    None => drop(self.tiler_for(shape.level).speck(
                        &shape.tally,
                        shape.level.step,
                        0,
                        out,
                    )?),
                }
            }
        }
        if level.step == 0 {
            self.finish_zoom(level, is_visible.then_some(&region), tally, state, out)?;
        } else if is_visible || !self.options.no_scatter {
            state.previous.push(Shape {
                level,
                until: state.until,
                tally: tally.clone(),
                region: is_visible.then(|| region.into_owned()),
            });
        }
        Ok(is_visible)
    }

    /// Whether any finer step of a region's zoom can need a shape of its own. `only_child` is the state of its
    /// child, if it has just one.
    pub fn needs_steps(
        &self,
        level: Level,
        region: &Region,
        only_child: Option<&StepState>,
    ) -> bool {
        if level.step > 0 {
            return true;
        }
        let area = region.measure().area;
        let is_alike = |child: &StepState| {
            let from_area = if child.zoom == Some(level.zoom) {
                child.least_area
            } else {
                child.area
            };
            !self.has_grown(level, from_area, area)
        };
        self.is_visible(level, 0, area) && !only_child.is_some_and(is_alike)
    }

    fn tiler_for(&self, level: Level) -> Tiler<'_> {
        Tiler {
            zoom: level.zoom,
            scale: self.options.step_alpha(level.zoom, level.step) / level.alpha,
            ..self.tiler
        }
    }

    /// In the region's own plane, at some step of the level's zoom.
    fn square_pixel(&self, level: Level, step: u8) -> f64 {
        (pixel(self.options.step_zoom(level.zoom, step)) / self.tiler_for(level).scale).powi(2)
    }

    fn is_visible(&self, level: Level, step: u8, area: f64) -> bool {
        area >= self.options.min_area * self.square_pixel(level, step)
    }

    fn has_grown(&self, level: Level, from_area: f64, to_area: f64) -> bool {
        to_area - from_area > VISIBLE_SQUARE_PIXELS * self.square_pixel(level, 0)
    }

    fn draw_region(
        &self,
        level: Level,
        until: u8,
        region: &Region,
        tally: &Tally,
        state: &mut StepState,
        out: &mut Fragments,
    ) -> Result<()> {
        let start = out.0.len();
        let attributes = self.tallies.attributes(tally);
        self.tiler_for(level)
            .region(region, level.step..=until, tally, &attributes, out)?;
        if level.zoom > self.options.minimum_zoom {
            state.placed.extend(out.placements(start, tally.id()));
        }
        Ok(())
    }

    /// Draws the region of a whole zoom, unless it is too small, and becomes the parent of the zoom before.
    fn finish_zoom(
        &self,
        level: Level,
        visible: Option<&Region>,
        tally: &Tally,
        state: &mut StepState,
        out: &mut Fragments,
    ) -> Result<()> {
        const NEVER_IN_A_REGION: u64 = 0;
        let tiler = self.tiler_for(level);
        if let Some(region) = visible {
            self.draw_region(level, state.until, region, tally, state, out)?;
        } else if !self.options.no_scatter {
            Lineage::extend(&mut state.specks, tally, level.zoom);
        }
        // A point waits until the region that takes it in is known.
        if visible.is_some() || level.zoom == self.options.minimum_zoom {
            let fate = visible.map_or(NEVER_IN_A_REGION, |_| {
                fate_in_region(tally.id(), level.zoom)
            });
            for lineage in take(&mut state.specks) {
                lineage.draw(tiler, fate, out)?;
            }
        }
        let children = std::mem::replace(&mut state.awaiting_parent, take(&mut state.placed));
        out.push_parent(tiler.layer, tally.id(), children);
        state.costs.clear();
        Ok(())
    }

    /// Whether a shape is good enough for all finer steps of its zoom. Notes its cost for the coarser.
    fn is_within_epsilon(&self, level: Level, measure: Measure, state: &mut StepState) -> bool {
        let Some(epsilon) = self.options.epsilon else {
            return false;
        };
        let scale = self.tiler_for(level).scale;
        let cost = |step: u8| measure.cost(self.options.step_alpha(level.zoom, step) / scale);
        let mut finer = (0..self.options.steps).rev().zip(&state.costs);
        let is_within = finer.all(|(step, least)| cost(step) <= (1.0 + epsilon) * least);
        state.costs.push(cost(level.step));
        is_within
    }
}
