//! The unit in which a schedule is handed out.

use super::slot::Slot;

/// Consecutive slots that each carry a cell of one stream.
///
/// On a link of packets a slot is a byte, and a run is one packet with its 20 bytes of preamble and gap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// The first slot.
    pub start: u64,
    /// The slot after the last.
    pub end: u64,
    /// The stream's index in the list that the schedule was given, from 0.
    pub stream: usize,
}

impl Run {
    pub(crate) fn new(start: u64, end: u64, stream: usize) -> Self {
        Self { start, end, stream }
    }

    #[inline]
    pub(crate) fn first_slot(&self) -> Slot {
        Slot(self.start)
    }

    /// The number of cells, or a packet's bytes on the line.
    pub fn cells(&self) -> u64 {
        self.end - self.start
    }
}
