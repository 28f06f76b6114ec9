//! The pacer itself: what to do at each moment.

use std::ops::Range;
use std::sync::Arc;

use super::backlog::{Backlog, Feed, Limits};
use super::batch::Batch;
use super::counters::{CounterWriter, Fate, Mark, SharedCounters};
use super::events::{Event, EventWriter};

use super::rules::Rules;
use super::stall::{OnStall, Stall, StallDetector};
use crate::schedule::{RunTime, Slot, Span, Train};

/// How often a paused pacer wakes to check for a resume. This delays no cell, since a pause ends only at such a check.
const PAUSED_POLL: Span = Span::millis(10);
/// How long overdue cells may still leave after a stop.
const STOP_TIME: Span = Span::millis(250);
/// A run of a set length slips for at most this share of its time, or `max_slip` if that is more. Later stalls
/// are skipped, so that the run ends.
const MOST_SLIPPED_SHARE: f64 = 0.2;
/// The trains that an overloaded pacer skips between two sends. Skipping that many takes less time than one send.
const TRAINS_SKIPPED_PER_SEND: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Send [`Pacer::batch`], then call [`Pacer::settle`].
    Send,
    /// Nothing is due before this wall time.
    Wait(RunTime),
    /// The pacer cannot go on until more of the schedule is fed.
    Starved,
    Done,
}

/// When the frames of one send left the host.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Departure {
    /// The wall times just before the frames were built, and just after the system call.
    pub started: RunTime,
    pub returned: RunTime,
    /// Whether the kernel took the frames as one batch. If not, they left one by one in the course of the call.
    pub together: bool,
}

impl Departure {
    /// A send that takes no time, as on a virtual clock.
    pub fn instant(now: RunTime) -> Self {
        Self { started: now, returned: now, together: true }
    }
}

pub(crate) struct Pacer {
    rules: Rules,
    frame_window_slots: u64,
    cdvt_slots: u64,
    backlog: Backlog,
    /// Whether the last feed filled the backlog, so that the generator may have more.
    more_to_feed: bool,
    /// The slot by which the link would have sent every cell so far.
    link_free: Slot,
    /// The schedule time of the end slot.
    end_time: RunTime,
    /// The schedule time at which cells still unsent are skipped.
    give_up: RunTime,
    /// The slots of a pause, whose cells are not wanted. The range is kept until the backlog has passed it.
    pause: Option<Range<Slot>>,
    /// The wall time of the last step, if it found too little schedule.
    starved_at: Option<RunTime>,
    stalls: StallDetector,
    /// Wall time less schedule time, and the most that it may become.
    slipped: Span,
    most_slipped: Span,
    /// A stall has given up the cells before this slot, including any that have yet to be fed.
    skip_before: Slot,
    /// The wall time and the cell count of the last send, if the pacer was still behind schedule after it.
    late_send: Option<(RunTime, u64)>,
    /// Whether the pacer has sent without a break since it fell behind.
    flat_out: bool,
    batch: Batch,
    /// The writer of events for the ideal queues. A pacer that only writes a capture has none.
    events: Option<EventWriter>,
    counters: CounterWriter,
}

impl Pacer {
    /// Returns a pacer, its counters, and the reader of its marks. Up to `marks` marks may wait to be read.
    pub fn new(mut rules: Rules, streams: usize, marks: usize) -> (Self, Arc<SharedCounters>, rtrb::Consumer<Mark>) {
        let longest_frame = rules.cells_per_frame as u64 * rules.longest_slots;
        if rules.cells_per_frame > 1 {
            // A cell is not late while it waits for the rest of its frame.
            rules.max_lag += rules.frame_window;
        }
        let end_time = rules.link.due(rules.end);
        let slipped_share = rules.max_slip.max(MOST_SLIPPED_SHARE);
        let most_slipped = Span((end_time.0 as f64 * slipped_share / (1.0 - slipped_share)) as u64);
        let (counters, shared_counters, marks) = CounterWriter::new(rules.link, streams, marks);
        let pacer = Self {
            rules,
            frame_window_slots: rules.link.whole_slots_in(rules.frame_window),
            cdvt_slots: rules.slots_in_one_send().max(longest_frame),
            backlog: Backlog::new(),
            more_to_feed: false,
            link_free: Slot::FIRST,
            end_time,
            give_up: end_time + rules.max_lag,
            pause: None,
            starved_at: None,
            stalls: StallDetector::new(rules.link),
            slipped: Span::ZERO,
            most_slipped: most_slipped + rules.max_lag,
            skip_before: Slot::FIRST,
            late_send: None,
            flat_out: false,
            batch: Batch::new(),
            events: None,
            counters,
        };
        (pacer, shared_counters, marks)
    }

