//! What an archive holds, zoom by zoom.

use std::collections::BTreeMap;

use pmtiles::{MAX_TILE_ID, PYRAMID_SIZE_BY_ZOOM, TileCoord, TileId};
use serde::Serialize;
use serde_json::Value;

use super::metadata::VectorLayer;
use super::{Archive, compression};
use crate::Result;
use crate::tiles::pixel;

#[derive(Serialize)]
pub(crate) struct Summary {
    pub name: Option<String>,
    pub attribution: Option<String>,
    pub format: &'static str,
    pub compression: &'static str,
    /// West, south, east, north.
    pub bounds: [f64; 4],
    pub tiles: u64,
    /// The size of the file.
    pub bytes: u64,
    /// The `nestiles` object of the metadata.
    pub parameters: Option<Value>,
    pub layers: Vec<VectorLayer>,
    pub zooms: Vec<ZoomSummary>,
}

#[derive(Serialize)]
pub(crate) struct ZoomSummary {
    pub zoom: u8,
    /// In Mercator units; `None` where the zoom is not aggregated.
    pub alpha: Option<f64>,
    /// On the ground, in the middle of the bounds.
    pub alpha_metres: Option<f64>,
    /// Or footprints; `None` if the metadata does not say.
    pub regions: Option<u64>,
    pub tiles: u64,
    /// As stored, with a repeated tile counted each time.
    pub bytes: u64,
    pub largest: LargestTile,
}

#[derive(Default, Serialize)]
pub(crate) struct LargestTile {
    pub x: u32,
    pub y: u32,
    pub bytes: u64,
}

impl Summary {
    /// Reads the directories only, never a tile.
    pub(crate) fn of(archive: &Archive) -> Result<Self> {
        let mut zooms = BTreeMap::new();
        archive.for_each_run(|entry| {
            // A run of equal tiles may go on into the next zoom.
            let mut ids = entry.ids();
            while let Some(first) = TileId::new(ids.start).ok().filter(|_| !ids.is_empty()) {
                let first = TileCoord::from(first);
                let next_zoom = PYRAMID_SIZE_BY_ZOOM.get(usize::from(first.z()) + 1);
                let end = ids.end.min(next_zoom.copied().unwrap_or(MAX_TILE_ID + 1));
                let zoom = zooms.entry(first.z());
                let zoom = zoom.or_insert_with(|| ZoomSummary::empty(archive, first.z()));
                zoom.add(first, end - ids.start, entry.length);
                ids.start = end;
            }
        })?;
        let metadata = &archive.tileset.metadata;
        Ok(Self {
            name: metadata.text("name").map(str::to_owned),
            attribution: metadata.text("attribution").map(str::to_owned),
            format: archive.extension(),
            compression: compression::name(archive.header.tile_compression),
            bounds: archive.tileset.bounds,
            tiles: zooms.values().map(|zoom| zoom.tiles).sum(),
            bytes: archive.file.length,
            parameters: metadata.json.get("nestiles").cloned(),
            layers: metadata.layers.clone(),
            zooms: zooms.into_values().collect(),
        })
    }
}

impl ZoomSummary {
    fn empty(archive: &Archive, zoom: u8) -> Self {
        let parameters = archive.tileset.metadata.parameters.as_ref();
        let alpha = parameters
            .filter(|parameters| zoom < parameters.footprint_zoom)
            .map(|ours| ours.alpha_pixels * pixel(zoom.into()));
        let [_, south, _, north] = archive.tileset.bounds;
        let alpha_metres = alpha.map(|alpha| alpha * south.midpoint(north).to_radians().cos());
        Self {
            zoom,
            alpha,
            alpha_metres,
            regions: parameters.and_then(|ours| ours.regions.get(&zoom).copied()),
            tiles: 0,
            bytes: 0,
            largest: LargestTile::default(),
        }
    }

    fn add(&mut self, first: TileCoord, tiles: u64, bytes_each: u64) {
        self.tiles += tiles;
        self.bytes = self.bytes.saturating_add(tiles.saturating_mul(bytes_each));
        if bytes_each > self.largest.bytes {
            self.largest = LargestTile {
                x: first.x(),
                y: first.y(),
                bytes: bytes_each,
            };
        }
    }
}
