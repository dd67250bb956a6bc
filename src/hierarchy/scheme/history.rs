//! All solutions over an interval of α, as changes to a base outline.
//!
//! Few arcs change at a breakpoint, so each arc is stored with its interval, not each solution.
//! A set of arcs, named by their sites, is what the paper calls a combinatorial solution.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use crate::geometry::{DisjointSets, FREE, Node, POST, Region, arc_between};
use crate::hierarchy::base::{Base, Cluster};
use crate::solver::Pocket;
use crate::solver::{Fault, Link, LinkEnd, PieceId, Tracer};
use crate::sorting::sort_by_float;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimedArc {
    /// As they lie at the arc's greatest radius, which the first one holds.
    pub ends: [Node; 2],
    /// The radius follows α between this and the greatest, and rests there outside that range.
    pub least_radius: f64,
    /// The arc is part of the outline from the first α up to, but without, the second.
    pub alive: [f64; 2],
}

/// From `alpha` on, the rings of two pieces are in one region, and show only where arcs end on them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub alpha: f64,
    pub labels: [u32; 2],
}

/// From `alpha` on, the regions at two indexes of the base are one.
#[derive(Clone, Copy)]
pub struct Meeting {
    pub alpha: f64,
    pub regions: [u32; 2],
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    pub arcs: Vec<TimedArc>,
    pub events: Vec<Event>,
}

/// The arc between the same sites with another radius, or the same arc if there is none.
pub fn resized([from, to]: [Node; 2], radius: f64) -> [Node; 2] {
    let found = arc_between(from.site(from.vertex), to.site(from.vertex), radius);
    let keeps_sites = |along: &[f64; 2]| {
        (from.is_corner() || along[0] > 0.0) && (to.is_corner() || along[1] > 0.0)
    };
    match found.map(|(_, along)| along).filter(keeps_sites) {
        Some(along) => [
            Node {
                along: along[0],
                radius,
                ..from
            },
            Node {
                along: along[1],
                ..to
            },
        ],
        None => [from, to],
    }
}

impl TimedArc {
    fn radius(&self) -> f64 {
        self.ends[0].radius
    }

    fn at(&self, alpha: f64) -> Link {
        let radius = alpha.max(self.least_radius);
        let ends = if radius < self.radius() {
            resized(self.ends, radius)
        } else {
            self.ends
        };
        let [from, to] = ends.map(|node| LinkEnd {
            node,
            piece: (node.label < POST).then(|| (node.label as usize).into()),
        });
        Link { from, to }
    }

    fn sites(&self) -> [(u32, bool, [u64; 2]); 2] {
        self.ends
            .map(|node| (node.label, node.is_corner(), node.vertex.bits()))
    }

    /// Whether one record can stand for this one and the next.
    fn continues_as(&self, next: &Self) -> bool {
        let (joint, radius) = (self.alive[1], self.radius());
        self.sites() == next.sites()
            && (joint, radius) == (next.alive[0], next.least_radius)
            && (self.least_radius == radius || joint >= radius)
            && (next.radius() == radius || joint <= radius)
    }
}

impl History {
    /// Records an arc whose radius follows α.
    pub fn glide(&mut self, ends: [Node; 2], least_radius: f64, alive: [f64; 2]) {
        if alive[0] < alive[1] {
            self.arcs.push(TimedArc {
                ends,
                least_radius,
                alive,
            });
        }
    }

    /// Records an arc that stays as it is.
    pub fn hold(&mut self, ends: [Node; 2], alive: [f64; 2]) {
        self.glide(ends, ends[0].radius, alive);
    }

    /// Records that a pocket is filled all at once, at `alpha` within `[low, high]`.
    pub fn fill(&mut self, pocket: &Pocket, alpha: f64, [low, high]: [f64; 2]) {
        // At its own α a rung has just the regions that it was solved to have.
        let alpha = if low > 0.0 {
            alpha.max(low.next_up())
        } else {
            alpha
        };
        pocket.arcs().for_each(|arc| self.hold(arc, [low, alpha]));
        pocket.lids().for_each(|lid| self.hold(lid, [alpha, high]));
        // A ring changes to another of the base only across an arc.
        let firsts = pocket.rings.iter().map(|ring| ring.nodes[0].label);
        let later = pocket
            .pieces()
            .filter(|(node, _)| node.radius != 0.0)
            .map(|(_, next)| next.label);
        let mut first = None;
        for label in firsts.chain(later).filter(|&label| label != FREE) {
            self.events.push(Event {
                alpha,
                labels: [*first.get_or_insert(label), label],
            });
        }
    }

