//! Tiles, TileJSON, styles and the page.

use std::fs;
use std::io::Read;

use pmtiles::{Compression, TileType};
use serde_json::json;
use tempfile::TempDir;

use super::archives::{Draft, compress, coord, coord_of};
use super::client::{Server, failure, folder_with};

#[test]
fn a_tile_comes_in_an_encoding_that_the_client_accepts() {
    for (stored, accepted, sent) in [
        (Compression::Gzip, "gzip, deflate", Some("gzip")),
        (Compression::Gzip, "identity", None),
        (Compression::Gzip, "*, gzip;q=0", None),
        (Compression::Zstd, "gzip, ZSTD; q=0.5", Some("zstd")),
        (Compression::Zstd, "*", Some("zstd")),
        (Compression::Zstd, "gzip, zstd;q=0", Some("gzip")),
        (Compression::Zstd, "", None),
        (Compression::Brotli, "gzip", Some("gzip")),
        (Compression::None, "gzip", None),
    ] {
        let server = Server::of(&Draft::town(stored));
        let reply = server.get(
            "/town/3/4/2.mvt",
            &[&format!("Accept-Encoding: {accepted}")],
        );
        assert_eq!(
            (reply.status, reply.header("content-encoding")),
            (200, sent),
            "{accepted}"
        );
        assert_eq!(
            reply.header("content-type"),
            Some("application/vnd.mapbox-vector-tile")
        );
        assert_eq!(reply.header("vary"), Some("Accept-Encoding"));
        let mut decoder: Box<dyn Read> = match sent {
            Some("gzip") => Box::new(flate2::read::GzDecoder::new(&reply.body[..])),
            Some(_) => Box::new(zstd::Decoder::new(&reply.body[..]).unwrap()),
            None => Box::new(&reply.body[..]),
        };
        let mut tile = String::new();
        decoder.read_to_string(&mut tile).unwrap();
        assert_eq!(tile, "tile 3/4/2");
    }
}

#[test]
fn each_encoding_of_a_tile_has_its_own_etag() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    let plain = server.get("/town/3/4/2.mvt", &[]);
    let cached = format!("If-None-Match: {}", plain.header("etag").unwrap());
    assert_eq!(server.get("/town/3/4/2.mvt", &[&cached]).status, 304);
    assert_eq!(
        server
            .get("/town/3/4/2.mvt", &[&cached, "Accept-Encoding: gzip"])
            .status,
        200
    );
}

#[test]
fn an_empty_tile_is_204_and_an_impossible_one_404() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    for tile in ["3/0/0", "0/0/0", "31/2147483647/0"] {
        let reply = server.get(&format!("/town/{tile}.mvt"), &[]);
        assert_eq!((reply.status, reply.body.len()), (204, 0), "{tile}");
    }
    for tile in [
        "3/8/0.mvt",
        "32/0/0.mvt",
        "999/0/0.mvt",
        "3/-1/0.mvt",
        "3/4/2.png",
        "3/4/2",
    ] {
        assert_eq!(
            server.get(&format!("/town/{tile}"), &[]).status,
            404,
            "{tile}"
        );
    }
}

#[test]
fn tiles_are_found_through_leaf_directories() {
    let server = Server::of(&Draft::country());
    for id in (0..40_000)
        .step_by(1023)
        .chain([4095, 4096, 39_999, 40_000])
    {
        let at = coord_of(id);
        let reply = server.get(&format!("/town/{}/{}/{}.mvt", at.z(), at.x(), at.y()), &[]);
        let expected = if id < 40_000 {
            format!("tile number {id}")
        } else {
            String::new()
        };
        assert_eq!(reply.text(), expected);
    }
}

#[test]
fn a_tile_that_inflates_without_end_is_an_error() {
    let endless = compress(Compression::Zstd, &vec![0; 1 << 20]).repeat(1000);
    let tiles = vec![(coord(0, 0, 0), endless)];
    let server = Server::of(&Draft {
        tiles,
        ..Draft::town(Compression::Zstd)
    });
    let reply = server.get("/town/0/0/0.mvt", &[]);
    assert!(
        reply.status == 500 && reply.text().contains("tile 0/0/0"),
        "{}",
        reply.text()
    );
}

