//! The one error type of the library.

use std::fmt::Display;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Any error of another crate, or of the caller.
pub(crate) type Source = Box<dyn std::error::Error + Send + Sync>;

/// Why a call failed. Each message gives the cause and the next step.
///
/// A message names a field of the options as "option `crs`".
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
        /// What [`std::error::Error::source`] gives.
        #[doc(hidden)]
        #[source]
        source: Option<AssertUnwindSafe<Source>>,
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
    /// A [`Cancellation`](crate::Cancellation) ended the call.
    #[error("the work was cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn file(path: impl AsRef<Path>, cause: impl Display, advice: impl Display) -> Self {
        Self::File {
            path: path.as_ref().to_owned(),
            cause: cause.to_string(),
            advice: advice.to_string(),
            source: None,
        }
    }

    /// The same, where another error is the whole cause.
    pub(crate) fn file_from(
        path: impl AsRef<Path>,
        error: impl Into<Source>,
        advice: impl Display,
    ) -> Self {
        let error = error.into();
        Self::file(path, &error, advice).with_source(error)
    }

    /// The same error, with the advice for a file of barriers.
    pub(crate) fn about_barriers(mut self) -> Self {
        if let Self::File { advice, .. } = &mut self {
            *advice = with_barrier_options(advice);
        }
        self
    }

    pub(crate) fn with_source(mut self, error: impl Into<Source>) -> Self {
        if let Self::File { source, .. } = &mut self {
            *source = Some(AssertUnwindSafe(error.into()));
        }
        self
    }
}

/// Barriers have options of their own for how they are read.
pub(crate) fn with_barrier_options(message: &str) -> String {
    message
        .replace("option `crs`", "option `barrier_crs`")
        .replace("option `source_layer`", "option `barrier_source_layer`")
}
