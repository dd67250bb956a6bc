//! OpenStreetMap as it is really mapped and cut, on made-up extracts.

mod basemap;
mod coast;
mod conventions;
mod cuts;
mod extract;

use std::collections::BTreeMap;

use geo::{Intersects, Point};
use serde_json::{Value, json};

use crate::command::Folder;
use crate::judge::Archive;

/// The properties of each feature of a layer, in the order of their ids.
fn features(archive: &Archive, zoom: u8, layer: &str) -> Vec<Value> {
    let passed = archive
        .passed(zoom, layer)
        .into_iter()
        .map(|own| (own.id, json!(own.properties)));
    let others = archive
        .zooms
        .get(&zoom)
        .into_iter()
        .flatten()
        .filter(|own| own.layer == layer);
    let all = BTreeMap::from_iter(passed.chain(others.map(|own| (own.id, json!(own.properties)))));
    all.into_values().collect()
}

/// One field of each of those.
fn column(archive: &Archive, zoom: u8, layer: &str, field: &str) -> Value {
    features(archive, zoom, layer)
        .iter()
        .map(|own| own[field].clone())
        .collect()
}

/// Whether a layer that passes through covers a longitude and a latitude.
fn covers(archive: &Archive, zoom: u8, layer: &str, [x, y]: [f64; 2]) -> bool {
    let units = 4096.0 * 2f64.powi(zoom.into());
    let y = y.to_radians().tan().asinh() / std::f64::consts::TAU;
    let point = Point::new((x / 360.0 + 0.5).rem_euclid(1.0) * units, (0.5 - y) * units);
    let tile = [point.x(), point.y()].map(|at| (at / 4096.0) as u32);
    let mut features = archive.passed.iter();
    features.any(|own| {
        own.zoom == zoom
            && own.tile == tile
            && own.layer == layer
            && own.geometry.intersects(&point)
    })
}

impl Folder {
    /// Builds `a.osm.pbf` with the keys of one layer, which is named `it`. Returns the warnings too.
    fn build_layer(&self, keys: &str, flags: &str) -> (Archive, String) {
        self.write_text("map.toml", &format!("[[layers]]\nname = 'it'\n{keys}"));
        let output = self.run(&format!(
            "build a.osm.pbf --config map.toml -qfo out.pmtiles {flags}"
        ));
        (
            Archive::open(&self.path("out.pmtiles")),
            String::from_utf8(output.stderr).unwrap(),
        )
    }
}
