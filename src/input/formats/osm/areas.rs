//! The polygons of a way or a relation, also if the extract has only a part of it.

use geo::Coord;
use rustc_hash::FxHashSet;

use super::chains::{self, Chain};
use super::element::{Element, Outline};
use super::extract::{Extract, UNITS_PER_DEGREE};
use super::land::polygons_in_degrees;
use super::pbf::Location;
use super::shores::{Direction, Shore, divide, is_counter_clockwise};
use crate::geometry::{Bounds, Point, clip_lines};
use crate::input::feature::{Flaw, Ring, Rings, Side};

use crate::input::repair::{self, nest};
use crate::input::review::{OSM_NODE_MISSING, OSM_RING_CUT, OSM_WAY_MISSING};

const NOT_CLOSED: Flaw = "osm_outline_not_closed";
const CLOSED_AT_EDGE: Flaw = "osm_closed_at_edge";

/// The length of a degree of latitude, on a sphere with the Earth's area.
const DEGREE_METRES: f64 = 111_195.0;

/// A wood has the odd hut. If it would hold a greater share of the houses near it, it is on the wrong side.
const MOST_SETTLED_SHARE: f64 = 0.1;

/// Less than this at the edge of an extract, and with no sign of a cut, is not worth closing.
const LEAST_PIECE_METRES: f64 = 200.0;

/// In degrees, with closed rings.
pub fn polygons(
    element: &Element,
    extract: &Extract,
    repairs: &mut Vec<Flaw>,
) -> Result<Vec<Rings>, Flaw> {
    let (ways, is_whole) = match &element.outline {
        Outline::Ways { outer, inner } => {
            let mut listed = FxHashSet::default();
            let mut find = |ids: &[i64]| {
                let ids = ids.iter().filter(|id| listed.insert(**id));
                Vec::from_iter(ids.filter_map(|id| extract.ways.get(id).map(Vec::as_slice)))
            };
            let ways = [find(outer), find(inner)];
            let is_whole = ways[0].len() + ways[1].len() == listed.len();
            (ways, is_whole)
        }
        Outline::Nodes(nodes) => match ring(nodes, extract) {
            Some(ring) => return Ok(in_degrees(vec![vec![ring]])),
            None => ([vec![&nodes[..]], Vec::new()], true),
        },
        Outline::Location(_) => return Ok(Vec::new()),
    };
    let rings = |chains: &[Chain]| -> Option<Vec<Ring>> {
        chains
            .iter()
            .map(|chain| ring(&chain.nodes, extract))
            .collect()
    };
    let all = rings(&chains::join(&ways.concat())).filter(|_| is_whole);
    if let Some(polygons) = all.and_then(fill_alternately) {
        return Ok(in_degrees(polygons));
    }
    let chains = ways.each_ref().map(|ways| chains::join(ways));
    if let (true, Some(outer), Some(inner)) = (is_whole, rings(&chains[0]), rings(&chains[1])) {
        return Ok(in_degrees(nest(outer, inner)));
    }
    Remains::new(&chains, extract).polygons(element, is_whole, extract, repairs)
}

/// In the file's own units, which are whole numbers. `None` unless the nodes close and are all there.
fn ring(nodes: &[i64], extract: &Extract) -> Option<Ring> {
    let locate = |node| Some(Coord::from(extract.location(node)?.map(f64::from)));
    (nodes.first() == nodes.last()).then(|| nodes.iter().map(locate).collect())?
}

/// What an extract has of an area that is not whole.
#[derive(Default)]
struct Remains {
    /// The outer rings, and the inner ones.
    rings: [Vec<Ring>; 2],
    /// What there is of the rings that do not close.
    pieces: Vec<Vec<Location>>,
    has_outer_piece: bool,
    lacks_node: bool,
}

impl Remains {
    fn new(chains: &[Vec<Chain>; 2], extract: &Extract) -> Self {
        let mut remains = Self::default();
        for (role, chains) in chains.iter().enumerate() {
            for Chain { nodes, .. } in chains {
                if let Some(ring) = ring(nodes, extract) {
                    remains.rings[role].push(ring);
                    continue;
                }
                remains.pieces.extend(extract.stretches(nodes));
                remains.has_outer_piece |= role == 0;
                remains.lacks_node |= nodes.iter().any(|node| extract.location(node).is_none());
            }
        }
        remains
    }

