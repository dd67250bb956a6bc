//! Colouring shapes by a field: a colour for each class, or a ramp for numbers.
//!
//! The values come from the largest tiles of each zoom. A sum grows a hundredfold over four zooms, so where the
//! values of the zooms differ much, each zoom gets a ramp of its own.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::metadata::VectorLayer;
use super::properties::layers_of;
use super::tileset::Tileset;
use crate::sorting::sort_by_float;
use crate::{Error, Result};

/// The key of a style's metadata that says what its colours mean.
const LEGEND: &str = "nestiles:legend";

/// For the commonest classes. All colours here show on both a light and a dark ground.
const CLASS_COLOURS: [&str; 12] = [
    "#3f7fbf", "#e8862e", "#4aa05a", "#d1495b", "#8e6bbf", "#c9b22e", "#35b0b5", "#e07fb5",
    "#8c6248", "#9cc24a", "#2f5d78", "#f2a98a",
];
/// Further classes go round the hues by the golden angle, which keeps neighbours in the list apart.
const HUE_STEP_DEGREES: usize = 137;
/// A style lists each class in each of its layers, so rarer classes than these get no colour.
const MOST_CLASSES: usize = 3000;
const RAMP: [&str; 7] = [
    "#ecc94b", "#e9a13c", "#e07744", "#cc5058", "#a63a74", "#77388f", "#4a3fa3",
];
const NO_VALUE_COLOUR: &str = "#9a9a9a";
const OUTLINE_COLOUR: &str = "rgba(0, 0, 0, 0.35)";
/// This share of a zoom's values lies beyond each end of its ramp, so that one wrong height does not flatten it.
const OUTLYING_SHARE: f64 = 0.01;
/// A ramp goes by ratios if its values span more than this one, and zooms share a ramp if theirs differ by less.
const WIDE_RATIO: f64 = 20.0;
const ALIKE_RATIO: f64 = 4.0;

/// Inflated tiles, each with its zoom.
pub(super) type TileSample = Vec<(u8, Vec<u8>)>;

pub(super) struct Colouring<'a> {
    tileset: &'a Tileset,
    field: &'a str,
    scale: Scale,
}

enum Scale {
    /// From the commonest.
    Classes(Vec<String>),
    /// By the zoom from which a ramp holds: the value at which each colour after the first begins.
    Ramps(BTreeMap<u8, Vec<f64>>),
}

/// The property in which a layer has a field. `-E` adds the operation to the name if a field has several.
pub(super) fn property_of(layer: &VectorLayer, field: &str) -> Option<String> {
    let names = [
        "",
        "_class",
        "_area_mean",
        "_mean",
        "_largest",
        "_sum",
        "_max",
    ]
    .map(|end| format!("{field}{end}"));
    names
        .into_iter()
        .find(|name| layer.fields.contains_key(name))
}

pub(super) fn has_field(tileset: &Tileset, field: &str) -> bool {
    let mut layers = tileset.metadata.layers.iter();
    layers.any(|layer| property_of(layer, field).is_some())
}

impl<'a> Colouring<'a> {
    pub fn new(tileset: &'a Tileset, field: &'a str, sample: TileSample) -> Result<Self> {
        if !has_field(tileset, field) {
            let advice = "give option `color_by` a field that `nestiles inspect` lists";
            return Err(Error::file(
                &tileset.path,
                format!("no layer has a field `{field}`"),
                advice,
            ));
        }
        let mut counts: BTreeMap<String, u64> = BTreeMap::new();
        let mut numbers: BTreeMap<u8, Vec<f64>> = BTreeMap::new();
        let mut has_text = tileset.metadata.is_grouped_by(field);
        let damaged = |cause| tileset.damaged_tile(cause);
        for (zoom, tile) in sample {
            for layer in layers_of(tile).map_err(damaged)? {
                let property = tileset
                    .metadata
                    .layer(&layer.name)
                    .and_then(|own| property_of(own, field));
                for value in layer.values_of(property.as_slice()).map_err(damaged)? {
                    let text = value.spelled();
                    match text.trim().parse::<f64>() {
                        Ok(number) if number.is_finite() => {
                            numbers.entry(zoom).or_default().push(number)
                        }
                        _ => has_text = true,
                    }
                    *counts.entry(text).or_default() += 1;
                }
            }
        }
        let scale = if has_text || numbers.is_empty() {
            let mut classes = Vec::from_iter(counts);
            classes.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
            Scale::Classes(
                classes
                    .into_iter()
                    .take(MOST_CLASSES)
                    .map(|(class, _)| class)
                    .collect(),
            )
        } else {
            Scale::Ramps(ramps(numbers))
        };
        Ok(Self {
            tileset,
            field,
            scale,
        })
    }

