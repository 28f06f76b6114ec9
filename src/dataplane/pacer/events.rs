//! What a pacer tells the queues that its port shares with others.

use rtrb::{Consumer, Producer, RingBuffer};

use crate::schedule::{RunTime, Slot, Span, Train};

/// How often it says how far it has come. The other ports' events wait for that.
const BETWEEN_REPORTS: Span = Span::millis(1);
/// The most cells in one event. The reader takes them one by one, so the ring's size must bound its work and its memory.
const MOST_CELLS: u64 = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    /// These cells or packets came due, each in its own slot.
    Due(Train),
    /// These came due in a frame with others, in this slot.
    DueTogether(Slot, Train),
    /// These left at this wall time.
    Left(RunTime, Train),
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

    /// Tells `event` of each part of the train, as far as there is room.
    #[inline]
    pub fn tell_of(&mut self, mut train: Train, event: impl Fn(Train) -> Event) {
        while train.count > 0 && self.tell(event(train.take_front(MOST_CELLS))) {}
    }

    /// Says whether there was room. One place is kept for the last report.
    #[inline]
    fn tell(&mut self, event: Event) -> bool {
        let is_told = self.ring.slots() >= 2 && self.ring.push(event).is_ok();
        self.events_dropped += u64::from(!is_told);
        is_told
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
