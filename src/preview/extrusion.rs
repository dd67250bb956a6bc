//! Footprints and regions in 3D.
//!
//! A step's opacity is the same as on the flat map. A block that is as high as its highest house hides all that it
//! holds, so the finer step can come and go unseen.

use serde_json::{Value, json};

use super::metadata::{Metadata, VectorLayer};

/// In metres: a house of two storeys stands in for one without a height.
const USUAL_HEIGHT_METRES: f64 = 6.0;

/// In degrees from straight down.
pub(super) const PITCH_DEGREES: f64 = 50.0;

pub(super) fn is_extrusion(layer: &Value) -> bool {
    layer["type"] == "fill-extrusion"
}

/// The property in which a layer has a field. `-E` adds the operation to the name if a field has several.
pub(super) fn height_property(layer: &VectorLayer, field: &str) -> Option<String> {
    let names = [field.to_owned(), format!("{field}_max")];
    names
        .into_iter()
        .find(|name| layer.fields.contains_key(name))
}

/// Turns a fill into an extrusion to the height in `field`.
pub(super) fn extrude(layer: &mut Value, metadata: &Metadata, field: &str, is_of_regions: bool) {
    let listed = metadata.layer(layer["source-layer"].as_str().unwrap_or_default());
    let property = listed.and_then(|listed| height_property(listed, field));
    // `to-number` makes 0 of null, so a missing value is passed as text that is no number.
    let metres = |property: &str, usual: f64| {
        json!(["to-number", ["coalesce", ["get", property], "none"], usual])
    };
    let height = metres(property.as_deref().unwrap_or(field), USUAL_HEIGHT_METRES);
    let mut paint = json!({
        "fill-extrusion-color": layer["paint"]["fill-color"],
        // A region's height says nothing of its members that have none.
        "fill-extrusion-height": ["max", if is_of_regions { USUAL_HEIGHT_METRES } else { 0.0 }, height],
        // A wall that two steps share has one colour in both only without the gradient.
        "fill-extrusion-vertical-gradient": false,
    });
    let base = format!("min_{field}");
    if !is_of_regions && listed.is_some_and(|listed| listed.fields.contains_key(&base)) {
        paint["fill-extrusion-base"] = json!(["max", 0, ["min", metres(&base, 0.0), height]]);
    }
    if let Some(opacity) = layer["paint"].get("fill-opacity") {
        paint["fill-extrusion-opacity"] = opacity.clone();
    }
    layer["type"] = json!("fill-extrusion");
    layer["paint"] = paint;
}
