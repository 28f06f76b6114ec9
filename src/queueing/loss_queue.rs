//! An ideal first-in, first-out queue that counts only what it loses. [`Fifo`](super::Fifo) adds the delays.
//!
//! A cell arrives at the start of its slot. It is lost if `buffer` cells are in the queue, counting the one
//! in service. That is the generic cell rate algorithm, so it is also what a token bucket does. The
//! arithmetic is in whole billionths of a cell, and is exact.
//!
//! A packet brings the work of all its slots at once, at its start. It is lost if it does not fit beside those in the
//! queue, by their number or by their bytes.

use serde::Serialize;

use super::held_packets::{HeldPackets, Limit};

use crate::schedule::{LinkKind, LinkRate, Slot, Train};

/// The work that one cell brings, or one byte of a packet.
pub(super) const CELL: u64 = 1_000_000_000;

/// The service rate and the buffer size that describe a queue.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Device {
    /// The share of link rate that the queue serves.
    pub service: f64,
    /// The cells or packets that the queue holds, or else the bytes of whole frames.
    pub buffer: u64,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub buffer_in_bytes: bool,
}

impl Device {
    /// Service is kept in billionths of the link's rate, so a smaller one would be coarse.
    pub const LEAST_SERVICE: f64 = 1e-6;
    pub const MAX_BUFFER: u64 = 1_000_000_000;

    /// A device whose buffer holds a number of cells or packets.
    pub const fn new(service: f64, buffer: u64) -> Self {
        Self { service, buffer, buffer_in_bytes: false }
    }

    /// How many of the typical cells or packets of `link` the buffer holds.
    pub fn units_held(self, link: LinkRate) -> f64 {
        self.buffer as f64 / if self.buffer_in_bytes { link.bytes(1, link.typical_slots()) as f64 } else { 1.0 }
    }

    /// The time that the full buffer takes to drain.
    pub fn drain_seconds(self, link: LinkRate) -> f64 {
        self.units_held(link) / (self.service * link.units_per_second())
    }
}

#[derive(Clone, Debug)]
pub(super) struct LossQueue {
    /// The work that is done in one slot.
    pub(super) drain: u64,
    /// The most work that a cell may find in the queue and still be let in.
    pub(super) threshold: u64,
    /// The work that is left at the start of `slot`.
    pub(super) work: u64,
    slot: u64,
    lost: u64,
    /// The packets in the queue, or `None` on a link of cells.
    held: Option<HeldPackets>,
}

/// Cells or packets that are all alike, in units of work.
#[derive(Clone, Copy)]
struct Alike {
    /// The work that each cell or packet brings, and the work that is done in its time on the link.
    work: u64,
    drain: u64,
    /// The most work that a cell or packet may find in the queue and still be let in.
    threshold: u64,
}

impl LossQueue {
    pub fn new(device: Device, kind: LinkKind) -> Self {
        let limit = if device.buffer_in_bytes { Limit::Bytes(device.buffer) } else { Limit::Packets(device.buffer) };
        let held = (kind == LinkKind::Packets).then(|| HeldPackets::new(limit));
        let mut queue = Self { drain: 0, threshold: (device.buffer - 1) * CELL, work: 0, slot: 0, lost: 0, held };
        queue.set_service(device.service);
        queue
    }

    pub fn set_service(&mut self, service: f64) {
        self.drain = ((service * CELL as f64).round() as u64).clamp(1, CELL);
    }

    pub fn lost(&self) -> u64 {
        self.lost
    }

    pub(super) fn add_lost(&mut self, count: u64) {
        self.lost += count;
    }

    pub(super) fn takes_packets(&self) -> bool {
        self.held.is_some()
    }

    /// Offers each cell or packet of `train` in its own slot.
    #[inline(always)]
    pub fn offer_train(&mut self, train: Train) {
        let Some(alike) = self.alike(train.slots_each) else {
            for Slot(start) in train.starts() {
                self.serve_until(start);
                self.offer_packet(train.slots_each);
            }
            return;
        };
        self.serve_until(train.start.0);
        self.slot = train.end().0;
        // While there is room, each arrival finds this much more work than the one before.
        let rise = alike.work - alike.drain;
        let work_if_all_fit = self.work.saturating_add(train.count.saturating_mul(rise));
        if work_if_all_fit <= alike.threshold {
            self.work = work_if_all_fit;
            return;
        }
        let fitting = alike.threshold.checked_sub(self.work).map_or(0, |room| room / rise + 1).min(train.count);
        self.work += fitting * rise;
        if fitting < train.count {
            self.overflow_with(train.count - fitting, alike);
        }
    }

