//! Features from OSM PBF, for any number of layers at once: nodes, then ways, then relations.
//!
//! The file is read in passes, so that only the nodes of the wanted ways are ever in memory.

mod element;
mod filter;
mod pbf;

use std::fs::File;
use std::path::Path;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::source::Source;
use crate::input::faults::{Place, damaged_at};
use crate::input::feature::{Decoded, FieldNames, GeometryType};
use crate::input::intake::{Feed, Intake, Record};
use crate::parallel::map_each;
use crate::{Cancellation, Error, Result};
use element::{Element, NOWHERE, Outline, References};
use filter::Filter;
use pbf::{Block, Span, running_sum};

/// Blocks read ahead for each thread.
const BLOCKS_PER_THREAD: usize = 4;

/// Some elements for each layer.
type ByLayer = Vec<Vec<Element>>;

pub fn read(source: Source, intakes: &mut [Intake]) -> Result<()> {
    let filters: Vec<Filter> = intakes.iter().map(filter_of).collect::<Result<_>>()?;
    let feeds = intakes
        .iter_mut()
        .map(|intake| intake.begin_layer(Some("EPSG:4326".into())));
    let feeds: Vec<Feed> = feeds.collect::<Result<_>>()?;
    let Some(first) = intakes.first_mut() else {
        return Ok(());
    };
    let name = first.name.clone();
    let blocks = Blocks {
        file: source.into_file(&name)?,
        name: &name,
        cancellation: first.cancellation,
    };
    let survey = blocks.survey(&filters, first)?;
    let mut references = References {
        node_ids: survey.node_ids,
        ..References::default()
    };
    blocks.find_members(&survey.way_blocks, &survey.relations, &mut references)?;
    blocks.locate_nodes(&survey.node_blocks, &mut references)?;

    let nodes = blocks.map(&survey.point_blocks, |_, block| {
        let nodes = block.tagged_nodes()?;
        Ok(by_layer(&filters, |filter| {
            let own = nodes.iter().filter(|node| filter.takes_node(block, node));
            own.map(|node| Element::from_node(block, node)).collect()
        }))
    });
    let ways = blocks.map(&survey.way_blocks, |_, block| {
        Ok(by_layer(&filters, |filter| {
            let own = block.ways().filter(|way| filter.takes_way(block, way));
            own.map(|way| Element::from_way(block, way)).collect()
        }))
    });
    for batch in nodes
        .chain(ways)
        .chain(survey.relations.into_iter().map(Ok))
    {
        for ((intake, feed), elements) in intakes.iter_mut().zip(&feeds).zip(batch?) {
            deliver(elements, &references, intake, feed)?;
        }
    }
    intakes.iter_mut().try_for_each(Intake::end_layer)
}

fn filter_of<'a>(intake: &Intake<'a>) -> Result<Filter<'a>> {
    match (intake.options.osm_tag.as_deref(), intake.geometry) {
        (Some(tags), geometry) => Ok(Filter::new(tags, geometry)),
        (None, GeometryType::Polygons) => Ok(Filter::new("building", intake.geometry)),
        (None, GeometryType::LinesOrPolygons) => Ok(Filter::usual_barriers()),
        (None, geometry) => Err(Error::file(
            &intake.name,
            format!(
                "a layer of {} does not say which to take from OSM",
                geometry.plural()
            ),
            "give it the key `osm_tag`, such as highway or place",
        )),
    }
}

fn by_layer(filters: &[Filter], take: impl Fn(&Filter) -> Vec<Element>) -> ByLayer {
    filters.iter().map(take).collect()
}

fn deliver(
    elements: Vec<Element>,
    references: &References,
    intake: &mut Intake,
    feed: &Feed,
) -> Result<()> {
    let record = |element: Element| Record {
        place: Place(element.kind(), element.id),
        // A block is a batch, whatever its size.
        bytes: 0,
        content: element,
    };
    let geometry = intake.geometry;
    let decode = |element: &Element, names: &mut FieldNames| {
        Ok(element.to_feature(geometry, references, names))
    };
    intake.push(
        feed,
        &Vec::from_iter(elements.into_iter().map(record)),
        &decode,
    )
}

/// What the first pass learns.
#[derive(Default)]
struct Survey {
    node_blocks: Vec<Span>,
    /// Those that may have wanted nodes.
    point_blocks: Vec<Span>,
    way_blocks: Vec<Span>,
    /// The nodes of wanted ways.
    node_ids: Vec<i64>,
    /// The wanted ones of each block that has any relation.
    relations: Vec<ByLayer>,
}

