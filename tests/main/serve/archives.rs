//! Small archives from the `pmtiles` crate's writer. The server never decodes a tile, so a tile
//! here is just its own address.

use std::fs;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use pmtiles::{Compression, PmTilesWriter, TileCoord, TileId, TileType};
use serde_json::{Value, json};

pub struct Draft {
    pub tile_type: TileType,
    pub compression: Compression,
    pub metadata: Value,
    pub tiles: Vec<(TileCoord, Vec<u8>)>,
}

pub fn coord(z: u8, x: u32, y: u32) -> TileCoord {
    TileCoord::new(z, x, y).unwrap()
}

pub fn coord_of(id: u64) -> TileCoord {
    TileId::new(id).unwrap().into()
}

impl Draft {
    /// Zooms 2 to 4 of a nested tileset, of which 4 has footprints.
    pub fn town(compression: Compression) -> Self {
        let tiles = [coord(2, 2, 1), coord(3, 4, 2), coord(4, 9, 4)].map(|at| {
            (
                at,
                compress(
                    compression,
                    format!("tile {}/{}/{}", at.z(), at.x(), at.y()).as_bytes(),
                ),
            )
        });
        let layer = |id| json!({ "id": id, "fields": { "count": "Number" } });
        let metadata = json!({
            "name": "Town",
            "attribution": "© <b>Mappers</b>",
            "vector_layers": (["footprints", "aggregates", "transitions"].map(layer)),
            "nestiles": {
                "schema": 1, "alpha_pixels": 2.0, "steps": 2, "footprint_zoom": 4, "layers": [""],
            },
        });
        Self {
            tile_type: TileType::Mvt,
            compression,
            metadata,
            tiles: tiles.into(),
        }
    }

    /// Enough distinct tiles to need leaf directories, and a file of several chunks.
    pub fn country() -> Self {
        let tiles = (0..40_000).map(|id| (coord_of(id), format!("tile number {id}").into_bytes()));
        Self {
            tiles: tiles.collect(),
            metadata: json!({}),
            ..Self::town(Compression::None)
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let zooms = || self.tiles.iter().map(|(at, _)| at.z());
        let mut bytes = Cursor::new(Vec::new());
        let mut writer = PmTilesWriter::new(self.tile_type)
            .precompressed(self.compression)
            .min_zoom(zooms().min().unwrap())
            .max_zoom(zooms().max().unwrap())
            .bounds(26.0, 59.0, 27.0, 61.0)
            .metadata(self.metadata.to_string())
            .create(&mut bytes)
            .unwrap();
        for (at, tile) in &self.tiles {
            writer.add_tile(*at, tile).unwrap();
        }
        writer.finalize().unwrap();
        bytes.into_inner()
    }

    /// Replaces the file at once, as `build` does.
    pub fn write(&self, folder: impl AsRef<Path>, name: &str) -> PathBuf {
        let (draft, path) = (folder.as_ref().join("draft"), folder.as_ref().join(name));
        fs::write(&draft, self.bytes()).unwrap();
        fs::rename(draft, &path).unwrap();
        path
    }
}

pub fn compress(compression: Compression, plain: &[u8]) -> Vec<u8> {
    match compression {
        Compression::Gzip => {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
            encoder.write_all(plain).unwrap();
            encoder.finish().unwrap()
        }
        Compression::Zstd => zstd::encode_all(plain, 1).unwrap(),
        // One stored block of under 16 bytes, then the empty last block (RFC 7932, section 9.2).
        Compression::Brotli => {
            let length = u8::try_from(plain.len() - 1).unwrap();
            [&[length << 4, 0, 0x10], plain, &[0x03]].concat()
        }
        Compression::None | Compression::Unknown => plain.to_vec(),
    }
}
