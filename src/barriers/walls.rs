//! The walls of each class, as barriers to all the others.
//!
//! Most walls bar every other class alike, and are stored once. A wall that touches another class's footprints
//! has a version for that class, which is cut back from them. Where a class's own wall stands in or against such
//! a footprint, it gets a fence.

use std::sync::OnceLock;

use geo::Polygon;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::trim::fence_around;
use super::{Segment, Trimmer};
use crate::geometry::{Bounds, BoxIndex, Node, Point, Region};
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
        is_bare: impl Fn(Point) -> bool,
        mut visit: impl FnMut(Segment),
    ) {
        let is_buried = |end: &Point| !is_bare(*end) && self.corners.contains(end);
        let visit = |segment: Segment| {
            let is_fence = segment.is_fence || segment.ends.iter().all(is_buried);
            visit(Segment {
                is_fence,
                ..segment
            })
        };
        match self.special.iter().find(|(barred, _)| *barred == class) {
            Some((_, segments)) => segments.iter().copied().for_each(visit),
            None if class == self.class => {}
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

    pub fn walls_of(&self, part: &Region) -> Vec<Walls> {
        let class = Class::of_key(part.key);
        let mut all = Vec::new();
        for ring in &part.rings {
            let nodes = ring.nodes.iter().chain(ring.nodes.first());
            let corners = Vec::from_iter(nodes.map(|node| in_general_position(node.vertex)));
            let has_neighbours = !self.others_near(class, ring.node_bounds()).is_empty();
            for first in (0..corners.len() - 1).step_by(MOST_EDGES) {
                let corners = corners[first..corners.len().min(first + MOST_EDGES + 1)].to_vec();
                let mut walls = Walls {
                    class,
                    corners,
                    special: Vec::new(),
                };
                if has_neighbours {
                    self.cut_back(&mut walls);
                }
                all.push(walls);
            }
            if has_neighbours {
                let edges = Segment::along(&corners, 0).map(|segment| segment.ends);
                for fence in fence_around(edges).chunks(2 * MOST_EDGES) {
                    all.extend(self.fence(class, fence));
                }
            }
        }
        all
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

/// All that bars any class in one place.
#[derive(Default)]
pub struct Obstacles {
    segments: Vec<Segment>,
    walls: Vec<Walls>,
    /// Of the segments, and then the walls.
    index: BoxIndex,
    /// The bits of the corners that no cover has buried yet. A class stays out of the covers of the others.
    bare_corners: FxHashSet<[u64; 2]>,
    /// The number of edges of each class, and of barriers.
    by_class: FxHashMap<Option<Class>, usize>,
}

impl Obstacles {
    /// `segments` are those of the barriers, trimmed.
    pub fn new(segments: Vec<Segment>, walls: Vec<Walls>) -> Self {
        let boxes = segments
            .iter()
            .map(Segment::bounds)
            .chain(walls.iter().map(Walls::bounds));
        let index = BoxIndex::new(&Vec::from_iter(boxes));
        let mut obstacles = Self {
            segments,
            walls,
            index,
            ..Self::default()
        };
        let mut by_class = FxHashMap::default();
        for (_, class, edges) in obstacles.edge_counts() {
            *by_class.entry(class).or_default() += edges;
        }
        obstacles.by_class = by_class;
        obstacles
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
        self.by_class.values().sum()
    }

    /// The number of edges that are not a class's own.
    pub fn count_barring(&self, class: Class) -> usize {
        self.edge_count() - self.by_class.get(&Some(class)).unwrap_or(&0)
    }

    /// Visits once each segment that bars a class, and whose box meets one of `boxes`.
    pub fn each(&self, class: Class, boxes: &[Bounds], mut visit: impl FnMut(Segment)) {
        let mut pairs = Vec::new();
        for (number, bounds) in boxes.iter().enumerate() {
            self.index.each(bounds, |item| pairs.push((item, number)));
        }
        pairs.sort_unstable();
        for pairs in pairs.chunk_by(|a, b| a.0 == b.0) {
            let mut visit = |segment: Segment| {
                if pairs
                    .iter()
                    .any(|&(_, number)| boxes[number].meets(&segment.bounds()))
                {
                    visit(segment);
                }
            };
            match pairs[0].0.checked_sub(self.segments.len()) {
                None => visit(self.segments[pairs[0].0]),
                Some(item) => self.walls[item].each_barring(
                    class,
                    |end| self.bare_corners.contains(&end.bits()),
                    visit,
                ),
            }
        }
    }
}
