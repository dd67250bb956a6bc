//! Reading off the arcs around the filled faces.
//!
//! The paper shows that the arcs of an optimum meet only at their ends, so a chosen arc is a whole
//! candidate. On a tie, or with thinned candidates, the outline can also change arcs at a crossing.
//! That is a *free corner*.

use typed_index_collections::{TiVec, ti_vec};

use super::arrangement::{Arrangement, Beside};
use super::boundary::Boundary;
use super::choice::Choice;
use super::ids::{FaceId, LinkId, Partition, RingId, Sets, StretchId, ZoneId};
use super::ordering::Arcs;
use super::sites::Candidate;
use super::tracing::{Link, LinkEnd};
use crate::geometry::{Bounds, Node};

/// The zones on both sides of a link.
#[derive(Clone, Copy)]
pub struct LinkZones {
    /// On its left.
    pub filled: ZoneId,
    pub open: ZoneId,
}

/// The result of a solve. A *zone* is a connected part of the space between the rings, all filled or all open.
pub struct Fill {
    pub links: TiVec<LinkId, Link>,
    pub link_zones: TiVec<LinkId, LinkZones>,
    /// For each ring a zone that it borders: the only one, if no link ends on it.
    pub ring_zones: TiVec<RingId, ZoneId>,
    pub is_filled: TiVec<ZoneId, bool>,
    /// Of the links: α, or a little less.
    pub radius: f64,
    /// The rings whose candidates were thinned.
    pub thinned: Vec<RingId>,
    /// Inside a frame the fill is the inner bound. These boxes hold all that the outer one differs in.
    pub undecided: Vec<Bounds>,
}

impl Fill {
    pub(super) fn new(
        boundary: &Boundary,
        arcs: &Arcs,
        arrangement: &Arrangement,
        alpha: f64,
        choice: Choice,
        thinned: Vec<RingId>,
    ) -> Self {
        let zones = zones(arrangement, &choice.filled);
        let mut fill = Self {
            links: TiVec::new(),
            link_zones: TiVec::new(),
            ring_zones: boundary
                .outline_rings()
                .map(|ring| zones.of[arrangement.face_at(ring)])
                .collect(),
            is_filled: ti_vec![false; zones.count],
            radius: alpha,
            thinned,
            undecided: choice.undecided,
        };
        for (face, &is_filled) in choice.filled.iter_enumerated() {
            fill.is_filled[zones.of[face]] = is_filled;
        }
        let beside = |stretch: StretchId| {
            let Beside { right, left } = arrangement.faces[stretch];
            LinkZones {
                filled: zones.of[left],
                open: zones.of[right],
            }
        };
        let is_chosen = |&stretch: &StretchId| beside(stretch).filled != beside(stretch).open;
        let free_corner = |stretch: StretchId| LinkEnd {
            node: Node::free(arrangement.stretches[stretch].start + boundary.origin),
            piece: None,
        };
        for (number, arc) in arcs.iter_enumerated() {
            let all = arrangement.numbering.of_arc(number);
            let mut rest = all.clone();
            while let Some(first) = rest.find(is_chosen) {
                let mut from = if first == all.front() {
                    end_of(boundary, arc, 0)
                } else {
                    free_corner(first)
                };
                let to = rest
                    .find(|stretch| !is_chosen(stretch))
                    .map_or_else(|| end_of(boundary, arc, 1), free_corner);
                from.node.radius = alpha;
                debug_assert!(
                    fill.is_filled[beside(first).filled],
                    "by P5 the solid is on an arc's left"
                );
                fill.links.push(Link { from, to });
                fill.link_zones.push(beside(first));
            }
        }
        fill
    }

    /// Whether the zone beside a ring is filled. That speaks for the whole ring if no link ends on it.
    pub fn is_filled_at(&self, ring: RingId) -> bool {
        self.is_filled[self.ring_zones[ring]]
    }
}

fn zones(arrangement: &Arrangement, filled: &TiVec<FaceId, bool>) -> Sets<FaceId, ZoneId> {
    let mut zones = Partition::new(filled.len());
    for &Beside { right, left } in
        &arrangement.faces.raw[..arrangement.numbering.arc_stretch_count()]
    {
        if filled[right] == filled[left] {
            zones.join(right, left);
        }
    }
    zones.numbered()
}

/// Its start for 0, and its end for 1.
fn end_of(boundary: &Boundary, arc: &Candidate, end: usize) -> LinkEnd {
    let piece = arc.sites[end].piece();
    let node = *boundary.piece(piece).node;
    if boundary.is_lone_post(piece) {
        return LinkEnd { node, piece: None };
    }
    LinkEnd {
        node: Node {
            along: node.along + arc.along[end],
            ..node
        },
        piece: Some(piece),
    }
}
