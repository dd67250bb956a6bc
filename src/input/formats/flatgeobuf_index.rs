//! Searching the packed R-tree of a FlatGeobuf. The crate's own search follows a damaged tree into a panic.
//!
//! The tree is stored level by level from the root, and its leaves are in the order of the features.

use std::fs::File;
use std::io;

use positioned_io::ReadAt;

use crate::geometry::{Bounds, Point};
use crate::input::search::Search;

/// A node is four floats and an offset.
const NODE_BYTES: u64 = 40;

pub struct Index<'a> {
    pub file: &'a File,
    /// Where it starts in the file.
    pub offset: u64,
    pub features: u64,
    /// At least 2.
    pub fanout: u64,
}

impl Index<'_> {
    /// The number of each feature that may be wanted, from 0, and its offset from the first feature.
    pub fn find(&self, search: &Search) -> io::Result<Vec<(u64, u64)>> {
        let mut sizes = vec![self.features];
        while sizes.len() == 1 || sizes.last() > Some(&1) {
            sizes.push(sizes[sizes.len() - 1].div_ceil(self.fanout));
        }
        let mut level_start = self.offset;
        let mut found = vec![(0, 0)];
        let mut bytes = Vec::new();
        for &size in sizes.iter().rev() {
            for (parent, _) in std::mem::take(&mut found) {
                let children = parent * self.fanout..size.min((parent + 1) * self.fanout);
                bytes.resize(((children.end - children.start) * NODE_BYTES) as usize, 0);
                self.file
                    .read_exact_at(level_start + children.start * NODE_BYTES, &mut bytes)?;
                let (words, _) = bytes.as_chunks::<8>();
                for (number, node) in children.zip(words.chunks(5)) {
                    let [west, south, east, north] =
                        [0, 1, 2, 3].map(|at| f64::from_le_bytes(node[at]));
                    let bounds = Bounds {
                        min: Point::new(west, south),
                        max: Point::new(east, north),
                    };
                    if search.may_find(bounds) {
                        found.push((number, u64::from_le_bytes(node[4])));
                    }
                }
            }
            level_start += size * NODE_BYTES;
        }
        Ok(found)
    }
}
