//! Starting, and archives that change or break under a running server.

use std::fs;

use pmtiles::Compression;

use super::archives::Draft;
use super::client::{Server, failure, folder_with};

#[test]
fn a_taken_port_is_named() {
    let server = Server::of(&Draft::town(Compression::Gzip));
    let (_, port) = server.address.split_once(':').unwrap();
    let (code, message) = failure(&server.folder, &["serve", "town.pmtiles", "--port", port]);
    assert_eq!(code, 1);
    assert!(
        message.contains(&format!("port {port} on 127.0.0.1 is taken")),
        "{message}"
    );
}

#[test]
fn every_command_names_a_file_that_it_cannot_use() {
    let draft = Draft::town(Compression::Gzip);
    let (folder, file) = (folder_with(&draft), draft.bytes());
    fs::write(folder.path().join("notes.txt"), "not tiles").unwrap();
    fs::write(folder.path().join("empty"), "").unwrap();
    fs::write(folder.path().join("cut"), &file[..file.len() - 1]).unwrap();
    fs::write(folder.path().join("old"), b"PM\x02\x00 and so on").unwrap();
    for (name, cause) in [
        ("missing", "check the path"),
        (".", "name a .pmtiles archive"),
        ("notes.txt", "not a PMTiles archive"),
        ("empty", "the header is damaged"),
        ("cut", "shorter than its header says"),
        ("old", "pmtiles convert"),
    ] {
        for command in [
            &["serve", "--port", "0"][..],
            &["inspect"],
            &["style", "--url", "a"],
            &["publish", "-o", "site"],
        ] {
            let (code, message) = failure(&folder, &[command, &[name]].concat());
            assert_eq!(code, 1);
            assert!(
                message.contains(&format!("{name}: ")) && message.contains(cause),
                "{message}"
            );
        }
    }
}

#[test]
fn a_rebuilt_archive_is_picked_up() {
    let mut draft = Draft::town(Compression::None);
    let server = Server::of(&draft);
    let cached = ["/town.pmtiles", "/town/3/4/2.mvt"].map(|path| {
        let reply = server.get(path, &[]);
        assert_eq!(reply.header("cache-control"), Some("no-cache"));
        (
            path,
            format!("If-None-Match: {}", reply.header("etag").unwrap()),
        )
    });
    // The same length, so that the size of the file cannot give the change away.
    draft.tiles[1].1 = b"tile again".to_vec();
    draft.write(&server.folder, "town.pmtiles");
    for ((path, condition), expected) in cached.iter().zip([draft.bytes(), b"tile again".into()]) {
        assert!(server.get(path, &[condition]).body == expected, "{path}");
    }
}

#[test]
fn a_damaged_archive_gives_errors_until_it_is_rebuilt() {
    let draft = Draft::town(Compression::Gzip);
    let folder = folder_with(&draft);
    let path = folder.path().join("town.pmtiles");
    let server = Server::start(folder, &[path.to_str().unwrap()]);
    let routes = [
        "/town.pmtiles",
        "/town.json",
        "/town/style.json",
        "/town/3/4/2.mvt",
    ];
    for damage in [Some(&draft.bytes()[..200]), Some(b"rubbish"), None] {
        damage
            .map_or_else(|| fs::remove_file(&path), |bytes| fs::write(&path, bytes))
            .unwrap();
        for route in routes {
            let reply = server.get(route, &[]);
            assert_eq!(reply.status, 500, "{route}");
            assert!(
                reply.text().starts_with("town.pmtiles: "),
                "{}",
                reply.text()
            );
        }
        draft.write(&server.folder, "town.pmtiles");
        assert_eq!(routes.map(|route| server.get(route, &[]).status), [200; 4]);
    }
}

#[test]
fn no_flipped_byte_of_header_or_directory_brings_a_panic() {
    let draft = Draft::town(Compression::Gzip);
    let (server, file) = (Server::of(&draft), draft.bytes());
    let mut refusals = 0;
    for index in 0..170 {
        let mut damaged = file.clone();
        damaged[index] ^= 0xff;
        fs::write(server.folder.path().join("next"), damaged).unwrap();
        let [from, to] = ["next", "town.pmtiles"].map(|name| server.folder.path().join(name));
        fs::rename(from, to).unwrap();
        for route in ["/town/3/4/2.mvt", "/town/style.json"] {
            // A panic in a handler would be a 500 without a word.
            let reply = server.get(route, &[]);
            assert!(
                reply.status == 200 || reply.text().starts_with("town.pmtiles: "),
                "{index}"
            );
            refusals += usize::from(reply.status == 500);
        }
    }
    assert!(refusals > 0);
}

#[test]
fn a_leaf_directory_that_lists_itself_is_an_error() {
    let mut file = Draft::town(Compression::None).bytes()[..127].to_vec();
    // Root and leaves are the same five uncompressed bytes: one entry, a leaf at offset 0.
    let sections = [127, 5, 0, 0, 127, 5, 0, 0].map(u64::to_le_bytes).concat();
    file[8..72].copy_from_slice(&sections);
    file[97] = 1;
    file.extend([1, 0, 0, 5, 1]);
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("town.pmtiles"), file).unwrap();
    let (code, message) = failure(&folder, &["inspect", "town.pmtiles"]);
    assert!(code == 1 && message.contains("leaves repeat"), "{message}");
    let reply = Server::start(folder, &["town.pmtiles"]).get("/town/3/4/2.mvt", &[]);
    assert!(
        reply.status == 500 && reply.text().contains("nest too deeply"),
        "{}",
        reply.text()
    );
}
