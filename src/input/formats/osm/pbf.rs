//! The blocks of an OSM PBF file, and those of its messages that features need.
//!
//! The `osmpbf` crate is not used because it cannot unpack lz4 or zstd blocks.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use prost::Message;
use prost::bytes::Bytes;

use crate::input::feature::Decoded;
use crate::input::formats::source::read_bytes;

/// The format's own limits on a block's header and on its content.
const HEADER_BYTES: usize = 64 << 10;
const BLOCK_BYTES: usize = 32 << 20;

const KNOWN_FEATURES: [&str; 3] = ["OsmSchema-V0.6", "DenseNodes", "LocationsOnWays"];

#[derive(Message)]
pub struct BlobHeader {
    #[prost(string, tag = "1")]
    pub kind: String,
    #[prost(uint32, tag = "3")]
    pub size: u32,
}

#[derive(Message)]
pub struct Blob {
    #[prost(bytes = "bytes", optional, tag = "1")]
    pub raw: Option<Bytes>,
    #[prost(uint32, tag = "2")]
    pub raw_size: u32,
    #[prost(bytes = "bytes", optional, tag = "3")]
    pub zlib: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = "6")]
    pub lz4: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = "7")]
    pub zstd: Option<Bytes>,
}

#[derive(Message)]
pub struct HeaderBlock {
    #[prost(string, repeated, tag = "4")]
    pub required_features: Vec<String>,
}

#[derive(Message)]
pub struct Block {
    #[prost(message, required, tag = "1")]
    pub strings: Strings,
    #[prost(message, repeated, tag = "2")]
    pub groups: Vec<Group>,
    /// Nanodegrees in one unit of the coordinates.
    #[prost(int32, optional, tag = "17", default = "100")]
    pub granularity: Option<i32>,
    #[prost(int64, tag = "19")]
    pub lat_offset: i64,
    #[prost(int64, tag = "20")]
    pub lon_offset: i64,
}

#[derive(Message)]
pub struct Strings {
    #[prost(bytes = "bytes", repeated, tag = "1")]
    pub entries: Vec<Bytes>,
}

#[derive(Message)]
pub struct Group {
    #[prost(message, repeated, tag = "1")]
    pub nodes: Vec<Node>,
    /// [`DenseNodes`], which only one pass decodes.
    #[prost(bytes = "bytes", optional, tag = "2")]
    pub dense: Option<Bytes>,
    #[prost(message, repeated, tag = "3")]
    pub ways: Vec<Way>,
    #[prost(message, repeated, tag = "4")]
    pub relations: Vec<Relation>,
}

#[derive(Message)]
pub struct Node {
    #[prost(sint64, tag = "1")]
    pub id: i64,
    #[prost(uint32, repeated, tag = "2")]
    pub keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub values: Vec<u32>,
    #[prost(sint64, tag = "8")]
    pub lat: i64,
    #[prost(sint64, tag = "9")]
    pub lon: i64,
}

#[derive(Message)]
pub struct DenseNodes {
    #[prost(sint64, repeated, tag = "1")]
    pub id_steps: Vec<i64>,
    #[prost(sint64, repeated, tag = "8")]
    pub lat_steps: Vec<i64>,
    #[prost(sint64, repeated, tag = "9")]
    pub lon_steps: Vec<i64>,
}

/// The rest of [`DenseNodes`], which only points need.
#[derive(Message)]
struct DenseTags {
    /// For each node its keys and values in turn, and then a zero.
    #[prost(uint32, repeated, tag = "10")]
    entries: Vec<u32>,
}

/// A node, dense or not.
pub struct TaggedNode {
    pub id: i64,
    pub location: Location,
    pub keys: Vec<u32>,
    pub values: Vec<u32>,
}

#[derive(Message)]
pub struct Way {
    #[prost(int64, tag = "1")]
    pub id: i64,
    #[prost(uint32, repeated, tag = "2")]
    pub keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub values: Vec<u32>,
    #[prost(sint64, repeated, tag = "8")]
    pub node_steps: Vec<i64>,
    #[prost(sint64, repeated, tag = "9")]
    pub lat_steps: Vec<i64>,
    #[prost(sint64, repeated, tag = "10")]
    pub lon_steps: Vec<i64>,
}

