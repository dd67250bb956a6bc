//! Coordinate reference systems, and the way from each to WGS 84 and back.
//!
//! Every definition becomes a PROJ string, on which proj4rs does the arithmetic. The shift between
//! datums comes from the `registry`, and depends on the place.

mod definition;
mod locator;
mod methods;
mod node;
mod placer;
mod plane;
mod proj_string;
mod projjson;
mod registry;
mod system;
mod wkt;

pub use definition::{code_or_definition, parse};
pub use locator::{Locator, MERCATOR_HALF_WIDTH_METRES, lonlat_to_mercator, mercator_to_lonlat};
pub use placer::{Doubt, Placer};
pub use plane::{Plane, PlaneDefinition, Transform};
pub use system::{Crs, CrsKind};
