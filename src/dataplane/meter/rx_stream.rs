//! One stream of one run, as the receiver sees it.

use serde::{Deserialize, Serialize};

use super::expected::ExpectedStream;
use super::headers::Headers;
use super::host_blame::Unexplained;
use super::marks::Marks;
use super::sequence::Sequence;
use super::silence::{
    FEWEST_MISSING, IdleGaps, LONGEST_LAST_SILENCE, Outages, SHORTEST_OUTAGE, SHORTEST_SILENCE, SendTimes,
};
use super::slot_clock::SlotClock;
use super::stream_stats::{Delays, DerivedStats, RxFigures, StreamStats};
use crate::dataplane::wire::{CellFollowers, Payload};
use crate::schedule::Span;
use crate::stats::{SignedHistogram, Variation};

/// The most streams that are tracked at once: four senders with 256 each.
pub(super) const MAX_RX_STREAMS: usize = 1024;

/// A run id and a stream index.
pub(super) type RxStreamId = (u32, u16);

#[derive(Clone, Debug)]
pub(super) struct RxStream {
    pub id: RxStreamId,
    pub sequence: Sequence,
    pub stats: StreamStats,
    pub headers: Headers,
    /// The counts of DSCP and ECN changes. Only a stream of packets has them.
    pub marks: Option<Marks>,
    pub clock: SlotClock,
    /// Whether the total's clock learns from this stream.
    pub sets_clock: bool,
    pub unexplained: Unexplained,
    pub delivery: Delivery,
    /// The arrival times of the stream's first and latest cell. In a run's own meter both begin as the start of the
    /// run.
    pub first_seen: u64,
    pub last_seen: u64,
    /// The index of the run's last stream. `None` once a stream of the run has been retired, since a retired stream is
    /// not missing.
    pub last_stream: Option<u16>,
    /// Whether sender and receiver share a clock. If not, only the range of the delays says how long a cell may take.
    pub shares_clock: bool,
    /// The least and the longest delay, which may be negative between hosts.
    delays: (i64, i64),
    last_delay: i64,
    pub outages: Outages,
    idle_gaps: IdleGaps,
    /// The due time of the latest cell, and the least spacing between the due times of two cells.
    last_due: u64,
    closest_spacing: Option<Span>,
    send_times: SendTimes,
    delay: SignedHistogram,
    variation: Variation,
    sender: Sender,
}

/// How a stream's cells have been addressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delivery {
    NoneYet,
    OnlyFlooded,
    Addressed,
}