    /// Makes the pacer tell the ideal queues what comes due and what leaves. Up to `capacity` events may wait to be
    /// read.
    pub fn enable_events(&mut self, capacity: usize) -> rtrb::Consumer<Event> {
        let (writer, reader) = EventWriter::new(capacity);
        self.events = Some(writer);
        reader
    }

    /// Takes as much of the schedule as there is room for.
    #[inline]
    pub fn feed(&mut self, source: impl FnMut() -> Option<Feed>) {
        self.backlog.fill(source);
        self.more_to_feed = self.backlog.is_full();
    }

    /// Ends the run with the slots that are due at `now`.
    pub fn stop(&mut self, now: RunTime) {
        let time = self.schedule_time(now);
        self.rules.end = self.rules.end.min(self.rules.link.slot_at(time) + 1);
        self.end_time = self.end_time.min(time);
        self.give_up = self.give_up.min(time + self.rules.max_lag.min(STOP_TIME));
        self.most_slipped = self.most_slipped.min(self.slipped + STOP_TIME);
    }

    /// Pauses or resumes from the slot after `now`. The schedule goes on with the clock meanwhile.
    #[inline]
    pub fn set_paused(&mut self, paused: bool, now: RunTime) {
        let time = self.schedule_time(now);
        match &mut self.pause {
            None if paused => self.pause = Some(self.rules.link.slot_at(time) + 1..Slot::NEVER),
            Some(pause) if !paused && pause.end == Slot::NEVER => pause.end = self.rules.link.slot_at(time) + 1,
            _ => {}
        }
    }

    #[inline]
    pub fn step(&mut self, now: RunTime) -> Step {
        let more_to_feed = self.more_to_feed;
        let time = self.schedule_time(now);
        let link = self.rules.link;
        let slot = link.slot_at(time);
        let come_due = (slot + 1).min(self.rules.end);
        self.discard(self.first_slot_to_keep(time).min(come_due), come_due);
        let waiting = self.backlog.slot_after(0);
        self.counters.progress(now, come_due, waiting.min(come_due), self.backlog.known);
        if let Some(events) = &mut self.events {
            events.reached(waiting.min(come_due), now);
        }

        let starved = !more_to_feed && self.backlog.known < come_due;
        match self.starved_at {
            Some(then) => self.counters.starved_for(now - then),
            None if starved => self.counters.underrun(),
            None => {}
        }
        self.starved_at = starved.then_some(now);
        if time > self.give_up || (waiting >= self.rules.end && time >= self.end_time) {
            self.counters.flush();
            if let Some(events) = self.events.take() {
                events.finish();
            }
            return Step::Done;
        }
        let paused = self.pause.as_ref().is_some_and(|pause| pause.end == Slot::NEVER && waiting >= pause.start);
        if paused && !more_to_feed && time < self.end_time {
            return self.wait_until(self.end_time.min(time + PAUSED_POLL));
        }
        match self.gather(slot) {
            _ if !self.batch.is_empty() => Step::Send,
            Some(slot) => self.wait_until(link.due(slot).min(self.give_up + Span::NANOSECOND)),
            None => {
                self.stalls.retrying_after(now);
                if more_to_feed { Step::Wait(now + Span::NANOSECOND) } else { Step::Starved }
            }
        }
    }

    pub fn batch(&self) -> &Batch {
        &self.batch
    }

    /// How far the schedule has slipped.
    pub fn slipped(&self) -> Span {
        self.slipped
    }

