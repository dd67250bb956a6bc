//! Rings of input edges and arcs, with the solid on their left.

use std::iter::Sum;
use std::ops::Add;

use serde::{Deserialize, Serialize};

use super::{Bounds, Curve, Point, Site};

/// The label of a corner between two arcs that is no point of the input.
pub const FREE: u32 = u32::MAX;
/// This bit of a label marks a corner between two arcs that rests on a barrier.
pub const POST: u32 = 1 << 31;
/// The label of an edge that a footprint of another class lies against, so that no cover can grow from it.
pub const PARTY_WALL: u32 = POST - 1;
/// The owner of a node that no window has given one.
pub const NO_OWNER: u32 = u32::MAX;
/// The owner of the pieces of a window's frame.
pub const FRAME: u32 = u32::MAX - 1;

/// A polygon keeps this far from a barrier between two posts, so that the slit along it survives rounding.
const LEAST_SLIT_METRES: f64 = 1e-5;

/// Where a piece of a ring starts, and what kind of piece it is.
///
/// A node names its site by the input's own coordinates and holds no index into a table. So an
/// outline means the same in any shard, and its points can be computed near any origin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    /// The input vertex at which the node, or the edge that it lies on, starts.
    pub vertex: Point,
    /// The unit direction of the input edge from `vertex`.
    pub direction: Point,
    /// The distance along that edge; 0 for a corner.
    pub along: f64,
    /// Of the piece that follows: 0 for an edge, positive for an arc, negative for a lid.
    pub radius: f64,
    /// The piece of the hierarchy's base outline that the node lies on, or [`FREE`], a [`POST`] or a [`PARTY_WALL`].
    pub label: u32,
    /// A number for the region of the rung before that the node is from, or [`FRAME`].
    pub owner: u32,
}

impl Node {
    #[inline]
    pub fn free(vertex: Point) -> Self {
        Self {
            vertex,
            direction: Point::ZERO,
            along: 0.0,
            radius: 0.0,
            label: FREE,
            owner: NO_OWNER,
        }
    }

    #[inline]
    pub fn position(&self, origin: Point) -> Point {
        (self.vertex - origin) + self.direction * self.along
    }

    #[inline]
    pub fn is_corner(&self) -> bool {
        self.along == 0.0
    }

    #[inline]
    pub fn is_post(&self) -> bool {
        (POST..FREE).contains(&self.label)
    }

    #[inline]
    pub fn is_party_wall(&self) -> bool {
        self.label == PARTY_WALL
    }

    /// A lid is an arc of a coarser solution, reversed, that closes a pocket.
    #[inline]
    pub fn is_lid(&self) -> bool {
        self.radius < 0.0
    }

    #[inline]
    pub fn is_frame(&self) -> bool {
        self.owner == FRAME
    }

    /// Whether the piece only closes the problem off, and so has no solid of the input behind it.
    #[inline]
    pub fn is_border(&self) -> bool {
        self.is_lid() || self.is_frame()
    }

    /// Where the node lies in the plane, to the rounding of its coordinates.
    #[inline]
    pub fn place(&self) -> Point {
        self.position(Point::ZERO)
    }

    #[inline]
    pub fn site(&self, origin: Point) -> Site {
        let vertex = self.vertex - origin;
        if self.is_corner() {
            Site::Corner(vertex)
        } else {
            Site::Edge(vertex, self.direction)
        }
    }

    /// Sorts nodes by their edges, and along each. Floats that are not negative sort as their bits.
    #[inline]
    pub fn order(&self) -> ([u64; 2], u64) {
        (self.vertex.bits(), self.along.to_bits())
    }

    #[inline]
    pub fn shares_site(&self, other: &Self) -> bool {
        self.vertex == other.vertex && self.is_corner() == other.is_corner()
    }

