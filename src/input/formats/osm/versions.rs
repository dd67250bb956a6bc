//! Elements that stand more than once: in extracts that overlap, or in one file that was joined from such.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::blocks::Blocks;
use super::pbf::{Kind, Version};
use crate::Result;

/// One copy of an element, and where it stands.
struct Occurrence {
    version: Version,
    block: u32,
    /// Among the elements of its block.
    index: u32,
}

/// For each block, the indexes of the elements that are deleted or have a better copy, ascending.
///
/// Returns `None` if the files give the same ids to different things, as converters and editors do.
pub fn superseded(blocks: &Blocks) -> Result<Option<Vec<Vec<u32>>>> {
    let mut all = Vec::new();
    for found in blocks.map(&blocks.all(), |block, content| {
        Ok((block as u32, content.versions()?))
    }) {
        let (block, versions) = found?;
        all.extend((0..).zip(versions).map(|(index, version)| Occurrence {
            version,
            block,
            index,
        }));
    }
    // Of two copies of one version of a way, the longer one has not been cut.
    all.par_sort_unstable_by_key(
        |&Occurrence {
             version,
             block,
             index,
         }| {
            let length = if version.kind == Kind::Node {
                0
            } else {
                version.content
            };
            (
                version.kind,
                version.id,
                Reverse((version.number, length)),
                block,
                index,
            )
        },
    );
    let mut superseded = vec![Vec::new(); blocks.all().len()];
    let (mut same_nodes, mut other_nodes) = (0u64, 0u64);
    for copies in
        all.chunk_by(|a, b| a.version.kind == b.version.kind && a.version.id == b.version.id)
    {
        let best = &copies[0];
        for copy in &copies[usize::from(best.version.is_visible)..] {
            superseded[copy.block as usize].push(copy.index);
        }
        let is_twin = |copy: &&Occurrence| {
            copy.version.kind == Kind::Node
                && copy.version.number == best.version.number
                && blocks.file_of(copy.block as usize) != blocks.file_of(best.block as usize)
        };
        for twin in copies.iter().filter(is_twin) {
            same_nodes += u64::from(twin.version.content == best.version.content);
            other_nodes += u64::from(twin.version.content != best.version.content);
        }
    }
    superseded
        .iter_mut()
        .for_each(|indexes| indexes.sort_unstable());
    Ok((other_nodes <= same_nodes).then_some(superseded))
}
