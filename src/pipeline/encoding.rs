//! Planning the tasks that encode: ranges of tiles with about the same bytes of fragments.

use std::ops::Range;

use super::plan::{Planner, Weighed};
use super::store::Extent;
use super::task::{Slice, Task, TaskId, TileIndex};
use crate::Result;
use crate::sorting::sort_by_number;

/// The fragments for one task that encodes.
const ENCODE_BYTES: u64 = 2 << 20;
/// Encoding holds this many times the bytes of its fragments.
const ENCODE_GROWTH: u64 = 12;
/// What the planner holds for each task's part of a tile.
const BYTES_PER_TILE_PART: u64 = 100;

impl Planner<'_> {
    /// Cuts the fragments that some stages have of some tiles into ranges of ids.
    pub(super) fn encoding(
        &self,
        stages: impl Iterator<Item = u32>,
        tiles: Range<u64>,
    ) -> Result<Vec<Weighed>> {
        let mut parts = Vec::new();
        for stage in stages {
            for id in self.store.ids(stage)? {
                let Some(extent) = self.store.outcome(id)?.fragment_index else {
                    continue;
                };
                let mut index: TileIndex = self.store.get_at(&id.tiles(), extent)?;
                index.retain(|(tile, _)| tiles.contains(tile));
                self.hold(index.len(), BYTES_PER_TILE_PART)?;
                parts.extend(index.into_iter().map(|(tile, extent)| (tile, id, extent)));
            }
        }
        sort_by_number(&mut parts, |(tile, ..)| *tile);
        let (mut tasks, mut range, mut bytes) = (Vec::new(), Vec::new(), 0);
        let mut tiles = parts.chunk_by(|a, b| a.0 == b.0).peekable();
        while let Some(tile) = tiles.next() {
            range.extend(tile.iter().map(|&(_, id, extent)| (id, extent)));
            bytes += tile.iter().map(|(.., extent)| extent.length).sum::<u64>();
            if bytes >= ENCODE_BYTES || tiles.peek().is_none() {
                let fragments = slices(std::mem::take(&mut range));
                tasks.push(
                    Task::Encode { fragments }.holding(std::mem::take(&mut bytes) * ENCODE_GROWTH),
                );
            }
        }
        Ok(tasks)
    }
}

/// Joins the extents of each task.
fn slices(mut extents: Vec<(TaskId, Extent)>) -> Vec<Slice> {
    extents.sort_by_key(|(task, _)| *task);
    let slice = |own: &[(TaskId, Extent)]| {
        let mut extents: Vec<Extent> = Vec::new();
        for &(_, extent) in own {
            match extents
                .last_mut()
                .filter(|last| last.end() == extent.offset)
            {
                Some(last) => last.length += extent.length,
                None => extents.push(extent),
            }
        }
        Slice {
            task: own[0].0,
            extents,
        }
    };
    extents.chunk_by(|a, b| a.0 == b.0).map(slice).collect()
}
