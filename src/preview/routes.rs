//! Which answer a request gets. Paths are only compared with known names, never opened.

use std::borrow::Cow;

use axum::http::header::{ALLOW, HOST};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use clap::ValueEnum;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::json;

use super::catalog::{Catalog, Listing};
use super::nested::Stepping;
use super::page::Page;
use super::style::style;
use super::theme::Theme;
use super::{Archive, Summary, download, reply, tile};
use crate::Result;

/// Everything but the unreserved characters of RFC 3986.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub(super) struct Routes {
    pub catalog: Catalog,
    pub page: Page,
    /// For the links in an answer to a request without a usable `Host`.
    pub authority: String,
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
        let found = match segments[..] {
            [""] => Some(Ok(self.page.index())),
            [file] if file.ends_with(".pmtiles") => named(file.strip_suffix(".pmtiles"))
                .map(|listing| download::respond(&listing.current()?, request)),
            [file] => named(file.strip_suffix(".json")).map(|it| self.tilejson(it, request)),
            [name, "style.json"] => named(Some(name)).map(|listing| self.style(listing, request)),
            [name, "summary.json"] => named(Some(name))
                .map(|listing| Ok(reply::json(&json!(Summary::of(&*listing.current()?)?)))),
            ["_preview", file] => Some(self.page.file(file, &self.catalog)),
            [name, zoom, column, file] => named(Some(name)).map(|listing| {
                tile::respond(&*listing.current()?, [zoom, column, file], &request.headers)
            }),
            _ => None,
        };
        found.unwrap_or_else(|| Ok(reply::not_found()))
    }

    fn tilejson(&self, listing: &Listing, request: &Parts) -> Result<Response> {
        let archive = listing.current()?;
        Ok(reply::json(
            &archive.tilejson(&self.tile_url(listing, &archive, request)),
        ))
    }

    fn style(&self, listing: &Listing, request: &Parts) -> Result<Response> {
        let option = |key: &str| {
            let mut pairs = request.uri.query()?.split('&');
            pairs.find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
        };
        let theme = option("theme").map_or(Ok(Theme::default()), |it| Theme::from_str(it, false));
        let stepping = match option("steps") {
            None | Some("on") => Some(Stepping::Steps),
            Some("off") => Some(Stepping::WholeZooms),
            Some(_) => None,
        };
        let (Ok(theme), Some(stepping)) = (theme, stepping) else {
            let usage = "the options are theme=light|dark|count and steps=on|off";
            return Ok(reply::text(StatusCode::BAD_REQUEST, usage));
        };
        let archive = listing.current()?;
        let source = json!({ "tiles": [self.tile_url(listing, &archive, request)] });
        Ok(reply::json(&style(
            &archive,
            source,
            theme.templates()?,
            stepping,
        )?))
    }

    /// Absolute, as TileJSON demands, and under the name by which the client reached the server.
    fn tile_url(&self, listing: &Listing, archive: &Archive, request: &Parts) -> String {
        let host = request
            .headers
            .get(HOST)
            .map(|host| Authority::try_from(host.as_bytes()));
        let host = host.and_then(|host| host.ok());
        let host = host
            .as_ref()
            .map_or(self.authority.as_str(), Authority::as_str);
        let secure = request
            .headers
            .get("x-forwarded-proto")
            .is_some_and(|it| it == "https");
        let scheme = if secure { "https" } else { "http" };
        let name = utf8_percent_encode(&listing.name, ESCAPED);
        let extension = archive.extension();
        format!("{scheme}://{host}/{name}/{{z}}/{{x}}/{{y}}.{extension}")
    }
}
