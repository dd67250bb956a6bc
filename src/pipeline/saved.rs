//! Drawing all zooms from a saved hierarchy, which needs no solve.

use std::path::Path;

use super::drawing::{Drawing, LayerDrawer};
use super::job::Job;
use crate::geometry::{Bounds, Point};
use crate::hierarchy::{Cluster, Hierarchy};
use crate::input::{ReadReport, shell_vertices};
use crate::tiles::{on_ground, to_lonlat};
use crate::windows::Failure;
use crate::{Error, Result};

/// A hierarchy's α are metres, and a zoom's are Mercator units: each region converts at its own place.
pub fn draw_saved(
    job: &Job,
    layer: usize,
    file: &Path,
    hierarchy: &Hierarchy,
) -> Result<(Drawing, ReadReport)> {
    let Hierarchy {
        footprints,
        plane,
        parts,
        ..
    } = hierarchy;
    let options = &job.layers[layer];
    if options.tiles.exact {
        hierarchy.require_exact(file)?;
    }
    let unplaced =
        |error| Error::file_from(file, error, "compute the hierarchy again with option `crs`");
    let projection = plane.to_mercator().map_err(unplaced)?;
    let scale_at = |place: Point| {
        projection
            .mercator_units_per_metre(place.into())
            .map_err(unplaced)
    };
    let places = parts.regions.iter().map(|part| part.rings[0].origin());
    let scales: Vec<f64> = places.map(scale_at).collect::<Result<_>>()?;
    let levels = options.tiles.shown_levels();
    let alphas = hierarchy.local_alphas(
        &Vec::from_iter(levels.iter().map(|level| level.alpha)),
        &scales,
    );

    let mut drawer = LayerDrawer::new(job, layer);
    drawer.steps.tiler.projection = Some(&projection);
    drawer.steps.tiler.scale = scales.first().copied().unwrap_or(1.0);
    let mut drawing = drawer.footprints(&Vec::from_iter(footprints))?;
    drawing.absorb(drawer.covers(parts, footprints, |number, _| {
        let with_alpha = |cluster: Cluster| {
            let alpha = alphas[number][cluster.children[0] as usize];
            (cluster, alpha)
        };
        let clusters = hierarchy.clusters(&alphas[number])?;
        Ok(clusters.into_iter().map(with_alpha).collect())
    })?);

    let findings = &mut drawing.findings;
    for (level, alphas) in levels.iter().zip(&alphas) {
        if alphas.iter().any(|&alpha| alpha > hierarchy.exact_until) {
            findings.mark_inexact(level.zoom);
        }
    }
    if findings.inexact_from.is_some() {
        for &Failure { place, alpha } in &hierarchy.failures {
            let failure = Failure {
                place: drawer.steps.tiler.to_mercator(place).map_err(unplaced)?,
                alpha: alpha * scale_at(place)?,
            };
            if options.read.strict {
                return Err(failure.located(&on_ground).refusal());
            }
            findings.failures.push(failure);
        }
    }
    findings.epsilon = Some(hierarchy.epsilon());
    for vertex in shell_vertices(footprints) {
        let vertex = drawer.steps.tiler.to_mercator(vertex).map_err(unplaced)?;
        findings.bounds = findings.bounds.with(vertex);
    }
    let Bounds { min, max } = findings.bounds;
    let [south_west, north_east] = [min, max].map(to_lonlat);
    let read = ReadReport {
        features: footprints.len() as u64,
        fields: hierarchy.fields().into_iter().map(str::to_owned).collect(),
        bounds: Some([south_west.x, south_west.y, north_east.x, north_east.y]),
        ..ReadReport::default()
    };
    Ok((drawing, read))
}
