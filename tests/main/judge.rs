//! The one checker of an archive's promises. It decodes with geozero, not with our encoder.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use geo::{
    Area, BooleanOps, BoundingRect, Buffer, Geometry, MultiPolygon, Rect, Translate, Validation,
    unary_union,
};
use geo::{Distance, Euclidean, Intersects, Length, Point, Polygon, Scale};
use geozero::ToGeo;
use geozero::mvt::{Message, Tile, tile};
use serde_json::{Value, json};

const EXTENT: f64 = 4096.0;
const HALF_PIXEL: f64 = 4.0;
/// In tile units: how far chords, simplifying and rounding together move the outline of a small shape.
const OUTLINE_UNITS: f64 = 1.5;
const UNITS_PER_PIXEL: f64 = 8.0;

pub struct Feature {
    pub tile: [u32; 2],
    pub layer: String,
    pub id: u64,
    pub properties: BTreeMap<String, Value>,
    /// In units of the whole zoom. A point has no shape.
    pub shape: MultiPolygon,
    pub point: Option<Point>,
}

pub struct Archive {
    pub header: Vec<u8>,
    pub metadata: Value,
    pub zooms: BTreeMap<u8, Vec<Feature>>,
    /// What the `fade` layers hold, by the zoom that it is from and in that zoom's units.
    pub fades: BTreeMap<u8, Vec<Feature>>,
    /// The features of the layers that pass through.
    pub passed: Vec<Passed>,
}

pub struct Passed {
    pub zoom: u8,
    pub tile: [u32; 2],
    pub layer: String,
    pub id: u64,
    pub properties: BTreeMap<String, Value>,
    /// In units of the whole zoom.
    pub geometry: Geometry,
}

fn inflate(bytes: &[u8], compression: u8) -> Vec<u8> {
    let mut plain = Vec::new();
    match compression {
        1 => plain.extend(bytes),
        2 => drop(
            flate2::read::GzDecoder::new(bytes)
                .read_to_end(&mut plain)
                .unwrap(),
        ),
        4 => plain = zstd::decode_all(bytes).unwrap(),
        other => panic!("compression {other}"),
    }
    plain
}

/// The id, offset and length of each tile under a directory. `leaf` reads one from its offset and length.
fn entries(directory: &[u8], leaf: &dyn Fn(usize, usize) -> Vec<u8>) -> Vec<(u64, usize, usize)> {
    let varint = |bytes: &[u8]| {
        bytes
            .iter()
            .rev()
            .fold(0, |value, byte| value << 7 | u64::from(byte & 127))
    };
    let numbers: Vec<u64> = directory
        .split_inclusive(|byte| byte & 128 == 0)
        .map(varint)
        .collect();
    let count = numbers[0] as usize;
    let (mut entries, mut id, mut end) = (Vec::new(), 0, 0);
    for row in 0..count {
        let [step, run, length, offset] =
            [0, 1, 2, 3].map(|column| numbers[1 + column * count + row]);
        let start = if offset == 0 { end } else { offset - 1 };
        (id, end) = (id + step, start + length);
        if run == 0 {
            entries.extend(self::entries(&leaf(start as usize, length as usize), leaf));
        }
        entries.extend((id..id + run).map(|id| (id, start as usize, length as usize)));
    }
    entries
}

fn properties(layer: &tile::Layer, feature: &tile::Feature) -> BTreeMap<String, Value> {
    let property = |tag: &[u32]| {
        let tile::Value {
            string_value,
            double_value,
            uint_value,
            sint_value,
            bool_value,
            ..
        } = &layer.values[tag[1] as usize];
        let forms = [
            json!(string_value),
            json!(double_value),
            json!(uint_value),
            json!(sint_value),
            json!(bool_value),
        ];
        (
            layer.keys[tag[0] as usize].clone(),
            forms.into_iter().find(|form| !form.is_null()).unwrap(),
        )
    };
    feature.tags.chunks(2).map(property).collect()
}

