//! A solution at one α, as callers see it.

use geo::{ConvexHull, Coord, LineString, MultiPoint, Polygon};
use rayon::prelude::*;

use super::base::Cluster;
use crate::geometry::{Measure, Point, Region, Ring};
use crate::input::Footprint;
use crate::union::Parts;
use crate::windows::Failure;

/// Finer chords than this only add points, in metres: the input itself is snapped to 0.06 mm.
const LEAST_TOLERANCE_METRES: f64 = 1e-5;

/// The regions that cover the input at one α.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cover {
    /// In metres; may be infinite.
    pub alpha: f64,
    /// Disjoint, and in the order of their ids.
    pub regions: Vec<Aggregate>,
    /// False if the work limit thinned the candidates, or a solve failed. The cover is still valid.
    pub exact: bool,
    /// An exact cover costs at most 1 + ε times the optimum. It is 0 unless a hierarchy answered.
    pub epsilon: f64,
    /// Near each point a solve failed at that α, and the outline of a smaller one was kept.
    pub failures: Vec<(Coord, f64)>,
}

/// One region of a [`Cover`], bounded by input edges and circular arcs.
#[derive(Clone, Debug)]
pub struct Aggregate {
    region: Region,
    measure: Measure,
    members: Vec<u64>,
}

impl Cover {
    /// From clusters of `parts`. At α = ∞ each is replaced by its convex hull, which it all but is.
    pub(super) fn new(
        alpha: f64,
        clusters: Vec<Cluster>,
        parts: &Parts,
        footprints: &[Footprint],
    ) -> Self {
        let aggregate = |Cluster { region, children }: Cluster| {
            let places = children
                .iter()
                .flat_map(|&part| &parts.members[part as usize]);
            let mut members: Vec<u64> = places.map(|&i| footprints[i as usize].position).collect();
            members.sort_unstable();
            members.dedup();
            let region = if alpha.is_finite() {
                region
            } else {
                hull(&region)
            };
            Aggregate {
                measure: region.measure(),
                region,
                members,
            }
        };
        let mut regions: Vec<Aggregate> = clusters.into_par_iter().map(aggregate).collect();
        regions.sort_by_key(Aggregate::id);
        Self {
            alpha,
            regions,
            exact: true,
            epsilon: 0.0,
            failures: Vec::new(),
        }
    }

    pub(super) fn marked(self, exact: bool, failures: &[Failure]) -> Self {
        let failures = failures
            .iter()
            .map(|failure| (failure.place.into(), failure.alpha))
            .collect();
        Self {
            exact,
            failures,
            ..self
        }
    }

    /// In square metres, of the true arcs.
    pub fn area(&self) -> f64 {
        self.regions.iter().map(Aggregate::area).sum()
    }

    /// In metres, of the true arcs.
    pub fn perimeter(&self) -> f64 {
        self.regions.iter().map(Aggregate::perimeter).sum()
    }

    /// `area + alpha · perimeter`.
    pub fn objective(&self) -> f64 {
        self.area() + self.alpha * self.perimeter()
    }

    /// The number of holes in all regions.
    pub fn holes(&self) -> usize {
        self.regions
            .iter()
            .map(|aggregate| aggregate.region.rings.len() - 1)
            .sum()
    }
}

impl Aggregate {
    /// The position in the input of its first member.
    pub fn id(&self) -> u64 {
        self.members.first().copied().unwrap_or_default()
    }

    /// The positions in the input of the features that it holds, ascending.
    pub fn members(&self) -> &[u64] {
        &self.members
    }

    /// In square metres, of the true arcs.
    pub fn area(&self) -> f64 {
        self.measure.area
    }

    /// In metres, of the true arcs.
    pub fn perimeter(&self) -> f64 {
        self.measure.perimeter
    }

    /// The region with chords for arcs. They lie outside it, by at most `tolerance_metres`.
    pub fn polygon(&self, tolerance_metres: f64) -> Polygon {
        let mut rings = self.region.rings.iter().map(|ring| {
            let mut points = Vec::new();
            ring.densify(tolerance_metres.max(LEAST_TOLERANCE_METRES), |point| {
                points.push(point.into())
            });
            LineString(points)
        });
        Polygon::new(
            rings.next().unwrap_or_else(LineString::empty),
            rings.collect(),
        )
    }
}

fn hull(region: &Region) -> Region {
    let corners = region.rings[0]
        .nodes
        .iter()
        .map(|node| Coord::from(node.position(Point::ZERO)));
    let hull = corners.collect::<MultiPoint>().convex_hull();
    let vertices: Vec<Point> = hull
        .exterior()
        .coords()
        .skip(1)
        .map(|&coord| coord.into())
        .collect();
    Region {
        key: region.key,
        rings: vec![Ring::through(&vertices)],
    }
}
