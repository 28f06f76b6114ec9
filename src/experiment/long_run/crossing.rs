//! The load at which the measured loss meets the target, with its interval.
//!
//! Near the target, the logarithm of the loss is close to a straight line in the logarithm of the load. The line is fitted
//! to the device's own rounds, so no model's slope comes into it. The interval has every load at which the line's 95% band
//! holds the target (Fieller, "Some Problems in Interval Estimation").

use crate::report::Round;
use crate::stats::{STANDARD_ERRORS, ratio};

/// The line is fitted to the rounds whose loss is within this factor of the target.
const NEAR: f64 = 6.0;
/// The curve bends if the rounds scatter about the line with this many times their own variance.
const BENT: f64 = 4.0;
const FEWEST_POINTS: usize = 3;
/// The line is trusted beyond its rounds for this share of their range.
const EXTRAPOLATION: f64 = 0.75;
/// The step of the search along the line, in the logarithm of the load.
const STEP: f64 = 2e-4;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Crossing {
    pub load: Option<f64>,
    /// A load that meets the target, and one that misses it, each with 97.5% confidence.
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// The slope of the line, if it clearly rises.
    pub slope: Option<f64>,
    pub rounds_on_line: usize,
}

/// A line through points of (log load, log loss).
struct Line {
    centre: (f64, f64),
    slope: f64,
    /// The variance of one point, the number of points, and the sum of their squared distances from the centre in x.
    variance: f64,
    points: f64,
    spread: f64,
    systematic_error: f64,
    unseen_loss: f64,
    is_bent: bool,
}

impl Round {
    pub(super) fn is_near(&self, target: f64) -> bool {
        (target / NEAR..=target * NEAR).contains(&self.loss_ratio)
    }
}

impl Crossing {
    pub fn of(rounds: &[Round], target: f64) -> Self {
        let counted = || rounds.iter().filter(|round| round.is_counted);
        let mut near: Vec<_> = counted().filter(|round| round.is_near(target)).collect();
        let distance = |round: &Round| (round.loss_ratio / target).ln().abs();
        near.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
        // Where the rounds are exact enough to show that the curve bends, the furthest are left out.
        while near.len() > FEWEST_POINTS && Line::through(&near).is_some_and(|line| line.is_bent) {
            near.pop();
        }
        let mut crossing = Self { rounds_on_line: near.len(), ..Self::default() };
        if let Some(line) = Line::through(&near) {
            let logs = || near.iter().map(|round| round.load.ln());
            let [least, most] = [logs().fold(f64::MAX, f64::min), logs().fold(f64::MIN, f64::max)];
            let trusted = least - EXTRAPOLATION * (most - least)..=most + EXTRAPOLATION * (most - least);
            let root = line.centre.0 + (target.ln() - line.centre.1) / line.slope;
            let outwards = |step: f64| {
                (0..).map(move |steps| root + step * f64::from(steps)).take_while(|log| trusted.contains(log))
            };
            crossing.slope = Some(line.slope);
            crossing.load = trusted.contains(&root).then_some(root.exp());
            crossing.low = outwards(-STEP).find(|&log| line.band(log)[1] < target).map(f64::exp);
            crossing.high = outwards(STEP).find(|&log| line.band(log)[0] > target).map(f64::exp);
        }
        // Where the line gives no bound, a single round may.
        let above = |load: f64| crossing.load.is_none_or(|estimate| load > estimate);
        let missing = counted().filter(|round| round.loss_interval()[0] > target && above(round.load));
        crossing.high = crossing.high.or(missing.map(|round| round.load).reduce(f64::min));
        let below = |load: f64| crossing.load.or(crossing.high).is_none_or(|bound| load < bound);
        let meeting = counted().filter(|round| round.loss_interval()[1] < target && below(round.load));
        crossing.low = crossing.low.or(meeting.map(|round| round.load).reduce(f64::max));
        crossing
    }
}

