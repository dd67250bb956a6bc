//! `nestiles preset`: the configs that come with nestiles.

use super::config::Config;
use super::terminal::print_result;
use crate::Result;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(super) enum Preset {
    /// A whole map from an OSM extract: buildings, the sea, roads, borders, names and more
    #[default]
    Basemap,
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The preset to print
    #[arg(value_enum, default_value_t)]
    name: Preset,
}

impl Preset {
    fn text(self) -> &'static str {
        match self {
            Self::Basemap => include_str!("../../styles/basemap.toml"),
        }
    }

    pub fn config(self) -> Result<Config> {
        Config::parse("the preset".as_ref(), self.text())
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    print_result(arguments.name.text().trim_end())
}
