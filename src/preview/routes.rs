//! Which answer a request gets. Paths are only compared with known names, never opened.

use std::borrow::Cow;
use std::sync::OnceLock;

use axum::http::header::{ALLOW, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use clap::ValueEnum;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::address::Address;
use super::catalog::{Catalog, Listing};
use super::colouring::{Colouring, LEGEND, has_field};
use super::extrusion::height_property;
use super::fonts::{FontStyle, Fonts};
use super::glyphs::{GLYPH_PATTERN, GlyphRange, font_faces, glyph_file, missing_characters};
use super::links::segment;
use super::nested::Stepping;
use super::page::Page;
use super::style::{StyleOptions, style};
use super::theme::Theme;
use super::{Archive, Summary, download, reply, tile};
use crate::Result;

/// The rare characters beyond the basic plane are left to the browser's fonts, which saves searching ours for them.
const OTHER_PLANES: &str = "U+10000-10FFFF";

pub(super) struct Routes {
    pub catalog: Catalog,
    pub page: Page,
    pub address: Address,
    pub fonts: Fonts,
    /// The characters that none of the fonts has.
    pub missing: OnceLock<Vec<char>>,
}

impl Routes {
    pub fn respond(&self, request: &Parts) -> Result<Response> {
        if ![Method::GET, Method::HEAD].contains(&request.method) {
            return Ok((StatusCode::METHOD_NOT_ALLOWED, [(ALLOW, "GET, HEAD")]).into_response());
        }
        let segments = request.uri.path().split('/').skip(1);
        let segments: Vec<_> = segments
            .map(|segment| percent_decode_str(segment).decode_utf8_lossy())
            .collect();
        let segments: Vec<&str> = segments.iter().map(Cow::as_ref).collect();
        let named = |name: Option<&str>| self.catalog.get(name?);
        let base = || self.address.base_url(&request.headers);
        let found = match segments[..] {
            [""] => Some(Ok(self.page.index())),
            [file] if file.ends_with(".pmtiles") => named(file.strip_suffix(".pmtiles"))
                .map(|listing| download::respond(&listing.current()?, request)),
            [file] => named(file.strip_suffix(".json")).map(|listing| tilejson(listing, &base())),
            [name, "style.json"] => {
                named(Some(name)).map(|listing| self.style(listing, request, &base()))
            }
            [name, "summary.json"] => named(Some(name))
                .map(|listing| Ok(reply::json(&json!(Summary::of(&*listing.current()?)?)))),
            ["_preview", file] => Some(self.page.file(file, &self.catalog, &base())),
            ["_glyphs", file] => file.strip_suffix(".ttf").map(|font| {
                Ok(([(CONTENT_TYPE, "font/ttf")], FontStyle::of(font).built_in()).into_response())
            }),
            ["_glyphs", font, file] => GlyphRange::parse(file).map(|range| {
                let glyphs = glyph_file(&self.fonts, FontStyle::of(font), range);
                Ok(([(CONTENT_TYPE, "application/x-protobuf")], glyphs).into_response())
            }),
            [name, zoom, column, file] => named(Some(name)).map(|listing| {
                tile::respond(&*listing.current()?, [zoom, column, file], &request.headers)
            }),
            _ => None,
        };
        found.unwrap_or_else(|| Ok(reply::not_found()))
    }

    fn style(&self, listing: &Listing, request: &Parts, base: &str) -> Result<Response> {
        let Some(mut options) = style_options(request.uri.query().unwrap_or_default()) else {
            let usage = "the options are theme=light|dark|count, steps=on|off, labels=on|off, language=CODE, extrude=FIELD and color_by=FIELD";
            return Ok(reply::text(StatusCode::BAD_REQUEST, usage));
        };
        let glyphs = format!("{base}_glyphs/");
        options.glyphs = Some(format!("{glyphs}{GLYPH_PATTERN}"));
        let archive = listing.current()?;
        if let Some(field) = &options.extrude
            && !archive
                .tileset
                .metadata
                .layers
                .iter()
                .any(|layer| height_property(layer, field).is_some())
        {
            return Ok(reply::text(
                StatusCode::BAD_REQUEST,
                "no layer has the field that extrude names",
            ));
        }
        let source = json!({ "tiles": [tile_url(listing, &archive, base)] });
        let templates = options.theme.unwrap_or_default().templates()?;
        let mut style = style(&archive.tileset, source, templates, &options)?;
        if let Some(field) = &options.color_by {
            if !has_field(&archive.tileset, field) {
                return Ok(reply::text(
                    StatusCode::BAD_REQUEST,
                    "no layer has the field that color_by names",
                ));
            }
            let colouring = Colouring::new(&archive.tileset, field, archive.sample()?)?;
            let layers = style["layers"].as_array_mut().into_iter().flatten();
            layers.for_each(|layer| colouring.apply(layer));
            style["metadata"][LEGEND] = colouring.legend();
        }
        if style.get("glyphs").is_some() {
            let missing = self
                .missing
                .get_or_init(|| missing_characters(&self.fonts, &GlyphRange::basic_plane()));
            style["font-faces"] = font_faces(&glyphs, missing, Some(OTHER_PLANES));
        }
        Ok(reply::json(&style))
    }
}

/// Returns `None` if a value is not one of those allowed.
fn style_options(query: &str) -> Option<StyleOptions> {
    let option = |key: &str| {
        let value = query
            .split('&')
            .find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))?;
        Some(percent_decode_str(value).decode_utf8_lossy().into_owned())
    };
    let is_on = |key: &str| match option(key).as_deref() {
        None | Some("on") => Some(true),
        Some("off") => Some(false),
        Some(_) => None,
    };
    Some(StyleOptions {
        theme: option("theme")
            .map(|name| Theme::from_str(&name, false))
            .transpose()
            .ok()?,
        stepping: if is_on("steps")? {
            Stepping::Steps
        } else {
            Stepping::WholeZooms
        },
        no_labels: !is_on("labels")?,
        language: option("language"),
        extrude: option("extrude"),
        color_by: option("color_by"),
        ..StyleOptions::default()
    })
}

/// TileJSON 3.0: the metadata, overruled by what the header knows.
fn tilejson(listing: &Listing, base: &str) -> Result<Response> {
    let archive = listing.current()?;
    let header = &archive.header;
    let mut tilejson = Value::Object(archive.tileset.metadata.json.clone());
    tilejson["tilejson"] = json!("3.0.0");
    tilejson["tiles"] = json!([tile_url(listing, &archive, base)]);
    tilejson["scheme"] = json!("xyz");
    tilejson["minzoom"] = json!(header.min_zoom);
    tilejson["maxzoom"] = json!(header.max_zoom);
    tilejson["bounds"] = json!(archive.tileset.bounds);
    tilejson["center"] = json!([
        header.center_longitude,
        header.center_latitude,
        header.center_zoom
    ]);
    Ok(reply::json(&tilejson))
}

fn tile_url(listing: &Listing, archive: &Archive, base: &str) -> String {
    format!(
        "{base}{}/{{z}}/{{x}}/{{y}}.{}",
        segment(&listing.name),
        archive.extension()
    )
}
