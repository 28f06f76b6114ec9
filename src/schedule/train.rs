//! The unit in which a sender accounts for its traffic.

use super::link::LinkKind;
use super::run::Run;
use super::slot::Slot;

/// Cells, or packets of one size, of one stream, back to back on the link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Train {
    /// The slot in which the first cell or packet begins.
    pub start: Slot,
    pub count: u64,
    /// The slots that each one takes: 1 for a cell, or a packet's bytes on the line.
    pub slots_each: u16,
    pub stream: u16,
}

impl Train {
    /// The train for a run of cells, or for a run that is one packet.
    #[inline]
    pub fn of(run: Run, kind: LinkKind) -> Self {
        let (count, slots_each) = if kind == LinkKind::Packets { (1, run.cells() as u16) } else { (run.cells(), 1) };
        Self { start: run.first_slot(), count, slots_each, stream: run.stream as u16 }
    }

    /// The number of slots that the train fills.
    #[inline]
    pub fn slots(&self) -> u64 {
        self.count * u64::from(self.slots_each)
    }

    /// The first slot after the train.
    #[inline]
    pub fn end(&self) -> Slot {
        self.start + self.slots()
    }

    /// The slot in which the last cell or packet begins. The train must not be empty.
    #[inline]
    pub fn last_start(&self) -> Slot {
        Slot(self.end().0 - u64::from(self.slots_each))
    }

    /// The slot in which each cell or packet begins.
    #[inline]
    pub fn starts(self) -> impl Iterator<Item = Slot> {
        (0..self.count).map(move |index| self.start + index * u64::from(self.slots_each))
    }

    /// How many cells or packets begin before `slot`.
    #[inline]
    pub fn count_before(&self, slot: Slot) -> u64 {
        if slot >= self.end() {
            return self.count;
        }
        slot.0.saturating_sub(self.start.0).div_ceil(self.slots_each.into())
    }

    /// Removes and returns the first `count` cells or packets, or all of them if there are fewer.
    #[inline]
    pub fn take_front(&mut self, count: u64) -> Self {
        let front = Self { count: count.min(self.count), ..*self };
        self.start = front.end();
        self.count -= front.count;
        front
    }

    /// Appends `next` if it has the same stream and size and starts where this train ends. Returns whether it did.
    #[inline]
    pub fn join(&mut self, next: Self) -> bool {
        let goes_on = (self.end(), self.slots_each, self.stream) == (next.start, next.slots_each, next.stream);
        if goes_on {
            self.count += next.count;
        }
        goes_on
    }
}
