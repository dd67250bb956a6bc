//! Areas from OSM PBF: closed ways, then multipolygon relations.
//!
//! The file is read in passes, so that only the nodes of the wanted areas are ever in memory.

mod area;
mod pbf;

use std::fs::File;
use std::path::Path;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::source::Source;
use crate::input::faults::{Place, damaged_at};
use crate::input::feature::Decoded;
use crate::input::intake::{Intake, Record};
use crate::parallel::map_each;
use crate::{Cancellation, Result};
use area::{Area, NOWHERE, Outline, Parts, TagFilter};
use pbf::{Block, Span, running_sum};

/// Blocks read ahead for each thread.
const BLOCKS_PER_THREAD: usize = 4;

/// Ways have at most 2,000 nodes, so their number alone bounds a batch.
const NOMINAL_AREA_BYTES: usize = 1 << 10;

pub fn read(source: Source, intake: &mut Intake) -> Result<()> {
    let name = intake.name.clone();
    let filter = TagFilter::parse(intake.options.osm_tag.as_deref().unwrap_or("building"));
    let blocks = Blocks {
        file: source.into_file(&name)?,
        name: &name,
        cancellation: intake.cancellation,
    };
    let (spans, others) =
        pbf::index(&blocks.file).map_err(|(offset, cause)| blocks.damaged(offset, &cause))?;
    for kind in std::collections::BTreeSet::from_iter(others) {
        intake.report.pass_over(
            &name.join(format!("{kind:.40}")),
            "blocks of an unknown kind",
        );
    }

    let mut survey = Survey::default();
    for found in blocks.map(&spans, |span, block| Ok(Survey::of(span, block, &filter))) {
        survey.absorb(found?);
    }
    if !survey.has_relations && !survey.way_blocks.is_empty() {
        intake.warn(
            "it has no relations, which come last in a file, so check that it is not truncated",
        );
    }
    let mut parts = Parts {
        node_ids: survey.node_ids,
        ..Parts::default()
    };
    blocks.find_members(&survey.way_blocks, &survey.relations, &mut parts)?;
    blocks.locate_nodes(&survey.node_blocks, &mut parts)?;

    let mut batches = blocks
        .map(&survey.way_blocks, |_, block| {
            let ways = block.ways().filter(|way| filter.takes_way(block, way));
            Ok(ways
                .map(|way| Area::from_way(block, way))
                .collect::<Vec<_>>())
        })
        .chain([Ok(survey.relations)]);
    let mut areas = Vec::new().into_iter();
    let next = || {
        while areas.as_slice().is_empty() {
            let Some(batch) = batches.next() else { break };
            areas = batch?.into_iter();
        }
        Ok(areas.next().map(|area| Record {
            place: Place(area.kind(), area.id),
            bytes: NOMINAL_AREA_BYTES,
            content: area,
        }))
    };
    intake.take(None, next, |area, names| Ok(area.to_feature(&parts, names)))
}

/// What the first pass learns.
#[derive(Default)]
struct Survey {
    node_blocks: Vec<Span>,
    way_blocks: Vec<Span>,
    has_relations: bool,
    /// The nodes of wanted ways.
    node_ids: Vec<i64>,
    relations: Vec<Area>,
}

impl Survey {
    fn of(span: Span, block: &Block, filter: &TagFilter) -> Self {
        let has_nodes = block
            .groups
            .iter()
            .any(|group| group.dense.is_some() || !group.nodes.is_empty())
            || block.ways().any(|way| !way.lat_steps.is_empty());
        let ways = block.ways().filter(|way| filter.takes_way(block, way));
        let mut node_ids: Vec<_> = ways.flat_map(|way| running_sum(&way.node_steps)).collect();
        node_ids.sort_unstable();
        node_ids.dedup();
        let relations = || block.groups.iter().flat_map(|group| &group.relations);
        let wanted = relations().filter(|relation| filter.takes_relation(block, relation));
        Self {
            node_blocks: has_nodes.then_some(span).into_iter().collect(),
            way_blocks: block.ways().next().map(|_| span).into_iter().collect(),
            has_relations: relations().next().is_some(),
            node_ids,
            relations: wanted
                .map(|relation| Area::from_relation(block, relation))
                .collect(),
        }
    }

    fn absorb(&mut self, later: Self) {
        self.node_blocks.extend(later.node_blocks);
        self.way_blocks.extend(later.way_blocks);
        self.has_relations |= later.has_relations;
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

    fn find_members(&self, spans: &[Span], relations: &[Area], parts: &mut Parts) -> Result<()> {
        let mut wanted = FxHashSet::<i64>::default();
        for relation in relations {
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
            parts.ways.extend(found?);
        }
        parts.node_ids.extend(parts.ways.values().flatten());
        Ok(())
    }

    fn locate_nodes(&self, spans: &[Span], parts: &mut Parts) -> Result<()> {
        parts.node_ids.par_sort_unstable();
        parts.node_ids.dedup();
        parts.locations = vec![NOWHERE; parts.node_ids.len()];
        let ids = &parts.node_ids;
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
                .for_each(|(index, location)| parts.locations[index] = location);
        }
        Ok(())
    }
}
