//! How covers and hierarchies are computed.

use geo::Geometry;
use serde::{Deserialize, Serialize};

use super::Accumulation;
use crate::{Error, Result};

/// A smaller ε is below the rounding of the objective.
const LEAST_EPSILON: f64 = 1e-12;

/// What the boundary of a region may be made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Input edges and circular arcs: the true optimum
    #[default]
    Arcs,
    /// Edges of a constrained Delaunay triangulation: straight, and up to about 1 % costlier
    Triangulation,
}

/// How [`aggregate`](crate::aggregate) works.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AggregateOptions {
    /// Lifts the work limit. Thin scatter at a large α can then take minutes and gigabytes.
    pub exact: bool,
    /// What boundaries are made of.
    pub method: Method,
    /// Lines and polygons, in the same plane, that no cover may enter except where the input lies on them.
    ///
    /// ```
    /// use geo::{Line, Rect};
    ///
    /// let house = |x: f64| Rect::new((x, 0.0), (x + 10.0, 10.0)).to_polygon();
    /// let mut options = nestiles::AggregateOptions::default();
    /// options.barriers.push(Line::new((12.0, -5.0), (12.0, 15.0)).into());
    /// let covers = nestiles::aggregate(&[house(0.0), house(14.0)], &[20.0], &options)?;
    /// assert_eq!(covers[0].regions.len(), 2);
    /// # Ok::<(), nestiles::Error>(())
    /// ```
    pub barriers: Vec<Geometry>,
    /// Footprints merge only with those that have the same value of this field, and grow over no others.
    ///
    /// ```
    /// let runner = nestiles::Runner::new();
    /// let houses = runner.read(["fixtures/kotka.fgb"], &Default::default())?;
    /// let mut options = nestiles::AggregateOptions::default();
    /// options.group_by = Some("building".into());
    /// let covers = runner.aggregate(&houses, &[10.0], &options)?;
    /// let is_terrace = |region: &nestiles::Aggregate| region.attributes()[0].1 == "terrace".into();
    /// assert!(covers[0].regions.iter().any(is_terrace));
    /// # Ok::<(), nestiles::Error>(())
    /// ```
    pub group_by: Option<String>,
    /// The values that each region gets over its members.
    pub accumulate_attribute: Vec<Accumulation>,
    /// Regions under so many square metres are [dropped](crate::Cover::dropped).
    pub min_area: f64,
}

/// The α in metres for a map at 1 : `denominator`, where α is `alpha_pixels` pixels of 0.28 mm on that map.
///
/// That is the standard pixel of the OGC's web map specifications, by which zooms have their scales.
///
/// ```
/// assert_eq!(nestiles::alpha_at_scale(50_000.0, 2.0), 28.0);
/// ```
pub fn alpha_at_scale(denominator: f64, alpha_pixels: f64) -> f64 {
    const PIXEL_MICROMETRES: f64 = 280.0;
    denominator * alpha_pixels * PIXEL_MICROMETRES / 1e6
}

/// Where the dichotomic scheme probes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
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
    /// Footprints merge only with those that have the same value of this field, and grow over no others.
    pub group_by: Option<String>,
}

impl Default for HierarchyOptions {
    fn default() -> Self {
        Self {
            scheme: Scheme::Chord,
            epsilon: 1e-4,
            alpha_range: [0.0, f64::INFINITY],
            exact: false,
            barriers: Vec::new(),
            group_by: None,
        }
    }
}

impl HierarchyOptions {
    /// Those of some α that lie strictly inside the range, each once and ascending.
    pub(crate) fn distinct_inside(&self, mut alphas: Vec<f64>) -> Vec<f64> {
        alphas.retain(|&alpha| self.alpha_range[0] < alpha && alpha < self.alpha_range[1]);
        crate::sorting::sort_by_float(&mut alphas, |&alpha| alpha);
        alphas.dedup();
        alphas
    }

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

pub fn check_alpha(alpha: f64) -> Result<()> {
    match alpha >= 0.0 {
        true => Ok(()),
        false => Err(Error::Argument(format!(
            "α is {alpha}; give a length of 0 or more, or inf"
        ))),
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
