//! Finding the face that each connected component of an arrangement lies in.
//!
//! A component that no candidate ties to the rest is an island in some face. Filling that face saves
//! the island's outline too, so its outer cycle must become part of the face.
//!
//! ```text
//!   ######.-----x------.######
//!   #####/      :       \#####      : a ray from the top of an island
//!   ####(      [#]       )####      x what it meets first, on the side of the face that it lies in
//! ```

use typed_index_collections::{TiVec, ti_vec};

use super::Fault;
use super::arrangement::Arrangement;
use super::boundary::{Boundary, PlacedPost};
use super::crossings::ArcBoxes;
use super::ids::{ArcId, ComponentId, FaceId, Ids, Partition, PieceId, Sets, StretchId};
use super::ordering::Arcs;
use crate::geometry::{Bounds, BoxIndex, Curve, Intersection, Point};
use crate::parallel::gather;

/// The direction of the rays. One along axis-aligned walls would slip between an edge and the arc
/// that is tangent to it; this slope is not one that grids or builders use.
const UP: Point = Point::new(0.141_421_356_237_309_5, 0.989_949_493_661_166_5);
/// A ray starts with a leg as long as its component is wide, which a post is not.
const LEAST_LEG_METRES: f64 = 4.0;
/// Components for one task.
const GRAIN: usize = 256;

type ByComponent<T> = TiVec<ComponentId, T>;

/// Joins each component's outer cycle to the face that a ray from its top meets first.
pub fn place(
    arrangement: &mut Arrangement,
    boundary: &Boundary,
    arcs: &Arcs,
    arc_boxes: &ArcBoxes,
) -> Result<(), Fault> {
    let outside = arrangement.areas.next_key();
    let scene = Scene {
        arrangement,
        boundary,
        arcs,
        arc_boxes,
    };
    let outer_cycles = scene.outer_cycles();
    if let [only] = outer_cycles.raw[..] {
        arrangement.areas.push(0.0);
        arrangement.outside = only.unwrap_or(outside);
        return Ok(());
    }
    let hits = scene.cast_all(&outer_cycles);
    let last_with_outline = boundary
        .outline_rings()
        .map(|ring| arrangement.components.of[ring])
        .max();
    let mut faces = Partition::new(arrangement.areas.len() + 1);
    for (component, &outer) in outer_cycles.iter_enumerated() {
        let Some(outer) = outer else { continue };
        let face = match hits[component] {
            // Posts may lie beyond a wall whose far side is in another solve.
            Some(FaceId::SOLID) if Some(component) > last_with_outline => outside,
            Some(FaceId::SOLID) => return Err(Fault::Inconsistent),
            hit => hit.unwrap_or(outside),
        };
        faces.join(outer, face);
    }
    renumber(arrangement, faces.numbered(), outside);
    Ok(())
}

/// Makes one face of each set of cycles.
fn renumber(arrangement: &mut Arrangement, faces: Sets<FaceId, FaceId>, outside: FaceId) {
    let mut areas: TiVec<FaceId, f64> = ti_vec![0.0; faces.count];
    for (cycle, area) in arrangement.areas.iter_enumerated() {
        areas[faces.of[cycle]] += area;
    }
    for beside in &mut arrangement.faces {
        for cycle in [&mut beside.right, &mut beside.left] {
            if *cycle != FaceId::SOLID {
                *cycle = faces.of[*cycle];
            }
        }
    }
    (arrangement.areas, arrangement.outside) = (areas, faces.of[outside]);
}

struct Scene<'a> {
    arrangement: &'a Arrangement,
    boundary: &'a Boundary<'a>,
    arcs: &'a Arcs,
    arc_boxes: &'a ArcBoxes,
}

