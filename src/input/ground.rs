//! Reads the whole input into one plane that is true to scale.

use geo::{Coord, CoordsIter};

use super::batches::{Batch, Batches};
use super::crs::{Crs, Doubt, MERCATOR_HALF_WIDTH_METRES, Placer, Plane, lonlat_to_mercator};
use super::files::list_inputs;
use super::footprint::{Delivery, Footprint, shell_vertices};
use super::intake::Intake;
use super::options::{ReadOptions, Selection};
use super::paths::display_path;
use super::prepare::{Refusal, Target, first_vertex, vertices_mut};
use super::report::ReadReport;
use super::{formats, repair, world};
use crate::parallel::map_each;
use crate::{Cancellation, Error, Input, Result};

/// Lengths that are off by more than this share get a warning.
const TOLERATED_SCALE_ERROR: f64 = 0.01;

/// The centre is rounded, so that noise in the last digits of the input does not move the plane.
const CENTRE_STEPS_PER_DEGREE: f64 = 1000.0;

/// What is known of an input once it has been read in metres on the ground.
#[derive(Clone, Debug)]
pub struct Ground {
    pub plane: Plane,
    pub report: ReadReport,
    /// That of the files, if their own plane is kept.
    pub(super) kept_crs: Option<Crs>,
}

/// Reads everything in ground metres, and runs the checks on the whole input.
///
/// Input in one projected CRS stays in its plane. Any other goes into a conformal plane centred on it. So
/// `receiver` gets the footprints only when all are read, and those beyond `held_vertices` wait on the disk.
pub fn read_ground(
    inputs: &[Input],
    options: &ReadOptions,
    held_vertices: usize,
    cancellation: &Cancellation,
    receiver: &mut dyn FnMut(Vec<Footprint>) -> Result<()>,
) -> Result<Ground> {
    let (inputs, mut report) = list_inputs(inputs)?;
    let new_batches = || Batches::new(held_vertices, options.temp_dir());
    let (mut batches, mut extent, mut first_points) = (new_batches(), Extent::NONE, Coord::zero());
    for set in formats::read_together(&inputs) {
        let set = Vec::from_iter(set.into_iter().map(|index| &inputs[index]));
        let input = set[0];
        let keep = |Delivery { footprints, .. }, crs: &Crs| {
            let batch = Batch {
                file: display_path(&input.path),
                crs: crs.clone(),
                footprints,
            };
            match crs.metres_per_unit() {
                Some(_) => {
                    first_points = batch
                        .first_points()
                        .fold(first_points, |sum, point| sum + point)
                }
                None => extent.add(&batch.footprints),
            }
            batches.push(batch)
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
    let source = batches
        .systems()
        .next()
        .cloned()
        .unwrap_or_else(Crs::lonlat);
    let stays = source.metres_per_unit().is_some() && batches.systems().all(|crs| *crs == source);
    let kept_crs = stays.then(|| source.clone());
    let mut handing = Handing {
        report: &mut report,
        cancellation,
        receiver,
    };
    let plane = if stays {
        handing.stay_in_plane(batches, source, first_points)?
    } else {
        if batches.systems().any(|crs| crs.metres_per_unit().is_some()) {
            batches = handing.in_degrees(batches, new_batches(), &mut extent)?;
        }
        handing.move_to_centred_plane(batches, source, extent.centre())?
    };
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
        plane,
        report,
        kept_crs,
    })
}

/// Puts batches into their common plane, and hands them to the receiver.
struct Handing<'a> {
    report: &'a mut ReadReport,
    cancellation: &'a Cancellation,
    receiver: &'a mut dyn FnMut(Vec<Footprint>) -> Result<()>,
}