fn geometry(layer: &tile::Layer, feature: &tile::Feature, tile: [u32; 2]) -> Geometry {
    let [x, y] = tile.map(|at| f64::from(at) * f64::from(layer.extent.unwrap()));
    feature.to_geo().unwrap().translate(x, y)
}

fn decode(layer: &tile::Layer, feature: &tile::Feature, tile: [u32; 2]) -> Feature {
    let (shape, point) = match geometry(layer, feature, tile) {
        Geometry::Polygon(polygon) => (polygon.into(), None),
        Geometry::MultiPolygon(polygons) => (polygons, None),
        Geometry::Point(point) => (MultiPolygon::empty(), Some(point)),
        other => panic!("{other:?}"),
    };
    assert_eq!(feature.id.is_none(), layer.name.ends_with("fade"));
    Feature {
        tile,
        layer: layer.name.clone(),
        id: feature.id.unwrap_or_default(),
        properties: properties(layer, feature),
        shape,
        point,
    }
}

impl Feature {
    pub fn number(&self, name: &str) -> Option<u64> {
        self.properties.get(name)?.as_u64()
    }

    fn is_footprint(&self) -> bool {
        self.point.is_none() && self.number("until").is_none()
    }

    pub fn is_shown_at(&self, step: u64) -> bool {
        let first = self.number("step").unwrap_or(0);
        self.is_footprint() || (first..=self.number("until").unwrap_or(u64::MAX)).contains(&step)
    }

    /// The name from `-L` or `-l`.
    fn set(&self) -> &str {
        let kinds = [
            "aggregates",
            "transitions",
            "footprints",
            "scatter",
            "scatter_steps",
        ];
        let set = kinds.iter().find_map(|kind| self.layer.strip_suffix(kind));
        set.unwrap_or(&self.layer).trim_end_matches('_')
    }
}

pub fn square([x, y]: [u32; 2], margin: f64) -> Rect {
    let (x, y) = (f64::from(x) * EXTENT, f64::from(y) * EXTENT);
    Rect::new(
        (x - margin, y - margin),
        (x + EXTENT + margin, y + EXTENT + margin),
    )
}

