//! The least-cost cover of an outline for one α.
//!
//! [`solve`] lists the arcs that an optimum can use, cuts the open space into faces along them,
//! and chooses the faces to fill by a minimum cut. [`Tracer`] turns the choice into rings.

mod arrangement;
mod boundary;
mod candidates;
mod choice;
mod crossings;
mod crowds;
mod cut;
mod effort;
mod fill;
mod islands;
mod pocket;
mod posts;
mod pruning;
mod shadows;
mod sites;
mod thinning;
mod tracing;

pub use boundary::Boundary;
pub use crowds::{Crowds, DISTRICT_ALPHAS, GRID_START_ALPHAS};
pub use cut::{Network, Pipe};
pub use effort::{Effort, Thinning};
pub use fill::Fill;
pub use pocket::{Pocket, Tangents};
pub use tracing::{Link, Traced, Tracer};

use crate::barriers::BarrierGraph;
use crate::geometry::{Bounds, Ring};
use crate::memory::Exhausted;
use arrangement::Arrangement;
use choice::Choice;
use crossings::ArcBoxes;
use effort::BYTES_PER_PIECE;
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
pub struct Surroundings<'a> {
    pub barriers: &'a BarrierGraph,
    /// No barrier enters a pocket, and all posts that matter to one are on its rings.
    pub is_pocket: bool,
    pub crowds: Crowds,
    /// The outline stays as it is in these boxes.
    pub frozen: Vec<Bounds>,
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
    boundary.barriers = Some(around.barriers).filter(|barriers| !barriers.is_empty());
    if let Some(barriers) = boundary.barriers.filter(|_| !around.is_pocket) {
        boundary.add_posts(barriers, alpha);
    }
    for retreat in RETREATS {
        let outcome =
            attempt(&boundary, alpha * (1.0 - retreat), effort, around).and_then(|fill| {
                trace(
                    &fill,
                    &Tracer::new(rings, &boundary.ring_starts[..rings.len()], &fill.links)?,
                )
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
    let frozen = &Vec::from_iter(
        around
            .frozen
            .iter()
            .map(|bounds| bounds.shifted(-boundary.origin)),
    );
    let mut reach = Reach::new(boundary, alpha, effort.thinning, &around.crowds);
    let (mut arcs, claim) = loop {
        let claim = effort.memory.claim(0)?;
        let arcs = candidates::find(boundary, alpha, &reach, &claim)?;
        if !reach.tighten(boundary, &arcs) {
            break (arcs, claim);
        }
    };
    boundary.keep_tight_arcs(&mut arcs);
    for frozen in frozen {
        arcs.retain(|arc| !frozen.meets(&arc.curve.bounds()));
    }
    let boxes = ArcBoxes::new(&arcs);
    let crossings = crossings::find(&arcs, &boxes, &claim)?;
    let arrangement = Arrangement::new(boundary, &arcs, &boxes, &crossings)?;
    drop((boxes, crossings));
    let choice = Choice::new(boundary, &arcs, &arrangement, alpha, frozen);
    Ok(Fill::new(
        boundary,
        &arcs,
        &arrangement,
        alpha,
        choice,
        reach.thinned_rings(boundary),
    ))
}
