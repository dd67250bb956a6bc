//! The lines of relations, such as borders and routes. A way is one line, however many relations have it.

use rustc_hash::FxHashMap;

use super::element::Element;
use super::filter::{Filter, Filters, Taken};
use super::pbf::{Block, Way};
use crate::input::feature::GeometryType;

/// For each way, the layers of lines that take one of its relations, with that relation.
pub struct Members<'a>(FxHashMap<i64, Vec<(usize, &'a Element)>>);

impl<'a> Members<'a> {
    pub fn new(relations: impl Iterator<Item = &'a Taken>, filters: &Filters) -> Self {
        let mut members = FxHashMap::<_, Vec<_>>::default();
        for Taken { element, layers } in relations {
            for &layer in layers
                .iter()
                .filter(|&&layer| filters.each[layer].geometry == GeometryType::Lines)
            {
                for way in element.members() {
                    members.entry(way).or_default().push((layer, element));
                }
            }
        }
        Self(members)
    }

    /// Adds a way for the layers that take it or one of its relations.
    pub fn take(&self, block: &Block, way: &Way, filters: &Filters, taken: &mut Vec<Taken>) {
        let mut own = filters.way(block, way);
        let relations = self.0.get(&way.id).map_or(&[][..], Vec::as_slice);
        let mut layers = Vec::from_iter(relations.iter().map(|(layer, _)| *layer));
        layers.sort_unstable();
        layers.dedup();
        for layer in layers {
            let is_taken_itself = own.as_ref().is_some_and(|own| own.layers.contains(&layer));
            own.iter_mut()
                .for_each(|own| own.layers.retain(|&other| other != layer));
            let relations = relations
                .iter()
                .filter(|(other, _)| *other == layer)
                .map(|(_, relation)| *relation);
            let element = line(
                Element::from_way(block, way),
                is_taken_itself,
                relations,
                &filters.each[layer],
            );
            taken.extend(element.map(|element| Taken {
                element,
                layers: vec![layer],
            }));
        }
        taken.extend(own);
    }
}

/// The way with the tags of one relation over its own: of those that meet the layer's condition, the
/// one for the largest unit. So the border of a country is not taken for that of a town on it.
fn line<'a>(
    way: Element,
    is_taken_itself: bool,
    relations: impl Iterator<Item = &'a Element>,
    filter: &Filter,
) -> Option<Element> {
    let with_tags_of = |relation: &Element| {
        // A route may run over a way of another kind than its own tags name.
        let (key, _) = filter.reason(&relation.tags)?;
        if way.tags.get(key).is_some() && !is_taken_itself && !relation.tags.is_boundary() {
            return None;
        }
        let mut line = way.clone();
        let is_replaced = |key| relation.tags.0.iter().any(|(other, _)| *other == key);
        line.tags.0.retain(|(key, _)| !is_replaced(key.clone()));
        line.tags.0.extend_from_slice(&relation.tags.0);
        Some(line)
    };
    let choices = is_taken_itself
        .then(|| way.clone())
        .into_iter()
        .chain(relations.filter_map(with_tags_of));
    choices.min_by_key(|line| {
        (
            !line.meets(filter.condition.as_ref()),
            line.tags.admin_level(),
        )
    })
}
