//! Versions 1 and 2, which hold the whole hierarchy in one frame. They become version 3 in memory, with one
//! record that has all parts for its children and lasts from 0 to ∞.

use super::conversion::{are_rings, point};
use super::format::{SavedBarriers, Solving, Summary, WholeBody};
use super::records::restored;
use super::writing::{Block, NestWriter};
use crate::geometry::{Bounds, Region, Ring};
use crate::input::shell_vertices;
use crate::union::{Class, Parts};

/// The version that has barriers after its body.
const BARRIER_VERSION: u32 = 2;

/// Takes the inflated frame of such a file. Returns `None` if its parts do not fit together.
pub fn migrated(version: u32, bytes: &[u8]) -> Option<Vec<u8>> {
    let ((solving, body), rest): ((Solving, WholeBody), _) =
        postcard::take_from_bytes(bytes).ok()?;
    let barriers = if version == BARRIER_VERSION {
        postcard::from_bytes(rest).ok()?
    } else {
        SavedBarriers::default()
    };
    let options = solving.options(barriers, None)?;
    let fields = body.features.fields.clone();
    let footprints = body.features.restore()?;
    let mut parts = Parts {
        regions: Vec::new(),
        members: Vec::new(),
    };
    for (members, rings) in body.parts {
        let has_members = members
            .iter()
            .max()
            .is_some_and(|&last| (last as usize) < footprints.len());
        if !has_members || !are_rings(&rings) {
            return None;
        }
        let rings = Vec::from_iter(
            rings
                .into_iter()
                .map(|ring| Ring::through(&Vec::from_iter(ring.into_iter().map(point)))),
        );
        parts.regions.push(Region {
            key: Class::default().key_of(rings[0].origin()),
            rings,
        });
        parts.members.push(members);
    }
    let members = parts.members_in(&footprints, &parts.homes(&footprints));
    let named = Vec::from_iter(
        parts
            .regions
            .iter()
            .zip(&members)
            .map(|(part, members)| (part.key, &members[..])),
    );
    let features = Block::of_features(&Vec::from_iter(&footprints), &named).ok()?;
    let growth = restored(parts.regions, body.arcs, body.events, Some)?;
    let summary = Summary {
        fields,
        features: footprints.len() as u64,
        parts: growth.children.len() as u64,
        merges: growth.merges().len() as u64,
        arcs: growth.history.arcs.len() as u64,
        solutions: 1 + growth
            .history
            .breakpoints(options.alpha_range)
            .iter()
            .filter(|&&alpha| alpha < options.alpha_range[1])
            .count() as u64,
        ..Summary::of(solving, Bounds::around(shell_vertices(&footprints)))
    };
    let mut file = Vec::new();
    let mut writer = NestWriter::new(&mut file).ok()?;
    if !growth.children.is_empty() {
        writer.add(None, &features).ok()?;
        writer
            .add(
                Some([0.0, f64::INFINITY]),
                &Block::of_regions(&[growth]).ok()?,
            )
            .ok()?;
    }
    writer.finish(summary, &options.barriers).ok()?;
    Some(file)
}
