//! Planning the tasks that encode: ranges of tiles with about the same bytes of fragments.

use std::ops::Range;

use super::plan::{Planner, Weighed};
use super::store::Extent;
use super::task::{Slice, StageId, Task, TaskId, TileIndex};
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
        stages: impl Iterator<Item = StageId>,
        tiles: Range<u64>,
    ) -> Result<Vec<Weighed>> {
        let mut parts = Vec::new();
        for stage in stages {
            for id in self.store.ids(stage)? {
                let Some(extent) = self.store.outcome(id)?.fragment_index else {
                    continue;
                };
                let mut index: TileIndex = self.store.get_at(&id.tiles(), extent)?;
                index.retain(|(run, _)| tiles.contains(&run.start));
                self.hold(index.len(), BYTES_PER_TILE_PART)?;
                parts.extend(index.into_iter().map(|(run, extent)| (run, id, extent)));
            }
        }
        sort_by_number(&mut parts, |(run, ..)| run.start);
        let (mut tasks, mut own, mut bytes) = (Vec::new(), Vec::new(), 0);
        let mut start = tiles.start;
        let mut groups = parts.chunk_by(|a, b| a.0.start == b.0.start).peekable();
        while let Some(group) = groups.next() {
            own.extend(group);
            bytes += group.iter().map(|(.., extent)| extent.length).sum::<u64>();
            if bytes >= ENCODE_BYTES || groups.peek().is_none() {
                let end = groups.peek().map_or(tiles.end, |next| next[0].0.start);
                let task = Task::Encode {
                    tiles: start..end,
                    fragments: slices(own.iter().map(|&&(_, id, extent)| (id, extent)).collect()),
                };
                tasks.push(task.holding(bytes * ENCODE_GROWTH));
                // A run that reaches further is in the next task too.
                own.retain(|(run, ..)| run.end > end);
                (start, bytes) = (end, 0);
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
