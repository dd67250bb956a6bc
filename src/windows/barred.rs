//! Solving rings that have barriers around them, each part with only the barriers that can matter to it.
//!
//! Every corner of a barrier is a site, so the fewer a solve sees the better:
//!
//! - A hole is a problem of its own, and the barriers in it matter to nothing else.
//! - No point of a cover is more than 2α from a wall that it can grow from.
//! - A cover with barriers lies inside the cover without them. So where barriers are many, a group is first solved
//!   without any, and only those matter that this would cover.

use rustc_hash::FxHashSet;

use super::framed::Problem;
use super::groups::by_block;
use super::outnumbered::Outnumbered;
use super::rung::Rung;
use super::solution::{GroupSolution, Outcome, UnsolvedGroup, cannot_grow};
use crate::barriers::{BESIDE_METRES, BarrierGraph, Obstacles, Segment, winding};
use crate::geometry::{Bounds, BoxIndex, Boxes, Point, Ring};
use crate::parallel::map_each;
use crate::solver::Fault;
use crate::union::Class;

/// A solve without barriers pays if they have so many times the pieces of the rings.
const MANY_BARRIERS: usize = 3;
/// Leaving out the barriers that are out of reach pays only if a group's box has over so many times the others.
const FEW_MORE: f64 = 1.25;
/// What a graph of barriers holds.
const BYTES_PER_SEGMENT: u64 = 250;

pub struct Barred<'a> {
    /// It has no barriers yet.
    pub problem: Problem<'a>,
    pub class: Class,
    pub obstacles: &'a Obstacles,
    /// Barriers are cut off at this box.
    pub bounds: Bounds,
    pub outnumbered: &'a Outnumbered,
}

impl Barred<'_> {
    /// The rings that the work limit leaves as they are go to `kept`.
    pub fn solve(&self, mut rings: Vec<Ring>, kept: &mut GroupSolution) -> Vec<Outcome> {
        let Rung { alpha, effort, .. } = *self.problem.rung;
        #[cfg(test)]
        if effort.thinning == crate::solver::Thinning::Exhaustive {
            return self.solve_with(
                self.problem,
                rings,
                self.segments(&Boxes::from_iter([self.bounds]), &HoleIndex::default()),
            );
        }
        let mut holes = take_empty_holes(&mut rings);
        let elsewhere = HoleIndex::new(&holes);
        let least_metres = effort.thinning.among_barriers(alpha).hole_metres;
        for hole in holes.extract_if(.., |hole| self.outnumbered.spares(hole, least_metres)) {
            kept.thinned.push(hole.nodes[0].owner);
            kept.rings.push(hole);
        }
        let of_hole = |hole: Ring| self.solve_group(vec![hole], &HoleIndex::default());
        let mut outcomes = map_each(holes, of_hole);
        let of_group = |group| self.solve_group(group, &elsewhere);
        outcomes.extend(map_each(self.problem.groups(rings), of_group));
        outcomes.into_iter().flatten().collect()
    }

    /// Solves a group with as few barriers as it pays to pick out.
    fn solve_group(&self, group: Vec<Ring>, elsewhere: &HoleIndex) -> Vec<Outcome> {
        if cannot_grow(&group) {
            return vec![Ok(GroupSolution::unchanged(group))];
        }
        // No cover leaves the box of its rings. A fence lies just outside that.
        let hull = Bounds::around_all(group.iter().map(Ring::bounds)).grown(2.0 * BESIDE_METRES);
        let mut bound = within_reach(&group, hull, self.problem.rung.alpha);
        let hull = Boxes::from_iter([hull]);
        let (mut problem, mut thinned) = (self.problem, Vec::new());
        let pieces: usize = group.iter().map(|ring| ring.nodes.len()).sum();
        let near = self.obstacles.count_in(self.class, &bound);
        if near <= MANY_BARRIERS * pieces {
            if self.obstacles.count_in(self.class, &hull) as f64 <= FEW_MORE * near as f64 {
                return self.solve_with(problem, group, self.segments(&hull, elsewhere));
            }
        } else if let Ok(free) = self.solve_unbarred(group.clone()) {
            // A fence bars what lies beside it too.
            let fills = free.fills.iter().chain(&free.undecided);
            bound = fills.map(|fill| fill.grown(BESIDE_METRES)).collect();
            if !group.iter().any(Ring::has_party_wall)
                && self.segments(&bound, elsewhere).is_empty()
            {
                return vec![Ok(free)];
            }
            thinned = free.thinned;
            problem.around.bound = Some(&bound);
        }
        let mut outcomes =
            self.solve_with(problem, group.clone(), self.segments(&bound, elsewhere));
        let solutions = || outcomes.iter().flatten();
        // With thinned candidates a cover may stray from the bound, to where barriers were left out.
        let may_stray = !thinned.is_empty() || solutions().any(|own| !own.thinned.is_empty());
        let fills = solutions().filter(|_| may_stray).flat_map(|own| &own.fills);
        let strays = fills.filter(|fill| !bound.hold(fill));
        let strays = strays.map(|fill| fill.grown(BESIDE_METRES)).collect();
        let is_known = |segment: &Segment| bound.meet(&segment.bounds());
        if outcomes.iter().any(Result::is_err)
            || !self.segments(&strays, elsewhere).iter().all(is_known)
        {
            return self.solve_with(self.problem, group, self.segments(&hull, elsewhere));
        }
        outcomes.push(Ok(GroupSolution {
            thinned,
            ..GroupSolution::default()
        }));
        outcomes
    }

    /// Solves a group as if there were no barriers, and no party walls.
    fn solve_unbarred(&self, mut group: Vec<Ring>) -> Outcome {
        for node in group.iter_mut().flat_map(|ring| &mut ring.nodes) {
            if node.is_party_wall() {
                node.label = 0;
            }
        }
        let rung = Rung {
            notes_fills: true,
            ..*self.problem.rung
        };
        GroupSolution::of(group, &rung, &self.problem.around)
    }

    /// Solves a group among some barriers, and apart wherever those close a block.
    fn solve_with(
        &self,
        problem: Problem,
        rings: Vec<Ring>,
        segments: Vec<Segment>,
    ) -> Vec<Outcome> {
        let memory = problem.rung.effort.memory;
        let Ok(_claim) = memory.claim(segments.len() as u64 * BYTES_PER_SEGMENT) else {
            let fault = Fault::TooLarge;
            return vec![Err(UnsolvedGroup { fault, rings })];
        };
        let barriers = &BarrierGraph::within(segments, self.bounds);
        let mut problem = problem;
        problem.around.barriers = barriers;
        let mut groups = by_block(rings, barriers);
        if groups.len() > 1 {
            groups = groups
                .into_iter()
                .flat_map(|block| problem.groups(block))
                .collect();
        }
        problem.solve(groups)
    }

    /// The segments that meet some boxes, but for those in holes that are solved `elsewhere`. No arc enters a cell in
    /// which the class is outnumbered, so there one segment is enough to keep the cell open.
    fn segments(&self, boxes: &Boxes, elsewhere: &HoleIndex) -> Vec<Segment> {
        let (mut segments, mut marked) = (Vec::new(), FxHashSet::default());
        self.obstacles.each(self.class, boxes, |segment| {
            let cell = self.outnumbered.holding(segment.bounds());
            let is_spared = cell.is_some_and(|cell| marked.contains(&cell));
            if !is_spared && !elsewhere.holds((segment.ends[0] + segment.ends[1]) * 0.5) {
                marked.extend(cell);
                segments.push(segment);
            }
        });
        segments
    }
}

