//! The task that draws all zooms of features that pass through.

use super::buckets::{BucketReader, ItemKind};
use super::drawing::{Drawing, GRAIN};
use super::perform::Performer;
use super::task::Shard;
use crate::Result;
use crate::geometry::Bounds;
use crate::input::PlainFeature;
use crate::parallel::map_each;
use crate::sorting::sort_by_number;
use crate::tiles::Tiler;
use crate::windows::Layout;

/// About what the fragments of all zooms take for each vertex.
pub const PASS_BYTES_PER_VERTEX: u64 = 200;

impl Performer<'_> {
    /// A window takes the features whose first vertex lies in it.
    pub(super) fn pass(&self, shard: &Shard) -> Result<Drawing> {
        let reader = BucketReader::new(self.store, self.id.stage, shard.index)?;
        let grid = Layout::default().grid(self.job.layers[shard.layer].alpha_of_level(0));
        let mut drawing = Drawing::default();
        for window in &shard.windows {
            self.memory.cancellation.check()?;
            let area = window.with_margin(grid);
            let renumber = |feature: &mut PlainFeature, first| feature.position += first;
            let mut features = reader.read(ItemKind::Shape, area, Bounds::EMPTY, renumber)?;
            features.retain(|feature| window.holds(grid.cell(feature.start())));
            sort_by_number(&mut features, |feature| feature.position);
            let draw = |features| self.draw_plain(shard.layer, features);
            drawing.absorb(Drawing::sum(map_each(
                features.chunks(GRAIN).collect(),
                draw,
            ))?);
        }
        Ok(drawing)
    }

    fn draw_plain(&self, number: usize, features: &[PlainFeature]) -> Result<Drawing> {
        let layer = &self.job.layers[number];
        let (tiler, rules) = (Tiler::new(number, &layer.tiles), layer.zoom_rules()?);
        let mut drawing = Drawing::default();
        for feature in features {
            let PlainFeature {
                position,
                attributes,
                ..
            } = feature;
            // Reading has refused any feature without one.
            let id = layer.tiles.id_of(*position, attributes).unwrap_or_default();
            let lowest = rules.lowest(attributes).unwrap_or(layer.tiles.minimum_zoom);
            for zoom in lowest.max(self.job.tiles.minimum_zoom)..=layer.tiles.maximum_zoom {
                Tiler { zoom, ..tiler }.plain(feature, id, layer, &mut drawing.fragments)?;
            }
            let (bounds, findings) = (Bounds::around(feature.vertices()), &mut drawing.findings);
            findings.bounds = findings.bounds.union(bounds);
            // The parts of a feature that crosses 180° lie at both ends of the map.
            let first_part = || Bounds::around(feature.parts.iter().take(1).flatten().copied());
            findings
                .sample
                .offer(number, layer.kind, *position, first_part);
        }
        Ok(drawing)
    }
}
