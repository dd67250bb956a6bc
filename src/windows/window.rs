//! Solving one window: all of it at once if the bounds agree, and otherwise the rest again.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::amendments::Trouble;
use super::chains::lies_in;
use super::framed::{CLEAR_ALPHAS, Framed, piece_boxes};
use super::layout::Window;
use super::log::{Failure, SolveLog};
use super::outnumbered::EdgeCounts;
use super::patch::{Child, Patch, RegionParts};
use super::rung::Rung;
use super::solution::{GroupSolution, Outcome, UnsolvedGroup};
use super::strand::Strand;
use super::territory::Territory;
use crate::barriers::Obstacles;
use crate::geometry::{Bounds, Cell, DisjointSets, Point};
use crate::parallel::map_each;
use crate::solver::{Crowds, Fault};
use crate::sorting::sort_by_float;
use crate::union::Class;
use crate::{Error, Result};

/// What a window holds for each piece, besides what its solves hold.
const BYTES_PER_PIECE: u64 = 250;
const BYTES_PER_BARRIER_EDGE: u64 = 50;
/// A cell that fails by itself is tried again with its margin times each of these.
const OTHER_MARGINS: [f64; 2] = [1.17, 0.71];

/// Gives the strands that meet a box.
pub type StrandSource<'a> = &'a dyn Fn(Bounds) -> Result<Vec<Strand>>;

/// What lies in a window after a rung.
#[derive(Default)]
pub struct WindowSolution {
    pub patches: Vec<Patch>,
    pub log: SolveLog,
    pub troubles: Vec<Trouble>,
}

/// Some cells to solve together.
struct Attempt {
    cells: Vec<Cell>,
    /// In metres.
    margin: f64,
    /// How often its one cell has failed.
    failures: usize,
}

/// A region of the rung before, by the number that its nodes have as their owner.
struct OldRegion {
    child: Child,
    is_own: bool,
    place: Point,
}

struct Solver<'a> {
    rung: &'a Rung<'a>,
    window: Window,
    source: StrandSource<'a>,
    /// The cells that no solve has answered for.
    open: Territory,
    attempts: Vec<Attempt>,
    numbers: FxHashMap<u128, u32>,
    old_regions: Vec<OldRegion>,
    joined: DisjointSets,
    parts: RegionParts,
    found: WindowSolution,
}

impl Rung<'_> {
    pub fn solve(&self, window: Window, source: StrandSource) -> Result<WindowSolution> {
        let grid = self.grid();
        let margin = self.amendments.margin(window.bounds(grid), grid);
        let (frozen, cells): (Vec<Cell>, Vec<Cell>) = window
            .cells()
            .partition(|&cell| self.amendments.is_frozen(cell));
        let mut solver = Solver {
            rung: self,
            window,
            source,
            open: window.territory(grid, |cell| !self.amendments.is_frozen(cell)),
            attempts: vec![Attempt {
                cells,
                margin,
                failures: 0,
            }],
            numbers: FxHashMap::default(),
            old_regions: Vec::new(),
            joined: DisjointSets::default(),
            parts: RegionParts::default(),
            found: WindowSolution::default(),
        };
        for cell in frozen {
            solver.keep(cell, margin)?;
        }
        while let Some(attempt) = solver.attempts.pop() {
            solver.attempt(attempt)?;
        }
        Ok(solver.finish())
    }
}

