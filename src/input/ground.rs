//! Reads the whole input into one plane that is true to scale.

use std::path::Path;

use geo::{Coord, CoordsIter};

use super::crs::{Crs, Doubt, MERCATOR_HALF_WIDTH_METRES, Placer, Plane, lonlat_to_mercator};
use super::files::list_inputs;
use super::footprint::{Delivery, Footprint, shell_vertices};
use super::intake::Intake;
use super::options::{ReadOptions, Selection};
use super::paths::display_path;
use super::prepare::{Refusal, Target, first_vertex, vertices_mut};
use super::report::ReadReport;
use super::{formats, repair, world};
use crate::parallel::{map_each, mapped};
use crate::{Cancellation, Error, Input, Result};

/// Lengths that are off by more than this share get a warning.
const TOLERATED_SCALE_ERROR: f64 = 0.01;

/// The centre is rounded, so that noise in the last digits of the input does not move the plane.
const CENTRE_STEPS_PER_DEGREE: f64 = 1000.0;

/// Footprints of one file, in metres of its own plane or else in degrees.
struct Part<'a> {
    file: &'a Path,
    crs: Crs,
    footprints: Vec<Footprint>,
}

/// A whole input in metres on the ground.
#[derive(Clone, Debug)]
pub struct Ground {
    pub footprints: Vec<Footprint>,
    pub plane: Plane,
    pub report: ReadReport,
    /// That of the files, if their own plane is kept.
    pub(super) kept_crs: Option<Crs>,
}

/// Reads everything in ground metres, and runs the checks on the whole input.
///
/// Input in one projected CRS stays in its plane. Any other goes into a conformal plane centred on it.
pub fn read_ground(
    inputs: &[Input],
    options: &ReadOptions,
    cancellation: &Cancellation,
) -> Result<Ground> {
    let (inputs, mut report) = list_inputs(inputs)?;
    let mut parts = Vec::new();
    for set in formats::read_together(&inputs) {
        let set = Vec::from_iter(set.into_iter().map(|index| &inputs[index]));
        let input = set[0];
        let keep = |Delivery { footprints, .. }, crs: &Crs| {
            parts.push(Part {
                file: display_path(&input.path),
                crs: crs.clone(),
                footprints,
            });
            Ok(())
        };
        let mut intake = Intake::new(
            input,
            Selection::polygons(options),
            Target::Native,
            cancellation,
            Box::new(keep),
        )?;
        intake.first_position = report.positions;
        formats::stream(&set, std::slice::from_mut(&mut intake))?;
        report.absorb(intake.finish());
    }
    report.check(&inputs, options)?;
    report.review_areas("the input");
    report.review_options([options]);
    let source = parts
        .first()
        .map_or_else(Crs::lonlat, |part| part.crs.clone());
    let stays = source.metres_per_unit().is_some() && parts.iter().all(|part| part.crs == source);
    let kept_crs = stays.then(|| source.clone());
    let plane = if stays {
        stay_in_plane(&parts, source, &mut report)
    } else {
        move_to_centred_plane(&mut parts, source, &mut report)?
    };
    let footprints: Vec<_> = parts.into_iter().flat_map(|part| part.footprints).collect();
    if let Ok(to_lonlat) = plane.to_lonlat() {
        let vertices = shell_vertices(&footprints);
        report.cover(vertices.filter_map(|vertex| to_lonlat.apply(vertex.into()).ok()));
    }
    let is_off_the_map =
        |y: f64| lonlat_to_mercator(Coord { x: 0.0, y }).y.abs() > MERCATOR_HALF_WIDTH_METRES;
    if report
        .bounds
        .is_some_and(|[_, south, _, north]| is_off_the_map(south) || is_off_the_map(north))
    {
        report.warn(format!(
            "the input lies near a pole: {}",
            world::MAY_BE_SWAPPED
        ));
    }
    Ok(Ground {
        footprints,
        plane,
        report,
        kept_crs,
    })
}

fn stay_in_plane(parts: &[Part], source: Crs, report: &mut ReadReport) -> Plane {
    let placer = match Placer::new(&source) {
        Ok(placer) => placer,
        Err(cause) => {
            report.warn(format!(
                "{cause}; the results hold in the input's own plane only"
            ));
            return Plane::of(source);
        }
    };
    let footprints = parts.iter().flat_map(|part| &part.footprints);
    let metres_per_unit = source.metres_per_unit().unwrap_or(1.0);
    let points: Vec<_> = footprints
        .filter_map(|footprint| {
            Some(footprint.shape.exterior_coords_iter().next()? / metres_per_unit)
        })
        .collect();
    let middle = points.iter().fold(Coord::zero(), |sum, point| sum + *point) / points.len() as f64;
    let doubts = mapped(&points, |_, point| placer.doubt_from(middle, *point));
    report.warnings.extend(
        doubts
            .into_iter()
            .fold(None, Doubt::worse)
            .map(|doubt| doubt.to_string()),
    );
    Plane::of(placer.settled_at(middle))
}

