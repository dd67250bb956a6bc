//! A connected part of what one solution covers and a finer one does not.
//!
//! Covers nest, so between the two α all change stays inside the pockets, and each is a problem of
//! its own. Its rings are pieces of the finer outline, closed by *lids*: the arcs of the coarser.

use super::Fault;
use super::arrangement::Arrangement;
use super::boundary::Boundary;
use super::crossings::ArcBoxes;
use super::fill::Fill;
use super::tracing::{Traced, Tracer};
use crate::geometry::{Measure, Node, Point, Ring};

/// The least region is a triangle of 3e-8 m². A ring with less area is a sliver, whatever its sign.
const LEAST_ISLAND_SQUARE_METRES: f64 = 1e-8;

#[derive(Clone, Debug, Default)]
pub struct Pocket {
    /// One ring around it, which counts as a hole, and one for each island in it.
    pub rings: Vec<Ring>,
}

/// The cost of a pocket as two lines in α, tangent to the optimum at the ends of its interval.
#[derive(Clone, Copy, Default)]
pub struct Tangents {
    pub open: Measure,
    pub filled: Measure,
}

impl Tangents {
    /// The α from which filling is cheaper.
    pub fn crossing(&self) -> f64 {
        let saved = self.open.perimeter - self.filled.perimeter;
        if saved > 0.0 {
            self.filled.area / saved
        } else {
            f64::INFINITY
        }
    }
}

impl Pocket {
    /// What a solve has filled.
    pub fn filled(rings: &[&Ring], fill: &Fill, tracer: &Tracer) -> Vec<Self> {
        Self::collect(rings, fill, tracer, true)
    }

    /// What a solve inside a pocket has left open.
    pub fn open(rings: &[&Ring], fill: &Fill, tracer: &Tracer) -> Vec<Self> {
        Self::collect(rings, fill, tracer, false)
    }

    /// Sorts the rings of some whole pockets into those pockets, by where they lie.
    pub fn sorted(mut rings: Vec<Ring>) -> Result<Vec<Self>, Fault> {
        if rings.is_empty() {
            return Ok(Vec::new());
        }
        for ring in &mut rings {
            ring.is_hole = ring.measure().area < LEAST_ISLAND_SQUARE_METRES;
        }
        let borrowed: Vec<&Ring> = rings.iter().collect();
        let arrangement =
            Arrangement::new(&Boundary::new(&borrowed), &[], &ArcBoxes::default(), &[])?;
        let mut pockets: Vec<Self> = arrangement.areas.iter().map(|_| Self::default()).collect();
        for (number, ring) in rings.into_iter().enumerate() {
            let face = arrangement.faces[arrangement.ring_stretches(number).start][0];
            pockets[face as usize].add(ring);
        }
        pockets.retain(|pocket| !pocket.rings.is_empty());
        let is_enclosed = |pocket: &Self| pocket.rings.iter().any(|ring| ring.is_hole);
        if pockets.iter().all(is_enclosed) {
            Ok(pockets)
        } else {
            Err(Fault::Inconsistent)
        }
    }

    fn collect(rings: &[&Ring], fill: &Fill, tracer: &Tracer, filled: bool) -> Vec<Self> {
        let mut pockets: Vec<Self> = fill.is_filled.iter().map(|_| Self::default()).collect();
        for Traced { nodes, link, .. } in if filled {
            tracer.pockets()
        } else {
            tracer.outlines()
        } {
            let zone = fill.link_zones[link][usize::from(!filled)];
            pockets[zone as usize].add(Ring {
                nodes,
                is_hole: false,
            });
        }
        for (number, (&ring, &zone)) in rings.iter().zip(&fill.ring_zones).enumerate() {
            if !tracer.touches(number) && fill.is_filled[zone as usize] == filled {
                pockets[zone as usize].add(ring.clone());
            }
        }
        pockets.retain(|pocket| !pocket.rings.is_empty());
        pockets.iter_mut().for_each(Self::find_outer_ring);
        pockets
    }

    fn add(&mut self, ring: Ring) {
        // Most pockets have one ring, and a vector would make room for four.
        self.rings.reserve_exact(usize::from(self.rings.is_empty()));
        self.rings.push(ring);
    }

    /// By least area and not by its sign, which for a sliver is rounding noise.
    fn find_outer_ring(&mut self) {
        if let [only] = &mut self.rings[..] {
            only.is_hole = true;
        } else if !self.rings.iter().any(|ring| ring.is_hole) {
            let areas = self
                .rings
                .iter_mut()
                .map(|ring| (ring.measure().area, ring));
            if let Some((_, outer)) = areas.min_by(|a, b| a.0.total_cmp(&b.0)) {
                outer.is_hole = true;
            }
        }
    }

    pub fn origin(&self) -> Point {
        self.rings[0].origin()
    }

    pub fn pieces(&self) -> impl Iterator<Item = (&Node, &Node)> {
        self.rings.iter().flat_map(Ring::pieces)
    }

    pub fn piece_count(&self) -> usize {
        self.rings.iter().map(|ring| ring.nodes.len()).sum()
    }

    /// The ends of the finer solution's arcs.
    pub fn arcs(&self) -> impl Iterator<Item = [Node; 2]> {
        self.rings.iter().flat_map(Ring::arcs)
    }

    /// The ends of the coarser solution's arcs.
    pub fn lids(&self) -> impl Iterator<Item = [Node; 2]> {
        let lids = self.pieces().filter(|(node, _)| node.is_lid());
        lids.map(|(node, next)| {
            [
                Node {
                    radius: -node.radius,
                    ..*next
                },
                *node,
            ]
        })
    }

    /// If both solutions are one arc between the same sites: the coarser arc and the finer radius.
    ///
    /// That arc is then optimal all the way. A reflex corner counts as its fillet of radius 0.
    pub fn single_arc(&self) -> Option<([Node; 2], f64)> {
        let [Ring { nodes, .. }] = &self.rings[..] else {
            return None;
        };
        if nodes.len() > 4 {
            return None;
        }
        let (mut lids, mut arcs) = (self.lids(), self.arcs());
        match (lids.next()?, lids.next(), arcs.next(), arcs.next()) {
            (lid, None, Some(arc), None) => (lid[0].shares_site(&arc[0])
                && lid[1].shares_site(&arc[1]))
            .then_some((lid, arc[0].radius)),
            (lid, None, None, _) => {
                (nodes.len() == 3 && !lid[0].is_corner() && !lid[1].is_corner())
                    .then_some((lid, 0.0))
            }
            _ => None,
        }
    }

    pub fn tangents(&self) -> Tangents {
        let (origin, mut tangents) = (self.origin(), Tangents::default());
        for (node, next) in self.pieces() {
            let measure = Measure::of(&node.curve(next, origin));
            tangents.filled.area -= measure.area;
            let side = if node.is_lid() {
                &mut tangents.filled
            } else {
                &mut tangents.open
            };
            side.perimeter += measure.perimeter;
        }
        tangents
    }
}
