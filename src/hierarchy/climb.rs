//! The climb: a large α is reached through smaller ones, each solve starting from the last.
//!
//! Optimal covers nest in α, so this is exact, and by each rung most long arcs are buried.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::base::{Base, Cluster, label};
use super::groups::groups;
use super::history::History;
use super::pocket::Pocket;
use super::probe::ProbeRule;
use super::scheme::Dichotomy;
use crate::geometry::{DisjointSets, Point, Region, gather};
use crate::solver::{Effort, Fault, Fill, MOST_CROSSINGS, Tracer, solve};

/// Rungs 1.4 to 2 apart are fastest.
pub const RUNG_RATIO: f64 = 2.0;
/// A region is finely drawn if it has more pieces than this, and α is that many times its first rung.
const FINE_PIECES: usize = 256;
const FINE_RATIO: f64 = 8.0;
/// Regions of one group for one task.
const GRAIN: usize = 32;

/// What solving took, and how far its result can be trusted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    pub solves: u64,
    pub thinned: bool,
    /// Where a solve failed and the outline was kept as it was, and at which α.
    pub failures: Vec<(Point, f64)>,
    /// Whether one failed because an exact solve would not fit in memory.
    pub too_large: bool,
}

impl Record {
    pub fn is_exact(&self) -> bool {
        !self.thinned && self.failures.is_empty()
    }

    pub fn absorb(&mut self, other: Self) {
        self.solves += other.solves;
        self.thinned |= other.thinned;
        self.too_large |= other.too_large;
        self.failures.extend(other.failures);
    }

    /// Fails if an exact result was asked for and is out of reach.
    pub fn check(&self, effort: Effort) -> crate::Result<()> {
        match self.failures.last() {
            Some((_, alpha)) if self.too_large && effort == Effort::Exact => {
                Err(crate::Error::Limit(format!(
                    "an exact solve near α = {alpha:.0} needs more than {MOST_CROSSINGS} crossings of arcs, \
                 as the input is thinly scattered at that scale; leave out --exact, or stay below that α"
                )))
            }
            _ => Ok(()),
        }
    }

    /// The warning for a failure, with its place as the user knows it.
    pub fn describe_failure(place: Point, alpha_metres: f64) -> String {
        format!(
            "the solve at α = {alpha_metres:.2} m failed for the group at {:.6}, {:.6}, which keeps its \
             finer outline there; a slightly different α may succeed",
            place.x, place.y
        )
    }

    pub(super) fn fail(&mut self, fault: Fault, place: Point, alpha: f64) {
        self.failures.push((place, alpha));
        self.too_large |= fault == Fault::TooLarge;
    }
}

/// One step of the climb.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    /// The α of the outline that it starts from, and of the one that it reaches.
    pub alphas: [f64; 2],
    pub effort: Effort,
    /// Finds the solutions in between; with `None` there is no history.
    pub rule: Option<&'a dyn ProbeRule>,
    /// Whether each history refers to the step's own lower regions, or to an earlier base.
    pub relabels: bool,
}

/// One region of the upper rung, and how it grew from those of the lower.
pub struct Band<'a> {
    pub upper: &'a Region,
    pub lower: &'a [&'a Region],
    /// The places of `lower` in the outline that the step started from.
    pub children: &'a [u32],
    pub history: History,
}

