//! A solution at one α, as callers see it.

use geo::{ConvexHull, Coord, LineString, MultiPoint, Polygon};
use serde::{Deserialize, Serialize};

use crate::geometry::{Curve, Measure, Node, Point, Region, Ring};
use crate::input::Attributes;
use crate::parallel::map_each;
use crate::windows::Failure;

/// Finer chords than this only add points, in metres: the input itself is snapped to 0.06 mm.
const LEAST_TOLERANCE_METRES: f64 = 1e-5;

/// Usual chords lie within this share of α of their arcs, and within the distance below.
const CHORD_SHARE: f64 = 1e-3;
const CHORD_METRES: f64 = 0.02;

/// The regions that cover the input at one α.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cover {
    /// In metres; may be infinite.
    pub alpha: f64,
    /// In the order of their ids. They are disjoint, except where footprints of two classes overlap.
    pub regions: Vec<Aggregate>,
    /// False if the work limit thinned the candidates, or a solve failed. The cover is still valid.
    pub exact: bool,
    /// An exact cover costs at most 1 + ε times the optimum. It is 0 unless a hierarchy answered.
    pub epsilon: f64,
    /// Near each point a solve failed at that α, and the outline of a smaller one was kept.
    pub failures: Vec<(Coord, f64)>,
    /// The regions that were [too small](Self::drop_smaller). They count in none of its figures.
    pub dropped: Vec<Aggregate>,
}

/// One region of a [`Cover`], bounded by input edges and circular arcs.
#[derive(Clone, Debug)]
pub struct Aggregate {
    region: Region,
    measure: Measure,
    members: Vec<u64>,
    attributes: Attributes,
}

/// A region on its way into a [`Cover`].
#[derive(Serialize, Deserialize)]
pub struct Covering {
    pub region: Region,
    /// The positions of its members, in any order.
    pub members: Vec<u64>,
    pub attributes: Attributes,
}

/// A stretch of a region's boundary, with the region on its left.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    /// Where the piece before it ends.
    pub start: Coord,
    /// Where the next one starts.
    pub end: Coord,
    /// In metres, if it is an arc. An arc turns clockwise, by at most half a turn.
    pub radius: Option<f64>,
}

impl Piece {
    /// The centre of its circle, if it is an arc.
    pub fn centre(&self) -> Option<Coord> {
        let radius = self.radius?;
        let arc = Curve::arc(self.start.into(), self.end.into(), radius.recip());
        let to_the_right = Point::new(arc.direction.y, -arc.direction.x);
        Some((self.start + self.end) / 2.0 + Coord::from(to_the_right * (radius * arc.cos)))
    }
}

/// What a region is at α = ∞.
#[derive(Clone, Copy, PartialEq)]
pub enum AtInfinity {
    /// Its convex hull, which it all but is at the α that stands for ∞.
    Hull,
    /// As it is at that α. It still goes round barriers.
    AsSolved,
}

impl AtInfinity {
    pub fn new(has_barriers: bool) -> Self {
        if has_barriers {
            Self::AsSolved
        } else {
            Self::Hull
        }
    }
}

impl Cover {
    /// From regions in any order.
    pub(crate) fn new(alpha: f64, regions: Vec<Covering>, limit: AtInfinity) -> Self {
        let aggregate = |Covering {
                             region,
                             mut members,
                             attributes,
                         }| {
            members.sort_unstable();
            members.dedup();
            let region = if alpha.is_finite() || limit == AtInfinity::AsSolved {
                region
            } else {
                hull(&region)
            };
            Aggregate {
                measure: region.measure(),
                region,
                members,
                attributes,
            }
        };
        let mut regions = map_each(regions, aggregate);
        regions.sort_by_key(|aggregate| (aggregate.id(), aggregate.region.key));
        Self {
            alpha,
            regions,
            exact: true,
            epsilon: 0.0,
            failures: Vec::new(),
            dropped: Vec::new(),
        }
    }

    /// For one that thinning or some failures have kept from being exact.
    pub(crate) fn inexact(self, failures: &[Failure]) -> Self {
        let failures = failures.iter().map(|&failure| failure.into()).collect();
        Self {
            exact: false,
            failures,
            ..self
        }
    }

    /// Moves the regions under some square metres to [`Self::dropped`].
    ///
    /// ```
    /// let square = |x: f64, side: f64| geo::Rect::new((x, 0.0), (x + side, side)).to_polygon();
    /// let houses = [square(0.0, 30.0), square(90.0, 3.0)];
    /// let mut cover = nestiles::aggregate(&houses, &[5.0], &Default::default())?.remove(0);
    /// cover.drop_smaller(500.0);
    /// assert_eq!((cover.regions.len(), cover.dropped[0].members()), (1, &[1][..]));
    /// # Ok::<(), nestiles::Error>(())
    /// ```
    pub fn drop_smaller(&mut self, square_metres: f64) {
        let is_small = |region: &mut Aggregate| region.area() < square_metres;
        self.dropped.extend(self.regions.extract_if(.., is_small));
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

    /// A tolerance for [`Aggregate::polygon`] at which the chords do not show: α/1000, or 2 cm if that is less.
    pub fn tolerance_metres(&self) -> f64 {
        CHORD_METRES.min(CHORD_SHARE * self.alpha)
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

    /// Its class and its accumulated values, as far as they were asked for and it has them.
    pub fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    /// In square metres, of the true arcs.
    pub fn area(&self) -> f64 {
        self.measure.area
    }

    /// In metres, of the true arcs.
    pub fn perimeter(&self) -> f64 {
        self.measure.perimeter
    }

    /// The true boundary: its shell, then its holes.
    ///
    /// ```
    /// # let house = |x: f64| geo::Rect::new((x, 0.0), (x + 10.0, 10.0)).to_polygon();
    /// let covers = nestiles::aggregate(&[house(0.0), house(14.0)], &[20.0], &Default::default())?;
    /// let shell = &covers[0].regions[0].rings()[0];
    /// let centres: Vec<_> = shell.iter().filter_map(nestiles::Piece::centre).collect();
    /// assert!(centres.len() == 2 && centres.iter().all(|centre| (centre.x - 12.0).abs() < 1e-3));
    /// # Ok::<(), nestiles::Error>(())
    /// ```
    pub fn rings(&self) -> Vec<Vec<Piece>> {
        let piece = |(node, next): (&Node, &Node)| Piece {
            start: node.place().into(),
            end: next.place().into(),
            radius: (node.radius > 0.0).then_some(node.radius),
        };
        let rings = self.region.rings.iter();
        rings
            .map(|ring| ring.pieces().map(piece).collect())
            .collect()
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
