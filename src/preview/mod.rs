//! Looking at a finished archive: its summary, its style, and the server with the preview page.
// Some of an archive's reader serves only the server.
#![cfg_attr(not(feature = "server"), allow(dead_code))]

mod archive;
mod base_style;
mod basemap;
#[cfg(feature = "server")]
mod catalog;
mod compression;
#[cfg(feature = "server")]
mod cors;
mod directory;
#[cfg(feature = "server")]
mod download;
mod fading;
mod metadata;
mod nested;
#[cfg(feature = "server")]
mod page;
#[cfg(feature = "server")]
mod reply;
#[cfg(feature = "server")]
mod routes;
#[cfg(feature = "server")]
mod server;
mod style;
mod summary;
mod theme;
#[cfg(feature = "server")]
mod tile;

pub(crate) use archive::Archive;
pub(crate) use base_style::BaseStyle;
#[cfg(feature = "server")]
pub(crate) use cors::Origin;
#[cfg(feature = "server")]
pub(crate) use server::{Server, ServerOptions};
pub(crate) use style::{hosted_style, is_read_in_place};
pub(crate) use summary::Summary;
pub(crate) use theme::Theme;
