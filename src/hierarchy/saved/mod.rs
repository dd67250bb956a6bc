//! Saving and opening a `.nest` file: its header, and the compressed body in the types of `format`.

mod conversion;
mod format;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::barriers::Shapes;
use super::parametric::Hierarchy;
use crate::output::Output;
use crate::{Error, Result};
use format::{Body, SavedBarriers};

const MAGIC: &[u8; 8] = b"NESTILES";
/// The version for a hierarchy without barriers.
const PLAIN_VERSION: u32 = 1;
/// The version for one with them, and the newest that this release reads.
const BARRIER_VERSION: u32 = 2;
/// Floats compress little, so a body that grows by more than this is not a hierarchy.
const MOST_EXPANSION: u64 = 1000;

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

impl Hierarchy {
    /// The names of the footprints' attributes.
    pub(crate) fn fields(&self) -> BTreeSet<&str> {
        let attributes = self
            .footprints
            .iter()
            .flat_map(|footprint| &footprint.attributes);
        attributes.map(|(name, _)| &**name).collect()
    }

    /// Writes a `.nest` file, replacing any file at `path` only once the new one is whole.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Output::replacing(path.as_ref())?.write(|file| self.write_to(file))
    }

    /// The version of the format that it is saved in.
    pub(crate) fn format_version(&self) -> u32 {
        if self.options.barriers.is_empty() {
            PLAIN_VERSION
        } else {
            BARRIER_VERSION
        }
    }

    pub(crate) fn write_to(&self, file: &mut impl Write) -> io::Result<()> {
        file.write_all(MAGIC)?;
        file.write_all(&self.format_version().to_le_bytes())?;
        let mut encoder = zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?;
        encoder.include_checksum(true)?;
        encoder.write_all(&postcard::to_stdvec(&Body::of(self)).map_err(io::Error::other)?)?;
        if self.format_version() == BARRIER_VERSION {
            let barriers =
                SavedBarriers::of(Shapes::of(&self.options.barriers).map_err(io::Error::other)?);
            encoder.write_all(&postcard::to_stdvec(&barriers).map_err(io::Error::other)?)?;
        }
        encoder.finish().map(drop)
    }

    /// Reads a `.nest` file.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is damaged, or was written by a newer release.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let damaged = |cause: &dyn std::fmt::Display| {
            let cause = format!("the hierarchy is damaged or cut short ({cause})");
            Error::file(path, cause, "copy it again, or compute the hierarchy anew")
        };
        let bytes =
            std::fs::read(path).map_err(|error| Error::file_from(path, error, "check the path"))?;
        let Some(rest) = bytes.strip_prefix(MAGIC) else {
            return Err(Error::file(
                path,
                "not a saved hierarchy",
                "name a .nest file that nestiles has written",
            ));
        };
        let (version, frame) = rest
            .split_first_chunk()
            .ok_or_else(|| damaged(&"no version"))?;
        let version = u32::from_le_bytes(*version);
        match version {
            0 => return Err(damaged(&"version 0")),
            PLAIN_VERSION | BARRIER_VERSION => {}
            newer => {
                let cause = format!(
                    "format version {newer} is newer than this release's {BARRIER_VERSION}"
                );
                return Err(Error::file(path, cause, "upgrade nestiles"));
            }
        }
        let (mut body, most) = (Vec::new(), MOST_EXPANSION * bytes.len() as u64);
        let inflated =
            zstd::Decoder::new(frame).and_then(|frame| frame.take(most).read_to_end(&mut body));
        if inflated.map_err(|error| damaged(&error).with_source(error))? as u64 == most {
            return Err(damaged(&"it inflates without end"));
        }
        let undecodable = |error: postcard::Error| damaged(&error).with_source(error);
        let (body, rest): (Body, _) = postcard::take_from_bytes(&body).map_err(undecodable)?;
        let barriers = match version {
            PLAIN_VERSION => SavedBarriers::default(),
            _ => postcard::from_bytes(rest).map_err(undecodable)?,
        };
        body.into_hierarchy(barriers)
            .ok_or_else(|| damaged(&"its parts do not fit together"))
    }
}
