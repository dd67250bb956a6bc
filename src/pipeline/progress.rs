//! How far a build has come. Each stage is planned only when it is due, so the rest is an estimate.
//!
//! Its constants are fitted to the stages of nine real regions, from dispersed homesteads to Tokyo.

use std::fmt;

use super::job::Job;
use super::ladder::Ladder;
use super::task::{Purpose, Stage};

/// The share of the time that reading takes in a usual build.
const READING_SHARE: f64 = 0.14;
/// Uniting one vertex, and encoding all that comes of it, in the time to solve for one piece that stands alone.
const UNITING_COST: f64 = 0.5;
const ENCODING_COST: f64 = 0.75;
/// The first rung has all the narrow gaps to close, and takes this many times as long as another.
const FIRST_RUNG_COST: f64 = 3.0;
/// A piece among many others costs up to this much more, and half of that with so many pieces in its bin.
const MOST_EXTRA_COST: f64 = 26.0;
const COSTLY_BIN_PIECES: f64 = 4400.0;
/// A rung buries up to this share of its pieces, and half of that with so many pieces in a bin.
const MOST_BURIED_SHARE: f64 = 0.92;
const MERGING_BIN_PIECES: f64 = 5300.0;
/// Each rung has about this share of the bins of the one before, as settlements lie apart.
const BIN_SHARE: f64 = 0.67;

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

/// Estimates the work of each stage and of those after it.
#[derive(Default)]
pub(super) struct Forecast {
    /// The number of vertices in the input.
    vertices: f64,
    /// The number of bins that the outline has pieces in, and the number of rungs that were left with it.
    bins: f64,
    rungs: usize,
    has_solved: bool,
    /// The work of the stages so far, in the time to solve for one piece that stands alone.
    work: f64,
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
    pub fn begin(&mut self, job: &Job, stage: &Stage) -> Span {
        let rungs = stage
            .ladders
            .iter()
            .map(Ladder::rungs_left)
            .max()
            .unwrap_or(0);
        let size = stage.tasks.iter().map(|task| task.size).sum::<u64>() as f64;
        let (activity, end_share) = match stage.purpose {
            Purpose::Read => (Activity::Reading, READING_SHARE),
            Purpose::Unite => {
                (self.vertices, self.rungs) = (size, rungs);
                self.bins = size / stage.pieces_per_bin.max(1.0);
                let first_rung = FIRST_RUNG_COST * solving_work(size, self.bins);
                let later = first_rung + self.later_work(size);
                (Activity::Uniting, self.after(UNITING_COST * size, later))
            }
            Purpose::Solve => {
                if rungs < self.rungs {
                    self.bins *= BIN_SHARE;
                }
                self.rungs = rungs;
                let is_first = !std::mem::replace(&mut self.has_solved, true);
                let cost = if is_first { FIRST_RUNG_COST } else { 1.0 };
                let work = cost * solving_work(size, self.bins);
                (Activity::Solving, self.after(work, self.later_work(size)))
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
        self.share = end_share.clamp(self.share, 1.0);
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

    /// Adds the work of a stage. Returns the share that is done after it.
    fn after(&mut self, work: f64, later: f64) -> f64 {
        self.work += work;
        READING_SHARE + (1.0 - READING_SHARE) * self.work / (self.work + later).max(1.0)
    }

    /// The work of the encoding, and of the rungs after one that has so many pieces.
    fn later_work(&self, mut pieces: f64) -> f64 {
        let mut total = ENCODING_COST * self.vertices;
        let mut bins = self.bins;
        for _ in 1..self.rungs {
            pieces *= 1.0 - MOST_BURIED_SHARE * crowding(pieces, bins, MERGING_BIN_PIECES);
            bins *= BIN_SHARE;
            total += solving_work(pieces, bins);
        }
        total
    }
}

fn solving_work(pieces: f64, bins: f64) -> f64 {
    pieces * (1.0 + MOST_EXTRA_COST * crowding(pieces, bins, COSTLY_BIN_PIECES))
}

/// Grows from 0 towards 1 with the pieces in a bin, and is a half at `half_pieces`.
fn crowding(pieces: f64, bins: f64, half_pieces: f64) -> f64 {
    pieces / (pieces + half_pieces * bins.max(1.0))
}
