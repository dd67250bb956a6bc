//! The command line: the only code that prints or exits.

mod input_args;
mod inspect;
mod serve;
mod style;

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
    /// Serve archives over HTTP, with a page that previews and compares them
    Serve(serve::Arguments),
    /// Print a MapLibre style for an archive
    Style(style::Arguments),
    /// Show what an archive holds
    Inspect(inspect::Arguments),
}

fn dispatch(command: Command) -> Result<()> {
    match command {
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
            eprintln!("error: {error}");
            ExitCode::from(if matches!(error, Error::Argument(_)) { 2 } else { 1 })
        }
    }
}
