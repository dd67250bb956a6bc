//! Between a hierarchy in memory and the types of the format.

use std::sync::Arc;

use geo::{Geometry, LineString, MultiPolygon, Polygon};

use super::format::{
    Body, SavedArc, SavedBarriers, SavedEnd, SavedFootprint, SavedPart, SavedPlane, SavedSystem,
    SavedValue, Xy,
};
use crate::geometry::{FREE, Node, POST, Point, Region, Ring};
use crate::hierarchy::barriers::Shapes;
use crate::hierarchy::base::label;
use crate::hierarchy::options::{HierarchyOptions, Scheme};
use crate::hierarchy::parametric::Hierarchy;
use crate::hierarchy::scheme::{Event, History, TimedArc};
use crate::input::{CrsKind, Footprint, Plane, PlaneDefinition, Value};
use crate::union::Parts;
use crate::windows::Failure;

const SCHEMES: [Scheme; 3] = [Scheme::Chord, Scheme::Bisect, Scheme::Exact];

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
    pub fn of(Shapes { lines, polygons }: Shapes) -> Self {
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
    pub fn of(hierarchy: &Hierarchy) -> Self {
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
                    .map(|(name, v)| (field(name), SavedValue::of(v)))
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
            plane: SavedPlane::of(&hierarchy.plane),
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
    pub fn into_hierarchy(self, barriers: SavedBarriers) -> Option<Hierarchy> {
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
        let (plane, solves, exact_until) = (self.plane.restore(), self.solves, self.exact_until);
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
        let attribute = |(field, value): (u32, SavedValue)| {
            Some((fields.get(field as usize)?.clone(), value.restore()))
        };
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

impl SavedValue {
    fn of(value: &Value) -> Self {
        match *value {
            Value::Bool(truth) => Self::Bool(truth),
            Value::Integer(whole) => Self::Integer(whole),
            Value::Float(real) => Self::Float(real),
            Value::Text(ref text) => Self::Text(text.to_string()),
        }
    }

    fn restore(self) -> Value {
        match self {
            Self::Bool(truth) => truth.into(),
            Self::Integer(whole) => whole.into(),
            Self::Float(real) => real.into(),
            Self::Text(text) => text.into(),
        }
    }
}

impl SavedPlane {
    fn of(plane: &Plane) -> Self {
        let PlaneDefinition { kind, epsg, centre } = plane.definition();
        let system = match kind {
            CrsKind::LonLat => SavedSystem::LonLat,
            CrsKind::WebMercator => SavedSystem::WebMercator,
            CrsKind::Geographic(proj) => SavedSystem::Geographic { proj },
            CrsKind::Projected {
                proj,
                metres_per_unit,
            } => SavedSystem::Projected {
                proj,
                metres_per_unit,
            },
            CrsKind::Unplaced {
                cause,
                metres_per_unit,
            } => SavedSystem::Unplaced {
                cause,
                metres_per_unit,
            },
        };
        Self {
            system,
            epsg,
            centre,
        }
    }

    fn restore(self) -> Plane {
        let kind = match self.system {
            SavedSystem::LonLat => CrsKind::LonLat,
            SavedSystem::WebMercator => CrsKind::WebMercator,
            SavedSystem::Geographic { proj } => CrsKind::Geographic(proj),
            SavedSystem::Projected {
                proj,
                metres_per_unit,
            } => CrsKind::Projected {
                proj,
                metres_per_unit,
            },
            SavedSystem::Unplaced {
                cause,
                metres_per_unit,
            } => CrsKind::Unplaced {
                cause,
                metres_per_unit,
            },
        };
        Plane::defined(PlaneDefinition {
            kind,
            epsg: self.epsg,
            centre: self.centre,
        })
    }
}
