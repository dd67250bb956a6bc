//! The one part in which each footprint counts: the part that holds its largest polygon.

use geo::{Area, InteriorPoint, Polygon};
use rustc_hash::FxHashMap;

use super::Parts;
use crate::geometry::{Point, Region, Ring};
use crate::input::Footprint;
use crate::sorting::sort_by_number;

/// Of equals, the first.
pub(super) fn largest_polygon(footprint: &Footprint) -> Option<&Polygon> {
    match &footprint.shape.0[..] {
        [only] => Some(only),
        polygons => polygons
            .iter()
            .rev()
            .max_by(|a, b| a.unsigned_area().total_cmp(&b.unsigned_area())),
    }
}

impl Parts {
    /// For each footprint the index of its part, if it has any.
    pub fn homes(&self, footprints: &[Footprint]) -> Vec<Option<u32>> {
        let mut homes = vec![None; footprints.len()];
        let mut split: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        for (members, part) in self.members.iter().zip(0..) {
            for &member in members {
                if let Some(other) = homes[member as usize].replace(part) {
                    split.entry(member).or_insert(vec![other]).push(part);
                }
            }
        }
        for (member, mut parts) in split {
            let largest = largest_polygon(&footprints[member as usize]);
            let inside = largest.and_then(Polygon::interior_point);
            let inside = inside.map_or(Point::ZERO, |point| point.0.into());
            // The most detailed part needs no test: it is the one that is left.
            sort_by_number(&mut parts, |&part| {
                self.regions[part as usize].piece_count() as u64
            });
            let last = parts.pop();
            let holds = |part: &u32| contains(&self.regions[*part as usize], inside);
            homes[member as usize] = parts.into_iter().find(holds).or(last);
        }
        homes
    }
}

/// For a region without arcs.
fn contains(region: &Region, point: Point) -> bool {
    let pieces = region.rings.iter().flat_map(Ring::pieces);
    let edges = pieces.map(|(node, next)| (node.vertex, next.vertex));
    let passes_east = |&(a, b): &(Point, Point)| {
        (a.y > point.y) != (b.y > point.y) && ((b - a).cross(point - a) > 0.0) == (b.y > a.y)
    };
    edges.filter(passes_east).count() % 2 == 1
}
