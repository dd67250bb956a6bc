//! The first stage: each file into the buckets of the layers that have it.

use std::collections::HashMap;
use std::sync::Arc;

use geo::CoordsIter;

use super::barriers::{barrier_batch, barrier_bins};
use super::buckets::{BucketBatch, BucketWriter, ItemKind, first_vertex};
use super::drawing::{Drawing, GRAIN};
use super::ids::IdWriter;
use super::job::{Job, Shelf};
use super::perform::Performer;
use super::plan::Weighed;
use super::saved::review_saved;
use super::task::{Handover, ReadFile, StoredBuckets, Task, Use};
use crate::geometry::Bounds;
use crate::hierarchy::is_nest;
use crate::input::{
    Attributes, Delivery, Footprint, PlainFeature, Receiver, Value, read_together, stream_mercator,
};
use crate::parallel::map_each;
use crate::{LayerOptions, Result, union};

/// About what reading a file holds: two batches, decoded and not, and the buckets that wait to be written.
const READ_BYTES: u64 = 40 << 20;

/// One for each file, or for each set of files that are read together, however many layers have it.
pub fn reading_tasks(job: &Job) -> Vec<Weighed> {
    if !job.end.is_tiles() {
        return vec![Task::ReadGround.holding(READ_BYTES)];
    }
    let (mut tasks, mut task_of) = (Vec::<Vec<Use>>::new(), HashMap::new());
    for (shelf, inputs) in job.sources() {
        for files in read_together(inputs) {
            let paths: Option<Vec<_>> = files.iter().map(|&file| inputs[file].file()).collect();
            let task = paths.map(|paths| *task_of.entry(paths).or_insert(tasks.len()));
            match task.and_then(|task| tasks.get_mut(task)) {
                // A layer that lists a file twice reads it twice.
                Some(uses) if uses.iter().all(|other| other.shelf != shelf) => {
                    uses.push(Use { shelf, files })
                }
                _ => tasks.push(vec![Use { shelf, files }]),
            }
        }
    }
    // A caller's tables are read one at a time, as two queries may share one connection.
    let has_tables = job.inputs().any(|input| input.file().is_none());
    let bytes = if has_tables {
        job.memory_bytes
    } else {
        READ_BYTES
    };
    tasks
        .into_iter()
        .map(|uses| Task::Read(uses).holding(bytes))
        .collect()
}

/// Stores what one layer takes from one file.
struct Storer<'a> {
    layer: &'a LayerOptions,
    buckets: BucketWriter<'a>,
    ids: IdWriter<'a>,
}

impl Performer<'_> {
    pub(super) fn read(&self, uses: &[Use]) -> Result<(Handover, Drawing)> {
        let is_first = |(shelf, _): &(Shelf, _)| *shelf == uses[0].shelf;
        let inputs = self
            .job
            .sources()
            .find(is_first)
            .map_or(&[][..], |(_, inputs)| inputs);
        let inputs = Vec::from_iter(uses[0].files.iter().map(|&file| &inputs[file]));
        let input = inputs[0];
        // Layers come first.
        let (mut storers, mut barriers) = (Vec::new(), Vec::new());
        for own in uses {
            let writer = self.store.create(&self.id.buckets(own.shelf))?;
            match own.shelf {
                Shelf::Barrier(index) => barriers.push((
                    &self.job.barriers[index],
                    BucketWriter::new(writer, barrier_bins()),
                )),
                Shelf::Layer(index) | Shelf::Trimmed(index) => {
                    let layer = &self.job.layers[index];
                    let buckets =
                        BucketWriter::new(writer, self.job.layout.bins(layer.first_alpha()));
                    storers.push((
                        index,
                        Storer {
                            layer,
                            buckets,
                            ids: IdWriter::new(&layer.tiles, &input.path),
                        },
                    ));
                }
            }
        }
        let (mut drawing, mut reports) = (Drawing::default(), Vec::new());
        if input.file().is_some_and(is_nest) {
            for (layer, storer) in &mut storers {
                let Some(saved) = self.job.saved(*layer)? else {
                    continue;
                };
                let has_ids = storer.layer.tiles.use_attribute_for_id.is_some();
                for block in saved.nest.directory.features.iter().filter(|_| has_ids) {
                    let mut footprints = saved.nest.footprints(block)?.list;
                    footprints.retain(|footprint| !footprint.shape.0.is_empty());
                    storer.add_ids(&footprints)?;
                }
                reports.push(review_saved(&saved, storer.layer, &mut drawing.findings)?);
            }
        } else {
            let mut selections: Vec<(_, Receiver)> = Vec::new();
            for (_, storer) in &mut storers {
                selections.push((
                    storer.layer.selection(),
                    Box::new(|delivery| storer.add(delivery)),
                ));
            }
            for (barrier, buckets) in &mut barriers {
                selections.push((
                    barrier.selection(),
                    Box::new(|delivery| buckets.add(barrier_batch(delivery, barrier.minimum_zoom))),
                ));
            }
            reports = stream_mercator(&inputs, selections, &self.memory.cancellation)?;
        }
        let written = storers
            .into_iter()
            .map(|(_, storer)| (storer.buckets, storer.ids.lists));
        let written = written.chain(
            barriers
                .into_iter()
                .map(|(_, buckets)| (buckets, Vec::new())),
        );
        let mut files = Vec::new();
        for (((buckets, id_lists), report), own) in written.zip(reports).zip(uses) {
            files.push(ReadFile {
                buckets: StoredBuckets {
                    shelf: own.shelf,
                    lists: buckets.finish()?,
                },
                file: own.files[0],
                report,
                id_lists,
            });
        }
        Ok((Handover::Read(files), drawing))
    }
}

