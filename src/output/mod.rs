//! Files that appear whole or not at all.

mod folder;

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::NamedTempFile;

#[cfg(feature = "cli")]
pub use self::folder::FolderDraft;
pub use self::folder::{OutputFolder, is_of_tiles};
use crate::error::Source;
use crate::parallel::lock;
use crate::{Error, Result};

/// What SQLite adds to the name of a database for the changes that are not yet in it.
pub const SQLITE_LOGS: [&str; 2] = ["-wal", "-journal"];

/// The name of a file or folder that is being written starts and ends with these.
const DRAFT_PREFIX: &str = ".nestiles-";
const DRAFT_SUFFIX: &str = ".part";

/// Files and folders that must not outlive an interrupted run.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// What becomes of something that is there already.
#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    Keep,
    Remove,
}

/// Removes what is unfinished and calls `exit`, while no thread can start another file.
/// Work folders are worth keeping if a later run is to resume them.
#[cfg(all(feature = "cli", unix))]
pub fn abandon_all(work_folders: Existing, exit: impl FnOnce()) {
    let paths = lock(&UNFINISHED);
    let is_work =
        |path: &Path| path.is_dir() && path.extension().is_none_or(|ending| ending != "part");
    for path in paths
        .iter()
        .filter(|path| work_folders == Existing::Remove || !is_work(path))
    {
        // There is nobody left to tell if this fails.
        let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    }
    exit();
}

/// While this lives, `abandon_all` removes its path.
pub struct Unfinished(PathBuf);

impl Unfinished {
    pub fn new(path: &Path) -> Self {
        lock(&UNFINISHED).push(path.to_owned());
        Self(path.to_owned())
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        lock(&UNFINISHED).retain(|path| *path != self.0);
    }
}

/// A path that has been checked and may be written.
pub struct Output {
    path: PathBuf,
    /// Where the draft is written.
    folder: PathBuf,
}

impl Output {
    /// Finds, before any work is done, what would keep a command from writing `path`.
    pub fn new(path: &Path, existing: Existing, inputs: &[&Path]) -> Result<Self> {
        refuse_pipe(path)?;
        if inputs.iter().any(|input| belongs_to(path, input)) {
            return Err(Error::file(
                path,
                "the output is also an input",
                "choose another name",
            ));
        }
        if path.is_file() && existing == Existing::Keep {
            return Err(exists(path));
        }
        let mut output = Self::replacing(path)?;
        match fs::OpenOptions::new().write(true).open(path) {
            Err(error) if error.kind() == io::ErrorKind::ReadOnlyFilesystem => {
                return Err(unwritable(path, path, error));
            }
            // A container may have nothing to write on but the one file that was mounted into it.
            Ok(_) if output.begin().is_err() => output.folder = std::env::temp_dir(),
            _ => {}
        }
        output.begin().map(|_| output)
    }

    /// The same for a command's optional outputs, which must all differ.
    #[cfg(feature = "cli")]
    pub fn several<const N: usize>(
        paths: [&Option<PathBuf>; N],
        existing: Existing,
        inputs: &[&Path],
    ) -> Result<[Option<Self>; N]> {
        let mut outputs = [const { None }; N];
        for (index, path) in paths.iter().enumerate() {
            let Some(path) = path else { continue };
            if paths[..index]
                .iter()
                .any(|earlier| earlier.as_ref() == Some(path))
            {
                return Err(Error::Argument(format!(
                    "{} is named for two outputs; name them apart",
                    path.display()
                )));
            }
            outputs[index] = Some(Self::new(path, existing, inputs)?);
        }
        Ok(outputs)
    }

    pub fn replacing(path: &Path) -> Result<Self> {
        if path.exists() && !path.is_file() {
            return Err(Error::file(
                path,
                "the output is a folder or a device",
                "name a regular file",
            ));
        }
        // Through a link, so that the link stays.
        let is_link = path
            .is_symlink()
            .then(|| fs::canonicalize(path).ok())
            .flatten();
        let path = is_link.unwrap_or_else(|| path.to_owned());
        Ok(Self {
            folder: parent(&path).to_owned(),
            path,
        })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    #[cfg(any(feature = "mbtiles", feature = "cli"))]
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn failed(&self, error: impl Into<Source>) -> Error {
        cannot_write(&self.path, error)
    }

    /// Starts a hidden file beside the output.
    pub fn begin(&self) -> Result<Draft> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(DRAFT_PREFIX).suffix(DRAFT_SUFFIX);
        // The default is private, but tiles are made to be served. The umask still applies.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut registered = lock(&UNFINISHED);
        let file = builder
            .tempfile_in(self.folder())
            .map_err(|error| unwritable(&self.path, self.folder(), error))?;
        registered.push(file.path().to_owned());
        let _unfinished = Unfinished(file.path().to_owned());
        Ok(Draft {
            file: BufWriter::with_capacity(1 << 16, file),
            path: self.path.clone(),
            _unfinished,
        })
    }

