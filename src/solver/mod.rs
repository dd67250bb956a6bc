//! The least-cost cover of an outline for one α.
//!
//! It follows Blank et al., *Bicriteria Polygon Aggregation with Arbitrary Shapes*, called "the paper"
//! in these files. Each free piece of an optimum has its properties P1 to P5:
//!
//! 1. its ends are at most 2α apart;
//! 2. it is a circular arc of radius α;
//! 3. it makes at most half a turn;
//! 4. where it ends on the input, the open side has an angle of at least half a turn;
//! 5. it bends towards the solid.
//!
//! [`solve`] lists such arcs as `candidates`, cuts the open space into the faces of an `arrangement`
//! along them, and makes the `choice` of faces to fill by a minimum `cut`. [`Tracer`] turns that into
//! rings. docs/algorithm.md has a figure.

#[cfg(test)]
pub mod anatomy;
mod arrangement;
mod boundary;
mod candidates;
mod choice;
mod crossings;
mod crowds;
mod detours;
mod effort;
mod fill;
mod ids;
mod islands;
mod landings;
mod ordering;
mod pocket;
mod posts;
mod shadows;
mod sites;
mod stretches;
mod thinning;
mod tightness;
mod tracing;

pub use boundary::Boundary;
pub use crowds::{Crowds, DISTRICT_ALPHAS, GRID_START_ALPHAS, cell_grid};
pub use effort::{Effort, Thinning};
pub use fill::Fill;
pub use ids::{LinkId, PieceId, RingId, ZoneId};
pub use pocket::{Pocket, Tangents};
pub use tracing::{Link, LinkEnd, Traced, Tracer};

use typed_index_collections::TiSlice;

use crate::barriers::BarrierGraph;
use crate::geometry::{Bounds, Boxes, Ring};
use crate::memory::{Claim, Exhausted};
use arrangement::Arrangement;
use choice::Choice;
use crossings::ArcBoxes;
use effort::BYTES_PER_PIECE;
use ordering::Arcs;
use thinning::Reach;

/// Shares of α to take off, in turn, when α itself is a coincidence, such as the pitch of a grid.
/// The objective is stationary at the optimum, so it changes by the square of these.
const RETREATS: [f64; 6] = [0.0, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3];

/// No known input fails, so in tests every solve does that has a ring of this many pieces.
#[cfg(test)]
pub const DOOMED_PIECES: usize = 997;

/// Why a solve gave no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Rounding made the arrangement contradict itself, at every retreat.
    Inconsistent,
    /// It would take more memory than its [`Effort`] allows.
    TooLarge,
}

/// What a solve must know of the place around its rings.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub barriers: &'a BarrierGraph,
    /// No barrier enters a pocket, and its lids stand in for those outside it.
    pub are_lids_barriers: bool,
    pub crowds: &'a Crowds,
    /// The outline stays as it is in these boxes.
    pub frozen: &'a [Bounds],
    /// If it is known, an area that holds all which the solve can fill.
    pub bound: Option<&'a Boxes>,
}

impl From<Exhausted> for Fault {
    fn from(_: Exhausted) -> Self {
        Self::TooLarge
    }
}

/// Finds what to fill around `rings` for the least `area + alpha · perimeter`, and gives it to
/// `trace`. That may find a contradiction too, and is then called again.
pub fn solve<T>(
    rings: &[&Ring],
    alpha: f64,
    effort: Effort,
    around: &Surroundings,
    trace: impl Fn(&Fill, &Tracer) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let pieces: usize = rings.iter().map(|ring| ring.nodes.len()).sum();
    let _claim = effort.memory.claim(pieces as u64 * BYTES_PER_PIECE)?;
    #[cfg(test)]
    if rings.iter().any(|ring| ring.nodes.len() == DOOMED_PIECES) {
        return Err(Fault::Inconsistent);
    }
    let mut boundary = Boundary::new(rings);
    boundary.freeze(around.frozen);
    boundary.bound = around.bound;
    boundary.are_lids_barriers = around.are_lids_barriers;
    boundary.barriers = Some(around.barriers).filter(|barriers| !barriers.is_empty());
    if let Some(barriers) = boundary.barriers {
        boundary.add_posts(barriers, alpha);
    }
    for retreat in RETREATS {
        let outcome =
            attempt(&boundary, alpha * (1.0 - retreat), effort, around).and_then(|fill| {
                let tracer =
                    Tracer::new(rings, &boundary.ring_starts.raw[..rings.len()], &fill.links)?;
                trace(&fill, &tracer)
            });
        match outcome {
            Err(Fault::Inconsistent) => {}
            outcome => return outcome,
        }
    }
    Err(Fault::Inconsistent)
}

fn attempt(
    boundary: &Boundary,
    alpha: f64,
    effort: Effort,
    around: &Surroundings,
) -> Result<Fill, Fault> {
    let mut reach = Reach::new(boundary, alpha, effort.thinning, around.crowds);
    let claim = effort.memory.claim(0)?;
    let mut arcs = candidates::find(boundary, alpha, &reach, &claim)?;
    while reach.tighten(boundary, &arcs) {
        candidates::thin(boundary, alpha, &reach, &mut arcs);
    }
    reach.drop_concentric(boundary, &mut arcs);
    reach.drop_crossing(boundary, &mut arcs);
    tightness::keep_tight_arcs(boundary, &mut arcs);
    let arcs = TiSlice::from_ref(&arcs);
    let arrangement = arrange(boundary, arcs, &claim)?;
    let choice = Choice::new(boundary, arcs, &arrangement, alpha);
    Ok(Fill::new(
        boundary,
        arcs,
        &arrangement,
        alpha,
        choice,
        reach.thinned_rings(boundary),
    ))
}

/// Cuts the open space into faces along some arcs.
fn arrange(boundary: &Boundary, arcs: &Arcs, claim: &Claim) -> Result<Arrangement, Fault> {
    let boxes = ArcBoxes::new(&arcs.raw);
    let crossings = crossings::find(&arcs.raw, &boxes, claim)?;
    let mut arrangement = Arrangement::of_cycles(boundary, arcs, TiSlice::from_ref(&crossings))?;
    islands::place(&mut arrangement, boundary, arcs, &boxes)?;
    // The cut comes next, and with it the peak of memory.
    arrangement.numbering.splits.keep_only_ranges();
    Ok(arrangement)
}
