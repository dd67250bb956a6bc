//! The warnings that need all that one layer has read, or all that a build has.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::options::ReadOptions;
use super::report::{Cases, ReadReport};

/// The flaws of an OSM element that the edge of the extract cuts. With the last, a part of it is kept.
pub(super) const OSM_NODE_MISSING: &str = "osm_node_missing";
pub(super) const OSM_WAY_MISSING: &str = "osm_way_missing";
pub(super) const OSM_RING_CUT: &str = "osm_ring_cut";

/// What the files have shown besides their features.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Signs {
    /// Whether the coastline has the sea all around it.
    pub is_of_islands: bool,
    /// Whether some GeoJSON feature has a number as its `id`.
    pub has_ids: bool,
    /// Whether the member `tippecanoe` of some feature has zooms, and whether one has a layer.
    pub has_zooms: bool,
    pub names_layers: bool,
    /// The values of the folders `type=…` from which features came.
    pub types: BTreeSet<String>,
    /// The options that were given, and that apply to the format of some file.
    pub heeded: BTreeSet<String>,
}

impl Signs {
    pub(super) fn absorb(&mut self, other: Self) {
        self.is_of_islands |= other.is_of_islands;
        self.has_ids |= other.has_ids;
        self.has_zooms |= other.has_zooms;
        self.names_layers |= other.names_layers;
        self.types.extend(other.types);
        self.heeded.extend(other.heeded);
    }
}

impl ReadReport {
    /// Warns of areas that one layer has lost, and of things that do not belong in one layer.
    pub(crate) fn review_areas(&mut self, subject: &str) {
        let skipped = [OSM_NODE_MISSING, OSM_WAY_MISSING].map(|flaw| self.skipped.get(flaw));
        let cases = Vec::from_iter(
            skipped
                .into_iter()
                .chain([self.repaired.get(OSM_RING_CUT)])
                .flatten(),
        );
        if let Some(Cases { first, .. }) = cases.first() {
            let count: u64 = cases.iter().map(|cases| cases.count).sum();
            self.warn(format!(
                "{subject} lacks all or part of some areas, as the extract cuts them: {count} (first: {first}); \
                 to keep them whole, cut it with `osmium extract -s smart`"
            ));
        }
        if let types @ [first, _, ..] = &Vec::from_iter(self.signs.types.iter().cloned())[..] {
            self.warn(format!(
                "{subject} comes from folders of several types, which count alike: {}; pick one with option `condition` \"type = '{}'\"",
                types.join(", "),
                first.replace('\'', "''")
            ));
        }
    }

    /// Warns of the options, of any layer, that have had no effect.
    pub(crate) fn review_options<'a>(&mut self, all: impl IntoIterator<Item = &'a ReadOptions>) {
        for options in all {
            for (name, formats) in options.for_some_formats() {
                if !self.signs.heeded.contains(name) {
                    self.warn(format!(
                        "option `{name}` has no effect, as it is only for {formats}; leave it out"
                    ));
                }
            }
            for field in &options.exclude {
                if !self.has_field(field) && !options.needed_fields.contains(field) {
                    self.warn(format!(
                        "option `exclude` names `{field}`, but the input has no such field"
                    ));
                }
            }
        }
    }
}
