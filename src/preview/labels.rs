//! A style's labels: their language, and the characters that they take from the tiles.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use prost::Message;
use prost::bytes::Bytes;
use serde_json::{Value, json};

use super::Tiles;
use super::fonts::FontStyle;
use crate::parallel::lock;
use crate::{Error, Result};

pub(super) fn is_label(layer: &Value) -> bool {
    layer["type"] == "symbol"
}

pub(super) fn name_field(language: &str) -> String {
    format!("name:{language}")
}

/// Makes the labels prefer the names in one language.
pub(super) fn translate(layers: &mut [Value], language: &str) {
    let field = name_field(language);
    for layer in layers.iter_mut().filter(|layer| is_label(layer)) {
        let text = &mut layer["layout"]["text-field"];
        // QGIS does not read `coalesce`.
        *text = json!(["case", ["has", field], ["get", field], text]);
    }
}

/// The parts of a vector tile that hold text. Features are decoded only in the layers that have labels.
#[derive(Message)]
struct Tile {
    #[prost(message, repeated, tag = "3")]
    layers: Vec<Layer>,
}

#[derive(Message)]
struct Layer {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(bytes = "bytes", repeated, tag = "2")]
    features: Vec<Bytes>,
    #[prost(string, repeated, tag = "3")]
    keys: Vec<String>,
    #[prost(message, repeated, tag = "4")]
    values: Vec<Text>,
}

#[derive(Message)]
struct Feature {
    /// The index of a key and that of its value, in turn.
    #[prost(uint32, repeated, tag = "2")]
    tags: Vec<u32>,
}

#[derive(Message)]
struct Text {
    #[prost(string, optional, tag = "1")]
    text: Option<String>,
}

/// The characters that each font has to draw.
pub(super) type Characters = BTreeMap<FontStyle, BTreeSet<char>>;

/// Reads all tiles to find the characters of the labels among `layers`.
pub(super) fn characters(
    tiles: &Tiles,
    layers: &[Value],
    language: Option<&str>,
) -> Result<Characters> {
    let mut fonts: BTreeMap<&str, BTreeSet<FontStyle>> = BTreeMap::new();
    for layer in layers.iter().filter(|layer| is_label(layer)) {
        let font = FontStyle::of(layer["layout"]["text-font"][0].as_str().unwrap_or_default());
        fonts
            .entry(layer["source-layer"].as_str().unwrap_or_default())
            .or_default()
            .insert(font);
    }
    let fields = Vec::from_iter(
        language
            .map(name_field)
            .into_iter()
            .chain(["name".to_owned()]),
    );
    // A name that is a number is drawn with digits.
    let digits = |&font: &FontStyle| (font, BTreeSet::from(['0']));
    let found = Mutex::new(Characters::from_iter(fonts.values().flatten().map(digits)));
    let damaged = |cause| {
        Error::file(
            &tiles.tileset().path,
            format!("a tile is damaged ({cause})"),
            "build or copy the tiles again",
        )
    };
    tiles.each_tile(&|bytes| {
        for layer in Tile::decode(Bytes::from(bytes)).map_err(damaged)?.layers {
            if let Some(fonts) = fonts.get(layer.name.as_str()) {
                let own = layer.characters(&fields).map_err(damaged)?;
                for &font in fonts {
                    lock(&found).entry(font).or_default().extend(&own);
                }
            }
        }
        Ok(())
    })?;
    Ok(std::mem::take(&mut lock(&found)))
}

impl Layer {
    /// Each feature gives the characters of the first of the `fields` that it has.
    fn characters(
        &self,
        fields: &[String],
    ) -> std::result::Result<BTreeSet<char>, prost::DecodeError> {
        let keys = Vec::from_iter(
            fields
                .iter()
                .filter_map(|field| self.keys.iter().position(|key| key == field)),
        );
        let mut characters = BTreeSet::new();
        for feature in &self.features {
            let tags = Feature::decode(feature.clone())?.tags;
            let tag = keys
                .iter()
                .find_map(|&key| tags.chunks_exact(2).find(|tag| tag[0] as usize == key));
            let text = tag.and_then(|tag| self.values.get(tag[1] as usize)?.text.as_deref());
            characters.extend(text.unwrap_or_default().chars());
        }
        Ok(characters)
    }
}
