//! The style layers that draw one aggregated layer.

use serde_json::{Value, json};

use super::extrusion::{extrude, height_property};
use super::fading::Fading;
use super::metadata::Parameters;
use super::style::StyleOptions;
use super::theme::theme_layer;
use super::tileset::Tileset;

/// In zooms: how long the outlines of the footprints take to appear.
const OUTLINE_FADE_ZOOMS: f64 = 0.25;

/// Makes a colour of the palette half transparent, for the points of further sets.
const POINT_ALPHA: &str = "80";

/// The layers of the archive that one aggregated layer has become.
struct Set<'a> {
    tileset: &'a Tileset,
    parameters: &'a Parameters,
    theme: &'a Value,
    name: &'a str,
    colour: Option<&'a Value>,
    footprint_zoom: u8,
    fading: &'a Fading,
}

/// Draws the layer `name` in one `colour`, or else as the theme draws buildings.
pub(super) fn nested_layers(
    tileset: &Tileset,
    parameters: &Parameters,
    name: &str,
    theme: &Value,
    colour: Option<&Value>,
    options: &StyleOptions,
) -> Vec<Value> {
    let own = parameters.options_of(name);
    let footprint_zoom = own
        .and_then(|own| own.footprint_zoom)
        .unwrap_or(parameters.footprint_zoom);
    let last_aggregated = tileset.max_zoom.min(footprint_zoom.saturating_sub(1));
    let (steps, has_fade) = match options.stepping {
        Stepping::WholeZooms => (1, false),
        Stepping::Steps => (
            own.and_then(|own| own.steps).unwrap_or(parameters.steps),
            own.map_or(parameters.fade, |own| own.fade) == Some(true),
        ),
    };
    let has_height = |id: &str| {
        let layer = tileset.metadata.layer(id);
        layer
            .zip(options.extrude.as_deref())
            .and_then(|(layer, field)| height_property(layer, field))
            .is_some()
    };
    let is_extruded = [
        name,
        &layer_id(name, "footprints"),
        &layer_id(name, "aggregates"),
    ]
    .into_iter()
    .any(has_height);
    // Without its heights, the copy of the next zoom would not look like that zoom.
    let has_fade = has_fade && (!is_extruded || has_height(&layer_id(name, "fade")));
    let fading = &Fading {
        steps,
        zooms: tileset.min_zoom.min(last_aggregated)..=last_aggregated,
        fades_below: if has_fade { tileset.max_zoom } else { 0 },
    };
    let set = Set {
        tileset,
        parameters,
        theme,
        name,
        colour,
        footprint_zoom,
        fading,
    };
    // The shapes that fade out lie on those that replace them.
    let mut shapes = [
        (set.next_zoom(), true),
        (set.footprints(), false),
        (set.regions(), true),
    ];
    if let Some(field) = options.extrude.as_deref().filter(|_| is_extruded) {
        for (layers, is_of_regions) in &mut shapes {
            for layer in layers {
                extrude(layer, &tileset.metadata, field, *is_of_regions);
            }
        }
    }
    set.points()
        .into_iter()
        .chain(shapes.into_iter().flat_map(|(layers, _)| layers))
        .collect()
}

/// The name in the tiles of one kind of an aggregated layer's features.
pub(super) fn layer_id(name: &str, kind: &str) -> String {
    if name.is_empty() {
        kind.to_owned()
    } else {
        format!("{name}_{kind}")
    }
}

/// When shapes change as one zooms.
#[derive(Clone, Copy, Default)]
pub(crate) enum Stepping {
    /// At each step of the archive, with a fade.
    #[default]
    Steps,
    /// At whole zooms only, and at once.
    #[cfg_attr(not(feature = "server"), expect(dead_code))]
    WholeZooms,
}

