//! How far each ring looks for partners, where scatter makes looking costly.
//!
//! This is where a solve departs from the paper, and stops being exact. `crowds` decides where.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2};
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use typed_index_collections::{TiVec, ti_vec};

use super::boundary::{Boundary, PlacedPost};
use super::crowds::{Crowds, Plan, THINNEST, cell, is_small, pull};
use super::effort::Thinning;
use super::ids::{Ids, RingId, SiteId};
use super::sites::Candidate;
use crate::barriers::Post;
use crate::geometry::{Bounds, Cell, Point};

/// For early and for late thinning. Rows of houses then have some 200,000 and 500,000 crossings in a cell.
const MOST_ENDS: [usize; 2] = [2_000, 3_500];
/// A thinned ring reaches no farther than the width of a square that holds this many rings. Houses
/// in a row would otherwise see hundreds.
const NEIGHBOURS: usize = 12;
/// Nor does a large region reach it from farther than this many such squares.
const LONGEST_SQUARES: f64 = 4.0;
/// A thinned post reaches this share of the longer segment beside it, so that a cover can still go round its
/// barrier from each corner to the next. A house reaches it as if that were at least so many metres.
const POST_REACH_SEGMENTS: f64 = 0.75;
const LEAST_POST_METRES: f64 = 5.0;
/// The arcs that a square may hold which are about as long as it is wide. Real towns have up to 250.
const MOST_ARCS_IN_SQUARE: usize = 300;
/// From this α, which is below zoom 10, a build keeps only so many of those that end on thinned rings or on posts.
/// That spares the cut much work in rows of houses, and changes under 1 % of the ground.
const COARSE_ALPHA_METRES: f64 = 200.0;
const MOST_THINNED_IN_SQUARE: usize = 20;
/// Of the arcs whose centres lie in one square this many α wide, a round court keeps only so many.
/// A town has a few in such a square, and a court whose radius is within 3 % of α has thousands.
const CONCENTRIC_ALPHAS: f64 = 1.0 / 64.0;
const MOST_CONCENTRIC: usize = 500;
/// A ring of fewer pieces has too few arcs for that.
const LEAST_ROUND_PIECES: usize = 64;
/// Keeps the borders of squares away from round coordinates, where houses line up.
const SHIFT_SQUARES: f64 = FRAC_1_PI;

/// The most arcs that a square may hold, how often its width is halved from the greatest, and its column and row.
type Square = (usize, u32, [i64; 2]);

#[derive(Clone, Copy)]
struct Limit {
    /// The ring's half of the longest chord.
    metres: f64,
    /// The longest chord, however far the other ring reaches.
    longest_metres: f64,
    /// How many times over a detour counts the outline of the ring that it saves.
    detour_weight: f64,
}

pub struct Reach {
    /// Where nothing is thinned. A weight of 1 is sound, and 0 turns pruning off.
    full: Limit,
    /// Empty if none is thinned.
    limits: TiVec<RingId, Option<Limit>>,
    /// The ends of candidates that the small rings of one cell may have.
    most_ends: usize,
    /// The arcs that a square may hold: of thinned rings, and of others.
    most_in_square: [usize; 2],
}

impl Reach {
    pub fn new(boundary: &Boundary, alpha: f64, thinning: Thinning, crowds: &Crowds) -> Self {
        let (detour_weight, most_ends) = match thinning {
            Thinning::Early => (1.0, MOST_ENDS[0]),
            Thinning::Late => (1.0, MOST_ENDS[1]),
            Thinning::Never => (1.0, usize::MAX),
            #[cfg(test)]
            Thinning::Exhaustive => (0.0, usize::MAX),
        };
        let mut reach = Self {
            full: Limit {
                metres: alpha,
                longest_metres: f64::INFINITY,
                detour_weight,
            },
            limits: TiVec::new(),
            most_ends,
            most_in_square: match thinning {
                Thinning::Early if alpha >= COARSE_ALPHA_METRES => {
                    [MOST_THINNED_IN_SQUARE, MOST_ARCS_IN_SQUARE]
                }
                Thinning::Early | Thinning::Late => [MOST_ARCS_IN_SQUARE; 2],
                _ => [usize::MAX; 2],
            },
        };
        if !crowds.is_empty() {
            reach.thin(boundary, |start| crowds.plan(start));
        }
        let most = thinning.among_barriers(alpha).posts;
        if boundary.posts.len() > most {
            let mut posts: FxHashMap<Cell, usize> = FxHashMap::default();
            for (Located { place, .. }, _) in sharp_posts(boundary) {
                *posts.entry(cell(place, alpha)).or_default() += 1;
            }
            reach.thin_posts(boundary, |place| posts[&cell(place, alpha)] > most);
        }
        reach
    }