    fn polygons(
        self,
        element: &Element,
        has_all_ways: bool,
        extract: &Extract,
        repairs: &mut Vec<Flaw>,
    ) -> Result<Vec<Rings>, Flaw> {
        let land = &extract.land;
        let ends = || {
            self.pieces
                .iter()
                .flat_map(|piece| [piece[0], piece[piece.len() - 1]])
        };
        // Some tools drop all mention of what they cut off.
        let is_sizeable = |piece: &Vec<Location>| {
            Bounds::around(piece.iter().map(|&node| land.project(node)))
                .size()
                .length()
                > LEAST_PIECE_METRES
        };
        let seems_cut = element.tags.is_unsettled()
            && self.pieces.iter().any(is_sizeable)
            && ends().all(|end| land.is_at_edge(end));
        let flaw = if !has_all_ways {
            OSM_WAY_MISSING
        } else if self.lacks_node || seems_cut {
            OSM_NODE_MISSING
        } else {
            NOT_CLOSED
        };
        let may_close =
            flaw != NOT_CLOSED && element.tags.is_unsettled() && !self.pieces.is_empty();
        if let Some(polygons) = may_close.then(|| self.closed_at_edge(extract)).flatten() {
            let is_guess =
                ends().any(|end| !land.is_at_edge(end) && land.is_among_houses(land.project(end)));
            repairs.push(if is_guess {
                OSM_RING_CUT
            } else {
                CLOSED_AT_EDGE
            });
            return Ok(polygons);
        }
        let [outer, mut inner] = self.rings;
        if outer.is_empty() {
            return Err(flaw);
        }
        repairs.push(if self.has_outer_piece && flaw != NOT_CLOSED {
            OSM_RING_CUT
        } else {
            flaw
        });
        // The islands of a lost part of a lake are no lakes.
        inner.retain(|ring| encloses(&outer, ring[0]));
        let polygons = fill_alternately([&outer[..], &inner].concat());
        Ok(in_degrees(polygons.unwrap_or_else(|| nest(outer, inner))))
    }

    /// The side of the pieces on which no houses stand, if that is certain.
    fn closed_at_edge(&self, extract: &Extract) -> Option<Vec<Rings>> {
        let land = &extract.land;
        let mut shores = Vec::new();
        let mut add = |points: Vec<Point>, direction| {
            let lines = match land.header_box {
                Some(bounds) => clip_lines(&[points], bounds),
                None => vec![points],
            };
            shores.extend(lines.into_iter().map(|points| Shore { points, direction }));
        };
        for piece in &self.pieces {
            add(
                piece.iter().map(|&node| land.project(node)).collect(),
                Direction::Unknown,
            );
        }
        for (rings, is_island) in self.rings.iter().zip([false, true]) {
            for ring in rings {
                let project = |vertex: &Coord| land.project([vertex.x as i32, vertex.y as i32]);
                let mut points = Vec::from_iter(ring.iter().map(project));
                if is_counter_clockwise(&points) != is_island {
                    points.reverse();
                }
                add(points, Direction::Certain);
            }
        }
        let own = Bounds::around(shores.iter().flat_map(|shore| &shore.points).copied());
        if own.is_empty() {
            return None;
        }
        let houses = land.near(own);
        let division = divide(shores, &houses, land.extent.union(own), 1.0)?;
        let flooded = houses
            .iter()
            .filter(|&&house| division.is_water(house))
            .count();
        let is_certain =
            !division.is_doubtful && flooded as f64 <= MOST_SETTLED_SHARE * houses.len() as f64;
        let polygons = is_certain.then(|| polygons_in_degrees(division.polygons(Side::Water)))?;
        (!polygons.is_empty()).then_some(polygons)
    }
}

fn in_degrees(mut polygons: Vec<Rings>) -> Vec<Rings> {
    for point in polygons.iter_mut().flatten().flatten() {
        *point = *point / UNITS_PER_DEGREE;
    }
    polygons
}

/// As in libosmium, every ring parts inside from outside, and an edge that two rings share is none.
fn fill_alternately(mut rings: Vec<Ring>) -> Option<Vec<Rings>> {
    rings
        .iter_mut()
        .for_each(|ring| ring.truncate(ring.len() - 1));
    let mut polygons = repair::alternate(rings).filter(|polygons| !polygons.is_empty())?;
    polygons
        .iter_mut()
        .flatten()
        .for_each(|ring| ring.extend(ring.first().copied()));
    Some(polygons)
}

/// Where a parallel lies inside an odd number of some closed rings.
pub fn spans(rings: &[Ring], y: f64) -> Vec<[f64; 2]> {
    let edges = rings.iter().flat_map(|ring| ring.windows(2));
    let crossing = |edge: &[Coord]| {
        let [from, to] = [edge[0], edge[1]];
        ((from.y <= y) != (to.y <= y))
            .then(|| from.x + (to.x - from.x) * (y - from.y) / (to.y - from.y))
    };
    let mut crossings = Vec::from_iter(edges.filter_map(crossing));
    crossings.sort_by(f64::total_cmp);
    crossings.as_chunks().0.to_vec()
}

pub fn encloses(rings: &[Ring], point: Coord) -> bool {
    let spans = spans(rings, point.y);
    spans
        .iter()
        .any(|&[west, east]| (west..=east).contains(&point.x))
}

/// The area on the ground of polygons in degrees.
pub fn square_metres(polygons: &[Rings]) -> f64 {
    let area = |ring: &Ring| {
        let strip = |edge: &[Coord]| {
            (edge[1].x - edge[0].x) * edge[0].y.midpoint(edge[1].y).to_radians().sin()
        };
        ring.windows(2).map(strip).sum::<f64>().abs().to_degrees()
    };
    let of_polygon = |rings: &Rings| rings.iter().map(area).reduce(|shell, hole| shell - hole);
    polygons.iter().filter_map(of_polygon).sum::<f64>() * DEGREE_METRES * DEGREE_METRES
}
