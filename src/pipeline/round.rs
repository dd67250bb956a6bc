//! One shard's share of a round: climb some rungs, and draw the zooms that they belong to.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::job::Job;
use super::lots::{Ground, Item};
use super::report::Findings;
use crate::Result;
use crate::geometry::{Bounds, Point, Region, gather};
use crate::hierarchy::{Band, Chord, Cluster, Grid, Parts, ProbeRule, ShownZooms, Step, smoothed};
use crate::input::Footprint;
use crate::solver::Effort;
use crate::tiles::{Fragments, Pen, Tallies, Tally, shown};

/// Footprints or regions for one task.
const GRAIN: usize = 512;

/// What a region takes from one rung to the next, besides its shape.
#[derive(Serialize, Deserialize)]
pub struct Cargo {
    tally: Tally,
    /// Its features at the last rung's zoom, which wait for their parent's id.
    waiting: Fragments,
}

pub type Carried = (Region, Cargo);

impl Item for Footprint {
    fn survey(&self, grid: Grid, ground: &mut Ground) -> usize {
        for polygon in &self.shape {
            // Snapping to the union's grid moves a vertex by far less than this millimetre.
            let bounds = Bounds::around(polygon.exterior().coords().map(|&c| Point::from(c)));
            ground.add_box(bounds.grown(1e-3), grid);
        }
        geo::CoordsIter::coords_count(&self.shape)
    }
}

impl Item for Carried {
    fn survey(&self, grid: Grid, ground: &mut Ground) -> usize {
        grid.cells_of(&self.0, |cell| ground.cells.push(cell));
        self.0.piece_count()
    }
}

/// Draws one layer's shapes, and collects the fragments and the findings.
pub struct Easel<'a> {
    pub job: &'a Job,
    pub pen: Pen<'a>,
    pub tallies: Tallies,
    pub fragments: Vec<Fragments>,
    pub findings: Findings,
}

/// What became of one region of a rung.
struct Drawn {
    cargo: Cargo,
    children: Vec<u32>,
    is_dropped: bool,
}

impl<'a> Easel<'a> {
    pub fn new(job: &'a Job, layer: usize) -> Self {
        let (pen, tallies) =
            (Pen { layer, zoom: 0, projection: None }, Tallies::new(&job.tiles.accumulations));
        Self { job, pen, tallies, fragments: Vec::new(), findings: Findings::default() }
    }

    pub fn draw_footprints(&mut self, footprints: &[Footprint]) -> Result<()> {
        self.findings.unusable_values += self.tallies.unusable_values(footprints);
        for zoom in self.job.tiles.footprint_zooms() {
            let (pen, reading) = (Pen { zoom, ..self.pen }, &self.job.reading);
            self.draw_each(footprints, |footprint, out| pen.footprint(footprint, reading, out))?;
            self.findings.zoom(zoom).regions += footprints.len() as u64;
        }
        Ok(())
    }

    pub fn draw_each<T: Sync>(
        &mut self,
        items: &[T],
        draw: impl Fn(&T, &mut Fragments) -> Result<()> + Sync,
    ) -> Result<()> {
        let batches = gather(items.len(), GRAIN, |numbers, batches| {
            let mut out = Fragments::default();
            batches.push(
                items[numbers].iter().try_for_each(|item| draw(item, &mut out)).map(|()| out),
            );
        });
        batches.into_iter().try_for_each(|batch| batch.map(|batch| self.fragments.push(batch)))
    }

    /// The regions with which the first round starts.
    pub fn start(
        &mut self,
        parts: Parts,
        footprints: &[Footprint],
        first_zoom: u8,
    ) -> Vec<Carried> {
        let (alpha, effort) =
            (self.job.tiles.alpha(first_zoom + 1), Effort::new(self.job.tiles.exact));
        let tallies = self.tallies.of_parts(&parts.members, footprints);
        let regions = parts.regions.into_par_iter().with_min_len(GRAIN);
        let regions: Vec<_> = regions.map(|region| smoothed(region, alpha, effort)).collect();
        let carried = regions.into_iter().zip(tallies).map(|((region, record), tally)| {
            self.findings.note(first_zoom, record);
            (region, Cargo { tally, waiting: Fragments::default() })
        });
        carried.collect()
    }

