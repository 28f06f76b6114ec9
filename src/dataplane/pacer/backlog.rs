//! The part of the schedule that the pacer holds and has not dealt with yet.

use std::collections::VecDeque;

use super::batch::{Batch, MAX_CELLS_PER_FRAME};
use super::rules::Rules;
use crate::dataplane::wire::Frames;
use crate::schedule::{Slot, Train};

/// The most trains that the backlog holds. A frame must be able to close within that many.
const CAPACITY: usize = 2 * MAX_CELLS_PER_FRAME;

/// The schedule, as it comes from the generator.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Feed {
    Train(Train),
    /// Every train that begins before this slot has been fed.
    Known(Slot),
}

pub(super) struct Backlog {
    trains: VecDeque<Train>,
    /// The slot up to which the schedule has been fed.
    pub known: Slot,
}

/// What bounds the next batch.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// The slot that is due now.
    pub now: Slot,
    /// No cell is wanted from this slot on, because the run ends or pauses.
    pub wanted_until: Slot,
    /// The slot by which the link would have sent every cell so far.
    pub link_free: Slot,
    /// The most slots from a frame's first cell to its last.
    pub frame_window: u64,
    /// The burst tolerance: how many slots of late cells may leave together.
    pub tolerance: u64,
}

impl Backlog {
    pub fn new() -> Self {
        Self { trains: VecDeque::with_capacity(CAPACITY), known: Slot::FIRST }
    }

    #[inline]
    pub fn fill(&mut self, mut source: impl FnMut() -> Option<Feed>) {
        while !self.is_full() {
            match source() {
                Some(Feed::Train(train)) => {
                    self.known = train.end();
                    self.trains.push_back(train);
                }
                Some(Feed::Known(slot)) => self.known = slot,
                None => return,
            }
        }
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.trains.len() == CAPACITY
    }

    /// The slot of the first cell after `trains` trains, or else where the known schedule ends.
    #[inline]
    pub fn slot_after(&self, trains: usize) -> Slot {
        self.trains.get(trains).map_or(self.known, |train| train.start)
    }

    /// Takes up to `most` cells or packets of the first train, among those that begin before the slot `before`.
    #[inline]
    pub fn take(&mut self, most: u64, before: Slot) -> Option<Train> {
        let train = self.trains.front_mut().filter(|train| most > 0 && train.start < before)?;
        let count = most.min(train.count_before(before));
        if count == train.count { self.trains.pop_front() } else { Some(train.take_front(count)) }
    }

    /// Fills the batch with the frames that may leave now. If there are none, returns the next slot in which there is
    /// work, if the schedule reaches far enough to say.
    #[inline]
    pub fn gather(&self, batch: &mut Batch, rules: &Rules, limits: Limits) -> Option<Slot> {
        if rules.cells_per_frame == 1 {
            self.gather_singles(batch, limits);
            if !batch.is_empty() {
                return None;
            }
        }
        self.gather_frame_by_frame(batch, rules, limits)
    }

    /// The fast path for frames of one cell or packet. Gathers the same batch as `gather_frame_by_frame`, a train at a
    /// time.
    #[inline]
    fn gather_singles(&self, batch: &mut Batch, limits: Limits) {
        let Limits { now, wanted_until, link_free, tolerance, .. } = limits;
        let due_before = wanted_until.min(now + 1);
        let mut slots_allowed = tolerance.saturating_sub(link_free.0.saturating_sub(now.0)).min(Batch::MAX_SLOTS);
        batch.clear();
        for &train in self.trains.iter().take_while(|train| train.start < due_before) {
            let room = (Frames::MAX - batch.len()) as u64;
            let mut front = Train { count: train.count_before(due_before).min(room), ..train };
            if front.slots() > slots_allowed {
                front.count = slots_allowed / u64::from(train.slots_each);
            }
            if front.count > 0 {
                batch.add_singles(front);
            }
            if front.count < train.count {
                return;
            }
            slots_allowed -= front.slots();
        }
    }

    #[inline]
    fn gather_frame_by_frame(&self, batch: &mut Batch, rules: &Rules, limits: Limits) -> Option<Slot> {
        let Rules { end, cells_per_frame, .. } = *rules;
        let Limits { now, wanted_until, link_free, frame_window, tolerance } = limits;
        let mut trains = self.trains.iter().copied();
        // What is left of the first train that is not wholly in the batch.
        let mut next = trains.next();
        let mut slots_in_batch = 0;
        batch.clear();
        while batch.len() < Frames::MAX && batch.has_room_for(cells_per_frame) {
            let first = next.map_or(self.known, |train| train.start);
            if next.is_none() || first >= wanted_until {
                return Some(first.min(end)).filter(|&slot| slot > now);
            } else if first > now {
                return Some(first);
            }
            // The frame takes cells before this slot.
            let closes = wanted_until.min(first + frame_window + 1);
            let mut room = cells_per_frame as u64;
            let mut last = first;
            while let Some(train) = next.as_mut().filter(|train| room > 0 && train.start < closes) {
                let piece = train.take_front(room.min(train.count_before(closes)));
                batch.add_to_frame(piece);
                room -= piece.count;
                slots_in_batch += piece.slots();
                last = piece.last_start();
                if train.count == 0 {
                    next = trains.next();
                }
            }
            if room > 0 && self.known < closes {
                return None;
            }
            // The frame may leave once the link would be no more than `cdvt` cells behind: a leaky bucket.
            let conforms = Slot((link_free.max(now).0 + slots_in_batch).saturating_sub(tolerance));
            if last.max(conforms) > now {
                return Some(last.max(conforms));
            } else if slots_in_batch > Batch::MAX_SLOTS {
                break;
            }
            batch.close_frame(cells_per_frame as u64 - room);
        }
        Some(now)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::dataplane::pacer::tests::rules;

    #[test]
    fn whole_trains_make_the_batch_that_single_frames_make() {
        let mut rng = StdRng::seed_from_u64(1);
        let [mut quick, mut plain] = [Batch::new(), Batch::new()];
        let members =
            |batch: &Batch| Vec::from_iter(batch.trains().flat_map(|it| it.starts().map(move |at| (at, it.stream))));
        let mut full_batches = 0;
        for case in 0..20_000 {
            let sizes: &[u16] = if case % 2 == 0 { &[1] } else { &[600, 600, 1538] };
            let scale = u64::from(sizes[0]);
            let mut backlog = Backlog::new();
            for _ in 0..rng.random_range(0..12) {
                let start = backlog.known + scale * rng.random_range(0..4);
                let slots_each = sizes[rng.random_range(0..sizes.len())];
                let train = Train { start, count: rng.random_range(1..60), slots_each, stream: rng.random_range(0..2) };
                let mut feed = Some(Feed::Train(train));
                backlog.fill(|| feed.take());
            }
            let [now, wanted_until, link_free, tolerance] =
                [400, 600, 400, 300].map(|most| rng.random_range(0..most * scale));
            let [now, wanted_until, link_free] = [now, wanted_until, link_free].map(Slot);
            let limits = Limits { now, wanted_until, link_free, frame_window: 10, tolerance };
            backlog.gather_singles(&mut quick, limits);
            backlog.gather_frame_by_frame(&mut plain, &rules(1 << 40), limits);
            assert_eq!(
                (quick.len(), quick.first_due(), members(&quick)),
                (plain.len(), plain.first_due(), members(&plain))
            );
            full_batches += usize::from(quick.len() == Frames::MAX);
        }
        assert!(full_batches > 100);
    }
}
