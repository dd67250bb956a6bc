//! Drawing footprints and regions into the fragments of one zoom.

use std::ops::RangeInclusive;

use i_overlay::i_float::int::point::IntPoint;

use super::clip::{Clipped, Rings, into_tiles, signed_area};
use super::fragment::{FeatureKind, Fragments, Identity};
use super::options::TileOptions;
use super::simplify::simplify;
use super::valid::{self, Contour};
use super::zooms::{EQUATOR_METRES, EXTENT, tile_ids, to_lonlat};
use crate::geometry::{Bounds, Point, Region, Ring};
use crate::hierarchy::Tally;
use crate::input::{Attributes, Footprint, ReadOptions, Transform, Value};
use crate::parallel::map_each;
use crate::{Error, Result};

/// How far a chord may lie outside its arc, in tile units: 0.1 px.
const CHORD_UNITS: f64 = 0.8;
/// How far simplifying may move an outline, in tile units. With chords and rounding at this zoom
/// and the next, that comes to 3 of the 4 units by which a zoom may fail to cover the next.
pub(super) const SIMPLIFY_UNITS: f64 = 1.0;
/// A small ring may be moved by this share of its size at most, so that it keeps its area.
const SIMPLIFY_SHARE: f64 = 0.1;
/// The most tiles of one zoom that one shape may fill: at zoom 15, a country of 3 million km².
const MOST_TILES: f64 = 4_194_304.0;
/// A polygon that passes through may be an ocean: this is the whole world at zoom 15.
const MOST_TILES_PASSING: f64 = 1_073_741_824.0;
/// A shape with more points is drawn on all threads, in batches of that many tiles.
const BATCH_POINTS: usize = 1 << 14;
const BATCH_TILES: usize = 64;

#[derive(Clone, Copy)]
pub struct Tiler<'a> {
    pub layer: usize,
    pub zoom: u8,
    /// How far shapes reach beyond their tile, in tile units.
    pub buffer: i32,
    /// From the shapes' plane to Web Mercator, if they differ.
    pub projection: Option<&'a Transform>,
    /// Mercator units for each unit of the shapes' plane.
    pub scale: f64,
    /// Classes share walls, and simplifying each side by itself would open slivers between them.
    pub simplifies: bool,
}

