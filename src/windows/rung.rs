//! What all windows of one rung have in common.

use super::amendments::Amendments;
use super::layout::Layout;
use super::log::Locate;
use crate::Result;
use crate::barriers::Obstacles;
use crate::geometry::{Bounds, Grid};
use crate::solver::Effort;

#[derive(Clone, Copy)]
pub struct Rung<'a> {
    pub alpha: f64,
    /// The α that sizes its cells. It is larger for a rung that was put in below the one that was planned.
    pub grid_alpha: f64,
    /// Whether it starts from the input itself, which may be finely drawn.
    pub is_first: bool,
    /// Whether what it fills is wanted too, as pockets.
    pub keeps_pockets: bool,
    /// Whether the boxes around what it fills are wanted.
    pub notes_fills: bool,
    pub effort: Effort<'a>,
    pub layout: Layout,
    pub amendments: &'a Amendments,
    pub locate: Locate<'a>,
    /// Gives the trimmed barriers, and the walls of all classes, that meet a box.
    pub obstacles: &'a (dyn Fn(Bounds) -> Result<Obstacles> + Sync),
}

impl Rung<'_> {
    pub fn grid(&self) -> Grid {
        self.layout.grid(self.grid_alpha)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory::Allowance;
    use crate::solver::Thinning;
    use crate::windows::layout::Census;

    #[test]
    fn a_window_without_rings_can_be_cancelled() {
        let memory = Allowance::new(1 << 20);
        let rung = Rung {
            alpha: 10.0,
            grid_alpha: 10.0,
            is_first: true,
            keeps_pockets: false,
            notes_fills: false,
            effort: Effort {
                thinning: Thinning::Never,
                memory: &memory,
            },
            layout: Layout::default(),
            amendments: &Amendments::default(),
            locate: &|place, alpha| (place, alpha),
            obstacles: &|_| Ok(Obstacles::default()),
        };
        let mut census = Census::default();
        census.add(Default::default(), 4);
        let window = rung.layout.windows(census)[0];
        assert!(rung.solve(window, &|_| Ok(Vec::new())).is_ok());
        memory.cancellation.cancel();
        assert!(rung.solve(window, &|_| Ok(Vec::new())).is_err());
    }
}
