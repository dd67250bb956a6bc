//! A type for each kind of index in a solve, so that the number of a face cannot pass for that of an arc.

use std::marker::PhantomData;

use typed_index_collections::TiVec;

use crate::geometry::{DisjointSets, id_types};
pub use crate::geometry::{FaceId, Id, Ids};

id_types! {
    /// A ring of the outline, or that of a post.
    RingId,
    /// An edge or an arc of a ring. They are numbered through all rings.
    PieceId,
    /// A candidate.
    ArcId,
    /// A point where two candidates cross.
    CrossingId,
    /// A part of a candidate between crossings, or of a ring between the ends of candidates.
    StretchId,
    /// One of the two sides of a stretch.
    SideId,
    /// A set of rings that candidates connect.
    ComponentId,
    /// A connected part of the space between the rings, all filled or all open.
    ZoneId,
    /// A chosen arc.
    LinkId
}

/// A side is walked with its face on the right: the right side forwards, and the left one backwards.
impl SideId {
    pub const NONE: Self = Self(u32::MAX);

    #[inline]
    pub fn right_of(stretch: StretchId) -> Self {
        Self(stretch.0 << 1)
    }

    #[inline]
    pub fn left_of(stretch: StretchId) -> Self {
        Self(stretch.0 << 1 | 1)
    }

    #[inline]
    pub fn stretch(self) -> StretchId {
        StretchId(self.0 >> 1)
    }

    #[inline]
    pub fn is_right(self) -> bool {
        self.0 & 1 == 0
    }

    #[inline]
    pub fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// Names a site: the corner at the start of a piece, or the inside of that piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SiteId(u32);

impl SiteId {
    #[inline]
    pub fn corner(piece: PieceId) -> Self {
        Self(piece.0 << 1)
    }

    #[inline]
    pub fn edge(piece: PieceId) -> Self {
        Self(piece.0 << 1 | 1)
    }

    #[inline]
    pub fn piece(self) -> PieceId {
        PieceId(self.0 >> 1)
    }

    #[inline]
    pub fn is_edge(self) -> bool {
        self.0 & 1 == 1
    }
}

/// Disjoint sets of ids.
pub struct Partition<I>(DisjointSets, PhantomData<I>);

/// The set that each item is in. Sets are numbered in the order of their least items.
pub struct Sets<I, S> {
    pub of: TiVec<I, S>,
    pub count: usize,
}

impl<I: Id> Partition<I> {
    pub fn new(count: usize) -> Self {
        Self(DisjointSets::new(count), PhantomData)
    }

    #[inline]
    pub fn join(&mut self, a: I, b: I) {
        self.0.join(a.index() as u32, b.index() as u32);
    }

    pub fn numbered<S: Id>(self) -> Sets<I, S> {
        let (numbers, count) = self.0.numbered();
        let of = Vec::from_iter(numbers.into_iter().map(|number| S::from(number as usize))).into();
        Sets { of, count }
    }
}
