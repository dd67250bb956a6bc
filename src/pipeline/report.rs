//! What tasks find out, and the report of a whole build.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use geo::Coord;
use pmtiles::{TileCoord, TileId};
use serde::{Deserialize, Serialize};

use super::job::Job;
use super::ladder::RungPlan;
use crate::geometry::Bounds;
use crate::hierarchy::Negatives;
use crate::input::ReadReport;
use crate::tiles::{Sample, TileOptions, on_ground, zoom_of};
use crate::windows::Failure;

/// Larger tiles are slow to load and draw; tippecanoe and Mapbox draw the line here too.
const HEAVY_TILE_BYTES: u64 = 500_000;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    pub regions: u64,
    pub dropped: u64,
    /// The features in those regions, and those of them that lie where candidates were thinned.
    pub members: u64,
    pub thinned: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Findings {
    /// Of the footprints, in Web Mercator.
    pub bounds: Bounds,
    pub sample: Sample,
    counts: BTreeMap<u8, Counts>,
    /// The highest zoom that may not be optimal. All lower ones build on it.
    pub inexact_from: Option<u8>,
    pub failures: Vec<Failure>,
    /// Values that could not be accumulated.
    pub unusable_values: u64,
    pub negatives: Negatives,
    /// Footprints under a square pixel at the lowest zoom that shows them, if that is early.
    pub specks: u64,
    /// The scheme's solves inside pockets, and the regions that it has found between rungs.
    pub probes: u64,
    pub solutions: u64,
    /// The solves of windows.
    pub solves: u64,
    /// The α above which covers may not be optimal, in the solver's plane.
    pub exact_until: Option<f64>,
    /// For a hierarchy: what its blocks hold.
    pub parts: u64,
    pub merges: u64,
    pub arcs: u64,
    pub fields: BTreeSet<String>,
    /// Of a saved hierarchy.
    pub epsilon: Option<f64>,
}

impl Findings {
    pub fn zoom(&mut self, zoom: u8) -> &mut Counts {
        self.counts.entry(zoom).or_default()
    }

    pub fn mark_inexact(&mut self, zoom: u8) {
        self.inexact_from = self.inexact_from.max(Some(zoom));
    }

    /// Notes that a rung at this zoom may not be optimal.
    pub fn mark_rung_inexact(&mut self, rung: RungPlan, zoom: u8) {
        self.mark_inexact(zoom);
        self.exact_until = Some(rung.alphas[0].min(self.exact_until.unwrap_or(f64::INFINITY)));
    }

    pub fn absorb(&mut self, other: Self) {
        self.bounds = self.bounds.union(other.bounds);
        self.sample.absorb(other.sample);
        for (zoom, more) in other.counts {
            let counts = self.zoom(zoom);
            counts.regions += more.regions;
            counts.dropped += more.dropped;
            counts.members += more.members;
            counts.thinned += more.thinned;
        }
        self.inexact_from = self.inexact_from.max(other.inexact_from);
        self.failures.extend(other.failures);
        self.specks += other.specks;
        self.probes += other.probes;
        self.solves += other.solves;
        self.exact_until = self
            .exact_until
            .into_iter()
            .chain(other.exact_until)
            .reduce(f64::min);
        self.parts += other.parts;
        self.merges += other.merges;
        self.arcs += other.arcs;
        self.fields.extend(other.fields);
        self.solutions += other.solutions;
        self.negatives.absorb(other.negatives);
        self.unusable_values += other.unusable_values;
        self.epsilon = self
            .epsilon
            .into_iter()
            .chain(other.epsilon)
            .reduce(f64::max);
    }
}

/// What one zoom of a tileset holds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ZoomReport {
    /// Its number.
    pub zoom: u8,
    /// In Mercator units; 0 where footprints are shown. Where layers differ, that of the first.
    pub alpha: f64,
    /// On the ground, at the middle of the data.
    pub alpha_metres: f64,
    /// The regions or footprints, drawn or not.
    pub regions: u64,
    /// Those of them that are too small for a shape.
    pub dropped: u64,
    /// The number of its tiles.
    pub tiles: u64,
    /// Of those tiles, compressed. The tiles inside a large shape are the same, and count as few.
    pub bytes: u64,
    /// False if the work limit thinned the candidates here or at a higher zoom, or a solve failed.
    pub exact: bool,
    /// The share of the input that lies where candidates were thinned, at this zoom or a higher.
    pub thinned: f64,
}

/// What one layer has read.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LayerReport {
    /// Empty for the layer without one.
    pub name: String,
    /// The number of features that it uses.
    pub features: u64,
}

/// Wall time by activity.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Reading and repairing the input.
    pub read: f64,
    /// Solving and drawing, with any encoding beside a long solve.
    pub solve: f64,
    /// Encoding tiles.
    pub encode: f64,
    /// Writing the output.
    pub write: f64,
}

