//! The climb: a large α is reached through smaller ones, each solve starting from the last.
//!
//! Optimal covers nest in α, which is the paper's α-nestedness, so this is exact, and by each rung most long arcs are buried. Here the
//! windows of each rung run on threads; `pipeline` runs the same windows as tasks.

use super::base::Cluster;
use super::scheme::LEAST_ALPHA_METRES;
use crate::barriers::Segment;
use crate::geometry::{Bounds, BoxIndex, Node, Point, Region};
use crate::memory::Allowance;
use crate::parallel::{in_turn, map_each, map_runs, mapped};
use crate::solver::{Effort, Pocket, Thinning};
use crate::sorting::{sort_by_float, sort_by_number};
use crate::windows::{
    Amendments, Census, Layout, Locate, Patch, Rung, SolveLog, Sorter, Strand, Trouble,
    WindowSolution, fine_rung, first_rung,
};
use crate::{Cancellation, Result};

/// Rungs 1.4 to 2 apart are fastest.
const RUNG_RATIO: f64 = 2.0;
/// From this many diameters of the input, all sites see one another, and rungs bury little.
const FAR_DIAMETERS: f64 = 4.0;
const FAR_RUNG_RATIO: f64 = 16.0;
/// A pocket between rungs this close fills as a whole, and no rung between them would split it.
const LEAST_RUNG_RATIO: f64 = 1.02;
/// Regions that one thread cuts at a time.
const GRAIN: usize = 256;
/// A pocket may have the pieces of this many full windows.
const POCKET_WINDOWS: u64 = 6;
/// Without a limit of the caller's, an exact solve of thin scatter is given up here.
pub const USUAL_BYTES: u64 = 12 << 30;

/// How a caller follows a climb.
#[derive(Clone, Copy)]
pub struct Observer<'a> {
    /// Is told the share of the rungs that are done.
    pub progress: &'a dyn Fn(f64),
    pub locate: Locate<'a>,
    pub cancellation: Option<&'a Cancellation>,
}

impl Observer<'_> {
    pub const NONE: Self = Self {
        progress: &|_| (),
        cancellation: None,
        locate: &|place: Point, length| (place, length),
    };

    /// The memory for a climb that it follows.
    pub fn allowance(&self) -> Allowance {
        let mut allowance = Allowance::new(USUAL_BYTES);
        allowance.cancellation = self.cancellation.cloned().unwrap_or_default();
        allowance
    }
}

#[derive(Clone, Copy)]
pub struct Climb<'a> {
    pub effort: Effort<'a>,
    pub layout: Layout,
    pub keeps_pockets: bool,
    /// Trimmed.
    pub barriers: &'a [Segment],
    pub observer: Observer<'a>,
}

/// The cover at one rung.
#[derive(Default)]
pub struct RungSolution {
    /// In the order of their keys. Their children are the clusters of the rung before.
    pub clusters: Vec<Cluster>,
    /// What it adds to the rung before, if the climb keeps that.
    pub pockets: Vec<Pocket>,
    pub log: SolveLog,
}

/// The cover that a rung starts from.
struct Outline {
    /// Of its regions, ascending.
    keys: Vec<u128>,
    strands: Vec<Strand>,
    index: BoxIndex,
}

impl<'a> Climb<'a> {
    /// As the library's calls climb, without pockets.
    pub fn new(
        thinning: Thinning,
        barriers: &'a [Segment],
        memory: &'a Allowance,
        observer: Observer<'a>,
    ) -> Self {
        Self {
            effort: Effort { thinning, memory },
            layout: Layout::default(),
            keeps_pockets: false,
            barriers,
            observer,
        }
    }

