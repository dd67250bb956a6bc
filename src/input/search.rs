//! Where, in a file's own coordinates, the features lie that option `bbox` can keep.
//!
//! A file's index is searched with these boxes. They may find too much, as each feature is then tested exactly.

use geo::Coord;

use super::crs::{Crs, Locator, Placer};
use super::world::boxes;
use crate::geometry::{Bounds, Point};

/// A box is projected as a grid of so many steps. Between them it bends by far less than the margin, a share of its size.
const STEPS: u32 = 8;
const MARGIN_SHARE: f64 = 0.01;
/// A wider box may reach to where a projection folds over.
const WIDEST_DEGREES: f64 = 20.0;
/// Farther than any coordinate, and still a finite `f32`.
const FAR: f64 = 1e30;

pub struct Search(pub Vec<Bounds>);

impl Search {
    /// Returns `None` if the box has no sure place in this system.
    pub fn new(bbox: [f64; 4], crs: &Crs, placer: &Placer) -> Option<Self> {
        let mut found = Vec::new();
        for locator in placer.locators() {
            for rect in boxes(bbox) {
                let size = rect.max() - rect.min();
                if matches!(locator, Locator::Proj { .. }) && size.x.max(size.y) > WIDEST_DEGREES {
                    return None;
                }
                let share = |step: u32| f64::from(step) / f64::from(STEPS);
                let mut bounds = Bounds::EMPTY;
                for (column, row) in (0..=STEPS).flat_map(|x| (0..=STEPS).map(move |y| (x, y))) {
                    let offset = Coord::from((size.x * share(column), size.y * share(row)));
                    let place = rect.min() + offset;
                    // A projection knows a meridian by one name only.
                    let x = match locator {
                        Locator::Proj { .. } => (place.x + 180.0).rem_euclid(360.0) - 180.0,
                        _ => place.x,
                    };
                    bounds = bounds.with(locator.out_of_lonlat(Coord { x, ..place })?.into());
                }
                found.push(bounds.grown(MARGIN_SHARE * bounds.size().length()));
            }
        }
        if crs.is_in_degrees() {
            let turned = |own: &Bounds| [-360.0, 360.0].map(|x| own.shifted(Point::new(x, 0.0)));
            found.extend(Vec::from_iter(found.iter().flat_map(turned)));
        }
        let strip = |west, south, east, north| {
            Bounds::between(Point::new(west, south), Point::new(east, north))
        };
        // The box of a shape that jumps across the antimeridian is the wrong way round the world. It meets one of these.
        if crs.is_in_degrees()
            || placer
                .locators()
                .any(|own| matches!(own, Locator::WebMercator))
        {
            found.extend([0.0, 180.0].map(|x| strip(x, -FAR, x, FAR)));
        }
        // What cannot be degrees is read too, so that it gets its error.
        if crs.is_in_degrees() {
            found.extend([1.0, -1.0].map(|sign| strip(-FAR, sign * 90.0, FAR, sign * FAR)));
        }
        Some(Self(found))
    }

    /// A box that is empty or has no numbers says nothing, and so may hold anything.
    pub fn may_find(&self, bounds: Bounds) -> bool {
        let is_known = bounds.min.x <= bounds.max.x && bounds.min.y <= bounds.max.y;
        !is_known || self.0.iter().any(|own| own.meets(&bounds))
    }
}
