//! What holds for every optimal cover, on seeded random and grid-aligned villages.

use std::f64::consts::TAU;

use geo::{
    Area, BooleanOps, Intersects, IsConvex, MultiPolygon, Polygon, Rotate, Scale, Translate,
    Validation,
};
use nestiles::{AggregateOptions, Cover, Method, aggregate};

use crate::towns::{scattered, villages};

/// Some of these are coincidences on a 2 m grid.
const ALPHAS: [f64; 6] = [1.0, 2.0, 5.0, 8.0, 21.0, 60.0];
const CHORD_METRES: f64 = 1e-3;
/// Snapping to 0.06 mm changes an objective by less than this share.
const SNAPPING: f64 = 1e-5;

fn covers(polygons: &[Polygon], alphas: &[f64]) -> Vec<Cover> {
    let covers = aggregate(polygons, alphas, &AggregateOptions::default()).unwrap();
    assert!(covers.iter().all(|cover| cover.exact));
    covers
}

pub fn shapes(cover: &Cover) -> MultiPolygon {
    cover
        .regions
        .iter()
        .map(|region| region.polygon(CHORD_METRES))
        .collect()
}

/// Whether `inner` lies in `outer`, but for its chords.
pub fn lies_in(inner: &Cover, outer: &Cover) -> bool {
    shapes(inner).difference(&shapes(outer)).unsigned_area() < CHORD_METRES * inner.perimeter()
}

/// The invariants of one cover: valid, disjoint regions that hold each input polygon once.
#[track_caller]
pub fn assert_sound(cover: &Cover, input: &[Polygon]) {
    let regions = shapes(cover).0;
    let mut members = Vec::<u64>::new();
    for (place, (polygon, region)) in regions.iter().zip(&cover.regions).enumerate() {
        assert!(
            polygon.is_valid(),
            "α = {}: {:?}",
            cover.alpha,
            polygon.validation_errors()
        );
        assert!(
            regions[..place]
                .iter()
                .all(|other| !other.intersects(polygon))
        );
        assert!(
            (polygon.unsigned_area() - region.area()).abs() < CHORD_METRES * region.perimeter()
        );
        for &member in region.members() {
            assert!(input[member as usize].difference(polygon).unsigned_area() < 0.01);
        }
        members.extend(region.members());
    }
    members.sort_unstable();
    assert_eq!(members, Vec::from_iter(0..input.len() as u64));
}

fn assert_same_objectives(a: &[Cover], b: &[Cover], factor: f64, seed: u64) {
    for (a, b) in a.iter().zip(b) {
        assert!(
            (factor * a.objective() / b.objective() - 1.0).abs() < SNAPPING,
            "seed {seed}, α = {}",
            a.alpha
        );
    }
}

#[test]
fn covers_are_sound_and_nest_in_alpha() {
    for (seed, input) in villages(40) {
        let covers = covers(&input, &ALPHAS);
        covers.iter().for_each(|cover| assert_sound(cover, &input));
        assert!(
            covers.windows(2).all(|pair| lies_in(&pair[0], &pair[1])),
            "seed {seed}"
        );
        // No cover is better for another's α than that one's own.
        for (own, other) in covers
            .iter()
            .flat_map(|a| covers.iter().map(move |b| (a, b)))
        {
            assert!(
                own.objective() <= (other.area() + own.alpha * other.perimeter()) * (1.0 + 1e-10)
            );
        }
    }
}

#[test]
fn the_cover_of_a_subset_lies_in_the_cover_of_the_whole() {
    let alphas = ALPHAS.map(|alpha| 1.01 * alpha);
    for (seed, input) in villages(20) {
        let (part, whole) = (covers(&input[..20], &alphas), covers(&input, &alphas));
        assert!(
            part.iter()
                .zip(&whole)
                .all(|(part, whole)| lies_in(part, whole)),
            "seed {seed}"
        );
    }
}

