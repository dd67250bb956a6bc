//! Lots: the shapes that one task hands on in one plot, stored side by side.
//!
//! The planner sees only each lot's plot and box. It sorts them into an index, by which a later task
//! reads just the shapes near its windows.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::job::Shelf;
use super::store::{Extent, Store, Writer};
use super::task::{TaskId, tasks_blob};
use crate::Result;
use crate::geometry::{Bounds, Cell, Grid, Point};
use crate::parallel::map_each;

/// Lots are written once they take this many bytes together.
const FLUSH_BYTES: usize = 4 << 20;
/// A page of the index is 2 to this power of plots wide.
const PAGE_POWER: u32 = 4;

/// What an item of a lot is. A lot keeps each kind apart.
#[derive(Clone, Copy)]
pub enum Kind {
    /// A footprint, a strand, a feature that passes through, or a segment of a barrier.
    Shape,
    Cargo,
    /// A polygon that is a barrier.
    Area,
}

const KINDS: usize = 3;

/// Comes before each item, so that a reader can skip it: its box and its length.
type Header = (Bounds, [u8; 4]);

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Lot {
    pub plot: Cell,
    /// Below this zoom no task needs it.
    pub minimum_zoom: u8,
    pub pieces: u64,
    /// The further plots that need a window because of it.
    pub further_plots: Vec<Cell>,
    bounds: Bounds,
    /// By kind.
    extents: [Extent; KINDS],
}

/// A lot with the bytes of each kind.
type Unwritten = (Lot, [Vec<u8>; KINDS]);

/// Lots that are yet to be written, with their bytes.
pub struct Batch {
    plots: Grid,
    /// That of the items which are added next.
    pub minimum_zoom: u8,
    lots: FxHashMap<(Cell, u8), Unwritten>,
}

impl Batch {
    pub fn new(plots: Grid) -> Self {
        Self {
            plots,
            minimum_zoom: 0,
            lots: FxHashMap::default(),
        }
    }

    /// Adds an item to the lot of a place, and returns that lot.
    pub fn add(
        &mut self,
        kind: Kind,
        place: Point,
        bounds: Bounds,
        item: &impl Serialize,
    ) -> &mut Lot {
        let plot = self.plots.cell(place);
        let (lot, bytes) = self.lots.entry((plot, self.minimum_zoom)).or_default();
        let bytes = &mut bytes[kind as usize];
        // Writing to a vector cannot fail, and an item cut short would be refused when read.
        let _ = postcard::to_io::<Header, _>(&(bounds, [0; 4]), &mut *bytes);
        let start = bytes.len();
        let _ = postcard::to_io(item, &mut *bytes);
        let length = (bytes.len() - start) as u32;
        bytes[start - 4..start].copy_from_slice(&length.to_le_bytes());
        (lot.plot, lot.minimum_zoom, lot.bounds) =
            (plot, self.minimum_zoom, lot.bounds.union(bounds));
        lot
    }

    fn absorb(&mut self, other: Self) {
        for (key, (more, more_bytes)) in other.lots {
            let (lot, bytes) = self.lots.entry(key).or_default();
            (lot.plot, lot.minimum_zoom) = key;
            lot.bounds = lot.bounds.union(more.bounds);
            lot.pieces += more.pieces;
            lot.further_plots.extend(more.further_plots);
            for (bytes, more) in bytes.iter_mut().zip(more_bytes) {
                if bytes.is_empty() {
                    *bytes = more
                } else {
                    bytes.extend(more)
                }
            }
        }
    }
}

impl Lot {
    pub fn has(&self, kind: Kind) -> bool {
        self.extents[kind as usize].length > 0
    }

    pub fn reach(&mut self, plot: Cell) {
        if plot != self.plot && self.further_plots.last() != Some(&plot) {
            self.further_plots.push(plot);
        }
    }
}

pub struct LotWriter<'a> {
    pub writer: Writer<'a>,
    pending: Batch,
    /// Where each flush has left its list of lots.
    lists: Vec<Extent>,
}

impl<'a> LotWriter<'a> {
    pub fn new(writer: Writer<'a>, plots: Grid) -> Self {
        Self {
            writer,
            pending: Batch::new(plots),
            lists: Vec::new(),
        }
    }

    pub fn plots(&self) -> Grid {
        self.pending.plots
    }