    /// Climbs through the rungs of `zooms`. Returns what a later round has to go on with.
    pub fn climb(&mut self, carried: Vec<Carried>, zooms: &[u8]) -> Result<Vec<Carried>> {
        let tiles = &self.job.tiles;
        let (mut regions, mut cargo): (Vec<Region>, Vec<Cargo>) = carried.into_iter().unzip();
        for &zoom in zooms {
            let alphas = tiles.step_alphas(zoom);
            let ascending: Vec<f64> = alphas.iter().rev().copied().collect();
            let (shown_zooms, chord) = (ShownZooms(&ascending), tiles.epsilon.map(Chord));
            let rule: &dyn ProbeRule = chord.as_ref().map_or(&shown_zooms, |chord| chord);
            let step = Step {
                alphas: [tiles.alpha(zoom + 1), alphas[0]],
                effort: Effort::new(tiles.exact),
                rule: (tiles.shows_aggregates(zoom) && tiles.steps > 1).then_some(rule),
                relabels: true,
            };
            let (grown, drawn, record) =
                step.run(regions, |band| self.draw_band(band, zoom, &alphas, &cargo));
            record.check(step.effort)?;
            self.findings.note(zoom, record);

            let (mut adopted, mut next_cargo) =
                (Fragments::default(), Vec::with_capacity(grown.len()));
            let counts = self.findings.zoom(zoom);
            for drawn in drawn {
                let Drawn { cargo: own, children, is_dropped } = drawn?;
                children.iter().for_each(|&child| {
                    adopted.adopt(&cargo[child as usize].waiting, Some(own.tally.id))
                });
                counts.regions += 1;
                counts.dropped += u64::from(is_dropped);
                next_cargo.push(own);
            }
            self.fragments.push(adopted);
            (regions, cargo) = (grown, next_cargo);
        }
        if zooms.last() == Some(&tiles.min_zoom) {
            self.fragments.extend(cargo.drain(..).map(|cargo| cargo.waiting));
        }
        Ok(regions.into_iter().zip(cargo).collect())
    }

    fn draw_band(&self, band: Band, zoom: u8, alphas: &[f64], cargo: &[Cargo]) -> Result<Drawn> {
        let tally_of = |children: &[u32]| {
            self.tallies.merged(
                children.iter().map(|&child| &cargo[band.children[child as usize] as usize].tally),
            )
        };
        let all: Vec<u32> = (0..band.children.len() as u32).collect();
        let (mut waiting, mut is_dropped) = (Fragments::default(), false);
        if self.job.tiles.shows_aggregates(zoom) {
            // A step that cannot be realised keeps the shape of the one before, which covers it.
            let realise =
                |&alpha: &f64| band.history.realise(band.lower, alpha).unwrap_or_default();
            let has_changed = band.history != Default::default();
            let steps: Vec<Vec<Cluster>> =
                alphas[1..].iter().filter(|_| has_changed).map(realise).collect();
            let pen = Pen { zoom, ..self.pen };
            let features = shown(
                [(band.upper, &all[..])].into_iter(),
                &steps,
                all.len(),
                pen,
                &self.job.tiles,
            );
            is_dropped = features.is_empty();
            for feature in features {
                let tally = tally_of(feature.children);
                pen.region(&feature, &tally, &self.tallies.attributes(&tally), &mut waiting)?;
            }
        }
        Ok(Drawn {
            cargo: Cargo { tally: tally_of(&all), waiting },
            children: band.children.to_vec(),
            is_dropped,
        })
    }
}
