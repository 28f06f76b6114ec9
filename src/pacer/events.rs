//! What a pacer tells the queues that its port shares with others.

use rtrb::{Consumer, Producer, RingBuffer};

use super::batch::Cell;
use crate::schedule::{Run, RunTime, Slot, Span};

/// How often it says how far it has come. The other ports' events wait for that.
const BETWEEN_REPORTS: Span = Span::millis(1);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    /// These cells, or this packet, came due.
    Due(Run),
    /// This one left at this wall time.
    Left(RunTime, Cell),
    /// Every event before this slot and this wall time has been told, but for the number that found no room.
    Reached { slot: Slot, time: RunTime, events_dropped: u64 },
}

pub(super) struct EventWriter {
    ring: Producer<Event>,
    events_dropped: u64,
    next_report: RunTime,
}

impl EventWriter {
    pub fn new(capacity: usize) -> (Self, Consumer<Event>) {
        let (ring, reader) = RingBuffer::new(capacity);
        (Self { ring, events_dropped: 0, next_report: RunTime::START }, reader)
    }

    /// One place is kept for the last report.
    #[inline]
    pub fn tell(&mut self, event: Event) {
        if self.ring.slots() < 2 || self.ring.push(event).is_err() {
            self.events_dropped += 1;
        }
    }

    #[inline]
    pub fn reached(&mut self, slot: Slot, time: RunTime) {
        if time >= self.next_report {
            self.next_report = time + BETWEEN_REPORTS;
            self.tell(Event::Reached { slot, time, events_dropped: self.events_dropped });
        }
    }

    pub fn finish(mut self) {
        let last = Event::Reached { slot: Slot::NEVER, time: RunTime::NEVER, events_dropped: self.events_dropped };
        // There is room, since `tell` leaves it.
        let _ = self.ring.push(last);
    }
}
