//! Putting an archive's layers into a style that someone already has.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::extrusion::is_extrusion;
use super::hosted::HostedStyle;
use super::labels::is_label;
use super::nested::nested_layers;
use super::style::{StyleOptions, style};
use super::theme::SOURCE;
use super::tileset::Tileset;
use crate::{Error, Result};

/// What OpenMapTiles and Mapbox, and Protomaps and Shortbread, call their layer of buildings.
const BUILDING_LAYERS: [&str; 2] = ["building", "buildings"];

/// A MapLibre style, whose `layers` are kept apart while they change.
pub(super) struct BaseStyle {
    path: PathBuf,
    style: Value,
    layers: Vec<Value>,
}

impl BaseStyle {
    pub fn open(path: &Path) -> Result<Self> {
        let bytes = std::fs::read(path).map_err(|error| {
            Error::file_from(
                path,
                error,
                "check the path; download a style that is at a URL",
            )
        })?;
        let advice = "give a MapLibre style of version 8, in UTF-8";
        // This follows a byte-order mark, as Windows writes one.
        let (text, _, is_garbled) = encoding_rs::UTF_8.decode(&bytes);
        if is_garbled {
            return Err(Error::file(path, "some of its text is not UTF-8", advice));
        }
        let mut style: Value = text
            .parse()
            .map_err(|error| Error::file_from(path, error, advice))?;
        let has_sources = style["sources"].is_object();
        match style.get_mut("layers").map(Value::take) {
            Some(Value::Array(layers)) if has_sources && layers.iter().all(Value::is_object) => {
                Ok(Self {
                    path: path.to_owned(),
                    style,
                    layers,
                })
            }
            _ => Err(Error::file(
                path,
                "it has no `sources` and `layers`",
                advice,
            )),
        }
    }

    /// Replaces its buildings by the layers of a tileset. Without a theme those take the colours of what they
    /// replace. `before` is the id of the layer to put them under.
    pub fn with_tiles(
        mut self,
        tileset: &Tileset,
        source: Value,
        options: &StyleOptions,
        before: Option<&str>,
    ) -> Result<HostedStyle> {
        let name = self.source_name(&source);
        let is_3d = options.extrude.is_some();
        let is_building = |layer: &Value| {
            has_buildings(layer) && (is_flat(layer) || is_3d && is_extrusion(layer))
        };
        let basemap = self.basemap_source(&name);
        // What an earlier run put in is replaced too, so that the command can be repeated.
        let is_replaced = |layer: &Value| {
            is_building(layer) && layer["source"] == basemap || layer["source"] == name
        };
        let replaced = Vec::from_iter(self.layers.iter().filter(|layer| is_replaced(layer)));
        let mut templates = options.theme.unwrap_or_default().templates()?;
        if let Some(colours) = Colours::of(&replaced).filter(|_| options.theme.is_none()) {
            colours.apply(&mut templates);
        }
        let replaced = Vec::from_iter(
            replaced
                .iter()
                .map(|layer| layer["id"].as_str().unwrap_or_default().to_owned()),
        );
        let mut own = style(tileset, source, templates.clone(), options)?;
        // The style has roads and water of its own.
        if let Some(parameters) = &tileset.metadata.parameters
            && let Some(name) = parameters
                .layers
                .iter()
                .find(|name| parameters.are_described_buildings(name))
        {
            own["layers"] =
                nested_layers(tileset, parameters, name, &templates, None, options).into();
        }
        let index = match before {
            Some(id) => self.index_of(id)?,
            // Extrusions stand on the roads.
            None if is_3d => self
                .layers
                .iter()
                .rposition(|layer| !is_label(layer))
                .map_or(0, |last| last + 1),
            None => {
                let is_detail =
                    |layer: &Value| layer["type"] == "line" || layer["type"] == "symbol";
                let index = self.layers.iter().position(is_replaced);
                index
                    .or_else(|| self.layers.iter().position(is_detail))
                    .unwrap_or(self.layers.len())
            }
        };
        let mut above = self.layers.split_off(index);
        above.retain(|layer| !is_replaced(layer));
        self.layers.retain(|layer| !is_replaced(layer));
        let mut own_layers = Vec::new();
        for layer in own["layers"]
            .as_array()
            .into_iter()
            .flatten()
            .filter(|layer| layer["source"] == SOURCE)
        {
            let mut layer = layer.clone();
            layer["id"] = json!(format!(
                "{name}/{}",
                layer["id"].as_str().unwrap_or_default()
            ));
            layer["source"] = json!(name);
            own_layers.push(layer);
        }
        self.layers.extend_from_slice(&own_layers);
        if let Some(glyphs) = options
            .glyphs
            .as_ref()
            .filter(|_| self.style.get("glyphs").is_none() && own_layers.iter().any(is_label))
        {
            self.style["glyphs"] = json!(glyphs);
        }
        self.layers.append(&mut above);
        self.style["sources"][name] = own["sources"][SOURCE].take();
        self.style["layers"] = self.layers.into();
        Ok(HostedStyle {
            style: self.style,
            own_layers,
            replaced,
            warnings: Vec::new(),
        })
    }

