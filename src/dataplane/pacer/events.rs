//! What a pacer tells the run's ideal queues: what came due, and when it really left.

use rtrb::{Consumer, Producer, RingBuffer};

use crate::schedule::{RunTime, Slot, Span, Train};

/// How often a pacer reports its progress. The other ports' events wait for that report.
const BETWEEN_REPORTS: Span = Span::millis(1);

/// One event of a pacer. The fields of a train are spelt out, which keeps an event to 24 bytes. Streams count from
/// their port's first.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    /// A train of cells or packets came due, each in its own slot.
    Due { start: Slot, count: u64, slots_each: u16, stream: u16 },
    /// A train of cells came due in a frame with others, which is due in `frame_slot`.
    DueInFrame { frame_slot: Slot, start: Slot, count: u32, stream: u16 },
    /// Cells, or packets of one size, left together at this wall time.
    Left { time: RunTime, count: u32, slots_each: u16, stream: u16 },
    /// Every event before this slot and this wall time has been written, unless some were dropped because the ring was
    /// full.
    Reached { slot: Slot, time: RunTime, has_dropped_events: bool },
}

pub(super) struct EventWriter {
    ring: Producer<Event>,
    /// The latest train that came due, which is held back while more may join it.
    due: Train,
    has_dropped_events: bool,
    next_report: RunTime,
}

impl EventWriter {
    pub fn new(capacity: usize) -> (Self, Consumer<Event>) {
        let (ring, reader) = RingBuffer::new(capacity);
        (Self { ring, due: Train::default(), has_dropped_events: false, next_report: RunTime::START }, reader)
    }

    #[inline]
    pub fn due(&mut self, train: Train) {
        if !self.due.join(train) {
            self.flush_due();
            self.due = train;
        }
    }

    /// Writes the cells of one frame as due together. The user asked for such frames, so their bunching is no timing
    /// error of the sender.
    #[inline]
    pub fn due_in_frame(&mut self, frame_slot: Slot, trains: &[Train]) {
        self.flush_due();
        for &Train { start, count, stream, .. } in trains {
            self.push(Event::DueInFrame { frame_slot, start, count: count as u32, stream });
        }
    }

    /// Writes the departure of trains that left together. Consecutive trains of one stream and size become one event,
    /// since most trains may be single cells.
    #[inline]
    pub fn left(&mut self, time: RunTime, mut trains: impl Iterator<Item = Train>) {
        let event =
            |Train { count, slots_each, stream, .. }| Event::Left { time, count: count as u32, slots_each, stream };
        let Some(mut alike) = trains.next() else { return };
        for train in trains {
            if (train.stream, train.slots_each) == (alike.stream, alike.slots_each) {
                alike.count += train.count;
            } else {
                self.push(event(std::mem::replace(&mut alike, train)));
            }
        }
        self.push(event(alike));
    }

    #[inline]
    pub fn reached(&mut self, slot: Slot, time: RunTime) {
        if time >= self.next_report {
            self.next_report = time + BETWEEN_REPORTS;
            self.flush_due();
            self.push(Event::Reached { slot, time, has_dropped_events: self.has_dropped_events });
        }
    }

    pub fn finish(mut self) {
        self.flush_due();
        let has_dropped_events = self.has_dropped_events;
        // The ring has room, since `push` keeps one entry free.
        let _ = self.ring.push(Event::Reached { slot: Slot::NEVER, time: RunTime::NEVER, has_dropped_events });
    }

    #[inline]
    fn flush_due(&mut self) {
        let Train { start, count, slots_each, stream } = std::mem::take(&mut self.due);
        if count > 0 {
            self.push(Event::Due { start, count, slots_each, stream });
        }
    }

    /// Writes an event, or drops it if the ring is full. One entry of the ring is kept free for the last `Reached`.
    #[inline]
    fn push(&mut self, event: Event) {
        // Asking for a chunk reads the reader's position only when the ring seems full.
        let has_room = self.ring.write_chunk_uninit(2).is_ok();
        self.has_dropped_events |= !(has_room && self.ring.push(event).is_ok());
    }
}
