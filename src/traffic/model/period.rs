//! The laws (probability distributions) of ON and OFF periods, in whole slots, each with an exact mean and its residual
//! life.

use super::Lanes;
use super::math::{exp2, log2, log2_ratio, pow, round_within};
#[cfg(target_arch = "x86_64")]
use super::period_avx512::Curve;
#[cfg(target_arch = "x86_64")]
use super::period_avx512::{self};
use super::random::{dither, uniform};

/// Periods saturate at 2^51 slots, which is 12 years of OC-48c. A residual life has no finite mean.
const LONGEST: f64 = (1u64 << 51) as f64;

/// Periods drawn at once. The arrays of a block stay in the first-level cache.
pub(super) const BLOCK: usize = 512;

/// The length of a period, as a function of one random word.
pub(super) trait Period: Copy + Send + 'static {
    fn sample(&self, word: u64) -> u64;

    /// Turns each of up to [`BLOCK`] words into its period.
    #[inline(always)]
    fn sample_all(&self, words: &mut [u64]) {
        for word in words.iter_mut() {
            *word = self.sample(*word);
        }
    }

    /// Like [`Self::sample_all`], by the quickest way that `lanes` has.
    #[inline(always)]
    fn sample_in(&self, lanes: Lanes, words: &mut [u64]) {
        #[cfg(target_arch = "x86_64")]
        if let (Some(simd), Some(curve), (eights, [])) = (lanes.avx512(), self.curve(), words.as_chunks_mut()) {
            return period_avx512::sample_all(simd, &|word| self.sample(word), curve, eights);
        }
        self.sample_all(words);
    }

    /// The formula of [`Self::sample`], if it is one that can be estimated.
    #[cfg(target_arch = "x86_64")]
    fn curve(&self) -> Option<Curve> {
        None
    }

    /// What is left of the period that covers a slot picked at random, that slot included.
    fn residual(&self, word: u64) -> u64;
}

/// A Pareto variable, held between two whole numbers, then rounded up or down at random in
/// proportion, so that rounding leaves the mean alone.
///
/// With no upper bound this is the S distribution of Sousa-Vieira and others: floor(Pareto +
/// Uniform), given that it is at least 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pareto {
    alpha: f64,
    inverse_alpha: f64,
    log2_scale: f64,
    least: f64,
    most: f64,
    mean: f64,
}

impl Pareto {
    /// The law with tail index `alpha` in (1, 2) and this mean. `most` must be above the mean.
    pub fn new(alpha: f64, mean: f64, most: Option<f64>) -> Self {
        let least = least_for(mean);
        let with_scale = |scale: f64| Self {
            alpha,
            inverse_alpha: 1.0 / alpha,
            log2_scale: log2(scale),
            least,
            most: most.map_or(LONGEST, |most| most.min(LONGEST)),
            mean,
        };
        let plain = mean * (alpha - 1.0) / alpha;
        let unbounded = if plain >= least { plain } else { pow((mean - 1.0) * (alpha - 1.0), 1.0 / alpha) };
        let Some(most) = most else { return with_scale(unbounded) };

        // Cutting the tail lowers the mean, and a larger scale raises it again.
        let mut low = unbounded;
        let mut high = mean;
        for _ in 0..100 {
            let middle = (low + high) / 2.0;
            let (knee, tail) = with_scale(middle).knee();
            if knee + tail * (1.0 - pow(most / knee, 1.0 - alpha)) < mean {
                low = middle;
            } else {
                high = middle;
            }
        }
        with_scale(high)
    }

    /// The chance that a period is longer than `slots`, if it has no upper bound.
    pub fn survival(&self, slots: u64) -> f64 {
        let (knee, tail) = self.knee();
        let from = (slots as f64).max(knee);
        let to = (slots as f64 + 1.0).max(knee);
        let area = |from: f64| tail * (from / knee).powf(1.0 - self.alpha);
        (knee - slots as f64).clamp(0.0, 1.0) + (area(from) - area(to))
    }

    /// A law with the same chances above `slots`, in proportion, and little below.
    pub fn from(self, slots: u64) -> Self {
        if slots == 0 { self } else { Self { log2_scale: self.log2_scale.max(log2(slots as f64)), ..self } }
    }

    /// Where the survival function leaves 1, and the area under it from there if it had no bound.
    fn knee(&self) -> (f64, f64) {
        let scale = exp2(self.log2_scale);
        let knee = scale.max(self.least);
        (knee, knee * pow(scale / knee, self.alpha) / (self.alpha - 1.0))
    }
}