    /// The source that most of its layers draw, and of several such the first. Other buildings are an overlay.
    fn basemap_source(&self, own_name: &str) -> Value {
        let count = |source: &&Value| {
            self.layers
                .iter()
                .filter(|layer| layer["source"] == **source)
                .count()
        };
        // After an earlier run the basemap has no buildings left, and an overlay must not take their place.
        let is_repeated = self.layers.iter().any(|layer| layer["source"] == own_name);
        let layers = self
            .layers
            .iter()
            .filter(|layer| has_buildings(layer) && !is_repeated);
        layers
            .map(|layer| &layer["source"])
            .rev()
            .max_by_key(count)
            .cloned()
            .unwrap_or_default()
    }

    /// That of the same tiles if the style has them, and otherwise one that is free.
    fn source_name(&self, source: &Value) -> String {
        let is_taken = |name: &str| match self.style["sources"].get(name) {
            Some(known) => ["url", "tiles"].iter().any(|key| known[key] != source[key]),
            None => {
                let prefix = format!("{name}/");
                self.ids().any(|id| id.starts_with(&prefix))
            }
        };
        let (mut name, mut number) = (SOURCE.to_owned(), 1);
        while is_taken(&name) {
            number += 1;
            name = format!("{SOURCE}-{number}");
        }
        name
    }

    fn ids(&self) -> impl Iterator<Item = &str> {
        self.layers
            .iter()
            .map(|layer| layer["id"].as_str().unwrap_or_default())
    }

    fn index_of(&self, id: &str) -> Result<usize> {
        self.ids().position(|known| known == id).ok_or_else(|| {
            let ids = Vec::from_iter(self.ids().map(|id| id.escape_debug().to_string()));
            Error::Argument(format!(
                "{} has no layer `{id}`; its layers are {}",
                self.path.display(),
                ids.join(", ")
            ))
        })
    }
}

fn is_flat(layer: &Value) -> bool {
    layer["type"] == "fill" || layer["type"] == "line"
}

fn has_buildings(layer: &Value) -> bool {
    let source_layer = layer["source-layer"].as_str().unwrap_or_default();
    BUILDING_LAYERS
        .iter()
        .any(|name| source_layer.eq_ignore_ascii_case(name))
}

/// A colour that does not depend on a feature's properties, which ours would lack.
fn without_properties(colour: &Value) -> Option<Value> {
    let text = colour.to_string();
    let reads = [
        r#"["get","#,
        r#"["has","#,
        r#"["properties"]"#,
        r#"["feature-state","#,
        r#"["id"]"#,
        r#""property":"#,
    ];
    if !reads.iter().any(|read| text.contains(read)) {
        return Some(colour.clone());
    }
    // The last branch of a choice is for the ordinary building, and so is the start of a ramp.
    let items = colour.as_array().map_or(&[][..], Vec::as_slice);
    let usual = match colour[0].as_str() {
        Some("case" | "match" | "coalesce" | "to-color" | "let") => items.last(),
        Some("step") => items.get(2),
        Some(operator) if operator.starts_with("interpolate") => items.get(4),
        Some(_) => None,
        None => colour.get("default").or(colour["stops"][0].get(1)),
    };
    without_properties(usual?).filter(|usual| usual[0] != "var")
}

/// Each may be an expression of the zoom.
struct Colours {
    fill: Value,
    outline: Option<Value>,
}

impl Colours {
    /// Of the topmost fill that shows. An outline may also be a line, or a fill that peeps out beneath.
    fn of(layers: &[&Value]) -> Option<Self> {
        let painted = |property: &'static str| {
            let shown = layers
                .iter()
                .rev()
                .filter(|layer| layer["layout"]["visibility"] != "none");
            shown.filter_map(move |layer| without_properties(layer["paint"].get(property)?))
        };
        let fill = painted("fill-color")
            .chain(painted("fill-extrusion-color"))
            .next()?;
        let mut outlines = painted("fill-outline-color")
            .chain(painted("line-color"))
            .chain(painted("fill-color"));
        Some(Self {
            outline: outlines.find(|colour| *colour != fill),
            fill,
        })
    }

    fn apply(&self, templates: &mut Value) {
        for layer in templates["layers"].as_array_mut().into_iter().flatten() {
            if layer["type"] == "circle" {
                layer["paint"]["circle-color"] = self.fill.clone();
            } else if layer["type"] == "fill" {
                layer["paint"] = json!({ "fill-color": self.fill });
            }
            if let Some(outline) = self
                .outline
                .as_ref()
                .filter(|_| layer["id"] == "footprints")
            {
                layer["paint"]["fill-outline-color"] = outline.clone();
            }
        }
    }
}
