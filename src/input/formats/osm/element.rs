//! A node, a way or a relation, and its fields.

use prost::bytes::Bytes;

use super::pbf::{Block, Location, Relation, TaggedNode, WAY_MEMBER, Way, running_sum};
use super::tags::{self, Tags};
use crate::input::condition::Condition;
use crate::input::feature::{self, Feature, FieldNames};
use crate::input::footprint::Value;

/// The fields that are worked out, and that a layer has only if one of its options names them.
pub const UNIQUE_ID: &str = "osm_unique_id";
pub const HIDDEN: &str = "osm_hidden";
pub const AREA: &str = "osm_area";
pub const RANK: &str = "osm_rank";
pub const MATCH: &str = "osm_value";
pub const DERIVED_FIELDS: [&str; 5] = [UNIQUE_ID, HIDDEN, AREA, RANK, MATCH];

#[derive(Clone)]
pub struct Element {
    pub id: i64,
    pub tags: Tags,
    pub outline: Outline,
}

#[derive(Clone)]
pub enum Outline {
    Location(Location),
    Nodes(Vec<i64>),
    /// By their roles, which matter only if the rings cross or some are missing.
    Ways {
        outer: Vec<i64>,
        inner: Vec<i64>,
    },
}

impl Element {
    pub fn from_node(block: &Block, node: &TaggedNode) -> Self {
        Self {
            id: node.id,
            tags: tags_of(block, &node.keys, &node.values, Bytes::clone),
            outline: Outline::Location(node.location),
        }
    }

    pub fn from_way(block: &Block, way: &Way) -> Self {
        Self {
            id: way.id,
            tags: tags_of(block, &way.keys, &way.values, Bytes::clone),
            outline: Outline::Nodes(way.nodes().collect()),
        }
    }

    pub fn from_relation(block: &Block, relation: &Relation) -> Self {
        let (mut outer, mut inner) = (Vec::new(), Vec::new());
        let members = running_sum(&relation.member_steps)
            .zip(&relation.member_kinds)
            .zip(&relation.roles);
        for ((id, _), role) in members.filter(|((_, kind), _)| **kind == WAY_MEMBER) {
            match &block.string(*role)[..] {
                b"inner" => inner.push(id),
                // A route lists where its passengers wait too.
                role if role.starts_with(b"platform") || role.starts_with(b"stop") => {}
                _ => outer.push(id),
            }
        }
        // Relations are held to the end, and shared bytes would keep their whole block in memory.
        let copy = |bytes: &Bytes| Bytes::copy_from_slice(bytes);
        Self {
            id: relation.id,
            tags: tags_of(block, &relation.keys, &relation.values, copy),
            outline: Outline::Ways { outer, inner },
        }
    }

    pub fn kind(&self) -> &'static str {
        match self.outline {
            Outline::Location(_) => "node",
            Outline::Nodes(_) => "way",
            Outline::Ways { .. } => "relation",
        }
    }

    /// Its id, and then 1 for a node, 2 for a way or 3 for a relation, as in Planetiler.
    pub fn unique_id(&self) -> i128 {
        let digit = match self.outline {
            Outline::Location(_) => 1,
            Outline::Nodes(_) => 2,
            Outline::Ways { .. } => 3,
        };
        10 * i128::from(self.id) + digit
    }

    /// The ways of a relation.
    pub fn members(&self) -> impl Iterator<Item = i64> {
        let lists: [&[i64]; 2] = match &self.outline {
            Outline::Ways { outer, inner } => [outer, inner],
            _ => [&[]; 2],
        };
        lists.into_iter().flatten().copied()
    }

    /// A feature without a shape. The values of `numeric` keys are read as lengths.
    pub fn fields(&self, numeric: &[&str], names: &mut FieldNames) -> Feature {
        let mut feature = Feature::default();
        let id = names
            .wanted("osm_id")
            .map(|name| (name, feature::integer(self.id)));
        let kind = names
            .wanted("osm_type")
            .map(|name| (name, Value::from(self.kind())));
        feature.attributes.extend(id.into_iter().chain(kind));
        for (key, value) in &self.tags.0 {
            let key = feature.text(key);
            if let Some(name) = names
                .wanted(&key)
                .filter(|_| key != "osm_id" && key != "osm_type")
            {
                let value = tags::value(&key, &feature.text(value), numeric.contains(&&*key));
                feature.attributes.push((name, value));
            }
        }
        feature
    }

    /// Whether its tags meet a condition, if there is one.
    pub fn meets(&self, condition: Option<&Condition>) -> bool {
        condition.is_none_or(|condition| {
            let mut attributes = self.fields(&[], &mut FieldNames::new(&|_| true)).attributes;
            attributes.push((HIDDEN.into(), self.tags.is_hidden().into()));
            condition.holds(&attributes)
        })
    }
}

fn tags_of(block: &Block, keys: &[u32], values: &[u32], keep: impl Fn(&Bytes) -> Bytes) -> Tags {
    let tags = block.tags(keys, values);
    Tags(tags.map(|(key, value)| (keep(key), keep(value))).collect())
}
