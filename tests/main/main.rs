//! The library's public calls and the built binary. One test program, as each takes long to link.
#![cfg(test)]

mod analysis;
mod barrier_commands;
mod barriers;
mod builds;
mod classes;
mod closed_forms;
mod command;
#[cfg(target_os = "linux")]
mod containers;
mod flags;
mod hierarchies;
mod input;
mod judge;
mod layers;
mod library;
#[cfg(feature = "mbtiles")]
mod mbtiles;
#[cfg(target_os = "linux")]
mod memory;
mod optima;
#[cfg(feature = "osm")]
mod osm;
mod passing;
mod properties;
mod publish;
mod released;
mod robustness;
mod saved_builds;
mod scatter;
mod serve;
mod shards;
mod styles;
mod tippecanoe;
mod towns;
