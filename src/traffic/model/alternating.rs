//! Single ON/OFF sources with a choice of laws (probability distributions) for their periods, for the queueing models.

use super::period::{Geometric, Mixture, Pareto, Period};
use super::random::uniform;
use super::{Key, Lanes};

/// The number of periods of each kind that are drawn at once.
const BLOCK: usize = 32;

/// The law of a period, and its mean in slots.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Law {
    Geometric {
        mean: f64,
    },
    /// A mixture of two geometric laws, with this squared coefficient of variation.
    Mixture {
        mean: f64,
        scv: f64,
    },
    Pareto {
        mean: f64,
        alpha: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Alternating {
    pub on: Law,
    pub off: Law,
}

/// A running ON/OFF source.
pub(crate) struct Switching {
    pub on: bool,
    /// The first slot of the source's next period.
    until: u64,
    /// The law of the next period and of the one after, and the periods drawn of each.
    laws: [Sampler; 2],
    periods: [[u64; BLOCK]; 2],
    used: usize,
    key: Key,
    lanes: Lanes,
}

#[derive(Clone, Copy)]
pub(crate) struct Sampler(Kind);

#[derive(Clone, Copy)]
enum Kind {
    Geometric(Geometric),
    Mixture(Mixture),
    Pareto(Pareto),
}

impl Alternating {
    pub fn share_on(&self) -> f64 {
        self.on.mean() / (self.on.mean() + self.off.mean())
    }

    /// The source with this number, in equilibrium at slot 0.
    pub fn source(&self, key: Key, number: u32, lanes: Lanes) -> Switching {
        let key = key.child(number.into());
        let on = uniform(key.word()) < self.share_on();
        let laws = [self.on.sampler(), self.off.sampler()];
        let [now, next] = if on { laws } else { [laws[1], laws[0]] };
        let until = now.residual(key.skip(1).word());
        Switching { on, until, laws: [next, now], periods: [[0; BLOCK]; 2], used: 2 * BLOCK, key: key.skip(2), lanes }
    }
}

impl Switching {
    /// Calls `each` with the slot and the new state of every switch before `end`.
    #[inline]
    pub fn switch_until(&mut self, end: u64, mut each: impl FnMut(u64, bool)) {
        // Copies stay in registers.
        let mut until = self.until;
        let mut on = self.on;
        let mut used = self.used;
        while until < end {
            if used == 2 * BLOCK {
                self.refill();
                used = 0;
            }
            each(until, !on);
            until += self.periods[used % 2][used / 2 % BLOCK];
            on = !on;
            used += 1;
        }
        self.until = until;
        self.on = on;
        self.used = used;
    }

    /// Whether the source is ON in `slot`. Successive calls must not go back in time.
    #[inline]
    pub fn is_on_in(&mut self, slot: u64) -> bool {
        if self.until <= slot {
            self.switch_until(slot + 1, |_, _| ());
        }
        self.on
    }

    #[inline(never)]
    fn refill(&mut self) {
        #[inline(always)]
        fn fill(law: impl Period, key: Key, periods: &mut [u64; BLOCK]) {
            for (word, period) in (0..).zip(periods) {
                *period = law.sample(key.skip(word).word());
            }
        }
        for (law, periods) in self.laws.into_iter().zip(&mut self.periods) {
            let key = self.key;
            self.lanes.run(
                #[inline(always)]
                || match law.0 {
                    Kind::Geometric(law) => fill(law, key, periods),
                    Kind::Mixture(law) => fill(law, key, periods),
                    Kind::Pareto(law) => fill(law, key, periods),
                },
            );
            self.key = key.skip(BLOCK as u64);
        }
    }
}

impl Law {
    pub fn mean(self) -> f64 {
        let (Self::Geometric { mean } | Self::Mixture { mean, .. } | Self::Pareto { mean, .. }) = self;
        mean
    }

    /// This law with another mean. A mixture too short to exist is geometric.
    pub fn with_mean(self, mean: f64) -> Self {
        match self {
            Self::Mixture { scv, .. } if mean >= Mixture::LEAST_MEAN => Self::Mixture { mean, scv },
            Self::Pareto { alpha, .. } => Self::Pareto { mean, alpha },
            _ => Self::Geometric { mean },
        }
    }

    /// The chance that a Pareto period is longer than each of the first `count` lengths from 0.
    pub fn survivals(mean: f64, alpha: f64, count: usize) -> Vec<f64> {
        let law = Pareto::new(alpha, mean, None);
        (0..count as u64).map(|slots| law.survival(slots)).collect()
    }

    pub fn sampler(self) -> Sampler {
        Sampler(match self {
            Self::Geometric { mean } => Kind::Geometric(Geometric::new(mean)),
            Self::Mixture { mean, scv } => Kind::Mixture(Mixture::new(mean, scv)),
            Self::Pareto { mean, alpha } => Kind::Pareto(Pareto::new(alpha, mean, None)),
        })
    }
}

impl Sampler {
    #[inline]
    pub fn sample(&self, word: u64) -> u64 {
        match &self.0 {
            Kind::Geometric(law) => law.sample(word),
            Kind::Mixture(law) => law.sample(word),
            Kind::Pareto(law) => law.sample(word),
        }
    }

    fn residual(&self, word: u64) -> u64 {
        match &self.0 {
            Kind::Geometric(law) => law.residual(word),
            Kind::Mixture(law) => law.residual(word),
            Kind::Pareto(law) => law.residual(word),
        }
    }
}