    /// Offers `count` cells, or packets of `slots_each`, at one moment: the one that the queue has been served up to.
    #[inline]
    pub fn offer_at_once(&mut self, count: u64, slots_each: u16) {
        let Some(alike) = self.alike(slots_each) else {
            for _ in 0..count {
                self.offer_packet(slots_each);
            }
            return;
        };
        let all_fit = self.work.saturating_add(count.saturating_mul(alike.work)) <= alike.threshold;
        let fitting = || alike.threshold.checked_sub(self.work).map_or(0, |room| room / alike.work + 1).min(count);
        let admitted = if all_fit { count } else { fitting() };
        self.work += admitted * alike.work;
        self.lost += count - admitted;
    }

    /// The work of cells, or of packets of this size. `None` if such packets must be offered one by one.
    #[inline]
    fn alike(&self, slots_each: u16) -> Option<Alike> {
        let Some(held) = &self.held else { return Some(self.cells()) };
        let slots = u64::from(slots_each);
        // With room for only one, an overflow is computed in whole packet times, and the next packet may come between
        // two.
        let limit = held.limit_for_alike(slots_each).filter(|&limit| limit > 0)?;
        Some(Alike { work: slots * CELL, drain: slots * self.drain, threshold: limit * CELL })
    }

    #[inline]
    fn cells(&self) -> Alike {
        Alike { work: CELL, drain: self.drain, threshold: self.threshold }
    }

    /// Offers a packet at the moment that the queue has been served up to, and says whether it got in.
    #[inline(always)]
    pub fn offer_packet(&mut self, slots: u16) -> bool {
        let is_admitted = self.held.as_mut().is_some_and(|held| held.admit(slots, self.work.div_ceil(CELL)));
        self.work += if is_admitted { u64::from(slots) * CELL } else { 0 };
        self.lost += u64::from(!is_admitted);
        is_admitted
    }

    /// Serves the queue up to the start of `slot`.
    #[inline]
    pub fn serve_until(&mut self, slot: u64) {
        self.work = self.work.saturating_sub(slot.saturating_sub(self.slot).saturating_mul(self.drain));
        self.slot = slot;
    }

    /// Serves the queue for a time that need not be a whole number of slots.
    #[inline]
    pub fn serve_for(&mut self, slots: f64) {
        self.work = self.work.saturating_sub((slots * self.drain as f64) as u64);
    }

    /// Offers `cells` cells in consecutive slots to a full queue, and returns how many get in: one each
    /// time that one has left.
    pub(super) fn overflow(&mut self, cells: u64) -> u64 {
        self.overflow_with(cells, self.cells())
    }

    fn overflow_with(&mut self, count: u64, Alike { work: mut work_each, drain, threshold }: Alike) -> u64 {
        let mut excess = self.work - threshold;
        if threshold == 0 {
            // With room for one, the queue goes idle before the next slot begins, which is as if service took that
            // long.
            work_each = work_each.next_multiple_of(drain);
            excess = excess.next_multiple_of(drain);
        }
        let [slots, drain, work_each, excess] = [count, drain, work_each, excess].map(u128::from);
        let admitted = ((slots - 1) * drain).checked_sub(excess).map_or(0, |spare| spare / work_each + 1);
        self.work = (u128::from(threshold) + excess + admitted * work_each - slots * drain) as u64;
        self.lost += count - admitted as u64;
        admitted as u64
    }

    /// Notes that the work has been brought up to the start of `slot` by other means.
    pub(super) fn move_to(&mut self, slot: u64) {
        self.slot = slot;
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn cells_that_arrive_at_once_fill_the_room_that_service_has_made() {
        let mut queue = LossQueue::new(Device::new(0.5, 10), LinkKind::Cells);
        queue.offer_at_once(25, 1);
        assert_eq!(queue.lost(), 15);
        // In 7.9 slots it serves 3.95 cells, so three more fit.
        queue.serve_for(7.9);
        queue.offer_at_once(4, 1);
        assert_eq!(queue.lost(), 16);
    }

    #[test]
    fn a_train_of_packets_loses_what_they_lose_one_by_one() {
        let mut rng = StdRng::seed_from_u64(1);
        for case in 0..600 {
            let buffer = [1, 2, 30, 63, 64, 3000][case % 6];
            let device = Device { service: rng.random_range(0.05..1.0), buffer, buffer_in_bytes: buffer > 30 };
            let mut whole = LossQueue::new(device, LinkKind::Packets);
            let mut apart = whole.clone();
            let mut start = Slot::FIRST;
            for step in 0..60 {
                let slots_each = if step > 40 && rng.random() { 300 } else { 84 };
                let train = Train { start, count: rng.random_range(1..80), slots_each, stream: 0 };
                let is_at_once = case % 5 == 0;
                if is_at_once {
                    whole.serve_until(start.0);
                    whole.offer_at_once(train.count, slots_each);
                } else {
                    whole.offer_train(train);
                }
                for Slot(slot) in train.starts() {
                    apart.serve_until(if is_at_once { start.0 } else { slot });
                    apart.offer_packet(slots_each);
                }
                assert_eq!(whole.lost(), apart.lost(), "{device:?} {step}");
                start = train.end() + rng.random_range(0..60u64).pow(2);
            }
        }
    }
}
