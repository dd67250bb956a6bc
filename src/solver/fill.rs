//! Reading off the arcs around the filled faces.

use super::arrangement::Arrangement;
use super::boundary::Boundary;
use super::choice::Choice;
use super::sites::Candidate;
use super::tracing::Link;
use crate::geometry::{Bounds, DisjointSets, FREE, Node};

/// The result of a solve. A *zone* is a connected part of the open space: all filled or all not.
pub struct Fill {
    pub links: Vec<Link>,
    /// For each link, the filled zone on its left and the open one on its right.
    pub link_zones: Vec<[u32; 2]>,
    /// For each ring a zone that it borders: the only one, if no link ends on it.
    pub ring_zones: Vec<u32>,
    /// By zone.
    pub is_filled: Vec<bool>,
    /// Of the links: α, or a little less.
    pub radius: f64,
    /// The rings whose candidates were thinned.
    pub thinned: Vec<u32>,
    /// Inside a frame the fill is the inner bound. These boxes hold all that the outer one differs in.
    pub doubts: Vec<Bounds>,
}

impl Fill {
    pub(super) fn new(
        boundary: &Boundary,
        arcs: &[Candidate],
        arrangement: &Arrangement,
        alpha: f64,
        Choice { filled, doubts }: Choice,
        thinned: Vec<u32>,
    ) -> Self {
        let mut zones = DisjointSets::new(filled.len());
        for &[right, left] in &arrangement.faces[..arrangement.first_ring_stretch()] {
            if filled[right as usize] == filled[left as usize] {
                zones.join(right, left);
            }
        }
        let (zone_of, zone_count) = zones.numbered();
        let mut is_filled = vec![false; zone_count];
        zone_of
            .iter()
            .zip(&filled)
            .for_each(|(&zone, &filled)| is_filled[zone as usize] = filled);

        let zones = |stretch: usize| arrangement.faces[stretch].map(|face| zone_of[face as usize]);
        let is_chosen = |stretch: usize| zones(stretch)[0] != zones(stretch)[1];
        let (mut links, mut link_zones) = (Vec::new(), Vec::new());
        for (number, arc) in arcs.iter().enumerate() {
            let all = arrangement.arc_stretches(number);
            // On a tie, or with thinned candidates, the outline can change arcs at a crossing.
            let end = |stretch: usize, which: usize| {
                if stretch != [all.start, all.end][which] {
                    return (
                        Node::free(arrangement.stretches[stretch].start + boundary.origin),
                        FREE,
                    );
                }
                let piece = arc.sites[which].piece();
                let node = boundary.piece(piece).node;
                if boundary.is_lone_post(piece) {
                    return (*node, FREE);
                }
                (
                    Node {
                        along: node.along + arc.along[which],
                        ..*node
                    },
                    piece,
                )
            };
            let mut rest = all.clone();
            while let Some(first) = rest.find(|&stretch| is_chosen(stretch)) {
                let last = rest.find(|&stretch| !is_chosen(stretch)).unwrap_or(all.end);
                let (from, to) = (end(first, 0), end(last, 1));
                let ends = [
                    Node {
                        radius: alpha,
                        ..from.0
                    },
                    to.0,
                ];
                links.push(Link {
                    ends,
                    pieces: [from.1, to.1],
                });
                link_zones.push([zones(first)[1], zones(first)[0]]);
            }
        }
        let face = |ring: usize| arrangement.faces[arrangement.ring_stretches(ring).start][0];
        let ring_zones = (0..boundary.outline_rings)
            .map(|r| zone_of[face(r) as usize])
            .collect();
        Self {
            links,
            link_zones,
            ring_zones,
            is_filled,
            radius: alpha,
            thinned,
            doubts,
        }
    }
}
