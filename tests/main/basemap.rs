//! The preset `basemap`, on a small OSM extract.

use std::collections::BTreeSet;

use geo::{Euclidean, Length};
use serde_json::json;

use crate::command::Folder;
use crate::input::writers::osm::{block, deltas, message};
use crate::layers::drawn_lines;

/// The step of the extract's grid, in OSM's units of 1e-7 degrees: about 11 m.
const STEP: i64 = 1000;

#[derive(Default)]
struct Extract {
    strings: Vec<&'static str>,
    nodes: Vec<[i64; 2]>,
    node_tags: Vec<u8>,
    ways: Vec<(u32, Vec<u8>)>,
}

impl Extract {
    /// The places in the table of strings of keys and values in turn, from "key=value key=value".
    fn tags(&mut self, tags: &'static str) -> Vec<u8> {
        let first = self.strings.len() as u8 + 1;
        self.strings
            .extend(tags.split([' ', '=']).filter(|word| !word.is_empty()));
        Vec::from_iter(first..=self.strings.len() as u8)
    }

    fn node(&mut self, place: [i64; 2], tags: &'static str) -> i64 {
        if let Some(known) = self.nodes.iter().position(|&known| known == place) {
            return known as i64;
        }
        let tags = self.tags(tags);
        self.node_tags.extend(tags.into_iter().chain([0]));
        self.nodes.push(place);
        self.nodes.len() as i64 - 1
    }

    fn way(&mut self, places: &[[i64; 2]], tags: &'static str) {
        let nodes = Vec::from_iter(places.iter().map(|&place| self.node(place, "")));
        self.way_of(nodes, tags);
    }

    fn way_of(&mut self, nodes: Vec<i64>, tags: &'static str) {
        let tags = self.tags(tags);
        let [keys, values] =
            [0, 1].map(|first| tags.iter().copied().skip(first).step_by(2).collect());
        let fields = [(2, keys), (3, values), (8, deltas(nodes))];
        self.ways
            .push((3, message(Some((1, self.ways.len())), &fields)));
    }

    fn area(&mut self, [x, y]: [i64; 2], side: i64, tags: &'static str) {
        self.way(
            &[
                [x, y],
                [x + side, y],
                [x + side, y + side],
                [x, y + side],
                [x, y],
            ],
            tags,
        );
    }

    fn pbf(self) -> Vec<u8> {
        let axis = |axis: usize| deltas(self.nodes.iter().map(|place| place[axis] * STEP));
        let ids = deltas(0..self.nodes.len() as i64);
        let dense = message(
            None,
            &[(1, ids), (8, axis(1)), (9, axis(0)), (10, self.node_tags)],
        );
        let strings = Vec::from_iter(
            [""].iter()
                .chain(&self.strings)
                .map(|&text| (1, text.into())),
        );
        let data = |group| {
            block(
                "OSMData",
                &message(
                    None,
                    &[(1, message(None, &strings)), (2, message(None, group))],
                ),
                1,
            )
        };
        let header = block("OSMHeader", &message(None, &[(4, "DenseNodes".into())]), 1);
        [header, data(&[(2, dense)]), data(&self.ways)].concat()
    }
}

/// A village on the equator, with roads of 360 steps and a river of 200.
fn village() -> Folder {
    let mut extract = Extract::default();
    extract.node([20, 20], "place=village name=Aldby population=120");
    extract.node([21, 20], "amenity=bench");
    for x in [30, 33, 36] {
        extract.area([x, 11], 2, "building=yes");
    }
    // A street and a tunnel, each between two houses.
    for x in [1, 6, 61, 66] {
        extract.area([x, -45], 3, "building=yes");
    }
    extract.way(&[[65, -60], [65, -30]], "highway=residential tunnel=yes");
    extract.way(&[[5, -60], [5, -30]], "highway=residential");
    extract.area([50, 50], 30, "natural=water name=Mere");
    extract.area([-90, 50], 60, "landuse=forest");
    extract.area([-90, -90], 60, "natural=wood");
    extract.area([10, 30], 5, "highway=pedestrian area=yes");
    extract.way(&[[-100, 10], [20, 10]], "highway=primary name=Highway");
    extract.way(&[[20, 10], [100, 10]], "highway=primary name=Highway");
    // The edge of the extract cuts this street.
    let street = [[5, 10], [5, 110]].map(|place| extract.node(place, ""));
    extract.way_of(vec![street[0], street[1], 9999], "highway=residential");
    extract.way(&[[-20, -100], [-20, 100]], "waterway=river");
    extract.way(&[[-100, -10], [100, -10]], "railway=rail");
    extract.way(&[[-100, -15], [100, -15]], "railway=abandoned");
    let folder = Folder::new();
    std::fs::write(folder.path("village.osm.pbf"), extract.pbf()).unwrap();
    folder
}

#[test]
fn the_preset_has_each_layer_from_its_zoom() {
    let folder = village();
    let archive = folder.build_unchecked("village.osm.pbf --preset basemap");
    assert_eq!(
        archive.metadata["attribution"],
        "© OpenStreetMap contributors"
    );
    let count = |zoom, layer| {
        BTreeSet::from_iter(archive.layer(zoom, layer).map(|feature| feature.id)).len()
    };
    assert_eq!(
        ["footprints", "water_footprints", "forest_footprints"].map(|layer| count(15, layer)),
        [7, 1, 2]
    );
    assert_eq!(
        ["aggregates", "water_aggregates", "forest_aggregates"].map(|layer| count(11, layer)),
        [3, 1, 2]
    );
    for (zoom, layer, steps) in [
        (15, "roads", 360.0),
        (12, "roads", 360.0),
        (11, "roads", 200.0),
        (7, "roads", 0.0),
        (15, "waterways", 200.0),
        (15, "railways", 200.0),
    ] {
        let units_a_step = STEP as f64 * 1e-7 / 360.0 * 4096.0 * 2f64.powi(zoom.into());
        let length = Euclidean.length(&drawn_lines(&archive, zoom, layer));
        assert!(
            (length - steps * units_a_step).abs() < 2.0,
            "{layer} at zoom {zoom}: {length}"
        );
    }
    assert!(archive.passed(9, "places").is_empty());
    assert_eq!(
        json!(archive.passed(10, "places")[0].properties),
        json!({"place": "village", "name": "Aldby", "population": 120})
    );
}

#[test]
fn the_printed_preset_is_a_config_that_builds_the_same() {
    let folder = village();
    folder.write_text(
        "map.toml",
        &String::from_utf8(folder.run("preset basemap").stdout).unwrap(),
    );
    folder.run("build village.osm.pbf --preset basemap -o a.pmtiles");
    folder
        .run("build village.osm.pbf --config map.toml -o b.pmtiles --shard-vertices 1 --threads 3");
    assert!(folder.bytes("a.pmtiles") == folder.bytes("b.pmtiles"));
    folder.assert_fails("build kotka.fgb --preset basemap -o c.pmtiles", 1, "OSM");
}

#[test]
fn a_street_parts_blocks_at_the_finest_zooms_and_a_tunnel_does_not() {
    let folder = village();
    let blocks = |flags: &str, zoom| {
        let archive = folder.build_unchecked(&format!("village.osm.pbf --alpha-pixels 8 {flags}"));
        BTreeSet::from_iter(archive.layer(zoom, "aggregates").map(|feature| feature.id)).len()
    };
    assert_eq!(
        [13, 12].map(|zoom| blocks("--preset basemap", zoom)),
        [4, 3]
    );
    assert_eq!(
        [blocks("-Z 13", 13), blocks("--barrier village.osm.pbf", 13)],
        [3, 4]
    );
}
