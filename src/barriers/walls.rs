//! The walls of each class, as barriers to all the others.
//!
//! Most walls bar every other class alike, and are stored once. A wall that touches another class's footprints
//! has a version for that class, which is cut back from them. Where a class's own wall stands in or against such
//! a footprint, it gets a fence.
//!
//! An edge that two classes share lies inside the footprints, so it is no barrier to anyone. Within a run of such
//! edges it needs no fence either: the outline marks it as a *party wall*, which the solver leaves bare. The first and
//! the last edge of the run keep their fence, as a cover lands on them from the corner where the two classes part.

use std::sync::OnceLock;

use geo::Polygon;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::trim::fence_along;
use super::{Segment, Trimmer};
use crate::geometry::{Bounds, BoxIndex, Boxes, Node, PARTY_WALL, Point, Region, Ring};
use crate::union::{Class, in_general_position};

/// A ring is stored in lengths of so many edges, so that a solve need not load all of a forest.
const MOST_EDGES: usize = 32;

/// A length of one ring.
#[derive(Default, Serialize, Deserialize)]
pub struct Walls {
    class: Class,
    corners: Vec<Point>,
    /// What bars some classes in place of the corners.
    special: Vec<(Class, Vec<Segment>)>,
}

impl Walls {
    pub fn bounds(&self) -> Bounds {
        let special = self.special.iter().flat_map(|(_, segments)| segments);
        Bounds::around(
            special
                .flat_map(|segment| segment.ends)
                .chain(self.corners.iter().copied()),
        )
    }

    /// A wall between two buried corners counts as a fence, which has no posts.
    fn each_barring(
        &self,
        class: Class,
        boxes: &Boxes,
        is_bare: impl Fn(Point) -> bool,
        mut visit: impl FnMut(Segment),
    ) {
        let is_buried = |end: &Point| !is_bare(*end) && self.corners.contains(end);
        let visit = |segment: Segment| {
            if boxes.meet(&segment.bounds()) {
                let is_fence = segment.is_fence || segment.ends.iter().all(is_buried);
                visit(Segment {
                    is_fence,
                    ..segment
                })
            }
        };
        match self.special.iter().find(|(barred, _)| *barred == class) {
            Some((_, segments)) => segments.iter().copied().for_each(visit),
            None => Segment::along(&self.corners, 0).for_each(visit),
        }
    }
}

/// The footprints near some parts.
pub struct Neighbours<'a> {
    /// The class and the box of each polygon.
    boxes: Vec<(Class, Bounds)>,
    index: BoxIndex,
    classes: FxHashMap<Class, (Vec<&'a Polygon>, OnceLock<Trimmer>)>,
}

