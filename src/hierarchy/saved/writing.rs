//! Writing a `.nest` file: its blocks, which tasks make apart from one another, and then its directory.

use std::io::{self, Write};

use geo::{Area, Geometry};
use serde::Serialize;

use super::conversion::xy;
use super::format::{
    Directory, Entry, Frame, SavedBarriers, SavedFamily, SavedFeatures, SavedGrowth, SavedMembers,
    SavedPart, SavedRung, Summary,
};
use super::{MAGIC, VERSION};
use crate::geometry::Bounds;
use crate::hierarchy::barriers::Shapes;
use crate::hierarchy::growth::Growth;
use crate::input::{Footprint, shell_vertices};
use crate::union::{Class, Member, place_of, steps_of};

/// Some features or regions that lie together, compressed.
#[derive(Default)]
pub struct Block {
    /// Around its vertices, and the points that name its regions.
    pub bounds: Bounds,
    pub links: Vec<u8>,
    pub shapes: Vec<u8>,
}

impl Block {
    /// Holds the `own` footprints, and some parts with their keys and members.
    pub fn of_features(own: &[&Footprint], parts: &[(u128, &[Member])]) -> io::Result<Self> {
        let members = parts
            .iter()
            .flat_map(|(_, members)| *members)
            .map(|member| (member.footprint, false));
        let mut footprints = Vec::from_iter(
            own.iter()
                .map(|&footprint| (footprint, true))
                .chain(members),
        );
        footprints.sort_by_key(|(footprint, _)| footprint.position);
        footprints.dedup_by_key(|(footprint, _)| footprint.position);
        let part = |&(key, members): &(u128, &[Member])| SavedPart {
            name: steps_of(key),
            class: Class::of_key(key).0,
            members: members
                .iter()
                .map(|member| {
                    (
                        member.footprint.position,
                        member.lesser.map(|number| number as u32),
                    )
                })
                .collect(),
        };
        let strangers = footprints.iter().filter(|(_, is_own)| !is_own);
        let vertices = own
            .iter()
            .flat_map(|&footprint| shell_vertices(std::slice::from_ref(footprint)));
        Ok(Self {
            bounds: Bounds::around(vertices.chain(parts.iter().map(|&(key, _)| place_of(key)))),
            links: compressed(&Vec::from_iter(parts.iter().map(part)))?,
            shapes: compressed(&SavedMembers {
                features: SavedFeatures::of(&footprints),
                areas: strangers
                    .map(|(footprint, _)| footprint.shape.unsigned_area())
                    .collect(),
            })?,
        })
    }

    pub fn of_regions(growths: &[Growth]) -> io::Result<Self> {
        let children = || growths.iter().flat_map(|growth| &growth.children);
        let vertices = children()
            .flat_map(|child| &child.rings)
            .flat_map(|ring| &ring.nodes)
            .map(|node| node.vertex);
        Ok(Self {
            bounds: Bounds::around(vertices.chain(children().map(|child| place_of(child.key)))),
            links: compressed(&Vec::from_iter(growths.iter().map(SavedFamily::of)))?,
            shapes: compressed(&Vec::from_iter(growths.iter().map(SavedGrowth::of)))?,
        })
    }
}

fn compressed(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut compressor = zstd::bulk::Compressor::new(zstd::DEFAULT_COMPRESSION_LEVEL)?;
    compressor.include_checksum(true)?;
    compressor.compress(&postcard::to_stdvec(value).map_err(io::Error::other)?)
}

/// Ends a file whose other frames end at `offset`.
pub fn write_directory(file: &mut dyn Write, directory: &Directory, offset: u64) -> io::Result<()> {
    file.write_all(&compressed(directory)?)?;
    file.write_all(&offset.to_le_bytes())
}

pub struct NestWriter<'a> {
    file: &'a mut dyn Write,
    offset: u64,
    features: Vec<Entry>,
    rungs: Vec<SavedRung>,
}

impl<'a> NestWriter<'a> {
    pub fn new(file: &'a mut dyn Write) -> io::Result<Self> {
        let mut writer = Self {
            file,
            offset: 0,
            features: Vec::new(),
            rungs: Vec::new(),
        };
        writer.append(&[&MAGIC[..], &VERSION.to_le_bytes()].concat())?;
        Ok(writer)
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<Frame> {
        let frame = Frame {
            offset: self.offset,
            length: bytes.len() as u64,
        };
        self.offset += frame.length;
        self.file.write_all(bytes).map(|()| frame)
    }

    /// Adds a block of features, or else one of the rung between these α. Rungs must ascend.
    pub fn add(&mut self, alphas: Option<[f64; 2]>, block: &Block) -> io::Result<()> {
        let entry = Entry {
            bounds: [block.bounds.min, block.bounds.max].map(xy),
            links: self.append(&block.links)?,
            shapes: self.append(&block.shapes)?,
        };
        match (alphas, self.rungs.last_mut()) {
            (None, _) => self.features.push(entry),
            (Some(alphas), Some(last)) if last.alphas == alphas => last.blocks.push(entry),
            (Some(alphas), _) => self.rungs.push(SavedRung {
                alphas,
                blocks: vec![entry],
            }),
        }
        Ok(())
    }

    pub fn finish(mut self, summary: Summary, barriers: &[Geometry]) -> io::Result<()> {
        let barriers = SavedBarriers::of(Shapes::of(barriers).map_err(io::Error::other)?);
        let barriers = self.append(&compressed(&barriers)?)?;
        let directory = Directory {
            summary,
            barriers,
            features: self.features,
            rungs: self.rungs,
        };
        write_directory(self.file, &directory, self.offset)
    }
}
