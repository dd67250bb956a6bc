//! Buckets: the shapes that one task hands on in one bin, stored side by side.
//!
//! The planner sees only each bucket's bin and box. It sorts them into an index, by which a later task
//! reads just the shapes near its windows.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::job::Shelf;
use super::store::{Extent, Store, Writer};
use super::task::{StageId, TaskId};
use crate::Result;
use crate::geometry::{Bounds, Cell, Grid, Point};
use crate::parallel::map_each;

/// Buckets are written once they take this many bytes together.
const FLUSH_BYTES: usize = 4 << 20;
/// A page of the index is 2 to this power of bins wide.
const PAGE_POWER: u32 = 4;

/// What an item of a bucket is. A bucket keeps each kind apart.
#[derive(Clone, Copy)]
pub enum ItemKind {
    /// A footprint, a strand, a feature that passes through, or a segment of a barrier.
    Shape,
    Payload,
    /// A polygon that is a barrier.
    Area,
    /// Some walls of one class.
    Walls,
}

const KINDS: usize = 4;

/// Comes before each item, so that a reader can skip it: its box and its length.
type Header = (Bounds, [u8; 4]);

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Bucket {
    pub bin: Cell,
    /// Below this zoom no task needs it.
    pub minimum_zoom: u8,
    pub pieces: u64,
    /// The further bins that need a window because of it.
    pub further_bins: Vec<Cell>,
    pub bounds: Bounds,
    /// By kind.
    extents: [Extent; KINDS],
}

/// A bucket with the bytes of each kind.
type Unwritten = (Bucket, [Vec<u8>; KINDS]);

/// Buckets that are yet to be written, with their bytes.
pub struct BucketBatch {
    bins: Grid,
    /// That of the items which are added next.
    pub minimum_zoom: u8,
    buckets: FxHashMap<(Cell, u8), Unwritten>,
}

impl BucketBatch {
    pub fn new(bins: Grid) -> Self {
        Self {
            bins,
            minimum_zoom: 0,
            buckets: FxHashMap::default(),
        }
    }

    /// Adds an item to the bucket of a place, and returns that bucket.
    pub fn add(
        &mut self,
        kind: ItemKind,
        place: Point,
        bounds: Bounds,
        item: &impl Serialize,
    ) -> &mut Bucket {
        let bin = self.bins.cell(place);
        let (bucket, bytes) = self.buckets.entry((bin, self.minimum_zoom)).or_default();
        let bytes = &mut bytes[kind as usize];
        // Writing to a vector cannot fail, and an item cut short would be refused when read.
        let _ = postcard::to_io::<Header, _>(&(bounds, [0; 4]), &mut *bytes);
        let start = bytes.len();
        let _ = postcard::to_io(item, &mut *bytes);
        let length = (bytes.len() - start) as u32;
        bytes[start - 4..start].copy_from_slice(&length.to_le_bytes());
        (bucket.bin, bucket.minimum_zoom, bucket.bounds) =
            (bin, self.minimum_zoom, bucket.bounds.union(bounds));
        bucket
    }

