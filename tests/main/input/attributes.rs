//! The names, types and text of fields.

use serde_json::json;

use super::case::{Case, assert_says, features, houses, table};
use super::writers;

#[test]
fn a_column_of_csv_has_one_type() {
    let rows = ["36061,3,NA,true", "06037,2.5,4,NA", "1,#DIV/0!,5,false"];
    let built = Case::file(table("county,height,floors,listed", &rows)).build("a");
    assert_eq!(built.column("county"), json!(["36061", "06037", "1"]));
    assert_eq!(built.column("height"), json!([3.0, 2.5, null]));
    assert_eq!(built.column("floors"), json!([null, 4, 5]));
    assert_eq!(built.column("listed"), json!([true, null, false]));
    assert!(!built.said.contains("warning"), "{}", built.said);
}

#[test]
fn the_last_row_of_a_long_table_counts_for_its_type() {
    let mut rows = vec!["7"; 800];
    rows.push("7b");
    let text = table("number", &rows);
    for bytes in [
        text.clone().into(),
        writers::gzip(text.as_bytes()),
        writers::zip(&[("a.csv", text.as_bytes())]),
    ] {
        let built = Case::file(bytes).build("a");
        assert_eq!(built.column("number"), json!(rows));
        assert_says(&built.said, &["`number` is mostly numbers", "`7b`", "-T"]);
    }
}

#[test]
fn files_that_disagree_on_a_type_get_a_warning() {
    let [west, east] = [["06037"], ["36061"]].map(|rows| table("county", &rows));
    let case = Case::of(&[
        ("in/ca.csv", west.as_bytes()),
        ("in/ny.csv", east.as_bytes()),
    ]);
    assert_says(&case.build("in").said, &["`county` is text in some files"]);
    assert_eq!(
        case.build("in -T county:string").column("county"),
        json!(["06037", "36061"])
    );
}

#[test]
fn other_cells_tell_what_a_thousand_looks_like() {
    for (header, row) in [
        ("a;b", "1.200;3,5"),
        ("a;b", "1\u{a0}200;1"),
        ("a,b", "\"1,200\",\"1,003.5\""),
    ] {
        assert_eq!(
            Case::file(table(header, &[row])).build("a").column("a"),
            json!([1200]),
            "{row}"
        );
    }
    assert_eq!(
        Case::file(table("a;b", &["1.200;3.5"]))
            .build("a")
            .column("a"),
        json!([1.2])
    );
}

