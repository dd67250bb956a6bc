//! Recognises a file's format by its content, and reads it. There is one file for each format.

mod csv;
mod csv_layout;
mod csv_points;
mod csv_types;
mod curves;
mod dbase;
mod flatgeobuf;
mod flatgeobuf_index;
mod foreign;
mod geoarrow;
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "geopackage")]
mod geopackage_index;
#[cfg(feature = "geoparquet")]
mod geoparquet;
mod given;
mod json_splitter;
mod layers;
mod members;
#[cfg(feature = "osm")]
mod osm;
#[cfg(feature = "geoparquet")]
mod parquet_values;
#[cfg(feature = "geoparquet")]
mod parquet_vertices;
mod recognise;
mod shapefile;
mod shapes;
mod single;
mod source;
mod well_known;
mod wkt;
mod zip;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

pub use foreign::{Foreign, not_a_file};
pub use geoarrow::Nested;
#[cfg(all(feature = "cli", feature = "geoparquet"))]
pub use geoparquet::quiet_parquet_panics;
pub use members::{Verdict, judge_folder, judge_member};

use super::faults::unreadable;
use super::feature::GeometryType;
use super::footprint::Delivery;
use super::intake::Intake;
use super::options::{ReadOptions, Selection};
use super::prepare::Target;
use super::report::ReadReport;
use super::{lakes, paths};
use crate::{Cancellation, Error, Input, Result};
use recognise::{Format, recognise};
use source::Source;

/// Receives the features of one selection, in batches and in the file's order.
pub type Receiver<'a> = Box<dyn FnMut(Delivery) -> Result<()> + Send + 'a>;

/// `None` where that cannot be told. A pipe would lose what is read for a look at it.
pub fn is_osm(input: &Input) -> Option<bool> {
    let Some(file) = input.file() else {
        return Some(false);
    };
    let source = file.is_file().then(|| Source::open(file).ok())??;
    let (format, _) = recognise(source.unpacked().ok()?, None).ok()?;
    Some(matches!(format, Format::Osm))
}

/// Parts inputs into those that are read at once, by their indexes. Each is read alone, except that
/// all OSM files make one extract, as they may overlap and may each have a part of a lake.
pub fn read_together(inputs: &[Input]) -> Vec<Vec<usize>> {
    let (mut sets, mut extract) = (Vec::<Vec<usize>>::new(), None);
    for (index, input) in inputs.iter().enumerate() {
        let is_joined = cfg!(feature = "osm") && inputs.len() > 1 && is_osm(input) == Some(true);
        let set = if is_joined {
            *extract.get_or_insert(sets.len())
        } else {
            sets.len()
        };
        sets.resize(sets.len().max(set + 1), Vec::new());
        sets[set].push(index);
    }
    sets
}

/// Streams inputs that are [`read_together`] in Web Mercator metres, and gives a report for each selection.
///
/// The checks that need the whole input are left to [`ReadReport::check`].
pub fn stream_mercator<'a>(
    inputs: &[&Input],
    selections: Vec<(Selection<'a>, Receiver<'a>)>,
    cancellation: &'a Cancellation,
) -> Result<Vec<ReadReport>> {
    let mut intakes = Vec::new();
    for (selection, mut receiver) in selections {
        let sink = Box::new(move |delivery, _: &_| receiver(delivery));
        intakes.push(Intake::new(
            inputs[0],
            selection,
            Target::Mercator,
            cancellation,
            sink,
        )?);
    }
    stream(inputs, &mut intakes)?;
    Ok(intakes.into_iter().map(Intake::finish).collect())
}

/// The first of polygons, lines and points that an input has, if it has any. What cannot be read twice
/// is taken to have polygons.
pub fn geometry_in(input: &Input, options: &ReadOptions) -> Option<GeometryType> {
    let is_repeatable = input
        .table
        .as_ref()
        .map_or(is_osm(input) == Some(false), |table| table.is_repeatable());
    let options = &ReadOptions {
        strict: false,
        ..options.clone()
    };
    let has = |&geometry: &GeometryType| {
        let selection = Selection {
            geometry,
            ..Selection::polygons(options)
        };
        let stop: Receiver = Box::new(|_| Err(Error::Cancelled));
        // Any other error comes again when the input is read in earnest.
        stream_mercator(&[input], vec![(selection, stop)], &Cancellation::default()).is_err()
    };
    if !is_repeatable {
        return Some(GeometryType::Polygons);
    }
    GeometryType::ALL.into_iter().find(has)
}

