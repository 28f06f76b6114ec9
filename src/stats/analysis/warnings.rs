//! Signs that a series is not stationary and self-similar, so that no estimate of H means much.

use super::scaling::line;
use super::spectrum::Periodogram;
use super::{Density, Estimators, Finding};
use crate::stats::logscale::LogScale;
use crate::stats::{Estimate, Hurst};
use crate::warning::{EstimateWarning, Estimator};

/// Estimates disagree if their intervals do not meet and they are this far apart.
const DISAGREEMENT: f64 = 0.1;
/// Whittle's intervals gain, at each end, this share of the width of the headline (wavelet) interval for each unit of
/// kurtosis, up to [`WIDEST_MARGIN`]. That is a quarter for a Gaussian series. Both constants were tuned on clean
/// traffic of each model.
const MARGIN_PER_KURTOSIS: f64 = 1.0 / 12.0;
const WIDEST_MARGIN: f64 = 0.6;
/// A trend or a period is too slight to matter below this share of the variance.
const LEAST_SHARE: f64 = 0.002;
/// A trend must explain this many times what long memory would by chance: 3.5 standard deviations.
const TREND_RATIO: f64 = 12.0;
/// A period must stand this far above the median power near it, which chance does once in 10^9 times.
const PEAK_RATIO: f64 = 30.0;
/// A period must also repeat this many times in the series.
const LEAST_CYCLES: usize = 8;

/// One estimator's H and its 95% interval.
struct Interval {
    estimator: Estimator,
    estimate: f64,
    low: f64,
    high: f64,
}

/// The warnings that the estimates give rise to. Whittle's estimators for FGN and F-ARIMA take in the finest scales,
/// where hardly any traffic follows either model. That says nothing against the headline (wavelet) estimate, so their
/// failures are warnings only where there is no headline.
pub(super) fn of_estimates(headline: &Hurst, estimators: &Estimators, scale: &LogScale) -> Vec<EstimateWarning> {
    let mut warnings = Vec::new();
    let mut intervals = Vec::new();
    let headline = headline.hurst.as_ref();
    if let Some(Estimate { estimate, low, high, warning, .. }) = headline.cloned() {
        let is_above_one_unsaid = estimate >= 1.0 && warning.0 == Some(EstimateWarning::NoStraightStretch);
        warnings.extend(warning.0);
        warnings
            .extend(is_above_one_unsaid.then_some(EstimateWarning::NotStationary { estimator: Estimator::Wavelet }));
        intervals.push(Interval { estimator: Estimator::Wavelet, estimate, low, high });
    }
    let margin = headline.map_or(0.0, |headline| whittle_margin(headline, scale));
    let mut models = Vec::new();
    for (estimator, finding) in estimators.findings() {
        let fit = match finding {
            Finding::Fit(fit) => fit,
            Finding::Reason(reason) => {
                warnings.extend(
                    headline.is_none().then(|| EstimateWarning::EstimatorFailed { estimator, reason: reason.clone() }),
                );
                continue;
            }
        };
        models.extend(fit.beran_p.map(|_| fit.is_rejected()));
        if fit.estimate >= 1.0 && headline.is_none() {
            warnings.push(EstimateWarning::NotStationary { estimator });
        }
        // An estimate with no interval, or from a model that does not fit, is no evidence.
        let Some((low, high)) = fit.low.zip(fit.high).filter(|_| !fit.is_rejected()) else { continue };
        let low = match estimator {
            // The two models differ by up to 0.1 on the same series, so only one takes part.
            Estimator::WhittleFarima => continue,
            // Single bursts make the finest scales read high, which is why the headline leaves them out.
            Estimator::WhittleFgn if headline.is_some() => f64::NEG_INFINITY,
            _ => low - margin,
        };
        intervals.push(Interval { estimator, estimate: fit.estimate, low, high: high + margin });
    }
    warnings.extend(widest_disagreement(&intervals));
    if headline.is_none() && !models.is_empty() && models.iter().all(|&is_rejected| is_rejected) {
        warnings.push(EstimateWarning::WhittleModelsRejected);
    }
    warnings
}

