//! A histogram of how far values lie above the least of them all, which is not known until the end.
//!
//! Level n has buckets 2^n wide, at multiples of that width, and holds the 128 of them from the least value up. When a
//! new least value comes, the buckets that are now too far above it join wider ones. The wider buckets contain them
//! exactly, so no rounding adds up, and a bucket is never wider than 1.6% of its distance from the least.

use super::Histogram;

const BUCKETS: u64 = 128;
/// Values below the least are held until there are this many, so that the buckets move once for all of them.
const MOST_HELD: usize = 256;

#[derive(Clone, Debug, Default)]
pub(crate) struct Variation {
    least: u64,
    most: u64,
    /// Bucket k of a level is at index k modulo [`BUCKETS`].
    levels: Vec<[u64; BUCKETS as usize]>,
    /// For each level, a bit for each index that has a count. A delay that keeps falling then needs no search.
    filled: Vec<u128>,
    /// Values below `least` that are in no bucket yet, with their counts.
    held: Vec<(u64, u64)>,
}

impl Variation {
    #[inline]
    pub fn add(&mut self, value: i64, count: u64) {
        // Maps signed values to unsigned ones in the same order.
        let value = value.abs_diff(i64::MIN);
        if self.levels.is_empty() {
            self.least = value;
        }
        self.most = self.most.max(value);
        if value < self.least { self.hold(value, count) } else { self.add_to_bucket(value, count) }
    }

    /// The histogram of each value less the least value. The maximum is exact.
    pub fn histogram(&self) -> Histogram {
        if !self.held.is_empty() {
            let mut whole = self.clone();
            whole.take_in_held();
            return whole.histogram();
        }
        let mut histogram = Histogram::default();
        let mut largest_is_in = false;
        for (level, counts) in self.levels.iter().enumerate() {
            let first = self.least >> level;
            for bucket in first..=first.saturating_add(BUCKETS - 1) {
                let mut count = counts[(bucket % BUCKETS) as usize];
                if count > 0 && bucket == self.most >> level && !largest_is_in {
                    largest_is_in = true;
                    histogram.record(self.most - self.least);
                    count -= 1;
                }
                if count > 0 {
                    histogram.add((bucket << level).saturating_sub(self.least), count);
                }
            }
        }
        histogram
    }

    #[inline]
    fn add_to_bucket(&mut self, value: u64, count: u64) {
        let finest = ((value - self.least) | (BUCKETS / 2)).ilog2() - (BUCKETS / 2).ilog2();
        let level = finest as usize + usize::from((value >> finest) - (self.least >> finest) >= BUCKETS);
        if level >= self.levels.len() {
            self.levels.resize(level + 1, [0; _]);
            self.filled.resize(level + 1, 0);
        }
        let index = (value >> level) % BUCKETS;
        self.levels[level][index as usize] += count;
        self.filled[level] |= 1 << index;
    }

    fn hold(&mut self, value: u64, count: u64) {
        match self.held.last_mut() {
            Some((last, total)) if *last == value => *total += count,
            _ => self.held.push((value, count)),
        }
        if self.held.len() == MOST_HELD {
            self.take_in_held();
        }
    }

    fn take_in_held(&mut self) {
        let held = std::mem::take(&mut self.held);
        self.lower_least_to(held.iter().map(|&(value, _)| value).min().unwrap_or(self.least));
        for (value, count) in held {
            self.add_to_bucket(value, count);
        }
    }

    #[cold]
    fn lower_least_to(&mut self, least: u64) {
        let before = std::mem::replace(&mut self.least, least);
        // In wider levels, the least stays in its bucket.
        let levels_moved = (u64::BITS - (before ^ least).leading_zeros()) as usize;
        // From the widest down, so that a level has made room before it takes buckets in.
        for level in (0..self.levels.len().min(levels_moved)).rev() {
            if self.filled[level] == 0 {
                continue;
            }
            let first = before >> level;
            let still_near = BUCKETS.saturating_sub(first - (least >> level));
            let from_first = self.filled[level].rotate_right((first % BUCKETS) as u32);
            let mut too_far = from_first.checked_shr(still_near as u32).unwrap_or(0);
            while too_far != 0 {
                let bucket = first + still_near + u64::from(too_far.trailing_zeros());
                too_far &= too_far - 1;
                self.filled[level] &= !(1 << (bucket % BUCKETS));
                let count = std::mem::take(&mut self.levels[level][(bucket % BUCKETS) as usize]);
                self.add_to_bucket(bucket << level, count);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_agrees_with_sorting_however_the_values_move() {
        let mut rng = StdRng::seed_from_u64(1);
        let shapes: [fn(i64) -> i64; 6] = [
            |_| 0,
            |step| step * 977,
            |step| -step * 977,
            |step| if step < 3 { 500_000_000 } else { 0 },
            |step| if step < 15_000 { 500_000_000 } else { 0 },
            |step| (step - 10_000).pow(2),
        ];
        for shape in shapes {
            for offset in [0, -3_600_000_000_000, 1 << 60] {
                let mut values: Vec<_> =
                    (0..20_000).map(|step| offset + shape(step) + rng.random_range(0..9000)).collect();
                let mut variation = Variation::default();
                for &value in &values {
                    variation.add(value, 1);
                }
                values.sort();
                let histogram = variation.histogram();
                let found = histogram.percentiles(1.0).unwrap();
                for (found, rank) in [(found.p50, 10_000), (found.p99, 19_800), (found.p999, 19_980)] {
                    let exact = (values[rank - 1] - values[0]) as f64;
                    assert!((found - exact).abs() <= 0.016 * exact, "{found} for {exact}");
                }
                assert_eq!((found.max, histogram.count()), ((values[19_999] - values[0]) as f64, 20_000));
            }
        }
    }

    #[test]
    fn the_extremes_fit() {
        let mut variation = Variation::default();
        for value in [i64::MAX, i64::MAX - 1, 0, i64::MIN, i64::MAX] {
            variation.add(value, 1);
        }
        let histogram = variation.histogram();
        assert_eq!((histogram.count(), histogram.percentiles(1.0).unwrap().max), (5, u64::MAX as f64));
    }
}
