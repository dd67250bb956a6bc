//! A static, packed tree of boxes.

use rayon::prelude::*;

use super::Bounds;

const FAN_OUT: usize = 8;
/// Up to here a scan beats sorting and a tree.
const SCAN_LIMIT: usize = 32;
/// From here sorting is worth sharing between threads.
const PARALLEL_SORT: usize = 1 << 14;

#[derive(Debug, Default)]
pub struct BoxIndex {
    /// The items' boxes in curve order, then each level above them.
    boxes: Vec<Bounds>,
    /// Where each level starts in `boxes`; empty if there are only leaves.
    levels: Vec<usize>,
    /// The item behind each leaf; empty if they are in their own order.
    items: Vec<u32>,
}

impl BoxIndex {
    pub fn new(unsorted: Vec<Bounds>) -> Self {
        if unsorted.len() <= SCAN_LIMIT {
            return Self { boxes: unsorted, ..Self::default() };
        }
        let items = curve_order(&unsorted);
        let mut boxes = Vec::with_capacity(items.len() + items.len() / (FAN_OUT - 2) + FAN_OUT);
        boxes.extend(items.iter().map(|&item| unsorted[item as usize]));
        let mut levels = vec![0];
        let mut start = 0;
        while boxes.len() - start > FAN_OUT {
            let end = boxes.len();
            for first in (start..end).step_by(FAN_OUT) {
                let children = &boxes[first..end.min(first + FAN_OUT)];
                boxes.push(children.iter().copied().fold(Bounds::EMPTY, Bounds::union));
            }
            levels.push(end);
            start = end;
        }
        levels.push(boxes.len());
        Self { boxes, levels, items }
    }

    /// Whether `found` holds for any item whose box meets `query`. Stops at the first.
    pub fn any(&self, query: &Bounds, mut found: impl FnMut(usize) -> bool) -> bool {
        if self.levels.is_empty() {
            return hits(&self.boxes, query).any(found);
        }
        self.descend(self.levels.len() - 2, 0, query, &mut found)
    }

    /// Visits each item whose box meets `query`.
    pub fn each(&self, query: &Bounds, mut visit: impl FnMut(usize)) {
        self.any(query, |item| {
            visit(item);
            false
        });
    }

    fn descend(
        &self,
        level: usize,
        first: usize,
        query: &Bounds,
        found: &mut impl FnMut(usize) -> bool,
    ) -> bool {
        let start = self.levels[level] + first;
        let boxes = &self.boxes[start..self.levels[level + 1].min(start + FAN_OUT)];
        hits(boxes, query).any(|child| match level {
            0 => found(self.items[first + child] as usize),
            _ => self.descend(level - 1, (first + child) * FAN_OUT, query, found),
        })
    }
}

/// The positions, among at most 64 boxes, of those that meet `query`, found without branching.
pub fn hits(boxes: &[Bounds], query: &Bounds) -> impl Iterator<Item = usize> + use<> {
    let mut mask = boxes.iter().rev().fold(0u64, |mask, b| mask << 1 | u64::from(b.meets(query)));
    std::iter::from_fn(move || {
        let position = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        position
    })
}

/// The boxes' numbers along a Hilbert curve through their centres.
fn curve_order(boxes: &[Bounds]) -> Vec<u32> {
    let extent = Bounds::around(boxes.iter().map(Bounds::centre));
    let scale = f64::from(u16::MAX) / extent.size().x.max(extent.size().y);
    let key = |(bounds, item): (&Bounds, u64)| {
        let cell = (bounds.centre() - extent.min) * scale;
        u64::from(hilbert(cell.x as u16, cell.y as u16)) << 32 | item
    };
    let mut keys: Vec<u64> = boxes.iter().zip(0..).map(key).collect();
    if keys.len() >= PARALLEL_SORT {
        keys.par_sort_unstable();
    } else {
        keys.sort_unstable();
    }
    keys.into_iter().map(|key| key as u32).collect()
}

fn hilbert(x: u16, y: u16) -> u32 {
    fast_hilbert::xy2h(x, y, 16)
}

/// Interleaves the bits of two coordinates, so that near points mostly get near keys.
pub fn z_order(x: i64, y: i64) -> u128 {
    let spread = |value: i64| {
        let mut bits = u128::from(value.cast_unsigned() ^ (1 << 63));
        for shift in [32, 16, 8, 4, 2, 1] {
            bits = (bits | bits << shift) & (u128::MAX / ((1 << shift) + 1));
        }
        bits
    };
    spread(x) | spread(y) << 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;

    #[test]
    fn finds_what_a_scan_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut random_box = || {
            let corner = Point::new(random.f64(), random.f64()) * 100.0;
            Bounds::between(corner, corner + Point::new(random.f64(), random.f64()) * 9.0)
        };
        for count in [0, 1, 32, 33, 64, 65, 1000] {
            let boxes: Vec<Bounds> = (0..count).map(|_| random_box()).collect();
            let index = BoxIndex::new(boxes.clone());
            for _ in 0..50 {
                let (query, mut found) = (random_box(), Vec::new());
                index.each(&query, |item| found.push(item));
                found.sort_unstable();
                let scanned: Vec<usize> = (0..count).filter(|&i| boxes[i].meets(&query)).collect();
                assert_eq!(found, scanned);
            }
        }
    }
}
