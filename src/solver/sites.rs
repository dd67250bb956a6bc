//! The sites of an outline, with the limits on the arcs that may end there.
//!
//! This is the paper's property P4: where an arc ends on the input, the open side has an angle of at
//! least half a turn. So an arc is tangent to an edge, and at a convex corner its tangent lies between
//! the corner's own two. The paper also observes that no arc ends at a reflex corner, or inside an arc
//! of a smaller α.
//!
//! ```text
//!   ###############          ###########|
//!   ------>o-------          ###########^ b        # solid, on the left of its ring
//!           `-.              ---------->o - > a    An arc leaves an edge along it, and turns right.
//!              \                                   It leaves a corner with a tangent from a round to b.
//! ```

use super::boundary::Boundary;
use super::ids::{PieceId, SiteId};
use crate::geometry::{Bounds, Curve, Point, Site, arc_between};

/// Nearer than this, arithmetic cannot tell on which side of a corner an arc passes.
const GRAZING_METRES: f64 = 4e-9;
/// Far from the origin that distance is this share of the coordinates, 1,000 times their rounding.
const GRAZING_SHARE: f64 = 1e-13;

/// The α of a solve, and what follows from it.
///
/// An arc that leaves an edge just short of a convex corner passes that corner at the square of the
/// distance, which in a city is within rounding somewhere. Such an arc is made to leave from the
/// corner itself, at a slightly reflex angle; likewise one that arrives just after a corner.
pub struct Radius<'a> {
    pub alpha: f64,
    /// What counts as just short.
    margin: f64,
    boundary: &'a Boundary<'a>,
}

impl<'a> Radius<'a> {
    pub fn new(boundary: &'a Boundary<'a>, alpha: f64) -> Self {
        let grazing = GRAZING_METRES.max(GRAZING_SHARE * boundary.width);
        Self {
            alpha,
            margin: (2.0 * alpha * grazing).sqrt(),
            boundary,
        }
    }
}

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
    #[inline]
    pub fn leaves_end_of(&self, other: &Self) -> bool {
        self.sites[0] == other.sites[1] || self.curve.start == other.curve.end
    }

    /// Whether it has the paper's properties P1 to P3 and P5: it turns right at radius α, by half a turn at most.
    pub fn is_minor_arc_of(&self, alpha: f64) -> bool {
        self.curve.curvature == alpha.recip()
            && self.curve.cos >= 0.0
            && self.curve.chord() <= 2.0 * alpha * (1.0 + 1e-6) + 1e-6
    }

    /// Two arcs that leave one site, or arrive at one, never cross. `None` for any others.
    pub fn runs_left_of(&self, other: &Self) -> Option<bool> {
        let (own, others) = (&self.curve, &other.curve);
        let end = (0..2).find(|&end| self.sites[end] == other.sites[end])?;
        Some(match (end, self.sites[end].is_edge()) {
            (0, true) => self.along[0] > other.along[0],
            (_, true) => self.along[1] < other.along[1],
            (0, false) => own.start_tangent().cross(others.start_tangent()) < 0.0,
            (_, false) => own.end_tangent().cross(others.end_tangent()) > 0.0,
        })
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
    next: PieceId,
    /// Beside a lid or a frame, arcs can only leave or only arrive.
    may_leave: bool,
    may_arrive: bool,
}