impl<'a> Neighbours<'a> {
    pub fn new(polygons: impl Iterator<Item = (&'a Polygon, Class)>) -> Self {
        let mut boxes = Vec::new();
        let mut classes: FxHashMap<Class, (Vec<_>, _)> = FxHashMap::default();
        for (polygon, class) in polygons {
            boxes.push((
                class,
                Bounds::of_polygon(polygon).grown(super::BESIDE_METRES),
            ));
            classes.entry(class).or_default().0.push(polygon);
        }
        let index = BoxIndex::new(&Vec::from_iter(boxes.iter().map(|(_, bounds)| *bounds)));
        Self {
            boxes,
            index,
            classes,
        }
    }

    /// The classes but for one whose polygons have a box that meets `bounds`.
    fn others_near(&self, own: Class, bounds: Bounds) -> Vec<Class> {
        let mut others = Vec::new();
        self.index.each(&bounds, |item| {
            let (class, near) = self.boxes[item];
            others.extend((class != own && near.meets(&bounds)).then_some(class));
        });
        others.sort_unstable();
        others.dedup();
        others
    }

    fn trimmer(&self, class: Class) -> &Trimmer {
        let (polygons, trimmer) = &self.classes[&class];
        if let Some(known) = trimmer.get() {
            return known;
        }
        // Indexing uses the threads, so it must not happen under the lock.
        let new = Trimmer::new(polygons.iter().copied());
        trimmer.get_or_init(|| new)
    }

    /// Returns the walls of a part, and marks its party walls.
    pub fn walls_of(&self, part: &mut Region) -> Vec<Walls> {
        let class = Class::of_key(part.key);
        let mut all = Vec::new();
        for ring in &mut part.rings {
            let has_neighbours = !self.others_near(class, ring.node_bounds()).is_empty();
            let is_shared = match has_neighbours {
                true => self.shared_edges(class, ring),
                false => vec![false; ring.nodes.len()],
            };
            for chain in chains(ring, |edge| !is_shared[edge]) {
                for first in (0..chain.len() - 1).step_by(MOST_EDGES) {
                    let mut walls = Walls {
                        class,
                        corners: chain[first..chain.len().min(first + MOST_EDGES + 1)].to_vec(),
                        special: Vec::new(),
                    };
                    if has_neighbours {
                        self.cut_back(&mut walls);
                    }
                    all.push(walls);
                }
            }
            if !has_neighbours {
                continue;
            }
            let count = ring.nodes.len();
            for (edge, node) in ring.nodes.iter_mut().enumerate() {
                if [count - 1, 0, 1]
                    .iter()
                    .all(|step| is_shared[(edge + step) % count])
                {
                    node.label = PARTY_WALL;
                }
            }
            for chain in chains(ring, |edge| !ring.nodes[edge].is_party_wall()) {
                for fence in fence_along(&chain).chunks(2 * MOST_EDGES) {
                    all.extend(self.fence(class, fence));
                }
            }
        }
        all
    }

    /// For each edge of a ring, whether a footprint of another class has it too.
    fn shared_edges(&self, class: Class, ring: &Ring) -> Vec<bool> {
        let edges = Vec::from_iter(ring.pieces().map(|(node, next)| [node.vertex, next.vertex]));
        let mut is_shared = Vec::with_capacity(edges.len());
        for edges in edges.chunks(MOST_EDGES) {
            let others = self.others_near(class, Bounds::around(edges.concat()));
            let trimmers = Vec::from_iter(others.into_iter().map(|other| self.trimmer(other)));
            is_shared.extend(
                edges
                    .iter()
                    .map(|&edge| trimmers.iter().any(|other| other.backs_onto(edge))),
            );
        }
        is_shared
    }

    /// Gives walls a version for each class that they touch.
    fn cut_back(&self, walls: &mut Walls) {
        let whole = Vec::from_iter(Segment::along(&walls.corners, 0));
        for other in self.others_near(walls.class, walls.bounds()) {
            let (trimmer, mut clear) = (self.trimmer(other), Vec::new());
            whole
                .iter()
                .for_each(|segment| trimmer.trim_wall(segment, &mut clear));
            if !clear
                .iter()
                .map(|own| own.ends)
                .eq(whole.iter().map(|own| own.ends))
            {
                walls.special.push((other, clear));
            }
        }
    }

    /// What lies in other classes of a class's fence, if any does.
    fn fence(&self, class: Class, fence: &[Segment]) -> Option<Walls> {
        let mut segments = Vec::new();
        for other in self.others_near(class, Bounds::around_all(fence.iter().map(Segment::bounds)))
        {
            for part in fence
                .iter()
                .flat_map(|segment| self.trimmer(other).parts_inside(segment))
            {
                self.trimmer(class).cut(&part, &mut segments);
            }
        }
        let special = (!segments.is_empty()).then(|| vec![(class, segments)])?;
        Some(Walls {
            class,
            special,
            ..Walls::default()
        })
    }
}

/// The corners of each run of a ring's edges that are `wanted`. The whole ring ends with its first corner.
fn chains(ring: &Ring, wanted: impl Fn(usize) -> bool) -> Vec<Vec<Point>> {
    let count = ring.nodes.len();
    let corner = |index: usize| in_general_position(ring.nodes[index % count].vertex);
    let first = (0..count).find(|&edge| !wanted(edge)).unwrap_or(0);
    let edges = Vec::from_iter((first..first + count).filter(|edge| wanted(edge % count)));
    let runs = edges.chunk_by(|a, b| a + 1 == *b);
    runs.map(|run| (run[0]..=run[0] + run.len()).map(corner).collect())
        .collect()
}

/// All that bars any class in one place.
#[derive(Default)]
pub struct Obstacles {
    segments: Vec<Segment>,
    walls: Vec<Walls>,
    /// The boxes of the segments, and then those of the walls.
    boxes: Vec<Bounds>,
    index: BoxIndex,
    /// The bits of the corners that no cover has buried yet. A class stays out of the covers of the others.
    bare_corners: FxHashSet<[u64; 2]>,
}

impl Obstacles {
    /// `segments` are those of the barriers, trimmed.
    pub fn new(segments: Vec<Segment>, walls: Vec<Walls>) -> Self {
        let boxes = segments
            .iter()
            .map(Segment::bounds)
            .chain(walls.iter().map(Walls::bounds));
        let boxes = Vec::from_iter(boxes);
        Self {
            segments,
            walls,
            index: BoxIndex::new(&boxes),
            boxes,
            bare_corners: FxHashSet::default(),
        }
    }

