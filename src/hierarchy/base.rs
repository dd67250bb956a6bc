//! The regions that a history starts from, and the regions that links make of them.

use typed_index_collections::TiSlice;

use crate::geometry::{Region, Ring};
use crate::solver::{Fault, LinkId, RingId, Traced, Tracer};
use crate::sorting::sort_by_number;

/// A region, with the indexes of the base's regions that it holds.
#[derive(Clone, Debug)]
pub struct Cluster {
    pub region: Region,
    pub children: Vec<u32>,
}

/// Regions as one list of rings.
pub struct Base<'a> {
    pub regions: &'a [&'a Region],
    pub rings: Vec<&'a Ring>,
    /// By ring: its region.
    pub owners: Vec<u32>,
}

impl<'a> Base<'a> {
    pub fn new(regions: &'a [&'a Region]) -> Self {
        let (mut rings, mut owners) = (
            Vec::with_capacity(regions.len()),
            Vec::with_capacity(regions.len()),
        );
        for (region, number) in regions.iter().zip(0..) {
            rings.extend(&region.rings);
            owners.resize(rings.len(), number);
        }
        Self {
            regions,
            rings,
            owners,
        }
    }

    /// Sorts the traced rings, and the untouched ones that `is_open`, into each region's cluster.
    ///
    /// Every region of the base ends up in a cluster, and each cluster must have one shell.
    pub fn assemble(
        &self,
        tracer: &Tracer,
        link_owners: &TiSlice<LinkId, u32>,
        cluster_of: &[u32],
        is_open: impl Fn(usize) -> bool,
    ) -> Result<Vec<Cluster>, Fault> {
        let mut clusters: Vec<Cluster> = Vec::new();
        for ((region, &cluster), child) in self.regions.iter().zip(cluster_of).zip(0..) {
            match clusters.get_mut(cluster as usize) {
                Some(cluster) => cluster.children.push(child),
                None => {
                    let region = Region {
                        key: region.key,
                        rings: Vec::with_capacity(1),
                    };
                    clusters.push(Cluster {
                        region,
                        children: vec![child],
                    });
                }
            }
        }
        let mut add = |owner: u32, ring: Ring| {
            clusters[cluster_of[owner as usize] as usize]
                .region
                .rings
                .push(ring)
        };
        let owner_of = |ring: RingId| self.owners[usize::from(ring)];
        for Traced { nodes, ring, link } in tracer.outlines() {
            // A hole around a barrier may touch no ring of the base.
            let owner = ring.map_or(link_owners[link], owner_of);
            add(
                owner,
                Ring {
                    nodes,
                    is_hole: false,
                },
            );
        }
        for (number, ring) in tracer
            .untouched_rings()
            .filter(|&(ring, _)| is_open(ring.into()))
        {
            add(owner_of(number), ring.clone());
        }
        for Cluster {
            region: Region { rings, .. },
            ..
        } in &mut clusters
        {
            if rings.len() > 1 {
                for ring in rings.iter_mut().filter(|ring| !ring.is_hole) {
                    ring.is_hole = ring.measure().area < 0.0;
                }
                sort_by_number(rings, |ring| ring.is_hole);
            }
            if rings.iter().filter(|ring| !ring.is_hole).count() != 1 {
                return Err(Fault::Inconsistent);
            }
        }
        Ok(clusters)
    }
}

/// Labels each node with its own number, which makes the regions the base of later histories.
pub fn label<'a>(regions: impl IntoIterator<Item = &'a mut Region>) {
    let rings = regions.into_iter().flat_map(|region| &mut region.rings);
    rings
        .flat_map(|ring| &mut ring.nodes)
        .zip(0..)
        .for_each(|(node, label)| node.label = label);
}
