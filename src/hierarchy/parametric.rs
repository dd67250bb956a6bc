//! The whole parametric problem: the solutions for every α at once.

use geo::Polygon;

use super::aggregate::{check_alpha, first_outline};
use super::barriers::segments_for;
use super::base::{Cluster, label};
use super::climb::{Climb, Observer};
use super::cover::{AtInfinity, Cover};
use super::options::{HierarchyOptions, Scheme};
use super::scheme::{Asked, Bisect, Breakpoints, Chord, Dichotomy, History, Meeting, ProbeRule};
use crate::barriers::BarrierGraph;
use crate::geometry::{Bounds, DisjointSets, Region};
use crate::input::{Footprint, Plane, from_polygons, shell_vertices};
use crate::solver::Thinning;
use crate::union::Parts;
use crate::windows::{Failure, SolveLog};
use crate::{Error, Result};

/// Two regions becoming one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Merge {
    /// The α from which they are one, in metres.
    pub alpha: f64,
    /// The lesser id, which the merged region keeps.
    pub id: u64,
    /// The other id.
    pub absorbed: u64,
    /// The number of input features in the merged region.
    pub count: u64,
}

/// The optimal covers of some polygons for every α in a range.
///
/// ```
/// use geo::Rect;
/// use nestiles::{Hierarchy, HierarchyOptions};
///
/// let house = |x: f64| Rect::new((x, 0.0), (x + 10.0, 10.0)).to_polygon();
/// let hierarchy = Hierarchy::new(&[house(0.0), house(14.0)], &HierarchyOptions::default())?;
/// let merge = hierarchy.merges()[0];
/// assert_eq!(hierarchy.cover(0.99 * merge.alpha)?.regions.len(), 2);
/// assert_eq!(hierarchy.cover(merge.alpha)?.regions.len(), 1);
///
/// let folder = tempfile::tempdir()?;
/// hierarchy.save(folder.path().join("pair.nest"))?;
/// let fence = Hierarchy::open(folder.path().join("pair.nest"))?.cover(f64::INFINITY)?;
/// assert!((fence.perimeter() - 68.0).abs() < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Hierarchy {
    pub(crate) footprints: Vec<Footprint>,
    pub(crate) plane: Plane,
    pub(crate) parts: Parts,
    pub(crate) options: HierarchyOptions,
    pub(super) history: History,
    pub(super) solves: u64,
    /// The α above which covers may not be optimal; infinite if all are.
    pub(crate) exact_until: f64,
    pub(crate) failures: Vec<Failure>,
}

impl Hierarchy {
    /// Solves for polygons in metres of a plane. They may touch, overlap or be invalid.
    ///
    /// # Errors
    ///
    /// If an option is out of range, a coordinate is not finite or beyond 1e8, or an exact solve is
    /// too large.
    pub fn new(polygons: &[Polygon], options: &HierarchyOptions) -> Result<Self> {
        Self::of_footprints(
            from_polygons(polygons)?,
            Plane::unplaced(),
            options,
            Observer::NONE,
        )
    }

    pub(crate) fn of_footprints(
        footprints: Vec<Footprint>,
        plane: Plane,
        options: &HierarchyOptions,
        observer: Observer,
    ) -> Result<Self> {
        let memory = &observer.allowance();
        let barriers = &segments_for(&footprints, &options.barriers)?;
        let thinning = if options.exact {
            Thinning::Never
        } else {
            Thinning::Late
        };
        let climb = Climb {
            keeps_pockets: true,
            ..Climb::new(thinning, barriers, memory, observer)
        };
        Self::by(climb, footprints, plane, options)
    }

    pub(super) fn by(
        climb: Climb,
        footprints: Vec<Footprint>,
        plane: Plane,
        options: &HierarchyOptions,
    ) -> Result<Self> {
        options.check()?;
        let (mut parts, top) = first_outline(&footprints)?;
        label(&mut parts.regions);
        let (chord, bisect) = (Chord(options.epsilon), Bisect(options.epsilon));
        let chosen: &dyn ProbeRule = match options.scheme {
            Scheme::Chord => &chord,
            Scheme::Bisect => &bisect,
            Scheme::Exact => &Breakpoints,
        };
        let ladder = climb.ladder(
            &parts.regions,
            options.alpha_range.map(|alpha| alpha.min(top)).to_vec(),
        );
        let (mut history, mut log) = (History::default(), SolveLog::default());
        let mut exact_until = f64::INFINITY;
        let barriers = &BarrierGraph::new(climb.barriers.to_vec());
        climb.run(parts.regions.clone(), &ladder, |alphas, reached| {
            let rule = if alphas[0] < options.alpha_range[0] {
                &Asked(&[])
            } else {
                chosen
            };
            let dichotomy = Dichotomy {
                rule,
                effort: climb.effort,
                barriers,
            };
            let (mut between, more) =
                dichotomy.run(&reached.pockets, alphas, climb.observer.locate)?;
            for Cluster { region, .. } in &reached.clusters {
                region
                    .arcs()
                    .filter(|arc| arc[0].radius <= alphas[0])
                    .for_each(|arc| between.hold(arc, alphas));
                if Some(&alphas[1]) == ladder.last() {
                    region
                        .arcs()
                        .for_each(|arc| between.hold(arc, [alphas[1], f64::INFINITY]));
                }
            }
            between.join_arcs();
            history.append(between);
            log.absorb(reached.log.clone());
            log.absorb(more);
            if !log.is_exact() {
                exact_until = exact_until.min(alphas[0]);
            }
            Ok(())
        })?;
        history.join_arcs();
        history.anchor_posts();
        history.trim_events(&parts.regions.iter().collect::<Vec<_>>());
        let (
            options,
            SolveLog {
                solves, failures, ..
            },
        ) = (options.clone(), log);
        Ok(Self {
            footprints,
            plane,
            parts,
            options,
            history,
            solves,
            exact_until,
            failures,
        })
    }

