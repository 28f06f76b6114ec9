//! Stalls: times when the host did not let the pacer run, and what becomes of the cells that were due meanwhile.
//!
//! A stall is told from a slow sender by when the pacer comes back. After a wait it should be back at the
//! deadline, and after a send within the time that sends usually take. A sender that is too slow falls behind
//! without ever being away, so it never slips, and its run ends on time.

use serde::{Deserialize, Serialize};

use crate::schedule::{LinkRate, RunTime, Span};

/// What the pacer does with the cells that a stall has made overdue.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OnStall {
    /// The rest of the schedule moves later by the length of the stall.
    Slip,
    /// The overdue cells are skipped and counted.
    Skip,
    /// The overdue cells are sent in the idle slots that follow, which makes a burst at link rate.
    #[default]
    Repay,
}

impl OnStall {
    pub const ALL: [(&str, Self); 3] = [("slip", Self::Slip), ("skip", Self::Skip), ("repay", Self::Repay)];
}

/// A delay of up to the time of this many cells or packets is jitter, and is repaid: it adds no more than that many
/// cells to any queue.
const JITTER_COUNT: u64 = 64;
/// On a fast link, jitter still includes a virtual machine's timer tick. Slipping at every tick would take
/// several percent of the time.
const LEAST_JITTER: Span = Span::micros(100);
/// On a slow link, jitter ends well below the default `max_lateness`.
const MOST_JITTER: Span = Span::micros(500);
/// The time that the caller may take to try again, when there is no schedule or the kernel has no room.
pub(super) const RETRY: Span = Span::micros(100);
/// The cost of sending a frame that is assumed until some have been sent.
const FIRST_FRAME_COST: Span = Span::micros(5);

/// A stall that has made a frame overdue. Its times are schedule times.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stall {
    /// When the overdue frame was due, and when the pacer came back.
    pub due: RunTime,
    pub ended: RunTime,
    pub length: Span,
}

#[derive(Debug)]
pub(super) struct StallDetector {
    /// The longest delay that is not a stall.
    jitter: Span,
    /// When the pacer should next be called, if nothing holds it up.
    expected_back: RunTime,
    /// A moving average of the time that it takes to send a frame.
    frame_cost: Span,
}

impl StallDetector {
    pub fn new(link: LinkRate) -> Self {
        let jitter = link.time_of(JITTER_COUNT * link.typical_slots()).clamp(LEAST_JITTER, MOST_JITTER);
        Self { jitter, expected_back: RunTime::START, frame_cost: FIRST_FRAME_COST }
    }

    pub fn jitter(&self) -> Span {
        self.jitter
    }

    /// If the pacer has been held up for longer than jitter, returns when it should have been back. Each hold-up is
    /// returned only once.
    #[inline]
    pub fn held_up_since(&mut self, now: RunTime) -> Option<RunTime> {
        let held_up = now - self.expected_back > self.jitter;
        held_up.then(|| std::mem::replace(&mut self.expected_back, now))
    }

    #[inline]
    pub fn expected_back(&self) -> RunTime {
        self.expected_back
    }

    #[inline]
    pub fn waiting_until(&mut self, deadline: RunTime) {
        self.expected_back = deadline;
    }

    #[inline]
    pub fn retrying_after(&mut self, now: RunTime) {
        self.expected_back = now + RETRY;
    }

    /// Notes a send of `frames` frames. Time beyond twice the usual cost counts as being held up.
    #[inline]
    pub fn sent(&mut self, frames: u64, started: RunTime, returned: RunTime) {
        let took = returned - started;
        self.expected_back = started + took.min(self.frame_cost * (2 * frames));
        // The cap keeps a stall inside a send from passing for the cost of sending.
        let sample = (took.0 / frames).min(4 * self.frame_cost.0);
        self.frame_cost = Span((7 * self.frame_cost.0 + sample).div_ceil(8));
    }
}
