//! Features from OSM PBF, for any number of layers at once: nodes, then ways, then relations.
//!
//! The files are read as one extract, and in passes, so that only the nodes of the wanted ways are
//! ever in memory. `tags` has all of OpenStreetMap's conventions.

mod areas;
mod blocks;
mod chains;
mod coast;
mod element;
mod extract;
mod features;
mod filter;
mod land;
mod members;
mod pbf;
mod points;
mod shores;
mod survey;
mod tags;
mod versions;

use std::fs::File;
use std::path::PathBuf;

use super::source::Source;
use crate::Result;
use crate::input::faults::Place;
use crate::input::feature::{
    self, Feature, FieldNames, GeometryParts, GeometryType, Rings, Shape, Side,
};
use crate::input::intake::{Feed, Intake, Record};
use blocks::Blocks;
use coast::Coast;
use element::{DERIVED_FIELDS, Element, UNIQUE_ID};
use features::Maker;
use filter::{Filter, Filters, Taken};
use members::Members;
use points::Nodes;
use survey::Survey;

/// Each source comes with its name for messages.
pub fn read(sources: Vec<(PathBuf, Source)>, intakes: &mut [Intake]) -> Result<()> {
    let temp_dir = intakes
        .first()
        .map(|intake| intake.options.temp_dir())
        .unwrap_or_default();
    let open = |(name, source): (PathBuf, Source)| Ok((source.into_file(&name, &temp_dir)?, name));
    let files: Vec<_> = sources.into_iter().map(open).collect::<Result<_>>()?;
    read_files(&files, intakes)
}

fn read_files(files: &[(File, PathBuf)], intakes: &mut [Intake]) -> Result<()> {
    let filters = Filters::new(intakes.iter().map(Filter::of).collect::<Result<_>>()?);
    let Some(first) = intakes.first_mut() else {
        return Ok(());
    };
    let mut blocks = Blocks::open(files, first.cancellation, &mut first.report)?;
    let mut survey = Survey::new(&blocks, &filters)?;
    for (file, (_, name)) in files.iter().enumerate() {
        let is_own = |&block: &usize| blocks.file_of(block) == file;
        if survey.way_blocks.iter().any(is_own)
            && !survey.relations.iter().any(|(block, _)| is_own(block))
        {
            first.name.clone_from(name);
            first.warn(
                "it has no relations, which come last in a file, so check that it is not truncated",
            );
        }
    }
    if survey.is_unsorted {
        drop(survey);
        let Some(superseded) = versions::superseded(&blocks)? else {
            return files
                .chunks(1)
                .try_for_each(|file| read_files(file, intakes));
        };
        blocks.superseded = superseded;
        survey = Survey::new(&blocks, &filters)?;
    }
    let extract = survey.resolve(&blocks)?;
    let mut nodes = Vec::from_iter(filters.each.iter().map(|_| Vec::new()));
    for (layer, node) in std::mem::take(&mut survey.points) {
        nodes[layer].push(node);
    }
    let nodes = Vec::from_iter(nodes.into_iter().map(Nodes::new));
    let makers = filters
        .each
        .iter()
        .zip(&nodes)
        .map(|(filter, nodes)| Maker {
            filter,
            extract: &extract,
            nodes,
        });
    let makers = Vec::from_iter(makers);
    let members = Members::new(survey.all_relations(), &filters);

    for (file, (_, name)) in files.iter().enumerate() {
        let feeds: Vec<Feed> = intakes
            .iter_mut()
            .map(|intake| begin(intake, name))
            .collect::<Result<_>>()?;
        let own = |numbers: &[usize]| {
            Vec::from_iter(
                numbers
                    .iter()
                    .copied()
                    .filter(|&block| blocks.file_of(block) == file),
            )
        };
        let (point_blocks, way_blocks) = (own(&survey.point_blocks), own(&survey.way_blocks));
        let nodes = blocks.map(&point_blocks, |_, block| filters.nodes(block));
        let ways = blocks.map(&way_blocks, |_, block| {
            let mut taken = Vec::new();
            block
                .ways()
                .for_each(|way| members.take(block, way, &filters, &mut taken));
            Ok(taken)
        });
        for batch in nodes.chain(ways) {
            deliver(&batch?, &makers, intakes, &feeds)?;
        }
        for (_, relations) in survey
            .relations
            .iter()
            .filter(|(block, _)| blocks.file_of(*block) == file)
        {
            deliver(relations, &makers, intakes, &feeds)?;
        }
        if file + 1 == files.len()
            && let Some(coast) =
                Coast::new(survey.coast.iter().map(Vec::as_slice).collect(), &extract)
        {
            for (intake, feed) in intakes.iter_mut().zip(&feeds) {
                if let Some(side) = intake.side {
                    deliver_coast(&coast, side, intake, feed)?;
                }
            }
        }
        intakes.iter_mut().try_for_each(Intake::end_layer)?;
    }
    Ok(())
}

