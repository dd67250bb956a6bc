//! What is done differently when a rung has to be repeated.
//!
//! That is rare. Windows whose patches do not fit get wider margins. A cell that cannot be solved,
//! or where patches still do not fit, is frozen: it keeps its outline, and its neighbours go round it.

use serde::{Deserialize, Serialize};

use super::log::{Failure, Locate};
use crate::geometry::{Bounds, Cell, DisjointSets, Grid, Point};
use crate::{Error, Result};

/// Each misfit makes the margins around it this many times as wide.
const WIDENING: f64 = 3.0;
const MOST_WIDENINGS: i32 = 2;
const MOST_REPEATS: u32 = 6;
/// A failure may leave this many cells unmerged in one place: one window of the usual size.
const MOST_FROZEN_CELLS: usize = 64;

/// Why a rung has to be repeated.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Trouble {
    /// The cell of this point could not be solved in any window.
    Unsolved(Point),
    /// The patches of the windows that meet this box do not fit together.
    Misfit(Bounds),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Amendments {
    repeats: u32,
    /// Each with how often it has been widened.
    widened: Vec<(Bounds, i32)>,
    /// Each with the point that was in trouble.
    frozen: Vec<(Cell, Point)>,
}

impl Amendments {
    /// For the next try at a rung. Fails if too much would stay unmerged.
    pub fn after(
        &self,
        troubles: &[Trouble],
        alpha: f64,
        grid: Grid,
        locate: Locate,
    ) -> Result<Self> {
        let mut next = Self {
            repeats: self.repeats + 1,
            ..self.clone()
        };
        let mut place = Point::ZERO;
        for &trouble in troubles {
            place = match trouble {
                Trouble::Unsolved(place) => place,
                Trouble::Misfit(bounds) => bounds.centre(),
            };
            match trouble {
                Trouble::Misfit(bounds) if self.widenings(bounds, grid) < MOST_WIDENINGS => {
                    next.widened
                        .push((bounds, self.widenings(bounds, grid) + 1));
                }
                _ if next.is_frozen(grid.cell(place)) => {}
                _ => next.frozen.push((grid.cell(place), place)),
            }
        }
        let too_large = next
            .frozen_areas()
            .into_iter()
            .find(|&(_, cells)| cells > MOST_FROZEN_CELLS);
        let Some(place) = too_large
            .map(|(place, _)| place)
            .or((next.repeats > MOST_REPEATS).then_some(place))
        else {
            return Ok(next);
        };
        let (Point { x, y }, alpha) = locate(place, alpha);
        Err(Error::Limit(format!(
            "the solve at α = {alpha:.2} m failed in a wide area around {x:.6}, {y:.6}; this is a fault \
             in nestiles, so please report it with the polygons there, and meanwhile leave them out"
        )))
    }

    /// One for each set of frozen cells that touch.
    pub fn failures(&self, alpha: f64) -> impl Iterator<Item = Failure> + use<> {
        self.frozen_areas()
            .into_iter()
            .map(move |(place, _)| Failure { place, alpha })
    }

    /// Whether a window is solved in the same way under other amendments. Its margin may grow up to any frozen cell.
    pub fn are_alike_for(&self, other: &Self, window: Bounds, grid: Grid) -> bool {
        self.frozen == other.frozen && self.widenings(window, grid) == other.widenings(window, grid)
    }

    pub(super) fn is_frozen(&self, cell: Cell) -> bool {
        self.frozen.iter().any(|(frozen, _)| *frozen == cell)
    }

    pub(super) fn frozen_boxes(&self, grid: Grid) -> impl Iterator<Item = Bounds> {
        self.frozen
            .iter()
            .map(move |&(cell, _)| grid.bounds(cell, cell))
    }

    /// The first margin of a window, in metres.
    pub(super) fn margin(&self, window: Bounds, grid: Grid) -> f64 {
        0.5 * grid.cell_metres() * WIDENING.powi(self.widenings(window, grid))
    }

    fn widenings(&self, bounds: Bounds, grid: Grid) -> i32 {
        let near = bounds.grown(0.5 * grid.cell_metres());
        let met = self
            .widened
            .iter()
            .filter(|(widened, _)| widened.meets(&near));
        met.map(|&(_, count)| count).max().unwrap_or(0)
    }

    /// The middle of each set of frozen cells that touch, and its number of cells.
    fn frozen_areas(&self) -> Vec<(Point, usize)> {
        let mut sets = DisjointSets::new(self.frozen.len());
        for ((a, _), first) in self.frozen.iter().zip(0..) {
            for ((b, _), second) in self.frozen.iter().zip(0..first) {
                if a[0].abs_diff(b[0]) <= 1 && a[1].abs_diff(b[1]) <= 1 {
                    sets.join(first, second);
                }
            }
        }
        let area = |cells: &[u32]| {
            let sum = cells
                .iter()
                .fold(Point::ZERO, |sum, &cell| sum + self.frozen[cell as usize].1);
            (sum * (cells.len() as f64).recip(), cells.len())
        };
        sets.lists().iter().map(area).collect()
    }
}
