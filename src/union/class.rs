//! Classes of footprints, which merge apart, and the keys that name a region by its place and its class.

use serde::{Deserialize, Serialize};

use super::{GRID_METRES, Vertex, snap};
use crate::geometry::{Point, from_z_order, scramble, z_order};
use crate::input::{Footprint, Value};

/// A key has so many bits for each coordinate, which hold any within [`super::FARTHEST_METRES`].
const AXIS_BITS: u32 = 42;
const CLASS_BITS: u32 = u128::BITS - 2 * AXIS_BITS;

/// A hash of a value, so that tasks need no common list. Two values get the same one time in 10¹³.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Class(pub u64);

impl Class {
    /// Values count by their text, as files differ in their types. No value gives the default class.
    pub fn of(value: Option<&Value>) -> Self {
        let mix = |hash: u64, byte: u8| scramble(scramble(hash ^ u64::from(byte)).wrapping_add(1));
        let hash = value.map_or(0, |value| value.to_text().bytes().fold(u64::MAX, mix));
        Self(hash >> (u64::BITS - CLASS_BITS))
    }

    pub fn of_footprint(footprint: &Footprint, group_by: Option<&str>) -> Self {
        Self::of(group_by.and_then(|field| footprint.value(field)))
    }

    pub fn of_key(key: u128) -> Self {
        Self((key % (1 << CLASS_BITS)) as u64)
    }

    /// The key of this class's region that is named by a point of the grid. Keys sort by place first.
    pub fn key_at(self, steps: [i64; 2]) -> u128 {
        let [x, y] = steps.map(|at| at.wrapping_add(1 << (AXIS_BITS - 1)));
        (z_order(x, y) << CLASS_BITS) | (u128::from(self.0) % (1 << CLASS_BITS))
    }

    /// The key of this class's part whose shell starts at a vertex.
    pub fn key_of(self, vertex: Point) -> u128 {
        let Vertex { x, y } = snap(&vertex.into());
        self.key_at([x, y])
    }
}

/// The point of the grid that names the region with this key.
pub fn steps_of(key: u128) -> [i64; 2] {
    from_z_order(key >> CLASS_BITS).map(|at| (at & ((1 << AXIS_BITS) - 1)) - (1 << (AXIS_BITS - 1)))
}

/// A point of the region that has this key.
pub fn place_of(key: u128) -> Point {
    let [x, y] = steps_of(key);
    Point::new(x as f64, y as f64) * GRID_METRES
}