#[derive(Message)]
pub struct Relation {
    #[prost(int64, tag = "1")]
    pub id: i64,
    #[prost(uint32, repeated, tag = "2")]
    pub keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub values: Vec<u32>,
    #[prost(uint32, repeated, tag = "8")]
    pub roles: Vec<u32>,
    #[prost(sint64, repeated, tag = "9")]
    pub member_steps: Vec<i64>,
    #[prost(int32, repeated, tag = "10")]
    pub member_kinds: Vec<i32>,
}

/// The entry of `member_kinds` for a way.
pub const WAY_MEMBER: i32 = 1;

/// Longitude and latitude in units of 1e-7 degrees, OpenStreetMap's own precision.
pub type Location = [i32; 2];

/// Undoes the delta coding of ids and coordinates.
pub fn running_sum(steps: &[i64]) -> impl Iterator<Item = i64> + '_ {
    steps.iter().scan(0i64, |sum, step| {
        *sum = sum.wrapping_add(*step);
        Some(*sum)
    })
}

impl Way {
    pub fn is_closed(&self) -> bool {
        running_sum(&self.node_steps).last() == self.node_steps.first().copied()
    }
}

impl DenseNodes {
    /// The id, longitude and latitude of each.
    fn nodes(&self) -> impl Iterator<Item = (i64, (i64, i64))> {
        undo_steps(&self.id_steps, &self.lon_steps, &self.lat_steps)
    }
}

fn undo_steps(ids: &[i64], lons: &[i64], lats: &[i64]) -> impl Iterator<Item = (i64, (i64, i64))> {
    running_sum(ids).zip(running_sum(lons).zip(running_sum(lats)))
}

impl Block {
    pub fn string(&self, index: u32) -> Bytes {
        self.strings
            .entries
            .get(index as usize)
            .cloned()
            .unwrap_or_default()
    }

    pub fn tags<'a>(
        &'a self,
        keys: &'a [u32],
        values: &'a [u32],
    ) -> impl Iterator<Item = (&'a Bytes, &'a Bytes)> {
        let entry = |index: &u32| self.strings.entries.get(*index as usize);
        keys.iter()
            .zip(values)
            .filter_map(move |(key, value)| entry(key).zip(entry(value)))
    }

    pub fn ways(&self) -> impl Iterator<Item = &Way> {
        self.groups.iter().flat_map(|group| &group.ways)
    }

    fn location(&self, lon: i64, lat: i64) -> Option<Location> {
        let scale = |offset: i64, value: i64| {
            let nanodegrees = value
                .checked_mul(self.granularity().into())?
                .checked_add(offset)?;
            i32::try_from(nanodegrees / 100).ok()
        };
        Some([scale(self.lon_offset, lon)?, scale(self.lat_offset, lat)?])
    }

    /// Gives each node's id and location to `visit`, including those that are stored on ways.
    pub fn visit_nodes(&self, mut visit: impl FnMut(i64, Location)) -> Decoded<()> {
        let mut locate = |(id, (lon, lat))| {
            if let Some(location) = self.location(lon, lat) {
                visit(id, location);
            }
        };
        for group in &self.groups {
            for node in &group.nodes {
                locate((node.id, (node.lon, node.lat)));
            }
            for way in &group.ways {
                undo_steps(&way.node_steps, &way.lon_steps, &way.lat_steps).for_each(&mut locate);
            }
            let dense: DenseNodes = parse(group.dense.clone().unwrap_or_default())?;
            dense.nodes().for_each(&mut locate);
        }
        Ok(())
    }

    pub fn tagged_nodes(&self) -> Decoded<Vec<TaggedNode>> {
        let mut nodes = Vec::new();
        let mut add = |id, lon, lat, keys: Vec<u32>, values| {
            if let Some(location) = self.location(lon, lat).filter(|_| !keys.is_empty()) {
                nodes.push(TaggedNode {
                    id,
                    location,
                    keys,
                    values,
                });
            }
        };
        for group in &self.groups {
            for node in &group.nodes {
                add(
                    node.id,
                    node.lon,
                    node.lat,
                    node.keys.clone(),
                    node.values.clone(),
                );
            }
            let packed = group.dense.clone().unwrap_or_default();
            let (dense, tags): (DenseNodes, DenseTags) = (parse(packed.clone())?, parse(packed)?);
            let mut entries = tags.entries.into_iter();
            for (id, (lon, lat)) in dense.nodes() {
                let (mut keys, mut values) = (Vec::new(), Vec::new());
                while let Some(key) = entries.next().filter(|&key| key != 0) {
                    keys.push(key);
                    values.extend(entries.next());
                }
                add(id, lon, lat, keys, values);
            }
        }
        Ok(nodes)
    }
}

