//! The passes that come before any feature: which elements are wanted, and where their nodes lie.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::blocks::Blocks;
use super::element::Outline;
use super::extract::{Extract, NOWHERE};
use super::filter::{Filters, Taken};
use super::land::Land;
use super::pbf::{Block, Kind};
use super::points::Node;
use super::tags::shows_settlement;
use crate::Result;
use crate::input::feature::Decoded;

/// For each so many blocks of a file, one more house is passed over for each that is noted. That
/// keeps them under some million.
const BLOCKS_PER_STRIDE: usize = 2000;

/// What the first pass learns.
#[derive(Default)]
pub struct Survey {
    node_blocks: Vec<usize>,
    /// The blocks that have wanted nodes.
    pub point_blocks: Vec<usize>,
    pub way_blocks: Vec<usize>,
    /// The wanted relations of each block that has any relation.
    pub relations: Vec<(usize, Vec<Taken>)>,
    /// The wanted nodes, each with its layer.
    pub points: Vec<(usize, Node)>,
    /// The nodes of each way of the coastline.
    pub coast: Vec<Vec<i64>>,
    /// The nodes of wanted ways.
    node_ids: Vec<i64>,
    /// A node of each house.
    house_ids: Vec<i64>,
    /// The first and the last element.
    span: Option<[(Kind, i64); 2]>,
    /// In a sorted file no element stands twice.
    pub is_unsorted: bool,
}

impl Survey {
    pub fn new(blocks: &Blocks, filters: &Filters) -> Result<Self> {
        let all = blocks.all();
        let stride = filters
            .need_settlement()
            .then(|| 1 + all.len() / BLOCKS_PER_STRIDE);
        let mut survey = Self::default();
        for found in blocks.map(&all, |number, block| {
            Self::of(number, block, filters, stride)
        }) {
            survey.absorb(found?);
        }
        Ok(survey)
    }

    fn of(
        number: usize,
        block: &Block,
        filters: &Filters,
        house_stride: Option<usize>,
    ) -> Decoded<Self> {
        let ids = block.ids()?;
        let mut survey = Self {
            span: ids
                .first()
                .zip(ids.last())
                .map(|(&first, &last)| [first, last]),
            is_unsorted: !ids.is_sorted_by(|a, b| a < b),
            ..Self::default()
        };
        let has = |kind| ids.iter().any(|(own, _)| *own == kind);
        if has(Kind::Node) || block.ways().any(|way| !way.lat_steps.is_empty()) {
            survey.node_blocks.push(number);
        }
        if has(Kind::Node) && filters.may_take_nodes(block) {
            for Taken { element, layers } in filters.nodes(block)? {
                survey.point_blocks = vec![number];
                let node = |layer: usize| Some((layer, Node::of(&element, &filters.each[layer])?));
                survey.points.extend(layers.into_iter().filter_map(node));
            }
        }
        survey.way_blocks.extend(has(Kind::Way).then_some(number));
        for Taken { element, layers } in block.ways().filter_map(|way| filters.way(block, way)) {
            if let Outline::Nodes(nodes) = element.outline {
                survey.node_ids.extend(&nodes);
                let is_coast = layers
                    .iter()
                    .any(|&layer| filters.each[layer].side.is_some());
                survey.coast.extend(is_coast.then_some(nodes));
            }
        }
        if let Some(stride) = house_stride {
            let houses = block.ways().filter(|way| {
                let mut tags = block.tags(&way.keys, &way.values);
                tags.any(|(key, value)| shows_settlement(key, value))
            });
            survey
                .house_ids
                .extend(houses.step_by(stride).filter_map(|way| way.nodes().next()));
            survey.node_ids.extend(&survey.house_ids);
        }
        survey.node_ids.sort_unstable();
        survey.node_ids.dedup();
        survey
            .relations
            .extend(has(Kind::Relation).then(|| (number, filters.relations(block))));
        Ok(survey)
    }

    fn absorb(&mut self, later: Self) {
        self.is_unsorted |= later.is_unsorted;
        if let Some([first, last]) = later.span {
            self.is_unsorted |= self.span.is_some_and(|[_, before]| before >= first);
            self.span = Some([self.span.map_or(first, |[first, _]| first), last]);
        }
        self.node_blocks.extend(later.node_blocks);
        self.point_blocks.extend(later.point_blocks);
        self.way_blocks.extend(later.way_blocks);
        self.relations.extend(later.relations);
        self.points.extend(later.points);
        self.coast.extend(later.coast);
        self.node_ids.extend(later.node_ids);
        self.house_ids.extend(later.house_ids);
    }

    pub fn all_relations(&self) -> impl Iterator<Item = &Taken> {
        self.relations.iter().flat_map(|(_, relations)| relations)
    }

    /// Reads the ways of the wanted relations, and then the places of all nodes that are needed.
    pub fn resolve(&mut self, blocks: &Blocks) -> Result<Extract> {
        let mut extract = Extract {
            node_ids: std::mem::take(&mut self.node_ids),
            ..Extract::default()
        };
        self.find_members(blocks, &mut extract)?;
        self.locate_nodes(blocks, &mut extract)?;
        let houses = Vec::from_iter(
            self.house_ids
                .iter()
                .filter_map(|node| extract.location(node)),
        );
        let coast = Vec::from_iter(
            self.coast
                .iter()
                .flatten()
                .filter_map(|node| extract.location(node)),
        );
        extract.land = Land::new(&houses, &coast, blocks.header_box);
        Ok(extract)
    }

    fn find_members(&self, blocks: &Blocks, extract: &mut Extract) -> Result<()> {
        let wanted = FxHashSet::from_iter(
            self.all_relations()
                .flat_map(|relation| relation.element.members()),
        );
        let members = |_, block: &Block| {
            let ways = block.ways().filter(|way| wanted.contains(&way.id));
            Ok(Vec::from_iter(
                ways.map(|way| (way.id, way.nodes().collect())),
            ))
        };
        for found in blocks.map(
            if wanted.is_empty() {
                &[]
            } else {
                &self.way_blocks
            },
            members,
        ) {
            extract.ways.extend(found?);
        }
        extract.node_ids.extend(extract.ways.values().flatten());
        Ok(())
    }

    fn locate_nodes(&self, blocks: &Blocks, extract: &mut Extract) -> Result<()> {
        extract.node_ids.par_sort_unstable();
        extract.node_ids.dedup();
        extract.locations = vec![NOWHERE; extract.node_ids.len()];
        let ids = &extract.node_ids;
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
        for found in blocks.map(&self.node_blocks, wanted) {
            found?
                .into_iter()
                .for_each(|(index, location)| extract.locations[index] = location);
        }
        Ok(())
    }
}