impl Tiler<'_> {
    /// For zoom 0, and for shapes in Web Mercator.
    pub fn new(layer: usize, options: &TileOptions) -> Self {
        Self {
            layer,
            zoom: 0,
            buffer: options.buffer_units(),
            projection: None,
            scale: 1.0,
            simplifies: options.group_by.is_none(),
        }
    }

    /// Footprints are not simplified, as the highest zoom is magnified without limit.
    pub fn footprint(
        &self,
        footprint: &Footprint,
        id: u64,
        reading: &ReadOptions,
        out: &mut Fragments,
    ) -> Result<()> {
        let rings = footprint
            .shape
            .iter()
            .flat_map(|p| std::iter::once(p.exterior()).chain(p.interiors()));
        let ring = |ring: &geo::LineString| {
            self.onto_grid(ring.coords().skip(1).map(|&c| c.into()).collect())
        };
        let attributes = shown_attributes(&footprint.attributes, reading);
        let identity = Identity::whole(self.layer, FeatureKind::Footprints, id);
        self.cut(
            rings.map(ring).collect::<Result<_>>()?,
            identity,
            &attributes,
            out,
        )
    }

    pub fn region(
        &self,
        region: &Region,
        steps: RangeInclusive<u8>,
        tally: &Tally,
        attributes: &[(&str, Value)],
        out: &mut Fragments,
    ) -> Result<()> {
        let tolerance = CHORD_UNITS / self.units() / self.scale;
        let ring = |ring: &Ring| {
            let mut points = Vec::with_capacity(2 * ring.nodes.len());
            ring.densify(tolerance, |point| points.push(point));
            let mut points = self.onto_grid(points)?;
            if self.simplifies {
                simplify_ring(&mut points);
            }
            Ok(points)
        };
        let (step, until) = steps.into_inner();
        let kind = if step == 0 {
            FeatureKind::Aggregates
        } else {
            FeatureKind::Transitions
        };
        let identity = Identity {
            layer: self.layer,
            quarter: None,
            kind,
            step,
            id: tally.id(),
            until,
            count: tally.count(),
        };
        let attributes: Vec<_> = attributes
            .iter()
            .map(|(name, value)| (*name, value))
            .collect();
        let rings = match region.piece_count() > BATCH_POINTS {
            true => map_each(region.rings.iter().collect(), ring)
                .into_iter()
                .collect::<Result<_>>(),
            false => region.rings.iter().map(ring).collect(),
        };
        self.cut(rings?, identity, &attributes, out)
    }

    pub fn to_mercator(self, point: Point) -> Result<Point> {
        match self.projection {
            Some(transform) => Ok(transform.apply(point.into())?.into()),
            None => Ok(point),
        }
    }

    /// In tile units from the north-west corner of the world.
    pub(super) fn to_units(self, mercator: Point) -> Point {
        let along = |at: f64| (0.5 * EQUATOR_METRES + at).clamp(0.0, EQUATOR_METRES);
        Point::new(along(mercator.x), along(-mercator.y)) * self.units()
    }

    /// Tile units for each Mercator unit.
    fn units(&self) -> f64 {
        f64::from(EXTENT) * f64::from(1u32 << self.zoom) / EQUATOR_METRES
    }

    /// Rounds a ring to the grid of the whole zoom, so that neighbouring tiles agree.
    pub(super) fn onto_grid(&self, mut ring: Vec<Point>) -> Result<Vec<Point>> {
        if self.projection.is_some() {
            for point in &mut ring {
                *point = self.to_mercator(*point)?;
            }
            // Some planes run on past the antimeridian, and others wrap around.
            let Bounds { min, max } = Bounds::around(ring.iter().copied());
            if (max.x - min.x).max(max.x).max(-min.x) > 0.5 * EQUATOR_METRES {
                let advice = "build from the footprints instead of the saved hierarchy";
                return Err(Error::Limit(format!(
                    "a shape reaches across the antimeridian; {advice}"
                )));
            }
        }
        for point in &mut ring {
            *point = rounded(self.to_units(*point));
        }
        ring.dedup();
        // Tiles count y downwards, which mirrors the winding.
        ring.reverse();
        Ok(ring)
    }

    pub(super) fn cut(
        &self,
        rings: Rings,
        identity: Identity,
        attributes: &[(&str, &Value)],
        out: &mut Fragments,
    ) -> Result<()> {
        let area: f64 = rings.iter().map(|ring| signed_area(ring)).sum();
        self.check_tiles(
            area.abs() / f64::from(EXTENT).powi(2),
            identity.kind,
            &rings,
        )?;
        let draw = |clipped, out: &mut Fragments| self.fragment(clipped, identity, attributes, out);
        if rings.iter().map(Vec::len).sum::<usize>() <= BATCH_POINTS {
            into_tiles(rings, self.zoom, self.buffer.into(), &mut |clipped| {
                draw(clipped, out)
            });
            return Ok(());
        }
        let mut flush = |batch: &mut Vec<Clipped>| {
            let draw_alone = |clipped| {
                let mut own = Fragments::default();
                draw(clipped, &mut own);
                own
            };
            let drawn = map_each(std::mem::take(batch), draw_alone);
            drawn.into_iter().for_each(|own| out.append(own));
        };
        let mut batch = Vec::new();
        into_tiles(rings, self.zoom, self.buffer.into(), &mut |clipped| {
            batch.push(clipped);
            if batch.len() == BATCH_TILES {
                flush(&mut batch);
            }
        });
        flush(&mut batch);
        Ok(())
    }

    fn fragment(
        &self,
        Clipped { tile, power, rings }: Clipped,
        identity: Identity,
        attributes: &[(&str, &Value)],
        out: &mut Fragments,
    ) {
        let Some(tiles) = tile_ids(self.zoom, tile, power) else {
            return;
        };
        let contours = rings.iter().map(|ring| in_tile(ring, tile));
        for shapes in valid::features(contours.collect(), self.buffer) {
            out.push_shapes(tiles.clone(), identity, attributes, &shapes);
        }
    }

    /// Fails if a shape takes too many tiles.
    pub(super) fn check_tiles(&self, tiles: f64, kind: FeatureKind, rings: &Rings) -> Result<()> {
        let most_tiles = match kind {
            FeatureKind::Polygons => MOST_TILES_PASSING,
            _ => MOST_TILES,
        };
        if tiles <= most_tiles {
            return Ok(());
        }
        let (from_corner, half) = (rings[0][0] * self.units().recip(), 0.5 * EQUATOR_METRES);
        let Point { x, y } = to_lonlat(Point::new(from_corner.x - half, half - from_corner.y));
        Err(Error::Limit(format!(
            "the shape at {x:.4}, {y:.4} would fill {tiles:.0} tiles of zoom {}, and the limit is \
             {most_tiles}; lower option `maximum_zoom`, or check the input's coordinate system",
            self.zoom
        )))
    }
}

pub(super) fn shown_attributes<'a>(
    attributes: &'a Attributes,
    reading: &ReadOptions,
) -> Vec<(&'a str, &'a Value)> {
    let shown = attributes.iter().filter(|(name, _)| reading.shows(name));
    shown.map(|(name, value)| (&**name, value)).collect()
}

pub(super) fn simplify_ring(ring: &mut Vec<Point>) {
    let size = Bounds::around(ring.iter().copied()).size();
    simplify(
        ring,
        SIMPLIFY_UNITS.min(SIMPLIFY_SHARE * size.x.max(size.y)),
    );
}

/// From the units of the whole zoom to those of one tile.
pub(super) fn in_tile(points: &[Point], [x, y]: [u32; 2]) -> Contour {
    let corner = Point::new(x.into(), y.into()) * f64::from(EXTENT);
    let local = |&point: &Point| {
        let Point { x, y } = rounded(point) - corner;
        IntPoint::new(x as i32, y as i32)
    };
    points.iter().map(local).collect()
}

/// For coordinates that are not negative; `f64::round` is a library call on the baseline x86-64.
pub(super) fn rounded(Point { x, y }: Point) -> Point {
    let round = |value: f64| (value + 0.5) as i64 as f64;
    Point::new(round(x), round(y))
}
