//! Files in, repaired footprints with attributes out, in a known plane.

mod footprint;

pub use footprint::{Attributes, Footprint, Value};
