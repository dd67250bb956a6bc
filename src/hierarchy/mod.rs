//! Solutions with their α-intervals, and the covers and hierarchies that callers get.
//!
//! The `scheme` finds what lies between two rungs, and `growth` holds that for one region. `saved` is the
//! file of all those records, and `parametric` answers from it. `baseline` is the older variant of the
//! problem, for comparison.

mod accumulation;
mod as_input;
mod barriers;
mod base;
mod baseline;
mod cover;
#[cfg(feature = "cli")]
mod curve;
mod growth;
mod options;
mod parametric;
mod rungs;
mod saved;
mod scheme;
mod tally;

pub use accumulation::Accumulation;
pub use as_input::{check_saved, classes_of, refuse_saved, saved_among};
pub use barriers::{Shapes, trim_all};
pub use base::Cluster;
pub use baseline::Triangulation;
pub use cover::{Aggregate, AtInfinity, Cover, Covering, Piece};
pub use growth::Growth;
pub use options::{
    AggregateOptions, HierarchyOptions, Method, Scheme, alpha_at_scale, check_alpha, check_epsilon,
};
pub use parametric::{Hierarchy, Merge, contradiction};
pub use rungs::{Spread, halfway};
pub use saved::{Block, Entry, NestWriter, SavedPlane, Summary, is_nest};
pub use scheme::{Asked, Bisect, Breakpoints, Chord, Dichotomy, ProbeRule};
pub use tally::{COVER_PROPERTIES, Negatives, TILE_PROPERTIES, Tallies, Tally};
