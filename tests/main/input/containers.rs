//! Folders, zips, and formats that are made of several files.

use serde_json::json;

use super::case::{Case, assert_says, features, houses, table};
use super::writers;

/// The same files as the folder `in` and as the zip `in`.
fn folder_and_zip(files: &[(&str, &[u8])]) -> [Case; 2] {
    let names: Vec<_> = files.iter().map(|file| format!("in/{}", file.0)).collect();
    let loose: Vec<_> = names
        .iter()
        .zip(files)
        .map(|(name, file)| (name.as_str(), file.1))
        .collect();
    [Case::of(&loose), Case::of(&[("in", &writers::zip(files))])]
}

#[test]
fn what_describes_the_data_is_passed_over_and_named() {
    let data = features(&["{}"]);
    let entry = data.replacen('{', r#"{"stac_version":"1.0.0","#, 1);
    let long_entry = entry.replacen(',', &format!(",{}", " ".repeat(100_000)), 1);
    for case in folder_and_zip(&[
        ("long.json", long_entry.as_bytes()),
        ("part-0.json", data.as_bytes()),
        ("part-1", data.as_bytes()),
        ("part-2.json", b""),
        ("_temporary/0/part-0.json", data.as_bytes()),
        ("_delta_log/0.json", b"{\"add\":{}}"),
        ("item.json", entry.as_bytes()),
        (
            "collection.json",
            br#"{"type":"Collection","stac_version":"1.0.0"}"#,
        ),
        (
            "metadata.json",
            br#"{"spatial":{"type":"Polygon","coordinates":[]}}"#,
        ),
        ("fields.csv", b"name,meaning\ngeometry,the outline\n"),
        ("README", b"Houses"),
        ("copy.kml", b"<kml/>"),
    ]) {
        let built = case.build("in");
        assert_eq!(built.properties.len(), 2);
        let names = [
            "in/_temporary",
            "item.json",
            "collection.json",
            "metadata.json",
            "fields.csv",
            "README",
            "KML (in/copy.kml)",
        ];
        assert_says(&built.said, &names);
        assert_says(
            &built.said,
            &["warning: in: the deletions in its Delta log are not applied"],
        );
        assert_says(&case.says("aggregate in --alpha 0"), &names);
    }
}

#[test]
fn a_damaged_member_is_not_passed_over() {
    let (data, rows) = (features(&["{}"]), table("a", &["1"]));
    for (name, bytes) in [
        ("b.json", &data.as_bytes()[..40]),
        ("b.csv", &rows.as_bytes()[..30]),
        ("b.csv.gz", b"<html>"),
        ("b.geojson", b""),
    ] {
        let case = Case::of(&[
            ("in/a.json", data.as_bytes()),
            (&format!("in/{name}"), bytes),
        ]);
        assert_says(&case.refusal("in"), &[name]);
    }
}

#[test]
fn folders_named_key_and_value_are_fields() {
    let data = features(&[r#"{"year":1900}"#, "{}"]);
    let [folder, zip] = folder_and_zip(&[
        (
            "county=06037/use=shop%2Fhouse/floors=2/year=1/a.json",
            data.as_bytes(),
        ),
        (
            "county=36061/use=__HIVE_DEFAULT_PARTITION__/floors=3/b.json",
            data.as_bytes(),
        ),
    ]);
    assert_eq!(
        folder.build("in").column("county"),
        json!(["06037", "06037", "36061", "36061"])
    );
    for case in [folder, zip] {
        let built = case.build("in -x county --where use='shop/house'");
        let right = [1900, 1].map(|year| json!({"year": year, "floors": 2, "use": "shop/house"}));
        assert_eq!(built.properties, right);
    }
}

#[test]
fn a_shell_may_name_every_part_of_a_shapefile() {
    let houses = houses(0..2);
    let case = Case::of(&[
        ("b.cpg", b"UTF-8"),
        ("b.DBF", &writers::dbf(&houses)),
        ("b.shp", &writers::shp(&houses)),
        ("b.shp.xml", b"<a/>"),
    ]);
    assert_eq!(
        case.build("b.cpg b.DBF b.shp b.shp.xml").column("osm_id"),
        json!([0, 1])
    );
}

#[test]
fn shapefiles_with_the_same_fields_are_sheets_of_one_layer() {
    let [(west, west_rows), (east, east_rows)] = [0..2, 2..3]
        .map(houses)
        .map(|houses| (writers::shp(&houses), writers::dbf(&houses)));
    let mut files = vec![
        ("a_houses.shp", &west[..]),
        ("a_houses.dbf", &west_rows),
        ("b/b_houses.shp", &east),
        ("b/b_houses.dbf", &east_rows),
    ];
    assert_eq!(
        Case::file(writers::zip(&files)).build("a").column("osm_id"),
        json!([0, 1, 2])
    );
    let depths = writers::dbf_column("depth", b'N', vec![b"4".to_vec()]);
    files.extend([("a_lakes.shp", &east[..]), ("a_lakes.dbf", &depths)]);
    let [folder, zip] = folder_and_zip(&files);
    assert_says(
        &zip.refusal("in"),
        &["several layers", "a_houses, a_lakes, b_houses"],
    );
    for case in [folder, zip] {
        let built = case.build("in --source-layer *_houses");
        assert_eq!(built.column("osm_id"), json!([0, 1, 2]));
        assert_says(&built.said, &["passed over", "a_lakes.shp"]);
    }
}

#[test]
fn a_shapefile_follows_its_index() {
    let (shp, dbf) = (writers::shp(&houses(0..3)), writers::dbf(&houses(0..2)));
    let words = (shp.len() as u32 - 100) / 6;
    // The first shape was moved to the end, and its old record is dead.
    let mut shx = shp[..100].to_vec();
    shx[24..28].copy_from_slice(&58u32.to_be_bytes());
    shx.extend(
        [50 + 2 * words, words - 4, 50 + words, words - 4]
            .map(u32::to_be_bytes)
            .concat(),
    );
    for case in folder_and_zip(&[("a.shp", &shp), ("a.dbf", &dbf), ("a.shx", &shx)]) {
        assert_eq!(case.build("in").properties.len(), 2);
        assert!(
            case.build("in --where osm_id=0")
                .metres_from(10.0022, 50.0001)
                < 0.1
        );
    }
}

#[test]
fn a_zip_may_use_deflate64() {
    let mut zip = writers::zip(&[("a.json", features(&["{}"]).as_bytes())]);
    // The two methods differ only for matches of 258 bytes and more.
    let directory = zip
        .windows(4)
        .position(|bytes| bytes == b"PK\x01\x02")
        .unwrap();
    assert_eq!(zip[8], 8);
    (zip[8], zip[directory + 10]) = (9, 9);
    assert_eq!(Case::file(zip).build("a").properties.len(), 1);
}

#[cfg(feature = "geopackage")]
mod geopackage {
    use std::fs;

    use super::*;

    /// The file `a.gpkg` after some SQL, and the connection that still has it open.
    fn edited(statements: &str) -> (Case, rusqlite::Connection) {
        let case = Case::of(&[("a.gpkg", &writers::geopackage(&houses(0..2), &["houses"]))]);
        let database = rusqlite::Connection::open(case.path("a.gpkg")).unwrap();
        database.execute_batch(statements).unwrap();
        (case, database)
    }

    #[test]
    fn its_log_counts_wherever_it_is() {
        let (open, _editor) =
            edited("PRAGMA journal_mode = WAL; DELETE FROM houses WHERE osm_id = 0");
        let [file, log] = ["a.gpkg", "a.gpkg-wal"].map(|name| fs::read(open.path(name)).unwrap());
        let [folder, zip] = folder_and_zip(&[("a.gpkg", &file), ("a.gpkg-wal", &log)]);
        assert_eq!(zip.build("in").column("osm_id"), json!([1]));
        #[cfg(unix)]
        {
            std::os::unix::fs::symlink("in/a.gpkg", folder.path("link")).unwrap();
            assert_eq!(folder.build("link").column("osm_id"), json!([1]));
        }
        assert_eq!(
            folder.build("in/a.gpkg in/a.gpkg-wal").column("osm_id"),
            json!([1])
        );
        assert_eq!(fs::read_dir(folder.path("in")).unwrap().count(), 2);
    }

    #[test]
    fn its_row_number_shows_when_asked_for() {
        let (case, _) = edited("UPDATE houses SET fid = fid + 899");
        assert_eq!(case.build("a.gpkg -y fid").column("fid"), json!([900, 901]));
        assert_eq!(case.build("a.gpkg").properties[0], json!({"osm_id": 0}));
    }

    #[test]
    fn its_text_need_not_be_utf8() {
        let (case, _) = edited(
            "ALTER TABLE houses ADD name TEXT; UPDATE houses SET name = CAST(x'53747261df65' AS TEXT)",
        );
        let built = case.build("a.gpkg");
        assert_eq!(built.column("name"), json!(["Straße", "Straße"]));
        assert_says(&built.said, &["--encoding"]);
    }

    #[test]
    fn its_undefined_plane_is_not_in_degrees() {
        let (case, _) = edited("UPDATE gpkg_geometry_columns SET srs_id = -1");
        assert!(case.area("a.gpkg") < 1.0);
        assert_says(&case.refusal("a.gpkg"), &["no place on Earth", "--crs"]);
    }
}
