//! Solving one group of a window, and reading its new rings off the result.

use rustc_hash::FxHashSet;
use typed_index_collections::{TiVec, ti_vec};

use super::groups::groups;
use super::rung::Rung;
use crate::geometry::{Bounds, Cell, FRAME, Grid, NO_OWNER, Node, Ring};
use crate::solver::{Fault, Fill, Pocket, Surroundings, Traced, Tracer, ZoneId, solve};

/// A ring is finely drawn if it has more pieces than this, and α is that many times its first rung.
const FINE_PIECES: usize = 256;
const FINE_RATIO: f64 = 4.0;

/// A group is packed if it has this many rings, and so many of them in each cell that has any.
const PACKED_LEAST_RINGS: usize = 64;
const PACKED_RINGS_PER_CELL: f64 = 4.0;
const PACKED_CELL_ALPHAS: f64 = 8.0;
/// It is first solved at this share of α, which closes the narrowest gaps: a third less work in Tokyo.
const PACKED_FIRST_SHARE: f64 = 1.0 / 3.0;

/// What a group has become. Regions are named by the owners of their nodes.
#[derive(Default)]
pub struct GroupSolution {
    pub rings: Vec<Ring>,
    /// What was filled, if the rung asks for it.
    pub pockets: Vec<Pocket>,
    /// Boxes around all that was filled: if the rung asks for them, or if the solve was thinned or had a bound.
    pub fills: Vec<Bounds>,
    /// Pairs of regions that are now one.
    pub joins: Vec<[u32; 2]>,
    pub thinned: Vec<u32>,
    /// Where the inner and the outer bound differ.
    pub undecided: Vec<Bounds>,
    pub solves: u64,
}

/// A group that could not be solved.
pub struct UnsolvedGroup {
    pub fault: Fault,
    pub rings: Vec<Ring>,
}

pub type Outcome = Result<GroupSolution, UnsolvedGroup>;

impl GroupSolution {
    pub fn unchanged(rings: Vec<Ring>) -> Self {
        Self {
            rings,
            ..Self::default()
        }
    }

    pub fn of(rings: Vec<Ring>, rung: &Rung, around: &Surroundings) -> Result<Self, UnsolvedGroup> {
        if cannot_grow(&rings) {
            return Ok(Self::unchanged(rings));
        }
        let mut start = Self::unchanged(rings);
        // Pockets must lie against the rung's own outline.
        if rung.is_first && !rung.keeps_pockets {
            if is_packed(&start.rings, rung.alpha) {
                start.solve_first_at(PACKED_FIRST_SHARE * rung.alpha, rung, around);
            } else {
                start.climb_to(0.5 * rung.alpha, rung, around);
            }
        }
        let mut solution = Self::solved(start.rings, rung.alpha, rung, around)?;
        solution.fills.append(&mut start.fills);
        solution.joins.append(&mut start.joins);
        solution.thinned.append(&mut start.thinned);
        solution.solves += start.solves;
        Ok(solution)
    }

    /// Climbs from a smaller α wherever a ring is finely drawn, with all that lies near that ring.
    ///
    /// It spares the first rung the square of the vertices within its reach, and loses nothing: even
    /// an inner bound at a smaller α is part of the true cover.
    fn climb_to(&mut self, alpha: f64, rung: &Rung, around: &Surroundings) {
        let is_fine =
            |ring: &Ring| fine_rung(ring.nodes.len(), || ring.measure().perimeter) < alpha;
        if !self.rings.iter().any(is_fine) {
            return;
        }
        for group in groups(std::mem::take(&mut self.rings), alpha) {
            if !group.iter().any(is_fine) {
                self.rings.extend(group);
                continue;
            }
            let mut lower = Self::unchanged(group);
            lower.solve_first_at(alpha, rung, around);
            self.absorb(lower);
        }
    }

    /// Solves all its rings at an α below the rung's. A solve that fails here has only not helped.
    fn solve_first_at(&mut self, alpha: f64, rung: &Rung, around: &Surroundings) {
        self.climb_to(0.5 * alpha, rung, around);
        for group in groups(std::mem::take(&mut self.rings), alpha) {
            let solved = Self::solved(group, alpha, rung, around);
            self.absorb(solved.unwrap_or_else(|stuck| Self::unchanged(stuck.rings)));
        }
    }

    fn absorb(&mut self, lower: Self) {
        self.rings.extend(lower.rings);
        self.fills.extend(lower.fills);
        self.joins.extend(lower.joins);
        self.thinned.extend(lower.thinned);
        self.solves += lower.solves;
    }

