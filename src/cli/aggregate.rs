//! `nestiles aggregate`: the optimal regions at given α.

use std::path::PathBuf;

use geo::{Coord, Geometry};
use serde_json::json;

use super::bar::Bar;
use super::barrier_args::BarrierArgs;
use super::input_args::{InputArgs, input_parser, print_report};
use super::sources::Sources;
use super::terminal::{RunArgs, print_result, warn};
use crate::export::{RegionFormat, alpha_json, write_members};
use crate::hierarchy::{refuse_saved, saved_among};
use crate::output::Output;
use crate::windows::Failure;
use crate::{
    AggregateOptions, Cover, Footprints, Hierarchy, Input, Method, Plane, ReadOptions, Result,
    Runner,
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Files or folders of polygons, - for standard input, or one saved hierarchy
    #[arg(value_name = "INPUT", required = true, value_parser = input_parser(), value_hint = clap::ValueHint::AnyPath)]
    inputs: Vec<Input>,

    /// The α to solve for, in metres on the ground, such as 10,50,300; 0 is the input, inf the shortest fence
    #[arg(long, required = true, value_delimiter = ',', value_parser = parse_alpha, allow_negative_numbers = true)]
    alpha: Vec<f64>,

    /// Write the regions as .geojson or .fgb
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Write each input feature's region at each α
    #[arg(long, value_name = "FILE.csv")]
    members: Option<PathBuf>,

    #[command(flatten)]
    solving: SolvingArgs,

    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    barriers: BarrierArgs,

    #[command(flatten)]
    run: RunArgs,
}

#[derive(clap::Args)]
pub(super) struct SolvingArgs {
    /// What the boundaries of regions are made of
    #[arg(long, value_enum, default_value = "arcs")]
    method: Method,

    /// Lift the work limit; thin scatter can then take minutes and gigabytes
    #[arg(long)]
    exact: bool,
}

impl SolvingArgs {
    pub fn options(&self) -> AggregateOptions {
        AggregateOptions {
            exact: self.exact,
            method: self.method,
            barriers: Vec::new(),
        }
    }
}

pub(super) fn parse_alpha(text: &str) -> std::result::Result<f64, &'static str> {
    let alpha = text
        .trim()
        .replace('∞', "inf")
        .parse::<f64>()
        .ok()
        .filter(|alpha| *alpha >= 0.0);
    alpha
        .map(f64::abs)
        .ok_or("expected metres, 0 or more, or inf")
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments {
        alpha: alphas, run, ..
    } = arguments;
    let format = arguments
        .output
        .as_deref()
        .map(RegionFormat::of)
        .transpose()?;
    let (reading, options) = (arguments.input.options()?, arguments.solving.options());
    let sources = Sources::list(&arguments.inputs, &reading, &arguments.barriers)?;
    let chosen = arguments.input.one_that_chooses_fields();
    warn(chosen.map(|name| {
        format!("option `{name}` has no effect, as regions have no fields here; leave it out")
    }));
    if options.method != Method::Arcs {
        warn(
            options
                .exact
                .then(|| "option `exact` has no effect on a triangulation; leave it out".into()),
        );
        refuse_saved(&sources.inputs)?;
    }
    let [regions, members] = Output::several(
        [&arguments.output, &arguments.members],
        run.existing(),
        &sources.files(),
    )?;
    let (covers, plane) = run.threads.run(|| {
        if let Some(file) = saved_among(&sources.inputs) {
            let hierarchy = Hierarchy::open(file)?;
            if options.exact {
                hierarchy.require_exact(file)?;
            }
            let covers = alphas.iter().map(|&alpha| hierarchy.cover(alpha));
            return Ok((covers.collect::<Result<_>>()?, hierarchy.plane().clone()));
        }
        let (footprints, barriers) = read(&arguments.inputs, &reading, &arguments.barriers, run)?;
        let bar = Bar::new(run);
        let runner = Runner::new().on_progress(|progress| bar.show(progress));
        Ok((
            runner.aggregate(
                &footprints,
                alphas,
                &AggregateOptions {
                    barriers,
                    ..options
                },
            )?,
            footprints.plane().clone(),
        ))
    })?;
    let failures = |cover: &Cover| located(cover.failures.iter().map(Failure::from), &plane);
    if let Some(cover) = covers.iter().max_by_key(|cover| cover.failures.len()) {
        tell_failures(&failures(cover), &reading)?;
    }
    if let Some((output, format)) = regions.zip(format) {
        format.write(&output, &covers, &plane)?;
    }
    if let Some(output) = members {
        output.write(|file| write_members(file, &covers))?;
    }
    let lines: Vec<String> = if run.json {
        covers
            .iter()
            .map(|cover| as_json(cover, &failures(cover)))
            .collect()
    } else {
        table(&covers)
    };
    print_result(&lines.join("\n"))
}

