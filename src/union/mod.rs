//! From footprints to the first outline: disjoint regions in general position.

mod class;
mod contacts;
mod homes;

pub use class::{Class, place_of, steps_of};
pub use homes::Member;

use geo::{Coord, Polygon};
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;

use self::contacts::{Contacts, Welded};
use self::contacts::{Contour, Shape, Vertex, to_point};
use crate::geometry::{Bounds, BoxIndex, DisjointSets, Lists, Point, Region, Ring, scramble};
use crate::input::Footprint;
use crate::parallel::{gather, mapped};
use crate::sorting::sort_by_number;

/// Vertices are snapped to this grid, 0.06 mm: far below any survey, and exact in binary.
pub const GRID_METRES: f64 = 1.0 / 16_384.0;
/// The most that a vertex is moved, in grid steps, to end exact collinearity and symmetry: 1 µm.
const JITTER_STEPS: f64 = 1.0 / 64.0;
/// Snapping moves a vertex and an edge by 0.71 steps each, so farther apart they cannot cross.
const SAFE_STEPS: f64 = 2.0;
/// Nearer than this to an edge a vertex is taken to touch it, so that jitter cannot cross them.
const CONTACT_STEPS: f64 = 0.25;
/// Bending an edge to a vertex can bring it near another; real data settles in two rounds.
const MOST_ROUNDS: usize = 8;
/// Farther out than this, in metres, a float cannot hold the micrometre by which vertices are moved.
pub const FARTHEST_METRES: f64 = 1e8;
/// Polygons, or touching sets of them, for one task.
const GRAIN: usize = 256;

/// The connected parts of the input, in the order of their keys.
#[derive(Clone, Debug, PartialEq)]
pub struct Parts {
    pub regions: Vec<Region>,
    /// The footprints in each, ascending, by their indexes in the slice given to [`dissolve`].
    pub members: Vec<Vec<u32>>,
}

struct Part {
    region: Region,
    members: Vec<u32>,
}

/// Unites footprints that touch or overlap.
pub fn dissolve(footprints: &[Footprint]) -> Parts {
    TouchingSets::new(footprints, None).dissolve(|_| true)
}

/// The polygons of some footprints, in sets of one class whose boxes are connected. Each set is united alone.
pub struct TouchingSets<'a> {
    /// With the index of each one's footprint.
    polygons: Vec<(&'a Polygon, u32)>,
    /// By footprint.
    classes: Vec<Class>,
    lists: Lists<u32>,
}

impl<'a> TouchingSets<'a> {
    pub fn new(footprints: &'a [Footprint], group_by: Option<&str>) -> Self {
        let classes = mapped(footprints, |_, footprint| {
            Class::of_footprint(footprint, group_by)
        });
        let numbered = footprints.iter().zip(0..);
        let polygons: Vec<(&Polygon, u32)> = numbered
            .flat_map(|(footprint, i)| footprint.shape.iter().map(move |p| (p, i)))
            .collect();
        let boxes = mapped(&polygons, |_, (polygon, _)| reach(polygon));
        let index = BoxIndex::new(&boxes);
        let pairs = gather(index.bundle_count(), GRAIN, |bundles, pairs| {
            bundles.for_each(|bundle| {
                // Exactly those that meet, so that every window finds the same sets.
                index.pairs(bundle, |a, b| {
                    let [own, other] = [a, b].map(|polygon| classes[polygons[polygon].1 as usize]);
                    pairs.extend(
                        (own == other && boxes[a].meets(&boxes[b])).then_some((a as u32, b as u32)),
                    )
                });
            });
        });
        let mut sets = DisjointSets::new(polygons.len());
        pairs.into_iter().for_each(|(a, b)| sets.join(a, b));
        Self {
            polygons,
            classes,
            lists: sets.lists(),
        }
    }

