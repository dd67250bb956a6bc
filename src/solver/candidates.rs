//! Finding the candidates: the paper's set of arcs that fulfil P1 to P5 and do not cross the input.
//!
//! The paper tries every pair of sites. But the centre of an arc lies α from both of its sites. So
//! each site is pushed out by α, and only pairs whose pushed-out boxes meet are tried.
//!
//! ```text
//!   ######| _.---._ |######      o two corners, and the arc between them
//!   ------o'       'o------      x its centre, which is α from both
//!          \       /
//!         α \     / α
//!            \   /
//!              x
//! ```

use std::sync::atomic::{AtomicBool, Ordering};

use super::boundary::Boundary;
use super::detours::Detours;
use super::effort::BYTES_PER_CANDIDATE;
use super::ids::{RingId, SiteId};
use super::landings;
use super::shadows::Shadows;
use super::sites::{Candidate, OpenSite, Radius};
use super::thinning::Reach;
use crate::geometry::{Bounds, BoxIndex, Bundle, RoughBox};
use crate::memory::{Claim, Exhausted};
use crate::parallel::{both, gather};

/// Bundles of runs for one task: enough to outweigh handing it to another thread.
const GRAIN: usize = 64;

/// Consecutive sites of one ring.
struct SiteRun {
    ring: RingId,
    first_site: usize,
    site_count: usize,
    /// The boxes of the sites when pushed out by α, and the box around those.
    offsets: Bundle,
    around: RoughBox,
}

/// Some runs, each with a box that meets those of all its partners.
#[derive(Default)]
struct Runs {
    runs: Vec<SiteRun>,
    boxes: Vec<Bounds>,
    index: BoxIndex,
}

impl Runs {
    /// Over all bundles, visits each pair whose boxes meet once.
    fn pairs(&self, bundle: usize, visit: &mut impl FnMut(&SiteRun, &SiteRun)) {
        self.index
            .pairs(bundle, |a, b| visit(&self.runs[a], &self.runs[b]));
    }

    fn in_bundle(&self, bundle: usize) -> impl Iterator<Item = &SiteRun> {
        self.index.bundle(bundle).map(|item| &self.runs[item])
    }
}

/// The sites of a boundary.
struct Sites {
    sites: Vec<OpenSite>,
    /// The runs that look as far as α, by their offsets.
    full: Runs,
    /// Those that are thinned, by their reach.
    thinned: Runs,
}

