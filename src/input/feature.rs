//! A feature as a reader decodes it, before any check.

use std::borrow::Cow;
use std::sync::Arc;

use geo::Coord;
use rustc_hash::{FxHashMap, FxHashSet};

use super::footprint::{Attributes, Value};

/// JavaScript, and so every web map, holds whole numbers exactly up to here.
const LARGEST_EXACT_INTEGER: u128 = 1 << 53;

/// Vertices in either winding. Readers keep a closing vertex; cleaning drops it.
pub type Ring = Vec<Coord>;

/// A shell, then its holes.
pub type Rings = Vec<Ring>;

/// What is wrong with a feature, as the snake_case key under which it is counted.
pub type Flaw = &'static str;

/// Text whose bytes do not fit its code page. This one becomes a warning.
pub const GUESSED_TEXT: Flaw = "text_in_unknown_encoding";

/// A decoded value, or the cause of failure. The caller adds the file and the place.
pub type Decoded<T> = Result<T, String>;

/// The geometry of a feature.
#[derive(Debug, Default)]
pub enum Shape {
    #[default]
    Null,
    /// Nothing that could be used.
    #[cfg_attr(not(feature = "osm"), expect(dead_code))]
    Unusable(Flaw),
    /// Something that the layer does not mean, although it has the tags. That is no flaw.
    #[cfg_attr(not(feature = "osm"), expect(dead_code))]
    Unwanted,
    GeometryParts(GeometryParts),
}

/// What a geometry holds, however deeply it is nested.
#[derive(Clone, Debug, Default)]
pub struct GeometryParts {
    pub polygons: Vec<Rings>,
    pub lines: Vec<Vec<Coord>>,
    pub points: Vec<Coord>,
    /// Some line or point could not be decoded. That is no error where only polygons are read.
    pub has_malformed: bool,
    /// The polygons stand for something else, so their flaws are not the input's. Seen from above, the
    /// faces of a solid overlap; and the sea may reach across 180° although no coastline does.
    pub is_constructed: bool,
}

/// The kind of geometry that is read. Any other is skipped.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum GeometryType {
    Polygons,
    Lines,
    Points,
    /// Both, as barriers are.
    LinesOrPolygons,
}

/// One side of a shore.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Side {
    Land,
    Water,
}

impl GeometryType {
    pub const ALL: [Self; 3] = [Self::Polygons, Self::Lines, Self::Points];

    pub fn plural(self) -> &'static str {
        match self {
            Self::Polygons => "polygons",
            Self::Lines => "lines",
            Self::Points => "points",
            Self::LinesOrPolygons => "lines or polygons",
        }
    }

    pub fn includes(self, kind: Self) -> bool {
        self == kind || self == Self::LinesOrPolygons && kind != Self::Points
    }
}

impl Shape {
    pub fn polygons(polygons: Vec<Rings>) -> Self {
        Self::GeometryParts(GeometryParts {
            polygons,
            ..GeometryParts::default()
        })
    }

    pub fn lines(lines: Vec<Vec<Coord>>) -> Self {
        Self::GeometryParts(GeometryParts {
            lines,
            ..GeometryParts::default()
        })
    }

    pub fn points(points: Vec<Coord>) -> Self {
        Self::GeometryParts(GeometryParts {
            points,
            ..GeometryParts::default()
        })
    }
}

impl GeometryParts {
    pub fn has(&self, kind: GeometryType) -> bool {
        match kind {
            GeometryType::Polygons => !self.polygons.is_empty(),
            GeometryType::Lines => !self.lines.is_empty(),
            GeometryType::Points => !self.points.is_empty(),
            GeometryType::LinesOrPolygons => !(self.lines.is_empty() && self.polygons.is_empty()),
        }
    }

    /// Fails if there are only parts of other kinds, and notes it if there are those too.
    pub fn check_for(&self, wanted: GeometryType, repairs: &mut Vec<Flaw>) -> Result<(), Flaw> {
        let (wrong, dropped) = match wanted {
            GeometryType::Polygons => ("not_a_polygon", "non_polygon_part_dropped"),
            _ if self.has_malformed => return Err("malformed_geometry"),
            GeometryType::Lines => ("not_a_line", "non_line_part_dropped"),
            GeometryType::Points => ("not_a_point", "non_point_part_dropped"),
            GeometryType::LinesOrPolygons => ("not_a_line_or_polygon", "point_part_dropped"),
        };
        let is_other = |kind| !wanted.includes(kind) && self.has(kind);
        if self.has_malformed || GeometryType::ALL.into_iter().any(is_other) {
            if !self.has(wanted) {
                return Err(wrong);
            }
            repairs.push(dropped);
        }
        Ok(())
    }
}