    fn absorb(&mut self, other: Self) {
        for (key, (more, more_bytes)) in other.buckets {
            let (bucket, bytes) = self.buckets.entry(key).or_default();
            (bucket.bin, bucket.minimum_zoom) = key;
            bucket.bounds = bucket.bounds.union(more.bounds);
            bucket.pieces += more.pieces;
            bucket.further_bins.extend(more.further_bins);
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

impl Bucket {
    pub fn has(&self, kind: ItemKind) -> bool {
        self.extents[kind as usize].length > 0
    }

    pub fn reach(&mut self, bin: Cell) {
        if bin != self.bin && self.further_bins.last() != Some(&bin) {
            self.further_bins.push(bin);
        }
    }
}

pub struct BucketWriter<'a> {
    pub writer: Writer<'a>,
    pending: BucketBatch,
    /// Where each flush has left its list of buckets.
    lists: Vec<Extent>,
}

impl<'a> BucketWriter<'a> {
    pub fn new(writer: Writer<'a>, bins: Grid) -> Self {
        Self {
            writer,
            pending: BucketBatch::new(bins),
            lists: Vec::new(),
        }
    }

    pub fn bins(&self) -> Grid {
        self.pending.bins
    }

    pub fn add(&mut self, batch: BucketBatch) -> Result<()> {
        self.pending.absorb(batch);
        let bytes: usize = self
            .pending
            .buckets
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
        let mut pending: Vec<_> = self
            .pending
            .buckets
            .drain()
            .map(|(_, bucket)| bucket)
            .collect();
        pending.sort_unstable_by_key(|(bucket, _)| (bucket.bin, bucket.minimum_zoom));
        let mut buckets = Vec::with_capacity(pending.len());
        for (mut bucket, bytes) in pending {
            for (extent, bytes) in bucket.extents.iter_mut().zip(bytes) {
                *extent = self.writer.append([&bytes[..]])?;
            }
            bucket.further_bins.sort_unstable();
            bucket.further_bins.dedup();
            buckets.push(bucket);
        }
        if !buckets.is_empty() {
            self.lists.push(self.writer.append_value(&buckets)?);
        }
        Ok(())
    }

    /// Returns where the lists of buckets are.
    pub fn finish(mut self) -> Result<Vec<Extent>> {
        self.flush()?;
        self.writer.commit().map(|()| self.lists)
    }
}

/// A bucket in the index.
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
    pub fn add(&mut self, task: TaskId, shelf: Shelf, first_position: u64, bucket: &Bucket) {
        let page = self
            .pages
            .entry(bucket.bin.map(|at| at >> PAGE_POWER))
            .or_default();
        page.push(Entry {
            task,
            shelf,
            first_position,
            bounds: bucket.bounds,
            extents: bucket.extents,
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

pub struct BucketReader<'a> {
    store: &'a Store,
    blob: String,
    directory: Directory,
}

impl<'a> BucketReader<'a> {
    pub fn new(store: &'a Store, stage: StageId, index: Extent) -> Result<Self> {
        let blob = stage.tasks();
        Ok(Self {
            store,
            directory: store.get_at(&blob, index)?,
            blob,
        })
    }

    /// The items of a kind whose boxes meet `area`, as they were stored.
    pub fn all<T: DeserializeOwned + Send>(&self, kind: ItemKind, area: Bounds) -> Result<Vec<T>> {
        self.read(
            kind,
            &|bounds| bounds.meets(&area),
            Bounds::EMPTY,
            |_, _| (),
        )
    }

    /// The items of a kind whose boxes are wanted and do not meet `except`, in no fixed order. `adjust` is
    /// given each with the number of features in the layer's earlier files.
    pub fn read<T: DeserializeOwned + Send>(
        &self,
        kind: ItemKind,
        is_wanted: &(dyn Fn(&Bounds) -> bool + Sync),
        except: Bounds,
        adjust: fn(&mut T, u64),
    ) -> Result<Vec<T>> {
        let mut entries: Vec<Entry> = Vec::new();
        for &(_, extent) in self
            .directory
            .iter()
            .filter(|(bounds, _)| is_wanted(bounds))
        {
            entries.extend(self.store.get_at::<Vec<Entry>>(&self.blob, extent)?);
        }
        entries.retain(|entry| {
            entry.extents[kind as usize].length > 0
                && is_wanted(&entry.bounds)
                && !except.contains(&entry.bounds)
        });
        let read_bucket = |entry: Entry| {
            let blob = entry.task.buckets(entry.shelf);
            let bytes = self.store.read(&blob, &[entry.extents[kind as usize]])?;
            let (mut rest, mut items) = (&bytes[..], Vec::new());
            let damaged = |error| self.store.damaged(&blob, error);
            while !rest.is_empty() {
                let ((bounds, length), after): (Header, _) =
                    postcard::take_from_bytes(rest).map_err(damaged)?;
                let item;
                (item, rest) = after.split_at(after.len().min(u32::from_le_bytes(length) as usize));
                if is_wanted(&bounds) && !bounds.meets(&except) {
                    let mut item = postcard::from_bytes(item).map_err(damaged)?;
                    adjust(&mut item, entry.first_position);
                    items.push(item);
                }
            }
            Ok(items)
        };
        let buckets: Vec<Result<Vec<T>>> = map_each(entries, read_bucket);
        let mut items = Vec::with_capacity(buckets.iter().flatten().map(Vec::len).sum());
        for bucket in buckets {
            items.append(&mut bucket?);
        }
        Ok(items)
    }
}

/// Decides which bucket and which window a polygon belongs to.
pub fn first_vertex(polygon: &geo::Polygon) -> Point {
    let first = polygon.exterior().0.first();
    first.map_or(Point::ZERO, |&vertex| vertex.into())
}