    /// All polygons, each with its class.
    pub fn polygons(&self) -> impl Iterator<Item = (&'a Polygon, Class)> {
        let polygons = self.polygons.iter();
        polygons.map(|&(polygon, member)| (polygon, self.classes[member as usize]))
    }

    /// The polygons of each set whose first polygon is `wanted`.
    pub fn sets(
        &self,
        wanted: impl Fn(&Polygon) -> bool,
    ) -> impl Iterator<Item = impl Iterator<Item = &Polygon>> {
        let lists = self
            .lists
            .iter()
            .filter(move |list| wanted(self.polygons[list[0] as usize].0));
        lists.map(|list| list.iter().map(|&i| self.polygons[i as usize].0))
    }

    /// The footprints whose largest polygon is in none of those sets.
    pub fn at_home_elsewhere(
        &self,
        footprints: &[Footprint],
        wanted: impl Fn(&Polygon) -> bool,
    ) -> Vec<u32> {
        let largest = Vec::from_iter(footprints.iter().map(homes::largest_polygon));
        let is_largest = |&(polygon, member): &(&Polygon, u32)| {
            largest[member as usize].is_some_and(|largest| std::ptr::eq(largest, polygon))
        };
        let others = self
            .lists
            .iter()
            .filter(|list| !wanted(self.polygons[list[0] as usize].0));
        let polygons = others.flatten().map(|&i| self.polygons[i as usize]);
        polygons
            .filter(is_largest)
            .map(|(_, member)| member)
            .collect()
    }

    /// Unites each of those sets.
    pub fn dissolve(&self, wanted: impl Fn(&Polygon) -> bool + Sync) -> Parts {
        let mut parts = gather(self.lists.len(), GRAIN, |numbers, parts| {
            for list in numbers.map(|number| &self.lists[number]) {
                if wanted(self.polygons[list[0] as usize].0) {
                    let set: Vec<_> = list.iter().map(|&i| self.polygons[i as usize]).collect();
                    parts.extend(dissolve_set(&set, self.classes[set[0].1 as usize]));
                }
            }
        });
        sort_by_number(&mut parts, |part| part.region.key);
        let (regions, members) = parts
            .into_iter()
            .map(|part| (part.region, part.members))
            .unzip();
        Parts { regions, members }
    }
}

/// A box that meets that of any polygon which this one may touch, once both are snapped.
pub fn reach(polygon: &Polygon) -> Bounds {
    Bounds::of_polygon(polygon).grown(SAFE_STEPS * GRID_METRES)
}

fn snap(coord: &Coord) -> Vertex {
    IntPoint::new(
        (coord.x / GRID_METRES).round() as i64,
        (coord.y / GRID_METRES).round() as i64,
    )
}

