//! Recognises a file's format by its content, and reads it. There is one file for each format.

mod collector;
mod csv;
mod csv_layout;
mod csv_types;
mod dbase;
mod flatgeobuf;
mod foreign;
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "geoparquet")]
mod geoparquet;
mod given;
mod json_splitter;
mod layers;
mod members;
mod nesting;
#[cfg(feature = "osm")]
mod osm;
#[cfg(feature = "geoparquet")]
mod parquet_values;
mod recognise;
mod shapefile;
mod shapes;
mod single;
mod source;
mod well_known;
mod wkt;
mod zip;

use std::path::Path;

pub use foreign::{Foreign, not_a_file};
pub use members::{Verdict, judge_folder, judge_member};

use super::faults::unreadable;
use super::footprint::Footprint;
use super::intake::{Intake, Sink};
use super::options::ReadOptions;
use super::prepare::Target;
use super::report::ReadReport;
use super::{lakes, paths, world};
use crate::{Cancellation, Input, Result};
use recognise::{Format, recognise};
use source::Source;

/// Streams one input as batches in its own order, in Web Mercator metres.
///
/// The checks that need the whole input are left to [`ReadReport::check`].
pub fn stream_mercator(
    input: &Input,
    options: &ReadOptions,
    cancellation: &Cancellation,
    sink: &mut (dyn FnMut(Vec<Footprint>) -> Result<()> + Send),
) -> Result<ReadReport> {
    let sink: &mut Sink = &mut |batch, _| sink(batch);
    stream(
        input,
        Intake::new(input, options, Target::Mercator, cancellation, sink)?,
    )
}

pub fn stream(input: &Input, mut intake: Intake) -> Result<ReadReport> {
    match &input.features {
        Some(features) => given::read(features, &mut intake)?,
        None => read_file(&input.path, &mut intake)?,
    }
    if intake.report.skipped.contains_key(world::PAST_THE_MAP) {
        intake.warn(format!(
            "some features lie near a pole: {}",
            world::MAY_BE_SWAPPED
        ));
    }
    Ok(intake.finish())
}

fn read_file(file: &Path, intake: &mut Intake) -> Result<()> {
    let options = intake.options;
    let source = Source::open(file)?;
    let is_packed = source.is_packed();
    let found = source
        .unpacked()
        .and_then(|source| recognise(source, intake.charset));
    match found.map_err(|error| unreadable(&intake.name, error))? {
        (Format::Zip, source) => zip::read(source, intake)?,
        (Format::Shapefile, source) => shapefile::read_loose(source, intake)?,
        (Format::Foreign(format), _) if is_packed => {
            return Err(format.error(&intake.name, "/vsigzip/"));
        }
        (format, source) => {
            let logs = single::logs_beside(&format, &source)?;
            single::read(
                format,
                source,
                logs,
                options.source_layer.as_deref(),
                intake,
            )?;
        }
    }
    for folder in file
        .ancestors()
        .skip(1)
        .filter(|_| !paths::is_standard_input(file))
    {
        let folder = if folder.as_os_str().is_empty() {
            Path::new(".")
        } else {
            folder
        };
        let warning = lakes::unapplied_log(folder, |marker| folder.join(marker).exists());
        intake.report.warnings.extend(warning);
    }
    Ok(())
}