    /// Counts the first `sent` frames of the batch as sent, and the next `failed` as failed. Any others stay due.
    pub fn settle(&mut self, departure: Departure, sent: usize, failed: usize) {
        let link = self.rules.link;
        let time = departure.started - self.slipped;
        let slot = link.slot_at(time);
        let least_lateness = self.count_lateness(time, sent);
        let count_sent = self.batch.count_in(sent) as u64;
        let count_tried = self.batch.count_in(sent + failed) as u64;
        let slots_tried: u64 = self.batch.trains_of(sent + failed).map(|train| train.slots()).sum();
        self.link_free = self.link_free.max(slot) + slots_tried;
        self.write_departure(departure, sent, failed);
        self.take(count_sent, Slot::NEVER, Fate::Sent { slot });
        self.take(count_tried - count_sent, Slot::NEVER, Fate::Failed);

        if sent + failed == 0 {
            self.stalls.retrying_after(departure.started);
            self.flat_out = false;
            return;
        }
        self.stalls.sent((sent + failed) as u64, departure.started, departure.returned);
        // If this batch was not yet due at the last send, the pacer has been idle in between.
        if let Some((then, count)) = self.late_send
            && self.first_frame_due().is_some_and(|due| due + self.slipped <= then)
        {
            self.counters.caught_up(count, departure.started - then);
        }
        self.flat_out = least_lateness > self.stalls.jitter();
        self.late_send = self.flat_out.then_some((departure.started, count_sent));
    }

    /// Records the lateness of the first `frames` frames, which left at the schedule time `time`. Returns the lateness
    /// of the last frame.
    #[inline]
    fn count_lateness(&mut self, time: RunTime, frames: usize) -> Span {
        let mut least = Span::ZERO;
        self.counters.frames_sent(frames as u64);
        if self.batch.shares_frames() {
            for frame in self.batch.shared_frames().take(frames) {
                least = time - self.rules.link.due(frame.last_slot());
                self.counters.late_by(least, frame.cells);
            }
        } else {
            for train in self.batch.trains_of(frames) {
                least = self.counters.train_left(train, time);
            }
        }
        least
    }

    #[inline]
    fn write_departure(&mut self, departure: Departure, sent: usize, failed: usize) {
        let Some(events) = &mut self.events else { return };
        for frame in self.batch.shared_frames().take(sent + failed) {
            events.due_in_frame(frame.last_slot(), frame.trains);
        }
        if departure.together {
            events.left(departure.started, self.batch.trains_of(sent));
            return;
        }
        let spacing = Span((departure.returned - departure.started).0 / (sent as u64).max(1));
        let times = (0..).map(|index| departure.started + spacing * index);
        if self.batch.shares_frames() {
            for (frame, time) in self.batch.shared_frames().take(sent).zip(times) {
                events.left(time, frame.trains.iter().copied());
            }
        } else {
            let singles = |train: Train| train.starts().map(move |start| Train { start, count: 1, ..train });
            for (single, time) in self.batch.trains_of(sent).flat_map(singles).zip(times) {
                events.left(time, [single].into_iter());
            }
        }
    }

    #[inline]
    fn wait_until(&mut self, time: RunTime) -> Step {
        let deadline = time + self.slipped;
        self.stalls.waiting_until(deadline);
        self.flat_out = false;
        Step::Wait(deadline)
    }

    /// The schedule time at the wall time `now`, once any stall that ended then has been dealt with.
    #[inline]
    fn schedule_time(&mut self, now: RunTime) -> RunTime {
        if let Some(stall) = self.stall_until(now) {
            self.recover(stall, self.may_slip(stall));
        }
        now - self.slipped
    }

    /// The stall that ended at the wall time `now`, if one did. Each stall is returned only once.
    #[inline]
    pub(super) fn stall_until(&mut self, now: RunTime) -> Option<Stall> {
        let expected_back = self.stalls.held_up_since(now)?;
        self.measure_stall(expected_back - self.slipped, now - self.slipped)
    }

    /// Measures the stall of a pacer that has come back at the schedule time `time`, and not at `expected`.
    #[cold]
    fn measure_stall(&mut self, expected: RunTime, time: RunTime) -> Option<Stall> {
        let slot = self.rules.link.slot_at(time);
        self.late_send = None;
        self.starved_at = self.starved_at.map(|_| time + self.slipped);
        // The stall counts from when the first frame that is wanted came due. A stall in an idle gap does no harm.
        self.discard(Slot::FIRST, (slot + 1).min(self.rules.end));
        self.gather(slot);
        let due = self.first_frame_due()?;
        let length = time - due.max(expected);
        (length > self.stalls.jitter()).then_some(Stall { due, ended: time, length })
    }

