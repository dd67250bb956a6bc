//! How far a build has come. Each stage is planned only when it is due, so the rest is an estimate.
//!
//! Its constants are fitted to the stages of nine real regions, from dispersed homesteads to Tokyo.

use std::fmt;

use super::job::Job;
use super::ladder::Ladder;
use super::task::{Purpose, Stage};

/// The share of the time that reading takes in a usual build.
const READING_SHARE: f64 = 0.06;
/// Uniting one vertex, and encoding all that comes of it, in the time to solve for one piece.
const UNITING_COST: f64 = 0.6;
const ENCODING_COST: f64 = 0.2;
/// The first rung has all the narrow gaps to close.
const FIRST_RUNG_COST: f64 = 2.0;
/// From rung to rung a piece sees more others, and so costs this many times as much.
const COST_GROWTH: f64 = 1.6;
/// The share of its pieces that the first rung hands on: in the country, and in a city. They differ in the pieces that a
/// bin has.
const COUNTRY_DECAY: f64 = 1.0;
const CITY_DECAY: f64 = 0.4;
const COUNTRY_PIECES: f64 = 250.0;
const CITY_PIECES: f64 = 2500.0;
/// Each later rung hands on this much of the share that the one before did.
const DECAY_FALL: f64 = 0.85;
/// How much the last rung counts against what was expected of it.
const MEASURED_WEIGHT: f64 = 0.8;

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
pub(super) struct Forecast {
    /// Of the input.
    vertices: f64,
    /// The pieces of the last rung, and the number of rungs that were left with it.
    last_rung: Option<(f64, usize)>,
    /// What a piece costs now, and the share of its pieces that a rung hands on.
    cost: f64,
    decay: f64,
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
    /// A run that is resumed may start at any stage.
    pub fn new() -> Self {
        Self {
            vertices: 0.0,
            last_rung: None,
            cost: 1.0,
            decay: COUNTRY_DECAY,
            share: 0.0,
        }
    }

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
                let urbanity =
                    (stage.pieces_per_bin / COUNTRY_PIECES).log(CITY_PIECES / COUNTRY_PIECES);
                self.decay =
                    COUNTRY_DECAY + (CITY_DECAY - COUNTRY_DECAY) * urbanity.clamp(0.0, 1.0);
                self.vertices = size;
                let later = FIRST_RUNG_COST * size + self.later_work(size, rungs);
                (Activity::Uniting, share_of(UNITING_COST * size, later))
            }
            Purpose::Solve => {
                let last = self.last_rung.replace((size, rungs));
                if let Some((pieces, _)) = last.filter(|&(_, left)| left > rungs) {
                    let measured = (size / pieces.max(1.0)).min(1.0);
                    self.decay = MEASURED_WEIGHT * measured
                        + (1.0 - MEASURED_WEIGHT) * DECAY_FALL * self.decay;
                    self.cost *= COST_GROWTH;
                }
                let work = size * last.map_or(FIRST_RUNG_COST, |_| self.cost);
                (
                    Activity::Solving,
                    share_of(work, self.later_work(size, rungs)),
                )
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

    /// The work of all but the first of some rungs, which has so many pieces, and that of the encoding.
    fn later_work(&self, pieces: f64, rungs: usize) -> f64 {
        let mut total = ENCODING_COST * self.vertices;
        let (mut work, mut decay) = (pieces * self.cost, self.decay);
        for _ in 1..rungs {
            work *= decay * COST_GROWTH;
            decay *= DECAY_FALL;
            total += work;
        }
        total
    }
}

fn share_of(work: f64, later: f64) -> f64 {
    work / (work + later).max(1.0)
}
