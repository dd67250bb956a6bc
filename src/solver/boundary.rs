//! The rings of one solve, flattened near a local origin and indexed as obstacles.

use crate::barriers::{BarrierGraph, Post};
use crate::geometry::{Bounds, BoxIndex, Bundle, Curve, Node, Point, Ring, RoughBox};

pub struct Piece<'a> {
    pub curve: Curve,
    pub node: &'a Node,
    pub ring: u32,
    pub previous: u32,
    pub next: u32,
}

/// Consecutive pieces of one ring. A typical house is one run, which keeps the index small.
struct Run {
    first_piece: u32,
    boxes: Bundle,
}

/// Names a site: the corner at the start of a piece, or the inside of that piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SiteId(u32);

impl SiteId {
    #[inline]
    pub fn corner(piece: u32) -> Self {
        Self(piece << 1)
    }

    #[inline]
    pub fn edge(piece: u32) -> Self {
        Self(piece << 1 | 1)
    }

    #[inline]
    pub fn piece(self) -> u32 {
        self.0 >> 1
    }

    #[inline]
    pub fn is_edge(self) -> bool {
        self.0 & 1 == 1
    }
}

pub struct Boundary<'a> {
    /// Those of the outline, and then one for each post that stands apart from it.
    pub rings: Vec<&'a Ring>,
    pub outline_rings: usize,
    pub barriers: Option<&'a BarrierGraph>,
    /// Each with the piece that starts on it, ascending.
    pub posts: Vec<(u32, &'a Post)>,
    pub origin: Point,
    /// Of the box around all rings, or its height if that is more.
    pub width: f64,
    pub pieces: Vec<Piece<'a>>,
    /// Each ring's first piece, then the number of pieces.
    pub ring_starts: Vec<u32>,
    pub ring_bounds: Vec<Bounds>,
    runs: Vec<Run>,
    index: BoxIndex,
}

impl<'a> Boundary<'a> {
    pub fn new(rings: &[&'a Ring]) -> Self {
        let origin = rings
            .first()
            .map_or(Point::ZERO, |ring| ring.nodes[0].place());
        let count = rings.iter().map(|ring| ring.nodes.len()).sum();
        let mut pieces = Vec::with_capacity(count);
        let mut ring_starts = Vec::with_capacity(rings.len() + 1);
        let mut ring_bounds = Vec::with_capacity(rings.len());
        let mut runs = Vec::with_capacity(rings.len() + count / Bundle::SIZE);
        let mut run_bounds = Vec::with_capacity(runs.capacity());
        for (ring, number) in rings.iter().zip(0..) {
            let (first, end) = (pieces.len(), pieces.len() + ring.nodes.len());
            pieces.extend(
                ring.pieces()
                    .zip(first..end)
                    .map(|((node, next), piece)| Piece {
                        curve: node.curve(next, origin),
                        node,
                        ring: number,
                        previous: if piece == first { end } else { piece } as u32 - 1,
                        next: if piece + 1 == end { first } else { piece + 1 } as u32,
                    }),
            );
            let mut whole = Bounds::EMPTY;
            for start in (first..end).step_by(Bundle::SIZE) {
                let (mut boxes, mut bounds) = (Bundle::EMPTY, Bounds::EMPTY);
                for (place, piece) in pieces[start..].iter().take(Bundle::SIZE).enumerate() {
                    let own = piece.curve.bounds();
                    boxes.set(place, own.into());
                    bounds = bounds.union(own);
                }
                runs.push(Run {
                    first_piece: start as u32,
                    boxes,
                });
                run_bounds.push(bounds);
                whole = whole.union(bounds);
            }
            ring_starts.push(first as u32);
            ring_bounds.push(whole);
        }
        ring_starts.push(count as u32);
        let index = BoxIndex::new(&run_bounds);
        let size = ring_bounds
            .iter()
            .copied()
            .fold(Bounds::EMPTY, Bounds::union)
            .size();
        let width = size.x.max(size.y);
        Self {
            rings: rings.to_vec(),
            outline_rings: rings.len(),
            barriers: None,
            posts: Vec::new(),
            origin,
            width,
            pieces,
            ring_starts,
            ring_bounds,
            runs,
            index,
        }
    }

    #[inline]
    pub fn piece(&self, piece: u32) -> &Piece<'a> {
        &self.pieces[piece as usize]
    }

    #[inline]
    pub fn ring_pieces(&self, ring: usize) -> &[Piece<'a>] {
        &self.pieces[self.ring_starts[ring] as usize..self.ring_starts[ring + 1] as usize]
    }

    /// Whether `found` holds for any piece whose box meets `query`.
    pub fn any_piece(&self, query: &Bounds, mut found: impl FnMut(u32) -> bool) -> bool {
        let rough = RoughBox::from(*query);
        self.index.any(query, |run| {
            let Run { first_piece, boxes } = &self.runs[run];
            boxes
                .hits(rough)
                .any(|place| found(first_piece + place as u32))
        })
    }

    /// The sites at which an arc or lid of the outline starts and ends.
    pub fn sites_of(&self, arc: u32) -> [SiteId; 2] {
        let Piece {
            node,
            previous,
            next,
            ..
        } = *self.piece(arc);
        let start = if node.is_corner() {
            SiteId::corner(arc)
        } else {
            SiteId::edge(previous)
        };
        let end_is_corner = self.piece(next).node.is_corner();
        [
            start,
            if end_is_corner {
                SiteId::corner(next)
            } else {
                SiteId::edge(next)
            },
        ]
    }

    /// Whether an arc between two sites, in a box, crosses the outline.
    pub fn blocks(&self, arc: &Curve, sites: [SiteId; 2], bounds: &Bounds) -> bool {
        self.any_piece(bounds, |piece| self.crosses(arc, sites, piece))
    }

    /// Shared sites are decided by their names: arithmetic cannot tell touching from crossing.
    fn crosses(&self, arc: &Curve, sites: [SiteId; 2], piece: u32) -> bool {
        let Piece { curve, node, .. } = self.piece(piece);
        if node.radius == 0.0 {
            // By place, not by id: a pocket passes twice through a corner that two lids end on.
            let touches = [arc.start, arc.end].map(|end| (end == curve.start) | (end == curve.end));
            let is_own = touches != [false; 2] || sites.contains(&SiteId::edge(piece));
            return !is_own && arc.crossings(curve, None) != [None; 2];
        }
        let [start, end] = self.sites_of(piece);
        let own_sites = if node.is_lid() {
            [end, start]
        } else {
            [start, end]
        };
        sites != own_sites && arc.crosses_besides_ends(curve)
    }
}
