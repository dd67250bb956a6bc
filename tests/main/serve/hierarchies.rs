//! Tiles straight from a saved hierarchy.

use std::collections::BTreeMap;

use geozero::mvt::{Message, Tile};

use super::client::Server;
use crate::command::Folder;

fn serving(folder: &Folder, name: &str) -> Server {
    let path = folder.path(name);
    Server::start(tempfile::tempdir().unwrap(), &[path.to_str().unwrap()])
}

/// The id, the count and the geometry of each feature of a layer.
fn features(tile: &[u8], name: &str) -> Vec<(u64, u64, Vec<u32>)> {
    let layers = Tile::decode(tile).unwrap().layers;
    let Some(layer) = layers.iter().find(|layer| layer.name == name) else {
        return Vec::new();
    };
    let count = |tags: &[u32]| {
        let tag = tags
            .chunks(2)
            .find(|tag| layer.keys[tag[0] as usize] == "count");
        tag.map_or(1, |tag| layer.values[tag[1] as usize].uint_value.unwrap())
    };
    let own = layer.features.iter();
    own.map(|own| (own.id.unwrap(), count(&own.tags), own.geometry.clone()))
        .collect()
}

/// Each tile that `build` makes of a hierarchy, by its address.
fn built(folder: &Folder, name: &str, flags: &str) -> BTreeMap<String, Vec<u8>> {
    folder.run(&format!("build {name} {flags} -pC -fe tiles"));
    let inside = |path: &std::path::Path| {
        let entries = std::fs::read_dir(path).into_iter().flatten();
        entries.map(|entry| entry.unwrap().path())
    };
    let root = folder.path("tiles");
    let files = inside(&root)
        .flat_map(|zoom| inside(&zoom))
        .flat_map(|column| inside(&column));
    let address = |file: &std::path::Path| {
        let address = file.strip_prefix(&root).unwrap().with_extension("mvt");
        address.to_str().unwrap().replace('\\', "/")
    };
    files
        .map(|file| (address(&file), std::fs::read(file).unwrap()))
        .collect()
}

#[test]
fn served_tiles_equal_those_of_a_build_for_files_of_all_versions() {
    let folder = Folder::new();
    folder.run("hierarchy kotka.fgb --epsilon 0.01 -o town.nest");
    folder.run("hierarchy kotka.fgb --epsilon 0.01 --group-by building --bbox 26.94,60.525,26.955,60.535 -o classes.nest");
    for old in ["projected", "version-2"] {
        let stored = format!(
            "{}/fixtures/released/{old}.nest",
            env!("CARGO_MANIFEST_DIR")
        );
        std::fs::copy(stored, folder.path(&format!("{old}.nest"))).unwrap();
    }
    for name in ["town", "classes", "projected", "version-2"] {
        let server = serving(&folder, &format!("{name}.nest"));
        for pixels in ["2", "3.3"] {
            let tiles = built(
                &folder,
                &format!("{name}.nest"),
                &format!("--alpha-pixels {pixels}"),
            );
            assert!(tiles.len() >= 10, "{name}");
            for (address, expected) in tiles {
                let served = server.get(&format!("/{name}/{address}?alpha_pixels={pixels}"), &[]);
                for layer in ["aggregates", "footprints"] {
                    let is_same = features(&served.body, layer) == features(&expected, layer);
                    assert!(is_same, "{name}, {pixels}, {address}, {layer}");
                }
                let in_points = |tile| {
                    features(tile, "scatter")
                        .iter()
                        .map(|own| own.1)
                        .sum::<u64>()
                };
                assert_eq!(
                    in_points(&served.body),
                    in_points(&expected),
                    "{name}, {address}"
                );
            }
        }
    }
}

#[test]
fn with_alpha_in_metres_every_zoom_shows_the_cover_of_aggregate() {
    let folder = Folder::new();
    folder.run("hierarchy kotka.fgb --epsilon 0.01 -o town.nest");
    folder.run("aggregate town.nest --alpha 50 --members members.csv");
    let mut expected = BTreeMap::<u64, u64>::new();
    for line in folder.text("members.csv").lines().skip(1) {
        *expected
            .entry(line.rsplit(',').next().unwrap().parse().unwrap())
            .or_default() += 1;
    }
    let server = serving(&folder, "town.nest");
    assert_eq!(
        server.get("/town/summary.json?alpha=50", &[]).json()["regions"],
        expected.len()
    );
    let tilejson = server.get("/town.json?alpha=50", &[]).json();
    assert!(
        tilejson["tiles"][0]
            .as_str()
            .unwrap()
            .ends_with(".mvt?alpha=50")
    );
    // So large an α has a tile wherever a smaller one has.
    let addresses = built(
        &folder,
        "town.nest",
        "--alpha-pixels 64 --footprint-zoom 16",
    );
    for zoom in [8, 12, 15] {
        let (mut regions, mut in_points) = (BTreeMap::new(), 0);
        for address in addresses
            .keys()
            .filter(|own| own.starts_with(&format!("{zoom}/")))
        {
            let tile = server.get(&format!("/town/{address}?alpha=50"), &[]).body;
            regions.extend(
                features(&tile, "aggregates")
                    .iter()
                    .map(|own| (own.0, own.1)),
            );
            in_points += features(&tile, "scatter")
                .iter()
                .map(|own| own.1)
                .sum::<u64>();
        }
        assert!(!regions.is_empty() && regions.iter().all(|(id, count)| expected[id] == *count));
        assert_eq!(
            regions.values().sum::<u64>() + in_points,
            2171,
            "zoom {zoom}"
        );
    }
    let first = &server.get("/town/curve.json", &[]).json()[0];
    let cover = &folder.json(&format!(
        "aggregate town.nest --alpha {} --json",
        first["alpha"]
    ))[0];
    for key in ["area", "perimeter", "regions"] {
        let ratio = first[key].as_f64().unwrap() / cover[key].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < 1e-9, "{key}");
    }
}

#[test]
fn a_wrong_alpha_gets_400_and_the_cause() {
    let folder = Folder::new();
    folder.run("hierarchy kotka.fgb --alpha-range 1:10 -o town.nest");
    let server = serving(&folder, "town.nest");
    for (query, cause) in [
        ("alpha=wide", "no number"),
        ("alpha=NaN", "no number"),
        ("alpha_pixels=", "no number"),
        ("alpha=-1", "0 or more"),
        ("alpha_pixels=-1", "out of range"),
        ("alpha=11", "outside the hierarchy's range 1:10"),
        ("alpha=0.5", "outside the hierarchy's range 1:10"),
        ("alpha_pixels=2", "outside the hierarchy's range 1:10"),
        ("alpha=2&alpha_pixels=2", "two α"),
    ] {
        let reply = server.get(&format!("/town/8/147/73.mvt?{query}"), &[]);
        assert!(
            reply.status == 400 && reply.text().contains(cause),
            "{query}: {}",
            reply.status
        );
    }
    assert_eq!(server.get("/town/8/147/73.mvt?alpha=10", &[]).status, 200);
}
