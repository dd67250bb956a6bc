//! The faces into which the candidates cut the open space.
//!
//! This is the paper's subdivision, of which it shows that some union of cells is an optimum.
//!
//! There is no half-edge structure. Each stretch of arc has two sides and each stretch of ring
//! one. A table says which side follows which around a face, and its cycles are the faces.
//!
//! ```text
//!          north                 At a crossing each way in turns right, so each of the four
//!        1   ^   2               faces is walked clockwise. The arc that heads east is the
//!    --------+-------> east      one that comes from the left of the other.
//!        4   |   3
//! ```

use typed_index_collections::{TiVec, ti_vec};

use super::Fault;
use super::boundary::Boundary;
use super::ids::{
    ArcId, ComponentId, CrossingId, FaceId, Id, Ids, Partition, RingId, Sets, SideId, StretchId,
};
use super::ordering::{Arcs, Crossings};
use super::stretches::{Measured, Numbering, Stretch};
use crate::geometry::Point;
use crate::parallel::both;

/// The faces on both sides of a stretch.
#[derive(Clone, Copy)]
pub struct Beside {
    pub right: FaceId,
    /// For a stretch of a ring, [`FaceId::SOLID`].
    pub left: FaceId,
}

impl Beside {
    #[inline]
    pub fn both(self) -> [FaceId; 2] {
        [self.right, self.left]
    }

    #[inline]
    fn on(&mut self, side: SideId) -> &mut FaceId {
        if side.is_right() {
            &mut self.right
        } else {
            &mut self.left
        }
    }
}

pub struct Arrangement {
    pub numbering: Numbering,
    pub stretches: TiVec<StretchId, Stretch>,
    /// The stretches that hold a lid or a party wall, and so cannot be buried.
    pub bare: Vec<StretchId>,
    pub faces: TiVec<StretchId, Beside>,
    pub areas: TiVec<FaceId, f64>,
    /// The unbounded face.
    pub outside: FaceId,
    pub components: Sets<RingId, ComponentId>,
}

/// For each side, the next one around its face.
type Successors = TiVec<SideId, SideId>;

impl Arrangement {
    /// Each cycle is still a face of its own, and the outside of a component has a negative area.
    /// [`islands`](super::islands) then joins those to the faces that they lie in.
    pub fn of_cycles(
        boundary: &Boundary,
        arcs: &Arcs,
        crossings: &Crossings,
    ) -> Result<Self, Fault> {
        let numbering = Numbering::new(boundary, arcs, crossings);
        let (
            Measured {
                stretches,
                bulges,
                bare,
            },
            (next, components),
        ) = both(
            arcs.len() + crossings.len(),
            || numbering.measure(boundary, arcs, crossings),
            || {
                (
                    successors(&numbering, crossings.len()),
                    components(boundary, arcs, crossings),
                )
            },
        );
        let unset = Beside {
            right: FaceId::SOLID,
            left: FaceId::SOLID,
        };
        let mut arrangement = Self {
            faces: ti_vec![unset; stretches.len()],
            areas: TiVec::with_capacity(numbering.arc_stretch_count() + boundary.rings.len() + 1),
            outside: FaceId::default(),
            numbering,
            stretches,
            bare,
            components,
        };
        arrangement.walk(&next, &bulges);
        // Euler's formula, with the solid side of each ring as one more face.
        let faces = arrangement.areas.len() + boundary.rings.len();
        if faces != 2 * arrangement.components.count + arcs.len() + crossings.len() {
            return Err(Fault::Inconsistent);
        }
        Ok(arrangement)
    }

    /// The face beside the first stretch of a ring.
    pub fn face_at(&self, ring: RingId) -> FaceId {
        self.faces[self.numbering.of_ring(ring).front()].right
    }

    /// Numbers the cycles as faces, and measures them.
    fn walk(&mut self, next: &Successors, bulges: &TiVec<StretchId, f64>) {
        let Self {
            stretches,
            faces,
            areas,
            ..
        } = self;
        let start_of = |side: SideId| {
            if side.is_right() {
                return stretches[side.stretch()].start;
            }
            // A left side starts where the right one ends. Another left one follows only at a crossing, where this arc goes on.
            let following = next[side.opposite()];
            stretches[if following.is_right() {
                following.stretch()
            } else {
                side.stretch().plus(1)
            }]
            .start
        };
        for first in next.keys() {
            if next[first] == SideId::NONE || *faces[first.stretch()].on(first) != FaceId::SOLID {
                continue;
            }
            let (origin, face) = (start_of(first), areas.next_key());
            let (mut side, mut from, mut area) = (first, Point::ZERO, 0.0);
            while *faces[side.stretch()].on(side) == FaceId::SOLID {
                *faces[side.stretch()].on(side) = face;
                let bulge = bulges[side.stretch()];
                area -= if side.is_right() { bulge } else { -bulge };
                side = next[side];
                let to = start_of(side) - origin;
                area -= 0.5 * from.cross(to);
                from = to;
            }
            debug_assert_eq!(side, first, "each side follows exactly one other");
            areas.push(area);
        }
    }
}

/// The stretches that lead into a crossing, on its first arc and on its second.
#[derive(Clone, Copy, Default)]
struct WaysIn {
    east: StretchId,
    north: StretchId,
}

fn successors(numbering: &Numbering, crossings: usize) -> Successors {
    let mut next: Successors = ti_vec![SideId::NONE; 2 * numbering.count()];
    let mut ways_in: TiVec<CrossingId, WaysIn> = ti_vec![WaysIn::default(); crossings];
    for arc in Ids::<ArcId>::new(0..numbering.splits.len()) {
        for (split, stretch) in numbering.splits[arc].iter().zip(numbering.of_arc(arc)) {
            let ways = &mut ways_in[split.crossing];
            *(if split.comes_from_left {
                &mut ways.east
            } else {
                &mut ways.north
            }) = stretch;
        }
    }
    let (right, left) = (SideId::right_of, SideId::left_of);
    for WaysIn { east, north } in ways_in {
        next[right(east)] = left(north);
        next[right(north)] = right(east.plus(1));
        next[left(east.plus(1))] = right(north.plus(1));
        next[left(north.plus(1))] = left(east);
    }
    for ring in Ids::<RingId>::new(0..numbering.ends.len()) {
        let stretches = numbering.of_ring(ring);
        let mut before = right(stretches.back());
        next[before] = before;
        for (end, after) in numbering.ends[ring].iter().zip(stretches.map(right)) {
            let arc = numbering.of_arc(end.arc);
            let away = if end.leaves {
                right(arc.front())
            } else {
                left(arc.back())
            };
            next[before] = away;
            next[away.opposite()] = after;
            before = after;
        }
    }
    next
}

fn components(
    boundary: &Boundary,
    arcs: &Arcs,
    crossings: &Crossings,
) -> Sets<RingId, ComponentId> {
    let mut joined = Partition::new(boundary.rings.len());
    if boundary.rings.len() > 1 {
        let rings: TiVec<ArcId, [RingId; 2]> = arcs
            .iter()
            .map(|arc| arc.sites.map(|site| boundary.ring_of(site)))
            .collect();
        rings.iter().for_each(|&[from, to]| joined.join(from, to));
        for crossing in crossings {
            let [first, second] = crossing.arcs.map(|arc| rings[arc][0]);
            joined.join(first, second);
        }
    }
    joined.numbered()
}
