//! `nestiles hierarchy`: all α at once, saved.

use std::path::PathBuf;

use indicatif::HumanCount;
use serde_json::json;

use super::aggregate::{failures_json, located, parse_alpha, read, tell_failures, within};
use super::bar::Bar;
use super::barrier_args::BarrierArgs;
use super::input_args::{InputArgs, input_parser};
use super::sources::Sources;
use super::terminal::{RunArgs, note, print_result, printable, warn};
use crate::export::{alpha_json, write_plot, write_tree};
use crate::hierarchy::{refuse_saved, saved_among};
use crate::output::Output;
use crate::{Hierarchy, HierarchyOptions, Input, Result, Runner, Scheme};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Files or folders of polygons, - for standard input, or a saved hierarchy to list or plot
    #[arg(value_name = "INPUT", required = true, value_parser = input_parser(), value_hint = clap::ValueHint::AnyPath)]
    inputs: Vec<Input>,

    /// The file to save the hierarchy in
    #[arg(short, long, value_name = "OUT.nest", required_unless_present_any = ["tree", "plot", "json"])]
    output: Option<PathBuf>,

    #[command(flatten)]
    scheme: SchemeArgs,

    /// Write the merges with their α
    #[arg(long, value_name = "FILE.csv")]
    tree: Option<PathBuf>,

    /// Draw area, perimeter and number of regions against α
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,

    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    barriers: BarrierArgs,

    #[command(flatten)]
    run: RunArgs,
}

#[derive(clap::Args)]
pub(super) struct SchemeArgs {
    /// Every cover costs at most 1 + ε times the optimum
    #[arg(long, value_name = "E", default_value_t = HierarchyOptions::default().epsilon)]
    epsilon: f64,

    /// Where to probe
    #[arg(long, value_enum, default_value = "chord")]
    scheme: Scheme,

    /// The α to solve for, in metres
    #[arg(long, value_name = "A:B", default_value = "0:inf", value_parser = parse_range)]
    alpha_range: [f64; 2],

    /// Lift the work limit; thin scatter can then take minutes and gigabytes
    #[arg(long)]
    exact: bool,
}

impl SchemeArgs {
    pub fn options(&self) -> Result<HierarchyOptions> {
        let &Self {
            scheme,
            epsilon,
            alpha_range,
            exact,
        } = self;
        let options = HierarchyOptions {
            scheme,
            epsilon,
            alpha_range,
            exact,
            barriers: Vec::new(),
        };
        options.check().map(|()| options)
    }
}

fn parse_range(text: &str) -> std::result::Result<[f64; 2], &'static str> {
    let (low, high) = text
        .split_once(':')
        .ok_or("expected two α with a colon, such as 5:500 or 5:inf")?;
    let end = |text: &str, open: f64| {
        if text.is_empty() {
            Ok(open)
        } else {
            parse_alpha(text)
        }
    };
    Ok([end(low, 0.0)?, end(high, f64::INFINITY)?])
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let (options, run) = (arguments.scheme.options()?, &arguments.run);
    let reading = arguments.input.options()?;
    let sources = Sources::list(&arguments.inputs, &reading, &arguments.barriers)?;
    if options != HierarchyOptions::default() {
        refuse_saved(&sources.inputs)?;
    }
    let chosen = arguments
        .input
        .one_that_chooses_fields()
        .filter(|_| saved_among(&sources.inputs).is_some());
    warn(chosen.map(|name| {
        format!("option `{name}` has no effect on a saved hierarchy; give it to `build` instead")
    }));
    let [saved, tree, plot] = Output::several(
        [&arguments.output, &arguments.tree, &arguments.plot],
        run.existing(),
        &sources.files(),
    )?;
    let hierarchy = run.threads.run(|| {
        let hierarchy = if let Some(file) = saved_among(&sources.inputs) {
            Hierarchy::open(file)?
        } else {
            let (footprints, barriers) =
                read(&arguments.inputs, &reading, &arguments.barriers, run)?;
            let bar = Bar::new(run);
            let runner = Runner::new().on_progress(|progress| bar.show(progress));
            runner.hierarchy(
                footprints,
                &HierarchyOptions {
                    barriers,
                    ..options
                },
            )?
        };
        let failures = located(hierarchy.failures.iter().copied(), &hierarchy.plane);
        tell_failures(&failures, &reading)?;
        let title = arguments.inputs[0]
            .path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        saved.map_or(Ok(()), |output| {
            output.write(|file| hierarchy.write_to(file))
        })?;
        tree.map_or(Ok(()), |output| {
            output.write(|file| write_tree(file, &hierarchy.merges()))
        })?;
        plot.map_or(Ok(()), |output| {
            output.write(|file| write_plot(file, &hierarchy, &title))
        })?;
        Ok(hierarchy)
    })?;
    if !run.quiet {
        note(&describe(&hierarchy));
    }
    if run.json {
        print_result(&describe_as_json(&hierarchy))
    } else {
        Ok(())
    }
}

