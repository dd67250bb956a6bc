//! Properties that need the solver's own switches. Those of the public calls are in `tests/`.

use geo::{Geometry, LineString, Polygon, Rect, Rotate, Translate};

use super::aggregate::{covers, first_outline};
use super::barriers::segments_for;
use super::climb::{Climb, Observer, USUAL_BYTES};
use super::{Cover, Hierarchy, HierarchyOptions};
use crate::geometry::{Measure, Point};
use crate::input::{Plane, from_polygons};
use crate::memory::Allowance;
use crate::solver::{DOOMED_PIECES, Effort, Thinning};
use crate::windows::{Layout, SolveLog};

/// One window holds everything.
const WHOLE: Layout = Layout {
    cell_alphas: 1e6,
    busy_pieces: u64::MAX,
    most_pieces: u64::MAX,
};
/// Windows are 32 α wide, with a margin of 4 α.
const SMALL: Layout = Layout {
    cell_alphas: 8.0,
    busy_pieces: 0,
    most_pieces: 0,
};
/// The relative rounding of an objective.
const ROUNDING: f64 = 1e-10;

fn village(seed: u64, houses: usize, width: f64) -> Vec<Polygon> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut house = |_| {
        let [x, y, depth, length, angle] =
            [width, width, 8.0, 14.0, 90.0].map(|most| most * random.f64());
        Rect::new((x, y), (x + 4.0 + length, y + 4.0 + depth))
            .to_polygon()
            .rotate_around_center(angle)
    };
    (0..houses).map(&mut house).collect()
}

/// A round house that no solve can cope with.
fn doomed(x: f64, y: f64) -> Polygon {
    let corner = |place: usize| {
        let (sin, cos) = (std::f64::consts::TAU * place as f64 / DOOMED_PIECES as f64).sin_cos();
        // A dent, as a lone convex house is never solved.
        let radius = if place == 0 { 29.0 } else { 30.0 };
        (x + radius * cos, y + radius * sin)
    };
    Polygon::new((0..DOOMED_PIECES).map(corner).collect(), Vec::new())
}

fn with_climb<T>(thinning: Thinning, layout: Layout, work: impl FnOnce(Climb) -> T) -> T {
    let effort = Effort {
        thinning,
        memory: &Allowance::new(USUAL_BYTES),
    };
    work(Climb {
        effort,
        layout,
        keeps_pockets: false,
        barriers: &[],
        observer: Observer::NONE,
    })
}

fn climbed(polygons: &[Polygon], alphas: &[f64], thinning: Thinning, layout: Layout) -> Vec<Cover> {
    climbed_behind(&[], polygons, alphas, thinning, layout)
}

/// Winding roads with dead ends, which cross each other and the houses.
fn roads(seed: u64, count: usize, width: f64) -> Vec<Geometry> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut road = |_| {
        let (mut at, mut angle) = (
            Point::new(random.f64(), random.f64()) * width,
            7.0 * random.f64(),
        );
        let vertices = (0..random.usize(2..12)).map(|_| {
            angle += random.f64() - 0.5;
            at = at + Point::new(angle.cos(), angle.sin()) * (40.0 * random.f64());
            at
        });
        LineString::from_iter(vertices).into()
    };
    (0..count).map(&mut road).collect()
}

fn climbed_behind(
    barriers: &[Geometry],
    polygons: &[Polygon],
    alphas: &[f64],
    thinning: Thinning,
    layout: Layout,
) -> Vec<Cover> {
    let footprints = from_polygons(polygons).unwrap();
    let barriers = &segments_for(&footprints, barriers).unwrap();
    let (parts, top) = first_outline(&footprints).unwrap();
    with_climb(thinning, layout, |climb| {
        covers(
            &parts,
            &footprints,
            alphas,
            top,
            Climb { barriers, ..climb },
        )
    })
    .unwrap()
}

/// The cost, the members of each region and the log of one rung from the input itself.
fn direct(
    polygons: &[Polygon],
    alpha: f64,
    thinning: Thinning,
    layout: Layout,
) -> crate::Result<(f64, Vec<Vec<u32>>, SolveLog)> {
    let (parts, _) = first_outline(&from_polygons(polygons)?)?;
    let mut outcome = Default::default();
    with_climb(thinning, layout, |climb| {
        climb.run(parts.regions, &[0.0, alpha], |_, reached| {
            let clusters = || reached.clusters.iter();
            let measure: Measure = clusters().map(|cluster| cluster.region.measure()).sum();
            let children = clusters().map(|cluster| cluster.children.clone()).collect();
            outcome = (measure.cost(alpha), children, reached.log.clone());
            Ok(())
        })
    })?;
    Ok(outcome)
}

