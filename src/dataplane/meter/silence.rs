//! The times in which nothing of a stream arrived: its idle gaps, and outages of the path.
//!
//! Bursty traffic is often idle, so silence alone is no outage. A silence is an outage if cells were being sent through
//! it, and all were lost. A run's own receiver is told when they were sent. A standalone receiver estimates that once
//! the next cell has come. Until then it can only say that the silence is far longer than the stream's usual gaps.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::schedule::Span;

/// An outage loses at least this many cells in a row, which were sent over at least this long. A queue that drops the
/// tail of a burst also leaves a long silence if an idle gap follows, but those cells were sent within a moment.
pub(super) const SHORTEST_OUTAGE: Span = Span::millis(250);
pub(super) const FEWEST_MISSING: u64 = 10;
/// A silence is unusual at this many times the gap that a random moment falls in. Between bursts that come at random,
/// one gap in 500 million is as long.
const UNUSUAL: f64 = 10.0;
/// Gaps that add up to less than this say nothing of what is usual.
const SHORTEST_GAP: Span = Span::millis(1);
/// While a run goes on, a shorter silence may be a stall of the sender.
pub(super) const SHORTEST_SILENCE: Span = Span::seconds(1);
/// When the listening ends, a silence of this length is reported however sparse the stream is: an idle gap cannot be
/// told from a path that was cut for good. RFC 2544 waits as long for the last frames.
pub(super) const LONGEST_LAST_SILENCE: Span = Span::seconds(2);
/// This many unusual gaps are taken for pauses of the sender. Any more show that they are the traffic's own.
const MOST_PAUSES: u32 = 2;
/// The most counts that [`SendTimes`] keeps. At 20 a second, they reach back further than any path's delay.
const MAX_COUNTS: usize = 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Outages {
    pub outages: u64,
    pub outage_seconds: f64,
    pub longest_outage_seconds: f64,
    /// For how long cells that should be arriving have not.
    pub silent_seconds: f64,
}

/// What is usual for a stream's idle gaps.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct IdleGaps {
    all: Moments,
    /// The gaps that were unusual when they came, and their number.
    unusual: Moments,
    unusual_gaps: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Moments {
    total: f64,
    squares: f64,
}

/// When a sender in this process sent the cells that have not arrived: each count that it gave, and the time of that.
#[derive(Clone, Debug, Default)]
pub(super) struct SendTimes(VecDeque<(u64, u64)>);

impl Outages {
    /// Counts a silence as an outage if it qualifies, and says whether it does. The silence lost `missing` cells, which
    /// were sent over the time `sent_over`.
    pub(super) fn add(&mut self, length: Span, missing: u64, sent_over: Span) -> bool {
        let is_outage = length.min(sent_over) >= SHORTEST_OUTAGE && missing >= FEWEST_MISSING;
        if is_outage {
            self.outages += 1;
            self.outage_seconds += length.as_seconds();
            self.longest_outage_seconds = self.longest_outage_seconds.max(length.as_seconds());
        }
        is_outage
    }

    /// Combines the outages of two streams of one run, which an outage hits together.
    pub(super) fn worse(self, other: Self) -> Self {
        Self {
            outages: self.outages.max(other.outages),
            outage_seconds: self.outage_seconds.max(other.outage_seconds),
            longest_outage_seconds: self.longest_outage_seconds.max(other.longest_outage_seconds),
            silent_seconds: self.silent_seconds.max(other.silent_seconds),
        }
    }

    /// Adds up the outages of two runs.
    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            outages: self.outages + other.outages,
            outage_seconds: self.outage_seconds + other.outage_seconds,
            ..self.worse(other)
        }
    }
}

impl IdleGaps {
    #[inline]
    pub fn learn(&mut self, mut gap: Span) {
        if gap > SHORTEST_SILENCE {
            let is_unusual = gap > self.longest_usual();
            // One long gap must not make every later silence usual.
            gap = gap.min(self.longest_with_pauses().max(SHORTEST_SILENCE));
            if is_unusual {
                self.unusual.add(gap);
                self.unusual_gaps = self.unusual_gaps.saturating_add(1);
            }
        }
        self.all.add(gap);
    }

    /// The longest gap that the traffic itself explains.
    pub fn longest_usual(&self) -> Span {
        let pauses = if self.unusual_gaps <= MOST_PAUSES { self.unusual } else { Moments::default() };
        Moments { total: self.all.total - pauses.total, squares: self.all.squares - pauses.squares }.longest()
    }

    /// The longest usual gap, if what looked like pauses were idle gaps.
    pub fn longest_with_pauses(&self) -> Span {
        self.all.longest()
    }
}

impl Moments {
    #[inline]
    fn add(&mut self, gap: Span) {
        self.total += gap.0 as f64;
        self.squares += (gap.0 as f64).powi(2);
    }

    fn longest(self) -> Span {
        // Rounding leaves a little of what was taken out, which must not be divided by next to nothing.
        Span((UNUSUAL * self.squares / self.total.max(SHORTEST_GAP.0 as f64)) as u64)
    }
}

impl SendTimes {
    /// Notes that `sent` cells had left by `now`, and forgets those below the number `arrived`.
    pub fn note(&mut self, sent: u64, now: u64, arrived: u64) {
        while self.0.front().is_some_and(|&(count, _)| count <= arrived) {
            self.0.pop_front();
        }
        if self.0.len() == MAX_COUNTS {
            // The first count is kept, since it says when the outage began.
            self.0.remove(1);
        }
        self.0.push_back((sent, now));
    }

    /// The time from the sending of one cell to that of a later one. A cell that no count includes yet left about
    /// `now`.
    pub fn between(&self, first: u64, last: u64, now: u64) -> Span {
        let time = |number| self.0.iter().find(|&&(count, _)| count > number).map_or(now, |&(_, time)| time);
        Span(time(last).saturating_sub(time(first)))
    }
}
