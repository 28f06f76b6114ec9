//! Where a fit to the log-scale diagram starts, and the 95% interval for H.
//!
//! A line through the diagram has two biases, and its jackknife sees neither.
//!
//! - Fine octaves show short-range structure, which *bends* the diagram: a line from one octave on gives another H
//!   than a line from the next. The bend dies away geometrically, so what is left of it is worked out from the finer
//!   octaves and taken off. The interval is that of the corrected line, with the error of the correction in it, as in
//!   Calonico, Cattaneo and Titiunik, "Robust Nonparametric Confidence Intervals for Regression-Discontinuity Designs".
//! - Where bursts have heavy tails, most traces hold fewer long ones than their share. Such traces read low, and look
//!   more certain than they are. The kurtosis of the coefficients shows such traffic, and the interval is widened for
//!   it.
//!
//! The constants were tuned on traffic of known H. `docs/onoff.md` has the coverage on other seeds.

use std::f64::consts::SQRT_2;
use std::ops::RangeInclusive;

use super::diagram::Diagram;

/// A fit is kept from being more precise than this times samples^(−1/5), the rate at which a bandwidth shrinks.
const LEAST_HALF_WIDTH: f64 = 0.47;
/// The floor of [`LEAST_HALF_WIDTH`] holds only while the fit's first octave has this many coefficients times √samples.
const FLOOR_COEFFICIENTS: f64 = 4.0 * SQRT_2;
/// The error that a bend causes in H shrinks by this factor for each octave later that the fit starts. Multiplexed
/// ON/OFF traffic shows 0.7 to 0.8.
const BEND_DECAY: f64 = 0.75;
/// Standard errors that a bend must pass to count.
const BEND_SIGMAS: f64 = 3.0;
/// The decay is only roughly known, so a bias is corrected only once it is down to this many standard errors.
const CORRECTABLE: f64 = 1.5;
/// The number of octaves before a line's first octave that its correction looks at.
const CORRECTION_OCTAVES: usize = 5;
/// A bend that may move H by less than this is covered by the interval, and is worth no warning.
const SLIGHT_BEND: f64 = 0.15;
/// For a warning, two octaves must also be seen to move H by this much.
const SEEN_BEND: f64 = 0.05;
const GAUSSIAN_KURTOSIS: f64 = 3.0;

/// What the interval's upper end gains for the heaviest tails: the first term plus the second times 1 − H, where the
/// first octave is worth a thousand Gaussian coefficients. The gain scales as that number of coefficients to the power
/// [`UNSEEN_BURSTS_POWER`].
const UNSEEN_BURSTS: [f64; 2] = [0.074, 0.08];
const UNSEEN_BURSTS_POWER: f64 = -0.63;
/// What the interval's lower end gains for the heaviest tails: this times 1 − H, for the bend that is not corrected
/// there.
const UNCORRECTED_BEND: f64 = 0.1;
/// Counts that are not a linear function of the process behind them read this much low at every scale.
const NONLINEAR_BIAS: f64 = 0.002;

/// The first octaves of the two fits: one for the estimate, and one for its interval.
pub(super) struct FitStarts {
    /// The estimate stays clear of the coarsest octaves, which are noisy and read low.
    pub estimate: usize,
    /// The interval's fit starts at the first octave where the bend is small enough to be corrected.
    interval: usize,
    /// Whether the bends of the finer octaves may still bias the estimate by much.
    pub may_be_bent: bool,
}

impl FitStarts {
    /// A bend that is too slight to detect still biases a fit that is very precise. So a fit starts at the first
    /// octave where its error is no smaller than a floor, and where the bias that the bends so far may cause is small
    /// beside that error.
    pub fn of(diagram: &Diagram) -> Self {
        let floor_ends = (diagram.samples.sqrt() / (2.0 * FLOOR_COEFFICIENTS)).log2() as usize;
        let mut line = diagram.line(0);
        // The floor is tested on the finest octave's error alone. Coarser errors rise and fall with
        // their estimates, and would pick the octaves that happen to read high.
        let floor = LEAST_HALF_WIDTH * diagram.samples.powf(-0.2) / line.half_width();
        let mut starts = Self { estimate: 0, interval: 0, may_be_bent: false };
        let mut error = 0.0;
        let mut bias = 0.0;
        for first in 0..=diagram.last_start() {
            let next = diagram.line(first + 1);
            let bend = line.plus(-1.0, &next);
            bias = f64::max(
                bias * BEND_DECAY,
                (bend.hurst.abs() - BEND_SIGMAS * bend.standard_error()) / (1.0 - BEND_DECAY),
            );
            // Half the coefficients cannot give a smaller error, whatever the jackknife says.
            error = f64::max(error * SQRT_2, line.standard_error());
            starts.interval = first;
            if first <= floor_ends + 1 {
                starts.estimate = first;
                starts.may_be_bent = bias > SLIGHT_BEND.max(CORRECTABLE * error);
            }
            if bias <= CORRECTABLE * error && (first >= floor_ends || (first as f64 / 2.0).exp2() >= floor) {
                break;
            }
            line = next;
        }
        starts
    }

    /// Whether a bend can be seen around the estimate's first octave. A bend in the finest octaves may have died away
    /// by then, and is no reason for a warning.
    pub fn is_seen_to_bend(&self, diagram: &Diagram) -> bool {
        let before = diagram.line(self.estimate.saturating_sub(1));
        let bend = before.plus(-1.0, &diagram.line(self.estimate + 1));
        self.may_be_bent && bend.hurst.abs() - bend.half_width() > SEEN_BEND
    }

    /// The 95% interval for H. It contains `estimate`, which need not be at its middle.
    pub fn interval(&self, diagram: &Diagram, estimate: f64) -> RangeInclusive<f64> {
        let first = self.interval;
        // Heaviness runs from 0 for Gaussian coefficients towards 1. A line's slope depends most on the octaves just
        // after its first.
        let heaviness = (1.0 - GAUSSIAN_KURTOSIS / diagram.points[first + 2].kurtosis).max(0.0);

        let mut line = diagram.line(first);
        let finer = first.saturating_sub(CORRECTION_OCTAVES);
        if finer < first {
            let left = BEND_DECAY.powi((first - finer) as i32);
            // With heavy tails the two biases pull opposite ways, so correcting one alone would do harm.
            let weight = left / (1.0 - left) * (1.0 - heaviness);
            line = line.plus(-weight, &diagram.line(finer).plus(-1.0, &line));
        }

        let point = &diagram.points[first];
        let worth = point.coefficients * GAUSSIAN_KURTOSIS / point.kurtosis;
        let below_one = 1.0 - line.hurst.clamp(0.5, 1.0);
        let unseen = (UNSEEN_BURSTS[0] + UNSEEN_BURSTS[1] * below_one) * (worth / 1000.0).powf(UNSEEN_BURSTS_POWER);
        let low = line.hurst - line.half_width() - heaviness * UNCORRECTED_BEND * below_one;
        let high = line.hurst + line.half_width() + heaviness * unseen + NONLINEAR_BIAS;
        low.min(estimate)..=high.max(estimate)
    }
}