impl Step<'_> {
    /// A step without a history.
    pub fn plain(alphas: [f64; 2], effort: Effort) -> Self {
        Self { alphas, effort, rule: None, relabels: false }
    }

    /// The regions at the upper α, in key order, each with what `visit` made of its band.
    pub fn run<T: Send>(
        &self,
        regions: Vec<Region>,
        visit: impl Fn(Band) -> T + Sync,
    ) -> (Vec<Region>, Vec<T>, Record) {
        let groups = groups(&regions, self.alphas[1]);
        let mut unclaimed: Vec<Option<Region>> = regions.into_iter().map(Some).collect();
        let mut claim = |places: &[u32]| -> Vec<Region> {
            places.iter().filter_map(|&place| unclaimed[place as usize].take()).collect()
        };
        let tasks: Vec<_> = groups.iter().map(|places| (claim(places), places)).collect();
        let solve = |(regions, places)| self.run_group(regions, places, &visit);
        let outcomes: Vec<_> = tasks.into_par_iter().map(solve).collect();

        // A region takes the place of its first child, which keeps the order of keys.
        let mut placed: Vec<Option<(Region, T)>> = unclaimed.iter().map(|_| None).collect();
        let mut record = Record::default();
        for (grown, group_record) in outcomes {
            record.absorb(group_record);
            for (place, region, value) in grown {
                placed[place as usize] = Some((region, value));
            }
        }
        let (regions, values) = placed.into_iter().flatten().unzip();
        (regions, values, record)
    }

    fn run_group<T: Send>(
        &self,
        mut regions: Vec<Region>,
        places: &[u32],
        visit: &(impl Fn(Band) -> T + Sync),
    ) -> (Vec<(u32, Region, T)>, Record) {
        if self.relabels {
            label(&mut regions);
        }
        let lower: Vec<&Region> = regions.iter().collect();
        let mut record = Record::default();
        let (clusters, pockets) = self.grow(&Base::new(&lower), &mut record);
        let bands = gather(clusters.len(), GRAIN, |numbers, bands| {
            for number in numbers {
                let Cluster { region: upper, children } = &clusters[number];
                let (mut history, mut record) = (History::default(), Record::default());
                if let Some(rule) = self.rule {
                    let scheme = Dichotomy { rule, effort: self.effort };
                    let pockets = pockets.get(number).map_or(&[][..], Vec::as_slice);
                    scheme.refine_all(pockets, self.alphas, 0, &mut history, &mut record);
                }
                let lower: Vec<&Region> = children.iter().map(|&i| lower[i as usize]).collect();
                let children: Vec<u32> = children.iter().map(|&i| places[i as usize]).collect();
                bands.push((
                    visit(Band { upper, lower: &lower, children: &children, history }),
                    record,
                ));
            }
        });
        let grown = clusters.into_iter().zip(bands).map(|(cluster, (value, band_record))| {
            record.absorb(band_record);
            (places[cluster.children[0] as usize], cluster.region, value)
        });
        (grown.collect(), record)
    }

    /// The clusters at the upper α and, if there is a rule, the pockets that each has filled.
    fn grow(&self, base: &Base, record: &mut Record) -> (Vec<Cluster>, Vec<Vec<Pocket>>) {
        if !is_lone_and_convex(base) {
            record.solves += 1;
            match solve(&base.rings, self.alphas[1], self.effort, |fill, tracer| {
                self.apply(base, fill, tracer)
            }) {
                Ok((clusters, pockets, exact)) => {
                    record.thinned |= !exact;
                    return (clusters, pockets);
                }
                Err(fault) => record.fail(fault, base.rings[0].origin(), self.alphas[1]),
            }
        }
        let alone = |(&region, child): (&&Region, u32)| Cluster {
            region: region.clone(),
            children: vec![child],
        };
        (base.regions.iter().zip(0..).map(alone).collect(), Vec::new())
    }

    fn apply(&self, base: &Base, fill: &Fill, tracer: &Tracer) -> Result<Grown, Fault> {
        // Each filled zone joins all the regions around and within it.
        let mut zone_owners: Vec<Option<u32>> = vec![None; fill.is_filled.len()];
        let mut joined = DisjointSets::new(base.regions.len());
        let mut border = |zone: u32, ring: usize| {
            if fill.is_filled[zone as usize] {
                let owner = base.owners[ring];
                joined.join(*zone_owners[zone as usize].get_or_insert(owner), owner);
            }
        };
        fill.ring_zones.iter().enumerate().for_each(|(ring, &zone)| border(zone, ring));
        for (link, zones) in fill.link_zones.iter().enumerate() {
            tracer.rings_of(link).for_each(|ring| border(zones[0], ring));
        }
        let mut pockets = Vec::new();
        if self.rule.is_some() {
            let (cluster_of, count) = joined.clone().numbered();
            pockets.resize_with(count, Vec::new);
            for (zone, pocket) in Pocket::filled(&base.rings, fill, tracer) {
                let owner = zone_owners[zone].ok_or(Fault::Inconsistent)?;
                pockets[cluster_of[owner as usize] as usize].push(pocket);
            }
        }
        let is_open = |ring: usize| !fill.is_filled[fill.ring_zones[ring] as usize];
        Ok((base.assemble(tracer, joined, is_open)?, pockets, fill.exact))
    }
}

/// Clusters, their pockets, and whether they are exact.
type Grown = (Vec<Cluster>, Vec<Vec<Pocket>>, bool);

fn is_lone_and_convex(base: &Base) -> bool {
    let [ring] = base.rings[..] else { return false };
    ring.pieces()
        .all(|(node, next)| node.radius == 0.0 && node.direction.cross(next.direction) > 0.0)
}

/// The rungs above `from` up to and including `to`: evenly spaced, at most [`RUNG_RATIO`] apart.
pub fn rungs(from: f64, to: f64) -> impl Iterator<Item = f64> {
    let count = (to / from).log(RUNG_RATIO).ceil().max(1.0);
    let between =
        (1..count as u32).map(move |rung| from * (to / from).powf(f64::from(rung) / count));
    between.chain([to])
}

/// An α at which few sites see one another yet: half the mean length of a piece.
pub fn first_rung(regions: &[Region]) -> f64 {
    let perimeter: f64 = regions.iter().map(|region| region.measure().perimeter).sum();
    0.5 * perimeter / regions.iter().map(Region::piece_count).sum::<usize>().max(1) as f64
}

/// A finely drawn region after a climb of its own to `alpha`; any other as it is.
///
/// What is optimal for a subset is part of the optimum for all, so this loses nothing. It spares
/// the first common rung the square of the vertices within its reach.
pub fn smoothed(region: Region, alpha: f64, effort: Effort) -> (Region, Record) {
    let (mut record, mut regions) = (Record::default(), vec![region]);
    let mut low = if regions[0].piece_count() > FINE_PIECES { first_rung(&regions) } else { alpha };
    if low * FINE_RATIO < alpha {
        for high in rungs(low, alpha) {
            let (grown, _, step_record) = Step::plain([low, high], effort).run(regions, |_| ());
            record.absorb(step_record);
            (regions, low) = (grown, high);
        }
    }
    (regions.swap_remove(0), record)
}
