//! Vector tiles in which houses merge into blocks and blocks into towns as one zooms out.

mod error;
mod input;
mod preview;

pub mod cli;

pub use error::{Error, Result};
