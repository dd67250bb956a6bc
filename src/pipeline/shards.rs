//! The tasks that make outlines: uniting footprints, solving windows, and joining their patches.

use geo::{CoordsIter, Polygon};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::barriers::trim_whole;
use super::easel::{Drawing, Easel, GRAIN};
use super::job::{Job, Shelf};
use super::lots::{Batch, Kind, LotReader, LotWriter, first_vertex};
use super::store::{Extent, Store};
use super::task::{Handover, LoosePatch, Shard, TaskId};
use crate::geometry::{Bounds, Point, Region};
use crate::hierarchy::{Method, Triangulation};
use crate::input::{Footprint, shell_vertices};
use crate::memory::Allowance;
use crate::parallel::{both, map_each, map_runs};
use crate::solver::{Effort, Thinning};
use crate::sorting::sort_by_number;
use crate::tiles::{Cargo, Level, on_ground, to_lonlat};
use crate::union::{self, Clusters};
use crate::windows::{Amendments, Layout, Patch, Paths, Rung, Strand, Trouble, Window};
use crate::{LayerOptions, Result};

/// An estimate of what uniting holds for each vertex.
pub const UNITE_BYTES_PER_VERTEX: u64 = 400;
/// And what a triangulation holds.
pub const MESH_BYTES_PER_VERTEX: u64 = 700;
/// Joining and drawing a region holds this many times the bytes of its patches.
pub const JOIN_GROWTH: u64 = 4;

/// A patch with the cargo of its children, in place of those.
#[derive(Serialize, Deserialize)]
struct Laden {
    paths: Paths,
    /// The least key of its children.
    key: Option<u128>,
    cargo: Option<Box<Cargo>>,
    place: Point,
}

/// What some regions leave behind.
struct Finished {
    drawing: Drawing,
    batch: Batch,
    troubles: Vec<Trouble>,
}

/// One task at work.
pub struct Worker<'a> {
    job: &'a Job,
    layer: &'a LayerOptions,
    store: &'a Store,
    memory: &'a Allowance,
    id: TaskId,
    easel: Easel<'a>,
    /// The α of the level that it hands shapes on to, unless there is none.
    next_alpha: Option<f64>,
    lots: LotWriter<'a>,
    drawing: Drawing,
    handover: Handover,
}

impl<'a> Worker<'a> {
    pub fn new(
        job: &'a Job,
        store: &'a Store,
        memory: &'a Allowance,
        id: TaskId,
        layer: usize,
        next_level: usize,
    ) -> Result<Self> {
        let options = &job.layers[layer];
        let plots = Layout::default().plots(options.alpha_of(next_level));
        Ok(Self {
            job,
            layer: options,
            store,
            memory,
            id,
            easel: Easel::new(job, layer),
            next_alpha: options.levels().get(next_level).map(|level| level.alpha),
            lots: LotWriter::new(store.create(&id.lots(Shelf::Layer(layer)))?, plots),
            drawing: Drawing::default(),
            handover: Handover {
                shelf: Shelf::Layer(layer),
                ..Handover::default()
            },
        })
    }

    pub fn finish(mut self) -> Result<(Vec<Handover>, Drawing)> {
        self.handover.lot_lists = self.lots.finish()?;
        Ok((
            vec![self.handover],
            self.drawing.with_fade(&self.layer.tiles),
        ))
    }

    pub fn unite(&mut self, shard: &Shard) -> Result<()> {
        let reader = LotReader::new(self.store, self.id.stage, shard.index)?;
        if self.layer.tiles.method == Method::Triangulation {
            return self.triangulate(&reader, shard);
        }
        shard
            .windows
            .iter()
            .try_for_each(|&window| self.unite_window(&reader, window))
    }

    /// A window takes the footprints, and the clusters of polygons, whose first vertex lies in it.
    fn unite_window(&mut self, reader: &LotReader, window: Window) -> Result<()> {
        let grid = Layout::default().grid(self.layer.alpha_of(0));
        let is_own = |polygon: &Polygon| window.holds(grid.cell(first_vertex(polygon)));
        let (mut footprints, mut loaded) = (Vec::new(), Bounds::EMPTY);
        let mut area = window.with_margin(grid);
        let too_large = |_| {
            self.job.out_of_memory(&format!(
                "uniting the shapes around {}",
                name(window.bounds(grid).centre())
            ))
        };
        let claim = self.memory.claim(0).map_err(too_large)?;
        let clusters = loop {
            let more = read_footprints(reader, area, loaded)?;
            let vertices: usize = more
                .iter()
                .map(|footprint| footprint.shape.coords_count())
                .sum();
            claim
                .grow(vertices as u64 * UNITE_BYTES_PER_VERTEX)
                .map_err(too_large)?;
            footprints.extend(more);
            sort_by_number(&mut footprints, |footprint| footprint.position);
            let clusters = Clusters::new(&footprints);
            let needed = clusters.bounds(is_own);
            if area.contains(&needed) {
                break clusters;
            }
            // By as much again, or a long row of houses would take a round for each.
            let wider = area.union(needed);
            let (growth, reach) = (
                wider.size() - window.bounds(grid).size(),
                grid.cell_metres(),
            );
            (loaded, area) = (
                area,
                area.union(needed.grown(reach.max(0.25 * growth.x.max(growth.y)))),
            );
        };
        let own: Vec<&Footprint> = footprints
            .iter()
            .filter(|footprint| footprint.shape.0.first().is_some_and(is_own))
            .collect();
        let dissolve = || self.next_alpha.map(|_| clusters.dissolve(is_own));
        let (parts, drawing) = both(usize::MAX, dissolve, || self.easel.footprints(&own));
        self.drawing.absorb(drawing?);
        for footprint in own {
            let bounds = &mut self.drawing.findings.bounds;
            *bounds = bounds.union(Bounds::around(shell_vertices(std::slice::from_ref(
                footprint,
            ))));
        }
        let Some(parts) = parts else { return Ok(()) };
        let mut homes = parts.homes(&footprints);
        for member in clusters.at_home_elsewhere(&footprints, is_own) {
            homes[member as usize] = None;
        }
        let cargos = self.easel.cargos(&parts, &footprints, &homes);
        let regions: Vec<(Region, Box<Cargo>)> = parts.regions.into_iter().zip(cargos).collect();
        self.each(regions, |worker, (region, cargo), finished| {
            worker.hand_on(region, &cargo, &mut finished.batch);
            Ok(())
        })
    }

