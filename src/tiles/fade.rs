//! With `--fade`, a tile also holds what the next zoom starts with, so that a style can fade to it.
//!
//! These are plain copies, on the finer grid of their own zoom. Anything less does not do: in thin
//! scatter, most of what changes at a whole zoom is the rounding of shapes that stay the same.

use pmtiles::{TileCoord, TileId};

use super::fragment::{FeatureKind, Fragments, Identity};
use super::options::TileOptions;
use super::zooms::tile_id;

/// The copies of those finished fragments that need one.
pub fn fade_copies(fragments: &Fragments, options: &TileOptions) -> Fragments {
    let mut copies = Fragments::default();
    for record in fragments.records() {
        for tile in record.tile..record.end {
            if let Some((parent, identity, rest)) = copy(tile, record.body, options) {
                copies.push(parent, &identity, rest);
            }
        }
    }
    copies
}

fn copy<'a>(tile: u64, body: &'a [u8], options: &TileOptions) -> Option<(u64, Identity, &'a [u8])> {
    let tile = TileCoord::from(TileId::new(tile).ok()?);
    let lower = tile.z().checked_sub(1)?;
    let (mut identity, rest) = postcard::take_from_bytes::<Identity>(body).ok()?;
    identity.quarter = Some([tile.x(), tile.y()].map(|at| (at % 2) as u8));
    let parent = tile_id(lower, [tile.x() / 2, tile.y() / 2])?;
    let is_feature = identity.kind != FeatureKind::Parent;
    (is_feature && identity.step == 0 && options.shows_aggregates(lower))
        .then_some((parent, identity, rest))
}
