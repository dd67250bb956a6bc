//! Reading inputs into memory, and solving them in metres on the ground.

use std::ops::Deref;

use geo::Geometry;

use super::Runner;
use crate::hierarchy::saved_among;
use crate::input::{Ground, read_ground};
use crate::{
    Activity, AggregateOptions, Cover, Error, Footprint, Hierarchy, HierarchyOptions, Input, Plane,
    Progress, ReadOptions, ReadReport, Result,
};

/// The polygons of some inputs, repaired and in metres of one plane. It is a slice of [`Footprint`]s.
///
/// ```
/// use nestiles::{AggregateOptions, ReadOptions, Runner};
///
/// let runner = Runner::new();
/// let footprints = runner.read(["fixtures/kotka.fgb"], &ReadOptions::default())?;
/// let covers = runner.aggregate(&footprints, &[50.0], &AggregateOptions::default())?;
/// assert_eq!((footprints.len(), covers[0].regions.len()), (2171, 142));
///
/// let in_metres = covers[0].regions[0].polygon(0.01);
/// let in_degrees = footprints.plane().to_lonlat()?.polygon(&in_metres)?;
/// assert!((60.0..61.0).contains(&in_degrees.exterior()[0].y));
/// # Ok::<(), nestiles::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Footprints {
    list: Vec<Footprint>,
    ground: Ground,
    /// How they were read.
    options: ReadOptions,
}

impl Footprints {
    /// Where on Earth their metres lie, and so those of their covers.
    pub fn plane(&self) -> &Plane {
        &self.ground.plane
    }

    /// What was skipped or repaired, and the warnings.
    pub fn report(&self) -> &ReadReport {
        &self.ground.report
    }
}

impl Deref for Footprints {
    type Target = [Footprint];
    fn deref(&self) -> &[Footprint] {
        &self.list
    }
}

impl Runner<'_> {
    /// Reads all inputs into memory. Input in one projected system stays in its plane; any other goes
    /// into a conformal plane centred on it.
    ///
    /// # Errors
    ///
    /// If an input cannot be read or has no polygon, an option is wrong, or it is cancelled.
    pub fn read(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input>>,
        options: &ReadOptions,
    ) -> Result<Footprints> {
        self.read_inputs(&Vec::from_iter(inputs.into_iter().map(Into::into)), options)
    }

    fn read_inputs(&self, inputs: &[Input], options: &ReadOptions) -> Result<Footprints> {
        if let Some(file) = saved_among(inputs) {
            let cause = "this is a saved hierarchy, which is solved already";
            return Err(Error::file(file, cause, "open it as a hierarchy"));
        }
        self.tell(Progress::new(Activity::Reading, 0.0));
        let mut list = Vec::new();
        let mut keep = |footprints| {
            list.extend(footprints);
            Ok(())
        };
        let ground =
            self.run(|| read_ground(inputs, options, usize::MAX, &self.cancellation, &mut keep))?;
        Ok(Footprints {
            list,
            ground,
            options: options.clone(),
        })
    }

    /// Reads lines and polygons into the plane of some footprints, for [`AggregateOptions::barriers`] or
    /// [`HierarchyOptions::barriers`]. What was skipped, and any warning, goes into the footprints' report.
    ///
    /// A file that declares no coordinate system is taken to be in the one that was given for the footprints.
    ///
    /// ```
    /// use nestiles::{AggregateOptions, Input, InputFeature, ReadOptions, Runner};
    ///
    /// let (runner, reading) = (Runner::new(), ReadOptions::default());
    /// let mut houses = runner.read(["fixtures/kotka.fgb"], &reading)?;
    /// let river = InputFeature::from_wkt("LINESTRING (26.95 60.4, 26.95 60.6)");
    /// let mut options = AggregateOptions::default();
    /// options.barriers = runner.read_barriers([Input::features([river], "EPSG:4326")], &reading, &mut houses)?;
    /// assert!(runner.aggregate(&houses, &[5000.0], &options)?[0].regions.len() > 1);
    /// # Ok::<(), nestiles::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If an input cannot be read or has no line or polygon, an option is wrong, or it is cancelled.
    pub fn read_barriers(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input>>,
        options: &ReadOptions,
        footprints: &mut Footprints,
    ) -> Result<Vec<Geometry>> {
        let inputs = Vec::from_iter(inputs.into_iter().map(Into::into));
        if inputs.is_empty() {
            return Ok(Vec::new());
        }
        let options = options.for_barriers(&footprints.options);
        self.run(|| {
            footprints
                .ground
                .read_barriers(&inputs, &options, &self.cancellation)
        })
        .map_err(Error::about_barriers)
    }

    /// Does what [`aggregate`](crate::aggregate) does. The covers are in the footprints' plane.
    ///
    /// # Errors
    ///
    /// As [`aggregate`](crate::aggregate), and if it is cancelled.
    pub fn aggregate(
        &self,
        footprints: &Footprints,
        alphas: &[f64],
        options: &AggregateOptions,
    ) -> Result<Vec<Cover>> {
        self.covers_of(footprints, footprints.plane(), alphas, options)
    }

    /// Does what [`Hierarchy::new`] does. The hierarchy keeps the footprints' attributes and plane.
    ///
    /// # Errors
    ///
    /// As [`Hierarchy::new`], and if it is cancelled.
    pub fn hierarchy(
        &self,
        footprints: Footprints,
        options: &HierarchyOptions,
    ) -> Result<Hierarchy> {
        self.hierarchy_of(&footprints, footprints.plane(), options)
    }
}
