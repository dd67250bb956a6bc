//! Walking rings and the arcs chosen between them, to get the rings on either side of those arcs.

use super::Fault;
use crate::geometry::{FREE, Node, Ring};

/// An arc to add to an outline.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// The first has the arc's radius.
    pub ends: [Node; 2],
    /// The pieces that the ends lie on, or [`FREE`] where one link goes on from another.
    pub pieces: [u32; 2],
}

/// A traced ring, yet to be told whether it is a hole.
pub struct Traced {
    pub nodes: Vec<Node>,
    /// One of its links.
    pub link: usize,
    /// One of the old rings that it follows, unless all its corners are free.
    pub ring: Option<usize>,
}

pub struct Tracer<'a> {
    rings: &'a [&'a Ring],
    ring_starts: &'a [u32],
    links: &'a [Link],
    /// By end, numbered twice the link plus 1 for an arrival: the next end along its ring.
    following: Vec<u32>,
    /// By end: its ring, or [`FREE`].
    ring_of: Vec<u32>,
    /// By end: whether the way to the next passes the start of the ring.
    wraps: Vec<bool>,
    is_touched: Vec<bool>,
}

impl<'a> Tracer<'a> {
    /// `ring_starts` gives, in ascending order, the number that links use for each ring's first piece.
    pub fn new(
        rings: &'a [&'a Ring],
        ring_starts: &'a [u32],
        links: &'a [Link],
    ) -> Result<Self, Fault> {
        let place = |end: u32| {
            let (link, which) = (&links[end as usize / 2], end as usize % 2);
            let (piece, node) = (link.pieces[which], &link.ends[which]);
            // The bits of a float that is not negative sort as the float does.
            (
                piece,
                if piece == FREE {
                    node.vertex.bits()
                } else {
                    [node.along.to_bits(), 0]
                },
            )
        };
        let mut order: Vec<_> = (0..2 * links.len() as u32)
            .map(|end| (place(end), end))
            .collect();
        // At one place the arrival comes first, unless a pocket goes round a post there.
        let leaves_first = |end: u32| {
            let node = &links[end as usize / 2].ends[end as usize % 2];
            node.is_post() && is_between_lids(rings, ring_starts, place(end).0)
        };
        order.sort_unstable_by_key(|&(place, end)| (place, (end % 2 == 0) != leaves_first(end)));
        let mut tracer = Self {
            rings,
            ring_starts,
            links,
            following: vec![0; order.len()],
            ring_of: vec![FREE; order.len()],
            wraps: vec![false; order.len()],
            is_touched: vec![false; rings.len()],
        };
        let mut rest = &order[..];
        while let Some(&((piece, _), _)) = rest.first() {
            let (ring, count) = match piece {
                FREE => (
                    FREE,
                    rest.iter().take_while(|end| end.0 == rest[0].0).count(),
                ),
                _ => {
                    let (ring, end) = tracer.ring_holding(piece).ok_or(Fault::Inconsistent)?;
                    tracer.is_touched[ring] = true;
                    (
                        ring as u32,
                        rest.iter()
                            .take_while(|((piece, _), _)| *piece < end)
                            .count(),
                    )
                }
            };
            let ends;
            (ends, rest) = rest.split_at(count);
            for (i, &(_, end)) in ends.iter().enumerate() {
                let wraps = i + 1 == count;
                let (end, next) = (end as usize, ends[if wraps { 0 } else { i + 1 }].1);
                if end % 2 == next as usize % 2 {
                    return Err(Fault::Inconsistent);
                }
                (
                    tracer.following[end],
                    tracer.ring_of[end],
                    tracer.wraps[end],
                ) = (next, ring, wraps);
            }
        }
        Ok(tracer)
    }

    /// The ring of a piece, and the number after that ring's last piece.
    fn ring_holding(&self, piece: u32) -> Option<(usize, u32)> {
        let ring = self
            .ring_starts
            .partition_point(|&start| start <= piece)
            .checked_sub(1)?;
        let end = self.ring_starts[ring] + self.rings.get(ring)?.nodes.len() as u32;
        (piece < end).then_some((ring, end))
    }

    /// Whether a link ends on the ring.
    pub fn touches(&self, ring: usize) -> bool {
        self.is_touched[ring]
    }

    /// The rings that a link ends on.
    fn rings_of(&self, link: usize) -> impl Iterator<Item = usize> {
        let rings = self.ring_of[2 * link..2 * link + 2].iter();
        rings
            .filter(|&&ring| ring != FREE)
            .map(|&ring| ring as usize)
    }

    /// The new outline, as far as links are part of it.
    pub fn outlines(&self) -> Vec<Traced> {
        self.trace(0)
    }

    /// The rings around what the links fill, with the links as lids.
    pub fn pockets(&self) -> Vec<Traced> {
        self.trace(1)
    }

    /// Follows links from their end `entry` to their other end, and rings forwards in between.
    fn trace(&self, entry: usize) -> Vec<Traced> {
        let (mut traced, mut nodes) = (Vec::new(), Vec::new());
        let mut is_done = vec![false; self.links.len()];
        for first in 0..self.links.len() {
            let (mut link, mut ring) = (first, None);
            while !std::mem::replace(&mut is_done[link], true) {
                let ends = &self.links[link].ends;
                let radius = if entry == 0 {
                    ends[0].radius
                } else {
                    -ends[0].radius
                };
                nodes.push(Node {
                    radius,
                    ..ends[entry]
                });
                let exit = 2 * link + 1 - entry;
                ring = ring.or(self.rings_of(link).next());
                self.follow_ring(exit, &mut nodes);
                link = self.following[exit] as usize / 2;
            }
            if !nodes.is_empty() {
                traced.push(Traced {
                    nodes: nodes.clone(),
                    link: first,
                    ring,
                });
                nodes.clear();
            }
        }
        traced
    }

    /// Adds the nodes from an end up to, but without, the next.
    fn follow_ring(&self, end: usize, nodes: &mut Vec<Node>) {
        let Some(ring) = self.rings.get(self.ring_of[end] as usize) else {
            return;
        };
        let locate = |end: usize| {
            let link = &self.links[end / 2];
            let piece = link.pieces[end % 2] - self.ring_starts[self.ring_of[end] as usize];
            (piece as usize, link.ends[end % 2].along)
        };
        let (from, to) = (locate(end), locate(self.following[end] as usize));
        if from == to && !self.wraps[end] {
            return;
        }
        nodes.push(Node {
            along: from.1,
            ..ring.nodes[from.0]
        });
        let stop = to.0 + usize::from(to.1 != ring.nodes[to.0].along);
        if self.wraps[end] {
            nodes.extend_from_slice(&ring.nodes[from.0 + 1..]);
            nodes.extend_from_slice(&ring.nodes[..stop]);
        } else {
            nodes.extend_from_slice(&ring.nodes[from.0 + 1..stop.max(from.0 + 1)]);
        }
    }
}

fn is_between_lids(rings: &[&Ring], ring_starts: &[u32], piece: u32) -> bool {
    let ring = ring_starts
        .partition_point(|&start| start <= piece)
        .saturating_sub(1);
    rings.get(ring).is_some_and(|Ring { nodes, .. }| {
        let place = (piece - ring_starts[ring]) as usize;
        nodes.get(place).is_some_and(Node::is_lid)
            && nodes[(place + nodes.len() - 1) % nodes.len()].is_lid()
    })
}