/// Unites polygons whose boxes are connected.
fn dissolve_set(set: &[(&Polygon, u32)], class: Class) -> Vec<Part> {
    let corner = |polygon: &Polygon| {
        polygon
            .exterior()
            .0
            .first()
            .map_or(IntPoint::new(0, 0), snap)
    };
    let origin = set
        .iter()
        .map(|(polygon, _)| corner(polygon))
        .min()
        .unwrap_or(IntPoint::new(0, 0));
    let local = |vertex: Vertex| IntPoint::new(vertex.x - origin.x, vertex.y - origin.y);
    let contour = |ring: &geo::LineString| {
        let mut contour: Contour = ring.coords().map(|coord| local(snap(coord))).collect();
        contour.dedup();
        contour.pop();
        contour
    };
    let shape = |polygon: &Polygon| -> Shape {
        std::iter::once(polygon.exterior())
            .chain(polygon.interiors())
            .map(contour)
            .collect()
    };
    let mut shapes: Vec<Shape> = set.iter().map(|(polygon, _)| shape(polygon)).collect();
    let is_clean = set.len() == 1
        && shapes[0].iter().all(|contour| contour.len() >= 3)
        && contacts::is_clear(&shapes, SAFE_STEPS);
    if !is_clean {
        shapes = unite(shapes);
    }
    if shapes.is_empty() {
        // Smaller than the grid, but not to be lost.
        shapes.push(vec![
            [(0, 0), (4, 0), (0, 4)]
                .map(|(x, y)| IntPoint::new(x, y))
                .to_vec(),
        ]);
    }

    let place = |vertex: Vertex, shift: Option<Point>| {
        let vertex = IntPoint::new(vertex.x + origin.x, vertex.y + origin.y);
        (to_point(vertex) + shift.unwrap_or_else(|| jitter(vertex))) * GRID_METRES
    };
    let contacts = if is_clean {
        Contacts::None
    } else {
        Contacts::Possible
    };
    let Welded {
        parts: welded,
        part_of,
    } = contacts::weld(&shapes, contacts, place);
    let part = |rings: Vec<Vec<Point>>| {
        let mut rings: Vec<Ring> = rings.iter().map(|ring| Ring::through(ring)).collect();
        sort_by_number(&mut rings, |ring| ring.is_hole);
        Part {
            region: Region {
                key: class.key_of(rings[0].origin()),
                rings,
            },
            members: Vec::new(),
        }
    };
    let mut parts: Vec<Part> = welded.into_iter().map(part).collect();
    if let [only] = &mut parts[..] {
        only.members.extend(set.iter().map(|&(_, member)| member));
    } else {
        let corners = set
            .iter()
            .map(|(polygon, _)| to_point(local(corner(polygon))));
        for (shape, &(_, member)) in contacts::nearest_shapes(&shapes, corners).zip(set) {
            parts[part_of[shape] as usize].members.push(member);
        }
        // Snapping can cut a hair-thin polygon in two, leaving a part without its first corner.
        let is_orphan = |part: &&mut Part| part.members.is_empty();
        for part in parts.iter_mut().filter(is_orphan) {
            part.members
                .push(nearest_member(set, part.region.rings[0].origin()));
        }
    }
    parts.iter_mut().for_each(|part| part.members.dedup());
    parts
}

fn nearest_member(set: &[(&Polygon, u32)], point: Point) -> u32 {
    use geo::{Distance, Euclidean};
    let distance = |polygon: &Polygon| Euclidean.distance(&geo::Point(point.into()), polygon);
    let distances = set
        .iter()
        .map(|&(polygon, member)| (distance(polygon), member));
    distances
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(0, |(_, member)| member)
}

/// The union, in which a vertex is either well clear of an edge or one of its ends.
fn unite(mut shapes: Vec<Shape>) -> Vec<Shape> {
    let options = IntOverlayOptions::keep_all_points();
    let solver = Solver {
        multithreading: None,
        ..Solver::default()
    };
    let union = |shapes: &[Shape]| {
        let mut overlay = Overlay::<i64>::from_subj_custom(shapes, options, solver);
        overlay.overlay(OverlayRule::Subject, FillRule::NonZero)
    };
    shapes = union(&shapes);
    for _ in 0..MOST_ROUNDS {
        if !contacts::bend_edges(&mut shapes, CONTACT_STEPS) {
            break;
        }
        shapes = union(&shapes);
    }
    shapes
}

/// Snaps and moves a point as a vertex of a footprint is.
pub fn in_general_position(point: Point) -> Point {
    let vertex = snap(&point.into());
    (to_point(vertex) + jitter(vertex)) * GRID_METRES
}

/// In grid steps, from the vertex alone, so that it is the same in any subset of the input.
fn jitter(vertex: Vertex) -> Point {
    let bits = scramble(scramble(
        scramble(vertex.x.cast_unsigned()) ^ vertex.y.cast_unsigned(),
    ));
    let share = |bits: u64| f64::from(bits as u16) / 32_768.0 - 1.0;
    Point::new(share(bits >> 48), share(bits >> 32)) * JITTER_STEPS
}
