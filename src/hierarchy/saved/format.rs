//! What a `.nest` file holds, as docs/hierarchy.md specifies it.
//!
//! These types use none of the crate's others, so that a refactoring cannot change the format. Fields
//! and variants are stored by their order: add to them only in a new version.

use serde::{Deserialize, Serialize};

pub type Xy = [f64; 2];

/// Whole steps of [`GRID_METRES`]. A region is named by such a point.
pub type Steps = [i64; 2];

pub const GRID_METRES: f64 = 1.0 / 16_384.0;

/// So many bits of a float are zero if it has single precision, as most α do.
pub const LOW_BITS: u32 = f64::MANTISSA_DIGITS - f32::MANTISSA_DIGITS;

/// The vertex that a point of the grid stands for. Nearly all vertices of an outline are such, and so take few bytes.
pub fn usual_vertex([x, y]: Steps) -> Xy {
    let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let bits = mix(mix(mix(x.cast_unsigned()) ^ y.cast_unsigned()));
    let shift = |bits: u64| (f64::from(bits as u16) / 32_768.0 - 1.0) / 64.0;
    [x as f64 + shift(bits >> 48), y as f64 + shift(bits >> 32)].map(|steps| steps * GRID_METRES)
}

/// A range of the file that holds one zstd frame.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Frame {
    pub offset: u64,
    pub length: u64,
}

/// The last frame of the file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Directory {
    pub summary: Summary,
    pub barriers: Frame,
    /// Their links are `Vec<SavedPart>`, and their shapes `SavedMembers`.
    pub features: Vec<Entry>,
    /// Ascending from α = 0.
    pub rungs: Vec<SavedRung>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub solving: Solving,
    /// The field that gives the classes.
    pub group_by: Option<String>,
    pub fields: Vec<String>,
    /// The least and the greatest corner of the footprints.
    pub bounds: [Xy; 2],
    pub features: u64,
    pub parts: u64,
    pub merges: u64,
    pub arcs: u64,
    pub solutions: u64,
}

/// How the hierarchy was solved, and where. Versions 1 and 2 start with this too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Solving {
    pub scheme: u8,
    pub epsilon: f64,
    pub alpha_range: [f64; 2],
    pub unlimited: bool,
    pub solves: u64,
    pub exact_until: f64,
    pub failures: Vec<(Xy, f64)>,
    pub plane: SavedPlane,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedRung {
    pub alphas: [f64; 2],
    /// Their links are `Vec<SavedFamily>`, and their shapes `Vec<SavedGrowth>`, with one of each for a region.
    pub blocks: Vec<Entry>,
}

/// Where a block is. Its links say what belongs together, and are small beside its shapes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub bounds: [Xy; 2],
    pub links: Frame,
    pub shapes: Frame,
}

#[derive(Serialize, Deserialize)]
pub struct SavedPart {
    pub name: Steps,
    /// A number of 44 bits. Regions of different classes may have the same name.
    pub class: u64,
    /// The position of each, and unless it counts here, the number of its lesser polygon.
    pub members: Vec<(u64, Option<u32>)>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedMembers {
    pub features: SavedFeatures,
    /// In square metres, of those among the features that have no polygons here.
    pub areas: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedFeatures {
    pub fields: Vec<String>,
    /// Ascending. One without polygons is only a member here, and is whole in another block.
    pub footprints: Vec<SavedFootprint>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedFamily {
    /// The first is the name of the region too.
    pub children: Vec<Steps>,
    pub class: u64,
    pub merges: Vec<(f64, [u32; 2])>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedGrowth {
    /// The rings of each child.
    pub children: Vec<Vec<SavedRing>>,
    /// Ascending. Arcs and events give each α as an index into these. Each has the upper bits of its float as a
    /// step from those of the one before, and then its [`LOW_BITS`].
    pub alphas: Vec<(u64, u32)>,
    pub arcs: Vec<SavedArc<u32>>,
    pub events: Vec<(u32, [u32; 2])>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedRing {
    /// Each as a step from the one before in its region, and in full if it is not the usual one there.
    pub vertices: Vec<(Steps, Option<Xy>)>,
    /// In radians: the direction of the last edge, unless that leads to the first vertex or is not used.
    pub last_angle: Option<f64>,
}

/// What follows `Solving` in versions 1 and 2.
#[derive(Deserialize)]
pub struct WholeBody {
    pub features: SavedFeatures,
    /// The indexes of its footprints, and its rings.
    pub parts: Vec<(Vec<u32>, Vec<Vec<Xy>>)>,
    pub arcs: Vec<SavedArc<f64>>,
    pub events: Vec<(f64, [u32; 2])>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedFootprint {
    pub position: u64,
    pub polygons: Vec<Vec<Vec<Xy>>>,
    pub attributes: Vec<(u32, SavedValue)>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedArc<Alpha> {
    pub ends: [SavedEnd; 2],
    pub radii: [Alpha; 2],
    pub alive: [Alpha; 2],
}

#[derive(Serialize, Deserialize)]
pub enum SavedEnd {
    Corner(u32),
    Edge(u32, f64),
    Free(Xy),
    /// From version 2.
    Post(Xy, u32),
}

/// In version 2, they follow the body.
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

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedPlane {
    pub system: SavedSystem,
    pub epsg: Option<u32>,
    pub centre: Option<(f64, f64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum SavedSystem {
    LonLat,
    WebMercator,
    Geographic { proj: String },
    Projected { proj: String, metres_per_unit: f64 },
    Unplaced { cause: String, metres_per_unit: f64 },
}
