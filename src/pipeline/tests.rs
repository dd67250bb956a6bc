//! What a build does about a solve that fails. Only a test build can make one fail.

use std::f64::consts::TAU;

use clap::Parser;
use serde_json::json;

use super::{Activity, BuildReport, Destination, Job, Layer, Progress, Work, build};
use crate::geometry::Point;
use crate::hierarchy::Observer;
use crate::input::{ReadOptions, read_ground};
use crate::output::Output;
use crate::solver::DOOMED_PIECES;
use crate::tiles::TileOptions;
use crate::windows::Failure;
use crate::{Hierarchy, HierarchyOptions, Result};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    tiles: TileOptions,
}

#[derive(PartialEq)]
enum Source {
    Footprints,
    Saved,
}

/// A street of houses, 6 km long, beside one that cannot be solved at zoom 14.
fn build_street(source: Source, strict: bool) -> Result<BuildReport> {
    watch_street(source, strict, &|_| ())
}

fn watch_street(
    source: Source,
    strict: bool,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<BuildReport> {
    let house = |place: i32| {
        let x = f64::from(place) * 15.0;
        vec![
            [x, 40.0],
            [x + 12.0, 40.0],
            [x + 12.0, 55.0],
            [x, 55.0],
            [x, 40.0],
        ]
    };
    let corner = |place: usize| {
        let place = place % DOOMED_PIECES;
        let (sin, cos) = (TAU * place as f64 / DOOMED_PIECES as f64).sin_cos();
        [cos, sin].map(|share| share * if place == 0 { 29.0 } else { 30.0 })
    };
    let rings = (-200..200)
        .map(house)
        .chain([(0..=DOOMED_PIECES).map(corner).collect()]);
    let feature =
        |ring| json!({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}});
    let street =
        json!({"type": "FeatureCollection", "features": Vec::from_iter(rings.map(feature))});
    let folder = tempfile::tempdir().unwrap();
    let mut file = folder.path().join("street.json");
    std::fs::write(&file, street.to_string()).unwrap();
    let mut reading = ReadOptions {
        crs: Some("EPSG:3857".into()),
        strict,
        ..ReadOptions::default()
    };
    if source == Source::Saved {
        let (footprints, plane, _) = read_ground(std::slice::from_ref(&file), &reading)?;
        let options = HierarchyOptions {
            alpha_range: [0.0, 12.0],
            ..HierarchyOptions::default()
        };
        file.set_extension("nest");
        let mut hierarchy = Hierarchy::of_footprints(footprints, plane, &options, Observer::NONE)?;
        // It climbs from so small an α that the ring has changed before it would fail.
        hierarchy.failures.push(Failure {
            place: Point::ZERO,
            alpha: 8.0,
        });
        hierarchy.exact_until = 4.0;
        hierarchy.save(&file)?;
        reading.crs = None;
    }
    let job = Job {
        layers: vec![Layer {
            name: String::new(),
            description: None,
            files: vec![file],
        }],
        reading,
        tiles: Flags::parse_from(["", "-Z", "14", "--steps", "1"]).tiles,
        memory_bytes: 1 << 30,
        shard_vertices: None,
    };
    let output = Destination::Archive(Output::replacing(&folder.path().join("street.pmtiles"))?);
    build(&Work::in_memory(job, folder.path()), &output, progress)
}

#[test]
fn a_failure_is_reported_with_its_place_and_the_rest_merges() {
    let report = build_street(Source::Footprints, false).unwrap();
    let [failure] = report.failures[..] else {
        panic!("{:?}", report.failures)
    };
    assert!(failure.place.length() < 0.01, "{failure}");
    assert_eq!(
        (report.exact, report.warnings()),
        (false, vec![failure.to_string()])
    );
    // The street to either side, and the houses of the three cells at most that see the culprit.
    assert!(
        (4..=3 + 62).contains(&report.zooms[0].regions),
        "{:?}",
        report.zooms[0]
    );
}

#[test]
fn a_build_repeats_the_failures_of_a_saved_hierarchy() {
    let report = build_street(Source::Saved, false).unwrap();
    assert!(!report.exact && !report.failures.is_empty());
    for failure in &report.failures {
        assert!(failure.place.length() < 0.01 && report.warnings().contains(&failure.to_string()));
    }
}

#[test]
fn strict_makes_a_failure_an_error() {
    for source in [Source::Footprints, Source::Saved] {
        let error = build_street(source, true).unwrap_err().to_string();
        assert!(
            error.contains("failed near") && error.contains("--strict"),
            "{error}"
        );
    }
}

#[test]
fn progress_only_goes_forward_even_when_a_rung_is_repeated() {
    let seen = std::sync::Mutex::new(Vec::new());
    watch_street(Source::Footprints, false, &|progress| {
        seen.lock().unwrap().push(progress)
    })
    .unwrap();
    let seen = seen.into_inner().unwrap();
    assert!(
        seen.is_sorted_by(|a, b| a.share <= b.share + 1e-12),
        "{seen:?}"
    );
    let solving = seen
        .iter()
        .rfind(|progress| progress.activity == Activity::Solving { zoom: 14 });
    assert!((0.5..1.0).contains(&solving.unwrap().share), "{seen:?}");
    assert!((seen[seen.len() - 1].share - 1.0).abs() < 1e-12);
}
