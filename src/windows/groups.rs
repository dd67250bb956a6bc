//! Groups of rings that cannot affect one another.
//!
//! No arc has a chord over 2α, which is the paper's P1, so none joins rings that are farther apart.
//! That neither can swallow the other is a conjecture; see docs/algorithm.md. Groups are the
//! connected sets of the cells, 2α wide, that rings pass through.
//!
//! Nor is a chord over half the perimeter of its region, and an optimum has no more perimeter than
//! the outline that it starts from. At a large α that parts more.

use rustc_hash::FxHashMap;

use crate::barriers::BarrierGraph;
use crate::geometry::{Cell, DisjointSets, Grid, Ring};
use crate::parallel::mapped;

/// Finer cells would split little more, and long edges would cross very many.
const LEAST_CELL_METRES: f64 = 16.0;
/// Nor are cells finer than the mean edge, which is measured on one in so many.
const SAMPLE_PIECES: usize = 7;
/// A ring within these limits is taken to fill its box, which is quicker than to follow it.
const FEW_PIECES: usize = 64;
const FEW_CELLS: f64 = 2.0;

/// Parts rings that have a closed barrier between them. Each block keeps the order of its rings.
pub fn by_block(rings: Vec<Ring>, barriers: &BarrierGraph) -> Vec<Vec<Ring>> {
    if barriers.is_empty() {
        return vec![rings];
    }
    let (mut blocks, mut indexes) = (Vec::<Vec<Ring>>::new(), FxHashMap::default());
    let names = mapped(&rings, |_, ring| barriers.block_of(ring));
    for (ring, name) in rings.into_iter().zip(names) {
        let index = *indexes.entry(name).or_insert(blocks.len());
        match blocks.get_mut(index) {
            Some(block) => block.push(ring),
            None => blocks.push(vec![ring]),
        }
    }
    blocks
}

/// Each group keeps the order of its rings.
pub fn groups(rings: Vec<Ring>, alpha: f64) -> Vec<Vec<Ring>> {
    let (mut done, mut left) = (Vec::new(), connected(rings, 2.0 * alpha));
    while let Some(group) = left.pop() {
        let Some(gap) = half_perimeter_under(&group, alpha) else {
            done.push(group);
            continue;
        };
        let gap = widest_region(&group, gap);
        let mut parts = connected(group, gap);
        if parts.len() > 1 {
            left.append(&mut parts)
        } else {
            done.append(&mut parts)
        }
    }
    done
}

/// Half the perimeter of several rings, if that is less than `limit`.
fn half_perimeter_under(rings: &[Ring], limit: f64) -> Option<f64> {
    let mut half = 0.0;
    for ring in rings.iter().filter(|_| rings.len() > 1) {
        half += 0.5 * ring.measure().perimeter;
        if half >= limit {
            return None;
        }
    }
    (half > 0.0).then_some(half)
}

/// Halves a bound on the width of the regions that some rings can make, for as long as it still holds.
///
/// A region that is over half as wide as the bound has a longer perimeter than the bound. It lies in two by two
/// squares of that width, so the rings in some such block must have that much perimeter between them.
fn widest_region(rings: &[Ring], mut width: f64) -> f64 {
    while width > LEAST_CELL_METRES {
        let (grid, mut blocks) = (Grid::new(width, 0.0), FxHashMap::<Cell, f64>::default());
        for ring in rings {
            let ([x, y], perimeter) = (grid.cell(ring.origin()), ring.measure().perimeter);
            for block in [[x, y], [x - 1, y], [x, y - 1], [x - 1, y - 1]] {
                *blocks.entry(block).or_default() += perimeter;
            }
        }
        if blocks.values().any(|&perimeter| perimeter > width) {
            break;
        }
        width *= 0.5;
    }
    width
}

/// Sets that are more than `gap` apart.
fn connected(rings: Vec<Ring>, gap: f64) -> Vec<Vec<Ring>> {
    if rings.len() == 1 {
        return vec![rings];
    }
    let pieces = rings.iter().flat_map(Ring::pieces);
    let lengths = pieces
        .filter(|(node, _)| !node.is_frame())
        .step_by(SAMPLE_PIECES)
        .map(|(node, next)| (next.vertex - node.vertex).length());
    let (count, sum) = lengths.fold((1.0, 0.0), |(count, sum), own| (count + 1.0, sum + own));
    let grid = Grid::new(LEAST_CELL_METRES.max(gap).max(sum / count), 0.0);
    let mut sets = DisjointSets::new(rings.len());
    let mut owners: FxHashMap<Cell, u32> = FxHashMap::default();
    owners.reserve(3 * rings.len());
    for (ring, number) in rings.iter().zip(0..) {
        cells_of(ring, grid, |cell| {
            sets.join(*owners.entry(cell).or_insert(number), number)
        });
    }
    for (&[x, y], &owner) in &owners {
        for [dx, dy] in [[1, -1], [1, 0], [1, 1], [0, 1]] {
            if let Some(&other) = owners.get(&[x.wrapping_add(dx), y.wrapping_add(dy)]) {
                sets.join(owner, other);
            }
        }
    }
    let (group_of, count) = sets.numbered();
    let mut sizes = vec![0; count];
    group_of
        .iter()
        .for_each(|&group| sizes[group as usize] += 1);
    let mut groups: Vec<Vec<Ring>> = sizes.into_iter().map(Vec::with_capacity).collect();
    for (ring, group) in rings.into_iter().zip(group_of) {
        groups[group as usize].push(ring);
    }
    groups
}

