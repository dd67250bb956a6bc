//! Extracts that cut areas, and extracts that overlap.

use serde_json::json;

use super::extract::{Extract, STEP_DEGREES};
use super::{column, covers, features};
use crate::judge::Archive;

const WATER: &str = "kind = 'polygons'\nosm_tag = 'natural=water'\noptional = true";
const LAKE: &str = "type=multipolygon natural=water";
const MISSING: i64 = 9999;

fn are_wet<const N: usize>(archive: &Archive, places: [[i64; 2]; N]) -> [bool; N] {
    places.map(|place| {
        covers(
            archive,
            14,
            "it",
            place.map(|steps| steps as f64 * STEP_DEGREES),
        )
    })
}

/// A shore in the shape of a C, and a pond so that there is something to build.
fn with_shore(houses: &[[i64; 2]]) -> Extract {
    let mut extract = Extract::default();
    let shore = extract.way(&[[200, -60], [0, -40], [0, 40], [200, 60]], "");
    extract.relation(&[(shore, "outer"), (MISSING, "outer")], LAKE);
    extract.area([-90, -90], 9, "natural=water");
    for &house in houses {
        extract.area(house, 1, "building=yes");
    }
    extract
}

#[test]
fn a_cut_lake_is_closed_on_the_side_without_houses() {
    let (archive, warnings) = with_shore(&[[-20, 0]])
        .in_folder()
        .build_layer(WATER, "-Z 14");
    assert_eq!(
        are_wet(&archive, [[10, 0], [190, 0], [-10, 0], [100, 58]]),
        [true, true, false, false]
    );
    assert_eq!(warnings, "");
    // With the houses inside, the same shore is that of a peninsula.
    let mut peninsula = with_shore(&[[20, 0], [90, 20], [90, -20]]);
    peninsula.header_box = Some([-0.01, -0.01, 0.02, 0.01]);
    let (archive, _) = peninsula.in_folder().build_layer(WATER, "-Z 14");
    assert_eq!(
        are_wet(&archive, [[10, 0], [190, 0], [-10, 0], [100, 58]]),
        [false, false, true, true]
    );
}

#[test]
fn a_cut_lake_without_a_certain_side_gets_a_warning_with_its_layer_and_the_remedy() {
    let (archive, warnings) = with_shore(&[]).in_folder().build_layer(WATER, "-Z 14");
    assert_eq!(features(&archive, 14, "it").len(), 1);
    assert!(
        warnings.contains("the layer `it`") && warnings.contains("osmium extract -s smart"),
        "{warnings}"
    );
}

#[test]
fn a_river_lies_between_its_banks_though_only_one_has_houses() {
    let mut extract = Extract::default();
    let banks =
        [0, 20].map(|x| Vec::from_iter((0..=10).map(|y| extract.node([x + y % 2, 20 * y], ""))));
    extract.way_of(
        [
            &[MISSING],
            &banks[0][..],
            &[MISSING + 1],
            &banks[1],
            &[MISSING],
        ]
        .concat(),
        "natural=water",
    );
    extract.area([-20, 100], 1, "building=yes");
    extract.header_box = Some([-0.01, 0.0, 0.01, 0.02]);
    let (archive, warnings) = extract.in_folder().build_layer(WATER, "-Z 14");
    assert_eq!(
        are_wet(&archive, [[10, 5], [10, 195], [-10, 50], [30, 50]]),
        [true, true, false, false]
    );
    assert_eq!(warnings, "");
}

#[test]
fn the_rings_that_close_are_kept_but_no_island_becomes_a_lake() {
    let mut extract = Extract::default();
    let [shore, island, elsewhere] = [([0, 0], 90), ([10, 10], 20), ([200, 0], 20)]
        .map(|(corner, side)| extract.area(corner, side, ""));
    let members = [
        (shore, "outer"),
        (island, "inner"),
        (elsewhere, "inner"),
        (MISSING, "inner"),
    ];
    extract.relation(&members, LAKE);
    let folder = extract.in_folder();
    let (archive, warnings) = folder.build_layer(WATER, "-Z 14");
    assert_eq!(
        are_wet(&archive, [[60, 60], [20, 20], [210, 10]]),
        [true, false, false]
    );
    assert_eq!(warnings, "");
    folder.assert_fails(
        "build a.osm.pbf --config map.toml --strict -o b.pmtiles",
        1,
        "osm_way_missing",
    );
}

#[test]
fn extracts_that_overlap_count_each_element_once() {
    let mut west = Extract::default();
    west.node([0, 9], "place=village name=Border");
    for x in [0, 21, 42] {
        west.area([x, 0], 20, "building=yes building:levels=2");
    }
    let mut east = west.clone();
    west.area([-90, 0], 2, "building=yes");
    // The ids of the western house stay unused.
    east.area([-90, 0], 2, "");
    east.area([150, 0], 2, "building=yes");
    east.ways.remove(3);
    let folder = west.in_folder();
    std::fs::write(folder.path("b.osm.pbf"), east.pbf()).unwrap();
    std::fs::write(
        folder.path("cat.osm.pbf"),
        [west.pbf(), east.pbf()].concat(),
    )
    .unwrap();
    for inputs in ["a.osm.pbf b.osm.pbf", "cat.osm.pbf"] {
        let archive =
            folder.build_unchecked(&format!("{inputs} --preset basemap -E building:levels:sum"));
        assert_eq!(
            [
                features(&archive, 15, "footprints").len(),
                features(&archive, 15, "places").len()
            ],
            [5, 1]
        );
        assert_eq!(
            column(&archive, 12, "aggregates", "count"),
            json!([3, 1, 1])
        );
        assert_eq!(
            column(&archive, 12, "aggregates", "building:levels")[0],
            6.0
        );
        assert_eq!(
            folder.json(&format!("aggregate {inputs} --alpha 0.1 --json"))[0]["regions"],
            5
        );
    }
}

#[test]
fn of_two_versions_the_newer_counts_in_either_order() {
    let versions =
        [(1, 0, "Old", "building=yes"), (2, 500, "New", "")].map(|(version, x, name, second)| {
            let mut extract = Extract::default();
            extract.version = version;
            extract.node([x, 9], &format!("place=village name={name}"));
            extract.area([x, 0], 2, &format!("building=yes name={name}"));
            extract.area([x + 5, 0], 2, second);
            extract.pbf()
        });
    let folder = Extract::default().in_folder();
    for bytes in [versions.concat(), [&versions[1][..], &versions[0]].concat()] {
        std::fs::write(folder.path("a.osm.pbf"), bytes).unwrap();
        let archive = folder.build_unchecked("a.osm.pbf --preset basemap");
        assert_eq!(
            ["footprints", "places"].map(|layer| column(&archive, 15, layer, "name")),
            [json!(["New"]), json!(["New"])]
        );
        assert!(
            archive
                .layer(15, "footprints")
                .all(|own| own.tile[0] > 16_386)
        );
    }
}

#[test]
fn files_that_number_different_things_alike_lose_nothing() {
    let [first, second] = [0, 50].map(|x| {
        let mut extract = Extract::default();
        extract.area([x, 0], 2, "building=yes");
        extract
    });
    let folder = first.in_folder();
    std::fs::write(folder.path("b.osm.pbf"), second.pbf()).unwrap();
    assert_eq!(
        features(&folder.build("a.osm.pbf b.osm.pbf"), 15, "footprints").len(),
        2
    );
}