/// Reads footprints and barriers in ground metres, and says what it found.
pub(super) fn read(
    inputs: &[Input],
    options: &ReadOptions,
    barriers: &BarrierArgs,
    run: &RunArgs,
) -> Result<(Footprints, Vec<Geometry>)> {
    let bar = Bar::new(run);
    let mut footprints = Runner::new().read(inputs.to_vec(), options)?;
    let barriers =
        Runner::new().read_barriers(barriers.inputs()?, &barriers.reading()?, &mut footprints)?;
    drop(bar);
    if !run.quiet {
        print_report(footprints.report());
    }
    warn(footprints.report().warnings.clone());
    Ok((footprints, barriers))
}

/// The failures in the input's own coordinates.
pub(super) fn located(failures: impl Iterator<Item = Failure>, plane: &Plane) -> Vec<(Coord, f64)> {
    let locate = plane.locate();
    failures
        .map(|failure| failure.located(&locate).into())
        .collect()
}

/// Warns of each failure, or under `--strict` fails with the first.
pub(super) fn tell_failures(failures: &[(Coord, f64)], reading: &ReadOptions) -> Result<()> {
    let mut failures = failures.iter().map(Failure::from).peekable();
    if let Some(failure) = failures.peek().filter(|_| reading.strict) {
        return Err(failure.refusal());
    }
    warn(failures.map(|failure| failure.to_string()));
    Ok(())
}

pub(super) fn failures_json(failures: &[(Coord, f64)]) -> serde_json::Value {
    let object =
        |(place, alpha): &(Coord, f64)| json!({"place": [place.x, place.y], "alpha_metres": alpha});
    failures.iter().map(object).collect()
}

fn as_json(cover: &Cover, failures: &[(Coord, f64)]) -> String {
    let object = json!({
        "alpha": alpha_json(cover.alpha),
        "objective": cover.objective(),
        "area": cover.area(),
        "perimeter": cover.perimeter(),
        "regions": cover.regions.len(),
        "holes": cover.holes(),
        "exact": cover.exact,
        "epsilon": cover.epsilon,
        "failures": failures_json(failures),
    });
    object.to_string()
}

/// What a table says of an answer from a hierarchy.
pub(super) fn within(epsilon: f64) -> String {
    format!("within 1 + {epsilon:e}")
}

fn table(covers: &[Cover]) -> Vec<String> {
    let row = |[alpha, objective, area, perimeter, regions, holes, exact]: [String; 7]| {
        format!(
            "{alpha:>9} {objective:>16} {area:>15} {perimeter:>14} {regions:>9} {holes:>6}  {exact}"
        )
    };
    let head = [
        "α (m)",
        "objective (m²)",
        "area (m²)",
        "perimeter (m)",
        "regions",
        "holes",
        "exact",
    ];
    let body = covers.iter().map(|cover| {
        let [objective, area, perimeter] =
            [cover.objective(), cover.area(), cover.perimeter()].map(|v| format!("{v:.1}"));
        let [regions, holes] = [cover.regions.len(), cover.holes()].map(|count| count.to_string());
        let exact = match cover.exact {
            true if cover.epsilon > 0.0 => within(cover.epsilon),
            true => "yes".to_owned(),
            false => "no".to_owned(),
        };
        [
            cover.alpha.to_string(),
            objective,
            area,
            perimeter,
            regions,
            holes,
            exact,
        ]
    });
    std::iter::once(head.map(str::to_owned))
        .chain(body)
        .map(row)
        .collect()
}
