//! Stretches: the edges of the paper's subdivision. Crossings cut the candidates into them, and the
//! ends of candidates cut the rings.

use typed_index_collections::TiVec;

use super::boundary::{Boundary, Piece};
use super::ids::{ArcId, Id, Ids, PieceId, RingId, StretchId};
use super::ordering::{Arcs, Crossings, End, Split, sorted_ends, sorted_splits};
use super::sites::Candidate;
use crate::geometry::{Bounds, Curve, Lists, Point};
use crate::parallel::both;

#[derive(Clone, Copy, Default)]
pub struct Stretch {
    pub start: Point,
    pub length: f64,
}

/// The geometry of all stretches.
pub struct Measured {
    pub stretches: TiVec<StretchId, Stretch>,
    /// What each stretch adds to a signed area, beyond its chord.
    pub bulges: TiVec<StretchId, f64>,
    /// The stretches that hold a lid or a party wall, and so cannot be buried.
    pub bare: Vec<StretchId>,
}

/// Where arcs and rings are cut, which numbers the stretches.
///
/// Those of the arcs come first, arc by arc. Then there is one after each end, and then one for each
/// ring, of which only those of rings without ends are used.
pub struct Numbering {
    pub splits: Lists<Split, ArcId>,
    pub ends: Lists<End, RingId>,
}

impl Numbering {
    pub fn new(boundary: &Boundary, arcs: &Arcs, crossings: &Crossings) -> Self {
        let size = arcs.len() + crossings.len();
        let (splits, ends) = both(
            size,
            || sorted_splits(arcs, crossings),
            || sorted_ends(boundary, arcs),
        );
        Self { splits, ends }
    }

    pub fn count(&self) -> usize {
        self.arc_stretch_count() + self.ends.items().len() + self.ends.len()
    }

    pub fn arc_stretch_count(&self) -> usize {
        self.splits.item_count() + self.splits.len()
    }

    #[inline]
    pub fn of_arc(&self, arc: ArcId) -> Ids<StretchId> {
        let splits = self.splits.range(arc);
        Ids::new(splits.start + arc.index()..splits.end + arc.index() + 1)
    }

    #[inline]
    pub fn of_ring(&self, ring: RingId) -> Ids<StretchId> {
        let (first, ends) = (self.arc_stretch_count(), self.ends.range(ring));
        let whole = first + self.ends.items().len() + ring.index();
        Ids::new(if ends.is_empty() {
            whole..whole + 1
        } else {
            first + ends.start..first + ends.end
        })
    }

    pub fn on_arc(&self, arc: ArcId, parameter: f64) -> StretchId {
        let before = self.splits[arc].partition_point(|split| split.parameter < parameter);
        self.of_arc(arc).front().plus(before)
    }

    pub fn on_ring(&self, ring: RingId, piece: PieceId, along: f64) -> StretchId {
        self.after_ends(ring, |end| (end.piece, end.along) < (piece, along))
    }

    /// At a post, the barrier lies after the arcs that arrive and before those that leave.
    pub fn at_barrier(&self, ring: RingId, post: PieceId) -> StretchId {
        self.after_ends(ring, |end| {
            end.piece < post || end.piece == post && !end.leaves
        })
    }

    /// The stretch of a ring that follows the last of its ends that `is_before`.
    fn after_ends(&self, ring: RingId, is_before: impl Fn(&End) -> bool) -> StretchId {
        match self.ends[ring].partition_point(is_before) {
            0 => self.of_ring(ring).back(),
            before => self.of_ring(ring).front().plus(before - 1),
        }
    }

    /// Visits each part of a ring's pieces that lies in one stretch, with its box.
    pub fn ring_parts(
        &self,
        boundary: &Boundary,
        ring: RingId,
        mut visit: impl FnMut(StretchId, &Piece, Bounds),
    ) {
        let mut ends = self.ends[ring].iter().zip(self.of_ring(ring)).peekable();
        let mut stretch = self.of_ring(ring).back();
        for number in boundary.piece_ids(ring) {
            let piece = boundary.piece(number);
            let (curve, mut from) = (&piece.curve, 0.0);
            let at = |along: f64| curve.start + curve.direction * along;
            while let Some((end, after)) = ends.next_if(|(end, _)| end.piece == number) {
                if end.along > from {
                    visit(stretch, piece, Bounds::between(at(from), at(end.along)));
                }
                (stretch, from) = (after, end.along);
            }
            // Only an edge has ends inside it.
            let rest = if from > 0.0 {
                Bounds::between(at(from), curve.end)
            } else {
                curve.bounds()
            };
            visit(stretch, piece, rest);
        }
    }

    pub fn measure(&self, boundary: &Boundary, arcs: &Arcs, crossings: &Crossings) -> Measured {
        let mut measured = Measured {
            stretches: TiVec::with_capacity(self.count()),
            bulges: TiVec::with_capacity(self.count()),
            bare: Vec::new(),
        };
        for (number, Candidate { curve: arc, .. }) in arcs.iter_enumerated() {
            let (splits, mut start) = (&self.splits[number], arc.start);
            let ends = splits.iter().map(|split| crossings[split.crossing].point);
            for end in ends.chain([arc.end]) {
                let part = if splits.is_empty() {
                    *arc
                } else {
                    Curve::arc(start, end, arc.curvature)
                };
                let (length, bulge) = part.length_and_bulge();
                measured.stretches.push(Stretch { start, length });
                measured.bulges.push(bulge);
                start = end;
            }
        }
        measured.stretches.resize(self.count(), Stretch::default());
        measured.bulges.resize(self.count(), 0.0);
        for ring in boundary.rings.keys() {
            let whole = [End {
                piece: boundary.ring_starts[ring],
                ..End::default()
            }];
            let ends = if self.ends[ring].is_empty() {
                &whole
            } else {
                &self.ends[ring]
            };
            for (index, stretch) in self.of_ring(ring).enumerate() {
                let from = &ends[index];
                match ends.get(index + 1) {
                    Some(to) if to.piece == from.piece => {
                        measured.stretches[stretch] = within_piece(boundary, from, to)
                    }
                    to => measured.follow_ring(stretch, boundary, from, to.unwrap_or(&ends[0])),
                }
            }
        }
        measured
    }
}

/// The stretch between two ends, if they were on one edge.
#[inline]
fn within_piece(boundary: &Boundary, from: &End, to: &End) -> Stretch {
    let curve = &boundary.piece(from.piece).curve;
    Stretch {
        start: curve.start + curve.direction * from.along,
        length: to.along - from.along,
    }
}

impl Measured {
    /// Measures a stretch that passes the end of at least one piece.
    fn follow_ring(&mut self, id: StretchId, boundary: &Boundary, from: &End, to: &End) {
        let mut stretch = within_piece(boundary, from, to);
        let (start, mut number, mut stays_bare) = (stretch.start, from.piece, false);
        loop {
            let piece = boundary.piece(number);
            let (length, bulge) = piece.curve.length_and_bulge();
            stretch.length += length;
            self.bulges[id] +=
                bulge + 0.5 * (piece.curve.start - start).cross(piece.curve.end - start);
            stays_bare |= piece.node.is_lid() | piece.node.is_party_wall();
            number = piece.next;
            if number == to.piece {
                break;
            }
        }
        let last = &boundary.piece(number).curve;
        self.bulges[id] += 0.5 * (last.start - start).cross(last.direction * to.along);
        self.stretches[id] = stretch;
        self.bare.extend(stays_bare.then_some(id));
    }
}
