//! However a build is split, run or resumed, it gives the same bytes.

use std::process::{Child, Stdio};
use std::time::Duration;

use geo::Translate;

use crate::command::Folder;
use crate::input::writers;
use crate::judge::Archive;
use crate::towns::{rectangle, scattered};

/// Villages in thin scatter, in two files, with a house that lies wholly inside a larger shape.
fn countryside() -> Folder {
    let folder = Folder::new();
    let village = |seed: u64| {
        let (x, y) = ((seed % 4) as f64 * 2500.0, (seed / 4) as f64 * 1500.0);
        scattered(seed, 40, 250.0)
            .into_iter()
            .map(move |house| house.translate(x, y))
    };
    folder.write_shapes(
        "a.json",
        (0..12)
            .flat_map(village)
            .chain([rectangle(-9000.0, 0.0, 4000.0, 4000.0)]),
    );
    folder.write_shapes(
        "b.json",
        scattered(99, 700, 8000.0)
            .into_iter()
            .chain([rectangle(-7000.0, 2000.0, 9.0, 9.0)]),
    );
    folder
}

const JOB: &str = "a.json b.json -L town:kotka.fgb -Z 3 -E levels:mean";

#[test]
fn threads_shards_and_stores_change_no_byte() {
    let folder = countryside();
    let whole = folder
        .json(&format!(
            "build {JOB} -o whole.pmtiles --threads 1 --shard-vertices 999999 --json"
        ))
        .remove(0);
    assert_eq!(whole["exact"], false, "thinning must be part of this test");
    for flags in [
        "--threads 2",
        "--threads 3 --shard-vertices 1",
        "--memory 1G --shard-vertices 500",
    ] {
        let split = folder
            .json(&format!("build {JOB} -o split.pmtiles -f --json {flags}"))
            .remove(0);
        assert!(
            folder.bytes("split.pmtiles") == folder.bytes("whole.pmtiles"),
            "{flags}"
        );
        assert!(
            split["zooms"] == whole["zooms"] && split["tasks"].as_u64() > whole["tasks"].as_u64()
        );
    }
    assert!(!folder.path("split.pmtiles.work").exists());
}

#[test]
fn a_thinned_archive_from_many_windows_keeps_every_promise() {
    let folder = Folder::new();
    // A street that winds through several windows at every fine zoom, in thin scatter.
    let house = |place: i32| {
        let along = f64::from(place) * 13.0;
        rectangle(
            along - 8000.0,
            300.0 * (along / 700.0).sin() - 2300.0,
            9.0,
            11.0,
        )
    };
    let huts = scattered(5, 900, 6000.0)
        .into_iter()
        .map(|hut| hut.translate(-6000.0, -6000.0));
    folder.write_shapes("land.json", (0..1000).map(house).chain(huts));
    let report = folder
        .json("build land.json -o out.pmtiles -Z 7 --shard-vertices 300 --json")
        .remove(0);
    assert!(
        report["zooms"][0]["thinned"].as_f64() > Some(0.1) && report["tasks"].as_u64() >= Some(30),
        "{report}"
    );
    let archive = Archive::open(&folder.path("out.pmtiles"));
    let street = archive
        .check()
        .layer(12, "aggregates")
        .find(|region| region.id == 0);
    assert!(street.unwrap().number("count") >= Some(1000));
}

fn next(folder: &Folder) -> Vec<String> {
    serde_json::from_value(folder.json("shard next work")[0]["tasks"].clone()).unwrap()
}

/// Runs the tasks of the folder `work` one by one, and each twice.
pub fn run_all(folder: &Folder) {
    while let Some(task) = next(folder).pop() {
        folder.run(&format!("shard run work {task} {task}"));
    }
}

#[test]
fn a_change_to_any_file_that_was_read_starts_the_work_again() {
    let folder = Folder::new();
    let houses = &writers::kotka()[..5];
    std::fs::write(folder.path("a.shp"), writers::shp(houses)).unwrap();
    std::fs::write(folder.path("a.dbf"), writers::dbf(houses)).unwrap();
    folder.write_text("a.cpg", "UTF-8");
    folder.write_text("a.prj", "EPSG:4326");
    folder.write_text("road.csv", "wkt\n\"LINESTRING (26 60,27 61)\"");
    folder.write_text("map.toml", "minimum_zoom = 15\n[[layers]]\nname = 'houses'");
    let init = "shard init work a.shp --config map.toml --barrier road.csv";
    folder.run(init);
    for name in ["a.dbf", "a.cpg", "a.prj", "road.csv", "map.toml"] {
        run_all(&folder);
        // Neither its size nor its time gives the edit away.
        let time = folder.path(name).metadata().unwrap().modified().unwrap();
        std::fs::write(folder.path(name), folder.bytes(name)).unwrap();
        let file = std::fs::File::options().write(true).open(folder.path(name));
        file.unwrap()
            .set_modified(if cfg!(unix) {
                time
            } else {
                time + Duration::from_secs(2)
            })
            .unwrap();
        folder.run(init);
        assert!(!next(&folder).is_empty(), "{name}");
    }
    std::fs::remove_file(folder.path("a.cpg")).unwrap();
    folder.assert_fails("shard next work", 1, "has changed");
}

