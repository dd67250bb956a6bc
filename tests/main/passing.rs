//! What layers of lines and points take from their inputs, and how they show it.

use std::collections::BTreeSet;

use geo::{Distance, Euclidean, LineString, Point};
use serde_json::{Value, json};

use crate::command::Folder;
use crate::judge::Archive;
use crate::layers::{drawn_lines, in_tile_units, lines_of};

fn line(coordinates: Value) -> Value {
    json!({"type": "Feature", "properties": {}, "geometry": {"type": "LineString", "coordinates": coordinates}})
}

/// A folder with these features as `a.json`.
fn with_features(features: impl IntoIterator<Item = Value>) -> Folder {
    let folder = Folder::new();
    folder.write_text(
        "a.json",
        &String::from_iter(features.into_iter().map(|feature| format!("{feature}\n"))),
    );
    folder
}

fn zooms(archive: &Archive) -> Vec<u8> {
    Vec::from_iter(BTreeSet::from_iter(
        archive.passed.iter().map(|feature| feature.zoom),
    ))
}

#[test]
fn a_named_input_of_lines_passes_through_at_the_zooms_of_its_features() {
    let mut road = line(json!([[9, 47], [9.01, 47]]));
    road["tippecanoe"] = json!({"minzoom": 11, "maxzoom": 12});
    let archive = with_features([road])
        .build_unchecked("-L houses:kotka.fgb -L roads:a.json -Z10 -z13 --footprint-zoom 13");
    assert_eq!(zooms(&archive), [11, 12]);
    assert_eq!(archive.passed(11, "roads").len(), 1);
    assert!(archive.layer(12, "houses_aggregates").count() > 0);
}

#[test]
fn lines_across_and_along_the_antimeridian() {
    let folder = with_features([line(json!([[-100, 10], [110, 10]]))]);
    folder.assert_says("-L grid:a.json -z2", "repaired 1: crosses_antimeridian");
    folder.assert_fails(
        "build -L grid:a.json -z2 --strict -o new.pmtiles",
        1,
        "crosses_antimeridian",
    );
    let archive =
        with_features([line(json!([[180, 10], [180, 20]]))]).build_unchecked("-L grid:a.json -z2");
    assert_eq!(
        BTreeSet::from_iter(archive.passed.iter().map(|line| line.tile)),
        [[0, 1], [3, 1]].into()
    );
}

#[test]
fn a_layer_that_ends_early_ends_in_the_style_too() {
    let folder = with_features([line(json!([[9, 47], [9.01, 47]]))]);
    let layer = |name| format!("[[layers]]\nname = '{name}'\nkind = 'lines'\n");
    folder.write_text(
        "map.toml",
        &format!("{}maximum_zoom = 13\n{}", layer("early"), layer("late")),
    );
    let archive = folder.build_unchecked("a.json --config map.toml -Z13 -z15");
    assert_eq!(
        [13, 14].map(|zoom| archive.passed(zoom, "early").is_empty()),
        [false, true]
    );
    let style: Value =
        serde_json::from_slice(&folder.run("style out.pmtiles --url x.pmtiles").stdout).unwrap();
    let end = |name: &str| {
        style["layers"]
            .as_array()
            .unwrap()
            .iter()
            .find(|layer| layer["source-layer"] == name)
            .unwrap()["maxzoom"]
            .as_u64()
    };
    assert_eq!([end("early"), end("late")], [Some(14), None]);
}

#[test]
fn chains_of_lines_end_before_maplibre_drops_their_points() {
    // A zigzag that no simplification straightens, to and fro within one tile of zoom 15.
    let point = |index: u32| {
        let (row, place) = (index / 400, index % 400);
        let column = if row % 2 == 0 { place } else { 399 - place };
        [
            20.0 + 2.5 * f64::from(column),
            20.0 + 10.0 * f64::from(row) + 4.0 * f64::from(index % 2),
        ]
    };
    let piece = |first: u32| {
        line(json!(Vec::from_iter(
            (100 * first..=100 * first + 100).map(point)
        )))
    };
    let archive =
        with_features((0..400).map(piece)).build_unchecked("-L roads:a.json -s EPSG:3857 -Z15 -b0");
    let lines = archive.passed(15, "roads").into_iter().flat_map(lines_of);
    let lengths = Vec::from_iter(lines.map(|line| line.0.len()));
    assert!(
        lengths.iter().sum::<usize>() > 39_000 && lengths.len() < 20,
        "{lengths:?}"
    );
    assert!(lengths.iter().all(|&points| points <= 6000), "{lengths:?}");
}

