//! Chooses among the layers of a container.

use crate::input::feature::GeometryType;
use crate::input::intake::Intake;
use crate::input::paths::matches;
use crate::{Error, Result};

pub struct Layer {
    pub name: String,
    /// Where in a zip it is.
    pub path: String,
    /// What the container says that it holds, if it says.
    pub declared_type: Option<GeometryType>,
    /// Layers that all share this are sheets of one.
    pub series: Option<String>,
}

/// The indexes of the layers named, or else of the only one that can hold what is read, or of its sheets.
pub fn choose(layers: &[Layer], wanted: Option<&str>, intake: &mut Intake) -> Result<Vec<usize>> {
    let matching = |test: &dyn Fn(&Layer) -> bool| -> Vec<_> {
        (0..layers.len())
            .filter(|index| test(&layers[*index]))
            .collect()
    };
    let (found, cause) = if let Some(name) = wanted {
        let mut found = matching(&|layer| layer.name == name || layer.path == name);
        if found.is_empty() {
            found = matching(&|layer| matches(name, &layer.name));
        }
        (
            Some(found).filter(|found| !found.is_empty()),
            format!("there is no layer `{name}`"),
        )
    } else {
        let found = matching(&|layer| {
            layer
                .declared_type
                .is_none_or(|kind| intake.geometry.includes(kind))
        });
        let series = |index: &usize| layers[*index].series.as_ref();
        let is_one = found
            .windows(2)
            .all(|pair| series(&pair[0]).is_some() && series(&pair[0]) == series(&pair[1]));
        (
            is_one.then_some(found),
            "there are several layers".to_owned(),
        )
    };
    let Some(found) = found else {
        let mut names: Vec<_> = layers.iter().map(|layer| layer.name.as_str()).collect();
        names.sort_unstable();
        names.dedup();
        let advice = format!(
            "choose one with option `source_layer`, or several with a * in its name: {}",
            names.join(", ")
        );
        return Err(Error::file(&intake.name, cause, advice));
    };
    let reason = if wanted.is_some() {
        NOT_CHOSEN
    } else {
        &format!("no {}", intake.geometry.plural())
    };
    for (_, layer) in layers
        .iter()
        .enumerate()
        .filter(|(index, _)| found.binary_search(index).is_err())
    {
        intake
            .report
            .pass_over(&intake.name.join(&layer.path), reason);
    }
    Ok(found)
}

pub const NOT_CHOSEN: &str = "not chosen by option `source_layer`";
