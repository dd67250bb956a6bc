//! What a tileset is to look like.

use serde::{Deserialize, Serialize};

use crate::hierarchy::{Accumulation, Method, TILE_PROPERTIES, Tallies, check_epsilon};
use crate::input::{Attributes, Value};
use crate::{Error, Result};

/// Here a tile unit is 2 mm, and no map client goes further.
pub(super) const HIGHEST_ZOOM: u8 = 22;
/// From here JavaScript cannot tell whole numbers apart.
const ID_LIMIT: u64 = 1 << 53;
const MOST_STEPS: u8 = 16;
/// From no visible effect, to arcs as wide as a tile.
const ALPHA_PIXELS: std::ops::RangeInclusive<f64> = 0.01..=256.0;

/// As in tippecanoe: half a tile.
const MOST_BUFFER_PIXELS: u8 = 127;

/// How tiles are compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Compression {
    /// What every client reads
    #[default]
    Gzip,
    /// Smaller, but browsers and MapLibre Native need a tile server in between
    Zstd,
    /// Not at all
    None,
}

/// What a tileset is to look like. A pixel is 1/512 of a tile.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TileOptions {
    /// The lowest zoom. The default is 6.
    pub minimum_zoom: u8,
    /// The highest zoom, up to 22. The default is 15.
    pub maximum_zoom: u8,
    /// The first zoom that shows the footprints themselves. The default is 15, or the highest zoom if that is lower.
    pub footprint_zoom: Option<u8>,
    /// The radius of the arcs, and about half the widest gap that closes. The default is 2.
    pub alpha_pixels: f64,
    /// Shapes for each zoom; those after the first are shown at fractional zooms. The default is 2.
    pub steps: u8,
    /// Regions under so many square pixels become points of the layer `scatter`. The default is 0.25.
    pub min_area: f64,
    /// Leaves those points out.
    pub no_scatter: bool,
    /// Lets shapes fade at whole zooms too, for up to two thirds more bytes.
    pub fade: bool,
    /// The values that each region gets over its members.
    pub accumulate_attribute: Vec<Accumulation>,
    /// Features merge only with those that have the same value of this field, and grow over no others.
    pub group_by: Option<String>,
    /// Takes the features' ids from this field of distinct whole numbers.
    pub use_attribute_for_id: Option<String>,
    /// Writes the aggregates and the footprints of all inputs into the one layer of this name.
    pub layer: Option<String>,
    /// How far shapes reach past their tile, in 256ths of it. The default is 2.
    pub buffer: u8,
    /// How tiles are compressed.
    pub compression: Compression,
    /// The name of the tileset. The default is the first input's.
    pub name: Option<String>,
    /// A description of the tileset.
    pub description: Option<String>,
    /// The attribution to show with the map.
    pub attribution: Option<String>,
    /// Lifts the work limit. Thin scatter can then take minutes and gigabytes.
    pub exact: bool,
    /// Gives a region no further steps where its own shape is within 1 + ε of their optima.
    pub epsilon: Option<f64>,
    /// What the boundaries of regions are made of.
    pub method: Method,
}

impl Default for TileOptions {
    fn default() -> Self {
        Self {
            minimum_zoom: 6,
            maximum_zoom: Self::USUAL_FOOTPRINT_ZOOM,
            footprint_zoom: None,
            alpha_pixels: 2.0,
            steps: 2,
            min_area: 0.25,
            no_scatter: false,
            fade: false,
            accumulate_attribute: Vec::new(),
            group_by: None,
            use_attribute_for_id: None,
            layer: None,
            buffer: 2,
            compression: Compression::Gzip,
            name: None,
            description: None,
            attribution: None,
            exact: false,
            epsilon: None,
            method: Method::Arcs,
        }
    }
}

impl TileOptions {
    pub(crate) const USUAL_FOOTPRINT_ZOOM: u8 = 15;

    /// A feature's position, or its value of the id field. `None` if that cannot be an id.
    pub(crate) fn id_of(&self, position: u64, attributes: &Attributes) -> Option<u64> {
        let Some(field) = &self.use_attribute_for_id else {
            return Some(position);
        };
        let id = match attributes.iter().find(|(name, _)| **name == **field)?.1 {
            Value::Integer(number) => u64::try_from(number).ok()?,
            Value::Float(number) if number >= 0.0 && number.fract() == 0.0 => number as u64,
            Value::Text(ref text) => text.trim().parse().ok()?,
            _ => return None,
        };
        (id < ID_LIMIT).then_some(id)
    }

    /// The fields from which regions get their properties.
    pub(crate) fn tallied_fields(&self) -> impl Iterator<Item = &String> {
        let accumulated = self.accumulate_attribute.iter().map(|asked| &asked.field);
        self.group_by.iter().chain(accumulated)
    }

    pub(crate) fn tallies(&self) -> Tallies {
        Tallies::new(
            &self.accumulate_attribute,
            self.group_by.as_deref(),
            TILE_PROPERTIES,
        )
    }

    /// In tile units.
    pub(crate) fn buffer_units(&self) -> i32 {
        i32::from(self.buffer) * (super::zooms::EXTENT as i32 / 256)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Self {
            minimum_zoom,
            maximum_zoom,
            alpha_pixels,
            steps,
            min_area,
            ..
        } = self;
        let fault = if *maximum_zoom > HIGHEST_ZOOM {
            format!(
                "option `maximum_zoom` {maximum_zoom} is too high; the highest zoom is {HIGHEST_ZOOM}"
            )
        } else if minimum_zoom > maximum_zoom {
            format!(
                "option `minimum_zoom` {minimum_zoom} is above option `maximum_zoom` {maximum_zoom}; lower option `minimum_zoom`, the lowest zoom"
            )
        } else if !ALPHA_PIXELS.contains(alpha_pixels) {
            let (least, most) = ALPHA_PIXELS.into_inner();
            format!("option `alpha_pixels` {alpha_pixels} is out of range; give {least} to {most}")
        } else if !(1..=MOST_STEPS).contains(steps) {
            format!("option `steps` {steps} is out of range; give 1 to {MOST_STEPS}")
        } else if !(0.0..f64::INFINITY).contains(min_area) {
            format!("option `min_area` {min_area} is no area; give 0 or more")
        } else if self.buffer > MOST_BUFFER_PIXELS {
            format!(
                "option `buffer` {} is too wide; give 0 to {MOST_BUFFER_PIXELS}",
                self.buffer
            )
        } else if self.layer.as_deref() == Some("") {
            "option `layer` is empty; give a name, or leave it out".to_owned()
        } else if self.method != Method::Arcs && self.epsilon.is_some() {
            "option `epsilon` applies to option `method` arcs only; leave one of them out"
                .to_owned()
        } else if self.method != Method::Arcs && self.group_by.is_some() {
            "option `group_by` applies to option `method` arcs only; leave one of them out"
                .to_owned()
        } else {
            return self.epsilon.map_or(Ok(()), check_epsilon);
        };
        Err(Error::Argument(fault))
    }
}
