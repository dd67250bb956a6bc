//! The archive as a file: ranges, validators and CORS.

use pmtiles::Compression;

use super::archives::Draft;
use super::client::{Server, failure, folder_with};

const FILE: &str = "/town.pmtiles";

#[test]
fn the_whole_file_is_sent_unencoded_and_head_only_describes_it() {
    let draft = Draft::country();
    let (server, file) = (Server::of(&draft), draft.bytes());
    for (method, body) in [("GET", &file[..]), ("HEAD", &[])] {
        let reply = server.request(method, FILE, &["Accept-Encoding: gzip, br, zstd"]);
        assert_eq!(reply.status, 200);
        assert_eq!(
            reply.header("content-length"),
            Some(file.len().to_string().as_str())
        );
        assert_eq!(reply.header("accept-ranges"), Some("bytes"));
        assert_eq!(reply.header("content-encoding"), None);
        assert!(reply.body == body, "{method}");
    }
}

#[test]
fn a_range_is_clamped_at_the_end_of_the_file() {
    let draft = Draft::country();
    let (server, file) = (Server::of(&draft), draft.bytes());
    let end = file.len();
    for (asked, expected) in [
        ("0-0".to_owned(), 0..1),
        ("100-199".to_owned(), 100..200),
        ("7-400000".to_owned(), 7..400_001),
        ("100-".to_owned(), 100..end),
        ("-10".to_owned(), end - 10..end),
        (format!("-{}", end + 1), 0..end),
        (format!("{}-{end}", end - 1), end - 1..end),
        ("5-99999999999999999999999".to_owned(), 5..end),
    ] {
        let reply = server.get(
            FILE,
            &[&format!("Range: bytes={asked}"), "Accept-Encoding: gzip"],
        );
        let range = format!("bytes {}-{}/{end}", expected.start, expected.end - 1);
        assert_eq!(
            (reply.status, reply.header("content-range")),
            (206, Some(range.as_str()))
        );
        assert_eq!(
            reply.header("content-length"),
            Some(expected.len().to_string().as_str())
        );
        assert_eq!(reply.header("content-encoding"), None);
        assert!(reply.body == file[expected], "{asked}");
    }
}

#[test]
fn head_ignores_a_range() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    let length = server.get(FILE, &[]).body.len().to_string();
    let head = server.request("HEAD", FILE, &["Range: bytes=0-9"]);
    assert_eq!(
        (
            head.status,
            head.header("content-length"),
            head.header("content-range")
        ),
        (200, Some(length.as_str()), None)
    );
}

#[test]
fn answers_without_content_have_no_length() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    for method in ["GET", "HEAD"] {
        for (path, status) in [
            (FILE, 304),
            ("/town/3/4/2.mvt", 304),
            ("/town/3/0/0.mvt", 204),
        ] {
            let conditions: &[&str] = if status == 304 {
                &["If-None-Match: *"]
            } else {
                &[]
            };
            let reply = server.request(method, path, conditions);
            let framing = reply
                .header("content-length")
                .or(reply.header("transfer-encoding"));
            assert_eq!(
                (reply.status, framing, reply.body.len()),
                (status, None, 0),
                "{method} {path}"
            );
        }
    }
}

#[test]
fn a_range_beyond_the_end_gets_416_and_the_length() {
    let draft = Draft::town(Compression::Gzip);
    let (server, end) = (Server::of(&draft), draft.bytes().len());
    for asked in [
        format!("{end}-"),
        format!("{}-{}", end + 5, end + 9),
        "-0".to_owned(),
    ] {
        let reply = server.get(FILE, &[&format!("Range: bytes={asked}")]);
        assert_eq!(reply.status, 416, "{asked}");
        assert_eq!(
            reply.header("content-range"),
            Some(format!("bytes */{end}").as_str())
        );
    }
}

