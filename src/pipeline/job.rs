//! Everything that a build depends on; in a work folder, its manifest.

use serde::{Deserialize, Serialize};

use crate::hierarchy::{Method, check_saved};
use crate::input::{Input, ReadOptions};
use crate::memory::in_mebibytes;
use crate::tiles::TileOptions;
use crate::{Error, Result};

/// Inputs that are aggregated together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layer {
    /// Empty for the inputs that name no layer.
    pub name: String,
    pub description: Option<String>,
    pub inputs: Vec<Input>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub layers: Vec<Layer>,
    pub reading: ReadOptions,
    pub tiles: TileOptions,
    /// What one process may use.
    pub memory_bytes: u64,
    /// The size to pack shards to, if not chosen from the memory.
    pub shard_vertices: Option<u64>,
}

impl Job {
    pub fn check(&self) -> Result<()> {
        self.tiles.check()?;
        let sets_solver = self.tiles.method != Method::Arcs || self.tiles.epsilon.is_some();
        self.layers
            .iter()
            .try_for_each(|layer| check_saved(&layer.inputs, &self.reading, sets_solver))
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Input> {
        self.layers.iter().flat_map(|layer| &layer.inputs)
    }

    pub fn layer_names(&self) -> Vec<String> {
        self.layers.iter().map(|layer| layer.name.clone()).collect()
    }

    /// What tasks may hold at a time. A quarter of the memory is for all else.
    pub fn working_bytes(&self) -> u64 {
        self.memory_bytes / 4 * 3
    }

    /// The α by whose plots shapes are stored for a level. Without any level, small plots do.
    pub fn alpha_of(&self, level: usize) -> f64 {
        const FOOTPRINTS_ALPHA: f64 = 8.0;
        self.tiles
            .levels()
            .get(level)
            .map_or(FOOTPRINTS_ALPHA, |level| level.alpha)
    }

    /// The error for a part of the work that cannot be split, and does not fit.
    pub fn out_of_memory(&self, what: &str) -> Error {
        let limit = in_mebibytes(self.memory_bytes);
        Error::Limit(format!(
            "{what} takes more than the {limit} that there are; raise option `memory`, or build a part with option `bbox`"
        ))
    }
}

/// The memory of the machine, or of the container, in bytes.
pub fn available_memory() -> u64 {
    /// For a system that does not tell.
    const ASSUMED_BYTES: u64 = 4 << 30;
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    match system.total_memory() {
        0 => ASSUMED_BYTES,
        total => system
            .cgroup_limits()
            .map_or(total, |limits| limits.total_memory.min(total)),
    }
}
