//! What reading found, and the checks that need the whole input.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use geo::Coord;
use serde::{Deserialize, Serialize};

use super::crs::mercator_to_lonlat;
use super::feature::GeometryType;
use super::footprint::{Delivery, PlainFeature, shell_vertices};
use super::options::{ReadOptions, stands_for};
use super::paths::display_path;
use super::review::Signs;
use super::world::{MAY_BE_SWAPPED, PAST_THE_MAP};
use crate::error::with_barrier_options;
use crate::{Error, Input, Result};

/// Barriers that are all farther than this from the input are taken to be misplaced.
const NEAR_DEGREES: f64 = 0.1;

/// An error message lists at most this many fields.
const LISTED_FIELDS: usize = 60;

/// How often one kind of flaw occurred.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cases {
    /// The number of features.
    pub count: u64,
    /// The file and place of the first.
    pub first: String,
}

/// Counts and findings of reading one or more files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReadReport {
    /// Features seen, including skipped and filtered ones.
    pub positions: u64,
    /// Features delivered.
    pub features: u64,
    /// Features that a condition or a box left out.
    pub filtered: u64,
    /// Features that could not be used, by the reason.
    pub skipped: BTreeMap<String, Cases>,
    /// Features that were mended, by the flaw.
    pub repaired: BTreeMap<String, Cases>,
    /// What may have been misread.
    pub warnings: Vec<String>,
    /// Every field that a file declares or a feature has, shown or not.
    pub fields: BTreeSet<String>,
    /// The files in folders and zips that were not read, by the reason.
    pub passed_over: BTreeMap<String, Vec<String>>,
    /// West, south, east and north of the features, in degrees.
    pub bounds: Option<[f64; 4]>,
    /// For each column of CSV, whether it was found to be text.
    pub(crate) is_text: BTreeMap<String, bool>,
    /// What a user may want to know, although nothing was misread.
    #[serde(default)]
    pub notes: Vec<String>,
    #[serde(default)]
    pub(crate) signs: Signs,
}

impl ReadReport {
    /// Adds the report of a later part of the input.
    pub(crate) fn absorb(&mut self, later: ReadReport) {
        self.positions += later.positions;
        self.features += later.features;
        self.filtered += later.filtered;
        self.signs.absorb(later.signs);
        self.notes.extend(later.notes);
        for (ours, theirs) in [
            (&mut self.skipped, later.skipped),
            (&mut self.repaired, later.repaired),
        ] {
            for (reason, Cases { count, first }) in theirs {
                ours.entry(reason)
                    .or_insert(Cases { count: 0, first })
                    .count += count;
            }
        }
        later
            .warnings
            .into_iter()
            .for_each(|warning| self.warn(warning));
        self.fields.extend(later.fields);
        for (reason, files) in later.passed_over {
            // Several layers may read one file.
            let known = self.passed_over.entry(reason).or_default();
            let new = Vec::from_iter(files.into_iter().filter(|file| !known.contains(file)));
            known.extend(new);
        }
        if let Some([west, south, east, north]) = later.bounds {
            self.cover([(west, south), (east, north)].map(Coord::from));
        }
        for (column, is_text) in later.is_text {
            self.note_column(&column, is_text);
        }
    }

    pub(crate) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(super) fn pass_over(&mut self, file: &Path, reason: &str) {
        let files = self.passed_over.entry(reason.to_owned()).or_default();
        files.push(file.display().to_string());
    }

    /// Files are read apart from one another, so each finds its own types.
    pub(super) fn note_column(&mut self, column: &str, is_text: bool) {
        if *self.is_text.entry(column.to_owned()).or_insert(is_text) != is_text {
            self.warn(format!("the column `{column}` is text in some files and not in others; give it the type string with option `attribute_type`"));
        }
    }

    /// Widens the bounds to hold these longitudes and latitudes.
    pub(crate) fn cover(&mut self, points: impl IntoIterator<Item = Coord>) {
        self.bounds = points
            .into_iter()
            .fold(self.bounds, |bounds, Coord { x, y }| {
                let [west, south, east, north] = bounds.unwrap_or([x, y, x, y]);
                Some([west.min(x), south.min(y), east.max(x), north.max(y)])
            });
    }

    pub(super) fn cover_mercator(&mut self, delivery: &Delivery) {
        let mut plane = Self::default();
        plane.cover(shell_vertices(&delivery.footprints).map(Coord::from));
        plane.cover(
            delivery
                .others
                .iter()
                .flat_map(PlainFeature::vertices)
                .map(Coord::from),
        );
        if let Some([west, south, east, north]) = plane.bounds {
            self.cover(
                [(west, south), (east, north)].map(|corner| mercator_to_lonlat(corner.into())),
            );
        }
    }

