//! A caller's barriers, and their trimming for footprints that are all in memory.

use geo::{CoordsIter, Geometry, LineString, Polygon};

use crate::barriers::{Area, Areas, Segment, Trimmer, walls_in};
use crate::geometry::Bounds;
use crate::input::{Footprint, shell_vertices};
use crate::parallel::gather;
use crate::union::FARTHEST_METRES;
use crate::{Error, Result};

/// Segments for one task.
const GRAIN: usize = 1024;

/// What some geometries hold that can be a barrier.
#[derive(Default)]
pub struct Shapes {
    pub lines: Vec<LineString>,
    pub polygons: Vec<Polygon>,
}

impl Shapes {
    pub fn of(geometries: &[Geometry]) -> Result<Self> {
        let mut shapes = Self::default();
        for (index, geometry) in geometries.iter().enumerate() {
            let refuse = |cause| Error::Argument(format!("barrier {index} {cause}; leave it out"));
            if !geometry
                .coords_iter()
                .all(|coord| coord.x.abs() <= FARTHEST_METRES && coord.y.abs() <= FARTHEST_METRES)
            {
                return Err(refuse("has a coordinate that is not finite, or beyond 1e8"));
            }
            let mut left = vec![geometry];
            while let Some(geometry) = left.pop() {
                match geometry {
                    Geometry::Point(_) | Geometry::MultiPoint(_) => {
                        return Err(refuse("has a point, which bars nothing"));
                    }
                    Geometry::Line(line) => shapes.lines.push(line.into()),
                    Geometry::LineString(line) => shapes.lines.push(line.clone()),
                    Geometry::MultiLineString(lines) => shapes.lines.extend(lines.iter().cloned()),
                    Geometry::Polygon(polygon) => shapes.polygons.push(polygon.clone()),
                    Geometry::MultiPolygon(polygons) => {
                        shapes.polygons.extend(polygons.iter().cloned())
                    }
                    Geometry::Rect(rect) => shapes.polygons.push(rect.to_polygon()),
                    Geometry::Triangle(triangle) => shapes.polygons.push(triangle.to_polygon()),
                    Geometry::GeometryCollection(parts) => left.extend(parts),
                }
            }
        }
        Ok(shapes)
    }
}

/// `segments` include the outlines of `areas`.
pub fn trim_all(
    footprints: &[Footprint],
    mut segments: Vec<Segment>,
    areas: &[Area],
) -> Vec<Segment> {
    let polygons = || footprints.iter().flat_map(|footprint| &footprint.shape);
    // A cover stays in the hull of what it covers.
    let around = Bounds::around(shell_vertices(footprints));
    segments.retain(|segment| Trimmer::reach(segment).meets(&around));
    let index = Areas::new(areas.iter().map(|area| &area.polygon));
    polygons().for_each(|polygon| walls_in(polygon, areas, &index, &mut segments));
    if segments.is_empty() {
        return segments;
    }
    let trimmer = Trimmer::new(polygons());
    gather(segments.len(), GRAIN, |indexes, trimmed| {
        indexes.for_each(|index| trimmer.trim(&segments[index], trimmed))
    })
}
