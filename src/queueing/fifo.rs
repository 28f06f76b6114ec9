//! One first-in, first-out queue behind the link, fed a train of cells or packets at a time: what it loses, and how
//! long the rest wait.

use super::counts::{Delay, Delays, Hop, ModelCounts};
use super::loss_queue::{CELL, Device, LossQueue};
use super::merge::Arrival;
use crate::schedule::{LinkKind, LinkRate, Run, RunTime, Slot, Train};
use crate::stats::Histogram;

#[derive(Clone, Debug)]
pub(crate) struct Fifo {
    pub device: Device,
    /// The cells or packets offered, and the slots that they fill.
    pub offered: u64,
    pub slots_offered: u64,
    queue: LossQueue,
    delays: Delays,
    /// Whether delays are counted. They take most of the work, and the timing check needs none.
    counts_delays: bool,
    /// The time of the last arrival, if the queue is fed by [`offer_arrival`](Self::offer_arrival).
    last_arrival: RunTime,
}

impl Fifo {
    pub fn new(device: Device, kind: LinkKind) -> Self {
        let queue = LossQueue::new(device, kind);
        let delays = Delays::of_service(queue.drain as f64 / CELL as f64 * device.service.max(1.0));
        Self { device, offered: 0, slots_offered: 0, queue, delays, counts_delays: true, last_arrival: RunTime::START }
    }

    /// A queue that counts no delays.
    pub fn loss_only(device: Device, kind: LinkKind) -> Self {
        Self { counts_delays: false, ..Self::new(device, kind) }
    }

    /// The queue with its buffer full of the typical cells or packets of `link`. They count as offered.
    #[must_use]
    pub fn filled(mut self, link: LinkRate) -> Self {
        self.offer_at_once(self.device.units_held(link) as u64, link.typical_slots() as u16);
        self
    }

    /// Changes the service rate. The delays so far keep the unit that they had.
    pub fn set_service(&mut self, service: f64) {
        self.device.service = service;
        self.queue.set_service(service);
    }

    /// Offers traffic at any time that is not before the last arrival. This suits ports that share the queue, whose
    /// service, as a share of `link`, may then be above 1.
    #[inline]
    pub(super) fn offer_arrival(&mut self, Arrival { time, count, slots_each }: Arrival, link: LinkRate) {
        self.queue.serve_for(link.slots_in(time - self.last_arrival) * self.device.service.max(1.0));
        self.last_arrival = time;
        self.offer_at_once(count.into(), slots_each);
    }

    /// Offers `count` cells that arrive together, at the start of `slot`.
    pub(super) fn offer_frame(&mut self, Slot(slot): Slot, count: u64) {
        self.queue.serve_until(slot);
        self.offer_at_once(count, 1);
    }

    #[inline]
    fn offer_at_once(&mut self, count: u64, slots_each: u16) {
        self.offered += count;
        self.slots_offered += count * u64::from(slots_each);
        if !self.counts_delays {
            return self.queue.offer_at_once(count, slots_each);
        }
        for _ in 0..count {
            let work = self.queue.work;
            let lost = self.queue.lost();
            self.queue.offer_at_once(1, slots_each);
            if self.queue.lost() == lost {
                self.delays.counts.record(work.div_ceil(CELL));
                self.delays.sum += work as f64 / CELL as f64;
            }
        }
    }

    /// This queue, with the counts of another queue of the same device added.
    #[must_use]
    pub fn plus(mut self, other: Self) -> Self {
        self.offered += other.offered;
        self.slots_offered += other.slots_offered;
        self.queue.add_lost(other.lost());
        self.delays.counts.merge(&other.delays.counts);
        self.delays.sum += other.delays.sum;
        self
    }

