//! Putting an archive's layers into a style that someone already has.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::Archive;
use super::nested::{Stepping, nested_layers};
use super::style::{source_at, style};
use super::theme::{SOURCE, Theme};
use crate::{Error, Result};

/// What OpenMapTiles and Mapbox, and Protomaps and Shortbread, call their layer of buildings.
const BUILDING_LAYERS: [&str; 2] = ["building", "buildings"];

/// A MapLibre style, whose `layers` are kept apart while they change.
pub(crate) struct BaseStyle {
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

    /// Replaces its flat buildings by the layers of the archive at `url`. Without a `theme` those take
    /// the colours of what they replace. `before` is the id of the layer to put them under.
    pub fn with_archive(
        mut self,
        archive: &Archive,
        url: &str,
        theme: Option<Theme>,
        before: Option<&str>,
    ) -> Result<Value> {
        let source = source_at(url);
        let name = self.source_name(&source);
        // What an earlier run put in is replaced too, so that the command can be repeated.
        let is_replaced = |layer: &Value| is_flat_building(layer) || layer["source"] == name;
        let replaced: Vec<&Value> = self
            .layers
            .iter()
            .filter(|layer| is_replaced(layer))
            .collect();
        let mut templates = theme.unwrap_or_default().templates()?;
        if let Some(colours) = Colours::of(&replaced).filter(|_| theme.is_none()) {
            colours.apply(&mut templates);
        }
        let mut own = style(archive, source, templates.clone(), Stepping::Steps)?;
        // The style has roads and water of its own.
        if let Some(parameters) = &archive.metadata.parameters
            && let Some(name) = parameters
                .layers
                .iter()
                .find(|name| parameters.are_described_buildings(name))
        {
            own["layers"] =
                nested_layers(archive, parameters, name, &templates, None, Stepping::Steps).into();
        }
        let index = match before {
            Some(id) => self.index_of(id)?,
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
            self.layers.push(layer);
        }
        self.layers.append(&mut above);
        self.style["sources"][name] = own["sources"][SOURCE].take();
        self.style["layers"] = self.layers.into();
        Ok(self.style)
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

/// Extrusions and house numbers are not.
fn is_flat_building(layer: &Value) -> bool {
    let source_layer = layer["source-layer"].as_str().unwrap_or_default();
    (layer["type"] == "fill" || layer["type"] == "line")
        && BUILDING_LAYERS
            .iter()
            .any(|name| source_layer.eq_ignore_ascii_case(name))
}

/// Each may be an expression.
struct Colours<'a> {
    fill: &'a Value,
    outline: Option<&'a Value>,
}

impl<'a> Colours<'a> {
    /// Of the topmost fill that shows. An outline may also be a line, or a fill that peeps out beneath.
    fn of(layers: &[&'a Value]) -> Option<Self> {
        let painted = |property: &'static str| {
            let shown = layers
                .iter()
                .rev()
                .filter(|layer| layer["layout"]["visibility"] != "none");
            shown.filter_map(move |layer| layer["paint"].get(property))
        };
        let fill = painted("fill-color").next()?;
        let mut outlines = painted("fill-outline-color")
            .chain(painted("line-color"))
            .chain(painted("fill-color"));
        Some(Self {
            fill,
            outline: outlines.find(|colour| *colour != fill),
        })
    }

    fn apply(&self, templates: &mut Value) {
        for layer in templates["layers"].as_array_mut().into_iter().flatten() {
            if layer["type"] == "circle" {
                layer["paint"]["circle-color"] = self.fill.clone();
            } else if layer["type"] == "fill" {
                layer["paint"] = json!({ "fill-color": self.fill });
            }
            if let Some(outline) = self.outline.filter(|_| layer["id"] == "footprints") {
                layer["paint"]["fill-outline-color"] = outline.clone();
            }
        }
    }
}
