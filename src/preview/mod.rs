//! Looking at a finished archive: its summary, its style, and the server with the preview page.

mod archive;
mod catalog;
mod compression;
mod cors;
mod directory;
mod download;
mod fading;
mod metadata;
mod nested;
mod page;
mod reply;
mod routes;
mod server;
mod style;
mod summary;
mod tile;

pub(crate) use archive::Archive;
pub(crate) use cors::Origin;
pub(crate) use server::{Server, ServerOptions};
pub(crate) use style::{Theme, hosted_style};
pub(crate) use summary::Summary;