    /// Offers each cell or packet of `train` in its own slot.
    #[inline]
    pub(super) fn offer_train(&mut self, train: Train) {
        if !self.counts_delays {
            self.offered += train.count;
            self.slots_offered += train.slots();
            return self.queue.offer_train(train);
        }
        if !self.queue.takes_packets() {
            return self.offer(train.start.0, train.end().0);
        }
        for Slot(start) in train.starts() {
            self.offer(start, start + u64::from(train.slots_each));
        }
    }

    /// Offers runs of cells, or runs that are each one packet.
    pub(super) fn offer_runs(&mut self, runs: &[Run]) {
        if self.counts_delays {
            for run in runs {
                self.offer(run.start, run.end);
            }
        } else if self.queue.takes_packets() {
            self.offered += runs.len() as u64;
            for run in runs {
                self.slots_offered += run.cells();
                self.queue.serve_until(run.start);
                self.queue.offer_packet(run.cells() as u16);
            }
        } else {
            for &run in runs {
                self.offer_train(Train::of(run, LinkKind::Cells));
            }
        }
    }

    /// Offers a cell in each slot from `start` to before `end`, or one packet that fills those slots.
    #[inline(always)]
    fn offer(&mut self, start: u64, end: u64) {
        let queue = &mut self.queue;
        queue.serve_until(start);
        self.slots_offered += end - start;
        if queue.takes_packets() {
            self.offered += 1;
            let wait = queue.work.div_ceil(CELL);
            self.delays.add(wait, queue.offer_packet((end - start) as u16).into());
            return;
        }
        queue.move_to(end);
        self.offered += end - start;
        // While there is room, each cell finds this much more work than the one before.
        let rise = CELL - queue.drain;
        let mut left = end - start;
        while left > 0 && queue.work <= queue.threshold {
            // Cells whose waits fall in one bucket of the histogram are taken in one step.
            let wait = queue.work.div_ceil(CELL);
            let alike = (Histogram::top_of(wait) * CELL).min(queue.threshold) - queue.work;
            let cells = if alike < rise { 1 } else { alike.checked_div(rise).map_or(left, |more| left.min(more + 1)) };
            self.delays.counts.add(queue.work.saturating_add((cells - 1) * rise).div_ceil(CELL), cells);
            self.delays.sum +=
                cells as f64 * (queue.work as f64 + (cells - 1) as f64 * rise as f64 / 2.0) / CELL as f64;
            queue.work += cells * rise;
            left -= cells;
        }
        if left > 0 {
            self.overflow(left);
        }
    }

    fn overflow(&mut self, cells: u64) {
        let admitted = self.queue.overflow(cells);
        if admitted > 0 {
            self.delays.counts.add(self.device.buffer - 1, admitted);
            // Each admitted cell finds the queue less than a slot's work from full; half is their mean.
            let below_full = if self.device.buffer == 1 { 0.0 } else { self.queue.drain as f64 / CELL as f64 / 2.0 };
            self.delays.sum += admitted as f64 * ((self.device.buffer - 1) as f64 - below_full);
        }
    }

    pub fn lost(&self) -> u64 {
        self.queue.lost()
    }

    /// The cells or packets that waited longer than this many slots, to within the histogram's 1.6%.
    pub fn waited_over(&self, slots: f64) -> u64 {
        self.delays.counts.count() - self.delays.counts.count_up_to((slots / self.delays.unit) as u64)
    }

    pub fn delay(&self, slot_seconds: f64) -> Option<Delay> {
        self.delays.figures(slot_seconds)
    }

