//! GeoArrow's nested lists of coordinates, whether Parquet or Arrow holds them.

use geo::Coord;

use crate::input::feature::{GeometryParts, Ring, Rings};

/// A value of a column of GeoArrow, or one inside such a value.
pub trait Nested {
    /// Converts each element, if this is a list and all of them convert.
    fn list<T>(&self, convert: impl Fn(&Self) -> Option<T>) -> Option<Vec<T>>;

    /// The first two numbers of a struct or a list.
    fn vertex(&self) -> Option<Coord>;

    /// `encoding` is GeoArrow's name for the type in lower case, or empty if it is not known.
    #[doc(hidden)]
    fn geometry(&self, encoding: &str) -> Option<GeometryParts> {
        let line = |value: &Self| -> Option<Ring> { value.list(Self::vertex) };
        let lines = |value: &Self| -> Option<Rings> { value.list(line) };
        // DuckDB drops the name. Lines nest as deep as polygons, but are not closed.
        let are_closed = |rings: &Rings| {
            rings
                .iter()
                .all(|ring| ring.len() > 1 && ring.first() == ring.last())
        };
        let mut parts = GeometryParts::default();
        match encoding {
            "point" => parts.points.push(self.vertex()?),
            "multipoint" => parts.points = line(self)?,
            "linestring" => parts.lines.push(line(self)?),
            "multilinestring" => parts.lines = lines(self)?,
            "polygon" => parts.polygons.push(lines(self)?),
            "multipolygon" => parts.polygons = self.list(lines)?,
            "" => {
                let polygons = lines(self)
                    .map(|rings| vec![rings])
                    .or_else(|| self.list(lines));
                parts.polygons = polygons.filter(|polygons| polygons.iter().all(are_closed))?;
            }
            _ => return None,
        }
        Some(parts)
    }
}