#[derive(Clone, Copy, Debug)]
enum Sender {
    /// The sender is in this process or has announced its run, and says what it has sent.
    Own {
        sent: u64,
        /// When `sent` last rose.
        last_sent: u64,
        /// When cells were first known to be outstanding, with none arriving since.
        waiting_since: Option<u64>,
    },
    /// Any other sender. All that is known of it comes from its cells.
    Other {
        first: Payload,
        /// The run's age when `first` was sent, if `first` is a packet that states it. A cell's slot shows the age.
        stated_age: Option<Span>,
        /// How long the receiver had listened when `first` came.
        listened: Span,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RxStreamSummary {
    pub run_id: u32,
    pub stream: u16,
    /// The VPI, VCI and CLP that most cells arrived with, after any switch.
    pub vpi: Option<u16>,
    pub vci: Option<u16>,
    pub clp: Option<u8>,
    /// Whether the number sent is known. Until then, loss at the very end cannot be seen.
    pub ended: bool,
    pub started_late: bool,
    #[serde(rename = "cells_before_start")]
    pub before_start: u64,
    #[serde(flatten)]
    pub figures: RxFigures,
    #[serde(flatten)]
    pub outages: Outages,
}

impl RxStream {
    /// A stream that its sender has announced, and will send from the time `start`.
    pub fn own(run_id: u32, ExpectedStream { index, clp, sets_clock }: ExpectedStream, start: u64) -> Self {
        let sender = Sender::Own { sent: 0, last_sent: start, waiting_since: None };
        let marks = clp.is_none().then(Marks::default);
        let headers = clp.map(Headers::sent_with_clp).unwrap_or_default();
        Self { headers, marks, sets_clock, ..Self::new((run_id, index), start, sender) }
    }

    /// Another sender's stream, whose first cell has come.
    pub fn discovered(first: Payload, arrived: u64, listened: Span) -> Self {
        let rx_stream =
            Self::new((first.run_id, first.stream), arrived, Sender::Other { first, stated_age: None, listened });
        Self { last_stream: Some(first.last_stream.max(first.stream)), ..rx_stream }
    }

    /// Like [`discovered`](Self::discovered), for a stream of packets.
    pub fn discovered_packets(first: Payload, stated_age: Option<Span>, arrived: u64, listened: Span) -> Self {
        let sender = Sender::Other { first, stated_age, listened };
        Self { sender, marks: Some(Marks::default()), ..Self::discovered(first, arrived, listened) }
    }

    fn new(id: RxStreamId, time: u64, sender: Sender) -> Self {
        Self {
            id,
            sequence: Sequence::default(),
            stats: StreamStats::default(),
            headers: Headers::default(),
            marks: None,
            clock: SlotClock::default(),
            sets_clock: true,
            unexplained: Unexplained::default(),
            delivery: Delivery::NoneYet,
            first_seen: time,
            last_seen: time,
            last_stream: None,
            shares_clock: true,
            delays: (i64::MAX, i64::MIN),
            last_delay: 0,
            outages: Outages::default(),
            idle_gaps: IdleGaps::default(),
            last_due: u64::MAX,
            closest_spacing: None,
            send_times: SendTimes::default(),
            delay: SignedHistogram::default(),
            variation: Variation::default(),
            sender,
        }
    }

    /// Forgets every cell so far.
    pub fn clear(&mut self) {
        self.headers.clear();
        let fresh = Self::new(self.id, self.first_seen, self.sender);
        let send_times = std::mem::take(&mut self.send_times);
        let marks = self.marks.map(|_| Marks::default());
        *self = Self {
            headers: self.headers.clone(),
            marks,
            send_times,
            last_stream: self.last_stream,
            sets_clock: self.sets_clock,
            shares_clock: self.shares_clock,
            ..fresh
        };
    }

    /// Notes an arrival. Returns the silence that it ends, and over how long the cells that are missing before it were
    /// sent.
    #[inline]
    pub fn note_arrival(&mut self, payload: &Payload, arrived: u64) -> (Span, Span) {
        let silence = Span(arrived.saturating_sub(self.last_seen));
        let missing = payload.sequence.saturating_sub(self.sequence.next());
        let may_be_outage = missing >= FEWEST_MISSING && silence >= SHORTEST_OUTAGE;
        let sent_over = if may_be_outage { self.sending_time(missing, silence, arrived) } else { Span::ZERO };
        if silence > Span::ZERO {
            self.last_seen = arrived;
            if sent_over < SHORTEST_OUTAGE {
                self.idle_gaps.learn(silence);
            }
        }
        if payload.due > self.last_due && !payload.end_of_run {
            self.note_spacing(Span(payload.due - self.last_due));
        }
        self.last_due = payload.due;
        self.clock.learn(payload, arrived);
        (silence, sent_over)
    }

    /// Notes cells that arrived together with the last one, and so end no silence.
    #[inline]
    pub fn note_followers(&mut self, followers: &CellFollowers, arrived: u64) {
        self.note_spacing(Span(followers.closest_spacing));
        self.last_due = followers.last.due;
        self.clock.learn(&followers.last, arrived);
    }

    #[inline]
    fn note_spacing(&mut self, spacing: Span) {
        self.closest_spacing = Some(self.closest_spacing.map_or(spacing, |closest| closest.min(spacing)));
    }

    /// Over how long the `missing` cells of a silence that ended at `now` were sent.
    ///
    /// For another sender's stream, the result is the longer of two low estimates: the time that they take back to
    /// back, and the time that they take at the stream's mean rate, as far as an idle gap does not explain the silence.
    #[cold]
    fn sending_time(&self, missing: u64, silence: Span, now: u64) -> Span {
        let next = self.sequence.next();
        if matches!(self.sender, Sender::Own { .. }) {
            return self.send_times.between(next, next.saturating_add(missing).saturating_sub(1), now);
        }
        let back_to_back = self.closest_spacing.unwrap_or_default().0.saturating_mul(missing);
        let mean_spacing = (self.last_seen - self.first_seen) / next.saturating_sub(self.sequence.head()).max(1);
        let not_idle = silence.0.saturating_sub(self.idle_gaps.longest_with_pauses().0);
        Span(back_to_back.max(mean_spacing.saturating_mul(missing).min(not_idle)))
    }

    #[inline]
    pub fn time(&mut self, payload: &Payload, arrived: u64) {
        // The cell left later than its lateness can say.
        if payload.lateness == u32::MAX {
            return;
        }
        let delay = arrived.wrapping_sub(payload.due).wrapping_sub(payload.lateness.into()).cast_signed();
        self.delays = (self.delays.0.min(delay), self.delays.1.max(delay));
        self.last_delay = delay;
        self.repeat_delay(1);
    }

    /// Counts `count` cells or packets with the delay of the last that was timed.
    #[inline]
    pub fn repeat_delay(&mut self, count: u64) {
        self.delay.add(self.last_delay, count);
        self.variation.add(self.last_delay, count);
    }

    /// The longest that a cell has taken, as far as that is known.
    pub fn longest_delay(&self) -> Span {
        let (least, longest) = self.delays;
        Span(longest.saturating_sub(if self.shares_clock { 0 } else { least }).max(0).unsigned_abs())
    }

    /// Notes that a sender in this process had sent `count` cells or packets by `now`. Says whether they are overdue:
    /// some have been outstanding for `patience`, and none has arrived meanwhile.
    pub fn note_sent(&mut self, count: u64, now: u64, patience: Span) -> bool {
        let patience = patience.max(SHORTEST_SILENCE) + self.longest_delay();
        let Sender::Own { sent, last_sent, waiting_since } = &mut self.sender else { return false };
        if count > *sent {
            *sent = count;
            *last_sent = now;
            self.send_times.note(count, now, self.sequence.next());
        }
        let still_waiting = waiting_since.filter(|&since| self.last_seen < since);
        *waiting_since = (count > self.sequence.next()).then(|| still_waiting.unwrap_or(now));
        waiting_since.is_some_and(|since| Span(now.saturating_sub(since)) >= patience)
    }

    /// Whether the cells before the first that came began to be sent before the receiver listened.
    ///
    /// This compares the run's age with the receiver's, so the hosts' clocks need not agree. While the
    /// age is unknown, the network gets the benefit of the doubt.
    pub fn started_late(&self) -> bool {
        let Sender::Other { listened, .. } = self.sender else { return false };
        self.sequence.head() > 0 && self.age_when_first_seen().is_none_or(|age| age > listened)
    }

    /// Whether another sender's stream can have had no cell on its way at this time, because its run began later.
    pub fn began_after(&self, time: u64) -> bool {
        // With cells missing at its start, the run must have begun well after, since `time` is only when the port was
        // polled.
        let lead = match self.sequence.head() {
            0 => Some(0),
            _ => self.age_when_first_seen().map(|age| age.0.saturating_add(SHORTEST_OUTAGE.0)),
        };
        matches!(self.sender, Sender::Other { .. })
            && lead.is_some_and(|lead| self.first_seen.saturating_sub(lead) > time)
    }

    fn age_when_first_seen(&self) -> Option<Span> {
        let Sender::Other { first, stated_age, .. } = self.sender else { return None };
        if self.marks.is_some() {
            return stated_age;
        }
        Some(Span((first.slot as f64 * self.clock.slot_nanos()? + f64::from(first.lateness)) as u64))
    }

    /// How long a receiver that started late listened in vain, if that is an outage. The loss in that time cannot be
    /// counted.
    pub fn outage_after_late_start(&self) -> Option<Span> {
        let Sender::Other { listened, .. } = self.sender else { return None };
        let is_unusual = listened > self.idle_gaps.longest_with_pauses() && self.age_when_first_seen().is_some();
        (self.started_late() && is_unusual && Outages::default().add(listened, self.sequence.head(), listened))
            .then_some(listened)
    }

    /// How long another sender's stream has been silent with no end-of-run cell, if that is unusual for it. When the
    /// listening `is_over`, no later cell can show that a long silence was only an idle gap.
    pub fn unusual_silence(&self, now: u64, is_over: bool) -> Option<Span> {
        let silence = Span(now.saturating_sub(self.last_seen));
        let is_open = matches!(self.sender, Sender::Other { .. }) && !self.sequence.ended();
        let usual = self.idle_gaps.longest_usual();
        let limit =
            if is_over { usual.clamp(SHORTEST_OUTAGE, LONGEST_LAST_SILENCE) } else { usual.max(SHORTEST_SILENCE) };
        (is_open && silence > limit).then_some(silence)
    }

    /// The stream's outages, including any before the first cell and after the latest.
    fn all_outages(&self) -> Outages {
        let mut outages = self.outages;
        match self.sender {
            Sender::Own { last_sent, .. } => {
                let silence = Span(last_sent.saturating_sub(self.last_seen));
                let missing = self.sequence.known() - self.sequence.next();
                if outages.add(silence, missing, self.sending_time(missing, silence, last_sent)) {
                    outages.silent_seconds = silence.as_seconds();
                }
            }
            Sender::Other { .. } if self.started_late() => {
                let length = self.outage_after_late_start().unwrap_or_default();
                outages.add(length, self.sequence.head(), length);
            }
            Sender::Other { .. } => {
                let length = self.age_when_first_seen().unwrap_or_default();
                let missing = self.sequence.head();
                outages.add(length, missing, self.sending_time(missing, length, self.first_seen));
            }
        }
        outages
    }

    /// Works out the stream's losses, delays and marks. If the meter has been `cut_short`, cells that were not yet
    /// overdue may still have been on their way. A stream that `is_merged` came on the connection of another.
    pub fn derived_stats(&self, cut_short: bool, is_merged: bool) -> DerivedStats {
        let unknown = match self.sender {
            Sender::Own { sent, .. } if cut_short => sent.saturating_sub(self.sequence.known()),
            _ => 0,
        };
        DerivedStats {
            losses: self.sequence.losses(!self.started_late()),
            delays: Delays { delay: self.delay.clone(), variation: self.variation.histogram() },
            misrouted: self.headers.misrouted(is_merged),
            tagged: self.headers.tagged(),
            marks: self.marks,
            unknown,
        }
    }

    pub fn summary(&self, derived_stats: &DerivedStats) -> RxStreamSummary {
        let started_late = self.started_late();
        let header = self.headers.usual();
        RxStreamSummary {
            run_id: self.id.0,
            stream: self.id.1,
            vpi: header.map(|header| header.vpi),
            vci: header.map(|header| header.vci),
            clp: header.map(|header| header.clp.into()),
            ended: self.sequence.ended(),
            started_late,
            before_start: if started_late { self.sequence.head() } else { 0 },
            figures: self.stats.figures(derived_stats, &self.clock),
            outages: self.all_outages(),
        }
    }
}
