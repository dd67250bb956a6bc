//! MBTiles has the tiles that the other outputs have.

use rusqlite::Connection;
use serde_json::Value;

use crate::command::Folder;
use crate::towns::rectangle;

const JOB: &str = "kotka.fgb -L plain:plain.json -Z13 -n it's";

/// The plain is so large that many tiles of it are alike.
fn with_plain() -> Folder {
    let folder = Folder::new();
    folder.write_shapes("plain.json", [rectangle(0.0, 0.0, 9000.0, 9000.0)]);
    folder
}

#[test]
fn each_tile_is_that_of_the_folder_and_is_stored_once() {
    let folder = with_plain();
    let report = folder
        .json(&format!("build {JOB} -e tiles --json"))
        .remove(0);
    folder.run(&format!("build {JOB} -o out.mbtiles"));
    let database = Connection::open(folder.path("out.mbtiles")).unwrap();
    let mut query = database
        .prepare("SELECT zoom_level, tile_column, tile_row, tile_data FROM tiles")
        .unwrap();
    let rows = query
        .query_map([], |row| <(u8, u32, u32, Vec<u8>)>::try_from(row))
        .unwrap();
    let mut count = 0;
    for (zoom, x, row, bytes) in rows.map(Result::unwrap) {
        assert!(bytes == folder.bytes(&format!("tiles/{zoom}/{x}/{}.pbf", (1 << zoom) - 1 - row)));
        count += 1;
    }
    assert_eq!(report["tiles"], count);
    let text = |query: &str| {
        database
            .query_row(query, [], |row| row.get::<_, String>(0))
            .unwrap()
    };
    let stored = text("SELECT count(*) || ' ' || count(DISTINCT tile_data) FROM images");
    let (all, distinct) = stored.split_once(' ').unwrap();
    assert!(
        all == distinct && all.parse::<i32>().unwrap() < count - 20,
        "{stored}"
    );
    let metadata = |name| text(&format!("SELECT value FROM metadata WHERE name = '{name}'"));
    assert_eq!(
        ["name", "format", "minzoom", "maxzoom"].map(metadata),
        ["it's", "pbf", "13", "15"]
    );
    let json: Value = serde_json::from_str(&metadata("json")).unwrap();
    assert_eq!(json["vector_layers"][0]["id"], "aggregates");
}

#[test]
fn it_is_written_whole_or_not_at_all_and_other_commands_say_what_to_do() {
    let folder = with_plain();
    folder.run(&format!("build {JOB} -o out.mbtiles"));
    let whole = folder.bytes("out.mbtiles");
    folder.assert_fails("build kotka.fgb -o out.mbtiles", 1, "pass -f");
    folder.assert_fails("build kotka.fgb -fo out.mbtiles -y absent", 2, "absent");
    assert!(folder.bytes("out.mbtiles") == whole);
    folder.run(&format!("shard init work {JOB}"));
    crate::shards::run_all(&folder);
    folder.run("shard finish work -o split.mbtiles");
    assert!(folder.bytes("split.mbtiles") == whole);
    for command in ["serve", "style --url x", "inspect"] {
        folder.assert_fails(&format!("{command} out.mbtiles"), 1, "MBTiles");
    }
}
