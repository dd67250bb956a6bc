//! A MapLibre style for a tileset, grown from a theme in `styles/`.

use std::collections::HashSet;

use html_escape::{encode_double_quoted_attribute, encode_text};
use pmtiles::TileType;
use serde_json::{Value, json};

use super::basemap::own_layers;
use super::colouring::property_of;
use super::extrusion::{PITCH_DEGREES, height_property, is_extrusion};
use super::labels::{is_label, name_field, translate};
use super::metadata::{Parameters, VectorLayer};
use super::nested::Stepping;
use super::theme::{BASEMAP_COLOURS, SOURCE, Theme, ink, plain_layer, theme_layer};
use super::tileset::Tileset;
use crate::tiles::markup_warning;
use crate::{Error, Result};

/// Full basemaps have a few hundred layers; many more come only from damaged metadata.
const MAX_STYLE_LAYERS: usize = 10_000;

#[derive(Clone, Default)]
pub(crate) struct StyleOptions {
    pub theme: Option<Theme>,
    pub stepping: Stepping,
    pub no_labels: bool,
    /// The pattern of the glyphs' URLs.
    pub glyphs: Option<String>,
    /// The code of the language whose names to prefer.
    pub language: Option<String>,
    /// The field that has the heights, in metres.
    pub extrude: Option<String>,
    /// The field that gives the colours.
    pub color_by: Option<String>,
    /// What the attribution links to.
    pub attribution_url: Option<String>,
}

/// Grows a theme's templates into a style. `source` has the `url` or the `tiles`.
pub(super) fn style(
    tileset: &Tileset,
    source: Value,
    mut style: Value,
    options: &StyleOptions,
) -> Result<Value> {
    let metadata = &tileset.metadata;
    let expected = match &metadata.parameters {
        Some(parameters) => {
            let most_steps = parameters.all_steps().max().unwrap_or(1) as usize;
            parameters.layers.len() * 3 * (most_steps + 1) + parameters.layer_options.len()
        }
        None => metadata.layers.len() * 3,
    };
    if expected > MAX_STYLE_LAYERS {
        let cause = format!("its style would have {expected} layers");
        return Err(Error::file(&tileset.path, cause, "write a style by hand"));
    }

    let source = describe_source(tileset, source, options);
    let guessed = guessed_parameters(tileset);
    let mut layers = vec![theme_layer(&style, "background").clone()];
    if source["type"] == "raster" {
        layers.push(json!({ "id": "image", "type": "raster", "source": SOURCE }));
    } else if let Some(parameters) = metadata.parameters.as_ref().or(guessed.as_ref()) {
        layers = own_layers(tileset, parameters, &style, options)?;
    } else {
        layers.extend(foreign_layers(tileset, &style));
    }
    if options.no_labels {
        layers.retain(|layer| !is_label(layer));
    }
    if let Some(language) = &options.language {
        translate(&mut layers, language);
    }
    if let Some(glyphs) = options
        .glyphs
        .as_ref()
        .filter(|_| layers.iter().any(is_label))
    {
        style["glyphs"] = json!(glyphs);
    }
    if layers.iter().any(is_extrusion) {
        style["pitch"] = json!(PITCH_DEGREES);
    } else if let Some(field) = &options.extrude {
        let cause = format!("no footprints or regions have a field `{field}`");
        return Err(Error::file(
            &tileset.path,
            cause,
            "give option `extrude` a field that `nestiles inspect` lists",
        ));
    }
    if let Some(name) = metadata.text("name") {
        style["name"] = json!(name);
    }
    if let Some(notes) = style["metadata"].as_object_mut() {
        notes.shift_remove(BASEMAP_COLOURS);
    }
    style["center"] = json!(tileset.centre);
    style["zoom"] = json!(tileset.centre_zoom);
    style["sources"][SOURCE] = source;
    style["layers"] = json!(layers);
    Ok(style)
}