#[derive(Debug, Default)]
pub struct Feature {
    pub shape: Shape,
    pub attributes: Attributes,
    /// What the reader had to mend.
    pub repairs: Vec<Flaw>,
    /// The coordinate system that the geometry names for itself.
    pub crs: Option<String>,
    /// The lowest and the highest zoom, from GeoJSON's member `tippecanoe`.
    pub zooms: Option<[u8; 2]>,
    /// What it says of itself besides.
    pub has_id: bool,
    pub names_layer: bool,
}

impl Feature {
    /// Reads UTF-8. Other bytes are taken for Windows-1252, which is noted.
    pub fn text<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, str> {
        std::str::from_utf8(bytes)
            .map(Cow::Borrowed)
            .unwrap_or_else(|_| {
                self.repairs.push(GUESSED_TEXT);
                let legacy = |bytes| {
                    encoding_rs::WINDOWS_1252
                        .decode_without_bom_handling(bytes)
                        .0
                };
                bytes
                    .utf8_chunks()
                    .flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())])
                    .collect::<String>()
                    .into()
            })
    }
}

/// Notes the field names that occur, and shares one copy of each among the features.
pub struct FieldNames<'a> {
    wanted: &'a (dyn Fn(&str) -> bool + Sync),
    /// With the number of the last feature that had the field.
    seen: FxHashMap<Box<str>, (Option<Arc<str>>, usize)>,
    feature: usize,
    has_repeats: bool,
    /// False if only the names are of interest, so that a reader may spare itself the geometry.
    pub is_with_shapes: bool,
}

impl<'a> FieldNames<'a> {
    pub fn new(wanted: &'a (dyn Fn(&str) -> bool + Sync)) -> Self {
        Self {
            wanted,
            seen: FxHashMap::default(),
            feature: 0,
            has_repeats: false,
            is_with_shapes: true,
        }
    }

    /// The shared name, or `None` if the field's values need not be decoded.
    pub fn wanted(&mut self, name: &str) -> Option<Arc<str>> {
        if let Some((shared, last)) = self.seen.get_mut(name) {
            self.has_repeats |= std::mem::replace(last, self.feature) == self.feature;
            return shared.clone();
        }
        let shared = (self.wanted)(name).then(|| Arc::from(name));
        self.seen
            .insert(name.into(), (shared.clone(), self.feature));
        shared
    }

    /// Of a key that the feature repeats, the last value stays, as in JavaScript.
    pub fn end_feature(&mut self, attributes: &mut Attributes) {
        self.feature += 1;
        if std::mem::take(&mut self.has_repeats) {
            let mut names = FxHashSet::default();
            attributes.reverse();
            attributes.retain(|(name, _)| names.insert(name.clone()));
            attributes.reverse();
        }
    }

    pub fn into_seen(self) -> impl Iterator<Item = String> {
        self.seen.into_keys().map(String::from)
    }
}

/// Gives a column whose name is taken a number, as in `name_2`, since a tile may hold a key only once.
pub fn number_twins<'n>(names: impl IntoIterator<Item = &'n mut String>) {
    let names: Vec<_> = names.into_iter().filter(|name| !name.is_empty()).collect();
    let given: FxHashSet<_> = names.iter().map(|name| name.to_string()).collect();
    let mut counts = FxHashMap::<String, usize>::default();
    for name in names {
        let count = counts.entry(name.clone()).or_default();
        *count += 1;
        if *count > 1 {
            while given.contains(&format!("{name}_{count}")) {
                *count += 1;
            }
            *name = format!("{name}_{count}");
        }
    }
}

/// A whole number, or its digits if a map would round it.
pub fn integer(number: impl Into<i128>) -> Value {
    let number = number.into();
    if number.unsigned_abs() <= LARGEST_EXACT_INTEGER {
        Value::Integer(number as i64)
    } else {
        Value::Text(number.to_string().into())
    }
}

/// A real number. NaN and the infinities stand for a missing value.
pub fn float(number: f64) -> Option<Value> {
    number.is_finite().then_some(Value::Float(number))
}

/// A single-precision number as it was typed: 3.2, not 3.200000047683716.
pub fn single_float(number: f32) -> Option<Value> {
    float(number.to_string().parse().ok()?)
}

/// The number that the text spells, if it spells one.
pub fn number(text: &str) -> Option<Value> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(
            text.parse::<i128>()
                .map_or_else(|_| Value::Text(text.into()), integer),
        );
    }
    float(text.parse().ok()?)
}

/// Binary data as hexadecimal text, since tiles have no type for it.
pub fn binary(bytes: &[u8]) -> Value {
    Value::Text(
        bytes
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<String>()
            .into(),
    )
}