impl OpenSite {
    /// `None` for a reflex corner, a tangent joint, the inside of an arc, and a party wall with its corners.
    #[inline(always)]
    pub fn new(boundary: &Boundary, id: SiteId) -> Option<Self> {
        let piece = boundary.piece(id.piece());
        if piece.node.is_party_wall() {
            return None;
        }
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
        let before = boundary.piece(piece.previous);
        if !piece.node.is_corner() && !before.node.is_frame() || before.node.is_party_wall() {
            return None;
        }
        (site.may_arrive, site.may_leave) = (!before.node.is_border(), !piece.node.is_border());
        // A lid runs against the arc that it was made from, and a frame against the cut in the solid.
        let forward = |tangent: Point, is_solid: bool| if is_solid { tangent } else { -tangent };
        site.tangents = [
            forward(before.curve.end_tangent(), site.may_arrive),
            forward(piece.curve.start_tangent(), site.may_leave),
        ];
        let is_convex = site.tangents[0].cross(site.tangents[1]) > 0.0;
        if boundary.is_between_lids(id.piece()) {
            (site.may_arrive, site.may_leave) = (true, true);
        }
        (is_convex && (site.may_leave || site.may_arrive)).then_some(site)
    }

    /// The sites of a post at the start of a piece. An arc there must stay between the barrier and the solid.
    pub fn at_post(boundary: &Boundary, number: PieceId) -> [Option<Self>; 2] {
        let Some(post) = boundary.post_of(number).filter(|post| post.block.is_some()) else {
            return [None; 2];
        };
        let (piece, [first, last]) = (boundary.piece(number), post.tangents);
        let site = Self {
            id: SiteId::corner(number),
            point: piece.curve.start,
            tangents: post.tangents,
            length: 0.0,
            next: piece.next,
            may_leave: true,
            may_arrive: true,
        };
        if boundary.is_lone_post(number) {
            return [Some(site), None];
        }
        let arriving = Self {
            tangents: [boundary.piece(piece.previous).curve.end_tangent(), last],
            may_leave: false,
            ..site
        };
        let leaving = Self {
            tangents: [first, piece.curve.start_tangent()],
            may_arrive: false,
            ..site
        };
        [arriving, leaving]
            .map(|site| (site.tangents[0].cross(site.tangents[1]) > 0.0).then_some(site))
    }

    /// A reflex corner as the end of an arc that comes down to the wall before it, or else rises from the wall after it.
    /// The arc stays between the two walls.
    pub fn in_reflex_corner(boundary: &Boundary, number: PieceId, may_arrive: bool) -> Self {
        let piece = boundary.piece(number);
        let before = boundary.piece(piece.previous).curve.direction;
        let after = piece.curve.direction;
        Self {
            id: SiteId::corner(number),
            point: piece.curve.start,
            tangents: match (may_arrive, before.dot(after) < 0.0) {
                (true, true) => [before, -after],
                (true, false) => [before, -before.right()],
                (false, true) => [-before, after],
                (false, false) => [after.right(), after],
            },
            length: 0.0,
            next: piece.next,
            may_leave: !may_arrive,
            may_arrive,
        }
    }

    #[inline]
    pub fn bounds(&self) -> Bounds {
        Bounds::between(self.point, self.point + self.tangents[0] * self.length)
    }

    /// The box of the site pushed out by α, on which the centres of its arcs lie.
    #[inline]
    pub fn offset_bounds(&self, &Radius { alpha, margin, .. }: &Radius) -> Bounds {
        if self.id.is_edge() {
            return self
                .bounds()
                .shifted(self.tangents[0].right() * alpha)
                .grown(4.0 * margin);
        }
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
        Bounds {
            min: self.point + normals.min * alpha,
            max: self.point + normals.max * alpha,
        }
        .grown(4.0 * margin)
    }

    /// Whether one is an edge and the other one of its corners.
    #[inline]
    pub fn adjoins(&self, other: &Self) -> bool {
        let ends_at = |edge: &Self, corner: SiteId| {
            edge.id.is_edge()
                & ((corner == SiteId::corner(edge.id.piece()))
                    | (corner == SiteId::corner(edge.next)))
        };
        ends_at(self, other.id) | ends_at(other, self.id)
    }

