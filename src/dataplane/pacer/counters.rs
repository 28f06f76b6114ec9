//! The counters of every cell or packet that came due. The pacer writes them, and any thread may read them.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rtrb::{Consumer, Producer, RingBuffer};

use super::snapshot::{Counts, EgressFaults, Snapshot};

use crate::schedule::{Count, LinkRate, RunTime, Slot, Span, Train};
use crate::stats::{Histogram, slots_per_bin};

/// What became of a cell or packet.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fate {
    /// Sent in this slot.
    Sent {
        slot: Slot,
    },
    Skipped,
    Failed,
    /// Due during a pause, and so never asked for.
    Paused,
}

/// A note from the pacer to the estimators of H. Slots are in schedule time, since the gap that a slip leaves would
/// read as long-range dependence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Scheduled(Train),
    /// Cells or packets of a stream, which fill `slots_filled` slots, left in the bin that holds `slot`.
    Sent {
        stream: usize,
        slot: Slot,
        slots_filled: u64,
    },
}

/// The pacer's end of the counters.
pub(super) struct CounterWriter {
    shared: Arc<SharedCounters>,
    link: LinkRate,
    marks: Producer<Mark>,
    /// The latest marks, which are held back while further cells can be added to them.
    scheduled: Train,
    sent: (usize, u64, u64),
    /// The slot after the bin of the latest `Mark::Sent`.
    bin_end: u64,
    /// The slot up to which pauses have been counted.
    paused_to: u64,
}

/// The counters that the pacer shares with other threads.
#[derive(Debug, Default)]
pub(crate) struct SharedCounters {
    streams: Vec<StreamCounters>,
    lateness: Vec<Counter>,
    lateness_max: Counter,
    /// The bits of an `f64`, since a sum of nanoseconds can outgrow 64 bits in days.
    lateness_sum: Counter,
    frames_sent: Counter,
    underruns: Counter,
    time_starved: Counter,
    now: Counter,
    slots: Counter,
    slots_settled: Counter,
    slots_known: Counter,
    slots_paused: Counter,
    marks_dropped: Counter,
    stalls: Counter,
    stalled: Counter,
    slips: Counter,
    slipped: Counter,
    sent_catching_up: Counter,
    time_catching_up: Counter,
}

#[derive(Debug, Default)]
struct StreamCounters {
    sent: Counter,
    skipped: Counter,
    failed: Counter,
    slots_sent: Counter,
    slots_not_sent: Counter,
}

/// A counter with one writer, which therefore needs no locked instruction.
#[derive(Debug, Default)]
struct Counter(AtomicU64);

impl Counter {
    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    fn add(&self, more: u64) {
        self.set(self.get() + more);
    }
}

impl CounterWriter {
    /// Returns a writer, the counters that it writes, and the reader of its marks. Up to `marks` marks may wait to be
    /// read.
    pub(super) fn new(link: LinkRate, streams: usize, marks: usize) -> (Self, Arc<SharedCounters>, Consumer<Mark>) {
        let shared = Arc::new(SharedCounters {
            streams: (0..streams).map(|_| Default::default()).collect(),
            lateness: (0..Histogram::BUCKETS).map(|_| Counter::default()).collect(),

            ..SharedCounters::default()
        });
        let (marks, reader) = RingBuffer::new(marks);
        (
            Self {
                shared: shared.clone(),
                link,
                marks,
                scheduled: Train::default(),
                sent: (0, 0, 0),
                bin_end: 0,
                paused_to: 0,
            },
            shared,
            reader,
        )
    }

    #[inline]
    pub(super) fn book(&mut self, piece: Train, fate: Fate) {
        let stream = usize::from(piece.stream);
        let counters = &self.shared.streams[stream];
        let (count, slots) = match fate {
            Fate::Paused => return,
            Fate::Skipped => (&counters.skipped, &counters.slots_not_sent),
            Fate::Failed => (&counters.failed, &counters.slots_not_sent),
            Fate::Sent { .. } => (&counters.sent, &counters.slots_sent),
        };
        count.add(piece.count);
        slots.add(piece.slots());
        if let Fate::Sent { slot: Slot(slot) } = fate {
            if self.sent.0 != stream || slot >= self.bin_end {
                self.flush_sent();
                self.bin_end = (slot + 1).next_multiple_of(slots_per_bin(self.link));
            }
            self.sent = (stream, slot, self.sent.2 + piece.slots());
        }
        if !self.scheduled.join(piece) {
            self.flush_scheduled();
            self.scheduled = piece;
        }
    }

    #[inline]
    pub(super) fn frames_sent(&mut self, frames: u64) {
        self.shared.frames_sent.add(frames);
    }

    #[inline]
    pub(super) fn late_by(&mut self, lateness: Span, count: u64) {
        self.late_within(lateness, lateness, count);
    }

    /// Records the lateness of a train whose cells or packets each had a frame, and left at the schedule time `time`.
    /// Returns the lateness of the last of them.
    #[inline]
    pub(super) fn train_left(&mut self, train: Train, time: RunTime) -> Span {
        let least = time - self.link.due(train.last_start());
        let most = if train.count == 1 { least } else { time - self.link.due(train.start) };
        if Histogram::bucket(least.0) == Histogram::bucket(most.0) {
            self.late_within(least, most, train.count);
        } else {
            let mut due_times = self.link.due_times(train.start, train.slots_each);
            for _ in 0..train.count {
                self.shared.lateness[Histogram::bucket((time - due_times.take_next()).0)].add(1);
            }
            self.sum_lateness(least, most, train.count);
        }
        least
    }

