//! GeoParquet with WKB or GeoArrow geometry, and Parquet's own geometry types.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use geo::Coord;
use parquet::basic::LogicalType;
use parquet::file::metadata::{FileMetaData, ParquetMetaData};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::{Field, Row};
use parquet::schema::types::{Type, TypePtr};
use serde_json::Value as Json;

use super::geoarrow::Nested;
use super::parquet_values::{nested_names, value};
use super::source::{Source, check_expansion};
use super::well_known;
use crate::input::faults::{Place, damaged, damaged_at};
use crate::input::feature::{Decoded, Feature, FieldNames, Shape};
use crate::input::intake::{Intake, Record};
use crate::input::limits;
use crate::{Error, Result};

/// Tried in a file that has no metadata on its geometry.
const GEOMETRY_NAMES: [&str; 5] = ["geometry", "geom", "wkb_geometry", "wkb", "wkt"];

/// Rows that each column decodes ahead. The default of 1024 is a lot of memory for large shapes.
const READ_AHEAD_ROWS: usize = 256;
/// What a row holds for each value besides its content. A vertex of GeoArrow is three values.
const BYTES_PER_VALUE: usize = 128;

struct GeometryColumn {
    name: String,
    /// `WKB`, or the geometry type of a GeoArrow column.
    encoding: String,
    crs: Option<String>,
    /// The column that only indexes this one with boxes.
    covering: Option<String>,
}

pub fn read(source: Source, intake: &mut Intake) -> Result<()> {
    let name = intake.name.clone();
    let failed = |cause| {
        damaged(
            &name,
            format!("footer: the file is truncated or damaged ({cause})"),
        )
    };
    let file = source.into_file(&name, &intake.options.temp_dir())?;
    let reader = guarded(|| SerializedFileReader::new(file)).map_err(failed)?;
    check_sizes(reader.metadata()).map_err(|error| damaged(&name, error))?;
    let metadata = reader.metadata().file_metadata();
    let geometry = guarded(|| Ok(find_geometry(metadata))).map_err(failed)?;
    let geometry = geometry.ok_or_else(|| {
        Error::file(
            &name,
            "it has no geometry column",
            "export it as GeoParquet",
        )
    })?;

    let schema = metadata.schema();
    let columns = schema.get_fields().iter();
    intake.declare_fields(
        columns
            .clone()
            .map(|column| column.name())
            .filter(|name| *name != geometry.name),
    );
    intake.report.fields.extend(
        columns
            .clone()
            .filter(|column| column.name() != geometry.name)
            .flat_map(|column| nested_names(column)),
    );
    let is_read = |column: &str| match &geometry.covering {
        Some(covering) if covering == column => intake.fields.asks_for(column),
        _ => column == geometry.name || intake.fields.reads(column),
    };
    let columns: Vec<_> = columns
        .filter(|column| is_read(column.name()))
        .cloned()
        .collect();
    let projection = Type::group_type_builder(schema.name()).with_fields(columns.clone());
    let mut rows = guarded(|| reader.get_row_iter(Some(projection.build()?)))
        .map_err(failed)?
        .with_batch_size(READ_AHEAD_ROWS);
    let mut count = 0;
    let next = || {
        let place = Place("row", count + 1);
        let Some(row) =
            guarded(|| rows.next().transpose()).map_err(|cause| damaged_at(&name, place, cause))?
        else {
            let cause = format!(
                "the rows end early, as the footer promises {}",
                metadata.num_rows()
            );
            return if count < metadata.num_rows() {
                Err(damaged_at(&name, place, cause))
            } else {
                Ok(None)
            };
        };
        count += 1;
        let bytes = |each| {
            row.get_column_iter()
                .map(|(_, field)| memory(field, each))
                .sum()
        };
        if bytes(0) > limits::FEATURE_BYTES {
            return Err(damaged_at(&name, place, limits::feature_too_large()));
        }
        Ok(Some(Record {
            place,
            bytes: bytes(BYTES_PER_VALUE),
            content: row,
        }))
    };
    intake.take(geometry.crs.as_deref(), next, |row, names| {
        guarded(|| Ok(decode(row, &columns, &geometry, names)))?
    })
}

thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });

/// Keeps the panics that become errors from being printed. The hook belongs to the whole process, so
/// only a program may call this, and the library never does.
#[cfg(feature = "cli")]
pub fn quiet_parquet_panics() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |report| {
        if !IS_GUARDED.get() {
            usual(report);
        }
    }));
}

/// The parquet crate panics on some damaged files. This makes an error of that.
fn guarded<T>(call: impl FnOnce() -> parquet::errors::Result<T>) -> Decoded<T> {
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IS_GUARDED.set(false);
    outcome
        .map_err(|_| "the Parquet data is malformed")?
        .map_err(|error| format!("{:.200}", error.to_string()))
}

