//! Fragments to compressed vector tiles.

use std::collections::BTreeMap;
use std::io::{self, Write};

use mvt::{GeomData, GeomEncoder, GeomType, Tile};
use serde::{Deserialize, Serialize};

use super::fragment::{Feature, Fragments, Identity, Kind, Record};
use super::options::{Compression, TileOptions};
use super::scatter::points;
use super::tally::Tallies;
use super::zooms::{EXTENT, zoom_of};
use crate::input::Value;
use crate::parallel::map_each;
use crate::sorting::sort_by_number;

const ZSTD_LEVEL: i32 = 9;

/// What one layer of the tileset turned out to hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listing {
    pub zooms: [u8; 2],
    /// Each field's type, by TileJSON's name for it.
    pub fields: BTreeMap<String, String>,
}

/// By layer name.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Catalog(pub BTreeMap<String, Listing>);

impl Catalog {
    pub fn absorb(&mut self, other: Self) {
        for (name, Listing { zooms, fields }) in other.0 {
            let own = self.0.entry(name).or_insert(Listing {
                zooms,
                fields: BTreeMap::new(),
            });
            own.zooms = [own.zooms[0].min(zooms[0]), own.zooms[1].max(zooms[1])];
            fields
                .iter()
                .for_each(|(field, kind)| own.note(field, kind));
        }
    }
}

impl Listing {
    fn note(&mut self, field: &str, kind: &str) {
        match self.fields.get_mut(field) {
            Some(known) if known == kind => {}
            Some(known) => "Mixed".clone_into(known),
            None => drop(self.fields.insert(field.to_owned(), kind.to_owned())),
        }
    }
}

/// A tile's id and its compressed bytes.
pub type Encoded = (u64, Vec<u8>);

/// The tiles of the fragments, in the order of their ids. `layers` are the names from `-L`.
pub fn encode_tiles(
    fragments: &[Fragments],
    layers: &[String],
    options: &TileOptions,
) -> io::Result<(Vec<Encoded>, Catalog)> {
    let mut records: Vec<Record> = fragments.iter().flat_map(Fragments::records).collect();
    sort_by_number(&mut records, |record| record.tile);
    let tiles: Vec<&[Record]> = records.chunk_by(|a, b| a.tile == b.tile).collect();
    // The inside of a lake is the same tile over and over.
    let is_same = |a: &&[Record], b: &&[Record]| match (a, b) {
        ([a], [b]) => {
            (a.body, a.parent) == (b.body, b.parent) && zoom_of(a.tile) == zoom_of(b.tile)
        }
        _ => false,
    };
    let runs: Vec<&[&[Record]]> = tiles.chunk_by(is_same).collect();
    let tallies = Tallies::new(&options.accumulate_attribute);
    let encode = |run: &&[&[Record]]| {
        let features = features(run[0], &tallies).map_err(io::Error::other)?;
        let encoded = encode_tile(zoom_of(run[0][0].tile), &features, layers, options);
        let (bytes, catalog) = encoded.map_err(io::Error::other)?;
        Ok((compress(bytes, options.compression)?, catalog))
    };
    let contents = map_each(runs.iter().collect(), encode);
    let contents: Vec<_> = contents.into_iter().collect::<io::Result<_>>()?;
    let (mut encoded, mut catalog) = (Vec::with_capacity(tiles.len()), Catalog::default());
    for (run, (bytes, part)) in runs.into_iter().zip(contents) {
        encoded.extend(run.iter().map(|records| (records[0].tile, bytes.clone())));
        catalog.absorb(part);
    }
    Ok((encoded, catalog))
}

type Fallible<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A feature with the id of its parent.
type Child<'a> = (Feature<'a>, Option<u64>);

/// The features of one tile, sorted by content alone, so that the order in which shards and threads
/// finished leaves no trace.
fn features<'a>(records: &[Record<'a>], tallies: &'a Tallies) -> Fallible<Vec<Child<'a>>> {
    let (mut features, mut specks) = (Vec::<Child>::with_capacity(records.len()), Vec::new());
    for record in records {
        let (identity, _) = postcard::take_from_bytes::<Identity>(record.body)?;
        if identity.kind.is_point() {
            specks.push(postcard::from_bytes(record.body)?);
        } else {
            features.push((postcard::from_bytes(record.body)?, record.parent));
        }
    }
    features.extend(
        points(specks, tallies)
            .into_iter()
            .map(|point| (point, None)),
    );
    features.sort_unstable_by(|(a, _), (b, _)| {
        (a.identity, &a.geometry).cmp(&(b.identity, &b.geometry))
    });
    Ok(features)
}

