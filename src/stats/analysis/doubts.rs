//! Signs that a series is not stationary and self-similar, so that no estimate of H means much.

use super::scaling::line;
use super::spectrum::Periodogram;
use super::{Estimators, Finding};
use crate::stats::Hurst;

/// Estimates disagree if their intervals do not meet and they are this far apart.
const DISAGREEMENT: f64 = 0.1;
/// Beran's test is very strict on a long series, so only this clear a rejection is worth a word.
const REJECTION: f64 = 0.001;
/// A trend or a period is too slight to matter below this share of the variance.
const LEAST_SHARE: f64 = 0.002;
/// A trend must explain this many times what long memory would by chance: 3.5 standard deviations.
const TREND_RATIO: f64 = 12.0;
/// A period must stand this far above the median power near it, which chance does once in 10^9 times...
const PEAK_RATIO: f64 = 30.0;
/// ...and be seen this many times.
const LEAST_CYCLES: usize = 8;

pub(super) fn of_estimates(headline: &Hurst, estimators: &Estimators) -> Vec<String> {
    let mut doubts = Vec::from_iter(
        headline
            .hurst
            .iter()
            .filter_map(|wavelet| Some(format!("the wavelet estimate: {}", wavelet.warning.as_ref()?))),
    );
    let mut intervals =
        Vec::from_iter(headline.hurst.iter().map(|wavelet| ("wavelet", wavelet.estimate, wavelet.low, wavelet.high)));
    let mut fits_of_models = Vec::new();
    for (name, finding) in estimators.findings() {
        match finding {
            Finding::Reason(reason) => doubts.push(format!("{name} gives no estimate: {reason}")),
            Finding::Fit(fit) => {
                doubts.extend(
                    (fit.estimate >= 1.0).then(|| format!("{name} is 1 or more: the series is not stationary")),
                );
                fits_of_models.extend(fit.beran_p);
                // The two models differ by up to 0.1 on the same series, so only one takes part.
                intervals.extend(
                    fit.low
                        .zip(fit.high)
                        .filter(|_| name != "whittle_farima")
                        .map(|(low, high)| (name, fit.estimate, low, high)),
                );
            }
        }
    }
    let pairs = intervals.iter().flat_map(|lower| intervals.iter().map(move |higher| (lower, higher)));
    let apart = pairs.filter(|(lower, higher)| higher.1 - lower.1 > DISAGREEMENT && higher.2 > lower.3);
    if let Some((lower, higher)) = apart.max_by(|a, b| (a.1.1 - a.0.1).total_cmp(&(b.1.1 - b.0.1))) {
        doubts.push(format!(
            "the estimators disagree: {} gives {:.2} and {} gives {:.2}, so one H does not hold at all scales",
            lower.0, lower.1, higher.0, higher.1
        ));
    }
    if !fits_of_models.is_empty() && fits_of_models.iter().all(|&p| p < REJECTION) {
        doubts.push("Beran's test rejects both FGN and F-ARIMA, so their Whittle intervals are too narrow".into());
    }
    doubts
}

/// `values` have mean 0 and variance 1.
pub(super) fn trend(values: &[f64]) -> Option<String> {
    let length = values.len() as f64;
    let points = values.iter().enumerate().map(|(time, &value)| (time as f64, value));
    let (slope, intercept) = line(points.clone());
    let share = Some(slope * slope * (length * length - 1.0) / 12.0).filter(|&share| share > LEAST_SHARE)?;
    let residuals = Hurst::of_series(points.map(|(time, value)| value - intercept - slope * time), None);
    // The share that a line explains of FGN by chance. The bounds keep it from vanishing.
    let hurst = residuals.hurst.map_or(0.5, |wavelet| wavelet.estimate).clamp(0.5, 0.9);
    let chance = (1.0 - share) * 3.0 * (1.0 - hurst) / (1.0 + hurst) * length.powf(2.0 * hurst - 2.0)
        / (1.0 - length.powf(2.0 * hurst - 2.0));
    (share > TREND_RATIO * chance).then(|| {
        format!("a trend or a shift of level explains {:.1}% of the variance, and raises every estimate", 100.0 * share)
    })
}

pub(super) fn period(periodogram: &Periodogram, describe: impl Fn(f64) -> String) -> Option<String> {
    // The values have variance 1, and half of it is at these frequencies.
    let (powers, total) = (&periodogram.powers, periodogram.length as f64 / 2.0);
    let stands_out = |place: usize| {
        let reach = (place / 2).min(50);
        let mut near = powers[place - reach..powers.len().min(place + 2 * reach)].to_vec();
        let middle = near.len() / 2;
        powers[place] > PEAK_RATIO * *near.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    let peaks: Vec<_> = (LEAST_CYCLES - 1..powers.len())
        .filter(|&place| powers[place] > LEAST_SHARE * total && stands_out(place))
        .collect();
    // Harmonics may be as strong as the period itself, which is the lowest of the strong peaks.
    let strongest = peaks.iter().map(|&place| powers[place]).fold(0.0, f64::max);
    let lowest = peaks
        .iter()
        .find(|&&place| powers[place] >= strongest / 2.0)
        .map(|&place| periodogram.length as f64 / (place + 1) as f64);
    let alternates = || (1.0 - powers.iter().sum::<f64>() / total > LEAST_SHARE.max(PEAK_RATIO / total)).then_some(2.0);
    lowest
        .or_else(alternates)
        .map(|length| format!("there is a strong period of {}, which bends the estimates", describe(length)))
}
