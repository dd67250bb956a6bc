//! Finding the candidates: each crossing of two sites, pushed out by α, is the centre of one.

use std::ops::Range;

use super::boundary::{Boundary, SiteId};
use super::pruning::Detours;
use super::sites::{Candidate, OpenSite};
use super::thinning::Reach;
use crate::geometry::{Bounds, BoxIndex, gather, hits};

/// Runs for one task: enough to outweigh handing it to another thread.
const GRAIN: usize = 128;

/// The sites of the boundary's runs, pushed out by α.
struct Offsets {
    sites: Vec<OpenSite>,
    site_bounds: Vec<Bounds>,
    /// For each run, its sites and their common box.
    runs: Vec<(Range<usize>, Bounds)>,
}

impl Offsets {
    fn new(boundary: &Boundary, alpha: f64) -> Self {
        let capacity = 2 * boundary.pieces.len();
        let (mut sites, mut site_bounds) =
            (Vec::with_capacity(capacity), Vec::with_capacity(capacity));
        let runs = boundary.runs.iter().map(|run| {
            let (first, mut whole) = (sites.len(), Bounds::EMPTY);
            for piece in run.pieces.clone() {
                for id in [SiteId::corner(piece as u32), SiteId::edge(piece as u32)] {
                    let Some(site) = OpenSite::new(boundary, id) else { continue };
                    let bounds = site.offset_bounds(alpha);
                    whole = whole.union(bounds);
                    sites.push(site);
                    site_bounds.push(bounds);
                }
            }
            (first..sites.len(), whole)
        });
        let runs = runs.collect();
        Self { sites, site_bounds, runs }
    }

    /// Visits the arcs, either way, between the sites of two runs, or within one.
    fn arcs(&self, a: usize, b: usize, alpha: f64, mut visit: impl FnMut(Candidate)) {
        let ((own, _), (others, other_bounds)) = (&self.runs[a], &self.runs[b]);
        for first in hits(&self.site_bounds[own.clone()], other_bounds).map(|i| own.start + i) {
            let start = if a == b { first + 1 } else { others.start };
            for offset in hits(&self.site_bounds[start..others.end], &self.site_bounds[first]) {
                let (first, second) = (&self.sites[first], &self.sites[start + offset]);
                if !first.adjoins(second) {
                    first.arc_to(second, alpha).map(&mut visit);
                    second.arc_to(first, alpha).map(&mut visit);
                }
            }
        }
    }
}

/// The candidates that cross no piece and survive pruning.
pub fn find(boundary: &Boundary, alpha: f64, reach: &Reach) -> Vec<Candidate> {
    let offsets = Offsets::new(boundary, alpha);
    let detours = Detours::new(boundary, alpha, reach.detour_weight);
    let limit = |run: usize| reach.of(boundary.runs[run].ring);
    let with_sites = (0..offsets.runs.len()).filter(|&run| !offsets.runs[run].0.is_empty());
    let (limited, full): (Vec<usize>, Vec<usize>) = with_sites.partition(|&run| limit(run) < alpha);
    let near = |run: usize| boundary.runs[run].bounds.grown(limit(run));
    let full_index = BoxIndex::new(full.iter().map(|&run| offsets.runs[run].1).collect());
    let limited_index = BoxIndex::new(limited.iter().map(|&run| near(run)).collect());

    gather(full.len() + limited.len(), GRAIN, |tasks, arcs| {
        let mut pair = |a: usize, b: usize| {
            let longest = limit(a) + limit(b);
            offsets.arcs(a, b, alpha, |arc| {
                let is_clear =
                    arc.curve.chord() <= longest && !boundary.blocks(&arc.curve, arc.sites);
                if is_clear && !detours.beat(&arc) {
                    arcs.push(arc);
                }
            });
        };
        for task in tasks {
            let run = if task < full.len() { full[task] } else { limited[task - full.len()] };
            if task < full.len() {
                full_index.each(&offsets.runs[run].1, |other| {
                    if other >= task {
                        pair(run, full[other]);
                    }
                });
            }
            limited_index.each(&near(run), |other| {
                if full.len() + other >= task {
                    pair(run, limited[other]);
                }
            });
        }
    })
}