    fn triangulate(&mut self, reader: &LotReader, shard: &Shard) -> Result<()> {
        let vertices: u64 = shard.windows.iter().map(|window| window.pieces).sum();
        let claim = self.memory.claim(vertices * MESH_BYTES_PER_VERTEX);
        let _claim = claim.map_err(|_| {
            self.job
                .out_of_memory("a triangulation, which holds a whole layer,")
        })?;
        let everywhere = Bounds::at(Point::ZERO).grown(f64::INFINITY);
        let mut footprints = read_footprints(reader, everywhere, Bounds::EMPTY)?;
        sort_by_number(&mut footprints, |footprint| footprint.position);
        self.drawing = self.easel.footprints(&Vec::from_iter(&footprints))?;
        self.drawing.findings.bounds = Bounds::around(shell_vertices(&footprints));
        if self.next_alpha.is_some() {
            let parts = union::dissolve(&footprints);
            let barriers = self
                .barrier_reader(shard)?
                .map_or(Ok(Vec::new()), |reader| trim_whole(&reader, &footprints))?;
            let holding = |zoom: u8| {
                Vec::from_iter(
                    barriers
                        .iter()
                        .copied()
                        .filter(|segment| segment.minimum_zoom <= zoom),
                )
            };
            // One mesh serves all zooms, so that the covers nest. A constraint would stay in it after its barrier has gone.
            let triangulation =
                Triangulation::new(&parts.regions, &holding(self.layer.tiles.minimum_zoom))?;
            let cover = |_, level: Level| {
                let clusters = triangulation
                    .cover(level.alpha, &holding(level.zoom))
                    .into_iter();
                Ok(clusters.map(|cluster| (cluster, level.alpha)).collect())
            };
            self.drawing
                .absorb(self.easel.covers(&parts, &footprints, cover)?);
        }
        Ok(())
    }

