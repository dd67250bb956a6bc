//! The files that `aggregate` and `hierarchy` read.

use std::path::Path;

use super::barrier_args::BarrierArgs;
use super::terminal::warn;
use crate::hierarchy::{check_saved, refuse_saved, saved_among};
use crate::input::list_inputs;
use crate::{Input, ReadOptions, ReadReport, Result};

/// With each folder replaced by its files.
pub(super) struct Sources {
    pub inputs: Vec<Input>,
    barriers: Vec<Input>,
}

impl Sources {
    /// Fails if a saved hierarchy comes with what cannot apply to one.
    pub fn list(inputs: &[Input], reading: &ReadOptions, barriers: &BarrierArgs) -> Result<Self> {
        let (inputs, _) = list_inputs(inputs)?;
        warn(barriers.idle_warning());
        let (barriers, _) = list_inputs(&barriers.inputs()?)?;
        check_saved(&inputs, reading)?;
        if saved_among(&inputs).is_some() {
            let mut report = ReadReport::default();
            report.review_options([&ReadOptions {
                exclude: Vec::new(),
                ..reading.clone()
            }]);
            warn(report.warnings);
        }
        if !barriers.is_empty() {
            refuse_saved(&inputs)?;
        }
        Ok(Self { inputs, barriers })
    }

    /// No output may replace one of these.
    pub fn files(&self) -> Vec<&Path> {
        let all = self.inputs.iter().chain(&self.barriers);
        all.filter_map(Input::file).collect()
    }
}
