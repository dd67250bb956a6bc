//! Points, curves, outlines, the box index and the minimum cut, with the small structures that every stage shares.

mod bounds;
mod boxes;
mod bundle;
mod curve;
mod cut;
mod grid;
mod ids;
mod index;
mod lists;
mod outline;
pub mod packing;
mod point;
mod polyline;
mod sets;
mod site;

pub use bounds::Bounds;
pub use boxes::Boxes;
pub use bundle::{Bundle, RoughBox, Slots};
pub use curve::{Curve, Intersection};
pub use cut::{FaceId, Network, Pipe};
pub use grid::{Cell, Grid};
pub(crate) use ids::id_types;
pub use ids::{Id, Ids};
pub use index::{BoxIndex, from_z_order, z_order};
pub use lists::Lists;
pub use outline::{FRAME, FREE, Measure, NO_OWNER, Node, PARTY_WALL, POST, Region, Ring};
pub use point::Point;
pub use polyline::{clip_lines, shares_in};
pub use sets::DisjointSets;
pub use site::{Site, arc_between};

/// Mixes bits. It is no library's hash, which may change between versions and with it every result.
pub fn scramble(bits: u64) -> u64 {
    (bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}
