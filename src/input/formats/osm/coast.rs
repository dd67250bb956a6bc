//! The sea and the land, from the ways of the coastline. Those have the land on their left.

use super::chains;
use super::extract::Extract;
use super::land::{Land, polygons_in_degrees};
use super::pbf::Location;
use super::shores::{Direction, Division, Shore, divide, is_counter_clockwise};
use crate::geometry::{Bounds, BoxIndex, Point};
use crate::input::crs::mercator_to_lonlat;
use crate::input::feature::{Flaw, Rings, Side};

const REVERSED: Flaw = "osm_coastline_reversed";
const GAP: Flaw = "osm_coastline_gap";
const ADVICE: &str = "cut it with `osmium extract -s smart`, get a newer one, or give the sea a file of water polygons";

/// The sea reaches beyond the data by this share of its width, and by no less than this.
const MARGIN_SHARE: f64 = 0.02;
const LEAST_MARGIN_METRES: f64 = 500.0;
/// Leading a loose end out to the frame is cheap, or the tip of a mainland would close into an island.
const FRAME_WEIGHT: f64 = 0.25;
/// With this share of the frame in the sea, the extract counts as islands.
const ISLANDS_SHARE: f64 = 0.9;

/// A straight line across a gap up to this wide is as good as the coast.
const SMALL_GAP_METRES: f64 = 100.0;
/// Two loose ends that are nearer than this share of the extract's width are taken for a gap, not for its edge.
const GAP_SHARE: f64 = 0.1;
/// Houses on stilts and piers stand no farther than this from the coast.
const STILTS_METRES: f64 = 1000.0;
/// Fewer houses than this in the open sea are lighthouses and rigs.
const LEAST_FLOODED_HOUSES: usize = 5;

/// Land that 180° cuts is closed by an edge along it, within this many of the file's units. That is no coast.
const ANTIMERIDIAN_UNITS: u32 = 1_799_999_000;

pub struct Coast {
    pub sea: Vec<Rings>,
    pub land: Vec<Rings>,
    /// Whether the sea lies all around the data.
    pub is_of_islands: bool,
    pub repairs: Vec<Flaw>,
    pub warnings: Vec<String>,
}

/// Where a piece of the coastline starts or stops.
struct LooseEnd {
    point: Point,
    /// Whether the extract shows that it has cut the coastline here.
    is_cut: bool,
}

impl Coast {
    /// Takes the nodes of each way. An inland extract has no coast.
    pub fn new(mut ways: Vec<&[i64]>, extract: &Extract) -> Option<Self> {
        ways.sort_unstable();
        ways.dedup();
        let land = &extract.land;
        let (mut shores, mut ends, mut repairs) = (Vec::new(), Vec::new(), Vec::new());
        for mut chain in chains::join(&ways) {
            let votes = chain.ways.iter().map(|&(way, is_forward)| {
                let length = length(ways[way], extract);
                if is_forward { length } else { -length }
            });
            if votes.sum::<f64>() < 0.0 {
                chain.reverse();
            }
            repairs.extend(
                chain
                    .ways
                    .iter()
                    .any(|(_, is_forward)| !is_forward)
                    .then_some(REVERSED),
            );
            let true_ends =
                [chain.nodes.first(), chain.nodes.last()].map(|node| extract.location(node?));
            for stretch in extract.stretches(&chain.nodes) {
                for piece in
                    stretch.chunk_by(|a, b| !is_on_antimeridian(a) || !is_on_antimeridian(b))
                {
                    let points = Vec::from_iter(piece.iter().map(|&node| land.project(node)));
                    let is_closed = points.first() == points.last();
                    for end in [piece[0], piece[piece.len() - 1]]
                        .into_iter()
                        .filter(|_| !is_closed)
                    {
                        ends.push(LooseEnd {
                            point: land.project(end),
                            is_cut: chain.is_closed()
                                || !true_ends.contains(&Some(end))
                                || is_on_antimeridian(&end)
                                || land.is_at_edge(end),
                        });
                    }
                    let is_island = is_closed && is_counter_clockwise(&points);
                    let direction = if is_island {
                        Direction::Certain
                    } else {
                        Direction::Likely
                    };
                    shores.extend((points.len() > 1).then_some(Shore { points, direction }));
                }
            }
        }
        if shores.is_empty() {
            return None;
        }
        let width = land.extent.size().x.max(land.extent.size().y);
        let margin = LEAST_MARGIN_METRES.max(MARGIN_SHARE * width);
        let frame = land.extent.grown(margin).intersection(land.world());
        let edges = shores.iter().flat_map(|shore| shore.points.windows(2));
        let edges = Vec::from_iter(edges.map(|ends| Bounds::between(ends[0], ends[1])));
        let division = divide(shores, &land.spread, frame, FRAME_WEIGHT)?;
        let mut coast = Self {
            sea: polygons_in_degrees(division.polygons(Side::Water)),
            land: polygons_in_degrees(division.polygons(Side::Land)),
            is_of_islands: division.wet_share_of_frame() >= ISLANDS_SHARE,
            repairs,
            warnings: Vec::new(),
        };
        coast.check_directions(&division.turned);
        coast.check_ends(&ends, land, GAP_SHARE * width);
        coast.check_houses(&division, land, &edges);
        Some(coast)
    }

