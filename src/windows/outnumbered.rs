//! The work limit among barriers: a cell in which they far outnumber a class's own walls keeps its outline.
//!
//! Filling there would have to go round every one of them, which costs more outline than it saves. What could merge
//! between them has done so at a smaller α, when a cell held only a few. Yet each of their corners would be a site.
//!
//! So does a cell full of small parcels of several classes. They share most of their walls, and leave little to fill.

use rustc_hash::{FxHashMap, FxHashSet};

use super::solution::GroupSolution;
use super::strand::Strand;
use crate::barriers::Obstacles;
use crate::geometry::{Bounds, Cell, Grid, Node, Ring};
use crate::solver::{Thinning, cell_grid};
use crate::union::Class;

/// Barriers outnumber a class if they have so many times its edges.
const RATIO: usize = 3;
/// With so many times the limit they outnumber any class, which bounds the work for a cell.
const MOST_LIMITS: usize = 4;

/// The edges of barriers and of footprints in the cells that have many.
pub struct EdgeCounts {
    grid: Grid,
    least: usize,
    all: FxHashMap<Cell, usize>,
    by_class: FxHashMap<(Cell, Class), usize>,
    /// The cells that are full of parcels.
    full: Vec<Cell>,
}

impl EdgeCounts {
    /// Takes the strands of all classes in some whole districts.
    pub fn new(obstacles: &Obstacles, strands: &[Strand], alpha: f64, thinning: Thinning) -> Self {
        let (grid, least) = (cell_grid(alpha), thinning.among_barriers(alpha).edges);
        let mut counts = Self {
            grid,
            least,
            all: FxHashMap::default(),
            by_class: FxHashMap::default(),
            full: Vec::new(),
        };
        for (place, class, edges) in obstacles.edge_counts().filter(|_| least < usize::MAX) {
            *counts.all.entry(grid.cell(place)).or_default() += edges;
            if let Some(class) = class {
                *counts
                    .by_class
                    .entry((grid.cell(place), class))
                    .or_default() += edges;
            }
        }
        let mut party_walls: FxHashMap<Cell, usize> = FxHashMap::default();
        let nodes = strands
            .iter()
            .flat_map(Strand::pieces)
            .map(|(node, _)| node);
        if !counts.by_class.is_empty() {
            for node in nodes.filter(|node| node.is_party_wall()) {
                *party_walls.entry(grid.cell(node.vertex)).or_default() += 1;
            }
        }
        let most = thinning.among_barriers(alpha).party_walls;
        party_walls
            .retain(|cell, count| *count > most.max(counts.all.get(cell).copied().unwrap_or(0)));
        counts.full.extend(party_walls.into_keys());
        counts.all.retain(|_, edges| *edges > least);
        counts
    }

    /// Takes all strands of a class in some whole districts.
    pub fn outnumbered(&self, class: Class, strands: &[Strand]) -> Outnumbered {
        let grid = self.grid;
        let mut pieces: FxHashMap<Cell, usize> = FxHashMap::default();
        for strand in strands.iter().filter(|_| !self.all.is_empty()) {
            *pieces.entry(grid.cell(strand.start())).or_default() += strand.piece_count();
        }
        let near = Bounds::around_all(strands.iter().map(|strand| strand.bounds));
        let is_outnumbered = |&(&cell, &all): &(&Cell, &usize)| {
            let walls = self.by_class.get(&(cell, class)).copied().unwrap_or(0);
            let own = walls.max(pieces.get(&cell).copied().unwrap_or(0));
            all - walls > (RATIO * own).clamp(self.least, self.least * MOST_LIMITS)
        };
        let cells = self
            .all
            .iter()
            .filter(is_outnumbered)
            .map(|(&cell, _)| cell)
            .chain(self.full.iter().copied())
            .filter(|&cell| near.meets(&grid.bounds(cell, cell)));
        Outnumbered {
            grid,
            cells: cells.collect(),
            busy: self.all.keys().copied().collect(),
        }
    }
}

/// The cells in which one class is outnumbered.
pub struct Outnumbered {
    grid: Grid,
    cells: FxHashSet<Cell>,
    /// All cells with many edges, whoever has most of those.
    busy: FxHashSet<Cell>,
}

impl Outnumbered {
    /// The cell that holds the corner of a box, if all of the box lies in such cells.
    pub fn holding(&self, bounds: Bounds) -> Option<Cell> {
        let is_held = !self.cells.is_empty()
            && self
                .grid
                .cells_in(bounds)
                .all(|cell| self.cells.contains(&cell));
        is_held.then(|| self.grid.cell(bounds.min))
    }

    /// Whether a hole is one of very many that are drawn tight around barriers, and too small for a change to show.
    pub fn spares(&self, hole: &Ring, least_metres: f64) -> bool {
        self.busy.contains(&self.grid.cell(hole.origin()))
            && hole.nodes.iter().any(Node::is_post)
            && hole.node_bounds().size().length() < least_metres
    }

    /// Moves the rings that lie wholly in the cells to `kept`. Returns the boxes of the cells.
    pub fn set_aside(&self, rings: &mut Vec<Ring>, kept: &mut GroupSolution) -> Vec<Bounds> {
        if self.cells.is_empty() {
            return Vec::new();
        }
        let nodes = rings
            .iter()
            .flat_map(|ring| &ring.nodes)
            .filter(|node| !node.is_frame());
        let held = nodes.filter(|node| self.cells.contains(&self.grid.cell(node.place())));
        kept.thinned.extend(held.map(|node| node.owner));
        kept.thinned.dedup();
        kept.rings.extend(rings.extract_if(.., |ring| {
            !ring.has_frame() && self.holding(ring.bounds()).is_some()
        }));
        let boxes = self.cells.iter().map(|&cell| self.grid.bounds(cell, cell));
        boxes.collect()
    }
}
