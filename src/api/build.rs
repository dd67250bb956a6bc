//! The main job: inputs to a tileset.

use std::path::{Path, PathBuf};

use super::Runner;
use super::layers::{ask_for_fields, choose_kind};
use crate::hierarchy::classes_of;
use crate::input::list_inputs;
use crate::output::{Existing, cannot_write};
use crate::pipeline::{self, Destination, End, Job, available_memory};
use crate::{
    BarrierOptions, BuildReport, Error, Input, LayerOptions, ReadOptions, ReadReport, Result,
    TileOptions,
};

/// How [`build`] works.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BuildOptions {
    /// Which features and fields to read, and how.
    pub read: ReadOptions,
    /// What the tileset is to look like.
    pub tiles: TileOptions,
    /// Layers with options of their own, in the order of the tiles. An input that is
    /// [`in_layer`](Input::in_layer) of one replaces that layer's inputs.
    pub layers: Vec<LayerOptions>,
    /// What the regions of all aggregated layers may not enter.
    pub barriers: Vec<BarrierOptions>,
    /// Overwrites an existing output.
    pub force: bool,
    /// Makes the output a folder of `Z/X/Y.pbf` tiles instead of an archive.
    pub output_to_directory: bool,
    /// Stays within so many bytes, and keeps the work on disk so that a killed run resumes.
    pub memory: Option<u64>,
    /// Where to keep work that is not in memory, and copies of packed inputs. By default the first is
    /// beside the output, and the others are in the system's temporary folder.
    pub temp_dir: Option<PathBuf>,
    /// Packs shards to so many vertices. The tiles are the same for any value.
    pub shard_vertices: Option<u64>,
    /// The files that these options were read from.
    pub(crate) configs: Vec<Input>,
    /// What was odd about the flags or the config that they came from.
    pub(crate) warnings: Vec<String>,
}

/// Writes a PMTiles archive in which the polygons of `inputs` merge as one zooms out. An output whose
/// name ends in `.mbtiles` is MBTiles instead.
///
/// An input is a path or another [`Input`]. [`Runner::build`] adds progress and cancellation.
///
/// ```
/// use geo::Rect;
/// use nestiles::{BuildOptions, Input, InputFeature, build};
///
/// # let folder = tempfile::tempdir()?;
/// # let output = folder.path().join("street.pmtiles");
/// let house = |number: i32| {
///     let x = 500_000.0 + 14.0 * f64::from(number);
///     let shape = Rect::new((x, 6_700_000.0), (x + 10.0, 6_700_010.0));
///     InputFeature::new(shape).with("height", 6.5)
/// };
/// let street = Input::features((0..20).map(house), "EPSG:3067");
/// let mut options = BuildOptions::default();
/// options.tiles.accumulate_attribute.push("height:max".parse()?);
/// let report = build([street], output, &options)?;
/// assert_eq!(report.zooms[0].regions, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// If an option is out of range, an input cannot be read, or the output exists or cannot be written.
/// An earlier output then stays as it was.
pub fn build(
    inputs: impl IntoIterator<Item = impl Into<Input>>,
    output: impl AsRef<Path>,
    options: &BuildOptions,
) -> Result<BuildReport> {
    Runner::new().build(inputs, output, options)
}

impl Runner<'_> {
    /// Does what [`build`] does.
    ///
    /// # Errors
    ///
    /// As [`build`], and if it is cancelled.
    pub fn build(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input>>,
        output: impl AsRef<Path>,
        options: &BuildOptions,
    ) -> Result<BuildReport> {
        let inputs = inputs.into_iter().map(Into::into).collect();
        self.build_inputs(inputs, output.as_ref(), options)
    }

    fn build_inputs(
        &self,
        inputs: Vec<Input>,
        output: &Path,
        options: &BuildOptions,
    ) -> Result<BuildReport> {
        if let Some(folder) = &options.temp_dir {
            std::fs::create_dir_all(folder).map_err(|error| cannot_write(folder, error))?;
        }
        let (job, listing) = options.job(inputs)?;
        let destination = options.destination(output, &job)?;
        let scratch = options.temp_dir.as_deref().unwrap_or(destination.folder());
        let lasting = options.memory.map(|_| output);
        let mut report = self.with_work(job, scratch, lasting, |work| {
            pipeline::build(work, &destination, &|progress| self.tell(progress))
        })?;
        report.warnings.extend_from_slice(&listing.warnings);
        report.read.absorb(listing);
        Ok(report)
    }
}

impl BuildOptions {
    /// The program itself and its buffers need most of this.
    pub(crate) const LEAST_MEMORY_BYTES: u64 = 1 << 20;

    /// The job for some inputs, and a report of the files that their folders hold besides.
    pub(crate) fn job(&self, inputs: Vec<Input>) -> Result<(Job, ReadReport)> {
        self.check()?;
        let given = inputs.first().map(Input::stem);
        let mut layers = self.layers_for(inputs)?;
        let Some(first) = layers.iter().flat_map(|layer| &layer.inputs).next() else {
            return Err(Error::Argument(
                "there is no input; give at least one".into(),
            ));
        };
        let mut tiles = self.tiles.clone();
        tiles.name = tiles.name.or(given.unwrap_or_else(|| first.stem()));
        let mut listing = ReadReport {
            warnings: self.warnings.clone(),
            ..ReadReport::default()
        };
        for layer in &mut layers {
            let (inputs, report) = list_inputs(&layer.inputs)?;
            layer.inputs = inputs;
            choose_kind(layer);
            layer.tiles.group_by = classes_of(&layer.inputs, layer.tiles.group_by.take())?;
            ask_for_fields(layer)?;
            listing.absorb(report);
        }
        let mut barriers = self.barriers_for(&mut layers)?;
        for barrier in barriers.iter_mut().filter(|barrier| !barrier.is_layer) {
            let (inputs, report) = list_inputs(&barrier.inputs)?;
            barrier.inputs = inputs;
            listing.absorb(report);
        }
        let mut job = Job::new(
            End::Tiles,
            layers,
            self.memory.unwrap_or_else(available_memory),
        );
        job.barriers = barriers;
        job.tiles = tiles;
        job.shared_fields = self.shared_fields()?;
        job.shard_vertices = self.shard_vertices;
        job.configs = self.configs.clone();
        job.check().map(|()| (job, listing))
    }

    pub(crate) fn destination(&self, output: &Path, job: &Job) -> Result<Destination> {
        let existing = if self.force {
            Existing::Remove
        } else {
            Existing::Keep
        };
        if self.output_to_directory {
            Destination::for_folder(output, existing)
        } else {
            Destination::for_archive(output, existing, job)
        }
    }

    fn check(&self) -> Result<()> {
        if let Some(bytes) = self
            .memory
            .filter(|&bytes| bytes < Self::LEAST_MEMORY_BYTES)
        {
            return Err(Error::Argument(format!(
                "option `memory` is only {bytes} bytes; give some hundred megabytes"
            )));
        }
        self.tiles.check()?;
        self.read.validate()
    }
}
