//! The whole parametric problem: the solutions for every α at once, read from their records.

use std::collections::BTreeSet;
use std::path::Path;

use rustc_hash::FxHashMap;

use super::accumulation::Accumulation;
use super::cover::{AtInfinity, Cover, Covering};
use super::growth::Growth;
use super::options::{HierarchyOptions, Scheme, check_alpha};
use super::saved::{Entry, Nest, Part, SavedFamily, SavedPlane, Summary};
use super::scheme::Meeting;
use super::tally::{COVER_PROPERTIES, Tallies, Tally};
use crate::geometry::{DisjointSets, Point, Region};
use crate::input::{Attributes, Plane};
use crate::output::Output;
use crate::parallel::map_each;
use crate::sorting::sort_by_float;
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
pub struct Hierarchy {
    pub(crate) nest: Nest,
    plane: Plane,
    options: HierarchyOptions,
}

impl std::fmt::Debug for Hierarchy {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .debug_tuple("Hierarchy")
            .field(self.summary())
            .finish()
    }
}

/// The parts of the input, and the merges of their regions up to some α.
pub(super) struct Forest {
    parts: Vec<Part>,
    /// By key, which a region takes from its first part.
    indexes: FxHashMap<u128, u32>,
    pub merges: Vec<Meeting>,
}

impl Forest {
    /// By part: the index of the first part of its region.
    fn regions(&self) -> Vec<u32> {
        let mut regions = DisjointSets::new(self.parts.len());
        self.merges
            .iter()
            .for_each(|merge| regions.join(merge.regions[0], merge.regions[1]));
        (0..self.parts.len() as u32)
            .map(|part| regions.find(part))
            .collect()
    }
}

/// Reads blocks on all threads, and joins what each gives.
fn read_all<T: Send>(
    blocks: &[Entry],
    read: impl Fn(&Entry) -> Result<Vec<T>> + Sync,
) -> Result<Vec<T>> {
    let mut all = Vec::new();
    for own in map_each(blocks.iter().collect(), read) {
        all.append(&mut own?);
    }
    Ok(all)
}

impl Hierarchy {
    fn of(nest: Nest) -> Result<Self> {
        Ok(Self {
            plane: nest.directory.summary.solving.plane.clone().restore(),
            options: nest.options()?,
            nest,
        })
    }

