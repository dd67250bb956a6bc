//! The posts of one solve: the corners of barriers that its cover may touch.
//!
//! A post that the outline touches already is a corner of that. Any other joins the solve as a ring
//! of no size. Either way the face that holds the barrier at the post must stay open.

use rustc_hash::FxHashSet;

use super::boundary::{Boundary, Piece, SiteId};
use super::sites::Candidate;
use crate::barriers::{BarrierGraph, Post};
use crate::geometry::{Bounds, Point};

/// Rounding may turn the tangent of a very short arc by this much.
const SLACK_RADIANS: f64 = 1e-6;

impl<'a> Boundary<'a> {
    /// Adds the posts that matter to rings which all lie in one block.
    pub fn add_posts(&mut self, barriers: &'a BarrierGraph, alpha: f64) {
        let mut touched = FxHashSet::default();
        for (piece, number) in self
            .pieces
            .iter()
            .zip(0..)
            .filter(|(piece, _)| piece.node.is_post())
        {
            touched.insert(piece.node.vertex.bits());
            self.posts.extend(
                barriers
                    .post_at(piece.node.vertex)
                    .map(|post| (number, post)),
            );
        }
        // A cover stays in the hull of what it covers, so a barrier that leaves the box needs no marker.
        let around = self
            .ring_bounds
            .iter()
            .copied()
            .fold(Bounds::EMPTY, Bounds::union);
        let mut block = None;
        let posts = barriers.posts_in(around.shifted(self.origin), |post| {
            let own = *block.get_or_insert_with(|| barriers.block_of(self.rings[0]));
            let matters =
                post.is_marker || post.block == Some(own) && self.is_in_reach(post, alpha);
            matters && !touched.contains(&post.place().bits())
        });
        posts.into_iter().for_each(|post| self.add_ring_of(post));
    }

    /// No point of a cover is more than 2α from the input: it pays to leave an empty disc of that radius open.
    fn is_in_reach(&self, post: &Post, alpha: f64) -> bool {
        self.any_piece(
            &Bounds::at(post.place() - self.origin).grown(2.0 * alpha),
            |_| true,
        )
    }

    fn add_ring_of(&mut self, post: &'a Post) {
        let (node, piece) = (&post.ring.nodes[0], self.pieces.len() as u32);
        let curve = node.curve(node, self.origin);
        self.pieces.push(Piece {
            curve,
            node,
            ring: self.rings.len() as u32,
            previous: piece,
            next: piece,
        });
        self.rings.push(&post.ring);
        self.ring_starts.push(piece + 1);
        self.ring_bounds.push(Bounds::at(curve.start));
        self.posts.push((piece, post));
    }

    /// Drops the arcs that end on a post where no other could go on from them.
    ///
    /// An optimum is drawn tight around a post: there it turns towards the barrier, never away from it.
    pub fn keep_tight_arcs(&self, arcs: &mut Vec<Candidate>) {
        let first_post = self.ring_starts[self.outline_rings];
        let place = |site: SiteId| Some(site.piece().checked_sub(first_post)? as usize);
        // By post: the most clockwise tangent of those that leave, and the least so of those that arrive.
        let mut widest = vec![[None::<Point>; 2]; self.rings.len() - self.outline_rings];
        if widest.is_empty() {
            return;
        }
        let tangents = |arc: &Candidate| [arc.curve.start_tangent(), arc.curve.end_tangent()];
        for arc in arcs.iter() {
            for (end, sign) in [(0, -1.0), (1, 1.0)] {
                if let Some(known) = place(arc.sites[end]).map(|post| &mut widest[post][end]) {
                    let own = tangents(arc)[end];
                    *known = known
                        .filter(|known| sign * known.cross(own) < 0.0)
                        .or(Some(own));
                }
            }
        }
        arcs.retain(|arc| {
            let may_leave = |post: usize| {
                widest[post][1]
                    .is_some_and(|arriving| tangents(arc)[0].cross(arriving) >= -SLACK_RADIANS)
            };
            let may_arrive = |post: usize| {
                widest[post][0]
                    .is_some_and(|leaving| leaving.cross(tangents(arc)[1]) >= -SLACK_RADIANS)
            };
            place(arc.sites[0]).is_none_or(may_leave) && place(arc.sites[1]).is_none_or(may_arrive)
        });
    }

    /// The post at which a piece starts.
    #[inline]
    pub fn post_of(&self, piece: u32) -> Option<&'a Post> {
        if !self.piece(piece).node.is_post() {
            return None;
        }
        let place = self
            .posts
            .binary_search_by_key(&piece, |&(own, _)| own)
            .ok()?;
        Some(self.posts[place].1)
    }

    /// Whether a piece is the ring of a post.
    #[inline]
    pub fn is_lone_post(&self, piece: u32) -> bool {
        self.piece(piece).ring as usize >= self.outline_rings
    }

    /// Whether a pocket goes round a post at the start of a piece, between two lids.
    #[inline]
    pub fn is_between_lids(&self, piece: u32) -> bool {
        let Piece { node, previous, .. } = *self.piece(piece);
        node.is_post() && node.is_lid() && self.piece(previous).node.is_lid()
    }
}
