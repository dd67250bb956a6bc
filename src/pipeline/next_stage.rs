//! Deciding which stage comes next, from the outcomes of the last.
//!
//! ```text
//! read → unite → solve → join → solve → join → … → encode
//!                  ↑______|  a rung whose windows are in trouble is repeated
//! ```

use rustc_hash::FxHashMap;

use super::ladder::Ladder;
use super::plan::Planner;
use super::read_checks::read_report;
use super::task::{Purpose, Stage, StageId, Task};
use crate::Result;
use crate::windows::{Trouble, Window};

/// The pockets of one region that cross a seam may have the pieces of this many full windows.
const POCKET_WINDOWS: u64 = 2;

/// Goes on to the next rung, from the outline of these stages, or else to the end.
fn begin_rung(stage: &mut Stage, sources: Vec<StageId>) {
    stage.sources = sources;
    stage.purpose = if stage.rungs().next().is_some() {
        Purpose::Solve
    } else {
        Purpose::Encode
    };
}

impl Planner<'_> {
    /// The next stage, without its tasks.
    pub(super) fn stage_after(&self, last: StageId) -> Result<Stage> {
        let mut stage = self.store.stage(last)?;
        let solve_and_join = Vec::from_iter(last.previous().into_iter().chain([last]));
        let purpose = stage.purpose;
        match purpose {
            Purpose::Read => {
                if self.job.end.is_tiles() {
                    read_report(self.job, self.store)?;
                }
                let ladder = |layer| Ladder::new(self.job, layer, self.store);
                stage.ladders = (0..self.job.layers.len())
                    .map(ladder)
                    .collect::<Result<_>>()?;
                stage.purpose = Purpose::Unite;
                stage.sources = vec![last];
            }
            Purpose::Unite => begin_rung(&mut stage, vec![last]),
            Purpose::Solve
                if self.amend(&mut stage, last)?
                    || self.split_large_pockets(&mut stage, last)? =>
            {
                stage.void.push(last)
            }
            Purpose::Solve => stage.purpose = Purpose::Join,
            Purpose::Join if self.amend(&mut stage, last)? => {
                stage.void.extend(solve_and_join);
                stage.purpose = Purpose::Solve;
            }
            Purpose::Join => {
                self.note_failures(&mut stage)?;
                stage.ladders.iter_mut().for_each(Ladder::climb);
                begin_rung(&mut stage, solve_and_join);
            }
            Purpose::Encode => {}
        }
        Ok(stage)
    }

    /// Returns whether the last stage had any trouble, so that its rung must be repeated.
    fn amend(&self, stage: &mut Stage, last: StageId) -> Result<bool> {
        let mut is_in_trouble = false;
        for (layer, rung) in Vec::from_iter(stage.rungs()) {
            let outlines = self.store.outlines(last, layer)?.into_iter();
            let troubles: Vec<Trouble> = outlines.flat_map(|(_, own)| own.troubles).collect();
            if !troubles.is_empty() {
                let grid = self.job.layout.grid(rung.grid_alpha);
                let amendments = &mut stage.ladders[layer].amendments;
                *amendments =
                    amendments.after(&troubles, rung.alphas[1], grid, &|place, length| {
                        self.store.locate(place, length)
                    })?;
                is_in_trouble = true;
            }
        }
        Ok(is_in_trouble)
    }

    /// If a stage repeats a rung, lets each of its tasks that the trouble does not concern copy what it found before.
    pub(super) fn spare_repeats<'t>(
        &self,
        stage: &Stage,
        tasks: impl Iterator<Item = &'t mut Task>,
    ) -> Result<()> {
        let mut solved = FxHashMap::default();
        for &void in stage
            .void
            .iter()
            .filter(|void| stage.sources.iter().all(|source| source < void))
        {
            for (id, listed) in self.store.ids(void)?.zip(self.store.stage(void)?.tasks) {
                if let Task::Solve {
                    shard,
                    rung,
                    amendments,
                    ..
                } = self.store.get_at(&void.tasks(), listed.extent)?
                {
                    solved.insert((shard.layer, shard.windows), (id, rung, amendments));
                }
            }
        }
        for task in tasks.filter(|_| !solved.is_empty()) {
            if let Task::Solve {
                shard,
                rung,
                amendments,
                same_as,
            } = task
                && let Some((id, earlier_rung, earlier)) =
                    solved.get(&(shard.layer, shard.windows.clone()))
            {
                let grid = self.job.layout.grid(rung.grid_alpha);
                let is_alike =
                    |window: &Window| amendments.are_alike_for(earlier, window.bounds(grid), grid);
                *same_as =
                    (rung == earlier_rung && shard.windows.iter().all(is_alike)).then_some(*id);
            }
        }
        Ok(())
    }

    /// One task solves inside a pocket. Where that would be too much, the probe becomes a rung, which is solved in
    /// windows. Returns whether such a rung was put in.
    fn split_large_pockets(&self, stage: &mut Stage, solved: StageId) -> Result<bool> {
        let mut is_split = false;
        for (layer, rung) in Vec::from_iter(stage.rungs()) {
            let Some(alpha) = self.job.probe_within(layer, rung) else {
                continue;
            };
            let most = self.job.layout.most_pieces.saturating_mul(POCKET_WINDOWS);
            if self
                .loose_regions(solved, layer)?
                .iter()
                .any(|region| region.cut_pocket_pieces > most)
            {
                stage.ladders[layer].insert(alpha);
                is_split = true;
            }
        }
        Ok(is_split)
    }

    fn note_failures(&self, stage: &mut Stage) -> Result<()> {
        for (layer, rung) in Vec::from_iter(stage.rungs()) {
            for failure in stage.ladders[layer].amendments.failures(rung.alphas[1]) {
                if self.job.layers[layer].read.strict {
                    return Err(failure
                        .located(&|place, length| self.store.locate(place, length))
                        .refusal());
                }
                stage
                    .findings
                    .mark_rung_inexact(rung, self.job.zoom_of(layer, rung));
                stage.findings.failures.push(failure);
            }
        }
        Ok(())
    }
}