    /// Recolours some layers of a style, and gives it the legend.
    pub fn apply_to(&self, style: &mut Value, is_wanted: impl Fn(&Value) -> bool) {
        let layers = style["layers"].as_array_mut().into_iter().flatten();
        for layer in layers.filter(|layer| is_wanted(layer)) {
            self.apply(layer);
        }
        style["metadata"][LEGEND] = self.legend();
    }

    /// Recolours a layer of the style, if its features have the field.
    fn apply(&self, layer: &mut Value) {
        let listed = self
            .tileset
            .metadata
            .layer(layer["source-layer"].as_str().unwrap_or_default());
        let kind = layer["type"].as_str().unwrap_or_default().to_owned();
        let property = listed.and_then(|listed| property_of(listed, self.field));
        let Some(property) =
            property.filter(|_| ["fill", "fill-extrusion", "circle"].contains(&&*kind))
        else {
            return;
        };
        let paint = &mut layer["paint"];
        paint[format!("{kind}-color")] = self.colour(&property);
        if let Some(outline) = paint.get_mut("fill-outline-color") {
            *outline = json!(OUTLINE_COLOUR);
        }
    }

    fn colour(&self, property: &str) -> Value {
        let ramp = |starts: &[f64]| {
            // `to-number` makes 0 of null, so a missing value is passed as text that is no number.
            let number = json!([
                "to-number",
                ["coalesce", ["get", property], "none"],
                f32::MIN
            ]);
            let head = [json!("step"), number, json!(NO_VALUE_COLOUR)];
            let stops = colours_from(f64::from(f32::MIN) / 2.0, starts);
            Value::from_iter(
                head.into_iter()
                    .chain(stops.flat_map(|(start, colour)| [json!(start), json!(colour)])),
            )
        };
        match &self.scale {
            Scale::Classes(classes) if classes.is_empty() => json!(NO_VALUE_COLOUR),
            Scale::Classes(classes) => {
                let head = [json!("match"), json!(["to-string", ["get", property]])];
                let cases = classes
                    .iter()
                    .enumerate()
                    .flat_map(|(rank, class)| [json!(class), json!(class_colour(rank))]);
                head.into_iter()
                    .chain(cases)
                    .chain([json!(NO_VALUE_COLOUR)])
                    .collect()
            }
            Scale::Ramps(ramps) => {
                let mut stops = Vec::from_iter(
                    ramps
                        .iter()
                        .flat_map(|(zoom, starts)| [json!(zoom), ramp(starts)]),
                );
                if ramps.len() == 1 {
                    return stops.remove(1);
                }
                [json!("step"), json!(["zoom"])]
                    .into_iter()
                    .chain(stops.split_off(1))
                    .collect()
            }
        }
    }

