//! Tasks, the stages that they belong to, and what they leave behind.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::job::Shelf;
use super::ladder::{Ladder, RungPlan};
use super::report::Findings;
use super::store::Extent;
use crate::geometry::Bounds;
use crate::hierarchy::{Entry, SavedPlane, Spread};
use crate::input::ReadReport;
use crate::tiles::Catalog;
use crate::windows::{Amendments, Trouble, Window};

/// Encoding this many bytes of fragments takes about as long as solving for one piece.
const ENCODED_BYTES_PER_PIECE: u64 = 100;
const SAVED_BYTES_PER_PIECE: u64 = 16;

/// The number of a stage. Stages run in this order, and each is planned when the one before it is done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StageId(u32);

impl StageId {
    pub const READ: Self = Self(0);
    pub const UNITE: Self = Self(1);

    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    pub fn previous(self) -> Option<Self> {
        self.0.checked_sub(1).map(Self)
    }

    /// The stages before this one.
    pub fn earlier(self) -> impl DoubleEndedIterator<Item = Self> {
        (0..self.0).map(Self)
    }

    /// The blob with its tasks, and with the indexes of the buckets that they read.
    pub(super) fn tasks(self) -> String {
        format!("{self}.tasks")
    }
}

impl fmt::Display for StageId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A task's stage and its index there, written as `2-17`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TaskId {
    pub stage: StageId,
    pub number: u32,
}

impl TaskId {
    /// The one task that reads in ground metres.
    pub const READ_GROUND: Self = Self {
        stage: StageId::READ,
        number: 0,
    };

    /// The blob with the shapes of a shelf that it hands on.
    pub(super) fn buckets(self, shelf: Shelf) -> String {
        match shelf {
            Shelf::Layer(layer) => format!("{self}.{layer}.buckets"),
            Shelf::Barrier(barrier) => format!("{self}.barrier-{barrier}.buckets"),
            Shelf::Trimmed(layer) => format!("{self}.trimmed-{layer}.buckets"),
        }
    }

    /// The blob with its blocks, or with the barriers that it has read.
    pub(super) fn results(self) -> String {
        format!("{self}.results")
    }

    /// The blob with its fragments, or its finished tiles.
    pub(super) fn tiles(self) -> String {
        format!("{self}.tiles")
    }
}

impl fmt::Display for TaskId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}-{}", self.stage, self.number)
    }
}

impl FromStr for TaskId {
    type Err = &'static str;
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(stage, number): (&str, &str)| {
            Some(Self {
                stage: StageId(stage.parse().ok()?),
                number: number.parse().ok()?,
            })
        };
        text.split_once('-')
            .and_then(parse)
            .ok_or("expected a task as they are listed, such as 1-0")
    }
}

/// Some bytes of a blob of an earlier task.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slice {
    pub task: TaskId,
    pub extents: Vec<Extent>,
}

/// Each reads blobs, writes blobs, and gives the same bytes every time.
#[derive(Debug, Serialize, Deserialize)]
pub enum Task {
    /// Reads one file for all the layers that have it.
    Read(Vec<Use>),
    /// Reads all files and barriers into one plane of metres.
    ReadGround,
    /// Draws the footprints of some blocks of a saved hierarchy, and gives its parts their payloads.
    Unpack { layer: usize, blocks: Vec<Entry> },
    /// Draws the solutions in some blocks of a saved hierarchy's rung.
    Replay {
        layer: usize,
        rung: RungPlan,
        /// Where the stage's blob of tasks has the index of the payloads.
        index: Extent,
        blocks: Vec<Entry>,
    },
    /// Draws the features that start in some windows, of a layer that passes through.
    Pass(Shard),
    /// Draws the footprints that start in some windows, and makes the first outline of them.
    Unite {
        shard: Shard,
        next_alpha: Option<f64>,
    },
    /// Cuts the barriers that start in some windows back from a layer's footprints.
    Trim(Shard),
    /// Fences in the footprints that start in some windows, where they stand in an area that is a barrier.
    Fence(Shard),
    /// Solves some windows, and draws the regions that lie wholly in one.
    Solve {
        shard: Shard,
        rung: RungPlan,
        amendments: Amendments,
        /// In a rung that is repeated: the earlier task whose results it can copy, as nothing has changed near it.
        same_as: Option<TaskId>,
    },
    /// Makes and draws some of the other regions, each from its patches.
    Join {
        layer: usize,
        rung: RungPlan,
        regions: Vec<Vec<PatchAddress>>,
    },
    /// Encodes a range of tiles. The runs of some fragments may reach beyond it.
    Encode {
        tiles: Range<u64>,
        fragments: Vec<Slice>,
    },
}

impl Task {
    /// See [`Listed::size`].
    pub fn size(&self) -> u64 {
        match self {
            Self::Unpack { blocks, .. } | Self::Replay { blocks, .. } => {
                blocks.iter().map(saved_pieces).sum()
            }
            Self::Read(_)
            | Self::ReadGround
            | Self::Trim(_)
            | Self::Fence(_)
            | Self::Solve {
                same_as: Some(_), ..
            }
            | Self::Join { .. } => 0,
            Self::Pass(shard) | Self::Unite { shard, .. } | Self::Solve { shard, .. } => {
                shard.windows.iter().map(|window| window.pieces).sum()
            }
            Self::Encode { fragments, .. } => {
                fragments
                    .iter()
                    .flat_map(|slice| &slice.extents)
                    .map(|extent| extent.length)
                    .sum::<u64>()
                    / ENCODED_BYTES_PER_PIECE
            }
        }
    }
}

