//! Walking rings and the arcs chosen between them, to get the rings on either side of those arcs.
//!
//! Along any ring, links arrive and leave in turn. From an arrival to the next departure the ring
//! stays outline, and from there to the next arrival it is buried.
//!
//! ```text
//!   +-------<---o._____.o----<------+      The new outline takes each link forwards.
//!   |###########:       :###########|      The pocket between the houses takes the same links
//!   |###########: _____ :###########|      backwards, and the buried walls (:) between them.
//!   +------->---o'     'o---->------+
//! ```

use typed_index_collections::{TiSlice, TiVec, ti_vec};

use super::Fault;
use super::ids::{Id, LinkId, PieceId, RingId};
use crate::geometry::{Node, Ring};

/// An arc to add to an outline.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// Its node has the arc's radius.
    pub from: LinkEnd,
    pub to: LinkEnd,
}

#[derive(Clone, Copy, Debug)]
pub struct LinkEnd {
    pub node: Node,
    /// None where one link goes on from another.
    pub piece: Option<PieceId>,
}

/// A traced ring, yet to be told whether it is a hole.
pub struct Traced {
    pub nodes: Vec<Node>,
    /// One of its links.
    pub link: LinkId,
    /// One of the old rings that it follows, unless it has only links.
    pub ring: Option<RingId>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Tip {
    #[default]
    Leaving,
    Arriving,
}

/// Names one end of one link.
#[derive(Clone, Copy, Default)]
struct EndId {
    link: LinkId,
    tip: Tip,
}

/// Orders the ends along the rings, and brings those at one free corner together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Position {
    piece: Option<PieceId>,
    /// The distance along the piece, or else the index. The bits of a float that is not negative sort as it does.
    bits: [u64; 2],
}

/// The way from an end to the next one along its ring.
#[derive(Clone, Copy, Default)]
struct Onward {
    next: EndId,
    /// None at a free corner.
    ring: Option<RingId>,
    /// Whether it passes the start of the ring.
    wraps: bool,
}

pub struct Tracer<'a> {
    rings: &'a TiSlice<RingId, &'a Ring>,
    ring_starts: &'a TiSlice<RingId, PieceId>,
    links: &'a TiSlice<LinkId, Link>,
    /// For the end that leaves, and for that which arrives.
    onward: TiVec<LinkId, [Onward; 2]>,
    is_touched: TiVec<RingId, bool>,
}