    /// The cover at `alpha` metres, without solving. 0 gives the input, ∞ the shortest fence.
    ///
    /// # Errors
    ///
    /// If `alpha` is outside the range that the hierarchy was computed for.
    pub fn cover(&self, alpha: f64) -> Result<Cover> {
        self.check_range(alpha)?;
        let clusters = self.clusters(&vec![alpha; self.parts.regions.len()])?;
        let mut cover = Cover::new(
            alpha,
            clusters,
            AtInfinity::behind(&self.options.barriers),
            &self.parts,
            &self.footprints,
        );
        cover.epsilon = self.epsilon();
        Ok(if alpha <= self.exact_until {
            cover
        } else {
            cover.inexact(&self.failures)
        })
    }

    /// The id of the region of each input feature at `alpha` metres, by its position.
    ///
    /// A feature that was skipped has none, and the list ends with the last that was not. One in
    /// several regions gets the id of that which holds its largest part.
    ///
    /// # Errors
    ///
    /// If `alpha` is outside the range that the hierarchy was computed for.
    pub fn labels(&self, alpha: f64) -> Result<Vec<Option<u64>>> {
        self.check_range(alpha)?;
        let count = self.parts.regions.len();
        let mut regions = DisjointSets::new(count);
        for Meeting {
            alpha: from,
            regions: [a, b],
        } in self.history.meetings(&Vec::from_iter(&self.parts.regions))
        {
            if from <= alpha {
                regions.join(a, b);
            }
        }
        let mut ids = vec![u64::MAX; count];
        for (members, part) in self.parts.members.iter().zip(0..) {
            let id = &mut ids[regions.find(part) as usize];
            for &member in members {
                *id = self.footprints[member as usize].position.min(*id);
            }
        }
        let last = self
            .footprints
            .iter()
            .map(|footprint| footprint.position)
            .max();
        let length = last.map_or(0, |last| last.saturating_add(1) as usize);
        let mut labels = Vec::new();
        labels.try_reserve_exact(length).map_err(|_| {
            Error::Limit(format!(
                "a list of {length} labels does not fit in memory; use the covers' members"
            ))
        })?;
        labels.resize(length, None);
        for (footprint, home) in self
            .footprints
            .iter()
            .zip(self.parts.homes(&self.footprints))
        {
            labels[footprint.position as usize] = home.map(|part| ids[regions.find(part) as usize]);
        }
        Ok(labels)
    }

    /// Where on Earth its metres lie. One from [`Self::new`] has no place until [`Self::place`] gives one.
    pub fn plane(&self) -> &Plane {
        &self.plane
    }

    /// Says which projected system its metres are in, so that [`build`](crate::build) can draw it once it is saved.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [nest, output] = ["house.nest", "house.pmtiles"].map(|name| folder.path().join(name));
    /// let house = geo::Rect::new((500_000.0, 6_700_000.0), (500_010.0, 6_700_010.0)).to_polygon();
    /// let mut hierarchy = nestiles::Hierarchy::new(&[house], &Default::default())?;
    /// hierarchy.place("EPSG:3067")?;
    /// hierarchy.save(&nest)?;
    /// let report = nestiles::build([nest], output, &Default::default())?;
    /// assert!(report.read.bounds.is_some_and(|[west, ..]| (west - 27.0).abs() < 1e-4));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `crs` is not known, or is not a plane in true metres.
    pub fn place(&mut self, crs: &str) -> Result<()> {
        let middle = Bounds::around(shell_vertices(&self.footprints)).centre();
        self.plane = Plane::in_metres_of(crs, middle.into())?;
        Ok(())
    }

