//! Histograms of whole numbers: exact below 128, and within 1.6% above.
//!
//! The pacer keeps the same buckets in atomics, which is why they are laid out here.

use serde::{Deserialize, Serialize};

const MANTISSA_BITS: u32 = 6;

/// A histogram that stores only the buckets from the lowest to the highest value recorded.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Histogram {
    first: usize,
    counts: Vec<u64>,
    max: u64,
}

/// Each percentile is the top of its bucket, so none understates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Percentiles {
    pub p50: f64,
    pub p99: f64,
    pub p999: f64,
    pub max: f64,
}

impl Histogram {
    pub const BUCKETS: usize = Self::bucket(u64::MAX) + 1;

    #[inline]
    pub const fn bucket(value: u64) -> usize {
        let shift = (value | 1 << MANTISSA_BITS).ilog2() - MANTISSA_BITS;
        ((shift as usize) << MANTISSA_BITS) + (value >> shift) as usize
    }

    /// The lowest and highest value in a bucket.
    fn edges(bucket: usize) -> (u64, u64) {
        let shift = (bucket >> MANTISSA_BITS).saturating_sub(1);
        let lowest = ((bucket - (shift << MANTISSA_BITS)) as u64) << shift;
        (lowest, lowest + ((1 << shift) - 1))
    }

    /// The highest value that shares a bucket with this one.
    #[inline]
    pub fn top_of(value: u64) -> u64 {
        Self::edges(Self::bucket(value)).1
    }

    /// Builds a histogram from the count of every bucket, and the largest value.
    pub fn from_buckets(counts: Vec<u64>, max: u64) -> Self {
        Self { first: 0, counts, max }
    }

    #[inline]
    pub fn record(&mut self, value: u64) {
        self.add(value, 1);
    }

    pub fn merge(&mut self, other: &Self) {
        for ((_, highest), count) in other.filled() {
            self.add(highest.min(other.max), count);
        }
    }

    #[inline]
    pub fn add(&mut self, value: u64, count: u64) {
        let bucket = Self::bucket(value);
        if bucket.wrapping_sub(self.first) >= self.counts.len() {
            self.widen(bucket);
        }
        self.counts[bucket - self.first] += count;
        self.max = self.max.max(value);
    }

    #[cold]
    fn widen(&mut self, bucket: usize) {
        if self.counts.is_empty() {
            self.first = bucket;
        }
        self.counts.splice(..0, std::iter::repeat_n(0, self.first.saturating_sub(bucket)));
        self.first = self.first.min(bucket);
        self.counts.resize(self.counts.len().max(bucket - self.first + 1), 0);
    }

    /// What was recorded after `earlier`, which is an older copy of this one.
    pub fn since(&self, earlier: &Self) -> Self {
        let before = |bucket: usize| earlier.counts.get(bucket.wrapping_sub(earlier.first)).copied().unwrap_or(0);
        let counts = (self.first..).zip(&self.counts).map(|(bucket, count)| count - before(bucket)).collect();
        Self { counts, ..*self }
    }

    pub fn count(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// The number of values in the buckets that end at or below `bound`.
    pub fn count_up_to(&self, bound: u64) -> u64 {
        self.filled().filter(|&((_, highest), _)| highest <= bound).map(|(_, count)| count).sum()
    }

    /// The percentiles, each divided by `unit`. `None` if nothing was recorded.
    pub fn percentiles(&self, unit: f64) -> Option<Percentiles> {
        Percentiles::of(self.tops(), unit)
    }

    /// The highest value of each filled bucket, and its count.
    pub fn tops(&self) -> impl Iterator<Item = (f64, u64)> + Clone {
        self.filled().map(|((lowest, highest), count)| (highest.min(self.max.max(lowest)) as f64, count))
    }

    fn filled(&self) -> impl DoubleEndedIterator<Item = ((u64, u64), u64)> + Clone {
        let filled = self.counts.iter().enumerate().filter(|&(_, &count)| count > 0);
        filled.map(|(index, &count)| (Self::edges(self.first + index), count))
    }
}

/// A histogram for delays between two clocks, which may be negative.
#[derive(Clone, Debug, Default)]
pub(crate) struct SignedHistogram {
    negative: Histogram,
    positive: Histogram,
}

impl SignedHistogram {
    #[inline]
    pub fn add(&mut self, value: i64, count: u64) {
        if value < 0 { &mut self.negative } else { &mut self.positive }.add(value.unsigned_abs(), count);
    }

