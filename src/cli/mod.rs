//! The command line: the only code that prints or exits.

mod input_args;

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
enum Command {}

fn dispatch(command: Command) -> Result<()> {
    match command {}
}

/// Runs the command that the process was started with. Exit 1 is a failure, 2 a wrong call.
#[allow(unreachable_code)]
pub fn run() -> ExitCode {
    match dispatch(Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(if matches!(error, Error::Argument(_)) { 2 } else { 1 })
        }
    }
}
