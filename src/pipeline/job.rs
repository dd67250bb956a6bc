//! Everything that a job depends on; in a work folder, its manifest.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::end::End;
use crate::hierarchy::{
    COVER_PROPERTIES, Hierarchy, Method, Tallies, check_saved, refuse_saved, saved_among,
};
use crate::input::{GeometryType, Input, ReadOptions, Selection, Side};
use crate::memory::in_mebibytes;
use crate::parallel::lock;
use crate::solver::Thinning;
use crate::tiles::{LayerOptions, TileOptions};
use crate::windows::Layout;
use crate::{AggregateOptions, Error, HierarchyOptions, LayerKind, Result};

/// Without a limit of the caller's, an exact solve of thin scatter is given up at three quarters of this.
pub const USUAL_BYTES: u64 = 16 << 30;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub end: End,
    /// Each with its files, and with zooms that lie within the tileset's, or with none.
    pub layers: Vec<LayerOptions>,
    pub barriers: Vec<Barrier>,
    /// Of the tileset as a whole.
    pub tiles: TileOptions,
    /// The fields named by options for all layers. Each need be in one layer only.
    pub shared_fields: Vec<String>,
    /// What one process may use.
    pub memory_bytes: u64,
    /// The size to pack shards to, if not chosen from the memory.
    pub shard_vertices: Option<u64>,
    /// The work limit, for the layers that do not lift it.
    pub thinning: Thinning,
    /// The sizes of its windows. Only tests change them.
    pub layout: Layout,
    /// A reference for tests: each cover is solved straight from the one before.
    #[cfg(test)]
    pub skips_rungs: bool,
    /// The files that its options were read from.
    pub configs: Vec<Input>,
    /// By layer, so that a process opens a saved hierarchy once.
    #[serde(skip)]
    opened: Arc<Mutex<HashMap<usize, Option<Arc<Hierarchy>>>>>,
}

/// A source of barriers. It is read for itself, even if a layer has the same features.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Barrier {
    pub inputs: Vec<Input>,
    pub read: ReadOptions,
    pub geometry: GeometryType,
    pub side: Option<Side>,
    /// Whether its features are those of a layer, which reports on them.
    pub is_layer: bool,
    pub optional: bool,
    pub minimum_zoom: u8,
    /// The indexes of the layers that it bars.
    pub targets: Vec<usize>,
}

impl Barrier {
    pub fn selection(&self) -> Selection<'_> {
        Selection {
            options: &self.read,
            geometry: self.geometry,
            side: self.side,
            is_osm_only: self.is_layer,
        }
    }
}

/// Keeps apart the shapes that tasks hand on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Shelf {
    /// A layer's features or its outline.
    Layer(usize),
    /// One of the job's barriers, as it was read.
    Barrier(usize),
    /// All barriers to a layer, cut back from its footprints, and the walls of its classes.
    Trimmed(usize),
}

impl Job {
    /// With no barriers, and the usual of all else.
    pub fn new(end: End, layers: Vec<LayerOptions>, memory_bytes: u64) -> Self {
        Self {
            thinning: if end.is_tiles() {
                Thinning::Early
            } else {
                Thinning::Late
            },
            end,
            layers,
            barriers: Vec::new(),
            tiles: TileOptions::default(),
            shared_fields: Vec::new(),
            memory_bytes,
            shard_vertices: None,
            layout: Layout::default(),
            #[cfg(test)]
            skips_rungs: false,
            configs: Vec::new(),
            opened: Arc::default(),
        }
    }

    /// For covers or a hierarchy, with neither inputs nor barriers yet.
    pub fn on_ground(end: End, options: &AggregateOptions) -> Self {
        let mut layer = LayerOptions::new("", LayerKind::Aggregated);
        layer.tiles.method = options.method;
        layer.tiles.exact = options.exact;
        layer.tiles.min_area = options.min_area;
        layer.tiles.group_by.clone_from(&options.group_by);
        layer
            .tiles
            .accumulate_attribute
            .clone_from(&options.accumulate_attribute);
        Self::new(end, vec![layer], USUAL_BYTES)
    }

    pub fn for_hierarchy(options: &HierarchyOptions) -> Self {
        let solving = AggregateOptions {
            exact: options.exact,
            group_by: options.group_by.clone(),
            ..AggregateOptions::default()
        };
        Self::on_ground(End::hierarchy(options), &solving)
    }