/// For tiles of ours whose metadata has lost the key `nestiles`.
fn guessed_parameters(tileset: &Tileset) -> Option<Parameters> {
    let is_lost = !tileset.metadata.json.contains_key("nestiles");
    is_lost.then(|| Parameters::guessed_from(&tileset.metadata.layers))?
}

/// Says where the style for a tileset is not what its user would expect.
pub(super) fn style_warnings(tileset: &Tileset, options: &StyleOptions) -> Vec<String> {
    let metadata = &tileset.metadata;
    let mut warnings = Vec::new();
    if guessed_parameters(tileset).is_some() {
        warnings.push("its metadata has lost the key `nestiles`, so the style draws whole zooms and no steps; copy that key from the archive that `nestiles build` wrote".to_owned());
    }
    match metadata.text("attribution") {
        Some(text) => warnings.extend(markup_warning(text)),
        None if options.attribution_url.is_some() => {
            warnings.push("option `attribution_url` has no effect, as there is no attribution; build with option `attribution`".to_owned());
        }
        None => {}
    }
    if let Some(field) = options.language.as_deref().map(name_field)
        && !metadata
            .layers
            .iter()
            .any(|layer| layer.fields.contains_key(&field))
    {
        warnings.push(format!("option `language` has no effect, as no layer has `{field}`; add that field to the `include` of the layers with names, and build again"));
    }
    let is_only_on_footprints =
        |field: &str, property: fn(&VectorLayer, &str) -> Option<String>| {
            let has = |id: String| Some(property(metadata.layer(&id)?, field).is_some());
            let ids = metadata.layers.iter().map(|layer| &layer.id);
            ids.filter_map(|id| id.strip_suffix("footprints"))
                .any(|prefix| {
                    has(format!("{prefix}footprints")) == Some(true)
                        && has(format!("{prefix}aggregates")) == Some(false)
                })
        };
    if let Some(field) = &options.extrude
        && is_only_on_footprints(field, height_property)
    {
        warnings.push(format!("its regions have no `{field}`, so all are drawn low; build with option `accumulate_attribute` {field}:max"));
    }
    if let Some(field) = &options.color_by
        && is_only_on_footprints(field, property_of)
    {
        warnings.push(format!("its regions have no `{field}`, so only the footprints are coloured; build with option `group_by` {field}, or option `accumulate_attribute` {field}:largest"));
    }
    let path = tileset.path.display();
    warnings
        .into_iter()
        .map(|warning| format!("{path}: {warning}"))
        .collect()
}

fn describe_source(tileset: &Tileset, mut source: Value, options: &StyleOptions) -> Value {
    source["type"] = json!(match tileset.tile_type {
        TileType::Mvt | TileType::Mlt | TileType::Unknown => "vector",
        TileType::Png | TileType::Jpeg | TileType::Webp | TileType::Avif => "raster",
    });
    if tileset.tile_type == TileType::Mlt {
        source["encoding"] = json!("mlt");
    }
    source["minzoom"] = json!(tileset.min_zoom);
    source["maxzoom"] = json!(tileset.max_zoom);
    source["bounds"] = json!(tileset.bounds);
    // MapLibre takes an attribution for HTML.
    if let Some(html) = tileset.metadata.text("attribution").map(encode_text) {
        source["attribution"] = match options
            .attribution_url
            .as_deref()
            .map(encode_double_quoted_attribute)
        {
            Some(url) => json!(format!(r#"<a href="{url}" target="_blank">{html}</a>"#)),
            None => json!(html),
        };
    }
    source
}

/// Another tool's layers may hold any geometry: all fills, then all lines, then all points.
fn foreign_layers(tileset: &Tileset, theme: &Value) -> Vec<Value> {
    let mut layers = Vec::new();
    for kind in ["fill", "line", "circle"] {
        let mut seen = HashSet::new();
        let distinct = tileset
            .metadata
            .layers
            .iter()
            .filter(|layer| seen.insert(&layer.id));
        for (index, layer) in distinct.enumerate() {
            layers.push(plain_layer(&layer.id, kind, ink(theme, index)));
        }
    }
    layers
}