    pub fn counts(self) -> ModelCounts {
        ModelCounts(vec![Hop::new("queue", self.lost(), self.delays)])
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
            #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

            #[test]
            fn it_equals_a_queue_of_single_cells(
                thousandths in prop_oneof![1..=1000u64, Just(500), Just(1000)],
                buffer in prop_oneof![1..4u64, 4..600u64],
                runs in prop::collection::vec((prop_oneof![0..5u64, 0..900u64], prop_oneof![1..9u64, 1..2000u64]), 1..40),
            ) {
                let mut fifo = Fifo::new(Device::new(thousandths as f64 / 1000.0, buffer), LinkKind::Cells);
                let mut loss_only = LossQueue::new(fifo.device, LinkKind::Cells);
                // A slot lasts `thousandths` ticks, and a service 1000. The queue holds each cell's time of leaving.
    let mut queue = VecDeque::<u64>::new();
    let mut waits = Histogram::default();
    let mut lost = 0;
    let mut sum = 0;
    let mut end = 0;
                for (gap, cells) in runs {
                    end += gap + cells;
                    fifo.offer(end - cells, end);
                    loss_only.offer_train(Train { start: Slot(end - cells), count: cells, slots_each: 1, stream: 0 });
                    for now in (end - cells..end).map(|slot| slot * thousandths) {
                        while queue.pop_front_if(|leaves| *leaves <= now).is_some() {}
                        if queue.len() as u64 == buffer {
                            lost += 1;
                            continue;
                        }
                        let begins = queue.back().copied().unwrap_or(now);
                        waits.record(queue.len() as u64);
                        sum += begins - now;
                        queue.push_back(begins + 1000);
                    }
                    let waiting = queue.iter().filter(|&&leaves| leaves > end * thousandths).count() as u64;
                    for queue in [&fifo.queue, &loss_only] {
                        prop_assert_eq!((queue.lost(), queue.work.div_ceil(CELL).min(buffer)), (lost, waiting));
                    }
                }
                prop_assert!(fifo.delays.counts.tops().eq(waits.tops()));
                let mean = sum as f64 / thousandths as f64 / waits.count() as f64;
                prop_assert!((fifo.delays.mean() - mean).abs() <= 0.5 + 1e-6, "{} {}", fifo.delays.mean(), mean);
            }
        }

    #[test]
    fn for_packets_it_equals_a_list_of_when_each_leaves() {
        use rand::{RngExt, SeedableRng};
        let mut rng = rand::rngs::StdRng::seed_from_u64(1);
        for (buffer, buffer_in_bytes) in [(1, false), (7, false), (1000, true), (9000, true)] {
            let mut fifo = Fifo::new(Device { service: 0.25, buffer, buffer_in_bytes }, LinkKind::Packets);
            // When each packet has left, and its size.
            let mut queue = VecDeque::<(u64, u64)>::new();
            let mut lost = 0;
            let mut waited = 0;
            let mut now = 0;
            for packet in 0..20_000 {
                // The first half have one size, and the next comes while the queue is busy.
                let size = if packet < 10_000 { 594 } else { [64, 594, 1518][rng.random_range(0..3)] };
                fifo.offer(now, now + size + 20);
                queue.retain(|&(leaves, _)| leaves > now);
                let held: u64 = queue.iter().chain([&(0, size)]).map(|it| if buffer_in_bytes { it.1 } else { 1 }).sum();
                if held > buffer {
                    lost += 1;
                } else {
                    let begins = queue.back().map_or(now, |last| last.0);
                    waited += begins - now;
                    queue.push_back((begins + 4 * (size + 20), size));
                }
                let may_rest = !(9_990..10_010).contains(&packet) && rng.random();
                now += size + 20 + if may_rest { rng.random_range(0..10_000) } else { 0 };
            }
            assert!(lost > 100 && fifo.lost() == lost, "{lost} {}", fifo.lost());
            assert!((fifo.delays.mean() - waited as f64 / (20_000 - lost) as f64).abs() < 4.0);
        }
    }

    #[test]
    fn a_burst_of_any_length_takes_a_few_steps() {
        let mut fifo = Fifo::new(Device::new(0.25, Device::MAX_BUFFER), LinkKind::Cells);
        fifo.offer(0, 1 << 51);
        assert_eq!(fifo.lost(), (3 << 49) - Device::MAX_BUFFER + 1);
    }
}
