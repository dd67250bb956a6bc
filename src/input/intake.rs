//! Takes the records of one file from its reader, and has them decoded and prepared in parallel.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::charset::Charset;
use super::crs::{Crs, Doubt};
use super::faults::{Place, damaged_at};
use super::feature::{Decoded, Feature, FieldNames, GUESSED_TEXT, GeometryType, Shape, Side};
use super::fields::Fields;
use super::footprint::{ALL_ZOOMS, Attributes, Delivery, Footprint, PlainFeature, Value};
use super::options::{ReadOptions, Selection};
use super::paths::display_path;
use super::prepare::{Kept, Preparation, Prepared, Refusal, Target};
use super::report::{ReadReport, count};
use super::search::Search;
use super::{lakes, world};
use crate::parallel::{alongside, gather};
use crate::{Cancellation, Error, Input, Result};

/// A batch ends at this many records or bytes: small enough that reading overlaps with the rest.
const BATCH_RECORDS: usize = 4096;
const BATCH_BYTES: usize = 4 << 20;

/// Records that one thread takes at a time.
const CHUNK_RECORDS: usize = 128;

/// Receives features, and the CRS that their file is in.
pub type Sink<'a> = dyn FnMut(Delivery, &Crs) -> Result<()> + Send + 'a;

/// Decodes the record at a place of a batch.
type Decoder<'a> = &'a (dyn Fn(usize, &mut FieldNames) -> Decoded<Feature> + Sync);

/// Some records, whatever their format.
#[derive(Clone, Copy)]
struct Batch<'a> {
    places: &'a [Place],
    decode: Decoder<'a>,
}

/// One feature, still encoded.
pub struct Record<T> {
    pub place: Place,
    /// Roughly the memory that it takes.
    pub bytes: usize,
    pub content: T,
}

/// What a reader hands its records to.
pub struct Intake<'a> {
    /// The file, as messages name it.
    pub name: PathBuf,
    pub options: &'a ReadOptions,
    pub geometry: GeometryType,
    #[cfg_attr(not(feature = "osm"), expect(dead_code))]
    pub side: Option<Side>,
    pub is_osm_only: bool,
    /// That of `--encoding`.
    pub charset: Option<Charset>,
    pub fields: Fields<'a>,
    pub report: ReadReport,
    /// The fields that the layer being read is known to have.
    known: BTreeSet<String>,
    doubt: Option<Doubt>,
    target: Target,
    /// The position of its first feature in the whole input.
    pub first_position: u64,
    /// While an index picks the records of a layer: the positions before that layer.
    picked_from: Option<u64>,
    /// Whether `name` is a path, whose folders may stand for fields.
    is_file: bool,
    pub cancellation: &'a Cancellation,
    sink: Box<Sink<'a>>,
}

/// How the records of one layer of a file are made ready.
pub struct Feed<'a> {
    preparation: Preparation<'a>,
    /// The values that the file's folders give to all its features.
    constants: Attributes,
    /// The value of a folder `type=…` above the file.
    folder_type: Option<String>,
}

impl<'a> Intake<'a> {
    pub fn new(
        input: &Input,
        selection: Selection<'a>,
        target: Target,
        cancellation: &'a Cancellation,
        sink: Box<Sink<'a>>,
    ) -> Result<Self> {
        let Selection {
            options,
            geometry,
            side,
            is_osm_only,
        } = selection;
        options.validate()?;
        Ok(Self {
            name: display_path(&input.path).to_owned(),
            options,
            geometry,
            side,
            is_osm_only,
            charset: options.parsed_charset()?,
            fields: Fields::new(options)?,
            report: ReadReport::default(),
            known: BTreeSet::new(),
            doubt: None,
            target,
            first_position: 0,
            picked_from: None,
            is_file: input.file().is_some(),
            cancellation,
            sink,
        })
    }

    pub fn finish(mut self) -> ReadReport {
        if self.report.skipped.contains_key(world::PAST_THE_MAP) {
            self.warn(format!(
                "some features lie near a pole: {}",
                world::MAY_BE_SWAPPED
            ));
        }
        self.report
            .warnings
            .extend(self.doubt.map(|doubt| doubt.to_string()));
        self.report
    }

