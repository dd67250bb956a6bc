//! One rung of the climb, cut into windows that are solved apart.
//!
//! A [`Window`] is a square of a fixed grid. It is solved with a margin, once with nothing beyond
//! that and once with solid ground beyond it. Where the two agree, the cover is the true one, by
//! the paper's subset-nestedness. A
//! window gives [`Patch`]es: the parts of regions that lie in it. Joining those is linear.
//!
//! This folder holds no state between windows, so threads, shards or machines can share them out.

mod amendments;
mod barred;
mod chains;
mod frame;
mod framed;
mod groups;
mod layout;
mod log;
mod outnumbered;
mod patch;
mod rung;
mod solution;
mod strand;
mod territory;
mod window;

pub use amendments::{Amendments, Trouble};
pub use layout::{Census, Layout, Window};
pub use log::{Failure, Locate, SolveLog};
pub use patch::{Patch, RegionParts, Sorter};
pub use rung::Rung;
pub use solution::{fine_rung, first_rung};
pub use strand::Strand;
