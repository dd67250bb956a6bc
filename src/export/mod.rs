//! Covers and hierarchies as files for analysis.

#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "cli")]
mod plot;
mod regions;
#[cfg(feature = "cli")]
mod tables;

pub use regions::save_covers;
#[cfg(feature = "cli")]
pub use {
    plot::write_plot,
    regions::RegionFormat,
    tables::{write_members, write_tree},
};

/// α as a JSON value. JSON has no infinity, so that is the text `inf`, as the flags spell it.
pub fn alpha_json(alpha: f64) -> serde_json::Value {
    if alpha.is_finite() {
        alpha.into()
    } else {
        "inf".into()
    }
}
