//! The rarer ways to write a polygon, and the formats that are not read.

use serde_json::json;

use super::case::{Case, assert_says, features, houses, table};
use super::writers;

const METRES: &str = "--strict --crs EPSG:32632";

#[test]
fn wkt_has_curves_and_surfaces() {
    let half_disc = 50.0 * std::f64::consts::PI;
    for (wkt, right) in [
        (
            "MULTISURFACE (CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING (0 0,10 10,20 0),(20 0,0 0))))",
            half_disc,
        ),
        (
            "CurvePolygon Z (CircularString Z (0 0 1,20 0 1,0 0 1),(9 0 1,11 0 1,11 1 1,9 0 1))",
            2.0 * half_disc - 1.0,
        ),
        ("MULTISURFACE (((0 0,20 0,0 10,0 0)), EMPTY)", 100.0),
        (
            "POLYHEDRALSURFACE Z (((0 0 0,20 0 0,0 10 0,0 0 0)),((0 0 0,20 0 0,0 0 5,0 0 0)),((20 0 0,0 10 0,0 0 5,20 0 0)))",
            100.0,
        ),
    ] {
        let area = Case::file(format!("a,wkt\n1,\"{wkt}\"\n")).area(&format!("a {METRES}"));
        // Chords of 4° lose 0.08 % of a circle.
        assert!((area / right - 1.0).abs() < 0.001, "{wkt}: {area}");
    }
}

#[test]
fn a_multipatch_is_seen_from_above() {
    let parts: [(u32, &[[f64; 2]]); 5] = [
        (2, &[[0., 0.], [10., 0.], [10., 10.], [0., 10.], [0., 0.]]),
        (3, &[[4., 4.], [6., 4.], [6., 6.], [4., 6.], [4., 4.]]),
        // A wall, a porch as a strip that overlaps the house, and a shed as a fan.
        (5, &[[0., 0.], [10., 0.], [10., 0.], [0., 0.], [0., 0.]]),
        (0, &[[8., 0.], [8., 2.], [12., 0.], [12., 2.]]),
        (1, &[[20., 0.], [23., 0.], [23., 3.], [20., 3.]]),
    ];
    let words = [
        [31, 0, 0, 0, 0, 0, 0, 0, 0, 5, 23].to_vec(),
        [0, 5, 10, 15, 19].to_vec(),
        parts.map(|part| part.0).to_vec(),
    ];
    let mut record: Vec<_> = words
        .concat()
        .into_iter()
        .flat_map(u32::to_le_bytes)
        .collect();
    record.extend(
        parts
            .iter()
            .flat_map(|part| part.1)
            .flatten()
            .flat_map(|number| number.to_le_bytes()),
    );
    let mut shp = writers::shp(&[]);
    shp.extend([1, record.len() as u32 / 2].map(u32::to_be_bytes).concat());
    shp.extend(record);
    let words = shp.len() as u32 / 2;
    shp[24..28].copy_from_slice(&words.to_be_bytes());
    shp[32] = 31;
    let area = Case::file(writers::zip(&[("a.shp", &shp)])).area(&format!("a {METRES}"));
    assert!((area - (100.0 - 4.0 + 4.0 + 9.0)).abs() < 0.001, "{area}");
}

#[test]
fn a_column_may_hold_geojson() {
    let geometry =
        r#"{"type":"Polygon","coordinates":[[[0,0],[20,0],[0,10],[0,0]]]}"#.replace('"', "\"\"");
    let case = Case::file(format!("index,.geo\n0,\"{geometry}\"\n"));
    assert!((case.area(&format!("a {METRES}")) - 100.0).abs() < 0.001);
}