#[test]
fn scaling_the_input_equals_scaling_alpha() {
    for (seed, input) in villages(30) {
        let scaled: Vec<_> = input
            .iter()
            .map(|p| p.scale_around_point(7.3, 7.3, (0.0, 0.0)))
            .collect();
        let larger = covers(&scaled, &ALPHAS.map(|alpha| 7.3 * alpha));
        assert_same_objectives(&covers(&input, &ALPHAS), &larger, 7.3 * 7.3, seed);
    }
}

#[test]
fn rotation_changes_nothing() {
    for (seed, input) in villages(60) {
        let pivot = geo::Point::new(4e5, -3e6);
        let turned: Vec<_> = input
            .iter()
            .map(|p| p.rotate_around_point(1.0 + seed as f64, pivot))
            .collect();
        assert_same_objectives(
            &covers(&input, &ALPHAS),
            &covers(&turned, &ALPHAS),
            1.0,
            seed,
        );
    }
}

#[test]
fn the_order_of_the_input_and_repeats_change_nothing() {
    for (seed, input) in villages(20) {
        let mut shuffled = [&input[..], &input[..5]].concat();
        fastrand::Rng::with_seed(seed).shuffle(&mut shuffled);
        assert_same_objectives(
            &covers(&input, &ALPHAS),
            &covers(&shuffled, &ALPHAS),
            1.0,
            seed,
        );
    }
}

#[test]
fn the_shortest_fence_is_convex_and_holds_every_cover() {
    for (seed, input) in villages(10).chain([(10, scattered(10, 30, 900.0))]) {
        let covers = covers(&input, &[300.0, f64::INFINITY]);
        assert_sound(&covers[1], &input);
        assert!(
            shapes(&covers[1])
                .iter()
                .all(|region| region.exterior().is_convex()),
            "seed {seed}"
        );
        assert!(
            lies_in(&covers[0], &covers[1])
                && covers[1].perimeter() <= covers[0].perimeter() + 1e-6
        );
    }
}

#[test]
fn thinned_covers_are_sound_nested_and_draw_nearly_the_same_ground() {
    // The houses thin out from the middle, so at each α there is a belt where filling just pays.
    let mut random = fastrand::Rng::with_seed(1);
    let place = |house: Polygon| {
        let (distance, (sin, cos)) = (3500.0 * random.f64(), (TAU * random.f64()).sin_cos());
        house.translate(distance * cos, distance * sin)
    };
    let (input, alphas) = (
        Vec::from_iter(scattered(3, 1200, 1.0).into_iter().map(place)),
        [300.0, 420.0],
    );
    let mut options = AggregateOptions::default();
    let thinned = aggregate(&input, &alphas, &options).unwrap();
    thinned.iter().for_each(|cover| assert_sound(cover, &input));
    assert!(lies_in(&thinned[0], &thinned[1]));
    options.exact = true;
    let best = aggregate(&input, &alphas, &options).unwrap();
    for (thinned, best) in thinned.iter().zip(&best) {
        assert!(best.exact && !thinned.exact && thinned.failures.is_empty());
        let regions = best.regions.len();
        assert!((500..1050).contains(&regions), "{regions} regions");
        let differing = shapes(thinned).xor(&shapes(best)).unsigned_area() / best.area();
        assert!(
            (1e-6..0.1).contains(&differing),
            "α = {}: {differing}",
            best.alpha
        );
    }
}

#[test]
fn triangulated_covers_are_sound_nested_and_no_better_than_arcs() {
    let mut options = AggregateOptions::default();
    options.method = Method::Triangulation;
    for (seed, input) in villages(20) {
        let straight = aggregate(&input, &ALPHAS, &options).unwrap();
        straight
            .iter()
            .for_each(|cover| assert_sound(cover, &input));
        assert!(
            straight.windows(2).all(|pair| lies_in(&pair[0], &pair[1])),
            "seed {seed}"
        );
        for (straight, best) in straight.iter().zip(covers(&input, &ALPHAS)) {
            assert!(
                (0.999_999..1.1).contains(&(straight.objective() / best.objective())),
                "seed {seed}"
            );
        }
    }
}
