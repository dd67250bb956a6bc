//! How one region grows out of its children between two rungs: its solutions, each for an interval of α.
//!
//! The region and its pockets together hold all edges of the children. Those edges are the base that
//! the scheme's arcs end on. What an earlier rung has buried is missing, so a ring of the base may be
//! only a chain of edges. Arcs always lead round the gap in such a ring.

use rustc_hash::FxHashMap;

use super::base::Cluster;
use super::scheme::{Dichotomy, Event, History, Meeting};
use crate::Result;
use crate::geometry::{DisjointSets, FREE, Node, POST, Region, Ring};
use crate::solver::{Fault, Pocket};
use crate::windows::{Locate, SolveLog};

pub struct Growth {
    /// The regions of the rung before, in the order of their keys, with only their edges.
    pub children: Vec<Region>,
    pub history: History,
}

impl Growth {
    /// Runs the scheme in the pockets of a region. The owner of each node is the index of its child among `keys`.
    pub fn new(
        keys: &[u128],
        region: &Region,
        mut pockets: Vec<Pocket>,
        alphas: [f64; 2],
        dichotomy: &Dichotomy,
        locate: Locate,
    ) -> Result<(Self, SolveLog)> {
        let is_old = |arc: &Node| arc.radius != 0.0 && !arc.is_lid() && arc.radius <= alphas[0];
        let mut corners = Corners::default();
        let rings = region
            .rings
            .iter()
            .chain(pockets.iter().flat_map(|pocket| &pocket.rings));
        for (node, next) in rings.flat_map(Ring::pieces) {
            if node.radius == 0.0 {
                corners.add_edge(node, next);
            } else {
                // A new arc may end on a post or a free corner that belongs to no child.
                [node, next]
                    .into_iter()
                    .filter(|end| is_old(node) || end.label < POST)
                    .for_each(|end| {
                        corners.add(end);
                    });
            }
        }
        let mut children = Vec::from_iter(keys.iter().map(|&key| Region {
            key,
            rings: Vec::new(),
        }));
        let mut history = History {
            events: corners.share_out(&mut children, alphas[0]),
            ..History::default()
        };

        let in_pockets = pockets
            .iter_mut()
            .flat_map(|pocket| &mut pocket.rings)
            .flat_map(|ring| &mut ring.nodes);
        in_pockets.for_each(|node| *node = corners.labelled(*node));
        for arc in region.arcs().filter(|arc| is_old(&arc[0])) {
            history.hold(arc.map(|end| corners.labelled(end)), alphas);
        }
        let (between, log) = dichotomy.run(&pockets, alphas, locate)?;
        history.append(between);
        history.anchor_posts();
        Ok((Self { children, history }, log))
    }

    /// Makes the history as short as it can be, for saving.
    pub fn shorten(&mut self) {
        self.history.join_arcs();
        self.history.trim_events(&Vec::from_iter(&self.children));
    }

    /// The regions at an α from the lower rung up to, but without, the upper one.
    pub fn at(&self, alpha: f64) -> std::result::Result<Vec<Cluster>, Fault> {
        self.at_each(&vec![alpha; self.children.len()])
    }

    /// The same with an α for each child. Children that are in one region there must have the same.
    pub fn at_each(&self, alphas: &[f64]) -> std::result::Result<Vec<Cluster>, Fault> {
        self.history
            .realise(&Vec::from_iter(&self.children), alphas)
    }

    /// Each α at which two of its regions become one, ascending, with a child of each.
    pub fn merges(&self) -> Vec<Meeting> {
        let mut regions = DisjointSets::new(self.children.len());
        let mut meetings = self.history.meetings(&Vec::from_iter(&self.children));
        meetings.retain(
            |&Meeting {
                 regions: [a, b], ..
             }| {
                let are_apart = regions.find(a) != regions.find(b);
                regions.join(a, b);
                are_apart
            },
        );
        meetings
    }

