//! A small input of each kind that has made a solve fail, crawl or depend on far things.

use std::f64::consts::TAU;

use geo::{Polygon, Translate};
use nestiles::{AggregateOptions, Hierarchy, HierarchyOptions, aggregate};

use crate::command::Folder;
use crate::judge::Archive;
use crate::properties::assert_sound;
use crate::towns::{rectangle, scattered};

pub fn circle(radius: f64, vertices: u32) -> geo::LineString {
    let vertex = |place: u32| {
        let (sin, cos) = (TAU * f64::from(place) / f64::from(vertices)).sin_cos();
        (radius * cos, radius * sin)
    };
    (0..vertices).map(vertex).collect()
}

/// Builds `town.json`, which must give no warning. Returns the regions at each zoom.
fn regions(folder: &Folder, flags: &str) -> Vec<u64> {
    let output = folder.run(&format!(
        "build town.json -o out.pmtiles -fq --json {flags}"
    ));
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    Archive::open(&folder.path("out.pmtiles")).check();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(report["exact"] == true && report["failures"] == serde_json::json!([]));
    let zooms = report["zooms"].as_array().unwrap();
    zooms
        .iter()
        .map(|zoom| zoom["regions"].as_u64().unwrap())
        .collect()
}

#[test]
fn a_shed_in_a_finely_drawn_court_is_swallowed() {
    let folder = Folder::new();
    let court = Polygon::new(circle(14.0, 700), vec![circle(4.0, 700)]);
    let neighbours =
        (0..6).map(|place| rectangle(20.0 + 16.0 * f64::from(place), -6.0, 12.0, 12.0));
    folder.write_shapes(
        "town.json",
        neighbours.chain([court, rectangle(-1.0, -1.0, 2.0, 2.0)]),
    );
    assert_eq!(regions(&folder, "-Z 12"), [1, 1, 1, 8]);
}

/// Blocks of houses whose walls all lie on a few straight lines.
fn lined_up() -> Vec<Polygon> {
    let mut houses = Vec::new();
    for block in 0..24 {
        let pitch = 14.0 + 2.0 * f64::from(block);
        for place in 0..12 {
            let (x, y) = (f64::from(place % 4) * pitch, f64::from(place / 4) * pitch);
            houses.push(rectangle(800.0 * f64::from(block) + x, y, 12.0, 12.0));
        }
    }
    houses
}

#[test]
fn houses_in_line_have_a_shortest_fence() {
    let houses = lined_up();
    let fence = aggregate(&houses, &[f64::INFINITY], &AggregateOptions::default())
        .unwrap()
        .remove(0);
    assert_eq!(fence.failures, []);
    assert_sound(&fence, &houses);
}

#[test]
fn rows_of_houses_that_face_each_other_stay_cheap() {
    // Each house sees all of the other row. Were all those arcs tried, this would not end.
    for (distance, exact) in [(500_000.0, true), (2_000.0, false)] {
        let house = |place: u32| {
            rectangle(
                f64::from(place / 2) * 58.0,
                f64::from(place % 2) * distance,
                12.0,
                12.0,
            )
        };
        let (houses, mut options) = (
            Vec::from_iter((0..400).map(house)),
            HierarchyOptions::default(),
        );
        options.exact = exact;
        let fence = Hierarchy::new(&houses, &options)
            .unwrap()
            .cover(f64::INFINITY)
            .unwrap();
        assert_eq!((fence.regions.len(), fence.failures.len()), (400, 0));
    }
}

#[test]
fn huts_far_away_do_not_change_a_town() {
    let folder = Folder::new();
    let town = [scattered(1, 300, 700.0), scattered(2, 500, 4000.0)].concat();
    let huts = scattered(3, 1500, 9000.0)
        .into_iter()
        .map(|hut| hut.translate(100_000.0, 0.0));
    folder.write_shapes("town.json", town);
    folder.write_shapes("huts.json", huts);
    let [alone, with_huts] = ["town.json", "town.json huts.json"].map(|files| {
        let report = folder
            .json(&format!("build {files} -o out.pmtiles -f -z 12 --json"))
            .remove(0);
        let thinned = |zoom: usize| {
            report["zooms"][zoom].as_object().unwrap()["thinned"]
                .as_f64()
                .unwrap()
        };
        assert!(
            thinned(1) > 0.0 && thinned(1) < 1.0 && thinned(5) == 0.0,
            "{report}"
        );
        let archive = Archive::open(&folder.path("out.pmtiles"));
        let features = archive
            .zooms
            .into_values()
            .flatten()
            .filter(|feature| feature.id < 800);
        Vec::from_iter(features.map(|feature| (feature.properties, feature.shape)))
    });
    assert!(alone == with_huts);
}

#[test]
fn a_hierarchy_starts_low_enough_for_a_rough_fine_ring() {
    // The long edges of the woods would put the first rung where all its vertices see one another.
    let (mut random, mut ring) = (fastrand::Rng::with_seed(1), circle(5.0, 1500));
    ring.0
        .iter_mut()
        .for_each(|vertex| *vertex = *vertex * (1.0 + 0.01 * random.f64()));
    let woods = (1..20).map(|place| rectangle(9000.0 * f64::from(place), 0.0, 4000.0, 4000.0));
    let input = Vec::from_iter(woods.chain([Polygon::new(circle(9.0, 8), vec![ring])]));
    let hierarchy = Hierarchy::new(&input, &HierarchyOptions::default()).unwrap();
    assert!(hierarchy.is_exact());
    assert_sound(&hierarchy.cover(3.0).unwrap(), &input);
}

#[test]
fn a_round_court_is_filled_although_its_radius_is_nearly_alpha() {
    let house = [Polygon::new(circle(50.0, 20), vec![circle(45.0, 1000)])];
    let covers = aggregate(&house, &[22.4, 44.5], &AggregateOptions::default()).unwrap();
    assert_eq!([covers[0].holes(), covers[1].holes()], [1, 0]);
    assert_sound(&covers[1], &house);
}
