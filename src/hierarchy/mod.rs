//! Covers and hierarchies of footprints that are all in memory.
//!
//! `climb` solves at rungs a factor of two apart. `aggregate` keeps some of those covers.
//! `parametric` has the `scheme` find what lies between two rungs, and `saved` writes that to a
//! file. `baseline` is the older variant of the problem, for comparison.

mod aggregate;
mod as_input;
mod barriers;
mod base;
mod baseline;
mod climb;
mod cover;
mod growth;
mod options;
mod parametric;
mod saved;
mod scheme;
#[cfg(test)]
mod tests;

pub use aggregate::{AggregateOptions, Method, aggregate, aggregate_footprints};
pub use as_input::{check_saved, refuse_saved, saved_among};
pub use barriers::trim_all;
pub use base::Cluster;
pub use baseline::Triangulation;
pub use climb::Observer;
pub use cover::{Aggregate, Cover, Piece};
pub use growth::Growth;
pub use options::{HierarchyOptions, Scheme, check_epsilon};
pub use parametric::{Hierarchy, Merge};
pub use saved::is_nest;
pub use scheme::{Asked, Dichotomy};
