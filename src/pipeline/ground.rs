//! The first stage of a job in ground metres. It is one task, as the plane depends on all of the input.

use geo::Geometry;

use super::barriers::{barrier_bins, batch_of};
use super::buckets::BucketWriter;
use super::job::Shelf;
use super::perform::Performer;
use super::task::{GroundRead, Handover, StoredBuckets};
use crate::geometry::Point;
use crate::hierarchy::{SavedPlane, Shapes, Spread};
use crate::input::{from_polygons, read_ground};
use crate::{Error, Footprint, Plane, ReadReport, Result};

/// So many vertices wait in memory for the plane, which is some tens of megabytes.
const HELD_VERTICES: usize = 1 << 18;
/// A caller's footprints are stored so many at a time.
const BATCH_FOOTPRINTS: usize = 1 << 14;

/// The footprints that have been stored so far.
struct Stored<'a> {
    buckets: BucketWriter<'a>,
    spread: Spread,
}

impl Stored<'_> {
    fn add(&mut self, footprints: &[Footprint]) -> Result<()> {
        self.spread.add(footprints)?;
        self.buckets.add_footprints(footprints)
    }
}

impl Performer<'_> {
    pub(super) fn read_ground(&self) -> Result<Handover> {
        let (layer, cancellation) = (&self.job.layers[0], &self.memory.cancellation);
        let mut stored = self.begin_ground()?;
        let mut ground = read_ground(
            &layer.inputs,
            &layer.read,
            HELD_VERTICES,
            cancellation,
            &mut |footprints| stored.add(&footprints),
        )?;
        let mut barriers = Vec::new();
        for barrier in &self.job.barriers {
            let own = ground.read_barriers(&barrier.inputs, &barrier.read, cancellation);
            barriers.extend(own.map_err(Error::about_barriers)?);
        }
        self.finish_ground(stored, &barriers, &ground.plane, ground.report)
    }

    pub(super) fn store_given(
        &self,
        footprints: &[Footprint],
        barriers: &[Geometry],
        plane: &Plane,
    ) -> Result<Handover> {
        let mut stored = self.begin_ground()?;
        footprints
            .chunks(BATCH_FOOTPRINTS)
            .try_for_each(|footprints| stored.add(footprints))?;
        let report = ReadReport {
            features: footprints.len() as u64,
            ..ReadReport::default()
        };
        self.finish_ground(stored, barriers, plane, report)
    }

    fn begin_ground(&self) -> Result<Stored<'_>> {
        let writer = self.store.create(&self.id.buckets(Shelf::Layer(0)))?;
        let bins = self.job.layout.bins(self.job.layers[0].first_alpha());
        Ok(Stored {
            buckets: BucketWriter::new(writer, bins),
            spread: Spread::default(),
        })
    }

    fn finish_ground(
        &self,
        stored: Stored,
        barriers: &[Geometry],
        plane: &Plane,
        report: ReadReport,
    ) -> Result<Handover> {
        let Shapes { lines, polygons } = Shapes::of(barriers)?;
        let lines = lines
            .into_iter()
            .map(|line| line.into_iter().map(Point::from).collect())
            .collect();
        let polygons = from_polygons(&polygons)?
            .into_iter()
            .flat_map(|valid| valid.shape)
            .collect();
        let shelf = Shelf::Barrier(0);
        let mut buckets =
            BucketWriter::new(self.store.create(&self.id.buckets(shelf))?, barrier_bins());
        // A cover stays in the hull of what it covers.
        buckets.add(batch_of(lines, polygons, 0, stored.spread.bounds))?;
        self.store.put(&self.id.results(), &barriers)?;
        Ok(Handover::Ground(Box::new(GroundRead {
            buckets: vec![
                StoredBuckets {
                    shelf: Shelf::Layer(0),
                    lists: stored.buckets.finish()?,
                },
                StoredBuckets {
                    shelf,
                    lists: buckets.finish()?,
                },
            ],
            plane: SavedPlane::of(plane),
            report,
            spread: stored.spread,
        })))
    }
}
