//! Where a page gets MapLibre and pmtiles.js: from the pinned CDN, or from a folder that npm has filled.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::{Error, Result};

const PACKAGE: &str = include_str!("../../styles/package.json");

pub(super) const MAPLIBRE: &str = "maplibre-gl";
pub(super) const PMTILES: &str = "pmtiles";

/// MapLibre 6 is a module, its worker and a style sheet.
pub(super) const MAPLIBRE_FILES: [&str; 3] = [
    "maplibre-gl.mjs",
    "maplibre-gl-worker.mjs",
    "maplibre-gl.css",
];

/// A package's name with the version that `styles/package.json` pins.
fn pinned(package: &str) -> String {
    let manifest: Value = serde_json::from_str(PACKAGE).unwrap_or_default();
    format!(
        "{package}@{}",
        manifest["dependencies"][package]
            .as_str()
            .unwrap_or_default()
    )
}

pub(super) fn cdn_folder(package: &str) -> String {
    format!("https://cdn.jsdelivr.net/npm/{}/dist/", pinned(package))
}

/// Finds the folder with a package's `files`. `assets` is that folder, a `node_modules`, or the folder above one.
pub(super) fn local_folder(assets: &Path, package: &str, files: &[&str]) -> Result<PathBuf> {
    // From one package's `dist`, the others are two folders up.
    let roots =
        ["", "node_modules", "../.."].map(|root| assets.join(root).join(package).join("dist"));
    let mut folders = [assets.to_owned()].into_iter().chain(roots);
    folders
        .find(|folder| files.iter().all(|file| folder.join(file).is_file()))
        .ok_or_else(|| {
            let name = if package == MAPLIBRE {
                "MapLibre"
            } else {
                package
            };
            let advice = format!(
                "run `npm install {} {}` in that folder",
                pinned(MAPLIBRE),
                pinned(PMTILES)
            );
            Error::file(assets, format!("holds no copy of {name}"), advice)
        })
}
