//! `nestiles aggregate`: the optimal regions at given α.

use std::path::PathBuf;

use geo::Coord;
use serde_json::json;

use super::bar::Bar;
use super::input_args::{InputArgs, print_report};
use super::terminal::{RunArgs, print_result, warn};
use crate::export::{RegionFormat, alpha_json, write_members};
use crate::geometry::Point;
use crate::hierarchy::{Observer, aggregate_footprints, check_saved, is_nest};
use crate::input::{Footprint, Plane, list_files, read_ground};
use crate::output::Output;
use crate::windows::Failure;
use crate::{AggregateOptions, Cover, Hierarchy, Method, Result};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Files or folders of polygons, - for standard input, or one saved hierarchy
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,

    /// The α to solve for, in metres on the ground, such as 10,50,300; 0 is the input, inf the shortest fence
    #[arg(long, required = true, value_delimiter = ',', value_parser = parse_alpha, allow_negative_numbers = true)]
    alpha: Vec<f64>,

    /// Write the regions as .geojson or .fgb
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Write each input feature's region at each α
    #[arg(long, value_name = "FILE.csv")]
    members: Option<PathBuf>,

    /// What the boundaries of regions are made of
    #[arg(long, value_enum, default_value = "arcs")]
    method: Method,

    /// Lift the work limit; thin scatter can then take minutes and gigabytes
    #[arg(long)]
    exact: bool,

    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    run: RunArgs,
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
    let (reading, files) = (arguments.input.options()?, list_files(&arguments.inputs)?);
    check_saved(&files, &reading, arguments.method != Method::Arcs)?;
    let [regions, members] =
        Output::several([&arguments.output, &arguments.members], run.force, &files)?;
    let (covers, plane) = run.threads.run(|| {
        if let Some(file) = files.iter().find(|file| is_nest(file)) {
            let hierarchy = Hierarchy::open(file)?;
            if arguments.exact {
                hierarchy.require_exact(file)?;
            }
            return Ok((
                alphas
                    .iter()
                    .map(|&alpha| hierarchy.cover(alpha))
                    .collect::<Result<_>>()?,
                hierarchy.plane,
            ));
        }
        let (footprints, plane) = read(&arguments.inputs, &arguments.input, run)?;
        let (options, progress) = (
            AggregateOptions {
                exact: arguments.exact,
                method: arguments.method,
            },
            Bar::new(run.quiet),
        );
        let observer = Observer {
            progress: &|done, total| progress.show("solving", done as f64 / total as f64),
            locate: &locator(&plane),
        };
        let covers = aggregate_footprints(&footprints, alphas, &options, observer)?;
        Ok((covers, plane.clone()))
    })?;
    let failures = |cover: &Cover| -> Vec<Failure> {
        let failure = |&(place, alpha): &(Coord, f64)| Failure {
            place: place.into(),
            alpha,
        };
        located(cover.failures.iter().map(failure), &plane)
    };
    if let Some(cover) = covers.iter().max_by_key(|cover| cover.failures.len()) {
        tell_failures(&failures(cover), reading.strict)?;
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

/// Reads footprints in ground metres, and says what it found.
pub(super) fn read(
    inputs: &[PathBuf],
    input: &InputArgs,
    run: &RunArgs,
) -> Result<(Vec<Footprint>, Plane)> {
    let progress = Bar::new(run.quiet);
    let (footprints, plane, report) = read_ground(inputs, &input.options()?)?;
    drop(progress);
    if !run.quiet {
        print_report(&report);
    }
    warn(report.warnings);
    Ok((footprints, plane))
}

/// Gives places in the input's own coordinates.
pub(super) fn locator(plane: &Plane) -> impl Fn(Point, f64) -> (Point, f64) + Sync + use<> {
    let to_source = plane.to_source().ok().map(|(transform, _)| transform);
    move |place, length| {
        let known = to_source
            .as_ref()
            .and_then(|transform| transform.apply(place.into()).ok());
        (known.map_or(place, Point::from), length)
    }
}

pub(super) fn located(failures: impl Iterator<Item = Failure>, plane: &Plane) -> Vec<Failure> {
    let locate = locator(plane);
    failures.map(|failure| failure.located(&locate)).collect()
}

/// Warns of each failure, or under `--strict` fails with the first.
pub(super) fn tell_failures(failures: &[Failure], strict: bool) -> Result<()> {
    match failures.first() {
        Some(failure) if strict => Err(failure.refusal()),
        _ => {
            warn(failures.iter().map(Failure::to_string));
            Ok(())
        }
    }
}

pub(super) fn failures_json(failures: &[Failure]) -> serde_json::Value {
    let object = |failure: &Failure| json!({"place": [failure.place.x, failure.place.y], "alpha_metres": failure.alpha});
    failures.iter().map(object).collect()
}

fn as_json(cover: &Cover, failures: &[Failure]) -> String {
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
