//! The rings of one class inside a window's frame, and parting them into what can be solved apart.

use super::barred::Barred;
use super::frame::Frame;
use super::groups::groups;
use super::outnumbered::Outnumbered;
use super::rung::Rung;
use super::solution::{GroupSolution, Outcome};
use super::strand::Strand;
use super::territory::Territory;
use crate::barriers::{BarrierGraph, CLEARANCE_METRES, Obstacles};
use crate::geometry::{Bounds, Ring};
use crate::parallel::map_each;
use crate::solver::{Crowds, Surroundings};
use crate::union::Class;

/// A frame this many α from all rings cannot affect them, as no chord is over 2α.
pub const CLEAR_ALPHAS: f64 = 2.5;
/// No cover leaves the box of its rings, so barriers are cut off this many α beyond it. An end that came
/// within 2α of a frame that is drawn in would make the bounds differ there, whatever the margin.
const BARRED_ALPHAS: f64 = 0.25;

pub struct Framed {
    class: Class,
    pub rings: Vec<Ring>,
    /// The part of the frame in which barriers count.
    barred: Bounds,
    crowds: Crowds,
    outnumbered: Outnumbered,
}

impl Framed {
    /// Takes the strands of one class that meet `extent`, in the order of their names, and what the work limit makes
    /// of the place. Returns `None` if a node lies on the frame.
    pub fn new(
        strands: Vec<Strand>,
        (crowds, outnumbered): (Crowds, Outnumbered),
        extent: Bounds,
        alpha: f64,
    ) -> Option<Self> {
        let class = Class::of_key(strands.first()?.key());
        // Drawn in close, a frame keeps the coordinates small when α dwarfs the input.
        let around = Bounds::around_all(strands.iter().map(|strand| strand.bounds));
        let wanted = around.grown(CLEAR_ALPHAS * alpha);
        let frame = extent.intersection(wanted);
        let mut rings = Frame::new(frame).clip(strands).ok()?;
        if extent.contains(&wanted) {
            rings.retain(|ring| !ring.nodes[0].is_frame());
        }
        // Barriers stop short of the frame as they do of a wall.
        let barred = frame
            .grown(-CLEARANCE_METRES.min(0.1 * alpha))
            .intersection(around.grown(BARRED_ALPHAS * alpha));
        Some(Self {
            class,
            rings,
            barred,
            crowds,
            outnumbered,
        })
    }

    /// Solves the groups that can have a node in the territory.
    pub fn solve(
        self,
        rung: &Rung,
        obstacles: &Obstacles,
        frozen: &[Bounds],
        territory: &Territory,
    ) -> Vec<Outcome> {
        let Self {
            class,
            mut rings,
            barred,
            crowds,
            outnumbered,
        } = self;
        let around = Surroundings {
            barriers: &BarrierGraph::default(),
            are_lids_barriers: false,
            crowds: &crowds,
            frozen,
            bound: None,
        };
        let plain = Problem {
            rung,
            around,
            territory,
        };
        if obstacles.is_empty() {
            return plain.solve(plain.groups(rings));
        }
        let mut kept = GroupSolution::default();
        let frozen = &[frozen, &outnumbered.set_aside(&mut rings, &mut kept)].concat();
        let problem = Problem {
            around: Surroundings { frozen, ..around },
            ..plain
        };
        let barred = Barred {
            problem,
            class,
            obstacles,
            bounds: barred,
            outnumbered: &outnumbered,
        };
        let mut outcomes = barred.solve(rings, &mut kept);
        outcomes.push(Ok(kept));
        outcomes
    }
}

/// What some rings are solved with.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub rung: &'a Rung<'a>,
    pub around: Surroundings<'a>,
    pub territory: &'a Territory,
}

impl Problem<'_> {
    /// The groups that can have a node in the territory.
    pub fn groups(&self, rings: Vec<Ring>) -> Vec<Vec<Ring>> {
        let mut groups = groups(rings, self.rung.alpha);
        groups.retain(|group| matters(group, self.territory, self.rung.alpha));
        groups
    }

    pub fn solve(&self, groups: Vec<Vec<Ring>>) -> Vec<Outcome> {
        map_each(groups, |group| {
            GroupSolution::of(group, self.rung, &self.around)
        })
    }
}

/// Whether a group can have a node in the territory. Most that cannot lie in the margin.
fn matters(group: &[Ring], territory: &Territory, alpha: f64) -> bool {
    // A cover stays within 2α of its outline, and in the hull of that.
    let hull = Bounds::around_all(group.iter().map(Ring::node_bounds)).grown(1e-3 * alpha);
    territory.meets(hull)
        && piece_boxes(group).any(|bounds| territory.meets(bounds.grown(2.0 * alpha)))
}

/// The box around the ends of each piece but the frame's.
pub fn piece_boxes(rings: &[Ring]) -> impl Iterator<Item = Bounds> {
    let pieces = rings
        .iter()
        .flat_map(Ring::pieces)
        .filter(|(node, _)| !node.is_frame());
    pieces.map(|(node, next)| Bounds::between(node.place(), next.place()))
}
