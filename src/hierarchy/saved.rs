//! The `.nest` file. docs/hierarchy.md specifies it; the types here are that specification, and
//! are kept apart from those in memory so that a refactoring cannot change the format.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;

use geo::{Geometry, LineString, MultiPolygon, Polygon};
use serde::{Deserialize, Serialize};

use super::barriers::Shapes;
use super::base::label;
use super::options::{HierarchyOptions, Scheme};
use super::parametric::Hierarchy;
use super::scheme::{Event, History, TimedArc};
use crate::geometry::{FREE, Node, POST, Point, Region, Ring};
use crate::input::{Footprint, Plane, Value};
use crate::output::Output;
use crate::union::Parts;
use crate::windows::Failure;
use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"NESTILES";
/// The version for a hierarchy without barriers.
const PLAIN_VERSION: u32 = 1;
/// The version for one with them, and the newest that this release reads.
const BARRIER_VERSION: u32 = 2;
/// Floats compress little, so a body that grows by more than this is not a hierarchy.
const MOST_EXPANSION: u64 = 1000;
const SCHEMES: [Scheme; 3] = [Scheme::Chord, Scheme::Bisect, Scheme::Exact];

type Xy = [f64; 2];

#[derive(Serialize, Deserialize)]
struct Body {
    scheme: u8,
    epsilon: f64,
    alpha_range: [f64; 2],
    unlimited: bool,
    solves: u64,
    exact_until: f64,
    failures: Vec<(Xy, f64)>,
    plane: Plane,
    fields: Vec<String>,
    footprints: Vec<SavedFootprint>,
    parts: Vec<SavedPart>,
    arcs: Vec<SavedArc>,
    events: Vec<(f64, [u32; 2])>,
}

#[derive(Serialize, Deserialize)]
struct SavedFootprint {
    position: u64,
    polygons: Vec<Vec<Vec<Xy>>>,
    attributes: Vec<(u32, Value)>,
}

#[derive(Serialize, Deserialize)]
struct SavedPart {
    members: Vec<u32>,
    rings: Vec<Vec<Xy>>,
}

#[derive(Serialize, Deserialize)]
struct SavedArc {
    ends: [SavedEnd; 2],
    radii: [f64; 2],
    alive: [f64; 2],
}

#[derive(Serialize, Deserialize)]
enum SavedEnd {
    Corner(u32),
    Edge(u32, f64),
    Free(Xy),
    /// From version 2.
    Post(Xy, u32),
}

/// In version 2, it follows the body.
#[derive(Default, Serialize, Deserialize)]
struct SavedBarriers {
    lines: Vec<Vec<Xy>>,
    polygons: Vec<Vec<Vec<Xy>>>,
}

/// Whether the file is named or starts as a saved hierarchy. Pipes are left unread.
pub fn is_nest(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    path.is_file()
        && (path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("nest"))
            || File::open(path)
                .and_then(|mut file| file.read_exact(&mut start))
                .is_ok()
                && start == *MAGIC)
}

impl Hierarchy {
    /// The names of the footprints' attributes.
    pub(crate) fn fields(&self) -> BTreeSet<&str> {
        let attributes = self
            .footprints
            .iter()
            .flat_map(|footprint| &footprint.attributes);
        attributes.map(|(name, _)| &**name).collect()
    }