#[test]
fn tilejson_joins_header_and_metadata() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    let tilejson = server.get("/town.json", &[]).json();
    let tiles = format!("http://{}/town/{{z}}/{{x}}/{{y}}.mvt", server.address);
    assert_eq!(tilejson["tilejson"], "3.0.0");
    assert_eq!(tilejson["tiles"], json!([tiles]));
    assert_eq!([&tilejson["minzoom"], &tilejson["maxzoom"]], [2, 4]);
    assert_eq!(tilejson["bounds"], json!([26.0, 59.0, 27.0, 61.0]));
    assert_eq!(tilejson["vector_layers"][1]["id"], "aggregates");

    let proxied = server.get(
        "/town.json",
        &["Host: example.org", "X-Forwarded-Proto: https"],
    );
    assert_eq!(
        proxied.json()["tiles"][0],
        "https://example.org/town/{z}/{x}/{y}.mvt"
    );
    assert_eq!(
        server.get("/town.json", &["Host: \"><b>"]).json()["tiles"][0],
        tiles
    );
}

#[test]
fn the_served_style_takes_a_theme_and_may_leave_out_the_steps() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    let style = |query: &str| server.get(&format!("/town/style.json{query}"), &[]);
    let stepped = style("").json();
    let tiles = &server.get("/town.json", &[]).json()["tiles"];
    assert_eq!(&stepped["sources"]["nestiles"]["tiles"], tiles);
    assert!(stepped["layers"].to_string().contains("transitions"));
    assert!(
        !style("?steps=off").json()["layers"]
            .to_string()
            .contains("transitions")
    );
    assert_ne!(
        style("?theme=dark").json()["layers"][0],
        stepped["layers"][0]
    );
    assert_eq!(
        [style("?theme=pink").status, style("?steps=2").status],
        [400, 400]
    );
}

#[test]
fn another_tools_raster_archive_is_served_and_styled() {
    let draft = Draft::town(Compression::None);
    let server = Server::of(&Draft {
        tile_type: TileType::Png,
        metadata: json!({}),
        ..draft
    });
    let tile = server.get("/town/3/4/2.png", &[]);
    assert_eq!(
        (tile.header("content-type"), tile.text()),
        (Some("image/png"), "tile 3/4/2")
    );
    let style = server.get("/town/style.json", &[]).json();
    assert_eq!(
        [
            &style["sources"]["nestiles"]["type"],
            &style["layers"][1]["type"]
        ],
        ["raster"; 2]
    );
}

#[test]
fn archives_are_named_after_their_files() {
    let folder = folder_with(&Draft::town(Compression::None));
    fs::create_dir(folder.path().join("old")).unwrap();
    Draft::country().write(folder.path().join("old"), "town.pmtiles");
    Draft::town(Compression::None).write(&folder, "Köln #1.pmtiles");
    let server = Server::start(
        folder,
        &["town.pmtiles", "old/town.pmtiles", "Köln #1.pmtiles"],
    );
    let names = &server.get("/_preview/setup.json", &[]).json()["archives"];
    assert_eq!(names, &json!(["town", "town-2", "Köln #1"]));
    assert_eq!(server.get("/town-2/0/0/0.mvt", &[]).text(), "tile number 0");
    assert_eq!(
        server.get("/K%C3%B6ln%20%231/3/4/2.mvt", &[]).text(),
        "tile 3/4/2"
    );
    let tilejson = server.get("/K%C3%B6ln%20%231.json", &[]).json();
    assert!(
        tilejson["tiles"][0]
            .as_str()
            .unwrap()
            .contains("/K%C3%B6ln%20%231/{z}")
    );
}

