//! The tail index of burst lengths, by Hill's estimator on the longest √n of n bursts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::Serialize;

/// The most lengths that are kept, which is enough for 10^8 bursts.
const KEPT: usize = 10_001;
/// With fewer bursts, the longest are not yet a tail.
const MIN_BURSTS: u64 = 400;

#[derive(Debug, Default)]
pub(crate) struct Longest {
    lengths: BinaryHeap<Reverse<u64>>,
    bursts: u64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Tail {
    /// α, where the share of bursts longer than x falls as x^−α.
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
    pub bursts: u64,
    pub bursts_used: usize,
}

impl Longest {
    /// Records a burst's length. A length of 0 is no burst.
    pub fn add(&mut self, length: u64) {
        self.bursts += u64::from(length > 0);
        if self.lengths.len() < KEPT {
            self.lengths.extend((length > 0).then_some(Reverse(length)));
        } else if let Some(mut shortest) = self.lengths.peek_mut().filter(|shortest| shortest.0 < length) {
            shortest.0 = length;
        }
    }

    pub fn tail(self) -> Option<Tail> {
        let used = (self.bursts.isqrt() as usize).min(KEPT - 1);
        let longest = self.lengths.into_sorted_vec();
        let threshold = longest.get(used).filter(|_| self.bursts >= MIN_BURSTS)?.0 as f64;
        let estimate =
            used as f64 / longest[..used].iter().map(|length| (length.0 as f64 / threshold).ln()).sum::<f64>();
        let spread = 1.96 * estimate / (used as f64).sqrt();
        estimate.is_finite().then_some(Tail {
            estimate,
            low: estimate - spread,
            high: estimate + spread,
            bursts: self.bursts,
            bursts_used: used,
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_finds_a_pareto_index_and_none_for_equal_bursts() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut pareto = Longest::default();
        let mut equal = Longest::default();
        for _ in 0..1_000_000 {
            pareto.add(rng.sample(rand_distr::Pareto::new(10.0, 1.4).unwrap()) as u64);
            equal.add(7);
        }
        let tail = pareto.tail().unwrap();
        assert!((tail.estimate - 1.4).abs() < 0.13 && tail.bursts_used == 1000 && equal.tail().is_none(), "{tail:?}");
    }
}
