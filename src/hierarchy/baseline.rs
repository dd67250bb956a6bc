//! The older variant of the problem: the same cut, on a constrained Delaunay triangulation.

use rustc_hash::FxHashMap;
use spade::handles::{DirectedEdgeHandle, FixedVertexHandle};
use spade::{CdtEdge, ConstrainedDelaunayTriangulation, HasPosition, Point2, Triangulation as _};

use super::base::Cluster;
use crate::geometry::{DisjointSets, Point, Region, Ring};
use crate::solver::{Network, Pipe};
use crate::sorting::sort_by_number;
use crate::{Error, Result};

/// Where a boundary passes one vertex twice, each pass is moved this far into the open, in metres.
const NECK_METRES: f64 = 2e-6;

struct Vertex {
    point: Point,
    region: u32,
    /// The next vertex of its ring.
    next: usize,
}

impl HasPosition for Vertex {
    type Scalar = f64;
    fn position(&self) -> Point2<f64> {
        Point2::new(self.point.x, self.point.y)
    }
}

type Edge<'a> = DirectedEdgeHandle<'a, Vertex, (), CdtEdge<()>, ()>;

pub struct Triangulation {
    mesh: ConstrainedDelaunayTriangulation<Vertex>,
    keys: Vec<u128>,
    /// By face.
    is_solid: Vec<bool>,
}

impl Triangulation {
    /// Of regions without arcs.
    pub fn new(regions: &[Region]) -> Result<Self> {
        let mut vertices = Vec::new();
        for (region, number) in regions.iter().zip(0..) {
            for ring in &region.rings {
                let first = vertices.len();
                vertices.extend(ring.nodes.iter().enumerate().map(|(i, node)| Vertex {
                    point: node.vertex,
                    region: number,
                    next: first + (i + 1) % ring.nodes.len(),
                }));
            }
        }
        let (count, mut conflict) = (vertices.len(), false);
        let edges = vertices
            .iter()
            .enumerate()
            .map(|(i, vertex)| [i, vertex.next])
            .collect();
        let mesh = ConstrainedDelaunayTriangulation::try_bulk_load_cdt(vertices, edges, |_| {
            conflict = true
        });
        let mesh = mesh
            .ok()
            .filter(|mesh| !conflict && mesh.num_vertices() == count)
            .ok_or_else(|| {
                Error::Limit(
                    "the outlines come too close to triangulate; leave option `method` at arcs"
                        .into(),
                )
            })?;

        let mut is_solid = vec![false; mesh.num_all_faces()];
        let is_wall = |edge: &Edge| edge.from().data().next == edge.to().index();
        let mut stack: Vec<Edge> = mesh.directed_edges().filter(is_wall).collect();
        while let Some(edge) = stack.pop() {
            if !std::mem::replace(&mut is_solid[edge.face().index()], true) {
                let sides = [edge.next(), edge.prev()].into_iter();
                stack.extend(
                    sides
                        .filter(|side| !side.is_constraint_edge())
                        .map(|side| side.rev()),
                );
            }
        }
        Ok(Self {
            keys: regions.iter().map(|region| region.key).collect(),
            mesh,
            is_solid,
        })
    }

    /// The best cover that triangles can make, for a finite α.
    pub fn cover(&self, alpha: f64) -> Vec<Cluster> {
        let filled = self.network(alpha).source_side();
        let is_filled =
            |edge: Edge| self.is_solid[edge.face().index()] || filled[edge.face().index()];
        let mut joined = DisjointSets::new(self.keys.len());
        for edge in self.mesh.directed_edges().filter(|&edge| is_filled(edge)) {
            joined.join(edge.from().data().region, edge.to().data().region);
        }
        let (cluster_of, _) = joined.clone().numbered();
        let cluster = |children: &[u32]| Cluster {
            region: Region {
                key: self.keys[children[0] as usize],
                rings: Vec::new(),
            },
            children: children.to_vec(),
        };
        let mut clusters: Vec<Cluster> = joined.lists().iter().map(cluster).collect();

        let is_border = |edge: &Edge| is_filled(*edge) && !is_filled(edge.rev());
        let borders: Vec<Edge> = self.mesh.directed_edges().filter(is_border).collect();
        let mut passes: FxHashMap<FixedVertexHandle, u32> = FxHashMap::default();
        borders
            .iter()
            .for_each(|edge| *passes.entry(edge.to().fix()).or_default() += 1);
        let mut is_done = vec![false; self.mesh.num_directed_edges()];
        for mut edge in borders {
            let mut points = Vec::new();
            while !std::mem::replace(&mut is_done[edge.index()], true) {
                // Turn through the open triangles around the vertex to the next border.
                let mut next = edge.rev().ccw();
                let into_open = (vector(edge.rev()).unit() + vector(next).unit()).unit();
                while !is_filled(next) {
                    next = next.ccw();
                }
                let is_pinched = passes[&edge.to().fix()] > 1 && into_open.x.is_finite();
                let side = if edge.rev().face().is_outer() {
                    -NECK_METRES
                } else {
                    NECK_METRES
                };
                points.push(
                    edge.to().data().point
                        + if is_pinched {
                            into_open * side
                        } else {
                            Point::ZERO
                        },
                );
                edge = next;
            }
            if !points.is_empty() {
                let cluster = cluster_of[edge.from().data().region as usize];
                clusters[cluster as usize]
                    .region
                    .rings
                    .push(Ring::through(&points));
            }
        }
        clusters
            .iter_mut()
            .for_each(|cluster| sort_by_number(&mut cluster.region.rings, |ring| ring.is_hole));
        clusters
    }

    /// As in the solver: filling a triangle saves the walls that it borders and costs its area.
    fn network(&self, alpha: f64) -> Network {
        let mut supply = vec![f64::NEG_INFINITY; self.mesh.num_all_faces()];
        for face in self
            .mesh
            .inner_faces()
            .filter(|face| !self.is_solid[face.index()])
        {
            supply[face.index()] = -face.area() / alpha;
        }
        let mut pipes = Vec::new();
        for edge in self
            .mesh
            .directed_edges()
            .filter(|edge| !self.is_solid[edge.face().index()])
        {
            let (own, other, length) = (
                edge.face().index(),
                edge.rev().face().index(),
                vector(edge).length(),
            );
            if self.is_solid[other] {
                supply[own] += length;
            } else if own < other {
                pipes.push(Pipe {
                    nodes: [own as u32, other as u32],
                    capacity: [length; 2],
                });
            }
        }
        Network { supply, pipes }
    }
}

fn vector(edge: Edge) -> Point {
    edge.to().data().point - edge.from().data().point
}
