//! `nestiles style` and `nestiles inspect`.

use pmtiles::Compression;
use serde_json::{Value, json};

use super::archives::{Draft, coord_of};
use super::client::{folder_with, run};

/// The standard output and standard error of a command on the draft.
fn output(draft: &Draft, command: &str, options: &[&str]) -> (String, String) {
    let output = run(
        folder_with(draft),
        &[&[command, "town.pmtiles"], options].concat(),
    );
    assert!(output.status.success(), "{output:?}");
    (
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

fn style(draft: &Draft, url: &str) -> Value {
    output(draft, "style", &["--url", url]).0.parse().unwrap()
}

fn layer_ids(style: &Value) -> Vec<&str> {
    style["layers"]
        .as_array()
        .unwrap()
        .iter()
        .map(|layer| layer["id"].as_str().unwrap())
        .collect()
}

#[test]
fn the_style_points_at_the_url_and_keeps_the_attribution_text() {
    let town = Draft::town(Compression::Gzip);
    let source = |url| style(&town, url)["sources"]["nestiles"].take();
    let hosted = source("https://example.org/\"town\".pmtiles");
    assert_eq!(
        hosted["url"],
        "pmtiles://https://example.org/\"town\".pmtiles"
    );
    assert_eq!(hosted["attribution"], "© &lt;b&gt;Mappers&lt;/b&gt;");
    assert_eq!(
        source("pmtiles://town.pmtiles")["url"],
        "pmtiles://town.pmtiles"
    );
    assert_eq!(
        source("https://example.org/a.json?k=1")["url"],
        "https://example.org/a.json?k=1"
    );
    assert_eq!(
        source("/town/{z}/{x}/{y}.mvt")["tiles"],
        json!(["/town/{z}/{x}/{y}.mvt"])
    );
}

#[test]
fn the_style_draws_every_set_but_no_absent_layer() {
    let mut draft = Draft::town(Compression::Gzip);
    let present = [
        "aggregates",
        "water_footprints",
        "water_aggregates",
        "water_transitions",
    ];
    draft.metadata["vector_layers"] = json!(present.map(|id| json!({ "id": id })));
    draft.metadata["nestiles"]["layers"] = json!(["", "water"]);
    let style = style(&draft, "town.pmtiles");
    let water = [
        "footprints",
        "aggregates/1",
        "transitions/1",
        "aggregates/0",
    ];
    assert_eq!(
        layer_ids(&style)[..3],
        ["background", "aggregates/1", "aggregates/0"]
    );
    assert_eq!(
        layer_ids(&style)[3..],
        water.map(|id| format!("water_{id}"))
    );
    let colour = |index: usize| &style["layers"][index]["paint"]["fill-color"];
    assert_ne!(colour(1), colour(4));
}

#[test]
fn the_style_draws_any_geometry_of_another_tool() {
    let metadata = json!({ "json": r#"{"vector_layers": [{"id": "roads"}, {"id": 7}]}"# });
    let style = style(
        &Draft {
            metadata,
            ..Draft::town(Compression::Gzip)
        },
        "town.pmtiles",
    );
    assert_eq!(
        layer_ids(&style),
        ["background", "roads/fill", "roads/line", "roads/circle"]
    );
}

#[test]
fn style_warns_of_a_compression_that_browsers_cannot_read() {
    let warns = |stored, url| {
        output(&Draft::town(stored), "style", &["--url", url])
            .1
            .contains("--compression gzip")
    };
    assert!(warns(Compression::Zstd, "town.pmtiles"));
    assert!(!warns(
        Compression::Zstd,
        "https://example.org/{z}/{x}/{y}.mvt"
    ));
    assert!(!warns(Compression::Gzip, "town.pmtiles"));
}

#[test]
fn inspect_gives_alpha_and_sizes_for_each_zoom() {
    let draft = Draft::town(Compression::None);
    let (line, _) = output(&draft, "inspect", &["--json"]);
    assert_eq!(line.lines().count(), 1);
    let summary: Value = line.parse().unwrap();
    assert_eq!(summary["bounds"], json!([26.0, 59.0, 27.0, 61.0]));
    assert_eq!(summary["parameters"], draft.metadata["nestiles"]);
    assert_eq!(summary["layers"][2]["id"], "transitions");
    assert_eq!(
        [&summary["tiles"], &summary["bytes"]],
        [3, draft.bytes().len()]
    );
    let zoom = &summary["zooms"][1];
    assert_eq!([&zoom["zoom"], &zoom["tiles"], &zoom["bytes"]], [3, 1, 10]);
    assert_eq!(zoom["largest"], json!({ "x": 4, "y": 2, "bytes": 10 }));
    // Two pixels of a world that is 4096 wide, and half of that on the ground at 60°.
    let rounded = |key: &str| zoom[key].as_f64().unwrap().round();
    assert_eq!(
        [rounded("alpha"), rounded("alpha_metres")],
        [19_568.0, 9784.0]
    );
    assert_eq!(summary["zooms"][2]["alpha"], Value::Null);
}

#[test]
fn inspect_counts_through_leaves_and_runs_that_cross_zooms() {
    let mut draft = Draft::country();
    draft
        .tiles
        .splice(..30, (0..30).map(|id| (coord_of(id), b"sea".to_vec())));
    let summary: Value = output(&draft, "inspect", &["--json"]).0.parse().unwrap();
    assert_eq!(summary["zooms"].as_array().unwrap().len(), 9);
    for zoom in 0..=8 {
        let tiles = draft
            .tiles
            .iter()
            .filter(|(at, _)| usize::from(at.z()) == zoom);
        let sizes: Vec<_> = tiles.map(|(_, tile)| tile.len()).collect();
        let found = &summary["zooms"][zoom];
        assert_eq!(
            [&found["tiles"], &found["bytes"], &found["largest"]["bytes"]],
            [
                sizes.len(),
                sizes.iter().sum(),
                *sizes.iter().max().unwrap()
            ]
        );
    }
}

#[test]
fn inspect_prints_a_table_and_no_control_characters() {
    let mut draft = Draft::town(Compression::None);
    draft.metadata["name"] = json!("Town\u{1b}[2J");
    let (text, _) = output(&draft, "inspect", &[]);
    let lines: Vec<_> = text
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    for line in [
        "name Town\\u{1b}[2J",
        "layer aggregates: count",
        "3 9783.9 m - 1 10 B 10 B 3/4/2",
    ] {
        assert!(
            lines.iter().any(|printed| printed == line),
            "{line} is not in\n{text}"
        );
    }
}
