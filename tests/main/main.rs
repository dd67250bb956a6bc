//! The library's public calls and the built binary. One test program, as each takes long to link.
#![allow(clippy::unwrap_used, clippy::panic)]

mod analysis;
mod builds;
mod closed_forms;
mod command;
mod hierarchies;
mod judge;
mod properties;
mod robustness;
mod saved_builds;
mod scatter;
mod shards;
mod tippecanoe;
mod towns;
