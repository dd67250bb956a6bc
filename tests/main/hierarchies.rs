//! Hierarchies against direct solves, and their saved form.

use geo::Polygon;
use nestiles::{AggregateOptions, Cover, Hierarchy, HierarchyOptions, Scheme, aggregate};

use crate::properties::{assert_sound, lies_in};
use crate::towns::{scattered, villages};

/// The relative rounding of an objective.
const ROUNDING: f64 = 1e-10;

fn hierarchy(input: &[Polygon], scheme: Scheme, epsilon: f64) -> Hierarchy {
    let mut options = HierarchyOptions::default();
    (options.scheme, options.epsilon) = (scheme, epsilon);
    Hierarchy::new(input, &options).unwrap()
}

/// Ascending, from 5 cm to 5 km.
fn random_alphas(seed: u64, count: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut alphas: Vec<f64> = (0..count)
        .map(|_| 0.05 * 1e5f64.powf(random.f64()))
        .collect();
    alphas.sort_by(f64::total_cmp);
    alphas
}

fn figures(cover: &Cover) -> Vec<(Vec<u64>, Polygon)> {
    cover
        .regions
        .iter()
        .map(|region| (region.members().to_vec(), region.polygon(0.01)))
        .collect()
}

#[test]
fn each_scheme_keeps_its_guarantee() {
    for (seed, input) in villages(24) {
        let direct = aggregate(
            &input,
            &random_alphas(seed, 60),
            &AggregateOptions::default(),
        )
        .unwrap();
        let schemes = [
            (Scheme::Chord, 1e-2),
            (Scheme::Chord, 1e-6),
            (Scheme::Bisect, 1e-4),
            (Scheme::Exact, 1.0),
        ];
        for (scheme, epsilon) in schemes {
            let hierarchy = hierarchy(&input, scheme, epsilon);
            let allowed = if scheme == Scheme::Exact {
                0.0
            } else {
                epsilon
            };
            assert!(hierarchy.is_exact(), "seed {seed}, {scheme:?}");
            for best in &direct {
                let excess =
                    hierarchy.cover(best.alpha).unwrap().objective() / best.objective() - 1.0;
                let is_within = (-ROUNDING..allowed + ROUNDING).contains(&excess);
                assert!(
                    is_within,
                    "seed {seed}, {scheme:?}, α = {}: {excess:e}",
                    best.alpha
                );
            }
        }
    }
}

#[test]
fn results_are_sound_and_nest() {
    for ((seed, input), scheme) in villages(9).zip(
        [Scheme::Chord, Scheme::Bisect, Scheme::Exact]
            .into_iter()
            .cycle(),
    ) {
        let hierarchy = hierarchy(&input, scheme, 1e-2);
        let alphas = [vec![0.0], random_alphas(seed, 12), vec![f64::INFINITY]].concat();
        let covers: Vec<Cover> = alphas
            .iter()
            .map(|&alpha| hierarchy.cover(alpha).unwrap())
            .collect();
        covers.iter().for_each(|cover| assert_sound(cover, &input));
        assert!(
            covers.windows(2).all(|pair| lies_in(&pair[0], &pair[1])),
            "seed {seed}"
        );
    }
}

#[test]
fn intervals_leave_no_gap_and_merges_count_the_regions() {
    for (seed, input) in villages(4) {
        let hierarchy = hierarchy(&input, Scheme::Chord, 1e-4);
        let (merges, start) = (hierarchy.merges(), hierarchy.cover(0.0).unwrap());
        let mut area = start.area();
        for alpha in hierarchy
            .breakpoints()
            .into_iter()
            .flat_map(|alpha| [alpha.next_down(), alpha])
        {
            let cover = hierarchy.cover(alpha).unwrap();
            assert!(cover.area() > area - 1e-6, "seed {seed}, α = {alpha}");
            let merged = merges.iter().filter(|merge| merge.alpha <= alpha).count();
            assert_eq!(cover.regions.len() + merged, start.regions.len());
            area = cover.area();
        }
    }
}

#[test]
fn a_range_answers_inside_and_refuses_outside() {
    let (input, mut options) = (scattered(5, 30, 160.0), HierarchyOptions::default());
    options.alpha_range = [10.0, 40.0];
    let hierarchy = Hierarchy::new(&input, &options).unwrap();
    for best in aggregate(&input, &[10.0, 23.0, 40.0], &AggregateOptions::default()).unwrap() {
        let excess = hierarchy.cover(best.alpha).unwrap().objective() / best.objective() - 1.0;
        assert!((-ROUNDING..options.epsilon).contains(&excess));
    }
    assert!(hierarchy.cover(9.9).is_err() && hierarchy.cover(40.1).is_err());
}

#[test]
fn a_saved_hierarchy_answers_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("village.nest");
    // The last is scattered widely enough to be thinned.
    for (seed, input) in villages(4).chain([(4, scattered(4, 700, 6000.0))]) {
        let computed = hierarchy(&input, Scheme::Chord, 1e-3);
        computed.save(&path).unwrap();
        let loaded = Hierarchy::open(&path).unwrap();
        assert_eq!(
            (computed.merges(), computed.options()),
            (loaded.merges(), loaded.options())
        );
        assert_eq!(
            (computed.is_exact(), loaded.is_exact()),
            (seed < 4, seed < 4)
        );
        for alpha in [random_alphas(seed, 20), vec![0.0, f64::INFINITY]].concat() {
            assert_eq!(
                figures(&computed.cover(alpha).unwrap()),
                figures(&loaded.cover(alpha).unwrap())
            );
        }
    }
}

#[test]
fn a_damaged_or_newer_file_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("village.nest");
    let original = hierarchy(&scattered(1, 6, 50.0), Scheme::Chord, 1e-2);
    original.save(&path).unwrap();
    let bytes = std::fs::read(&path).unwrap();
    let open = |bytes: &[u8]| {
        std::fs::write(&path, bytes)
            .map(|()| Hierarchy::open(&path))
            .unwrap()
    };
    for place in (0..bytes.len()).step_by(7) {
        assert!(
            open(&bytes[..place])
                .unwrap_err()
                .to_string()
                .contains("village.nest")
        );
        let mut changed = bytes.clone();
        changed[place] ^= 0x10;
        // A few bits of a zstd frame carry no content.
        if let Ok(opened) = open(&changed) {
            assert_eq!(
                figures(&opened.cover(9.0).unwrap()),
                figures(&original.cover(9.0).unwrap())
            );
        }
    }
    let newer = [&bytes[..8], &[4], &bytes[9..]].concat();
    assert!(
        open(&newer)
            .unwrap_err()
            .to_string()
            .contains("version 4 is newer")
    );
}
