//! Coordinate systems. The expected places are PROJ's.

use serde_json::json;

use super::case::{Built, Case, assert_says, square_wkt};
use super::writers;

const ALBERS: &str = r#"PROJCS["Albers",GEOGCS["NAD83",DATUM["D_North_American_1983",SPHEROID["GRS_1980",6378137,298.257222101]],
    PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]],PROJECTION["Albers"],PARAMETER["Central_Meridian",-96],
    PARAMETER["Standard_Parallel_1",29.5],PARAMETER["Standard_Parallel_2",45.5],PARAMETER["Central_Parallel",23],UNIT["Meter",1]]"#;

/// A house of 20 m with its system in the file `crs`.
fn house(x: f64, y: f64, crs: &str) -> Case {
    Case::of(&[
        ("a", square_wkt(x, y, 10.0).as_bytes()),
        ("crs", crs.as_bytes()),
    ])
}

fn placed(x: f64, y: f64, crs: &str) -> Built {
    house(x, y, crs).build("a --crs crs")
}

#[test]
fn no_parameter_is_passed_over() {
    assert!(placed(0.0, 0.0, ALBERS).metres_from(-96.0, 23.0) < 0.1);
    let coded = ALBERS
        .replace(",23]", ",24]")
        .replace(r#""Meter",1]"#, r#""Meter",1],AUTHORITY["EPSG","5070"]"#);
    assert!(placed(0.0, 0.0, &coded).metres_from(-96.0, 24.0) < 0.1);
    for (crs, culprit) in [
        (
            ALBERS.replace("Central_Parallel", "Middle_Parallel"),
            "Middle_Parallel",
        ),
        (ALBERS.replace("Central_Parallel", "Scale_Factor"), "k_0"),
        ("+proj=tmerc +lon0=9 +ellps=GRS80".into(), "+lon0=9"),
        ("+proj=krovak +alpha=31 +ellps=GRS80".into(), "+alpha=31"),
    ] {
        assert_says(&house(0.0, 0.0, &crs).refusal("a --crs crs"), &[culprit]);
    }
}

#[test]
fn a_declared_shift_counts_in_every_dialect() {
    let (x, y) = (3_500_000.0, 5_540_000.0);
    let proj = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel +towgs84=500,20,400,1,2,-3,4";
    let base = r#"DATUM["Deutsches_Hauptdreiecksnetz",SPHEROID["Bessel",6377397.155,299.1528128]"#;
    let rest = r#"PROJECTION["Transverse_Mercator"],PARAMETER["central_meridian",9],PARAMETER["false_easting",3500000],UNIT["metre",1]"#;
    let first = format!(
        r#"PROJCS["GK",GEOGCS["DHDN",{base},TOWGS84[500,20,400,1,2,-3,4]]],{rest},AUTHORITY["EPSG","31467"]]"#
    );
    let names = [
        "X-axis translation",
        "Y-axis translation",
        "Z-axis translation",
        "X-axis rotation",
        "Y-axis rotation",
        "Z-axis rotation",
        "Scale difference",
    ];
    let abridged = names
        .iter()
        .zip([500.0, 20.0, 400.0, -1.0, -2.0, 3.0, 1.000_004]);
    let abridged: String = abridged
        .map(|(name, value)| format!(r#",PARAMETER["{name}",{value}]"#))
        .collect();
    let second = format!(
        r#"BOUNDCRS[SOURCECRS[PROJCS["GK",GEOGCS["DHDN",{base}]],{rest}]],TARGETCRS[GEOGCRS["WGS 84",DATUM["WGS 84",
        ELLIPSOID["WGS 84",6378137,298.257223563]]]],ABRIDGEDTRANSFORMATION["",METHOD["Coordinate Frame rotation"]{abridged}]]"#
    );
    let geographic = |major: f64, flattening: f64| json!({"datum": {"name": "", "ellipsoid": {"semi_major_axis": major, "inverse_flattening": flattening}}});
    let unit =
        |kind: &str, factor: f64| json!({"type": kind, "conversion_factor": factor, "name": ""});
    let units = [
        json!("metre"),
        unit("AngularUnit", 1f64.to_radians() / 3600.0),
        unit("ScaleUnit", 1e-6),
    ];
    let parameters = names.iter().zip([500, 20, 400, 1, 2, -3, 4]).enumerate();
    let parameters: Vec<_> = parameters
        .map(|(at, (name, value))| json!({"name": name, "value": value, "unit": units[at / 3]}))
        .collect();
    let projjson = json!({
        "source_crs": {
            "base_crs": geographic(6_377_397.155, 299.152_812_8),
            "conversion": {"method": {"name": "Transverse Mercator"}, "parameters": [
                {"name": "Longitude of natural origin", "value": 9, "unit": "degree"},
                {"name": "False easting", "value": 3_500_000, "unit": "metre"}]},
            "coordinate_system": {"axis": [{"direction": "east", "unit": "metre"}, {"direction": "north", "unit": "metre"}]}},
        "target_crs": geographic(6_378_137.0, 298.257_223_563),
        "transformation": {"method": {"name": "Position Vector transformation"}, "parameters": parameters},
    });
    let [west, south, east, north] = placed(x, y, proj).bounds;
    for crs in [&first, &second, &projjson.to_string()] {
        assert!(
            placed(x, y, crs).metres_from((west + east) / 2.0, (south + north) / 2.0) < 0.1,
            "{crs}"
        );
    }
    assert_says(
        &placed(x, y, &first).said,
        &["may be off by", "is not EPSG's"],
    );
}

