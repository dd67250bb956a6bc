//! The preview page: its own files from the binary, and MapLibre from a local copy or a CDN.

use std::path::{Path, PathBuf};
use std::{env, fs};

use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::catalog::Catalog;
use super::reply;
use crate::{Error, Result};

macro_rules! embedded {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../styles/page/", $name)))),*]
    };
}

const INDEX: &str = include_str!("../../styles/page/index.html");
const PACKAGE: &str = include_str!("../../styles/package.json");
const FILES: &[(&str, &str)] = embedded![
    "app.js",
    "details.js",
    "dom.js",
    "icon.svg",
    "layers.js",
    "library.js",
    "overlays.js",
    "pane.js",
    "plot.js",
    "preview.css",
    "sweep.js",
    "tileset.js",
    "view.js"
];

/// The only files that are ever read from the folder of assets.
const MAPLIBRE_FILES: [&str; 3] = [
    "maplibre-gl.mjs",
    "maplibre-gl-worker.mjs",
    "maplibre-gl.css",
];

pub(super) struct Page {
    /// The folder that holds [`MAPLIBRE_FILES`].
    maplibre: Option<PathBuf>,
    /// The same files of the version that `package.json` pins.
    cdn: String,
}

impl Page {
    pub fn new(assets: Option<&Path>) -> Result<Self> {
        let package: Value = serde_json::from_str(PACKAGE).unwrap_or_default();
        let version = package["dependencies"]["maplibre-gl"]
            .as_str()
            .unwrap_or_default();
        let maplibre = match assets {
            Some(folder) => Some(maplibre_in(folder).ok_or_else(|| {
                let advice = format!("run `npm install maplibre-gl@{version}` in that folder");
                Error::file(folder, "holds no copy of MapLibre", advice)
            })?),
            None => maplibre_in_checkout(),
        };
        Ok(Self {
            maplibre,
            cdn: format!("https://cdn.jsdelivr.net/npm/maplibre-gl@{version}/dist/"),
        })
    }

    pub fn has_local_maplibre(&self) -> bool {
        self.maplibre.is_some()
    }

    /// The policy is a second fence: an archive's text cannot run even if it became markup.
    pub fn index(&self) -> Response {
        let cdn = &self.cdn;
        let policy = format!(
            "default-src 'self' {cdn}; img-src 'self' data: blob:; \
             worker-src 'self' blob: {cdn}; base-uri 'none'"
        );
        (
            [(CONTENT_SECURITY_POLICY, policy)],
            typed("index.html", INDEX),
        )
            .into_response()
    }

    pub fn file(&self, name: &str, catalog: &Catalog) -> Result<Response> {
        if name == "setup.json" {
            let local = self.has_local_maplibre().then_some("_preview/");
            let sources: Vec<_> = local.into_iter().chain([self.cdn.as_str()]).collect();
            let archives: Vec<_> = catalog.names().collect();
            return Ok(reply::json(
                &json!({ "archives": archives, "maplibre": sources }),
            ));
        }
        if let Some((_, content)) = FILES.iter().find(|(known, _)| *known == name) {
            return Ok(typed(name, *content));
        }
        let Some(folder) = self
            .maplibre
            .as_ref()
            .filter(|_| MAPLIBRE_FILES.contains(&name))
        else {
            return Ok(reply::not_found());
        };
        let path = folder.join(name);
        let content = fs::read(&path).map_err(|why| Error::file(&path, why, "install it again"))?;
        Ok(typed(name, content))
    }
}

fn typed(name: &str, content: impl IntoResponse) -> Response {
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    ([(CONTENT_TYPE, kind)], content).into_response()
}

/// Takes the files' own folder, a `node_modules`, or the folder above one.
fn maplibre_in(folder: &Path) -> Option<PathBuf> {
    ["", "maplibre-gl/dist", "node_modules/maplibre-gl/dist"]
        .into_iter()
        .map(|below| folder.join(below))
        .find(|dist| MAPLIBRE_FILES.iter().all(|file| dist.join(file).is_file()))
}

/// Looks in the working directory, and in the checkout whose `target/PROFILE` holds this binary.
fn maplibre_in_checkout() -> Option<PathBuf> {
    let binary = env::current_exe().unwrap_or_default();
    let roots = [Some(Path::new(".")), binary.ancestors().nth(3)];
    roots
        .into_iter()
        .flatten()
        .find_map(|root| maplibre_in(&root.join("styles/node_modules")))
}
