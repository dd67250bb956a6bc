//! The faces into which the candidates cut the open space.
//!
//! There is no half-edge structure. Each stretch of arc has two sides and each stretch of ring
//! one; a table says which side follows which around a face, and its cycles are the faces.

use super::Fault;
use super::boundary::{Boundary, Piece};
use super::crossings::{ArcBoxes, Crossing};
use super::islands::{self, Components};
use super::sites::Candidate;
use crate::geometry::{Bounds, Curve, Lists, Point};
use crate::parallel::{both, gather};

/// Part of an arc between crossings, or of a ring between the ends of arcs.
#[derive(Clone, Copy, Default)]
pub struct Stretch {
    pub start: Point,
    pub length: f64,
    /// What it adds to a signed area, beyond its chord.
    bulge: f64,
}

/// An end of a candidate, ordered along its ring.
#[derive(Clone, Copy, Default)]
struct End {
    piece: u32,
    along: f64,
    leaves: bool,
    arc: u32,
}

pub struct Arrangement {
    /// Those of the arcs, arc by arc; then one after each end; then one for each ring, of which
    /// only those without ends are used.
    pub stretches: Vec<Stretch>,
    /// For each arc, the parameters of its crossings, with each one's number and role.
    splits: Lists<(f64, u32)>,
    ends: Lists<End>,
    /// The face to the right of each stretch, and the one to its left.
    pub faces: Vec<[u32; 2]>,
    /// By face.
    pub areas: Vec<f64>,
    /// The unbounded face.
    pub outside: u32,
    /// The stretches that hold a lid.
    pub lids: Vec<usize>,
}

/// The side of a stretch that is walked forwards. The side walked backwards is one more.
fn forwards(stretch: usize) -> usize {
    2 * stretch
}

/// Arcs for one task.
const GRAIN: usize = 4096;
/// Crossings this near to each other along an arc may be in the wrong order. Where houses line up,
/// arcs leave one corner at 1e-9 radians to each other, and a third passes a micrometre from it.
const SAME_PLACE_METRES: f64 = 1e-9;
pub const UNUSED: u32 = u32::MAX;

impl Arrangement {
    pub fn new(
        boundary: &Boundary,
        arcs: &[Candidate],
        boxes: &ArcBoxes,
        crossings: &[Crossing],
    ) -> Result<Self, Fault> {
        let size = arcs.len() + crossings.len();
        let (splits, ends) = both(
            size,
            || sorted_splits(arcs, crossings),
            || sorted_ends(boundary, arcs),
        );
        let (stretches, faces, areas, lids) = Default::default();
        let mut arrangement = Self {
            stretches,
            splits,
            ends,
            faces,
            areas,
            outside: 0,
            lids,
        };
        let ((stretches, lids), (next, components)) = both(
            size,
            || arrangement.measure(boundary, arcs, crossings),
            || {
                (
                    arrangement.successors(crossings.len()),
                    Components::new(boundary, arcs, crossings),
                )
            },
        );
        (arrangement.stretches, arrangement.lids) = (stretches, lids);
        let cycles = arrangement.walk(&next);
        // Euler's formula, with the solid side of each ring as one more face.
        if cycles + boundary.rings.len() != 2 * components.count + arcs.len() + crossings.len() {
            return Err(Fault::Inconsistent);
        }
        islands::place(&mut arrangement, boundary, arcs, boxes, components)?;
        Ok(arrangement)
    }

    pub fn arc_stretches(&self, arc: usize) -> std::ops::Range<usize> {
        let splits = self.splits.range(arc);
        splits.start + arc..splits.end + arc + 1
    }

    /// The number of stretches that belong to arcs.
    pub fn first_ring_stretch(&self) -> usize {
        self.splits.items().len() + self.splits.len()
    }

    pub fn ring_stretches(&self, ring: usize) -> std::ops::Range<usize> {
        let (first, ends) = (self.first_ring_stretch(), self.ends.range(ring));
        let whole = first + self.ends.items().len() + ring;
        if ends.is_empty() {
            whole..whole + 1
        } else {
            first + ends.start..first + ends.end
        }
    }

    pub fn stretch_on_arc(&self, arc: usize, parameter: f64) -> usize {
        self.arc_stretches(arc).start
            + self.splits[arc].partition_point(|split| split.0 < parameter)
    }

    pub fn stretch_on_ring(&self, ring: usize, piece: u32, along: f64) -> usize {
        self.stretch_after(
            ring,
            self.ends[ring].partition_point(|end| (end.piece, end.along) < (piece, along)),
        )
    }

    /// At a post, the barrier lies after the arcs that arrive and before those that leave.
    pub fn stretch_at_barrier(&self, ring: usize, piece: u32) -> usize {
        self.stretch_after(
            ring,
            self.ends[ring].partition_point(|end| (end.piece, end.leaves) < (piece, true)),
        )
    }

    /// The stretch of a ring that follows its first so many ends.
    fn stretch_after(&self, ring: usize, before: usize) -> usize {
        let stretches = self.ring_stretches(ring);
        if before == 0 {
            stretches.end - 1
        } else {
            stretches.start + before - 1
        }
    }

