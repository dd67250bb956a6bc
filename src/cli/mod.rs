//! The command line: the only code that prints or exits.

mod aggregate;
mod bar;
mod build;
mod build_report;
mod hierarchy;
mod input_args;
mod inspect;
mod job_args;
mod serve;
mod shard;
mod signals;
mod style;
mod terminal;
mod tippecanoe;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::{Error, Result};

/// Vector tiles in which houses merge into blocks and blocks into towns as one zooms out.
#[derive(Parser)]
#[command(name = "nestiles", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Turn footprints into a PMTiles archive in which they merge as one zooms out
    Build(Box<build::Arguments>),
    /// Find the optimal regions at given α, in metres
    Aggregate(Box<aggregate::Arguments>),
    /// Solve for all α at once, and save the result for `build` and `aggregate`
    Hierarchy(Box<hierarchy::Arguments>),
    /// Serve archives over HTTP, with a page that previews and compares them
    Serve(serve::Arguments),
    /// Print a MapLibre style for an archive
    Style(style::Arguments),
    /// Show what an archive holds
    Inspect(inspect::Arguments),
    /// Run a build task by task in a work folder, as a cluster does
    #[command(subcommand)]
    Shard(shard::Command),
}

fn dispatch(command: Command) -> Result<()> {
    match command {
        Command::Build(arguments) => build::run(&arguments),
        Command::Aggregate(arguments) => aggregate::run(&arguments),
        Command::Hierarchy(arguments) => hierarchy::run(&arguments),
        Command::Shard(command) => shard::run(&command),
        Command::Serve(arguments) => serve::run(arguments),
        Command::Style(arguments) => style::run(arguments),
        Command::Inspect(arguments) => inspect::run(arguments),
    }
}

/// Runs the command that the process was started with. Exit 1 is a failure, 2 a wrong call.
pub fn run() -> ExitCode {
    match dispatch(Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::note(&format!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Argument(_)) {
                2
            } else {
                1
            })
        }
    }
}
