//! Where the windows of a rung lie: in a fixed grid, and smaller where there is more to do.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::territory::Territory;
use crate::geometry::{Bounds, Cell, Grid, z_order};
use crate::solver::{DISTRICT_ALPHAS, GRID_START_ALPHAS};
use crate::sorting::sort_by_number;

/// The largest window is 2 to this power of cells wide: 1,024 α, in which rounding is still fine.
const WIDEST_POWER: u32 = 6;
/// Down to this width, 128 α, a margin adds at most a quarter to the work.
const CHEAP_POWER: u32 = 3;
/// The smallest window is 64 α wide, and a margin adds half to it.
const BIN_POWER: u32 = 2;
/// For a smaller α, in metres, cells shrink no further: a long edge would cross very many.
const LEAST_SCALE_METRES: f64 = 1.0;

/// The sizes of windows. They depend on nothing but the outline near each, so neither do results.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Layout {
    /// The width of a cell, in α. A window's first margin is half a cell.
    pub cell_alphas: f64,
    /// A window with more pieces is split while that is cheap, so that threads can share the work.
    pub busy_pieces: u64,
    /// With more than these it is split in any case, to bound its memory.
    pub most_pieces: u64,
    /// A wider outline is always cut into windows, which threads can share.
    pub single_window_cells: u32,
}

impl Default for Layout {
    fn default() -> Self {
        // A border's influence rarely lasts for more than 8 α, in cities or in scatter.
        Self {
            cell_alphas: DISTRICT_ALPHAS,
            busy_pieces: 20_000,
            most_pieces: 30_000,
            single_window_cells: 12,
        }
    }
}

impl Layout {
    pub fn grid(&self, alpha: f64) -> Grid {
        Grid::new(
            self.cell_alphas * alpha.max(LEAST_SCALE_METRES),
            self.shift_cells(),
        )
    }

    /// The grid of the smallest windows, by which an outline is counted and stored.
    pub fn bins(&self, alpha: f64) -> Grid {
        let cells = f64::from(1 << BIN_POWER);
        Grid::new(
            cells * self.grid(alpha).cell_metres(),
            self.shift_cells() / cells,
        )
    }

    /// The windows over all bins of a census, neighbours mostly together.
    pub fn windows(&self, census: Census) -> Vec<Window> {
        let mut bins: Vec<(Cell, u64)> = census.0.into_iter().collect();
        sort_by_number(&mut bins, |&([x, y], _)| z_order(x.into(), y.into()));
        let mut windows = Vec::new();
        self.split(&bins, WIDEST_POWER, &mut windows);
        windows
    }

    /// One window in place of several, if the whole outline is so small that each of those would have much of it in its
    /// margin. `extent` is the box around the outline.
    pub fn single_window(&self, windows: &[Window], extent: Bounds, alpha: f64) -> Option<Window> {
        let grid = self.grid(alpha);
        let [first, last] =
            [extent.grown(alpha).min, extent.grown(alpha).max].map(|corner| grid.cell(corner));
        let width = last[0]
            .abs_diff(first[0])
            .max(last[1].abs_diff(first[1]))
            .saturating_add(1);
        let pieces = windows.iter().map(|window| window.pieces).sum::<u64>();
        // The smallest window is a bin, and with its margin it may hold half as much again as any other.
        let is_light =
            width <= (1 << BIN_POWER) + 1 || pieces <= self.most_pieces.saturating_mul(3) / 2;
        (windows.len() > 1 && is_light && width <= self.single_window_cells).then_some(Window {
            corner: first,
            width: width as i32,
            pieces,
        })
    }

    fn shift_cells(&self) -> f64 {
        -GRID_START_ALPHAS / self.cell_alphas
    }

    fn split(&self, bins: &[(Cell, u64)], power: u32, windows: &mut Vec<Window>) {
        let corner = |bin: Cell| bin.map(|at| at >> (power - BIN_POWER) << power);
        for bins in bins.chunk_by(|a, b| corner(a.0) == corner(b.0)) {
            let pieces = bins.iter().map(|(_, pieces)| pieces).sum();
            let limit = if power > CHEAP_POWER {
                self.busy_pieces
            } else {
                self.most_pieces
            };
            if pieces > limit && power > BIN_POWER {
                self.split(bins, power - 1, windows);
            } else {
                windows.push(Window {
                    corner: corner(bins[0].0),
                    width: 1 << power,
                    pieces,
                });
            }
        }
    }
}

/// The bins in which a new outline may have a node, with the old outline's pieces in each.
#[derive(Default)]
pub struct Census(FxHashMap<Cell, u64>);

impl Census {
    pub fn pieces_per_bin(&self) -> f64 {
        self.0.values().sum::<u64>() as f64 / self.0.len().max(1) as f64
    }

    pub fn add(&mut self, bin: Cell, pieces: u64) {
        *self.0.entry(bin).or_default() += pieces;
    }
}

/// A square of cells. The windows of a rung do not overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Window {
    corner: Cell,
    /// In cells.
    width: i32,
    pub pieces: u64,
}

impl Window {
    /// Its cells say what a window holds, and rounding may put their borders a little off its box.
    pub fn with_margin(&self, grid: Grid) -> Bounds {
        self.bounds(grid).grown(0.5 * grid.cell_metres())
    }

    pub fn holds(&self, cell: Cell) -> bool {
        (0..2).all(|axis| (0..self.width).contains(&cell[axis].wrapping_sub(self.corner[axis])))
    }

    /// Its cells that are `wanted`.
    pub(super) fn territory(&self, grid: Grid, wanted: impl Fn(Cell) -> bool) -> Territory {
        Territory::new(grid, self.corner, self.width, wanted)
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<> {
        let Self {
            corner: [x, y],
            width,
            ..
        } = *self;
        (0..width * width).map(move |index| [x + index / width, y + index % width])
    }

    pub fn bounds(&self, grid: Grid) -> Bounds {
        grid.bounds(self.corner, self.corner.map(|at| at + self.width - 1))
    }
}
