//! A folder of inputs, and what the command makes of them.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use geo::{Distance, Haversine, Point, Rect};
use geozero::mvt::{Message, Tile};
use serde_json::{Map, Value, json};

use super::writers::Building;

pub struct Case(tempfile::TempDir);

pub struct Built {
    /// The properties of each footprint, in input order.
    pub properties: Vec<Value>,
    pub bounds: [f64; 4],
    /// Standard error.
    pub said: String,
}

impl Case {
    pub fn of(files: &[(&str, &[u8])]) -> Self {
        let case = Self(tempfile::tempdir().unwrap());
        for (name, bytes) in files {
            fs::create_dir_all(case.path(name).parent().unwrap()).unwrap();
            fs::write(case.path(name), bytes).unwrap();
        }
        case
    }

    /// One file, named `a`.
    pub fn file(bytes: impl AsRef<[u8]>) -> Self {
        Self::of(&[("a", bytes.as_ref())])
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Spaces part the words, and `~` stands for a space inside one.
    fn run(&self, words: &str) -> (Output, String) {
        let output = Command::new(env!("CARGO_BIN_EXE_nestiles"))
            .current_dir(self.0.path())
            .args(words.split_whitespace().map(|word| word.replace('~', " ")))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        (output, said)
    }

    #[track_caller]
    pub fn build(&self, words: &str) -> Built {
        let (output, said) = self.run(&format!(
            "build -Z 15 -z 15 --compression none -fo out.pmtiles {words}"
        ));
        assert!(output.status.success(), "{words}: {said}");
        let archive = fs::read(self.path("out.pmtiles")).unwrap();
        let number =
            |at: usize| u64::from_le_bytes(archive[at..at + 8].try_into().unwrap()) as usize;
        let degrees = |at: usize| {
            f64::from(i32::from_le_bytes(archive[at..at + 4].try_into().unwrap())) / 1e7
        };
        let tiles = Tile::decode(&archive[number(56)..][..number(64)]).unwrap();
        let mut by_id = BTreeMap::new();
        for layer in tiles
            .layers
            .iter()
            .filter(|layer| layer.name == "footprints")
        {
            for feature in &layer.features {
                let mut properties = Map::new();
                for tag in feature.tags.chunks(2) {
                    let value = &layer.values[tag[1] as usize];
                    let whole = value
                        .int_value
                        .or(value.sint_value)
                        .or(value.uint_value.map(|whole| whole as i64));
                    let real = value.double_value.or(value.float_value.map(f64::from));
                    let values = [
                        json!(value.string_value),
                        json!(whole),
                        json!(real),
                        json!(value.bool_value),
                    ];
                    let value = values.into_iter().find(|value| !value.is_null()).unwrap();
                    let key = &layer.keys[tag[0] as usize];
                    assert!(
                        properties.insert(key.clone(), value).is_none(),
                        "{key} comes twice"
                    );
                }
                by_id.insert(feature.id, Value::Object(properties));
            }
        }
        Built {
            properties: by_id.into_values().collect(),
            bounds: [102, 106, 110, 114].map(degrees),
            said,
        }
    }

    /// In square metres on the ground.
    #[track_caller]
    pub fn area(&self, words: &str) -> f64 {
        let (output, said) = self.run(&format!("aggregate --alpha 0 --json {words}"));
        assert!(output.status.success(), "{words}: {said}");
        serde_json::from_slice::<Value>(&output.stdout).unwrap()["area"]
            .as_f64()
            .unwrap()
    }

    /// What a command that succeeds writes to standard error.
    #[track_caller]
    pub fn says(&self, words: &str) -> String {
        let (output, said) = self.run(words);
        assert!(output.status.success(), "{words}: {said}");
        said
    }

    #[track_caller]
    pub fn refusal(&self, words: &str) -> String {
        let (output, said) = self.run(&format!("build -Z 15 -z 15 -fo out.pmtiles {words}"));
        assert!(
            matches!(output.status.code(), Some(1 | 2)),
            "{words}: {said}"
        );
        said
    }
}

impl Built {
    pub fn column(&self, name: &str) -> Value {
        self.properties
            .iter()
            .map(|properties| properties[name].clone())
            .collect()
    }

    pub fn metres_from(&self, longitude: f64, latitude: f64) -> f64 {
        let [west, south, east, north] = self.bounds;
        let middle = Point::new((west + east) / 2.0, (south + north) / 2.0);
        Haversine.distance(middle, Point::new(longitude, latitude))
    }
}

#[track_caller]
pub fn assert_says(said: &str, parts: &[&str]) {
    assert!(
        parts.iter().all(|part| said.contains(part)),
        "{parts:?} not in: {said}"
    );
}

/// The houses of one street, from west to east, each with its number as its id.
pub fn houses(numbers: std::ops::Range<i64>) -> Vec<Building> {
    let house = |id: i64| {
        let west = 10.0 + 0.001 * id as f64;
        Building {
            id,
            shape: Rect::new((west, 50.0), (west + 0.0004, 50.0002))
                .to_polygon()
                .into(),
        }
    };
    numbers.map(house).collect()
}

pub fn square_wkt(x: f64, y: f64, half: f64) -> String {
    let (west, south, east, north) = (x - half, y - half, x + half, y + half);
    format!(
        "POLYGON (({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))"
    )
}

/// CSV with a house after each row.
pub fn table(header: &str, rows: &[&str]) -> String {
    let mark = if header.contains(';') { ';' } else { ',' };
    let house = |index: usize| {
        square_wkt(
            10.0 + 0.0002 * (index % 40) as f64,
            50.0 + 0.0002 * (index / 40) as f64,
            0.00005,
        )
    };
    let rows = rows
        .iter()
        .enumerate()
        .map(|(index, row)| format!("{row}{mark}\"{}\"\n", house(index)));
    format!("{header}{mark}wkt\n{}", rows.collect::<String>())
}

/// GeoJSON lines with a house for each object of properties.
pub fn features(properties: &[&str]) -> String {
    let lines = super::writers::geojson_features(&houses(0..properties.len() as i64));
    let own = |(id, (line, properties)): (usize, (&String, &&str))| {
        line.replace(&format!(r#"{{"osm_id":{id}}}"#), properties) + "\n"
    };
    lines.iter().zip(properties).enumerate().map(own).collect()
}