    pub fn write(
        &self,
        fill: impl FnOnce(&mut BufWriter<NamedTempFile>) -> io::Result<()>,
    ) -> Result<()> {
        let mut draft = self.begin()?;
        fill(&mut draft.file).map_err(|error| self.failed(error))?;
        draft.finish()
    }

    /// For SQLite, which opens the empty draft by its name.
    #[cfg(any(feature = "geopackage", feature = "mbtiles"))]
    pub fn write_database(&self, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let draft = self.begin()?;
        fill(draft.file.get_ref().path())?;
        // SQLite would apply the logs of an earlier file to the new one.
        for ending in SQLITE_LOGS {
            let mut log = self.path.clone().into_os_string();
            log.push(ending);
            if Path::new(&log).is_file() {
                fs::remove_file(log).map_err(|error| self.failed(error))?;
            }
        }
        draft.finish()
    }
}

/// A file being written. Dropping it leaves the earlier output as it was.
pub struct Draft {
    pub file: BufWriter<NamedTempFile>,
    path: PathBuf,
    _unfinished: Unfinished,
}

impl Draft {
    /// Puts the file in the output's place, once it is safely on the disk.
    pub fn finish(mut self) -> Result<()> {
        let synced = self
            .file
            .flush()
            .and_then(|()| self.file.get_ref().as_file().sync_all());
        synced.map_err(|error| cannot_write(&self.path, error))?;
        self.finish_unsynced()
    }

    /// The same for scratch, which has to outlive a kill but not a power cut. Waiting for the disk
    /// after every task would idle the threads for a tenth of a large build.
    pub fn finish_unsynced(mut self) -> Result<()> {
        self.file
            .flush()
            .map_err(|error| cannot_write(&self.path, error))?;
        let (file, _) = self.file.into_parts();
        // Not while an interruption empties the folder, which would miss the new name.
        let _registered = lock(&UNFINISHED);
        let Err(refused) = file.persist(&self.path) else {
            return Ok(());
        };
        // A file that is mounted, or lies in a read-only folder, can only be written over.
        let copy = || {
            let mut output = fs::File::create(&self.path)?;
            io::copy(&mut refused.file.reopen()?, &mut output)?;
            output.sync_all()
        };
        let is_fixed = self.path.is_file() && refused.error.kind() != io::ErrorKind::StorageFull;
        let written = if is_fixed { copy() } else { Err(refused.error) };
        written.map_err(|error| cannot_write(&self.path, error))
    }
}

fn parent(path: &Path) -> &Path {
    let parent = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// An output appears whole, which it cannot do in a pipe.
fn refuse_pipe(path: &Path) -> Result<()> {
    if path == Path::new("-") {
        return Err(Error::Argument("the output `-` would be standard output, which cannot take it; name a file, and pipe that".into()));
    }
    Ok(())
}

fn exists(path: &Path) -> Error {
    Error::file(
        path,
        "the output exists",
        "pass option `force` to overwrite it",
    )
    .with_source(io::Error::from(io::ErrorKind::AlreadyExists))
}

fn unwritable(path: &Path, place: &Path, error: io::Error) -> Error {
    let cause = format!("cannot write in {}: {}", place.display(), error.kind());
    Error::file(
        path,
        cause,
        "check that the folder exists and may be written",
    )
    .with_source(error)
}

pub fn cannot_write(path: &Path, error: impl Into<Source>) -> Error {
    let error = error.into();
    Error::file(
        path,
        format!("cannot write: {error}"),
        "check the free space and the permissions",
    )
    .with_source(error)
}

/// Whether `path` is the input, or one of the files that come with a shapefile.
fn belongs_to(path: &Path, input: &Path) -> bool {
    let has_extension = |path: &Path, known: &[&str]| {
        known.iter().any(|known| {
            path.extension()
                .is_some_and(|own| own.eq_ignore_ascii_case(known))
        })
    };
    let is_sidecar =
        has_extension(input, &["shp"]) && has_extension(path, &["dbf", "shx", "prj", "cpg"]);
    let input = input.with_extension(
        if is_sidecar { path } else { input }
            .extension()
            .unwrap_or_default(),
    );
    same_file::is_same_file(input, path).unwrap_or(false)
}
