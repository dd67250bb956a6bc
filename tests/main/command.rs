//! Running the built binary in a folder of its own.

use std::path::PathBuf;
use std::process::{Command, Output};

use geo::Polygon;
use serde_json::{Value, json};

use crate::judge::Archive;

/// Starts with the fixture in it, as `kotka.fgb`.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        std::fs::write(
            folder.path("kotka.fgb"),
            include_bytes!("../../fixtures/kotka.fgb"),
        )
        .unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn write_text(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    /// Builds `out.pmtiles`.
    #[track_caller]
    pub fn build_unchecked(&self, arguments: &str) -> Archive {
        self.run(&format!("build {arguments} -o out.pmtiles -f"));
        Archive::open(&self.path("out.pmtiles"))
    }

    /// Writes GeoJSON from multipolygons in Web Mercator.
    pub fn write(&self, name: &str, features: impl IntoIterator<Item = (Vec<Polygon>, Value)>) {
        let rings = |polygon: &Polygon| -> Vec<Vec<[f64; 2]>> {
            let rings = std::iter::once(polygon.exterior()).chain(polygon.interiors());
            rings
                .map(|ring| ring.coords().map(|c| [c.x, c.y]).collect())
                .collect()
        };
        let feature = |(polygons, properties): (Vec<Polygon>, Value)| {
            let geometry = json!({"type": "MultiPolygon", "coordinates": Vec::from_iter(polygons.iter().map(rings))});
            json!({"type": "Feature", "properties": properties, "geometry": geometry})
        };
        let crs = json!({"type": "name", "properties": {"name": "EPSG:3857"}});
        let features = Vec::from_iter(features.into_iter().map(feature));
        let collection = json!({"type": "FeatureCollection", "crs": crs, "features": features});
        std::fs::write(self.path(name), collection.to_string()).unwrap();
    }

    pub fn write_shapes(&self, name: &str, polygons: impl IntoIterator<Item = Polygon>) {
        self.write(
            name,
            polygons
                .into_iter()
                .map(|polygon| (vec![polygon], json!({}))),
        );
    }

    /// `line` is split at its spaces, and `~` stands for a space inside a word.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nestiles"));
        command
            .args(line.split(' ').map(|word| word.replace('~', " ")))
            .current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output
    }

    /// What a build of `out.pmtiles` writes to standard error.
    #[track_caller]
    pub fn build_messages(&self, arguments: &str) -> String {
        self.messages(&format!("build {arguments} -fo out.pmtiles"))
    }

    /// What a command that succeeds writes to standard error.
    #[track_caller]
    pub fn messages(&self, line: &str) -> String {
        String::from_utf8(self.run(line).stderr).unwrap()
    }

    #[track_caller]
    pub fn assert_says(&self, arguments: &str, words: &str) {
        let messages = self.build_messages(arguments);
        assert!(messages.contains(words), "{arguments}: {messages}");
    }

    /// The lines of JSON that a command prints.
    #[track_caller]
    pub fn json(&self, line: &str) -> Vec<Value> {
        let text = String::from_utf8(self.run(line).stdout).unwrap();
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// Builds `out.pmtiles`, and checks its promises.
    #[track_caller]
    pub fn build(&self, arguments: &str) -> Archive {
        let archive = self.build_unchecked(arguments);
        archive.check();
        archive
    }

    #[track_caller]
    pub fn assert_fails(&self, line: &str, code: i32, words: &str) {
        let before = self.names();
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(code) && message.contains(words),
            "{line}: {message}"
        );
        assert_eq!(self.names(), before, "{line} left a file");
    }
}