fn folder_with_maplibre(below: &str) -> TempDir {
    let folder = folder_with(&Draft::town(Compression::Gzip));
    let dist = folder.path().join(below);
    fs::create_dir_all(&dist).unwrap();
    for name in [
        "maplibre-gl.mjs",
        "maplibre-gl-worker.mjs",
        "maplibre-gl.css",
        "private.txt",
    ] {
        fs::write(dist.join(name), name).unwrap();
    }
    folder
}

#[test]
fn the_page_and_a_local_maplibre_are_served() {
    for (below, option) in [
        ("assets", &["--assets", "assets"][..]),
        (
            "assets/node_modules/maplibre-gl/dist",
            &["--assets", "assets"],
        ),
        ("styles/node_modules/maplibre-gl/dist", &[]),
    ] {
        let arguments = [&["town.pmtiles"], option].concat();
        let server = Server::start(folder_with_maplibre(below), &arguments);
        let page = server.get("/", &[]);
        assert_eq!(
            page.header("content-type"),
            Some("text/html; charset=utf-8")
        );
        assert!(
            page.header("content-security-policy")
                .unwrap()
                .contains("default-src 'self'")
        );
        assert_eq!(server.get("/_preview/app.js", &[]).status, 200);
        let worker = server.get("/_preview/maplibre-gl-worker.mjs?v=6", &[]);
        assert_eq!(
            worker.header("content-type"),
            Some("text/javascript; charset=utf-8")
        );
        assert_eq!(worker.text(), "maplibre-gl-worker.mjs");
    }
}

#[test]
fn assets_without_maplibre_are_refused() {
    let folder = folder_with(&Draft::town(Compression::Gzip));
    let (code, message) = failure(&folder, &["serve", "town.pmtiles", "--assets", "."]);
    assert!(
        code == 1 && message.contains("npm install maplibre-gl@6."),
        "{message}"
    );
}

#[test]
fn nothing_else_is_served() {
    let folder = folder_with_maplibre("assets");
    Draft::town(Compression::Gzip).write(&folder, "other.pmtiles");
    let server = Server::start(folder, &["town.pmtiles", "--assets", "assets"]);
    for path in [
        "/other.pmtiles",
        "/other.json",
        "/other/3/4/2.mvt",
        "/town",
        "/town/",
        "/town/../other.pmtiles",
        "/assets/private.txt",
        "/_preview/private.txt",
        "/_preview/..%2Fother.pmtiles",
        "/%ff%00.json",
    ] {
        assert_eq!(server.get(path, &[]).status, 404, "{path}");
    }
    for method in ["PUT", "POST", "DELETE"] {
        let reply = server.request(method, "/town.pmtiles", &[]);
        assert_eq!(
            (reply.status, reply.header("allow")),
            (405, Some("GET, HEAD"))
        );
    }
}

#[test]
fn links_follow_a_proxy_and_its_headers_stay_text() {
    let town = Draft::town(Compression::Gzip);
    let server = Server::of(&town);
    let base = |server: &Server, headers: &[&str]| {
        let url = server.get("/town.json", headers).json()["tiles"][0].take();
        url.as_str().unwrap().replace("town/{z}/{x}/{y}.mvt", "")
    };
    let chain = [
        "X-Forwarded-Host: a.org:81, inner",
        "X-Forwarded-Proto: https, http",
        "X-Forwarded-Prefix: /my%20maps/",
    ];
    assert_eq!(base(&server, &chain), "https://a.org:81/my%20maps/");
    let markup = [
        "Host: b.org",
        "X-Forwarded-Host: a'onload=x@c.org",
        "X-Forwarded-Prefix: //\"><b>{z}",
    ];
    assert_eq!(base(&server, &markup), "http://b.org/%22%3E%3Cb%3E%7Bz%7D/");
    let public = Server::start(
        super::client::folder_with(&town),
        &["town.pmtiles", "--public-url", "https://c.org/maps"],
    );
    assert_eq!(base(&public, &chain), "https://c.org/maps/");
}