impl Sites {
    fn new(boundary: &Boundary, radius: &Radius, reach: &Reach) -> Self {
        let mut sites = Vec::with_capacity(2 * boundary.pieces.len());
        let (mut full, mut thinned) = (Runs::default(), Runs::default());
        full.runs
            .reserve(boundary.rings.len() + boundary.pieces.len() / 6);
        full.boxes.reserve(full.runs.capacity());
        for ring in boundary.rings.keys() {
            let first = sites.len();
            for piece in boundary.piece_ids(ring) {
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
                for (slot, site) in own.iter().enumerate() {
                    let offset = site.offset_bounds(radius);
                    offsets.set(slot, offset.into());
                    bounds = bounds.union(offset);
                }
                let run = SiteRun {
                    ring,
                    first_site,
                    site_count: own.len(),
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
        full.index = BoxIndex::new(&full.boxes);
        thinned.index = BoxIndex::new(&thinned.boxes);
        Self {
            sites,
            full,
            thinned,
        }
    }

    /// Those of the full runs come first.
    fn bundle_count(&self) -> usize {
        self.full.index.bundle_count() + self.thinned.index.bundle_count()
    }

    /// Over all bundles, visits each pair of runs that an arc may join once, and each run with itself.
    fn run_pairs(&self, bundle: usize, alpha: f64, mut visit: impl FnMut(&SiteRun, &SiteRun)) {
        let Self {
            sites,
            full,
            thinned,
        } = self;
        if let Some(bundle) = bundle.checked_sub(full.index.bundle_count()) {
            thinned.pairs(bundle, &mut visit);
            return thinned.in_bundle(bundle).for_each(|run| visit(run, run));
        }
        full.pairs(bundle, &mut visit);
        for run in full.in_bundle(bundle) {
            visit(run, run);
            if !thinned.runs.is_empty() {
                let near = around(&sites[run.first_site..][..run.site_count]).grown(alpha);
                thinned
                    .index
                    .each(&near, |other| visit(run, &thinned.runs[other]));
            }
        }
    }

    /// Visits the arcs, either way, between the sites of two runs, or within one.
    fn arcs(&self, a: &SiteRun, b: &SiteRun, radius: &Radius, visit: &mut dyn FnMut(Candidate)) {
        for slot in a.offsets.hits(b.around) {
            let mut partners = b.offsets.hits(a.offsets.get(slot));
            if a.first_site == b.first_site {
                partners = partners.after(slot);
            }
            let first = &self.sites[a.first_site + slot];
            for second in partners.map(|slot| &self.sites[b.first_site + slot]) {
                if !first.adjoins(second) {
                    first.arc_to(second, radius).map(&mut *visit);
                    second.arc_to(first, radius).map(&mut *visit);
                }
            }
        }
    }
}

fn around(sites: &[OpenSite]) -> Bounds {
    Bounds::around_all(sites.iter().map(OpenSite::bounds))
}

/// The candidates that are within reach, cross no piece or barrier, and lose to no detour.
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
    let is_exhausted = AtomicBool::new(false);
    let mut arcs = gather(sites.bundle_count(), GRAIN, |bundles, arcs| {
        arcs.reserve(boundary.pieces.len().min(32 * bundles.len()));
        let mut shadows = Shadows::default();
        for bundle in bundles {
            let before = arcs.len();
            sites.run_pairs(bundle, alpha, |a, b| {
                let longest = reach.between([a.ring, b.ring]);
                let [own, other] = [a, b].map(|run| &boundary.ring_bounds[run.ring]);
                let gap = other.nearest(own.centre());
                let gap = gap - own.nearest(gap);
                if gap.dot(gap) > longest * longest {
                    return;
                }
                sites.arcs(a, b, &radius, &mut |arc| {
                    let bounds = arc.curve.bounds();
                    // Barriers come first, as a detour among them is slow to try.
                    let is_ruled_out = arc.curve.chord() > longest
                        || match Shadows::is_long(&arc.curve) {
                            true => shadows.hide(boundary, &arc.curve),
                            false => boundary.bars(&arc.curve, &bounds),
                        }
                        || detours.beat(&arc, &bounds)
                        || boundary.blocks(&arc.curve, arc.sites, &bounds)
                        || landings::is_behind_fence(boundary, &arc);
                    if !is_ruled_out {
                        debug_assert!(arc.is_minor_arc_of(alpha), "{arc:?}");
                        arcs.push(arc);
                    }
                });
            });
            if claim
                .grow((arcs.len() - before) as u64 * BYTES_PER_CANDIDATE)
                .is_err()
            {
                return is_exhausted.store(true, Ordering::Relaxed);
            }
        }
    });
    arcs.extend(landings::find(boundary, &radius).into_iter().filter(|arc| {
        let bounds = arc.curve.bounds();
        !boundary.blocks(&arc.curve, arc.sites, &bounds) && !boundary.bars(&arc.curve, &bounds)
    }));
    if is_exhausted.into_inner() {
        Err(Exhausted)
    } else {
        Ok(arcs)
    }
}

/// Drops the candidates that [`find`] would not have found with this shorter reach.
pub fn thin(boundary: &Boundary, alpha: f64, reach: &Reach, arcs: &mut Vec<Candidate>) {
    let detours = Detours::new(boundary, alpha, reach);
    arcs.retain(|arc| {
        let longest = reach.between(arc.sites.map(|site| boundary.ring_of(site)));
        arc.curve.chord() <= longest && !detours.beat(arc, &arc.curve.bounds())
    });
}