    /// Records `count` latenesses from `least` to `most`, which must both be in one bucket of the histogram.
    #[inline]
    fn late_within(&mut self, least: Span, most: Span, count: u64) {
        self.shared.lateness[Histogram::bucket(most.0)].add(count);
        self.sum_lateness(least, most, count);
    }

    /// Updates the sum and the maximum, for `count` latenesses that are evenly spaced, to the nanosecond.
    #[inline]
    fn sum_lateness(&mut self, Span(least): Span, Span(most): Span, count: u64) {
        let shared = &*self.shared;
        let sum = (least + most).cast_signed() as f64 / 2.0 * count.cast_signed() as f64;
        shared.lateness_max.set(shared.lateness_max.get().max(most));
        shared.lateness_sum.set((f64::from_bits(shared.lateness_sum.get()) + sum).to_bits());
    }

    #[inline]
    pub(super) fn progress(&mut self, now: RunTime, come_due: Slot, settled: Slot, known: Slot) {
        self.shared.now.set(now.0);
        self.shared.slots_known.set(known.0);
        self.shared.slots.set(come_due.0);
        self.shared.slots_settled.set(settled.0);
    }

    pub(super) fn stalled(&mut self, time: Span) {
        self.shared.stalls.add(1);
        self.shared.stalled.add(time.0);
    }

    pub(super) fn slipped(&mut self, time: Span) {
        self.shared.slips.add(1);
        self.shared.slipped.add(time.0);
    }

    #[inline]
    pub(super) fn caught_up(&mut self, count: u64, time: Span) {
        self.shared.sent_catching_up.add(count);
        self.shared.time_catching_up.add(time.0);
    }

    pub(super) fn underrun(&mut self) {
        self.shared.underruns.add(1);
    }

    pub(super) fn starved_for(&mut self, time: Span) {
        self.shared.time_starved.add(time.0);
    }

    /// Counts `slots` as paused, except for any that have been counted already.
    pub(super) fn paused(&mut self, slots: Range<u64>) {
        self.shared.slots_paused.add(slots.end.saturating_sub(slots.start.max(self.paused_to)));
        self.paused_to = self.paused_to.max(slots.end);
    }

    pub(super) fn flush(&mut self) {
        self.flush_scheduled();
        self.flush_sent();
    }

    fn flush_scheduled(&mut self) {
        let train = std::mem::take(&mut self.scheduled);
        self.mark(train.count, Mark::Scheduled(train));
    }

    fn flush_sent(&mut self) {
        let (stream, slot, slots_filled) = std::mem::take(&mut self.sent);
        self.mark(slots_filled, Mark::Sent { stream, slot: Slot(slot), slots_filled });
    }

    fn mark(&mut self, count: u64, mark: Mark) {
        if count > 0 && self.marks.push(mark).is_err() {
            self.shared.marks_dropped.add(1);
        }
    }
}

impl SharedCounters {
    /// The number of marks that were dropped because their ring was full. The counters are exact all the same.
    pub fn marks_dropped(&self) -> u64 {
        self.marks_dropped.get()
    }

    /// The last slot that has come due.
    pub fn current_slot(&self) -> Slot {
        Slot(self.slots.get().saturating_sub(1))
    }

    /// How far the schedule has slipped.
    pub fn slipped(&self) -> Span {
        Span(self.slipped.get())
    }

    pub fn sent_by_stream(&self) -> Vec<Count> {
        self.streams.iter().map(|stream| Count(stream.sent.get())).collect()
    }

    pub fn snapshot(&self) -> Snapshot {
        let counts = |stream: &StreamCounters| Counts {
            sent: stream.sent.get(),
            skipped: stream.skipped.get(),
            failed: stream.failed.get(),
            slots_sent: stream.slots_sent.get(),
            slots_scheduled: stream.slots_sent.get() + stream.slots_not_sent.get(),
        };
        let now = self.now.get();
        let slots_settled = self.slots_settled.get();
        let slots = self.slots.get();
        let streams: Vec<_> = self.streams.iter().map(counts).collect();
        let sum = |field: fn(&Counts) -> u64| streams.iter().map(field).sum();
        Snapshot {
            elapsed: Span(now),
            slots,
            slots_settled,
            slots_paused: self.slots_paused.get(),
            slots_unscheduled: slots.saturating_sub(self.slots_known.get()),
            total: Counts {
                sent: sum(|c| c.sent),
                skipped: sum(|c| c.skipped),
                failed: sum(|c| c.failed),
                slots_sent: sum(|c| c.slots_sent),
                slots_scheduled: sum(|c| c.slots_scheduled),
            },
            streams,
            frames_sent: self.frames_sent.get(),
            underruns: self.underruns.get(),
            time_starved: Span(self.time_starved.get()),
            stalls: self.stalls.get(),
            stalled: Span(self.stalled.get()),
            slips: self.slips.get(),
            slipped: Span(self.slipped.get()),
            sent_catching_up: self.sent_catching_up.get(),
            time_catching_up: Span(self.time_catching_up.get()),

            lateness: Histogram::from_buckets(
                self.lateness.iter().map(Counter::get).collect(),
                self.lateness_max.get(),
            ),
            lateness_sum: f64::from_bits(self.lateness_sum.get()),
            egress: EgressFaults::default(),
        }
    }
}
