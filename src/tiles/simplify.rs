//! Dropping vertices that make no visible difference, by Douglas and Peucker's method.

use crate::geometry::Point;

/// Long rings are simplified in stretches of this many points, or a sawtooth takes quadratic time.
const WINDOW: usize = 256;

/// Keeps enough of an open ring's points that none of the rest is farther than `tolerance` from it.
pub fn simplify(ring: &mut Vec<Point>, tolerance: f64) {
    if ring.len() <= 4 {
        return;
    }
    ring.push(ring[0]);
    *ring = simplify_line(ring, tolerance);
    ring.pop();
}

/// The same for a line, whose ends stay.
pub fn simplify_line(line: &[Point], tolerance: f64) -> Vec<Point> {
    let mut kept = Vec::with_capacity(line.len());
    for start in (0..line.len().saturating_sub(1)).step_by(WINDOW) {
        keep(
            &line[start..line.len().min(start + WINDOW + 1)],
            tolerance * tolerance,
            &mut kept,
        );
    }
    kept.extend(line.last());
    kept
}

/// Adds the points to keep, with the first and without the last.
fn keep(points: &[Point], squared_tolerance: f64, kept: &mut Vec<Point>) {
    let (first, last) = (points[0], points[points.len() - 1]);
    let mut farthest = (squared_tolerance, 0);
    for (i, point) in points.iter().enumerate().take(points.len() - 1).skip(1) {
        let distance = point.squared_distance_to(first, last);
        if distance > farthest.0 {
            farthest = (distance, i);
        }
    }
    if farthest.1 == 0 {
        kept.push(first);
    } else {
        keep(&points[..=farthest.1], squared_tolerance, kept);
        keep(&points[farthest.1..], squared_tolerance, kept);
    }
}
