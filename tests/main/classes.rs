//! `--group-by`, the accumulations that go by size, and `--color-by`.

use std::collections::BTreeMap;

use geo::{Area, BooleanOps, MultiPolygon, Polygon, Rotate, polygon, unary_union};
use serde_json::{Value, json};

use crate::command::Folder;
use crate::judge::Archive;
use crate::towns::rectangle;

/// What each class of a field draws at a whole zoom.
fn by_class(archive: &Archive, zoom: u8, field: &str) -> BTreeMap<String, MultiPolygon> {
    let mut classes: BTreeMap<String, Vec<MultiPolygon>> = BTreeMap::new();
    for feature in archive.layer(zoom, "aggregates") {
        let class = feature
            .properties
            .get(field)
            .map_or(String::new(), Value::to_string);
        classes
            .entry(class)
            .or_default()
            .push(feature.shape.clone());
    }
    let united = classes
        .into_iter()
        .map(|(class, shapes)| (class, unary_union(&shapes)));
    united.collect()
}

/// 12 by 12 parcels on a crooked grid, in three zones of four columns.
fn parcels() -> Vec<(Vec<Polygon>, Value)> {
    let corner = |column: u32, row: u32| {
        let crook = f64::from((column * 7 + row * 13) % 5) * 0.35;
        (
            f64::from(column) * 40.0 + crook + 500.0,
            f64::from(row) * 40.0 - crook + 500.0,
        )
    };
    let parcel = |place: u32| {
        let (column, row) = (place % 12, place / 12);
        let corners = [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(x, y)| corner(column + x, row + y));
        let parcel = Polygon::new(corners.to_vec().into(), Vec::new());
        let zone = [json!("housing"), json!("industry"), Value::Null];
        (
            vec![parcel.rotate_around_point(17.0, (0.0, 0.0).into())],
            json!({"zone": zone[column as usize / 4]}),
        )
    };
    (0..144).map(parcel).collect()
}

#[test]
fn parcels_merge_by_their_zone_and_leave_no_slivers() {
    let folder = Folder::new();
    folder.write("parcels.json", parcels());
    let archive = folder.build("parcels.json --group-by zone -Z 11");
    for zoom in 11..15 {
        assert!(
            archive
                .layer(zoom, "aggregates")
                .all(|region| region.number("count") == Some(48))
        );
        let classes = by_class(&archive, zoom, "zone");
        assert!(classes.keys().eq(["", "\"housing\"", "\"industry\""]));
        let (all, each) = (
            unary_union(classes.values()),
            classes.values().map(Area::unsigned_area),
        );
        assert!(
            all.0.len() == 1 && all.0[0].interiors().is_empty(),
            "zoom {zoom}"
        );
        assert!(
            each.sum::<f64>() / all.unsigned_area() - 1.0 < 1e-4,
            "zoom {zoom}"
        );
    }
    folder.assert_says("parcels.json --coalesce", "--group-by");
}

#[test]
fn the_classes_of_kotka_keep_their_totals_and_a_hierarchy_remembers_them() {
    let folder = Folder::new();
    folder.run("hierarchy kotka.fgb --group-by building --alpha-range 0:100 -o kotka.nest");
    for arguments in ["kotka.fgb --group-by building", "kotka.nest -Z 11"] {
        let archive = folder.build(arguments);
        assert_eq!(archive.metadata["nestiles"]["group_by"], "building");
        for (&zoom, features) in archive.zooms.range(..15) {
            let mut totals: BTreeMap<String, BTreeMap<u64, u64>> = BTreeMap::new();
            for feature in features.iter().filter(|feature| feature.is_shown_at(0)) {
                let own = totals
                    .entry(feature.properties["building"].to_string())
                    .or_default();
                own.insert(feature.id, feature.number("count").unwrap());
            }
            let total = |class: &str| totals[&format!("{class:?}")].values().sum::<u64>();
            assert_eq!(
                ["residential", "yes", "industrial"].map(total),
                [1134, 969, 28],
                "zoom {zoom}"
            );
        }
        let classes = by_class(&archive, 11, "building");
        let [homes, others] = ["\"residential\"", "\"yes\""].map(|class| &classes[class]);
        assert!(homes.intersection(others).unsigned_area() < 1e-3 * homes.unsigned_area());
    }
    folder.assert_fails(
        "build kotka.nest --group-by name -o x.pmtiles",
        1,
        "classes by `building`",
    );
    folder.assert_fails("build kotka.fgb --group-by use -o x.pmtiles", 2, "`use`");
    folder.assert_fails("aggregate kotka.fgb --group-by use --alpha 5", 2, "`use`");
    folder.assert_fails(
        "aggregate kotka.fgb --group-by name --alpha 5 --method triangulation",
        2,
        "--method arcs only",
    );
}