#[test]
fn foreign_members_of_geojson_do_no_harm() {
    let foreign = r#"{"type":"Feature","Type":"house","Geometry":5,"coordinates":"here","features":["pool"],"#;
    let text = features(&[r#"{"a":1}"#]).replacen(r#"{"type":"Feature","#, foreign, 1);
    assert_eq!(Case::file(text).build("a").properties, [json!({"a": 1})]);
}

#[test]
fn one_page_of_a_servers_answer_gets_a_warning() {
    let feature = features(&["{}"]);
    for (members, is_cut) in [
        (r#""properties":{"exceededTransferLimit":true}"#, true),
        (r#""exceededTransferLimit":true"#, true),
        (r#""numberMatched":9,"numberReturned":1"#, true),
        (r#""links":[{"rel":"next"}]"#, true),
        (
            r#""numberMatched":1,"numberReturned":1,"exceededTransferLimit":false"#,
            false,
        ),
    ] {
        for text in [
            format!(r#"{{{members},"features":[{feature}]}}"#),
            format!(r#"{{"features":[{feature}],{members}}}"#),
        ] {
            assert_eq!(
                Case::file(text)
                    .build("a")
                    .said
                    .contains("cut its answer short"),
                is_cut,
                "{members}"
            );
        }
    }
}

#[test]
fn other_formats_are_named_with_the_line_that_converts_them() {
    let gml = br#"<?xml version="1.0"?><a xmlns:gml="http://www.opengis.net/gml/3.2"/>"#;
    let esri = br#"{"spatialReference":{},"features":[{"attributes":{},"geometry":{"rings":[]}}]}"#;
    let case = Case::of(&[
        ("it's.xml", gml),
        ("a.json", esri),
        ("b.json", br#"{"type":"Topology","objects":{}}"#),
        ("a.kmz", &writers::zip(&[("doc.kml", b"<kml/>")])),
        (
            "gml.zip",
            &writers::zip(&[("README.txt", b""), ("x/a.xml", gml)]),
        ),
        (
            "gdb.zip",
            &writers::zip(&[
                ("x.gdb/a00000001.gdbtable", b"\x03"),
                ("x.gdb/gdb", b"\x05"),
            ]),
        ),
        ("gml.gz", &writers::gzip(gml)),
        ("in/x.gdb/a00000001.gdbtable", b"\x03"),
    ]);
    for (input, format, word) in [
        ("it's.xml", "GML", r"'it'\''s.xml'"),
        ("a.json", "Esri JSON", "a.json"),
        ("b.json", "TopoJSON", "b.json"),
        ("a.kmz", "KML", "a.kmz"),
        ("gml.zip", "GML", "/vsizip/gml.zip/x/a.xml"),
        ("gdb.zip", "File Geodatabase", "/vsizip/gdb.zip/x.gdb"),
        ("gml.gz", "GML", "/vsigzip/gml.gz"),
        ("in", "File Geodatabase", "in/x.gdb"),
        ("in/x.gdb", "File Geodatabase", "in/x.gdb"),
    ] {
        assert_says(
            &case.refusal(input),
            &[format, &format!("ogr2ogr -f GPKG converted.gpkg {word}\n")],
        );
    }
    let said = case.refusal("http://localhost/a.fgb?b=$c");
    assert_says(
        &said,
        &["a URL", "curl -fL -o a.fgb 'http://localhost/a.fgb?b=$c'"],
    );
}

#[test]
fn only_a_file_that_may_be_cut_short_is_called_incomplete() {
    let (json, csv) = (
        features(&["{}"]),
        table("a;b", &["1;2", "3;4"]).replace('"', ""),
    );
    for (bytes, may_be_cut) in [
        (json.as_bytes()[..60].to_vec(), true),
        (csv.as_bytes()[..csv.len() - 9].to_vec(), true),
        (
            writers::zip(&[("a.shp", &writers::shp(&houses(0..1))[..150])]),
            true,
        ),
        (json.replace("MultiPolygon", "House").into(), false),
        (csv.replace("3;4", "3;4;5").into(), false),
        (format!("{csv}5;6;POLYGON ((1 x))\n").into(), false),
        (br#"{"error":{"code":400}}"#.to_vec(), false),
    ] {
        let said = Case::file(bytes).refusal("a");
        assert_eq!(said.contains("is complete"), may_be_cut, "{said}");
    }
}

#[cfg(feature = "osm")]
mod osm {
    use super::writers::osm::{STRINGS, block, deltas, message};
    use super::*;

    const NO_ROLE: u8 = 0;
    const OUTER: u8 = 5;
    const INNER: u8 = 6;

    /// A role and nodes.
    type Way<'a> = (u8, &'a [i64]);

    /// One relation. Node `xy` lies x cells east and y cells north in a grid of 10 by 10.
    fn relation(ways: &[Way]) -> Vec<u8> {
        let axis = |cells: fn(i64) -> i64| deltas((0..100).map(|node| 1000 * cells(node)));
        let dense = message(
            None,
            &[
                (1, deltas(0..100)),
                (8, axis(|node| node % 10)),
                (9, axis(|node| node / 10)),
            ],
        );
        let lines = ways
            .iter()
            .enumerate()
            .map(|(id, way)| (3, message(Some((1, id)), &[(8, deltas(way.1.to_vec()))])));
        let roles = ways.iter().map(|way| way.0).collect();
        let members = [
            (2, vec![1, 3]),
            (3, vec![2, 4]),
            (8, roles),
            (9, deltas(0..ways.len() as i64)),
            (10, vec![1; ways.len()]),
        ];
        let group: Vec<_> = lines
            .chain([(2, dense), (4, message(Some((1, 1)), &members))])
            .collect();
        let strings = STRINGS.map(|text| (1, text.into()));
        let data = message(
            None,
            &[(1, message(None, &strings)), (2, message(None, &group))],
        );
        [block("OSMHeader", b"", 1), block("OSMData", &data, 1)].concat()
    }

    fn cells(bytes: Vec<u8>, flags: &str) -> f64 {
        let cell = Case::file(relation(&[(OUTER, &[0, 10, 11, 1, 0])])).area("a");
        (Case::file(bytes).area(&format!("a {flags}")) / cell * 100.0).round() / 100.0
    }

    #[test]
    fn rings_follow_from_geometry() {
        let (shell, court): (&[i64], &[i64]) = (&[0, 60, 66, 6, 0], &[11, 51, 55, 15, 11]);
        let cases: [(&[Way], f64); 6] = [
            (&[(NO_ROLE, shell), (NO_ROLE, court)], 20.0),
            (
                &[
                    (INNER, shell),
                    (OUTER, court),
                    (INNER, &[22, 32, 33, 23, 22]),
                ],
                21.0,
            ),
            (&[(OUTER, &[0, 60, 66]), (INNER, &[66, 6, 0])], 36.0),
            // Two courtyards with a common wall.
            (
                &[
                    (OUTER, shell),
                    (INNER, &[11, 21, 22, 12, 11]),
                    (INNER, &[21, 31, 32, 22, 21]),
                ],
                34.0,
            ),
            // Two wings that touch twice, listed so that their outer sides meet first.
            (
                &[
                    (OUTER, &[30, 3, 36]),
                    (OUTER, &[30, 23, 36]),
                    (OUTER, &[30, 43, 36]),
                    (OUTER, &[36, 63, 30]),
                ],
                12.0,
            ),
            (
                &[(OUTER, &[0, 20, 22, 2, 0]), (OUTER, &[20, 40, 42, 22, 20])],
                8.0,
            ),
        ];
        for (ways, right) in cases {
            assert_eq!(cells(relation(ways), "--strict"), right, "{ways:?}");
        }
        let crossing = relation(&[(OUTER, &[0, 20, 22, 2, 0]), (OUTER, &[11, 31, 33, 13, 11])]);
        assert_says(
            &Case::file(&crossing).refusal("a --strict"),
            &["overlapping_parts"],
        );
        assert_eq!(cells(crossing, ""), 7.0);
    }

    #[test]
    fn a_block_of_an_unknown_kind_is_skipped() {
        let bytes = [
            relation(&[(OUTER, &[0, 20, 22, 2, 0])]),
            block("Index", b"?", 1),
        ]
        .concat();
        assert_eq!(cells(bytes, "--strict"), 4.0);
    }
}
