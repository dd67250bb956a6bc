//! The library's errors as Python's own exceptions.

use std::error::Error as _;
use std::io;

use nestiles::Error;
use nestiles::cli::with_keywords;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pub fn exception(error: Error) -> PyErr {
    let message = with_keywords(&error.to_string());
    let source = error.source();
    if let Some(raised) = source.and_then(|source| source.downcast_ref::<PyErr>()) {
        return Python::attach(|py| raised.clone_ref(py));
    }
    // Decoders report damaged data as I/O errors too, but not as the system's.
    let system = source
        .and_then(|source| source.downcast_ref::<io::Error>())
        .filter(|source| {
            use io::ErrorKind::{InvalidData, InvalidInput, Other, UnexpectedEof, Unsupported};
            source.raw_os_error().is_some()
                || ![InvalidData, InvalidInput, Other, UnexpectedEof, Unsupported]
                    .contains(&source.kind())
        });
    match (system, &error) {
        (Some(system), _) => io::Error::new(system.kind(), message).into(),
        (None, Error::File { .. } | Error::Argument(_)) => PyValueError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}
