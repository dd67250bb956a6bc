//! Features cut to one tile each, packed as bytes until their tile is encoded.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::valid::{Contour, Shape, Vertex};
use crate::input::Value;

const NO_PARENT: u64 = u64::MAX;
/// A record starts with three little-endian words: its first tile's id, its parent's id, and its
/// body's length. The upper half of the last word counts the further tiles of its run.
const HEADER_BYTES: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FeatureKind {
    Aggregates,
    Transitions,
    Footprints,
    Scatter,
    /// The points that come out of regions at the finer steps.
    ScatterSteps,
    /// This and those below pass through.
    Polygons,
    Lines,
    Points,
}

impl FeatureKind {
    pub const OF_AGGREGATED: [Self; 5] = [
        Self::Aggregates,
        Self::Transitions,
        Self::Footprints,
        Self::Scatter,
        Self::ScatterSteps,
    ];

    pub fn is_speck(self) -> bool {
        matches!(self, Self::Scatter | Self::ScatterSteps)
    }
}

/// What a feature is. The order of the fields is the order of the features in a tile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Identity {
    /// The index of its input layer.
    pub layer: usize,
    /// For a copy in the `fade` layer one zoom lower: the column and row, 0 or 1, of its own tile.
    pub quarter: Option<[u8; 2]>,
    pub kind: FeatureKind,
    pub step: u8,
    pub id: u64,
    pub until: u8,
    pub count: u64,
}

impl Identity {
    /// Of one input feature.
    pub fn whole(layer: usize, kind: FeatureKind, id: u64) -> Self {
        Self {
            layer,
            quarter: None,
            kind,
            step: 0,
            id,
            until: 0,
            count: 1,
        }
    }
}

/// The body of a record, decoded. That of a speck is an identity and a `Speck` instead.
#[derive(Deserialize)]
pub struct TileFeature<'a> {
    pub identity: Identity,
    #[serde(borrow)]
    pub attributes: Vec<(&'a str, Value)>,
    /// For each ring, line or list of points its length, then each vertex as a step from the one before.
    pub geometry: Vec<i32>,
}

impl TileFeature<'_> {
    pub fn contours(&self) -> Vec<Contour> {
        let (mut contours, mut rest, mut cursor) =
            (Vec::new(), &self.geometry[..], Vertex::new(0, 0));
        while let Some(&length) = rest.split_off_first() {
            let steps = rest
                .split_off(..2 * length.max(0) as usize)
                .unwrap_or_default();
            let advance = |step: &[i32]| {
                cursor = Vertex::new(cursor.x + step[0], cursor.y + step[1]);
                cursor
            };
            contours.push(steps.chunks_exact(2).map(advance).collect());
        }
        contours
    }
}

/// Gives [`TileFeature::geometry`].
pub fn pack<'a>(contours: impl Iterator<Item = &'a Contour> + Clone) -> Vec<i32> {
    let mut geometry =
        Vec::with_capacity(contours.clone().map(|contour| 2 * contour.len() + 1).sum());
    let (mut x, mut y) = (0, 0);
    for contour in contours {
        geometry.push(contour.len() as i32);
        for vertex in contour {
            geometry.extend([vertex.x - x, vertex.y - y]);
            (x, y) = (vertex.x, vertex.y);
        }
    }
    geometry
}

#[derive(Clone, Copy)]
pub struct Fragment<'a> {
    pub tile: u64,
    /// The id after that of its last tile. Inside a large shape, one record stands for a run of tiles.
    pub end: u64,
    pub parent: Option<u64>,
    pub body: &'a [u8],
    /// Header and body.
    pub bytes: &'a [u8],
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Fragments(#[serde(with = "serde_bytes")] pub Vec<u8>);

impl Fragments {
    pub fn push_shapes(
        &mut self,
        tiles: Range<u64>,
        identity: Identity,
        attributes: &[(&str, &Value)],
        shapes: &[Shape],
    ) {
        let geometry = pack(shapes.iter().flatten());
        self.0.reserve(2 * (HEADER_BYTES + geometry.len()));
        self.push_run(tiles, &(identity, attributes, geometry), &[]);
    }

    /// Adds a record whose body is a value, and then some bytes.
    pub fn push(&mut self, tile: u64, value: &impl Serialize, rest: &[u8]) {
        self.push_run(tile..tile + 1, value, rest);
    }

    fn push_run(&mut self, tiles: Range<u64>, value: &impl Serialize, rest: &[u8]) {
        let start = self.0.len();
        self.0.extend_from_slice(
            [tiles.start, NO_PARENT, 0]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        // Writing to a vector cannot fail, and an empty body would be refused when decoded.
        let _ = postcard::to_io(value, &mut self.0);
        self.0.extend_from_slice(rest);
        let length = (self.0.len() - start - HEADER_BYTES) as u64;
        let sizes = (tiles.end - tiles.start - 1) << 32 | length;
        self.0[start + 16..start + HEADER_BYTES].copy_from_slice(&sizes.to_le_bytes());
    }

    pub fn append(&mut self, mut other: Self) {
        if self.0.is_empty() {
            *self = other
        } else {
            self.0.append(&mut other.0)
        }
    }

    /// Adds the fragments of a region, now that it is known which region holds it one zoom lower.
    pub fn adopt(&mut self, children: &Self, parent: u64) {
        for record in children.records() {
            let start = self.0.len();
            self.0.extend_from_slice(record.bytes);
            self.0[start + 8..start + 16].copy_from_slice(&parent.to_le_bytes());
        }
    }

    pub fn records(&self) -> impl Iterator<Item = Fragment<'_>> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let word =
                |index: usize| Some(u64::from_le_bytes(*rest.get(8 * index..)?.first_chunk()?));
            let (tile, parent, sizes) = (word(0)?, word(1)?, word(2)?);
            let bytes = rest.split_off(..HEADER_BYTES.checked_add(sizes as u32 as usize)?)?;
            let parent = (parent != NO_PARENT).then_some(parent);
            Some(Fragment {
                tile,
                end: tile.checked_add(1 + (sizes >> 32))?,
                parent,
                body: &bytes[HEADER_BYTES..],
                bytes,
            })
        })
    }
}
