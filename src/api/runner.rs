//! How long calls run: on which threads, watched by whom, and until when.

use std::fmt;
use std::path::Path;

use crate::output::Unfinished;
use crate::pipeline::{Job, Work};
use crate::{Cancellation, Error, Progress, Result};

/// Makes the long calls, with a progress callback, a cancellation and a number of threads.
///
/// ```
/// use nestiles::{Activity, BuildOptions, Cancellation, Error, Runner};
///
/// # let folder = tempfile::tempdir()?;
/// # let output = folder.path().join("kotka.pmtiles");
/// let cancellation = Cancellation::default();
/// let runner = Runner::new().threads(1).until(&cancellation).on_progress(|progress| {
///     if progress.activity == Activity::Solving {
///         cancellation.cancel();
///     }
/// });
/// let outcome = runner.build(["fixtures/kotka.fgb"], &output, &BuildOptions::default());
/// assert!(matches!(outcome, Err(Error::Cancelled)) && !output.exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Default)]
pub struct Runner<'a> {
    threads: Option<usize>,
    progress: Option<Box<dyn Fn(Progress) + Send + Sync + 'a>>,
    pub(super) cancellation: Cancellation,
}

impl<'a> Runner<'a> {
    /// One that runs to the end, unwatched, in the caller's rayon pool or else the global one.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives each call a pool of its own with so many threads; 0 is one for each core.
    #[must_use]
    pub fn threads(mut self, count: usize) -> Self {
        self.threads = Some(count);
        self
    }

    /// Has `callback` told as the work goes on. It is called from any thread, but by one at a time.
    #[must_use]
    pub fn on_progress(mut self, callback: impl Fn(Progress) + Send + Sync + 'a) -> Self {
        self.progress = Some(Box::new(callback));
        self
    }

    /// Ends its calls once `cancellation` is cancelled.
    #[must_use]
    pub fn until(mut self, cancellation: &Cancellation) -> Self {
        self.cancellation = cancellation.clone();
        self
    }

    pub(super) fn tell(&self, progress: Progress) {
        if let Some(callback) = &self.progress {
            callback(progress);
        }
    }

    /// Sets up the work for a job, and gives it to `complete`. Work that is to outlast a kill is named after the
    /// job's output, and lies in `scratch` until it is done.
    pub(crate) fn with_work<T: Send>(
        &self,
        job: Job,
        scratch: &Path,
        lasting_output: Option<&Path>,
        complete: impl FnOnce(&Work) -> Result<T> + Send,
    ) -> Result<T> {
        self.run(|| {
            let Some(output) = lasting_output else {
                return complete(&Work::in_memory(job, scratch).until(&self.cancellation));
            };
            let folder = scratch.join(
                output
                    .with_added_extension("work")
                    .file_name()
                    .unwrap_or_default(),
            );
            let work = Work::create(job, &folder)?.until(&self.cancellation);
            let _unfinished = Unfinished::new(&folder);
            let outcome = complete(&work);
            Work::remove(&folder);
            outcome
        })
    }

    /// Runs `work` inside a pool, which spares each parallel step a hand-over between threads.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let (mut work, mut outcome) = (Some(work), None);
        self.install(&mut || outcome = work.take().map(|work| work()))?;
        // A solve that is cancelled ends as one that finds no memory does.
        outcome
            .unwrap_or(Err(Error::Cancelled))
            .or_else(|error| self.cancellation.check().and(Err(error)))
    }

    fn install(&self, work: &mut (dyn FnMut() + Send)) -> Result<()> {
        self.cancellation.check()?;
        match self.threads {
            None => rayon::scope(|_| work()),
            Some(count) => rayon::ThreadPoolBuilder::new()
                .num_threads(count)
                .build()
                .map_err(|error| {
                    Error::Limit(format!("cannot start threads: {error}; ask for fewer"))
                })?
                .install(work),
        }
        Ok(())
    }
}

impl fmt::Debug for Runner<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Runner")
            .field("threads", &self.threads)
            .field("cancellation", &self.cancellation)
            .finish_non_exhaustive()
    }
}
