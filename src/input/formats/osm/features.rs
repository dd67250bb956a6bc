//! How an element becomes a feature of one layer.

use geo::Coord;

use super::areas;
use super::element::{AREA, Element, HIDDEN, MATCH, Outline, RANK, UNIQUE_ID};
use super::extract::{Extract, in_degrees};
use super::filter::Filter;
use super::points::{Nodes, point_inside};
use crate::input::feature::{self, Feature, FieldNames, Flaw, GeometryType, Rings, Shape};
use crate::input::footprint::Value;
use crate::input::review::{OSM_NODE_MISSING, OSM_RING_CUT};

/// All that it takes to make the features of one layer.
pub struct Maker<'a> {
    pub filter: &'a Filter<'a>,
    pub extract: &'a Extract,
    /// Those that a layer of points takes.
    pub nodes: &'a Nodes,
}

impl Maker<'_> {
    pub fn feature(&self, element: &Element, names: &mut FieldNames) -> Feature {
        let mut feature = element.fields(&self.filter.numeric_fields, names);
        if let Some(level_metres) = self.filter.level_metres {
            for (field, metres) in element.tags.heights_from_levels(level_metres) {
                // The tag may be there with a value that is no number.
                feature.attributes.retain(|(name, _)| &**name != field);
                feature
                    .attributes
                    .extend(names.wanted(field).zip(feature::float(metres)));
            }
        }
        let mut polygons = Vec::new();
        if names.is_with_shapes {
            let shape = self.shape(element, &mut polygons, &mut feature.repairs);
            feature.shape = shape.unwrap_or_else(Shape::Unusable);
        }
        let area = || {
            let polygons = match &feature.shape {
                Shape::GeometryParts(parts) if polygons.is_empty() => &parts.polygons,
                _ => &polygons,
            };
            (!polygons.is_empty()).then(|| feature::integer(areas::square_metres(polygons) as i64))
        };
        let derived: [(&str, &dyn Fn() -> Option<Value>); 5] = [
            (UNIQUE_ID, &|| Some(feature::integer(element.unique_id()))),
            (HIDDEN, &|| Some(element.tags.is_hidden().into())),
            (AREA, &area),
            (MATCH, &|| Some(self.filter.reason(&element.tags)?.1.into())),
            (RANK, &|| {
                self.nodes
                    .rank(element)
                    .map(|rank| feature::integer(rank as u64))
            }),
        ];
        for (field, value) in derived {
            if self.filter.named_fields.iter().any(|named| named == field) {
                feature.attributes.extend(names.wanted(field).zip(value()));
            }
        }
        feature
    }

    /// If it is a point that stands for an area, that is left in `area`.
    fn shape(
        &self,
        element: &Element,
        area: &mut Vec<Rings>,
        repairs: &mut Vec<Flaw>,
    ) -> Result<Shape, Flaw> {
        let Element { tags, outline, .. } = element;
        let is_open = |nodes: &[i64]| nodes.first() != nodes.last();
        match (outline, self.filter.geometry) {
            (Outline::Location(location), _) => Ok(Shape::points(vec![in_degrees(*location)])),
            (Outline::Nodes(nodes), GeometryType::Lines) => self.lines(nodes, repairs),
            (Outline::Nodes(nodes), GeometryType::LinesOrPolygons)
                if is_open(nodes) || tags.is_linear() =>
            {
                self.lines(nodes, repairs)
            }
            (Outline::Nodes(nodes), _)
                if tags.is("area", &["no"]) || is_open(nodes) && tags.may_be_linear() =>
            {
                Ok(Shape::Unwanted)
            }
            (_, GeometryType::Points) => {
                // An extract has a corner of each neighbouring town, and none of those is missed.
                let mut flaws = Vec::new();
                *area = areas::polygons(element, self.extract, &mut flaws).unwrap_or_default();
                let point = point_inside(area).filter(|_| {
                    !flaws.contains(&OSM_RING_CUT)
                        && !self.nodes.stand_for(element, area, self.filter)
                });
                Ok(point.map_or(Shape::Unwanted, |point| Shape::points(vec![point])))
            }
            _ => areas::polygons(element, self.extract, repairs).map(Shape::polygons),
        }
    }

    /// The stretches of a way whose nodes are there. An extract may cut a road off at its border.
    fn lines(&self, nodes: &[i64], repairs: &mut Vec<Flaw>) -> Result<Shape, Flaw> {
        let stretches = self.extract.stretches(nodes);
        if stretches.iter().map(Vec::len).sum::<usize>() < nodes.len() && nodes.len() > 1 {
            if stretches.is_empty() {
                return Err(OSM_NODE_MISSING);
            }
            repairs.push(OSM_NODE_MISSING);
        }
        let line =
            |stretch: Vec<_>| -> Vec<Coord> { stretch.into_iter().map(in_degrees).collect() };
        Ok(Shape::lines(stretches.into_iter().map(line).collect()))
    }
}
