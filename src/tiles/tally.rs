//! What a region knows of its members: the first, their number, and the accumulated values.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::geometry::Point;
use crate::input::{Footprint, Value};

/// Properties that regions have anyway.
const RESERVED: [&str; 4] = ["count", "parent", "step", "until"];
/// Up to here a float holds every integer, and so does JavaScript.
const EXACT_INTEGERS: f64 = 9_007_199_254_740_992.0;
/// Flipped in the id of a region that counts no feature, so that it hides no other of the same id.
const UNCOUNTED_ID_BIT: u64 = 1 << 52;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Operation {
    Sum,
    Mean,
    Min,
    Max,
    Mode,
    /// Of the members that have a value.
    Count,
}

const OPERATIONS: [(&str, Operation); 6] = [
    ("sum", Operation::Sum),
    ("mean", Operation::Mean),
    ("min", Operation::Min),
    ("max", Operation::Max),
    ("mode", Operation::Mode),
    ("count", Operation::Count),
];

/// A value that each region gets over its members. It is parsed from a field, a colon, and one of
/// `sum`, `mean`, `min`, `max`, `mode` and `count`, as in `height:max`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Accumulation {
    pub(crate) field: String,
    operation: Operation,
}

impl FromStr for Accumulation {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self, Error> {
        let parse = || {
            let (field, name) = text
                .rsplit_once(':')
                .filter(|(field, _)| !field.is_empty())?;
            let &(_, operation) = OPERATIONS
                .iter()
                .find(|known| known.0.eq_ignore_ascii_case(name))?;
            Some(Self {
                field: field.to_owned(),
                operation,
            })
        };
        let expected =
            "expected a field and one of sum, mean, min, max, mode and count, such as height:max";
        parse().ok_or_else(|| Error::Argument(expected.into()))
    }
}

/// A value as a key: a mode's ties go to the least.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Key(Value);

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        fn parts(value: &Value) -> (u8, f64, &str) {
            match value {
                Value::Bool(truth) => (0, f64::from(*truth), ""),
                Value::Integer(number) => (1, *number as f64, ""),
                Value::Float(number) => (1, *number, ""),
                Value::Text(text) => (2, 0.0, text),
            }
        }
        let (a, b) = (parts(&self.0), parts(&other.0));
        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(b.2))
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

/// One accumulation over some members.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Partial {
    Nothing,
    Number {
        value: f64,
        count: u64,
        is_whole: bool,
    },
    Counts(BTreeMap<Key, u64>),
}

impl Partial {
    fn absorb(&mut self, other: &Self, operation: Operation) {
        match (&mut *self, other) {
            (Self::Nothing, _) => self.clone_from(other),
            (
                Self::Number {
                    value,
                    count,
                    is_whole,
                },
                Self::Number {
                    value: more,
                    count: others,
                    is_whole: also,
                },
            ) => {
                *value = match operation {
                    Operation::Min => value.min(*more),
                    Operation::Max => value.max(*more),
                    _ => *value + more,
                };
                (*count, *is_whole) = (*count + others, *is_whole && *also);
            }
            (Self::Counts(counts), Self::Counts(more)) => {
                more.iter()
                    .for_each(|(key, count)| *counts.entry(key.clone()).or_default() += count);
            }
            _ => {}
        }
    }

    fn value(&self, operation: Operation) -> Option<Value> {
        match *self {
            Self::Nothing => (operation == Operation::Count).then_some(Value::Integer(0)),
            Self::Number { value, count, .. } if operation == Operation::Mean => {
                Some(Value::Float(value / count as f64))
            }
            Self::Number {
                value,
                is_whole: true,
                ..
            } if value.abs() <= EXACT_INTEGERS => Some(Value::Integer(value as i64)),
            Self::Number { value, .. } => Some(Value::Float(value)),
            Self::Counts(ref counts) => counts
                .iter()
                .rev()
                .max_by_key(|c| c.1)
                .map(|c| c.0.0.clone()),
        }
    }
}

