//! What an archive says about itself, and its TileJSON.

use std::collections::BTreeMap;

use serde::de::Error as _;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Archive;

/// The version of the `nestiles` object that this code understands.
const SCHEMA: u64 = 1;

/// Far above what `build` accepts; each step costs style layers.
const MAX_STEPS: u32 = 64;

const WORLD: [f64; 4] = [-180.0, -85.051_129, 180.0, 85.051_129];

/// The parameters of `nestiles build` that decide how an archive is drawn.
#[derive(Deserialize)]
pub(super) struct Parameters {
    pub alpha_pixels: f64,
    pub steps: u32,
    pub footprint_zoom: u8,
    /// The names of the aggregated layers; the unnamed input has the empty one.
    pub layers: Vec<String>,
    /// With `-l`, the aggregates and the footprints share the layer of that name.
    #[serde(default)]
    pub single_layer: bool,
    /// Whether tiles hold the start of the next zoom. Archives from before the flag do not say.
    pub fade: Option<bool>,
    /// By zoom; earlier archives have none.
    #[serde(default)]
    pub regions: BTreeMap<u8, u64>,
    /// All layers, if a config has described them.
    #[serde(default)]
    pub layer_options: Vec<LayerParameters>,
    /// Whether the sea lies all around the data.
    #[serde(default)]
    pub islands: bool,
}

/// Only an aggregated layer has more than a name and a kind.
#[derive(Deserialize)]
pub(super) struct LayerParameters {
    pub name: String,
    pub kind: String,
    pub steps: Option<u32>,
    pub footprint_zoom: Option<u8>,
    pub fade: Option<bool>,
    /// Only if other layers go on to higher zooms.
    pub maximum_zoom: Option<u8>,
}

impl Parameters {
    pub fn options_of(&self, name: &str) -> Option<&LayerParameters> {
        self.layer_options.iter().find(|layer| layer.name == name)
    }

    /// Of the archive, and of each layer.
    pub fn all_steps(&self) -> impl Iterator<Item = u32> {
        let own = self.layer_options.iter().filter_map(|layer| layer.steps);
        own.chain([self.steps])
    }
}

#[derive(Clone, Serialize)]
pub(crate) struct VectorLayer {
    pub id: String,
    pub minzoom: Option<u8>,
    pub maxzoom: Option<u8>,
    pub fields: Map<String, Value>,
}

pub(super) struct Metadata {
    pub json: Map<String, Value>,
    pub layers: Vec<VectorLayer>,
    /// `None` for another tool's archive, or one of a later schema.
    pub parameters: Option<Parameters>,
}

impl Metadata {
    pub fn parse(bytes: &[u8]) -> serde_json::Result<Self> {
        let mut json: Map<String, Value> = if bytes.is_empty() {
            Map::new()
        } else {
            serde_json::from_slice(bytes)?
        };
        // Archives converted from MBTiles may keep the layers in a string of JSON.
        let nested = json.get("json").and_then(Value::as_str);
        if let Some(mut nested) = nested.and_then(|text| text.parse::<Value>().ok())
            && let Some(layers) = nested.get_mut("vector_layers")
        {
            json.entry("vector_layers").or_insert(layers.take());
        }
        let listed = json
            .get("vector_layers")
            .and_then(Value::as_array)
            .into_iter()
            .flatten();
        let layers = listed.filter_map(vector_layer).collect();
        let ours = json.get("nestiles").filter(|ours| ours["schema"] == SCHEMA);
        let parameters = ours.map(Parameters::deserialize).transpose()?;
        if parameters.as_ref().is_some_and(|ours| {
            ours.all_steps()
                .any(|steps| !(1..=MAX_STEPS).contains(&steps))
        }) {
            return Err(serde_json::Error::custom(format!(
                "steps is not from 1 to {MAX_STEPS}"
            )));
        }
        Ok(Self {
            json,
            layers,
            parameters,
        })
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.json.get(key)?.as_str().filter(|text| !text.is_empty())
    }
}

/// Only the id is needed to draw a layer, so other tools' odd values are passed over.
fn vector_layer(listed: &Value) -> Option<VectorLayer> {
    let zoom = |key: &str| u8::deserialize(&listed[key]).ok();
    Some(VectorLayer {
        id: listed["id"].as_str()?.to_owned(),
        minzoom: zoom("minzoom"),
        maxzoom: zoom("maxzoom"),
        fields: listed["fields"].as_object().cloned().unwrap_or_default(),
    })
}

impl Archive {
    /// West, south, east, north. Bounds that hold nothing would hide every tile from a client.
    pub(super) fn bounds(&self) -> [f64; 4] {
        let header = &self.header;
        let [west, east] = [header.min_longitude, header.max_longitude];
        let [south, north] = [header.min_latitude, header.max_latitude];
        let usable = west < east && south < north && south >= -90.0 && north <= 90.0;
        if usable {
            [west, south, east, north]
        } else {
            WORLD
        }
    }

    /// Longitude and latitude. Some tools leave the header's at zero, far from their tiles.
    pub(super) fn centre(&self) -> [f64; 2] {
        let [west, south, east, north] = self.bounds();
        let (x, y) = (self.header.center_longitude, self.header.center_latitude);
        if (west..=east).contains(&x) && (south..=north).contains(&y) {
            [x, y]
        } else {
            [west.midpoint(east), south.midpoint(north)]
        }
    }

    /// TileJSON 3.0: the metadata, overruled by what the header knows.
    pub(super) fn tilejson(&self, tile_url: &str) -> Value {
        let header = &self.header;
        let mut tilejson = Value::Object(self.metadata.json.clone());
        tilejson["tilejson"] = json!("3.0.0");
        tilejson["tiles"] = json!([tile_url]);
        tilejson["scheme"] = json!("xyz");
        tilejson["minzoom"] = json!(header.min_zoom);
        tilejson["maxzoom"] = json!(header.max_zoom);
        tilejson["bounds"] = json!(self.bounds());
        tilejson["center"] = json!([
            header.center_longitude,
            header.center_latitude,
            header.center_zoom
        ]);
        tilejson
    }
}
