//! Features that a library caller gives.

use geo::{CoordsIter, Geometry, Polygon};

use super::well_known;
use crate::input::faults::Place;
use crate::input::feature::{self, Decoded, Feature, FieldNames, GeometryParts, Shape};
use crate::input::footprint::Value;
use crate::input::inputs::{Features, InputFeature, InputGeometry};
use crate::input::intake::{Intake, Record};
use crate::parallel::lock;
use crate::{Error, Result};

pub fn read(features: &Features, intake: &mut Intake) -> Result<()> {
    let name = intake.name.clone();
    let Some(mut unread) = lock(&features.unread).take() else {
        return Err(Error::file(
            name,
            "they have been read already",
            "give them anew",
        ));
    };
    let mut position = -1;
    let next = || {
        position += 1;
        let place = Place("position", position);
        let failed = |error| {
            Error::file(
                &name,
                format!("{place}: {error}"),
                "mend that where the features come from",
            )
            .with_source(error)
        };
        let feature = unread.next().transpose().map_err(failed)?;
        Ok(feature.map(|content| Record {
            place,
            bytes: geometry_bytes(&content),
            content,
        }))
    };
    intake.take(Some(&features.crs), next, decode)
}

fn geometry_bytes(feature: &InputFeature) -> usize {
    match &feature.geometry {
        None => 0,
        Some(InputGeometry::Geo(geometry)) => geometry.coords_count() * size_of::<geo::Coord>(),
        Some(InputGeometry::Wkb(bytes)) => bytes.len(),
        Some(InputGeometry::Wkt(text)) => text.len(),
    }
}

fn decode(given: &InputFeature, names: &mut FieldNames) -> Decoded<Feature> {
    let mut feature = Feature::default();
    match &given.geometry {
        None => {}
        Some(InputGeometry::Geo(geometry)) => {
            feature.shape = Shape::GeometryParts(collect(geometry))
        }
        Some(InputGeometry::Wkb(bytes)) => well_known::read_binary(bytes, &mut feature)?,
        Some(InputGeometry::Wkt(text)) => well_known::read_text(text.trim(), &mut feature)?,
    }
    for (name, value) in &given.properties {
        let Some(name) = names.wanted(name) else {
            continue;
        };
        let value = match *value {
            Value::Integer(whole) => Some(feature::integer(whole)),
            Value::Float(real) => feature::float(real),
            _ => Some(value.clone()),
        };
        feature.attributes.extend(value.map(|value| (name, value)));
    }
    Ok(feature)
}

fn collect(geometry: &Geometry) -> GeometryParts {
    let rings = |polygon: &Polygon| {
        let rings = std::iter::once(polygon.exterior()).chain(polygon.interiors());
        rings.map(|ring| ring.0.clone()).collect()
    };
    let (mut parts, mut left) = (GeometryParts::default(), vec![geometry]);
    while let Some(geometry) = left.pop() {
        match geometry {
            Geometry::Polygon(polygon) => parts.polygons.push(rings(polygon)),
            Geometry::MultiPolygon(polygons) => parts.polygons.extend(polygons.iter().map(rings)),
            Geometry::Rect(rect) => parts.polygons.push(rings(&rect.to_polygon())),
            Geometry::Triangle(triangle) => parts.polygons.push(rings(&triangle.to_polygon())),
            Geometry::GeometryCollection(members) => left.extend(members.0.iter().rev()),
            Geometry::Line(line) => parts.lines.push(vec![line.start, line.end]),
            Geometry::LineString(line) => parts.lines.push(line.0.clone()),
            Geometry::MultiLineString(lines) => {
                parts.lines.extend(lines.iter().map(|line| line.0.clone()))
            }
            Geometry::Point(point) => parts.points.push(point.0),
            Geometry::MultiPoint(points) => parts.points.extend(points.coords_iter()),
        }
    }
    parts
}
