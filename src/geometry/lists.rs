//! Many short lists in one allocation.

use std::marker::PhantomData;
use std::ops::{Index, Range};

/// The lists are numbered from 0 by keys of type `K`.
#[derive(Clone, Debug)]
pub struct Lists<T, K = usize> {
    starts: Vec<u32>,
    items: Vec<T>,
    key: PhantomData<K>,
}

impl<T: Copy + Default, K: Into<usize>> Lists<T, K> {
    /// Sorts `(list, item)` pairs into `count` lists, keeping their order.
    pub fn new(count: usize, pairs: impl Iterator<Item = (K, T)> + Clone) -> Self {
        let mut starts = vec![0u32; count + 2];
        pairs
            .clone()
            .for_each(|(list, _)| starts[list.into() + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut items = vec![T::default(); starts[count + 1] as usize];
        pairs.for_each(|(list, item)| {
            let end = &mut starts[list.into() + 1];
            items[*end as usize] = item;
            *end += 1;
        });
        starts.pop();
        Self {
            starts,
            items,
            key: PhantomData,
        }
    }
}

impl<T, K: Into<usize>> Lists<T, K> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a list lies among all items.
    pub fn range(&self, list: K) -> Range<usize> {
        let list = list.into();
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    pub fn item_count(&self) -> usize {
        self.starts[self.len()] as usize
    }

    /// Frees the items. Only [`Self::range`] and the counts can be used after that.
    pub fn keep_only_ranges(&mut self) {
        self.items = Vec::new();
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Makes one list of those from each of some ascending keys to the next.
    pub fn joined<J>(mut self, firsts: &[K]) -> Lists<T, J>
    where
        K: Copy,
    {
        for (list, &first) in firsts.iter().enumerate() {
            self.starts[list] = self.starts[first.into()];
        }
        self.starts.truncate(firsts.len());
        Lists {
            starts: self.starts,
            items: self.items,
            key: PhantomData,
        }
    }

    pub fn list_mut(&mut self, list: K) -> &mut [T] {
        let range = self.range(list);
        &mut self.items[range]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.starts
            .windows(2)
            .map(|ends| &self.items[ends[0] as usize..ends[1] as usize])
    }
}

impl<T, K: Into<usize>> Index<K> for Lists<T, K> {
    type Output = [T];
    fn index(&self, list: K) -> &[T] {
        &self.items[self.range(list)]
    }
}