    /// Notes fields that exist even if no feature has a value for them.
    pub fn declare_fields<'n>(&mut self, names: impl IntoIterator<Item = &'n str>) {
        self.known.extend(names.into_iter().map(str::to_owned));
        self.fields.find_among(&self.known);
    }

    pub fn warn(&mut self, warning: impl Display) {
        self.report
            .warn(format!("{}: {warning}", self.name.display()));
    }

    pub fn warn_of_encoding(&mut self) {
        self.warn("some text is not UTF-8, or not in the declared code page, and may be garbled; name the right one with option `encoding`, such as gbk or 1252");
    }

    /// Reads all records of a layer. `declared_crs` is its own, in any form that `--crs` takes.
    pub fn take<T: Send + Sync>(
        &mut self,
        declared_crs: Option<&str>,
        mut next: impl FnMut() -> Result<Option<Record<T>>>,
        decode: impl Fn(&T, &mut FieldNames) -> Decoded<Feature> + Sync,
    ) -> Result<()> {
        let mut records = read_batch(&mut next)?;
        let crs = declared_crs
            .map(str::to_owned)
            .or_else(|| with_batch(&records, &decode, |batch| batch.crs(self.geometry)));
        let feed = self.begin_layer(crs)?;
        if records.is_empty() && self.picked_from.is_none() {
            self.report.pass_over(&self.name, "no features");
        }
        while !records.is_empty() {
            let (mut following, mut delivered) = (Ok(Vec::new()), Ok(()));
            alongside(&mut || following = read_batch(&mut next), &mut || {
                delivered = self.push(&feed, &records, &decode)
            });
            delivered?;
            records = following?;
        }
        self.end_layer()
    }

    /// What to look for in the index of a layer, if not all its features are wanted.
    pub fn search(&self, declared_crs: Option<&str>) -> Option<Search> {
        self.options.bbox.or(self.options.clip_bounding_box)?;
        let crs = declared_crs.map(str::to_owned);
        let preparation =
            Preparation::new(&self.name, crs, self.options, self.geometry, self.target);
        preparation.ok()?.search
    }

    /// Lets `take` read some of a layer's `total` records. Their places must be their numbers from 1, and give
    /// them their positions. The others count as filtered.
    pub fn picking(
        &mut self,
        total: u64,
        take: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let before = self.report.positions;
        self.picked_from = Some(before).filter(|_| total > 0);
        take(self)?;
        self.picked_from = None;
        let others = total.saturating_sub(self.report.positions - before);
        self.report.positions += others;
        self.report.filtered += others;
        Ok(())
    }

    /// With [`Self::push`] and [`Self::end_layer`], for a reader that feeds several intakes at once.
    pub fn begin_layer(&mut self, crs: Option<String>) -> Result<Feed<'a>> {
        let mut constants = Attributes::new();
        let partitions = self.is_file.then(|| lakes::partitions(&self.name));
        let mut folder_type = None;
        for (name, value) in partitions.unwrap_or_default() {
            if name == "type" {
                folder_type = folder_type.or(value.as_ref().map(Value::to_text));
            }
            if self.known.insert(name.clone()) {
                constants.extend(value.map(|value| (name.into(), value)));
            }
        }
        self.fields.find_among(&self.known);
        let preparation =
            Preparation::new(&self.name, crs, self.options, self.geometry, self.target)?;
        Ok(Feed {
            preparation,
            constants,
            folder_type,
        })
    }

    pub fn push<T: Sync>(
        &mut self,
        feed: &Feed,
        records: &[Record<T>],
        decode: &(impl Fn(&T, &mut FieldNames) -> Decoded<Feature> + Sync),
    ) -> Result<()> {
        with_batch(records, decode, |batch| self.deliver(batch, feed))
    }

    pub fn end_layer(&mut self) -> Result<()> {
        let (fields, known) = (
            std::mem::replace(&mut self.fields, Fields::new(self.options)?),
            std::mem::take(&mut self.known),
        );
        for (name, source) in fields.found() {
            if name != source && known.contains(name) {
                self.warn(format!(
                    "`{source}` was taken for `{name}`, which only later features have"
                ));
            }
            self.report.fields.insert(name.to_owned());
        }
        self.report.fields.extend(known);
        if self.report.repaired.remove(GUESSED_TEXT).is_some() {
            self.warn_of_encoding();
        }
        Ok(())
    }

    fn deliver(&mut self, batch: Batch, feed: &Feed) -> Result<()> {
        self.cancellation.check()?;
        let Feed {
            preparation,
            constants,
            ..
        } = feed;
        // Not every format declares its fields, and a name can be matched only with those in sight.
        if !self.fields.are_all_found() {
            self.declare_fields(batch.field_names().iter().map(String::as_str));
        }
        let (name, fields) = (&self.name, &self.fields);
        let start = self.first_position + self.report.positions;
        let picked_start = self.picked_from.map(|before| self.first_position + before);
        let wanted = |field: &str| fields.reads(field);
        let prepare = |numbers: Range<usize>| {
            let (mut chunk, mut names) = (Chunk::default(), FieldNames::new(&wanted));
            for number in numbers {
                let place = batch.places[number];
                let feature = (batch.decode)(number, &mut names);
                let mut feature = feature.map_err(|cause| damaged_at(name, place, cause))?;
                names.end_feature(&mut feature.attributes);
                for constant in constants.iter().filter(|(name, _)| wanted(name)) {
                    if feature
                        .attributes
                        .iter()
                        .all(|(name, _)| *name != constant.0)
                    {
                        feature.attributes.push(constant.clone());
                    }
                }
                chunk.add(
                    feature,
                    picked_start.map_or(start + number as u64, |start| start + place.1 as u64 - 1),
                    (name, place),
                    preparation,
                    fields,
                )?;
            }
            chunk.report.fields.extend(names.into_seen());
            Ok(chunk)
        };
        let chunks: Vec<Result<Chunk>> =
            gather(batch.places.len(), CHUNK_RECORDS, |numbers, chunks| {
                chunks.push(prepare(numbers))
            });
        let mut delivery = Delivery::default();
        for chunk in chunks {
            let mut chunk = chunk?;
            delivery.footprints.extend(chunk.delivery.footprints);
            delivery.others.extend(chunk.delivery.others);
            delivery.zooms.extend(chunk.delivery.zooms);
            self.known.append(&mut chunk.report.fields);
            self.doubt = Doubt::worse(self.doubt, chunk.doubt);
            self.report.absorb(chunk.report);
        }
        if self.target == Target::Mercator {
            self.report.cover_mercator(&delivery);
        }
        if delivery.footprints.is_empty() && delivery.others.is_empty() {
            Ok(())
        } else {
            self.report.signs.types.extend(feed.folder_type.clone());
            (self.sink)(delivery, &preparation.crs)
        }
    }
}