    /// Bars the one layer of a job on the ground.
    pub fn add_barrier(&mut self, inputs: Vec<Input>, read: ReadOptions) {
        self.barriers.push(Barrier {
            inputs,
            read,
            geometry: GeometryType::LinesOrPolygons,
            side: None,
            is_layer: false,
            optional: false,
            minimum_zoom: 0,
            targets: vec![0],
        });
    }

    pub fn check(&self) -> Result<()> {
        if !self.end.is_tiles() {
            return match &self.layers[..] {
                [only] => only.tiles.check().and(refuse_saved(&only.inputs)),
                _ => Err(Error::Argument(
                    "only a tileset can have several layers; set up the work anew".into(),
                )),
            };
        }
        self.tiles.check()?;
        if let Some(file) = self
            .barriers
            .iter()
            .find_map(|barrier| saved_among(&barrier.inputs))
        {
            return Err(Error::file(
                file,
                "a saved hierarchy cannot be a barrier",
                "give the lines or polygons themselves",
            ));
        }
        for (index, layer) in self.layers.iter().enumerate() {
            let LayerOptions {
                inputs,
                read,
                tiles,
                ..
            } = layer;
            TileOptions {
                minimum_zoom: 0,
                ..tiles.clone()
            }
            .check()?;
            let sets_solver = tiles.method != Method::Arcs
                || tiles.epsilon.is_some()
                || !self.barriers_to(index).is_empty();
            check_saved(inputs, read).map_err(|error| layer.blame(error))?;
            if sets_solver {
                refuse_saved(inputs).map_err(|error| layer.blame(error))?;
            }
            if let Some(file) = saved_among(inputs).filter(|_| !layer.is_aggregated()) {
                let cause = format!("{layer} passes through, but this is a saved hierarchy");
                return Err(Error::file(file, cause, "give it the features themselves"));
            }
        }
        Ok(())
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Input> {
        self.sources().flat_map(|(_, inputs)| inputs)
    }

    /// All that is read, each with its files.
    pub fn sources(&self) -> impl Iterator<Item = (Shelf, &[Input])> {
        let layers = self
            .layers
            .iter()
            .enumerate()
            .map(|(index, layer)| (Shelf::Layer(index), &layer.inputs[..]));
        layers.chain(
            self.barriers
                .iter()
                .enumerate()
                .map(|(index, barrier)| (Shelf::Barrier(index), &barrier.inputs[..])),
        )
    }

    pub fn barriers_to(&self, layer: usize) -> Vec<Shelf> {
        let indexes =
            (0..self.barriers.len()).filter(|&index| self.barriers[index].targets.contains(&layer));
        indexes.map(Shelf::Barrier).collect()
    }

    /// Whether anything bars a layer's covers: barriers, or the footprints of other classes.
    pub fn is_barred(&self, layer: usize) -> bool {
        self.layers[layer].tiles.group_by.is_some() || !self.barriers_to(layer).is_empty()
    }

    pub fn tallies(&self, layer: usize) -> Tallies {
        let tiles = &self.layers[layer].tiles;
        if self.end.is_tiles() {
            return tiles.tallies();
        }
        Tallies::new(
            &tiles.accumulate_attribute,
            tiles.group_by.as_deref(),
            COVER_PROPERTIES,
        )
    }

    /// Those of the aggregated layers. The one without a name, which is the buildings, comes first.
    pub fn aggregated(&self) -> Vec<&TileOptions> {
        let mut layers = Vec::from_iter(self.layers.iter().filter(|layer| layer.is_aggregated()));
        layers.sort_by_key(|layer| !layer.name.is_empty());
        layers.into_iter().map(|layer| &layer.tiles).collect()
    }

    /// Those that stand for all layers in the metadata and in advice.
    pub fn main_options(&self) -> &TileOptions {
        self.aggregated().first().copied().unwrap_or(&self.tiles)
    }

    /// The saved hierarchy that is a layer's input, if it has one.
    pub fn saved(&self, layer: usize) -> Result<Option<Arc<Hierarchy>>> {
        if let Some(known) = lock(&self.opened).get(&layer) {
            return Ok(known.clone());
        }
        let inputs = &self.layers[layer].inputs;
        let file = inputs
            .get(..1)
            .filter(|_| inputs.len() == 1)
            .and_then(saved_among);
        let saved = file
            .map(Hierarchy::open_in_place)
            .transpose()?
            .map(Arc::new);
        lock(&self.opened).insert(layer, saved.clone());
        Ok(saved)
    }

    /// What tasks may hold at a time. A quarter of the memory is for all else.
    pub fn working_bytes(&self) -> u64 {
        self.memory_bytes / 4 * 3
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
