//! `--barrier`, and the barriers of a config.

use serde_json::Value;

use crate::command::Folder;
use crate::towns::{rectangle, scattered};

/// Two houses on the equator, with a road between them in two systems, and a lake around them.
fn hamlet() -> Folder {
    let folder = Folder::new();
    folder.write_shapes(
        "houses.json",
        [0.0, 24.0].map(|x| rectangle(x, 0.0, 20.0, 20.0)),
    );
    folder.write_text(
        "metres.csv",
        "class,wkt\nmain,\"LINESTRING (22 -900, 22 900)\"\nnone,POINT (1 1)\n",
    );
    folder.write_text(
        "degrees.json",
        r#"{"type": "LineString", "coordinates": [[0.0001976, -0.01], [0.0001976, 0.01]]}"#,
    );
    folder.write_shapes(
        "lake.json",
        [rectangle(-9000.0, -9000.0, 20_000.0, 20_000.0)],
    );
    folder
}

/// From zoom 10 to 14.
fn regions(folder: &Folder, arguments: &str) -> Vec<u64> {
    let report = folder
        .json(&format!("build {arguments} -Z 10 -o out.pmtiles -f --json"))
        .remove(0);
    let zooms = report["zooms"].as_array().unwrap()[..5].iter();
    zooms
        .map(|zoom| zoom["regions"].as_u64().unwrap())
        .collect()
}

#[test]
fn a_barrier_holds_from_its_zoom_up() {
    let folder = hamlet();
    assert_eq!(regions(&folder, "houses.json"), [1; 5]);
    for method in ["arcs", "triangulation"] {
        for barrier in [
            "degrees.json",
            "lake.json",
            "metres.csv --barrier-crs EPSG:3857",
            "metres.csv --crs EPSG:3857",
        ] {
            assert_eq!(
                regions(
                    &folder,
                    &format!("houses.json --method {method} --barrier {barrier}")
                ),
                [2; 5],
                "{barrier}"
            );
            assert_eq!(
                regions(
                    &folder,
                    &format!("houses.json --method {method} --barrier 13:{barrier}")
                ),
                [1, 1, 1, 2, 2],
                "{barrier}"
            );
        }
    }
    assert_eq!(
        regions(
            &folder,
            "houses.json --barrier 14:lake.json --barrier 12:degrees.json"
        ),
        [1, 1, 2, 2, 2]
    );
}

#[test]
fn a_layer_is_a_barrier_down_to_a_zoom_that_depends_on_a_field() {
    let folder = hamlet();
    for (class, expected) in [("main", [1, 2, 2, 2, 2]), ("side", [1, 1, 1, 1, 2])] {
        let barriers = format!(
            "[{{ layer = 'roads', minimum_zoom = 14 }}, {{ layer = 'roads', minimum_zoom = 11, where = 'class = {class}' }}]"
        );
        let roads = "[[layers]]\nname = 'roads'\nkind = 'lines'\nsource = 'metres.csv'\ncrs = 'EPSG:3857'\nexclude_all = true";
        folder.write_text(
            "map.toml",
            &format!("[[layers]]\nsource = 'houses.json'\nbarriers = {barriers}\n{roads}"),
        );
        assert_eq!(regions(&folder, "--config map.toml"), expected);
    }
    folder.write_text(
        "map.toml",
        "barriers = [{ source = 'lake.json', minimum_zoom = 12 }]",
    );
    assert_eq!(
        regions(&folder, "houses.json --config map.toml"),
        [1, 1, 2, 2, 2]
    );
}

#[test]
fn the_flag_that_an_error_advises_reaches_the_barriers_of_a_config() {
    let folder = hamlet();
    for table in ["[[barriers]]", "[[layers]]\n[[layers.barriers]]"] {
        folder.write_text("map.toml", &format!("{table}\nsource = 'metres.csv'"));
        let job = "houses.json --config map.toml";
        folder.assert_fails(&format!("build {job} -o a.pmtiles"), 1, "--barrier-crs");
        assert_eq!(
            regions(&folder, &format!("{job} --barrier-crs EPSG:3857")),
            [2; 5]
        );
    }
}