    /// The rungs from 0 that pass through all of `stops`.
    pub fn ladder(&self, regions: &[Region], mut stops: Vec<f64>) -> Vec<f64> {
        sort_by_float(&mut stops, |&stop| stop);
        let rings = || regions.iter().flat_map(|region| &region.rings);
        let mut first = first_rung(rings());
        if self.keeps_pockets {
            // Windows then give finely drawn rings no climb of their own.
            first = rings().map(fine_rung).fold(first, f64::min);
        }
        let first = first.max(LEAST_ALPHA_METRES);
        let shells = regions.iter().flat_map(|region| &region.rings[0].nodes);
        let far = FAR_DIAMETERS * Bounds::around(shells.map(Node::place)).size().length();
        let mut ladder = vec![0.0];
        for stop in stops {
            if ladder.len() == 1 && stop > 0.0 {
                ladder.push(stop.min(first));
            }
            for (end, ratio) in [(stop.min(far), RUNG_RATIO), (stop, FAR_RUNG_RATIO)] {
                let last = ladder[ladder.len() - 1];
                if end > last {
                    ladder.extend(rungs(last, end, ratio));
                }
            }
        }
        ladder
    }

    /// Visits the cover at each rung after the ladder's first, with its α and the one before.
    ///
    /// Where a pocket outgrows a few windows, a further rung is put in. That keeps the solves inside
    /// pockets small too.
    pub fn run(
        &self,
        regions: Vec<Region>,
        ladder: &[f64],
        mut visit: impl FnMut([f64; 2], &RungSolution) -> Result<()>,
    ) -> Result<()> {
        let (mut outline, mut low) = (Outline::new(regions), ladder[0]);
        let barrier_index =
            BoxIndex::new(&Vec::from_iter(self.barriers.iter().map(Segment::bounds)));
        for (done, &stop) in ladder.iter().enumerate().skip(1) {
            let mut ahead = vec![stop];
            while let Some(&high) = ahead.last() {
                let reached = self.rise(&outline, &barrier_index, [low, high])?;
                let is_large = |pocket: &Pocket| {
                    pocket.piece_count() as u64 > POCKET_WINDOWS * self.layout.most_pieces
                };
                let has_room = high > LEAST_RUNG_RATIO * low && high > 2.0 * LEAST_ALPHA_METRES;
                if has_room && reached.pockets.iter().any(is_large) {
                    ahead.push(low.midpoint(high));
                    continue;
                }
                drop(outline);
                visit([low, high], &reached)?;
                outline = Outline::new(
                    reached
                        .clusters
                        .into_iter()
                        .map(|cluster| cluster.region)
                        .collect(),
                );
                low = high;
                ahead.pop();
            }
            (self.observer.progress)(done as f64 / (ladder.len() - 1) as f64);
        }
        Ok(())
    }

    fn rise(
        &self,
        outline: &Outline,
        barrier_index: &BoxIndex,
        [low, alpha]: [f64; 2],
    ) -> Result<RungSolution> {
        let windows = self.layout.windows(outline.census(&self.layout, alpha));
        let mut amendments = Amendments::default();
        let barriers = |bounds: Bounds| {
            let mut near = Vec::new();
            barrier_index.each(&bounds, |item| near.push(self.barriers[item]));
            Ok(near)
        };
        loop {
            let rung = Rung {
                alpha,
                grid_alpha: alpha,
                is_first: low == 0.0,
                keeps_pockets: self.keeps_pockets,
                effort: self.effort,
                layout: self.layout,
                amendments: &amendments,
                locate: self.observer.locate,
                barriers: &barriers,
            };
            let solve = |&window: &_| rung.solve(window, &|bounds| Ok(outline.strands_in(bounds)));
            let outcomes = in_turn(&windows, rayon::current_num_threads(), solve);
            // One that found no memory beside the others may find it alone.
            let settle = |(outcome, window): (Result<WindowSolution>, _)| match outcome {
                Err(_) if windows.len() > 1 => solve(window),
                outcome => outcome,
            };
            let found = outcomes
                .into_iter()
                .zip(&windows)
                .map(settle)
                .collect::<Result<_>>()?;
            match outline.join(found) {
                Ok(mut reached) => {
                    reached.log.failures.extend(amendments.failures(alpha));
                    return Ok(reached);
                }
                Err(troubles) => {
                    amendments = amendments.after(&troubles, alpha, rung.grid(), rung.locate)?
                }
            }
        }
    }
}

