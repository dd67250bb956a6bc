//! Writes OSM PBF.

use std::collections::HashMap;

use prost::encoding::{encode_varint, sint64};

use crate::command::Folder;
use crate::input::writers::osm::{block, deltas, message};

/// The step of an extract's grid: about 11 m.
pub const STEP_DEGREES: f64 = 1e-4;

type Fields = Vec<(u32, Vec<u8>)>;

/// Nodes, ways and relations are each numbered from 0. Tags are written as `key=value key=two+words`.
#[derive(Clone, Default)]
pub struct Extract {
    /// West, south, east and north in degrees.
    pub header_box: Option<[f64; 4]>,
    pub is_history: bool,
    /// Of all elements.
    pub version: usize,
    strings: Vec<String>,
    pub nodes: Vec<(i64, [i64; 2], Vec<u64>)>,
    known: HashMap<[i64; 2], i64>,
    pub ways: Vec<(i64, Vec<i64>, Vec<u64>)>,
    relations: Vec<Fields>,
}

fn varints(numbers: impl IntoIterator<Item = u64>) -> Vec<u8> {
    let mut bytes = Vec::new();
    numbers
        .into_iter()
        .for_each(|number| encode_varint(number, &mut bytes));
    bytes
}

fn tag_fields(tags: &[u64]) -> Fields {
    Vec::from_iter([2, 3].map(|field| {
        (
            field,
            varints(tags.iter().copied().skip(field as usize - 2).step_by(2)),
        )
    }))
}

impl Extract {
    fn string(&mut self, text: &str) -> u64 {
        self.strings.push(text.replace('+', " "));
        self.strings.len() as u64
    }

    /// Keys and values in turn.
    fn tags(&mut self, tags: &str) -> Vec<u64> {
        let words = tags.split([' ', '=']).filter(|word| !word.is_empty());
        words.map(|word| self.string(word)).collect()
    }

    /// A place has one node at most.
    pub fn node_at(&mut self, degrees: [f64; 2], tags: &str) -> i64 {
        let [x, y] = degrees;
        let place = [if x > 180.0 { x - 360.0 } else { x }, y]
            .map(|degrees| (degrees * 1e7).round() as i64);
        let id = *self.known.entry(place).or_insert(self.nodes.len() as i64);
        if id == self.nodes.len() as i64 {
            let tags = self.tags(tags);
            self.nodes.push((id, place, tags));
        }
        id
    }

    pub fn node(&mut self, steps: [i64; 2], tags: &str) -> i64 {
        self.node_at(steps.map(|steps| steps as f64 * STEP_DEGREES), tags)
    }

    pub fn way_of(&mut self, nodes: Vec<i64>, tags: &str) -> i64 {
        let (id, tags) = (self.ways.len() as i64, self.tags(tags));
        self.ways.push((id, nodes, tags));
        id
    }

    pub fn way_at(&mut self, degrees: &[[f64; 2]], tags: &str) -> i64 {
        let nodes = Vec::from_iter(degrees.iter().map(|&place| self.node_at(place, "")));
        self.way_of(nodes, tags)
    }

    pub fn way(&mut self, steps: &[[i64; 2]], tags: &str) -> i64 {
        let nodes = Vec::from_iter(steps.iter().map(|&place| self.node(place, "")));
        self.way_of(nodes, tags)
    }

    /// A square that runs counter-clockwise.
    pub fn area(&mut self, [x, y]: [i64; 2], side: i64, tags: &str) -> i64 {
        self.way(
            &[
                [x, y],
                [x + side, y],
                [x + side, y + side],
                [x, y + side],
                [x, y],
            ],
            tags,
        )
    }

    pub fn relation(&mut self, ways: &[(i64, &str)], tags: &str) {
        let mut fields = tag_fields(&self.tags(tags));
        fields.push((8, varints(ways.iter().map(|(_, role)| self.string(role)))));
        fields.push((9, deltas(ways.iter().map(|(way, _)| *way))));
        fields.push((10, vec![1; ways.len()]));
        self.relations.push(fields);
    }

    pub fn pbf(&self) -> Vec<u8> {
        let strings = [""]
            .into_iter()
            .chain(self.strings.iter().map(String::as_str));
        let strings = message(None, &Vec::from_iter(strings.map(|text| (1, text.into()))));
        let data = |group: Fields| {
            block(
                "OSMData",
                &message(None, &[(1, strings.clone()), (2, message(None, &group))]),
                1,
            )
        };
        let axis = |axis: usize| deltas(self.nodes.iter().map(|node| node.1[axis]));
        let versions = varints(self.nodes.iter().map(|_| self.version as u64));
        let dense = [
            (1, deltas(self.nodes.iter().map(|node| node.0))),
            (5, message(None, &[(1, versions)])),
            (8, axis(1)),
            (9, axis(0)),
            (
                10,
                varints(
                    self.nodes
                        .iter()
                        .flat_map(|node| node.2.iter().copied().chain([0])),
                ),
            ),
        ];
        let way = |(id, nodes, tags): &(i64, Vec<i64>, Vec<u64>)| {
            let mut fields = tag_fields(tags);
            fields.extend([
                (4, message(Some((1, self.version)), &[])),
                (8, deltas(nodes.clone())),
            ]);
            (3, message(Some((1, *id as usize)), &fields))
        };
        // A file without relations would seem truncated.
        let relations = self
            .relations
            .iter()
            .cloned()
            .chain([Vec::new()])
            .enumerate();
        let relations = relations.map(|(id, fields)| (4, message(Some((1, id)), &fields)));
        let mut header = vec![(4, "DenseNodes".into())];
        header.extend(self.is_history.then(|| (4, "HistoricalInformation".into())));
        if let Some([west, south, east, north]) = self.header_box {
            let mut bounds = Vec::new();
            for (field, degrees) in (1..).zip([west, east, north, south]) {
                sint64::encode(field, &((degrees * 1e9) as i64), &mut bounds);
            }
            header.push((1, bounds));
        }
        [
            block("OSMHeader", &message(None, &header), 1),
            data(vec![(2, message(None, &dense))]),
            data(self.ways.iter().map(way).collect()),
            data(relations.collect()),
        ]
        .concat()
    }

    /// As `a.osm.pbf`.
    pub fn in_folder(&self) -> Folder {
        let folder = Folder::new();
        std::fs::write(folder.path("a.osm.pbf"), self.pbf()).unwrap();
        folder
    }
}
