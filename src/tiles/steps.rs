//! Which of a zoom's solutions are worth a feature, and for which steps.

use super::zooms::pixel;
use super::{Pen, TileOptions};
use crate::geometry::Region;
use crate::hierarchy::Cluster;

/// A region that shrinks by less than this many square pixels keeps its shape for the next step.
const VISIBLE_SQUARE_PIXELS: f64 = 1.0;

/// A shape to draw.
pub struct Shown<'a> {
    pub region: &'a Region,
    pub children: &'a [u32],
    pub step: u8,
    /// The last step for which it is the right shape.
    pub until: u8,
    area: f64,
}

/// The features for the regions of a zoom and the clusters of its later steps, which all number
/// the same `child_count` children. Regions under the least area get none.
pub fn shown<'a>(
    regions: impl Iterator<Item = (&'a Region, &'a [u32])>,
    later_steps: &'a [Vec<Cluster>],
    child_count: usize,
    pen: Pen,
    options: &TileOptions,
) -> Vec<Shown<'a>> {
    let square_pixel = |step: u8| (pixel(options.step_zoom(pen.zoom, step)) / pen.scale()).powi(2);
    let mut features: Vec<Shown> = Vec::new();
    // By child: the feature that shows it at the step in hand.
    let mut holders: Vec<Option<usize>> = vec![None; child_count];
    let add = |features: &mut Vec<Shown<'a>>, holders: &mut [Option<usize>], shape: Shown<'a>| {
        let is_visible = shape.area >= options.min_area * square_pixel(shape.step);
        let holder = is_visible.then_some(features.len());
        shape.children.iter().for_each(|&child| holders[child as usize] = holder);
        features.extend(is_visible.then_some(shape));
    };
    let shape = |region: &'a Region, children, step| Shown {
        region,
        children,
        step,
        until: options.steps - 1,
        area: region.measure().area,
    };
    regions.for_each(|(region, children)| {
        add(&mut features, &mut holders, shape(region, children, 0))
    });
    for (clusters, step) in later_steps.iter().zip(1..) {
        for Cluster { region, children } in clusters {
            let Some(holder) = holders[children[0] as usize] else { continue };
            let (smaller, holder) = (shape(region, children, step), &mut features[holder]);
            let has_shrunk = holder.area - smaller.area > VISIBLE_SQUARE_PIXELS * square_pixel(0);
            if has_shrunk || children.len() < holder.children.len() {
                holder.until = step - 1;
                add(&mut features, &mut holders, smaller);
            }
        }
    }
    features
}
