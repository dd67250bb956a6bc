//! A `.nest` file: opening it, reading its blocks one by one, and saving it again.

mod conversion;
mod format;
mod migration;
mod records;
mod writing;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use geo::Area;
use positioned_io::ReadAt;
use serde::de::DeserializeOwned;

use super::growth::Growth;
use super::options::HierarchyOptions;
use crate::input::Footprint;
use crate::union::{Class, Member};
use crate::{Error, Result};
pub use format::{Directory, Entry, SavedFamily, SavedPlane, Summary};
use format::{Frame, SavedGrowth, SavedMembers, SavedPart};
pub use writing::{Block, NestWriter};

const MAGIC: &[u8; 8] = b"NESTILES";
const VERSION: u32 = 3;
/// The magic and the version.
const HEADER_BYTES: u64 = 12;
/// The file ends with the offset of its directory.
const TRAILER_BYTES: u64 = 8;
/// Floats compress little, so a frame that grows by more than this, and past some megabytes, is not ours.
const MOST_EXPANSION: u64 = 1000;
const ANY_FRAME_BYTES: u64 = 64 << 20;

/// Whether the file is named or starts as a saved hierarchy. Pipes are left unread.
pub fn is_nest(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    path.is_file()
        && (path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("nest"))
            || File::open(path)
                .and_then(|mut file| file.read_exact(&mut start))
                .is_ok()
                && start == *MAGIC)
}

/// A part of the input's union, with its members' positions and the number of each one's lesser polygon.
pub struct Part {
    pub key: u128,
    pub members: Vec<(u64, Option<u32>)>,
}

/// The footprints of a block.
pub struct BlockFootprints {
    /// They ascend by position. One without polygons is only a member of a part here.
    pub list: Vec<Footprint>,
    areas: Vec<f64>,
}

impl BlockFootprints {
    /// The footprints whose polygons are in this block.
    pub fn own(&self) -> Vec<&Footprint> {
        let is_own = |footprint: &&Footprint| !footprint.shape.0.is_empty();
        self.list.iter().filter(is_own).collect()
    }

    /// Returns `None` if the part names a footprint that is not here.
    pub fn members(&self, part: &Part) -> Option<Vec<Member<'_>>> {
        let member = |&(position, lesser): &(u64, Option<u32>)| {
            let found = self
                .list
                .binary_search_by_key(&position, |own| own.position);
            found.ok().map(|index| Member {
                footprint: &self.list[index],
                lesser: lesser.map(|number| number as usize),
                area: self.areas[index],
            })
        };
        part.members.iter().map(member).collect()
    }
}

/// The bytes of a hierarchy, in a file or in memory.
struct Content {
    path: PathBuf,
    bytes: Box<dyn ReadAt + Send + Sync>,
    length: u64,
}

impl Content {
    fn open(path: &Path) -> Result<Self> {
        let opened = File::open(path).and_then(|file| Ok((file.metadata()?.len(), file)));
        let (length, file) =
            opened.map_err(|error| Error::file_from(path, error, "check the path"))?;
        Ok(Self {
            path: path.to_owned(),
            bytes: Box::new(file),
            length,
        })
    }

    fn in_memory(path: &Path, bytes: Vec<u8>) -> Self {
        Self {
            path: path.to_owned(),
            length: bytes.len() as u64,
            bytes: Box::new(bytes),
        }
    }

    fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        let cause = format!("the hierarchy is damaged or cut short ({cause})");
        Error::file(
            &self.path,
            cause,
            "copy it again, or compute the hierarchy anew",
        )
    }

    fn misfit(&self) -> Error {
        self.damaged("its parts do not fit together")
    }

    fn read(&self, Frame { offset, length }: Frame) -> Result<Vec<u8>> {
        if offset
            .checked_add(length)
            .is_none_or(|end| end > self.length)
        {
            return Err(self.damaged("a part lies beyond its end"));
        }
        let mut bytes = vec![0; length as usize];
        self.bytes
            .read_exact_at(offset, &mut bytes)
            .map_err(|error| self.damaged(&error).with_source(error))?;
        Ok(bytes)
    }

    fn inflated(&self, frame: Frame) -> Result<Vec<u8>> {
        let (stored, mut bytes) = (self.read(frame)?, Vec::new());
        let most = ANY_FRAME_BYTES.max(MOST_EXPANSION * frame.length);
        let inflated = zstd::Decoder::with_buffer(&stored[..])
            .and_then(|decoder| decoder.take(most).read_to_end(&mut bytes));
        if inflated.map_err(|error| self.damaged(&error).with_source(error))? as u64 == most {
            return Err(self.damaged("it inflates without end"));
        }
        Ok(bytes)
    }

    fn decoded<T: DeserializeOwned>(&self, frame: Frame) -> Result<T> {
        postcard::from_bytes(&self.inflated(frame)?)
            .map_err(|error| self.damaged(&error).with_source(error))
    }

    fn version(&self) -> Result<u32> {
        let header = self.read(Frame {
            offset: 0,
            length: HEADER_BYTES.min(self.length),
        })?;
        let Some(version) = header.strip_prefix(MAGIC) else {
            return Err(Error::file(
                &self.path,
                "not a saved hierarchy",
                "name a .nest file that nestiles has written",
            ));
        };
        match version.try_into().map(u32::from_le_bytes) {
            Ok(0) | Err(_) => Err(self.damaged("no version")),
            Ok(newer) if newer > VERSION => {
                let cause =
                    format!("format version {newer} is newer than this release's {VERSION}");
                Err(Error::file(&self.path, cause, "upgrade nestiles"))
            }
            Ok(version) => Ok(version),
        }
    }
}