/// About the pieces in a block of a saved hierarchy.
pub fn saved_pieces(block: &Entry) -> u64 {
    block.shapes.length / SAVED_BYTES_PER_PIECE
}

/// Files that are read together, by their indexes among the inputs of a layer or a barrier.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Use {
    pub shelf: Shelf,
    pub files: Vec<usize>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Shard {
    pub layer: usize,
    /// Where the stage's blob of tasks has the index of the layer's buckets.
    pub index: Extent,
    /// The same for its barriers, if it has any: as they were read, or for a solve as they were trimmed.
    pub barriers: Option<Extent>,
    pub windows: Vec<Window>,
}

/// What a finished task has to tell. Its presence marks the task as done.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub handover: Handover,
    pub findings: Findings,
    /// Where its blob of tiles has the [`TileIndex`] of the fragments that it has drawn, if any.
    pub fragment_index: Option<Extent>,
}

/// What a task leaves to later stages.
#[derive(Debug, Default, Serialize, Deserialize)]
pub enum Handover {
    #[default]
    Nothing,
    /// One file, for each layer or barrier that has it.
    Read(Vec<ReadFile>),
    Ground(Box<GroundRead>),
    /// Barriers that are cut back from a layer's footprints.
    Trimmed(StoredBuckets),
    Outline(Outline),
    Tiles {
        catalog: Catalog,
        /// Where its blob of tiles has their [`TileIndex`].
        index: Option<Extent>,
    },
}

/// The buckets that one task has put on one shelf.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredBuckets {
    pub shelf: Shelf,
    /// Where the blob of buckets has their lists.
    pub lists: Vec<Extent>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ReadFile {
    pub buckets: StoredBuckets,
    /// Its index among the inputs of the layer or the barrier.
    pub file: usize,
    pub report: ReadReport,
    /// Where the blob of buckets has lists of the user's ids.
    pub id_lists: Vec<Extent>,
}

/// All files and barriers, in metres on the ground.
#[derive(Debug, Serialize, Deserialize)]
pub struct GroundRead {
    pub buckets: Vec<StoredBuckets>,
    pub plane: SavedPlane,
    pub report: ReadReport,
    pub spread: Spread,
}

/// A block of a hierarchy or of a cover, in its task's blob of results.
#[derive(Debug, Serialize, Deserialize)]
pub struct StoredBlock {
    /// The α between which it holds. A block of features has none.
    pub alphas: Option<[f64; 2]>,
    /// Orders the blocks of one rung, whichever tasks have made them.
    pub rank: u128,
    pub bounds: Bounds,
    pub links: Extent,
    pub shapes: Extent,
    pub breakpoints: Extent,
}

/// One task's part of a layer's outline.
#[derive(Debug, Serialize, Deserialize)]
pub struct Outline {
    /// The regions that are whole.
    pub buckets: StoredBuckets,
    /// The walls of the first outline, if that has classes.
    pub walls: StoredBuckets,
    /// Where the blob of buckets has lists of [`LoosePatch`]es.
    pub patch_lists: Vec<Extent>,
    pub troubles: Vec<Trouble>,
    pub blocks: Vec<StoredBlock>,
}

/// Where a task has stored a patch.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PatchAddress {
    pub task: TaskId,
    pub extent: Extent,
}

/// What the planner knows of a patch that is no whole region.
#[derive(Serialize, Deserialize)]
pub struct LoosePatch {
    pub extent: Extent,
    pub keys: Vec<u128>,
    /// The pieces that it has of pockets which go on in other windows.
    pub cut_pocket_pieces: u64,
}

/// Each tile or run of tiles in a blob, and where its bytes are. Finished tiles ascend, and fragments may repeat a tile.
pub type TileIndex = Vec<(Range<u64>, Extent)>;

/// As `shard next` names them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Read,
    Solve,
    Encode,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Purpose {
    #[default]
    Read,
    Unite,
    Solve,
    Join,
    Encode,
}

impl Purpose {
    pub fn phase(self) -> Phase {
        match self {
            Self::Read => Phase::Read,
            Self::Unite | Self::Solve | Self::Join => Phase::Solve,
            Self::Encode => Phase::Encode,
        }
    }
}

/// Tasks that can all run at once, and how far the build has come with them.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Stage {
    pub purpose: Purpose,
    /// By layer. All layers start together, and each ends when it has no rung left.
    pub ladders: Vec<Ladder>,
    /// The stages whose buckets the next rung starts from.
    pub sources: Vec<StageId>,
    /// The stages of rungs that were repeated. Only the tiles that they encoded count.
    pub void: Vec<StageId>,
    /// The failures of all finished rungs, and what those have made inexact.
    pub findings: Findings,
    /// The least id of the tiles that this stage and those before it encode.
    pub encoded_from: u64,
    /// How densely the input lies, for the forecast: the mean over the bins that have any, in the densest layer.
    pub pieces_per_bin: f64,
    pub tasks: Vec<Listed>,
}

impl Stage {
    /// The layers that have a rung left, each with the next.
    pub fn rungs(&self) -> impl Iterator<Item = (usize, RungPlan)> {
        let ladders = self.ladders.iter().enumerate();
        ladders.filter_map(|(layer, ladder)| Some((layer, ladder.next_rung()?)))
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Listed {
    /// In the stage's blob of tasks.
    pub extent: Extent,
    /// About the most that it holds at a time.
    pub bytes: u64,
    /// The vertices or pieces in its windows, or the fragments that it encodes as so many pieces.
    pub size: u64,
}
