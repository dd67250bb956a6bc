//! One layer of a tileset: what it reads, and how it is drawn.

use serde::{Deserialize, Serialize};

use super::barrier::BarrierOptions;
use super::fragment::FeatureKind;
use super::options::{HIGHEST_ZOOM, TileOptions};
use super::zooms::Level;
use crate::input::{Attributes, Condition, GeometryType, Input, ReadOptions, Selection, Side};
use crate::{Error, Result};

/// What a layer takes from its inputs, and what becomes of that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LayerKind {
    /// Polygons that merge as one zooms out, in `NAME_aggregates` and so on.
    #[default]
    Aggregated,
    /// Polygons that pass through.
    Polygons,
    /// Lines, which pass through.
    Lines,
    /// Points, which pass through.
    Points,
    /// The sea, from the coastline of an OSM extract. It passes through, as the polygons of any other file would.
    Sea,
    /// The land beside that sea.
    Land,
}

/// A layer with options of its own, for [`BuildOptions::layers`](crate::BuildOptions::layers).
///
/// ```
/// use nestiles::{BuildOptions, Input, InputFeature, LayerKind, LayerOptions};
///
/// # let folder = tempfile::tempdir()?;
/// # let output = folder.path().join("kotka.pmtiles");
/// let road = InputFeature::from_wkt("LINESTRING (26.94 60.52, 26.96 60.53)").with("lanes", 4);
/// let mut roads = LayerOptions::new("roads", LayerKind::Lines);
/// roads.inputs.push(Input::features([road], "EPSG:4326"));
/// roads.tiles.minimum_zoom = 15;
/// roads.minimum_zoom_where.push((13, "lanes > 2".into()));
/// let mut options = BuildOptions::default();
/// options.tiles.minimum_zoom = 13;
/// options.layers = vec![LayerOptions::new("", LayerKind::Aggregated), roads];
/// let report = nestiles::build(["fixtures/kotka.fgb"], output, &options)?;
/// assert_eq!(report.layers[1].features, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LayerOptions {
    /// One aggregated layer may have the empty name, which gives `aggregates` and so on.
    pub name: String,
    /// What it holds.
    pub kind: LayerKind,
    /// For the tileset's metadata.
    pub description: Option<String>,
    /// If there are none, it reads those of the build.
    pub inputs: Vec<Input>,
    /// Which features and fields to read, and how.
    pub read: ReadOptions,
    /// Its zooms count only within the tileset's. The name, description, attribution, compression and
    /// `layer` here are not used.
    pub tiles: TileOptions,
    /// A feature that passes through starts at the lowest of these zooms whose condition it meets, and
    /// otherwise at the layer's lowest.
    pub minimum_zoom_where: Vec<(u8, String)>,
    /// What its regions may not enter, if it is aggregated.
    pub barriers: Vec<BarrierOptions>,
    /// The input may lack its features or its fields, without a warning or an error.
    pub optional: bool,
    /// False for a layer that only an input's name stands for.
    pub(crate) is_described: bool,
    /// Whether other layers go on to higher zooms, at which this one is gone.
    #[serde(default)]
    pub(crate) ends_early: bool,
    /// Whether a flag has given it a condition or a box.
    #[serde(default)]
    pub(crate) is_narrowed: bool,
}

impl LayerOptions {
    /// With the default options, at all zooms of the tileset.
    pub fn new(name: impl Into<String>, kind: LayerKind) -> Self {
        Self {
            name: name.into(),
            kind,
            description: None,
            inputs: Vec::new(),
            read: ReadOptions::default(),
            tiles: TileOptions {
                minimum_zoom: 0,
                maximum_zoom: HIGHEST_ZOOM,
                ..TileOptions::default()
            },
            minimum_zoom_where: Vec::new(),
            barriers: Vec::new(),
            optional: false,
            is_described: true,
            ends_early: false,
            is_narrowed: false,
        }
    }

    pub(crate) fn is_aggregated(&self) -> bool {
        self.kind == LayerKind::Aggregated
    }

    /// Whether a map shows the tiles of a zoom at all higher ones too.
    pub(crate) fn is_magnified_from(&self, zoom: u8) -> bool {
        zoom >= self.tiles.maximum_zoom && !self.ends_early
    }

    /// Its name, or for the layer without one that of its footprints.
    pub(crate) fn label(&self) -> &str {
        if self.name.is_empty() {
            "footprints"
        } else {
            &self.name
        }
    }

