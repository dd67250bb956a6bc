//! What all windows of one rung have in common.

use super::amendments::Amendments;
use super::layout::Layout;
use super::log::Locate;
use crate::Result;
use crate::barriers::Segment;
use crate::geometry::{Bounds, Grid};
use crate::solver::Effort;

#[derive(Clone, Copy)]
pub struct Rung<'a> {
    pub alpha: f64,
    /// Whether it starts from the input itself, which may be finely drawn.
    pub is_first: bool,
    /// Whether what it fills is wanted too, as pockets.
    pub keeps_pockets: bool,
    pub effort: Effort<'a>,
    pub layout: Layout,
    pub amendments: &'a Amendments,
    pub locate: Locate<'a>,
    /// Gives the trimmed barriers that meet a box.
    pub barriers: &'a (dyn Fn(Bounds) -> Result<Vec<Segment>> + Sync),
}

impl Rung<'_> {
    pub fn grid(&self) -> Grid {
        self.layout.grid(self.alpha)
    }
}
