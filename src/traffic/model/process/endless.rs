//! FGN and F-ARIMA without end and in fixed memory, as a sum of AR(1) terms.
//!
//! Blocks from a Fourier method cannot be chained, since nothing links one to the next. But the
//! autocorrelation of F-ARIMA(0, d, 0) is exactly a mixture of exp(−s × lag) over rates s, with density
//! exp(−ds) (1 − exp(−s))^(−2d) / B(d, 1 − 2d). FGN is white noise plus the sum of two neighbours of such
//! a mixture, with density tanh²(s/2) s^(−2H−1) / 2Γ(−2H). Rates a factor of [`RATIO`] apart give either
//! integral to within 1% at every lag. Each term starts in equilibrium and moves at every sample, so there
//! is no seam.

use libm::tgamma;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::arma::Filter;
use super::{Family, Gaussian};
use crate::traffic::model::Key;

const RATIO: f64 = 4.0;
/// The longest time constant, in samples. Slower terms are drawn once, and stay as they are.
const LONGEST: f64 = (1u64 << 46) as f64;
/// A term with a higher rate keeps too little of its past to be told from white noise.
const WHITE_FROM: f64 = 12.0;
/// A term with a lower rate sums so many steps that it is Gaussian though each is ±1, which takes one
/// random bit. Its excess kurtosis is 4 times its rate.
const COINS_BELOW: f64 = 1.0 / 200.0;
/// Enough lanes for the terms from [`COINS_BELOW`] to [`LONGEST`].
const SLOW_TERMS: usize = 20;

pub(crate) struct Endless {
    rng: Xoshiro256PlusPlus,
    fast: Vec<Term>,
    /// The fields of [`Term`] for the slow terms, as arrays.
    keep: [f64; SLOW_TERMS],
    step: [f64; SLOW_TERMS],
    slow: [f64; SLOW_TERMS],
    constant: f64,
    /// For FGN: the mixture's last value, and the deviation of the noise that is added.
    pair: Option<(f64, f64)>,
    filter: Filter,
    scale: f64,
}

struct Term {
    keep: f64,
    step: f64,
    value: f64,
}

/// The rate and variance of each term.
pub(super) struct Mixture {
    family: Family,
    terms: Vec<(f64, f64)>,
    /// The variances of the constant, and of the white noise that FGN adds.
    constant: f64,
    noise: f64,
}

impl Endless {
    /// Starts the process. A `reach`, in samples, is the longest time constant, and nothing is slower.
    pub fn new(process: &Gaussian, reach: Option<f64>, key: Key) -> Self {
        let mixture = Mixture::new(process, reach);
        let mut rng = key.rng();
        let warm_up = process.arma.memory();
        let covariances: Vec<_> = (0..=warm_up).map(|lag| mixture.covariance(lag as f64)).collect();
        let mut draw = |variance: f64| variance.sqrt() * rng.sample::<f64, _>(StandardNormal);
        let mut term = |&(rate, variance): &(f64, f64)| {
            let keep = (-rate).exp();
            Term { keep, step: (variance * (1.0 - keep) * (1.0 + keep)).sqrt(), value: draw(variance) }
        };
        let (slow, fast) = mixture.terms.split_at(mixture.terms.partition_point(|&(rate, _)| rate < COINS_BELOW));
        let slow: Vec<_> = slow.iter().map(&mut term).collect();
        let fast = fast.iter().map(&mut term).collect();
        let lanes = |field: fn(&Term) -> f64| std::array::from_fn(|lane| slow.get(lane).map_or(0.0, field));
        let mut endless = Self {
            constant: draw(mixture.constant),
            rng,
            fast,
            keep: lanes(|term| term.keep),
            step: lanes(|term| term.step),
            slow: lanes(|term| term.value),
            pair: (process.family == Family::Fgn).then(|| (0.0, mixture.noise.sqrt())),
            filter: process.arma.filter(),
            scale: process.arma.deviation(&covariances).recip(),
        };
        for _ in 0..=warm_up {
            _ = endless.sample();
        }
        endless
    }

