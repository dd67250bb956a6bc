//! Finding the candidates: each crossing of two sites, pushed out by α, is the centre of one.

use std::sync::atomic::{AtomicBool, Ordering};

use super::boundary::{Boundary, SiteId};
use super::effort::BYTES_PER_CANDIDATE;
use super::pruning::Detours;
use super::shadows::Shadows;
use super::sites::{Candidate, OpenSite, Radius};
use super::thinning::Reach;
use crate::geometry::{Bounds, BoxIndex, Bundle, RoughBox};
use crate::memory::{Claim, Exhausted};
use crate::parallel::{both, gather};

/// Bundles of runs for one task: enough to outweigh handing it to another thread.
const GRAIN: usize = 64;

/// Consecutive sites of one ring.
struct Run {
    ring: u32,
    first_site: usize,
    /// The boxes of the sites when pushed out by α, and the box around those.
    offsets: Bundle,
    around: RoughBox,
}

/// Some runs, each with a box that meets those of all its partners.
#[derive(Default)]
struct Runs {
    runs: Vec<Run>,
    boxes: Vec<Bounds>,
}

/// The sites of a boundary.
struct Sites {
    sites: Vec<OpenSite>,
    /// The runs that look as far as α, by their offsets, and those that are thinned, by their reach.
    full: Runs,
    thinned: Runs,
}

impl Sites {
    fn new(boundary: &Boundary, radius: &Radius, reach: &Reach) -> Self {
        let mut sites = Vec::with_capacity(2 * boundary.pieces.len());
        let (mut full, mut thinned) = (Runs::default(), Runs::default());
        full.runs
            .reserve(boundary.rings.len() + boundary.pieces.len() / 6);
        full.boxes.reserve(full.runs.capacity());
        for (pieces, ring) in boundary.ring_starts.windows(2).zip(0..) {
            let first = sites.len();
            for piece in pieces[0]..pieces[1] {
                if boundary.post_of(piece).is_some() {
                    sites.extend(OpenSite::at_post(boundary, piece).into_iter().flatten());
                    continue;
                }
                sites.extend(OpenSite::new(boundary, SiteId::corner(piece)));
                sites.extend(OpenSite::new(boundary, SiteId::edge(piece)));
            }
            for first_site in (first..sites.len()).step_by(Bundle::SIZE) {
                let own = &sites[first_site..sites.len().min(first_site + Bundle::SIZE)];
                let (mut offsets, mut bounds) = (Bundle::EMPTY, Bounds::EMPTY);
                for (place, site) in own.iter().enumerate() {
                    let offset = site.offset_bounds(radius);
                    offsets.set(place, offset.into());
                    bounds = bounds.union(offset);
                }
                let run = Run {
                    ring,
                    first_site,
                    offsets,
                    around: bounds.into(),
                };
                if reach.of(ring) < radius.alpha {
                    thinned.runs.push(run);
                    thinned.boxes.push(around(own).grown(reach.of(ring)));
                } else {
                    full.runs.push(run);
                    full.boxes.push(bounds);
                }
            }
        }
        Self {
            sites,
            full,
            thinned,
        }
    }

    /// Visits the arcs, either way, between the sites of two runs, or within one.
    fn arcs(&self, a: &Run, b: &Run, radius: &Radius, visit: &mut dyn FnMut(Candidate)) {
        for place in a.offsets.hits(b.around) {
            let mut partners = b.offsets.hits(a.offsets.get(place));
            if a.first_site == b.first_site {
                partners = partners.after(place);
            }
            let first = &self.sites[a.first_site + place];
            for second in partners.map(|place| &self.sites[b.first_site + place]) {
                if !first.adjoins(second) {
                    first.arc_to(second, radius).map(&mut *visit);
                    second.arc_to(first, radius).map(&mut *visit);
                }
            }
        }
    }
}

fn around(sites: &[OpenSite]) -> Bounds {
    sites
        .iter()
        .map(OpenSite::bounds)
        .fold(Bounds::EMPTY, Bounds::union)
}

/// The candidates that cross no piece and survive pruning.
pub fn find(
    boundary: &Boundary,
    alpha: f64,
    reach: &Reach,
    claim: &Claim,
) -> Result<Vec<Candidate>, Exhausted> {
    let radius = Radius::new(boundary, alpha);
    let (sites, detours) = both(
        boundary.pieces.len(),
        || Sites::new(boundary, &radius, reach),
        || Detours::new(boundary, alpha, reach),
    );
    let (full, thinned) = (&sites.full.runs, &sites.thinned.runs);
    let [full_index, thinned_index] =
        [&sites.full, &sites.thinned].map(|runs| BoxIndex::new(&runs.boxes));
    let full_bundles = full_index.bundle_count();
    let is_exhausted = AtomicBool::new(false);
    let arcs = gather(
        full_bundles + thinned_index.bundle_count(),
        GRAIN,
        |bundles, arcs| {
            arcs.reserve(boundary.pieces.len().min(32 * bundles.len()));
            let mut shadows = Shadows::default();
            for bundle in bundles {
                let before = arcs.len();
                let mut pair = |a: &Run, b: &Run| {
                    let longest = reach.between([a.ring, b.ring]);
                    sites.arcs(a, b, &radius, &mut |arc| {
                        let bounds = arc.curve.bounds();
                        if arc.curve.chord() <= longest
                            && !shadows.hide(boundary, &arc.curve, &bounds)
                            && !detours.beat(&arc, &bounds)
                            && !boundary.blocks(&arc.curve, arc.sites, &bounds)
                        {
                            arcs.push(arc);
                        }
                    });
                };
                if bundle < full_bundles {
                    full_index.pairs(bundle, |a, b| pair(&full[a], &full[b]));
                    for run in full_index.bundle(bundle).map(|place| &full[place]) {
                        pair(run, run);
                        if !thinned.is_empty() {
                            let own = &sites.sites[run.first_site..];
                            let near =
                                around(&own[..run.offsets.hits(run.around).count()]).grown(alpha);
                            thinned_index.each(&near, |other| pair(run, &thinned[other]));
                        }
                    }
                } else {
                    thinned_index
                        .pairs(bundle - full_bundles, |a, b| pair(&thinned[a], &thinned[b]));
                    let own = thinned_index.bundle(bundle - full_bundles);
                    own.for_each(|run| pair(&thinned[run], &thinned[run]));
                }
                if claim
                    .grow((arcs.len() - before) as u64 * BYTES_PER_CANDIDATE)
                    .is_err()
                {
                    return is_exhausted.store(true, Ordering::Relaxed);
                }
            }
        },
    );
    if is_exhausted.into_inner() {
        Err(Exhausted)
    } else {
        Ok(arcs)
    }
}
