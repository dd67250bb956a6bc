//! Where a map should open: among the footprints, which the middle of their bounds need not be.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::layer::LayerKind;
use crate::geometry::{Bounds, Point};
use crate::sorting::sort_by_float;

/// Enough to find the main settlement, and few enough to compare each with all.
const SIZE: usize = 64;
/// The share of the footprints that the first view is fitted to. Under half, so that of two equal
/// cities it shows one.
const SHOWN_SHARE: f64 = 0.35;
/// That view is this many times as wide as those footprints lie.
const VIEW_WIDTHS: f64 = 3.0;

/// The boxes, in Web Mercator, of the features whose positions hash lowest. So it is the same for
/// any shards. Features of a lower rank come before all others.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Sample(BTreeMap<(u8, u64, usize), Bounds>);

impl Sample {
    /// `bounds` is called only if the feature is wanted.
    pub fn offer(
        &mut self,
        layer: usize,
        kind: LayerKind,
        position: u64,
        bounds: impl FnOnce() -> Bounds,
    ) {
        let rank = match kind {
            LayerKind::Aggregated => 0,
            LayerKind::Sea => 2,
            _ => 1,
        };
        let key = (rank, position.wrapping_mul(0x9E37_79B9_7F4A_7C15), layer);
        if self.0.len() < SIZE || self.0.keys().next_back() > Some(&key) {
            self.absorb(Self([(key, bounds())].into()));
        }
    }

    pub fn absorb(&mut self, other: Self) {
        self.0.extend(other.0);
        while self.0.len() > SIZE {
            self.0.pop_last();
        }
    }

    /// The footprint that is nearest to all the others, and the width of a view around it.
    pub fn view(&self) -> Option<(Point, f64)> {
        let (lowest, ..) = self.0.keys().next()?;
        let first = self.0.iter().take_while(|((rank, ..), _)| rank == lowest);
        let mut boxes: Vec<Bounds> = first.map(|(_, bounds)| *bounds).collect();
        let distance = |from: Point, to: &Bounds| (to.centre() - from).length();
        let remoteness = |from: Point| boxes.iter().map(|to| distance(from, to)).sum::<f64>();
        let centres = boxes.iter().map(Bounds::centre);
        let centre = centres.min_by(|&a, &b| remoteness(a).total_cmp(&remoteness(b)))?;
        sort_by_float(&mut boxes, |bounds| distance(centre, bounds));
        boxes.truncate((SHOWN_SHARE * boxes.len() as f64).ceil() as usize);
        let size = boxes.into_iter().reduce(Bounds::union)?.size();
        Some((centre, VIEW_WIDTHS * size.x.max(size.y)))
    }
}
