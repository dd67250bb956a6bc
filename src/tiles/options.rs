//! What a tileset is to look like.

use serde::{Deserialize, Serialize};

use super::Accumulation;
use crate::hierarchy::{Method, check_epsilon};
use crate::input::{Footprint, Value};
use crate::{Error, Result};

/// Here a tile unit is 2 mm, and no map client goes further.
const HIGHEST_ZOOM: u8 = 22;
/// From here JavaScript cannot tell whole numbers apart.
const ID_LIMIT: u64 = 1 << 53;
const MOST_STEPS: u8 = 16;
/// From no visible effect, to arcs as wide as a tile.
const ALPHA_PIXELS: std::ops::RangeInclusive<f64> = 0.01..=256.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Compression {
    /// What every client reads
    Gzip,
    /// Smaller, but browsers and MapLibre Native need `nestiles serve` or martin in between
    Zstd,
    None,
}

#[derive(Clone, Debug, Serialize, Deserialize, clap::Args)]
#[command(next_help_heading = "Tiles")]
pub struct TileOptions {
    /// Lowest zoom
    #[arg(
        short = 'Z',
        long = "minimum-zoom",
        value_name = "ZOOM",
        default_value_t = 6
    )]
    pub min_zoom: u8,

    /// Highest zoom; g gives the default
    #[arg(
        short = 'z',
        long = "maximum-zoom",
        value_name = "ZOOM",
        default_value_t = 15,
 value_parser = parse_max_zoom
    )]
    pub max_zoom: u8,

    /// First zoom that shows the footprints themselves [default: 15, or -z if that is lower]
    #[arg(long, value_name = "ZOOM")]
    pub footprint_zoom: Option<u8>,

    /// α in pixels: the radius of the arcs, and about half the widest gap that closes
    #[arg(long, value_name = "PIXELS", default_value_t = 2.0)]
    pub alpha_pixels: f64,

    /// Shapes for each zoom; those after the first are shown at fractional zooms
    #[arg(long, default_value_t = 2)]
    pub steps: u8,

    /// Regions under this many square pixels become points of the layer `scatter`
    #[arg(long, value_name = "PIXELS", default_value_t = 0.25)]
    pub min_area: f64,

    /// Leave those points out
    #[arg(long)]
    pub no_scatter: bool,

    /// Let shapes fade at whole zooms too, for up to two thirds more bytes
    #[arg(long)]
    pub fade: bool,

    /// Give each region a value over its members: sum, mean, min, max, mode or count; may be repeated
    #[arg(
        short = 'E',
        long = "accumulate-attribute",
        value_name = "FIELD:OPERATION"
    )]
    pub accumulations: Vec<Accumulation>,

    /// Take the features' ids from this field of distinct whole numbers
    #[arg(long = "use-attribute-for-id", value_name = "FIELD")]
    pub id_field: Option<String>,

    /// Write the aggregates and the footprints of all inputs into the one layer of this name
    #[arg(short, long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub layer: Option<String>,

    /// How far shapes reach past their tile, in 256ths of it
    #[arg(short, long, value_name = "PIXELS", default_value_t = 2, value_parser = clap::value_parser!(u8).range(..=127))]
    pub buffer: u8,

    /// How tiles are compressed
    #[arg(long, value_enum, default_value = "gzip")]
    pub compression: Compression,

    /// Name of the tileset [default: the first input's]
    #[arg(short, long)]
    pub name: Option<String>,

    /// Description of the tileset
    #[arg(short = 'N', long, value_name = "TEXT")]
    pub description: Option<String>,

    /// Attribution to show with the map
    #[arg(short = 'A', long, value_name = "TEXT")]
    pub attribution: Option<String>,

    /// Lift the work limit; thin scatter can then take minutes and gigabytes
    #[arg(long)]
    pub exact: bool,

    /// Give a region no further steps where its own shape is within 1 + ε of their optima
    #[arg(long, value_name = "E")]
    pub epsilon: Option<f64>,

    /// What the boundaries of regions are made of
    #[arg(long, value_enum, default_value = "arcs")]
    pub method: Method,
}

fn parse_max_zoom(text: &str) -> std::result::Result<u8, std::num::ParseIntError> {
    if text == "g" {
        Ok(TileOptions::USUAL_FOOTPRINT_ZOOM)
    } else {
        text.parse()
    }
}

impl TileOptions {
    pub const USUAL_FOOTPRINT_ZOOM: u8 = 15;

    /// A footprint's position, or its value of the id field. `None` if that cannot be an id.
    pub fn id_of(&self, footprint: &Footprint) -> Option<u64> {
        let Some(field) = &self.id_field else {
            return Some(footprint.position);
        };
        let id = match footprint
            .attributes
            .iter()
            .find(|(name, _)| **name == **field)?
            .1
        {
            Value::Integer(number) => u64::try_from(number).ok()?,
            Value::Float(number) if number >= 0.0 && number.fract() == 0.0 => number as u64,
            Value::Text(ref text) => text.trim().parse().ok()?,
            _ => return None,
        };
        (id < ID_LIMIT).then_some(id)
    }

    /// In tile units.
    pub fn buffer_units(&self) -> i32 {
        i32::from(self.buffer) * (super::zooms::EXTENT as i32 / 256)
    }

    pub fn check(&self) -> Result<()> {
        let Self {
            min_zoom,
            max_zoom,
            alpha_pixels,
            steps,
            min_area,
            ..
        } = self;
        let fault = if *max_zoom > HIGHEST_ZOOM {
            format!("-z {max_zoom} is too high; the highest zoom is {HIGHEST_ZOOM}")
        } else if min_zoom > max_zoom {
            format!("-Z {min_zoom} is above -z {max_zoom}; lower -Z, the lowest zoom")
        } else if !ALPHA_PIXELS.contains(alpha_pixels) {
            let (least, most) = ALPHA_PIXELS.into_inner();
            format!("--alpha-pixels {alpha_pixels} is out of range; give {least} to {most}")
        } else if !(1..=MOST_STEPS).contains(steps) {
            format!("--steps {steps} is out of range; give 1 to {MOST_STEPS}")
        } else if !(0.0..f64::INFINITY).contains(min_area) {
            format!("--min-area {min_area} is no area; give 0 or more")
        } else if self.method != Method::Arcs && self.epsilon.is_some() {
            "--epsilon applies to --method arcs only; leave one of them out".to_owned()
        } else {
            return self.epsilon.map_or(Ok(()), check_epsilon);
        };
        Err(Error::Argument(fault))
    }
}
