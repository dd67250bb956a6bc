//! Covers and hierarchies of footprints that a caller holds. They go through the pipeline in memory.

use geo::{Geometry, Polygon};

use super::Runner;
use crate::hierarchy::{AggregateOptions, HierarchyOptions, check_alpha};
use crate::input::{GeometryType, from_polygons};
use crate::pipeline::{self, Barrier, End, Job, Work};
use crate::{
    Cover, Footprint, Hierarchy, Input, LayerKind, LayerOptions, Method, Plane, ReadOptions, Result,
};

/// Without a limit of the caller's, an exact solve of thin scatter is given up at three quarters of this.
pub(crate) const USUAL_BYTES: u64 = 16 << 30;

/// The covers of `polygons` with the least `area + α · perimeter`, one for each of `alphas`.
///
/// Coordinates and α are in metres of a plane. Polygons may touch, overlap or be invalid.
///
/// ```
/// use geo::Rect;
/// use nestiles::{AggregateOptions, aggregate};
///
/// let house = |x: f64| Rect::new((x, 0.0), (x + 10.0, 10.0)).to_polygon();
/// let covers = aggregate(&[house(0.0), house(14.0)], &[1.0, 20.0], &AggregateOptions::default())?;
/// assert_eq!(covers[0].regions.len(), 2);
/// assert_eq!(covers[1].regions[0].members(), [0, 1]);
/// let block: geo::Polygon = covers[1].regions[0].polygon(0.01);
/// assert!(block.interiors().is_empty());
/// # Ok::<(), nestiles::Error>(())
/// ```
///
/// # Errors
///
/// If an α is negative or NaN, a coordinate is not finite or beyond 1e8, or an exact solve is too large.
pub fn aggregate(
    polygons: &[Polygon],
    alphas: &[f64],
    options: &AggregateOptions,
) -> Result<Vec<Cover>> {
    Runner::new().covers_of(
        &from_polygons(polygons)?,
        &Plane::unplaced(),
        alphas,
        options,
    )
}

impl Hierarchy {
    /// Solves for polygons in metres of a plane. They may touch, overlap or be invalid.
    ///
    /// # Errors
    ///
    /// If an option is out of range, a coordinate is not finite or beyond 1e8, or an exact solve is
    /// too large.
    pub fn new(polygons: &[Polygon], options: &HierarchyOptions) -> Result<Self> {
        Runner::new().hierarchy_of(&from_polygons(polygons)?, &Plane::unplaced(), options)
    }
}

impl Job {
    /// For covers or a hierarchy, with neither inputs nor barriers yet.
    pub(crate) fn on_ground(end: End, method: Method, exact: bool) -> Self {
        let mut layer = LayerOptions::new("", LayerKind::Aggregated);
        layer.tiles.method = method;
        layer.tiles.exact = exact;
        Self::new(end, vec![layer], USUAL_BYTES)
    }

    pub(crate) fn add_barrier(&mut self, inputs: Vec<Input>, read: ReadOptions) {
        self.barriers.push(Barrier {
            inputs,
            read,
            geometry: GeometryType::LinesOrPolygons,
            side: None,
            is_layer: false,
            optional: false,
            minimum_zoom: 0,
            targets: vec![0],
        });
    }
}

impl Runner<'_> {
    pub(super) fn covers_of(
        &self,
        footprints: &[Footprint],
        plane: &Plane,
        alphas: &[f64],
        options: &AggregateOptions,
    ) -> Result<Vec<Cover>> {
        alphas.iter().try_for_each(|&alpha| check_alpha(alpha))?;
        let job = Job::on_ground(End::covers(alphas), options.method, options.exact);
        self.solve(job, footprints, &options.barriers, plane, Work::covers)
    }

    pub(super) fn hierarchy_of(
        &self,
        footprints: &[Footprint],
        plane: &Plane,
        options: &HierarchyOptions,
    ) -> Result<Hierarchy> {
        options.check()?;
        let job = Job::on_ground(End::hierarchy(options), Method::Arcs, options.exact);
        self.solve(job, footprints, &options.barriers, plane, Work::hierarchy)
    }

    /// Runs a job on footprints and barriers in one plane, and gives the finished work to `collect`.
    pub(crate) fn solve<T: Send>(
        &self,
        mut job: Job,
        footprints: &[Footprint],
        barriers: &[Geometry],
        plane: &Plane,
        collect: fn(&Work) -> Result<T>,
    ) -> Result<T> {
        if !barriers.is_empty() {
            job.add_barrier(Vec::new(), ReadOptions::default());
        }
        self.run(|| {
            let work = Work::given(job, footprints, barriers, plane)?.until(&self.cancellation);
            pipeline::run(&work, &|progress| self.tell(progress))?;
            collect(&work)
        })
    }
}
