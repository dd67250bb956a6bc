//! Which barriers a build reads, and to which layers each applies.

use super::BuildOptions;
use crate::input::{Condition, GeometryType};
use crate::pipeline::Barrier;
use crate::{BarrierOptions, Error, LayerKind, LayerOptions, ReadOptions, Result};

impl BuildOptions {
    /// Takes their own barriers out of the layers, and adds those for all.
    pub(super) fn barriers_for(&self, layers: &mut [LayerOptions]) -> Result<Vec<Barrier>> {
        let mut barriers = Vec::new();
        for target in 0..layers.len() {
            for options in std::mem::take(&mut layers[target].barriers) {
                let barrier = resolve(options, vec![target], layers, &layers[target].read);
                barriers.push(barrier.map_err(|error| layers[target].blame(error))?);
            }
        }
        for options in &self.barriers {
            let is_target = |&layer: &usize| {
                layers[layer].is_aggregated() && options.layer.as_ref() != Some(&layers[layer].name)
            };
            let targets = (0..layers.len()).filter(is_target).collect();
            barriers.push(resolve(options.clone(), targets, layers, &self.read)?);
        }
        Ok(barriers)
    }
}

/// `reading` is how the footprints are read.
fn resolve(
    options: BarrierOptions,
    targets: Vec<usize>,
    layers: &[LayerOptions],
    reading: &ReadOptions,
) -> Result<Barrier> {
    options.check()?;
    let mut barrier = Barrier {
        inputs: options.inputs,
        read: options.read.for_barriers(reading),
        geometry: GeometryType::LinesOrPolygons,
        side: None,
        is_layer: options.layer.is_some(),
        optional: false,
        minimum_zoom: options.minimum_zoom,
        targets,
    };
    let Some(name) = options.layer else {
        return Ok(barrier);
    };
    let can_bar = |(index, layer): &(usize, &LayerOptions)| {
        layer.kind != LayerKind::Points && !barrier.targets.contains(index)
    };
    let others = Vec::from_iter(
        layers
            .iter()
            .enumerate()
            .filter(can_bar)
            .map(|(_, layer)| layer),
    );
    let Some(layer) = others.iter().find(|layer| layer.name == name) else {
        let names = Vec::from_iter(others.iter().map(|layer| format!("`{}`", layer.name)));
        let advice = if names.is_empty() {
            "add that layer".to_owned()
        } else {
            format!("name one of {}", names.join(", "))
        };
        return Err(Error::Argument(format!(
            "`{name}` is no layer that can be its barrier; {advice}, or give the barrier a source"
        )));
    };
    barrier.read = ReadOptions {
        condition: Condition::all_of(layer.read.condition.iter().chain(&options.read.condition)),
        needed_fields: Vec::new(),
        ..layer.read.for_barriers(&layer.read)
    };
    barrier.inputs = layer.inputs.clone();
    barrier.geometry = layer.selection().geometry;
    barrier.side = layer.selection().side;
    // An inland extract has no sea.
    barrier.optional = layer.optional || barrier.side.is_some();
    Ok(barrier)
}