impl<'a> Tracer<'a> {
    /// `ring_starts` gives, in ascending order, the id that links use for each ring's first piece.
    pub fn new(
        rings: &'a [&'a Ring],
        ring_starts: &'a [PieceId],
        links: &'a TiSlice<LinkId, Link>,
    ) -> Result<Self, Fault> {
        debug_assert!(rings.len() == ring_starts.len() && ring_starts.is_sorted());
        let mut tracer = Self {
            rings: TiSlice::from_ref(rings),
            ring_starts: TiSlice::from_ref(ring_starts),
            links,
            onward: ti_vec![[Onward::default(); 2]; links.len()],
            is_touched: ti_vec![false; rings.len()],
        };
        let order = tracer.sorted_ends();
        let mut rest = &order[..];
        while let Some(&(first, ..)) = rest.first() {
            let ring = first
                .piece
                .map(|piece| tracer.ring_holding(piece).ok_or(Fault::Inconsistent))
                .transpose()?;
            let belongs = |position: &Position| match ring {
                Some(ring) => position.piece < Some(tracer.end_of(ring)),
                None => *position == first,
            };
            let (ends, after) = rest.split_at(
                rest.iter()
                    .take_while(|(position, ..)| belongs(position))
                    .count(),
            );
            for (index, &(.., end)) in ends.iter().enumerate() {
                let wraps = index + 1 == ends.len();
                let (.., next) = ends[if wraps { 0 } else { index + 1 }];
                if end.tip == next.tip {
                    return Err(Fault::Inconsistent);
                }
                tracer.onward[end.link][end.tip as usize] = Onward { next, ring, wraps };
            }
            if let Some(ring) = ring {
                tracer.is_touched[ring] = true;
            }
            rest = after;
        }
        Ok(tracer)
    }

    /// Each end after its position, and after whether it is the second there.
    fn sorted_ends(&self) -> Vec<(Position, bool, EndId)> {
        let mut order = Vec::with_capacity(2 * self.links.len());
        for link in self.links.keys() {
            for tip in [Tip::Leaving, Tip::Arriving] {
                let LinkEnd { node, piece } = self.end(EndId { link, tip });
                let bits = if piece.is_some() {
                    [node.along.to_bits(), 0]
                } else {
                    node.vertex.bits()
                };
                // At one place the arrival comes first, unless a pocket goes round a post there.
                let leaves_first =
                    node.is_post() && piece.is_some_and(|piece| self.is_between_lids(piece));
                order.push((
                    Position {
                        piece: *piece,
                        bits,
                    },
                    (tip == Tip::Leaving) != leaves_first,
                    EndId { link, tip },
                ));
            }
        }
        order.sort_unstable_by_key(|&(position, is_second, _)| (position, is_second));
        order
    }

    fn end(&self, EndId { link, tip }: EndId) -> &LinkEnd {
        match tip {
            Tip::Leaving => &self.links[link].from,
            Tip::Arriving => &self.links[link].to,
        }
    }

    fn ring_holding(&self, piece: PieceId) -> Option<RingId> {
        let ring = self
            .ring_starts
            .raw
            .partition_point(|&start| start <= piece)
            .checked_sub(1)?
            .into();
        (piece < self.end_of(ring)).then_some(ring)
    }

    /// The id after that of a ring's last piece.
    fn end_of(&self, ring: RingId) -> PieceId {
        self.ring_starts[ring].plus(self.rings[ring].nodes.len())
    }

    fn is_between_lids(&self, piece: PieceId) -> bool {
        self.ring_holding(piece).is_some_and(|ring| {
            let (nodes, index) = (
                &self.rings[ring].nodes,
                piece.index() - self.ring_starts[ring].index(),
            );
            nodes[index].is_lid() && nodes[(index + nodes.len() - 1) % nodes.len()].is_lid()
        })
    }

    /// The rings that no link ends on.
    pub fn untouched_rings(&self) -> impl Iterator<Item = (RingId, &'a Ring)> {
        let rings = self.rings.iter_enumerated();
        rings.filter_map(|(number, &ring)| (!self.is_touched[number]).then_some((number, ring)))
    }

    /// The new outline, as far as links are part of it.
    pub fn outlines(&self) -> Vec<Traced> {
        self.trace(Tip::Leaving, Tip::Arriving)
    }

    /// The rings around what the links fill, with the links as lids.
    pub fn pockets(&self) -> Vec<Traced> {
        self.trace(Tip::Arriving, Tip::Leaving)
    }

    /// Follows links from one of their ends to the other, and rings forwards in between.
    fn trace(&self, entry: Tip, exit: Tip) -> Vec<Traced> {
        let (mut traced, mut nodes) = (Vec::new(), Vec::new());
        let mut is_done: TiVec<LinkId, bool> = ti_vec![false; self.links.len()];
        let sign = if entry == Tip::Leaving { 1.0 } else { -1.0 };
        for first in self.links.keys() {
            let (mut link, mut ring) = (first, None);
            while !std::mem::replace(&mut is_done[link], true) {
                let radius = sign * self.links[link].from.node.radius;
                nodes.push(Node {
                    radius,
                    ..self.end(EndId { link, tip: entry }).node
                });
                let [at_start, at_end] = self.onward[link];
                ring = ring.or(at_start.ring).or(at_end.ring);
                link = self.follow_ring(EndId { link, tip: exit }, &mut nodes);
            }
            debug_assert_eq!(link, first, "each link follows exactly one other");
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

    /// Adds the nodes from an end up to, but without, the next. Returns the link of that.
    fn follow_ring(&self, end: EndId, nodes: &mut Vec<Node>) -> LinkId {
        let Onward { next, ring, wraps } = self.onward[end.link][end.tip as usize];
        let (from, to) = (self.end(end), self.end(next));
        let (Some(ring), Some(first), Some(last)) = (ring, from.piece, to.piece) else {
            return next.link;
        };
        if first == last && from.node.along == to.node.along && !wraps {
            return next.link;
        }
        let [first, last] =
            [first, last].map(|piece| piece.index() - self.ring_starts[ring].index());
        let old = &self.rings[ring].nodes;
        nodes.push(Node {
            along: from.node.along,
            ..old[first]
        });
        let stop = last + usize::from(to.node.along != old[last].along);
        if wraps {
            nodes.extend_from_slice(&old[first + 1..]);
            nodes.extend_from_slice(&old[..stop]);
        } else {
            nodes.extend_from_slice(&old[first + 1..stop.max(first + 1)]);
        }
        next.link
    }
}
