//! The first stage: each file into the lots of the layers that have it.

use std::collections::HashMap;

use geo::CoordsIter;

use super::easel::{Drawing, GRAIN};
use super::ids::IdWriter;
use super::job::Job;
use super::lots::{Batch, Kind, LotWriter, first_vertex};
use super::perform::Performer;
use super::report::LayerReport;
use super::saved::draw_saved;
use super::store::Store;
use super::task::{Handover, Task, Use};
use crate::geometry::Bounds;
use crate::hierarchy::{Hierarchy, is_nest};
use crate::input::{Delivery, Footprint, PlainFeature, ReadReport, Receiver, stream_mercator};
use crate::parallel::map_each;
use crate::windows::Layout;
use crate::{LayerOptions, Result, union};

/// One for each file, however many layers have it.
pub fn reading_tasks(job: &Job) -> Vec<Task> {
    let (mut tasks, mut task_of) = (Vec::<Vec<Use>>::new(), HashMap::new());
    for (layer, own) in job.layers.iter().enumerate() {
        for (file, input) in own.inputs.iter().enumerate() {
            let task = input
                .file()
                .map(|path| *task_of.entry(path).or_insert(tasks.len()));
            match task.and_then(|task| tasks.get_mut(task)) {
                // A layer that lists a file twice reads it twice.
                Some(uses) if uses.iter().all(|other| other.layer != layer) => {
                    uses.push(Use { layer, file })
                }
                _ => tasks.push(vec![Use { layer, file }]),
            }
        }
    }
    tasks.into_iter().map(Task::Read).collect()
}

/// Stores what one layer takes from one file.
struct Storer<'a> {
    layer: &'a LayerOptions,
    lots: LotWriter<'a>,
    ids: IdWriter<'a>,
}

impl Performer<'_> {
    pub(super) fn read(&self, uses: &[Use]) -> Result<(Vec<Handover>, Drawing)> {
        let input = &self.job.layers[uses[0].layer].inputs[uses[0].file];
        let mut storers = Vec::new();
        for own in uses {
            let layer = &self.job.layers[own.layer];
            let plots = Layout::default().plots(layer.alpha_of(0));
            storers.push(Storer {
                layer,
                lots: LotWriter::new(self.store.create(&self.id.lots(own.layer))?, plots),
                ids: IdWriter::new(&layer.tiles, &input.path),
            });
        }
        let (mut drawing, mut reports) = (Drawing::default(), Vec::new());
        if let Some(file) = input.file().filter(|file| is_nest(file)) {
            let hierarchy = Hierarchy::open(file)?;
            for (storer, own) in storers.iter_mut().zip(uses) {
                storer.add_ids(&hierarchy.footprints)?;
                let (drawn, report) = draw_saved(self.job, own.layer, file, &hierarchy)?;
                drawing.absorb(drawn.with_fade(&storer.layer.tiles));
                reports.push(report);
            }
        } else {
            let selections = storers.iter_mut().map(|storer| {
                let selection = storer.layer.selection();
                let receiver: Receiver = Box::new(|delivery| storer.add(delivery));
                (selection, receiver)
            });
            reports = stream_mercator(input, selections.collect(), &self.memory.cancellation)?;
        }
        let mut handovers = Vec::new();
        for ((storer, read), &Use { layer, file }) in storers.into_iter().zip(reports).zip(uses) {
            handovers.push(Handover {
                layer,
                file,
                read,
                id_lists: storer.ids.lists,
                lot_lists: storer.lots.finish()?,
                ..Handover::default()
            });
        }
        Ok((handovers, drawing))
    }
}

impl Storer<'_> {
    fn add(
        &mut self,
        Delivery {
            footprints,
            mut others,
        }: Delivery,
    ) -> Result<()> {
        if self.layer.is_aggregated() {
            self.add_ids(&footprints)?;
            return self.add_footprints(&footprints);
        }
        others.extend(footprints.into_iter().map(PlainFeature::from));
        let features = others
            .iter()
            .map(|feature| (feature.position, &feature.attributes));
        self.ids.add(features, &mut self.lots.writer)?;
        let mut batch = Batch::new(self.lots.plots());
        for feature in &others {
            // Only the window in which it starts will ask for it.
            let start = feature.start();
            let lot = batch.add(Kind::Shape, start, Bounds::at(start), feature);
            lot.pieces += feature.parts.iter().map(Vec::len).sum::<usize>() as u64;
        }
        self.lots.add(batch)
    }

    fn add_ids(&mut self, footprints: &[Footprint]) -> Result<()> {
        let features = footprints
            .iter()
            .map(|footprint| (footprint.position, &footprint.attributes));
        self.ids.add(features, &mut self.lots.writer)
    }

    /// Each goes into the lot of its first vertex.
    fn add_footprints(&mut self, footprints: &[Footprint]) -> Result<()> {
        let plots = self.lots.plots();
        let pack = |footprints: &[Footprint]| {
            let mut batch = Batch::new(plots);
            for footprint in footprints {
                let Some(first) = footprint.shape.0.first() else {
                    continue;
                };
                let reaches = footprint.shape.iter().map(union::reach);
                let bounds = reaches.fold(Bounds::EMPTY, Bounds::union);
                let lot = batch.add(Kind::Shape, first_vertex(first), bounds, footprint);
                lot.pieces += footprint.shape.coords_count() as u64;
                for polygon in &footprint.shape {
                    lot.reach(plots.cell(first_vertex(polygon)));
                }
            }
            batch
        };
        let batches = map_each(footprints.chunks(4 * GRAIN).collect(), pack);
        batches
            .into_iter()
            .try_for_each(|batch| self.lots.add(batch))
    }
}

/// Joins the reports of the first stage, and runs the checks that need all files.
pub fn read_report(job: &Job, store: &Store) -> Result<(ReadReport, Vec<LayerReport>)> {
    let mut reports = vec![ReadReport::default(); job.layers.len()];
    for (layer, report) in reports.iter_mut().enumerate() {
        for (_, handover) in store.handovers([0], layer)? {
            report.absorb(handover.read);
        }
    }
    // An option may be meant for all layers, so a field need be in one only.
    let fields = Vec::from_iter(reports.iter().flat_map(|report| report.fields.clone()));
    let has_features = reports.iter().any(|report| report.features > 0);
    let (mut whole, mut layers) = (ReadReport::default(), Vec::new());
    for (mut report, layer) in reports.into_iter().zip(&job.layers) {
        report.fields.extend(fields.iter().cloned());
        if !layer.optional {
            report
                .check_fields(&layer.read)
                .map_err(|error| layer.blame(error))?;
        }
        match report.check_features(&layer.inputs, layer.selection().geometry) {
            Err(error) if !(layer.is_described && has_features) => return Err(error),
            Err(error) if !layer.optional => {
                report.warnings.push(format!("{layer} is empty: {error}"))
            }
            _ => {}
        }
        layers.push(LayerReport {
            name: layer.name.clone(),
            features: report.features,
        });
        whole.absorb(report);
    }
    Ok((whole, layers))
}