    /// Fails if an option names a field that no file has, or if no polygon was delivered.
    pub(crate) fn check(&self, files: &[Input], options: &ReadOptions) -> Result<()> {
        self.check_fields(options, &[])?;
        self.check_features(files, GeometryType::Polygons)
    }

    /// Whether a name in an option stands for any of the fields.
    pub(crate) fn has_field(&self, name: &str) -> bool {
        self.fields.iter().any(|field| stands_for(name, field))
    }

    /// Takes over what a user must know of some barriers. They are no features of the input.
    pub(crate) fn absorb_barriers(&mut self, barriers: Self, files: &[Input]) {
        let is_far = |([west, south, east, north], own): ([f64; 4], [f64; 4])| {
            own[0] > east + NEAR_DEGREES
                || own[2] < west - NEAR_DEGREES
                || own[1] > north + NEAR_DEGREES
                || own[3] < south - NEAR_DEGREES
        };
        if let Some(file) = files
            .first()
            .filter(|_| self.bounds.zip(barriers.bounds).is_some_and(is_far))
        {
            let name = display_path(&file.path).display();
            self.warn(format!("{name}: no barrier lies near the input; check its coordinate system, or name that with option `barrier_crs`"));
        }
        let Self {
            skipped,
            repaired,
            warnings,
            passed_over,
            ..
        } = barriers;
        let passed_over = passed_over
            .into_iter()
            .map(|(reason, files)| (with_barrier_options(&reason), files))
            .collect();
        self.absorb(Self {
            skipped,
            repaired,
            warnings,
            passed_over,
            ..Self::default()
        });
    }

    /// Fails if no feature was delivered.
    pub(crate) fn check_features(&self, files: &[Input], geometry: GeometryType) -> Result<()> {
        if self.features > 0 {
            return Ok(());
        }
        let path = display_path(
            files
                .first()
                .map_or(Path::new("the input"), |input| &input.path),
        );
        let others = match files.len() {
            0 | 1 => String::new(),
            count => format!(" here or in the {} other files", count - 1),
        };
        let mut found: Vec<_> = self
            .skipped
            .iter()
            .map(|(reason, cases)| format!("{} {reason}", cases.count))
            .collect();
        let noun = geometry.plural().replace("s ", " ");
        let noun = noun.trim_end_matches('s');
        let other_input = format!("give an input with {}", geometry.plural());
        let mut advice = other_input.as_str();
        if self.skipped.contains_key(PAST_THE_MAP) {
            advice = MAY_BE_SWAPPED;
        }
        for (reason, files) in &self.passed_over {
            found.extend(
                files
                    .first()
                    .map(|file| format!("passed over {file}: {reason}")),
            );
        }
        if self.filtered > 0 {
            found.push(format!(
                "{} left out by option `condition` or option `bbox`",
                self.filtered
            ));
            advice = "loosen the filter";
        }
        let found = if found.is_empty() {
            "no features".to_owned()
        } else {
            found.join(", ")
        };
        Err(Error::file(
            path,
            format!("no {noun} to use{others} ({found})"),
            advice,
        ))
    }

    /// Fails if there were features, and an option names a field that no file has, and that is not `excused`.
    pub(crate) fn check_fields(&self, options: &ReadOptions, excused: &[String]) -> Result<()> {
        if self.features + self.filtered == 0 {
            return Ok(());
        }
        let named = options.required_fields()?;
        let is_missing = |name: &&String| !self.has_field(name) && !excused.contains(name);
        let Some(missing) = named.iter().find(is_missing) else {
            return Ok(());
        };
        let mut listed: Vec<_> = self.fields.iter().take(LISTED_FIELDS).cloned().collect();
        if self.fields.len() > LISTED_FIELDS {
            listed.push(format!("and {} more", self.fields.len() - LISTED_FIELDS));
        }
        Err(Error::Argument(if listed.is_empty() {
            format!("the input has no field `{missing}`, nor any other")
        } else {
            format!(
                "the input has no field `{missing}`; its fields are {}",
                listed.join(", ")
            )
        }))
    }
}

/// Counts one case. The place is worked out for the first only.
pub(super) fn count(kinds: &mut BTreeMap<String, Cases>, reason: &str, place: impl Fn() -> String) {
    match kinds.get_mut(reason) {
        Some(cases) => cases.count += 1,
        None => drop(kinds.insert(
            reason.to_owned(),
            Cases {
                count: 1,
                first: place(),
            },
        )),
    }
}