/// The further files that are read with one.
pub fn companions(file: &Path) -> Vec<PathBuf> {
    let endings = shapefile::SIDECARS
        .into_iter()
        .filter(|_| paths::extension(file) == "shp");
    let sidecars = endings.filter_map(|ending| shapefile::find_sidecar(file, ending));
    sidecars
        .chain(single::log_paths(file).map(|(_, path)| path))
        .collect()
}

/// OSM is read once for all intakes. Other files are read for each, as each needs other columns.
pub fn stream(inputs: &[&Input], intakes: &mut [Intake]) -> Result<()> {
    for place in 0..intakes.len() {
        let is_of_barriers = intakes[place].geometry == GeometryType::LinesOrPolygons;
        match stream_for(inputs, intakes, place) {
            Ok(ControlFlow::Break(())) => break,
            Ok(ControlFlow::Continue(())) => {}
            Err(error) if is_of_barriers => return Err(error.about_barriers()),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Feeds the intake at a place. Breaks if that has fed all others too.
fn stream_for(inputs: &[&Input], intakes: &mut [Intake], place: usize) -> Result<ControlFlow<()>> {
    let input = inputs[0];
    let name = paths::display_path(&input.path);
    if let Some(table) = &input.table {
        refuse_tags(&intakes[place])?;
        return given::read(&**table, &mut intakes[place]).map(ControlFlow::Continue);
    }
    let source = Source::open(&input.path)?;
    let (is_packed, is_pipe) = (source.is_packed(), source.path().is_none());
    let found = source
        .unpacked()
        .and_then(|source| recognise(source, intakes[place].charset));
    match found.map_err(|error| unreadable(name, error))? {
        #[cfg(feature = "osm")]
        (Format::Osm, source) => {
            let mut sources = vec![(name.to_owned(), source)];
            for Input { path, .. } in &inputs[1..] {
                let source = Source::open(path)?.unpacked();
                sources.push((
                    path.clone(),
                    source.map_err(|error| unreadable(path, error))?,
                ));
            }
            intakes
                .iter_mut()
                .for_each(|intake| note_heeded(&Format::Osm, intake));
            osm::read(sources, intakes).map(ControlFlow::Break)
        }
        _ if is_pipe && intakes.len() > 1 => Err(Error::file(
            name,
            "several layers cannot share a pipe",
            "save it as a file first",
        )),
        (Format::Foreign(format), _) if is_packed => Err(format.error(name, "/vsigzip/")),
        (format, source) => {
            read_file(&input.path, format, source, &mut intakes[place]).map(ControlFlow::Continue)
        }
    }
}

fn note_heeded(format: &Format, intake: &mut Intake) {
    for (option, _) in intake.options.for_some_formats() {
        let is_heeded = match format {
            Format::Zip => true,
            Format::Osm => option.starts_with("osm_"),
            Format::GeoParquet => false,
            Format::GeoPackage | Format::Shapefile => !option.starts_with("osm_"),
            _ => option == "encoding",
        };
        intake
            .report
            .signs
            .heeded
            .extend(is_heeded.then(|| option.to_owned()));
    }
}

/// For an input that is not OSM.
fn refuse_tags(intake: &Intake) -> Result<()> {
    match &intake.options.osm_tag {
        Some(tags) if intake.is_osm_only => Err(Error::file(
            &intake.name,
            format!("a layer asks for the OSM tags `{tags}`, but this is not OSM PBF"),
            "give an .osm.pbf, or give the layer a condition instead of tags",
        )),
        _ => Ok(()),
    }
}

fn read_file(file: &Path, format: Format, source: Source, intake: &mut Intake) -> Result<()> {
    if !matches!(format, Format::Foreign(_) | Format::Osm) {
        refuse_tags(intake)?;
    }
    note_heeded(&format, intake);
    let options = intake.options;
    match (format, source) {
        (Format::Zip, source) => zip::read(source, intake)?,
        (Format::Shapefile, source) => shapefile::read_loose(source, intake)?,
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
