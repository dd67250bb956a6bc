//! What becomes of a region once a rung has solved it: the scheme finds the solutions between it and its
//! children, and the job's end takes those.

use std::borrow::Cow;

use super::end::End;
use super::ladder::RungPlan;
use super::outline_task::{Finished, OutlineTask};
use super::payload::Payload;
use crate::Result;
use crate::geometry::Region;
use crate::hierarchy::{Asked, Bisect, Breakpoints, Chord, Dichotomy, Growth, ProbeRule, Scheme};
use crate::solver::{Effort, Pocket, Thinning};
use crate::tiles::Level;
use crate::windows::{Failure, SolveLog};

/// A whole region at a rung.
pub struct Solved {
    pub region: Region,
    /// What it has and its children lack, if the rung keeps that.
    pub pockets: Vec<Pocket>,
    /// The key and the payload of each.
    pub children: Vec<(u128, Box<Payload>)>,
}

pub struct Refiner {
    plan: RungPlan,
    wanted: Wanted,
}

/// What the job's end wants of one rung.
enum Wanted {
    /// The levels above the rung before, of which the last is the rung's own, and the α of each.
    Levels(Vec<Level>, Vec<f64>),
    Cover,
    /// All solutions that a rule finds.
    History(Box<dyn ProbeRule>),
    Nothing,
}

impl<'a> OutlineTask<'a, '_> {
    pub fn effort(&self) -> Effort<'a> {
        let thinning = if self.layer.tiles.exact {
            Thinning::Never
        } else {
            self.job.thinning
        };
        Effort {
            thinning,
            memory: self.memory,
        }
    }

    /// Whether the job asks for the cover at a rung.
    pub fn is_cover_wanted(&self, alpha: f64) -> Result<bool> {
        let End::Covers { alphas } = &self.job.end else {
            return Ok(false);
        };
        let spread = self.store.ground()?.spread;
        Ok(alphas.iter().any(|&asked| spread.rung_of(asked) == alpha))
    }

    pub fn refiner(&self, plan: RungPlan) -> Result<Refiner> {
        let wanted = match self.job.end {
            End::Tiles => {
                let levels = self.layer.tiles.levels_in(plan.alphas);
                let alphas = levels.iter().map(|level| level.alpha).collect();
                Wanted::Levels(levels, alphas)
            }
            End::Covers { .. } if self.is_cover_wanted(plan.alphas[1])? => Wanted::Cover,
            End::Covers { .. } => Wanted::Nothing,
            End::Hierarchy {
                scheme,
                epsilon,
                alpha_range,
            } => Wanted::History(match scheme {
                _ if plan.alphas[0] < alpha_range[0] => Box::new(Asked(&[])),
                Scheme::Chord => Box::new(Chord(epsilon)),
                Scheme::Bisect => Box::new(Bisect(epsilon)),
                Scheme::Exact => Box::new(Breakpoints),
            }),
        };
        Ok(Refiner { plan, wanted })
    }
}

/// One region on its way to the job's end.
struct Refining<'a, 'job, 'w> {
    task: &'a OutlineTask<'job, 'w>,
    plan: RungPlan,
    region: &'a Region,
    finished: &'a mut Finished,
}

impl Refiner {
    /// Gives a region and its solutions since the rung before to the job's end, and hands it on.
    pub fn finish(
        &self,
        task: &OutlineTask,
        solved: Solved,
        finished: &mut Finished,
    ) -> Result<()> {
        let Solved {
            region,
            pockets,
            children,
        } = solved;
        let (keys, mut payloads): (Vec<u128>, Vec<_>) = children
            .into_iter()
            .map(|(key, payload)| (key, Some(payload)))
            .unzip();
        let mut refining = Refining {
            task,
            plan: self.plan,
            region: &region,
            finished,
        };
        let mut own_levels = &[][..];
        match &self.wanted {
            Wanted::Levels(levels, alphas) => {
                own_levels = refining.draw_steps(levels, alphas, &keys, pockets, &mut payloads)?
            }
            Wanted::History(rule) => refining.save(&**rule, &keys, pockets)?,
            Wanted::Cover | Wanted::Nothing => {}
        }
        let Some(mut payload) =
            Payload::merged(payloads.into_iter().flatten(), &task.drawer.steps.tallies)
        else {
            return Ok(());
        };
        for &level in own_levels {
            task.drawer.region(
                level,
                Cow::Borrowed(&region),
                &mut payload,
                &mut finished.drawing,
            )?;
        }
        if matches!(self.wanted, Wanted::Cover) {
            finished
                .covering
                .push((self.plan.alphas[1], task.covering(&region, &payload)));
        }
        task.hand_on(region, &payload, &mut finished.batch);
        Ok(())
    }
}

