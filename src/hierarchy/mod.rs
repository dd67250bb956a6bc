//! Footprints in, solutions with their α-intervals out.
//!
//! `union` makes the first outline. `climb` solves at rungs a factor of two apart, and `scheme`
//! finds what lies between two rungs, pocket by pocket, as far as a probe rule asks. A `history`
//! records the result, and gives the solution at any α back.

mod aggregate;
mod base;
mod breakpoints;
mod climb;
mod contacts;
mod cover;
mod groups;
mod history;
mod parametric;
mod pocket;
mod probe;
mod record;
mod saved;
mod scheme;
#[cfg(test)]
mod tests;
mod triangulation;
mod union;

pub use aggregate::{AggregateOptions, Method, aggregate, aggregate_footprints};
pub use base::Cluster;
pub use climb::{Band, Labels, Step, smoothed};
pub use cover::{Aggregate, Cover};
pub use groups::{Cell, Connector, Grid};
pub use parametric::{Hierarchy, HierarchyOptions, Merge, Scheme, check_epsilon};
pub use probe::{Chord, ProbeRule, ShownZooms};
pub use record::Record;
pub use saved::{FORMAT_VERSION, check_saved, is_nest};
pub use triangulation::Triangulation;
pub use union::{Parts, dissolve};
