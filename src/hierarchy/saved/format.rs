//! What a `.nest` file holds, as docs/hierarchy.md specifies it.
//!
//! These types use none of the crate's others, so that a refactoring cannot change the format. Fields
//! and variants are stored by their order: add to them only in a new version.

use serde::{Deserialize, Serialize};

pub type Xy = [f64; 2];

#[derive(Serialize, Deserialize)]
pub struct Body {
    pub scheme: u8,
    pub epsilon: f64,
    pub alpha_range: [f64; 2],
    pub unlimited: bool,
    pub solves: u64,
    pub exact_until: f64,
    pub failures: Vec<(Xy, f64)>,
    pub plane: SavedPlane,
    pub fields: Vec<String>,
    pub footprints: Vec<SavedFootprint>,
    pub parts: Vec<SavedPart>,
    pub arcs: Vec<SavedArc>,
    pub events: Vec<(f64, [u32; 2])>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedFootprint {
    pub position: u64,
    pub polygons: Vec<Vec<Vec<Xy>>>,
    pub attributes: Vec<(u32, SavedValue)>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedPart {
    pub members: Vec<u32>,
    pub rings: Vec<Vec<Xy>>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedArc {
    pub ends: [SavedEnd; 2],
    pub radii: [f64; 2],
    pub alive: [f64; 2],
}

#[derive(Serialize, Deserialize)]
pub enum SavedEnd {
    Corner(u32),
    Edge(u32, f64),
    Free(Xy),
    /// From version 2.
    Post(Xy, u32),
}

/// In version 2, it follows the body.
#[derive(Default, Serialize, Deserialize)]
pub struct SavedBarriers {
    pub lines: Vec<Vec<Xy>>,
    pub polygons: Vec<Vec<Vec<Xy>>>,
}

#[derive(Serialize, Deserialize)]
pub enum SavedValue {
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(String),
}

#[derive(Serialize, Deserialize)]
pub struct SavedPlane {
    pub system: SavedSystem,
    pub epsg: Option<u32>,
    pub centre: Option<(f64, f64)>,
}

#[derive(Serialize, Deserialize)]
pub enum SavedSystem {
    LonLat,
    WebMercator,
    Geographic { proj: String },
    Projected { proj: String, metres_per_unit: f64 },
    Unplaced { cause: String, metres_per_unit: f64 },
}
