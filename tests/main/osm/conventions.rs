//! What OpenStreetMap's tags mean.

use serde_json::{Value, json};

use super::extract::Extract;
use super::{column, features};

const PRESET: &str = "a.osm.pbf --preset basemap";

#[test]
fn a_station_under_the_ground_joins_no_houses() {
    for tags in [
        "building=train_station location=underground",
        "building=train_station layer=-2",
    ] {
        let mut extract = Extract::default();
        for x in [1, 11, 21] {
            extract.area([x, 1], 2, "building=yes");
        }
        extract.area([31, 1], 2, "building=yes layer=-1 covered=yes");
        extract.area([0, 0], 35, tags);
        let archive = extract.in_folder().build_unchecked(PRESET);
        assert_eq!(features(&archive, 15, "footprints").len(), 4);
        assert_eq!(
            column(&archive, 14, "aggregates", "count"),
            json!([1, 1, 1, 1])
        );
    }
}

#[test]
fn heights_and_populations_are_numbers() {
    let mut extract = Extract::default();
    for (x, height) in (0..).zip(["40'", "40+ft", "12'6\"", "12,5", "tall"]) {
        extract.area(
            [3 * x, 0],
            2,
            &format!("building=roof height={height} min_height=9"),
        );
    }
    for (x, population) in (0..).zip(["310+500", "27,400", "41.000"]) {
        extract.node(
            [x, 9],
            &format!("place=town name=A population={population}"),
        );
    }
    let archive = extract.in_folder().build_unchecked(PRESET);
    assert_eq!(
        column(&archive, 15, "footprints", "height"),
        json!([12.19, 12.19, 3.81, 12.5, null])
    );
    assert_eq!(column(&archive, 15, "footprints", "min_height")[0], 9.0);
    assert_eq!(
        column(&archive, 15, "places", "population"),
        json!([310_500, 27_400, 41_000])
    );
    assert_eq!(column(&archive, 15, "places", "osm_rank"), json!([1, 3, 2]));
}

#[test]
fn an_area_gets_a_point_inside_unless_a_node_stands_for_it() {
    let mut extract = Extract::default();
    extract.node([5, 5], "amenity=school name=Both");
    extract.area([0, 0], 10, "amenity=school name=Both");
    extract.area([-1, -1], 12, "amenity=school");
    // Its centroid lies in the yard.
    let wings = [
        [20, 0],
        [50, 0],
        [50, 30],
        [45, 30],
        [45, 5],
        [25, 5],
        [25, 30],
        [20, 30],
        [20, 0],
    ];
    extract.way(&wings, "amenity=school name=Way");
    let outer = extract.area([60, 0], 10, "");
    extract.relation(
        &[(outer, "outer")],
        "type=multipolygon amenity=school name=Relation",
    );
    extract.relation(
        &[(99, "outer")],
        "type=multipolygon amenity=school name=Elsewhere",
    );
    let (archive, warnings) = extract
        .in_folder()
        .build_layer("kind = 'points'\nosm_tag = 'amenity=school'", "--strict");
    assert_eq!(
        column(&archive, 15, "it", "name"),
        json!(["Both", "Way", "Relation"])
    );
    assert_eq!(warnings, "");
    let way = archive
        .passed(15, "it")
        .into_iter()
        .find(|own| own.id == 3)
        .unwrap();
    let geo::Geometry::Point(point) = way.geometry else {
        panic!()
    };
    let units_a_step = 1e-4 / 360.0 * 4096.0 * 32768.0;
    let [x, y] = [point.x() - 2048.0 * 32768.0, 2048.0 * 32768.0 - point.y()]
        .map(|units| units / units_a_step);
    assert!(
        (20.0..50.0).contains(&x) && (y < 5.0 || !(25.0..45.0).contains(&x)),
        "{x} {y}"
    );
}

