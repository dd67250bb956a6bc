//! How a hierarchy is computed.

use geo::Geometry;

use super::aggregate::check_alpha;
use crate::{Error, Result};

/// A smaller ε is below the rounding of the objective.
const LEAST_EPSILON: f64 = 1e-12;

/// Where the dichotomic scheme probes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Scheme {
    /// Where the tangents of two solutions cross, until they are within 1 + ε
    #[default]
    Chord,
    /// At the midpoint, with the same test
    Bisect,
    /// At each α where the solution changes, found to rounding; ignores ε
    Exact,
}

impl Scheme {
    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Chord => "chord",
            Self::Bisect => "bisect",
            Self::Exact => "exact",
        }
    }
}

/// How a [`Hierarchy`](super::Hierarchy) is computed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HierarchyOptions {
    /// Where to probe.
    pub scheme: Scheme,
    /// Each cover costs at most 1 + ε times the optimum. The default is 1e-4.
    pub epsilon: f64,
    /// The least and greatest α to answer for, in metres. The default is 0 to ∞.
    pub alpha_range: [f64; 2],
    /// Lifts the work limit. Thin scatter at a large α can then take minutes and gigabytes.
    pub exact: bool,
    /// Lines and polygons, in the same plane, that no cover may enter except where the input lies on them.
    pub barriers: Vec<Geometry>,
}

impl Default for HierarchyOptions {
    fn default() -> Self {
        Self {
            scheme: Scheme::Chord,
            epsilon: 1e-4,
            alpha_range: [0.0, f64::INFINITY],
            exact: false,
            barriers: Vec::new(),
        }
    }
}

impl HierarchyOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let [low, high] = self.alpha_range;
        self.alpha_range.into_iter().try_for_each(check_alpha)?;
        if low >= high {
            return Err(Error::Argument(format!(
                "the α range {low}:{high} is empty; put the lesser first"
            )));
        }
        check_epsilon(self.epsilon)
    }
}

pub fn check_epsilon(epsilon: f64) -> Result<()> {
    match (LEAST_EPSILON..=1.0).contains(&epsilon) {
        true => Ok(()),
        false => Err(Error::Argument(format!(
            "ε is {epsilon}; give one from {LEAST_EPSILON:e} to 1"
        ))),
    }
}
