//! A folder that appears whole or not at all.

use std::path::{Path, PathBuf};
use std::{fs, io};

use tempfile::TempDir;

use super::{
    DRAFT_PREFIX, DRAFT_SUFFIX, Existing, UNFINISHED, Unfinished, cannot_write, exists, parent,
    refuse_pipe, unwritable,
};
use crate::Result;
use crate::parallel::lock;

/// A folder's path that has been checked and may be written.
#[derive(Clone)]
pub struct OutputFolder {
    path: PathBuf,
    /// A mount point cannot be renamed, nor can a folder in a read-only one. Its entries are replaced instead.
    is_fixed: bool,
}

impl OutputFolder {
    /// `check` gets the entries that would be replaced, if there are any, and refuses those that are not ours.
    pub fn new(
        path: &Path,
        existing: Existing,
        check: impl FnOnce(&[PathBuf]) -> Result<()>,
    ) -> Result<Self> {
        refuse_pipe(path)?;
        if path.exists() && !path.is_dir() {
            return Err(crate::Error::file(
                path,
                "the output exists, and is no folder",
                "name a new or empty folder",
            ));
        }
        // Through a link, so that the link stays.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let output = Self {
            is_fixed: target.exists() && !is_movable(&target),
            path: target,
        };
        let entries = output
            .entries()
            .map_err(|error| cannot_write(path, error))?;
        if !entries.is_empty() {
            check(&entries)?;
            if existing == Existing::Keep {
                return Err(exists(path));
            }
        }
        output.begin().map(|_| output)
    }

    /// The folder for drafts and other scratch.
    pub fn folder(&self) -> &Path {
        if self.is_fixed {
            &self.path
        } else {
            parent(&self.path)
        }
    }

    /// What the folder holds, without our scratch and the file system's own entry.
    fn entries(&self) -> io::Result<Vec<PathBuf>> {
        if !self.path.exists() {
            return Ok(Vec::new());
        }
        let mut entries = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_scratch =
                name.starts_with(DRAFT_PREFIX) || name.ends_with(".work") || name == "lost+found";
            if !(self.is_fixed && is_scratch) {
                entries.push(entry.path());
            }
        }
        Ok(entries)
    }

    /// Starts a hidden folder beside the output, or in it.
    pub fn begin(&self) -> Result<FolderDraft> {
        let holder = hidden_folder_in(self.folder())
            .map_err(|error| unwritable(&self.path, self.folder(), error))?;
        Ok(FolderDraft {
            _unfinished: Unfinished::new(holder.path()),
            holder,
            output: self.clone(),
        })
    }
}

fn hidden_folder_in(folder: &Path) -> io::Result<TempDir> {
    tempfile::Builder::new()
        .prefix(DRAFT_PREFIX)
        .suffix(DRAFT_SUFFIX)
        .tempdir_in(folder)
}

/// Tries it with an empty folder, since a bind mount looks like any other folder.
fn is_movable(folder: &Path) -> bool {
    hidden_folder_in(parent(folder)).is_ok_and(|probe| {
        let inside = folder.join(probe.path().file_name().unwrap_or_default());
        fs::rename(probe.path(), &inside).is_ok() && fs::remove_dir(inside).is_ok()
    })
}

/// Whether an entry, at this depth of `Z/X/Y.pbf`, and all in it are named as in a folder of tiles.
pub fn is_of_tiles(entry: &Path, depth: u32) -> bool {
    let is_number = |text: &str| text.parse::<u32>().is_ok();
    let belongs = |inner: fs::DirEntry| is_of_tiles(&inner.path(), depth + 1);
    match (depth, entry.file_name().and_then(|name| name.to_str())) {
        (0, Some("metadata.json")) => true,
        (0 | 1, Some(name)) => {
            is_number(name)
                && fs::read_dir(entry)
                    .is_ok_and(|mut inner| inner.all(|inner| inner.is_ok_and(belongs)))
        }
        (_, name) => name
            .and_then(|name| name.strip_suffix(".pbf"))
            .is_some_and(is_number),
    }
}

/// A folder being written. Dropping it leaves the earlier output as it was.
pub struct FolderDraft {
    /// Holds the new folder, and in the end the earlier one.
    holder: TempDir,
    output: OutputFolder,
    _unfinished: Unfinished,
}

impl FolderDraft {
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.write_from(name, bytes)
    }

    pub fn write_from(&self, name: &str, mut source: impl io::Read) -> Result<()> {
        let path = self.holder.path().join("new").join(name);
        // Not while an interruption removes the folder, which would come back.
        let registered = lock(&UNFINISHED);
        let file = fs::create_dir_all(parent(&path)).and_then(|()| fs::File::create(&path));
        drop(registered);
        let written = file.and_then(|mut file| io::copy(&mut source, &mut file));
        written
            .map(drop)
            .map_err(|error| cannot_write(&self.output.path, error))
    }

    /// Puts the folder in the output's place.
    pub fn finish(self) -> Result<()> {
        let _registered = lock(&UNFINISHED);
        let moved = self.moves().and_then(|moves| move_all(&moves));
        moved.map_err(|error| cannot_write(&self.output.path, error))
    }

    /// The renames that put the earlier output aside and the new one in its place.
    fn moves(&self) -> io::Result<Vec<[PathBuf; 2]>> {
        let path = &self.output.path;
        let [new, earlier] = ["new", "earlier"].map(|name| self.holder.path().join(name));
        if !self.output.is_fixed {
            let aside = path.exists().then(|| [path.clone(), earlier]);
            return Ok(aside.into_iter().chain([[new, path.clone()]]).collect());
        }
        fs::create_dir(&earlier)?;
        let into = |folder: &Path, entry: PathBuf| {
            let target = folder.join(entry.file_name().unwrap_or_default());
            [entry, target]
        };
        let mut moves = Vec::from_iter(
            self.output
                .entries()?
                .into_iter()
                .map(|entry| into(&earlier, entry)),
        );
        for entry in fs::read_dir(new)? {
            moves.push(into(path, entry?.path()));
        }
        Ok(moves)
    }
}

/// If one rename fails, those before it are undone.
fn move_all(moves: &[[PathBuf; 2]]) -> io::Result<()> {
    for (index, [from, to]) in moves.iter().enumerate() {
        if let Err(error) = fs::rename(from, to) {
            for [from, to] in moves[..index].iter().rev() {
                fs::rename(to, from).ok();
            }
            return Err(error);
        }
    }
    Ok(())
}