#[test]
fn a_town_with_streets_keeps_all_promises_and_its_bytes() {
    let folder = Folder::new();
    folder.write_shapes("town.json", scattered(3, 900, 900.0));
    folder.write_shapes("ponds.json", scattered(4, 20, 900.0));
    let street = |at: u32| {
        format!(
            "\"LINESTRING ({0} -5, {1} 450, {0} 905)\"\n\"LINESTRING (-5 {0}, 700 {1})\"\n",
            90 * at,
            90 * at + 20
        )
    };
    folder.write_text(
        "streets.csv",
        &format!("wkt\n{}", String::from_iter((0..10).map(street))),
    );
    let job =
        "town.json --crs EPSG:3857 --barrier 12:streets.csv --barrier 10:ponds.json -Z 9 --strict";
    let archive = folder.build(&format!("{job} --threads 1"));
    let count = |zoom| {
        archive.metadata["nestiles"]["regions"][zoom]
            .as_u64()
            .unwrap()
    };
    assert!(count("12") > 50 && count("11") < 5);
    for flags in ["--threads 3 --shard-vertices 1", "--memory 1G"] {
        folder.run(&format!("build {job} -o split.pmtiles -f {flags}"));
        assert!(
            folder.bytes("split.pmtiles") == folder.bytes("out.pmtiles"),
            "{flags}"
        );
    }
}

#[test]
fn a_saved_hierarchy_keeps_its_barriers() {
    let folder = hamlet();
    let at_50 = |input: &str| {
        folder
            .json(&format!("aggregate {input} --alpha 50 --json"))
            .remove(0)["regions"]
            .clone()
    };
    for (flags, count) in [
        ("", 1),
        (" --barrier degrees.json", 2),
        (" --barrier lake.json", 2),
    ] {
        let facts = folder
            .json(&format!("hierarchy houses.json -o a.nest -f --json{flags}"))
            .remove(0);
        assert_eq!(
            (folder.bytes("a.nest")[8], &facts["version"]),
            (3, &Value::from(3))
        );
        assert_eq!(
            [at_50("a.nest"), at_50(&format!("houses.json{flags}"))],
            [count; 2]
        );
        assert_eq!(regions(&folder, "a.nest"), [count; 5]);
    }
}

#[test]
fn barriers_that_could_have_no_effect_are_not_passed_over_in_silence() {
    let folder = hamlet();
    folder.run("hierarchy houses.json -o a.nest");
    folder.write_text("points.csv", "wkt\nPOINT (1 1)\n");
    folder.write_text("far.csv", "wkt\n\"LINESTRING (9 47, 9.1 47)\"\n");
    folder.write_text("map.toml", "[[layers]]\nbarriers = [{ layer = 'rods' }]");
    for command in ["aggregate --alpha 9", "build -o b.pmtiles -f"] {
        folder.assert_fails(
            &format!("{command} a.nest --barrier lake.json"),
            2,
            "solved already",
        );
        folder.assert_fails(
            &format!("{command} houses.json --barrier points.csv"),
            1,
            "points.csv: no line or polygon",
        );
        folder.assert_fails(
            &format!("{command} houses.json --barrier metres.csv"),
            1,
            "--barrier-crs",
        );
        let warning = String::from_utf8(
            folder
                .run(&format!("{command} houses.json --barrier far.csv"))
                .stderr,
        )
        .unwrap();
        assert!(
            warning.contains("far.csv: no barrier lies near the input"),
            "{warning}"
        );
    }
    folder.assert_fails(
        "aggregate houses.json --alpha 9 --barrier 13:lake.json",
        2,
        "only a build has zooms",
    );
    for word in ["13:", "lake.json:13", "z13:lake.json", "12.5:lake.json"] {
        folder.assert_fails(
            &format!("build houses.json -o c.pmtiles --barrier {word}"),
            2,
            "as in 13:streets.fgb",
        );
    }
    folder.assert_fails(
        "build houses.json --config map.toml -o c.pmtiles",
        2,
        "`rods` is no layer",
    );
}

#[test]
fn shard_tasks_find_the_barriers_from_another_folder() {
    let folder = hamlet();
    folder.run("shard init work houses.json --barrier degrees.json -Z 14");
    let in_work = |line: &str| {
        folder
            .command(line)
            .current_dir(folder.path("work"))
            .output()
            .unwrap()
    };
    loop {
        let next: Value = serde_json::from_slice(&in_work("shard next .").stdout).unwrap();
        let tasks = Vec::from_iter(
            next["tasks"]
                .as_array()
                .unwrap()
                .iter()
                .map(|task| task.as_str().unwrap()),
        );
        if tasks.is_empty() {
            break;
        }
        assert!(
            in_work(&format!("shard run . {}", tasks.join(" ")))
                .status
                .success()
        );
    }
    assert_eq!(
        folder.json("shard finish work -o a.pmtiles --json")[0]["zooms"][0]["regions"],
        2
    );
}
