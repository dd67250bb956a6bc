//! When each step of a zoom is on show, as opacities.
//!
//! MapLibre evaluates filters and data-driven paint at whole zooms only. So each step has layers
//! of its own, with a fixed filter and an opacity that depends on nothing but the zoom. A step is
//! already opaque when the coarser one above it starts to fade, so nothing that stays covered is
//! ever translucent.

use std::ops::RangeInclusive;

use serde_json::{Value, json};

/// The share of a step over which it fades out: long enough to see, too short to rest in.
const FADE: f64 = 0.2;
/// In zooms: the next zoom fades in for this long, and the last step then fades out for as long.
const WHOLE_FADE: f64 = 0.125;
/// With many steps, each of those two takes this share of the last one.
const WHOLE_FADE_SHARE: f64 = 0.4;
/// In zooms: stands for a jump, since the stops of an interpolation must differ.
const INSTANT: f64 = 1e-6;

/// A fraction of a zoom, and the opacity there.
type Stop = (f64, f64);

pub(super) struct Fading {
    pub steps: u32,
    /// Those with regions. The end of the last one holds, for maps that zoom past the archive.
    pub zooms: RangeInclusive<u8>,
    /// The tiles below this zoom hold the start of the next.
    pub fades_below: u8,
}

impl Fading {
    /// For shapes that are right during the steps `shown`.
    pub fn shapes(&self, shown: RangeInclusive<u32>) -> Value {
        let (first, end) = (f64::from(*shown.start()), f64::from(shown.end() + 1));
        let appears = self.at(first - FADE);
        let mut stops = vec![(0.0, 1.0)];
        if first > 0.0 {
            stops = vec![(0.0, 0.0), (appears - INSTANT, 0.0), (appears, 1.0)];
        }
        if end < f64::from(self.steps) {
            stops.extend([(self.at(end - FADE), 1.0), (self.at(end), 0.0), (1.0, 0.0)]);
            return self.each_zoom(&stops, &[], &[]);
        }
        self.each_zoom(
            &stops,
            &[(1.0, 1.0)],
            &[(1.0 - self.whole(), 1.0), (1.0, 0.0)],
        )
    }

    /// For points that show from a step on.
    pub fn points(&self, step: u32) -> Value {
        let first = f64::from(step);
        let mut stops = vec![(0.0, 1.0)];
        if step > 0 {
            stops = vec![
                (0.0, 0.0),
                (self.at(first - FADE), 0.0),
                (self.at(first), 1.0),
            ];
        }
        self.each_zoom(
            &stops,
            &[(1.0, 1.0)],
            &[(1.0 - 2.0 * self.whole(), 1.0), (1.0, 0.0)],
        )
    }

    pub fn next_shapes(&self) -> Value {
        let fade = [
            (1.0 - 2.0 * self.whole(), 0.0),
            (1.0 - self.whole(), 1.0),
            (1.0, 1.0),
        ];
        self.each_zoom(&[(0.0, 0.0)], &[(1.0, 0.0)], &fade)
    }

    pub fn next_points(&self) -> Value {
        let fade = [(1.0 - 2.0 * self.whole(), 0.0), (1.0, 1.0)];
        self.each_zoom(&[(0.0, 0.0)], &[(1.0, 0.0)], &fade)
    }

    fn at(&self, step: f64) -> f64 {
        step / f64::from(self.steps)
    }

    fn whole(&self) -> f64 {
        WHOLE_FADE.min(self.at(WHOLE_FADE_SHARE))
    }

    /// Repeats some stops in every zoom, and ends it in one of two ways.
    fn each_zoom(&self, start: &[Stop], abrupt_end: &[Stop], fading_end: &[Stop]) -> Value {
        let mut stops: Vec<Stop> = Vec::new();
        for zoom in self.zooms.clone() {
            let end = if zoom < self.fades_below {
                fading_end
            } else {
                abrupt_end
            };
            for &(fraction, opacity) in start.iter().chain(end) {
                stops.push((f64::from(zoom) + fraction.min(1.0 - INSTANT), opacity));
            }
        }
        if stops.iter().all(|stop| stop.1 == start[0].1) {
            return json!(start[0].1);
        }
        let head = [json!("interpolate"), json!(["linear"]), json!(["zoom"])];
        let stops = stops.iter().flat_map(|stop| [json!(stop.0), json!(stop.1)]);
        head.into_iter().chain(stops).collect()
    }
}
