//! Cutting open lines.

use super::{Bounds, Point};

/// The stretches of some lines that lie in a box, each in its own direction.
pub fn clip_lines(lines: &[Vec<Point>], bounds: Bounds) -> Vec<Vec<Point>> {
    let mut kept: Vec<Vec<Point>> = Vec::new();
    for line in lines {
        let mut goes_on = false;
        for segment in line.windows(2) {
            let Some([from, to]) = clip_segment(segment[0], segment[1], bounds) else {
                goes_on = false;
                continue;
            };
            match kept.last_mut().filter(|_| goes_on) {
                Some(stretch) => stretch.push(to),
                None => kept.push(vec![from, to]),
            }
            goes_on = to == segment[1];
        }
    }
    kept
}

/// An end inside the box stays exactly as it is.
fn clip_segment(from: Point, to: Point, bounds: Bounds) -> Option<[Point; 2]> {
    let at = |share: f64| {
        bounds.nearest(if share == 1.0 {
            to
        } else {
            from + (to - from) * share
        })
    };
    Some(shares_in([from, to], bounds)?.map(at))
}

/// The shares of the way at which a segment enters and leaves a box, by Liang and Barsky's method.
pub fn shares_in([from, to]: [Point; 2], Bounds { min, max }: Bounds) -> Option<[f64; 2]> {
    let step = to - from;
    let (mut enters, mut leaves) = (0f64, 1f64);
    for (start, step, low, high) in [
        (from.x, step.x, min.x, max.x),
        (from.y, step.y, min.y, max.y),
    ] {
        if step != 0.0 {
            let (a, b) = ((low - start) / step, (high - start) / step);
            (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
        } else if start < low || start > high {
            return None;
        }
    }
    (enters < leaves).then_some([enters, leaves])
}
