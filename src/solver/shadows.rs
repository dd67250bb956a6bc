//! Finding a barrier that an arc crosses, quickly.
//!
//! Houses that barriers keep apart are never buried, so at a large α most arcs between them are
//! long and blocked. The box of such an arc holds thousands of segments. But it is nearly always
//! blocked near its start, or by what blocked the arc before it.

use super::boundary::Boundary;
use crate::geometry::{Bounds, Curve};

/// How many blockers are remembered.
const REMEMBERED: usize = 4;
/// An arc is searched in parts. The first is this long, about a block, and each next one longer.
const FIRST_PART_METRES: f64 = 100.0;
const PART_GROWTH: f64 = 2.0;

/// The segments that last blocked an arc, the latest first.
#[derive(Default)]
pub struct Shadows {
    blockers: [Option<Curve>; REMEMBERED],
}

impl Shadows {
    /// Whether [`Self::hide`] is quicker for this arc than [`Boundary::bars`].
    #[inline]
    pub fn is_long(arc: &Curve) -> bool {
        arc.chord() > FIRST_PART_METRES
    }

    /// Whether an arc crosses a barrier.
    pub fn hide(&mut self, boundary: &Boundary, arc: &Curve) -> bool {
        let Some(barriers) = boundary.barriers else {
            return false;
        };
        let blocks = |blocker: &Option<Curve>| {
            blocker.is_some_and(|segment| arc.crosses_besides_ends(&segment))
        };
        if let Some(index) = self.blockers.iter().position(blocks) {
            self.blockers[..=index].rotate_right(1);
            return true;
        }
        let mut search = |bounds: &Bounds| {
            barriers.any_segment(bounds, boundary.origin, |segment| {
                let is_crossed = arc.crosses_besides_ends(segment);
                if is_crossed {
                    self.blockers.rotate_right(1);
                    self.blockers[0] = Some(*segment);
                }
                is_crossed
            })
        };
        let end = arc.half_span();
        if end < FIRST_PART_METRES {
            return search(&arc.bounds());
        }
        let (mut start, mut reached, mut length) = (arc.start, -end, FIRST_PART_METRES);
        while reached < end {
            reached += length;
            let next = if reached < end {
                arc.at(reached)
            } else {
                arc.end
            };
            if search(&Curve::arc(start, next, arc.curvature).bounds()) {
                return true;
            }
            (start, length) = (next, PART_GROWTH * length);
        }
        false
    }
}