#[test]
fn a_poor_shift_gets_a_warning_with_its_figure() {
    // In northern Nigeria the best shift is good to 15 m, and OSGB36 has none for the middle of France.
    let kano = house(670_000.0, 900_000.0, "EPSG:26332");
    assert_says(
        &kano.build("a --crs crs").said,
        &["warning", "may be off by 15 m", "Minna"],
    );
    assert_says(
        &kano.says("aggregate a --crs crs --alpha 0"),
        &["may be off by 15 m"],
    );
    assert_says(
        &placed(700_000.0, -300_000.0, "EPSG:27700").said,
        &["not meant for this area"],
    );
    assert!(
        !placed(530_000.0, 180_000.0, "EPSG:27700")
            .said
            .contains("warning")
    );
}

#[test]
fn a_saved_hierarchy_keeps_the_shift_of_its_place() {
    let case = house(661_000.0, 1_520_000.0, "EPSG:24047");
    let [west, south, east, north] = case.build("a --crs crs").bounds;
    case.says("hierarchy a --crs crs -o a.nest");
    assert!(
        case.build("a.nest")
            .metres_from((west + east) / 2.0, (south + north) / 2.0)
            < 0.1
    );
    assert_says(
        &case.refusal("a.nest --no-data a:1"),
        &["solved already", "--no-data"],
    );
}

#[test]
fn geojson_may_name_its_system_anywhere() {
    let rings =
        r#""coordinates":[[[499990,-10],[500010,-10],[500010,10],[499990,10],[499990,-10]]]"#;
    let crs = |name: &str| format!(r#""crs":{{"type":"name","properties":{{"name":"{name}"}}}}"#);
    let (plain, utm) = (
        format!(r#"{{"type":"Polygon",{rings}}}"#),
        crs("EPSG:25832"),
    );
    let own = format!(r#"{{"type":"Feature","geometry":{{"type":"Polygon",{utm},{rings}}}}}"#);
    // Longer than what is in sight at the start.
    let late = format!(r#"{{"features":[{plain}{}],{utm}}}"#, " ".repeat(100_000));
    let compound = |name| format!(r#"{{{},"features":[{plain}]}}"#, crs(name));
    for bytes in [
        late.clone().into_bytes(),
        writers::gzip(late.as_bytes()),
        writers::zip(&[("a.geojson", late.as_bytes())]),
        format!(r#"{{"features":[null,{own}]}}"#).into(),
        compound("urn:ogc:def:crs,crs:EPSG::25832,crs:EPSG::7837").into(),
        compound("EPSG:5555").into(),
    ] {
        assert!(Case::file(bytes).build("a").metres_from(9.0, 0.0) < 0.1);
    }
    let mixed = format!("{own}\n{}", own.replace("25832", "25833"));
    assert_says(&Case::file(mixed).refusal("a"), &["line 2", "EPSG:25833"]);
}

#[test]
fn swapped_axes_get_advice_that_works() {
    for (longitude, latitude) in [(151.2, -33.87), (-87.63, 41.88)] {
        let case = Case::file(square_wkt(latitude, longitude, 0.0001));
        assert_says(
            &case.refusal("a"),
            &[
                "may be swapped",
                "--crs '+proj=longlat +datum=WGS84 +axis=neu'",
            ],
        );
        let built = case.build("a -s +proj=longlat~+datum=WGS84~+axis=neu");
        assert!(built.metres_from(longitude, latitude) < 0.1);
    }
}

#[test]
fn the_summary_prints_the_bounds() {
    let case = Case::file(square_wkt(10.0, 50.0, 0.0005));
    for said in [
        case.build("a --projection EPSG:4326").said,
        case.says("aggregate a --alpha 0"),
    ] {
        assert_says(&said, &["bounds: 9.99950,49.99950,10.00050,50.00050"]);
    }
}

#[test]
fn a_clipping_box_cuts_the_features() {
    let outside = square_wkt(8.99, 0.0, 0.001);
    let case = Case::file(format!("{}\n{outside}", square_wkt(9.0, 0.0, 0.001)));
    let built = case.build("a --clip-bounding-box=9,-1,10,0.0005");
    assert_eq!(built.properties.len(), 1);
    assert_says(&built.said, &["bounds: 9.00000,-0.00100,9.00100,0.00050"]);
    let share = case.area("a --clip-bounding-box=9,-1,10,0.0005") / case.area("a --bbox 9,-1,10,1");
    assert!((share - 0.375).abs() < 1e-5);
    // The box reaches far beyond the zone.
    let projected =
        house(500_000.0, 0.0, "EPSG:32632").area("a --crs crs --clip-bounding-box 9,0,179,80");
    assert!((projected - 100.0).abs() < 0.001);
}
