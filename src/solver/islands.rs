//! Finding the face that each connected component of an arrangement lies in.

use super::Fault;
use super::arrangement::{Arrangement, UNUSED};
use super::boundary::Boundary;
use super::crossings::{ArcBoxes, Crossing};
use super::sites::Candidate;
use crate::geometry::{Bounds, BoxIndex, Curve, DisjointSets, Point};
use crate::parallel::gather;

/// The direction of the rays. One along axis-aligned walls would slip between an edge and the arc
/// that is tangent to it; this slope is not one that grids or builders use.
const UP: Point = Point::new(0.141_421_356_237_309_5, 0.989_949_493_661_166_5);
/// A ray starts with a leg as long as its component is wide, which a post is not.
const LEAST_LEG_METRES: f64 = 4.0;
/// Components for one task.
const GRAIN: usize = 256;

/// The sets of rings that candidates connect.
pub struct Components {
    /// By ring.
    numbers: Vec<u32>,
    pub count: usize,
}

impl Components {
    pub fn new(boundary: &Boundary, arcs: &[Candidate], crossings: &[Crossing]) -> Self {
        let mut joined = DisjointSets::new(boundary.rings.len());
        if boundary.rings.len() > 1 {
            let rings = |arc: &Candidate| arc.sites.map(|site| boundary.piece(site.piece()).ring);
            let rings: Vec<[u32; 2]> = arcs.iter().map(rings).collect();
            rings.iter().for_each(|&[from, to]| joined.join(from, to));
            for crossing in crossings {
                let [first, second] = crossing.arcs.map(|arc| rings[arc as usize][0]);
                joined.join(first, second);
            }
        }
        let (numbers, count) = joined.numbered();
        Self { numbers, count }
    }

    fn of_piece(&self, boundary: &Boundary, piece: u32) -> usize {
        self.numbers[boundary.piece(piece).ring as usize] as usize
    }
}

/// Joins each component's outer cycle to the face that a ray from its top meets first.
pub fn place(
    arrangement: &mut Arrangement,
    boundary: &Boundary,
    arcs: &[Candidate],
    ArcBoxes {
        boxes: arc_boxes,
        index: arc_index,
    }: &ArcBoxes,
    components: Components,
) -> Result<(), Fault> {
    let outside = arrangement.areas.len() as u32;
    let scene = Scene {
        arrangement,
        boundary,
        arcs,
        arc_index,
        components,
    };
    let outers = scene.outer_cycles();
    if let [only] = outers[..] {
        arrangement.areas.push(0.0);
        arrangement.outside = only.min(outside);
        return Ok(());
    }
    let mut boxes = vec![Bounds::EMPTY; outers.len()];
    let arc_components = arcs
        .iter()
        .map(|arc| scene.components.of_piece(boundary, arc.sites[0].piece()));
    let ring_components = scene
        .components
        .numbers
        .iter()
        .map(|&number| number as usize);
    for (number, bounds) in ring_components
        .zip(&boundary.ring_bounds)
        .chain(arc_components.zip(arc_boxes))
    {
        boxes[number] = boxes[number].union(*bounds);
    }
    // Only a component whose box holds this one's middle can enclose it, which spares most a ray.
    let index = BoxIndex::new(&boxes);
    // Nor does it matter where a post lies that has no arc and marks no face.
    let mut is_idle = vec![false; outers.len()];
    for &(piece, post) in &boundary.posts {
        let number = scene.components.of_piece(boundary, piece);
        is_idle[number] = !post.is_marker && boxes[number].size() == Point::ZERO;
    }
    let ceiling = |(number, own): (usize, &Bounds)| {
        let mut ceiling = None;
        if is_idle[number] {
            return None;
        }
        index.each(&Bounds::at(own.centre()), |other| {
            if other != number && outers[number] != UNUSED {
                ceiling = Some(boxes[other].max.y.max(ceiling.unwrap_or(f64::MIN)));
            }
        });
        ceiling
    };
    let ceilings: Vec<Option<f64>> = boxes.iter().enumerate().map(ceiling).collect();
    let tops = scene.tops(|number| ceilings[number].is_some());
    let hits = gather(outers.len(), GRAIN, |numbers, hits| {
        hits.extend(numbers.map(|number| {
            let (top, first_leg) = (
                tops[number],
                boxes[number].size().length().max(LEAST_LEG_METRES),
            );
            let length = (ceilings[number]? - top.y) / UP.y;
            scene.cast(number, top, first_leg, length)
        }));
    });

    let mut faces = DisjointSets::new(outside as usize + 1);
    let last_with_outline = scene.components.numbers[..boundary.outline_rings]
        .iter()
        .max();
    for ((&outer, hit), number) in outers.iter().zip(hits).zip(0..) {
        match hit {
            _ if outer == UNUSED => {}
            // The ray met the solid side of a ring. Posts may lie beyond a wall whose far side is in another solve.
            Some(UNUSED) if Some(&number) > last_with_outline => faces.join(outer, outside),
            Some(UNUSED) => return Err(Fault::Inconsistent),
            hit => faces.join(outer, hit.unwrap_or(outside)),
        }
    }
    let (face_of, face_count) = faces.numbered();
    let mut areas = vec![0.0; face_count];
    face_of
        .iter()
        .zip(&arrangement.areas)
        .for_each(|(&face, area)| areas[face as usize] += area);
    for cycle in arrangement
        .faces
        .iter_mut()
        .flatten()
        .filter(|cycle| **cycle != UNUSED)
    {
        *cycle = face_of[*cycle as usize];
    }
    (arrangement.areas, arrangement.outside) = (areas, face_of[outside as usize]);
    Ok(())
}

