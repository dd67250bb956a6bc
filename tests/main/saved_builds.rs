//! What `build` and `aggregate` make of a saved hierarchy, and say about it.

use geo::Translate;
use serde_json::Value;

use crate::command::Folder;
use crate::towns::scattered;

fn regions(report: &Value) -> Vec<u64> {
    let zooms = report["zooms"].as_array().unwrap().iter();
    zooms
        .map(|zoom| zoom["regions"].as_u64().unwrap())
        .collect()
}

#[test]
fn each_town_takes_the_alpha_of_its_own_latitude() {
    let folder = Folder::new();
    // At 58° and 70° north, where a Mercator unit is 53 and 34 cm.
    let town = |y: f64| {
        scattered(1, 60, 300.0)
            .into_iter()
            .map(move |house| house.translate(0.0, y))
    };
    folder.write_shapes("towns.json", town(8e6).chain(town(11e6)));
    folder.run("hierarchy towns.json -o towns.nest --scheme exact --exact");
    let [direct, saved] = ["json", "nest"].map(|kind| {
        folder
            .json(&format!(
                "build towns.{kind} -o {kind}.pmtiles -Z 9 --exact --json"
            ))
            .remove(0)
    });
    assert_eq!(regions(&saved), regions(&direct));
    assert!(
        regions(&direct)[0] < 10 && regions(&direct)[4] > 60,
        "{direct}"
    );
}

#[test]
fn an_answer_says_how_near_to_the_optimum_it_is() {
    let folder = Folder::new();
    folder.write_shapes("village.json", scattered(1, 30, 160.0));
    folder.run("hierarchy village.json -o village.nest --epsilon 0.01");
    for command in [
        "aggregate village.{} --alpha 9",
        "build village.{} -o out.pmtiles -f",
    ] {
        for (kind, epsilon) in [("nest", 0.01), ("json", 0.0)] {
            let line = command.replace("{}", kind);
            assert_eq!(
                folder.json(&format!("{line} --exact --json"))[0]["epsilon"],
                epsilon
            );
            let output = folder.run(&line);
            let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
            assert_eq!(text.contains("within 1 + 1e-2"), kind == "nest", "{text}");
        }
    }
}

#[test]
fn a_thinned_hierarchy_keeps_the_promises_but_cannot_be_exact() {
    let folder = Folder::new();
    folder.write_shapes("land.json", scattered(4, 700, 6000.0));
    assert_eq!(
        folder.json("hierarchy land.json -o land.nest --json")[0]["exact"],
        false
    );
    assert_eq!(
        folder
            .build("land.nest -Z 4 -z 10 --footprint-zoom 15")
            .metadata["nestiles"]["exact"],
        false
    );
    for command in [
        "aggregate land.nest --alpha 9",
        "build land.nest -o new.pmtiles",
    ] {
        folder.assert_fails(
            &format!("{command} --exact"),
            1,
            "compute the hierarchy again with --exact",
        );
    }
}
