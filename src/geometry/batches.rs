//! Flat lists, and filling them on all cores when that pays.

use std::ops::{Index, Range};
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

/// Joins, in order, what `fill` pushes for each run of `grain` numbers below `count`.
///
/// Most solves are tiny, and a single run never touches the thread pool.
pub fn gather<T: Send>(
    count: usize,
    grain: usize,
    fill: impl Fn(Range<usize>, &mut Vec<T>) + Sync,
) -> Vec<T> {
    let run = |start: usize| {
        let mut items = Vec::new();
        fill(start..count.min(start + grain), &mut items);
        items
    };
    if count <= grain {
        return run(0);
    }
    let runs: Vec<Vec<T>> = (0..count).into_par_iter().step_by(grain).map(run).collect();
    let mut items = Vec::with_capacity(runs.iter().map(Vec::len).sum());
    runs.into_iter().for_each(|run| items.extend(run));
    items
}

/// Maps a slice, on all threads if it is long.
pub fn mapped<A: Sync, B: Send>(items: &[A], map: impl Fn(usize, &A) -> B + Sync) -> Vec<B> {
    const LEAST_ITEMS: usize = 1 << 14;
    let map = |(place, item)| map(place, item);
    match items.len() < LEAST_ITEMS {
        true => items.iter().enumerate().map(map).collect(),
        false => items.par_iter().enumerate().map(map).collect(),
    }
}

/// Maps large items, starting them in their order and at most `width` at a time.
///
/// A parallel iterator would not do: a thread that waits inside one item steals further items, and
/// holds them all in memory.
pub fn in_turn<A: Sync, B: Send>(
    items: &[A],
    width: usize,
    map: impl Fn(&A) -> B + Sync,
) -> Vec<B> {
    let next = AtomicUsize::new(0);
    let take_turns = |_| {
        let mut results = Vec::new();
        loop {
            let place = next.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(place) else {
                return results;
            };
            results.push((place, map(item)));
        }
    };
    let lanes = (0..width.min(items.len())).into_par_iter().with_max_len(1);
    let mut results: Vec<(usize, B)> = lanes.flat_map_iter(take_turns).collect();
    results.sort_by_key(|(place, _)| *place);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Runs two jobs, side by side if they are large enough for that to pay.
pub fn both<A: Send, B: Send>(
    size: usize,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    const LEAST_SIZE: usize = 2048;
    if size < LEAST_SIZE {
        (first(), second())
    } else {
        rayon::join(first, second)
    }
}

/// Many short lists in one allocation.
#[derive(Clone, Debug)]
pub struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// Sorts `(list, item)` pairs into `count` lists, keeping their order.
    pub fn new(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0u32; count + 2];
        pairs.clone().for_each(|(list, _)| starts[list + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut items = vec![T::default(); starts[count + 1] as usize];
        pairs.for_each(|(list, item)| {
            items[starts[list + 1] as usize] = item;
            starts[list + 1] += 1;
        });
        starts.pop();
        Self { starts, items }
    }
}

impl<T> Lists<T> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a list lies among all items.
    pub fn range(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Makes one list of those from each of some ascending numbers to the next.
    pub fn joined(mut self, firsts: &[u32]) -> Self {
        for (list, &first) in firsts.iter().enumerate() {
            self.starts[list] = self.starts[first as usize];
        }
        self.starts.truncate(firsts.len());
        self
    }

    pub fn list_mut(&mut self, list: usize) -> &mut [T] {
        let range = self.range(list);
        &mut self.items[range]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> {
        (0..self.len()).map(|list| &self[list])
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }
}
