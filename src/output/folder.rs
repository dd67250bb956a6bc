//! A folder of tiles that appears whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Existing, UNFINISHED, Unfinished, cannot_write, exists, parent, refuse_pipe};
use crate::parallel::lock;
use crate::{Error, Result};

/// A folder's path that has been checked and may be written.
pub struct OutputFolder {
    path: PathBuf,
}

impl OutputFolder {
    /// Only a folder that holds nothing but tiles is replaced.
    pub fn new(path: &Path, existing: Existing) -> Result<Self> {
        refuse_pipe(path)?;
        // Through a link, so that the link stays.
        let output = Self {
            path: fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()),
        };
        if path.exists() && !holds_only_tiles(path, 0) {
            return Err(Error::file(
                path,
                "the output exists, and is no folder of tiles",
                "name a new or empty folder",
            ));
        }
        if existing == Existing::Keep
            && fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_some())
        {
            return Err(exists(path));
        }
        output.begin().map(|_| output)
    }

    pub fn folder(&self) -> &Path {
        parent(&self.path)
    }

    /// Starts a hidden folder beside the output.
    pub fn begin(&self) -> Result<FolderDraft> {
        let mut builder = tempfile::Builder::new();
        let holder = builder
            .prefix(".nestiles-")
            .suffix(".part")
            .tempdir_in(self.folder());
        let holder =
            holder.map_err(|error| cannot_write(&self.path, std::io::Error::from(error.kind())))?;
        Ok(FolderDraft {
            _unfinished: Unfinished::new(holder.path()),
            holder,
            path: self.path.clone(),
        })
    }
}

/// Whether all in a folder, at this depth of `Z/X/Y.pbf`, is named as in a folder of tiles.
fn holds_only_tiles(folder: &Path, depth: u32) -> bool {
    let is_number = |text: &str| text.parse::<u32>().is_ok();
    let belongs = |entry: fs::DirEntry| match (depth, entry.file_name().to_str()) {
        (0, Some("metadata.json")) => true,
        (0 | 1, Some(name)) => is_number(name) && holds_only_tiles(&entry.path(), depth + 1),
        (_, name) => name
            .and_then(|name| name.strip_suffix(".pbf"))
            .is_some_and(is_number),
    };
    fs::read_dir(folder).is_ok_and(|mut entries| entries.all(|entry| entry.is_ok_and(belongs)))
}

/// A folder being written. Dropping it leaves the earlier output as it was.
pub struct FolderDraft {
    /// Holds the new folder, and in the end the earlier one.
    holder: TempDir,
    path: PathBuf,
    _unfinished: Unfinished,
}

impl FolderDraft {
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.holder.path().join("new").join(name);
        // Not while an interruption removes the folder, which would come back.
        let _registered = lock(&UNFINISHED);
        let written = fs::create_dir_all(parent(&path)).and_then(|()| fs::write(&path, bytes));
        written.map_err(|error| cannot_write(&self.path, error))
    }

    /// Puts the folder in the output's place.
    pub fn finish(self) -> Result<()> {
        let [new, earlier] = ["new", "earlier"].map(|name| self.holder.path().join(name));
        let registered = lock(&UNFINISHED);
        let cleared = if self.path.exists() {
            fs::rename(&self.path, &earlier)
        } else {
            Ok(())
        };
        let placed = cleared.and_then(|()| fs::rename(new, &self.path));
        if placed.is_err() {
            fs::rename(earlier, &self.path).ok();
        }
        drop(registered);
        placed.map_err(|error| cannot_write(&self.path, error))
    }
}