    /// Thins the cells that have turned out to have too many candidates. Returns whether any did.
    ///
    /// Counting rings misses houses in rows: no detour beats the arcs from one row to the next.
    pub fn tighten(&mut self, boundary: &Boundary, arcs: &[Candidate]) -> bool {
        if 2 * arcs.len() <= self.most_ends {
            return false;
        }
        let (alpha, most_ends) = (self.full.metres, self.most_ends);
        let mut ring_ends: TiVec<RingId, usize> = ti_vec![0; boundary.rings.len()];
        for site in arcs.iter().flat_map(|arc| arc.sites) {
            ring_ends[boundary.ring_of(site)] += 1;
        }
        let mut ends: FxHashMap<Cell, usize> = FxHashMap::default();
        for Located { ring, place } in
            small_rings(boundary, alpha).chain(sharp_posts(boundary).map(|(located, _)| located))
        {
            *ends.entry(cell(place, alpha)).or_default() += ring_ends[ring];
        }
        let is_crowded = |start: Point| ends[&cell(start, alpha)] > most_ends;
        self.thin(boundary, |start| is_crowded(start).then_some(THINNEST))
            | self.thin_posts(boundary, is_crowded)
    }

    /// Drops the longer arcs from each square that holds too many arcs of about its own width.
    ///
    /// Such arcs nearly all cross, so this bounds the arrangement and the cut. It applies
    /// above all between rows and grids of houses.
    pub fn drop_crossing(&mut self, boundary: &Boundary, arcs: &mut Vec<Candidate>) {
        let [most_thinned, most] = self.most_in_square;
        let has_thinned = !self.limits.is_empty() || !boundary.posts.is_empty();
        if arcs.len() <= if has_thinned { most_thinned } else { most } {
            return;
        }
        let alpha = self.full.metres;
        // The arcs of thinned rings and of posts are counted apart, and each square comes with its limit.
        let square_of = |Candidate { curve, sites, .. }: &Candidate| {
            let halvings = ((2.0 * alpha / curve.chord()) as u64).max(1).ilog2();
            let width = 2.0 * alpha / (1u64 << halvings) as f64;
            let middle = boundary.origin + (curve.start + curve.end) * 0.5;
            let is_thinned = |&site: &SiteId| {
                self.limit(boundary.ring_of(site)).is_some() || boundary.is_lone_post(site.piece())
            };
            let limit = if sites.iter().any(is_thinned) {
                most_thinned
            } else {
                most
            };
            (limit, halvings, square(middle, width))
        };
        let squares = Vec::from_iter(arcs.iter().map(square_of));
        self.keep_shortest(boundary, arcs, &squares);
    }

    /// Drops the longer arcs in a finely drawn court whose radius is nearly α. There each wall has an
    /// arc to each other wall, and all of those cross.
    pub fn drop_concentric(&mut self, boundary: &Boundary, arcs: &mut Vec<Candidate>) {
        if arcs.len() <= self.most_ends {
            return;
        }
        let (alpha, width) = (self.full.metres, CONCENTRIC_ALPHAS * self.full.metres);
        let is_round = |site: &SiteId| {
            boundary.ring_pieces(boundary.ring_of(*site)).len() >= LEAST_ROUND_PIECES
        };
        let square_of = |Candidate { curve, sites, .. }: &Candidate| {
            // Much shorter arcs have one centre whenever they are parallel.
            if curve.chord() <= 0.25 * width || !sites.iter().all(is_round) {
                return (usize::MAX, 0, [0; 2]);
            }
            let centre = curve.middle() + curve.direction.right() * alpha;
            (MOST_CONCENTRIC, 0, square(centre + boundary.origin, width))
        };
        let squares = Vec::from_iter(arcs.iter().map(square_of));
        self.keep_shortest(boundary, arcs, &squares);
    }

