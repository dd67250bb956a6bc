//! Results on standard output; progress, notes and warnings on standard error.

use std::io::{self, ErrorKind, Write};

use super::spelling::with_flags;
use crate::output::Existing;
use crate::{Error, Result, Runner};

/// Flags of every command that computes.
#[derive(clap::Args)]
#[command(next_help_heading = "Running")]
pub(super) struct RunArgs {
    /// Overwrite existing output
    #[arg(short, long)]
    pub force: bool,

    /// No progress and no summary; warnings still show
    #[arg(short, long)]
    pub quiet: bool,

    /// Print the result as JSON, one object a line
    #[arg(long)]
    pub json: bool,

    #[command(flatten)]
    pub threads: Threads,
}

impl RunArgs {
    pub fn existing(&self) -> Existing {
        if self.force {
            Existing::Remove
        } else {
            Existing::Keep
        }
    }
}

#[derive(clap::Args)]
pub(super) struct Threads {
    /// Threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Threads {
    /// 0 stands for one for each core.
    pub fn count(&self) -> usize {
        self.threads.map_or(0, usize::from)
    }

    /// Runs `work` on those threads.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        Runner::new().threads(self.count()).run(work)
    }
}

/// Writes to standard error. If that is closed there is nobody to tell.
pub(super) fn note(message: &str) {
    writeln!(io::stderr(), "{message}").ok();
}

pub(super) fn warn(warnings: impl IntoIterator<Item = String>) {
    warnings
        .into_iter()
        .for_each(|warning| note(&format!("warning: {}", printable(&with_flags(&warning)))));
}

/// Keeps a file's own text from steering the terminal.
pub(super) fn printable(text: &str) -> String {
    let shown = |letter: char| {
        if letter.is_control() {
            letter.escape_default().to_string()
        } else {
            letter.to_string()
        }
    };
    text.chars().map(shown).collect()
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no failure.
pub(super) fn print_result(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Error::file(
            "standard output",
            cause,
            "send it somewhere else",
        )),
        _ => Ok(()),
    }
}
