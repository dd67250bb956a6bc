//! What a region takes from one rung to the next, besides its shape.

use serde::{Deserialize, Serialize};

use crate::hierarchy::{Tallies, Tally};
use crate::tiles::StepState;

#[derive(Debug, Serialize, Deserialize)]
pub struct Payload {
    pub tally: Tally,
    /// The features whose regions had their candidates thinned, at any rung so far.
    pub thinned: u64,
    /// For covers: the positions of its members.
    pub members: Vec<u64>,
    /// For tiles.
    pub steps: StepState,
    /// For tiles from a saved hierarchy: how many of the levels that are shown it has been drawn at.
    pub levels_drawn: usize,
}

impl Payload {
    /// In a box, as it is large and moves often.
    pub fn new(tally: Tally) -> Box<Self> {
        Box::new(Self {
            tally,
            thinned: 0,
            members: Vec::new(),
            levels_drawn: 0,
            steps: StepState::default(),
        })
    }

    pub fn mark_thinned(&mut self) {
        self.thinned = self.tally.count();
    }

    /// The payload of regions that have merged, if there are any.
    pub fn merged(
        payloads: impl IntoIterator<Item = Box<Self>>,
        tallies: &Tallies,
    ) -> Option<Box<Self>> {
        payloads.into_iter().reduce(|mut whole, other| {
            tallies.merge(&mut whole.tally, other.tally);
            whole.thinned += other.thinned;
            whole.members.extend(other.members);
            whole.steps.absorb(other.steps);
            whole
        })
    }
}
