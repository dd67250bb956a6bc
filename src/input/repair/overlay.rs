//! Rebuilds polygons by boolean operations on a fine integer grid.

use geo::Coord;
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;
use rustc_hash::FxHashSet;

use super::simple::is_simple;
use crate::input::feature::{Flaw, Ring, Rings};

/// Fewer than an f64 has, so that a valid result stays valid on its way back.
const GRID_BITS: i32 = 48;

/// Keeps the scale finite for a feature that lies all but on the origin.
const SMALLEST_MAGNITUDE: f64 = 1e-9;

type Contour = Vec<IntPoint<i64>>;

/// A grid whose step is a power of two.
pub struct SnapGrid {
    steps_per_unit: f64,
}

impl SnapGrid {
    /// The finest grid for coordinates up to `magnitude`.
    pub fn covering(magnitude: f64) -> Self {
        let exponent = magnitude.max(SMALLEST_MAGNITUDE).log2().ceil() as i32;
        Self {
            steps_per_unit: 2f64.powi(GRID_BITS - exponent),
        }
    }

    pub fn around<'r>(rings: impl IntoIterator<Item = &'r Ring>) -> Self {
        let sizes = rings
            .into_iter()
            .flatten()
            .map(|point| point.x.abs().max(point.y.abs()));
        Self::covering(sizes.fold(0.0, f64::max))
    }

    /// The even-odd rule, which keeps every vertex of the outline.
    #[cfg(feature = "osm")]
    pub fn fill_alternately(&self, rings: &[Ring]) -> Vec<Rings> {
        let contours: Vec<_> = rings.iter().map(|ring| self.snap(ring)).collect();
        let options = IntOverlayOptions {
            preserve_input_collinear: true,
            preserve_output_collinear: true,
            ..IntOverlayOptions::ogc()
        };
        let mut overlay = Overlay::<i64>::from_subj_and_clip_custom(
            &contours[..],
            &contours[..0],
            options,
            Solver::default(),
        );
        self.restore(overlay.overlay(OverlayRule::Subject, FillRule::EvenOdd))
    }

    /// The part of valid polygons that lies in the windows.
    pub fn clip(polygons: &[Rings], windows: &[Ring]) -> Vec<Rings> {
        let grid = Self::around(polygons.iter().flatten().chain(windows));
        let contours: Vec<_> = polygons
            .iter()
            .flatten()
            .map(|ring| grid.snap(ring))
            .collect();
        let windows: Vec<_> = windows.iter().map(|ring| grid.snap(ring)).collect();
        grid.restore(overlay(&contours, &windows, OverlayRule::Intersect))
    }

    /// What the shell winds around, less the holes. A hole wholly outside becomes a part.
    pub fn resolve(&self, rings: &Rings, found: &mut Vec<Flaw>) -> Vec<Rings> {
        let mut filled = rings.iter().enumerate().map(|(index, ring)| {
            let mut contour = self.snap(ring);
            if !is_simple(ring) {
                found.push("self_intersection");
                return overlay(&[contour], &[], OverlayRule::Subject).concat();
            }
            if index > 0 {
                contour.reverse();
            }
            vec![contour]
        });
        let shell = filled.next().unwrap_or_default();
        let holes: Vec<_> = filled.flatten().collect();
        let inside = overlay(&shell, &holes, OverlayRule::Difference);
        let mut outside = overlay(&holes, &shell, OverlayRule::Difference);
        // If nothing is left inside, the shell was listed after its hole.
        if !inside.is_empty() && !outside.is_empty() {
            let whole: FxHashSet<_> = overlay(&holes, &[], OverlayRule::Subject)
                .iter()
                .map(corners)
                .collect();
            outside.retain(|shape| whole.contains(&corners(shape)));
        }
        if outside.is_empty() {
            return self.restore(inside);
        }
        found.push("hole_outside_shell");
        self.restore(overlay(
            &[inside, outside].concat().concat(),
            &[],
            OverlayRule::Subject,
        ))
    }

    /// The union of valid polygons.
    pub fn union(&self, polygons: &[Rings]) -> Vec<Rings> {
        let contours: Vec<_> = polygons
            .iter()
            .flatten()
            .map(|ring| self.snap(ring))
            .collect();
        self.restore(overlay(&contours, &[], OverlayRule::Subject))
    }

    /// The part of oriented rings that lies in a square around the origin.
    pub fn clip_to_square(&self, rings: impl Iterator<Item = Ring>, half_width: f64) -> Vec<Rings> {
        let contours: Vec<_> = rings.map(|ring| self.snap(&ring)).collect();
        let half = (half_width * self.steps_per_unit).floor() as i64;
        let square = [(-half, -half), (half, -half), (half, half), (-half, half)];
        let square = square.map(|(x, y)| IntPoint::new(x, y)).to_vec();
        self.restore(overlay(&contours, &[square], OverlayRule::Intersect))
    }

    fn snap(&self, ring: &Ring) -> Contour {
        let snap = |value: f64| (value * self.steps_per_unit).round() as i64;
        ring.iter()
            .map(|point| IntPoint::new(snap(point.x), snap(point.y)))
            .collect()
    }

    fn restore(&self, shapes: Vec<Vec<Contour>>) -> Vec<Rings> {
        let point = |point: &IntPoint<i64>| {
            Coord {
                x: point.x as f64,
                y: point.y as f64,
            } / self.steps_per_unit
        };
        let ring = |contour: &Contour| contour.iter().map(point).collect();
        shapes
            .iter()
            .map(|shape| shape.iter().map(ring).collect())
            .collect()
    }
}

fn overlay(subject: &[Contour], clip: &[Contour], rule: OverlayRule) -> Vec<Vec<Contour>> {
    if subject.is_empty() {
        return Vec::new();
    }
    Overlay::<i64>::from_subj_and_clip_custom(
        subject,
        clip,
        IntOverlayOptions::ogc(),
        Solver::default(),
    )
    .overlay(rule, FillRule::NonZero)
}

/// Identifies a shape wherever its rings start.
fn corners(shape: impl AsRef<[Contour]>) -> Vec<(i64, i64)> {
    let mut corners: Vec<_> = shape
        .as_ref()
        .iter()
        .flatten()
        .map(|point| (point.x, point.y))
        .collect();
    corners.sort_unstable();
    corners
}
