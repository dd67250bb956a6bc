//! How far a build has come. Each stage is planned only when it is due, so the rest is an estimate.

use std::fmt;

use super::job::Job;
use super::ladder::Ladder;
use super::task::{Purpose, Stage};

/// The share of the time that reading takes in a usual build.
const READING_SHARE: f64 = 0.08;
/// Uniting one vertex, and encoding all that comes of it, in the time to solve for one piece.
const UNITING_COST: f64 = 0.6;
const ENCODING_COST: f64 = 0.2;
/// The first rung has all the narrow gaps to close.
const FIRST_RUNG_COST: f64 = 2.0;
/// How many of its pieces a rung hands on: in a city, before it is known, and in scatter.
const LEAST_DECAY: f64 = 0.25;
const USUAL_DECAY: f64 = 0.6;
const MOST_DECAY: f64 = 0.75;

/// What a call is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// Reading and repairing the input.
    Reading,
    /// Uniting the footprints that touch.
    Uniting,
    /// Finding covers, from fine to coarse.
    Solving,
    /// Encoding tiles.
    Encoding,
}

/// How far a call has come. It displays as its activity, such as "solving zoom 12".
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is busy with.
    pub activity: Activity,
    /// The zoom that a build is solving.
    pub zoom: Option<u8>,
    /// Of the whole call, from 0 to 1. It is an estimate, but never goes back.
    pub share: f64,
}

impl Progress {
    pub(crate) fn new(activity: Activity, share: f64) -> Self {
        Self {
            activity,
            zoom: None,
            share,
        }
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self.activity {
            Activity::Reading => "reading",
            Activity::Uniting => "uniting",
            Activity::Solving => "solving",
            Activity::Encoding => "encoding",
        })?;
        self.zoom
            .map_or(Ok(()), |zoom| write!(formatter, " zoom {zoom}"))
    }
}

/// Gives each stage its part of the share that is left.
#[derive(Default)]
pub(super) struct Forecast {
    /// Of the input.
    vertices: f64,
    /// Of the last rung.
    pieces: Option<f64>,
    share: f64,
}

/// A stage's part of the build.
pub(super) struct Span {
    start: Progress,
    end_share: f64,
}

impl Span {
    /// With a share of the stage done.
    pub fn at(&self, done: f64) -> Progress {
        let Self { start, end_share } = *self;
        let share = (start.share + done * (end_share - start.share)).min(end_share);
        Progress { share, ..start }
    }
}

impl Forecast {
    pub fn begin(&mut self, job: &Job, stage: &Stage) -> Span {
        let rungs = stage
            .ladders
            .iter()
            .map(Ladder::rungs_left)
            .max()
            .unwrap_or(0);
        let size = stage.tasks.iter().map(|task| task.size).sum::<u64>() as f64;
        let (activity, part) = match stage.purpose {
            Purpose::Read => (Activity::Reading, READING_SHARE),
            Purpose::Unite => {
                self.vertices = size;
                let later = self.later_work(size, USUAL_DECAY, rungs);
                (Activity::Uniting, share_of(UNITING_COST * size, later))
            }
            Purpose::Solve => {
                let cost = if self.pieces.is_none() {
                    FIRST_RUNG_COST
                } else {
                    1.0
                };
                let decay = self
                    .pieces
                    .replace(size)
                    .map_or(USUAL_DECAY, |last| size / last.max(1.0));
                let later = self.later_work(size, decay.clamp(LEAST_DECAY, MOST_DECAY), rungs - 1);
                (Activity::Solving, share_of(cost * size, later))
            }
            Purpose::Join => (Activity::Solving, 0.0),
            Purpose::Encode => (Activity::Encoding, 1.0),
        };
        let zooms = stage.rungs().map(|(layer, rung)| job.zoom_of(layer, rung));
        let start = Progress {
            activity,
            zoom: zooms
                .max()
                .filter(|_| activity == Activity::Solving && job.end.is_tiles()),
            share: self.share,
        };
        self.share = (self.share + part * (1.0 - self.share)).min(1.0);
        Span {
            start,
            end_share: self.share,
        }
    }

    pub fn end(&self, job: &Job) -> Progress {
        Progress::new(
            if job.end.is_tiles() {
                Activity::Encoding
            } else {
                Activity::Solving
            },
            1.0,
        )
    }

    /// The work of so many rungs after a stage of this size, and that of the encoding.
    fn later_work(&self, size: f64, decay: f64, count: usize) -> f64 {
        let rungs = (1..=count as i32).map(|rung| size * decay.powi(rung));
        rungs.sum::<f64>() + ENCODING_COST * self.vertices
    }
}

fn share_of(work: f64, later: f64) -> f64 {
    work / (work + later).max(1.0)
}
