//! Which nodes, ways and relations a layer takes.

use prost::bytes::Bytes;

use super::pbf::{Block, Relation, TaggedNode, Way};
use crate::input::feature::GeometryType;

const USUAL_BARRIERS: &str = "highway=motorway,trunk,primary,secondary,tertiary,unclassified,residential,living_street,pedestrian \
    or railway=rail,narrow_gauge,light_rail or waterway=river,canal or natural=water";

/// Points are nodes, lines are ways, and polygons are ways and relations.
pub struct Filter<'a> {
    pub geometry: GeometryType,
    /// An element needs one of them.
    tags: Vec<Tag<'a>>,
    /// And it may not have this one.
    unwanted: Option<Tag<'a>>,
}

struct Tag<'a> {
    key: &'a str,
    /// If empty, anything but `no`.
    values: Vec<&'a str>,
}

impl<'a> Tag<'a> {
    fn parse(text: &'a str) -> Self {
        let (key, values) = text.split_once('=').unwrap_or((text, ""));
        let values = values
            .split(',')
            .map(str::trim)
            .filter(|value| !["", "*"].contains(value));
        Self {
            key: key.trim(),
            values: values.collect(),
        }
    }

    fn accepts(&self, key: &Bytes, value: &Bytes) -> bool {
        key == self.key
            && (self.values.iter().any(|wanted| value == wanted)
                || self.values.is_empty() && value != "no")
    }
}

impl<'a> Filter<'a> {
    /// `tags` is `key`, `key=value` or `key=value,value`, or several of those with ` or `.
    pub fn new(tags: &'a str, geometry: GeometryType) -> Self {
        Self {
            geometry,
            tags: tags.split(" or ").map(Tag::parse).collect(),
            unwanted: None,
        }
    }

    /// Streets, railways and water, unless they are in a tunnel.
    pub fn usual_barriers() -> Self {
        Self {
            unwanted: Some(Tag::parse("tunnel")),
            ..Self::new(USUAL_BARRIERS, GeometryType::LinesOrPolygons)
        }
    }

    fn accepts(&self, block: &Block, keys: &[u32], values: &[u32]) -> bool {
        let has_any = |tags: &[Tag]| {
            block
                .tags(keys, values)
                .any(|(key, value)| tags.iter().any(|tag| tag.accepts(key, value)))
        };
        has_any(&self.tags) && !(self.unwanted.is_some() && has_any(self.unwanted.as_slice()))
    }

    /// Whether it is worth decoding the tags of a block's nodes.
    pub fn may_take_nodes(&self, block: &Block) -> bool {
        let has_key = |tag: &Tag| block.strings.entries.iter().any(|entry| entry == tag.key);
        self.geometry == GeometryType::Points && self.tags.iter().any(has_key)
    }

    pub fn takes_node(&self, block: &Block, node: &TaggedNode) -> bool {
        self.geometry == GeometryType::Points && self.accepts(block, &node.keys, &node.values)
    }

    pub fn takes_way(&self, block: &Block, way: &Way) -> bool {
        let is_area = || {
            let mut tags = block.tags(&way.keys, &way.values);
            way.is_closed() && tags.any(|(key, value)| key == "area" && value == "yes")
        };
        match self.geometry {
            GeometryType::Polygons | GeometryType::LinesOrPolygons => {
                self.accepts(block, &way.keys, &way.values)
            }
            GeometryType::Lines => self.accepts(block, &way.keys, &way.values) && !is_area(),
            GeometryType::Points => false,
        }
    }

    pub fn takes_relation(&self, block: &Block, relation: &Relation) -> bool {
        let mut tags = block.tags(&relation.keys, &relation.values);
        self.geometry.includes(GeometryType::Polygons)
            && tags.any(|(key, value)| {
                key == "type" && (value == "multipolygon" || value == "boundary")
            })
            && self.accepts(block, &relation.keys, &relation.values)
    }
}
