//! Regions as GeoJSON or FlatGeobuf, in the coordinate system of the input.

use std::io::{self, Write};
use std::path::Path;

use flatgeobuf::{ColumnType, FgbCrs, FgbWriter, FgbWriterOptions, GeometryType};
use geo::{Geometry, Polygon};
use geozero::{ColumnValue, PropertyProcessor};
use serde_json::json;

use super::alpha_json;
use crate::hierarchy::{Aggregate, Cover};
use crate::input::Plane;
use crate::output::Output;
use crate::{Error, Result};

const LONLAT: u32 = 4326;

#[derive(Clone, Copy)]
pub enum RegionFormat {
    GeoJson,
    FlatGeobuf,
}

struct Row<'a> {
    alpha: f64,
    region: &'a Aggregate,
    polygon: Polygon,
}

impl RegionFormat {
    pub fn of(path: &Path) -> Result<Self> {
        match path
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase()
            .as_str()
        {
            "geojson" | "json" => Ok(Self::GeoJson),
            "fgb" => Ok(Self::FlatGeobuf),
            _ => Err(Error::Argument(format!(
                "{}: name the output .geojson or .fgb",
                path.display()
            ))),
        }
    }

    /// A system without an EPSG code could not be declared, so longitude and latitude stand in.
    pub fn write(self, output: &Output, covers: &[Cover], plane: &Plane) -> Result<()> {
        let (transform, epsg) = match (plane.to_input(), plane.to_lonlat()) {
            (Ok(_), Ok(to_lonlat)) if plane.epsg().is_none() => (Some(to_lonlat), Some(LONLAT)),
            (Ok(to_input), _) => (Some(to_input), plane.epsg()),
            (Err(_), _) => (None, None),
        };
        let regions = covers
            .iter()
            .flat_map(|cover| cover.regions.iter().map(move |region| (cover, region)));
        let rows = regions.map(|(cover, region)| {
            let mut polygon = region.polygon(cover.tolerance_metres());
            if let Some(transform) = &transform {
                polygon = transform.polygon(&polygon).map_err(io::Error::other)?;
            }
            Ok(Row {
                alpha: cover.alpha,
                region,
                polygon,
            })
        });
        output.write(|file| match self {
            Self::GeoJson => write_geojson(file, rows, epsg),
            Self::FlatGeobuf => write_flatgeobuf(file, rows, epsg).map_err(io::Error::other),
        })
    }
}

fn write_geojson<'a>(
    file: &mut impl Write,
    rows: impl Iterator<Item = io::Result<Row<'a>>>,
    epsg: Option<u32>,
) -> io::Result<()> {
    write!(file, r#"{{"type":"FeatureCollection","#)?;
    if let Some(code) = epsg.filter(|&code| code != LONLAT) {
        let name = format!("urn:ogc:def:crs:EPSG::{code}");
        write!(
            file,
            r#""crs":{},"#,
            json!({"type": "name", "properties": {"name": name}})
        )?;
    }
    write!(file, r#""features":["#)?;
    for (number, row) in rows.enumerate() {
        let Row {
            alpha,
            region,
            polygon,
        } = row?;
        let rings = std::iter::once(polygon.exterior()).chain(polygon.interiors());
        let rings: Vec<Vec<[f64; 2]>> = rings
            .map(|ring| ring.coords().map(|c| [c.x, c.y]).collect())
            .collect();
        let feature = json!({
            "type": "Feature",
            "properties": {
                "alpha": alpha_json(alpha),
                "id": region.id(),
                "count": region.members().len(),
                "area": region.area(),
                "perimeter": region.perimeter(),
            },
            "geometry": {"type": "Polygon", "coordinates": rings},
        });
        write!(file, "{}\n{feature}", if number == 0 { "" } else { "," })?;
    }
    writeln!(file, "\n]}}")
}

fn write_flatgeobuf<'a>(
    file: &mut impl Write,
    rows: impl Iterator<Item = io::Result<Row<'a>>>,
    epsg: Option<u32>,
) -> std::result::Result<(), Box<dyn std::error::Error + Send + Sync>> {
    const COLUMNS: [(&str, ColumnType); 5] = [
        ("alpha", ColumnType::Double),
        ("id", ColumnType::Long),
        ("count", ColumnType::Long),
        ("area", ColumnType::Double),
        ("perimeter", ColumnType::Double),
    ];
    let crs = FgbCrs {
        code: epsg.unwrap_or(0).try_into()?,
        ..FgbCrs::default()
    };
    // An index would put the features in another order.
    let options = FgbWriterOptions {
        write_index: false,
        promote_to_multi: false,
        crs,
        ..Default::default()
    };
    let mut writer = FgbWriter::create_with_options("regions", GeometryType::Polygon, options)?;
    COLUMNS
        .iter()
        .for_each(|&(name, kind)| writer.add_column(name, kind, |_, _| ()));
    for row in rows {
        let Row {
            alpha,
            region,
            polygon,
        } = row?;
        let values = [
            ColumnValue::Double(alpha),
            ColumnValue::Long(region.id().try_into()?),
            ColumnValue::Long(region.members().len().try_into()?),
            ColumnValue::Double(region.area()),
            ColumnValue::Double(region.perimeter()),
        ];
        let mut written = Ok(());
        writer.add_feature_geom(Geometry::Polygon(polygon), |feature| {
            let mut columns = COLUMNS.iter().zip(&values).enumerate();
            written = columns
                .try_for_each(|(i, ((name, _), value))| feature.property(i, name, value).map(drop));
        })?;
        written?;
    }
    Ok(writer.write(file)?)
}