    pub(crate) fn selection(&self) -> Selection<'_> {
        Selection {
            options: &self.read,
            geometry: match self.kind {
                LayerKind::Lines => GeometryType::Lines,
                LayerKind::Points => GeometryType::Points,
                _ => GeometryType::Polygons,
            },
            side: match self.kind {
                LayerKind::Sea => Some(Side::Water),
                LayerKind::Land => Some(Side::Land),
                _ => None,
            },
            is_osm_only: self.is_described,
        }
    }

    /// The steps of its zooms. One that passes through has none.
    pub(crate) fn levels(&self) -> Vec<Level> {
        if self.is_aggregated() {
            self.tiles.levels()
        } else {
            Vec::new()
        }
    }

    /// The α that sizes the bins in which its features are stored.
    pub(crate) fn first_alpha(&self) -> f64 {
        const FOOTPRINTS_ALPHA: f64 = 8.0;
        self.levels()
            .first()
            .map_or(FOOTPRINTS_ALPHA, |level| level.alpha)
    }

    pub(crate) fn zoom_rules(&self) -> Result<ZoomRules> {
        ZoomRules::parse("minimum_zoom_where", &self.minimum_zoom_where)
    }

    /// Finds the mistakes that show without opening a file.
    pub(crate) fn check(&self) -> Result<()> {
        self.tiles.check()?;
        self.read.validate()?;
        self.zoom_rules()?;
        let fault = if self.is_aggregated() && !self.minimum_zoom_where.is_empty() {
            "`minimum_zoom_where` would break the nesting of an aggregated layer; leave it out, or let the polygons pass through"
        } else if !self.is_aggregated() && !self.barriers.is_empty() {
            "`barriers` have no effect on a layer that passes through; leave them out"
        } else if !self.is_aggregated() && self.name.is_empty() {
            "a layer that passes through needs a `name`; give it one"
        } else {
            return Ok(());
        };
        Err(Error::Argument(fault.into()))
    }

    /// Puts its name before an error, where that is needed to tell it from the others.
    pub(crate) fn blame(&self, error: Error) -> Error {
        match error {
            Error::Argument(fault) if self.is_described => {
                Error::Argument(format!("{self}: {fault}"))
            }
            other => other,
        }
    }

    /// The name in the tiles for a kind of its features. The layer for the fade is of no one kind.
    pub(super) fn name_in_tiles(&self, kind: Option<FeatureKind>) -> String {
        let suffix = match kind {
            Some(
                FeatureKind::Polygons
                | FeatureKind::Lines
                | FeatureKind::Points
                | FeatureKind::Parent,
            ) => {
                return self.name.clone();
            }
            // No zoom has both.
            Some(FeatureKind::Aggregates | FeatureKind::Footprints)
                if self.tiles.layer.is_some() =>
            {
                return self.name.clone();
            }
            Some(FeatureKind::Aggregates) => "aggregates",
            Some(FeatureKind::Transitions) => "transitions",
            Some(FeatureKind::Footprints) => "footprints",
            Some(FeatureKind::Scatter) => "scatter",
            Some(FeatureKind::ScatterSteps) => "scatter_steps",
            None => "fade",
        };
        if self.name.is_empty() {
            suffix.to_owned()
        } else {
            format!("{}_{suffix}", self.name)
        }
    }

    /// All that it may have.
    pub(crate) fn names_in_tiles(&self) -> Vec<String> {
        if !self.is_aggregated() {
            return vec![self.name.clone()];
        }
        let kinds = FeatureKind::OF_AGGREGATED
            .map(Some)
            .into_iter()
            .chain([None]);
        kinds.map(|kind| self.name_in_tiles(kind)).collect()
    }
}

impl std::fmt::Display for LayerOptions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.name.as_str() {
            "" => formatter.write_str("the layer without a name"),
            name => write!(formatter, "the layer `{name}`"),
        }
    }
}

/// Zooms, each with a condition on a feature's fields.
pub struct ZoomRules(Vec<(u8, Condition)>);

impl ZoomRules {
    /// `key` names them in a message.
    pub fn parse(key: &str, rules: &[(u8, String)]) -> Result<Self> {
        let mut parsed = Vec::new();
        for (zoom, text) in rules {
            let refuse = |cause| Error::Argument(format!("`{key}`, zoom {zoom}: {cause}"));
            if *zoom > HIGHEST_ZOOM {
                return Err(refuse(format!("give 0 to {HIGHEST_ZOOM}")));
            }
            parsed.push((*zoom, Condition::parse(text).map_err(refuse)?));
        }
        Ok(Self(parsed))
    }

    pub fn fields(&self) -> impl Iterator<Item = String> {
        self.0.iter().flat_map(|(_, condition)| condition.fields())
    }

    /// The lowest zoom whose condition holds.
    pub fn lowest(&self, attributes: &Attributes) -> Option<u8> {
        let met = self
            .0
            .iter()
            .filter(|(_, condition)| condition.holds(attributes));
        met.map(|&(zoom, _)| zoom).min()
    }
}
