//! The frames of one send, as slots and streams, before they are turned into bytes.

use crate::dataplane::wire::Frames;
use crate::schedule::{GAP_BYTES, Slot, Train};

/// The most cells in a frame: as many as fit the largest UDP datagram, rounded down.
pub(crate) const MAX_CELLS_PER_FRAME: usize = 1200;

/// The frames of one send. Either each cell or packet has a frame to itself, or each frame is a few whole trains.
#[derive(Debug)]
pub(crate) struct Batch {
    /// The trains of the closed frames, then those of the open frame.
    trains: Vec<Train>,
    /// The number of cells or packets in the closed frames.
    count: usize,
    /// Where each closed frame ends, if frames may have several cells.
    ends: Vec<FrameEnd>,
}

#[derive(Clone, Copy, Debug, Default)]
struct FrameEnd {
    trains: usize,
    cells: usize,
}

/// A frame that may hold several cells.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame<'a> {
    pub trains: &'a [Train],
    pub cells: u64,
}

impl Frame<'_> {
    /// The slot in which the frame is due, which is the slot of its last cell.
    #[inline]
    pub fn last_slot(&self) -> Slot {
        self.trains.last().map_or(Slot::FIRST, Train::last_start)
    }
}

impl Batch {
    pub(super) const MAX_CELLS: usize = 2 * MAX_CELLS_PER_FRAME;

    /// 44 packets of 1518 bytes, which fill the largest datagram. A few more packets would need a message of their own.
    pub(super) const MAX_SLOTS: u64 = 44 * (1518 + GAP_BYTES);

    pub(super) fn new() -> Self {
        Self { trains: Vec::with_capacity(Self::MAX_CELLS), count: 0, ends: Vec::with_capacity(Frames::MAX) }
    }

    pub(super) fn clear(&mut self) {
        self.trains.clear();
        self.count = 0;
        self.ends.clear();
    }

    /// The number of frames.
    pub fn len(&self) -> usize {
        if self.shares_frames() { self.ends.len() } else { self.count }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Whether the batch has [`shared_frames`](Self::shared_frames), and not a frame for each cell.
    pub(super) fn shares_frames(&self) -> bool {
        !self.ends.is_empty()
    }

    pub(super) fn shared_frames(&self) -> impl Iterator<Item = Frame<'_>> {
        let starts = std::iter::once(FrameEnd::default()).chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, end)| Frame {
            trains: &self.trains[start.trains..end.trains],
            cells: (end.cells - start.cells) as u64,
        })
    }

    /// The number of cells or packets in the first `frames` frames.
    pub(super) fn count_in(&self, frames: usize) -> usize {
        frames.checked_sub(1).and_then(|last| self.ends.get(last)).map_or(frames, |end| end.cells)
    }

    /// The trains of all frames.
    #[inline]
    pub(super) fn trains(&self) -> impl Iterator<Item = Train> {
        self.trains_of(self.len())
    }

    /// The trains of the first `frames` frames.
    #[inline]
    pub(super) fn trains_of(&self, frames: usize) -> impl Iterator<Item = Train> {
        self.trains.iter().scan(self.count_in(frames) as u64, |left, &train| {
            let count = train.count.min(*left);
            *left -= count;
            (count > 0).then_some(Train { count, ..train })
        })
    }

    /// The slot in which the first frame is due.
    pub(super) fn first_due(&self) -> Option<Slot> {
        let of_single = || Some(self.trains().next()?.start);
        self.shared_frames().next().map(|frame| frame.last_slot()).or_else(of_single)
    }

    pub(super) fn has_room_for(&self, cells: usize) -> bool {
        self.count + cells <= Self::MAX_CELLS
    }

    /// Adds a frame for each cell or packet of `train`.
    #[inline]
    pub(super) fn add_singles(&mut self, train: Train) {
        self.trains.push(train);
        self.count += train.count as usize;
    }

    /// Adds cells to a frame, which is not part of the batch until it is closed.
    #[inline]
    pub(super) fn add_to_frame(&mut self, train: Train) {
        self.trains.push(train);
    }

    /// Closes the open frame, which was given `cells` cells.
    #[inline]
    pub(super) fn close_frame(&mut self, cells: u64) {
        self.count += cells as usize;
        self.ends.push(FrameEnd { trains: self.trains.len(), cells: self.count });
    }
}
