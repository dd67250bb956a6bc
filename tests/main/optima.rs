//! The fixture's optima, as a separate solver found them in EPSG:3067.

use geo::{Coord, MapCoords};
use nestiles::{AggregateOptions, aggregate};
use proj4rs::Proj;

use crate::input::writers::kotka;

/// α in metres, the objective in m², and the number of regions.
const KNOWN: [(f64, f64, usize); 5] = [
    (3.0, 652_262.185, 1972),
    (10.0, 1_308_638.172, 1370),
    (26.0, 2_354_805.130, 459),
    (100.0, 4_329_648.005, 71),
    (300.0, 6_713_467.964, 6),
];
/// That solver grew the input by 0.01 mm, which adds up to this share.
const TOLERANCE: f64 = 1e-5;

#[test]
fn the_covers_of_kotka_cost_what_another_solver_found() {
    let [degrees, grid] = [
        "+proj=longlat +ellps=GRS80",
        "+proj=utm +zone=35 +ellps=GRS80",
    ]
    .map(|text| Proj::from_proj_string(text).unwrap());
    let project = |Coord { x, y }: Coord| {
        let mut point = (x.to_radians(), y.to_radians());
        proj4rs::transform::transform(&degrees, &grid, &mut point).unwrap();
        Coord::from(point)
    };
    let houses = Vec::from_iter(
        kotka()
            .into_iter()
            .flat_map(|house| house.shape.map_coords(project)),
    );
    let covers = aggregate(
        &houses,
        &KNOWN.map(|(alpha, ..)| alpha),
        &AggregateOptions::default(),
    )
    .unwrap();
    for (cover, (alpha, objective, regions)) in covers.iter().zip(KNOWN) {
        assert!(
            (cover.objective() / objective - 1.0).abs() < TOLERANCE,
            "α = {alpha}: {}",
            cover.objective()
        );
        assert_eq!(
            (cover.regions.len(), cover.exact),
            (regions, true),
            "α = {alpha}"
        );
    }
}
