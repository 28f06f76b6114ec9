//! One first-in, first-out queue behind the link, fed a run of cells at a time.
//!
//! A cell arrives at the start of its slot. It is lost if `buffer` cells are in the queue, counting the one
//! in service. That is the generic cell rate algorithm, so it is also what a token bucket does. The
//! arithmetic is in whole billionths of a cell, and is exact.

use serde::{Deserialize, Serialize};

use super::outcome::{Delay, Delays, Hop, Outcome};
use crate::stats::Histogram;

/// The work that a cell brings.
const CELL: u64 = 1_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Device {
    /// The share of link rate that it serves.
    pub service: f64,
    pub buffer: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Fifo {
    pub device: Device,
    /// The work done in a slot, and the most that a cell may find and still be let in.
    drain: u64,
    threshold: u64,
    /// The work that is left at the start of `slot`.
    work: u64,
    slot: u64,
    pub offered: u64,
    pub lost: u64,
    delays: Delays,
}

impl Device {
    pub const MAX_BUFFER: u64 = 1_000_000_000;
}

impl Fifo {
    pub fn new(device: Device) -> Self {
        let drain = ((device.service * CELL as f64).round() as u64).clamp(1, CELL);
        let (threshold, delays) = ((device.buffer - 1) * CELL, Delays::of_service(drain as f64 / CELL as f64));
        Self { device, drain, threshold, work: 0, slot: 0, offered: 0, lost: 0, delays }
    }

    /// Offers a cell in each slot from `start` to before `end`.
    #[inline]
    pub fn offer(&mut self, start: u64, end: u64) {
        self.work = self.work.saturating_sub(start.saturating_sub(self.slot).saturating_mul(self.drain));
        (self.slot, self.offered) = (end, self.offered + (end - start));
        // While there is room, each cell finds this much more work than the last.
        let (rise, mut left) = (CELL - self.drain, end - start);
        while left > 0 && self.work <= self.threshold {
            let wait = self.work.div_ceil(CELL);
            let alike = (Histogram::top_of(wait) * CELL).min(self.threshold) - self.work;
            let cells = if alike < rise { 1 } else { alike.checked_div(rise).map_or(left, |more| left.min(more + 1)) };
            self.delays.counts.add(self.work.saturating_add((cells - 1) * rise).div_ceil(CELL), cells);
            self.delays.sum += cells as f64 * (self.work as f64 + (cells - 1) as f64 * rise as f64 / 2.0) / CELL as f64;
            (self.work, left) = (self.work + cells * rise, left - cells);
        }
        if left > 0 {
            self.overflow(left);
        }
    }

    /// From a full queue, a cell gets in each time that one has left.
    fn overflow(&mut self, cells: u64) {
        // With room for one, it goes idle before the next slot begins, which is as if service took that long.
        let cell = if self.threshold == 0 { CELL.next_multiple_of(self.drain) } else { CELL };
        let excess = self.work - self.threshold;
        let excess = if self.threshold == 0 { excess.next_multiple_of(self.drain) } else { excess };
        let [slots, drain, cell, excess] = [cells, self.drain, cell, excess].map(u128::from);
        let admitted = ((slots - 1) * drain).checked_sub(excess).map_or(0, |spare| spare / cell + 1);
        self.work = (u128::from(self.threshold) + excess + admitted * cell - slots * drain) as u64;
        self.lost += cells - admitted as u64;
        if admitted > 0 {
            self.delays.counts.add(self.device.buffer - 1, admitted as u64);
            // Each finds the queue less than a slot's work from full; half is their mean.
            let below_full = if self.threshold == 0 { 0.0 } else { self.drain as f64 / CELL as f64 / 2.0 };
            self.delays.sum += admitted as f64 * ((self.device.buffer - 1) as f64 - below_full);
        }
    }

    pub fn delay(&self, slot_seconds: f64) -> Option<Delay> {
        self.delays.figures(slot_seconds)
    }

    pub fn outcome(self) -> Outcome {
        Outcome(vec![Hop::new("queue", self.lost, self.delays)])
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
            let mut fifo = Fifo::new(Device { service: thousandths as f64 / 1000.0, buffer });
            // A slot lasts `thousandths` ticks, and a service 1000. The queue holds each cell's time of leaving.
            let (mut queue, mut waits, mut lost, mut sum, mut end) = (VecDeque::<u64>::new(), Histogram::default(), 0, 0, 0);
            for (gap, cells) in runs {
                end += gap + cells;
                fifo.offer(end - cells, end);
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
                prop_assert_eq!((fifo.lost, fifo.work.div_ceil(CELL).min(buffer)), (lost, waiting));
            }
            prop_assert!(fifo.delays.counts.tops().eq(waits.tops()));
            let mean = sum as f64 / thousandths as f64 / waits.count() as f64;
            prop_assert!((fifo.delays.mean() - mean).abs() <= 0.5 + 1e-6, "{} {}", fifo.delays.mean(), mean);
        }
    }

    #[test]
    fn a_burst_of_any_length_takes_a_few_steps() {
        let mut fifo = Fifo::new(Device { service: 0.25, buffer: Device::MAX_BUFFER });
        fifo.offer(0, 1 << 51);
        assert_eq!(fifo.lost, (3 << 49) - Device::MAX_BUFFER + 1);
    }
}