/// Hides the type of the records, so that the code that takes a batch is compiled once.
fn with_batch<T: Sync, R>(
    records: &[Record<T>],
    decode: &(impl Fn(&T, &mut FieldNames) -> Decoded<Feature> + Sync),
    take: impl FnOnce(Batch) -> R,
) -> R {
    take(Batch {
        places: &Vec::from_iter(records.iter().map(|record| record.place)),
        decode: &|place, names| decode(&records[place].content, names),
    })
}

fn read_batch<T>(next: &mut impl FnMut() -> Result<Option<Record<T>>>) -> Result<Vec<Record<T>>> {
    let (mut batch, mut bytes) = (Vec::new(), 0);
    while batch.len() < BATCH_RECORDS && bytes < BATCH_BYTES {
        let Some(record) = next()? else { break };
        bytes += record.bytes;
        batch.push(record);
    }
    Ok(batch)
}

impl Batch<'_> {
    /// The system that the first geometry names for itself.
    fn crs(self, wanted: GeometryType) -> Option<String> {
        let mut names = FieldNames::new(&|_| false);
        let mut features =
            (0..self.places.len()).map_while(|number| (self.decode)(number, &mut names).ok());
        features
            .find(|feature| matches!(&feature.shape, Shape::GeometryParts(parts) if parts.has(wanted)))?
            .crs
    }

    /// With repeats.
    fn field_names(self) -> Vec<String> {
        gather(self.places.len(), CHUNK_RECORDS, |numbers, found| {
            let mut names = FieldNames::new(&|_| false);
            names.is_with_shapes = false;
            // An error shows when the record is read in earnest.
            numbers.for_each(|number| drop((self.decode)(number, &mut names)));
            found.extend(names.into_seen());
        })
    }
}

/// What one thread makes of its share of a batch.
#[derive(Default)]
struct Chunk {
    delivery: Delivery,
    report: ReadReport,
    doubt: Option<Doubt>,
}

impl Chunk {
    fn add(
        &mut self,
        mut feature: Feature,
        position: u64,
        (name, place): (&Path, Place),
        preparation: &Preparation,
        fields: &Fields,
    ) -> Result<()> {
        let refuse =
            |Refusal { cause, advice }| Error::file(name, format!("{place}: {cause}"), advice);
        self.report.positions += 1;
        let (kinds, mut flaws) = match preparation.apply(&mut feature, fields).map_err(refuse)? {
            Prepared::Filtered => {
                self.report.filtered += 1;
                return Ok(());
            }
            Prepared::Skipped(flaw) => (&mut self.report.skipped, vec![flaw]),
            Prepared::Kept(kept, doubt) => {
                self.report.features += 1;
                self.doubt = Doubt::worse(self.doubt, doubt);
                self.delivery
                    .zooms
                    .extend(feature.zooms.map(|zooms| (position, zooms)));
                let signs = &mut self.report.signs;
                signs.has_ids |= feature.has_id;
                signs.has_zooms |= feature.zooms.is_some();
                signs.names_layers |= feature.names_layer;
                let (Kept { polygons, paths }, mut attributes) = (kept, feature.attributes);
                if let Some(shape) = polygons {
                    let attributes = std::mem::take(&mut attributes);
                    self.delivery.footprints.push(Footprint {
                        position,
                        shape,
                        attributes,
                    });
                }
                self.delivery.others.extend(paths.map(|parts| PlainFeature {
                    position,
                    parts,
                    attributes,
                    zooms: ALL_ZOOMS,
                }));
                (&mut self.report.repaired, feature.repairs)
            }
        };
        flaws.sort_unstable();
        flaws.dedup();
        if preparation.options.strict && !flaws.is_empty() {
            let advice = match flaws[..] {
                [GUESSED_TEXT] => "name the code page with option `encoding`",
                _ => {
                    "mend the feature, or leave out option `strict` to have it repaired or skipped"
                }
            };
            return Err(refuse(Refusal {
                cause: flaws.join(", "),
                advice,
            }));
        }
        for flaw in flaws {
            count(kinds, flaw, || format!("{}, {place}", name.display()));
        }
        Ok(())
    }
}
