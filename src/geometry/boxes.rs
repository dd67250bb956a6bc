//! An area that is given as some boxes.

use super::{Bounds, BoxIndex};

#[derive(Debug, Default)]
pub struct Boxes {
    boxes: Vec<Bounds>,
    index: BoxIndex,
    around: Bounds,
}

impl FromIterator<Bounds> for Boxes {
    fn from_iter<I: IntoIterator<Item = Bounds>>(boxes: I) -> Self {
        let boxes = Vec::from_iter(boxes);
        Self {
            index: BoxIndex::new(&boxes),
            around: Bounds::around_all(boxes.iter().copied()),
            boxes,
        }
    }
}

impl Boxes {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.boxes.is_empty()
    }

    /// The box around all of them.
    pub fn around(&self) -> Bounds {
        self.around
    }

    /// Whether any of them meets a box.
    #[inline]
    pub fn meet(&self, bounds: &Bounds) -> bool {
        self.index
            .any(bounds, |item| self.boxes[item].meets(bounds))
    }

    /// Whether one of them holds all of a box.
    #[inline]
    pub fn hold(&self, bounds: &Bounds) -> bool {
        self.index
            .any(bounds, |item| self.boxes[item].contains(bounds))
    }
}