    pub fn merge(&mut self, other: &Self) {
        self.negative.merge(&other.negative);
        self.positive.merge(&other.positive);
    }

    /// The mean, divided by `unit`. Each value counts as the middle of its bucket.
    pub fn mean(&self, unit: f64) -> Option<f64> {
        let sum = |half: &Histogram| -> f64 {
            half.filled().map(|((lowest, highest), count)| lowest.midpoint(highest) as f64 * count as f64).sum()
        };
        let count = self.negative.count() + self.positive.count();
        (count > 0).then(|| (sum(&self.positive) - sum(&self.negative)) / count as f64 / unit)
    }

    pub fn percentiles(&self, unit: f64) -> Option<Percentiles> {
        let negative = self.negative.filled().rev().map(|((lowest, _), count)| (-(lowest as f64), count));
        Percentiles::of(negative.chain(self.positive.tops()), unit)
    }
}

impl Percentiles {
    /// Takes the higher of each pair of percentiles, so none understates the percentile of both sets together.
    #[must_use]
    pub fn highest(self, other: Self) -> Self {
        Self {
            p50: self.p50.max(other.p50),
            p99: self.p99.max(other.p99),
            p999: self.p999.max(other.p999),
            max: self.max.max(other.max),
        }
    }

    fn of(rising: impl Iterator<Item = (f64, u64)> + Clone, unit: f64) -> Option<Self> {
        let total: u64 = rising.clone().map(|(_, count)| count).sum();
        let at = |thousandths: u128| {
            let rank = (u128::from(total) * thousandths).div_ceil(1000);
            let mut seen = 0;
            let (value, _) = rising.clone().find(|&(_, count)| {
                seen += u128::from(count);
                seen >= rank
            })?;
            Some(value / unit)
        };
        Some(Self { p50: at(500)?, p99: at(990)?, p999: at(999)?, max: at(1000)? })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn buckets_tile_the_numbers() {
        let mut next = 0;
        for bucket in 0..Histogram::BUCKETS {
            let (lowest, highest) = Histogram::edges(bucket);
            assert_eq!((lowest, Histogram::bucket(lowest), Histogram::bucket(highest)), (next, bucket, bucket));
            next = highest.wrapping_add(1);
        }
        assert_eq!(next, 0);
    }

    #[test]
    fn percentiles_are_those_of_the_sorted_values() {
        let mut rng = StdRng::seed_from_u64(1);
        for shift in [0, 3_000_000] {
            let mut values: Vec<i64> = (0..10_000).map(|_| rng.random_range(0..2000i64).pow(2) - shift).collect();
            let mut histogram = SignedHistogram::default();
            for &value in &values {
                histogram.add(value, 1);
            }
            values.sort();
            let found = histogram.percentiles(1.0).unwrap();
            for (found, rank) in [(found.p50, 5000), (found.p99, 9900), (found.p999, 9990)] {
                let exact = values[rank - 1] as f64;
                assert!(found >= exact && found - exact <= exact.abs() / 64.0, "{found} for {exact}");
            }
            assert_eq!(found.max, values[9999] as f64);
        }
        assert_eq!(Histogram::default().percentiles(1.0), None);
    }

    #[test]
    fn since_gives_only_the_later_values() {
        let mut histogram = Histogram::default();
        histogram.record(100);
        let earlier = histogram.clone();
        histogram.record(5);
        let later = histogram.since(&earlier);
        assert_eq!((later.count(), later.count_up_to(5), later.percentiles(1.0).unwrap().max), (1, 1, 5.0));
    }
}
