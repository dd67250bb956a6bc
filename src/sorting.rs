//! One compiled sort for all lists that are not in an inner loop. Each `sort_by` would be another.

use rayon::prelude::*;

/// From this many items a sort is shared between threads.
const PARALLEL_ITEMS: usize = 1 << 15;

/// Sorts by a number, and keeps the order of equals.
pub fn sort_by_number<T, N: Into<u128>>(items: &mut [T], number: impl Fn(&T) -> N) {
    if items.len() < 2 {
        return;
    }
    let mut numbered = Vec::with_capacity(items.len());
    for (index, item) in items.iter().enumerate() {
        numbered.push((number(item).into(), index));
    }
    for (index, source) in swaps(numbered).into_iter().enumerate() {
        items.swap(index, source);
    }
}

/// Sorts as [`f64::total_cmp`] does, and keeps the order of equals.
pub fn sort_by_float<T>(items: &mut [T], float: impl Fn(&T) -> f64) {
    sort_by_number(items, |item| {
        let float = float(item);
        if float.is_sign_negative() {
            !float.to_bits()
        } else {
            float.to_bits() | 1 << 63
        }
    });
}

/// For each index in turn, the index to swap it with so that the numbers end up in order.
fn swaps(mut numbered: Vec<(u128, usize)>) -> Vec<usize> {
    if numbered.len() < PARALLEL_ITEMS {
        numbered.sort_unstable();
    } else {
        numbered.par_sort_unstable();
    }
    let mut sources = Vec::with_capacity(numbered.len());
    for (index, &(_, mut source)) in numbered.iter().enumerate() {
        // An item from an earlier index has been swapped away from there.
        while source < index {
            source = sources[source];
        }
        sources.push(source);
    }
    sources
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_sorts_as_the_standard_stable_sort_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in (0..50).chain([2 * PARALLEL_ITEMS]) {
            let mut own =
                Vec::from_iter((0..count).map(|index| (f64::from(random.i8(..)) / 3.0, index)));
            let mut expected = own.clone();
            expected.sort_by(|a, b| a.0.total_cmp(&b.0));
            sort_by_float(&mut own, |item| item.0);
            assert_eq!(own, expected);
        }
    }
}
