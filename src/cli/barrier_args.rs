//! The flags that name barriers, for every command that solves.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use super::input_args::text_or_file;
use crate::{BarrierOptions, Error, Input, ReadOptions, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Barriers")]
pub(super) struct BarrierArgs {
    /// Lines or polygons that regions may not enter; may be repeated. In `build`, 13:FILE holds from zoom 13 up
    #[arg(long, value_name = "[ZOOM:]FILE", value_hint = clap::ValueHint::AnyPath)]
    barrier: Vec<OsString>,

    /// Coordinate system of those files, overriding their own [default: their own, or else that of --crs]
    #[arg(long, value_name = "CRS")]
    barrier_crs: Option<String>,

    /// Layer to read from those that have several; * stands for any text
    #[arg(long, value_name = "NAME")]
    barrier_source_layer: Option<String>,
}

impl BarrierArgs {
    pub fn reading(&self) -> Result<ReadOptions> {
        Ok(ReadOptions {
            crs: self.barrier_crs.as_deref().map(text_or_file).transpose()?,
            source_layer: self.barrier_source_layer.clone(),
            ..ReadOptions::default()
        })
    }

    pub fn for_build(&self) -> Result<Vec<BarrierOptions>> {
        let read = self.reading()?;
        let barrier = |word: &OsString| {
            let (zoom, file) = split_zoom(word);
            BarrierOptions {
                read: read.clone(),
                minimum_zoom: zoom.unwrap_or(0),
                ..BarrierOptions::new([Path::new(file)])
            }
        };
        Ok(self.barrier.iter().map(barrier).collect())
    }

    /// For the commands that know no zooms.
    pub fn inputs(&self) -> Result<Vec<Input>> {
        let input = |word: &OsString| match split_zoom(word) {
            (None, file) => Ok(Path::new(file).into()),
            (Some(zoom), _) => Err(Error::Argument(format!(
                "option `barrier` has the zoom {zoom}, but only a build has zooms; give the file alone"
            ))),
        };
        self.barrier.iter().map(input).collect()
    }
}

/// A file may have such a name itself.
fn split_zoom(word: &OsStr) -> (Option<u8>, &OsStr) {
    let parts = word
        .to_str()
        .and_then(|text| text.split_once(':'))
        .filter(|_| !Path::new(word).exists());
    match parts.and_then(|(zoom, file)| Some((zoom.parse().ok()?, file))) {
        Some((zoom, file)) => (Some(zoom), file.as_ref()),
        None => (None, word),
    }
}
