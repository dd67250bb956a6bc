//! What the elements of an extract refer to: the places of nodes, and the nodes of member ways.

use geo::Coord;
use rustc_hash::FxHashMap;

use super::land::Land;
use super::pbf::Location;

pub const UNITS_PER_DEGREE: f64 = 1e7;

/// Marks a node that the file does not have.
pub const NOWHERE: Location = [i32::MAX; 2];

#[derive(Default)]
pub struct Extract {
    /// The nodes of ways that are members of a relation.
    pub ways: FxHashMap<i64, Vec<i64>>,
    /// Sorted.
    pub node_ids: Vec<i64>,
    pub locations: Vec<Location>,
    pub land: Land,
}

impl Extract {
    pub fn location(&self, node: &i64) -> Option<Location> {
        let location = self.locations[self.node_ids.binary_search(node).ok()?];
        (location != NOWHERE).then_some(location)
    }

    /// The runs of two or more nodes that the extract has.
    pub fn stretches(&self, nodes: &[i64]) -> Vec<Vec<Location>> {
        let locations = Vec::from_iter(nodes.iter().map(|node| self.location(node)));
        let runs = locations.split(Option::is_none);
        let mut stretches: Vec<Vec<_>> = runs
            .map(|run| run.iter().flatten().copied().collect())
            .collect();
        stretches.retain(|stretch| stretch.len() > 1);
        stretches
    }
}

pub fn in_degrees(location: Location) -> Coord {
    Coord::from(location.map(f64::from)) / UNITS_PER_DEGREE
}
