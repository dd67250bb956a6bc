//! What to read, and which of its features and fields to keep.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::charset::Charset;
use super::condition::Condition;
use super::crs::{self, Crs};
use super::feature::{GeometryType, Side};
use crate::{Error, Result};

/// A type to give to a field, under tippecanoe's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum FieldType {
    /// Text.
    String,
    /// A real number.
    Float,
    /// A whole number, rounded.
    Int,
    /// True or false.
    Bool,
}

/// How to read the input.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// An EPSG code, WKT, PROJJSON or a PROJ string. It overrides what the files declare.
    pub crs: Option<String>,
    /// The layer to take from a GeoPackage or a zip.
    pub source_layer: Option<String>,
    /// What to take from OSM instead of buildings: `key`, `key=value`, `key=a,b`, or several with ` or `.
    pub osm_tag: Option<String>,
    /// Gives an OSM element that lacks a `height` or a `min_height` one of this many metres for each level.
    pub osm_level_height: Option<f64>,
    /// Fail at the first feature that would be skipped or repaired.
    pub strict: bool,
    /// What a feature must meet to be read, such as `height >= 10 and use in ('shop', 'house')`.
    pub condition: Option<String>,
    /// West, south, east and north in degrees. West beyond east crosses the antimeridian.
    pub bbox: Option<[f64; 4]>,
    /// A box like `bbox`, at whose edges the features are cut.
    pub clip_bounding_box: Option<[f64; 4]>,
    /// The code page of text. It overrides what the files declare.
    pub encoding: Option<String>,
    /// Fields, and the type that each is to have.
    pub attribute_type: Vec<(String, FieldType)>,
    /// Fields, each with a value that stands for none.
    pub no_data: Vec<(String, String)>,
    /// If not empty, the only fields to show. Here and in `exclude`, `*` stands for any text.
    pub include: Vec<String>,
    /// Fields to hide.
    pub exclude: Vec<String>,
    /// Hide every field that `include` does not name.
    pub exclude_all: bool,
    /// Fields that must exist, and are kept in the attributes even when hidden.
    pub(crate) needed_fields: Vec<String>,
    /// For a file that declares no system, instead of degrees.
    pub(crate) fallback_crs: Option<String>,
    /// Where to copy what cannot be read in place. It is no part of a job, as machines differ in it.
    #[serde(skip)]
    pub(crate) temp_dir: Option<PathBuf>,
}

/// What one layer takes from a file.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub options: &'a ReadOptions,
    pub geometry: GeometryType,
    /// From OSM it takes this side of the coastline, and from any other file the polygons.
    pub side: Option<Side>,
    /// Its tags say what it holds, so all of a file without tags would be the wrong thing.
    pub is_osm_only: bool,
}

impl<'a> Selection<'a> {
    pub fn polygons(options: &'a ReadOptions) -> Self {
        Self {
            options,
            geometry: GeometryType::Polygons,
            side: None,
            is_osm_only: false,
        }
    }
}

impl ReadOptions {
    /// Those for a file of barriers, beside an input that is read with `input`.
    pub(crate) fn for_barriers(&self, input: &Self) -> Self {
        Self {
            strict: self.strict || input.strict,
            fallback_crs: input.crs.clone(),
            temp_dir: input.temp_dir.clone(),
            exclude_all: true,
            include: Vec::new(),
            ..self.clone()
        }
    }

    /// Whether the field goes into the tiles.
    pub(crate) fn shows(&self, field: &str) -> bool {
        let all = self.include.is_empty() && !self.exclude_all;
        let is_among =
            |patterns: &[String]| patterns.iter().any(|pattern| stands_for(pattern, field));
        (all || is_among(&self.include)) && !is_among(&self.exclude)
    }

    /// Finds the mistakes that show without opening a file.
    pub(crate) fn validate(&self) -> Result<()> {
        self.parsed_crs()?;
        self.parsed_condition()?;
        self.parsed_charset()?;
        if let Some(metres) = self.osm_level_height
            && !(metres.is_finite() && metres > 0.0)
        {
            return Err(Error::Argument(format!(
                "option `osm_level_height` is {metres}; give the metres of one storey, such as 3"
            )));
        }
        for (name, bbox) in [
            ("bbox", self.bbox),
            ("clip_bounding_box", self.clip_bounding_box),
        ] {
            let Some([west, south, east, north]) = bbox else {
                continue;
            };
            let longitudes = west.abs() <= 180.0 && east.abs() <= 180.0 && west != east;
            if !(longitudes && -90.0 <= south && south < north && north <= 90.0) {
                return Err(Error::Argument(format!(
                    "option `{name}` {west},{south},{east},{north} is not west,south,east,north in degrees"
                )));
            }
        }
        Ok(())
    }

