//! Solving rings that have barriers around them, each part with only the barriers that can matter to it.
//!
//! Every corner of a barrier is a site, so the fewer a solve sees the better:
//!
//! - A hole is a problem of its own, and the barriers in it matter to nothing else.
//! - A cover with barriers lies inside the cover without them. So where barriers are many, a group is first solved
//!   without any, and only those matter that this would cover.

use rustc_hash::FxHashSet;

use super::framed::Problem;
use super::outnumbered::Outnumbered;
use super::rung::Rung;
use super::solution::{GroupSolution, Outcome, UnsolvedGroup};
use crate::barriers::{BESIDE_METRES, BarrierGraph, Obstacles, Segment, winding};
use crate::geometry::{Bounds, BoxIndex, Point, Ring};
use crate::parallel::map_each;
use crate::solver::{Fault, Surroundings};
use crate::union::Class;

/// A solve without barriers pays if they have so many times the pieces of the rings.
const MANY_BARRIERS: usize = 2;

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
            return self.solve_with(rings, self.segments(&[self.bounds], &HoleIndex::default()));
        }
        let mut holes = take_empty_holes(&mut rings);
        let elsewhere = HoleIndex::new(&holes);
        let least_metres = effort.thinning.among_barriers(alpha).hole_metres;
        for hole in holes.extract_if(.., |hole| self.outnumbered.spares(hole, least_metres)) {
            kept.thinned.push(hole.nodes[0].owner);
            kept.rings.push(hole);
        }
        let of_hole = |hole: Ring| {
            let segments = self.segments(&[hole.bounds()], &HoleIndex::default());
            self.solve_with(vec![hole], segments)
        };
        let mut outcomes = map_each(holes, of_hole);
        let pieces: usize = rings.iter().map(|ring| ring.nodes.len()).sum();
        if self.obstacles.count_barring(self.class) > MANY_BARRIERS * pieces {
            let groups = self.problem.groups(rings);
            outcomes.extend(map_each(groups, |group| {
                self.solve_bounded(group, &elsewhere)
            }));
        } else {
            outcomes.push(self.solve_with(rings, self.segments(&[self.bounds], &elsewhere)));
        }
        outcomes.into_iter().flatten().collect()
    }

    /// Solves a group without barriers, and then again with those that it has covered.
    fn solve_bounded(&self, group: Vec<Ring>, elsewhere: &HoleIndex) -> Vec<Outcome> {
        let rung = &Rung {
            notes_fills: true,
            ..*self.problem.rung
        };
        if let Ok(mut free) = GroupSolution::of(group.clone(), rung, &self.problem.around) {
            // A fence bars what lies beside it too.
            for fill in &mut free.fills {
                *fill = fill.grown(BESIDE_METRES);
            }
            let mut segments = self.segments(&free.fills, elsewhere);
            if segments.is_empty() {
                return vec![Ok(free)];
            }
            segments.extend(self.segments(&free.undecided, elsewhere));
            let noting = Barred {
                problem: Problem {
                    rung,
                    ..self.problem
                },
                ..*self
            };
            let outcomes = noting.solve_with(group.clone(), segments);
            // With thinned candidates a cover may stray from the bound, to where barriers were left out.
            let index = BoxIndex::new(&free.fills);
            let is_within = |fill: &Bounds| index.any(fill, |item| free.fills[item].contains(fill));
            let fills = outcomes.iter().flatten().flat_map(|own| &own.fills);
            let strays = fills.filter(|fill| !is_within(fill));
            let strays = Vec::from_iter(strays.map(|fill| fill.grown(BESIDE_METRES)));
            let is_known = |segment: &Segment| {
                let bounds = segment.bounds();
                index.any(&bounds, |item| free.fills[item].meets(&bounds))
            };
            if outcomes.iter().all(Result::is_ok)
                && self.segments(&strays, elsewhere).iter().all(is_known)
            {
                let thinned = GroupSolution {
                    thinned: free.thinned,
                    ..GroupSolution::default()
                };
                return outcomes.into_iter().chain([Ok(thinned)]).collect();
            }
        }
        let around = Bounds::around_all(group.iter().map(Ring::bounds));
        self.solve_with(group, self.segments(&[around], elsewhere))
    }

    fn solve_with(&self, rings: Vec<Ring>, segments: Vec<Segment>) -> Vec<Outcome> {
        let memory = self.problem.rung.effort.memory;
        let Ok(_claim) = memory.claim(segments.len() as u64 * BYTES_PER_SEGMENT) else {
            let rings = self.problem.groups(rings).into_iter();
            return rings
                .map(|rings| {
                    Err(UnsolvedGroup {
                        fault: Fault::TooLarge,
                        rings,
                    })
                })
                .collect();
        };
        let barriers = &BarrierGraph::within(segments, self.bounds);
        let around = Surroundings {
            barriers,
            ..self.problem.around
        };
        Problem {
            around,
            ..self.problem
        }
        .solve(rings)
    }

    /// The segments that meet some boxes, but for those in holes that are solved `elsewhere`. No arc enters a cell in
    /// which the class is outnumbered, so there one segment is enough to keep the cell open.
    fn segments(&self, boxes: &[Bounds], elsewhere: &HoleIndex) -> Vec<Segment> {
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