impl Archive {
    pub fn open(path: &Path) -> Self {
        let bytes = std::fs::read(path).unwrap();
        let word = |at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap()) as usize;
        let section = |at: usize| inflate(&bytes[word(at)..word(at) + word(at + 8)], bytes[97]);
        assert!(bytes.starts_with(b"PMTiles\x03") && word(40) > 0 && bytes[96] == 1);
        let mut zooms: BTreeMap<u8, Vec<Feature>> = BTreeMap::new();
        let mut fades: BTreeMap<u8, Vec<Feature>> = BTreeMap::new();
        let mut passed = Vec::new();
        let metadata: Value = serde_json::from_slice(&section(24)).unwrap();
        let passes_through = |name: &str| {
            let mut layers = metadata["nestiles"]["layer_options"]
                .as_array()
                .into_iter()
                .flatten();
            layers.any(|layer| layer["name"] == name && layer["kind"] != "aggregated")
        };
        let leaf = |offset: usize, length: usize| {
            inflate(&bytes[word(40) + offset..][..length], bytes[97])
        };
        for (id, offset, length) in entries(&section(8), &leaf) {
            let place = pmtiles::TileCoord::from(pmtiles::TileId::new(id).unwrap());
            let tile = Tile::decode(&inflate(&bytes[word(56) + offset..][..length], bytes[98])[..])
                .unwrap();
            for layer in &tile.layers {
                if passes_through(&layer.name) {
                    let tile = [place.x(), place.y()];
                    passed.extend(layer.features.iter().map(|feature| Passed {
                        zoom: place.z(),
                        tile,
                        layer: layer.name.clone(),
                        id: feature.id.unwrap(),
                        properties: properties(layer, feature),
                        geometry: geometry(layer, feature, tile),
                    }));
                    continue;
                }
                let features = layer
                    .features
                    .iter()
                    .map(|feature| decode(layer, feature, [place.x(), place.y()]));
                if layer.name.ends_with("fade") {
                    fades.entry(place.z() + 1).or_default().extend(features);
                } else {
                    zooms.entry(place.z()).or_default().extend(features);
                }
            }
        }
        Self {
            header: bytes[..127].to_vec(),
            metadata,
            zooms,
            fades,
            passed,
        }
    }

    pub fn layer(&self, zoom: u8, name: &str) -> impl Iterator<Item = &Feature> {
        self.zooms[&zoom]
            .iter()
            .filter(move |feature| feature.layer == name)
    }

    pub fn passed(&self, zoom: u8, name: &str) -> Vec<&Passed> {
        self.passed
            .iter()
            .filter(|feature| feature.zoom == zoom && feature.layer == name)
            .collect()
    }

    /// What a map draws: each feature as far as it lies in its own tile.
    pub fn drawn(&self, zoom: u8, step: u64) -> MultiPolygon {
        let shown = self.zooms[&zoom]
            .iter()
            .filter(|feature| feature.point.is_none() && feature.is_shown_at(step));
        let cut: Vec<_> = shown
            .map(|f| f.shape.intersection(&square(f.tile, 0.0).to_polygon()))
            .collect();
        unary_union(&cut)
    }

    /// The sum of a property over the distinct features on show. A footprint counts 1.
    pub fn total(&self, zoom: u8, step: u64, name: &str) -> f64 {
        let value = |feature: &Feature| match feature.properties.get(name) {
            _ if name == "count" && feature.is_footprint() => 1.0,
            value => value.and_then(Value::as_f64).unwrap_or_default(),
        };
        let shown = self.zooms[&zoom].iter().filter(|f| f.is_shown_at(step));
        let distinct = BTreeMap::from_iter(shown.map(|f| ((f.set(), f.id), value(f))));
        distinct.values().sum()
    }

    /// At every step of every zoom, a property adds up to the same.
    pub fn check_total(&self, name: &str, expected: f64) {
        let steps = self.metadata["nestiles"]["steps"].as_u64().unwrap();
        for &zoom in self.zooms.keys() {
            for step in 0..steps {
                assert_eq!(
                    self.total(zoom, step, name),
                    expected,
                    "{name} at zoom {zoom}, step {step}"
                );
            }
        }
    }

    /// A point goes on from a feature of the next higher zoom, without moving.
    fn check_points(&self, zoom: u8) {
        let Some(finer) = self.zooms.get(&(zoom + 1)) else {
            return;
        };
        let mut by_id: BTreeMap<_, Vec<&Feature>> = BTreeMap::new();
        for feature in finer
            .iter()
            .filter(|f| f.is_shown_at(0) && !f.is_footprint())
        {
            by_id
                .entry((feature.set(), feature.id))
                .or_default()
                .push(feature);
        }
        for feature in self.zooms[&zoom].iter().filter(|_| !by_id.is_empty()) {
            let Some(point) = feature.point.map(|point| point * 2.0) else {
                continue;
            };
            let is_there = |finer: &&Feature| match finer.point {
                Some(other) => Euclidean.distance(point, other) < HALF_PIXEL,
                None => Euclidean.distance(&point, &finer.shape) < HALF_PIXEL,
            };
            let same = by_id.get(&(feature.set(), feature.id));
            // A point of a finer step may start inside a point of the next zoom.
            assert!(
                feature.number("step").is_some()
                    || same.is_some_and(|same| same.iter().any(is_there)),
                "zoom {zoom}: point {} wanders",
                feature.id
            );
        }
    }

    /// Validity, nesting, seams, parents, points, totals, and what the header and the metadata say.
    pub fn check(&self) -> &Self {
        let zooms: Vec<u8> = self.zooms.keys().copied().collect();
        assert_eq!(self.header[100..102], [zooms[0], zooms[zooms.len() - 1]]);
        let steps = self.metadata["nestiles"]["steps"].as_u64().unwrap();
        if self.metadata["nestiles"]["scatter"] == true {
            self.check_total("count", self.total(zooms[zooms.len() - 1], 0, "count"));
        }
        let mut coarser: Option<MultiPolygon> = None;
        for &zoom in &zooms {
            self.check_features(zoom);
            self.check_points(zoom);
            for step in 0..steps {
                let drawn = self.drawn(zoom, step);
                if let Some(coarser) = coarser {
                    let factor = if step == 0 { 2.0 } else { 1.0 };
                    let cover = coarser.scale_around_point(factor, factor, (0.0, 0.0));
                    let lost = drawn.difference(&cover.buffer(HALF_PIXEL * factor));
                    // A shape may be missing only if it is small enough to have become a point, as a whole.
                    let pixel = UNITS_PER_PIXEL
                        * if step == 0 {
                            2.0
                        } else {
                            (-(step as f64 - 1.0) / steps as f64).exp2()
                        };
                    let kept = drawn
                        .iter()
                        .filter(|shape| !self.may_be_speck(shape, pixel));
                    let lost = lost.intersection(&kept.cloned().collect::<MultiPolygon>());
                    assert!(
                        lost.unsigned_area() < 1.0,
                        "zoom {zoom}, step {step} is not covered: {lost:?}"
                    );
                }
                if step == 0 {
                    self.check_seams(zoom, &drawn);
                }
                coarser = Some(drawn);
            }
        }
        self
    }

    /// Whether its true area can be under `--min-area`, where a pixel is so many of its units.
    fn may_be_speck(&self, shape: &Polygon, pixel: f64) -> bool {
        let least = self.metadata["nestiles"]["min_area"].as_f64().unwrap() * pixel * pixel;
        least > 0.0
            && shape.unsigned_area() - OUTLINE_UNITS * Euclidean.length(shape.exterior()) < least
    }

    fn check_features(&self, zoom: u8) {
        let listed = self.metadata["vector_layers"].as_array().unwrap();
        for feature in &self.zooms[&zoom] {
            assert!(
                feature.shape.is_valid(),
                "zoom {zoom}: {:?}",
                feature.shape.validation_errors()
            );
            assert!(
                feature
                    .shape
                    .iter()
                    .all(|p| p.signed_area() > 0.0 && p.interiors().len() < 500)
            );
            let fields = &listed
                .iter()
                .find(|layer| layer["id"] == feature.layer)
                .unwrap()["fields"];
            assert!(
                feature
                    .properties
                    .keys()
                    .all(|name| fields[name].is_string())
            );
            let lower = zoom.checked_sub(1).and_then(|lower| self.zooms.get(&lower));
            if let Some(lower) = lower.filter(|_| {
                let is_speck = |shape| self.may_be_speck(shape, 2.0 * UNITS_PER_PIXEL);
                !feature.shape.iter().all(is_speck) && feature.number("until").is_some()
            }) {
                let parents = lower
                    .iter()
                    .filter(|parent| Some(parent.id) == feature.number("parent"));
                let mut holders =
                    parents.filter(|parent| parent.number("count") >= feature.number("count"));
                let shape = feature.shape.scale_around_point(0.5, 0.5, (0.0, 0.0));
                assert!(
                    holders.any(|parent| parent.shape.intersects(&shape)),
                    "zoom {zoom}, id {}",
                    feature.id
                );
            }
        }
    }

    /// What a tile has in its buffer, its neighbour draws.
    fn check_seams(&self, zoom: u8, drawn: &MultiPolygon) {
        let reaches_out = |f: &&Feature| {
            !geo::Contains::contains(&square(f.tile, 0.0), &f.shape.bounding_rect().unwrap())
        };
        let crossing = self.zooms[&zoom]
            .iter()
            .filter(|f| f.point.is_none() && f.is_shown_at(0))
            .filter(reaches_out);
        let missing = unary_union(crossing.map(|feature| &feature.shape))
            .difference(&drawn.buffer(HALF_PIXEL));
        assert!(
            missing.unsigned_area() < 1.0,
            "a seam at zoom {zoom}: {missing:?}"
        );
    }
}
