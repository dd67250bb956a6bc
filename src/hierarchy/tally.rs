//! What a region knows of its members: the first, their number, and the accumulated values.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::accumulation::{Accumulation, Operation, Partial, number};
use crate::geometry::Point;
use crate::input::{Attributes, Footprint, Value};
use crate::union::{Class, Member};

/// The properties that regions have anyway, in tiles and in covers.
pub const TILE_PROPERTIES: &[&str] = &["count", "parent", "step", "until"];
pub const COVER_PROPERTIES: &[&str] = &[
    "alpha",
    "id",
    "count",
    "area",
    "perimeter",
    "members",
    "geometry",
];
/// Flipped in the id of a region that counts no feature, so that it hides no other of the same id.
const UNCOUNTED_ID_BIT: u64 = 1 << 52;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct FirstMember {
    /// In the input.
    position: u64,
    id: u64,
}

/// A feature counts in the region that holds its largest polygon. A region with nothing but lesser
/// polygons has a count and sums of 0, and its other values from their features.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    first: FirstMember,
    /// The first member's value of the field that gives the classes.
    class_value: Option<Box<Value>>,
    /// A point of the first member, or of one that touches it.
    pub place: Point,
    count: u64,
    partials: Vec<Partial>,
}

impl Tally {
    pub fn id(&self) -> u64 {
        match self.count {
            0 => self.first.id ^ UNCOUNTED_ID_BIT,
            _ => self.first.id,
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn class(&self) -> Class {
        Class::of(self.class_value.as_deref())
    }

    /// The tally that ranks first gives its id and its place to a merged one.
    pub fn rank(&self) -> (bool, u64, u64) {
        (self.count == 0, self.first.position, self.first.id)
    }
}

/// The least and the greatest negative value of some fields.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Negatives(BTreeMap<String, [f64; 2]>);

impl Negatives {
    fn widen(&mut self, field: &str, [least, greatest]: [f64; 2]) {
        let range = self.0.entry(field.to_owned()).or_insert([least, greatest]);
        *range = [range[0].min(least), range[1].max(greatest)];
    }

    pub fn absorb(&mut self, other: Self) {
        other
            .0
            .iter()
            .for_each(|(field, &range)| self.widen(field, range));
    }

    /// For each field whose only negative value is one that often stands for none.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        const PLACEHOLDERS: [f64; 6] = [-1.0, -99.0, -999.0, -9999.0, -99_999.0, -32_768.0];
        let suspects = self
            .0
            .iter()
            .filter(|(_, [least, greatest])| least == greatest && PLACEHOLDERS.contains(least));
        suspects.map(|(field, [value, _])| {
            format!("{value} counts as a number in `{field}`; if it stands for none, pass option `no_data` {field}:{value}")
        })
    }
}

/// Makes, merges and reads tallies for the accumulations of one layer.
pub struct Tallies {
    /// The field that gives the classes, with the name of its property.
    group_by: Option<[String; 2]>,
    /// With the name of each one's property.
    accumulations: Vec<(Accumulation, String)>,
}

impl Tallies {
    /// A property gets its operation as a suffix if it would otherwise have the name of another, or a `reserved` one.
    pub fn new(asked: &[Accumulation], group_by: Option<&str>, reserved: &[&str]) -> Self {
        let mut accumulations: Vec<(Accumulation, String)> = Vec::new();
        for own in asked {
            let field = own.field.as_str();
            let is_taken = reserved.contains(&field)
                || group_by == Some(field)
                || asked
                    .iter()
                    .any(|other| other.field == field && other != own);
            let name = if is_taken {
                format!("{field}_{}", own.operation.name())
            } else {
                field.to_owned()
            };
            if accumulations.iter().all(|(other, _)| other != own) {
                accumulations.push((own.clone(), name));
            }
        }
        let with_name = |field: &str| {
            let suffix = if reserved.contains(&field) {
                "_class"
            } else {
                ""
            };
            [field.to_owned(), format!("{field}{suffix}")]
        };
        Self {
            group_by: group_by.map(with_name),
            accumulations,
        }
    }