pub struct Nest {
    content: Content,
    /// That of the file which it was read from.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub version: u32,
    /// Where its blocks end.
    directory_offset: u64,
    pub directory: Directory,
}

impl Nest {
    /// Reads only the directory, unless the file is of an earlier version.
    pub fn open(path: &Path) -> Result<Self> {
        Self::of(Content::open(path)?)
    }

    /// The field that gives a file's classes. It spares a file of an earlier version its migration.
    pub fn group_by_in(path: &Path) -> Result<Option<String>> {
        let content = Content::open(path)?;
        if content.version()? < VERSION {
            return Ok(None);
        }
        Ok(Self::of(content)?.directory.summary.group_by)
    }

    /// `path` is its name in messages.
    pub fn in_memory(path: &Path, bytes: Vec<u8>) -> Result<Self> {
        Self::of(Content::in_memory(path, bytes))
    }

    fn of(mut content: Content) -> Result<Self> {
        let version = content.version()?;
        if version < VERSION {
            let body = content.inflated(Frame {
                offset: HEADER_BYTES,
                length: content.length - HEADER_BYTES,
            })?;
            let bytes = migration::migrated(version, &body).ok_or_else(|| content.misfit())?;
            content = Content::in_memory(&content.path, bytes);
        }
        let end = content.length - TRAILER_BYTES;
        let trailer = content.read(Frame {
            offset: end,
            length: TRAILER_BYTES,
        })?;
        let offset = u64::from_le_bytes(trailer.try_into().unwrap_or_default());
        let length = end
            .checked_sub(offset)
            .ok_or_else(|| content.damaged("it has no directory"))?;
        let directory = content.decoded(Frame { offset, length })?;
        Ok(Self {
            content,
            version,
            directory_offset: offset,
            directory,
        })
    }

    pub fn path(&self) -> &Path {
        &self.content.path
    }

    pub fn misfit(&self) -> Error {
        self.content.misfit()
    }

    pub fn options(&self) -> Result<HierarchyOptions> {
        let barriers = self.content.decoded(self.directory.barriers)?;
        self.directory
            .summary
            .solving
            .options(barriers, self.directory.summary.group_by.clone())
            .ok_or_else(|| self.misfit())
    }

    pub fn parts(&self, block: &Entry) -> Result<Vec<Part>> {
        let parts: Vec<SavedPart> = self.content.decoded(block.links)?;
        let part = |SavedPart {
                        name,
                        class,
                        members,
                    }| {
            (!members.is_empty()).then(|| Part {
                key: Class(class).key_at(name),
                members,
            })
        };
        parts
            .into_iter()
            .map(part)
            .collect::<Option<_>>()
            .ok_or_else(|| self.misfit())
    }

    pub fn footprints(&self, block: &Entry) -> Result<BlockFootprints> {
        let SavedMembers { features, areas } = self.content.decoded(block.shapes)?;
        let list = features.restore().ok_or_else(|| self.misfit())?;
        let mut saved = areas.into_iter();
        let area = |footprint: &Footprint| match footprint.shape.0.is_empty() {
            true => saved.next().ok_or_else(|| self.misfit()),
            false => Ok(footprint.shape.unsigned_area()),
        };
        let areas = list.iter().map(area).collect::<Result<_>>()?;
        Ok(BlockFootprints { list, areas })
    }

    pub fn families(&self, block: &Entry) -> Result<Vec<SavedFamily>> {
        self.content.decoded(block.links)
    }

    pub fn growths(&self, block: &Entry, families: &[SavedFamily]) -> Result<Vec<Growth>> {
        let growths: Vec<SavedGrowth> = self.content.decoded(block.shapes)?;
        let fits = growths.len() == families.len();
        let growths = growths
            .into_iter()
            .zip(families)
            .map(|(growth, family)| growth.restore(family));
        growths
            .collect::<Option<_>>()
            .filter(|_| fits)
            .ok_or_else(|| self.misfit())
    }

    /// Copies its blocks, and writes its directory as that is now.
    pub fn write_to(&self, file: &mut dyn Write) -> io::Result<()> {
        let mut blocks =
            positioned_io::Cursor::new(&*self.content.bytes).take(self.directory_offset);
        io::copy(&mut blocks, file)?;
        writing::write_directory(file, &self.directory, self.directory_offset)
    }
}
