//! Which sequence numbers of one stream have arrived, kept as the gaps between them.

use std::collections::VecDeque;
use std::ops::Range;

use crate::stats::Histogram;

/// A missing cell is still recognised until this many later gaps have opened.
const MAX_GAPS: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrival {
    /// The highest sequence number so far.
    Ahead,
    Reordered,
    Duplicate,
    /// So old that it cannot be told whether it is a duplicate.
    TooLate,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Sequence {
    /// One past the highest number that arrived.
    next: u64,
    /// The lowest number that arrived. Lower numbers are counted apart, since the receiver may have begun late.
    lowest: Option<u64>,
    /// The number sent, if the sender has said.
    total: Option<u64>,
    /// Numbers below this were sent so long ago that they are lost, if they have not arrived.
    overdue: u64,
    gaps: VecDeque<Range<u64>>,
    /// The end of the last gap that was given up, and the lengths and sum of all such gaps.
    forgotten: u64,
    settled: Losses,
}

/// Stretches of consecutive missing cells.
#[derive(Clone, Debug, Default)]
pub(super) struct Losses {
    pub count: u64,
    pub bursts: Histogram,
}

impl Losses {
    fn add(&mut self, count: u64) {
        if count > 0 {
            self.count = self.count.saturating_add(count);
            self.bursts.record(count);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.count = self.count.saturating_add(other.count);
        self.bursts.merge(&other.bursts);
    }
}

impl Sequence {
    #[inline]
    pub fn arrive(&mut self, number: u64) -> Arrival {
        let lowest = *self.lowest.get_or_insert(number);
        if number >= self.next {
            self.open(self.gaps.len(), self.next.max(lowest)..number);
            self.next = number.saturating_add(1);
            return Arrival::Ahead;
        }
        if number < self.forgotten {
            return Arrival::TooLate;
        }
        if number < lowest {
            self.lowest = Some(number);
            self.open(0, number + 1..lowest);
            return Arrival::Reordered;
        }
        let index = self.gaps.partition_point(|gap| gap.end <= number);
        let Some(gap) = self.gaps.get_mut(index).filter(|gap| gap.contains(&number)) else { return Arrival::Duplicate };
        let after = number + 1..std::mem::replace(&mut gap.end, number);
        if gap.is_empty() {
            self.gaps.remove(index);
            self.open(index, after);
        } else {
            self.open(index + 1, after);
        }
        Arrival::Reordered
    }

    /// Takes the `count` numbers after the highest.
    #[inline]
    pub fn advance(&mut self, count: u64) {
        self.next = self.next.saturating_add(count);
    }

    #[inline]
    fn open(&mut self, index: usize, gap: Range<u64>) {
        if gap.is_empty() {
            return;
        }
        self.gaps.insert(index, gap);
        if let Some(oldest) = (self.gaps.len() >= MAX_GAPS).then(|| self.gaps.pop_front()).flatten() {
            self.forgotten = oldest.end;
            self.settled.add(oldest.end - oldest.start);
        }
    }

    /// Notes how many cells or packets were sent in all.
    pub fn end(&mut self, total: u64) {
        self.total = Some(total);
        self.overdue = total;
    }

    /// Notes that the first `sent` numbers should have arrived by now.
    pub fn expect(&mut self, sent: u64) {
        self.overdue = self.overdue.max(sent);
    }

    pub fn ended(&self) -> bool {
        self.total.is_some()
    }

    /// One past the highest number that arrived.
    pub fn next(&self) -> u64 {
        self.next
    }

    /// One past the highest number that has arrived, or is known to be missing.
    #[inline]
    pub fn known(&self) -> u64 {
        self.next.max(self.overdue)
    }

    /// The number missing before the first that arrived.
    pub fn head(&self) -> u64 {
        self.lowest.unwrap_or(self.overdue)
    }

    /// What is missing now, with or without the cells before the first that arrived.
    pub fn losses(&self, with_head: bool) -> Losses {
        let mut losses = self.settled.clone();
        losses.add(if with_head { self.head() } else { 0 });
        for gap in &self.gaps {
            losses.add(gap.end - gap.start);
        }
        losses.add(self.lowest.map_or(0, |_| self.known() - self.next));
        losses
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_agrees_with_a_set_of_everything_seen() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..300 {
            let mut sequence = Sequence::default();
            let mut seen = BTreeSet::new();
            for _ in 0..rng.random_range(0..200) {
                let number = rng.random_range(0..100);
                let next = seen.last().map_or(0, |highest| highest + 1);
                let expected = match seen.insert(number) {
                    false => Arrival::Duplicate,
                    true if number < next => Arrival::Reordered,
                    true => Arrival::Ahead,
                };
                assert_eq!(sequence.arrive(number), expected);
            }
            sequence.end(100);
            let missing: Vec<_> = (0..100).map(|number| !seen.contains(&number)).collect();
            let mut expected = Losses::default();
            for burst in missing.split(|missing| !missing) {
                expected.add(burst.len() as u64);
            }
            let found = sequence.losses(true);
            assert_eq!((found.count, found.bursts), (expected.count, expected.bursts));
        }
    }

    #[test]
    fn old_gaps_are_given_up_and_still_counted() {
        let mut sequence = Sequence::default();
        for number in 0..100_000 {
            _ = sequence.arrive(3 * number);
        }
        assert!(sequence.gaps.len() < MAX_GAPS);
        assert_eq!((sequence.arrive(1), sequence.arrive(299_996)), (Arrival::TooLate, Arrival::Reordered));
        assert_eq!(sequence.losses(true).count, 2 * 99_999 - 1);
    }
}
