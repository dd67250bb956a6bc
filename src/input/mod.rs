//! Files in, repaired footprints with attributes out, in a known plane.
//!
//! A reader in `formats` cuts a file into records. `intake` has them decoded in parallel, and
//! `prepare` filters, projects and repairs each feature.

mod condition;
mod crs;
mod feature;
mod files;
mod footprint;
mod formats;
mod ground;
mod intake;
mod limits;
mod options;
mod polygons;
mod prepare;
mod repair;
mod report;
#[cfg(test)]
mod tests;
mod world;

pub use crs::{MERCATOR_HALF_WIDTH_METRES, Plane, Transform, mercator_to_lonlat};
pub use files::list_files;
pub use footprint::{Attributes, Footprint, Value, shell_vertices};
pub use ground::read_ground;
pub use intake::stream_mercator;
pub use options::ReadOptions;
pub use polygons::from_polygons;
pub use report::ReadReport;