    fn check_directions(&mut self, turned: &[Shore]) {
        self.repairs
            .extend((!turned.is_empty()).then_some(REVERSED));
        let open = turned.iter().filter(|shore| !shore.is_closed());
        if let Some(places) = list(
            open.map(|shore| shore.points[shore.points.len() / 2])
                .collect(),
        ) {
            self.warnings.push(format!(
                "the coastline near {places} seems to have the land on its right, and was turned round; check the sea there"
            ));
        }
    }

    /// Warns of the ends that the edge of the extract does not explain.
    fn check_ends(&mut self, ends: &[LooseEnd], land: &Land, gap_metres: f64) {
        let index = BoxIndex::new(&Vec::from_iter(
            ends.iter().map(|end| Bounds::at(end.point)),
        ));
        let mut broken = Vec::new();
        for (own, end) in ends.iter().enumerate().filter(|(_, end)| !end.is_cut) {
            let has_partner = |metres: f64| {
                let is_near = |other: usize| (ends[other].point - end.point).length() <= metres;
                index.any(&Bounds::at(end.point).grown(metres), |other| {
                    other != own && !ends[other].is_cut && is_near(other)
                })
            };
            if has_partner(SMALL_GAP_METRES) {
                self.repairs.push(GAP);
            } else if has_partner(gap_metres) || land.is_among_houses(end.point) {
                broken.push(end.point);
            }
        }
        if let Some(places) = list(broken) {
            self.warnings.push(format!(
                "the coastline breaks off at {places}, so the shore is a guess from there on; \
                 unless the extract ends there, {ADVICE}"
            ));
        }
    }

    /// Warns of a town whose coastline is missing altogether. `edges` has the box of each edge of the coast.
    fn check_houses(&mut self, division: &Division, land: &Land, edges: &[Bounds]) {
        let mut flooded = land.houses.clone();
        flooded.retain(|&house| division.is_water(house));
        let index = BoxIndex::new(if flooded.is_empty() { &[] } else { edges });
        flooded.retain(|&house| !index.any(&Bounds::at(house).grown(STILTS_METRES), |_| true));
        if let Some(house) = division.stray_house {
            self.warnings.push(format!("no coastline parts the houses around {} from the sea, so the shore there is a guess; {ADVICE}", name(house)));
        } else if flooded.len() >= LEAST_FLOODED_HOUSES {
            self.warnings.push(format!(
                "houses stand in the open sea, such as at {}; {ADVICE}",
                name(flooded[0])
            ));
        }
    }
}

fn is_on_antimeridian([longitude, _]: &Location) -> bool {
    longitude.unsigned_abs() >= ANTIMERIDIAN_UNITS
}

/// In Mercator units.
fn length(nodes: &[i64], extract: &Extract) -> f64 {
    let project = |node| extract.land.project(node);
    let stretches = extract.stretches(nodes);
    let edges = stretches.iter().flat_map(|stretch| stretch.windows(2));
    edges
        .map(|ends| (project(ends[1]) - project(ends[0])).length())
        .sum()
}

/// The longitude and the latitude.
fn name(point: Point) -> String {
    let geo::Coord { x, y } = mercator_to_lonlat(point.into());
    format!("{:.5}, {y:.5}", if x > 180.0 { x - 360.0 } else { x })
}

/// Names the first two places, and counts the rest.
fn list(places: Vec<Point>) -> Option<String> {
    Some(match places[..] {
        [] => return None,
        [only] => name(only),
        [first, second] => format!("{} and {}", name(first), name(second)),
        [first, ..] => format!("{} and {} other places", name(first), places.len() - 1),
    })
}