#[test]
fn a_closed_street_is_a_square_only_if_it_says_so() {
    let mut extract = Extract::default();
    extract.area([0, 0], 7, "highway=pedestrian area=yes name=Square");
    extract.area([10, 0], 7, "highway=pedestrian area=no name=Loop");
    extract.way(&[[7, 0], [10, 0]], "highway=pedestrian name=Street");
    let outer = extract.area([20, 0], 7, "");
    extract.relation(
        &[(outer, "outer")],
        "type=multipolygon highway=pedestrian name=Relation",
    );
    let folder = extract.in_folder();
    let (areas, _) = folder.build_layer(
        "kind = 'polygons'\nosm_tag = 'highway=pedestrian'",
        "--strict",
    );
    assert_eq!(
        column(&areas, 15, "it", "name"),
        json!(["Square", "Relation"])
    );
    let archive = folder.build_unchecked(PRESET);
    assert_eq!(
        column(&archive, 15, "squares", "name"),
        json!(["Square", "Relation"])
    );
    assert_eq!(
        column(&archive, 15, "roads", "name"),
        json!(["Loop", "Street"])
    );
}

#[test]
fn houses_in_a_ring_road_merge() {
    let mut extract = Extract::default();
    for house in 0..25 {
        extract.area([3 * (house / 5), 3 * (house % 5)], 2, "building=yes");
    }
    extract.area([-5, -5], 25, "highway=residential area=no");
    let archive = extract
        .in_folder()
        .build("a.osm.pbf --barrier a.osm.pbf -Z 11");
    assert_eq!(column(&archive, 11, "aggregates", "count"), json!([25]));
}

#[test]
fn tunnels_roofs_and_the_ground_hide_a_way() {
    let mut extract = Extract::default();
    let all = [
        "tunnel=building_passage",
        "covered=yes",
        "location=underground",
        "tunnel=no",
        "covered=no",
    ];
    for (y, tags) in (0..).zip(all) {
        extract.way(
            &[[0, y], [9, y]],
            &format!("highway=residential name={y} {tags}"),
        );
    }
    let archive = extract.in_folder().build_unchecked(PRESET);
    assert_eq!(
        column(&archive, 15, "roads", "osm_hidden"),
        json!([true, true, true, false, false])
    );
}

#[test]
fn water_that_dries_out_says_so_at_every_zoom() {
    let mut extract = Extract::default();
    extract.area([0, 0], 30, "natural=water intermittent=yes");
    extract.area([200, 0], 30, "natural=water intermittent=no");
    extract.way(&[[0, 50], [90, 50]], "waterway=river intermittent=yes");
    let archive = extract.in_folder().build_unchecked(PRESET);
    assert_eq!(
        column(&archive, 15, "water_footprints", "intermittent"),
        json!(["yes", null])
    );
    assert_eq!(
        column(&archive, 12, "water_aggregates", "intermittent"),
        json!([1, 0])
    );
    assert_eq!(
        column(&archive, 12, "waterways", "intermittent"),
        json!(["yes"])
    );
}

#[test]
fn a_star_in_a_field_stands_for_any_text() {
    let mut extract = Extract::default();
    extract.node(
        [0, 0],
        "place=town name=Ort name:en=Place name:el=Τόπος note=x",
    );
    let folder = extract.in_folder();
    let fields = |flags| {
        let (archive, _) = folder.build_layer("kind = 'points'\nosm_tag = 'place'", flags);
        features(&archive, 15, "it").remove(0)
    };
    assert_eq!(
        fields("-y name:*"),
        json!({"name:en": "Place", "name:el": "Τόπος"})
    );
    assert_eq!(
        fields("-x name:* -x osm_*"),
        json!({"place": "town", "name": "Ort", "note": "x"})
    );
    folder.assert_fails(
        "build a.osm.pbf --config map.toml -y nmae:* -o b.pmtiles",
        2,
        "no field `nmae:*`",
    );
}

