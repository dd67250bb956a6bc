//! The built command on every form of input, whole and damaged.

mod attributes;
mod case;
mod containers;
mod formats;
mod systems;
#[path = "../../../src/input/tests/writers.rs"]
pub mod writers;

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Output};

use geo::{Geometry, Validation};
use geozero::ToGeo;
use geozero::mvt::{Message, Tile};

/// Runs the command in a folder, with the file `input` there as its standard input.
fn nestiles(folder: &Path, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nestiles"));
    command.current_dir(folder).args(arguments.split(' '));
    command
        .stdin(File::open(folder.join("input")).unwrap())
        .output()
        .unwrap()
}

/// The archive that `bytes` give, or the message of a clean failure.
fn build(bytes: &[u8], flags: &str) -> Result<Vec<u8>, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("input"), bytes).unwrap();
    let output = nestiles(
        folder.path(),
        &format!("build input -q -o out.pmtiles --compression none {flags}"),
    );
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(!message.contains("panicked"), "{message}");
    if output.status.success() {
        return Ok(fs::read(folder.path().join("out.pmtiles")).unwrap());
    }
    assert_eq!(output.status.code(), Some(1), "{message}");
    assert_eq!(
        fs::read_dir(folder.path()).unwrap().count(),
        1,
        "files were left behind"
    );
    Err(message)
}

fn assert_valid_polygons(archive: &[u8]) {
    let number = |at: usize| u64::from_le_bytes(archive[at..at + 8].try_into().unwrap()) as usize;
    // Uncompressed tiles, one after another, read as one tile with all their layers.
    let tiles = Tile::decode(&archive[number(56)..][..number(64)]).unwrap();
    for feature in tiles.layers.iter().flat_map(|layer| &layer.features) {
        let shape = feature.to_geo().unwrap();
        assert!(
            matches!(
                shape,
                Geometry::Polygon(_) | Geometry::MultiPolygon(_) | Geometry::Point(_)
            ) && shape.is_valid(),
            "{shape:?}"
        );
    }
}

#[test]
fn every_form_gives_the_same_objective_and_bounds() {
    let measure = |bytes: &[u8]| {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("input"), bytes).unwrap();
        let output = nestiles(folder.path(), "aggregate - --alpha 10 --json --strict");
        let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let bounds_in_header = build(bytes, "-Z 15").unwrap()[102..118].to_vec();
        (result["objective"].as_f64().unwrap(), bounds_in_header)
    };
    let expected = measure(&fs::read(writers::KOTKA).unwrap());
    for (name, bytes) in writers::every_form(&writers::kotka()) {
        let (objective, bounds) = measure(&bytes);
        assert!(
            (objective / expected.0 - 1.0).abs() < 1e-9,
            "{name}: {objective}"
        );
        assert_eq!(bounds, expected.1, "{name}");
    }
}

#[test]
fn damaged_bytes_give_an_error_or_a_valid_archive() {
    let mut random = fastrand::Rng::with_seed(2);
    for (_, whole) in writers::every_form(&writers::kotka()[..4]) {
        for _ in 0..12 {
            let mut bytes = whole.clone();
            bytes[random.usize(..whole.len())] = random.u8(..);
            // A damaged digit can stretch a house across a continent, which has millions of tiles at z15.
            match build(&bytes, "-Z 5 -z 8") {
                Ok(archive) => assert_valid_polygons(&archive),
                Err(message) => assert!(message.starts_with("error: "), "{message}"),
            }
        }
    }
}

#[test]
fn self_crossing_rings_give_a_valid_archive() {
    let mut random = fastrand::Rng::with_seed(3);
    for (west, south) in [
        (9.0, 47.0),
        (179.998, -17.0),
        (-0.002, -0.002),
        (20.0, 85.049),
    ] {
        for lattice in [4, 1_000_000] {
            let mut ring = || {
                let corner = [west, south].map(|edge| edge + 5e-4 * f64::from(random.u8(..8)));
                let count = random.usize(4..14);
                let mut step = || 6e-4 * f64::from(random.u32(..=lattice)) / f64::from(lattice);
                (0..count)
                    .map(|_| corner.map(|at| at + step()))
                    .collect::<Vec<_>>()
            };
            let polygon = |_| {
                serde_json::json!({"type": "Polygon", "coordinates": [ring(), ring()]}).to_string()
            };
            let archive =
                build((0..30).map(polygon).collect::<String>().as_bytes(), "-Z 12").unwrap();
            assert_valid_polygons(&archive);
        }
    }
}

#[test]
fn the_summary_names_the_first_case_of_each_flaw() {
    let folder = tempfile::tempdir().unwrap();
    let table = "id;wkt\n1;POINT (9 47)\n2;POLYGON ((9 47,9.001 47,9 47.001))\n3;POINT (9 47)\n";
    fs::write(folder.path().join("input"), table).unwrap();
    for command in ["aggregate input --alpha 10", "build input -o out.pmtiles"] {
        let summary = String::from_utf8(nestiles(folder.path(), command).stderr).unwrap();
        assert!(
            summary.contains("skipped 2: not_a_polygon (first: input, line 2)"),
            "{summary}"
        );
        assert!(
            summary.contains("repaired 1: unclosed_ring (first: input, line 3)"),
            "{summary}"
        );
    }
    assert!(
        build(table.as_bytes(), "--strict")
            .unwrap_err()
            .contains("input: line 2: not_a_polygon")
    );
}
