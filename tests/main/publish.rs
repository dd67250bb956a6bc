//! `nestiles publish`. What a browser makes of the folder is tested in `styles/test`.

use serde_json::Value;

use crate::command::Folder;
use crate::serve::client::Server;

/// A folder with `out.pmtiles`, which has towns of these names. Each is `name` or `name,name:en`.
pub fn towns(names: &[&str]) -> Folder {
    let folder = Folder::new();
    let row = |name: &&str| {
        format!(
            "POINT (0 0),town,{name}{}\n",
            if name.contains(',') { "" } else { "," }
        )
    };
    folder.write_text(
        "a.csv",
        &format!(
            "wkt,place,name,name:en\n{}",
            String::from_iter(names.iter().map(row))
        ),
    );
    folder.write_text(
        "a.toml",
        "layers = [{ name = 'places', kind = 'points', source = 'a.csv' }]",
    );
    folder.build_messages("--config a.toml -Z12 -z12");
    folder
}

fn names_in(folder: &Folder, path: &str) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path(path)).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

fn style(folder: &Folder) -> Value {
    folder.text("site/style.json").parse().unwrap()
}

#[test]
fn a_site_has_the_archive_and_the_glyphs_that_its_labels_use() {
    let folder = towns(&["Ħamrun", "Αθήνα,Athens"]);
    folder.run("publish out.pmtiles -o site");
    assert_eq!(
        names_in(&folder, "site"),
        ["glyphs", "index.html", "out.pmtiles", "style.json"]
    );
    assert_eq!(
        folder.bytes("site/out.pmtiles"),
        folder.bytes("out.pmtiles")
    );
    let ranges = || names_in(&folder, "site/glyphs/Noto Sans Bold");
    assert_eq!(ranges(), ["0-255.pbf", "256-511.pbf", "768-1023.pbf"]);
    assert_eq!(
        style(&folder)["sources"]["nestiles"]["url"],
        "pmtiles://./out.pmtiles"
    );

    folder.run("publish out.pmtiles -fo site --language en --url https://example.org/a~b");
    assert_eq!(ranges(), ["0-255.pbf", "256-511.pbf"]);
    assert_eq!(
        style(&folder)["glyphs"],
        "https://example.org/a%20b/glyphs/{fontstack}/{range}.pbf"
    );

    for flag in ["--no-labels", "--glyphs https://example.org/fonts"] {
        folder.run(&format!("publish out.pmtiles -fo site {flag}"));
        assert!(!folder.path("site/glyphs").exists());
    }
    assert_eq!(
        style(&folder)["glyphs"],
        "https://example.org/fonts/{fontstack}/{range}.pbf"
    );
}

#[test]
fn serve_has_the_same_glyphs() {
    let folder = towns(&["Ħamrun"]);
    folder.run("publish out.pmtiles -o site");
    let archive = folder.path("out.pmtiles");
    let server = Server::start(tempfile::tempdir().unwrap(), &[archive.to_str().unwrap()]);
    let served = server.get("/out/style.json", &[]).json();
    assert_eq!(
        served["glyphs"],
        format!(
            "http://{}/_glyphs/{{fontstack}}/{{range}}.pbf",
            server.address
        )
    );
    let glyphs = server.get("/_glyphs/Noto%20Sans%20Bold/256-511.pbf", &[]);
    assert_eq!(
        glyphs.body,
        folder.bytes("site/glyphs/Noto Sans Bold/256-511.pbf")
    );
    for range in ["1-256", "0-511", "4294967040-4294967295"] {
        assert_eq!(
            server.get(&format!("/_glyphs/a/{range}.pbf"), &[]).status,
            404
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_script_without_a_font_is_named_and_left_to_the_browser() {
    let folder = towns(&["عمان", "Malmö"]);
    folder.write_text(
        "fonts.conf",
        "<fontconfig><dir>/nonexistent</dir></fontconfig>",
    );
    let mut command = folder.command("publish out.pmtiles -qo site");
    let warning = String::from_utf8(
        command
            .env("FONTCONFIG_FILE", "fonts.conf")
            .output()
            .unwrap()
            .stderr,
    )
    .unwrap();
    assert!(
        warning.contains("has Arabic (")
            && warning.contains("--font")
            && !warning.contains("Latin"),
        "{warning}"
    );
    // Older clients lose a whole tile for a missing range, such as that of the joined letters.
    assert!(
        folder
            .path("site/glyphs/Noto Sans Bold/65024-65279.pbf")
            .is_file()
    );
    let face = &style(&folder)["font-faces"]["Noto Sans Bold"][0];
    assert!(
        face["unicode-range"].to_string().contains("U+600-6FF"),
        "{face}"
    );
    folder.assert_fails(
        "publish out.pmtiles -o other --font a.csv",
        1,
        "a.csv: this is no TrueType",
    );
}

#[test]
fn force_replaces_only_what_publish_wrote() {
    let folder = towns(&["Aldby"]);
    folder.write_text("mine/index.html", "<p>Mine");
    folder.assert_fails(
        "publish out.pmtiles -fo mine",
        1,
        "`publish` did not write it",
    );
    folder.run("publish out.pmtiles -o site");
    folder.assert_fails("publish out.pmtiles -o site", 1, "pass -f");
    // A failure leaves the earlier site, and the site's own archive may be the input.
    folder.assert_fails(
        "publish out.pmtiles -fo site --assets mine",
        1,
        "npm install",
    );
    folder.run("publish site/out.pmtiles -fo site");
    assert_eq!(
        folder.bytes("site/out.pmtiles"),
        folder.bytes("out.pmtiles")
    );
    folder.write_text("site/other.pmtiles", "");
    folder.assert_fails("publish out.pmtiles -fo site", 1, "it holds other.pmtiles");
}

#[test]
fn a_folder_of_tiles_is_inflated_and_an_archive_in_zstd_is_refused() {
    let folder = Folder::new();
    folder.run("build kotka.fgb -Z12 -z12 -e plain -pC");
    folder.run("build kotka.fgb -Z12 -z12 -e packed --compression zstd");
    folder.run("publish packed -o site");
    let column = &names_in(&folder, "plain/12")[0];
    let tile = format!(
        "12/{column}/{}",
        names_in(&folder, &format!("plain/12/{column}"))[0]
    );
    assert_eq!(
        folder.bytes(&format!("site/tiles/{tile}")),
        folder.bytes(&format!("plain/{tile}"))
    );
    assert_eq!(
        style(&folder)["sources"]["nestiles"]["tiles"][0],
        "./tiles/{z}/{x}/{y}.pbf"
    );
    folder.build_messages("kotka.fgb -Z12 -z12 --compression zstd");
    folder.assert_fails("publish out.pmtiles -o other", 1, "--compression gzip");
    folder.assert_fails("publish site -o other", 1, "no metadata.json");
}
