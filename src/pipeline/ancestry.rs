//! What a build from a saved hierarchy hands from rung to rung, kept for all rungs at once.
//!
//! With it, any one block of any rung can be drawn by itself.

use rustc_hash::FxHashMap;

use super::drawing::LayerDrawer;
use super::saved::unplaced;
use crate::hierarchy::{Entry, Tally};
use crate::input::{Footprint, Transform};
use crate::parallel::map_each;
use crate::union::place_of;
use crate::{Hierarchy, Result};

/// A region between two of its merges.
pub struct Ancestor {
    /// The index of the first rung in which it is a child.
    rung: usize,
    pub tally: Tally,
    /// In Mercator units: the levels below this α are drawn before that rung.
    drawn_alpha: f64,
}

impl Ancestor {
    /// The same α before a later rung, which starts at `low` Mercator units where the region lies.
    pub fn drawn_alpha(&self, rung: usize, low: f64) -> f64 {
        if self.rung < rung {
            self.drawn_alpha.max(low)
        } else {
            self.drawn_alpha
        }
    }
}

/// By key, and for each in the order of the rungs.
#[derive(Default)]
pub struct Ancestry(FxHashMap<u128, Vec<Ancestor>>);

impl Ancestry {
    /// `visit` sees the footprints of each block, on any thread, and its results are returned too.
    pub fn read<T: Send>(
        saved: &Hierarchy,
        to_mercator: &Transform,
        drawer: &LayerDrawer,
        visit: impl Fn(&[&Footprint]) -> Result<T> + Sync,
    ) -> Result<(Self, Vec<T>)> {
        let nest = &saved.nest;
        let read = |block: &Entry| -> Result<_> {
            let footprints = nest.footprints(block)?;
            let mut tallies = Vec::new();
            for part in nest.parts(block)? {
                let members = footprints.members(&part);
                let payload = members.and_then(|own| drawer.payload(place_of(part.key), &own));
                tallies.push((part.key, payload.ok_or_else(|| nest.misfit())?.tally));
            }
            Ok((tallies, visit(&footprints.own())?))
        };
        let mut ancestry = Self::default();
        let mut results = Vec::new();
        for block in map_each(nest.directory.features.iter().collect(), read) {
            let (tallies, result) = block?;
            results.push(result);
            for (key, tally) in tallies {
                let part = Ancestor {
                    rung: 0,
                    tally,
                    drawn_alpha: 0.0,
                };
                ancestry.0.insert(key, vec![part]);
            }
        }
        for rung in 0..nest.directory.rungs.len() {
            ancestry.merge(saved, to_mercator, drawer, rung)?;
        }
        Ok((ancestry, results))
    }

    /// Adds the regions of a rung that have several children.
    fn merge(
        &mut self,
        saved: &Hierarchy,
        to_mercator: &Transform,
        drawer: &LayerDrawer,
        rung: usize,
    ) -> Result<()> {
        let nest = &saved.nest;
        let own = &nest.directory.rungs[rung];
        let [low, high] = own.alphas;
        let merge = |block: &Entry| -> Result<_> {
            let mut merged = Vec::new();
            for family in nest.families(block)? {
                let keys = Vec::from_iter(family.keys());
                if keys.len() < 2 {
                    continue;
                }
                let (mut tallies, mut scales, mut drawn_alpha) = (Vec::new(), 0.0, 0.0f64);
                for &key in &keys {
                    let child = self.child(key, rung).ok_or_else(|| nest.misfit())?;
                    let scale = to_mercator.mercator_units_per_metre(place_of(key).into());
                    let scale = scale.map_err(|error| unplaced(saved, error))?;
                    tallies.push(child.tally.clone());
                    scales += scale;
                    drawn_alpha = drawn_alpha.max(child.drawn_alpha(rung, low * scale));
                }
                let region = drawer.steps.tallies.merged(tallies).map(|tally| Ancestor {
                    rung: rung + 1,
                    tally,
                    drawn_alpha: drawn_alpha.max(high * scales / keys.len() as f64),
                });
                merged.push((keys[0], region));
            }
            Ok(merged)
        };
        for merged in map_each(own.blocks.iter().collect(), merge) {
            for (key, region) in merged? {
                self.0.entry(key).or_default().extend(region);
            }
        }
        Ok(())
    }

    /// The region with this key, as it enters a rung.
    pub fn child(&self, key: u128, rung: usize) -> Option<&Ancestor> {
        self.0.get(&key)?.iter().rfind(|own| own.rung <= rung)
    }
}
