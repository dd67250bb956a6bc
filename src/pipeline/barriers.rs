//! Barriers in a build: stored as they are read, trimmed once for each layer, and read by its solves.

use geo::CoordsIter;

use super::job::Shelf;
use super::lots::{Batch, Kind, LotReader, LotWriter, first_vertex};
use super::perform::Performer;
use super::task::{Handover, Shard};
use crate::Result;
use crate::barriers::{Area, Areas, Segment, Trimmer, walls_in};
use crate::geometry::{Bounds, BoxIndex, Grid, Point};
use crate::hierarchy::trim_all;
use crate::input::{Delivery, Footprint};
use crate::parallel::gather;
use crate::windows::{Layout, Window};

/// Barriers are stored and trimmed in the plots and windows of this α, whichever layers they bar.
const LAYOUT_ALPHA: f64 = 8.0;
/// Longer segments are cut, in Mercator units, so that trimming one needs only the footprints near it.
const LONGEST_SEGMENT: f64 = 1000.0;
/// What trimming holds for each vertex of a footprint.
pub const TRIM_BYTES_PER_VERTEX: u64 = 100;
/// Segments for one thread.
const GRAIN: usize = 1024;

pub fn barrier_plots() -> Grid {
    Layout::default().plots(LAYOUT_ALPHA)
}

/// The lots for some barriers as they were read.
pub fn barrier_batch(Delivery { footprints, others }: Delivery, minimum_zoom: u8) -> Batch {
    let mut batch = Batch::new(barrier_plots());
    batch.minimum_zoom = minimum_zoom;
    let lines = others.iter().flat_map(|feature| &feature.parts);
    let mut segments = Vec::from_iter(lines.flat_map(|line| Segment::along(line, minimum_zoom)));
    for polygon in footprints.into_iter().flat_map(|footprint| footprint.shape) {
        let area = Area {
            polygon,
            minimum_zoom,
        };
        segments.extend(area.outline());
        batch.add(
            Kind::Area,
            first_vertex(&area.polygon),
            Bounds::of_polygon(&area.polygon),
            &area,
        );
    }
    for segment in segments {
        let parts = ((segment.ends[1] - segment.ends[0]).length() / LONGEST_SEGMENT).ceil();
        for part in (0..parts as u32).map(f64::from) {
            add_segment(
                &mut batch,
                &segment.part([part / parts, (part + 1.0) / parts]),
            );
        }
    }
    batch
}

fn add_segment(batch: &mut Batch, segment: &Segment) {
    batch.minimum_zoom = segment.minimum_zoom;
    batch
        .add(Kind::Shape, segment.ends[0], segment.bounds(), segment)
        .pieces += 1;
}

impl Performer<'_> {
    pub(super) fn trim(&self, shard: &Shard) -> Result<Handover> {
        let grid = Layout::default().grid(LAYOUT_ALPHA);
        self.trim_each(shard, |window, _, barriers| {
            let mut segments: Vec<Segment> = barriers.all(Kind::Shape, window.with_margin(grid))?;
            segments.retain(|segment| window.holds(grid.cell(segment.ends[0])));
            Ok(segments)
        })
    }

    pub(super) fn fence(&self, shard: &Shard) -> Result<Handover> {
        let grid = Layout::default().grid(self.job.layers[shard.layer].alpha_of(0));
        self.trim_each(shard, |window, footprints, barriers| {
            let footprints: Vec<Footprint> =
                footprints.all(Kind::Shape, window.with_margin(grid))?;
            let polygons = footprints.iter().flat_map(|footprint| &footprint.shape);
            let own = Vec::from_iter(
                polygons.filter(|polygon| window.holds(grid.cell(first_vertex(polygon)))),
            );
            let around = own
                .iter()
                .map(|polygon| Bounds::of_polygon(polygon))
                .fold(Bounds::EMPTY, Bounds::union);
            let areas: Vec<Area> = barriers.all(Kind::Area, around)?;
            let (index, mut fences) = (
                Areas::new(areas.iter().map(|area| &area.polygon)),
                Vec::new(),
            );
            own.iter()
                .for_each(|polygon| walls_in(polygon, &areas, &index, &mut fences));
            Ok(fences)
        })
    }

    /// Trims and stores the segments of each window. They are found with the footprints and the barriers at hand.
    fn trim_each(
        &self,
        shard: &Shard,
        segments_of: impl Fn(Window, &LotReader, &LotReader) -> Result<Vec<Segment>>,
    ) -> Result<Handover> {
        let shelf = Shelf::Trimmed(shard.layer);
        let mut lots = LotWriter::new(self.store.create(&self.id.lots(shelf))?, barrier_plots());
        let reader = |index| LotReader::new(self.store, self.id.stage, index);
        let (footprints, barriers) = (
            reader(shard.index)?,
            reader(shard.barriers.unwrap_or_default())?,
        );
        for &window in &shard.windows {
            self.memory.cancellation.check()?;
            let segments = segments_of(window, &footprints, &barriers)?;
            let reaches = Vec::from_iter(segments.iter().map(Trimmer::reach));
            let near: Vec<Footprint> = footprints.all(
                Kind::Shape,
                reaches.iter().copied().fold(Bounds::EMPTY, Bounds::union),
            )?;
            let index = BoxIndex::new(&reaches);
            let polygons = near.iter().flat_map(|footprint| &footprint.shape);
            let polygons = Vec::from_iter(
                polygons.filter(|polygon| index.any(&Bounds::of_polygon(polygon), |_| true)),
            );
            let vertices: usize = near
                .iter()
                .map(|footprint| footprint.shape.coords_count())
                .sum();
            let claim = self.memory.claim(vertices as u64 * TRIM_BYTES_PER_VERTEX);
            let _claim = claim.map_err(|_| {
                self.job
                    .out_of_memory("cutting barriers back from the footprints")
            })?;
            let (trimmer, mut batch) = (Trimmer::new(polygons), Batch::new(barrier_plots()));
            let trimmed = gather(segments.len(), GRAIN, |places, trimmed| {
                places.for_each(|place| trimmer.trim(&segments[place], trimmed))
            });
            trimmed
                .iter()
                .for_each(|segment| add_segment(&mut batch, segment));
            lots.add(batch)?;
        }
        Ok(Handover {
            shelf,
            lot_lists: lots.finish()?,
            ..Handover::default()
        })
    }
}

/// All barriers of a layer, for a triangulation.
pub fn trim_whole(barriers: &LotReader, footprints: &[Footprint]) -> Result<Vec<Segment>> {
    let everywhere = Bounds::at(Point::ZERO).grown(f64::INFINITY);
    let areas: Vec<Area> = barriers.all(Kind::Area, everywhere)?;
    let mut segments = trim_all(footprints, barriers.all(Kind::Shape, everywhere)?, &areas);
    segments.sort_unstable_by_key(|segment| segment.ends.map(Point::bits));
    Ok(segments)
}
