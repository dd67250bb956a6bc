//! Arrow streams, as DuckDB, pyarrow and Polars hand them over in a capsule.

mod cells;

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use nestiles::geo::{Coord, LineString, MultiLineString, MultiPoint, MultiPolygon, Point, Polygon};
use nestiles::{InputFeature, Value};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use serde_json::Value as Json;

use crate::sources::{NO_VALUE, Source};

type Metadata = BTreeMap<String, String>;

#[pyclass(unsendable, module = "nestiles._native")]
pub struct Stream {
    schema: SchemaRef,
    unread: Option<RecordBatchStreamReader>,
}

#[pymethods]
impl Stream {
    #[new]
    #[expect(unsafe_code, reason = "the stream is a C structure")]
    fn new(capsule: &Bound<PyCapsule>) -> PyResult<Self> {
        let pointer = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
        // SAFETY: by Arrow's PyCapsule interface, a capsule of this name holds an `ArrowArrayStream`.
        // `from_raw` moves it out, and leaves a released one for the capsule's destructor.
        let reader = unsafe { RecordBatchStreamReader::from_raw(pointer.as_ptr().cast()) };
        let reader = reader.map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(Self {
            schema: reader.schema(),
            unread: Some(reader),
        })
    }

    fn metadata(&self) -> Metadata {
        self.schema.metadata().clone().into_iter().collect()
    }

    fn columns(&self) -> Vec<(String, Metadata)> {
        let fields = self.schema.fields().iter();
        fields
            .map(|field| {
                (
                    field.name().clone(),
                    field.metadata().clone().into_iter().collect(),
                )
            })
            .collect()
    }

    /// Columns are given by their places. `encoding` is GeoArrow's name for nested coordinates.
    fn source(
        &mut self,
        geometry: usize,
        encoding: String,
        fields: Vec<usize>,
        crs: String,
    ) -> PyResult<Source> {
        let reader = self
            .unread
            .take()
            .ok_or_else(|| PyValueError::new_err("the stream has been read"))?;
        let features = move |batch: Result<RecordBatch, ArrowError>| {
            features_of(
                &batch.map_err(|error| error.to_string())?,
                geometry,
                &encoding,
                &fields,
            )
        };
        Ok(Source::of_batches(reader.map(features), crs))
    }
}

fn features_of(
    batch: &RecordBatch,
    geometry: usize,
    encoding: &str,
    fields: &[usize],
) -> Result<Vec<InputFeature>, String> {
    let rows = 0..batch.num_rows();
    let features = rows.map(|row| feature(batch.column(geometry), row, encoding));
    let mut features = features.collect::<Result<Vec<_>, _>>()?;
    for &place in fields {
        let name = Arc::<str>::from(batch.schema().field(place).name().as_str());
        let unreadable = |error| format!("in `{name}`: {error}");
        for (row, feature) in features.iter_mut().enumerate() {
            let cell = cells::json(batch.column(place), row).map_err(unreadable)?;
            *feature = std::mem::take(feature).with(name.clone(), value(cell));
        }
    }
    Ok(features)
}

fn feature(column: &dyn Array, row: usize, encoding: &str) -> Result<InputFeature, String> {
    if let Some(wkb) = cells::bytes(column, row) {
        return Ok(InputFeature::from_wkb(wkb));
    }
    let geometry = match (cells::json(column, row)?, encoding) {
        (Json::Null, _) => return Ok(InputFeature::default()),
        (Json::String(wkt), _) => return Ok(InputFeature::from_wkt(wkt)),
        (rings, "polygon") => polygon(&rings).map(InputFeature::new),
        (polygons, "multipolygon") => list(&polygons, polygon)
            .map(MultiPolygon)
            .map(InputFeature::new),
        (point, "point") => vertex(&point).map(Point).map(InputFeature::new),
        (points, "multipoint") => list(&points, vertex)
            .map(MultiPoint::from)
            .map(InputFeature::new),
        (vertices, "linestring") => line(&vertices).map(InputFeature::new),
        (lines, "multilinestring") => list(&lines, line)
            .map(MultiLineString)
            .map(InputFeature::new),
        // DuckDB drops the name. Lines nest as deep as polygons, but are not closed.
        (nested, "") if are_rings(&nested) => polygon(&nested).map(InputFeature::new),
        (Json::Array(parts), "") if parts.iter().all(are_rings) => list(&parts.into(), polygon)
            .map(MultiPolygon)
            .map(InputFeature::new),
        _ => None,
    };
    geometry.ok_or_else(|| "the geometry is not WKB, WKT or GeoArrow that says its type".into())
}

fn are_rings(json: &Json) -> bool {
    let is_vertex = |json: &Json| json.get("x").or(json.get(0)).is_some_and(Json::is_number);
    let is_ring = |ring: &Json| {
        ring.as_array()
            .is_some_and(|ring| ring.first().is_some_and(is_vertex) && ring.first() == ring.last())
    };
    json.as_array()
        .is_some_and(|rings| rings.iter().all(is_ring))
}

fn list<T>(json: &Json, element: impl Fn(&Json) -> Option<T>) -> Option<Vec<T>> {
    json.as_array()?.iter().map(element).collect()
}

fn vertex(json: &Json) -> Option<Coord> {
    // JSON has null for what is not finite.
    let number = |json: &Json| json.as_f64().unwrap_or(f64::NAN);
    Some(Coord {
        x: number(json.get(0).or(json.get("x"))?),
        y: number(json.get(1).or(json.get("y"))?),
    })
}

fn line(vertices: &Json) -> Option<LineString> {
    list(vertices, vertex).map(LineString)
}

fn polygon(rings: &Json) -> Option<Polygon> {
    let mut rings = list(rings, line)?.into_iter();
    Some(Polygon::new(
        rings.next().unwrap_or_else(LineString::empty),
        rings.collect(),
    ))
}

fn value(cell: Json) -> Value {
    match cell {
        Json::Null => NO_VALUE,
        Json::Bool(flag) => flag.into(),
        Json::String(text) => text.into(),
        other => match (other.as_i64(), other.as_f64()) {
            (Some(whole), _) => whole.into(),
            (None, Some(real)) if other.is_f64() => real.into(),
            _ => other.to_string().into(),
        },
    }
}
