//! The flags as keywords, for the Python package and for configs: `minimum_zoom=10` is `--minimum-zoom 10`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ErrorKind};
use clap::{ArgAction, Parser};

use super::aggregate::SolvingArgs;
use super::barrier_args::BarrierArgs;
use super::build;
use super::hierarchy::SchemeArgs;
use super::input_args::InputArgs;
use super::publish::SiteArgs;
use super::terminal::Threads;
use crate::{AggregateOptions, BuildOptions, Error, HierarchyOptions, Input, ReadOptions, Result};

/// A keyword with its values as text: none if it is unset, and `true` for a switch.
pub type Keyword = (String, Vec<OsString>);

/// What the keywords of a build ask for.
pub struct BuildCall {
    /// Those that were given, and those that the keywords name.
    pub inputs: Vec<Input>,
    /// The archive or the folder.
    pub output: PathBuf,
    /// How to read further barriers.
    pub barrier_reading: ReadOptions,
    /// All else that says what to build.
    pub options: BuildOptions,
    /// 0 for one for each core.
    pub threads: usize,
}

/// What the keywords of `aggregate` or `hierarchy` ask for.
pub struct SolveCall<T> {
    /// How to read.
    pub reading: ReadOptions,
    /// The files of barriers.
    pub barriers: Vec<Input>,
    /// How to read those.
    pub barrier_reading: ReadOptions,
    /// How to solve.
    pub options: T,
    /// 0 for one for each core.
    pub threads: usize,
}

#[derive(Parser)]
struct BuildFlags {
    #[command(flatten)]
    arguments: build::Arguments,
}

#[derive(Parser)]
struct SolveFlags<T: clap::Args> {
    #[command(flatten)]
    solving: T,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    barriers: BarrierArgs,
    #[command(flatten)]
    threads: Threads,
}

impl<T: clap::Args> SolveFlags<T> {
    fn call<O>(&self, options: O) -> Result<SolveCall<O>> {
        Ok(SolveCall {
            reading: self.input.options()?,
            barriers: self.barriers.inputs()?,
            barrier_reading: self.barriers.reading()?,
            options,
            threads: self.threads.count(),
        })
    }
}

/// Reads the keywords of a build, which may be given inputs and barriers besides.
pub fn build_call(
    given: Vec<Input>,
    has_barriers: bool,
    keywords: &[Keyword],
) -> Result<BuildCall> {
    let BuildFlags { arguments } = parse(keywords)?;
    arguments.job.foreign.check()?;
    let (options, inputs) = arguments.job.resolve(given, has_barriers)?;
    Ok(BuildCall {
        inputs,
        barrier_reading: arguments.job.barriers.reading()?,
        output: arguments.destination.path(),
        options: arguments.complete(options),
        threads: arguments.run.threads.count(),
    })
}

/// Reads the keywords of `aggregate`.
pub fn aggregate_call(keywords: &[Keyword]) -> Result<SolveCall<AggregateOptions>> {
    let flags: SolveFlags<SolvingArgs> = parse(keywords)?;
    flags.call(flags.solving.options())
}

/// Reads the keywords of `hierarchy`.
pub fn hierarchy_call(keywords: &[Keyword]) -> Result<SolveCall<HierarchyOptions>> {
    let flags: SolveFlags<SchemeArgs> = parse(keywords)?;
    flags.call(flags.solving.options()?)
}

/// Runs `publish` with these keywords, and returns its warnings.
pub fn publish(tiles: &Path, output: &Path, keywords: &[Keyword]) -> Result<Vec<String>> {
    let flags: SiteArgs = parse(keywords)?;
    Ok(crate::preview::publish(tiles, output, &flags.options())?.warnings)
}

pub(super) fn parse<T: Parser>(keywords: &[Keyword]) -> Result<T> {
    T::try_parse_from(words(&T::command(), keywords)?).map_err(|error| refusal(&error))
}

/// The command line that the keywords stand for. No value can pass for a flag in it.
fn words(command: &clap::Command, keywords: &[Keyword]) -> Result<Vec<OsString>> {
    let mut words = vec![OsString::new()];
    for (name, values) in keywords {
        let long = name.replace('_', "-");
        let refuse = |fault| Err(Error::Argument(format!("`{name}` {fault}")));
        let Some(flag) = command
            .get_arguments()
            .find(|flag| flag.get_long() == Some(&long))
        else {
            return refuse("is no option here");
        };
        if values.len() > 1 && !matches!(flag.get_action(), ArgAction::Append) {
            return refuse("takes one value");
        }
        for value in values {
            let mut word = OsString::from(format!("--{long}"));
            if flag.get_action().takes_values() {
                word.extend(["=".as_ref(), value.as_os_str()]);
            } else if value == "false" {
                continue;
            } else if value != "true" {
                return refuse("is true or false");
            }
            words.push(word);
        }
    }
    Ok(words)
}

fn refusal(error: &clap::Error) -> Error {
    let context = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    if !matches!(
        error.kind(),
        ErrorKind::InvalidValue | ErrorKind::ValueValidation
    ) {
        return Error::Argument(error.kind().to_string());
    }
    let flag = context(ContextKind::InvalidArg);
    let long = flag.trim_start_matches('-').split(' ').next();
    let name = long.unwrap_or_default().replace('-', "_");
    let reason = match std::error::Error::source(error) {
        Some(source) => source.to_string(),
        None if context(ContextKind::ValidValue).is_empty() => "expected a value".to_owned(),
        None => format!("expected one of {}", context(ContextKind::ValidValue)),
    };
    let value = context(ContextKind::InvalidValue);
    Error::Argument(format!("`{name}` cannot be `{value}`: {reason}"))
}
