//! The calls that take files or features: what the command line and the Python package are made of.

mod barriers;
mod build;
mod footprints;
mod layers;
mod runner;
mod solving;

pub use build::{BuildOptions, build};
pub use footprints::Footprints;
pub use runner::Runner;
pub use solving::aggregate;
