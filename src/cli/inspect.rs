//! `nestiles inspect`: what a file holds.

use std::path::PathBuf;

use indicatif::{HumanBytes, HumanCount};
use serde_json::{Value, json};

use super::hierarchy::{describe, describe_as_json};
use super::terminal::{print_result, printable};
use crate::hierarchy::is_nest;
use crate::preview::{Archive, Summary};
use crate::{Hierarchy, Result};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A PMTiles archive or a saved hierarchy
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    if is_nest(&arguments.file) {
        let describe = if arguments.json {
            describe_as_json
        } else {
            describe
        };
        return print_result(&describe(&Hierarchy::open_in_place(&arguments.file)?));
    }
    let summary = Summary::of(&Archive::open(&arguments.file)?)?;
    if arguments.json {
        return print_result(&json!(summary).to_string());
    }
    print_result(
        &[facts(&summary), vec![String::new()], zoom_table(&summary)]
            .concat()
            .join("\n"),
    )
}

fn facts(summary: &Summary) -> Vec<String> {
    let mut lines = Vec::new();
    let mut fact = |label: &str, text: &str| lines.push(format!("{label:<12} {}", printable(text)));
    for (label, text) in [
        ("name", &summary.name),
        ("attribution", &summary.attribution),
    ] {
        if let Some(text) = text {
            fact(label, text);
        }
    }
    let [west, south, east, north] = summary.bounds;
    fact(
        "bounds",
        &format!("west {west}, south {south}, east {east}, north {north}"),
    );
    let Summary {
        format,
        compression,
        ..
    } = summary;
    fact(
        "tiles",
        &format!(
            "{} {format}, compression {compression}",
            HumanCount(summary.tiles)
        ),
    );
    fact("file", &HumanBytes(summary.bytes).to_string());
    if let Some(parameters) = summary.parameters.as_ref().and_then(Value::as_object) {
        let set = parameters
            .iter()
            .filter(|(key, value)| !value.is_null() && *key != "regions");
        let pairs: Vec<_> = set.map(|(key, value)| format!("{key}={value}")).collect();
        fact("parameters", &pairs.join(" "));
    }
    for layer in &summary.layers {
        let zooms = layer
            .minzoom
            .zip(layer.maxzoom)
            .map(|(min, max)| format!(", z{min}-{max}"));
        let fields: Vec<_> = layer.fields.keys().map(String::as_str).collect();
        let fields = if fields.is_empty() {
            "no fields".to_owned()
        } else {
            fields.join(", ")
        };
        fact(
            "layer",
            &format!("{}{}: {fields}", layer.id, zooms.unwrap_or_default()),
        );
    }
    lines
}

fn zoom_table(summary: &Summary) -> Vec<String> {
    let row = |[zoom, alpha, regions, tiles, bytes, largest, place]: [String; 7]| {
        format!(
            "{zoom:>4} {alpha:>12} {regions:>11} {tiles:>11} {bytes:>11} {largest:>11}  {place}"
        )
    };
    let head = [
        "zoom",
        "α on ground",
        "regions",
        "tiles",
        "bytes",
        "largest",
        "at",
    ]
    .map(str::to_owned);
    let body = summary.zooms.iter().map(|zoom| {
        [
            zoom.zoom.to_string(),
            zoom.alpha_metres
                .map_or("-".to_owned(), |alpha| format!("{alpha:.1} m")),
            zoom.regions
                .map_or("-".to_owned(), |count| HumanCount(count).to_string()),
            HumanCount(zoom.tiles).to_string(),
            HumanBytes(zoom.bytes).to_string(),
            HumanBytes(zoom.largest.bytes).to_string(),
            format!("{}/{}/{}", zoom.zoom, zoom.largest.x, zoom.largest.y),
        ]
    });
    [head].into_iter().chain(body).map(row).collect()
}