    /// For each of some ascending lengths in another plane, an α for each child: that length in metres, where
    /// `scales` has each child's units of that plane to the metre. No α leaves `range`.
    ///
    /// From the coarsest down, the children of one region share the scale for the next. So the α are fit for
    /// [`Self::at_each`], and the covers nest.
    pub fn local_alphas(&self, lengths: &[f64], scales: &[f64], range: [f64; 2]) -> Vec<Vec<f64>> {
        let least_scale = scales.iter().copied().fold(f64::INFINITY, f64::min);
        let within = |alpha: f64| alpha.min(range[1]).max(range[0]);
        if scales.len() == 1 {
            return lengths
                .iter()
                .map(|length| vec![within(length / least_scale)])
                .collect();
        }
        let merges = self.merges();
        let mut alphas = vec![within(lengths.last().unwrap_or(&0.0) / least_scale); scales.len()];
        let mut all = Vec::new();
        for length in lengths.iter().rev() {
            let mut regions = DisjointSets::new(scales.len());
            for &Meeting {
                alpha,
                regions: [a, b],
            } in &merges
            {
                if alpha <= alphas[a as usize] {
                    regions.join(a, b);
                }
            }
            for children in regions.lists().iter() {
                let sum: f64 = children.iter().map(|&child| scales[child as usize]).sum();
                let alpha =
                    alphas[children[0] as usize].min(within(length * children.len() as f64 / sum));
                children
                    .iter()
                    .for_each(|&child| alphas[child as usize] = alpha);
            }
            all.push(alphas.clone());
        }
        all.reverse();
        all
    }
}

/// The corners of the children, each once.
#[derive(Default)]
struct Corners {
    indexes: FxHashMap<[u64; 2], u32>,
    list: Vec<Corner>,
}

struct Corner {
    node: Node,
    /// The index of the corner at the end of its edge, if that is not buried.
    next: Option<u32>,
    has_previous: bool,
    is_shared_out: bool,
}

impl Corners {
    fn add(&mut self, node: &Node) -> u32 {
        *self.indexes.entry(node.vertex.bits()).or_insert_with(|| {
            let node = Node {
                along: 0.0,
                radius: 0.0,
                ..*node
            };
            self.list.push(Corner {
                node,
                next: None,
                has_previous: false,
                is_shared_out: false,
            });
            self.list.len() as u32 - 1
        })
    }

    fn add_edge(&mut self, node: &Node, next: &Node) {
        let index = self.add(node);
        if next.vertex != node.vertex {
            let next = self.add(next);
            self.list[index as usize].next = Some(next);
            self.list[next as usize].has_previous = true;
        }
    }

    /// Gives each child its rings, and labels their nodes. A post or a free corner is a ring by itself.
    ///
    /// Returns the events that join each post to its child from `alpha` on.
    fn share_out(&mut self, children: &mut [Region], alpha: f64) -> Vec<Event> {
        // Chains are followed from their first corner, and closed rings from any.
        let mut firsts = Vec::from_iter(0..self.list.len() as u32);
        firsts.sort_by_key(|&first| {
            let corner = &self.list[first as usize];
            (corner.node.owner, corner.has_previous)
        });
        let (mut label, mut events) = (0, Vec::new());
        for first in firsts {
            let (mut nodes, mut next) = (Vec::new(), Some(first));
            while let Some(corner) = next
                .map(|index| &mut self.list[index as usize])
                .filter(|corner| !corner.is_shared_out)
            {
                nodes.push(Node {
                    label,
                    ..corner.node
                });
                if corner.node.is_post() {
                    events.push(Event {
                        alpha,
                        labels: [label, POST | label],
                    });
                }
                corner.node.label = if corner.node.is_post() {
                    POST | label
                } else {
                    label
                };
                corner.is_shared_out = true;
                next = corner.next;
                label += 1;
            }
            if let Some(owner) = nodes.first().map(|node| node.owner as usize) {
                children[owner].rings.push(Ring {
                    nodes,
                    is_hole: false,
                });
            }
        }
        events
    }

    /// The node with the label of its corner. A new post gets a number after those of all corners.
    fn labelled(&mut self, node: Node) -> Node {
        let label = match self.indexes.get(&node.vertex.bits()) {
            Some(&index) => self.list[index as usize].node.label,
            None if node.is_post() => {
                let index = self.add(&node);
                self.list[index as usize].node.label = POST | index;
                POST | index
            }
            None => FREE,
        };
        Node { label, ..node }
    }
}
