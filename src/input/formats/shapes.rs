//! The geometry in one record of a shapefile.

use geo::Coord;

use crate::input::feature::{Feature, GeometryParts, GeometryType, Ring, Rings, Shape};
use crate::input::repair::nest;

/// Plain, with Z and with M. The further coordinates follow the points and are never read.
const POLYGON_TYPES: [usize; 3] = [5, 15, 25];
const LINE_TYPES: [usize; 3] = [3, 13, 23];
const POINT_TYPES: [usize; 3] = [1, 11, 21];
const MULTIPOINT_TYPES: [usize; 3] = [8, 18, 28];

/// The faces of a solid.
const MULTIPATCH: usize = 31;

/// The kinds of part in a multipatch. A plain ring is a hole only if it follows a first ring.
const TRIANGLE_STRIP: usize = 0;
const TRIANGLE_FAN: usize = 1;
const INNER_RING: usize = 3;
const FIRST_RING: usize = 4;
const RING: usize = 5;

/// After the type and a box come the numbers of parts and points, and then where each part starts.
const STARTS_OFFSET: usize = 44;

/// What the header of a .shp says that it holds.
pub fn declared_type(header: &[u8]) -> Option<GeometryType> {
    let kind = little_endian(header, 32)?;
    Some(if LINE_TYPES.contains(&kind) {
        GeometryType::Lines
    } else if POINT_TYPES.contains(&kind) || MULTIPOINT_TYPES.contains(&kind) {
        GeometryType::Points
    } else {
        GeometryType::Polygons
    })
}

fn little_endian(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

pub fn decode(record: &[u8]) -> Option<Feature> {
    let kind = little_endian(record, 0)?;
    let shape = match kind {
        0 => Shape::Null,
        MULTIPATCH => Shape::GeometryParts(GeometryParts {
            polygons: faces(record)?,
            is_constructed: true,
            ..GeometryParts::default()
        }),
        _ if POLYGON_TYPES.contains(&kind) => {
            let (shells, holes): (Vec<_>, Vec<_>) =
                parts(record, 4)?.into_iter().partition(is_clockwise);
            // Some writers wind every ring the wrong way.
            let is_reversed =
                shells.iter().map(area).sum::<f64>() + holes.iter().map(area).sum::<f64>() > 0.0;
            Shape::polygons(if is_reversed {
                nest(holes, shells)
            } else {
                nest(shells, holes)
            })
        }
        _ if LINE_TYPES.contains(&kind) => or_malformed(parts(record, 4).map(Shape::lines)),
        _ if POINT_TYPES.contains(&kind) => {
            or_malformed(points(&record[4..], 1).map(Shape::points))
        }
        _ if MULTIPOINT_TYPES.contains(&kind) => {
            or_malformed(multipoint(record).map(Shape::points))
        }
        _ => return None,
    };
    Some(Feature {
        shape,
        ..Feature::default()
    })
}

fn or_malformed(shape: Option<Shape>) -> Shape {
    shape.unwrap_or(Shape::GeometryParts(GeometryParts {
        has_malformed: true,
        ..GeometryParts::default()
    }))
}

/// The number of points follows the type and a box.
fn multipoint(record: &[u8]) -> Option<Vec<Coord>> {
    points(record.get(40..)?, little_endian(record, 36)?)
}

fn points(bytes: &[u8], count: usize) -> Option<Vec<Coord>> {
    let numbers = bytes.as_chunks::<8>().0.get(..count.checked_mul(2)?)?;
    let point = |[x, y]: &[[u8; 8]; 2]| Coord {
        x: f64::from_le_bytes(*x),
        y: f64::from_le_bytes(*y),
    };
    Some(numbers.as_chunks::<2>().0.iter().map(point).collect())
}

/// The kind of each part follows the starts.
fn faces(record: &[u8]) -> Option<Vec<Rings>> {
    let parts = parts(record, 8)?;
    let kinds_offset = STARTS_OFFSET + 4 * parts.len();
    let (mut faces, mut follows_first) = (Vec::<Rings>::new(), false);
    for (index, points) in parts.into_iter().enumerate() {
        let kind = little_endian(record, kinds_offset + 4 * index)?;
        follows_first = kind == FIRST_RING || (follows_first && kind == RING);
        let triples = points.windows(3);
        match (kind, faces.last_mut()) {
            (TRIANGLE_STRIP, _) => faces.extend(triples.map(|corners| vec![corners.to_vec()])),
            (TRIANGLE_FAN, _) => {
                faces.extend(triples.map(|corners| vec![vec![points[0], corners[1], corners[2]]]))
            }
            (INNER_RING, Some(face)) => face.push(points),
            (RING, Some(face)) if follows_first => face.push(points),
            _ => faces.push(vec![points]),
        }
    }
    Some(faces)
}

/// `part_bytes` is what each part takes before the points begin.
fn parts(record: &[u8], part_bytes: usize) -> Option<Vec<Ring>> {
    let (part_count, point_count) = (little_endian(record, 36)?, little_endian(record, 40)?);
    let (tables, rest) = record
        .get(STARTS_OFFSET..)?
        .split_at_checked(part_count.checked_mul(part_bytes)?)?;
    let starts = &tables[..4 * part_count];
    let points = points(rest, point_count)?;
    let part = |index: usize| {
        let end = little_endian(starts, 4 * index + 4).unwrap_or(point_count);
        Some(points.get(little_endian(starts, 4 * index)?..end)?.to_vec())
    };
    (0..part_count).map(part).collect()
}

fn is_clockwise(ring: &Ring) -> bool {
    area(ring) <= 0.0
}

/// Twice the signed area, positive if counter-clockwise.
fn area(ring: &Ring) -> f64 {
    let triangle = |pair: &[Coord]| {
        let (from, to) = (pair[0] - ring[0], pair[1] - ring[0]);
        from.x * to.y - from.y * to.x
    };
    ring.windows(2).map(triangle).sum()
}