fn begin<'a>(intake: &mut Intake<'a>, name: &PathBuf) -> Result<Feed<'a>> {
    intake.name.clone_from(name);
    let named = intake.options.named_fields()?;
    intake.declare_fields(
        DERIVED_FIELDS
            .into_iter()
            .filter(|field| named.iter().any(|name| name == field)),
    );
    intake.begin_layer(Some("EPSG:4326".into()))
}

fn deliver(
    batch: &[Taken],
    makers: &[Maker],
    intakes: &mut [Intake],
    feeds: &[Feed],
) -> Result<()> {
    let mut records = Vec::from_iter(makers.iter().map(|_| Vec::new()));
    for Taken { element, layers } in batch {
        for &layer in layers {
            // The coastline, and the relations of a layer of lines, have their features made elsewhere.
            let Filter { side, geometry, .. } = makers[layer].filter;
            if side.is_none() && !(*geometry == GeometryType::Lines && element.kind() == "relation")
            {
                records[layer].push(Record {
                    place: Place(element.kind(), element.id),
                    // A block is a batch, whatever its size.
                    bytes: 0,
                    content: element,
                });
            }
        }
    }
    for (layer, records) in records
        .iter()
        .enumerate()
        .filter(|(_, records)| !records.is_empty())
    {
        let decode =
            |element: &&Element, names: &mut FieldNames| Ok(makers[layer].feature(element, names));
        intakes[layer].push(&feeds[layer], records, &decode)?;
    }
    Ok(())
}

/// Each polygon is a feature. What was mended is counted once, with the first one of the sea.
fn deliver_coast(coast: &Coast, side: Side, intake: &mut Intake, feed: &Feed) -> Result<()> {
    coast
        .warnings
        .iter()
        .for_each(|warning| intake.warn(warning));
    intake.report.signs.is_of_islands = coast.is_of_islands;
    let polygons = if side == Side::Water {
        &coast.sea
    } else {
        &coast.land
    };
    let named = intake.options.named_fields()?;
    let record = |(number, rings)| Record {
        place: Place("polygon of the coastline", number),
        bytes: 0,
        content: (number, rings),
    };
    let decode = |(number, rings): &(i64, &Rings), names: &mut FieldNames| {
        let ids = named
            .iter()
            .filter(|name| ["osm_id", UNIQUE_ID].contains(&name.as_str()));
        let ids = std::collections::BTreeSet::from_iter(ids);
        Ok(Feature {
            shape: Shape::GeometryParts(GeometryParts {
                polygons: vec![rings.to_vec()],
                is_constructed: true,
                ..GeometryParts::default()
            }),
            attributes: ids
                .into_iter()
                .filter_map(|id| Some((names.wanted(id)?, feature::integer(*number))))
                .collect(),
            repairs: if *number == 0 && side == Side::Water {
                coast.repairs.clone()
            } else {
                Vec::new()
            },
            ..Feature::default()
        })
    };
    intake.push(
        feed,
        &Vec::from_iter((0..).zip(polygons).map(record)),
        &decode,
    )
}
