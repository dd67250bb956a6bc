//! Which nodes, ways and relations each layer takes.

use rustc_hash::FxHashMap;

use super::element::{Element, Outline};
use super::pbf::{Block, Relation, TaggedNode, Way};
use super::tags::{self, Tags};
use crate::input::condition::Condition;
use crate::input::feature::{Decoded, GeometryType, Side};
use crate::input::intake::Intake;
use crate::input::options::FieldType;
use crate::{Error, Result};

const USUAL_BARRIERS: &str = "highway=motorway,trunk,primary,secondary,tertiary,unclassified,residential,living_street,pedestrian \
    or railway=rail,narrow_gauge,light_rail or waterway=river,canal or natural=water";

/// What one layer asks of the file.
pub struct Filter<'a> {
    pub geometry: GeometryType,
    /// If it has one, the layer is one side of the coastline.
    pub side: Option<Side>,
    /// An element needs one of them.
    tags: Vec<Tag<'a>>,
    skips_hidden: bool,
    /// It is applied later. Here it only helps to choose among elements that stand for the same thing.
    pub condition: Option<Condition>,
    /// The fields that its options name.
    pub named_fields: Vec<String>,
    /// The fields to which its options give a numeric type.
    pub numeric_fields: Vec<&'a str>,
    /// The height of a storey in metres, if missing heights are to come from levels.
    pub level_metres: Option<f64>,
}

#[derive(Clone)]
struct Tag<'a> {
    key: &'a str,
    /// If empty, anything but `no`.
    values: Vec<&'a str>,
}

impl<'a> Tag<'a> {
    /// From `key`, `key=value` or `key=value,value`.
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

    fn accepts(&self, value: &[u8]) -> bool {
        if self.values.is_empty() {
            return value != b"no";
        }
        let is_wanted = |item: &[u8]| self.values.iter().any(|wanted| item == wanted.as_bytes());
        is_wanted(value) || value.contains(&b';') && tags::items(value).any(is_wanted)
    }
}

impl<'a> Filter<'a> {
    pub fn of(intake: &Intake<'a>) -> Result<Self> {
        let (options, geometry) = (intake.options, intake.geometry);
        let tags = match (options.osm_tag.as_deref(), geometry) {
            _ if intake.side.is_some() => "natural=coastline",
            (Some(tags), _) => tags,
            (None, GeometryType::Polygons) => "building",
            (None, GeometryType::LinesOrPolygons) => USUAL_BARRIERS,
            (None, _) => {
                return Err(Error::file(
                    &intake.name,
                    format!(
                        "a layer of {} does not say which to take from OSM",
                        geometry.plural()
                    ),
                    "give it the key `osm_tag`, such as highway or place",
                ));
            }
        };
        let types = options.attribute_type.iter();
        let numeric = types.filter(|(_, kind)| matches!(kind, FieldType::Int | FieldType::Float));
        Ok(Self {
            geometry,
            side: intake.side,
            tags: tags.split(" or ").map(Tag::parse).collect(),
            skips_hidden: tags == USUAL_BARRIERS,
            condition: options.parsed_condition()?,
            named_fields: options.named_fields()?,
            level_metres: options.osm_level_height,
            numeric_fields: numeric.map(|(field, _)| field.as_str()).collect(),
        })
    }