#[test]
fn types_and_missing_values_can_be_given() {
    let case = Case::file(table(
        "parcel,height,building:levels,listed",
        &["12.10,unknown,2.6,no", "12.1,-1.0,x,Y", "7,9,007,0"],
    ));
    let built = case.build("a -T parcel:string --no-data height:-1 --no-data height:unknown -T building:levels:int -T listed:bool");
    assert_eq!(built.column("parcel"), json!(["12.10", "12.1", "7"]));
    assert_eq!(built.column("height"), json!([null, null, 9]));
    assert_eq!(built.column("building:levels"), json!([3, null, 7]));
    assert_eq!(built.column("listed"), json!([false, true, false]));
    assert_says(&built.said, &["repaired 1: value_not_of_its_type"]);
    assert_says(&case.refusal("a -T hight:int"), &["no field `hight`"]);
    let json = Case::file(features(&[r#"{"h":-1.0,"n":5}"#, r#"{"h":9,"n":"6.5"}"#]));
    let built = json.build("a --no-data h:-1 -T n:float --where h~is~null");
    assert_eq!(built.properties, [json!({"n": 5.0})]);
}

#[test]
fn a_name_may_differ_in_letter_case() {
    let flags = "a -y name -E height:max --where height>2";
    for text in [
        table("NAME,HEIGHT", &["x,1", "y,3"]),
        features(&[r#"{"NAME":"x"}"#, r#"{"NAME":"y","Height":3}"#]),
    ] {
        assert_eq!(
            Case::file(&text).build(flags).properties,
            [json!({"name": "y"})]
        );
        assert_eq!(
            Case::file(&text)
                .build("a -x height --where name=y")
                .properties,
            [json!({"NAME": "y"})]
        );
    }
    let twins = Case::file(features(&[r#"{"Use":1,"USE":2}"#, r#"{"USE":3}"#]));
    assert_eq!(
        twins.build("a -y Use").properties,
        [json!({"Use": 1}), json!({})]
    );
    assert_says(&twins.refusal("a -y use"), &["no field `use`", "USE, Use"]);
}

#[test]
fn a_dotted_name_reaches_into_a_nested_field() {
    let case = Case::file(features(&[
        r#"{"names":{"primary":"Hall","more":[{"n":2}]},"a.b":1}"#,
        r#"{"names":null}"#,
    ]));
    let built = case.build("a -y names.primary -y names.more.0.n -y a.b");
    assert_eq!(
        built.properties,
        [
            json!({"names.primary": "Hall", "names.more.0.n": 2, "a.b": 1}),
            json!({})
        ]
    );
    let built = case.build("a -x names.more -x a.b --where names.primary=Hall");
    assert_eq!(
        built.properties,
        [json!({"names": r#"{"primary":"Hall"}"#})]
    );
    assert_says(
        &case.refusal("a -y names.primray"),
        &["no field `names.primray`"],
    );
}

#[test]
fn each_key_comes_once() {
    let built = Case::file(table("a,a,a_2", &["1,2,3"])).build("a");
    assert_eq!(built.properties, [json!({"a": 1, "a_3": 2, "a_2": 3})]);
    assert_eq!(
        Case::file(features(&[r#"{"a":1,"a":2}"#]))
            .build("a")
            .properties,
        [json!({"a": 2})]
    );
    let mut dbf = writers::dbf_column("a", b'C', vec![b"p         q".to_vec()]);
    (dbf[8], dbf[48]) = (97, 10);
    dbf.splice(64..64, dbf[32..64].to_vec());
    let case = Case::of(&[("a.shp", &writers::shp(&houses(0..1))), ("a.dbf", &dbf)]);
    assert_eq!(
        case.build("a.shp").properties,
        [json!({"a": "p", "a_2": "q"})]
    );
}

#[test]
fn a_shapefile_names_its_code_page_in_many_ways() {
    let beijing = b"\xb1\xb1\xbe\xa9";
    for (driver, cpg, flags, bytes, right) in [
        (0x23, "", "", &b"\x9d\xa2d\xab"[..], "Łódź"),
        (0, "857", "", b"\x98zmir", "İzmir"),
        (0, "LDID/77", "", beijing, "北京"),
        (0, "no such page", "", b"plain", "plain"),
        (0x03, "1252", "--encoding gbk", beijing, "北京"),
    ] {
        let mut dbf = writers::dbf_column("name", b'C', vec![bytes.to_vec()]);
        dbf[29] = driver;
        let case = Case::of(&[
            ("a.shp", &writers::shp(&houses(0..1))),
            ("a.dbf", &dbf),
            ("a.cpg", cpg.as_bytes()),
        ]);
        let built = case.build(&format!("a.shp {flags}"));
        assert_eq!(built.column("name"), json!([right]));
        assert!(!built.said.contains("warning"), "{}", built.said);
    }
}

#[test]
fn text_in_an_unnamed_code_page_gets_a_warning() {
    // The second byte of the first letter is a backslash.
    for (encoding, bytes, right) in [
        ("shift_jis", &b"\x95\x5c\x8e\xa6"[..], "表示"),
        ("852", b"\x9d\xa2d\xab", "Łódź"),
    ] {
        for text in [table("name", &["@"]), features(&[r#"{"name":"@"}"#])] {
            let (before, after) = text.split_once('@').unwrap();
            let case = Case::file([before.as_bytes(), bytes, after.as_bytes()].concat());
            assert_eq!(
                case.build(&format!("a --encoding {encoding}"))
                    .column("name"),
                json!([right])
            );
            if encoding == "852" {
                let said = case.build("a").said;
                assert!(
                    said.contains("--encoding") && !said.contains("repaired"),
                    "{said}"
                );
            }
        }
    }
}

#[cfg(feature = "geoparquet")]
#[test]
fn parquet_has_dates_in_every_unit_and_members() {
    use parquet::data_type::{ByteArrayType, Int32Type, Int64Type};
    use writers::parquet::{column, file};
    let fields = "required int64 nanos (TIMESTAMP(NANOS,true)); required int64 micros (TIMESTAMP(MICROS,true));
        required int32 day (DATE); required group names { required int64 since (TIMESTAMP(NANOS,true)); }
        required binary outline (STRING);";
    let case = Case::file(file(&houses(0..2), "WKB", fields, |group, _| {
        let nanos = [1_577_923_200_000_000_000, i64::MAX];
        column::<Int64Type>(group, &nanos, None);
        column::<Int64Type>(group, &[nanos[0] / 1000, i64::MAX], None);
        column::<Int32Type>(group, &[18_263, i32::MAX], None);
        column::<Int64Type>(group, &nanos, None);
        let shapes =
            [10.0, 10.001].map(|x| super::case::square_wkt(x, 50.0, 0.0001).as_str().into());
        column::<ByteArrayType>(group, &shapes, None);
    }));
    let moment = "2020-01-02 00:00:00.000000 +00:00";
    let right =
        json!({"nanos": moment, "micros": moment, "day": "2020-01-02", "names.since": moment});
    assert_eq!(
        case.build("a -y nanos -y micros -y day -y names.since")
            .properties,
        [right, json!({})]
    );
}
