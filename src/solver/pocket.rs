//! A connected part of what one solution covers and a finer one does not.
//!
//! By the paper's α-nestedness, between the two α all change stays inside the pockets, and each is a problem of
//! its own. Its rings are pieces of the finer outline, closed by *lids*: the arcs of the coarser.
//!
//! ```text
//!   #####o._________.o#####      a lid
//!   #####|    [#]    |#####      walls, and an island
//!   #####o.-"""""""-.o#####      an arc of the finer cover, or another lid
//! ```

use serde::{Deserialize, Serialize};
use typed_index_collections::{TiSlice, TiVec};

use super::Fault;
use super::arrangement::Arrangement;
use super::boundary::Boundary;
use super::crossings::ArcBoxes;
use super::fill::{Fill, LinkZones};
use super::ids::{FaceId, RingId, ZoneId};
use super::islands;
use super::tracing::{Traced, Tracer};
use crate::geometry::{Measure, Node, Point, Ring};

/// The least region is a triangle of 3e-8 m². A ring with less area is a sliver, whatever its sign.
const LEAST_ISLAND_SQUARE_METRES: f64 = 1e-8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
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
    pub fn filled(fill: &Fill, tracer: &Tracer) -> Vec<Self> {
        let untouched = tracer
            .untouched_rings()
            .filter(|&(ring, _)| fill.is_filled_at(ring));
        Self::by_zone(fill, tracer.pockets(), |zones| zones.filled, untouched)
    }

    /// What a solve inside a pocket has left open.
    pub fn open(fill: &Fill, tracer: &Tracer) -> Vec<Self> {
        let untouched = tracer
            .untouched_rings()
            .filter(|&(ring, _)| !fill.is_filled_at(ring));
        Self::by_zone(fill, tracer.outlines(), |zones| zones.open, untouched)
    }

    /// Sorts the rings of some whole pockets into those pockets, by where they lie.
    pub fn sorted(mut rings: Vec<Ring>) -> Result<Vec<Self>, Fault> {
        if rings.is_empty() {
            return Ok(Vec::new());
        }
        for ring in &mut rings {
            ring.is_hole = ring.measure().area < LEAST_ISLAND_SQUARE_METRES;
        }
        let (boundary, no_arcs) = (
            Boundary::new(&Vec::from_iter(&rings)),
            TiSlice::from_ref(&[]),
        );
        let mut arrangement = Arrangement::of_cycles(&boundary, no_arcs, TiSlice::from_ref(&[]))?;
        islands::place(&mut arrangement, &boundary, no_arcs, &ArcBoxes::default())?;
        let mut pockets: TiVec<FaceId, Self> =
            arrangement.areas.iter().map(|_| Self::default()).collect();
        for (number, ring) in rings.into_iter().enumerate() {
            pockets[arrangement.face_at(number.into())].add(ring);
        }
        pockets.retain(|pocket| !pocket.rings.is_empty());
        let is_enclosed = |pocket: &Self| pocket.rings.iter().any(|ring| ring.is_hole);
        if pockets.iter().all(is_enclosed) {
            Ok(pockets.into())
        } else {
            Err(Fault::Inconsistent)
        }
    }

    /// `side` picks the zone of a traced ring out of those beside one of its links.
    fn by_zone<'a>(
        fill: &Fill,
        traced: Vec<Traced>,
        side: fn(LinkZones) -> ZoneId,
        untouched: impl Iterator<Item = (RingId, &'a Ring)>,
    ) -> Vec<Self> {
        let mut pockets: TiVec<ZoneId, Self> =
            fill.is_filled.iter().map(|_| Self::default()).collect();
        for Traced { nodes, link, .. } in traced {
            pockets[side(fill.link_zones[link])].add(Ring {
                nodes,
                is_hole: false,
            });
        }
        for (number, ring) in untouched {
            pockets[fill.ring_zones[number]].add(ring.clone());
        }
        pockets.retain(|pocket| !pocket.rings.is_empty());
        pockets.iter_mut().for_each(Self::find_outer_ring);
        pockets.into()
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