fn move_to_centred_plane(
    parts: &mut [Part],
    source: Crs,
    report: &mut ReadReport,
) -> Result<Plane> {
    let mut doubt = None;
    for part in parts.iter_mut() {
        let Some(metres_per_unit) = part.crs.metres_per_unit() else {
            continue;
        };
        let placer = Placer::new(&part.crs).map_err(|cause| part.failed(cause))?;
        for point in part
            .footprints
            .iter()
            .filter_map(|footprint| footprint.shape.exterior_coords_iter().next())
        {
            doubt = Doubt::worse(doubt, placer.near(point / metres_per_unit).1);
        }
        part.transform(|first| {
            let locator = placer.near(first / metres_per_unit).0;
            move |point| locator.to_lonlat(point / metres_per_unit)
        })?;
    }
    report.warnings.extend(doubt.map(|doubt| doubt.to_string()));
    let points = || {
        let footprints = parts.iter().flat_map(|part| &part.footprints);
        footprints.flat_map(|footprint| footprint.shape.exterior_coords_iter())
    };
    let centre = centre_of(points());
    let scale_error = points()
        .map(|point| stereographic_scale(centre, point))
        .fold(1.0, f64::max)
        - 1.0;
    if scale_error > TOLERATED_SCALE_ERROR {
        report.warnings.push(format!(
            "the input is too wide for one plane: lengths at its edge are {:.1} % too long; \
             work on smaller parts, or use `build`",
            100.0 * scale_error
        ));
    }
    let source = Placer::new(&source).map_or(source, |placer| placer.settled_around(centre));
    let plane = Plane::centred(source, centre);
    let out_of_lonlat = plane.out_of_lonlat()?;
    for part in parts {
        part.transform(|_| |point| out_of_lonlat.apply(point).ok())?;
    }
    Ok(plane)
}

impl Part<'_> {
    fn failed(&self, cause: String) -> Error {
        Error::file(self.file, cause, "read this file apart from the others")
    }

    /// Converts each footprint with the function that `choose` gives for its first vertex.
    fn transform<F: Fn(Coord) -> Option<Coord>>(
        &mut self,
        choose: impl Fn(Coord) -> F + Sync,
    ) -> Result<()> {
        let mut footprints = std::mem::take(&mut self.footprints);
        let transform = |footprint: &mut Footprint| {
            let mut polygons = repair::to_rings(&footprint.shape);
            let convert = choose(first_vertex(&polygons).unwrap_or_default());
            for point in vertices_mut(&mut polygons) {
                let outside =
                    || self.failed(format!("{:?} lies outside the common plane", point.x_y()));
                *point = convert(*point).ok_or_else(outside)?;
            }
            // Straight edges stay straight, so a vertex that lay on one may now be across it.
            let valid = repair::make_valid(polygons, None, &mut Vec::new()).map_err(Refusal::from);
            let valid =
                valid.map_err(|refusal| Error::file(self.file, refusal.cause, refusal.advice))?;
            footprint.shape = repair::to_multipolygon(valid);
            Ok(())
        };
        map_each(footprints.iter_mut().collect(), transform)
            .into_iter()
            .collect::<Result<()>>()?;
        footprints.retain(|footprint| !footprint.shape.0.is_empty());
        self.footprints = footprints;
        Ok(())
    }
}

/// The middle of the bounding box, drawn across the antimeridian if it is narrower that way.
fn centre_of(points: impl Iterator<Item = Coord>) -> Coord {
    let mut ranges = [(f64::MAX, f64::MIN); 3];
    for Coord { x, y } in points {
        let values = [
            (x + 180.0).rem_euclid(360.0) - 180.0,
            x.rem_euclid(360.0),
            y,
        ];
        for ((low, high), value) in ranges.iter_mut().zip(values) {
            (*low, *high) = (low.min(value), high.max(value));
        }
    }
    let [atlantic, pacific, latitudes] = ranges;
    let longitudes = if pacific.1 - pacific.0 < atlantic.1 - atlantic.0 - 1.0 {
        pacific
    } else {
        atlantic
    };
    let middle = |(low, high): (f64, f64)| {
        ((low + high) / 2.0 * CENTRE_STEPS_PER_DEGREE).round() / CENTRE_STEPS_PER_DEGREE
    };
    Coord {
        x: middle(longitudes),
        y: middle(latitudes),
    }
}

/// On the sphere, which is close enough for a warning.
fn stereographic_scale(centre: Coord, point: Coord) -> f64 {
    let ((sin_a, cos_a), (sin_b, cos_b)) = (
        centre.y.to_radians().sin_cos(),
        point.y.to_radians().sin_cos(),
    );
    2.0 / (1.0 + sin_a * sin_b + cos_a * cos_b * (point.x - centre.x).to_radians().cos())
}
