//! What a region takes from one rung to the next, besides its shape.

use serde::{Deserialize, Serialize};

use crate::tiles::{StepState, Tallies, Tally};

#[derive(Debug, Serialize, Deserialize)]
pub struct Payload {
    pub tally: Tally,
    /// The features whose regions had their candidates thinned, at any rung so far.
    pub thinned: u64,
    pub steps: StepState,
}

impl Payload {
    /// In a box, as it is large and moves often.
    pub fn new(tally: Tally) -> Box<Self> {
        Box::new(Self {
            tally,
            thinned: 0,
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
            whole.steps.absorb(other.steps);
            whole
        })
    }
}
