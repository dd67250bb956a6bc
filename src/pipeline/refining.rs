//! What becomes of a region once a rung has solved it: the scheme finds the solutions between it and its
//! children, and those are drawn.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::buckets::{BucketReader, ItemKind};
use super::ladder::RungPlan;
use super::outline_task::{Finished, OutlineTask};
use super::payload::Payload;
use crate::Result;
use crate::barriers::BarrierGraph;
use crate::geometry::{Bounds, Region};
use crate::hierarchy::{Asked, Dichotomy, Growth};
use crate::solver::{Effort, Pocket, Thinning};
use crate::tiles::{Level, on_ground};
use crate::windows::Failure;

/// A whole region at a rung.
pub struct Solved {
    pub region: Region,
    /// What it has and its children lack, if the rung keeps that.
    pub pockets: Vec<Pocket>,
    /// The key and the payload of each.
    pub children: Vec<(u128, Box<Payload>)>,
}

/// The barriers in a box. They are read only if the scheme runs there.
pub struct BarriersNear<'a> {
    pub reader: Option<&'a BucketReader<'a>>,
    pub area: Bounds,
    pub graph: OnceLock<BarrierGraph>,
}

impl BarriersNear<'_> {
    fn graph(&self) -> Result<&BarrierGraph> {
        if let Some(graph) = self.graph.get() {
            return Ok(graph);
        }
        // Reading uses the threads, so it must not happen under the lock.
        let segments = self.reader.map_or(Ok(Vec::new()), |reader| {
            reader.all(ItemKind::Shape, self.area)
        })?;
        Ok(self.graph.get_or_init(|| BarrierGraph::new(segments)))
    }
}

pub struct Refiner {
    alphas: [f64; 2],
    /// Those above the rung before. The last is the rung's own.
    levels: Vec<Level>,
    /// The α of each.
    asked: Vec<f64>,
}

impl<'a> OutlineTask<'a, '_> {
    pub fn effort(&self) -> Effort<'a> {
        let thinning = if self.layer.tiles.exact {
            Thinning::Never
        } else {
            Thinning::Early
        };
        Effort {
            thinning,
            memory: self.memory,
        }
    }

    pub fn refiner(&self, plan: RungPlan) -> Refiner {
        let levels = self.layer.tiles.levels_in(plan.alphas);
        Refiner {
            alphas: plan.alphas,
            asked: levels.iter().map(|level| level.alpha).collect(),
            levels,
        }
    }
}

impl Refiner {
    /// Draws a region and its solutions since the rung before, and hands it on.
    pub fn finish(
        &self,
        task: &OutlineTask,
        solved: Solved,
        barriers: &BarriersNear,
        finished: &mut Finished,
    ) -> Result<()> {
        let Solved {
            region,
            pockets,
            children,
        } = solved;
        let (drawer, drawing) = (&task.drawer, &mut finished.drawing);
        let Some((&own, between)) = self.levels.split_last() else {
            return Ok(());
        };
        let only_child = children
            .first()
            .filter(|_| children.len() == 1)
            .map(|(_, payload)| &payload.steps);
        let has_steps = !between.is_empty() && drawer.steps.needs_steps(own, &region, only_child);
        let (keys, mut payloads): (Vec<u128>, Vec<_>) = children
            .into_iter()
            .map(|(key, payload)| (key, Some(payload)))
            .unzip();
        let mut left = &self.levels[between.len()..];
        if has_steps {
            let dichotomy = Dichotomy {
                rule: &Asked(&self.asked),
                effort: task.effort(),
                barriers: barriers.graph()?,
            };
            let (growth, mut log) = Growth::new(
                keys.into_iter(),
                &region,
                pockets,
                self.alphas,
                &dichotomy,
                &on_ground,
            )?;
            for (index, &level) in between.iter().enumerate() {
                let Ok(clusters) = growth.at(level.alpha) else {
                    // The region itself covers all its solutions, and so can stand in for them.
                    log.failures.push(Failure {
                        place: region.rings[0].origin(),
                        alpha: level.alpha,
                    });
                    left = &self.levels[index..];
                    break;
                };
                drawing.findings.solutions += clusters.len() as u64;
                drawer.cover(level, clusters, &mut payloads, drawing)?;
            }
            drawing.findings.probes += log.solves;
            if !log.is_exact() {
                drawing.findings.mark_inexact(own.zoom);
            }
            if let Some(failure) = log.failures.first().filter(|_| task.layer.read.strict) {
                return Err(failure.located(&on_ground).refusal());
            }
            drawing.findings.failures.extend(log.failures);
        }
        if let Some(mut payload) =
            Payload::merged(payloads.into_iter().flatten(), &drawer.steps.tallies)
        {
            for &level in left {
                drawer.region(level, Cow::Borrowed(&region), &mut payload, drawing)?;
            }
            task.hand_on(region, &payload, &mut finished.batch);
        }
        Ok(())
    }
}