struct Scene<'a> {
    arrangement: &'a Arrangement,
    boundary: &'a Boundary<'a>,
    arcs: &'a [Candidate],
    arc_index: &'a BoxIndex,
    components: Components,
}

impl Scene<'_> {
    /// By component: the cycle around its outside, or [`UNUSED`] if it includes a hole and so has none.
    fn outer_cycles(&self) -> Vec<u32> {
        let Self {
            arrangement,
            boundary,
            components,
            ..
        } = self;
        let mut least = vec![(f64::INFINITY, UNUSED); components.count];
        let mut offer = |component: usize, cycle: u32| {
            let area = arrangement.areas[cycle as usize];
            if area < least[component].0 {
                least[component] = (area, cycle);
            }
        };
        if components.count == 1 {
            (0..arrangement.areas.len() as u32).for_each(|cycle| offer(0, cycle));
        } else {
            for (ring, &component) in components.numbers.iter().enumerate() {
                let faces = &arrangement.faces[arrangement.ring_stretches(ring)];
                faces
                    .iter()
                    .for_each(|sides| offer(component as usize, sides[0]));
            }
            for (number, arc) in self.arcs.iter().enumerate() {
                let component = components.of_piece(boundary, arc.sites[0].piece());
                let faces = &arrangement.faces[arrangement.arc_stretches(number)];
                faces
                    .as_flattened()
                    .iter()
                    .for_each(|&cycle| offer(component, cycle));
            }
        }
        for (ring, &component) in boundary.rings.iter().zip(&components.numbers) {
            if ring.is_hole {
                least[component as usize].1 = UNUSED;
            }
        }
        least.into_iter().map(|(_, cycle)| cycle).collect()
    }

    /// By component, for those that are `wanted`: the point that lies farthest up.
    fn tops(&self, wanted: impl Fn(usize) -> bool) -> Vec<Point> {
        let mut tops = vec![Point::new(0.0, f64::MIN); self.components.count];
        let mut offer = |component: usize, point: Point| {
            if point.dot(UP) > tops[component].dot(UP) {
                tops[component] = point;
            }
        };
        for (ring, &component) in self.components.numbers.iter().enumerate() {
            for piece in self
                .boundary
                .ring_pieces(ring)
                .iter()
                .take_while(|_| wanted(component as usize))
            {
                // Arcs are concave, so an island's top is a node unless it is on a lid.
                let top = if piece.node.is_lid() {
                    piece.curve.extreme(UP)
                } else {
                    piece.curve.start
                };
                offer(component as usize, top);
            }
        }
        for arc in self.arcs {
            let component = self
                .components
                .of_piece(self.boundary, arc.sites[0].piece());
            if wanted(component) {
                offer(component, arc.curve.extreme(UP));
            }
        }
        tops
    }

    /// The cycle that a ray from the top of a component meets first, within `length`.
    fn cast(&self, own: usize, top: Point, mut leg: f64, length: f64) -> Option<u32> {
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

    fn first_hit(&self, own: usize, ray: &Curve) -> Option<u32> {
        let is_foreign = |piece: u32| self.components.of_piece(self.boundary, piece) != own;
        let mut first: Option<(f64, u32)> = None;
        let mut meet = |curve: &Curve, stretch_at: &dyn Fn(Point) -> usize| {
            for (distance, passes_right) in ray.crossings(curve, None).into_iter().flatten() {
                if first.is_none_or(|(nearest, _)| distance < nearest) {
                    let sides = self.arrangement.faces[stretch_at(ray.at(distance))];
                    first = Some((distance, sides[usize::from(passes_right)]));
                }
            }
        };
        self.boundary.any_piece(&ray.bounds(), |number| {
            let piece = self.boundary.piece(number);
            if is_foreign(number) {
                meet(&piece.curve, &|point| {
                    let along = (point - piece.curve.start).dot(piece.curve.direction);
                    let along = along.max(f64::MIN_POSITIVE);
                    self.arrangement
                        .stretch_on_ring(piece.ring as usize, number, along)
                });
            }
            false
        });
        self.arc_index.each(&ray.bounds(), |number| {
            let arc = &self.arcs[number];
            if is_foreign(arc.sites[0].piece()) {
                let parameter = |point| arc.curve.parameter_of(point);
                meet(&arc.curve, &|point| {
                    self.arrangement.stretch_on_arc(number, parameter(point))
                });
            }
        });
        first.map(|(_, cycle)| cycle)
    }
}
