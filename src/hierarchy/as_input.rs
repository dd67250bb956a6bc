//! A saved hierarchy among the inputs, and what cannot be asked of it.

use std::path::Path;

use super::parametric::Hierarchy;
use super::saved::{Nest, is_nest};
use crate::input::{Input, ReadOptions};
use crate::{Error, Result};

/// The first input that is a saved hierarchy.
pub fn saved_among(inputs: &[Input]) -> Option<&Path> {
    inputs
        .iter()
        .filter_map(Input::file)
        .find(|file| is_nest(file))
}

/// Refuses options and other files beside a saved hierarchy, which could have no effect on it.
pub fn check_saved(inputs: &[Input], reading: &ReadOptions) -> Result<()> {
    let Some(nest) = saved_among(inputs) else {
        return Ok(());
    };
    let fault = if inputs.len() > 1 {
        "cannot be combined with other files; give it alone"
    } else if let Some(name) = reading.one_that_changes_features() {
        &format!("is solved already; give option `{name}` when computing it from the footprints")
    } else {
        return Ok(());
    };
    Err(Error::Argument(format!("{} {fault}", nest.display())))
}

/// For when options say how to solve.
pub fn refuse_saved(inputs: &[Input]) -> Result<()> {
    let advice = "leave out the options that say how to solve, or start from the footprints";
    match saved_among(inputs) {
        Some(nest) => Err(Error::Argument(format!(
            "{} is solved already; {advice}",
            nest.display()
        ))),
        None => Ok(()),
    }
}

/// The field that gives the classes of some inputs: the one that is `asked` for, or that of a saved hierarchy.
pub fn classes_of(inputs: &[Input], asked: Option<String>) -> Result<Option<String>> {
    let Some(file) = saved_among(inputs) else {
        return Ok(asked);
    };
    let saved = Nest::group_by_in(file)?;
    if asked.is_some() && asked != saved {
        let cause = match saved {
            Some(field) => format!("the hierarchy has its classes by `{field}`"),
            None => "the hierarchy has no classes".to_owned(),
        };
        let advice = "give option `group_by` when computing it from the footprints";
        return Err(Error::file(file, cause, advice));
    }
    Ok(saved)
}

impl Hierarchy {
    /// Fails unless it is exact at every α.
    pub(crate) fn require_exact(&self) -> Result<()> {
        if self.is_exact() {
            return Ok(());
        }
        let advice = match self.options().exact {
            true => "leave out option `exact`",
            false => "compute the hierarchy again with option `exact`, or leave that out here",
        };
        let cause = format!(
            "the hierarchy is not exact above α = {:.0} m",
            self.exact_until()
        );
        Err(Error::file(self.nest.path(), cause, advice))
    }
}
