//! A node, way or relation, and how it becomes a feature.

use geo::Coord;
use rustc_hash::FxHashMap;

use super::pbf::{Block, Location, Relation, TaggedNode, WAY_MEMBER, Way, running_sum};
use crate::input::feature::{self, Feature, FieldNames, Flaw, GeometryType, Ring, Rings, Shape};
use crate::input::footprint::Value;
use crate::input::formats::nesting::nest;
use crate::input::repair;

/// Every tag is text in OpenStreetMap, but a style needs these as numbers.
const NUMERIC_KEYS: [&str; 7] = [
    "height",
    "min_height",
    "building:levels",
    "building:min_level",
    "roof:height",
    "roof:levels",
    "ele",
];

const UNITS_PER_DEGREE: f64 = 1e7;

const NODE_MISSING: Flaw = "osm_node_missing";

/// Marks a node that the file does not have.
pub const NOWHERE: Location = [i32::MAX; 2];

pub struct Element {
    pub id: i64,
    /// Copies, so that a relation does not keep its whole block in memory.
    tags: Vec<(Vec<u8>, Vec<u8>)>,
    pub outline: Outline,
}

pub enum Outline {
    Location(Location),
    Nodes(Vec<i64>),
    /// By their roles, which matter only if the rings cross.
    Ways {
        outer: Vec<i64>,
        inner: Vec<i64>,
    },
}

/// What ways and relations refer to.
#[derive(Default)]
pub struct References {
    /// The nodes of ways that are members of a relation.
    pub ways: FxHashMap<i64, Vec<i64>>,
    /// Sorted.
    pub node_ids: Vec<i64>,
    pub locations: Vec<Location>,
}

impl Element {
    pub fn from_node(block: &Block, node: &TaggedNode) -> Self {
        Self {
            id: node.id,
            tags: copy_tags(block, &node.keys, &node.values),
            outline: Outline::Location(node.location),
        }
    }

    pub fn from_way(block: &Block, way: &Way) -> Self {
        let outline = Outline::Nodes(running_sum(&way.node_steps).collect());
        Self {
            id: way.id,
            tags: copy_tags(block, &way.keys, &way.values),
            outline,
        }
    }

    pub fn from_relation(block: &Block, relation: &Relation) -> Self {
        let (mut outer, mut inner) = (Vec::new(), Vec::new());
        let members = running_sum(&relation.member_steps)
            .zip(&relation.member_kinds)
            .zip(&relation.roles);
        for ((id, _), role) in members.filter(|((_, kind), _)| **kind == WAY_MEMBER) {
            if block.string(*role) == "inner" {
                inner.push(id)
            } else {
                outer.push(id)
            }
        }
        Self {
            id: relation.id,
            tags: copy_tags(block, &relation.keys, &relation.values),
            outline: Outline::Ways { outer, inner },
        }
    }

    pub fn kind(&self) -> &'static str {
        match self.outline {
            Outline::Location(_) => "node",
            Outline::Nodes(_) => "way",
            Outline::Ways { .. } => "relation",
        }
    }

    /// Where either will do, a closed way is an area, unless it is a road or the like that runs in a circle.
    fn is_line(&self, nodes: &[i64], wanted: GeometryType) -> bool {
        let has = |keys: &[&str]| {
            self.tags
                .iter()
                .any(|(key, _)| keys.iter().any(|own| own.as_bytes() == key))
        };
        let runs_in_circle =
            || has(&["highway", "railway", "waterway", "barrier"]) && !has(&["area", "natural"]);
        wanted == GeometryType::Lines
            || wanted == GeometryType::LinesOrPolygons
                && (nodes.first() != nodes.last() || runs_in_circle())
    }

    pub fn to_feature(
        &self,
        wanted: GeometryType,
        references: &References,
        names: &mut FieldNames,
    ) -> Feature {
        let mut feature = Feature::default();
        let shape = match &self.outline {
            Outline::Nodes(nodes) if self.is_line(nodes, wanted) => {
                references.lines(nodes, &mut feature.repairs)
            }
            _ => self.shape(references),
        };
        feature.shape = shape.unwrap_or_else(Shape::Unusable);
        feature.attributes.extend(
            names
                .wanted("osm_id")
                .map(|name| (name, feature::integer(self.id))),
        );
        feature.attributes.extend(
            names
                .wanted("osm_type")
                .map(|name| (name, Value::Text(self.kind().into()))),
        );
        for (key, value) in &self.tags {
            let key = feature.text(key);
            let Some(name) = names
                .wanted(&key)
                .filter(|_| key != "osm_id" && key != "osm_type")
            else {
                continue;
            };
            let text = feature.text(value);
            let number = NUMERIC_KEYS
                .contains(&&*key)
                .then(|| feature::number(text.trim_end_matches(['m', ' '])));
            feature.attributes.push((
                name,
                number.flatten().unwrap_or_else(|| Value::Text(text.into())),
            ));
        }
        feature
    }

    fn shape(&self, references: &References) -> Result<Shape, Flaw> {
        let mut polygons = match &self.outline {
            Outline::Location(location) => return Ok(Shape::points(vec![in_degrees(*location)])),
            Outline::Nodes(nodes) if nodes.first() != nodes.last() => {
                return Err("osm_outline_not_closed");
            }
            Outline::Nodes(nodes) => vec![vec![references.locate(nodes)?]],
            Outline::Ways { outer, inner } => {
                match fill_alternately(references.join(&[&outer[..], inner].concat())?) {
                    Some(polygons) => polygons,
                    None => nest(references.join(outer)?, references.join(inner)?),
                }
            }
        };
        polygons
            .iter_mut()
            .flatten()
            .flatten()
            .for_each(|point| *point = *point / UNITS_PER_DEGREE);
        Ok(Shape::polygons(polygons))
    }
}