#[test]
fn malformed_and_multiple_ranges_get_the_whole_file() {
    let draft = Draft::town(Compression::Gzip);
    let server = Server::of(&draft);
    for asked in [
        "bytes=9-2",
        "bytes=a-b",
        "bytes=-",
        "bytes=+1-2",
        "tiles=0-1",
        "bytes=0-1,4-5",
    ] {
        let reply = server.get(FILE, &[&format!("Range: {asked}")]);
        assert_eq!(reply.status, 200, "{asked}");
        assert!(reply.body == draft.bytes(), "{asked}");
    }
}

#[test]
fn the_strong_etag_decides_conditional_requests() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    let etag = server.get(FILE, &[]).header("etag").unwrap().to_owned();
    assert!(etag.starts_with('"'), "{etag} is weak");
    for (condition, status) in [
        (format!("If-None-Match: {etag}"), 304),
        (format!("If-None-Match: \"other\", W/{etag}"), 304),
        ("If-None-Match: *".to_owned(), 304),
        ("If-None-Match: \"other\"".to_owned(), 206),
        (format!("If-Range: {etag}"), 206),
        (format!("If-Range: W/{etag}"), 200),
        ("If-Range: \"other\"".to_owned(), 200),
        ("If-Range: Wed, 21 Oct 2015 07:28:00 GMT".to_owned(), 200),
        ("If-Range: nonsense".to_owned(), 200),
        (format!("If-Match: {etag}"), 206),
        ("If-Match: \"other\"".to_owned(), 412),
    ] {
        let reply = server.get(FILE, &[&condition, "Range: bytes=0-6"]);
        assert_eq!(
            (reply.status, reply.header("etag")),
            (status, Some(&*etag)),
            "{condition}"
        );
        assert_eq!(reply.body.is_empty(), status >= 300, "{condition}");
    }
}

#[test]
fn cors_is_off_unless_asked_for() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    let reply = server.get(FILE, &["Origin: https://example.org"]);
    assert_eq!(reply.header("access-control-allow-origin"), None);
    assert_eq!(
        server
            .request("OPTIONS", FILE, &["Origin: https://example.org"])
            .status,
        405
    );
}

#[test]
fn cors_answers_preflights_and_exposes_the_range_headers() {
    let ours = "Origin: https://example.org";
    for (option, allowed, for_others) in [
        ("https://example.org/", "https://example.org", None),
        ("*", "*", Some("*")),
    ] {
        let folder = folder_with(&Draft::town(Compression::Gzip));
        let server = Server::start(folder, &["town.pmtiles", "--cors", option]);
        let asks = [
            "Access-Control-Request-Method: GET",
            "Access-Control-Request-Headers: range",
        ];
        let preflight = server.request("OPTIONS", FILE, &[ours, asks[0], asks[1]]);
        assert_eq!(preflight.status, 200);
        assert_eq!(
            preflight.header("access-control-allow-origin"),
            Some(allowed)
        );
        assert_eq!(
            preflight.header("access-control-allow-methods"),
            Some("GET,HEAD")
        );
        assert_eq!(
            preflight.header("access-control-allow-headers"),
            Some("range")
        );

        for range in ["Range: bytes=0-6", "Range: bytes=999999-"] {
            let reply = server.get(FILE, &[ours, range]);
            assert_eq!(reply.header("access-control-allow-origin"), Some(allowed));
            let exposed = reply.header("access-control-expose-headers").unwrap();
            assert!(
                exposed.contains("etag") && exposed.contains("content-range"),
                "{exposed}"
            );
        }
        let other = server.get(FILE, &["Origin: https://example.com"]);
        assert_eq!(other.header("access-control-allow-origin"), for_others);
    }
}

#[test]
fn an_origin_that_no_browser_sends_is_a_wrong_call() {
    for origin in [
        "example.org",
        "https://example.org/map",
        "https://a\r\nX: y",
    ] {
        let (code, message) = failure(".", &["serve", "town.pmtiles", "--cors", origin]);
        assert!(
            code == 2 && message.contains("such as https://example.org"),
            "{message}"
        );
    }
}
