//! The barriers of a build: where they come from, and from which zoom they hold.

use serde::{Deserialize, Serialize};

use super::options::HIGHEST_ZOOM;
use crate::input::{Input, ReadOptions};
use crate::{Error, Result};

/// Lines or polygons that aggregated regions may not enter, except where the input lies on them.
///
/// ```
/// use nestiles::{BarrierOptions, BuildOptions, Input, InputFeature};
///
/// # let folder = tempfile::tempdir()?;
/// # let output = folder.path().join("kotka.pmtiles");
/// let river = InputFeature::from_wkt("LINESTRING (26.95 60.4, 26.95 60.6)");
/// let mut barrier = BarrierOptions::new([Input::features([river], "EPSG:4326")]);
/// barrier.minimum_zoom = 7;
/// let mut options = BuildOptions::default();
/// options.barriers.push(barrier);
/// let report = nestiles::build(["fixtures/kotka.fgb"], output, &options)?;
/// assert!(report.zooms[0].regions < report.zooms[1].regions);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BarrierOptions {
    /// Its files or features, unless it is a layer.
    pub inputs: Vec<Input>,
    /// The name of a layer of the build, whose features are the barriers.
    pub layer: Option<String>,
    /// How to read the inputs. For a layer only the condition counts, which narrows the layer's own.
    pub read: ReadOptions,
    /// It holds from this zoom up, and is gone below.
    pub minimum_zoom: u8,
}

impl BarrierOptions {
    /// From files or features, at all zooms.
    pub fn new(inputs: impl IntoIterator<Item = impl Into<Input>>) -> Self {
        Self {
            inputs: inputs.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    /// From a layer of the build, at all zooms.
    pub fn of_layer(name: impl Into<String>) -> Self {
        Self {
            layer: Some(name.into()),
            ..Self::default()
        }
    }

    /// Finds the mistakes that show without opening a file.
    pub(crate) fn check(&self) -> Result<()> {
        let fault = if self.minimum_zoom > HIGHEST_ZOOM {
            format!(
                "a barrier starts at zoom {}; give 0 to {HIGHEST_ZOOM}",
                self.minimum_zoom
            )
        } else if self.inputs.is_empty() == self.layer.is_none() {
            "a barrier needs either a source or a layer; give it one of the two".into()
        } else {
            return self.read.validate();
        };
        Err(Error::Argument(fault))
    }
}