    /// It has `classes`, each with its colour, or else `ramps`, each with its first zoom and the value from which
    /// each colour holds.
    fn legend(&self) -> Value {
        let mut legend = json!({ "field": self.field });
        match &self.scale {
            Scale::Classes(classes) => {
                let pairs = classes
                    .iter()
                    .enumerate()
                    .map(|(rank, class)| json!([class, class_colour(rank)]));
                legend["classes"] = pairs.collect();
            }
            Scale::Ramps(ramps) => {
                // JSON has no infinity, so the first colour starts at null.
                let ramp = |(zoom, starts): (&u8, &Vec<f64>)| json!({ "zoom": zoom, "stops": Vec::from_iter(colours_from(f64::NEG_INFINITY, starts)) });
                legend["ramps"] = ramps.iter().map(ramp).collect();
            }
        }
        legend
    }
}

fn class_colour(rank: usize) -> String {
    let lightness = [45, 62][rank % 2];
    let further = || format!("hsl({}, 50%, {lightness}%)", rank * HUE_STEP_DEGREES % 360);
    CLASS_COLOURS
        .get(rank)
        .map_or_else(further, |&colour| colour.to_owned())
}

/// Each start with its colour. Fewer starts still span the whole ramp.
fn colours_from(first: f64, starts: &[f64]) -> impl Iterator<Item = (f64, &'static str)> {
    let colour = |index: usize| RAMP[index * (RAMP.len() - 1) / starts.len().max(1)];
    std::iter::once(first)
        .chain(starts.iter().copied())
        .zip((0..=starts.len()).map(colour))
}

fn ramps(mut numbers: BTreeMap<u8, Vec<f64>>) -> BTreeMap<u8, Vec<f64>> {
    let range_of = |(&zoom, values): (&u8, &mut Vec<f64>)| {
        sort_by_float(values, |&value| value);
        let outlying = (OUTLYING_SHARE * values.len() as f64) as usize;
        let (low, greatest) = (values[outlying], values[values.len() - 1]);
        // The few greatest sums are the towns, and a ramp by ratios has room for them.
        let is_wide = low >= 0.0 && greatest > WIDE_RATIO * low.max(1.0);
        (
            zoom,
            [
                low,
                if is_wide {
                    greatest
                } else {
                    values[values.len() - 1 - outlying]
                },
            ],
        )
    };
    let are_whole = numbers.values().flatten().all(|value| value.fract() == 0.0);
    let ranges = BTreeMap::from_iter(numbers.iter_mut().map(range_of));
    let widest = ranges.values().fold([f64::MAX, f64::MIN], |all, own| {
        [all[0].min(own[0]), all[1].max(own[1])]
    });
    let is_alike = |[low, high]: &[f64; 2]| ALIKE_RATIO * (high - low) >= widest[1] - widest[0];
    if ranges.values().all(is_alike) {
        return [(0, starts_in(widest, are_whole))].into();
    }
    ranges
        .into_iter()
        .map(|(zoom, range)| (zoom, starts_in(range, are_whole)))
        .collect()
}

/// Ascending values of two digits that part a range into as many lengths as the ramp has colours.
fn starts_in([low, high]: [f64; 2], are_whole: bool) -> Vec<f64> {
    // Counts and sums start at 0 or 1.
    let least = if low == 0.0 && high > WIDE_RATIO {
        1.0
    } else {
        low
    };
    let is_wide = least > 0.0 && high > WIDE_RATIO * least;
    let start = |index: usize| {
        let share = index as f64 / RAMP.len() as f64;
        let exact = if is_wide {
            least * (high / least).powf(share)
        } else {
            low + (high - low) * share
        };
        let precision = if is_wide { exact } else { high - low };
        let digits = 1.0 + (exact.abs().log10().floor() - precision.log10().floor()).max(0.0);
        format!("{exact:.*e}", digits.min(15.0) as usize)
            .parse()
            .unwrap_or(exact)
    };
    let mut starts: Vec<f64> = (1..RAMP.len())
        .map(start)
        .map(|start: f64| if are_whole { start.ceil() } else { start })
        .filter(|&start| start > low && start.abs() < f64::from(f32::MAX) / 2.0)
        .collect();
    starts.dedup_by(|later, earlier| later <= earlier);
    starts
}
