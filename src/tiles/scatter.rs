//! The points that stand for regions too small to draw.
//!
//! Two such *specks* are one point if they are of one class, lie in the same cell of two pixels, and also stay together
//! at every lower zoom: in one cell, or in one region that is drawn. By the cell alone, a point would
//! be torn apart wherever a growing town takes in only some of it. So a speck travels with its region
//! until that is drawn, or the lowest zoom is reached.

use serde::{Deserialize, Serialize};

use super::fragment::{FeatureKind, Fragments, Identity, TileFeature};
use super::tiler::Tiler;
use super::zooms::{EXTENT, TILE_PIXELS, tile_id};
use crate::Result;
use crate::geometry::scramble;
use crate::hierarchy::{Tallies, Tally};

/// Two pixels, in tile units.
const CELL_UNITS: u64 = 2 * EXTENT as u64 / TILE_PIXELS as u64;

/// A region that has been too small at one or more whole zooms, with those that it was made of.
#[derive(Debug, Serialize, Deserialize)]
pub struct Lineage {
    tally: Tally,
    /// The zooms at which it has had these members.
    lowest: u8,
    highest: u8,
    children: Vec<Lineage>,
}

/// A small region in a tile.
#[derive(Serialize, Deserialize)]
pub struct Speck {
    /// The same for the specks of one point.
    fate: u64,
    /// In the tile's units.
    place: [i32; 2],
    tally: Tally,
}

impl Lineage {
    /// Notes that a region is too small at a zoom. `lineages` are its children's, and become its own.
    pub fn extend(lineages: &mut Vec<Self>, tally: &Tally, zoom: u8) {
        match &mut lineages[..] {
            [only] if only.tally == *tally => only.lowest = zoom,
            _ => {
                let own = Self {
                    tally: tally.clone(),
                    lowest: zoom,
                    highest: zoom,
                    children: std::mem::take(lineages),
                };
                lineages.push(own);
            }
        }
    }

    /// Draws it at all its zooms. `fate` stands for what holds it one zoom below those.
    pub fn draw(&self, tiler: Tiler, mut fate: u64, out: &mut Fragments) -> Result<()> {
        for zoom in self.lowest..=self.highest {
            fate = Tiler { zoom, ..tiler }.speck(&self.tally, 0, fate, out)?;
        }
        let mut children = self.children.iter();
        children.try_for_each(|child| child.draw(tiler, fate, out))
    }
}

/// The fate of all that a drawn region takes in.
pub fn fate_in_region(id: u64, zoom: u8) -> u64 {
    mix(mix(1, id), zoom.into())
}

/// Not a library's hash, which may change between versions and with it the tiles.
fn mix(state: u64, more: u64) -> u64 {
    scramble(scramble(scramble(state).wrapping_add(1) ^ more))
}

impl Tiler<'_> {
    /// Draws a small region from a step on. Takes its fate one zoom lower, and returns that at this one.
    pub fn speck(&self, tally: &Tally, step: u8, fate: u64, out: &mut Fragments) -> Result<u64> {
        let exact = self.to_units(self.to_mercator(tally.place)?);
        let last = (u64::from(EXTENT) << self.zoom) - 1;
        let units = [exact.x, exact.y].map(|at| (at as u64).min(last));
        let fate = mix(mix(fate, units[0] / CELL_UNITS), units[1] / CELL_UNITS);
        let tile = units.map(|at| (at / u64::from(EXTENT)) as u32);
        let local = |at: f64, tile: u32| {
            let rounded = (at - f64::from(tile) * f64::from(EXTENT) + 0.5) as i32;
            rounded.min(EXTENT as i32 - 1)
        };
        let identity = Identity {
            layer: self.layer,
            quarter: None,
            kind: if step == 0 {
                FeatureKind::Scatter
            } else {
                FeatureKind::ScatterSteps
            },
            step,
            id: 0,
            until: 0,
            count: 0,
        };
        let speck = Speck {
            fate,
            place: [local(exact.x, tile[0]), local(exact.y, tile[1])],
            tally: tally.clone(),
        };
        if let Some(tile) = tile_id(self.zoom, tile) {
            out.push(tile, &(identity, speck), &[]);
        }
        Ok(fate)
    }
}

/// The points that the specks of one tile make.
pub fn points(mut specks: Vec<(Identity, Speck)>, tallies: &Tallies) -> Vec<TileFeature<'_>> {
    specks.sort_unstable_by_key(|(identity, speck)| {
        (
            *identity,
            speck.fate,
            speck.tally.class(),
            speck.tally.rank(),
            speck.place,
        )
    });
    let point = |specks: &[(Identity, Speck)]| {
        let (identity, Speck { place: [x, y], .. }) = specks[0];
        let tally = tallies.merged(specks.iter().map(|(_, speck)| speck.tally.clone()))?;
        Some(TileFeature {
            identity: Identity {
                id: tally.id(),
                count: tally.count(),
                ..identity
            },
            attributes: tallies.attributes(&tally),
            geometry: vec![1, x, y],
        })
    };
    let together = specks
        .chunk_by(|a, b| (a.0, a.1.fate, a.1.tally.class()) == (b.0, b.1.fate, b.1.tally.class()));
    together.filter_map(point).collect()
}