/// Visits the cells of a ring's nodes and edges, with some repeats.
fn cells_of(ring: &Ring, grid: Grid, mut visit: impl FnMut(Cell)) {
    if ring.nodes.len() <= FEW_PIECES {
        let bounds = ring.node_bounds();
        if bounds.size().x.max(bounds.size().y) < FEW_CELLS * grid.cell_metres() {
            return grid.cells_in(bounds).for_each(visit);
        }
    }
    let mut recent = [[i32::MIN; 2]; 2];
    let mut visit = |cell: Cell| {
        if !recent.contains(&cell) {
            recent = [cell, recent[0]];
            visit(cell);
        }
    };
    for (node, next) in ring.pieces() {
        let (first, last) = (grid.cell(node.place()), grid.cell(next.place()));
        visit(first);
        if first[0].abs_diff(last[0]) + first[1].abs_diff(last[1]) > 1 {
            grid.cells_along(node.place(), next.place(), &mut visit);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;
    use crate::memory::Allowance;
    use crate::solver::{Crowds, Effort, Surroundings, Thinning, solve};
    use crate::union::in_general_position;

    /// A ring with random dents, between `radius` and `deepest` from a centre.
    fn star(random: &mut fastrand::Rng, centre: Point, radius: f64, deepest: f64) -> Vec<Point> {
        let corner = |step: i32| {
            let (sin, cos) = (f64::from(step) * std::f64::consts::TAU / 24.0).sin_cos();
            in_general_position(
                centre + Point::new(cos, sin) * (radius + (deepest - radius) * random.f64()),
            )
        };
        (0..24).map(corner).collect()
    }

    /// Whether a solve of a court and the houses in it, all together, leaves some of the gap between them open.
    fn stay_apart(seed: u64, gap_alphas: f64) -> bool {
        const ALPHA: f64 = 10.0;
        let mut random = fastrand::Rng::with_seed(seed);
        let mut rings = Vec::from_iter(
            [-21.0, 21.0].map(|x| Ring::through(&star(&mut random, Point::new(x, 0.0), 20.0, 8.0))),
        );
        // The court's corners lie farther out than its walls.
        let radius = (41.0 + gap_alphas * ALPHA) * 1.01;
        let mut court = star(&mut random, Point::ZERO, radius, radius + 3.0);
        court
            .iter_mut()
            .for_each(|corner| corner.y *= (radius - 21.0) / radius);
        court.reverse();
        rings.push(Ring::through(&court));
        let effort = Effort {
            thinning: Thinning::Never,
            memory: &Allowance::new(u64::MAX),
        };
        let around = Surroundings {
            barriers: &BarrierGraph::default(),
            are_lids_barriers: false,
            crowds: &Crowds::default(),
            frozen: &[],
            bound: None,
        };
        let is_open = |fill: &crate::solver::Fill| {
            fill.link_zones
                .iter()
                .any(|zones| !fill.is_filled[zones.open])
        };
        solve(
            &Vec::from_iter(&rings),
            ALPHA,
            effort,
            &around,
            |fill, _| Ok(is_open(fill)),
        )
        .unwrap()
    }

    #[test]
    fn a_row_of_houses_falls_apart_if_a_fence_around_any_two_would_be_longer_than_their_walls() {
        let group_count = |pitch: f64| {
            let corners = [(0.0, 0.0), (20.0, 0.0), (20.0, 20.0), (0.0, 20.0)];
            let house = |number: i32| {
                Ring::through(&corners.map(|(x, y)| Point::new(x + pitch * f64::from(number), y)))
            };
            groups((0..100).map(house).collect(), 1e6).len()
        };
        assert_eq!([39.0, 400.0].map(group_count), [1, 100]);
    }

    /// The conjecture of docs/algorithm.md.
    #[test]
    fn a_court_does_not_swallow_houses_that_are_over_two_alpha_from_it() {
        assert!((0..200).all(|seed| stay_apart(seed, 2.0)));
        assert!(!(0..20).all(|seed| stay_apart(seed, 0.5)));
    }
}