/// What a build has read and made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuildReport {
    /// What reading found.
    pub read: ReadReport,
    /// In their order.
    pub layers: Vec<LayerReport>,
    /// The number of tiles.
    pub tiles: u64,
    /// Of the whole archive.
    pub bytes: u64,
    /// Whether every zoom is.
    pub exact: bool,
    /// What is exact costs at most 1 + ε times the optimum. 0 unless it is from a hierarchy.
    pub epsilon: f64,
    /// From the lowest to the highest.
    pub zooms: Vec<ZoomReport>,
    /// Near each longitude and latitude a solve failed at that α in metres, and the shapes stayed as they were.
    pub failures: Vec<(Coord, f64)>,
    /// How often the dichotomic scheme has solved inside a pocket.
    pub probes: u64,
    /// The regions that it has found for the steps between whole zooms.
    pub solutions: u64,
    /// How long it took.
    pub seconds: Seconds,
    /// The number of tasks that the work was split into.
    pub tasks: usize,
    /// Tasks that an earlier run had done.
    pub resumed: usize,
    /// All that a user should be told, with the warnings of reading and the failures.
    pub warnings: Vec<String>,
}

impl BuildReport {
    pub(super) fn new(
        job: &Job,
        read: ReadReport,
        layers: Vec<LayerReport>,
        findings: &Findings,
        tasks: usize,
    ) -> Self {
        let zoom_report = |zoom| {
            let Counts {
                regions,
                dropped,
                members,
                thinned,
            } = findings.counts.get(&zoom).copied().unwrap_or_default();
            let shown = job
                .aggregated()
                .into_iter()
                .find(|tiles| tiles.shows_aggregates(zoom));
            let alpha = shown.map_or(0.0, |tiles| tiles.alpha(zoom));
            let alpha_metres = on_ground(findings.bounds.centre(), alpha).1;
            let exact = alpha == 0.0 || Some(zoom) > findings.inexact_from;
            ZoomReport {
                zoom,
                alpha,
                alpha_metres,
                regions,
                dropped,
                tiles: 0,
                bytes: 0,
                exact,
                thinned: thinned as f64 / members.max(1) as f64,
            }
        };
        let zooms: Vec<ZoomReport> = (job.tiles.minimum_zoom..=job.tiles.maximum_zoom)
            .map(zoom_report)
            .collect();
        let mut warnings = read.warnings.clone();
        let failures = Vec::from_iter(
            findings
                .failures
                .iter()
                .map(|failure| failure.located(&on_ground)),
        );
        warnings.extend(failures.iter().map(Failure::to_string));
        if findings.unusable_values > 0 {
            warnings.push(format!(
                "option `accumulate_attribute` left out {} values that are not numbers",
                findings.unusable_values
            ));
        }
        warnings.extend(findings.negatives.warnings());
        warnings.extend(
            job.tiles
                .attribution
                .as_deref()
                .and_then(crate::tiles::markup_warning),
        );
        let usual = TileOptions::USUAL_FOOTPRINT_ZOOM;
        if let Some(zoom) = job
            .main_options()
            .early_footprint_zoom()
            .filter(|_| 2 * findings.specks > read.features)
        {
            let share = 100 * findings.specks / read.features.max(1);

            warnings.push(format!(
                "zoom {zoom} shows the footprints themselves, and {share} % of them are under a pixel \
                 there; pass option `footprint_zoom` {usual} to show regions instead"
            ));
        }
        let exact = zooms.iter().all(|zoom| zoom.exact);
        Self {
            read,
            layers,
            tiles: 0,
            bytes: 0,
            exact,
            epsilon: findings.epsilon.unwrap_or_default(),
            zooms,
            failures: failures.iter().map(|&failure| failure.into()).collect(),
            probes: findings.probes,
            solutions: findings.solutions,
            seconds: Seconds::default(),
            tasks,
            resumed: 0,
            warnings,
        }
    }

    /// `bytes` are those of each tile, and count once.
    pub(super) fn count_tiles(&mut self, run: &Range<u64>, bytes: u64) {
        let (zoom, count) = (zoom_of(run.start), run.end - run.start);
        if let Some(report) = self.zooms.iter_mut().find(|report| report.zoom == zoom) {
            report.tiles += count;
            report.bytes += bytes;
        }
        self.tiles += count;
    }
}

#[derive(Default)]
pub(super) struct HeavyTiles {
    count: u64,
    largest_bytes: u64,
    largest_tile: u64,
}

impl HeavyTiles {
    pub fn note(&mut self, tile: u64, bytes: u64) {
        self.count += u64::from(bytes > HEAVY_TILE_BYTES);
        if bytes >= self.largest_bytes {
            (self.largest_bytes, self.largest_tile) = (bytes, tile);
        }
    }

    pub fn warning(&self, job: &Job) -> Option<String> {
        let count = self.count;
        let tile = TileCoord::from(TileId::new(self.largest_tile).ok().filter(|_| count > 0)?);
        let advice = if !job.layers.iter().any(|layer| layer.is_aggregated()) {
            "drop fields with option `exclude` or option `include`, or give dense layers a higher `minimum_zoom`"
        } else if job.main_options().shows_aggregates(tile.z()) {
            "raise option `alpha_pixels` or option `min_area`, or lower option `steps`"
        } else {
            "drop fields with option `exclude` or option `include`, \
             or raise option `maximum_zoom` and option `footprint_zoom`"
        };
        let (limit, size) = (HEAVY_TILE_BYTES / 1000, self.largest_bytes / 1000);
        let (z, x, y) = (tile.z(), tile.x(), tile.y());
        Some(format!(
            "tiles over {limit} kB: {count}, the largest {z}/{x}/{y} with {size} kB; {advice}"
        ))
    }
}
