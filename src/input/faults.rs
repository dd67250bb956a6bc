//! The errors that all readers share.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

use crate::Error;
use crate::error::Source;

/// Where in its file a record is, in the terms of its format: "line 7", "way 123".
#[derive(Clone, Copy)]
pub struct Place(pub &'static str, pub i64);

impl Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.0, self.1)
    }
}

/// The error for a file that does not follow its format.
///
/// A cause has the word "truncated" if, and only if, the file may be cut short. One that names
/// an option after a semicolon has its own advice.
pub fn damaged(name: &Path, cause: impl Display) -> Error {
    let cause = cause.to_string();
    if let Some((cause, advice)) = cause
        .split_once("; ")
        .filter(|(_, advice)| advice.contains("option `"))
    {
        return Error::file(name, cause, advice);
    }
    let advice = if cause.contains("truncated") {
        "check that the file is complete, or export it again"
    } else {
        "mend it, or export it again"
    };
    Error::file(name, cause, advice)
}

/// The same, where another error says why.
pub fn unreadable(name: &Path, error: impl Into<Source>) -> Error {
    let error = error.into();
    damaged(name, &error).with_source(error)
}

/// The same, where the place is known.
pub fn damaged_at(name: &Path, place: Place, cause: impl Display) -> Error {
    damaged(name, format!("{place}: {cause}"))
}

pub fn cannot_open(path: &Path, error: io::Error) -> Error {
    let cause = format!("cannot be opened: {error}");
    Error::file(path, cause, "check the path and its permissions").with_source(error)
}

pub fn cannot_copy(name: &Path, error: io::Error) -> Error {
    let cause = format!("cannot be copied to a temporary file: {error}");
    Error::file(
        name,
        cause,
        "give it as a plain file, or name a folder with room in option `temp_dir` or TMPDIR",
    )
    .with_source(error)
}