    /// Writes a `.nest` file, replacing any file at `path` only once the new one is whole.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Output::replacing(path.as_ref())?.write(|file| self.write_to(file))
    }

    /// The version of the format that it is saved in.
    pub(crate) fn format_version(&self) -> u32 {
        if self.options.barriers.is_empty() {
            PLAIN_VERSION
        } else {
            BARRIER_VERSION
        }
    }

    pub(crate) fn write_to(&self, file: &mut impl Write) -> io::Result<()> {
        file.write_all(MAGIC)?;
        file.write_all(&self.format_version().to_le_bytes())?;
        let mut encoder = zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?;
        encoder.include_checksum(true)?;
        encoder.write_all(&postcard::to_stdvec(&Body::of(self)).map_err(io::Error::other)?)?;
        if self.format_version() == BARRIER_VERSION {
            let barriers =
                SavedBarriers::of(Shapes::of(&self.options.barriers).map_err(io::Error::other)?);
            encoder.write_all(&postcard::to_stdvec(&barriers).map_err(io::Error::other)?)?;
        }
        encoder.finish().map(drop)
    }

    /// Reads a `.nest` file.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is damaged, or was written by a newer release.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let damaged = |cause: &dyn std::fmt::Display| {
            let cause = format!("the hierarchy is damaged or cut short ({cause})");
            Error::file(path, cause, "copy it again, or compute the hierarchy anew")
        };
        let bytes =
            std::fs::read(path).map_err(|error| Error::file_from(path, error, "check the path"))?;
        let Some(rest) = bytes.strip_prefix(MAGIC) else {
            return Err(Error::file(
                path,
                "not a saved hierarchy",
                "name a .nest file that nestiles has written",
            ));
        };
        let (version, frame) = rest
            .split_first_chunk()
            .ok_or_else(|| damaged(&"no version"))?;
        let version = u32::from_le_bytes(*version);
        match version {
            0 => return Err(damaged(&"version 0")),
            PLAIN_VERSION | BARRIER_VERSION => {}
            newer => {
                let cause = format!(
                    "format version {newer} is newer than this release's {BARRIER_VERSION}"
                );
                return Err(Error::file(path, cause, "upgrade nestiles"));
            }
        }
        let (mut body, most) = (Vec::new(), MOST_EXPANSION * bytes.len() as u64);
        let inflated =
            zstd::Decoder::new(frame).and_then(|frame| frame.take(most).read_to_end(&mut body));
        if inflated.map_err(|error| damaged(&error).with_source(error))? as u64 == most {
            return Err(damaged(&"it inflates without end"));
        }
        let undecodable = |error: postcard::Error| damaged(&error).with_source(error);
        let (body, rest): (Body, _) = postcard::take_from_bytes(&body).map_err(undecodable)?;
        let barriers = match version {
            PLAIN_VERSION => SavedBarriers::default(),
            _ => postcard::from_bytes(rest).map_err(undecodable)?,
        };
        body.into_hierarchy(barriers)
            .ok_or_else(|| damaged(&"its parts do not fit together"))
    }
}

fn xy(point: Point) -> Xy {
    [point.x, point.y]
}

fn point([x, y]: Xy) -> Point {
    Point::new(x, y)
}

fn saved_line(line: &LineString) -> Vec<Xy> {
    line.coords().map(|coord| [coord.x, coord.y]).collect()
}

fn saved_polygon(polygon: &Polygon) -> Vec<Vec<Xy>> {
    std::iter::once(polygon.exterior())
        .chain(polygon.interiors())
        .map(saved_line)
        .collect()
}

fn restored_polygon(rings: Vec<Vec<Xy>>) -> Option<Polygon> {
    let mut rings = rings.into_iter().map(LineString::from);
    Some(Polygon::new(rings.next()?, rings.collect()))
}

impl SavedBarriers {
    fn of(Shapes { lines, polygons }: Shapes) -> Self {
        Self {
            lines: lines.iter().map(saved_line).collect(),
            polygons: polygons.iter().map(saved_polygon).collect(),
        }
    }

    fn restore(self) -> Option<Vec<Geometry>> {
        let lines = self
            .lines
            .into_iter()
            .map(|line| Some(LineString::from(line).into()));
        lines
            .chain(
                self.polygons
                    .into_iter()
                    .map(|rings| Some(restored_polygon(rings)?.into())),
            )
            .collect()
    }
}

impl Body {
    fn of(hierarchy: &Hierarchy) -> Self {
        let Hierarchy {
            footprints,
            parts,
            options,
            history,
            ..
        } = hierarchy;
        let fields = Vec::from_iter(hierarchy.fields());
        let footprint = |footprint: &Footprint| {
            let field = |name: &str| fields.partition_point(|field| *field < name) as u32;
            SavedFootprint {
                position: footprint.position,
                polygons: footprint.shape.iter().map(saved_polygon).collect(),
                attributes: footprint
                    .attributes
                    .iter()
                    .map(|(name, v)| (field(name), v.clone()))
                    .collect(),
            }
        };
        let part = |(region, members): (&Region, &Vec<u32>)| {
            let ring = |ring: &Ring| ring.nodes.iter().map(|node| xy(node.vertex)).collect();
            SavedPart {
                members: members.clone(),
                rings: region.rings.iter().map(ring).collect(),
            }
        };
        let end = |node: Node| match node.label {
            FREE => SavedEnd::Free(xy(node.vertex)),
            label if node.is_post() => SavedEnd::Post(xy(node.vertex), label & !POST),
            label if node.is_corner() => SavedEnd::Corner(label),
            label => SavedEnd::Edge(label, node.along),
        };
        let arc = |arc: &TimedArc| SavedArc {
            ends: arc.ends.map(end),
            radii: [arc.least_radius, arc.ends[0].radius],
            alive: arc.alive,
        };
        Self {
            scheme: SCHEMES
                .iter()
                .position(|&scheme| scheme == options.scheme)
                .unwrap_or(0) as u8,
            epsilon: options.epsilon,
            alpha_range: options.alpha_range,
            unlimited: options.exact,
            solves: hierarchy.solves,
            exact_until: hierarchy.exact_until,
            failures: hierarchy
                .failures
                .iter()
                .map(|failure| (xy(failure.place), failure.alpha))
                .collect(),
            plane: hierarchy.plane.clone(),
            footprints: footprints.iter().map(footprint).collect(),
            fields: fields.iter().map(|&field| field.to_owned()).collect(),
            parts: parts.regions.iter().zip(&parts.members).map(part).collect(),
            arcs: history.arcs.iter().map(arc).collect(),
            events: history
                .events
                .iter()
                .map(|event| (event.alpha, event.labels))
                .collect(),
        }
    }