    /// The piece from this node to the next.
    #[inline]
    pub fn curve(&self, next: &Self, origin: Point) -> Curve {
        let (start, end) = (self.position(origin), next.position(origin));
        if self.radius == 0.0 {
            Curve::segment(start, end, self.direction)
        } else {
            Curve::arc(start, end, self.radius.recip())
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ring {
    pub nodes: Vec<Node>,
    /// Whether the open side is the inside.
    pub is_hole: bool,
}

impl Ring {
    /// A ring of edges through distinct vertices.
    pub fn through(vertices: &[Point]) -> Self {
        let next = vertices.iter().cycle().skip(1);
        let edge = |(&vertex, &next): (&Point, &Point)| Node {
            direction: (next - vertex).unit(),
            label: 0,
            ..Node::free(vertex)
        };
        let mut ring = Self {
            nodes: vertices.iter().zip(next).map(edge).collect(),
            is_hole: false,
        };
        ring.is_hole = ring.measure().area < 0.0;
        ring
    }

    /// A ring that starts at its least node, wherever the tracing of it began.
    pub fn traced(mut nodes: Vec<Node>) -> Self {
        let least = (0..nodes.len()).min_by_key(|&index| nodes[index].order());
        nodes.rotate_left(least.unwrap_or(0));
        let mut ring = Self {
            nodes,
            is_hole: false,
        };
        ring.is_hole = ring.measure().area < 0.0;
        ring
    }

    /// Each node with the one after it.
    pub fn pieces(&self) -> impl Iterator<Item = (&Node, &Node)> + Clone {
        let next = |i: usize| &self.nodes[if i + 1 < self.nodes.len() { i + 1 } else { 0 }];
        self.nodes
            .iter()
            .enumerate()
            .map(move |(i, node)| (node, next(i)))
    }

    #[inline]
    pub fn origin(&self) -> Point {
        self.nodes.first().map_or(Point::ZERO, |node| node.vertex)
    }

    /// The box of its nodes, which an arc may bulge out of.
    pub fn node_bounds(&self) -> Bounds {
        Bounds::around(self.nodes.iter().map(Node::place))
    }

    /// The box of all its pieces.
    pub fn bounds(&self) -> Bounds {
        Bounds::around_all(
            self.pieces()
                .map(|(node, next)| node.curve(next, Point::ZERO).bounds()),
        )
    }

    pub fn has_frame(&self) -> bool {
        self.is_hole && self.nodes.iter().any(Node::is_frame)
    }

    pub fn has_party_wall(&self) -> bool {
        self.nodes.iter().any(Node::is_party_wall)
    }

    /// Whether it has only edges, and turns left at every corner.
    pub fn is_convex(&self) -> bool {
        self.pieces()
            .all(|(node, next)| node.radius == 0.0 && node.direction.cross(next.direction) > 0.0)
    }

    /// The area is negative for a hole.
    pub fn measure(&self) -> Measure {
        let origin = self.origin();
        self.pieces()
            .map(|(node, next)| Measure::of(&node.curve(next, origin)))
            .sum()
    }

    /// The ends of each arc.
    pub fn arcs(&self) -> impl Iterator<Item = [Node; 2]> {
        self.pieces()
            .filter(|(node, _)| node.radius > 0.0)
            .map(|(node, next)| [*node, *next])
    }

    /// Visits points of the ring such that no chord between them strays past `tolerance`.
    pub fn densify(&self, tolerance: f64, mut visit: impl FnMut(Point)) {
        let origin = self.origin();
        for (node, next) in self.pieces() {
            let curve = node.curve(next, origin);
            curve.densify(tolerance, |point| visit(point + origin));
            // Between two posts the chord may be the barrier itself, and that of the arc on its other side too.
            if node.is_post() && next.is_post() && curve.sagitta() <= tolerance {
                let depth = curve
                    .sagitta()
                    .max(LEAST_SLIT_METRES.min(0.1 * curve.chord()));
                visit((curve.start + curve.end) * 0.5 - curve.direction.right() * depth + origin);
            }
        }
    }
}

/// One connected piece of solid: its shell, then its holes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// Sorts regions by place alone, so that results do not depend on input order or on shards.
    pub key: u128,
    pub rings: Vec<Ring>,
}

impl Region {
    pub fn measure(&self) -> Measure {
        self.rings.iter().map(Ring::measure).sum()
    }

    pub fn arcs(&self) -> impl Iterator<Item = [Node; 2]> {
        self.rings.iter().flat_map(Ring::arcs)
    }

    pub fn piece_count(&self) -> usize {
        self.rings.iter().map(|ring| ring.nodes.len()).sum()
    }
}

/// The two terms of the objective.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Measure {
    pub area: f64,
    pub perimeter: f64,
}

impl Measure {
    /// A curve's share of the measure of a ring, by Green's theorem.
    #[inline]
    pub fn of(curve: &Curve) -> Self {
        let (perimeter, bulge) = curve.length_and_bulge();
        Self {
            area: 0.5 * curve.start.cross(curve.end) + bulge,
            perimeter,
        }
    }

    #[inline]
    pub fn cost(&self, alpha: f64) -> f64 {
        self.area + alpha * self.perimeter
    }
}

impl Add for Measure {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            area: self.area + other.area,
            perimeter: self.perimeter + other.perimeter,
        }
    }
}

impl Sum for Measure {
    fn sum<I: Iterator<Item = Self>>(measures: I) -> Self {
        measures.fold(Self::default(), Add::add)
    }
}
