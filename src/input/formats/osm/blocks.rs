//! The blocks of some OSM PBF files: where they lie, and unpacking them in parallel.
//!
//! The `osmpbf` crate is not used because it cannot unpack lz4 or zstd blocks.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use prost::Message;
use prost::bytes::Bytes;

use super::pbf::{Block, Location, parse};
use crate::input::faults::{Place, damaged_at};
use crate::input::feature::Decoded;
use crate::input::formats::source::read_bytes;
use crate::input::report::ReadReport;
use crate::parallel::map_each;
use crate::{Cancellation, Error, Result};

/// Blocks read ahead for each thread.
const BLOCKS_PER_THREAD: usize = 4;

/// The format's own limits on a block's header and on its content.
const HEADER_BYTES: usize = 64 << 10;
const BLOCK_BYTES: usize = 32 << 20;

const KNOWN_FEATURES: [&str; 3] = ["OsmSchema-V0.6", "DenseNodes", "LocationsOnWays"];

#[derive(Message)]
struct BlobHeader {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(uint32, tag = "3")]
    size: u32,
}

#[derive(Message)]
struct Blob {
    #[prost(bytes = "bytes", optional, tag = "1")]
    raw: Option<Bytes>,
    #[prost(uint32, tag = "2")]
    raw_size: u32,
    #[prost(bytes = "bytes", optional, tag = "3")]
    zlib: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = "6")]
    lz4: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = "7")]
    zstd: Option<Bytes>,
}

#[derive(Message)]
struct HeaderBlock {
    #[prost(message, optional, tag = "1")]
    bounds: Option<HeaderBox>,
    #[prost(string, repeated, tag = "4")]
    required_features: Vec<String>,
}

/// In nanodegrees.
#[derive(Message)]
struct HeaderBox {
    #[prost(sint64, tag = "1")]
    west: i64,
    #[prost(sint64, tag = "2")]
    east: i64,
    #[prost(sint64, tag = "3")]
    north: i64,
    #[prost(sint64, tag = "4")]
    south: i64,
}

/// The blocks of data, numbered through all files.
pub struct Blocks<'a> {
    /// Each with its name.
    files: &'a [(File, PathBuf)],
    /// Each with the index of its file.
    spans: Vec<(usize, Span)>,
    /// The south-western and the north-eastern corner around the boxes of all headers, if each has one.
    pub header_box: Option<[Location; 2]>,
    /// For each block, the elements to leave out of it.
    pub superseded: Vec<Vec<u32>>,
    cancellation: &'a Cancellation,
}

impl<'a> Blocks<'a> {
    pub fn open(
        files: &'a [(File, PathBuf)],
        cancellation: &'a Cancellation,
        report: &mut ReadReport,
    ) -> Result<Self> {
        let (mut spans, mut boxes) = (Vec::new(), Vec::new());
        for (index, (file, name)) in files.iter().enumerate() {
            let length = file
                .metadata()
                .map_err(|error| damaged(name, 0, &error.to_string()))?
                .len();
            let (mut offset, mut others) = (0, std::collections::BTreeSet::new());
            while offset < length {
                let refuse = move |cause: String| damaged(name, offset, &cause);
                let (kind, span) = read_header(file, offset, length).map_err(refuse)?;
                match kind.as_str() {
                    "OSMData" => spans.push((index, span)),
                    "OSMHeader" => {
                        let header: HeaderBlock =
                            span.read(file).and_then(unpack).map_err(refuse)?;
                        header.check_features(name)?;
                        boxes.push(header.corners());
                    }
                    // The format tells readers to skip these.
                    _ => drop(others.insert(kind)),
                }
                offset = span.offset + span.size as u64;
            }
            for kind in others {
                report.pass_over(
                    &name.join(format!("{kind:.40}")),
                    "blocks of an unknown kind",
                );
            }
        }
        let union = |a: Option<[Location; 2]>, b: Option<[Location; 2]>| {
            let (a, b) = (a?, b?);
            Some([
                [0, 1].map(|axis| a[0][axis].min(b[0][axis])),
                [0, 1].map(|axis| a[1][axis].max(b[1][axis])),
            ])
        };
        Ok(Self {
            files,
            spans,
            header_box: boxes.into_iter().reduce(union).flatten(),
            superseded: Vec::new(),
            cancellation,
        })
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.spans.len()).collect()
    }

    pub fn file_of(&self, block: usize) -> usize {
        self.spans[block].0
    }

    /// Decodes blocks in parallel, a few at a time, and yields what `extract` makes of each in order.
    pub fn map<T: Send>(
        &self,
        numbers: &[usize],
        extract: impl Fn(usize, &Block) -> Decoded<T> + Sync,
    ) -> impl Iterator<Item = Result<T>> {
        let chunks = numbers.chunks(BLOCKS_PER_THREAD * rayon::current_num_threads());
        chunks.flat_map(move |numbers| {
            let read = |&number: &usize| {
                let (file, span) = self.spans[number];
                (number, span.read(&self.files[file].0))
            };
            map_each(numbers.iter().map(read).collect(), |(number, bytes)| {
                self.cancellation.check()?;
                let result = bytes.and_then(unpack).and_then(|mut block: Block| {
                    block.leave_out(self.superseded.get(number).map_or(&[], Vec::as_slice))?;
                    extract(number, &block)
                });
                let (file, span) = self.spans[number];
                result.map_err(|cause| damaged(&self.files[file].1, span.offset, &cause))
            })
        })
    }
}

fn damaged(name: &Path, offset: u64, cause: &str) -> Error {
    damaged_at(name, Place("byte", offset as i64), cause)
}

impl HeaderBlock {
    fn check_features(&self, name: &Path) -> Result<()> {
        let mut features = self.required_features.iter().map(String::as_str);
        match features.find(|feature| !KNOWN_FEATURES.contains(feature)) {
            None => Ok(()),
            Some("HistoricalInformation") => Err(Error::file(
                name,
                "this is a history file, with old versions and deleted elements",
                "take one moment out of it with `osmium time-filter HISTORY.osh.pbf -o NOW.osm.pbf`",
            )),
            Some(feature) => Err(Error::file(
                name,
                format!("files with `{feature:.40}` are not supported"),
                "write it anew with `osmium cat`",
            )),
        }
    }

    fn corners(&self) -> Option<[Location; 2]> {
        let HeaderBox {
            west,
            east,
            north,
            south,
        } = *self.bounds.as_ref()?;
        let units = |nanodegrees: i64| i32::try_from(nanodegrees / 100).ok();
        Some([[units(west)?, units(south)?], [units(east)?, units(north)?]])
    }
}

/// Where a block's packed content lies in the file.
#[derive(Clone, Copy)]
struct Span {
    offset: u64,
    size: usize,
}

impl Span {
    fn read(self, mut file: &File) -> Decoded<Bytes> {
        let mut bytes = Vec::with_capacity(self.size);
        let read = file
            .seek(SeekFrom::Start(self.offset))
            .and_then(|_| read_bytes(&mut file, self.size, &mut bytes));
        read.map(|()| bytes.into())
            .map_err(|error| error.to_string())
    }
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

fn unpack<M: Message + Default>(packed: Bytes) -> Decoded<M> {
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
