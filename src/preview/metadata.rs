//! The JSON metadata of an archive or a folder of tiles.

use std::collections::BTreeMap;

use serde::de::Error as _;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The version of the `nestiles` object that this code understands.
const SCHEMA: u64 = 1;

/// Far above what `build` accepts; each step costs style layers.
const MAX_STEPS: u32 = 64;

/// What an aggregated layer adds to its name in the tiles.
const SUFFIXES: [&str; 6] = [
    "footprints",
    "aggregates",
    "transitions",
    "scatter",
    "scatter_steps",
    "fade",
];

/// The kind of a layer whose description is lost.
pub(super) const UNKNOWN_KIND: &str = "";

/// The parameters of `nestiles build` that decide how an archive is drawn.
#[derive(Default, Deserialize)]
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
#[derive(Default, Deserialize)]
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

    /// Tools such as tile-join drop our key from the metadata. The layers' names still tell how to draw whole zooms.
    pub fn guessed_from(layers: &[VectorLayer]) -> Option<Self> {
        let owner = |layer: &VectorLayer, suffix: &str| match layer.id.strip_suffix(suffix)? {
            "" => Some(String::new()),
            name => name.strip_suffix('_').map(str::to_owned),
        };
        let with_regions = layers
            .iter()
            .filter(|layer| layer.fields.contains_key("count"));
        let mut names = Vec::from_iter(with_regions.filter_map(|layer| {
            owner(layer, "aggregates").or_else(|| owner(layer, "transitions"))
        }));
        names.dedup();
        let name_of = |layer: &VectorLayer| {
            let mut owners = SUFFIXES.iter().filter_map(|suffix| owner(layer, suffix));
            owners
                .find(|name| names.contains(name))
                .unwrap_or_else(|| layer.id.clone())
        };
        let mut layer_options: Vec<LayerParameters> = Vec::new();
        for name in layers.iter().map(name_of) {
            let kind = match name.as_str() {
                _ if names.contains(&name) => "aggregated",
                kind @ ("sea" | "land") => kind,
                _ => UNKNOWN_KIND,
            };
            if layer_options.iter().all(|known| known.name != name) {
                layer_options.push(LayerParameters {
                    kind: kind.to_owned(),
                    name,
                    ..LayerParameters::default()
                });
            }
        }
        // Without a first zoom for footprints, each tile's own features are drawn.
        (!names.is_empty()).then(|| Self {
            steps: 1,
            single_layer: layers.iter().any(|layer| names.contains(&layer.id)),
            layers: layer_options
                .iter()
                .filter(|layer| layer.kind == "aggregated")
                .map(|layer| layer.name.clone())
                .collect(),
            layer_options,
            ..Self::default()
        })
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
        // A folder, and an archive converted from MBTiles, keep these in a string of JSON.
        let parsed = |text: Option<&Value>| text?.as_str()?.parse::<Value>().ok();
        let mut nested = parsed(json.get("json")).unwrap_or_default();
        for key in ["vector_layers", "nestiles"] {
            if let Some(value) = parsed(json.get(key)) {
                json.insert(key.to_owned(), value);
            } else if let Some(value) = nested.get_mut(key) {
                json.entry(key).or_insert(value.take());
            }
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

    pub fn layer(&self, id: &str) -> Option<&VectorLayer> {
        self.layers.iter().find(|layer| layer.id == id)
    }

    /// Whether the values of a field are the classes of some layer.
    pub fn is_grouped_by(&self, field: &str) -> bool {
        let ours = self.json.get("nestiles").unwrap_or(&Value::Null);
        let layers = ours["layer_options"].as_array().into_iter().flatten();
        layers
            .chain([ours])
            .any(|options| options["group_by"] == field)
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
