//! How much work and memory a solve may take.

use serde::{Deserialize, Serialize};

use crate::memory::Allowance;

/// What a solve holds at its peak, as measured on cities and on scatter.
pub(super) const BYTES_PER_PIECE: u64 = 450;
pub(super) const BYTES_PER_CANDIDATE: u64 = 400;
pub(super) const BYTES_PER_CROSSING: u64 = 300;

/// When the candidates are thinned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Thinning {
    /// Where thin scatter makes the work grow fast. For tiles, in which the loss hardly shows.
    Early,
    /// The same with a higher limit, for figures that people compare.
    Late,
    Never,
    /// Not even sound pruning: the reference that pruning is tested against.
    #[cfg(test)]
    Exhaustive,
}

#[derive(Clone, Copy, Debug)]
pub struct Effort<'a> {
    pub thinning: Thinning,
    pub memory: &'a Allowance,
}
