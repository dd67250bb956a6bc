//! `nestiles shard`: the tasks of `build`, one by one, for a scheduler to run.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::build_report::print;
use super::input_args::print_report;
use super::job_args::{DestinationArgs, JobArgs};
use super::terminal::{RunArgs, Threads, note, print_result, warn};
use crate::pipeline::{TaskId, Work};
use crate::{BuildOptions, Error, Result};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Set up a work folder; results for the same input and flags are kept
    Init {
        /// The work folder
        work: PathBuf,
        #[command(flatten)]
        job: Box<JobArgs>,
    },
    /// Print, as JSON, the tasks that can run now; none once all are done
    Next {
        /// The work folder
        work: PathBuf,
    },
    /// Run tasks, skipping those that are done
    Run {
        /// The work folder
        work: PathBuf,
        /// As `next` lists them
        #[arg(required = true, value_name = "TASK")]
        tasks: Vec<TaskId>,
        #[command(flatten)]
        threads: Threads,
    },
    /// Write the archive
    Finish {
        /// The work folder
        work: PathBuf,
        #[command(flatten)]
        destination: DestinationArgs,
        /// Delete the work folder afterwards
        #[arg(long)]
        remove_work: bool,
        #[command(flatten)]
        run: RunArgs,
    },
}

pub(super) fn run(command: &Command) -> Result<()> {
    match command {
        Command::Init { work, job } => init(work, job),
        Command::Next { work } => {
            let pending = Work::open(work)?.next()?;
            let tasks: Vec<String> = pending.tasks.iter().map(|(id, _)| id.to_string()).collect();
            let object = json!({"stage": pending.stage, "phase": pending.phase, "done": pending.done, "tasks": tasks});
            print_result(&object.to_string())
        }
        Command::Run {
            work,
            tasks,
            threads,
        } => {
            let work = Work::open(work)?;
            threads.run(|| tasks.iter().try_for_each(|&id| work.run(id)))
        }
        Command::Finish {
            work: folder,
            destination,
            remove_work,
            run,
        } => {
            let work = Work::open(folder)?;
            let options = BuildOptions {
                force: run.force,
                output_to_directory: destination.is_folder(),
                ..BuildOptions::default()
            };
            let output = options.destination(&destination.path(), &work.job)?;
            let report = run.threads.run(|| work.finish(&output))?;
            if *remove_work {
                Work::remove(folder);
            }
            print(&report, &destination.path(), run)
        }
    }
}

fn init(folder: &Path, arguments: &JobArgs) -> Result<()> {
    if let Some(ignored) = arguments.foreign.check()? {
        note(&ignored);
    }
    let (options, inputs) = arguments.resolve_or_pipe()?;
    let (mut job, listing) = options.job(inputs)?;
    print_report(&listing);
    warn(listing.warnings);
    // Tasks run in other processes, from other folders.
    let of_layers = job.layers.iter_mut().flat_map(|layer| &mut layer.inputs);
    for input in of_layers.chain(
        job.barriers
            .iter_mut()
            .flat_map(|barrier| &mut barrier.inputs)
            .chain(&mut job.configs),
    ) {
        let file = &mut input.path;
        let absolute = std::path::absolute(&file)
            .ok()
            .filter(|path| path.is_file());
        *file = absolute.ok_or_else(|| {
            Error::file(
                &file,
                "tasks cannot share a pipe",
                "save it as a file first",
            )
        })?;
    }
    Work::create(job, folder).map(drop)
}