/// Where a block's packed content lies in the file.
#[derive(Clone, Copy)]
pub struct Span {
    pub offset: u64,
    size: usize,
}

impl Span {
    pub fn read(self, mut file: &File) -> Decoded<Bytes> {
        let mut bytes = Vec::with_capacity(self.size);
        let read = file
            .seek(SeekFrom::Start(self.offset))
            .and_then(|_| read_bytes(&mut file, self.size, &mut bytes));
        read.map(|()| bytes.into())
            .map_err(|error| error.to_string())
    }
}

/// Finds the blocks of data, the kinds of the others, and any cut. An error comes with its offset.
pub fn index(file: &File) -> Result<(Vec<Span>, Vec<String>), (u64, String)> {
    let length = file
        .metadata()
        .map_err(|error| (0, error.to_string()))?
        .len();
    let (mut spans, mut others, mut offset) = (Vec::new(), Vec::new(), 0);
    while offset < length {
        let (kind, span) = read_header(file, offset, length).map_err(|cause| (offset, cause))?;
        match kind.as_str() {
            "OSMData" => spans.push(span),
            "OSMHeader" => check_features(file, span).map_err(|cause| (offset, cause))?,
            // The format tells readers to skip these.
            _ => others.push(kind),
        }
        offset = span.offset + span.size as u64;
    }
    Ok((spans, others))
}

fn read_header(file: &File, offset: u64, file_length: u64) -> Decoded<(String, Span)> {
    let size = Span { offset, size: 4 }
        .read(file)?
        .iter()
        .fold(0, |sum, byte| sum << 8 | usize::from(*byte));
    if size > HEADER_BYTES {
        return Err("the block's header is malformed".into());
    }
    let header: BlobHeader = parse(
        Span {
            offset: offset + 4,
            size,
        }
        .read(file)?,
    )?;
    let span = Span {
        offset: offset + 4 + size as u64,
        size: checked_size(header.size)?,
    };
    if span.offset + span.size as u64 > file_length {
        return Err("the file is truncated".into());
    }
    Ok((header.kind, span))
}

fn check_features(file: &File, span: Span) -> Decoded<()> {
    let header: HeaderBlock = unpack(span.read(file)?)?;
    let unknown = header
        .required_features
        .iter()
        .find(|feature| !KNOWN_FEATURES.contains(&feature.as_str()));
    unknown.map_or(Ok(()), |feature| {
        Err(format!("files with `{feature}` are not supported"))
    })
}

fn checked_size(size: u32) -> Decoded<usize> {
    let too_large = || {
        format!(
            "the block is larger than the format's limit of {} MiB",
            BLOCK_BYTES >> 20
        )
    };
    Some(size as usize)
        .filter(|size| *size <= BLOCK_BYTES)
        .ok_or_else(too_large)
}

pub fn unpack<M: Message + Default>(packed: Bytes) -> Decoded<M> {
    let blob: Blob = parse(packed)?;
    let size = checked_size(blob.raw_size)?;
    let content = match blob {
        Blob { raw: Some(raw), .. } => return parse(raw),
        Blob {
            zlib: Some(packed), ..
        } => {
            let mut content = Vec::with_capacity(size);
            let mut decoder = flate2::bufread::ZlibDecoder::new(&packed[..]).take(size as u64 + 1);
            decoder.read_to_end(&mut content).ok().map(|_| content)
        }
        Blob {
            lz4: Some(packed), ..
        } => lz4_flex::block::decompress(&packed, size).ok(),
        Blob {
            zstd: Some(packed), ..
        } => zstd::bulk::decompress(&packed, size).ok(),
        _ => return Err("the block is not packed with zlib, lz4 or zstd".into()),
    };
    parse(
        content
            .filter(|content| content.len() == size)
            .ok_or("the block cannot be unpacked")?
            .into(),
    )
}

fn parse<M: Message + Default>(bytes: Bytes) -> Decoded<M> {
    M::decode(bytes).map_err(|_| "the block is malformed".into())
}
