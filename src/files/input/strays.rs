//! Finds the few packets whose timestamps lie far from all the others, as when a clock was not yet set.
//!
//! One such *stray* would stretch the series with silence, which reads as long-range dependence. Packets may come in
//! any order and need not fit in memory. So packets outside the span that is accepted so far are set aside, and judged
//! in batches.

use std::ops::RangeInclusive;

/// A packet is near the accepted span if it is within the span's length divided by this.
const NEAR: u64 = 8;
/// One packet in this many may be a stray, and [`ALWAYS_FEW`] may be in any case.
const PACKETS_PER_STRAY: u64 = 1000;
const ALWAYS_FEW: u64 = 3;
/// With fewer packets than this, none is a stray: so few cannot show what is usual.
const FEWEST_PACKETS: u64 = 200;
const LEAST_BATCH: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Event {
    pub nanos: i64,
    /// What the packet adds to its bin.
    pub weight: u32,
    /// The packet's position in the input, from 1.
    pub number: u64,
}

#[derive(Default)]
pub(super) struct StrayFilter {
    span: Option<RangeInclusive<i64>>,
    aside: Vec<Event>,
    accepted: u64,
}

impl StrayFilter {
    /// Passes the event on to `accept`, now or later, unless it is a stray.
    #[inline]
    pub fn add(&mut self, event: Event, mut accept: impl FnMut(Event)) {
        if self.widen_if_near(event.nanos) {
            self.accepted += 1;
            accept(event);
        } else {
            self.set_aside(event, accept);
        }
    }

    #[cold]
    fn set_aside(&mut self, event: Event, mut accept: impl FnMut(Event)) {
        self.aside.push(event);
        if self.aside.len() >= LEAST_BATCH.max(2 * self.most_strays()) {
            self.accept_the_bulk(&mut accept);
        }
    }

    /// Returns the strays, in order of time.
    pub fn finish(mut self, mut accept: impl FnMut(Event)) -> Vec<Event> {
        self.accept_the_near(&mut accept);
        let is_short = self.accepted + (self.aside.len() as u64) < FEWEST_PACKETS;
        while self.aside.len() > if is_short { 0 } else { self.most_strays() } {
            self.accept_the_bulk(&mut accept);
        }
        self.aside
    }

    fn most_strays(&self) -> usize {
        (self.accepted / PACKETS_PER_STRAY).max(ALWAYS_FEW) as usize
    }

    /// The packets set aside are too many to be strays, so all but the outermost tenth of them are accepted.
    fn accept_the_bulk(&mut self, accept: &mut impl FnMut(Event)) {
        self.aside.sort_unstable();
        let margin = self.aside.len() / 20;
        let low = self.aside[margin].nanos;
        let high = self.aside[self.aside.len() - 1 - margin].nanos;
        self.span = Some(self.span.take().map_or(low..=high, |span| low.min(*span.start())..=high.max(*span.end())));
        self.accept_the_near(accept);
    }

    /// Accepts the packets set aside that are near the span. Each one widens the span, and may bring the next one near.
    fn accept_the_near(&mut self, accept: &mut impl FnMut(Event)) {
        let Some(span) = self.span.clone() else { return };
        let mut aside = std::mem::take(&mut self.aside);
        aside.sort_unstable();
        let mut first = aside.partition_point(|event| event.nanos < *span.start());
        let mut end = first;
        loop {
            if aside.get(end).is_some_and(|event| self.widen_if_near(event.nanos)) {
                end += 1;
            } else if first > 0 && self.widen_if_near(aside[first - 1].nanos) {
                first -= 1;
            } else {
                break;
            }
        }
        self.accepted += (end - first) as u64;
        for event in aside.drain(first..end) {
            accept(event);
        }
        self.aside = aside;
    }

    #[inline]
    fn widen_if_near(&mut self, nanos: i64) -> bool {
        let Some(span) = &mut self.span else { return false };
        let start = *span.start();
        let end = *span.end();
        let is_near = nanos.abs_diff(nanos.clamp(start, end)) <= end.abs_diff(start) / NEAR;
        if is_near {
            *span = start.min(nanos)..=end.max(nanos);
        }
        is_near
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    const SECOND: i64 = 1_000_000_000;

    fn strays(times: &[i64]) -> Vec<i64> {
        let mut filter = StrayFilter::default();
        let mut accepted = 0;
        for &nanos in times {
            filter.add(Event { nanos, weight: 1, number: 0 }, |_| accepted += 1);
        }
        let strays: Vec<_> = filter.finish(|_| accepted += 1).iter().map(|event| event.nanos).collect();
        assert_eq!(accepted + strays.len(), times.len());
        strays
    }

    #[test]
    fn strays_are_found_wherever_they_stand_and_a_second_stretch_of_traffic_is_kept() {
        let mut rng = StdRng::seed_from_u64(1);
        for count in [300, 1500, 20_000] {
            let mut clean: Vec<_> = (0..count).map(|_| 1000 * SECOND + rng.random_range(0..20 * SECOND)).collect();
            clean.sort();
            let far = [0, 1030 * SECOND, i64::MAX];
            for position in [0, 1, count / 2, count] {
                let mut times = clean.clone();
                times.splice(position..position, far);
                assert_eq!(strays(&times), far);
                times.shuffle(&mut rng);
                assert_eq!(strays(&times), far);
            }
            assert_eq!(strays(&clean), [0; 0]);
            let later: Vec<_> = clean[..30].iter().map(|time| time + 3600 * SECOND).collect();
            assert_eq!(strays(&[clean, later].concat()), [0; 0]);
        }
        assert_eq!(strays(&[0, 1, 2, 3, 1000 * SECOND]), [0; 0]);
    }
}