impl Survey {
    fn of(span: Span, block: &Block, filters: &[Filter]) -> Self {
        let has_nodes = block
            .groups
            .iter()
            .any(|group| group.dense.is_some() || !group.nodes.is_empty())
            || block.ways().any(|way| !way.lat_steps.is_empty());
        let has_points = has_nodes && filters.iter().any(|filter| filter.may_take_nodes(block));
        let ways = block
            .ways()
            .filter(|way| filters.iter().any(|filter| filter.takes_way(block, way)));
        let mut node_ids: Vec<_> = ways.flat_map(|way| running_sum(&way.node_steps)).collect();
        node_ids.sort_unstable();
        node_ids.dedup();
        let relations = || block.groups.iter().flat_map(|group| &group.relations);
        let has_relations = relations().next().is_some();
        let wanted = by_layer(filters, |filter| {
            let own = relations().filter(|relation| filter.takes_relation(block, relation));
            own.map(|relation| Element::from_relation(block, relation))
                .collect()
        });
        Self {
            node_blocks: has_nodes.then_some(span).into_iter().collect(),
            way_blocks: block.ways().next().map(|_| span).into_iter().collect(),
            point_blocks: has_points.then_some(span).into_iter().collect(),
            node_ids,
            relations: has_relations.then_some(wanted).into_iter().collect(),
        }
    }

    fn absorb(&mut self, later: Self) {
        self.node_blocks.extend(later.node_blocks);
        self.point_blocks.extend(later.point_blocks);
        self.way_blocks.extend(later.way_blocks);
        self.node_ids.extend(later.node_ids);
        self.relations.extend(later.relations);
    }
}

struct Blocks<'a> {
    file: File,
    name: &'a Path,
    cancellation: &'a Cancellation,
}

impl Blocks<'_> {
    fn damaged(&self, offset: u64, cause: &str) -> crate::Error {
        damaged_at(self.name, Place("byte", offset as i64), cause)
    }

    /// Decodes blocks in parallel, a few at a time, and yields what `extract` makes of each in order.
    fn map<T: Send>(
        &self,
        spans: &[Span],
        extract: impl Fn(Span, &Block) -> Decoded<T> + Sync,
    ) -> impl Iterator<Item = Result<T>> {
        spans
            .chunks(BLOCKS_PER_THREAD * rayon::current_num_threads())
            .flat_map(move |spans| {
                let packed: Vec<_> = spans
                    .iter()
                    .map(|span| (*span, span.read(&self.file)))
                    .collect();
                map_each(packed, |(span, bytes)| {
                    self.cancellation.check()?;
                    let result = bytes
                        .and_then(pbf::unpack)
                        .and_then(|block| extract(span, &block));
                    result.map_err(|cause| self.damaged(span.offset, &cause))
                })
            })
    }

    /// `intake` is told what is odd about the file.
    fn survey(&self, filters: &[Filter], intake: &mut Intake) -> Result<Survey> {
        let (spans, others) =
            pbf::index(&self.file).map_err(|(offset, cause)| self.damaged(offset, &cause))?;
        for kind in std::collections::BTreeSet::from_iter(others) {
            intake.report.pass_over(
                &self.name.join(format!("{kind:.40}")),
                "blocks of an unknown kind",
            );
        }
        let mut survey = Survey::default();
        for found in self.map(&spans, |span, block| Ok(Survey::of(span, block, filters))) {
            survey.absorb(found?);
        }
        if survey.relations.is_empty() && !survey.way_blocks.is_empty() {
            intake.warn(
                "it has no relations, which come last in a file, so check that it is not truncated",
            );
        }
        Ok(survey)
    }

    fn find_members(
        &self,
        spans: &[Span],
        relations: &[ByLayer],
        references: &mut References,
    ) -> Result<()> {
        let mut wanted = FxHashSet::<i64>::default();
        for relation in relations.iter().flatten().flatten() {
            if let Outline::Ways { outer, inner } = &relation.outline {
                wanted.extend(outer.iter().chain(inner));
            }
        }
        let members = |_, block: &Block| {
            let ways = block.ways().filter(|way| wanted.contains(&way.id));
            Ok(ways
                .map(|way| (way.id, running_sum(&way.node_steps).collect()))
                .collect::<Vec<_>>())
        };
        for found in self.map(if wanted.is_empty() { &[] } else { spans }, members) {
            references.ways.extend(found?);
        }
        references
            .node_ids
            .extend(references.ways.values().flatten());
        Ok(())
    }

    fn locate_nodes(&self, spans: &[Span], references: &mut References) -> Result<()> {
        references.node_ids.par_sort_unstable();
        references.node_ids.dedup();
        references.locations = vec![NOWHERE; references.node_ids.len()];
        let ids = &references.node_ids;
        let wanted = |_, block: &Block| {
            let (mut found, mut cursor) = (Vec::new(), 0);
            block.visit_nodes(|id, location| {
                // Nodes nearly always come in order, so the search is seldom needed.
                let is_next = ids.get(cursor).is_none_or(|next| id <= *next)
                    && (cursor == 0 || ids[cursor - 1] < id);
                if !is_next {
                    cursor = ids.partition_point(|other| *other < id);
                }
                if ids.get(cursor) == Some(&id) {
                    found.push((cursor, location));
                    cursor += 1;
                }
            })?;
            Ok(found)
        };
        for found in self.map(spans, wanted) {
            found?
                .into_iter()
                .for_each(|(index, location)| references.locations[index] = location);
        }
        Ok(())
    }
}
