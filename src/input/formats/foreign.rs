//! What nestiles does not read: each format's name, and the step that makes it readable.

use std::io;
use std::path::Path;

use crate::Error;
use crate::input::faults::cannot_open;
use crate::input::paths::{extension, shell_word};

const CONVERT: &str = "convert it with: ogr2ogr -f GPKG converted.gpkg {}";
const NO_DATA: &str = "give a file of polygons, lines or points";

#[derive(Clone, Copy)]
pub struct Foreign {
    pub name: &'static str,
    /// With `{}` for the file.
    step: &'static str,
}

const fn foreign(name: &'static str, step: &'static str) -> Foreign {
    Foreign { name, step }
}

const GML: Foreign = foreign("GML", CONVERT);
const KML: Foreign = foreign("KML", CONVERT);
const GEODATABASE: Foreign = foreign("a File Geodatabase", CONVERT);
const ESRI_JSON: Foreign = foreign("Esri JSON", CONVERT);
const TOPOJSON: Foreign = foreign("TopoJSON", CONVERT);
const OSM_XML: Foreign = foreign(
    "OSM XML",
    "convert it with: osmium cat -o converted.osm.pbf {}",
);
const GPX: Foreign = foreign("GPX", CONVERT);
pub const WRAPPED_GEOJSON: Foreign = foreign(
    "GeoJSON after other text, such as a comment, a Markdown fence or JavaScript",
    "take out all that stands before and after the JSON",
);
const HTML: Foreign = foreign("HTML", "check the address that it was fetched from");
#[cfg(feature = "geopackage")]
pub const SQLITE: Foreign = foreign("an SQLite database other than a GeoPackage", CONVERT);

const BY_START: [(&[u8], Foreign); 8] = [
    (b"PMTiles", foreign("a PMTiles archive", NO_DATA)),
    (b"II*\0", foreign("a TIFF image", NO_DATA)),
    (b"ARROW1", foreign("Arrow IPC", CONVERT)),
    (
        b"BZh",
        foreign("compressed with bzip2", "unpack it with: bunzip2 -k {}"),
    ),
    (
        b"\xfd7zXZ",
        foreign("compressed with xz", "unpack it with: unxz -k {}"),
    ),
    (
        b"7z\xbc\xaf",
        foreign("a 7z archive", "unpack it with: 7z x {}"),
    ),
    (
        b"Rar!\x1a",
        foreign("a RAR archive", "unpack it with: unrar x {}"),
    ),
    (
        b"version https://git-lfs",
        foreign("a Git LFS pointer", "fetch the data with: git lfs pull"),
    ),
];

/// How the text starts, and what it holds in lower case and without white space. The first match counts.
const BY_MARKS: [(char, &str, Foreign); 14] = [
    ('<', "<kml", KML),
    ('<', "<gpx", GPX),
    ('<', "georss.org/georss", foreign("GeoRSS", CONVERT)),
    ('<', "<osm", OSM_XML),
    ('<', "<html", HTML),
    ('<', "<!doctypehtml", HTML),
    // Metadata and schemas speak of GML too.
    ('<', "md_metadata", foreign("XML metadata", NO_DATA)),
    ('<', "opengis.net/gml", GML),
    ('<', "", foreign("XML", NO_DATA)),
    ('{', "\"type\":\"topology\"", TOPOJSON),
    (
        '{',
        "\"type\":\"cityjson",
        foreign("CityJSON", "export its footprints as GeoJSON or GeoPackage"),
    ),
    ('{', "\"rings\":[", ESRI_JSON),
    ('{', "\"geometrytype\":\"esri", ESRI_JSON),
    ('{', "\"arcs\":[", TOPOJSON),
];

const BY_ENDING: [(&str, Foreign); 13] = [
    ("dgn", foreign("DGN", CONVERT)),
    ("dxf", foreign("DXF", CONVERT)),
    ("gdb", GEODATABASE),
    ("gdbtable", GEODATABASE),
    ("gml", GML),
    ("gpx", GPX),
    ("kml", KML),
    ("kmz", KML),
    ("mif", foreign("MapInfo MIF", CONVERT)),
    ("osm", OSM_XML),
    ("tab", foreign("MapInfo TAB", CONVERT)),
    ("topojson", TOPOJSON),
    ("xlsx", foreign("an Excel workbook", "save it as CSV")),
];

impl Foreign {
    pub fn by_start(head: &[u8]) -> Option<Self> {
        let tar = foreign("a tar archive", "unpack it with: tar -xf {}");
        let found = BY_START.iter().find(|row| head.starts_with(row.0));
        found
            .map(|row| row.1)
            .or((head.get(257..262) == Some(b"ustar")).then_some(tar))
    }

    pub fn by_marks(compact: &str) -> Option<Self> {
        let found = BY_MARKS
            .iter()
            .find(|row| compact.starts_with(row.0) && compact.contains(row.1));
        found.map(|row| row.2)
    }

    pub fn by_name(path: &Path) -> Option<Self> {
        let ending = extension(path);
        BY_ENDING
            .iter()
            .find(|row| row.0 == ending)
            .map(|row| row.1)
    }

    pub fn is_convertible(self) -> bool {
        self.step.starts_with("convert")
    }

    /// `wrapper` is GDAL's prefix for a file in a zip or under gzip.
    pub fn error(self, path: &Path, wrapper: &str) -> Error {
        let wrapper = if self.step == CONVERT { wrapper } else { "" };
        let word = shell_word(&format!("{wrapper}{}", path.display()));
        let cause = format!("this is {}, which nestiles does not read", self.name);
        Error::file(path, cause, self.step.replace("{}", &word))
    }
}

/// The error for an input that is not there, which may be because it is a URL.
pub fn not_a_file(input: &Path, error: io::Error) -> Error {
    let text = input.to_string_lossy();
    let url = text.strip_prefix("/vsicurl/").unwrap_or(&text);
    let Some((scheme, _)) = url.split_once("://") else {
        return cannot_open(input, error);
    };
    let (url, name) = (
        shell_word(url),
        url.split(['?', '#'])
            .next()
            .unwrap_or_default()
            .rsplit('/')
            .next(),
    );
    let name = shell_word(name.filter(|name| !name.is_empty()).unwrap_or("download"));
    let command = match scheme.to_lowercase().as_str() {
        "s3" => format!("aws s3 cp {url} ."),
        "gs" => format!("gcloud storage cp {url} ."),
        _ => format!("curl -fL -o {name} {url}"),
    };
    Error::file(
        input,
        "this is a URL, and nestiles reads only files and pipes",
        format!("fetch it with: {command}"),
    )
}
