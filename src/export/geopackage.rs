//! Regions as the table `regions` of a GeoPackage 1.3.

use std::io;
use std::path::Path;

use flatgeobuf::ColumnType;
use geo::{BoundingRect, Geometry};
use geozero::{CoordDimensions, ToWkb};
use rusqlite::types::Value as Cell;
use rusqlite::{Connection, OpenFlags, params, params_from_iter};

use super::regions::{LONLAT, Row};
use crate::geometry::Bounds;
use crate::input::Value;

/// The standard's `srs_id` for a plane with no known place.
const UNDEFINED_CARTESIAN: i32 = -1;

/// The tables and the three systems that the standard demands. The file is a draft until it is whole, so it needs no journal.
const SCHEMA: &str = r#"
    PRAGMA application_id = 0x47504b47;
    PRAGMA user_version = 10300;
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    BEGIN;
    CREATE TABLE gpkg_spatial_ref_sys (
        srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
        organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT
    );
    CREATE TABLE gpkg_contents (
        table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
        description TEXT DEFAULT '',
        last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
        min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
        srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id)
    );
    CREATE TABLE gpkg_geometry_columns (
        table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name), column_name TEXT NOT NULL,
        geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
        z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name)
    );
    INSERT INTO gpkg_spatial_ref_sys VALUES
        ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
        ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL),
        ('WGS 84', 4326, 'EPSG', 4326, 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
            || 'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]', NULL);
"#;

/// `path` is that of an empty file.
pub fn write<'a>(
    path: &Path,
    rows: impl Iterator<Item = io::Result<Row<'a>>>,
    columns: &[(&str, ColumnType)],
    epsg: Option<u32>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    database.execute_batch(SCHEMA)?;
    let srs_id = epsg.map_or(Ok(UNDEFINED_CARTESIAN), i32::try_from)?;
    if epsg.is_some_and(|code| code != LONLAT) {
        // We hold no WKT of other systems. GDAL, and so QGIS, goes by the code.
        database.execute(
            "INSERT INTO gpkg_spatial_ref_sys VALUES ('EPSG:' || ?1, ?1, 'EPSG', ?1, 'undefined', NULL)",
            [srs_id],
        )?;
    }
    database.execute_batch(&table_of(columns))?;
    let places = ", ?".repeat(columns.len());
    let mut insert = database.prepare(&format!("INSERT INTO regions VALUES (NULL, ?{places})"))?;
    let mut extent = Bounds::EMPTY;
    for row in rows {
        let row = row?;
        let values = row.values(columns).into_iter().map(cell);
        let envelope = row.polygon.bounding_rect().map_or(Vec::new(), |own| {
            extent = extent.with(own.min().into()).with(own.max().into());
            vec![own.min().x, own.max().x, own.min().y, own.max().y]
        });
        let shape = Geometry::Polygon(row.polygon);
        let blob = shape.to_gpkg_wkb(CoordDimensions::xy(), Some(srs_id), envelope)?;
        insert.execute(params_from_iter(
            std::iter::once(Cell::Blob(blob)).chain(values),
        ))?;
    }
    drop(insert);
    let Bounds { min, max } = extent;
    let [west, south, east, north] =
        [min.x, min.y, max.x, max.y].map(|side| side.is_finite().then_some(side));
    // With a fixed time, the same regions give the same file.
    database.execute(
        "INSERT INTO gpkg_contents VALUES ('regions', 'features', 'regions', '', '1970-01-01T00:00:00.000Z', ?, ?, ?, ?, ?)",
        params![west, south, east, north, srs_id],
    )?;
    database.execute(
        "INSERT INTO gpkg_geometry_columns VALUES ('regions', 'geometry', 'POLYGON', ?, 0, 0)",
        [srs_id],
    )?;
    database.execute_batch("COMMIT")?;
    Ok(database.close().map_err(|(_, error)| error)?)
}

/// SQLite ignores the case of names, so a column gets underscores until it differs from those before.
fn table_of(columns: &[(&str, ColumnType)]) -> String {
    let mut names = vec!["fid".to_owned(), "geometry".to_owned()];
    let mut table =
        "CREATE TABLE regions (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, geometry POLYGON"
            .to_owned();
    for &(name, kind) in columns {
        let mut name = name.replace('\0', "_");
        while names.iter().any(|taken| taken.eq_ignore_ascii_case(&name)) {
            name.push('_');
        }
        let kind = match kind {
            ColumnType::Bool => "BOOLEAN",
            ColumnType::Long => "INTEGER",
            ColumnType::Double => "REAL",
            _ => "TEXT",
        };
        table += &format!(r#", "{}" {kind}"#, name.replace('"', r#""""#));
        names.push(name);
    }
    table + ")"
}

fn cell(value: Option<Value>) -> Cell {
    match value {
        None => Cell::Null,
        Some(Value::Bool(truth)) => Cell::Integer(truth.into()),
        Some(Value::Integer(whole)) => Cell::Integer(whole),
        Some(Value::Float(real)) => Cell::Real(real),
        Some(Value::Text(text)) => Cell::Text(text.to_string()),
    }
}
