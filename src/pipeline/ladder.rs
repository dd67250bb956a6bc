//! The rungs that each layer has yet to climb.

use serde::{Deserialize, Serialize};

use super::end::End;
use super::job::Job;
use super::store::Store;
use crate::Result;
use crate::windows::Amendments;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ladder {
    /// The α of the outline that is stored.
    reached: f64,
    /// The α by whose bins it is stored.
    grid_alpha: f64,
    /// Descending, so the last is the next.
    ahead: Vec<f64>,
    /// For the next rung, from the times that it went wrong.
    pub amendments: Amendments,
}

/// What the tasks of a stage need to know of their layer's rung.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RungPlan {
    /// The α of the rung before, and its own.
    pub alphas: [f64; 2],
    pub grid_alpha: f64,
    /// The α of the rung after it, unless it is the last.
    pub next_alpha: Option<f64>,
}

impl Ladder {
    /// For a layer whose input has been read.
    pub fn new(job: &Job, layer: usize, store: &Store) -> Result<Self> {
        let mut rungs = if !job.end.is_tiles() {
            store
                .ground()?
                .spread
                .rungs(&job.end.stops(), matches!(job.end, End::Hierarchy { .. }))
        } else if let Some(saved) = job.saved(layer)? {
            saved
                .nest
                .directory
                .rungs
                .iter()
                .map(|rung| rung.alphas[1])
                .collect()
        } else {
            // Whole zooms are rungs. So is the finest level, as a first rung is quicker without pockets.
            let levels = job.layers[layer].levels().into_iter().enumerate();
            levels
                .filter(|(index, level)| *index == 0 || level.step == 0)
                .map(|(_, level)| level.alpha)
                .collect()
        };
        #[cfg(test)]
        rungs.retain(|rung| !job.skips_rungs || job.end.stops().contains(rung));
        rungs.reverse();
        Ok(Self {
            grid_alpha: rungs.last().copied().unwrap_or_default(),
            ahead: rungs,
            ..Self::default()
        })
    }

    pub fn rungs_left(&self) -> usize {
        self.ahead.len()
    }

    pub fn next_rung(&self) -> Option<RungPlan> {
        let (&alpha, later) = self.ahead.split_last()?;
        Some(RungPlan {
            alphas: [self.reached, alpha],
            grid_alpha: self.grid_alpha,
            next_alpha: later.last().copied(),
        })
    }

    pub fn climb(&mut self) {
        self.reached = self.ahead.pop().unwrap_or(self.reached);
        self.grid_alpha = self.ahead.last().copied().unwrap_or_default();
        self.amendments = Amendments::default();
    }

    /// Puts in a rung below the next one.
    pub fn insert(&mut self, alpha: f64) {
        self.ahead.push(alpha);
        self.amendments = Amendments::default();
    }
}
