//! The plane in which ground metres are measured, and the ways out of it.

use geo::{Coord, MapCoords, Polygon};

use super::locator::{Locator, MERCATOR_HALF_WIDTH_METRES, POLE_LATITUDE};
use super::placer::Placer;
use super::system::{Crs, CrsKind};
use crate::geometry::{Bounds, Point};
use crate::{Error, Result};

/// Where on Earth coordinates in ground metres lie.
#[derive(Clone, Debug, PartialEq)]
pub struct Plane {
    /// The system of the input, with one shift for all of the plane, which must not tear.
    source: Crs,
    /// Longitude and latitude of the centre of a stereographic plane, or none for the input's own.
    centre: Option<(f64, f64)>,
}

/// All that defines a [`Plane`].
pub struct PlaneDefinition {
    pub kind: CrsKind,
    pub epsg: Option<u32>,
    pub centre: Option<(f64, f64)>,
}

impl Plane {
    pub(crate) fn definition(&self) -> PlaneDefinition {
        PlaneDefinition {
            kind: self.source.kind.clone(),
            epsg: self.source.epsg,
            centre: self.centre,
        }
    }

    pub(crate) fn defined(PlaneDefinition { kind, epsg, centre }: PlaneDefinition) -> Self {
        Self {
            source: Crs::of(kind, epsg),
            centre,
        }
    }

    /// Bare metres, which cannot be converted to anything else.
    pub(crate) fn unplaced() -> Self {
        let cause = "the coordinates are bare metres, with no place on Earth".to_owned();
        Self::of(Crs::unplaced(cause, 1.0))
    }

    /// The plane of a projected system whose unit is the metre. `middle` is a point of the data.
    pub(crate) fn in_metres_of(crs: &str, middle: Coord) -> Result<Self> {
        let refuse =
            |cause| Error::Argument(format!("cannot place metres in `{crs:.60}`: {cause}"));
        let source = super::parse(crs).map_err(refuse)?;
        if source.metres_per_unit() != Some(1.0) {
            return Err(refuse(
                "it is not a plane in true metres; name one, such as EPSG:25832".into(),
            ));
        }
        Ok(Self::of(
            Placer::new(&source).map_err(refuse)?.settled_at(middle),
        ))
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
    ///
    /// # Errors
    ///
    /// If the plane has no known place on Earth.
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
    pub(crate) fn to_mercator(&self) -> Result<Transform> {
        self.through_lonlat(Locator::WebMercator)
    }

    /// The EPSG code of the input's own system, if it has one.
    pub fn epsg(&self) -> Option<u32> {
        self.source.epsg
    }

    /// Gives places in the input's own coordinates, for messages.
    pub(crate) fn locate(&self) -> impl Fn(Point, f64) -> (Point, f64) + Sync + use<> {
        let to_input = self.to_input().ok();
        move |place, length| {
            let known = to_input
                .as_ref()
                .and_then(|transform| transform.apply(place.into()).ok());
            (known.map_or(place, Point::from), length)
        }
    }

    /// Back to the input's own system; of several, the first.
    ///
    /// # Errors
    ///
    /// If that system cannot be reached from longitude and latitude.
    pub fn to_input(&self) -> Result<Transform> {
        let transform = match self.centre {
            Some(_) => self.through_lonlat(self.source.locator().map_err(Error::Limit)?)?,
            None => Transform {
                steps: vec![Step::Scale(1.0 / self.metres_per_unit())],
            },
        };
        Ok(transform)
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
            Error::Limit(format!(
                "{cause}; give the coordinate system with option `crs`"
            ))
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
    /// The parabolas through the images of three by three points, which span a box.
    Fitted {
        centre: Point,
        half_size: Point,
        images: [[Coord; 3]; 3],
    },
}

/// Between the values at −1, 0 and 1.
fn parabola([before, middle, after]: [Coord; 3], at: f64) -> Coord {
    middle + ((after - before) + (after - middle + (before - middle)) * at) * (0.5 * at)
}

impl std::fmt::Debug for Transform {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Transform").finish_non_exhaustive()
    }
}

impl Transform {
    /// For one that leads to Web Mercator: how many units there one metre spans at a point.
    pub(crate) fn mercator_units_per_metre(&self, at: Coord) -> Result<f64> {
        // North and south only, since a step east could cross the antimeridian.
        let step = Coord { x: 0.0, y: 0.5 };
        let span = self.apply(at + step)? - self.apply(at - step)?;
        let width = 2.0 * MERCATOR_HALF_WIDTH_METRES;
        Ok((span.x - width * (span.x / width).round()).hypot(span.y))
    }

    /// A much quicker stand-in inside a box, if one stays within `tolerance` of this.
    pub(crate) fn fitted(&self, bounds: Bounds, tolerance: f64) -> Option<Self> {
        /// A parabola through −1, 0 and 1 is farthest from a cubic at ±1/√3.
        const WORST: f64 = 0.577;
        let (centre, half_size) = (bounds.centre(), bounds.grown(1.0).size() * 0.5);
        let at =
            |x: f64, y: f64| Coord::from(centre + Point::new(x * half_size.x, y * half_size.y));
        let row = |y: f64| {
            Some([
                self.apply(at(-1.0, y)).ok()?,
                self.apply(at(0.0, y)).ok()?,
                self.apply(at(1.0, y)).ok()?,
            ])
        };
        let images = [row(-1.0)?, row(0.0)?, row(1.0)?];
        let fitted = Self {
            steps: vec![Step::Fitted {
                centre,
                half_size,
                images,
            }],
        };
        let error = |[x, y]: [f64; 2]| {
            Some(Point::from(fitted.apply(at(x, y)).ok()? - self.apply(at(x, y)).ok()?).length())
        };
        let places = [
            [WORST, 1.0],
            [-WORST, -1.0],
            [1.0, -WORST],
            [-1.0, WORST],
            [WORST, WORST],
        ];
        places
            .into_iter()
            .all(|place| error(place).is_some_and(|error| error <= tolerance))
            .then_some(fitted)
    }

    /// Converts each vertex of a polygon.
    ///
    /// # Errors
    ///
    /// If either system does not reach that far.
    pub fn polygon(&self, polygon: &Polygon) -> Result<Polygon> {
        polygon.try_map_coords(|coord| self.apply(coord))
    }

    /// Converts a point.
    ///
    /// # Errors
    ///
    /// If either system does not reach that far.
    pub fn apply(&self, point: Coord) -> Result<Coord> {
        let converted = self.steps.iter().try_fold(point, |at, step| match step {
            Step::Scale(factor) => Some(at * *factor),
            Step::Fitted {
                centre,
                half_size,
                images,
            } => {
                let [x, y] = [
                    (at.x - centre.x) / half_size.x,
                    (at.y - centre.y) / half_size.y,
                ];
                Some(parabola(images.map(|row| parabola(row, x)), y))
            }
            Step::ToLonLat(locator) => locator.to_lonlat(at),
            Step::OutOfLonLat(locator) => locator.out_of_lonlat(at),
            Step::UnwrapAround(middle) => Some(Coord {
                x: at.x - 360.0 * ((at.x - middle) / 360.0).round(),
                ..at
            }),
        });
        converted.ok_or_else(|| {
            Error::Limit(format!(
                "({}, {}) lies outside the coordinate system; check option `crs`",
                point.x, point.y
            ))
        })
    }
}