impl Outline {
    fn new(regions: Vec<Region>) -> Self {
        let keys = regions.iter().map(|region| region.key).collect();
        let strands: Vec<Strand> = map_runs(regions, GRAIN, &|regions, strands| {
            strands.extend(regions.into_iter().flat_map(Strand::cut))
        });
        let index = BoxIndex::new(&mapped(&strands, |_, strand| strand.bounds));
        Self {
            keys,
            strands,
            index,
        }
    }

    fn census(&self, layout: &Layout, alpha: f64) -> Census {
        let (bins, mut census) = (layout.bins(alpha), Census::default());
        for strand in &self.strands {
            census.add(bins.cell(strand.start()), strand.piece_count() as u64);
            strand.bins(bins, alpha, |bin| census.add(bin, 0));
        }
        census
    }

    fn strands_in(&self, bounds: Bounds) -> Vec<Strand> {
        let mut strands = Vec::new();
        self.index
            .each(&bounds, |item| strands.push(self.strands[item].clone()));
        strands.retain(|strand| strand.bounds.meets(&bounds));
        strands
    }

    fn join(
        &self,
        windows: Vec<WindowSolution>,
    ) -> std::result::Result<RungSolution, Vec<Trouble>> {
        let (mut reached, mut troubles) = (RungSolution::default(), Vec::new());
        let (mut whole, mut loose) = (Vec::new(), Vec::new());
        for found in windows {
            for patch in found.patches {
                if patch.is_whole() {
                    whole.push(patch)
                } else {
                    loose.push(patch)
                }
            }
            reached.log.absorb(found.log);
            troubles.extend(found.troubles);
        }
        if !troubles.is_empty() {
            return Err(troubles);
        }
        let mut sorter = Sorter::default();
        loose.iter().for_each(|patch| sorter.add(patch.keys()));
        for parts in sorter.finish().iter() {
            let mut sum = Patch::default();
            for &part in parts {
                let part = std::mem::take(&mut loose[part as usize]);
                sum.parts.append(part.parts);
                sum.children.extend(part.children);
                sum.place = part.place;
            }
            whole.push(sum);
        }
        for cluster in map_each(whole, |patch| self.cluster(patch)) {
            match cluster {
                Ok((cluster, pockets)) => {
                    reached.clusters.push(cluster);
                    reached.pockets.extend(pockets);
                }
                Err(more) => troubles.extend(more),
            }
        }
        sort_by_number(&mut reached.clusters, |cluster| cluster.region.key);
        if troubles.is_empty() {
            Ok(reached)
        } else {
            Err(troubles)
        }
    }

    fn cluster(&self, patch: Patch) -> std::result::Result<(Cluster, Vec<Pocket>), Vec<Trouble>> {
        let index = |key: u128| self.keys.partition_point(|&other| other < key) as u32;
        let mut children: Vec<u32> = patch
            .children
            .iter()
            .map(|child| index(child.key))
            .collect();
        children.sort_unstable();
        let key = children.first().map(|&first| self.keys[first as usize]);
        let (region, pockets) = patch.parts.joined(key, patch.place)?;
        Ok((Cluster { region, children }, pockets))
    }
}

/// The rungs above `from` up to and including `to`: evenly spaced, at most `ratio` apart.
fn rungs(from: f64, to: f64, ratio: f64) -> impl Iterator<Item = f64> {
    let count = (to / from).log(ratio).ceil().max(1.0);
    let between =
        (1..count as u32).map(move |rung| from * (to / from).powf(f64::from(rung) / count));
    between.chain([to])
}