/// OpenStreetMap and CSV keep numbers as text, so text that is a number counts as one.
fn number(value: &Value) -> Option<(f64, bool)> {
    match value {
        Value::Bool(truth) => Some((f64::from(*truth), true)),
        Value::Integer(number) => Some((*number as f64, true)),
        Value::Float(number) => Some((*number, false)),
        Value::Text(text) => Some((
            text.trim().parse().ok()?,
            text.trim().parse::<i64>().is_ok(),
        )),
    }
    .filter(|(number, _): &(f64, bool)| number.is_finite())
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Member {
    /// In the input.
    position: u64,
    id: u64,
}

/// A feature counts in the region that holds its largest polygon. A region with nothing but lesser
/// polygons has a count and sums of 0, and its other values from their features.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    first: Member,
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

/// Makes, merges and reads tallies for the accumulations of one build.
pub struct Tallies {
    /// With the name of each one's property.
    accumulations: Vec<(Accumulation, String)>,
}

impl Tallies {
    pub fn new(asked: &[Accumulation]) -> Self {
        let mut accumulations: Vec<(Accumulation, String)> = Vec::new();
        for own in asked {
            let is_taken = RESERVED.contains(&own.field.as_str())
                || asked
                    .iter()
                    .any(|other| other.field == own.field && other != own);
            let suffix = OPERATIONS
                .iter()
                .find(|known| is_taken && known.1 == own.operation);
            let name = suffix.map_or(own.field.clone(), |(suffix, _)| {
                format!("{}_{suffix}", own.field)
            });
            if accumulations.iter().all(|(other, _)| other != own) {
                accumulations.push((own.clone(), name));
            }
        }
        Self { accumulations }
    }

    /// The tally of a footprint's largest polygon.
    pub fn of_member(&self, footprint: &Footprint, id: u64, place: Point) -> Tally {
        let first = Member {
            position: footprint.position,
            id,
        };
        Tally {
            first,
            place,
            count: 1,
            partials: self.partials(footprint),
        }
    }

    /// The same for a lesser polygon, which adds nothing to counts and sums. Its number among the
    /// footprint's lesser polygons goes into the highest free bits of the id, to tell it from the others.
    pub fn uncounted(&self, mut tally: Tally, number: usize) -> Tally {
        tally.first.id ^= (number as u64).reverse_bits() >> UNCOUNTED_ID_BIT.leading_zeros() >> 1;
        for (partial, (asked, _)) in tally.partials.iter_mut().zip(&self.accumulations) {
            if let (Partial::Number { value, .. }, Operation::Sum | Operation::Count) =
                (partial, asked.operation)
            {
                *value = 0.0;
            }
        }
        Tally { count: 0, ..tally }
    }

    /// How many values could not take part, as they are no numbers.
    pub fn unusable_values(&self, footprints: &[&Footprint]) -> u64 {
        let numeric = self
            .accumulations
            .iter()
            .filter(|(asked, _)| ![Operation::Mode, Operation::Count].contains(&asked.operation));
        let values =
            numeric.flat_map(|(asked, _)| footprints.iter().filter_map(|f| asked.value_in(f)));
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
                .filter_map(|footprint| number(asked.value_in(footprint)?));
            for (value, _) in numbers.filter(|(value, _)| *value < 0.0) {
                ranges.widen(&asked.field, [value; 2]);
            }
        }
    }

    fn partials(&self, footprint: &Footprint) -> Vec<Partial> {
        let partial = |(asked, _): &(Accumulation, _)| match asked.value_in(footprint) {
            Some(value) if asked.operation == Operation::Mode => {
                Partial::Counts([(Key(value.clone()), 1)].into())
            }
            Some(_) if asked.operation == Operation::Count => Partial::Number {
                value: 1.0,
                count: 1,
                is_whole: true,
            },
            value => value
                .and_then(number)
                .map_or(Partial::Nothing, |(value, is_whole)| Partial::Number {
                    value,
                    count: 1,
                    is_whole,
                }),
        };
        self.accumulations.iter().map(partial).collect()
    }

    pub fn merge(&self, whole: &mut Tally, mut other: Tally) {
        if other.rank() < whole.rank() {
            (whole.first, whole.place) = (other.first, other.place);
        }
        if whole.count == 0 && other.count > 0 {
            std::mem::swap(&mut whole.partials, &mut other.partials);
        }
        let is_one_uncounted = (whole.count == 0) != (other.count == 0);
        whole.count += other.count;
        let pairs = whole.partials.iter_mut().zip(&other.partials);
        for ((partial, more), (asked, _)) in pairs.zip(&self.accumulations) {
            // A feature does no harm to an extreme by turning up twice.
            if !is_one_uncounted || [Operation::Min, Operation::Max].contains(&asked.operation) {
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
        let values = tally.partials.iter().zip(&self.accumulations);
        values
            .filter_map(|(partial, (asked, name))| Some((&**name, partial.value(asked.operation)?)))
            .collect()
    }
}

impl Accumulation {
    fn value_in<'a>(&self, footprint: &'a Footprint) -> Option<&'a Value> {
        footprint
            .attributes
            .iter()
            .find(|(name, _)| **name == self.field)
            .map(|(_, value)| value)
    }
}