    pub fn add(&mut self, batch: Batch) -> Result<()> {
        self.pending.absorb(batch);
        let bytes: usize = self
            .pending
            .lots
            .values()
            .flat_map(|(_, bytes)| bytes.iter().map(Vec::len))
            .sum();
        if bytes >= FLUSH_BYTES {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        let mut pending: Vec<_> = self.pending.lots.drain().map(|(_, lot)| lot).collect();
        pending.sort_unstable_by_key(|(lot, _)| (lot.plot, lot.minimum_zoom));
        let mut lots = Vec::with_capacity(pending.len());
        for (mut lot, bytes) in pending {
            for (extent, bytes) in lot.extents.iter_mut().zip(bytes) {
                *extent = self.writer.append([&bytes[..]])?;
            }
            lot.further_plots.sort_unstable();
            lot.further_plots.dedup();
            lots.push(lot);
        }
        if !lots.is_empty() {
            self.lists.push(self.writer.append_value(&lots)?);
        }
        Ok(())
    }

    /// Returns where the lists of lots are.
    pub fn finish(mut self) -> Result<Vec<Extent>> {
        self.flush()?;
        self.writer.commit().map(|()| self.lists)
    }
}

/// A lot in the index.
#[derive(Serialize, Deserialize)]
struct Entry {
    task: TaskId,
    shelf: Shelf,
    /// The number of features in the layer's earlier files.
    first_position: u64,
    bounds: Bounds,
    extents: [Extent; KINDS],
}

/// The box and the extent of each page of an index.
type Directory = Vec<(Bounds, Extent)>;

#[derive(Default)]
pub struct IndexWriter {
    pages: BTreeMap<Cell, Vec<Entry>>,
}

impl IndexWriter {
    pub fn add(&mut self, task: TaskId, shelf: Shelf, first_position: u64, lot: &Lot) {
        let page = self
            .pages
            .entry(lot.plot.map(|at| at >> PAGE_POWER))
            .or_default();
        page.push(Entry {
            task,
            shelf,
            first_position,
            bounds: lot.bounds,
            extents: lot.extents,
        });
    }

    /// Returns where the index is.
    pub fn finish(self, writer: &mut Writer) -> Result<Extent> {
        let mut directory = Directory::new();
        for page in self.pages.into_values() {
            let bounds = page
                .iter()
                .map(|entry| entry.bounds)
                .fold(Bounds::EMPTY, Bounds::union);
            directory.push((bounds, writer.append_value(&page)?));
        }
        writer.append_value(&directory)
    }
}

pub struct LotReader<'a> {
    store: &'a Store,
    blob: String,
    directory: Directory,
}

impl<'a> LotReader<'a> {
    pub fn new(store: &'a Store, stage: u32, index: Extent) -> Result<Self> {
        let blob = tasks_blob(stage);
        Ok(Self {
            store,
            directory: store.get_at(&blob, index)?,
            blob,
        })
    }

    /// The items of a kind whose boxes meet `area`, as they were stored.
    pub fn all<T: DeserializeOwned + Send>(&self, kind: Kind, area: Bounds) -> Result<Vec<T>> {
        self.read(kind, area, Bounds::EMPTY, |_, _| ())
    }

    /// The items of a kind whose boxes meet `area` and not `except`, in no fixed order. `adjust` is
    /// given each with the number of features in the layer's earlier files.
    pub fn read<T: DeserializeOwned + Send>(
        &self,
        kind: Kind,
        area: Bounds,
        except: Bounds,
        adjust: fn(&mut T, u64),
    ) -> Result<Vec<T>> {
        let mut entries: Vec<Entry> = Vec::new();
        for &(_, extent) in self
            .directory
            .iter()
            .filter(|(bounds, _)| bounds.meets(&area))
        {
            entries.extend(self.store.get_at::<Vec<Entry>>(&self.blob, extent)?);
        }
        entries.retain(|entry| {
            entry.extents[kind as usize].length > 0
                && entry.bounds.meets(&area)
                && !except.contains(&entry.bounds)
        });
        let read_lot = |entry: Entry| {
            let blob = entry.task.lots(entry.shelf);
            let bytes = self.store.read(&blob, &[entry.extents[kind as usize]])?;
            let (mut rest, mut items) = (&bytes[..], Vec::new());
            let damaged = |error| self.store.damaged(&blob, error);
            while !rest.is_empty() {
                let ((bounds, length), after): (Header, _) =
                    postcard::take_from_bytes(rest).map_err(damaged)?;
                let item;
                (item, rest) = after.split_at(after.len().min(u32::from_le_bytes(length) as usize));
                if bounds.meets(&area) && !bounds.meets(&except) {
                    let mut item = postcard::from_bytes(item).map_err(damaged)?;
                    adjust(&mut item, entry.first_position);
                    items.push(item);
                }
            }
            Ok(items)
        };
        let lots: Vec<Result<Vec<T>>> = map_each(entries, read_lot);
        let mut items = Vec::with_capacity(lots.iter().flatten().map(Vec::len).sum());
        for lot in lots {
            items.append(&mut lot?);
        }
        Ok(items)
    }
}

/// Decides which lot and which window a polygon belongs to.
pub fn first_vertex(polygon: &geo::Polygon) -> Point {
    let first = polygon.exterior().0.first();
    first.map_or(Point::ZERO, |&vertex| vertex.into())
}
