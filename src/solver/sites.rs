//! The sites of an outline, with the limits on the arcs that may end there.

use super::boundary::{Boundary, SiteId};
use crate::geometry::{Bounds, Curve, Point, Site, arc_between};

/// Boxes of offset curves are padded by this share of α, far above their rounding.
const PADDING: f64 = 1e-9;

/// An arc that an optimal outline might use.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub curve: Curve,
    pub sites: [SiteId; 2],
    /// How far each end lies from the start of its piece.
    pub along: [f64; 2],
}

impl Candidate {
    /// Whether it leaves the site at which `other` arrives. A corner may have two ids in a pocket.
    pub fn leaves_end_of(&self, other: &Self) -> bool {
        self.sites[0] == other.sites[1] || self.curve.start == other.curve.end
    }
}

/// A convex corner or an edge.
#[derive(Clone, Copy)]
pub struct OpenSite {
    pub id: SiteId,
    /// The corner, or the start of the edge.
    point: Point,
    /// The tangents before and after a corner; an edge's direction, twice.
    tangents: [Point; 2],
    length: f64,
    /// For an edge, the piece whose corner ends it.
    next: u32,
    /// Beside a lid, arcs can only leave or only arrive.
    may_leave: bool,
    may_arrive: bool,
}

impl OpenSite {
    /// `None` for a reflex corner, a tangent joint or the inside of an arc.
    #[inline]
    pub fn new(boundary: &Boundary, id: SiteId) -> Option<Self> {
        let piece = boundary.piece(id.piece());
        let mut site = Self {
            id,
            point: piece.curve.start,
            tangents: [piece.curve.direction; 2],
            length: 0.0,
            next: piece.next,
            may_leave: true,
            may_arrive: true,
        };
        if id.is_edge() {
            site.length = piece.curve.chord();
            return (piece.node.radius == 0.0).then_some(site);
        }
        if !piece.node.is_corner() {
            return None;
        }
        let before = boundary.piece(piece.previous);
        (site.may_arrive, site.may_leave) = (!before.node.is_lid(), !piece.node.is_lid());
        // A lid runs against the arc that it was made from.
        let forward = |tangent: Point, is_solid: bool| if is_solid { tangent } else { -tangent };
        site.tangents = [
            forward(before.curve.end_tangent(), site.may_arrive),
            forward(piece.curve.start_tangent(), site.may_leave),
        ];
        let is_convex = site.tangents[0].cross(site.tangents[1]) > 0.0;
        (is_convex && (site.may_leave || site.may_arrive)).then_some(site)
    }

    /// The box of the site pushed out by α, on which the centres of its arcs lie.
    pub fn offset_bounds(&self, alpha: f64) -> Bounds {
        let [first, last] = self.tangents.map(Point::right);
        let mut normals = Bounds::between(first, last);
        // The normals turn counter-clockwise by less than half a turn, past at most two axes.
        if first.y < 0.0 && last.y >= 0.0 {
            normals.max.x = 1.0;
        } else if first.y > 0.0 && last.y <= 0.0 {
            normals.min.x = -1.0;
        }
        if first.x > 0.0 && last.x <= 0.0 {
            normals.max.y = 1.0;
        } else if first.x < 0.0 && last.x >= 0.0 {
            normals.min.y = -1.0;
        }
        let own = Bounds::between(self.point, self.point + self.tangents[0] * self.length);
        Bounds { min: own.min + normals.min * alpha, max: own.max + normals.max * alpha }
            .grown(alpha * PADDING)
    }

    /// Whether one is an edge and the other one of its corners.
    pub fn adjoins(&self, other: &Self) -> bool {
        let ends_at = |edge: &Self, corner: SiteId| {
            edge.id.is_edge()
                & ((corner == SiteId::corner(edge.id.piece()))
                    | (corner == SiteId::corner(edge.next)))
        };
        ends_at(self, other.id) | ends_at(other, self.id)
    }

    /// The arc of radius α from this site to another, if it is smooth or convex at both ends.
    #[inline]
    pub fn arc_to(&self, to: &Self, alpha: f64) -> Option<Candidate> {
        if !(self.may_leave && to.may_arrive) {
            return None;
        }
        let (curve, along) = arc_between(self.site(), to.site(), alpha)?;
        (self.admits(along[0], || curve.start_tangent())
            && to.admits(along[1], || curve.end_tangent()))
        .then_some(Candidate { curve, sites: [self.id, to.id], along })
    }

    fn site(&self) -> Site {
        if self.id.is_edge() {
            Site::Edge(self.point, self.tangents[0])
        } else {
            Site::Corner(self.point)
        }
    }

    fn admits(&self, along: f64, tangent: impl Fn() -> Point) -> bool {
        if self.id.is_edge() {
            return along > 0.0 && along < self.length;
        }
        let tangent = tangent();
        self.tangents[0].cross(tangent) >= 0.0 && tangent.cross(self.tangents[1]) >= 0.0
    }
}

impl Boundary<'_> {
    /// Whether an arc or lid of the outline, with radius α instead, would be a candidate.
    pub fn is_valid_at(&self, arc: u32, alpha: f64) -> bool {
        let mut sites = self.sites_of(arc);
        if self.piece(arc).node.is_lid() {
            sites.reverse();
        }
        let candidate =
            || OpenSite::new(self, sites[0])?.arc_to(&OpenSite::new(self, sites[1])?, alpha);
        candidate().is_some_and(|arc| !self.blocks(&arc.curve, sites))
    }
}
