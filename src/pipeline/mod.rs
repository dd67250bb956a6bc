//! The one pipeline, as stages of tasks: read, unite the footprints, and solve and join the windows of each
//! rung. The scheme then finds each region's solutions between two rungs, and the job's end takes them: it draws
//! tiles, keeps covers, or saves a hierarchy.
//!
//! Every job runs these tasks, whether their results go to memory or to a folder, and whether
//! threads or a cluster's workers run them. A shard is some whole windows, and windows depend on the
//! input alone, so no choice of shards changes a byte of the result.
//!
//! `task` says what tasks are and `outcomes` keeps them. `plan` makes them, `perform` runs one, `work`
//! does both, and `driver` does that to the end.

#[cfg(feature = "server")]
mod ancestry;
mod barriers;
mod buckets;
#[cfg(test)]
mod class_tests;
mod drawing;
mod driver;
mod encoding;
mod end;
mod finish;
mod fragments;
mod ground;
mod idle;
mod ids;
mod job;
mod ladder;
mod next_stage;
#[cfg(feature = "server")]
mod on_demand;
mod outcomes;
mod outline_task;
mod passing;
mod payload;
mod perform;
mod plan;
mod progress;
mod read_checks;
mod reading;
mod refining;
mod report;
mod results;
mod saved;
mod solving;
mod spill;
mod store;
mod task;
#[cfg(test)]
mod tests;
mod uniting;
#[cfg(test)]
mod window_tests;
mod work;

pub use driver::{build, run};
pub use end::End;
pub use finish::Destination;
#[cfg(feature = "cli")]
pub use job::USUAL_BYTES;
pub use job::{Barrier, Job, available_memory};
#[cfg(feature = "server")]
pub use on_demand::{Alpha, HierarchyTiles};
pub use progress::{Activity, Progress};
pub use report::{BuildReport, LayerReport, Seconds, ZoomReport};
#[cfg(feature = "cli")]
pub use task::TaskId;
pub use work::Work;
