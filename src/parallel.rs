//! Work on all threads, with results in a fixed order.
//!
//! rayon's iterators are reached through `dyn` closures. They would be compiled anew for each use,
//! which would be a quarter of the whole crate.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

/// Items are cut into this many runs for each thread, so that none is left with much at the end.
const RUNS_PER_THREAD: usize = 16;

/// Locks even after another thread has panicked: cleaning up and reporting must go on.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Visits the numbers below `count`. A single one never touches the thread pool: most solves are tiny.
fn for_each(count: usize, visit: &(dyn Fn(usize) + Sync)) {
    match count {
        1 => visit(0),
        _ => (0..count).into_par_iter().with_max_len(1).for_each(visit),
    }
}

/// The same in their order, and at most `width` at a time.
fn for_each_in_turn(count: usize, width: usize, visit: &(dyn Fn(usize) + Sync)) {
    let next = AtomicUsize::new(0);
    for_each(width.min(count), &|_| {
        let turns = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        turns.take_while(|&number| number < count).for_each(visit);
    });
}

/// Joins, in order, what `fill` pushes for each run of `grain` numbers below `count`.
pub fn gather<T: Send>(
    count: usize,
    grain: usize,
    fill: impl Fn(Range<usize>, &mut Vec<T>) + Sync,
) -> Vec<T> {
    let run = |number: usize| {
        let mut items = Vec::new();
        fill(number * grain..count.min((number + 1) * grain), &mut items);
        items
    };
    if count <= grain {
        return run(0);
    }
    let runs = slots(count.div_ceil(grain));
    for_each(runs.len(), &|number| *lock(&runs[number]) = run(number));
    joined(&runs)
}

/// Maps items that are quick to map, on all threads if they are many.
pub fn mapped<A: Sync, B: Send>(items: &[A], map: impl Fn(usize, &A) -> B + Sync) -> Vec<B> {
    const GRAIN: usize = 1 << 14;
    gather(items.len(), GRAIN, |indexes, results| {
        results.extend(indexes.map(|index| map(index, &items[index])));
    })
}

/// Maps items that each take some time.
pub fn map_each<A: Send, B: Send>(items: Vec<A>, map: impl Fn(A) -> B + Sync) -> Vec<B> {
    let grain = even_grain(items.len());
    map_runs(items, grain, &|run, results| {
        results.extend(run.into_iter().map(&map))
    })
}

/// The length of runs that keep all threads busy.
pub fn even_grain(count: usize) -> usize {
    const MOST_ITEMS: usize = 64;
    (count / (RUNS_PER_THREAD * rayon::current_num_threads())).clamp(1, MOST_ITEMS)
}

/// Joins, in order, what `fill` pushes for each run of `grain` items.
pub fn map_runs<A: Send, B: Send>(
    items: Vec<A>,
    grain: usize,
    fill: &(dyn Fn(Vec<A>, &mut Vec<B>) + Sync),
) -> Vec<B> {
    let (runs, mut items) = (slots(items.len().div_ceil(grain)), items.into_iter());
    for run in &runs {
        lock(run).extend(items.by_ref().take(grain));
    }
    drop(items);
    let results = slots(runs.len());
    for_each(runs.len(), &|number| {
        fill(
            std::mem::take(&mut lock(&runs[number])),
            &mut lock(&results[number]),
        );
    });
    joined(&results)
}

/// Maps large items, starting them in their order and at most `width` at a time.
///
/// The other functions would not do: a thread that waits inside one item takes on further items, and
/// holds them all in memory.
pub fn in_turn<A: Sync, B: Send>(
    items: &[A],
    width: usize,
    map: impl Fn(&A) -> B + Sync,
) -> Vec<B> {
    let results = slots(items.len());
    for_each_in_turn(items.len(), width, &|index| {
        lock(&results[index]).push(map(&items[index]))
    });
    joined(&results)
}

/// Runs two jobs, side by side if `size`, in pieces or vertices, is large enough for that to pay.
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

/// Runs `here` on this thread, which need not be able to move, while others run `elsewhere`.
pub fn alongside(here: &mut dyn FnMut(), elsewhere: &mut (dyn FnMut() + Send)) {
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| elsewhere());
        here();
    });
}

fn slots<T>(count: usize) -> Vec<Mutex<Vec<T>>> {
    let mut slots = Vec::new();
    slots.resize_with(count, Mutex::default);
    slots
}

fn joined<T>(slots: &[Mutex<Vec<T>>]) -> Vec<T> {
    let mut items = Vec::with_capacity(slots.iter().map(|slot| lock(slot).len()).sum());
    for slot in slots {
        items.append(&mut std::mem::take(&mut lock(slot)));
    }
    items
}