    pub(super) fn may_slip(&self, stall: Stall) -> bool {
        stall.ended - stall.due <= self.rules.max_lag && self.slipped + stall.length <= self.most_slipped
    }

    /// Applies `on_stall`.
    #[cold]
    pub(super) fn recover(&mut self, Stall { due, length, .. }: Stall, may_slip: bool) {
        let Rules { link, max_lag, on_stall, .. } = self.rules;
        self.counters.stalled(length);
        let skip_before = match on_stall {
            OnStall::Slip if may_slip => {
                self.slipped += length;
                self.counters.slipped(length);
                return;
            }
            OnStall::Slip | OnStall::Skip => link.first_slot_from(due + length),
            OnStall::Repay => link.first_slot_from(due + length - max_lag),
        };
        // An earlier stall may have given up cells that the generator has fed only since.
        self.skip_before = self.skip_before.max(skip_before);
    }

    /// The wall time at which the pacer should next be called, if nothing holds it up.
    pub(super) fn expected_back(&self) -> RunTime {
        self.stalls.expected_back()
    }

    /// Tells the pacer that its thread has other work until this wall time.
    pub(super) fn not_back_before(&mut self, time: RunTime) {
        self.stalls.waiting_until(self.stalls.expected_back().max(time));
    }

    fn first_frame_due(&self) -> Option<RunTime> {
        self.batch.first_due().map(|slot| self.rules.link.due(slot))
    }

    /// The slot before which cells are too late to send.
    #[inline]
    fn first_slot_to_keep(&self, time: RunTime) -> Slot {
        if time > self.give_up {
            return Slot::NEVER;
        }
        let Rules { link, max_lag, .. } = self.rules;
        let known = self.backlog.known;
        let mut slot = link.first_slot_from(time - max_lag);
        if self.flat_out && known < slot {
            // Cells may be coming due faster than they can even be generated and skipped. Skipping them all would
            // leave no time to send any. So the pacer skips a few at a time, and none once it is clear that this is in
            // vain.
            if known < link.first_slot_from(time - max_lag * 2) {
                return Slot::FIRST;
            }
            slot = if self.backlog.is_full() { self.backlog.slot_after(TRAINS_SKIPPED_PER_SEND) } else { Slot::FIRST };
        }
        slot.max(self.skip_before)
    }

    /// Skips the cells before the slot `too_late`, and passes over paused ones that have come due.
    #[inline]
    fn discard(&mut self, too_late: Slot, come_due: Slot) {
        if let Some(pause) = self.pause.clone() {
            self.take(u64::MAX, too_late.min(pause.start), Fate::Skipped);
            if self.backlog.slot_after(0) < pause.start {
                return;
            }
            self.take(u64::MAX, come_due.min(pause.end), Fate::Paused);
            self.counters.paused(pause.start.0..come_due.clamp(pause.start, pause.end).0);
            if self.backlog.slot_after(0).min(come_due) < pause.end {
                return;
            }
            self.pause = None;
        }
        self.take(u64::MAX, too_late, Fate::Skipped);
    }

    /// Takes up to `most` cells or packets from the head of the backlog, among those before the slot `before`, and
    /// counts them under `fate`.
    #[inline]
    fn take(&mut self, mut most: u64, before: Slot, fate: Fate) {
        // A frame of several cells that was sent or failed has already gone to the ideal queues, whole.
        let needs_due_event = match fate {
            Fate::Sent { .. } | Fate::Failed => self.rules.cells_per_frame == 1,
            Fate::Skipped => true,
            Fate::Paused => false,
        };
        while let Some(piece) = self.backlog.take(most, before) {
            most -= piece.count;
            self.counters.book(piece, fate);
            if let Some(events) = self.events.as_mut().filter(|_| needs_due_event) {
                events.due(piece);
            }
        }
    }

    #[inline]
    fn gather(&mut self, now: Slot) -> Option<Slot> {
        let wanted_until = self.pause.as_ref().map_or(self.rules.end, |pause| self.rules.end.min(pause.start));
        let limits = Limits {
            now,
            wanted_until,
            link_free: self.link_free,
            frame_window: self.frame_window_slots,
            tolerance: self.cdvt_slots,
        };
        self.backlog.gather(&mut self.batch, &self.rules, limits)
    }
}