impl Scene<'_> {
    fn component_of(&self, piece: PieceId) -> ComponentId {
        self.arrangement.components.of[self.boundary.piece(piece).ring]
    }

    fn component_of_arc(&self, arc: ArcId) -> ComponentId {
        self.component_of(self.arcs[arc].sites[0].piece())
    }

    /// The cycle around each one's outside, which has the least area. One that includes a hole has none.
    fn outer_cycles(&self) -> ByComponent<Option<FaceId>> {
        let Arrangement {
            numbering,
            faces,
            areas,
            components,
            ..
        } = self.arrangement;
        let mut least: ByComponent<Option<FaceId>> = ti_vec![None; components.count];
        let mut offer = |component: ComponentId, cycle: FaceId| {
            if areas[cycle] < least[component].map_or(f64::INFINITY, |known| areas[known]) {
                least[component] = Some(cycle);
            }
        };
        if components.count == 1 {
            areas
                .keys()
                .for_each(|cycle| offer(ComponentId::default(), cycle));
        } else {
            for (ring, &component) in components.of.iter_enumerated() {
                numbering
                    .of_ring(ring)
                    .for_each(|stretch| offer(component, faces[stretch].right));
            }
            for arc in self.arcs.keys() {
                let component = self.component_of_arc(arc);
                for stretch in numbering.of_arc(arc) {
                    faces[stretch]
                        .both()
                        .into_iter()
                        .for_each(|cycle| offer(component, cycle));
                }
            }
        }
        for (ring, &component) in self.boundary.rings.iter().zip(&components.of) {
            if ring.is_hole {
                least[component] = None;
            }
        }
        least
    }

    /// The cycle above each component that may be enclosed, if there is one.
    fn cast_all(&self, outer_cycles: &ByComponent<Option<FaceId>>) -> ByComponent<Option<FaceId>> {
        let boxes = self.boxes();
        let ceilings = self.ceilings(&boxes, outer_cycles);
        let tops = self.tops(|component| ceilings[component].is_some());
        let hits = gather(boxes.len(), GRAIN, |numbers, hits| {
            hits.extend(Ids::<ComponentId>::new(numbers).map(|component| {
                let (top, first_leg) = (
                    tops[component],
                    boxes[component].size().length().max(LEAST_LEG_METRES),
                );
                self.cast(
                    component,
                    top,
                    first_leg,
                    (ceilings[component]? - top.y) / UP.y,
                )
            }));
        });
        hits.into()
    }

    fn boxes(&self) -> ByComponent<Bounds> {
        let components = &self.arrangement.components;
        let mut boxes: ByComponent<Bounds> = ti_vec![Bounds::EMPTY; components.count];
        let of_rings = components
            .of
            .iter()
            .copied()
            .zip(&self.boundary.ring_bounds);
        let of_arcs = self
            .arcs
            .keys()
            .map(|arc| self.component_of_arc(arc))
            .zip(&self.arc_boxes.boxes);
        for (component, bounds) in of_rings.chain(of_arcs) {
            boxes[component] = boxes[component].union(*bounds);
        }
        boxes
    }

    /// How far north each ray must go. Only a component whose box holds another's middle can enclose
    /// that, which spares most a ray.
    fn ceilings(
        &self,
        boxes: &ByComponent<Bounds>,
        outer_cycles: &ByComponent<Option<FaceId>>,
    ) -> ByComponent<Option<f64>> {
        let mut needs_ray: ByComponent<bool> = outer_cycles.iter().map(Option::is_some).collect();
        // It does not matter where a post lies that has no arc and marks no face.
        for &PlacedPost { piece, post } in &self.boundary.posts {
            let component = self.component_of(piece);
            needs_ray[component] &= post.is_marker || boxes[component].size() != Point::ZERO;
        }
        let index = BoxIndex::new(&boxes.raw);
        let mut ceilings: ByComponent<Option<f64>> = ti_vec![None; boxes.len()];
        for component in boxes.keys().filter(|&component| needs_ray[component]) {
            let ceiling = &mut ceilings[component];
            index.each(&Bounds::at(boxes[component].centre()), |other| {
                if ComponentId::from(other) != component {
                    *ceiling = Some(boxes.raw[other].max.y.max(ceiling.unwrap_or(f64::MIN)));
                }
            });
        }
        ceilings
    }

    /// For those that are `wanted`: the point that lies farthest up.
    fn tops(&self, wanted: impl Fn(ComponentId) -> bool) -> ByComponent<Point> {
        let components = &self.arrangement.components;
        let mut tops: ByComponent<Point> = ti_vec![Point::new(0.0, f64::MIN); components.count];
        let mut offer = |component: ComponentId, point: Point| {
            if point.dot(UP) > tops[component].dot(UP) {
                tops[component] = point;
            }
        };
        for (ring, &component) in components
            .of
            .iter_enumerated()
            .filter(|(_, component)| wanted(**component))
        {
            for piece in self.boundary.ring_pieces(ring) {
                // Arcs are concave, so an island's top is a node unless it is on a lid.
                offer(
                    component,
                    if piece.node.is_lid() {
                        piece.curve.extreme(UP)
                    } else {
                        piece.curve.start
                    },
                );
            }
        }
        for (number, arc) in self.arcs.iter_enumerated() {
            let component = self.component_of_arc(number);
            if wanted(component) {
                offer(component, arc.curve.extreme(UP));
            }
        }
        tops
    }

    /// The cycle that a ray from the top of a component meets first, within `length`.
    fn cast(&self, own: ComponentId, top: Point, mut leg: f64, length: f64) -> Option<FaceId> {
        // Short legs first: most rays end soon, and a long one has a large box.
        let mut from = 0.0;
        while from < length {
            let at = |distance: f64| top + UP * distance;
            // Each leg overlaps the last, so that nothing hides in the joint.
            let ray = Curve::segment(at(0.99 * from), at(from + leg), UP);
            if let Some(cycle) = self.first_hit(own, &ray) {
                return Some(cycle);
            }
            (from, leg) = (from + leg, 2.0 * leg);
        }
        None
    }

    fn first_hit(&self, own: ComponentId, ray: &Curve) -> Option<FaceId> {
        let Arrangement {
            numbering, faces, ..
        } = self.arrangement;
        let (mut nearest, mut cycle) = (f64::INFINITY, None);
        let mut meet = |curve: &Curve, stretch_at: &dyn Fn(Point) -> StretchId| {
            for Intersection {
                parameter: distance,
                passes_right: comes_from_left,
            } in ray.crossings(curve, None).into_iter().flatten()
            {
                if distance < nearest {
                    let beside = faces[stretch_at(ray.at(distance))];
                    (nearest, cycle) = (
                        distance,
                        Some(if comes_from_left {
                            beside.left
                        } else {
                            beside.right
                        }),
                    );
                }
            }
        };
        self.boundary.any_piece(&ray.bounds(), |number| {
            let piece = self.boundary.piece(number);
            if self.component_of(number) != own {
                meet(&piece.curve, &|point| {
                    let along = (point - piece.curve.start).dot(piece.curve.direction);
                    numbering.on_ring(piece.ring, number, along.max(f64::MIN_POSITIVE))
                });
            }
            false
        });
        self.arc_boxes.index.each(&ray.bounds(), |number| {
            let (arc, curve) = (ArcId::from(number), &self.arcs.raw[number].curve);
            if self.component_of_arc(arc) != own {
                meet(curve, &|point| {
                    numbering.on_arc(arc, curve.parameter_of(point))
                });
            }
        });
        cycle
    }
}