    pub fn append(&mut self, mut other: Self) {
        self.arcs.append(&mut other.arcs);
        self.events.append(&mut other.events);
    }

    /// Joins the records of each arc.
    pub fn join_arcs(&mut self) {
        self.arcs.sort_by(|a, b| {
            a.sites()
                .cmp(&b.sites())
                .then(a.alive[0].total_cmp(&b.alive[0]))
        });
        self.arcs.dedup_by(|next, arc| {
            let continues = arc.continues_as(next);
            if continues {
                (arc.ends, arc.alive[1]) = (next.ends, next.alive[1]);
            }
            continues
        });
    }

    /// Gives each post the label of a piece of the base that it is joined to from its first touch on.
    ///
    /// Until then posts have numbers of their own, and join regions in events like any piece.
    pub fn anchor_posts(&mut self) {
        self.events
            .sort_by(|a, b| a.alpha.total_cmp(&b.alpha).then(a.labels.cmp(&b.labels)));
        let (mut sets, mut numbers) = (DisjointSets::default(), FxHashMap::default());
        // By set of posts.
        let mut anchors = FxHashMap::<u32, u32>::default();
        self.events.retain_mut(|event| {
            let own_sets = event.labels.map(|label| {
                let number =
                    (label >= POST).then(|| *numbers.entry(label).or_insert_with(|| sets.add()))?;
                Some(sets.find(number))
            });
            let [first, second] = [0, 1].map(|end| {
                own_sets[end].map_or(Some(event.labels[end]), |set| anchors.get(&set).copied())
            });
            let Some(anchor) = first.or(second) else {
                if let [Some(a), Some(b)] = own_sets {
                    sets.join(a, b);
                }
                return false;
            };
            for set in own_sets.into_iter().flatten() {
                anchors.entry(set).or_insert(anchor);
            }
            event.labels = [anchor, second.unwrap_or(anchor)];
            true
        });
        for end in self
            .arcs
            .iter_mut()
            .flat_map(|arc| &mut arc.ends)
            .filter(|end| end.is_post())
        {
            let anchor = numbers
                .get(&end.label)
                .and_then(|&number| anchors.get(&sets.find(number)));
            end.label = anchor.map_or(FREE, |anchor| POST | anchor);
        }
    }

    /// Sorts the events, and drops those that only repeat earlier ones.
    pub fn trim_events(&mut self, regions: &[&Region]) {
        let (base, mut joined) = (Base::new(regions), DisjointSets::new(regions.len()));
        let (starts, mut is_changed) = (first_labels(&base), vec![false; base.rings.len()]);
        self.events
            .sort_by(|a, b| a.alpha.total_cmp(&b.alpha).then(a.labels.cmp(&b.labels)));
        self.events.retain(|event| {
            let rings = event.labels.map(|label| ring_of(&starts, label));
            let [a, b] = rings.map(|ring| joined.find(base.owners[ring]));
            joined.join(a, b);
            rings.map(|ring| std::mem::replace(&mut is_changed[ring], true)) != [true; 2] || a != b
        });
    }

    /// The distinct α above `low` at which an arc comes or goes or a ring is buried. Arcs must be joined.
    pub fn breakpoints(&self, [low, high]: [f64; 2]) -> Vec<f64> {
        let mut alphas: Vec<f64> = self.events.iter().map(|event| event.alpha).collect();
        for records in self.arcs.chunk_by(|a, b| a.sites() == b.sites()) {
            // Where one record of an arc follows another, only its radius jumps.
            let mut ends: Vec<f64> = Vec::new();
            for &alpha in records.iter().flat_map(|record| &record.alive) {
                if ends.pop_if(|last| *last == alpha).is_none() {
                    ends.push(alpha);
                }
            }
            // The records end there, but the arcs go on at the next rung.
            alphas.extend(ends.into_iter().filter(|&alpha| alpha < high));
        }
        alphas.retain(|&alpha| alpha > low);
        sort_by_float(&mut alphas, |&alpha| alpha);
        alphas.dedup();
        alphas
    }