    /// The first option given that changes features as they are read, and so cannot apply to saved ones.
    pub(crate) fn one_that_changes_features(&self) -> Option<&'static str> {
        let options = [
            ("crs", self.crs.is_some()),
            ("osm_level_height", self.osm_level_height.is_some()),
            ("condition", self.condition.is_some()),
            ("bbox", self.bbox.is_some()),
            ("clip_bounding_box", self.clip_bounding_box.is_some()),
            ("encoding", self.encoding.is_some()),
            ("attribute_type", !self.attribute_type.is_empty()),
            ("no_data", !self.no_data.is_empty()),
        ];
        options
            .into_iter()
            .find_map(|(name, is_given)| is_given.then_some(name))
    }

    /// The options that were given and that not every format heeds, each with the formats that do.
    pub(super) fn for_some_formats(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let options = [
            (self.osm_tag.is_some(), ("osm_tag", "OSM PBF")),
            (
                self.osm_level_height.is_some(),
                ("osm_level_height", "OSM PBF"),
            ),
            (
                self.source_layer.is_some(),
                (
                    "source_layer",
                    "a GeoPackage, a zip or a folder of shapefiles",
                ),
            ),
            (
                self.encoding.is_some(),
                ("encoding", "files other than GeoParquet and OSM PBF"),
            ),
        ];
        options
            .into_iter()
            .filter_map(|(is_given, option)| is_given.then_some(option))
    }

    pub(super) fn temp_dir(&self) -> PathBuf {
        self.temp_dir.clone().unwrap_or_else(std::env::temp_dir)
    }

    pub(super) fn keeps(&self, field: &str) -> bool {
        self.shows(field) || self.needed_fields.iter().any(|name| name == field)
    }

    pub(super) fn parsed_crs(&self) -> Result<Option<Crs>> {
        let parse = |text| {
            crs::parse(text).map_err(|cause| Error::Argument(format!("option `crs`: {cause}")))
        };
        self.crs.as_deref().map(parse).transpose()
    }

    pub(super) fn parsed_condition(&self) -> Result<Option<Condition>> {
        let parse = |text| {
            Condition::parse(text)
                .map_err(|cause| Error::Argument(format!("option `condition`: {cause}")))
        };
        self.condition.as_deref().map(parse).transpose()
    }

    pub(super) fn parsed_charset(&self) -> Result<Option<Charset>> {
        let unknown = |label| {
            Error::Argument(format!(
                "option `encoding`: `{label}` is not known; examples are utf-8, gbk, shift_jis, latin2, 1250 and 850"
            ))
        };
        let parse = |label| Charset::from_label(label).ok_or_else(|| unknown(label));
        self.encoding.as_deref().map(parse).transpose()
    }

    pub(super) fn tested_fields(&self) -> Result<Vec<String>> {
        Ok(self
            .parsed_condition()?
            .iter()
            .flat_map(Condition::fields)
            .collect())
    }

    /// Every field that some option names.
    pub(crate) fn named_fields(&self) -> Result<Vec<String>> {
        Ok([self.required_fields()?, self.exclude.clone()].concat())
    }

    /// The same without the excluded ones, which do no harm by being absent.
    pub(crate) fn required_fields(&self) -> Result<Vec<String>> {
        let mut names = [
            &self.include[..],
            &self.needed_fields,
            &self.tested_fields()?,
        ]
        .concat();
        names.extend(self.attribute_type.iter().map(|pair| pair.0.clone()));
        names.extend(self.no_data.iter().map(|pair| pair.0.clone()));
        Ok(names)
    }
}

/// Whether a name in an option is that of a field, or a pattern that it matches.
pub(super) fn stands_for(name: &str, field: &str) -> bool {
    name == field || name.contains('*') && super::paths::matches(name, field)
}
