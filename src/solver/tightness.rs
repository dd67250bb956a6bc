//! Dropping the candidates that end on a post where no other could go on from them.
//!
//! An optimum is drawn tight around a post. Where it would turn away from the barrier instead, cutting
//! that corner is cheaper, as the paper shows for any corner off the input.

use super::boundary::Boundary;
use super::ids::{Id, SiteId};
use super::sites::Candidate;
use crate::geometry::Point;

/// Rounding may turn the tangent of a very short arc by this much.
const SLACK_RADIANS: f64 = 1e-6;

/// The tangents at one post that give the tightest turn.
#[derive(Clone, Copy, Default)]
struct Widest {
    /// The most clockwise of those that leave.
    leaving: Option<Point>,
    /// The least so of those that arrive.
    arriving: Option<Point>,
}

pub fn keep_tight_arcs(boundary: &Boundary, arcs: &mut Vec<Candidate>) {
    let mut widest = vec![Widest::default(); boundary.rings.len() - boundary.outline_ring_count];
    if widest.is_empty() {
        return;
    }
    let lone_post = |site: SiteId| {
        boundary
            .ring_of(site)
            .index()
            .checked_sub(boundary.outline_ring_count)
    };
    for Candidate {
        curve,
        sites: [from, to],
        ..
    } in arcs.iter()
    {
        if let Some(known) = lone_post(*from).map(|post| &mut widest[post].leaving) {
            *known = known
                .filter(|known| known.cross(curve.start_tangent()) > 0.0)
                .or(Some(curve.start_tangent()));
        }
        if let Some(known) = lone_post(*to).map(|post| &mut widest[post].arriving) {
            *known = known
                .filter(|known| known.cross(curve.end_tangent()) < 0.0)
                .or(Some(curve.end_tangent()));
        }
    }
    let is_tight = |arriving: Point, leaving: Point| leaving.cross(arriving) >= -SLACK_RADIANS;
    arcs.retain(
        |Candidate {
             curve,
             sites: [from, to],
             ..
         }| {
            let may_leave = |post: usize| {
                widest[post]
                    .arriving
                    .is_some_and(|other| is_tight(other, curve.start_tangent()))
            };
            let may_arrive = |post: usize| {
                widest[post]
                    .leaving
                    .is_some_and(|other| is_tight(curve.end_tangent(), other))
            };
            lone_post(*from).is_none_or(may_leave) && lone_post(*to).is_none_or(may_arrive)
        },
    );
}