#[test]
fn lines_stay_within_an_eighth_of_a_pixel() {
    // In tile units, of which a pixel has 8: the promise, and rounding to whole units.
    const TOLERANCE: f64 = 1.0 + std::f64::consts::FRAC_1_SQRT_2;
    let mut random = fastrand::Rng::with_seed(5);
    let mut y = 600.0;
    let road = LineString::from_iter((0..4000).map(|step| {
        y += 4.0 * (random.f64() - 0.5);
        (20.0 + 2.0 * f64::from(step), y)
    }));
    let folder = with_features([line(json!(Vec::from_iter(
        road.coords().map(|at| [at.x, at.y])
    )))]);
    let archive = folder.build_unchecked("-L roads:a.json -s EPSG:3857 -Z11 -z13");
    for zoom in 11..=13 {
        let drawn = drawn_lines(&archive, zoom, "roads");
        let distances = in_tile_units(&road, zoom)
            .into_iter()
            .map(|at| Euclidean.distance(&Point(at), &drawn));
        let farthest = distances.fold(0.0, f64::max);
        assert!(farthest < TOLERANCE, "{farthest} at zoom {zoom}");
    }
}

#[test]
fn points_in_csv_are_the_same_however_they_were_saved() {
    let folder = Folder::new();
    let points = |bytes: &[u8]| {
        std::fs::write(folder.path("a.csv"), bytes).unwrap();
        let archive = folder.build_unchecked("-L stops:a.csv -Z15");
        Vec::from_iter(
            archive
                .passed
                .into_iter()
                .map(|stop| (stop.geometry, stop.properties["n"].clone())),
        )
    };
    let usual = "n,lat,lon\n1,48.405,11.205\n2,-48.41,11.21\n";
    let expected = points(usual.as_bytes());
    let from_wkt = points(b"n,wkt\n1,POINT (11.205 48.405)\n2,POINT (11.21 -48.41)\n");
    assert!(expected.len() >= 2 && expected == from_wkt);
    let with_commas = usual.replace(',', ";").replace('.', ",");
    let utf16 = Vec::from_iter(
        format!("\u{feff}{}", usual.replace(',', "\t"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes),
    );
    assert_eq!(points(&utf16), expected);
    for text in [
        usual.replace("lat,lon", "LATITUDE,LONGITUDE"),
        usual.replace("lat,lon", "stop_lat,stop_lon"),
        usual.replace("lat,lon", "Y,X"),
        usual.replace(',', "|"),
        format!("\u{feff}{}", usual.replace('\n', "\r\n")),
        format!("Bus stops,,\n,,\n{usual}"),
        format!("sep=;\n{with_commas}"),
        format!("Bus stops\n{with_commas}"),
        "n,lat,lon\n1,\"48,405\",\"11,205\"\n2,\"-48,41\",\"11,21\"\n".into(),
        "n;lat;lon\n1;48°24'18''N;11°12'18''E\n2;48°24'36''S;11°12'36''E\n".into(),
    ] {
        assert_eq!(points(text.as_bytes()), expected, "{text}");
    }
    for (text, words) in [
        ("n,lat,lon\n1,48,405,11,205\n", "comma"),
        ("from_lat,from_lon,to_lat,to_lon\n1,2,3,4\n", "from_lon"),
    ] {
        folder.write_text("a.csv", text);
        folder.assert_fails("build -L stops:a.csv -o new.pmtiles", 1, words);
    }
}