    /// The events, as they concern the regions of the base.
    pub fn meetings(&self, regions: &[&Region]) -> Vec<Meeting> {
        let base = Base::new(regions);
        let starts = first_labels(&base);
        let owner = |label: u32| base.owners[ring_of(&starts, label)];
        self.events
            .iter()
            .map(|event| Meeting {
                alpha: event.alpha,
                regions: event.labels.map(owner),
            })
            .collect()
    }

    /// The solution, from the regions whose labels the history uses, with an α for each of them.
    pub fn realise(&self, regions: &[&Region], alphas: &[f64]) -> Result<Vec<Cluster>, Fault> {
        let base = Base::new(regions);
        let starts = first_labels(&base);
        let owner = |label: u32| base.owners[ring_of(&starts, label)];
        let alpha_of = |region: u32| {
            let alpha = alphas.get(region as usize).filter(|&&alpha| alpha > 0.0);
            alpha.map(|alpha| alpha.min(f64::MAX))
        };
        let (mut links, mut link_owners) = (TiVec::new(), TiVec::new());
        for (arc, region) in self.arcs.iter().zip(self.arc_owners(regions.len(), owner)) {
            let alpha =
                alpha_of(region).filter(|alpha| (arc.alive[0]..arc.alive[1]).contains(alpha));
            if let Some(alpha) = alpha {
                links.push(arc.at(alpha));
                link_owners.push(region);
            }
        }
        let mut joined = DisjointSets::new(regions.len());
        let mut is_open = vec![true; base.rings.len()];
        for event in &self.events {
            let [a, b] = event.labels.map(|label| ring_of(&starts, label));
            if alpha_of(base.owners[a]).is_some_and(|alpha| event.alpha <= alpha) {
                (is_open[a], is_open[b]) = (false, false);
                joined.join(base.owners[a], base.owners[b]);
            }
        }
        let starts = Vec::from_iter(starts.iter().map(|&label| PieceId::from(label as usize)));
        base.assemble(
            &Tracer::new(&base.rings, &starts, &links)?,
            &link_owners,
            &joined.numbered().0,
            |ring| is_open[ring],
        )
    }

    /// For each arc, one of the `count` regions of the base that it is joined to while it lives.
    fn arc_owners(&self, count: usize, owner: impl Fn(u32) -> u32) -> Vec<u32> {
        // Free corners are numbered after the regions, so a set with a region is named by one.
        let (mut sets, mut corners) = (DisjointSets::new(count), FxHashMap::default());
        let mut number = |end: Node| match end.label {
            FREE => *corners
                .entry(end.vertex.bits())
                .or_insert_with(|| sets.add()),
            label => owner(label & !POST),
        };
        let mut owners = Vec::from_iter(self.arcs.iter().map(|arc| number(arc.ends[0])));
        let mut loose = Vec::new();
        for (index, arc) in self.arcs.iter().enumerate() {
            if arc.ends.iter().any(|end| end.label == FREE) {
                loose.push((arc.alive[0], index, number(arc.ends[1])));
            }
        }
        sort_by_float(&mut loose, |end| end.0);
        for born in loose.chunk_by(|a, b| a.0 == b.0) {
            born.iter()
                .for_each(|&(_, arc, end)| sets.join(owners[arc], end));
            born.iter()
                .for_each(|&(_, arc, end)| owners[arc] = sets.find(end));
        }
        owners
    }
}

fn first_labels(base: &Base) -> Vec<u32> {
    base.rings.iter().map(|ring| ring.nodes[0].label).collect()
}

fn ring_of(first_labels: &[u32], label: u32) -> usize {
    first_labels
        .partition_point(|&first| first <= label)
        .saturating_sub(1)
}