    /// Visits each part of a ring's pieces that lies in one stretch, with its box.
    pub fn ring_parts(
        &self,
        boundary: &Boundary,
        ring: usize,
        mut visit: impl FnMut(usize, &Piece, Bounds),
    ) {
        let stretches = self.ring_stretches(ring);
        let mut ends = self.ends[ring].iter().zip(stretches.clone()).peekable();
        let mut stretch = stretches.end - 1;
        for (piece, number) in boundary
            .ring_pieces(ring)
            .iter()
            .zip(boundary.ring_starts[ring]..)
        {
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

    fn stretch_count(&self) -> usize {
        self.first_ring_stretch() + self.ends.items().len() + self.ends.len()
    }

    /// The stretches, and those of them that hold a lid.
    fn measure(
        &self,
        boundary: &Boundary,
        arcs: &[Candidate],
        crossings: &[Crossing],
    ) -> (Vec<Stretch>, Vec<usize>) {
        let mut stretches = gather(arcs.len(), GRAIN, |numbers, stretches| {
            stretches.reserve(if arcs.len() <= GRAIN {
                self.stretch_count()
            } else {
                2 * GRAIN
            });
            for (arc, splits) in numbers.map(|arc| (&arcs[arc].curve, &self.splits[arc])) {
                let mut start = arc.start;
                let points = splits
                    .iter()
                    .map(|split| crossings[split.1 as usize / 2].point);
                for end in points.chain([arc.end]) {
                    let part = if splits.is_empty() {
                        *arc
                    } else {
                        Curve::arc(start, end, arc.curvature)
                    };
                    let (length, bulge) = part.length_and_bulge();
                    stretches.push(Stretch {
                        start,
                        length,
                        bulge,
                    });
                    start = end;
                }
            }
        });
        let mut lids = Vec::new();
        stretches.reserve_exact(self.stretch_count() - stretches.len());
        stretches.resize(self.stretch_count(), Stretch::default());
        for (ring, ends) in self.ends.iter().enumerate() {
            let whole = [End {
                piece: boundary.ring_starts[ring],
                ..End::default()
            }];
            let ends = if ends.is_empty() { &whole } else { ends };
            for (i, stretch) in self.ring_stretches(ring).enumerate() {
                let wraps = i + 1 == ends.len();
                let to = &ends[if wraps { 0 } else { i + 1 }];
                let (measured, has_lid) = ring_stretch(boundary, &ends[i], to, wraps);
                stretches[stretch] = measured;
                lids.extend(has_lid.then_some(stretch));
            }
        }
        (stretches, lids)
    }

    /// For each side, the next one around the face on its right.
    fn successors(&self, crossings: usize) -> Vec<u32> {
        let mut next = vec![UNUSED; 2 * self.stretch_count()];
        let mut link = |side: usize, following: usize| next[side] = following as u32;
        // The forward side of the stretch before each crossing, on both of its arcs.
        let mut before = vec![0u32; 2 * crossings];
        for (arc, splits) in self.splits.iter().enumerate() {
            for (split, stretch) in splits.iter().zip(self.arc_stretches(arc)) {
                before[split.1 as usize] = forwards(stretch) as u32;
            }
        }
        for pair in before.chunks_exact(2) {
            // With `east` heading east, `north` heads north; every way in turns right.
            let (east, north) = (pair[0] as usize, pair[1] as usize);
            link(east, north + 1);
            link(north, east + 2);
            link(east + 3, north + 2);
            link(north + 3, east + 1);
        }
        for (ring, ends) in self.ends.iter().enumerate() {
            let stretches = self.ring_stretches(ring);
            let mut before = forwards(stretches.end - 1);
            link(before, before);
            for (end, after) in ends.iter().zip(stretches.map(forwards)) {
                let arc = self.arc_stretches(end.arc as usize);
                let away = if end.leaves {
                    forwards(arc.start)
                } else {
                    forwards(arc.end - 1) + 1
                };
                link(before, away);
                link(away ^ 1, after);
                before = after;
            }
        }
        next
    }

    /// Numbers the cycles as faces and measures them. The outside of a component gets a negative area.
    fn walk(&mut self, next: &[u32]) -> usize {
        let start_of = |side: usize| match side % 2 {
            0 => self.stretches[side / 2].start,
            _ => self.end_of(side / 2, next),
        };
        let mut faces = vec![[UNUSED; 2]; self.stretches.len()];
        let mut areas = Vec::with_capacity(self.first_ring_stretch() + self.ends.len() + 1);
        for first in 0..next.len() {
            if next[first] == UNUSED || faces[first / 2][first % 2] != UNUSED {
                continue;
            }
            let origin = start_of(first);
            let (mut side, mut from, mut area) = (first, Point::ZERO, 0.0);
            while faces[side / 2][side % 2] == UNUSED {
                faces[side / 2][side % 2] = areas.len() as u32;
                let bulge = self.stretches[side / 2].bulge;
                area -= if side % 2 == 0 { bulge } else { -bulge };
                side = next[side] as usize;
                let to = start_of(side) - origin;
                area -= 0.5 * from.cross(to);
                from = to;
            }
            areas.push(area);
        }
        (self.faces, self.areas) = (faces, areas);
        self.areas.len()
    }

    fn end_of(&self, stretch: usize, next: &[u32]) -> Point {
        let following = next[forwards(stretch)] as usize;
        // A backward side follows only at a crossing, where this arc goes on.
        self.stretches[if following.is_multiple_of(2) {
            following / 2
        } else {
            stretch + 1
        }]
        .start
    }
}

fn sorted_splits(arcs: &[Candidate], crossings: &[Crossing]) -> Lists<(f64, u32)> {
    let role = |role: usize| {
        let (
            Crossing {
                arcs, parameters, ..
            },
            which,
        ) = (&crossings[role / 2], role % 2);
        (arcs[which] as usize, (parameters[which], role as u32))
    };
    let mut splits = Lists::new(arcs.len(), (0..2 * crossings.len()).map(role));
    // Where rounding cannot tell which of two arcs is met first, a site that they share can.
    let is_met_first = |first: &(f64, u32), second: &(f64, u32)| {
        let other = |&(_, role): &(f64, u32)| {
            &arcs[crossings[role as usize / 2].arcs[1 - role as usize % 2] as usize]
        };
        let comes_from_left = first.1.is_multiple_of(2);
        (first.0 - second.0).abs() < SAME_PLACE_METRES
            && first.1 % 2 == second.1 % 2
            && other(first).runs_left_of(other(second)) == Some(comes_from_left)
    };
    for arc in 0..arcs.len() {
        let list = splits.list_mut(arc);
        if list.len() < 2 {
            continue;
        }
        list.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for mut place in 1..list.len() {
            while place > 0 && is_met_first(&list[place], &list[place - 1]) {
                list.swap(place, place - 1);
                place -= 1;
            }
        }
    }
    splits
}

fn sorted_ends(boundary: &Boundary, arcs: &[Candidate]) -> Lists<End> {
    let end = |number: usize| {
        let (arc, leaves) = (&arcs[number / 2], number.is_multiple_of(2));
        let (site, along) = (arc.sites[number % 2], arc.along[number % 2]);
        let end = End {
            piece: site.piece(),
            along,
            leaves,
            arc: number as u32 / 2,
        };
        (end.piece as usize, end)
    };
    let mut ends = Lists::new(boundary.pieces.len(), (0..2 * arcs.len()).map(end));
    let mut keyed = Vec::new();
    for (number, piece) in boundary.pieces.iter().enumerate() {
        let list = ends.list_mut(number);
        if list.len() < 2 {
            continue;
        }
        let before = boundary.piece(piece.previous);
        let base = match boundary.post_of(number as u32) {
            Some(post) => post.tangents[0],
            None => before.curve.end_tangent() * if before.node.is_border() { -1.0 } else { 1.0 },
        };
        let leaves_first = boundary.is_between_lids(number as u32);
        // It grows with the angle from the piece before a corner.
        let turn = |end: &End| {
            let arc = &arcs[end.arc as usize].curve;
            let tangent = if end.leaves {
                arc.start_tangent()
            } else {
                arc.end_tangent()
            };
            // The squared tangent of half the angle is precise at both ends of its range.
            let (apart, together) = (tangent - base, tangent + base);
            let is_reflex = base.cross(tangent) < 0.0 && base.dot(tangent) > 0.0;
            apart.dot(apart) / together.dot(together) * if is_reflex { -1.0 } else { 1.0 }
        };
        // The bits of a float that is not negative sort as the float does.
        let place = |end: &End| (end.along.to_bits(), end.leaves != leaves_first);
        list.sort_unstable_by_key(place);
        for fan in list
            .chunk_by_mut(|a, b| place(a) == place(b))
            .filter(|fan| fan.len() > 1)
        {
            keyed.extend(fan.iter().map(|end| (turn(end), *end)));
            keyed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            fan.iter_mut()
                .zip(keyed.drain(..))
                .for_each(|(end, (_, sorted))| *end = sorted);
        }
    }
    ends.joined(&boundary.ring_starts)
}

/// Measures a ring from one end to the next, and tells whether a lid lies between them.
fn ring_stretch(boundary: &Boundary, from: &End, to: &End, wraps: bool) -> (Stretch, bool) {
    let curve = &boundary.piece(from.piece).curve;
    let start = curve.start + curve.direction * from.along;
    let mut stretch = Stretch {
        start,
        length: to.along - from.along,
        bulge: 0.0,
    };
    let (mut number, mut has_lid) = (from.piece, false);
    if number == to.piece && !wraps {
        return (stretch, false);
    }
    loop {
        let piece = boundary.piece(number);
        let (length, bulge) = piece.curve.length_and_bulge();
        stretch.length += length;
        stretch.bulge += bulge + 0.5 * (piece.curve.start - start).cross(piece.curve.end - start);
        has_lid |= piece.node.is_lid();
        number = piece.next;
        if number == to.piece {
            let last = &boundary.piece(number).curve;
            stretch.bulge += 0.5 * (last.start - start).cross(last.direction * to.along);
            return (stretch, has_lid);
        }
    }
}