fn encode_tile(
    zoom: u8,
    features: &[Child],
    layers: &[String],
    options: &TileOptions,
) -> Fallible<(Vec<u8>, Catalog)> {
    let (mut bytes, mut catalog) = (Vec::new(), Catalog::default());
    // The copies for the fade, of all kinds, share a layer.
    let layer_of = |Feature { identity, .. }: &Feature| {
        (
            identity.layer,
            identity.quarter.is_none().then_some(identity.kind),
        )
    };
    for features in features.chunk_by(|a, b| layer_of(&a.0) == layer_of(&b.0)) {
        let (number, kind) = layer_of(&features[0].0);
        let prefix = layers.get(number).ok_or("a fragment of an unknown layer")?;
        let name = options.layer_name(prefix, kind);
        let mut listing = Listing {
            zooms: [zoom; 2],
            fields: BTreeMap::new(),
        };
        // The encoder has one extent for a tile, but tiles that follow one another read as one.
        let mut tile = Tile::new(if kind.is_some() { EXTENT } else { 2 * EXTENT });
        let mut layer = tile.create_layer(&name);
        for (own, parent) in features {
            let identity = &own.identity;
            let mut feature = layer.into_feature(encode_geometry(own)?);
            if kind.is_some() {
                feature.set_id(identity.id);
            }
            for (name, value) in own_properties(identity, *parent, options.steps) {
                listing.note(name, add_tag(&mut feature, name, &value));
            }
            if kind.is_some() || identity.kind != Kind::Footprints {
                for (name, value) in &own.attributes {
                    listing.note(name, add_tag(&mut feature, name, value));
                }
            }
            layer = feature.into_layer();
        }
        tile.add_layer(layer)?;
        tile.write_to(&mut bytes)?;
        catalog.0.insert(name, listing);
    }
    Ok((bytes, catalog))
}

impl TileOptions {
    /// `prefix` is the name from `-L` or `-l`. The layer for the fade is of no one kind.
    pub(super) fn layer_name(&self, prefix: &str, kind: Option<Kind>) -> String {
        let kind = match kind {
            // No zoom has both.
            Some(Kind::Aggregates | Kind::Footprints) if self.layer.is_some() => {
                return prefix.to_owned();
            }
            Some(Kind::Aggregates) => "aggregates",
            Some(Kind::Transitions) => "transitions",
            Some(Kind::Footprints) => "footprints",
            Some(Kind::Scatter) => "scatter",
            Some(Kind::ScatterSteps) => "scatter_steps",
            None => "fade",
        };
        if prefix.is_empty() {
            kind.to_owned()
        } else {
            format!("{prefix}_{kind}")
        }
    }
}

fn own_properties(
    identity: &Identity,
    parent: Option<u64>,
    steps: u8,
) -> impl Iterator<Item = (&'static str, Value)> {
    let is_copy = identity.quarter.is_some();
    let step = if is_copy { steps } else { identity.step };
    let has_until = !is_copy && matches!(identity.kind, Kind::Aggregates | Kind::Transitions);
    let properties = [
        (
            "count",
            (identity.kind != Kind::Footprints).then_some(identity.count),
        ),
        ("parent", parent),
        ("step", (step > 0).then_some(step.into())),
        ("until", has_until.then_some(identity.until.into())),
    ];
    properties
        .into_iter()
        .filter_map(|(name, value)| Some((name, Value::Integer(value? as i64))))
}

/// Returns the value's type.
fn add_tag(feature: &mut mvt::Feature, name: &str, value: &Value) -> &'static str {
    match *value {
        Value::Bool(truth) => feature.add_tag_bool(name, truth),
        Value::Integer(number) if number >= 0 => feature.add_tag_uint(name, number.cast_unsigned()),
        Value::Integer(number) => feature.add_tag_sint(name, number),
        Value::Float(number) => feature.add_tag_double(name, number),
        Value::Text(ref text) => feature.add_tag_string(name, text),
    }
    match value {
        Value::Bool(_) => "Boolean",
        Value::Integer(_) | Value::Float(_) => "Number",
        Value::Text(_) => "String",
    }
}

fn encode_geometry(feature: &Feature) -> Fallible<GeomData> {
    let (identity, mut geometry) = (feature.identity, &feature.geometry[..]);
    let mut encoder = GeomEncoder::<i32>::new(match identity.kind.is_point() {
        true => GeomType::Point,
        false => GeomType::Polygon,
    });
    let quarter = identity.quarter.unwrap_or_default();
    let mut cursor = quarter.map(|at| i32::from(at) * EXTENT as i32);
    let (mut ring, mut written) = (Vec::new(), None);
    while let Some(&length) = geometry.split_off_first() {
        let steps = geometry
            .split_off(..2 * length.max(0) as usize)
            .ok_or("a fragment is cut short")?;
        ring.clear();
        for step in steps.chunks_exact(2) {
            cursor = [cursor[0] + step[0], cursor[1] + step[1]];
            ring.push(cursor);
        }
        // The encoder leaves out the MoveTo of a ring that starts where the last one ended.
        if !ring.is_empty() && ring.first().copied() == written {
            ring.rotate_left(1);
        }
        written = ring.last().copied();
        ring.iter()
            .try_for_each(|&[x, y]| encoder.add_point(x, y))?;
        encoder.complete_geom()?;
    }
    Ok(encoder.encode()?)
}

fn compress(bytes: Vec<u8>, compression: Compression) -> io::Result<Vec<u8>> {
    match compression {
        Compression::Gzip => {
            let mut encoder =
                flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
            encoder.write_all(&bytes)?;
            encoder.finish()
        }
        Compression::Zstd => zstd::bulk::compress(&bytes, ZSTD_LEVEL),
        Compression::None => Ok(bytes),
    }
}