#[track_caller]
fn assert_same(small: &[Cover], whole: &[Cover], seed: u64) {
    for (small, whole) in small.iter().zip(whole) {
        let members = |cover: &Cover| {
            Vec::from_iter(cover.regions.iter().map(|region| region.members().to_vec()))
        };
        let context = format!("seed {seed}, α = {}", whole.alpha);
        assert!(
            small.failures.is_empty() && small.exact == whole.exact,
            "{context}"
        );
        assert!(
            (small.objective() / whole.objective() - 1.0).abs() < ROUNDING,
            "{context}"
        );
        assert!(
            members(small) == members(whole) && small.holes() == whole.holes(),
            "{context}"
        );
    }
}

#[test]
fn the_climb_equals_a_direct_solve() {
    for (seed, alpha) in (0..40).zip([8.0, 15.0, 30.0, 70.0].into_iter().cycle()) {
        let polygons = village(seed, 20, 150.0);
        let (cost, regions, log) = direct(&polygons, alpha, Thinning::Exhaustive, WHOLE).unwrap();
        let cover = climbed(&polygons, &[alpha], Thinning::Never, WHOLE).remove(0);
        assert!(log.is_exact() && cover.exact, "seed {seed}");
        assert!(
            (cover.objective() / cost - 1.0).abs() < ROUNDING,
            "seed {seed}"
        );
        assert_eq!(cover.regions.len(), regions.len(), "seed {seed}");
    }
}

#[test]
fn pruning_changes_no_optimum() {
    for (seed, alpha) in (0..30).zip([100.0, 200.0, 400.0].into_iter().cycle()) {
        let polygons = village(seed, 25, 500.0);
        let [pruned, all] = [Thinning::Never, Thinning::Exhaustive]
            .map(|thinning| climbed(&polygons, &[alpha], thinning, WHOLE).remove(0));
        assert!(
            (pruned.objective() / all.objective() - 1.0).abs() < ROUNDING,
            "seed {seed}"
        );
    }
}

#[test]
fn small_windows_give_the_same_cover_of_a_town() {
    for seed in 0..6 {
        let mut town = village(seed, 900, 700.0);
        // Walls that pass through many windows, and close in on each other between their ends.
        let wall = Rect::new((-300.0, 350.0), (1000.0, 351.0)).to_polygon();
        town.extend(
            [10.0, 10.5].map(|degrees| wall.rotate_around_point(degrees, (-400.0, 350.0).into())),
        );
        let [small, whole] = [SMALL, WHOLE]
            .map(|layout| climbed(&town, &[2.0, 5.0, 9.0, 14.0, 25.0], Thinning::Never, layout));
        assert!(whole[0].regions.len() > 10 * whole[4].regions.len());
        assert_same(&small, &whole, seed);
    }
}

#[test]
fn pruning_changes_no_optimum_behind_barriers() {
    for (seed, alpha) in (0..60).zip([100.0, 200.0, 400.0].into_iter().cycle()) {
        let (polygons, roads) = (village(seed, 40, 300.0), roads(seed, 6, 300.0));
        let [pruned, all] = [Thinning::Never, Thinning::Exhaustive]
            .map(|thinning| climbed_behind(&roads, &polygons, &[alpha], thinning, WHOLE));
        assert_same(&pruned, &all, seed);
    }
}

#[test]
fn small_windows_give_the_same_cover_behind_barriers() {
    for seed in 0..6 {
        let (town, roads) = (
            village(seed, 900, 700.0),
            roads(seed, 20 + 20 * seed as usize, 700.0),
        );
        let [small, whole] = [SMALL, WHOLE].map(|layout| {
            climbed_behind(
                &roads,
                &town,
                &[2.0, 5.0, 9.0, 14.0, 25.0],
                Thinning::Never,
                layout,
            )
        });
        assert!(
            whole[4].objective()
                > 1.01 * climbed(&town, &[25.0], Thinning::Never, WHOLE)[0].objective()
        );
        assert_same(&small, &whole, seed);
    }
}

#[test]
fn small_windows_give_the_same_cover_of_thinned_scatter() {
    // Seams of both α pass through it.
    let scatter = village(1, 6000, 7_000.0)
        .into_iter()
        .map(|house| house.translate(5000.0, 5000.0));
    let scatter = Vec::from_iter(scatter);
    let small = Layout {
        busy_pieces: 0,
        most_pieces: 0,
        ..Layout::default()
    };
    let [small, whole] =
        [small, WHOLE].map(|layout| climbed(&scatter, &[150.0, 210.0], Thinning::Early, layout));
    assert!(!whole[1].exact && whole[1].regions.len() < whole[0].regions.len());
    assert_same(&small, &whole, 1);
}

