//! Writing the archive, or a folder, from the tiles of all tasks.

use std::io::Write;
use std::path::Path;

use pmtiles::{TileCoord, TileId};

use super::job::Job;
use super::read_checks::read_report;
use super::report::{BuildReport, Findings, HeavyTiles};
use super::store::Extent;
use super::task::{TaskId, TileIndex};
use super::work::{Pending, Work};
use crate::output::{Existing, Output, OutputFolder};
use crate::tiles::{ArchiveWriter, Catalog, Contents, mend_header};
use crate::{Error, Input, Result};

pub enum Destination {
    Archive(Output),
    Folder(OutputFolder),
}

impl Destination {
    pub fn for_archive(path: &Path, existing: Existing, job: &Job) -> Result<Self> {
        if path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("mbtiles"))
        {
            return Err(Error::Argument(format!(
                "{}: the output is PMTiles; name it .pmtiles",
                path.display()
            )));
        }
        let inputs: Vec<&Path> = job.inputs().filter_map(Input::file).collect();
        Output::new(path, existing, &inputs).map(Self::Archive)
    }

    pub fn for_folder(path: &Path, existing: Existing) -> Result<Self> {
        OutputFolder::new(path, existing).map(Self::Folder)
    }

    /// The folder that it lies in.
    pub fn folder(&self) -> &Path {
        match self {
            Self::Archive(output) => output.folder(),
            Self::Folder(output) => output.folder(),
        }
    }
}

impl Work {
    /// Writes the archive, once all tasks are done.
    pub fn finish(&self, destination: &Destination) -> Result<BuildReport> {
        let Pending {
            stage: last, tasks, ..
        } = self.next()?;
        if let Some((id, _)) = tasks.first() {
            return Err(Error::Argument(format!(
                "task {id} is not done; ask for the next tasks, and run them"
            )));
        }
        let (mut findings, mut catalog, mut indexes, mut task_count) =
            (Findings::default(), Catalog::default(), Vec::new(), 0);
        let end = self.store.stage(last)?;
        // Later stages encode lower zooms, which come first.
        for stage in (0..=last).rev() {
            for (id, outcome) in self.store.outcomes([stage])? {
                if !end.void.contains(&stage) {
                    findings.absorb(outcome.findings);
                }
                catalog.absorb(outcome.catalog);
                indexes.extend(outcome.tile_index.map(|extent| (id, extent)));
                task_count += 1;
            }
        }
        if indexes.is_empty() {
            let file = self
                .job
                .inputs()
                .next()
                .map_or("the input".as_ref(), |input| input.path.as_path());
            return Err(Error::file(
                file,
                "nothing is large enough to see at any zoom",
                "raise option `maximum_zoom`, lower option `min_area` or leave out option `no_scatter`",
            ));
        }
        for (zoom, failure) in end.failures {
            findings.mark_inexact(zoom);
            findings.failures.push(failure);
        }
        let (read, layers) = read_report(&self.job, &self.store)?;
        let mut report = BuildReport::new(&self.job, read, layers, &findings, task_count);
        let contents = Contents {
            options: &self.job.tiles,
            main: self.job.main_options(),
            layers: &self.job.layers,
            epsilon: findings.epsilon,
            catalog: &catalog,
            bounds: findings.bounds,
            sample: &findings.sample,
            regions: report
                .zooms
                .iter()
                .map(|zoom| (zoom.zoom, zoom.regions))
                .collect(),
            exact: report.exact,
            is_of_islands: report.read.is_of_islands,
        };

        match destination {
            Destination::Archive(output) => {
                let mut draft = output.begin()?;
                let failed = |error| output.failed(error);
                let mut archive = ArchiveWriter::new(&mut draft.file, &contents).map_err(failed)?;
                self.each_tile(&indexes, &mut report, &mut |tile, bytes| {
                    archive.add(tile, bytes).map_err(failed)
                })?;
                archive
                    .finish()
                    .and_then(|()| draft.file.flush())
                    .map_err(failed)?;
                report.bytes = mend_header(draft.file.get_mut()).map_err(failed)?;
                draft.finish()?;
            }
            Destination::Folder(output) => {
                let draft = output.begin()?;
                let mut total = 0;
                self.each_tile(&indexes, &mut report, &mut |tile, bytes| {
                    total += bytes.len() as u64;
                    let tile =
                        TileId::new(tile).map_err(|error| self.store.damaged("tiles", error));
                    let tile = TileCoord::from(tile?);
                    draft.write(
                        &format!("{}/{}/{}.pbf", tile.z(), tile.x(), tile.y()),
                        bytes,
                    )
                })?;
                draft.write("metadata.json", contents.folder_metadata().as_bytes())?;
                report.bytes = total;
                draft.finish()?;
            }
        }
        Ok(report)
    }

    /// Visits and counts the tiles of the tasks that encoded, in the order of their ids.
    fn each_tile(
        &self,
        indexes: &[(TaskId, Extent)],
        report: &mut BuildReport,
        visit: &mut dyn FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut heavy = HeavyTiles::default();
        for &(id, extent) in indexes {
            let index: TileIndex = self.store.get_at(&id.tiles(), extent)?;
            let bytes = self.store.read(
                &id.tiles(),
                &[Extent {
                    offset: 0,
                    length: extent.offset,
                }],
            )?;
            for (run, extent) in index {
                let own = bytes.get(extent.offset as usize..extent.end() as usize);
                let own =
                    own.ok_or_else(|| self.store.damaged(&id.tiles(), "a tile is missing"))?;
                report.count_tiles(&run, extent.length);
                heavy.note(run.start, extent.length);
                for tile in run {
                    self.memory.cancellation.check()?;
                    visit(tile, own)?;
                }
            }
        }
        report
            .warnings
            .extend(heavy.warning(self.job.main_options()));
        Ok(())
    }
}