    fn check_range(&self, alpha: f64) -> Result<()> {
        check_alpha(alpha)?;
        let [low, high] = self.options.alpha_range;
        if (low..=high).contains(&alpha) {
            return Ok(());
        }
        Err(Error::Argument(format!(
            "α = {alpha} m is outside the hierarchy's range {low}:{high}; \
             stay inside it, or compute one with a wider option `alpha_range`"
        )))
    }

    /// The regions, with an α for each part. Parts that are in one region there must have the same.
    pub(crate) fn clusters(&self, alphas: &[f64]) -> Result<Vec<Cluster>> {
        alphas
            .iter()
            .try_for_each(|&alpha| self.check_range(alpha))?;
        let regions: Vec<&Region> = self.parts.regions.iter().collect();
        self.history.realise(&regions, alphas).map_err(|_| {
            Error::Limit(format!(
                "the hierarchy contradicts itself at α = {} m; compute it again",
                alphas.first().unwrap_or(&0.0)
            ))
        })
    }

    /// For each of some ascending lengths in another plane, an α for each part: that length in metres,
    /// where `scales` has each part's units of that plane to the metre.
    ///
    /// From the coarsest down, the parts of one region share the scale for the next. So the α are fit
    /// for [`Self::clusters`], and the covers nest.
    pub(crate) fn local_alphas(&self, lengths: &[f64], scales: &[f64]) -> Vec<Vec<f64>> {
        let meetings = self.history.meetings(&Vec::from_iter(&self.parts.regions));
        let least_scale = scales.iter().copied().fold(f64::INFINITY, f64::min);
        let mut alphas = vec![lengths.last().unwrap_or(&0.0) / least_scale; scales.len()];
        let mut all = Vec::new();
        for length in lengths.iter().rev() {
            let mut regions = DisjointSets::new(scales.len());
            for &Meeting {
                alpha,
                regions: [a, b],
            } in &meetings
            {
                if alpha <= alphas[a as usize] {
                    regions.join(a, b);
                }
            }
            for parts in regions.lists().iter() {
                let sum: f64 = parts.iter().map(|&part| scales[part as usize]).sum();
                let alpha = alphas[parts[0] as usize].min(length * parts.len() as f64 / sum);
                parts.iter().for_each(|&part| alphas[part as usize] = alpha);
            }
            all.push(alphas.clone());
        }
        all.reverse();
        all
    }

    /// The merges in the order of their α. Footprints that touch are one region from the start.
    pub fn merges(&self) -> Vec<Merge> {
        let position = |&member: &u32| self.footprints[member as usize].position;
        let members = self
            .parts
            .members
            .iter()
            .map(|members| members.iter().map(position).collect());
        let mut members: Vec<std::collections::BTreeSet<u64>> = members.collect();
        let mut joined = DisjointSets::new(members.len());
        let regions: Vec<&Region> = self.parts.regions.iter().collect();
        let merge = |Meeting {
                         alpha,
                         regions: pair,
                     }| {
            let [a, b] = pair.map(|part| joined.find(part));
            if a == b {
                return None;
            }
            joined.join(a, b);
            let mut sets = [a, b].map(|set| std::mem::take(&mut members[set as usize]));
            let ids = [*sets[0].first()?, *sets[1].first()?];
            // The smaller into the larger, or a city would take quadratic time.
            if sets[0].len() > sets[1].len() {
                sets.reverse();
            }
            let [small, mut large] = sets;
            large.extend(small);
            let count = large.len() as u64;
            members[a.min(b) as usize] = large;
            Some(Merge {
                alpha,
                id: ids[0].min(ids[1]),
                absorbed: ids[0].max(ids[1]),
                count,
            })
        };
        self.history
            .meetings(&regions)
            .into_iter()
            .filter_map(merge)
            .collect()
    }

    /// The α inside the range at which one combinatorial solution gives way to the next, ascending.
    pub fn breakpoints(&self) -> Vec<f64> {
        let [low, high] = self.options.alpha_range;
        let mut alphas = self.history.breakpoints();
        alphas.retain(|&alpha| low < alpha && alpha < high);
        alphas
    }

    /// The options that it was computed with.
    pub fn options(&self) -> &HierarchyOptions {
        &self.options
    }

    /// How many minimum cuts it took, most of them in tiny pockets.
    pub fn solves(&self) -> u64 {
        self.solves
    }

    /// False if the work limit thinned the candidates at some α, or a solve failed.
    pub fn is_exact(&self) -> bool {
        self.exact_until == f64::INFINITY
    }

    /// The ε that its covers are guaranteed to: 0 for the exact scheme.
    pub(crate) fn epsilon(&self) -> f64 {
        if self.options.scheme == Scheme::Exact {
            0.0
        } else {
            self.options.epsilon
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn arc_count(&self) -> usize {
        self.history.arcs.len()
    }
}