impl Period for Pareto {
    #[inline(always)]
    fn sample(&self, word: u64) -> u64 {
        let pareto = exp2(self.log2_scale - log2(uniform(word)) * self.inverse_alpha);
        round_within(pareto + dither(word), self.least, self.most)
    }

    /// Runs as two loops, since a single loop has too long a chain of operations for the processor to overlap.
    #[inline(always)]
    fn sample_all(&self, words: &mut [u64]) {
        let mut logs = [0.0; BLOCK];
        for (log, &word) in logs.iter_mut().zip(&*words) {
            *log = self.log2_scale - log2(uniform(word)) * self.inverse_alpha;
        }
        for (word, log) in words.iter_mut().zip(&logs) {
            *word = round_within(exp2(*log) + dither(*word), self.least, self.most);
        }
    }

    #[cfg(target_arch = "x86_64")]
    fn curve(&self) -> Option<Curve> {
        let Self { least, most, .. } = *self;
        Some(Curve { slope: -self.inverse_alpha, offset: self.log2_scale, is_exponent: true, least, most })
    }

    fn residual(&self, word: u64) -> u64 {
        // Invert the area under the survival function, and round up.
        let area = uniform(word) * self.mean;
        let (knee, tail) = self.knee();
        let left = (1.0 - (area - knee) / tail).max(f64::MIN_POSITIVE);
        let life = if area <= knee { area } else { knee * pow(left, 1.0 / (1.0 - self.alpha)) };
        round_within(life + 0.5, 1.0, self.most)
    }
}

/// The memoryless law.
#[derive(Clone, Copy, Debug)]
pub(super) struct Geometric {
    /// 1 / log2 of the chance of lasting another slot.
    scale: f64,
    least: f64,
}

impl Geometric {
    pub fn new(mean: f64) -> Self {
        let least = least_for(mean);
        let extra = mean - least;
        // The chance, extra / (1 + extra), is too close to 1 to be formed when `extra` is large.
        let log2_chance =
            if extra > 4.0 { log2_ratio(-1.0 / (2.0 * extra + 1.0)) } else { log2(extra / (1.0 + extra)) };
        Self { scale: 1.0 / log2_chance, least }
    }
}

impl Period for Geometric {
    #[inline(always)]
    fn sample(&self, word: u64) -> u64 {
        round_within(log2(uniform(word)) * self.scale + (self.least - 0.5), self.least, LONGEST)
    }

    #[cfg(target_arch = "x86_64")]
    fn curve(&self) -> Option<Curve> {
        let Self { scale, least } = *self;
        Some(Curve { slope: scale, offset: least - 0.5, is_exponent: false, least, most: LONGEST })
    }

    fn residual(&self, word: u64) -> u64 {
        Self { least: 1.0, ..*self }.sample(word)
    }
}

/// One of two geometric laws, chosen so that each covers half of the time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mixture {
    /// The chance of the law with the longer mean.
    chance: f64,
    long: Geometric,
    short: Geometric,
}

impl Mixture {
    /// Below this mean, the shorter law would have a mean under a slot.
    pub const LEAST_MEAN: f64 = 2.0;

    /// `scv` is the variance over the square of the mean, and at least 1.
    pub fn new(mean: f64, scv: f64) -> Self {
        let sum = (scv + 1.0) * mean + 1.0;
        let long = (sum + (sum * (sum - 2.0 * mean)).sqrt()) / 2.0;
        Self { chance: mean / 2.0 / long, long: Geometric::new(long), short: Geometric::new(sum - long) }
    }

    #[inline(always)]
    fn with_chance(&self, chance: f64, word: u64) -> u64 {
        // What is left of the uniform variable after the choice is uniform again.
        let u = uniform(word);
        let (rest, scale) = if u <= chance {
            (u * chance.recip(), self.long.scale)
        } else {
            ((u - chance) * (1.0 - chance).recip(), self.short.scale)
        };
        round_within(log2(rest) * scale + 0.5, 1.0, LONGEST)
    }
}

impl Period for Mixture {
    #[inline(always)]
    fn sample(&self, word: u64) -> u64 {
        self.with_chance(self.chance, word)
    }

    fn residual(&self, word: u64) -> u64 {
        self.with_chance(0.5, word)
    }
}

