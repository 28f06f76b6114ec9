//! The highest load that passes, by bisection, as in the throughput test of RFC 2544.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Pass,
    Fail,
    /// The trial says nothing of the device.
    Void,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Search {
    /// The highest load that passed, and the lowest that failed.
    pub load: Option<f64>,
    pub load_failed: Option<f64>,
    /// A load below any that failed, at which every trial was void. The search goes on under it.
    pub load_void: Option<f64>,
    #[serde(skip)]
    plan: (f64, f64, u32),
    #[serde(skip)]
    voids: u32,
    /// Loads to try first, as long as they are within the bounds.
    #[serde(skip)]
    guesses: [Option<f64>; 4],
}

impl Search {
    /// A void trial is made again up to `retries` times.
    pub fn new(most: f64, resolution: f64, retries: u32) -> Self {
        Self {
            load: None,
            load_failed: None,
            load_void: None,
            plan: (most, resolution, retries),
            voids: 0,
            guesses: [None; 4],
        }
    }

    /// Begins on either side of where the answer is expected, `near` and then `far` from it. If the guess is wrong,
    /// that costs four trials at most.
    #[must_use]
    pub fn around(self, guess: f64, near: f64, far: f64) -> Self {
        let guesses = [-near, near, -far, far].map(|offset| Some(((guess + offset) * 1e8).round() / 1e8));
        Self { guesses, ..self }
    }

    pub fn next_load(&self) -> Option<f64> {
        let (most, resolution, _) = self.plan;
        let low = self.load.unwrap_or(0.0);
        let guess_below = |high: f64| self.guesses.into_iter().flatten().find(|&guess| low < guess && guess < high);
        match self.load_void.or(self.load_failed) {
            None => guess_below(most).or((low < most).then_some(most)),
            Some(high) => {
                (high - low > resolution).then(|| guess_below(high).unwrap_or((low.midpoint(high) * 1e8).round() / 1e8))
            }
        }
    }

    /// Whether the next load is one of those that it begins with.
    pub fn has_guess_left(&self) -> bool {
        self.next_load().is_some_and(|load| self.guesses.contains(&Some(load)))
    }

    /// Of a trial at [`next_load`](Self::next_load).
    pub fn record(&mut self, verdict: Verdict) {
        let load = self.next_load();
        let voids = std::mem::take(&mut self.voids);
        match verdict {
            Verdict::Pass => self.load = load,
            Verdict::Fail => (self.load_failed, self.load_void) = (load, None),
            Verdict::Void if voids < self.plan.2 => self.voids = voids + 1,
            Verdict::Void => self.load_void = load,
        }
    }

    /// Whether it is over, and what bounds the result is the device or the highest load to try.
    pub fn is_conclusive(&self) -> bool {
        self.next_load().is_none() && self.load_void.is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(device: f64, mut is_void: impl FnMut(f64) -> bool) -> Search {
        let mut search = Search::new(0.9, 0.001, 2);
        while let Some(load) = search.next_load() {
            let verdict = if load <= device { Verdict::Pass } else { Verdict::Fail };
            search.record(if is_void(load) { Verdict::Void } else { verdict });
        }
        search
    }

    #[test]
    fn void_trials_move_neither_bound() {
        let mut trial = 0;
        let flaky = |_| {
            trial += 1;
            trial % 3 > 0
        };
        for found in [search(0.3, |_| false), search(0.3, flaky), search(0.3, |load| load > 0.4)] {
            let passed = found.load.unwrap();
            let failed = found.load_failed.unwrap();
            assert!(found.is_conclusive() && passed <= 0.3 && failed > 0.3 && failed - passed <= 0.001);
        }
        let slow_host = search(0.6, |load| load > 0.4);
        assert!(!slow_host.is_conclusive() && slow_host.load_failed.is_none() && slow_host.load <= Some(0.4));
    }

    #[test]
    fn a_good_guess_saves_trials_and_a_bad_one_changes_nothing() {
        for (guess, most_trials) in [(0.3001, 2), (0.05, 14), (0.89, 14)] {
            let mut search = Search::new(0.9, 0.001, 0).around(guess, 0.00049, 0.004);
            let mut trials = 0;
            while let Some(load) = search.next_load() {
                search.record(if load <= 0.3 { Verdict::Pass } else { Verdict::Fail });
                trials += 1;
            }
            assert!(trials <= most_trials && (0.299..=0.3).contains(&search.load.unwrap()), "{guess}: {trials}");
        }
    }

    #[test]
    fn it_ends_where_all_or_nothing_passes() {
        assert_eq!([1.0, 0.0].map(|device| search(device, |_| false).load), [Some(0.9), None]);
    }
}