#[test]
fn a_window_grows_until_its_bounds_agree() {
    // Filling an endless grid like this pays from α = 7.5 m. Just above, it takes many houses to
    // pay for the outline around them; just below, solid ground draws the fill far in.
    let house = |place: u32| {
        let (x, y) = (f64::from(place % 50) * 20.0, f64::from(place / 50) * 20.0);
        Rect::new((x, y), (x + 10.0, y + 10.0)).to_polygon()
    };
    let grid = Vec::from_iter((0..2500).map(house));
    let usual = Layout {
        busy_pieces: 0,
        most_pieces: 0,
        ..Layout::default()
    };
    for (alpha, layout, regions) in [(7.4, SMALL, 2500), (7.7, usual, 1)] {
        let (cost, children, log) = direct(&grid, alpha, Thinning::Never, layout).unwrap();
        let whole = direct(&grid, alpha, Thinning::Never, WHOLE).unwrap();
        assert!(log.widened_cells > 0 && log.is_exact(), "α = {alpha}");
        assert!(
            (cost / whole.0 - 1.0).abs() < ROUNDING && children == whole.1,
            "α = {alpha}"
        );
        assert_eq!(children.len(), regions);
    }
}

#[test]
fn a_hierarchy_from_small_windows_and_pockets_keeps_its_guarantee() {
    check_small_hierarchy(Vec::new());
    check_small_hierarchy(roads(7, 25, 520.0));
}

fn check_small_hierarchy(barriers: Vec<Geometry>) {
    let (town, options) = (
        village(7, 500, 520.0),
        HierarchyOptions {
            barriers,
            ..HierarchyOptions::default()
        },
    );
    let barriers = &segments_for(&from_polygons(&town).unwrap(), &options.barriers).unwrap();
    let layout = Layout {
        most_pieces: 25,
        ..SMALL
    };
    let hierarchy = with_climb(Thinning::Never, layout, |climb| {
        let (climb, footprints) = (
            Climb {
                keeps_pockets: true,
                barriers,
                ..climb
            },
            from_polygons(&town)?,
        );
        Hierarchy::by(climb, footprints, Plane::unplaced(), &options)
    })
    .unwrap();
    let alphas = Vec::from_iter((1..30).map(|step| 1.13f64.powi(step)));
    for best in climbed_behind(&options.barriers, &town, &alphas, Thinning::Never, WHOLE) {
        let excess = hierarchy.cover(best.alpha).unwrap().objective() / best.objective() - 1.0;
        assert!(
            (-ROUNDING..options.epsilon).contains(&excess),
            "α = {}: {excess:e}",
            best.alpha
        );
    }
}

#[test]
fn a_failure_costs_only_its_surroundings() {
    let mut town = village(3, 2500, 1100.0);
    let far_from = |house: &Polygon, metres: f64| {
        (Point::from(house.exterior()[0]) - Point::new(550.0, 550.0)).length() > metres
    };
    town.retain(|house| far_from(house, 60.0));
    let healthy = direct(&town, 25.0, Thinning::Never, SMALL).unwrap();
    town.push(doomed(550.0, 550.0));
    let (_, regions, log) = direct(&town, 25.0, Thinning::Never, SMALL).unwrap();
    let [failure] = log.failures[..] else {
        panic!("{:?}", log.failures)
    };
    // Cells are 200 m wide, and those within a margin of the culprit are frozen: nine at most.
    assert!((failure.place - Point::new(550.0, 550.0)).length() < 300.0 && failure.alpha == 25.0);
    let largest = |regions: &[Vec<u32>]| regions.iter().map(Vec::len).max().unwrap() as f64;
    let share = largest(&regions) / largest(&healthy.1);
    assert!((0.65..1.0).contains(&share), "{share}");
}

#[test]
fn a_failure_that_is_wider_than_a_window_is_an_error() {
    let houses =
        (0..100).map(|place| doomed(f64::from(place % 10) * 70.0, f64::from(place / 10) * 70.0));
    let error = direct(&Vec::from_iter(houses), 8.0, Thinning::Never, SMALL).unwrap_err();
    assert!(
        error.to_string().contains("failed in a wide area"),
        "{error}"
    );
}