    fn solved(
        rings: Vec<Ring>,
        alpha: f64,
        rung: &Rung,
        around: &Surroundings,
    ) -> Result<Self, UnsolvedGroup> {
        let borrowed: Vec<&Ring> = rings.iter().collect();
        let read = |fill: &Fill, tracer: &Tracer| {
            let mut solution = Self::read(&borrowed, fill, tracer).ok_or(Fault::Inconsistent)?;
            let notes_fills =
                rung.notes_fills || around.bound.is_some() || !fill.thinned.is_empty();
            if rung.keeps_pockets || notes_fills {
                solution.pockets = Pocket::filled(fill, tracer);
            }
            if notes_fills {
                let rings = solution.pockets.iter().flat_map(|pocket| &pocket.rings);
                solution.fills = rings
                    .filter(|ring| ring.is_hole)
                    .map(Ring::bounds)
                    .collect();
                solution.pockets.retain(|_| rung.keeps_pockets);
            }
            if rung.keeps_pockets {
                solution
                    .pockets
                    .iter_mut()
                    .try_for_each(give_owners)
                    .ok_or(Fault::Inconsistent)?;
            }
            let mut is_kept = vec![false; borrowed.len()];
            for (ring, _) in tracer.untouched_rings() {
                is_kept[usize::from(ring)] = !fill.is_filled_at(ring);
            }
            Ok((solution, is_kept))
        };
        match solve(&borrowed, alpha, rung.effort, around, read) {
            Ok((mut solution, is_kept)) => {
                let kept = rings
                    .into_iter()
                    .zip(is_kept)
                    .filter(|(_, is_kept)| *is_kept);
                solution.rings.extend(kept.map(|(ring, _)| ring));
                Ok(solution)
            }
            Err(fault) => Err(UnsolvedGroup { fault, rings }),
        }
    }

    /// All but the untouched rings. `None` if something is filled that borders no region.
    fn read(rings: &[&Ring], fill: &Fill, tracer: &Tracer) -> Option<Self> {
        // Each filled zone joins all the regions around and within it.
        let mut zone_owners: TiVec<ZoneId, Option<u32>> = ti_vec![None; fill.is_filled.len()];
        let mut joins = Vec::new();
        let mut border = |zone: ZoneId, owner: u32| {
            let first = *zone_owners[zone].get_or_insert(owner);
            joins.extend((first != owner).then_some([first, owner]));
        };
        for (number, ring) in tracer.untouched_rings() {
            if fill.is_filled_at(number) {
                border(fill.ring_zones[number], ring.nodes[0].owner);
            }
        }
        for (link, zones) in fill.links.iter().zip(&fill.link_zones) {
            for end in [link.from.node, link.to.node] {
                if end.owner != NO_OWNER && !end.is_frame() {
                    border(zones.filled, end.owner);
                }
            }
        }
        let ring = |Traced {
                        mut nodes, link, ..
                    }| {
            let mut owner = zone_owners[fill.link_zones[link].filled]?;
            for node in nodes.iter_mut().filter(|node| !node.is_frame()) {
                if node.owner != NO_OWNER {
                    owner = node.owner;
                }
                node.owner = owner;
            }
            Some(Ring::traced(nodes))
        };
        // A ring that the frame has closed may be made of several regions, or of none.
        let thinned = fill
            .thinned
            .iter()
            .flat_map(|&ring| &rings[usize::from(ring)].nodes);
        let mut thinned = Vec::from_iter(
            thinned
                .filter(|node| !node.is_frame())
                .map(|node| node.owner),
        );
        thinned.dedup();
        Some(Self {
            rings: tracer
                .outlines()
                .into_iter()
                .map(ring)
                .collect::<Option<_>>()?,
            pockets: Vec::new(),
            fills: Vec::new(),
            joins,
            thinned,
            undecided: fill.undecided.clone(),
            solves: 1,
        })
    }
}

/// No arc can end twice on a convex ring, or at all on a party wall.
pub fn cannot_grow(rings: &[Ring]) -> bool {
    matches!(rings, [only] if only.is_convex() || only.nodes.iter().all(Node::is_party_wall))
}

/// Gives the new corners of a pocket, which are from no region, the owner of another of its nodes.
fn give_owners(pocket: &mut Pocket) -> Option<()> {
    let owners = pocket.pieces().map(|(node, _)| node.owner);
    let owner = owners.min().filter(|&owner| owner < FRAME)?;
    let nodes = pocket.rings.iter_mut().flat_map(|ring| &mut ring.nodes);
    nodes
        .filter(|node| node.owner == NO_OWNER)
        .for_each(|node| node.owner = owner);
    Some(())
}

/// Whether the houses of a large group stand so close that each sees many others at this α.
fn is_packed(rings: &[Ring], alpha: f64) -> bool {
    if rings.len() < PACKED_LEAST_RINGS {
        return false;
    }
    let grid = Grid::new(PACKED_CELL_ALPHAS * alpha, 0.0);
    let cells: FxHashSet<Cell> = rings.iter().map(|ring| grid.cell(ring.origin())).collect();
    rings.len() as f64 > PACKED_RINGS_PER_CELL * cells.len() as f64
}

/// The α from which a ring counts as finely drawn, and needs a rung below. Infinite for most.
pub fn fine_rung(pieces: usize, perimeter: impl FnOnce() -> f64) -> f64 {
    if pieces > FINE_PIECES {
        FINE_RATIO * first_rung(pieces, perimeter())
    } else {
        f64::INFINITY
    }
}

/// An α at which few sites see one another yet: half the mean length of a piece.
pub fn first_rung(pieces: usize, perimeter: f64) -> f64 {
    0.5 * perimeter / pieces.max(1) as f64
}
