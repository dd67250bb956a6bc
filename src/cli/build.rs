//! `nestiles build`: footprints to a PMTiles archive.

use std::path::PathBuf;

use super::bar::Bar;
use super::build_report::print;
use super::job_args::{DestinationArgs, JobArgs};
use super::terminal::RunArgs;
use crate::Result;
use crate::output::Unfinished;
use crate::pipeline::{Activity, Progress, Work, build};

#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(super) struct Arguments {
    #[command(flatten)]
    destination: DestinationArgs,

    #[command(flatten)]
    job: JobArgs,

    /// Where to keep work that is not in memory [default: beside the output]
    #[arg(
        short = 't',
        long,
        visible_alias = "temporary-directory",
        value_name = "DIR",
        help_heading = "Large inputs"
    )]
    temp_dir: Option<PathBuf>,

    #[command(flatten)]
    run: RunArgs,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { run, temp_dir, .. } = arguments;
    let (job, listing) = arguments.job.job(run.quiet)?;
    let (path, destination) = (
        arguments.destination.path(),
        arguments.destination.checked(&job, run.force)?,
    );
    let scratch = temp_dir.as_deref().unwrap_or(destination.folder());
    let mut report = run.threads.run(|| {
        let bar = Bar::new(run.quiet);
        let build = |work: &Work| {
            build(work, &destination, &|Progress { activity, share }| {
                bar.show(&describe(activity), share)
            })
        };
        if arguments.job.memory.is_none() {
            return build(&Work::in_memory(job, scratch));
        }
        let folder = scratch.join(
            path.with_added_extension("work")
                .file_name()
                .unwrap_or_default(),
        );
        let work = Work::create(job, &folder)?;
        let _unfinished = Unfinished::new(&folder);
        let report = build(&work);
        Work::remove(&folder);
        report
    })?;
    report.read.absorb(listing);
    print(&report, &path, run)
}

fn describe(activity: Activity) -> String {
    match activity {
        Activity::Reading => "reading".to_owned(),
        Activity::Uniting => "uniting".to_owned(),
        Activity::Solving { zoom } => format!("solving zoom {zoom}"),
        Activity::Encoding => "encoding".to_owned(),
    }
}