    #[inline]
    pub fn sample(&mut self) -> f64 {
        /// The sign bits that each value of four coins gives.
        const SIGNS: [[u64; 4]; 16] = {
            let mut signs = [[0; 4]; 16];
            let mut bit = 0;
            while bit < 64 {
                signs[bit / 4][bit % 4] = ((bit / 4) as u64 >> (bit % 4)) << 63;
                bit += 1;
            }
            signs
        };
        let coins = self.rng.next_u64();
        let mut sums = [0.0; 4];
        for group in 0..SLOW_TERMS / 4 {
            for (lane, sign) in SIGNS[(coins >> (4 * group)) as usize % 16].into_iter().enumerate() {
                let at = 4 * group + lane;
                self.slow[at] = self.keep[at] * self.slow[at] + f64::from_bits(self.step[at].to_bits() ^ sign);
                sums[lane] += self.slow[at];
            }
        }
        let mut sum = self.constant + (sums[0] + sums[2]) + (sums[1] + sums[3]);
        for term in &mut self.fast {
            term.value = term.keep * term.value + term.step * self.rng.sample::<f64, _>(StandardNormal);
            sum += term.value;
        }
        if let Some((last, noise)) = &mut self.pair {
            sum += std::mem::replace(last, sum) + *noise * self.rng.sample::<f64, _>(StandardNormal);
        }
        self.scale * self.filter.next(sum)
    }
}

impl Mixture {
    pub fn new(process: &Gaussian, reach: Option<f64>) -> Self {
        let hurst = process.hurst;
        let d = process.hurst - 0.5;
        let variance = |rate: f64| {
            let density = match process.family {
                Family::Fgn => (rate / 2.0).tanh().powi(2) * rate.powf(-2.0 * hurst - 1.0) / 2.0 / tgamma(-2.0 * hurst),
                Family::Farima => {
                    let beta = tgamma(d) * tgamma(1.0 - 2.0 * d) / tgamma(1.0 - d);
                    (-d * rate).exp() * (-(-rate).exp_m1()).powf(-2.0 * d) / beta
                }
            };
            density * rate * RATIO.ln()
        };
        let slowest = reach.map_or(LONGEST, |reach| reach.clamp(1.0, LONGEST)).recip();
        let rates = std::iter::successors(Some(slowest), |rate| Some(rate * RATIO));
        let mut terms: Vec<_> =
            rates.clone().take_while(|&rate| rate < WHITE_FROM).map(|at| (at, variance(at))).collect();
        // Towards zero the variances fall as a power of the rate, so their sum is geometric.
        let slower = |rate: f64| variance(rate) / (RATIO.powf(2.0 - 2.0 * hurst) - 1.0);
        let near: f64 = (1..=16).map(|step| variance(slowest / RATIO.powi(step))).sum();
        let constant = near + slower(slowest / RATIO.powi(16));
        let white = rates.skip(terms.len()).take(30).map(variance).sum();
        terms.push((f64::MAX, if process.family == Family::Fgn { white } else { 0.0 }));

        let mut mixture = Self { family: process.family, terms, constant, noise: 0.0 };
        let rest = (1.0 - mixture.covariance(0.0)).max(0.0);
        match (process.family, mixture.terms.last_mut()) {
            (Family::Farima, Some((_, white))) => *white = rest,
            _ => mixture.noise = rest,
        }
        Self { constant: if reach.is_some() { 0.0 } else { constant }, ..mixture }
    }

    /// The covariance at `lag`, before the ARMA filter.
    pub fn covariance(&self, lag: f64) -> f64 {
        let of_terms = |lag: f64| {
            self.constant + self.terms.iter().map(|(rate, variance)| variance * (-rate * lag.abs()).exp()).sum::<f64>()
        };
        match self.family {
            Family::Farima => of_terms(lag),
            Family::Fgn => {
                of_terms(lag - 1.0) + 2.0 * of_terms(lag) + of_terms(lag + 1.0) + self.noise * f64::from(lag == 0.0)
            }
        }
    }
}
