//! Looking at finished tiles: their summary, their style, a static site, and the server with the preview page.
// Some of an archive's reader serves only the server.
#![cfg_attr(not(feature = "server"), allow(dead_code))]

#[cfg(feature = "server")]
mod address;
mod archive;
mod assets;
mod base_style;
mod basemap;
#[cfg(feature = "server")]
mod catalog;
mod colouring;
mod compression;
#[cfg(feature = "server")]
mod cors;
mod directory;
#[cfg(feature = "server")]
mod download;
mod extrusion;
mod fading;
mod fonts;
mod glyphs;
mod hosted;
mod labels;
mod links;
mod metadata;
mod nested;
#[cfg(feature = "server")]
mod page;
mod properties;
#[cfg(feature = "server")]
mod reply;
#[cfg(feature = "server")]
mod routes;
#[cfg(feature = "server")]
mod server;
mod site;
#[cfg(feature = "server")]
mod source;
mod style;
mod summary;
mod theme;
#[cfg(feature = "server")]
mod tile;
mod tiles;
mod tileset;
#[cfg(feature = "server")]
mod turns;

pub(crate) use archive::Archive;
#[cfg(feature = "server")]
pub(crate) use cors::Origin;
pub(crate) use glyphs::GLYPH_PATTERN;
pub(crate) use hosted::{Design, HostedStyle, hosting_warnings};
pub(crate) use links::{folder_url, web_url};
#[cfg(feature = "server")]
pub(crate) use server::{Server, ServerOptions};
pub(crate) use site::{SiteOptions, publish};
pub(crate) use style::StyleOptions;
pub(crate) use summary::Summary;
pub(crate) use theme::Theme;
pub(crate) use tiles::Tiles;