    /// The arc of radius α from this site to another, if it is smooth or convex at both ends.
    #[inline(always)]
    pub fn arc_to(&self, to: &Self, radius: &Radius) -> Option<Candidate> {
        // A chord lies to the right of its first tangent and to the left of its last, which rules
        // out many pairs without a root.
        let chord = to.point - self.point;
        let ([a, b], [c, d]) = (
            self.tangents.map(|t| t.cross(chord)),
            to.tangents.map(|t| t.cross(chord)),
        );
        let leads_astray =
            (a > 0.0) & (b > 0.0) & !to.id.is_edge() | (c < 0.0) & (d < 0.0) & !self.id.is_edge();
        if leads_astray | !(self.may_leave & to.may_arrive) {
            return None;
        }
        let (curve, along) = arc_between(self.site(), to.site(), radius.alpha)?;
        (self.lets_leave(along[0], &curve, radius) && to.lets_arrive(along[1], &curve, radius))
            .then_some(Candidate {
                curve,
                sites: [self.id, to.id],
                along,
            })
    }

    #[inline]
    fn site(&self) -> Site {
        if self.id.is_edge() {
            Site::Edge(self.point, self.tangents[0])
        } else {
            Site::Corner(self.point)
        }
    }

    /// Whether an arc may leave here, `along` its edge.
    #[inline]
    fn lets_leave(&self, along: f64, arc: &Curve, radius: &Radius) -> bool {
        if self.id.is_edge() {
            return self.holds(along) && radius.is_clear_of(self.next, self.length - along);
        }
        let (tangent, [before, after]) = (arc.start_tangent(), self.tangents);
        let edge = radius.boundary.piece(self.id.piece()).previous;
        let stands_in = || radius.is_edge(edge) && tangent.dot(before) > 0.0;
        radius.admits(before.cross(tangent), tangent.cross(after), stands_in)
    }

    /// The mirror image of [`Self::lets_leave`].
    #[inline]
    fn lets_arrive(&self, along: f64, arc: &Curve, radius: &Radius) -> bool {
        if self.id.is_edge() {
            return self.holds(along) && radius.is_clear_of(self.id.piece(), along);
        }
        let (tangent, [before, after]) = (arc.end_tangent(), self.tangents);
        let stands_in = || radius.is_edge(self.id.piece()) && tangent.dot(after) > 0.0;
        radius.admits(tangent.cross(after), before.cross(tangent), stands_in)
    }

    #[inline]
    fn holds(&self, along: f64) -> bool {
        (along > 0.0) & (along < self.length)
    }
}

impl Radius<'_> {
    /// Whether an arc may end on an edge at some distance from a corner that it passes.
    #[inline]
    fn is_clear_of(&self, corner: PieceId, metres: f64) -> bool {
        metres > self.margin || OpenSite::new(self.boundary, SiteId::corner(corner)).is_none()
    }

    #[inline]
    fn is_edge(&self, piece: PieceId) -> bool {
        self.boundary.piece(piece).node.radius == 0.0
    }

    /// Whether an arc may end on a corner. The sines are of its turns from the wall that stays outline,
    /// and from the wall that it buries. The first may be a little negative if it stands in for an arc from that wall.
    #[inline]
    fn admits(&self, kept_sine: f64, buried_sine: f64, stands_in: impl FnOnce() -> bool) -> bool {
        // Twice the margin: an arc found in both ways does no harm, and one found in neither does.
        (buried_sine >= 0.0) & (kept_sine * self.alpha > -2.0 * self.margin)
            && (kept_sine >= 0.0 || stands_in())
    }
}

impl Boundary<'_> {
    /// Whether an arc or lid of the outline, with radius α instead, would be a candidate.
    pub fn is_valid_at(&self, arc: PieceId, alpha: f64) -> bool {
        let (mut sites, radius) = (self.sites_of(arc), Radius::new(self, alpha));
        if self.piece(arc).node.is_lid() {
            sites.reverse();
        }
        let candidate =
            || OpenSite::new(self, sites[0])?.arc_to(&OpenSite::new(self, sites[1])?, &radius);
        candidate().is_some_and(|arc| !self.blocks(&arc.curve, sites, &arc.curve.bounds()))
    }
}