/// What a hierarchy holds, for this command and for `inspect`.
pub(super) fn describe_as_json(hierarchy: &Hierarchy) -> String {
    let options = hierarchy.options();
    let object = json!({
        "solutions": hierarchy.breakpoints().len() + 1,
        "solves": hierarchy.solves(),
        "epsilon": hierarchy.epsilon(),
        "exact": hierarchy.is_exact(),
        "failures": failures_json(&located(hierarchy.failures.iter().copied(), &hierarchy.plane)),
        "scheme": options.scheme.name(),
        "alpha_range": options.alpha_range.map(alpha_json),
        "version": hierarchy.format_version(),
        "barriers": options.barriers.len(),
        "features": hierarchy.footprints.len(),
        "parts": hierarchy.parts.regions.len(),
        "merges": hierarchy.merges().len(),
        "arcs": hierarchy.arc_count(),
        "fields": hierarchy.fields(),
    });
    object.to_string()
}

/// The same for people.
pub(super) fn describe(hierarchy: &Hierarchy) -> String {
    /// OpenStreetMap has hundreds.
    const MOST_FIELDS: usize = 20;
    let HierarchyOptions {
        scheme,
        alpha_range: [low, high],
        ..
    } = *hierarchy.options();
    let human = |count: usize| HumanCount(count as u64);
    let (features, parts) = (
        human(hierarchy.footprints.len()),
        human(hierarchy.parts.regions.len()),
    );
    let (solutions, merges) = (
        human(hierarchy.breakpoints().len() + 1),
        human(hierarchy.merges().len()),
    );
    let (arcs, version) = (human(hierarchy.arc_count()), hierarchy.format_version());
    let barriers = match hierarchy.options().barriers.len() {
        0 => String::new(),
        count => format!(", and {} barriers", human(count)),
    };
    let fields = match &Vec::from_iter(hierarchy.fields())[..] {
        [] => "none".to_owned(),
        all if all.len() <= MOST_FIELDS => all.join(", "),
        all => format!(
            "{} and {} more",
            all[..MOST_FIELDS].join(", "),
            all.len() - MOST_FIELDS
        ),
    };
    let exact = match hierarchy.is_exact() {
        true if hierarchy.epsilon() > 0.0 => within(hierarchy.epsilon()),
        true => "yes".to_owned(),
        false => format!(
            "up to α = {:.0} m; --exact lifts the work limit",
            hierarchy.exact_until
        ),
    };
    let facts = [
        (
            "input",
            format!("{features} features in {parts} separate parts{barriers}"),
        ),
        ("fields", printable(&fields)),
        ("α", format!("{low} to {high} m")),
        (
            "scheme",
            format!("{}, ε = {}", scheme.name(), hierarchy.epsilon()),
        ),
        (
            "solutions",
            format!(
                "{solutions}, from {} solves",
                HumanCount(hierarchy.solves())
            ),
        ),
        (
            "stored",
            format!("{arcs} arcs and {merges} merges, in format version {version}"),
        ),
        ("exact", exact),
    ];
    facts
        .map(|(label, text)| format!("{label:<12} {text}"))
        .join("\n")
}
