//! The pacer's counters at one moment, or over a stretch of a run.

use crate::schedule::Span;
use crate::stats::{Histogram, ratio};

#[derive(Clone, Debug, Default)]
pub(crate) struct Snapshot {
    /// Wall time, slips included.
    pub elapsed: Span,
    /// Slots that have come due.
    pub slots: u64,
    /// Due slots whose cells are all counted.
    pub slots_settled: u64,
    /// Due slots that fell in a pause.
    pub slots_paused: u64,
    /// Due slots that the generator has not reached.
    pub slots_unscheduled: u64,
    pub total: Counts,
    pub streams: Vec<Counts>,
    pub frames_sent: u64,
    /// Times that the pacer ran out of schedule, and how long it was without one.
    pub underruns: u64,
    pub time_starved: Span,
    /// Stalls that made a cell overdue, under any policy, and by how much in all.
    pub stalls: u64,
    pub stalled: Span,
    /// Stalls after which the schedule slipped, and by how much in all.
    pub slips: u64,
    pub slipped: Span,
    /// The cells that were sent while the pacer was behind schedule, and the time that took. Their ratio is the
    /// link's rate if the sender is fast enough, and its own top rate if not.
    pub sent_catching_up: u64,
    pub time_catching_up: Span,

    /// The lateness of each cell or packet sent, in nanoseconds.
    pub lateness: Histogram,
    pub lateness_sum: f64,
    /// The pacer cannot see egress faults, so the thread that watches the interface fills them in.
    pub egress: EgressFaults,
}

/// What this host did to frames after the kernel had accepted them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct EgressFaults {
    /// Frames dropped by the interface's queue or driver. The kernel's count includes failed sends, and other programs'
    /// frames.
    pub frames_dropped: u64,
    /// Times that a shaper on the interface held a frame back.
    pub throttles: u64,
    pub carrier_losses: u64,
    /// Cells or packets that were sent while the next hop had not given its MAC address.
    pub unresolved: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    pub sent: u64,
    pub skipped: u64,
    pub failed: u64,
    /// The slots filled by what was sent, and by all that was sent, skipped or failed.
    pub slots_sent: u64,
    pub slots_scheduled: u64,
}

impl Snapshot {
    /// The slots that have come due outside pauses.
    pub fn slots_asked(&self) -> u64 {
        self.slots.saturating_sub(self.slots_paused)
    }

    /// The share of the wall time by which the schedule slipped.
    pub fn slipped_share(&self) -> f64 {
        ratio(self.slipped.0 as f64, self.elapsed.0 as f64).min(1.0)
    }

    /// What has happened since `earlier`, for the link as a whole.
    pub fn since(&self, earlier: &Self) -> Self {
        Self {
            elapsed: self.elapsed - earlier.elapsed,
            slots: self.slots.saturating_sub(earlier.slots),
            slots_settled: self.slots_settled.saturating_sub(earlier.slots_settled),
            slots_paused: self.slots_paused - earlier.slots_paused,
            slots_unscheduled: self.slots_unscheduled,
            total: Counts {
                sent: self.total.sent - earlier.total.sent,
                skipped: self.total.skipped - earlier.total.skipped,
                failed: self.total.failed - earlier.total.failed,
                slots_sent: self.total.slots_sent - earlier.total.slots_sent,
                slots_scheduled: self.total.slots_scheduled - earlier.total.slots_scheduled,
            },
            streams: Vec::new(),
            frames_sent: self.frames_sent - earlier.frames_sent,
            underruns: self.underruns - earlier.underruns,
            time_starved: self.time_starved - earlier.time_starved,
            stalls: self.stalls - earlier.stalls,
            stalled: self.stalled - earlier.stalled,
            slips: self.slips - earlier.slips,
            slipped: self.slipped - earlier.slipped,
            sent_catching_up: self.sent_catching_up - earlier.sent_catching_up,
            time_catching_up: self.time_catching_up - earlier.time_catching_up,
            lateness: self.lateness.since(&earlier.lateness),
            lateness_sum: self.lateness_sum - earlier.lateness_sum,
            egress: self.egress.since(earlier.egress),
        }
    }
}

impl EgressFaults {
    /// The sum of two ports' faults.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        Self {
            frames_dropped: self.frames_dropped + other.frames_dropped,
            throttles: self.throttles + other.throttles,
            carrier_losses: self.carrier_losses + other.carrier_losses,
            unresolved: self.unresolved + other.unresolved,
        }
    }

    pub fn since(self, earlier: Self) -> Self {
        Self {
            frames_dropped: self.frames_dropped - earlier.frames_dropped,
            throttles: self.throttles - earlier.throttles,
            carrier_losses: self.carrier_losses - earlier.carrier_losses,
            unresolved: self.unresolved - earlier.unresolved,
        }
    }
}

impl Counts {
    pub fn scheduled(&self) -> u64 {
        self.sent + self.skipped + self.failed
    }
}
