//! A build as stages of tasks: read each file, solve shards in rounds, encode ranges of tiles.
//!
//! Every build runs these tasks, whether their results go to memory or to a folder, and whether
//! threads or a cluster's workers run them. Shards never split a group, so no choice of shards
//! changes a byte of the archive.

mod covers;
mod driver;
mod job;
mod lots;
mod plan;
mod report;
mod round;
mod store;
mod tasks;
mod work;

pub use driver::build;
pub use job::{Job, Layer, available_memory};
pub use report::BuildReport;
pub use work::{TaskId, Work};
