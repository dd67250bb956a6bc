//! Covers at given α, by the climb alone.

use geo::{Geometry, Polygon};
use serde::{Deserialize, Serialize};

use super::barriers::segments_for;
use super::base::Cluster;
use super::baseline::Triangulation;
use super::climb::{Climb, Observer};
use super::cover::{AtInfinity, Cover};
use super::scheme::LEAST_ALPHA_METRES;
use crate::geometry::Bounds;
use crate::input::{Footprint, from_polygons, shell_vertices};
use crate::solver::Thinning;
use crate::union::{FARTHEST_METRES, Parts, dissolve};
use crate::windows::SolveLog;
use crate::{Error, Result};

/// At this many diameters of the input, α stands for ∞: area is then under 1e-7 of the objective.
const DIAMETERS_TO_INFINITY: f64 = 4_194_304.0;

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

/// How [`aggregate`] works.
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
}

/// The covers of `polygons` with the least `area + α · perimeter`, one for each of `alphas`.
///
/// Coordinates and α are in metres of a plane. Polygons may touch, overlap or be invalid.
///
/// ```
/// use geo::Rect;
/// use nestiles::{AggregateOptions, aggregate};
///
/// let house = |x: f64| Rect::new((x, 0.0), (x + 10.0, 10.0)).to_polygon();
/// let covers = aggregate(&[house(0.0), house(14.0)], &[1.0, 20.0], &AggregateOptions::default())?;
/// assert_eq!(covers[0].regions.len(), 2);
/// assert_eq!(covers[1].regions[0].members(), [0, 1]);
/// let block: geo::Polygon = covers[1].regions[0].polygon(0.01);
/// assert!(block.interiors().is_empty());
/// # Ok::<(), nestiles::Error>(())
/// ```
///
/// # Errors
///
/// If an α is negative or NaN, a coordinate is not finite or beyond 1e8, or an exact solve is too large.
pub fn aggregate(
    polygons: &[Polygon],
    alphas: &[f64],
    options: &AggregateOptions,
) -> Result<Vec<Cover>> {
    aggregate_footprints(&from_polygons(polygons)?, alphas, options, Observer::NONE)
}

/// The same for footprints.
pub fn aggregate_footprints(
    footprints: &[Footprint],
    alphas: &[f64],
    options: &AggregateOptions,
    observer: Observer,
) -> Result<Vec<Cover>> {
    alphas.iter().try_for_each(|&alpha| check_alpha(alpha))?;
    let (parts, top) = first_outline(footprints)?;
    let barriers = &segments_for(footprints, &options.barriers)?;
    if options.method == Method::Triangulation {
        let triangulation = Triangulation::new(&parts.regions, barriers)?;
        let cover = |&alpha: &f64| {
            Cover::new(
                alpha,
                triangulation.cover(alpha.min(top), barriers),
                AtInfinity::behind(barriers),
                &parts,
                footprints,
            )
        };
        return Ok(alphas.iter().map(cover).collect());
    }
    let memory = &observer.allowance();
    let thinning = if options.exact {
        Thinning::Never
    } else {
        Thinning::Late
    };
    let climb = Climb::new(thinning, barriers, memory, observer);
    covers(&parts, footprints, alphas, top, climb)
}

pub(super) fn covers(
    parts: &Parts,
    footprints: &[Footprint],
    alphas: &[f64],
    top: f64,
    climb: Climb,
) -> Result<Vec<Cover>> {
    let rung_of = |alpha: f64| {
        if alpha > LEAST_ALPHA_METRES {
            alpha.min(top)
        } else {
            0.0
        }
    };
    let mut covers: Vec<Option<Cover>> = vec![None; alphas.len()];
    let mut keep = |rung: f64, clusters: &dyn Fn() -> Vec<Cluster>, log: &SolveLog| {
        for (cover, &alpha) in covers.iter_mut().zip(alphas) {
            if rung_of(alpha) == rung {
                let whole = Cover::new(
                    alpha,
                    clusters(),
                    AtInfinity::behind(climb.barriers),
                    parts,
                    footprints,
                );
                *cover = Some(if log.is_exact() {
                    whole
                } else {
                    whole.inexact(&log.failures)
                });
            }
        }
    };
    // By region of the last rung: the parts that it holds.
    let mut held: Vec<Vec<u32>> = (0..parts.regions.len() as u32)
        .map(|part| vec![part])
        .collect();
    let mut log = SolveLog::default();
    keep(0.0, &|| Cluster::zip(&parts.regions, &held), &log);
    let ladder = climb.ladder(
        &parts.regions,
        alphas.iter().map(|&alpha| rung_of(alpha)).collect(),
    );
    climb.run(parts.regions.clone(), &ladder, |[_, rung], reached| {
        let parts_of = |cluster: &Cluster| {
            cluster
                .children
                .iter()
                .flat_map(|&child| &held[child as usize])
                .copied()
                .collect()
        };
        held = reached.clusters.iter().map(parts_of).collect();
        log.absorb(reached.log.clone());
        let regions = || reached.clusters.iter().map(|cluster| &cluster.region);
        keep(rung, &|| Cluster::zip(regions(), &held), &log);
        Ok(())
    })?;
    Ok(covers.into_iter().flatten().collect())
}

pub(super) fn check_alpha(alpha: f64) -> Result<()> {
    match alpha >= 0.0 {
        true => Ok(()),
        false => Err(Error::Argument(format!(
            "α is {alpha}; give a length of 0 or more, or inf"
        ))),
    }
}

/// The union of the footprints, and the α that stands for ∞.
pub(super) fn first_outline(footprints: &[Footprint]) -> Result<(Parts, f64)> {
    let bounds = Bounds::around(shell_vertices(footprints));
    if !Bounds::at(Default::default())
        .grown(FARTHEST_METRES)
        .contains(&bounds)
    {
        return Err(Error::Limit(format!(
            "coordinates reach beyond {FARTHEST_METRES:e} m; check the input's unit and coordinate system"
        )));
    }
    let diameter = if bounds.is_empty() {
        0.0
    } else {
        bounds.size().length()
    };
    Ok((
        dissolve(footprints),
        DIAMETERS_TO_INFINITY * diameter.max(1.0),
    ))
}
