//! Lists of nodes as few bytes, for `#[serde(with)]`. Each rung stores its whole outline, and the next reads it.
//!
//! Most nodes are corners that start an edge to the next node. For those the vertex says all.

use serde::de::{Deserializer, Error, Visitor};
use serde::ser::Serializer;

use super::{Node, Point};

/// The bits of a node's first byte, which say what follows its vertex, label and owner.
const DIRECTION: u8 = 1;
const ALONG: u8 = 2;
const RADIUS: u8 = 4;
/// These say that the label or the owner differs from that of the node before.
const LABEL: u8 = 8;
const OWNER: u8 = 16;
/// About what a node takes.
const USUAL_BYTES: usize = 32;

pub fn serialize<S: Serializer>(nodes: &[Node], serializer: S) -> Result<S::Ok, S::Error> {
    let mut bytes = Vec::with_capacity(USUAL_BYTES * nodes.len() + 4);
    bytes.extend((nodes.len() as u32).to_le_bytes());
    let mut before = Node::free(Point::ZERO);
    for (index, node) in nodes.iter().enumerate() {
        let flags = [
            (DIRECTION, node.direction != usual_direction(nodes, index)),
            (ALONG, node.along != 0.0),
            (RADIUS, node.radius != 0.0),
            (LABEL, node.label != before.label),
            (OWNER, node.owner != before.owner),
        ];
        let flags = flags
            .iter()
            .map(|&(bit, is_set)| bit * u8::from(is_set))
            .sum();
        bytes.push(flags);
        let Node {
            vertex, direction, ..
        } = *node;
        let floats = [
            (0, vertex.x),
            (0, vertex.y),
            (DIRECTION, direction.x),
            (DIRECTION, direction.y),
            (ALONG, node.along),
            (RADIUS, node.radius),
        ];
        for (_, value) in floats.iter().filter(|(bit, _)| flags & bit == *bit) {
            bytes.extend_from_slice(&value.to_le_bytes());
        }
        for (_, value) in [(LABEL, node.label), (OWNER, node.owner)]
            .iter()
            .filter(|(bit, _)| flags & bit != 0)
        {
            bytes.extend_from_slice(&value.to_le_bytes());
        }
        before = *node;
    }
    serializer.serialize_bytes(&bytes)
}

pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Vec<Node>, D::Error> {
    struct Unpacker;
    impl Visitor<'_> for Unpacker {
        type Value = Vec<Node>;

        fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
            formatter.write_str("packed nodes")
        }

        fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Vec<Node>, E> {
            unpacked(bytes).ok_or_else(|| E::custom("the nodes end early"))
        }
    }
    deserializer.deserialize_bytes(Unpacker)
}

fn unpacked(mut bytes: &[u8]) -> Option<Vec<Node>> {
    fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
        bytes.split_off(..N)?.try_into().ok()
    }
    let count = u32::from_le_bytes(take(&mut bytes)?) as usize;
    let mut nodes = Vec::with_capacity(count.min(bytes.len()));
    let mut node = Node::free(Point::ZERO);
    for _ in 0..count {
        let [flags] = take(&mut bytes)?;
        let mut float = |bit: u8, usual: f64| match flags & bit == bit {
            true => take(&mut bytes).map(f64::from_le_bytes),
            false => Some(usual),
        };
        node.vertex = Point::new(float(0, 0.0)?, float(0, 0.0)?);
        // NaN marks it until the next vertex is known.
        node.direction = Point::new(float(DIRECTION, f64::NAN)?, float(DIRECTION, f64::NAN)?);
        node.along = float(ALONG, 0.0)?;
        node.radius = float(RADIUS, 0.0)?;
        for (bit, number) in [(LABEL, &mut node.label), (OWNER, &mut node.owner)] {
            if flags & bit != 0 {
                *number = u32::from_le_bytes(take(&mut bytes)?);
            }
        }
        nodes.push(node);
    }
    for index in 0..count {
        if nodes[index].direction.x.is_nan() {
            nodes[index].direction = usual_direction(&nodes, index);
        }
    }
    Some(nodes)
}

fn usual_direction(nodes: &[Node], index: usize) -> Point {
    let next = nodes.get(index + 1).unwrap_or(&nodes[0]);
    (next.vertex - nodes[index].vertex).unit()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Ring;

    #[test]
    fn nodes_come_back_as_they_were_and_plain_corners_take_little() {
        let packed = |nodes: &[Node]| {
            let mut output = postcard::Serializer {
                output: postcard::ser_flavors::StdVec::new(),
            };
            serialize(nodes, &mut output).unwrap();
            let bytes = postcard::ser_flavors::Flavor::finalize(output.output).unwrap();
            let back = deserialize(&mut postcard::Deserializer::from_bytes(&bytes));
            assert_eq!(back.unwrap(), nodes);
            bytes.len()
        };
        let corners = [(0.0, 0.0), (9.0, 1.0), (8.0, 7.0), (1.0, 9.0)];
        let mut nodes = Ring::through(&corners.map(|(x, y)| Point::new(x, y))).nodes;
        assert!(packed(&nodes) < 21 * nodes.len());
        (nodes[1].along, nodes[1].radius, nodes[3].owner) = (2.0, 30.0, 7);
        nodes[2] = Node::free(nodes[1].vertex);
        packed(&nodes);
    }
}
