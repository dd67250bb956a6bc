//! What the tasks that make outlines share: they give regions to the job's end, and hand them on to the next rung.

use std::io;

use super::buckets::{BucketBatch, BucketReader, BucketWriter, ItemKind};
use super::drawing::{Drawing, LayerDrawer};
use super::fragments::{FLUSH_BYTES, TileWriter};
use super::job::{Job, Shelf};
use super::payload::Payload;
use super::perform::Performer;
use super::results::{BlockWriter, NewBlock};
use super::store::{Extent, Store};
use super::task::{Handover, Outline, StoredBuckets, TaskId};
use crate::geometry::{Bounds, Grid, Region};
use crate::hierarchy::{Covering, Growth};
use crate::memory::Allowance;
use crate::parallel::map_runs;
use crate::windows::{Strand, Trouble};
use crate::{LayerOptions, Result};

/// What some regions leave behind.
pub struct Finished {
    pub drawing: Drawing,
    pub batch: BucketBatch,
    pub troubles: Vec<Trouble>,
    /// For a cover, and for a hierarchy: each with the α at or between which it holds.
    pub covering: Vec<(f64, Covering)>,
    pub growths: Vec<([f64; 2], Growth)>,
}

impl Finished {
    pub fn new(bins: Grid) -> Self {
        Self {
            drawing: Drawing::default(),
            batch: BucketBatch::new(bins),
            troubles: Vec::new(),
            covering: Vec::new(),
            growths: Vec::new(),
        }
    }

    /// Takes out the regions of covers and hierarchies.
    fn blocks(&mut self) -> Vec<io::Result<NewBlock>> {
        let mut blocks = Vec::new();
        while let Some(&(alpha, _)) = self.covering.first() {
            let own = self.covering.extract_if(.., |(other, _)| *other == alpha);
            blocks.push(NewBlock::of_cover(
                alpha,
                &Vec::from_iter(own.map(|(_, region)| region)),
            ));
        }
        while let Some(&(alphas, _)) = self.growths.first() {
            let own = self.growths.extract_if(.., |(other, _)| *other == alphas);
            blocks.push(NewBlock::of_growths(
                alphas,
                &Vec::from_iter(own.map(|(_, growth)| growth)),
            ));
        }
        blocks
    }
}

/// The state of a task that unites, solves or joins. `uniting` and `solving` have its main methods.
pub struct OutlineTask<'a, 'w> {
    pub job: &'a Job,
    pub layer: &'a LayerOptions,
    pub layer_index: usize,
    pub store: &'a Store,
    pub memory: &'a Allowance,
    pub id: TaskId,
    pub drawer: LayerDrawer<'a>,
    /// The α of the rung that it hands shapes on to, unless there is none.
    pub next_alpha: Option<f64>,
    pub buckets: BucketWriter<'a>,
    pub drawing: Drawing,
    pub blocks: BlockWriter<'a>,
    pub shelf: Shelf,
    pub patch_lists: Vec<Extent>,
    pub wall_lists: Vec<Extent>,
    pub troubles: Vec<Trouble>,
    writer: &'w mut TileWriter<'a>,
}

impl<'a, 'w> OutlineTask<'a, 'w> {
    pub fn new(
        &Performer {
            job,
            store,
            memory,
            id,
        }: &Performer<'a>,
        layer: usize,
        next_alpha: Option<f64>,
        writer: &'w mut TileWriter<'a>,
    ) -> Result<Self> {
        let options = &job.layers[layer];
        let bins = job.layout.bins(next_alpha.unwrap_or_default());
        Ok(Self {
            job,
            layer: options,
            store,
            memory,
            id,
            drawer: LayerDrawer::new(job, layer),
            next_alpha,
            layer_index: layer,
            buckets: BucketWriter::new(store.create(&id.buckets(Shelf::Layer(layer)))?, bins),
            drawing: Drawing::default(),
            blocks: BlockWriter::new(store, id),
            writer,
            shelf: Shelf::Layer(layer),
            patch_lists: Vec::new(),
            wall_lists: Vec::new(),
            troubles: Vec::new(),
        })
    }

    pub fn finish(self) -> Result<(Handover, Drawing)> {
        let outline = Outline {
            buckets: StoredBuckets {
                shelf: self.shelf,
                lists: self.buckets.finish()?,
            },
            walls: StoredBuckets {
                shelf: Shelf::Trimmed(self.layer_index),
                lists: self.wall_lists,
            },
            patch_lists: self.patch_lists,
            troubles: self.troubles,
            blocks: self.blocks.finish()?,
        };
        Ok((
            Handover::Outline(outline),
            self.drawing.with_fade(&self.layer.tiles),
        ))
    }

    /// Takes in a drawing, and writes the fragments so far if they are many.
    pub fn absorb(&mut self, drawing: Drawing) -> Result<()> {
        self.drawing.absorb(drawing);
        if self.drawing.fragments.0.len() < FLUSH_BYTES {
            return Ok(());
        }
        let mut drawing = std::mem::take(&mut self.drawing).with_fade(&self.layer.tiles);
        self.writer
            .add_fragments(std::mem::take(&mut drawing.fragments))?;
        self.drawing = drawing;
        Ok(())
    }

    pub fn barrier_reader(&self, index: Option<Extent>) -> Result<Option<BucketReader<'a>>> {
        index
            .map(|index| BucketReader::new(self.store, self.id.stage, index))
            .transpose()
    }

    pub fn covering(&self, region: &Region, payload: &Payload) -> Covering {
        Covering {
            region: region.clone(),
            members: payload.members.clone(),
            attributes: self.drawer.steps.tallies.owned_attributes(&payload.tally),
        }
    }

    pub fn hand_on(&self, region: Region, payload: &Payload, batch: &mut BucketBatch) {
        let Some(alpha) = self.next_alpha else { return };
        let (start, bins) = (region.rings[0].nodes[0].place(), self.buckets.bins());
        batch.add(
            ItemKind::Payload,
            start,
            Bounds::at(start),
            &(region.key, payload),
        );
        for strand in Strand::cut(region) {
            let bucket = batch.add(ItemKind::Shape, strand.start(), strand.bounds, &strand);
            bucket.pieces += strand.piece_count() as u64;
            strand.bins(bins, alpha, |bin| bucket.reach(bin));
        }
    }

    /// Finishes items on all threads, and takes in what they leave behind. Each run of `grain` items makes one block.
    pub fn each<T: Send>(
        &mut self,
        items: Vec<T>,
        grain: usize,
        finish: impl Fn(&Self, T, &mut Finished) -> Result<()> + Sync,
    ) -> Result<()> {
        let bins = self.buckets.bins();
        let finish_all = |items: Vec<T>| {
            let mut finished = Finished::new(bins);
            for item in items {
                finish(self, item, &mut finished)?;
            }
            Ok((finished.blocks(), finished))
        };
        let results: Vec<Result<(Vec<_>, Finished)>> = map_runs(items, grain, &|items, results| {
            results.push(finish_all(items))
        });
        for result in results {
            let (
                blocks,
                Finished {
                    drawing,
                    batch,
                    troubles,
                    ..
                },
            ) = result?;
            blocks
                .into_iter()
                .try_for_each(|block| self.blocks.add(block))?;
            self.absorb(drawing)?;
            self.troubles.extend(troubles);
            self.buckets.add(batch)?;
        }
        Ok(())
    }
}
