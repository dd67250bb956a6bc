//! The work limit: where scatter is so crowded that its candidates are thinned.
//!
//! Each district of a fixed grid is judged by the small rings in it alone. So results repeat, all
//! windows see the same candidates in a place, and nothing far away has a say.

use std::f64::consts::PI;

use rustc_hash::FxHashMap;

use super::effort::Thinning;
use crate::geometry::{Bounds, Cell, Grid, Point};

/// The width of a district in α. Windows are made of whole districts.
pub const DISTRICT_ALPHAS: f64 = 16.0;
/// Where districts and windows start, in α: at no round coordinate, and well away from the origin.
pub const GRID_START_ALPHAS: f64 = -339.777_087_64;
/// A district is 2 to this power of cells wide, so that a cell is as wide as the longest chord.
const CELL_POWER: u32 = 3;

/// Below this α, which is zoom 11 of a usual build, houses that stay apart cannot stand very close.
const FINE_ALPHA_METRES: f64 = 80.0;
/// Houses that barriers keep apart stand close at any α. Their limits apply from here, after zoom 12.
const BARRED_ALPHA_METRES: f64 = 60.0;
/// From here a cell holds a whole town, in which all that can merge among barriers has done so.
const FAR_ALPHA_METRES: f64 = 1000.0;

impl Thinning {
    /// The work that is done exactly in a district.
    fn exact_work(self, alpha: f64) -> f64 {
        match self {
            Self::Early if alpha < FINE_ALPHA_METRES => 200_000.0,
            Self::Early => 5_000.0,
            // A large α has few districts, so each may take more.
            Self::Late => (2.0 * alpha * alpha).clamp(200_000.0, 600_000.0),
            _ => f64::INFINITY,
        }
    }

    /// The limits for solves among barriers.
    pub fn among_barriers(self, alpha: f64) -> BarrierLimits {
        let (posts, edges, party_walls, hole_metres) = match self {
            Self::Early if alpha >= BARRED_ALPHA_METRES => (24, 200, 32, alpha),
            Self::Late if alpha >= FAR_ALPHA_METRES => (100, 5_000, 5_000, 0.0),
            Self::Early | Self::Late => (1_000, 20_000, 20_000, 0.0),
            _ => (usize::MAX, usize::MAX, usize::MAX, 0.0),
        };
        BarrierLimits {
            posts,
            edges,
            party_walls,
            hole_metres,
        }
    }
}

pub struct BarrierLimits {
    /// The sharp posts that a cell may have and still look as far as α.
    pub posts: usize,
    /// The edges of barriers that a cell may have, however few of a class's own are beside them.
    pub edges: usize,
    /// The party walls that a cell may have, if it has fewer edges of barriers.
    pub party_walls: usize,
    /// In a cell with more than `edges`, a narrower hole keeps its shape.
    pub hole_metres: f64,
}

/// How the small rings of a crowded district are treated.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// It applies from this much work.
    least_work: f64,
    /// A ring reaches this many times its [`pull`].
    pub pulls: f64,
    /// A detour counts the outline that it saves this many times over.
    pub detour_weight: f64,
}

/// For a cell that has too many candidates after all.
pub(super) const THINNEST: Plan = Plan {
    least_work: f64::INFINITY,
    pulls: 1.0,
    detour_weight: 12.0,
};
/// For the work that it saves, a short reach loses less ground than a heavy detour.
const PLANS: [Plan; 3] = [
    Plan {
        least_work: 0.0,
        pulls: 1.6,
        detour_weight: 1.0,
    },
    Plan {
        least_work: 1e5,
        pulls: 1.5,
        detour_weight: 1.5,
    },
    Plan {
        least_work: 1e6,
        pulls: 1.2,
        detour_weight: 6.0,
    },
];

/// The plans of the crowded districts among some rings.
#[derive(Default)]
pub struct Crowds {
    alpha: f64,
    plans: FxHashMap<Cell, Plan>,
}

impl Crowds {
    /// The box of the districts that another meets. Their rings decide on its plans.
    pub fn whole_districts(bounds: Bounds, alpha: f64) -> Bounds {
        let districts = Grid::new(
            DISTRICT_ALPHAS * alpha,
            -GRID_START_ALPHAS / DISTRICT_ALPHAS,
        );
        districts
            .bounds(districts.cell(bounds.min), districts.cell(bounds.max))
            .union(bounds)
    }

    /// From the first point and the box of each shell.
    pub fn new(
        shells: impl Iterator<Item = (Point, Bounds)>,
        alpha: f64,
        thinning: Thinning,
    ) -> Self {
        let (mut crowds, mut work) = (
            FxHashMap::<Cell, f64>::default(),
            FxHashMap::<Cell, f64>::default(),
        );
        for (start, _) in shells.filter(|(_, bounds)| is_small(bounds, alpha)) {
            *crowds.entry(cell(start, alpha)).or_default() += 1.0;
        }
        // Each ring of a cell has arcs to all others, and each arc crosses as many.
        for (cell, crowd) in crowds {
            *work.entry(cell.map(|at| at >> CELL_POWER)).or_default() += crowd.powi(3);
        }
        let plan = |(district, work): (Cell, f64)| {
            let plan = PLANS.into_iter().rfind(|plan| work >= plan.least_work)?;
            (work > thinning.exact_work(alpha)).then_some((district, plan))
        };
        Self {
            alpha,
            plans: work.into_iter().filter_map(plan).collect(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.plans.is_empty()
    }

    /// For a small shell, by its first point.
    pub(super) fn plan(&self, start: Point) -> Option<Plan> {
        self.plans
            .get(&cell(start, self.alpha).map(|at| at >> CELL_POWER))
            .copied()
    }
}

pub(super) fn cell(point: Point, alpha: f64) -> Cell {
    cell_grid(alpha).cell(point)
}

/// The cells by which the work limit counts.
pub fn cell_grid(alpha: f64) -> Grid {
    let cell_alphas = DISTRICT_ALPHAS / f64::from(1 << CELL_POWER);
    Grid::new(cell_alphas * alpha, -GRID_START_ALPHAS / cell_alphas)
}

pub(super) fn is_small(bounds: &Bounds, alpha: f64) -> bool {
    pull(bounds, alpha) < alpha
}

/// About how far a region can make filling pay: to where the area around it costs as much as its
/// whole outline. It grows as √α, so it is far less than α for a lone house at a coarse zoom.
pub(super) fn pull(bounds: &Bounds, alpha: f64) -> f64 {
    let perimeter = 2.0 * (bounds.size().x + bounds.size().y);
    (alpha * perimeter / PI).sqrt() + 0.25 * perimeter
}
