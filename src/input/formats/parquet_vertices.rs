//! A GeoArrow column of a Parquet file, read as plain numbers.
//!
//! The crate's row reader makes a struct with named fields of every vertex, which took a seventh of a city's build.
//! Parquet stores the nesting as two levels beside each number. The repetition level is the depth of the list that
//! the number adds an element to. The definition level tells how much of the nesting is there, and not null or empty.

use geo::Coord;
use parquet::basic::Repetition;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DoubleType;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::{SchemaDescriptor, Type};

use super::geoarrow::Nested;
use crate::input::feature::{Decoded, Shape};

/// How a column nests its numbers.
pub struct Nesting {
    /// The leaf columns of x and y, or the only one if coordinates are interleaved in a list.
    pub leaves: Vec<usize>,
    is_optional: bool,
    /// For each list from the outside in, the definition level at which it has an element.
    list_levels: Vec<i16>,
}

/// One number or vertex of a row, or the mark of a list that is null or empty.
pub struct Entry {
    repetition: i16,
    definition: i16,
    numbers: [Option<f64>; 2],
}

impl Nesting {
    /// Returns `None` if the column does not hold floats.
    pub fn of(schema: &SchemaDescriptor, column: &Type) -> Option<Self> {
        let is_own = |&leaf: &usize| schema.get_column_root(leaf).name() == column.name();
        let leaves = Vec::from_iter((0..schema.num_columns()).filter(is_own).take(2));
        let is_float =
            |&leaf: &usize| schema.column(leaf).physical_type() == parquet::basic::Type::DOUBLE;
        if leaves.is_empty() || !leaves.iter().all(is_float) {
            return None;
        }
        let (mut level, mut list_levels) = (0, Vec::new());
        let mut inner = Some(column);
        while let Some(part) = inner {
            let repetition = part.get_basic_info().repetition();
            level += i16::from(repetition != Repetition::REQUIRED);
            list_levels.extend((repetition == Repetition::REPEATED).then_some(level));
            let fields = part.is_group().then(|| part.get_fields());
            inner = fields.and_then(<[_]>::first).map(|first| &**first);
        }
        Some(Self {
            leaves,
            is_optional: column.is_optional(),
            list_levels,
        })
    }

    pub fn reader(&self, group: &dyn RowGroupReader) -> Result<VertexReader> {
        let leaf = |&leaf: &usize| match group.get_column_reader(leaf)? {
            ColumnReader::DoubleColumnReader(reader) => Ok(Leaf {
                reader,
                whole_level: group.metadata().column(leaf).column_descr().max_def_level(),
                definitions: Vec::new(),
                repetitions: Vec::new(),
                numbers: Vec::new(),
            }),
            _ => Err(ParquetError::General("a coordinate is no float".into())),
        };
        self.leaves
            .iter()
            .map(leaf)
            .collect::<Result<_>>()
            .map(VertexReader)
    }

    /// The geometry of a row. `encoding` is as for [`Nested::geometry`].
    pub fn shape(&self, entries: &[Entry], encoding: &str) -> Decoded<Shape> {
        if self.is_optional && entries.iter().all(|entry| entry.definition == 0) {
            return Ok(Shape::default());
        }
        let whole = Element {
            nesting: self,
            entries,
            depth: 0,
        };
        let parts = whole.geometry(encoding);
        Ok(Shape::GeometryParts(parts.ok_or(NOT_A_GEOMETRY)?))
    }
}

pub const NOT_A_GEOMETRY: &str = "the geometry is neither WKB nor GeoArrow";

struct Leaf {
    reader: ColumnReaderImpl<DoubleType>,
    /// The definition level of a number that is there.
    whole_level: i16,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    numbers: Vec<f64>,
}

/// Reads the column in one row group.
pub struct VertexReader(Vec<Leaf>);

impl VertexReader {
    pub fn next_row(&mut self) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for (axis, leaf) in self.0.iter_mut().enumerate() {
            leaf.definitions.clear();
            leaf.repetitions.clear();
            leaf.numbers.clear();
            let (_, _, count) = leaf.reader.read_records(
                1,
                Some(&mut leaf.definitions),
                Some(&mut leaf.repetitions),
                &mut leaf.numbers,
            )?;
            // A column without lists or nulls stores no levels.
            leaf.definitions.resize(count, 0);
            leaf.repetitions.resize(count, 0);
            if axis == 0 {
                let levels = leaf.repetitions.iter().zip(&leaf.definitions);
                entries.extend(levels.map(|(&repetition, &definition)| Entry {
                    repetition,
                    definition,
                    numbers: [None; 2],
                }));
            }
            if count == 0 || count != entries.len() {
                return Err(ParquetError::EOF("the coordinates end early".into()));
            }
            let mut numbers = leaf.numbers.iter().copied();
            for (entry, &definition) in entries.iter_mut().zip(&leaf.definitions) {
                if definition == leaf.whole_level {
                    entry.numbers[axis] = numbers.next();
                }
            }
        }
        Ok(entries)
    }
}

/// A value that lies inside `depth` lists.
struct Element<'a> {
    nesting: &'a Nesting,
    entries: &'a [Entry],
    depth: usize,
}

impl Nested for Element<'_> {
    fn list<T>(&self, convert: impl Fn(&Self) -> Option<T>) -> Option<Vec<T>> {
        let level = *self.nesting.list_levels.get(self.depth)?;
        let definition = self.entries.first()?.definition;
        if definition < level {
            return (definition == level - 1).then(Vec::new);
        }
        let depth = self.depth + 1;
        let elements = self
            .entries
            .chunk_by(|_, next| next.repetition as usize > depth);
        let mut converted = Vec::with_capacity(elements.clone().count());
        for entries in elements {
            converted.push(convert(&Self {
                entries,
                depth,
                ..*self
            })?);
        }
        Some(converted)
    }

    fn vertex(&self) -> Option<Coord> {
        let is_interleaved = self.nesting.leaves.len() == 1;
        if self.depth + usize::from(is_interleaved) != self.nesting.list_levels.len() {
            return None;
        }
        let [x, mut y] = self.entries.first()?.numbers;
        if is_interleaved {
            y = self.entries.get(1)?.numbers[0];
        }
        Some(Coord { x: x?, y: y? })
    }
}
