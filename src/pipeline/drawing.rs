//! Drawing one layer's footprints and regions into fragments, wherever those come from.

use std::borrow::Cow;

use geo::Area;

use super::job::Job;
use super::payload::Payload;
use super::report::Findings;
use crate::geometry::{Bounds, Point, Region};
use crate::hierarchy::{Cluster, Tallies};
use crate::input::Footprint;
use crate::parallel::{map_each, map_runs};
use crate::tiles::{Fragments, Level, Steps, Tiler, fade_copies, pixel};
use crate::union::Member;
use crate::{LayerKind, LayerOptions, Result, TileOptions};

/// Footprints or regions for one task.
pub const GRAIN: usize = 256;

/// Finished features, and what was found out in drawing them.
#[derive(Default)]
pub struct Drawing {
    pub fragments: Fragments,
    pub findings: Findings,
}

impl Drawing {
    pub fn absorb(&mut self, other: Self) {
        self.fragments.append(other.fragments);
        self.findings.absorb(other.findings);
    }

    /// Fails with the first error, whichever thread met one first.
    pub fn sum(drawings: Vec<Result<Self>>) -> Result<Self> {
        let mut whole = Self::default();
        for drawing in drawings {
            whole.absorb(drawing?);
        }
        Ok(whole)
    }

    /// With the copies for the fade, if its layer has one.
    pub fn with_fade(mut self, options: &TileOptions) -> Self {
        if options.fade {
            self.fragments.append(fade_copies(&self.fragments, options));
        }
        self
    }
}

pub struct LayerDrawer<'a> {
    layer: &'a LayerOptions,
    pub steps: Steps<'a>,
}

impl<'a> LayerDrawer<'a> {
    pub fn new(job: &'a Job, number: usize) -> Self {
        Self::with_tallies(&job.layers[number], number, job.tallies(number))
    }

    pub fn with_tallies(layer: &'a LayerOptions, number: usize, tallies: Tallies) -> Self {
        let steps = Steps {
            tiler: Tiler::new(number, &layer.tiles),
            options: &layer.tiles,
            tallies,
        };
        Self { layer, steps }
    }

    pub fn footprints(&self, footprints: &[&Footprint]) -> Result<Drawing> {
        let draw = |footprints: &[&Footprint]| {
            let mut drawing = Drawing::default();
            drawing.findings.unusable_values = self.steps.tallies.unusable_values(footprints);
            self.steps
                .tallies
                .note_negatives(footprints, &mut drawing.findings.negatives);
            if let Some(zoom) = self.layer.tiles.early_footprint_zoom() {
                let square_pixel = (pixel(zoom.into()) / self.steps.tiler.scale).powi(2);
                let specks = footprints
                    .iter()
                    .filter(|footprint| footprint.shape.unsigned_area() < square_pixel);
                drawing.findings.specks = specks.count() as u64;
            }
            for zoom in self.layer.tiles.footprint_zooms() {
                let tiler = Tiler {
                    zoom,
                    ..self.steps.tiler
                };
                for footprint in footprints {
                    tiler.footprint(
                        footprint,
                        self.id_of(footprint),
                        &self.layer.read,
                        &mut drawing.fragments,
                    )?;
                }
                drawing.findings.zoom(zoom).regions += footprints.len() as u64;
            }
            Ok(drawing)
        };
        let mut drawing = Drawing::sum(map_each(footprints.chunks(GRAIN).collect(), draw))?;
        for footprint in footprints {
            let (layer, sample) = (self.steps.tiler.layer, &mut drawing.findings.sample);
            sample.offer(layer, LayerKind::Aggregated, footprint.position, || {
                self.first_bounds(footprint)
            });
        }
        Ok(drawing)
    }

    /// Of its first polygon, in Web Mercator. Drawing reports a vertex that has no place there.
    fn first_bounds(&self, footprint: &Footprint) -> Bounds {
        let shell = footprint
            .shape
            .iter()
            .take(1)
            .flat_map(|first| first.exterior());
        Bounds::around(shell.filter_map(|&vertex| self.steps.tiler.to_mercator(vertex.into()).ok()))
    }

    /// Reading has refused any footprint without one.
    fn id_of(&self, footprint: &Footprint) -> u64 {
        self.layer
            .tiles
            .id_of(footprint.position, &footprint.attributes)
            .unwrap_or_default()
    }

    /// The payload with which a part starts the climb. `place` is a point of it.
    pub fn payload(&self, place: Point, members: &[Member]) -> Option<Box<Payload>> {
        let tallies = &self.steps.tallies;
        let of_member =
            |member: &Member| tallies.of_member(member, self.id_of(member.footprint), place);
        tallies
            .merged(members.iter().map(of_member))
            .map(Payload::new)
    }

    /// `payload` is that of the region's children, and becomes its own.
    pub fn region(
        &self,
        level: Level,
        region: Cow<Region>,
        payload: &mut Payload,
        drawing: &mut Drawing,
    ) -> Result<()> {
        if !self.layer.tiles.shows_aggregates(level.zoom) {
            return Ok(());
        }
        let is_shown = self.steps.draw(
            level,
            region,
            &payload.tally,
            &mut payload.steps,
            &mut drawing.fragments,
        )?;
        if level.step == 0 {
            let counts = drawing.findings.zoom(level.zoom);
            counts.regions += 1;
            counts.dropped += u64::from(!is_shown);
            counts.members += payload.tally.count();
            counts.thinned += payload.thinned;
        }
        Ok(())
    }

    /// Draws the regions of one level, each with the level's α in its own plane. Each region's payload waits in
    /// `payloads` at the index of its first child.
    pub fn cover(
        &self,
        clusters: impl Iterator<Item = (Level, Cluster)>,
        payloads: &mut [Option<Box<Payload>>],
        drawing: &mut Drawing,
    ) -> Result<()> {
        let mut loaded = Vec::new();
        for (level, Cluster { region, children }) in clusters {
            let own = children
                .iter()
                .filter_map(|&child| payloads[child as usize].take());
            loaded.extend(
                Payload::merged(own, &self.steps.tallies)
                    .map(|payload| (level, region, payload, children[0])),
            );
        }
        let draw_all = |loaded: Vec<(Level, Region, Box<Payload>, u32)>, drawing: &mut Drawing| {
            let draw = |(level, region, mut payload, first): (_, _, Box<Payload>, _)| {
                self.region(level, Cow::Owned(region), &mut payload, drawing)
                    .map(|()| (first, payload))
            };
            loaded.into_iter().map(draw).collect::<Result<Vec<_>>>()
        };
        let mut drawn = Vec::new();
        if loaded.len() <= GRAIN {
            drawn = draw_all(loaded, drawing)?;
        } else {
            let runs = map_runs(loaded, GRAIN, &|run, results| {
                let mut own = Drawing::default();
                results.push((draw_all(run, &mut own), own));
            });
            for (run, own) in runs {
                drawn.extend(run?);
                drawing.absorb(own);
            }
        }
        for (first, payload) in drawn {
            payloads[first as usize] = Some(payload);
        }
        Ok(())
    }
}