    /// Takes the nodes of the outlines of all classes in the place.
    pub fn note_outline<'a>(&mut self, nodes: impl Iterator<Item = &'a Node>) {
        if !self.walls.is_empty() {
            let corners = nodes.filter(|node| node.is_corner());
            self.bare_corners
                .extend(corners.map(|node| in_general_position(node.vertex).bits()));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.segments.is_empty() && self.walls.is_empty()
    }

    /// Each segment and each length of walls: where it starts, its class, and its number of edges.
    pub fn edge_counts(&self) -> impl Iterator<Item = (Point, Option<Class>, usize)> {
        let segments = self
            .segments
            .iter()
            .map(|segment| (segment.ends[0], None, 1));
        let of_walls = |walls: &Walls| {
            Some((
                *walls.corners.first()?,
                Some(walls.class),
                walls.corners.len() - 1,
            ))
        };
        segments.chain(self.walls.iter().filter_map(of_walls))
    }

    pub fn edge_count(&self) -> usize {
        self.edge_counts().map(|(.., edges)| edges).sum()
    }

    /// About how many edges bar a class in some boxes.
    pub fn count_in(&self, class: Class, boxes: &Boxes) -> usize {
        let mut count = 0;
        self.each_item(class, boxes, |item| {
            count += self.walls_at(item).map_or(1, |walls| walls.corners.len());
        });
        count
    }

    /// Visits each segment that bars a class, and whose box meets one of `boxes`.
    pub fn each(&self, class: Class, boxes: &Boxes, mut visit: impl FnMut(Segment)) {
        let is_bare = |end: Point| self.bare_corners.contains(&end.bits());
        self.each_item(class, boxes, |item| match self.walls_at(item) {
            Some(walls) => walls.each_barring(class, boxes, is_bare, &mut visit),
            None => visit(self.segments[item]),
        });
    }

    /// Visits the items of the index that meet some boxes, but for a class's own walls.
    fn each_item(&self, class: Class, boxes: &Boxes, mut visit: impl FnMut(usize)) {
        self.index.each(&boxes.around(), |item| {
            let is_own = |walls: &Walls| walls.class == class && !walls.corners.is_empty();
            if !self.walls_at(item).is_some_and(is_own) && boxes.meet(&self.boxes[item]) {
                visit(item);
            }
        });
    }

    fn walls_at(&self, item: usize) -> Option<&Walls> {
        self.walls.get(item.checked_sub(self.segments.len())?)
    }
}
