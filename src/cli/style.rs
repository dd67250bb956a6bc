//! `nestiles style`: a MapLibre style for an archive on a static host.

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;

use super::terminal::{print_result, warn};
use crate::Result;
use crate::preview::{Archive, BaseStyle, Theme, hosted_style, is_read_in_place};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The PMTiles archive to draw
    archive: PathBuf,
    /// Where the archive will be: the file's URL, a TileJSON's, or a pattern with {z}/{x}/{y}
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    url: String,
    /// The colours [default: light, or with --into those of its buildings]
    #[arg(long, value_enum)]
    theme: Option<Theme>,
    /// Print this style instead, with the archive in place of its flat buildings
    #[arg(long, value_name = "STYLE.json")]
    into: Option<PathBuf>,
    /// Put the archive under this layer of that style
    #[arg(long, value_name = "LAYER", requires = "into")]
    before: Option<String>,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let archive = Archive::open(&arguments.archive)?;
    let Arguments {
        url, theme, before, ..
    } = &arguments;
    let style = match &arguments.into {
        Some(base) => {
            BaseStyle::open(base)?.with_archive(&archive, url, *theme, before.as_deref())?
        }
        None => hosted_style(&archive, url, theme.unwrap_or_default())?,
    };
    if is_read_in_place(url) && !archive.is_readable_in_place() {
        warn([format!(
            "{}: browsers cannot read this compression from a static host; \
             build it with --compression gzip, or use `nestiles serve`",
            arguments.archive.display()
        )]);
    }
    print_result(&format!("{style:#}"))
}