impl Handing<'_> {
    /// `first_points` is the sum of the first point of each footprint.
    fn stay_in_plane(
        &mut self,
        batches: Batches,
        source: Crs,
        first_points: Coord,
    ) -> Result<Plane> {
        let middle = first_points / self.report.features as f64;
        let placer = Placer::new(&source).inspect_err(|cause| {
            self.report.warn(format!(
                "{cause}; the results hold in the input's own plane only"
            ));
        });
        let placer = placer.ok();
        let plane = Plane::of(
            placer
                .as_ref()
                .map_or(source, |placer| placer.settled_at(middle)),
        );
        let to_lonlat = plane.to_lonlat().ok();
        let review = |batch: Batch| {
            let doubts = batch
                .first_points()
                .map(|point| placer.as_ref()?.doubt_from(middle, point));
            let (doubt, mut own) = (doubts.fold(None, Doubt::worse), ReadReport::default());
            if let Some(to_lonlat) = &to_lonlat {
                own.cover(
                    shell_vertices(&batch.footprints)
                        .filter_map(|vertex| to_lonlat.apply(vertex.into()).ok()),
                );
            }
            Ok((batch.footprints, doubt, own))
        };
        let mut worst = None;
        batches.drain(self.cancellation, review, |(footprints, doubt, own)| {
            worst = Doubt::worse(worst, doubt);
            self.report.absorb(own);
            (self.receiver)(footprints)
        })?;
        self.report
            .warnings
            .extend(worst.map(|doubt| doubt.to_string()));
        Ok(plane)
    }

    /// Moves all batches to `converted`, with those that are projected in degrees.
    fn in_degrees<'b>(
        &mut self,
        batches: Batches<'b>,
        mut converted: Batches<'b>,
        extent: &mut Extent,
    ) -> Result<Batches<'b>> {
        let convert = |mut batch: Batch<'b>| {
            let Some(metres_per_unit) = batch.crs.metres_per_unit() else {
                return Ok((batch, None));
            };
            let placer = Placer::new(&batch.crs).map_err(|cause| batch.failed(cause))?;
            let doubt = batch
                .first_points()
                .map(|point| placer.near(point).1)
                .fold(None, Doubt::worse);
            batch.transform(|first| {
                let locator = placer.near(first / metres_per_unit).0;
                move |point| locator.to_lonlat(point / metres_per_unit)
            })?;
            Ok((batch, doubt))
        };
        let mut worst = None;
        batches.drain(self.cancellation, convert, |(batch, doubt)| {
            worst = Doubt::worse(worst, doubt);
            extent.add(&batch.footprints);
            converted.push(batch)
        })?;
        self.report
            .warnings
            .extend(worst.map(|doubt| doubt.to_string()));
        Ok(converted)
    }

    /// The batches must be in degrees.
    fn move_to_centred_plane(
        &mut self,
        batches: Batches,
        source: Crs,
        centre: Coord,
    ) -> Result<Plane> {
        let source = Placer::new(&source).map_or(source, |placer| placer.settled_around(centre));
        let plane = Plane::centred(source, centre);
        let out_of_lonlat = plane.out_of_lonlat()?;
        let project = |mut batch: Batch| {
            let points = || shell_vertices(&batch.footprints).map(Coord::from);
            let scale = points()
                .map(|point| stereographic_scale(centre, point))
                .fold(1.0, f64::max);
            let mut own = ReadReport::default();
            own.cover(points().map(|point| Coord {
                x: point.x - 360.0 * ((point.x - centre.x) / 360.0).round(),
                ..point
            }));
            batch.transform(|_| |point| out_of_lonlat.apply(point).ok())?;
            Ok((batch.footprints, scale, own))
        };
        let mut scale_error: f64 = 0.0;
        batches.drain(self.cancellation, project, |(footprints, scale, own)| {
            scale_error = scale_error.max(scale - 1.0);
            self.report.absorb(own);
            (self.receiver)(footprints)
        })?;
        if scale_error > TOLERATED_SCALE_ERROR {
            self.report.warnings.push(format!(
                "the input is too wide for one plane: lengths at its edge are {:.1} % too long; \
                 work on smaller parts, or use `build`",
                100.0 * scale_error
            ));
        }
        Ok(plane)
    }
}

impl Batch<'_> {
    /// In the units of its system.
    fn first_points(&self) -> impl Iterator<Item = Coord> {
        let metres_per_unit = self.crs.metres_per_unit().unwrap_or(1.0);
        self.footprints.iter().filter_map(move |footprint| {
            Some(footprint.shape.exterior_coords_iter().next()? / metres_per_unit)
        })
    }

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

/// The ranges of longitudes, counted from −180° and from 0°, and the range of latitudes.
struct Extent([(f64, f64); 3]);

impl Extent {
    const NONE: Self = Self([(f64::MAX, f64::MIN); 3]);

    fn add(&mut self, footprints: &[Footprint]) {
        for Coord { x, y } in shell_vertices(footprints).map(Coord::from) {
            let values = [
                (x + 180.0).rem_euclid(360.0) - 180.0,
                x.rem_euclid(360.0),
                y,
            ];
            for ((low, high), value) in self.0.iter_mut().zip(values) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
    }

    /// The middle of the bounding box, drawn across the antimeridian if it is narrower that way.
    fn centre(&self) -> Coord {
        let [atlantic, pacific, latitudes] = self.0;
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
}

/// On the sphere, which is close enough for a warning.
fn stereographic_scale(centre: Coord, point: Coord) -> f64 {
    let ((sin_a, cos_a), (sin_b, cos_b)) = (
        centre.y.to_radians().sin_cos(),
        point.y.to_radians().sin_cos(),
    );
    2.0 / (1.0 + sin_a * sin_b + cos_a * cos_b * (point.x - centre.x).to_radians().cos())
}
