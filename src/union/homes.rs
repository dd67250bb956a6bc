//! The one part in which each footprint counts: the part that holds its largest polygon.

use geo::{Area, InteriorPoint, Polygon};
use rustc_hash::FxHashMap;

use super::Parts;
use crate::geometry::{Bounds, Point, Region, Ring};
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

/// A footprint in a part.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub footprint: &'a Footprint,
    /// Which of its lesser polygons the part holds. `None` if the footprint counts here.
    pub lesser: Option<usize>,
    /// Of all its polygons.
    pub area: f64,
}

impl Parts {
    /// The members of each part. `homes` has the part in which each footprint counts.
    pub fn members_in<'a>(
        &self,
        footprints: &'a [Footprint],
        homes: &[Option<u32>],
    ) -> Vec<Vec<Member<'a>>> {
        let of_part = |((region, members), part): ((&Region, &Vec<u32>), u32)| {
            let member = |&index: &u32| {
                let footprint = &footprints[index as usize];
                let lesser = (homes[index as usize] != Some(part))
                    .then(|| lesser_polygon(region, footprint));
                Member {
                    footprint,
                    lesser,
                    area: footprint.shape.unsigned_area(),
                }
            };
            members.iter().map(member).collect()
        };
        self.regions
            .iter()
            .zip(&self.members)
            .zip(0..)
            .map(of_part)
            .collect()
    }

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

/// Which of a footprint's lesser polygons a part holds, counted from 0. Of several it is the first.
fn lesser_polygon(part: &Region, footprint: &Footprint) -> usize {
    if footprint.shape.0.len() <= 2 {
        return 0;
    }
    let largest = largest_polygon(footprint).map(std::ptr::from_ref);
    let mut lesser = footprint
        .shape
        .iter()
        .filter(|&polygon| Some(std::ptr::from_ref(polygon)) != largest);
    let bounds = Bounds::around(part.rings[0].nodes.iter().map(|node| node.vertex));
    let is_held = |polygon: &Polygon| {
        bounds.meets(&Bounds::of_polygon(polygon))
            && polygon
                .interior_point()
                .is_some_and(|inside| contains(part, inside.0.into()))
    };
    lesser.position(is_held).unwrap_or(0)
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