impl Line {
    /// The line of least squares, if it clearly rises. The rounds have equal effort, so their variances are pooled.
    fn through(rounds: &[&Round]) -> Option<Self> {
        let points = rounds.len() as f64;
        let mean = |value: &dyn Fn(&Round) -> f64| rounds.iter().map(|round| value(round)).sum::<f64>() / points;
        let variance = mean(&|round| round.relative_variance).ln_1p();
        let x = |round: &Round| round.load.ln();
        // The logarithm of an unbiased estimate is low by half its variance.
        let y = |round: &Round| round.loss_ratio.ln() + variance / 2.0;
        let centre = (mean(&x), mean(&y));
        let spread = points * mean(&|round| (x(round) - centre.0).powi(2));
        let slope = points * mean(&|round| (x(round) - centre.0) * (y(round) - centre.1)) / spread;
        let residuals = points * mean(&|round| (y(round) - centre.1 - slope * (x(round) - centre.0)).powi(2));
        // Scatter beyond the rounds' own errors may be a bend, which more rounds would not average out.
        let scatter = ratio(residuals, points - 2.0);
        let misfit = (scatter - variance).max(0.0).sqrt();
        let line = Self {
            centre,
            slope,
            variance,
            points,
            spread,
            systematic_error: mean(&|round| round.systematic_error) + misfit,
            is_bent: scatter > BENT * variance,
            unseen_loss: rounds.iter().map(|round| round.unseen_loss.recip()).sum::<f64>().recip(),
        };
        (spread > 0.0 && slope > STANDARD_ERRORS * (variance / spread).sqrt()).then_some(line)
    }

    /// The ends of the 95% interval of the loss ratio at this logarithm of a load.
    fn band(&self, log_load: f64) -> [f64; 2] {
        let distance = log_load - self.centre.0;
        let loss = (self.centre.1 + self.slope * distance).exp();
        let error = (self.variance * (self.points.recip() + distance * distance / self.spread)).sqrt();
        let factor = (STANDARD_ERRORS * error + self.systematic_error).exp();
        [loss / factor, loss * factor + self.unseen_loss]
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    fn round(load: f64, loss_ratio: f64, relative_variance: f64) -> Round {
        Round { load, loss_ratio, relative_variance, is_counted: true, unseen_loss: 1e-9, ..Round::default() }
    }

    #[test]
    fn the_interval_holds_the_root_of_a_noisy_power_law_95_times_in_100() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut holds = || {
            let rounds = [0.37, 0.43, 0.4, 0.365, 0.435].map(|load: f64| {
                let noise = (0.2 * rng.sample::<f64, _>(StandardNormal) - 0.02).exp();
                round(load, 1e-3 * (load / 0.4).powi(10) * noise, 0.04)
            });
            let Crossing { low, high, .. } = Crossing::of(&rounds, 1e-3);
            low.is_some_and(|low| low < 0.4) && high > Some(0.4)
        };
        let held = (0..1000).filter(|_| holds()).count();
        assert!((940..998).contains(&held), "{held}");
    }

    #[test]
    fn exact_rounds_on_a_bent_curve_give_an_interval_that_holds_its_root() {
        // An overloaded queue that serves 0.5 loses 30% at load 0.714.
        let rounds = [0.55, 0.99, 0.8, 0.57, 0.99, 0.66, 0.9].map(|load| round(load, 1.0 - 0.5 / load, 1e-5));
        let Crossing { low, high, .. } = Crossing::of(&rounds, 0.3);
        assert!(low.is_some_and(|low| low < 0.714) && high > Some(0.715), "{low:?} {high:?}");
    }

    #[test]
    fn a_loss_that_does_not_rise_with_load_gives_no_load() {
        let crossing = Crossing::of(&[0.1, 0.2, 0.4].map(|load| round(load, 2e-3, 0.01)), 1e-3);
        assert_eq!((crossing.load, crossing.low, crossing.high), (None, None, Some(0.1)));
    }
}