/// Long values make windows smaller, as they take memory just as vertices do.
fn weight(attributes: &Attributes) -> u64 {
    const BYTES_PER_PIECE: usize = 128;
    let bytes = |(name, value): &(Arc<str>, Value)| {
        name.len()
            + if let Value::Text(text) = value {
                text.len()
            } else {
                8
            }
    };
    (attributes.iter().map(bytes).sum::<usize>() / BYTES_PER_PIECE) as u64
}

impl Storer<'_> {
    fn add(
        &mut self,
        Delivery {
            footprints,
            mut others,
            zooms,
        }: Delivery,
    ) -> Result<()> {
        if self.layer.is_aggregated() {
            self.add_ids(&footprints)?;
            return self.buckets.add_footprints(&footprints);
        }
        others.extend(footprints.into_iter().map(PlainFeature::from));
        for (position, own) in zooms {
            if let Ok(index) = others.binary_search_by_key(&position, |feature| feature.position) {
                others[index].zooms = own;
            }
        }
        let features = others
            .iter()
            .map(|feature| (feature.position, &feature.attributes));
        self.ids.add(features, &mut self.buckets.writer)?;
        let mut batch = BucketBatch::new(self.buckets.bins());
        for feature in &others {
            // Only the window in which it starts will ask for it.
            let start = feature.start();
            let bucket = batch.add(ItemKind::Shape, start, Bounds::at(start), feature);
            bucket.pieces += feature.parts.iter().map(Vec::len).sum::<usize>() as u64
                + weight(&feature.attributes);
        }
        self.buckets.add(batch)
    }

    fn add_ids(&mut self, footprints: &[Footprint]) -> Result<()> {
        let features = footprints
            .iter()
            .map(|footprint| (footprint.position, &footprint.attributes));
        self.ids.add(features, &mut self.buckets.writer)
    }
}

impl BucketWriter<'_> {
    /// Each goes into the bucket of its first vertex.
    pub fn add_footprints(&mut self, footprints: &[Footprint]) -> Result<()> {
        let bins = self.bins();
        let pack = |footprints: &[Footprint]| {
            let mut batch = BucketBatch::new(bins);
            for footprint in footprints {
                let Some(first) = footprint.shape.0.first() else {
                    continue;
                };
                let reaches = footprint.shape.iter().map(union::reach);
                let bounds = reaches.fold(Bounds::EMPTY, Bounds::union);
                let bucket = batch.add(ItemKind::Shape, first_vertex(first), bounds, footprint);
                bucket.pieces +=
                    footprint.shape.coords_count() as u64 + weight(&footprint.attributes);
                for polygon in &footprint.shape {
                    bucket.reach(bins.cell(first_vertex(polygon)));
                }
            }
            batch
        };
        let batches = map_each(footprints.chunks(4 * GRAIN).collect(), pack);
        batches.into_iter().try_for_each(|batch| self.add(batch))
    }
}
