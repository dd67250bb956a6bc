//! `--memory` holds for the real process, whose peak Linux tells.

use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::command::Folder;
use crate::towns::rectangle;

/// Builds with a limit, and checks the peak against it.
#[track_caller]
fn assert_fits(folder: &Folder, arguments: &str, mebibytes: u64) {
    let line = format!("build {arguments} -qfo out.pmtiles --threads 2 --memory {mebibytes}M");
    let mut child = folder.command(&line).stdout(Stdio::null()).spawn().unwrap();
    let (status_path, mut peak) = (format!("/proc/{}/status", child.id()), 0);
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(&status_path).unwrap_or_default();
        let kibibytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        peak = kibibytes.map_or(peak, |text| text.trim().parse::<u64>().unwrap() >> 10);
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(child.wait().unwrap().success());
    assert!((1..mebibytes).contains(&peak), "the peak is {peak} MiB");
}

#[test]
fn a_wide_polygon_with_long_attributes_passes_through_within_the_limit() {
    let folder = Folder::new();
    let fields =
        Value::from_iter((0..12).map(|key| (format!("k{key}"), json!("text ".repeat(100)))));
    folder.write(
        "sea.json",
        [(vec![rectangle(0.0, 0.0, 150e3, 150e3)], fields)],
    );
    folder.write_text("map.toml", "[[layers]]\nname = 'sea'\nkind = 'polygons'");
    assert_fits(&folder, "sea.json --config map.toml -Z15 -pC", 80);
}

#[test]
fn a_barrier_across_a_large_region_is_not_refused_far_below_the_limit() {
    let folder = Folder::new();
    let house = |place: u32| {
        rectangle(
            22.0 * f64::from(place % 250),
            22.0 * f64::from(place / 250),
            18.0,
            18.0,
        )
    };
    folder.write_shapes("town.json", (0..250 * 250).map(house));
    // It leaves the town at both ends.
    folder.write_text("road.csv", "wkt\n\"LINESTRING (-70 -70,5570 5640)\"");
    assert_fits(
        &folder,
        "town.json -Z14 --steps 1 --barrier road.csv --barrier-crs EPSG:3857",
        100,
    );
}

#[test]
fn houses_that_are_read_only_to_find_what_touches_are_not_counted_as_united() {
    let folder = Folder::new();
    // A wall runs along two sides of the town, so one window reads every house.
    let house = |place: u32| {
        rectangle(
            60.0 * f64::from(place % 200),
            60.0 * f64::from(place / 200),
            9.0,
            9.0,
        )
    };
    let walls = [
        rectangle(-99.0, -99.0, 12_200.0, 9.0),
        rectangle(-99.0, -99.0, 9.0, 12_200.0),
    ];
    folder.write_shapes("town.json", (0..200 * 200).map(house).chain(walls));
    assert_fits(&folder, "town.json -Z14 --steps 1", 90);
}

#[test]
fn houses_that_all_overlap_are_refused_where_their_union_would_pass_the_limit() {
    let folder = Folder::new();
    let house = |place: u32| {
        let [x, y] = [place % 200, place / 200].map(|index| 10.0 * f64::from(index));
        rectangle(
            x + f64::from(place % 7) / 9.0,
            y + f64::from(place % 11) / 13.0,
            12.0,
            12.0,
        )
    };
    folder.write_shapes("town.json", (0..200 * 200).map(house));
    folder.assert_fails(
        "build town.json -Z14 --memory 100M -o a.pmtiles",
        1,
        "uniting the shapes",
    );
    assert_fits(&folder, "town.json -Z14 --steps 1", 200);
}