fn check_sizes(metadata: &ParquetMetaData) -> std::io::Result<()> {
    let mut chunks = metadata
        .row_groups()
        .iter()
        .flat_map(|group| group.columns());
    chunks.try_for_each(|chunk| {
        check_expansion(
            chunk.compressed_size().unsigned_abs(),
            chunk.uncompressed_size().unsigned_abs(),
        )
    })
}

fn find_geometry(metadata: &FileMetaData) -> Option<GeometryColumn> {
    let entry = |key: &str| {
        metadata
            .key_value_metadata()?
            .iter()
            .find(|entry| entry.key == key)?
            .value
            .clone()
    };
    let columns = metadata.schema().get_fields();
    if let Some(geo) = entry("geo") {
        let geo: Json = serde_json::from_str(&geo).ok()?;
        let name = columns
            .iter()
            .find(|column| geo["primary_column"] == column.name())?
            .name();
        let column = &geo["columns"][name];
        let crs = &column["crs"];
        return Some(GeometryColumn {
            name: name.to_owned(),
            encoding: column["encoding"].as_str()?.to_lowercase(),
            crs: crs
                .as_str()
                .map(str::to_owned)
                .or_else(|| crs.is_object().then(|| crs.to_string())),
            covering: column["covering"]["bbox"]["xmin"][0]
                .as_str()
                .map(str::to_owned),
        });
    }
    let typed =
        columns
            .iter()
            .find_map(|column| match column.get_basic_info().logical_type_ref()? {
                LogicalType::Geometry(geometry) => Some((column, geometry.crs.clone())),
                LogicalType::Geography(geography) => Some((column, geography.crs.clone())),
                _ => None,
            });
    let by_name = || {
        columns
            .iter()
            .find(|column| GEOMETRY_NAMES.contains(&column.name().to_lowercase().as_str()))
    };
    let (column, crs) = typed.or_else(|| Some((by_name()?, None)))?;
    let crs = crs
        .filter(|crs| !crs.is_empty())
        .map(|crs| match crs.split_once(':') {
            Some(("projjson", key)) => entry(key).unwrap_or(crs),
            Some(("srid", code)) => format!("EPSG:{code}"),
            _ => crs,
        });
    Some(GeometryColumn {
        name: column.name().to_owned(),
        encoding: "wkb".into(),
        crs,
        covering: None,
    })
}

/// The bytes of its content, with `each` more for every value in it.
fn memory(field: &Field, each: usize) -> usize {
    each + match field {
        Field::Bytes(bytes) => bytes.len(),
        Field::Str(text) => text.len(),
        Field::Group(row) => row
            .get_column_iter()
            .map(|(_, field)| memory(field, each))
            .sum(),
        Field::ListInternal(list) => list
            .elements()
            .iter()
            .map(|field| memory(field, each))
            .sum(),
        _ => size_of::<f64>(),
    }
}

fn decode(
    row: &Row,
    columns: &[TypePtr],
    geometry: &GeometryColumn,
    names: &mut FieldNames,
) -> Decoded<Feature> {
    let mut feature = Feature::default();
    for ((name, field), column) in row.get_column_iter().zip(columns) {
        if *name != geometry.name {
            feature.attributes.extend(
                names
                    .wanted(name)
                    .and_then(|name| Some((name, value(field, column)?))),
            );
            continue;
        }
        match field {
            Field::Null => {}
            Field::Bytes(wkb) => well_known::read_binary(wkb.data(), &mut feature)?,
            Field::Str(wkt) => well_known::read_text(wkt.trim(), &mut feature)?,
            nested => {
                let parts = nested.geometry(&geometry.encoding);
                feature.shape =
                    Shape::GeometryParts(parts.ok_or("the geometry is neither WKB nor GeoArrow")?);
            }
        }
    }
    Ok(feature)
}

impl Nested for Field {
    fn list<T>(&self, convert: impl Fn(&Self) -> Option<T>) -> Option<Vec<T>> {
        let Self::ListInternal(list) = self else {
            return None;
        };
        list.elements().iter().map(convert).collect()
    }

    fn vertex(&self) -> Option<Coord> {
        let number = |index| match self {
            Self::Group(row) => row.get_column_iter().nth(index).map(|(_, field)| field),
            Self::ListInternal(list) => list.elements().get(index),
            _ => None,
        };
        match (number(0)?, number(1)?) {
            (&Self::Double(x), &Self::Double(y)) => Some(Coord { x, y }),
            _ => None,
        }
    }
}
