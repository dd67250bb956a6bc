//! The plane in which ground metres are measured, and the ways out of it.

use geo::Coord;
use serde::{Deserialize, Serialize};

use super::locator::{Locator, MERCATOR_HALF_WIDTH_METRES, POLE_LATITUDE};
use super::system::Crs;
use crate::{Error, Result};

/// Where on Earth coordinates in ground metres lie.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plane {
    /// The system of the input, with one shift for all of the plane, which must not tear.
    source: Crs,
    /// Longitude and latitude of the centre of a stereographic plane, or none for the input's own.
    centre: Option<(f64, f64)>,
}

impl Plane {
    /// Bare metres, which cannot be converted to anything else.
    pub fn unplaced() -> Self {
        let cause = "the coordinates are bare metres, with no place on Earth".to_owned();
        Self::of(Crs::unplaced(cause, 1.0))
    }

    pub(in crate::input) fn of(source: Crs) -> Self {
        Self {
            source,
            centre: None,
        }
    }

    pub(in crate::input) fn centred(source: Crs, centre: Coord) -> Self {
        Self {
            source,
            centre: Some(centre.x_y()),
        }
    }

    /// To WGS 84 degrees. Around a centre near the antimeridian, longitudes run on past ±180°.
    pub fn to_lonlat(&self) -> Result<Transform> {
        let mut steps = vec![
            Step::Scale(1.0 / self.metres_per_unit()),
            Step::ToLonLat(self.locator()?),
        ];
        steps.extend(
            self.centre
                .map(|(longitude, _)| Step::UnwrapAround(longitude)),
        );
        Ok(Transform { steps })
    }

    /// To Web Mercator, with longitudes as in [`Self::to_lonlat`].
    pub fn to_mercator(&self) -> Result<Transform> {
        self.through_lonlat(Locator::WebMercator)
    }

    /// Back to the input's own system, with its EPSG code if that is known.
    pub fn to_source(&self) -> Result<(Transform, Option<u32>)> {
        let transform = match self.centre {
            Some(_) => self.through_lonlat(self.source.locator().map_err(Error::Limit)?)?,
            None => Transform {
                steps: vec![Step::Scale(1.0 / self.metres_per_unit())],
            },
        };
        Ok((transform, self.source.epsg))
    }

    pub(in crate::input) fn out_of_lonlat(&self) -> Result<Transform> {
        Ok(Transform {
            steps: vec![
                Step::OutOfLonLat(self.locator()?),
                Step::Scale(self.metres_per_unit()),
            ],
        })
    }

    fn through_lonlat(&self, destination: Locator) -> Result<Transform> {
        let mut transform = self.to_lonlat()?;
        transform.steps.push(Step::OutOfLonLat(destination));
        Ok(transform)
    }

    fn metres_per_unit(&self) -> f64 {
        self.source
            .metres_per_unit()
            .filter(|_| self.centre.is_none())
            .unwrap_or(1.0)
    }

    fn locator(&self) -> Result<Locator> {
        let locator = match self.centre {
            Some((x, y)) => {
                let y = y.clamp(-POLE_LATITUDE, POLE_LATITUDE);
                Locator::from_proj(&format!("+proj=sterea +lon_0={x} +lat_0={y} +datum=WGS84"))
            }
            None => self.source.locator(),
        };
        locator.map_err(|cause| {
            Error::Limit(format!("{cause}; give the coordinate system with --crs"))
        })
    }
}

/// A conversion of points from one system to another.
pub struct Transform {
    steps: Vec<Step>,
}

enum Step {
    Scale(f64),
    ToLonLat(Locator),
    OutOfLonLat(Locator),
    /// Brings the longitude to within 180° of this one.
    UnwrapAround(f64),
}

impl Transform {
    /// For one that leads to Web Mercator: how many units there one metre spans at a point.
    pub fn mercator_units_per_metre(&self, at: Coord) -> Result<f64> {
        // North and south only, since a step east could cross the antimeridian.
        let step = Coord { x: 0.0, y: 0.5 };
        let span = self.apply(at + step)? - self.apply(at - step)?;
        let width = 2.0 * MERCATOR_HALF_WIDTH_METRES;
        Ok((span.x - width * (span.x / width).round()).hypot(span.y))
    }

    /// Converts a point. It is an error if either system does not reach that far.
    pub fn apply(&self, point: Coord) -> Result<Coord> {
        let converted = self.steps.iter().try_fold(point, |at, step| match step {
            Step::Scale(factor) => Some(at * *factor),
            Step::ToLonLat(locator) => locator.to_lonlat(at),
            Step::OutOfLonLat(locator) => locator.out_of_lonlat(at),
            Step::UnwrapAround(middle) => Some(Coord {
                x: at.x - 360.0 * ((at.x - middle) / 360.0).round(),
                ..at
            }),
        });
        converted.ok_or_else(|| {
            Error::Limit(format!(
                "({}, {}) lies outside the coordinate system; check --crs",
                point.x, point.y
            ))
        })
    }
}