/// Boxes around all of `hull` that is within 2α of a piece which is no party wall.
fn within_reach(rings: &[Ring], hull: Bounds, alpha: f64) -> Boxes {
    let mut boxes = Vec::new();
    for ring in rings {
        let mut last = Bounds::EMPTY;
        for (node, next) in ring.pieces().filter(|(node, _)| !node.is_party_wall()) {
            let own = node.curve(next, Point::ZERO).bounds();
            // Pieces share a box for as long as that adds little to the reach.
            let size = last.union(own).size();
            if size.x.min(size.y) > alpha && !last.is_empty() {
                boxes.push(std::mem::take(&mut last));
            }
            last = last.union(own);
        }
        boxes.extend((!last.is_empty()).then_some(last));
    }
    let reach = |bounds: Bounds| bounds.grown(2.0 * alpha + BESIDE_METRES).intersection(hull);
    boxes.into_iter().map(reach).collect()
}

/// Takes out the holes that are too small to hold any other ring.
fn take_empty_holes(rings: &mut Vec<Ring>) -> Vec<Ring> {
    let shells = rings.iter().filter(|ring| !ring.is_hole);
    let shells = Vec::from_iter(shells.map(Ring::node_bounds));
    let index = BoxIndex::new(&shells);
    let is_empty_hole = |ring: &mut Ring| {
        ring.is_hole && !ring.has_frame() && {
            let bounds = ring.bounds();
            !index.any(&bounds, |shell| bounds.contains(&shells[shell]))
        }
    };
    rings.extract_if(.., is_empty_hole).collect()
}

/// Some holes, each as the polygon through its nodes and the middles of its arcs, which lies inside it.
#[derive(Default)]
struct HoleIndex {
    polygons: Vec<Vec<Point>>,
    index: BoxIndex,
}

impl HoleIndex {
    fn new(holes: &[Ring]) -> Self {
        let polygon = |hole: &Ring| {
            let curves = hole
                .pieces()
                .map(|(node, next)| node.curve(next, Point::ZERO));
            Vec::from_iter(
                curves
                    .flat_map(|curve| [curve.start, curve.middle()])
                    .chain([hole.nodes[0].place()]),
            )
        };
        Self {
            polygons: holes.iter().map(polygon).collect(),
            index: BoxIndex::new(&Vec::from_iter(holes.iter().map(Ring::bounds))),
        }
    }

    fn holds(&self, point: Point) -> bool {
        self.index.any(&Bounds::at(point), |hole| {
            let edges = self.polygons[hole].windows(2);
            edges
                .map(|edge| winding([edge[0], edge[1]], point))
                .sum::<i32>()
                != 0
        })
    }
}