#[test]
fn tasks_run_one_by_one_give_the_same_archive_and_are_not_redone() {
    let folder = countryside();
    folder.run(&format!("build {JOB} -o whole.pmtiles"));
    let init = format!("shard init work {JOB} --shard-vertices 3000");
    folder.run(&init);
    folder.assert_fails("shard finish work -o split.pmtiles", 2, "is not done");
    folder.assert_fails("shard run work 7-7", 2, "no task 7-7");
    run_all(&folder);
    folder.run(&init);
    assert!(next(&folder).is_empty());
    folder.run("shard finish work -o split.pmtiles");
    assert!(folder.bytes("split.pmtiles") == folder.bytes("whole.pmtiles"));

    folder.write_shapes("b.json", [rectangle(0.0, 0.0, 9.0, 9.0)]);
    folder.assert_fails("shard next work", 1, "has changed");
    folder.run(&init);
    assert_eq!(next(&folder).len(), 3);
}

/// Starts a job on disk, and waits until it has finished a shard.
fn start(folder: &Folder, line: &str, output: &str) -> Child {
    let mut child = folder
        .command(line)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while !folder
        .path(&format!("{output}.work/blobs/1-1.done"))
        .exists()
    {
        assert!(child.try_wait().unwrap().is_none(), "it ended too soon");
        std::thread::sleep(Duration::from_millis(1));
    }
    child
}

#[test]
fn a_killed_run_resumes() {
    let folder = countryside();
    folder.run(&format!("build {JOB} -o whole.pmtiles"));
    let line =
        format!("build {JOB} -o out.pmtiles --memory 1G --shard-vertices 200 --threads 1 --json");
    let mut child = start(&folder, &line, "out.pmtiles");
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success() && !folder.path("out.pmtiles").exists());
    assert!(folder.json(&line)[0]["resumed"].as_u64() >= Some(5));
    assert!(folder.bytes("out.pmtiles") == folder.bytes("whole.pmtiles"));
}

#[test]
fn hierarchies_and_covers_are_the_same_bytes_however_they_are_run() {
    let folder = countryside();
    for (command, flags, ending) in [
        ("hierarchy", "--alpha-range 0:60", "nest"),
        ("aggregate", "--alpha 0,25,90", "fgb"),
    ] {
        let (job, output) = (format!("a.json b.json {flags}"), format!("out.{ending}"));
        folder.run(&format!("{command} {job} -o {output} --threads 1"));
        let expected = folder.bytes(&output);
        let assert_same = |line: &str| {
            std::fs::remove_file(folder.path(&output)).ok();
            folder.run(line);
            assert!(folder.bytes(&output) == expected, "{line}");
        };
        assert_same(&format!(
            "{command} {job} -o {output} --threads 3 --shard-vertices 1"
        ));

        folder.run(&format!(
            "shard init-{command} work {job} --shard-vertices 3000"
        ));
        run_all(&folder);
        assert_same(&format!("shard finish work -o {output} --remove-work"));

        let line =
            format!("{command} {job} -fo {output} --memory 1G --shard-vertices 200 --threads 1");
        let mut child = start(&folder, &line, &output);
        child.kill().unwrap();
        assert!(!child.wait().unwrap().success());
        assert_same(&line);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_the_earlier_output_and_nothing_else() {
    let folder = countryside();
    std::fs::write(folder.path("out.pmtiles"), "earlier").unwrap();
    let before = folder.names();
    let mut child = start(
        &folder,
        &format!("build {JOB} -o out.pmtiles -f --memory 1G --shard-vertices 200"),
        "out.pmtiles",
    );
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    assert!(!child.wait().unwrap().success());
    assert_eq!(
        (folder.names(), folder.text("out.pmtiles")),
        (before, "earlier".to_owned())
    );
}