#[test]
fn classes_give_the_same_bytes_for_any_threads_and_shards() {
    let folder = Folder::new();
    let flags = "kotka.fgb --group-by building -E levels:area_mean -E name:comma -E osm_id:largest";
    folder.run(&format!("build {flags} -o a.pmtiles --threads 1"));
    folder.run(&format!(
        "build {flags} -o b.pmtiles --threads 3 --shard-vertices 1"
    ));
    assert!(folder.bytes("a.pmtiles") == folder.bytes("b.pmtiles"));
}

#[test]
fn a_hall_outweighs_its_sheds() {
    let folder = Folder::new();
    let shed = |place: u32| {
        let properties =
            json!({"class": "shed", "height": 3, "name": format!("{place}").repeat(60)});
        (
            vec![rectangle(10.0 * f64::from(place), 102.0, 4.0, 4.0)],
            properties,
        )
    };
    // Only the smaller polygon of the hall lies where the first window does.
    let annex = polygon![(x: -9e4, y: 0.), (x: -89_990., y: 0.), (x: -89_990., y: 10.)];
    let hall = (
        vec![annex, rectangle(0.0, 0.0, 199.5, 100.0)],
        json!({"class": "industrial", "height": 30}),
    );
    folder.write("site.json", (0..6).map(shed).chain([hall]));
    folder.run("hierarchy site.json -o site.nest");
    let flags = "-E height:area_mean -E class:largest -E class:comma -E name:comma";
    let check = |properties: &Value| {
        let mean = (20_000.0 * 30.0 + 96.0 * 3.0) / 20_096.0;
        assert!(
            (properties["height"].as_f64().unwrap() - mean).abs() < 1e-3,
            "{properties}"
        );
        assert_eq!(
            [&properties["class_largest"], &properties["class_comma"]],
            ["industrial", "industrial,shed"]
        );
        assert_eq!(
            properties["name"],
            ["0", "1", "2"].map(|digit| digit.repeat(60)).join(",") + ",…"
        );
    };
    for input in ["site.json", "site.nest"] {
        let archive = folder.build(&format!("{input} -Z 12 {flags}"));
        let region = archive
            .layer(12, "aggregates")
            .find(|region| region.number("count") == Some(7));
        check(&json!(region.unwrap().properties));
        folder.run(&format!(
            "aggregate {input} --alpha 30 {flags} -fo site.geojson"
        ));
        let cover: Value = folder.text("site.geojson").parse().unwrap();
        check(&cover["features"][0]["properties"]);
    }
}

#[test]
fn a_style_gives_each_class_a_colour_and_each_zoom_a_ramp() {
    let folder = Folder::new();
    let style = |field: &str| -> Value {
        let output = folder.run(&format!(
            "style out.pmtiles --url out.pmtiles --color-by {field}"
        ));
        serde_json::from_slice(&output.stdout).unwrap()
    };
    folder.build_unchecked("kotka.fgb --group-by building");
    let classes = style("building");
    let legend = &classes["metadata"]["nestiles:legend"]["classes"];
    for layer in &classes["layers"].as_array().unwrap()[1..] {
        let colour = &layer["paint"][format!("{}-color", layer["type"].as_str().unwrap())];
        assert_eq!(
            [&colour[2], &colour[3], &colour[4]],
            [&legend[0][0], &legend[0][1], &legend[1][0]]
        );
    }
    assert_eq!(
        [&legend[0][0], &legend[1][0]]
            .map(|class| ["residential", "yes"].contains(&class.as_str().unwrap())),
        [true; 2]
    );
    folder.assert_fails(
        "style out.pmtiles --url u --color-by use",
        1,
        "no layer has a field `use`",
    );
    assert!(
        folder
            .messages("style out.pmtiles --url u --color-by name")
            .contains("only the footprints are coloured")
    );

    folder.build_unchecked("kotka.fgb -Z 10");
    let ramps = style("count")["metadata"]["nestiles:legend"]["ramps"].take();
    let highest = |index: usize| {
        ramps[index]["stops"].as_array().unwrap().last().unwrap()[0]
            .as_f64()
            .unwrap()
    };
    assert_eq!([&ramps[0]["zoom"], &ramps[4]["zoom"]], [10, 14]);
    assert!(highest(0) > 10.0 * highest(4));
}
