//! The preset `basemap`, on a small OSM extract.

use std::collections::BTreeSet;

use geo::{Euclidean, Length};
use serde_json::json;

use super::extract::{Extract, STEP_DEGREES};
use super::features;
use crate::command::Folder;
use crate::judge::Archive;
use crate::layers::drawn_lines;

/// A village on the equator, with roads of 360 steps and a river of 200.
fn village() -> Folder {
    let mut extract = Extract::default();
    extract.node([20, 20], "place=village name=Aldby population=120");
    extract.node([80, 20], "place=village name=Littleby population=20");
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
    extract.in_folder()
}

#[test]
fn the_preset_has_each_layer_from_its_zoom() {
    let folder = village();
    let archive = folder.build_unchecked("a.osm.pbf --preset basemap");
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
        let units_a_step = STEP_DEGREES / 360.0 * 4096.0 * 2f64.powi(zoom.into());
        let length = Euclidean.length(&drawn_lines(&archive, zoom, layer));
        assert!(
            (length - steps * units_a_step).abs() < 2.0,
            "{layer} at zoom {zoom}: {length}"
        );
    }
    assert_eq!(
        json!(archive.passed(0, "places")[0].properties),
        json!({"place": "village", "name": "Aldby", "population": 120, "osm_rank": 1})
    );
    assert_eq!(
        [9, 10].map(|zoom| features(&archive, zoom, "places").len()),
        [1, 2]
    );
}

#[test]
fn the_printed_preset_is_a_config_that_builds_the_same() {
    let folder = village();
    folder.write_text(
        "map.toml",
        &String::from_utf8(folder.run("preset basemap").stdout).unwrap(),
    );
    folder.run("build a.osm.pbf --preset basemap -o a.pmtiles");
    folder.run("build a.osm.pbf --config map.toml -o b.pmtiles --shard-vertices 1 --threads 3");
    assert!(folder.bytes("a.pmtiles") == folder.bytes("b.pmtiles"));
    folder.assert_fails("build kotka.fgb --preset basemap -o c.pmtiles", 1, "OSM");
}

#[test]
fn a_street_parts_blocks_at_the_finest_zooms_and_a_tunnel_does_not() {
    let folder = village();
    let blocks = |flags: &str, zoom| {
        let archive = folder.build_unchecked(&format!("a.osm.pbf --alpha-pixels 8 {flags}"));
        BTreeSet::from_iter(archive.layer(zoom, "aggregates").map(|feature| feature.id)).len()
    };
    assert_eq!(
        [13, 12].map(|zoom| blocks("--preset basemap", zoom)),
        [4, 3]
    );
    assert_eq!(
        [blocks("-Z 13", 13), blocks("--barrier a.osm.pbf", 13)],
        [3, 4]
    );
}

#[test]
fn the_preset_has_what_a_reader_misses_first() {
    let mut extract = Extract::default();
    let border = extract.way(&[[0, 0], [9000, 9000]], "");
    extract.relation(
        &[(border, "outer")],
        "type=boundary boundary=administrative admin_level=2",
    );
    extract.area([0, 100], 50, "leisure=park");
    extract.area([0, 200], 50, "natural=water name=Mere");
    extract.area([0, 300], 50, "place=islet name=Holm");
    extract.area([0, 400], 5, "man_made=pier");
    for tags in [
        "aeroway=runway",
        "man_made=pier",
        "route=ferry",
        "railway=subway",
        "railway=subway tunnel=yes",
    ] {
        extract.way(&[[100, 100], [110, 100]], tags);
    }
    extract.way(
        &[[100, 105], [110, 105]],
        "highway=primary bridge=yes layer=2",
    );
    let folder = extract.in_folder();
    let archive = folder.build_unchecked("a.osm.pbf --preset basemap --strict");
    assert_eq!(
        json!(archive.passed(0, "boundaries")[0].properties),
        json!({"admin_level": 2})
    );
    for layer in [
        "parks",
        "water_names",
        "islands",
        "pier_areas",
        "runways",
        "ferries",
        "railways",
    ] {
        assert_eq!(features(&archive, 13, layer).len(), 1, "{layer}");
    }
    assert_eq!(features(&archive, 13, "piers").len(), 1);
    assert_eq!(
        features(&archive, 13, "roads"),
        [json!({"highway": "primary", "bridge": "yes", "layer": 2, "osm_hidden": false})]
    );
}

#[test]
fn the_config_of_the_last_release_still_builds() {
    let folder = village();
    folder.write_text(
        "old.toml",
        include_str!("../../../fixtures/released/basemap.toml"),
    );
    let (old, new) = (
        folder.build_unchecked("a.osm.pbf --config old.toml"),
        folder.build_unchecked("a.osm.pbf --preset basemap"),
    );
    let layers = |archive: &Archive| {
        archive.metadata["vector_layers"]
            .as_array()
            .unwrap()
            .clone()
    };
    assert!(layers(&old).len() >= 10);
    for layer in layers(&old) {
        let own = layers(&new)
            .into_iter()
            .find(|own| own["id"] == layer["id"])
            .unwrap();
        for (field, kind) in layer["fields"].as_object().unwrap() {
            assert_eq!(own["fields"][field], *kind, "{field} of {}", layer["id"]);
        }
    }
}

#[test]
fn buildings_and_regions_have_heights_and_places_their_english_names() {
    let mut extract = Extract::default();
    extract.node([20, 20], "place=town name=Köln name:en=Cologne");
    extract.area([0, 0], 4, "building=yes height=8 building:levels=9");
    extract.area(
        [4, 0],
        4,
        "building=yes building:levels=4 roof:levels=1 building:min_level=2",
    );
    extract.area([8, 0], 4, "building=yes height=tall building:levels=1");
    extract.area([12, 0], 4, "building=yes");
    let folder = extract.in_folder();
    let values = |archive: &Archive, zoom, layer, field: &str| {
        let by_id =
            std::collections::BTreeMap::from_iter(archive.layer(zoom, layer).map(|feature| {
                (
                    feature.id,
                    feature
                        .properties
                        .get(field)
                        .and_then(|value| value.as_f64()),
                )
            }));
        Vec::from_iter(by_id.into_values())
    };
    let archive = folder.build_unchecked("a.osm.pbf --preset basemap");
    assert_eq!(
        values(&archive, 15, "footprints", "height"),
        [Some(8.0), Some(15.0), Some(3.0), None]
    );
    assert_eq!(
        values(&archive, 15, "footprints", "min_height")[..2],
        [None, Some(6.0)]
    );
    assert_eq!(
        values(&archive, 13, "aggregates", "height_max"),
        [Some(15.0)]
    );
    let mean = values(&archive, 13, "aggregates", "height_area_mean")[0].unwrap();
    assert!((mean - 26.0 / 3.0).abs() < 1e-2, "{mean}");
    assert_eq!(
        archive.passed(12, "places")[0].properties["name:en"],
        "Cologne"
    );
    let archive = folder.build_unchecked("a.osm.pbf --preset basemap -E height:min");
    assert_eq!(values(&archive, 13, "aggregates", "height"), [Some(3.0)]);
}