    /// Keeps as many arcs in each square as that may hold. `squares` has one for each arc.
    fn keep_shortest(
        &mut self,
        boundary: &Boundary,
        arcs: &mut Vec<Candidate>,
        squares: &[Square],
    ) {
        // Squares may share a count, which is quicker than a map. The few that seem too full are then looked at.
        let mut counts = vec![0; arcs.len().next_power_of_two()];
        let mask = counts.len() - 1;
        let slot_of = |square| FxBuildHasher.hash_one(square) as usize & mask;
        squares
            .iter()
            .for_each(|square| counts[slot_of(square)] += 1);
        let mut full = Vec::from_iter(
            (0..arcs.len()).filter(|&arc| counts[slot_of(&squares[arc])] > squares[arc].0),
        );
        full.sort_unstable_by_key(|&arc| (squares[arc], arcs[arc].curve.chord().to_bits()));
        let mut is_dropped = vec![false; arcs.len()];
        for together in full.chunk_by(|&a, &b| squares[a] == squares[b]) {
            // An arc and its way back have the same chord, and stay or go together.
            let chord = |arc: &usize| arcs[*arc].curve.chord();
            let too_long = together
                .get(squares[together[0]].0)
                .map_or(f64::INFINITY, chord);
            for &arc in together.iter().filter(|arc| chord(arc) >= too_long) {
                is_dropped[arc] = true;
                self.limits.resize(boundary.rings.len(), None);
                self.limits[boundary.ring_of(arcs[arc].sites[0])].get_or_insert(self.full);
            }
        }
        let mut is_dropped = is_dropped.into_iter();
        arcs.retain(|_| is_dropped.next() == Some(false));
    }

    /// Limits the sharp posts of crowded cells to their neighbours. Returns whether that thins any further.
    fn thin_posts(&mut self, boundary: &Boundary, is_crowded: impl Fn(Point) -> bool) -> bool {
        let mut has_thinned = false;
        for (Located { ring, place }, post) in sharp_posts(boundary) {
            if is_crowded(place) && self.limit(ring).is_none() {
                let metres = (POST_REACH_SEGMENTS * post.longest_metres).min(self.full.metres);
                self.limits.resize(boundary.rings.len(), None);
                self.limits[ring] = Some(Limit {
                    metres,
                    longest_metres: LONGEST_SQUARES * metres.max(LEAST_POST_METRES),
                    ..self.full
                });
                has_thinned = true;
            }
        }
        has_thinned
    }

    /// Applies the plan for each small ring's place. Returns whether that thins any further.
    fn thin(&mut self, boundary: &Boundary, plan: impl Fn(Point) -> Option<Plan>) -> bool {
        let (alpha, mut thinned) = (self.full.metres, Vec::new());
        for Located { ring, place } in small_rings(boundary, alpha) {
            let is_thinner = |plan: &Plan| {
                self.limit(ring)
                    .is_none_or(|limit| plan.detour_weight > limit.detour_weight)
            };
            if let Some(Plan {
                pulls,
                detour_weight,
                ..
            }) = plan(place).filter(is_thinner)
            {
                let metres = alpha.min(pulls * pull(&boundary.ring_bounds[ring], alpha));
                self.limits.resize(boundary.rings.len(), None);
                self.limits[ring] = Some(Limit {
                    metres,
                    detour_weight,
                    ..self.full
                });
                thinned.push(Located { ring, place });
            }
        }
        narrow(&thinned, 2.0 * alpha, &mut self.limits);
        !thinned.is_empty()
    }

    #[inline]
    pub fn of(&self, ring: RingId) -> f64 {
        self.limit(ring).unwrap_or(self.full).metres
    }

    /// The longest chord between two rings.
    #[inline]
    pub fn between(&self, rings: [RingId; 2]) -> f64 {
        let [a, b] = rings.map(|ring| self.limit(ring).unwrap_or(self.full));
        (a.metres + b.metres)
            .min(a.longest_metres)
            .min(b.longest_metres)
    }

    pub fn detour_weight(&self, ring: RingId) -> f64 {
        self.limit(ring).unwrap_or(self.full).detour_weight
    }

