//! A MapLibre style for an archive, grown from a theme in `styles/`.

use std::collections::HashSet;

use pmtiles::TileType;
use serde_json::{Value, json};

use super::Archive;
use super::basemap::own_layers;
use super::nested::Stepping;
use super::theme::{BASEMAP_COLOURS, SOURCE, Theme, ink, plain_layer, theme_layer};
use crate::{Error, Result};

/// Full basemaps have a few hundred layers; many more come only from damaged metadata.
const MAX_STYLE_LAYERS: usize = 10_000;

/// The style for an archive at `url`: that of the file, of a TileJSON, or a `{z}/{x}/{y}` pattern.
pub(crate) fn hosted_style(archive: &Archive, url: &str, theme: Theme) -> Result<Value> {
    style(archive, source_at(url), theme.templates()?, Stepping::Steps)
}

/// Whether clients will read the archive's file themselves, and not through a tile server.
pub(crate) fn is_read_in_place(url: &str) -> bool {
    source_at(url)["url"]
        .as_str()
        .is_some_and(|url| url.starts_with("pmtiles://"))
}

pub(super) fn source_at(url: &str) -> Value {
    let path = url.split(['?', '#']).next().unwrap_or(url);
    if url.contains("{z}") {
        json!({ "tiles": [url] })
    } else if url.starts_with("pmtiles://") || path.ends_with(".json") {
        json!({ "url": url })
    } else {
        json!({ "url": format!("pmtiles://{url}") })
    }
}

/// Grows a theme's templates into a style.
///
/// `source` has the `url` or the `tiles`.
pub(super) fn style(
    archive: &Archive,
    source: Value,
    mut style: Value,
    stepping: Stepping,
) -> Result<Value> {
    let refused = |cause: String| Error::file(&archive.file.path, cause, "write a style by hand");
    let metadata = &archive.metadata;
    let expected = match &metadata.parameters {
        Some(parameters) => {
            let most_steps = parameters.all_steps().max().unwrap_or(1) as usize;
            parameters.layers.len() * 3 * (most_steps + 1) + parameters.layer_options.len()
        }
        None => metadata.layers.len() * 3,
    };
    if expected > MAX_STYLE_LAYERS {
        return Err(refused(format!("its style would have {expected} layers")));
    }

    let source = describe_source(archive, source);
    let mut layers = vec![theme_layer(&style, "background").clone()];
    if source["type"] == "raster" {
        layers.push(json!({ "id": "image", "type": "raster", "source": SOURCE }));
    } else if let Some(parameters) = &metadata.parameters {
        layers = own_layers(archive, parameters, &style, stepping)?;
    } else {
        layers.extend(foreign_layers(archive, &style));
    }
    if let Some(name) = metadata.text("name") {
        style["name"] = json!(name);
    }
    if let Some(notes) = style["metadata"].as_object_mut() {
        notes.shift_remove(BASEMAP_COLOURS);
    }
    style["center"] = json!(archive.centre());
    style["zoom"] = json!(archive.header.center_zoom.min(archive.header.max_zoom));
    style["sources"][SOURCE] = source;
    style["layers"] = json!(layers);
    Ok(style)
}

fn describe_source(archive: &Archive, mut source: Value) -> Value {
    let header = &archive.header;
    source["type"] = json!(match header.tile_type {
        TileType::Mvt | TileType::Mlt | TileType::Unknown => "vector",
        TileType::Png | TileType::Jpeg | TileType::Webp | TileType::Avif => "raster",
    });
    if header.tile_type == TileType::Mlt {
        source["encoding"] = json!("mlt");
    }
    source["minzoom"] = json!(header.min_zoom);
    source["maxzoom"] = json!(header.max_zoom);
    source["bounds"] = json!(archive.bounds());
    if let Some(text) = archive.metadata.text("attribution") {
        // MapLibre takes an attribution for HTML.
        let html = text
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;");
        source["attribution"] = json!(html);
    }
    source
}

/// Another tool's layers may hold any geometry: all fills, then all lines, then all points.
fn foreign_layers(archive: &Archive, theme: &Value) -> Vec<Value> {
    let mut layers = Vec::new();
    for (kind, geometry) in [
        ("fill", "Polygon"),
        ("line", "LineString"),
        ("circle", "Point"),
    ] {
        let mut seen = HashSet::new();
        let distinct = archive
            .metadata
            .layers
            .iter()
            .filter(|layer| seen.insert(&layer.id));
        for (index, layer) in distinct.enumerate() {
            let mut layer = plain_layer(&layer.id, kind, ink(theme, index));
            layer["filter"] = json!(["==", ["geometry-type"], geometry]);
            layers.push(layer);
        }
    }
    layers
}
