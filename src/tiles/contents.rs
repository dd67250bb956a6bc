//! What a tileset says about itself: its zooms, its bounds and its metadata.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::encode::Catalog;
use super::fragment::Kind;
use super::opening::Sample;
use super::options::TileOptions;
use super::zooms::{EQUATOR_METRES, to_lonlat};
use crate::geometry::{Bounds, Point};

/// The version of the layers and properties that docs/tileset.md describes.
const SCHEMA: u32 = 1;
/// The header keeps degrees to 1e-7; this margin keeps its bounds from rounding inwards or to nothing.
const BOUNDS_MARGIN_DEGREES: f64 = 2e-7;

pub struct Contents<'a> {
    pub options: &'a TileOptions,
    /// The names from `-L`, each with its description.
    pub layers: Vec<(&'a str, Option<&'a str>)>,
    pub catalog: &'a Catalog,
    /// In Web Mercator.
    pub bounds: Bounds,
    pub sample: &'a Sample,
    /// By zoom, the drawn ones and those that are points.
    pub regions: BTreeMap<u8, u64>,
    pub exact: bool,
}

impl Contents<'_> {
    /// The lowest and the highest that have tiles.
    pub(super) fn zooms(&self) -> [u8; 2] {
        let zooms = || self.catalog.0.values().flat_map(|listing| listing.zooms);
        [zooms().min().unwrap_or(0), zooms().max().unwrap_or(0)]
    }

    /// West, south, east and north.
    pub(super) fn degrees(&self) -> [f64; 4] {
        let corners = Bounds::between(to_lonlat(self.bounds.min), to_lonlat(self.bounds.max));
        let Bounds { min, max } = corners.grown(BOUNDS_MARGIN_DEGREES);
        [min.x.max(-180.0), min.y, max.x.min(180.0), max.y]
    }

    /// The place in degrees, and the zoom, at which a map should open.
    pub(super) fn centre(&self) -> (Point, u8) {
        let (size, [lowest, highest]) = (self.bounds.size(), self.zooms());
        let all = (self.bounds.centre(), size.x.max(size.y));
        let (centre, width) = self.sample.view().unwrap_or(all);
        let fitting = (EQUATOR_METRES / width.min(all.1)).log2().round() as u8;
        (to_lonlat(centre), fitting.clamp(lowest, highest))
    }

    pub(super) fn metadata(&self) -> Value {
        let options = self.options;
        let mut metadata = json!({
            "name": options.name.as_deref().unwrap_or_default(),
            "attribution": options.attribution.as_deref().unwrap_or_default(),
            "type": "overlay",
            "generator": concat!("nestiles ", env!("CARGO_PKG_VERSION")),
            "vector_layers": self.vector_layers(),
            "nestiles": {
                "schema": SCHEMA,
                "alpha_pixels": options.alpha_pixels,
                "steps": options.steps,
                "min_area": options.min_area,
                "scatter": !options.no_scatter,
                "fade": options.fade,
                "footprint_zoom": options.first_footprint_zoom(),
                "exact": self.exact,
                "epsilon": options.epsilon,
                "method": options.method,
                "layers": Vec::from_iter(self.layers.iter().map(|(name, _)| name)),
                "regions": self.regions,
            },
        });
        if let Some(description) = &options.description {
            metadata["description"] = json!(description);
        }
        if options.layer.is_some() {
            metadata["nestiles"]["single_layer"] = json!(true);
        }
        metadata
    }

    fn vector_layers(&self) -> Vec<Value> {
        let mut layers = Vec::new();
        for (id, listing) in &self.catalog.0 {
            let [minzoom, maxzoom] = listing.zooms;
            let mut layer =
                json!({"id": id, "fields": listing.fields, "minzoom": minzoom, "maxzoom": maxzoom});
            let is_of = |name: &str| {
                let mut kinds = Kind::ALL.map(Some).into_iter().chain([None]);
                kinds.any(|kind| self.options.layer_name(name, kind) == *id)
            };
            if let Some((_, Some(description))) = self.layers.iter().find(|(name, _)| is_of(name)) {
                layer["description"] = json!(description);
            }
            layers.push(layer);
        }
        layers
    }

    /// The `metadata.json` of a folder of tiles. As in MBTiles, each value is text.
    pub fn folder_metadata(&self) -> String {
        let mut metadata = self.metadata();
        let nested = ["vector_layers", "nestiles"].map(|key| {
            let value = metadata
                .as_object_mut()
                .and_then(|keys| keys.shift_remove(key));
            (key, value.unwrap_or_default())
        });
        let ([lowest, highest], (Point { x, y }, zoom)) = (self.zooms(), self.centre());
        metadata["format"] = json!("pbf");
        metadata["minzoom"] = json!(lowest.to_string());
        metadata["maxzoom"] = json!(highest.to_string());
        metadata["bounds"] = json!(
            self.degrees()
                .map(|degrees| format!("{degrees:.7}"))
                .join(",")
        );
        metadata["center"] = json!(format!("{x:.7},{y:.7},{zoom}"));
        metadata["json"] = json!(Value::from_iter(nested).to_string());
        format!("{metadata:#}\n")
    }
}
