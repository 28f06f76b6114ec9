//! The settings that a pacer works by.

use super::stall::OnStall;
use crate::schedule::{Count, LinkRate, Slot, Span};

/// The least time that a system call takes to send a batch.
const SHORTEST_CALL: Span = Span::micros(1);
/// The floor on `cdvt` when judging whether a link is fast. A smaller `cdvt` was chosen for its own sake, so it must
/// not make a slower link count as fast.
const USUAL_CDVT: u64 = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub link: LinkRate,
    /// The slot after the run's last.
    pub end: Slot,
    /// The cell delay variation tolerance: how many late cells may leave together.
    pub cdvt: Count,
    /// The most slots that one cell or packet fills.
    pub longest_slots: u64,
    /// Cells that are later than this are skipped.
    pub max_lag: Span,
    pub on_stall: OnStall,
    /// The share of the time that may slip in a faithful run.
    pub max_slip: f64,

    pub cells_per_frame: usize,
    /// The longest time from a frame's first cell to its last.
    pub frame_window: Span,
}

impl Rules {
    /// The slots of late cells that may go into one system call. That is `cdvt` cells, or twice as many on a link so
    /// fast that it carries the first half before the call has returned.
    pub(super) fn slots_in_one_send(&self) -> u64 {
        let count = self.link.whole_slots_in(SHORTEST_CALL) / self.link.typical_slots();
        let is_fast = count >= self.cdvt.0.max(USUAL_CDVT);
        self.cdvt.0 * self.link.typical_slots() * if is_fast { 2 } else { 1 }
    }
}
