//! Points for areas. A school or a village may be mapped as a node, as an area, or as both.

use std::hash::{BuildHasher, Hash};

use geo::Coord;
use rustc_hash::FxBuildHasher;

use super::areas::{encloses, spans, square_metres};
use super::element::{Element, Outline};
use super::extract::in_degrees;
use super::filter::Filter;
use super::tags::Importance;
use crate::geometry::{Bounds, BoxIndex, Point};
use crate::input::feature::Rings;
use crate::sorting::sort_by_float;

/// An area is searched for its widest place along this many parallels.
const PARALLELS: u32 = 9;

/// What must be known of a node to tell whether it stands for an area.
pub struct Node {
    place: Point,
    /// Hashes of its name, and of the tag for which the layer takes it.
    name: Option<u64>,
    tag: u64,
    importance: Importance,
}

impl Node {
    /// `None` for a node that the layer's condition leaves out for want of a name.
    pub fn of(element: &Element, filter: &Filter) -> Option<Self> {
        let Outline::Location(location) = element.outline else {
            return None;
        };
        let name = element.tags.get("name").map(hash);
        (name.is_some() || element.meets(filter.condition.as_ref())).then(|| Self {
            place: in_degrees(location).into(),
            name,
            tag: hash(filter.reason(&element.tags)),
            importance: element.tags.importance(),
        })
    }
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}

/// The nodes of one layer, the most important first.
#[derive(Default)]
pub struct Nodes {
    nodes: Vec<Node>,
    index: BoxIndex,
}

impl Nodes {
    pub fn new(mut nodes: Vec<Node>) -> Self {
        nodes.sort_by_key(|node| std::cmp::Reverse(node.importance));
        let boxes = Vec::from_iter(nodes.iter().map(|node| Bounds::at(node.place)));
        let index = BoxIndex::new(&boxes);
        Self { nodes, index }
    }

    /// One more than the number of nodes that are more important than a place.
    pub fn rank(&self, element: &Element) -> Option<usize> {
        let own = element
            .tags
            .get("place")
            .map(|_| element.tags.importance())?;
        Some(1 + self.nodes.partition_point(|node| node.importance > own))
    }

    /// Whether a node of the same name lies in or beside an area. Where one of the two has no name,
    /// the node must have the same tag and lie inside.
    pub fn stand_for(&self, element: &Element, area: &[Rings], filter: &Filter) -> bool {
        let name = element.tags.get("name").map(hash);
        let tag = hash(filter.reason(&element.tags));
        let bounds = bounds_of(area.iter().flatten());
        let around = bounds.grown(0.25 * bounds.size().length());
        self.index.any(&around, |item| {
            let node = &self.nodes[item];
            match name.zip(node.name) {
                Some((name, other)) => name == other && around.contains(&Bounds::at(node.place)),
                None => {
                    node.tag == tag && area.iter().any(|rings| encloses(rings, node.place.into()))
                }
            }
        })
    }
}

fn bounds_of<'a>(rings: impl IntoIterator<Item = &'a Vec<Coord>>) -> Bounds {
    Bounds::around(rings.into_iter().flatten().map(|&vertex| vertex.into()))
}

/// A point well inside the largest polygon, for a label.
pub fn point_inside(polygons: &[Rings]) -> Option<Coord> {
    let size = |rings: &Rings| square_metres(std::slice::from_ref(rings));
    let mut polygons = Vec::from_iter(polygons);
    sort_by_float(&mut polygons, |rings| size(rings));
    let rings = polygons.pop()?;
    let bounds = bounds_of(rings);
    let mut best = (0.0, None);
    for parallel in 1..=PARALLELS {
        let share = f64::from(parallel) / f64::from(PARALLELS + 1);
        let y = bounds.min.y + share * bounds.size().y;
        for [west, east] in spans(rings, y) {
            // Of two places that are equally wide, the one nearer to the middle has more room.
            let room = (east - west) * share.min(1.0 - share).sqrt();
            if room > best.0 {
                best = (
                    room,
                    Some(Coord {
                        x: west.midpoint(east),
                        y,
                    }),
                );
            }
        }
    }
    best.1
}