impl Solver<'_> {
    /// Hands on the outline of a frozen cell as it is.
    fn keep(&mut self, cell: Cell, mut margin: f64) -> Result<()> {
        let grid = self.rung.grid();
        let rings = loop {
            let extent = grid.bounds(cell, cell).grown(margin);
            match self.framed((self.source)(extent)?, &Obstacles::default(), extent) {
                Some(classes) => {
                    break Vec::from_iter(classes.into_iter().flat_map(|framed| framed.rings));
                }
                None => margin *= OTHER_MARGINS[0],
            }
        };
        self.accept(
            GroupSolution::unchanged(rings),
            &Territory::new(grid, cell, 1, |_| true),
        );
        Ok(())
    }

    fn attempt(&mut self, mut attempt: Attempt) -> Result<()> {
        let (rung, grid) = (self.rung, self.rung.grid());
        attempt.cells.retain(|&cell| self.open.has(cell));
        if attempt.cells.is_empty() {
            return Ok(());
        }
        let extent = Bounds::around_all(attempt.cells.iter().map(|&cell| grid.bounds(cell, cell)))
            .grown(attempt.margin);
        let strands = (self.source)(Crowds::whole_districts(extent, rung.alpha))?;
        // The work limit judges whole cells, which are 2α wide.
        let near =
            Bounds::around_all(strands.iter().map(|strand| strand.bounds)).intersection(extent);
        let mut obstacles = (rung.obstacles)(near.grown(CLEAR_ALPHAS * rung.alpha))?;
        let framed = strands.iter().filter(|strand| strand.bounds.meets(&extent));
        obstacles.note_outline(framed.flat_map(|strand| &strand.nodes));
        let Some(classes) = self.framed(strands, &obstacles, extent) else {
            let middles = attempt
                .cells
                .iter()
                .map(|&cell| (cell, grid.bounds(cell, cell).centre()));
            self.retry(&attempt, middles.collect());
            return Ok(());
        };
        // A wide margin may settle other cells too, whose own attempts are then spared.
        let clear = extent.grown(-CLEAR_ALPHAS * rung.alpha);
        let is_in_reach =
            |cell: Cell| self.open.has(cell) && clear.contains(&grid.bounds(cell, cell));
        let mut territory = self.window.territory(grid, is_in_reach);

        let rings = classes.iter().flat_map(|framed| &framed.rings);
        let pieces: usize = rings.map(|ring| ring.nodes.len()).sum();
        let claim = rung.effort.memory.claim(
            pieces as u64 * BYTES_PER_PIECE
                + obstacles.edge_count() as u64 * BYTES_PER_BARRIER_EDGE,
        );
        let _claim = claim.map_err(|_| self.out_of_memory(extent.centre()))?;
        let frozen = rung.amendments.frozen_boxes(grid);
        let frozen = Vec::from_iter(frozen.filter(|frozen| frozen.meets(&extent)));
        let solve = |framed: Framed| framed.solve(rung, &obstacles, &frozen, &territory);
        let outcomes = Vec::from_iter(map_each(classes, solve).into_iter().flatten());
        let failed = self.cede_unsettled(&outcomes, &mut territory)?;
        for solution in outcomes.into_iter().flatten() {
            self.accept(solution, &territory);
        }
        let is_left = |cell: Cell| self.open.has(cell) && !territory.has(cell);
        self.open = self.window.territory(grid, is_left);
        self.follow_up(&attempt, failed);
        Ok(())
    }

    fn out_of_memory(&self, place: Point) -> Error {
        let failure = Failure {
            place,
            alpha: self.rung.alpha,
        };
        failure.out_of_memory(self.rung.effort, self.rung.locate)
    }

    /// Gives up the cells in which the bounds differ or a group has failed. Returns a point in each of the latter.
    fn cede_unsettled(
        &self,
        outcomes: &[Outcome],
        territory: &mut Territory,
    ) -> Result<BTreeMap<Cell, Point>> {
        let (alpha, grid, mut failed) = (self.rung.alpha, self.rung.grid(), BTreeMap::new());
        for outcome in outcomes {
            match outcome {
                Ok(solution) => solution
                    .undecided
                    .iter()
                    .for_each(|&bounds| territory.cede(bounds, |_| ())),
                Err(UnsolvedGroup {
                    fault: Fault::TooLarge,
                    rings,
                }) => return Err(self.out_of_memory(rings[0].nodes[0].place())),
                Err(UnsolvedGroup { rings, .. }) => {
                    for bounds in piece_boxes(rings) {
                        territory.cede(bounds.grown(2.0 * alpha), |cell| {
                            let own = grid.bounds(cell, cell).grown(-1e-3 * alpha);
                            failed.insert(cell, own.nearest(bounds.centre()));
                        });
                    }
                }
            }
        }
        Ok(failed)
    }

    /// Plans new attempts for the cells that one has left open. Where only the bounds differed, the margin is doubled.
    fn follow_up(&mut self, attempt: &Attempt, mut failed: BTreeMap<Cell, Point>) {
        failed.retain(|cell, _| attempt.cells.contains(cell));
        for &cell in &attempt.cells {
            if self.open.has(cell) && !failed.contains_key(&cell) {
                self.attempts.push(Attempt {
                    cells: vec![cell],
                    margin: 2.0 * attempt.margin,
                    failures: attempt.failures,
                });
            }
        }
        self.retry(attempt, failed);
    }

    /// Tries the cells that have failed in smaller windows, and a lone one in other frames.
    fn retry(&mut self, attempt: &Attempt, failed: BTreeMap<Cell, Point>) {
        let Attempt {
            margin, failures, ..
        } = *attempt;
        let mut cells: Vec<Cell> = failed.keys().copied().collect();
        if attempt.cells.len() > 1 {
            let span = |axis: usize| {
                let coordinates = || cells.iter().map(|cell| cell[axis]);
                coordinates()
                    .max()
                    .zip(coordinates().min())
                    .map(|(most, least)| most - least)
            };
            let axis = usize::from(span(1) > span(0));
            sort_by_float(&mut cells, |cell| cell[axis].into());
            for half in cells.chunks(cells.len().div_ceil(2).max(1)) {
                self.attempts.push(Attempt {
                    cells: half.to_vec(),
                    margin,
                    failures,
                });
            }
        } else if let Some(factor) = OTHER_MARGINS.get(failures) {
            self.attempts.push(Attempt {
                cells,
                margin: margin * factor,
                failures: failures + 1,
            });
        } else {
            self.found
                .troubles
                .extend(failed.into_values().map(Trouble::Unsolved));
        }
    }

    /// The rings of each class in a box, closed by a frame. `None` if a node lies on such a frame.
    fn framed(
        &mut self,
        mut strands: Vec<Strand>,
        obstacles: &Obstacles,
        extent: Bounds,
    ) -> Option<Vec<Framed>> {
        strands.sort_unstable_by_key(|strand| Class::of_key(strand.key()));
        let Rung { alpha, effort, .. } = *self.rung;
        let edge_counts = EdgeCounts::new(obstacles, &strands, alpha, effort.thinning);
        let mut classes = Vec::new();
        while let Some(last) = strands.last() {
            let class = Class::of_key(last.key());
            let mut own =
                match strands.partition_point(|strand| Class::of_key(strand.key()) < class) {
                    0 => std::mem::take(&mut strands),
                    first => strands.split_off(first),
                };
            let shells = own
                .iter()
                .filter(|strand| strand.is_whole() && !strand.is_hole);
            let shells = shells.map(|shell| (shell.start(), shell.bounds));
            let limits = (
                Crowds::new(shells, alpha, effort.thinning),
                edge_counts.outnumbered(class, &own),
            );
            own.retain(|strand| strand.bounds.meets(&extent));
            own.sort_unstable_by_key(|strand| strand.name);
            for strands in own.chunk_by_mut(|a, b| a.key() == b.key()) {
                let owner = self.number(&strands[0]);
                let nodes = strands.iter_mut().flat_map(|strand| &mut strand.nodes);
                nodes.for_each(|node| node.owner = owner);
            }
            if !own.is_empty() {
                classes.push(Framed::new(own, limits, extent, alpha)?);
            }
        }
        Some(classes)
    }

    /// The owner's number for the first of a region's strands in hand.
    fn number(&mut self, strand: &Strand) -> u32 {
        let key = strand.key();
        let number = *self.numbers.entry(key).or_insert_with(|| {
            self.old_regions.push(OldRegion {
                child: Child {
                    key,
                    is_thinned: false,
                },
                is_own: false,
                place: strand.start(),
            });
            self.joined.add()
        });
        self.old_regions[number as usize].is_own |=
            strand.is_first() && self.window.holds(self.rung.grid().cell(strand.start()));
        number
    }

    fn accept(&mut self, solution: GroupSolution, territory: &Territory) {
        self.found.log.solves += solution.solves;
        for [a, b] in solution.joins {
            self.joined.join(a, b);
        }
        for owner in solution.thinned {
            let lower = &mut self.old_regions[owner as usize];
            lower.child.is_thinned = true;
            self.found.log.thinned |= lower.is_own;
        }
        for ring in solution.rings {
            self.parts.outline.add(ring, territory);
        }
        for pocket in solution.pockets {
            if pocket.rings.iter().all(|ring| lies_in(ring, territory)) {
                self.parts.pockets.push(pocket);
            } else {
                pocket
                    .rings
                    .into_iter()
                    .for_each(|ring| self.parts.cut_pockets.add(ring, territory));
            }
        }
    }

    fn finish(self) -> WindowSolution {
        let (patch_of, count) = self.joined.numbered();
        let mut patches: Vec<Patch> = (0..count).map(|_| Patch::default()).collect();
        // By owner: its index among the keys of its patch.
        let mut indexes = vec![0; self.old_regions.len()];
        let mut old_regions = Vec::from_iter(self.old_regions.into_iter().enumerate());
        old_regions.sort_unstable_by_key(|(_, old)| (!old.is_own, old.child.key));
        for (
            owner,
            OldRegion {
                child,
                is_own,
                place,
            },
        ) in old_regions
        {
            let patch = &mut patches[patch_of[owner] as usize];
            indexes[owner] = (patch.children.len() + patch.others.len()) as u32;
            patch.place = place;
            if is_own {
                patch.children.push(child)
            } else {
                patch.others.push(child.key)
            }
        }
        let RegionParts {
            outline,
            pockets,
            cut_pockets,
        } = self.parts;
        let index = |owner: u32| patch_of[owner as usize] as usize;
        outline.share_out(&mut patches, |all, owner| {
            &mut all[index(owner)].parts.outline
        });
        cut_pockets.share_out(&mut patches, |all, owner| {
            &mut all[index(owner)].parts.cut_pockets
        });
        for pocket in pockets {
            patches[index(pocket.rings[0].nodes[0].owner)]
                .parts
                .pockets
                .push(pocket);
        }
        patches.retain(|patch| !patch.children.is_empty() || !patch.parts.is_empty());
        patches
            .iter_mut()
            .for_each(|patch| patch.parts.renumber_owners(&indexes));
        WindowSolution {
            patches,
            ..self.found
        }
    }
}