    /// The key and the value for which it takes an element.
    pub fn reason<'t>(&self, tags: &'t Tags) -> Option<(&'a str, &'t str)> {
        self.tags.iter().find_map(|tag| {
            let value = tags.get(tag.key)?;
            tag.accepts(value.as_bytes()).then_some((tag.key, value))
        })
    }

    /// Whether it takes an element that has one of its tags.
    fn takes(&self, Element { tags, outline, .. }: &Element) -> bool {
        let is_closed = |nodes: &[i64]| nodes.first() == nodes.last();
        let fits = match (outline, self.geometry) {
            (Outline::Location(_), geometry) => geometry == GeometryType::Points,
            (Outline::Nodes(nodes), GeometryType::Lines) => {
                !(is_closed(nodes) && tags.is("area", &["yes"]))
            }
            (Outline::Nodes(nodes), GeometryType::Points) => {
                is_closed(nodes) && !tags.is("area", &["no"])
            }
            (Outline::Nodes(_), _) => true,
            (Outline::Ways { .. }, GeometryType::Lines) => tags.is_line_relation(),
            (Outline::Ways { .. }, _) => tags.is_area_relation() && self.side.is_none(),
        };
        fits && !(self.skips_hidden && tags.is_hidden())
    }
}

/// An element, with the indexes of the layers that take it.
pub struct Taken {
    pub element: Element,
    pub layers: Vec<usize>,
}

/// The filters of all layers, so that each tag of the file is looked up only once.
pub struct Filters<'a> {
    pub each: Vec<Filter<'a>>,
    by_key: FxHashMap<&'a [u8], Vec<(usize, Tag<'a>)>>,
}

impl<'a> Filters<'a> {
    pub fn new(each: Vec<Filter<'a>>) -> Self {
        let mut by_key = FxHashMap::<_, Vec<_>>::default();
        for (layer, filter) in each.iter().enumerate() {
            for tag in &filter.tags {
                let entry = by_key.entry(tag.key.as_bytes()).or_default();
                entry.push((layer, tag.clone()));
            }
        }
        Self { each, by_key }
    }

    /// Whether any layer may take an area that must be closed along the extract's edge, or the sea.
    pub fn need_settlement(&self) -> bool {
        let is_for_more = |filter: &Filter| filter.tags.iter().any(|tag| tag.key != "building");
        let mut of_areas = self
            .each
            .iter()
            .filter(|filter| filter.geometry != GeometryType::Lines);
        of_areas.any(is_for_more)
    }

    /// Whether it is worth decoding the tags of a block's nodes.
    pub fn may_take_nodes(&self, block: &Block) -> bool {
        let is_for_points =
            |(layer, _): &(usize, Tag)| self.each[*layer].geometry == GeometryType::Points;
        let strings = block.strings.entries.iter();
        self.each
            .iter()
            .any(|filter| filter.geometry == GeometryType::Points)
            && strings
                .filter_map(|key| self.by_key.get(&key[..]))
                .flatten()
                .any(is_for_points)
    }

    /// `element` is called only if some layer asks for one of the tags.
    fn take(
        &self,
        block: &Block,
        (keys, values): (&[u32], &[u32]),
        element: impl FnOnce() -> Element,
    ) -> Option<Taken> {
        let mut layers = Vec::new();
        for (key, value) in block.tags(keys, values) {
            for (layer, tag) in self.by_key.get(&key[..]).into_iter().flatten() {
                if tag.accepts(value) && !layers.contains(layer) {
                    layers.push(*layer);
                }
            }
        }
        let element = (!layers.is_empty()).then(element)?;
        layers.retain(|&layer| self.each[layer].takes(&element));
        (!layers.is_empty()).then_some(Taken { element, layers })
    }

    pub fn nodes(&self, block: &Block) -> Decoded<Vec<Taken>> {
        let nodes = block.tagged_nodes()?;
        let take = |node: &TaggedNode| {
            self.take(block, (&node.keys, &node.values), || {
                Element::from_node(block, node)
            })
        };
        Ok(nodes.iter().filter_map(take).collect())
    }

    pub fn way(&self, block: &Block, way: &Way) -> Option<Taken> {
        self.take(block, (&way.keys, &way.values), || {
            Element::from_way(block, way)
        })
    }

    pub fn relations(&self, block: &Block) -> Vec<Taken> {
        let take = |relation: &Relation| {
            self.take(block, (&relation.keys, &relation.values), || {
                Element::from_relation(block, relation)
            })
        };
        block.relations().filter_map(take).collect()
    }
}
