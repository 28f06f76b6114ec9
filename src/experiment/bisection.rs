//! The highest value that passes, by bisection, as in the throughput test of RFC 2544. A value is a load, or the length
//! of a burst.

use crate::report::Verdict;

/// A bisection that is bounded by a void value cannot be conclusive, so it ends once it is within this share of that
/// value.
const RESOLUTION_BELOW_VOID: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub(super) struct Bisection {
    /// The highest value that passed, and the lowest that failed.
    pub passed: Option<f64>,
    pub failed: Option<f64>,
    /// A value below any that failed, at which every trial was void. The bisection goes on under it.
    pub void: Option<f64>,
    most: f64,
    /// The bisection ends when its bounds are `resolution` apart, or this share of the upper one if that is more.
    resolution: f64,
    relative_resolution: f64,
    /// Values to try first, as long as they are within the bounds.
    guesses: [Option<f64>; 4],
}

impl Bisection {
    pub fn new(most: f64, resolution: f64) -> Self {
        Self { passed: None, failed: None, void: None, most, resolution, relative_resolution: 0.0, guesses: [None; 4] }
    }

    #[must_use]
    pub fn or_within(self, relative_resolution: f64) -> Self {
        Self { relative_resolution, ..self }
    }

    /// Begins close on either side of where the answer is expected, and then further out. Two trials are enough if the
    /// guess is right, and a wrong one costs four at most.
    #[must_use]
    pub fn around(self, guess: f64) -> Self {
        let step = self.resolution_at(guess);
        Self { guesses: [-0.49, 0.49, -4.0, 4.0].map(|steps| Some(rounded(guess + steps * step))), ..self }
    }

    /// Whether a pass and a fail are within this many times the resolution.
    pub fn is_within(&self, resolutions: f64) -> bool {
        self.failed
            .is_some_and(|failed| failed - self.passed.unwrap_or(0.0) <= resolutions * self.resolution_at(failed))
    }

    fn resolution_at(&self, value: f64) -> f64 {
        self.resolution.max(self.relative_resolution * value)
    }

    pub fn next_value(&self) -> Option<f64> {
        let low = self.passed.unwrap_or(0.0);
        let guess_below = |high: f64| self.guesses.into_iter().flatten().find(|&guess| low < guess && guess < high);
        let Some(high) = self.void.or(self.failed) else {
            return guess_below(self.most).or((low < self.most).then_some(self.most));
        };
        let is_near_void = self.failed.is_none() && low >= (1.0 - RESOLUTION_BELOW_VOID) * high;
        let halfway = (!is_near_void).then(|| rounded(low.midpoint(high)));
        guess_below(high).or(halfway).filter(|_| high - low > self.resolution_at(high))
    }

    /// Takes the verdict at [`next_value`](Self::next_value).
    pub fn record(&mut self, verdict: Verdict) {
        let value = self.next_value();
        match verdict {
            Verdict::Pass => self.passed = value,
            Verdict::Fail => (self.failed, self.void) = (value, None),
            Verdict::Void => self.void = value,
        }
    }
}

/// Rounds to eight decimal places, so that a load reads the same in every report.
fn rounded(value: f64) -> f64 {
    (value * 1e8).round() / 1e8
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bisection at its end, and the number of its trials.
    fn finish(mut bisection: Bisection, device: f64, host: f64) -> (Bisection, u32) {
        let mut trials = 0;
        while let Some(load) = bisection.next_value() {
            let verdict = if load <= device { Verdict::Pass } else { Verdict::Fail };
            bisection.record(if load > host { Verdict::Void } else { verdict });
            trials += 1;
        }
        (bisection, trials)
    }

    #[test]
    fn void_trials_move_neither_bound() {
        for host in [1.0, 0.4] {
            let (found, _) = finish(Bisection::new(0.9, 0.001), 0.3, host);
            let (passed, failed) = found.passed.zip(found.failed).unwrap();
            assert!(found.void.is_none() && passed <= 0.3 && failed > 0.3 && failed - passed <= 0.001);
        }
        let (slow_host, _) = finish(Bisection::new(0.9, 0.001), 0.6, 0.4);
        assert!(slow_host.void.is_some() && slow_host.failed.is_none() && slow_host.passed <= Some(0.4));
    }

    #[test]
    fn a_good_guess_saves_trials_and_a_bad_one_changes_nothing() {
        for (guess, most_trials) in [(0.3001, 2), (0.05, 14), (0.89, 14)] {
            let (found, trials) = finish(Bisection::new(0.9, 0.001).around(guess), 0.3, 1.0);
            assert!(trials <= most_trials && (0.299..=0.3).contains(&found.passed.unwrap()), "{guess}: {trials}");
        }
    }

    #[test]
    fn a_relative_resolution_finds_a_value_far_below_the_first() {
        let (found, _) = finish(Bisection::new(1e6, 1.0).or_within(0.01), 300.0, 1e6);
        assert!((297.0..=300.0).contains(&found.passed.unwrap()));
    }

    #[test]
    fn it_ends_where_all_or_nothing_passes() {
        assert_eq!(
            [1.0, 0.0].map(|device| finish(Bisection::new(0.9, 0.001), device, 1.0).0.passed),
            [Some(0.9), None]
        );
    }
}