impl Set<'_> {
    /// A copy of the theme's layer `template` for a kind of feature, if the archive has any.
    fn layer(&self, kind: &str, template: &str) -> Option<Value> {
        let Self {
            tileset,
            parameters,
            theme,
            name,
            footprint_zoom,
            ..
        } = *self;
        let id = layer_id(name, kind);
        let is_shared = parameters.single_layer && ["aggregates", "footprints"].contains(&kind);
        let source_layer = if is_shared { name } else { &id };
        tileset.metadata.layer(source_layer)?;
        let mut layer = theme_layer(theme, template).clone();
        layer["id"] = json!(id);
        layer["source-layer"] = json!(source_layer);
        // A tilted map shows tiles of several zooms at once, and a filter sees the zoom of its tile.
        // QGIS has no zoom in filters, and goes on to the property.
        if is_shared && footprint_zoom <= tileset.max_zoom {
            let has_count = json!(["has", "count"]);
            let is_of_footprints = json!([">=", ["zoom"], footprint_zoom]);
            layer["filter"] = match kind {
                "footprints" => json!(["case", is_of_footprints, true, ["!", has_count]]),
                _ => json!(["case", is_of_footprints, false, has_count]),
            };
        }
        if let Some(colour) = self.colour {
            match template {
                "scatter" => {
                    let colour = colour.as_str().unwrap_or_default();
                    layer["paint"]["circle-color"] = json!(format!("{colour}{POINT_ALPHA}"));
                }
                _ => layer["paint"] = json!({ "fill-color": colour }),
            }
        }
        Some(layer)
    }

    fn points(&self) -> Vec<Value> {
        let mut layers = Vec::new();
        if let Some(mut layer) = self.layer("scatter", "scatter") {
            layer["paint"]["circle-opacity"] = self.fading.points(0);
            layers.push(layer);
        }
        for step in 1..self.fading.steps {
            let filter = json!(["==", ["get", "step"], step]);
            let layer = self.layer("scatter_steps", "scatter");
            layers.extend(layer.map(|layer| part(layer, step, filter, self.fading.points(step))));
        }
        let filter = json!(["==", ["geometry-type"], "Point"]);
        let layer = self
            .layer("fade", "scatter")
            .filter(|_| self.fading.fades_below > 0);
        layers.extend(layer.map(|layer| part(layer, "points", filter, self.fading.next_points())));
        layers
    }

    fn next_zoom(&self) -> Vec<Value> {
        let filter = json!(["!=", ["geometry-type"], "Point"]);
        let layer = self
            .layer("fade", "aggregates")
            .filter(|_| self.fading.fades_below > 0);
        Vec::from_iter(layer.map(|layer| part(layer, "shapes", filter, self.fading.next_shapes())))
    }

    fn footprints(&self) -> Vec<Value> {
        let first = self.footprint_zoom;
        let layer = self.layer("footprints", "footprints");
        let Some(mut layer) = layer.filter(|_| first <= self.tileset.max_zoom) else {
            return Vec::new();
        };
        // Archives from before `--fade` are drawn as they always were.
        let follows_regions = self.tileset.min_zoom < first && self.parameters.fade.is_some();
        let fill = layer["paint"]["fill-color"].clone();
        // A colour from another style may depend on the zoom itself, which cannot be nested.
        let is_plain =
            |colour: &Value| !colour.is_object() && !colour.to_string().contains(r#"["zoom"]"#);
        if let Some(outline) = layer["paint"]
            .get_mut("fill-outline-color")
            .filter(|outline| follows_regions && is_plain(outline) && is_plain(&fill))
        {
            let end = f64::from(first) + OUTLINE_FADE_ZOOMS;
            *outline = json!([
                "interpolate",
                ["linear"],
                ["zoom"],
                first,
                fill,
                end,
                outline
            ]);
        }
        vec![layer]
    }

    /// The steps from fine to coarse.
    fn regions(&self) -> Vec<Value> {
        let (fading, aggregates) = (self.fading, self.layer("aggregates", "aggregates"));
        if fading.steps == 1 {
            return Vec::from_iter(aggregates.map(|mut layer| {
                layer["paint"]["fill-opacity"] = fading.shapes(0..=0);
                layer
            }));
        }
        let mut layers = Vec::new();
        for step in (0..fading.steps).rev() {
            // Sorted by their last step, the aggregates are triangulated once, not once a step.
            let (filter, layer) = (json!(["==", ["get", "until"], step]), aggregates.clone());
            layers.extend(layer.map(|layer| part(layer, step, filter, fading.shapes(0..=step))));
            let filter = json!([
                "all",
                ["<=", ["get", "step"], step],
                [">=", ["get", "until"], step]
            ]);
            let layer = self.layer("transitions", "aggregates").filter(|_| step > 0);
            layers.extend(layer.map(|layer| part(layer, step, filter, fading.shapes(step..=step))));
        }
        layers
    }
}

/// Narrows a layer to some of its features, with an opacity of their own.
fn part(mut layer: Value, name: impl std::fmt::Display, filter: Value, opacity: Value) -> Value {
    let text = |key: &str| layer[key].as_str().unwrap_or_default();
    let (id, property) = (
        format!("{}/{name}", text("id")),
        format!("{}-opacity", text("type")),
    );
    layer["id"] = json!(id);
    layer["filter"] = match layer.get("filter") {
        Some(own) => json!(["all", own, filter]),
        None => filter,
    };
    layer["paint"][property] = opacity;
    layer
}
