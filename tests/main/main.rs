//! The library's public calls and the built binary. One test program, as each takes long to link.
#![cfg(test)]

mod analysis;
mod barrier_commands;
mod barriers;
mod builds;
mod closed_forms;
mod command;
mod hierarchies;
mod input;
mod judge;
mod layers;
mod library;
mod optima;
#[cfg(feature = "osm")]
mod osm;
mod properties;
mod released;
mod robustness;
mod saved_builds;
mod scatter;
mod serve;
mod shards;
mod tippecanoe;
mod towns;
