//! The style layers for an archive of ours. `styles/basemap.json` draws the layers of a config that it knows by name.

use serde_json::{Value, json};

use super::extrusion::is_extrusion;
use super::labels::is_label;
use super::metadata::{LayerParameters, Parameters, UNKNOWN_KIND};
use super::nested::nested_layers;
use super::style::StyleOptions;
use super::theme::{BASEMAP_COLOURS, Theme, built_in, ink, plain_layer, theme_layer};
use super::tileset::Tileset;
use crate::{LayerKind, LayerOptions, Result};

/// Stands for the aggregated layer without a name, and for one of this name.
const BUILDINGS: &str = "buildings";

/// Two kinds of layer, whose templates go by the kind and not by the name.
const SEA: &str = "sea";
const LAND: &str = "land";

/// The id of the template under which unknown polygons are drawn.
const FIRST_ON_LAND: &str = "landcover";

/// With the background.
pub(super) fn own_layers(
    tileset: &Tileset,
    parameters: &Parameters,
    theme: &Value,
    options: &StyleOptions,
) -> Result<Vec<Value>> {
    let templates = templates(theme)?;
    let is_known =
        |layer: &LayerParameters| templates.iter().any(|template| draws(template, layer));
    let is_basemap = parameters
        .layer_options
        .iter()
        .any(|layer| is_known(layer) && !is_buildings(&layer.name));
    let theme = &if is_basemap {
        in_basemap_colours(theme, &templates)
    } else {
        theme.clone()
    };
    let nested =
        |name: &str, colour| nested_layers(tileset, parameters, name, theme, colour, options);
    let has_tiles = |name: &str| tileset.metadata.layer(name).is_some();
    let unknown = |kind: &str, drawn_as: &str| {
        let layers = parameters.layer_options.iter().zip(1..);
        let layers = layers.filter(|(layer, _)| {
            [kind, UNKNOWN_KIND].contains(&&*layer.kind)
                && !is_known(layer)
                && has_tiles(&layer.name)
        });
        Vec::from_iter(
            layers.map(|(layer, place)| plain_layer(&layer.name, drawn_as, ink(theme, place))),
        )
    };

    let mut layers = vec![theme_layer(theme, "background").clone()];
    // With a layer of land, the background is what lies beyond the extract.
    let has_land = parameters
        .layer_options
        .iter()
        .any(|layer| layer.kind == LAND && has_tiles(&layer.name));
    if has_land {
        let beyond = if parameters.islands {
            "water"
        } else {
            "outside"
        };
        layers[0]["paint"]["background-color"] = basemap_colours(theme)?[beyond].take();
    }
    for template in &templates {
        if template["id"] == FIRST_ON_LAND {
            layers.extend(unknown("polygons", "fill"));
        }
        if template["id"] == BUILDINGS {
            let is_other = |name: &&String| {
                is_buildings(name) || !parameters.options_of(name).is_some_and(is_known)
            };
            let mut names = Vec::from_iter(parameters.layers.iter().filter(is_other).enumerate());
            // Of described layers the buildings lie on top, and have the theme's own colour wherever they stand.
            if let Some(place) = names
                .iter()
                .position(|(_, name)| parameters.are_described_buildings(name))
            {
                names[..place]
                    .iter_mut()
                    .for_each(|(number, _)| *number += 1);
                let (_, buildings) = names.remove(place);
                names.push((0, buildings));
            }
            for (place, name) in names {
                layers.extend(nested(
                    name,
                    Some(ink(theme, place)).filter(|_| place > 0 && has_one_colour(theme)),
                ));
            }
            continue;
        }
        match parameters
            .layer_options
            .iter()
            .find(|layer| draws(template, layer))
        {
            Some(layer) if layer.kind == "aggregated" => {
                layers.extend(nested(&layer.name, Some(&template["paint"]["fill-color"])));
            }
            Some(layer) if has_tiles(&layer.name) => {
                let mut own = template.clone();
                own["source-layer"] = json!(layer.name);
                layers.push(own);
            }
            _ => {}
        }
    }
    // Whatever comes after an extrusion is drawn over it, even a road behind it.
    let extrusions = Vec::from_iter(layers.extract_if(.., |layer| is_extrusion(layer)));
    let labels = layers.iter().position(is_label).unwrap_or(layers.len());
    layers.splice(
        labels..labels,
        [
            unknown("lines", "line"),
            extrusions,
            unknown("points", "circle"),
        ]
        .concat(),
    );
    for options in &parameters.layer_options {
        end_with_its_tiles(&mut layers, options);
    }
    Ok(layers)
}