    /// The name of the property that holds a region's class.
    pub fn class_property(&self) -> Option<&str> {
        self.group_by.as_ref().map(|[_, name]| &**name)
    }

    /// The names of all properties that it gives, in their order.
    pub fn properties(&self) -> impl Iterator<Item = &str> {
        let accumulated = self.accumulations.iter().map(|(_, name)| &**name);
        self.class_property().into_iter().chain(accumulated)
    }

    /// The tally of a footprint in one part. The number of a lesser polygon goes into the highest free bits of the
    /// id, to tell it from the footprint's others.
    pub fn of_member(&self, member: &Member, id: u64, place: Point) -> Tally {
        let lesser = member.lesser.unwrap_or(0) as u64;
        let class_field = self.group_by.as_ref().map(|[field, _]| field);
        let partial = |(asked, _): &(Accumulation, _)| Partial::of(member, asked);
        Tally {
            first: FirstMember {
                position: member.footprint.position,
                id: id ^ lesser.reverse_bits() >> UNCOUNTED_ID_BIT.leading_zeros() >> 1,
            },
            class_value: class_field
                .and_then(|field| Some(member.footprint.value(field)?.clone().into())),
            place,
            count: u64::from(member.lesser.is_none()),
            partials: self.accumulations.iter().map(partial).collect(),
        }
    }

    /// How many values could not take part, as they are no numbers.
    pub fn unusable_values(&self, footprints: &[&Footprint]) -> u64 {
        let numeric = self
            .accumulations
            .iter()
            .filter(|(asked, _)| asked.operation.needs_numbers());
        let values =
            numeric.flat_map(|(asked, _)| footprints.iter().filter_map(|f| f.value(&asked.field)));
        values.filter(|value| number(value).is_none()).count() as u64
    }

    /// Widens the range of the negative values of each field that is summed or compared.
    pub fn note_negatives(&self, footprints: &[&Footprint], ranges: &mut Negatives) {
        for (asked, _) in self
            .accumulations
            .iter()
            .filter(|(asked, _)| asked.operation != Operation::Count)
        {
            let numbers = footprints
                .iter()
                .filter_map(|footprint| number(footprint.value(&asked.field)?));
            for (value, _) in numbers.filter(|(value, _)| *value < 0.0) {
                ranges.widen(&asked.field, [value; 2]);
            }
        }
    }

    pub fn merge(&self, whole: &mut Tally, mut other: Tally) {
        if other.rank() < whole.rank() {
            (whole.first, whole.place) = (other.first, other.place);
            whole.class_value = other.class_value;
        }
        if whole.count == 0 && other.count > 0 {
            std::mem::swap(&mut whole.partials, &mut other.partials);
        }
        let is_one_uncounted = (whole.count == 0) != (other.count == 0);
        whole.count += other.count;
        let pairs = whole.partials.iter_mut().zip(&other.partials);
        for ((partial, more), (asked, _)) in pairs.zip(&self.accumulations) {
            if !is_one_uncounted || asked.operation.ignores_repeats() {
                partial.absorb(more, asked.operation);
            }
        }
    }

    pub fn merged(&self, tallies: impl IntoIterator<Item = Tally>) -> Option<Tally> {
        tallies.into_iter().reduce(|mut whole, other| {
            self.merge(&mut whole, other);
            whole
        })
    }

    pub fn attributes(&self, tally: &Tally) -> Vec<(&str, Value)> {
        let class = self
            .class_property()
            .zip(tally.class_value.as_deref().cloned());
        let partials = tally.partials.iter().zip(&self.accumulations);
        let values = partials.filter_map(|(partial, (asked, name))| {
            Some((&**name, partial.value(asked.operation)?))
        });
        class.into_iter().chain(values).collect()
    }

    /// The attributes of a region, for a caller to keep.
    pub fn owned_attributes(&self, tally: &Tally) -> Attributes {
        let attributes = self.attributes(tally).into_iter();
        attributes
            .map(|(name, value)| (name.into(), value))
            .collect()
    }
}