    fn barrier_reader(&self, shard: &Shard) -> Result<Option<LotReader<'a>>> {
        shard
            .barriers
            .map(|index| LotReader::new(self.store, self.id.stage, index))
            .transpose()
    }

    pub fn solve(&mut self, shard: &Shard, number: usize, amendments: &Amendments) -> Result<()> {
        let level = self.layer.tiles.levels()[number];
        let thinning = Thinning::Early.unless_exact(self.layer.tiles.exact);
        let barriers = self.barrier_reader(shard)?;
        let rung = Rung {
            barriers: &|area| {
                barriers
                    .as_ref()
                    .map_or(Ok(Vec::new()), |reader| reader.all(Kind::Shape, area))
            },
            alpha: level.alpha,
            is_first: number == 0,
            keeps_pockets: false,
            effort: Effort {
                thinning,
                memory: self.memory,
            },
            layout: Layout::default(),
            amendments,
            locate: &on_ground,
        };
        let reader = LotReader::new(self.store, self.id.stage, shard.index)?;
        let source = |area| reader.all(Kind::Shape, area);
        for &window in &shard.windows {
            let found = rung.solve(window, &source)?;
            self.handover.troubles.extend(found.troubles);
            if found.record.thinned {
                self.drawing.findings.mark_inexact(level.zoom);
            }
            // Its cells say what a window holds, and rounding may put their borders a little off.
            let area = window.bounds(rung.grid()).grown(level.alpha);
            let cargos = reader.all::<(u128, Box<Cargo>)>(Kind::Cargo, area)?;
            self.take_patches(level, found.patches, cargos.into_iter().collect())?;
        }
        Ok(())
    }

    fn take_patches(
        &mut self,
        level: Level,
        patches: Vec<Patch>,
        mut cargos: FxHashMap<u128, Box<Cargo>>,
    ) -> Result<()> {
        let (mut whole, mut loose) = (Vec::with_capacity(patches.len()), Vec::new());
        for patch in patches {
            let children = patch.children.iter().filter_map(|child| {
                let mut cargo = cargos.remove(&child.key)?;
                if child.is_thinned {
                    cargo.mark_thinned();
                }
                Some(cargo)
            });
            let cargo = self.easel.steps.merged(children);
            let keys = (!patch.is_whole()).then(|| patch.keys().collect());
            let key = patch.children.first().map(|child| child.key);
            let laden = Laden {
                paths: patch.paths,
                key,
                cargo,
                place: patch.place,
            };
            match keys {
                None => whole.push(laden),
                Some(keys) => loose.push(LoosePatch {
                    extent: self.lots.writer.append_value(&laden)?,
                    keys,
                }),
            }
        }
        if !loose.is_empty() {
            self.handover
                .patch_lists
                .push(self.lots.writer.append_value(&loose)?);
        }
        self.each(whole, |worker, laden, finished| {
            worker.complete(level, laden, finished)
        })
    }

    pub fn join(&mut self, number: usize, regions: &[Vec<(TaskId, Extent)>]) -> Result<()> {
        let level = self.layer.tiles.levels()[number];
        let bytes: u64 = regions
            .iter()
            .flatten()
            .map(|(_, extent)| extent.length)
            .sum();
        let claim = self.memory.claim(bytes * JOIN_GROWTH);
        let _claim = claim.map_err(|_| {
            self.job.out_of_memory(&format!(
                "the outline of the largest region at zoom {}",
                level.zoom
            ))
        })?;
        self.each(Vec::from_iter(regions), |worker, parts, finished| {
            let read = |(task, extent): &(TaskId, Extent)| {
                worker
                    .store
                    .get_at(&task.lots(worker.handover.shelf), *extent)
            };
            let mut parts: Vec<Laden> = map_each(Vec::from_iter(parts), read)
                .into_iter()
                .collect::<Result<_>>()?;
            // In an order that no packing of shards changes, as sums of floats depend on it.
            parts.sort_by_key(|part| part.key);
            let (key, place) = (parts.iter().find_map(|part| part.key), parts[0].place);
            let (mut paths, mut cargos) = (Paths::default(), Vec::new());
            for part in parts {
                paths.append(part.paths);
                cargos.extend(part.cargo);
            }
            let cargo = worker.easel.steps.merged(cargos);
            worker.complete(
                level,
                Laden {
                    paths,
                    key,
                    cargo,
                    place,
                },
                finished,
            )
        })
    }

    /// Makes a region of all its patches, draws it and hands it on.
    fn complete(&self, level: Level, laden: Laden, finished: &mut Finished) -> Result<()> {
        match (laden.paths.into_region(laden.key, laden.place), laden.cargo) {
            (Ok(region), Some(mut cargo)) => {
                self.easel
                    .region(level, &region, &mut cargo, &mut finished.drawing)?;
                self.hand_on(region, &cargo, &mut finished.batch);
            }
            (Ok(_), None) => {
                return Err(self.store.damaged(
                    &self.id.lots(self.handover.shelf),
                    "a region has no members",
                ));
            }
            (Err(troubles), _) => finished.troubles.extend(troubles),
        }
        Ok(())
    }

    fn hand_on(&self, region: Region, cargo: &Cargo, batch: &mut Batch) {
        let Some(alpha) = self.next_alpha else { return };
        let (start, plots) = (region.rings[0].nodes[0].place(), self.lots.plots());
        batch.add(Kind::Cargo, start, Bounds::at(start), &(region.key, cargo));
        for strand in Strand::cut(region) {
            let lot = batch.add(Kind::Shape, strand.start(), strand.bounds, &strand);
            lot.pieces += strand.piece_count() as u64;
            strand.plots(plots, alpha, |plot| lot.reach(plot));
        }
    }

    /// Finishes items on all threads, and takes in what they leave behind.
    fn each<T: Send>(
        &mut self,
        items: Vec<T>,
        finish: impl Fn(&Self, T, &mut Finished) -> Result<()> + Sync,
    ) -> Result<()> {
        let plots = self.lots.plots();
        let finish_all = |items: Vec<T>| {
            let mut finished = Finished {
                drawing: Drawing::default(),
                batch: Batch::new(plots),
                troubles: Vec::new(),
            };
            for item in items {
                finish(self, item, &mut finished)?;
            }
            Ok(finished)
        };
        let results: Vec<Result<Finished>> = map_runs(items, GRAIN, &|items, results| {
            results.push(finish_all(items))
        });
        for result in results {
            let Finished {
                drawing,
                batch,
                troubles,
            } = result?;
            self.drawing.absorb(drawing);
            self.handover.troubles.extend(troubles);
            self.lots.add(batch)?;
        }
        Ok(())
    }
}

fn read_footprints(reader: &LotReader, area: Bounds, except: Bounds) -> Result<Vec<Footprint>> {
    reader.read(
        Kind::Shape,
        area,
        except,
        |footprint: &mut Footprint, first| footprint.position += first,
    )
}

fn name(mercator: Point) -> String {
    let Point { x, y } = to_lonlat(mercator);
    format!("{x:.4}, {y:.4}")
}