/// A period lasts at least a slot, unless its mean is too small for that.
fn least_for(mean: f64) -> f64 {
    if mean > 1.0 { 1.0 } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::Distribution;

    use super::*;
    use crate::traffic::model::Key;

    const DRAWS: u64 = 400_000;

    fn draws(draw: impl Fn(u64) -> u64) -> Vec<u64> {
        (0..DRAWS).map(|n| draw(Key::default().skip(n).word())).collect()
    }

    fn share_above(samples: &[u64], k: u64) -> f64 {
        samples.iter().filter(|&&s| s > k).count() as f64 / samples.len() as f64
    }

    #[test]
    fn pareto_is_the_s_distribution_drawn_by_rejection() {
        let mut rng = StdRng::seed_from_u64(1);
        for (alpha, mean) in [(1.4, 10.0), (1.2, 1.5), (1.8, 2.0), (1.1, 10.0f64)] {
            let plain = mean * (alpha - 1.0) / alpha;
            let scale = if plain >= 1.0 { plain } else { (alpha * (1.0 - 1.0 / mean)).powf(1.0 / (alpha - 1.0)) };
            let pareto = rand_distr::Pareto::new(scale, alpha).unwrap();
            let theirs: Vec<_> = std::iter::repeat_with(|| (pareto.sample(&mut rng) + rng.random::<f64>()) as u64)
                .filter(|&s| s >= 1)
                .take(DRAWS as usize)
                .collect();
            let law = Pareto::new(alpha, mean, None);
            let ours = draws(|word| law.sample(word));
            for k in [0, 1, 2, 3, 5, 10, 100] {
                let a = share_above(&ours, k);
                let b = share_above(&theirs, k);
                assert!(
                    (a - b).abs() <= 4.0 * (2.0 * b * (1.0 - b) / DRAWS as f64).sqrt(),
                    "{alpha} {mean} {k}: {a} {b}"
                );
            }
        }
    }

    /// The mean is as asked, and Pr[residual > k] is E[max(period − k, 0)] / mean.
    fn check_mean_and_residual(law: impl Period, mean: f64, most: u64) {
        let periods = draws(|word| law.sample(word));
        let residuals = draws(|word| law.residual(word));
        let excess = |k| periods.iter().map(|p| p.saturating_sub(k) as f64).sum::<f64>() / DRAWS as f64;
        assert!((excess(0) / mean - 1.0).abs() < 0.01, "mean {} for {mean}", excess(0));
        for k in [0, 1, 2, 5, 20, mean as u64] {
            assert!((share_above(&residuals, k) - excess(k) / mean).abs() < 0.01, "mean {mean}, k {k}");
        }
        assert!(periods.iter().chain(&residuals).all(|&p| p <= most));
    }

    #[test]
    fn a_bounded_pareto_keeps_its_mean() {
        for (alpha, mean, most) in [(1.2, 10.0, 100), (1.02, 1.5, 30), (1.8, 1000.0, 1001), (1.4, 0.3, 4)] {
            check_mean_and_residual(Pareto::new(alpha, mean, Some(most as f64)), mean, most);
        }
    }

    #[test]
    fn an_unbounded_pareto_has_its_mean() {
        for mean in [0.5, 1.5, 10.0, 1000.0] {
            check_mean_and_residual(Pareto::new(1.95, mean, None), mean, u64::MAX);
        }
    }

    #[test]
    fn a_mixture_has_its_mean_and_variance() {
        for (mean, scv) in [(28.0, 4.0), (2.0, 1.0), (67.2, 2.0)] {
            let law = Mixture::new(mean, scv);
            check_mean_and_residual(law, mean, u64::MAX);
            let square = draws(|word| law.sample(word).pow(2)).iter().sum::<u64>() as f64 / DRAWS as f64;
            assert!((square / (mean * mean * (1.0 + scv)) - 1.0).abs() < 0.03);
        }
    }

    #[test]
    fn a_geometric_has_its_mean() {
        for mean in [0.3, 1.0, 1.5, 40.0, 24_990.0, 1e13] {
            check_mean_and_residual(Geometric::new(mean), mean, u64::MAX);
        }
    }

    #[test]
    fn the_rarest_word_reaches_far_into_the_tail() {
        let law = Pareto::new(1.4, 10.0, None);
        let expected = 10.0 * 0.4 / 1.4 * 2f64.powf(53.0 / 1.4);
        assert!((law.sample(0) as f64 / expected - 1.0).abs() < 1e-9);
        assert_eq!(Pareto::new(1.02, 10.0, None).residual(u64::MAX), 1 << 51);
    }
}