    /// Those of the outline that are thinned, or within reach of posts that are.
    pub fn thinned_rings(&self, boundary: &Boundary) -> Vec<RingId> {
        if self.limits.is_empty() {
            return Vec::new();
        }
        let is_thinned = |&ring: &RingId| self.limits[ring].is_some();
        let posts = Ids::new(boundary.outline_ring_count..boundary.rings.len()).filter(is_thinned);
        let near = Bounds::around_all(posts.map(|ring| boundary.ring_bounds[ring]))
            .grown(2.0 * self.full.metres);
        let is_near = |ring: RingId| near.meets(&boundary.ring_bounds[ring]);
        boundary
            .outline_rings()
            .filter(|ring| is_thinned(ring) || is_near(*ring))
            .collect()
    }

    #[inline]
    fn limit(&self, ring: RingId) -> Option<Limit> {
        self.limits.get(ring).copied().flatten()
    }
}

/// A ring with its first point.
#[derive(Clone, Copy)]
struct Located {
    ring: RingId,
    place: Point,
}

fn small_rings<'a>(boundary: &'a Boundary, alpha: f64) -> impl Iterator<Item = Located> + 'a {
    let is_small = move |&ring: &RingId| {
        !boundary.rings[ring].is_hole && is_small(&boundary.ring_bounds[ring], alpha)
    };
    boundary
        .outline_rings()
        .filter(is_small)
        .map(|ring| Located {
            ring,
            place: boundary.rings[ring].nodes[0].place(),
        })
}

/// The rings of the posts that turn by more than half a right angle. Like a house, each sees most others.
fn sharp_posts<'a>(boundary: &'a Boundary) -> impl Iterator<Item = (Located, &'a Post)> + 'a {
    boundary
        .posts
        .iter()
        .filter_map(|&PlacedPost { piece, post }| {
            let is_sharp = boundary.is_lone_post(piece)
                && post.tangents[0].dot(post.tangents[1]) < FRAC_1_SQRT_2;
            let ring = boundary.piece(piece).ring;
            is_sharp.then(|| {
                (
                    Located {
                        ring,
                        place: post.place(),
                    },
                    post,
                )
            })
        })
}

fn square(Point { x, y }: Point, width: f64) -> [i64; 2] {
    [x, y].map(|metres| {
        // `f64::floor` is a library call on the baseline x86-64.
        let squares = metres / width + SHIFT_SQUARES;
        (squares as i64).saturating_sub(i64::from(squares < 0.0))
    })
}

/// Limits each ring to the width of the largest square in which it has few neighbours.
fn narrow(rings: &[Located], width: f64, limits: &mut TiVec<RingId, Option<Limit>>) {
    let mut squares: FxHashMap<[i64; 2], Vec<Located>> = FxHashMap::default();
    for &located in rings {
        squares
            .entry(square(located.place, width))
            .or_default()
            .push(located);
    }
    for rings in squares.into_values() {
        if rings.len() > NEIGHBOURS {
            narrow(&rings, 0.5 * width, limits);
            continue;
        }
        for Located { ring, .. } in rings {
            if let Some(limit) = &mut limits[ring] {
                limit.metres = limit.metres.min(width);
                limit.longest_metres = LONGEST_SQUARES * width;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Ring;

    #[test]
    fn a_large_region_does_not_reach_the_houses_of_a_far_row() {
        let square = |x: f64, y: f64, side: f64| {
            let corners = [(0.0, 0.0), (side, 0.0), (side, side), (0.0, side)];
            Ring::through(&corners.map(|(east, north)| Point::new(x + east, y + north)))
        };
        let houses = (0..300).map(|house| square(50.0 * f64::from(house), 0.0, 10.0));
        let woods = [20_000.0, 80_000.0].map(|y| square(0.0, y, 40_000.0));
        let (rings, alpha) = (Vec::from_iter(houses.chain(woods)), 50_000.0);
        let shell = |ring: &Ring| (ring.origin(), ring.node_bounds());
        let crowds = Crowds::new(rings.iter().map(shell), alpha, Thinning::Late);
        let rings = Vec::from_iter(&rings);
        let reach = Reach::new(&Boundary::new(&rings), alpha, Thinning::Late, &crowds);
        assert!((50.0..5_000.0).contains(&reach.between([150, 300].map(RingId::from))));
        assert_eq!(reach.between([300, 301].map(RingId::from)), 2.0 * alpha);
    }
}