/// Above its highest zoom a layer is gone, also where a client still shows the tiles of that zoom.
fn end_with_its_tiles(layers: &mut [Value], options: &LayerParameters) {
    let Some(highest) = options.maximum_zoom else {
        return;
    };
    let kind = if options.kind == "aggregated" {
        LayerKind::Aggregated
    } else {
        LayerKind::Lines
    };
    let names = LayerOptions::new(&options.name, kind).names_in_tiles();
    let end = u64::from(highest) + 1;
    for layer in layers
        .iter_mut()
        .filter(|layer| names.iter().any(|name| layer["source-layer"] == *name))
    {
        layer["maxzoom"] = json!(layer["maxzoom"].as_u64().map_or(end, |own| own.min(end)));
    }
}

impl Parameters {
    /// Whether a config has this aggregated layer for its buildings.
    pub(super) fn are_described_buildings(&self, name: &str) -> bool {
        is_buildings(name)
            && self
                .options_of(name)
                .is_some_and(|layer| layer.kind == "aggregated")
    }
}

fn is_buildings(name: &str) -> bool {
    name.is_empty() || name == BUILDINGS
}

/// The theme `count` has a ramp instead.
fn has_one_colour(theme: &Value) -> bool {
    theme_layer(theme, "aggregates")["paint"]["fill-color"].is_string()
}

/// Whether a template is for this layer, and for its kind.
fn draws(template: &Value, layer: &LayerParameters) -> bool {
    if [SEA, LAND].contains(&layer.kind.as_str()) || template["source-layer"] == LAND {
        return template["source-layer"] == layer.kind;
    }
    let kinds: &[&str] = match template["type"].as_str() {
        Some("fill") if template["id"] == BUILDINGS => &["aggregated"],
        Some("fill") => &["aggregated", "polygons"],
        Some("symbol") if template["layout"]["symbol-placement"] != "line" => &["points"],
        _ => &["lines"],
    };
    let fits = kinds.contains(&layer.kind.as_str())
        || layer.kind == UNKNOWN_KIND && template["id"] != BUILDINGS;
    template["source-layer"] == layer.name && fits
}

/// A theme's colours for the basemap, or else those of the light one.
fn basemap_colours(theme: &Value) -> Result<Value> {
    Ok(match theme["metadata"].get(BASEMAP_COLOURS) {
        Some(colours) => colours.clone(),
        None => Theme::Light.templates()?["metadata"][BASEMAP_COLOURS].take(),
    })
}

/// The layers of the basemap, in a theme's colours. One that is `like` an earlier one starts as a copy of it.
fn templates(theme: &Value) -> Result<Vec<Value>> {
    let mut basemap = built_in(include_str!("../../styles/basemap.json"))?;
    let mut named = basemap_colours(theme)?;
    merge(&mut named, basemap["expressions"].take());
    fill_in(&mut basemap, &named);
    let mut templates: Vec<Value> = Vec::new();
    for own in basemap["layers"].as_array_mut().into_iter().flatten() {
        let like = own
            .as_object_mut()
            .and_then(|keys| keys.shift_remove("like"));
        let model = templates
            .iter()
            .find(|other| Some(&other["id"]) == like.as_ref());
        let mut template = model.cloned().unwrap_or_default();
        merge(&mut template, own.take());
        templates.push(template);
    }
    Ok(templates)
}

fn merge(json: &mut Value, changes: Value) {
    match changes {
        Value::Object(members) => members
            .into_iter()
            .for_each(|(key, value)| merge(&mut json[key], value)),
        value => *json = value,
    }
}

/// Replaces each `["global-state", NAME]`, which only recent clients would understand.
fn fill_in(json: &mut Value, named: &Value) {
    match json {
        Value::Array(items) => match &items[..] {
            [operator, Value::String(name)] if operator == "global-state" => {
                *json = named[name].clone();
                fill_in(json, named);
            }
            _ => items.iter_mut().for_each(|item| fill_in(item, named)),
        },
        Value::Object(members) => members
            .values_mut()
            .for_each(|member| fill_in(member, named)),
        _ => {}
    }
}

/// Among roads and names, buildings are quieter than on a blank page.
fn in_basemap_colours(theme: &Value, templates: &[Value]) -> Value {
    let paint_of = |id: &str| {
        let template = templates.iter().find(|template| template["id"] == id);
        template.map_or(Value::Null, |template| template["paint"].clone())
    };
    let (buildings, mut quiet) = (paint_of(BUILDINGS), theme.clone());
    for layer in quiet["layers"].as_array_mut().into_iter().flatten() {
        match layer["id"].as_str() {
            Some("background") => layer["paint"] = paint_of("background"),
            _ if !has_one_colour(theme) => {}
            Some("scatter") => layer["paint"]["circle-color"] = buildings["fill-color"].clone(),
            Some("footprints") => layer["paint"] = buildings.clone(),
            _ => layer["paint"] = json!({ "fill-color": buildings["fill-color"] }),
        }
    }
    quiet
}
