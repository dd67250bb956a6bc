//! The style for tiles that will lie at some URL, by itself or inside a style that someone has.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::Tiles;
use super::base_style::BaseStyle;
use super::colouring::Colouring;
use super::labels::is_label;
use super::style::{StyleOptions, style, style_warnings};
use super::tiles::{METADATA_FILE, TILE_PATTERN};
use crate::Result;

/// How to draw some tiles.
#[derive(Clone)]
pub(crate) struct Design {
    pub options: StyleOptions,
    /// The style to put them into.
    pub into: Option<PathBuf>,
    /// The id of the layer of that style to put them under.
    pub before: Option<String>,
}

pub(crate) struct HostedStyle {
    pub style: Value,
    /// The layers that draw our tiles.
    pub own_layers: Vec<Value>,
    /// The ids of the layers of the other style that ours have replaced.
    pub replaced: Vec<String>,
    pub warnings: Vec<String>,
}

impl HostedStyle {
    /// `url` is that of the archive or the folder, of a TileJSON, or a pattern with `{z}/{x}/{y}`.
    pub fn new(tiles: &Tiles, url: &str, design: &Design) -> Result<Self> {
        let (tileset, options) = (tiles.tileset(), &design.options);
        let source = source_at(tiles, url);
        let mut hosted = match &design.into {
            Some(base) => BaseStyle::open(base)?.with_tiles(
                tileset,
                source,
                options,
                design.before.as_deref(),
            )?,
            None => {
                let style = style(
                    tileset,
                    source,
                    options.theme.unwrap_or_default().templates()?,
                    options,
                )?;
                Self {
                    own_layers: style["layers"].as_array().cloned().unwrap_or_default(),
                    style,
                    replaced: Vec::new(),
                    warnings: Vec::new(),
                }
            }
        };
        if let Some(field) = &options.color_by {
            let colouring = Colouring::new(tileset, field, tiles.sample()?)?;
            let is_own =
                |layer: &Value| hosted.own_layers.iter().any(|own| own["id"] == layer["id"]);
            colouring.apply_to(&mut hosted.style, is_own);
        }
        hosted.warnings.extend(style_warnings(tileset, options));
        Ok(hosted)
    }

    pub fn has_own_labels(&self) -> bool {
        self.own_layers.iter().any(is_label)
    }
}

fn source_at(tiles: &Tiles, url: &str) -> Value {
    let (path, query) = url.split_at(url.find(['?', '#']).unwrap_or(url.len()));
    let in_folder = |folder: &str| json!({ "tiles": [format!("{folder}{TILE_PATTERN}{query}")] });
    // The metadata of a folder is no TileJSON, as it has no links.
    let beside_metadata = path
        .strip_suffix(METADATA_FILE)
        .filter(|folder| folder.is_empty() || folder.ends_with('/'));
    if url.contains("{z}") {
        json!({ "tiles": [url] })
    } else if let Some(folder) = beside_metadata {
        in_folder(folder)
    } else if url.starts_with("pmtiles://") || path.ends_with(".json") {
        json!({ "url": url })
    } else if matches!(tiles, Tiles::Folder(_)) && !path.ends_with(".pmtiles") {
        in_folder(&format!("{}/", path.trim_end_matches('/')))
    } else {
        json!({ "url": format!("pmtiles://{url}") })
    }
}

/// Says why clients may fail to read these tiles at this URL.
pub(crate) fn hosting_warnings(tiles: &Tiles, url: &str) -> Result<Vec<String>> {
    let source = source_at(tiles, url);
    let path = tiles.tileset().path.display();
    let mut warnings = Vec::new();
    if source["tiles"].is_array() && !url.contains("://") {
        warnings.push(format!("MapLibre loads no tiles from a relative URL such as {url}; start option `url` with https://, or use `nestiles publish`, whose page completes the URL"));
    }
    let is_read_in_place = source["url"]
        .as_str()
        .is_some_and(|url| url.starts_with("pmtiles://"));
    match tiles {
        Tiles::Archive(archive) if is_read_in_place && !archive.is_readable_in_place() => {
            warnings.push(format!("{path}: browsers cannot read this compression from a static host; build it with option `compression` gzip, or use `nestiles serve`"));
        }
        Tiles::Folder(folder) if folder.is_compressed()? => {
            warnings.push(format!("{path}: the tiles are compressed, so the host must send their Content-Encoding; for a plain host build them with -pC, or use `nestiles publish`"));
        }
        _ => {}
    }
    Ok(warnings)
}
