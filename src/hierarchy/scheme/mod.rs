//! The dichotomic scheme: solve inside an interval of α, then treat both halves alike.
//!
//! This is the paper's scheme for the parametric problem, applied to each pocket and not to the whole.
//!
//! The halves wait in lists. Recursion would need a deep stack, as a thread that waits for one branch
//! takes on others meanwhile.

mod breakpoints;
mod history;
mod probe;

use std::borrow::Cow;

pub use breakpoints::Breakpoints;
pub use history::{Event, History, Meeting, TimedArc};
pub use probe::{Asked, Bisect, Chord, LEAST_ALPHA_METRES, ProbeRule};

use crate::Result;
use crate::barriers::BarrierGraph;
use crate::geometry::Ring;
use crate::parallel::{even_grain, map_runs};
use crate::solver::{Crowds, Effort, Fault, Pocket, Surroundings, solve};
use crate::windows::{Failure, Locate, SolveLog};
use probe::Decision;

/// What comes of a pocket with more pieces than this is shared between threads.
const PARALLEL_PIECES: usize = 512;

pub struct Dichotomy<'a> {
    pub rule: &'a dyn ProbeRule,
    pub effort: Effort<'a>,
    /// Whether there may be barriers beyond the lids. None enters a pocket.
    pub is_barred: bool,
}

/// A pocket that is open at `alphas[0]` and filled at `alphas[1]`.
struct Interval<'a> {
    pocket: Cow<'a, Pocket>,
    alphas: [f64; 2],
    /// The number of probes that led to it.
    depth: u32,
}

#[derive(Default)]
struct Refined {
    /// For the next round.
    left: Vec<Interval<'static>>,
    history: History,
    log: SolveLog,
    /// The first solve that did not fit in memory.
    too_large: Option<Failure>,
}

/// A pocket after a solve inside it.
struct Probed {
    filled: Vec<Pocket>,
    open: Vec<Pocket>,
    /// Of the arcs between those.
    radius: f64,
    is_thinned: bool,
}

impl Dichotomy<'_> {
    /// What happens in pockets that are open at `alphas[0]` and filled at `alphas[1]`.
    pub fn run(
        &self,
        pockets: &[Pocket],
        alphas: [f64; 2],
        locate: Locate,
    ) -> Result<(History, SolveLog)> {
        let mut refined = Refined::default();
        let whole = |pocket| Interval {
            pocket: Cow::Borrowed(pocket),
            alphas,
            depth: 0,
        };
        let mut round: Vec<Interval> = pockets.iter().map(whole).collect();
        while !round.is_empty() {
            let grain = even_grain(round.len());
            let parts = map_runs(round, grain, &|intervals, parts| {
                let advance = |part, interval| self.advance(interval, part);
                parts.push(intervals.into_iter().fold(Refined::default(), advance));
            });
            round = Vec::new();
            for part in parts {
                round.extend(part.left);
                refined.history.append(part.history);
                refined.log.absorb(part.log);
                refined.too_large = refined.too_large.or(part.too_large);
            }
        }
        match refined.too_large {
            Some(failure) => Err(failure.out_of_memory(self.effort, locate)),
            None => Ok((refined.history, refined.log)),
        }
    }

    /// Finishes a small pocket. A large one is split once, and its parts are left for the next round.
    fn advance(&self, interval: Interval, mut refined: Refined) -> Refined {
        let mut halves = Vec::new();
        self.refine(&interval, &mut refined, &mut halves);
        if interval.pocket.piece_count() > PARALLEL_PIECES {
            refined.left.append(&mut halves);
        }
        while let Some(half) = halves.pop() {
            self.refine(&half, &mut refined, &mut halves);
        }
        refined
    }

    /// Settles an interval, or probes inside it and adds the pockets below and above that α to `halves`.
    fn refine(
        &self,
        interval: &Interval,
        refined: &mut Refined,
        halves: &mut Vec<Interval<'static>>,
    ) {
        let &Interval {
            ref pocket,
            alphas,
            depth,
        } = interval;
        if let Some((arc, least_radius)) = pocket.single_arc() {
            return refined.history.glide(arc, least_radius, alphas);
        }
        let wanted = match self.rule.decide(pocket, alphas, depth) {
            Decision::FillAt(alpha) => return refined.history.fill(pocket, alpha, alphas),
            Decision::Probe(alpha) => alpha,
        };
        // Any α inside the interval splits it, so one that fails is not the only chance.
        let (mut alpha, mut outcome) = (wanted, Err(Fault::Inconsistent));
        for other in [
            wanted,
            wanted.midpoint(alphas[0]),
            wanted.midpoint(alphas[1]),
        ] {
            if matches!(outcome, Err(Fault::Inconsistent)) {
                refined.log.solves += 1;
                (alpha, outcome) = (other, self.probe(pocket, other));
            }
        }
        match outcome {
            Ok(Probed {
                filled,
                open,
                radius,
                is_thinned,
            }) => {
                refined.log.thinned |= is_thinned;
                let (below, above) = ([alphas[0], alpha], [alpha, alphas[1]]);
                let unchanged = open
                    .iter()
                    .flat_map(Pocket::arcs)
                    .filter(|arc| arc[0].radius != radius);
                unchanged.for_each(|arc| refined.history.hold(arc, below));
                for (pockets, alphas) in [(filled, below), (open, above)] {
                    halves.extend(pockets.into_iter().map(|pocket| Interval {
                        pocket: Cow::Owned(pocket),
                        alphas,
                        depth: depth + 1,
                    }));
                }
            }
            Err(fault) => {
                let failure = Failure {
                    place: pocket.origin(),
                    alpha,
                };
                refined.log.failures.push(failure);
                refined.too_large = refined
                    .too_large
                    .or((fault == Fault::TooLarge).then_some(failure));
                refined.history.fill(pocket, alphas[1], alphas);
            }
        }
    }

    fn probe(&self, pocket: &Pocket, alpha: f64) -> std::result::Result<Probed, Fault> {
        let rings: Vec<&Ring> = pocket.rings.iter().collect();
        let shell = |ring: &&Ring| (ring.nodes[0].place(), ring.node_bounds());
        let shells = rings.iter().filter(|ring| !ring.is_hole).map(shell);
        let around = Surroundings {
            barriers: &BarrierGraph::default(),
            are_lids_barriers: self.is_barred,
            crowds: &Crowds::new(shells, alpha, self.effort.thinning),
            frozen: &[],
            bound: None,
        };
        solve(&rings, alpha, self.effort, &around, |fill, tracer| {
            Ok(Probed {
                filled: Pocket::filled(fill, tracer),
                open: Pocket::open(fill, tracer),
                radius: fill.radius,
                is_thinned: !fill.thinned.is_empty(),
            })
        })
    }
}