    /// Reads a `.nest` file into memory, where it stays compressed.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is damaged, or was written by a newer release.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes =
            std::fs::read(path).map_err(|error| Error::file_from(path, error, "check the path"))?;
        let hierarchy = Self::in_memory(path, bytes)?;
        // Some methods cannot fail, so all that they read is tried now.
        let nest = &hierarchy.nest;
        read_all(&nest.directory.features, |block| {
            nest.footprints(block).map(|_| Vec::<()>::new())
        })?;
        hierarchy.forest(f64::INFINITY)?;
        hierarchy.read_breakpoints()?;
        Ok(hierarchy)
    }

    /// Opens a file, from which each call then reads what it needs.
    pub(crate) fn open_in_place(path: &Path) -> Result<Self> {
        Self::of(Nest::open(path)?)
    }

    pub(crate) fn in_memory(name: &Path, bytes: Vec<u8>) -> Result<Self> {
        Self::of(Nest::in_memory(name, bytes)?)
    }

    /// Writes a `.nest` file, replacing any file at `path` only once the new one is whole.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Output::replacing(path.as_ref())?.write(|file| self.nest.write_to(file))
    }

    pub(crate) fn summary(&self) -> &Summary {
        &self.nest.directory.summary
    }

    pub(super) fn forest(&self, alpha: f64) -> Result<Forest> {
        let nest = &self.nest;
        let parts = read_all(&nest.directory.features, |block| nest.parts(block))?;
        let indexes = FxHashMap::from_iter(parts.iter().map(|part| part.key).zip(0..));
        let merges_of = |family: &SavedFamily| {
            let parts: Vec<u32> = family
                .keys()
                .map(|key| indexes.get(&key).copied())
                .collect::<Option<_>>()?;
            let merge = |&(alpha, [a, b]): &(f64, [u32; 2])| {
                Some(Meeting {
                    alpha,
                    regions: [*parts.get(a as usize)?, *parts.get(b as usize)?],
                })
            };
            family.merges.iter().map(merge).collect::<Option<Vec<_>>>()
        };
        let mut merges = Vec::new();
        for rung in nest
            .directory
            .rungs
            .iter()
            .filter(|rung| rung.alphas[0] < alpha)
        {
            merges.extend(read_all(&rung.blocks, |block| {
                let own: Option<Vec<_>> = nest.families(block)?.iter().map(merges_of).collect();
                Ok(own.ok_or_else(|| nest.misfit())?.concat())
            })?);
        }
        merges.retain(|merge| merge.alpha <= alpha);
        Ok(Forest {
            parts,
            indexes,
            merges,
        })
    }

    /// The index of the rung that has the cover at an α.
    pub(crate) fn rung_at(&self, alpha: f64) -> Option<usize> {
        let rungs = &self.nest.directory.rungs;
        rungs.iter().rposition(|rung| rung.alphas[0] <= alpha)
    }

    pub(super) fn growths(&self, block: &Entry) -> Result<Vec<Growth>> {
        self.nest.growths(block, &self.nest.families(block)?)
    }

    /// The cover at `alpha` metres, without solving. 0 gives the input, ∞ the shortest fence.
    ///
    /// # Errors
    ///
    /// If `alpha` is outside the range that the hierarchy was computed for.
    pub fn cover(&self, alpha: f64) -> Result<Cover> {
        self.cover_with(alpha, &[])
    }

    /// The [`Self::cover`] at `alpha` metres, in which each region has some values over its members.
    ///
    /// ```
    /// # let runner = nestiles::Runner::new();
    /// # let mut options = nestiles::HierarchyOptions::default();
    /// # options.alpha_range = [0.0, 10.0];
    /// let houses = runner.read(["fixtures/kotka.fgb"], &Default::default())?;
    /// let cover = runner.hierarchy(houses, &options)?.cover_with(10.0, &["building:largest".parse()?])?;
    /// assert_eq!(&*cover.regions[0].attributes()[0].0, "building");
    /// # Ok::<(), nestiles::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Self::cover`], and if the hierarchy has no such field.
    pub fn cover_with(&self, alpha: f64, accumulations: &[Accumulation]) -> Result<Cover> {
        self.check_range(alpha)?;
        let forest = self.forest(alpha)?;
        let firsts = forest.regions();
        let mut members = vec![Vec::new(); firsts.len()];
        for (part, &first) in forest.parts.iter().zip(&firsts) {
            members[first as usize].extend(part.members.iter().map(|&(position, _)| position));
        }
        let mut attributes = self.attributes(&firsts, accumulations)?;
        let rungs = &self.nest.directory.rungs;
        let blocks = self.rung_at(alpha).map(|rung| &rungs[rung].blocks[..]);
        let regions = read_all(blocks.unwrap_or_default(), |block| {
            let mut regions = Vec::new();
            for growth in self.growths(block)? {
                let clusters = growth.at(alpha).map_err(|_| contradiction(alpha))?;
                regions.extend(clusters.into_iter().map(|cluster| cluster.region));
            }
            Ok(regions)
        })?;
        let with_members = |region: Region| {
            let first = firsts[*forest.indexes.get(&region.key)? as usize];
            Some(Covering {
                region,
                members: std::mem::take(&mut members[first as usize]),
                attributes: attributes.remove(&first).unwrap_or_default(),
            })
        };
        let regions = regions
            .into_iter()
            .map(with_members)
            .collect::<Option<_>>()
            .ok_or_else(|| self.nest.misfit())?;
        let mut cover = Cover::new(
            alpha,
            regions,
            AtInfinity::new(!self.options.barriers.is_empty() || self.options.group_by.is_some()),
        );
        cover.epsilon = self.epsilon();
        Ok(if alpha <= self.exact_until() {
            cover
        } else {
            cover.inexact(&self.summary().failures())
        })
    }

    /// The attributes of each region, by its first part. `firsts` has that part for each other.
    fn attributes(
        &self,
        firsts: &[u32],
        asked: &[Accumulation],
    ) -> Result<FxHashMap<u32, Attributes>> {
        let nest = &self.nest;
        if let Some(absent) = asked
            .iter()
            .find(|own| !self.summary().fields.contains(&own.field))
        {
            let cause = format!("the hierarchy has no field `{}`", absent.field);
            return Err(Error::file(
                nest.path(),
                cause,
                "name a field that it was saved with",
            ));
        }
        let tallies = Tallies::new(asked, self.options.group_by.as_deref(), COVER_PROPERTIES);
        if tallies.properties().next().is_none() {
            return Ok(FxHashMap::default());
        }
        let of_parts = read_all(&nest.directory.features, |block| {
            let footprints = nest.footprints(block)?;
            let tally = |part: &Part| {
                let members = footprints.members(part)?.into_iter();
                tallies.merged(members.map(|member| tallies.of_member(&member, 0, Point::ZERO)))
            };
            let own: Option<_> = nest.parts(block)?.iter().map(tally).collect();
            own.ok_or_else(|| nest.misfit())
        })?;
        let mut of_regions: FxHashMap<u32, Vec<Tally>> = FxHashMap::default();
        for (tally, &first) in of_parts.into_iter().zip(firsts) {
            of_regions.entry(first).or_default().push(tally);
        }
        let attributes =
            |(first, own)| Some((first, tallies.owned_attributes(&tallies.merged(own)?)));
        Ok(of_regions.into_iter().filter_map(attributes).collect())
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
        let forest = self.forest(alpha)?;
        let firsts = forest.regions();
        let members = || {
            forest.parts.iter().zip(&firsts).flat_map(|(part, &first)| {
                part.members
                    .iter()
                    .map(move |&member| (member, first as usize))
            })
        };
        let mut ids = vec![u64::MAX; firsts.len()];
        members().for_each(|((position, _), first)| ids[first] = position.min(ids[first]));
        let last = members().map(|((position, _), _)| position).max();
        let length = last.map_or(0, |last| last.saturating_add(1) as usize);
        let mut labels = Vec::new();
        labels.try_reserve_exact(length).map_err(|_| {
            Error::Limit(format!(
                "a list of {length} labels does not fit in memory; use the covers' members"
            ))
        })?;
        labels.resize(length, None);
        for ((position, _), first) in members().filter(|((_, lesser), _)| lesser.is_none()) {
            labels[position as usize] = Some(ids[first]);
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
        self.plane = Plane::in_metres_of(crs, self.summary().area().centre().into())?;
        self.nest.directory.summary.solving.plane = SavedPlane::of(&self.plane);
        Ok(())
    }

    pub(crate) fn check_range(&self, alpha: f64) -> Result<()> {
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

    /// The merges in the order of their α. Footprints that touch are one region from the start.
    pub fn merges(&self) -> Vec<Merge> {
        self.read_merges().unwrap_or_default()
    }

    /// This fails only for a file that is read in place.
    pub(crate) fn read_merges(&self) -> Result<Vec<Merge>> {
        let Forest {
            parts, mut merges, ..
        } = self.forest(f64::INFINITY)?;
        sort_by_float(&mut merges, |merge| merge.alpha);
        let positions = |part: Part| {
            part.members
                .into_iter()
                .map(|(position, _)| position)
                .collect()
        };
        let mut members: Vec<BTreeSet<u64>> = parts.into_iter().map(positions).collect();
        let mut joined = DisjointSets::new(members.len());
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
        Ok(merges.into_iter().filter_map(merge).collect())
    }

    /// The α inside the range at which one combinatorial solution gives way to the next, ascending.
    pub fn breakpoints(&self) -> Vec<f64> {
        self.read_breakpoints().unwrap_or_default()
    }

    fn read_breakpoints(&self) -> Result<Vec<f64>> {
        let mut alphas = Vec::new();
        for rung in &self.nest.directory.rungs {
            let of_block = |block: &Entry| {
                Ok(self
                    .growths(block)?
                    .iter()
                    .flat_map(|growth| growth.history.breakpoints(rung.alphas))
                    .collect())
            };
            alphas.extend(read_all(&rung.blocks, of_block)?);
        }
        Ok(self.options.distinct_inside(alphas))
    }

    /// The options that it was computed with.
    pub fn options(&self) -> &HierarchyOptions {
        &self.options
    }

    /// How many minimum cuts it took, most of them in tiny pockets.
    pub fn solves(&self) -> u64 {
        self.summary().solving.solves
    }

    /// False if the work limit thinned the candidates at some α, or a solve failed.
    pub fn is_exact(&self) -> bool {
        self.exact_until() == f64::INFINITY
    }

    /// The α above which covers may not be optimal; infinite if all are.
    pub(crate) fn exact_until(&self) -> f64 {
        self.summary().solving.exact_until
    }

    /// The ε that its covers are guaranteed to: 0 for the exact scheme.
    pub(crate) fn epsilon(&self) -> f64 {
        if self.options.scheme == Scheme::Exact {
            0.0
        } else {
            self.options.epsilon
        }
    }
}

pub fn contradiction(alpha: f64) -> Error {
    Error::Limit(format!(
        "the hierarchy contradicts itself at α = {alpha} m; compute it again"
    ))
}
