//! Recognises a file's format by its content, and reads it. There is one file for each format.

mod collector;
mod flatgeobuf;
mod geojson;
mod json_splitter;
mod source;

use std::path::Path;

use super::intake::{Intake, damaged};
use crate::{Error, Result};
use source::Source;

pub fn read_file(path: &Path, intake: &mut Intake) -> Result<()> {
    read(Source::open(path)?, intake)
}

fn read(source: Source, intake: &mut Intake) -> Result<()> {
    let name = intake.name.clone();
    let source = source.unpacked().map_err(|error| damaged(&name, error))?;
    if flatgeobuf::recognises(source.head()) {
        return flatgeobuf::read(source.into_reader(), intake);
    }
    let text = source.into_text().map_err(|error| damaged(&name, error))?;
    if geojson::recognises(text.head()) {
        return geojson::read(text.into_reader(), intake);
    }
    Err(Error::file(name, "the format is not recognised", "give FlatGeobuf or GeoJSON"))
}

/// Of the two forms in which a file may give its CRS, the code is better unless it is unknown here.
fn code_or_definition(code: Option<String>, definition: Option<String>) -> Option<String> {
    let works = |code: &String| super::crs::Crs::parse(code).is_ok_and(|crs| crs.locator().is_ok());
    let definition = definition.filter(|text| !text.trim().is_empty());
    if code.as_ref().is_some_and(works) { code } else { definition.or(code) }
}