fn in_degrees(location: Location) -> Coord {
    Coord::from(location.map(f64::from)) / UNITS_PER_DEGREE
}

/// As in libosmium, every ring references inside from outside, and an edge that two rings share is none.
fn fill_alternately(mut rings: Vec<Ring>) -> Option<Vec<Rings>> {
    rings
        .iter_mut()
        .for_each(|ring| ring.truncate(ring.len() - 1));
    let mut polygons = repair::alternate(rings).filter(|polygons| !polygons.is_empty())?;
    polygons
        .iter_mut()
        .flatten()
        .for_each(|ring| ring.extend(ring.first().copied()));
    Some(polygons)
}

fn copy_tags(block: &Block, keys: &[u32], values: &[u32]) -> Vec<(Vec<u8>, Vec<u8>)> {
    block
        .tags(keys, values)
        .map(|(key, value)| (key.to_vec(), value.to_vec()))
        .collect()
}

impl References {
    fn location(&self, node: &i64) -> Option<Location> {
        let location = self.locations[self.node_ids.binary_search(node).ok()?];
        (location != NOWHERE).then_some(location)
    }

    /// The stretches of a way whose nodes are there. An extract may cut a road off at its border.
    fn lines(&self, nodes: &[i64], repairs: &mut Vec<Flaw>) -> Result<Shape, Flaw> {
        let locations = Vec::from_iter(nodes.iter().map(|node| self.location(node)));
        let stretches = locations
            .split(Option::is_none)
            .filter(|stretch| stretch.len() > 1);
        let line = |stretch: &[Option<Location>]| {
            stretch.iter().flatten().copied().map(in_degrees).collect()
        };
        let lines = Vec::from_iter(stretches.map(line));
        if locations.contains(&None) {
            if lines.is_empty() {
                return Err(NODE_MISSING);
            }
            repairs.push(NODE_MISSING);
        }
        Ok(Shape::lines(lines))
    }

    /// In the file's own units, which are whole numbers.
    fn locate(&self, nodes: &[i64]) -> Result<Ring, Flaw> {
        let locate = |node| Some(Coord::from(self.location(node)?.map(f64::from)));
        nodes
            .iter()
            .map(locate)
            .collect::<Option<_>>()
            .ok_or(NODE_MISSING)
    }

    /// Joins ways end to end into rings, whatever their order and direction.
    fn join(&self, ids: &[i64]) -> Result<Vec<Ring>, Flaw> {
        let mut listed = rustc_hash::FxHashSet::default();
        let ways = ids
            .iter()
            .filter(|id| listed.insert(**id))
            .map(|id| self.ways.get(id).map(Vec::as_slice));
        let mut ways: Vec<_> = ways.collect::<Option<_>>().ok_or("osm_way_missing")?;
        let mut by_end = FxHashMap::<i64, Vec<usize>>::default();
        for (index, way) in ways
            .iter()
            .enumerate()
            .filter(|(_, way)| way.first() != way.last())
        {
            [way[0], way[way.len() - 1]]
                .into_iter()
                .for_each(|end| by_end.entry(end).or_default().push(index));
        }
        let mut rings = Vec::new();
        for first in 0..ways.len() {
            let mut nodes = std::mem::take(&mut ways[first]).to_vec();
            while let Some(end) = nodes.last().copied().filter(|end| *end != nodes[0]) {
                let candidates = by_end.entry(end).or_default();
                let unused =
                    std::iter::from_fn(|| candidates.pop()).find(|index| !ways[*index].is_empty());
                let way = std::mem::take(&mut ways[unused.ok_or("osm_outline_not_closed")?]);
                if way[0] == end {
                    nodes.extend(&way[1..])
                } else {
                    nodes.extend(way.iter().rev().skip(1))
                }
            }
            if !nodes.is_empty() {
                rings.push(self.locate(&nodes)?);
            }
        }
        Ok(rings)
    }
}
