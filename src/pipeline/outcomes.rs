//! The stages that are planned and the tasks that are done, as blobs of a store.

use super::job::Shelf;
use super::store::Store;
use super::task::{Handover, Outcome, Stage, TaskId};
use crate::Result;
use crate::sorting::sort_by_number;

fn stage_blob(stage: u32) -> String {
    format!("{stage}.stage")
}

fn outcome_blob(id: TaskId) -> String {
    format!("{id}.done")
}

impl Store {
    pub fn has_stage(&self, stage: u32) -> bool {
        self.has(&stage_blob(stage))
    }

    pub fn stage(&self, stage: u32) -> Result<Stage> {
        self.get(&stage_blob(stage))
    }

    pub fn put_stage(&self, number: u32, stage: &Stage) -> Result<()> {
        self.put(&stage_blob(number), stage)
    }

    pub fn is_done(&self, id: TaskId) -> bool {
        self.has(&outcome_blob(id))
    }

    pub fn outcome(&self, id: TaskId) -> Result<Outcome> {
        self.get(&outcome_blob(id))
    }

    pub fn put_outcome(&self, id: TaskId, outcome: &Outcome) -> Result<()> {
        self.put(&outcome_blob(id), outcome)
    }

    pub fn ids(&self, stage: u32) -> Result<impl Iterator<Item = TaskId> + use<>> {
        let count = self.stage(stage)?.tasks.len() as u32;
        Ok((0..count).map(move |number| TaskId { stage, number }))
    }

    /// Of stages that are finished.
    pub fn outcomes(
        &self,
        stages: impl IntoIterator<Item = u32>,
    ) -> Result<Vec<(TaskId, Outcome)>> {
        let mut outcomes = Vec::new();
        for stage in stages {
            for id in self.ids(stage)? {
                outcomes.push((id, self.outcome(id)?));
            }
        }
        Ok(outcomes)
    }

    /// What those stages leave on one shelf, in the order of its files and then of the tasks.
    pub fn handovers(
        &self,
        stages: impl IntoIterator<Item = u32>,
        shelf: Shelf,
    ) -> Result<Vec<(TaskId, Handover)>> {
        let mut handovers = Vec::new();
        for (id, outcome) in self.outcomes(stages)? {
            let own = outcome
                .handovers
                .into_iter()
                .filter(|own| own.shelf == shelf);
            handovers.extend(own.map(|handover| (id, handover)));
        }
        sort_by_number(&mut handovers, |(_, handover)| handover.file as u64);
        Ok(handovers)
    }
}