impl Refining<'_, '_, '_> {
    /// Runs the scheme in the region's pockets.
    fn grow(
        &mut self,
        region: &Region,
        keys: &[u128],
        pockets: Vec<Pocket>,
        alphas: [f64; 2],
        rule: &dyn ProbeRule,
    ) -> Result<Growth> {
        let dichotomy = Dichotomy {
            rule,
            effort: self.task.effort(),
            is_barred: self.task.job.is_barred(self.task.layer_index),
        };
        let locate = |place, length| self.task.store.locate(place, length);
        let (growth, log) = Growth::new(keys, region, pockets, alphas, &dichotomy, &locate)?;
        self.note(log).map(|()| growth)
    }

    fn note(&mut self, log: SolveLog) -> Result<()> {
        let (task, findings) = (self.task, &mut self.finished.drawing.findings);
        findings.probes += log.solves;
        if !log.is_exact() {
            findings.mark_rung_inexact(self.plan, task.job.zoom_of(task.layer_index, self.plan));
        }
        if let Some(failure) = log.failures.first().filter(|_| task.layer.read.strict) {
            return Err(failure
                .located(&|place, length| task.store.locate(place, length))
                .refusal());
        }
        findings.failures.extend(log.failures);
        Ok(())
    }

    /// Draws the solutions at the levels below the region's own. Returns the levels at which it is to be drawn itself.
    fn draw_steps<'l>(
        &mut self,
        levels: &'l [Level],
        alphas: &[f64],
        keys: &[u128],
        pockets: Vec<Pocket>,
        payloads: &mut [Option<Box<Payload>>],
    ) -> Result<&'l [Level]> {
        let drawer = &self.task.drawer;
        let Some((&own, between)) = levels.split_last() else {
            return Ok(levels);
        };
        let only_child = match &*payloads {
            [Some(only)] => Some(&only.steps),
            _ => None,
        };
        if !between.is_empty() && drawer.steps.needs_steps(own, self.region, only_child) {
            let growth = self.grow(self.region, keys, pockets, self.plan.alphas, &Asked(alphas))?;
            for (index, &level) in between.iter().enumerate() {
                let Ok(clusters) = growth.at(level.alpha) else {
                    // The region itself covers all its solutions, and so can stand in for them.
                    let failures = vec![Failure {
                        place: self.region.rings[0].origin(),
                        alpha: level.alpha,
                    }];
                    return self
                        .note(SolveLog {
                            failures,
                            ..SolveLog::default()
                        })
                        .map(|()| &levels[index..]);
                };
                self.finished.drawing.findings.solutions += clusters.len() as u64;
                drawer.cover(
                    clusters.into_iter().map(|cluster| (level, cluster)),
                    payloads,
                    &mut self.finished.drawing,
                )?;
            }
        }
        Ok(&levels[between.len()..])
    }

    /// Keeps all solutions since the rung before. After the last rung, the region stays as it is for ever.
    fn save(&mut self, rule: &dyn ProbeRule, keys: &[u128], pockets: Vec<Pocket>) -> Result<()> {
        let alphas = self.plan.alphas;
        let mut growths = vec![(alphas, self.grow(self.region, keys, pockets, alphas, rule)?)];
        if self.plan.next_alpha.is_none() {
            let (mut region, alphas) = (self.region.clone(), [alphas[1], f64::INFINITY]);
            region
                .rings
                .iter_mut()
                .flat_map(|ring| &mut ring.nodes)
                .for_each(|node| node.owner = 0);
            growths.push((
                alphas,
                self.grow(&region, &[region.key], Vec::new(), alphas, rule)?,
            ));
        }
        let findings = &mut self.finished.drawing.findings;
        findings.merges += keys.len() as u64 - 1;
        for (_, growth) in &mut growths {
            growth.shorten();
            findings.arcs += growth.history.arcs.len() as u64;
        }
        self.finished.growths.extend(growths);
        Ok(())
    }
}
