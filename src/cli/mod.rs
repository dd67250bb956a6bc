//! The command line: the only code that prints or exits.
//!
//! Beside `run`, what is public here is for the Python package, and may change in any release.

mod aggregate;
mod bar;
mod barrier_args;
mod build;
mod build_report;
mod completions;
mod config;
mod hierarchy;
mod input_args;
mod inspect;
mod job_args;
pub mod keywords;
mod preset;
#[cfg(feature = "server")]
mod serve;
mod shard;
mod signals;
mod sources;
mod spelling;
mod style;
mod terminal;
mod tile_args;
mod tippecanoe;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

pub use build_report::report_json;
pub use spelling::with_keywords;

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
    #[cfg(feature = "server")]
    Serve(serve::Arguments),
    /// Print a MapLibre style for an archive
    Style(style::Arguments),
    /// Print a config for `build --config`, to start from
    Preset(preset::Arguments),
    /// Show what an archive holds
    Inspect(inspect::Arguments),
    /// Run a build task by task in a work folder, as a cluster does
    #[command(subcommand)]
    Shard(shard::Command),
    /// Print a script with which a shell completes commands and flags
    Completions(completions::Arguments),
}

fn dispatch(command: Command) -> Result<()> {
    match command {
        Command::Build(arguments) => build::run(&arguments),
        Command::Aggregate(arguments) => aggregate::run(&arguments),
        Command::Hierarchy(arguments) => hierarchy::run(&arguments),
        Command::Shard(command) => shard::run(&command),
        #[cfg(feature = "server")]
        Command::Serve(arguments) => serve::run(arguments),
        Command::Style(arguments) => style::run(arguments),
        Command::Preset(arguments) => preset::run(&arguments),
        Command::Inspect(arguments) => inspect::run(arguments),
        Command::Completions(arguments) => completions::run(&arguments, &Arguments::command()),
    }
}

/// Runs the command that the process was started with. Exit 1 is a failure, 2 a wrong call.
pub fn run() -> ExitCode {
    run_with(std::env::args_os().collect()).into()
}

/// The same for any words, of which the first names the program.
pub fn run_with(words: Vec<OsString>) -> u8 {
    let Err(error) = dispatch(Arguments::parse_from(words).command) else {
        return 0;
    };
    terminal::note(&format!(
        "error: {}",
        spelling::with_flags(&error.to_string())
    ));
    if matches!(error, Error::Argument(_)) {
        2
    } else {
        1
    }
}
