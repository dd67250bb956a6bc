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

use std::ops::Range;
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
    first_site: usize,
    /// The boxes of the sites when pushed out by α, and the box around those.
    offsets: Bundle,
    around: RoughBox,
}

/// Some runs of one ring that look for partners together: all runs of a thinned ring, or one run of any other.
struct Section {
    ring: RingId,
    runs: Range<usize>,
    /// The box around the sites themselves.
    bounds: Bounds,
}

/// Some sections, each with a box that meets those of all its partners.
#[derive(Default)]
struct Sections {
    sections: Vec<Section>,
    boxes: Vec<Bounds>,
    index: BoxIndex,
}

impl Sections {
    fn push(&mut self, section: Section, reach: Bounds) {
        self.sections.push(section);
        self.boxes.push(reach);
    }

    /// Over all bundles, visits each pair whose boxes meet once, and each section with itself.
    fn pairs(&self, bundle: usize, visit: &mut impl FnMut(&Section, &Section)) {
        self.index
            .pairs(bundle, |a, b| visit(&self.sections[a], &self.sections[b]));
        self.in_bundle(bundle)
            .for_each(|section| visit(section, section));
    }

    fn in_bundle(&self, bundle: usize) -> impl Iterator<Item = &Section> {
        self.index.bundle(bundle).map(|item| &self.sections[item])
    }
}

/// The sites of a boundary.
struct Sites {
    sites: Vec<OpenSite>,
    runs: Vec<SiteRun>,
    /// The sections that look as far as α, by their offsets.
    full: Sections,
    /// The sections that are thinned, by their reach.
    thinned: Sections,
}

impl Sites {
    fn new(boundary: &Boundary, radius: &Radius, reach: &Reach) -> Self {
        let mut sites = Vec::with_capacity(2 * boundary.pieces.len());
        let mut runs = Vec::with_capacity(boundary.rings.len() + boundary.pieces.len() / 6);
        let (mut full, mut thinned) = (Sections::default(), Sections::default());
        full.sections.reserve(runs.capacity());
        full.boxes.reserve(runs.capacity());
        for ring in boundary.rings.keys() {
            let (first, first_run) = (sites.len(), runs.len());
            for piece in boundary.piece_ids(ring) {
                if !boundary.may_change(piece) {
                    continue;
                }
                if boundary.post_of(piece).is_some() {
                    sites.extend(OpenSite::at_post(boundary, piece).into_iter().flatten());
                    continue;
                }
                sites.extend(OpenSite::new(boundary, SiteId::corner(piece)));
                sites.extend(OpenSite::new(boundary, SiteId::edge(piece)));
            }
            let is_thinned = reach.of(ring) < radius.alpha;
            for first_site in (first..sites.len()).step_by(Bundle::SIZE) {
                let own = &sites[first_site..sites.len().min(first_site + Bundle::SIZE)];
                let (mut offsets, mut centres) = (Bundle::EMPTY, Bounds::EMPTY);
                for (slot, site) in own.iter().enumerate() {
                    let offset = site.offset_bounds(radius);
                    offsets.set(slot, offset.into());
                    centres = centres.union(offset);
                }
                if !is_thinned {
                    let (runs, bounds) = (runs.len()..runs.len() + 1, around(own));
                    full.push(Section { ring, runs, bounds }, centres);
                }
                runs.push(SiteRun {
                    first_site,
                    offsets,
                    around: centres.into(),
                });
            }
            if is_thinned && first < sites.len() {
                let (runs, bounds) = (first_run..runs.len(), around(&sites[first..]));
                thinned.push(Section { ring, runs, bounds }, bounds.grown(reach.of(ring)));
            }
        }
        full.index = BoxIndex::new(&full.boxes);
        thinned.index = BoxIndex::new(&thinned.boxes);
        Self {
            sites,
            runs,
            full,
            thinned,
        }
    }

    /// Those of the full sections come first.
    fn bundle_count(&self) -> usize {
        self.full.index.bundle_count() + self.thinned.index.bundle_count()
    }

    /// Over all bundles, visits each pair of sections that an arc may join once, and each section with itself.
    fn section_pairs(&self, bundle: usize, alpha: f64, mut visit: impl FnMut(&Section, &Section)) {
        let Self { full, thinned, .. } = self;
        if let Some(bundle) = bundle.checked_sub(full.index.bundle_count()) {
            return thinned.pairs(bundle, &mut visit);
        }
        full.pairs(bundle, &mut visit);
        for section in full.in_bundle(bundle) {
            let near = section.bounds.grown(alpha);
            thinned
                .index
                .each(&near, |other| visit(section, &thinned.sections[other]));
        }
    }

    /// Visits the arcs between the sites of two sections, or within one. `ways` says whether those from the first to the
    /// second are wanted, and those back.
    fn arcs(
        &self,
        [a, b]: [&Section; 2],
        ways: [bool; 2],
        radius: &Radius,
        visit: &mut dyn FnMut(Candidate),
    ) {
        for a_run in a.runs.clone() {
            for b_run in b
                .runs
                .clone()
                .filter(|&b_run| a.runs != b.runs || b_run >= a_run)
            {
                let [a, b] = [a_run, b_run].map(|run| &self.runs[run]);
                for slot in a.offsets.hits(b.around) {
                    let mut partners = b.offsets.hits(a.offsets.get(slot));
                    if a_run == b_run {
                        partners = partners.after(slot);
                    }
                    let first = &self.sites[a.first_site + slot];
                    for second in partners.map(|slot| &self.sites[b.first_site + slot]) {
                        if first.adjoins(second) {
                            continue;
                        }
                        if ways[0] {
                            first.arc_to(second, radius).map(&mut *visit);
                        }
                        if ways[1] {
                            second.arc_to(first, radius).map(&mut *visit);
                        }
                    }
                }
            }
        }
    }
}

fn around(sites: &[OpenSite]) -> Bounds {
    Bounds::around_all(sites.iter().map(OpenSite::bounds))
}

/// The candidates that are within reach, cross no piece, barrier or frozen box, and lose to no detour.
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
            sites.section_pairs(bundle, alpha, |a, b| {
                let rings = [a.ring, b.ring];
                let longest = reach.between(rings);
                let gap = b.bounds.nearest(a.bounds.centre());
                let gap = gap - a.bounds.nearest(gap);
                if gap.dot(gap) > longest * longest {
                    return;
                }
                let ways = detours.unbeaten_ways(rings, reach);
                if ways == Some([false; 2]) {
                    return;
                }
                sites.arcs([a, b], ways.unwrap_or([true; 2]), &radius, &mut |arc| {
                    let bounds = arc.curve.bounds();
                    // Barriers come first, as a detour among them is slow to try.
                    let is_ruled_out = arc.curve.chord() > longest
                        || boundary.frozen.meet(&bounds)
                        || match Shadows::is_long(&arc.curve) {
                            true => shadows.hide(boundary, &arc.curve),
                            false => boundary.bars(&arc.curve, &bounds),
                        }
                        || ways.is_none() && detours.beat(&arc, &bounds)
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
        !boundary.blocks(&arc.curve, arc.sites, &bounds)
            && !boundary.bars(&arc.curve, &bounds)
            && !boundary.frozen.meet(&bounds)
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
