//! What there is to read: a path, or features that the caller holds.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use geo::Geometry;
use serde::{Deserialize, Serialize};

use super::feature::GeometryParts;
use super::footprint::Value;
use super::formats::Nested;
use crate::error::Source;
use crate::parallel::lock;

/// How messages name features that come from no file.
const FEATURES_NAME: &str = "the features";

type FeatureIterator = Box<dyn Iterator<Item = Result<InputFeature, Source>> + Send>;

/// Features that a caller holds. They are opened only when their turn comes.
pub trait Table: Send + Sync {
    /// Starts to read them.
    fn open(&self) -> Result<Rows, Source>;
    /// Whether they can be opened more than once.
    fn is_repeatable(&self) -> bool;
}

/// A table that is open.
pub struct Rows {
    /// In any form that the option `crs` takes.
    pub crs: Option<String>,
    /// The names of its columns, if it has any.
    pub fields: Vec<String>,
    /// Takes the indexes of the columns that are needed, and gives the features.
    pub read: Box<dyn FnOnce(Vec<usize>) -> FeatureIterator>,
}

/// The features of an iterator, until they are taken.
struct Unread(Mutex<Option<(String, FeatureIterator)>>);

impl Table for Unread {
    fn open(&self) -> Result<Rows, Source> {
        let (crs, features) = lock(&self.0).take().ok_or("they have been read already")?;
        Ok(Rows {
            crs: Some(crs),
            fields: Vec::new(),
            read: Box::new(|_| features),
        })
    }

    fn is_repeatable(&self) -> bool {
        false
    }
}

/// A file, a folder, `-` for standard input, or features. Any path converts into one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Input {
    /// For features, only their name in messages.
    #[serde(with = "super::paths::any_bytes")]
    pub(crate) path: PathBuf,
    pub(crate) layer: String,
    pub(crate) description: Option<String>,
    #[serde(skip)]
    pub(super) table: Option<Arc<dyn Table>>,
}

impl fmt::Debug for dyn Table {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(FEATURES_NAME)
    }
}

impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Self {
        Self {
            path: path.as_ref().to_owned(),
            layer: String::new(),
            description: None,
            table: None,
        }
    }
}

impl Input {
    /// Features in the system `crs`: an EPSG code such as `EPSG:4326`, WKT, PROJJSON or a PROJ string.
    ///
    /// They are taken a few at a time, and only once, even by clones of this input.
    pub fn features<I>(features: I, crs: impl Into<String>) -> Self
    where
        I: IntoIterator<Item = InputFeature, IntoIter: Send + 'static>,
    {
        Self::try_features(features.into_iter().map(Ok::<_, Source>), crs)
    }

    /// The same for features that may fail to come. Such an error becomes the source of the call's.
    pub fn try_features<I, E>(features: I, crs: impl Into<String>) -> Self
    where
        I: IntoIterator<Item = Result<InputFeature, E>, IntoIter: Send + 'static>,
        E: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        let features = features.into_iter().map(|feature| feature.map_err(E::into));
        Self::table(Unread(Mutex::new(Some((crs.into(), Box::new(features))))))
    }

    /// For the Python package.
    #[doc(hidden)]
    pub fn table(table: impl Table + 'static) -> Self {
        Self {
            table: Some(Arc::new(table)),
            ..Self::from(FEATURES_NAME)
        }
    }

    /// Has a build aggregate it apart from inputs of other names, into `NAME_aggregates` and so on.
    /// Files of only lines or only points pass through instead, into the layer `NAME`.
    #[must_use]
    pub fn in_layer(mut self, name: impl Into<String>) -> Self {
        self.layer = name.into();
        self
    }

    /// Gives its layer a description in the tileset's metadata.
    #[must_use]
    pub fn described(mut self, description: impl Into<String>) -> Self {
        self.description = Some(description.into());
        self
    }

    /// Its path, unless it is features.
    pub(crate) fn file(&self) -> Option<&Path> {
        self.table.is_none().then_some(&self.path)
    }

    /// Its file's name up to the first dot.
    pub(crate) fn stem(&self) -> Option<String> {
        let name = self.file()?.file_name()?.to_string_lossy();
        let stem = name.split('.').find(|part| !["", "-"].contains(part));
        stem.map(str::to_owned)
    }
}

/// A geometry with properties. It is checked and repaired as a feature of a file is.
///
/// The default has no geometry: it is skipped, but keeps its position.
#[derive(Clone, Debug, Default)]
pub struct InputFeature {
    pub(super) geometry: Option<InputGeometry>,
    pub(super) properties: Vec<(Arc<str>, Value)>,
}

#[derive(Clone, Debug)]
pub(super) enum InputGeometry {
    Geo(Geometry),
    Wkb(Vec<u8>),
    Wkt(String),
    Parts(GeometryParts),
}

impl InputFeature {
    /// From any `geo` geometry.
    pub fn new(geometry: impl Into<Geometry>) -> Self {
        Self::of(InputGeometry::Geo(geometry.into()))
    }

    /// From well-known binary, ISO or extended.
    pub fn from_wkb(bytes: impl Into<Vec<u8>>) -> Self {
        Self::of(InputGeometry::Wkb(bytes.into()))
    }

    /// From well-known text.
    pub fn from_wkt(text: impl Into<String>) -> Self {
        Self::of(InputGeometry::Wkt(text.into()))
    }

    /// From GeoArrow, for the Python package. `None` if the value does not fit the encoding.
    #[doc(hidden)]
    pub fn from_geoarrow(value: &impl Nested, encoding: &str) -> Option<Self> {
        Some(Self::of(InputGeometry::Parts(value.geometry(encoding)?)))
    }

    fn of(geometry: InputGeometry) -> Self {
        Self {
            geometry: Some(geometry),
            properties: Vec::new(),
        }
    }

    /// Adds a property. NaN stands for no value.
    #[must_use]
    pub fn with(mut self, name: impl Into<Arc<str>>, value: impl Into<Value>) -> Self {
        self.properties.push((name.into(), value.into()));
        self
    }
}