    /// `None` if anything refers to what is not there.
    fn into_hierarchy(self, barriers: SavedBarriers) -> Option<Hierarchy> {
        let fields: Vec<Arc<str>> = self.fields.into_iter().map(Arc::from).collect();
        let footprints = self
            .footprints
            .into_iter()
            .map(|footprint| footprint.restore(&fields));
        let footprints: Vec<Footprint> = footprints.collect::<Option<_>>()?;
        let mut parts = Parts {
            regions: Vec::new(),
            members: Vec::new(),
        };
        for (SavedPart { members, rings }, key) in self.parts.into_iter().zip(0..) {
            let has_members = members
                .iter()
                .max()
                .is_some_and(|&i| (i as usize) < footprints.len());
            if !has_members || !are_rings(&rings) {
                return None;
            }
            let ring =
                |ring: Vec<Xy>| Ring::through(&ring.into_iter().map(point).collect::<Vec<_>>());
            parts.regions.push(Region {
                key,
                rings: rings.into_iter().map(ring).collect(),
            });
            parts.members.push(members);
        }
        label(&mut parts.regions);
        let rings = parts.regions.iter().flat_map(|region| &region.rings);
        let nodes: Vec<&Node> = rings.flat_map(|ring| &ring.nodes).collect();
        let node = |end: &SavedEnd| match *end {
            SavedEnd::Corner(label) => nodes.get(label as usize).copied().copied(),
            SavedEnd::Edge(label, along) => Some(Node {
                along,
                ..**nodes.get(label as usize)?
            }),
            SavedEnd::Free(vertex) => Some(Node::free(point(vertex))),
            SavedEnd::Post(vertex, anchor) => Some(Node {
                label: POST | nodes.get(anchor as usize)?.label,
                ..Node::free(point(vertex))
            }),
        };
        let arc = |SavedArc { ends, radii, alive }: SavedArc| {
            let ends = [
                Node {
                    radius: radii[1],
                    ..node(&ends[0])?
                },
                node(&ends[1])?,
            ];
            Some(TimedArc {
                ends,
                least_radius: radii[0],
                alive,
            })
        };
        let event = |(alpha, labels): (f64, [u32; 2])| {
            labels
                .iter()
                .all(|&label| (label as usize) < nodes.len())
                .then_some(Event { alpha, labels })
        };
        let history = History {
            arcs: self.arcs.into_iter().map(arc).collect::<Option<_>>()?,
            events: self.events.into_iter().map(event).collect::<Option<_>>()?,
        };
        let options = HierarchyOptions {
            scheme: *SCHEMES.get(usize::from(self.scheme))?,
            epsilon: self.epsilon,
            alpha_range: self.alpha_range,
            exact: self.unlimited,
            barriers: barriers.restore()?,
        };
        options.check().ok()?;
        let failures = self
            .failures
            .into_iter()
            .map(|(place, alpha)| Failure {
                place: point(place),
                alpha,
            })
            .collect();
        let (plane, solves, exact_until) = (self.plane, self.solves, self.exact_until);
        Some(Hierarchy {
            footprints,
            plane,
            parts,
            options,
            history,
            solves,
            exact_until,
            failures,
        })
    }
}

fn are_rings(rings: &[Vec<Xy>]) -> bool {
    let is_ring = |ring: &Vec<Xy>| ring.len() >= 3 && ring.iter().flatten().all(|v| v.is_finite());
    !rings.is_empty() && rings.iter().all(is_ring)
}

impl SavedFootprint {
    fn restore(self, fields: &[Arc<str>]) -> Option<Footprint> {
        let polygon = |rings: Vec<Vec<Xy>>| restored_polygon(are_rings(&rings).then_some(rings)?);
        let attribute =
            |(field, value): (u32, Value)| Some((fields.get(field as usize)?.clone(), value));
        Some(Footprint {
            position: self.position,
            shape: MultiPolygon(
                self.polygons
                    .into_iter()
                    .map(polygon)
                    .collect::<Option<_>>()?,
            ),
            attributes: self
                .attributes
                .into_iter()
                .map(attribute)
                .collect::<Option<_>>()?,
        })
    }
}
