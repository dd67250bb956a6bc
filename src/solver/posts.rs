//! The posts of one solve: the corners of barriers that its cover may touch.
//!
//! A post that the outline touches already is a corner of that. Any other joins the solve as a ring
//! of no size. Either way the face that holds the barrier at the post must stay open.

use rustc_hash::FxHashSet;

use super::boundary::{Boundary, Piece};
use crate::barriers::{BarrierGraph, Post};
use crate::geometry::Bounds;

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
        for post in barriers.posts_in(around.shifted(self.origin)) {
            let own = *block.get_or_insert_with(|| barriers.block_of(self.rings[0]));
            let matters =
                post.is_marker || post.block == Some(own) && self.is_in_reach(post, alpha);
            if matters && !touched.contains(&post.place().bits()) {
                self.add_ring_of(post);
            }
        }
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