#[test]
fn the_ways_of_relations_are_lines_once_and_with_the_largest_unit() {
    let mut extract = Extract::default();
    let shared = extract.way(
        &[[0, 0], [9, 0]],
        "boundary=administrative admin_level=8 maritime=yes",
    );
    let town = extract.way(&[[9, 0], [9, 9], [0, 0]], "");
    let stop = extract.way(&[[0, 5], [1, 5]], "");
    extract.relation(
        &[(shared, "outer"), (town, "outer")],
        "type=boundary boundary=administrative admin_level=8",
    );
    extract.relation(
        &[(shared, "outer"), (99, "outer")],
        "type=boundary boundary=administrative admin_level=2",
    );
    extract.relation(&[(town, "")], "type=route route=bus ref=1");
    extract.relation(
        &[(town, ""), (stop, "platform")],
        "type=route route=bus ref=2",
    );
    let folder = extract.in_folder();
    let lines = |keys: &str| -> Value {
        let (archive, _) = folder.build_layer(&format!("kind = 'lines'\n{keys}"), "--strict");
        features(&archive, 15, "it").into()
    };
    assert_eq!(
        lines("osm_tag = 'boundary'\ninclude = ['admin_level', 'maritime']"),
        json!([{"admin_level": "2", "maritime": "yes"}, {"admin_level": "8"}])
    );
    assert_eq!(
        lines("osm_tag = 'route=bus'\nwhere = 'ref = 2'\ninclude = ['ref', 'osm_id']"),
        json!([{"ref": "2", "osm_id": town}])
    );
}

#[test]
fn a_tag_matches_any_item_of_a_list() {
    let mut extract = Extract::default();
    for (x, sport) in (0..).zip(["tennis", "soccer;+tennis", "table_tennis"]) {
        extract.node([x, 0], &format!("sport={sport}"));
    }
    let (archive, _) = extract
        .in_folder()
        .build_layer("kind = 'points'\nosm_tag = 'sport=tennis'", "-Z 15");
    assert_eq!(column(&archive, 15, "it", "osm_id"), json!([0, 1]));
}

#[test]
fn a_way_and_a_relation_of_the_same_number_get_distinct_ids() {
    let mut extract = Extract::default();
    extract.area([0, 0], 2, "building=yes");
    let outer = extract.area([9, 0], 2, "");
    extract.relation(&[(outer, "outer")], "type=multipolygon building=yes");
    let folder = extract.in_folder();
    folder.assert_fails(
        "build a.osm.pbf --use-attribute-for-id osm_id -o a.pmtiles",
        1,
        "`osm_unique_id`",
    );
    let archive = folder.build("a.osm.pbf --use-attribute-for-id osm_unique_id");
    let ids =
        std::collections::BTreeSet::from_iter(archive.layer(15, "footprints").map(|own| own.id));
    assert_eq!(ids, [2, 3].into());
}

#[test]
fn a_map_without_buildings_opens_on_its_data_across_180() {
    let mut extract = Extract::default();
    extract.way_at(&[[179.98, -16.8], [179.99, -16.8]], "highway=primary");
    extract.way_at(&[[179.99, -16.8], [180.02, -16.8]], "highway=secondary");
    let folder = extract.in_folder();
    folder.build_unchecked(PRESET);
    let style: Value =
        serde_json::from_slice(&folder.run("style out.pmtiles --url a.pmtiles").stdout).unwrap();
    assert!(
        style["center"][0].as_f64().unwrap().abs() > 179.9,
        "{}",
        style["center"]
    );
}

#[test]
fn a_history_file_is_refused_with_the_command_that_helps() {
    let mut extract = Extract::default();
    extract.is_history = true;
    extract
        .in_folder()
        .assert_fails("build a.osm.pbf -o a.pmtiles", 1, "osmium time-filter");
}

#[test]
fn flags_that_choose_features_add_up_and_name_the_layers_that_they_empty() {
    let mut extract = Extract::default();
    for (x, tags) in (0..).zip(["building=yes", "natural=water", "landuse=forest"]) {
        extract.area([10 * x, 0], 8, tags);
    }
    let folder = extract.in_folder();
    let archive = folder.build("a.osm.pbf -Z15 --osm-tag natural=water --osm-tag landuse=forest");
    assert_eq!(features(&archive, 15, "footprints").len(), 2);
    folder.assert_says(
        &format!("{PRESET} --where building=yes"),
        "leaves nothing of `water`, `forest`",
    );
    folder.assert_says(&format!("{PRESET} -E heigth:max"), "`heigth`");
}
