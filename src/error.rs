//! The one error type of the library.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. Each message gives the cause and the next step.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read, understood or written.
    #[error("{}: {cause}; {advice}", path.display())]
    #[non_exhaustive]
    File {
        /// The file at fault.
        path: PathBuf,
        /// What is wrong with it, and where.
        cause: String,
        /// What to do about it.
        advice: String,
    },
    /// An argument is out of range or contradicts another.
    #[error("{0}")]
    Argument(String),
    /// The job is larger than a stated limit allows.
    #[error("{0}")]
    Limit(String),
    /// The server cannot listen, or has stopped.
    #[error("{0}")]
    Server(String),
}

impl Error {
    pub(crate) fn file(path: impl AsRef<Path>, cause: impl Display, advice: impl Display) -> Self {
        Self::File {
            path: path.as_ref().to_owned(),
            cause: cause.to_string(),
            advice: advice.to_string(),
        }
    }
}
