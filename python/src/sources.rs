//! Inputs from Python: paths, and the rows of frames.

use std::path::PathBuf;
use std::sync::Arc;

use nestiles::{Input, InputFeature, Value};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyInt, PyIterator};

/// A property without a value. It still declares its field.
pub const NO_VALUE: Value = Value::Float(f64::NAN);

/// Some rows: their geometries as WKB, and each column's name and values.
type Batch<'py> = (
    Vec<Option<Bound<'py, PyBytes>>>,
    Vec<(String, Vec<Bound<'py, PyAny>>)>,
);

#[pyclass(frozen, from_py_object, module = "nestiles._native")]
#[derive(Clone)]
pub struct Source(pub Input);

#[pymethods]
impl Source {
    #[staticmethod]
    fn path(path: PathBuf) -> Self {
        Self(path.into())
    }

    /// Batches are asked for as they are needed, and the GIL is held only for that.
    #[staticmethod]
    fn rows(batches: Py<PyIterator>, crs: String) -> Self {
        let next = move || {
            Python::attach(|py| {
                let batch = batches.bind(py).clone().next()?;
                Some(batch.and_then(|batch| features_of(batch.extract()?)))
            })
        };
        Self::of_batches(std::iter::from_fn(next), crs)
    }

    fn in_layer(&self, name: String) -> Self {
        Self(self.0.clone().in_layer(name))
    }
}

impl Source {
    pub fn of_batches<E>(
        batches: impl Iterator<Item = Result<Vec<InputFeature>, E>> + Send + 'static,
        crs: String,
    ) -> Self
    where
        E: Into<Box<dyn std::error::Error + Send + Sync>> + Send + 'static,
    {
        let features = batches.flat_map(|batch| match batch {
            Ok(features) => features.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        Self(Input::try_features(features, crs))
    }
}

pub fn inputs_of(sources: Vec<Source>) -> Vec<Input> {
    sources.into_iter().map(|source| source.0).collect()
}

fn features_of((geometries, columns): Batch) -> PyResult<Vec<InputFeature>> {
    let feature = |wkb: Option<Bound<PyBytes>>| {
        wkb.map_or_else(InputFeature::default, |wkb| {
            InputFeature::from_wkb(wkb.as_bytes())
        })
    };
    let mut features: Vec<InputFeature> = geometries.into_iter().map(feature).collect();
    for (name, values) in columns {
        let name = Arc::<str>::from(name);
        for (feature, own) in features.iter_mut().zip(values) {
            *feature = std::mem::take(feature).with(name.clone(), value(&own)?);
        }
    }
    Ok(features)
}

fn value(object: &Bound<PyAny>) -> PyResult<Value> {
    if object.is_none() {
        Ok(NO_VALUE)
    } else if object.is_instance_of::<PyBool>() {
        object.extract().map(Value::Bool)
    } else if object.is_instance_of::<PyFloat>() {
        object.extract().map(Value::Float)
    } else if object.is_instance_of::<PyInt>()
        && let Ok(whole) = object.extract()
    {
        Ok(Value::Integer(whole))
    } else {
        Ok(Value::Text(object.str()?.to_string_lossy().into()))
    }
}