/// Whittle's intervals assume a Gaussian series, and on bursty traffic are several times too narrow. The headline
/// interval shows the real uncertainty, so Whittle's are widened by a share of it that grows with the kurtosis.
fn whittle_margin(headline: &Estimate, scale: &LogScale) -> f64 {
    let second_octave_of_fit = headline.scales_samples[0].ilog2() as usize;
    let share = MARGIN_PER_KURTOSIS * scale.kurtosis(second_octave_of_fit);
    share.min(WIDEST_MARGIN) * (headline.high - headline.low)
}

fn widest_disagreement(intervals: &[Interval]) -> Option<EstimateWarning> {
    let gap = |(lower, higher): &(&Interval, &Interval)| higher.estimate - lower.estimate;
    let pairs = intervals.iter().flat_map(|lower| intervals.iter().map(move |higher| (lower, higher)));
    let apart = pairs.filter(|pair @ (lower, higher)| gap(pair) > DISAGREEMENT && higher.low > lower.high);
    let (lower, higher) = apart.max_by(|a, b| gap(a).total_cmp(&gap(b)))?;
    Some(EstimateWarning::EstimatorsDisagree {
        lower: (lower.estimator, lower.estimate),
        higher: (higher.estimator, higher.estimate),
    })
}

/// Warns of a linear trend. `values` must have mean 0 and variance 1.
pub(super) fn trend(values: &[f64]) -> Option<EstimateWarning> {
    let length = values.len() as f64;
    let points = values.iter().enumerate().map(|(time, &value)| (time as f64, value));
    let (slope, intercept) = line(points.clone());
    let share = Some(slope * slope * (length * length - 1.0) / 12.0).filter(|&share| share > LEAST_SHARE)?;
    let residuals: Vec<_> = points.map(|(time, value)| value - intercept - slope * time).collect();
    // Removing the trend lowers the estimate, so H is taken from the upper half of its interval.
    let hurst = match Hurst::of_series(residuals.iter().copied(), None).hurst {
        Some(wavelet) => wavelet.estimate.midpoint(wavelet.high),
        None => Density::Fgn.fit(&residuals).and_then(|fit| fit.high).unwrap_or(1.0),
    };
    // The share that a line explains of FGN by chance. The bounds keep it from vanishing.
    let hurst = hurst.clamp(0.5, 0.9);
    let chance = (1.0 - share) * 3.0 * (1.0 - hurst) / (1.0 + hurst) * length.powf(2.0 * hurst - 2.0)
        / (1.0 - length.powf(2.0 * hurst - 2.0));
    (share > TREND_RATIO * chance).then_some(EstimateWarning::Trend { share })
}

/// The length in samples of a strong period, if there is one.
pub(super) fn period(periodogram: &Periodogram) -> Option<f64> {
    // The values have variance 1, and half of it is at these frequencies.
    let powers: Vec<_> = periodogram.powers.iter().copied().chain(periodogram.nyquist_power).collect();
    let total = periodogram.length as f64 / 2.0;
    let stands_out = |index: usize| {
        let reach = (index / 2).min(50);
        let mut near = powers[index - reach..powers.len().min(index + 2 * reach)].to_vec();
        let middle = near.len() / 2;
        powers[index] > PEAK_RATIO * *near.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    let peaks: Vec<_> = (LEAST_CYCLES - 1..powers.len())
        .filter(|&index| powers[index] > LEAST_SHARE * total && stands_out(index))
        .collect();
    // Harmonics may be as strong as the period itself, which is the lowest of the strong peaks.
    let strongest = peaks.iter().map(|&index| powers[index]).fold(0.0, f64::max);
    let lowest = peaks.iter().find(|&&index| powers[index] >= strongest / 2.0)?;
    Some(periodogram.length as f64 / (lowest + 1) as f64)
}
