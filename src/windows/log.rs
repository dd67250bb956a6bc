//! What solves report besides their shapes.

use geo::Coord;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::geometry::Point;
use crate::memory::in_mebibytes;
use crate::solver::{Effort, Thinning};

/// Gives a place of the solver's plane and a length there as the user knows them, for messages.
pub type Locate<'a> = &'a (dyn Fn(Point, f64) -> (Point, f64) + Sync);

/// What solving took, and how far its result can be trusted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SolveLog {
    pub solves: u64,
    pub thinned: bool,
    pub failures: Vec<Failure>,
}

impl SolveLog {
    pub fn is_exact(&self) -> bool {
        !self.thinned && self.failures.is_empty()
    }

    pub fn absorb(&mut self, other: Self) {
        self.solves += other.solves;
        self.thinned |= other.thinned;
        self.failures.extend(other.failures);
    }
}

/// A place that could not be solved at one α, and so kept its outline.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub place: Point,
    pub alpha: f64,
}

/// Callers of the library see a failure as a place and an α.
impl From<Failure> for (Coord, f64) {
    fn from(failure: Failure) -> Self {
        (failure.place.into(), failure.alpha)
    }
}

impl From<&(Coord, f64)> for Failure {
    fn from(&(place, alpha): &(Coord, f64)) -> Self {
        Self {
            place: place.into(),
            alpha,
        }
    }
}

impl Failure {
    pub fn located(self, locate: Locate) -> Self {
        let (place, alpha) = locate(self.place, self.alpha);
        Self { place, alpha }
    }

    /// The error for a solve here that did not fit in memory.
    pub fn out_of_memory(self, effort: Effort, locate: Locate) -> Error {
        let Self {
            place: Point { x, y },
            alpha,
        } = self.located(locate);
        let advice = match effort.thinning {
            Thinning::Never => "leave out option `exact`, or stay below that α",
            _ => "raise option `memory` for a build, or solve a part with option `bbox`",
        };
        Error::Limit(format!(
            "the rings around {x:.4}, {y:.4} must be solved together, and at α = {alpha:.0} m that \
             takes more than {}; {advice}",
            in_mebibytes(effort.memory.most_bytes())
        ))
    }

    /// The error for one that is located, where no failure is allowed.
    pub fn refusal(self) -> Error {
        Error::Limit(format!("{self}, or leave out option `strict`"))
    }
}

/// Of one that is located.
impl std::fmt::Display for Failure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self {
            place: Point { x, y },
            alpha,
        } = self;
        write!(
            formatter,
            "the solve at α = {alpha:.2} m failed near {x:.6}, {y:.6}, where the shapes stay as they \
             were at the α before; this is a fault in nestiles, so please report it with the polygons \
             there, and meanwhile simplify or remove them"
        )
    }
}
