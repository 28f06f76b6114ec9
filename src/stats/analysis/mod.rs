//! The analysis of a whole series: each estimate of the Hurst parameter H, the evidence, and the warnings.

mod scaling;
mod spectrum;
#[cfg(test)]
mod tests;
mod warnings;
mod whittle;

use std::collections::BTreeMap;
use std::f64::consts::TAU;

pub(crate) use scaling::Scaling;
use serde::Serialize;
use spectrum::Periodogram;
pub(crate) use whittle::Density;

use super::logscale::LogScale;
use super::{Estimate, Hurst, LogScaleDiagram};
use crate::warning::{EstimateWarning, Estimator, NoEstimate};

/// With fewer values, no estimator is tried.
const MIN_SAMPLES: usize = 100;
/// Local Whittle uses the lowest n^this frequencies of n samples, a common compromise of bias and variance.
const LOCAL_BANDWIDTH: f64 = 0.65;
/// Beran's test is very strict on a long series, so only a p-value below this counts as a rejection.
const REJECTION: f64 = 0.001;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Analysis {
    pub samples: usize,
    pub mean: Option<f64>,
    pub standard_deviation: Option<f64>,
    /// The peak over the mean, given only if no value is negative.
    pub peak_to_mean: Option<f64>,
    #[serde(flatten)]
    pub hurst: Hurst,
    pub estimators: Estimators,
    /// For each estimator that gave no estimate, the reason.
    pub estimator_reasons: BTreeMap<String, NoEstimate>,
    pub autocorrelation: Vec<Correlation>,
    #[serde(skip)]
    pub warnings: Vec<EstimateWarning>,
    #[serde(skip)]
    pub evidence: Evidence,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Estimators {
    wavelet: Option<Estimate>,
    pub whittle_fgn: Finding,
    whittle_farima: Finding,
    local_whittle: Finding,
    variance_time: Finding,
    rescaled_range: Finding,
}

/// An estimator's fit, or the reason that it has none. In JSON a reason is `null`, and `estimator_reasons` has its
/// text.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum Finding {
    Fit(Fit),
    Reason(#[serde(skip)] NoEstimate),
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Fit {
    pub estimate: f64,
    /// The 95% interval, where one can be had.
    pub low: Option<f64>,
    pub high: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<f64>,
    /// The p-value of Beran's test that the model's spectrum fits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub beran_p: Option<f64>,
    #[serde(skip)]
    pub beran_t: Option<f64>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Correlation {
    pub lag: usize,
    pub value: f64,
}

/// What the plots show. Scales and frequencies are in samples, and the variance is 1.
#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    pub log_scale: Option<LogScaleDiagram>,
    pub variance_time: Scaling,
    /// Frequency (in cycles a sample) and mean power, in bands: of the series, and of the fractional Gaussian noise
    /// (FGN) that fits it best.
    pub periodogram: Vec<(f64, f64)>,
    pub fitted_density: Vec<(f64, f64)>,
}

impl Analysis {
    pub fn of(values: &[f64], bin_seconds: Option<f64>) -> Self {
        let samples = values.len();
        let moments = Moments::of(values);
        let (least, peak) =
            values.iter().fold((f64::MAX, f64::MIN), |(least, peak), &value| (least.min(value), peak.max(value)));
        let reason = if samples < MIN_SAMPLES { NoEstimate::TooShort } else { NoEstimate::Constant };
        let mut analysis = Self {
            samples,
            mean: (samples > 0).then_some(moments.mean * moments.scale),
            standard_deviation: (samples > 0).then_some(if least == peak {
                0.0
            } else {
                moments.deviation * moments.scale
            }),
            peak_to_mean: (least >= 0.0 && peak > 0.0).then_some(peak / moments.scale / moments.mean),
            hurst: Hurst { hurst: None, hurst_reason: Some(reason.clone()) },
            estimators: Estimators::all(&Finding::Reason(reason.clone())),
            estimator_reasons: BTreeMap::new(),
            autocorrelation: Vec::new(),
            warnings: vec![EstimateWarning::NoEstimate(reason)],
            evidence: Evidence::default(),
        };
        if samples >= MIN_SAMPLES && least < peak {
            analysis.estimate(&moments.standardise(values), bin_seconds);
        }
        for (estimator, finding) in analysis.estimators.findings() {
            if let Finding::Reason(reason) = finding {
                analysis.estimator_reasons.insert(estimator.to_string(), reason.clone());
            }
        }
        analysis
    }

    fn estimate(&mut self, values: &[f64], bin_seconds: Option<f64>) {
        let scale = LogScale::of(values.iter().copied());
        let periodogram = Periodogram::of(values);
        let bands = periodogram.bands(usize::MAX);
        let lowest = periodogram.bands((values.len() as f64).powf(LOCAL_BANDWIDTH) as usize);
        let variance_time = Scaling::variance_time(values);
        let ranges = Scaling::rescaled_range(values);
        self.hurst = Hurst::of(&scale, bin_seconds);
        self.estimators = Estimators {
            wavelet: self.hurst.hurst.clone(),
            whittle_fgn: Density::Fgn.estimate(&bands),
            whittle_farima: Density::Farima.estimate(&bands),
            local_whittle: Density::Local.estimate(&lowest),
            variance_time: variance_time.finding(1.0 + variance_time.slope / 2.0),
            rescaled_range: ranges.finding(ranges.slope),
        };
        self.autocorrelation = autocorrelation(values);
        let mut found = Vec::new();
        if let Some(reason) = self.hurst.hurst_reason.clone() {
            found.push(EstimateWarning::EstimatorFailed { estimator: Estimator::Wavelet, reason });
        }
        found.extend(warnings::trend(values));
        found.extend(warnings::period(&periodogram).map(|length| EstimateWarning::Period { length, bin_seconds }));
        found.extend(warnings::of_estimates(&self.hurst, &self.estimators, &scale));
        self.warnings = found;

        let wide = periodogram.bands_of_ratio(usize::MAX, 12);
        let density = |hurst| {
            let shape = move |frequency| Density::Fgn.log(frequency, hurst).exp();
            let level = bands.iter().map(|band| band.power / shape(band.frequency)).sum::<f64>()
                / periodogram.powers.len() as f64;
            wide.iter().map(|band| (band.frequency / TAU, level * shape(band.frequency))).collect()
        };
        self.evidence = Evidence {
            log_scale: LogScaleDiagram::of(&scale, 1.0),
            variance_time,
            periodogram: wide.iter().map(|band| (band.frequency / TAU, band.power / band.count)).collect(),
            fitted_density: self.estimators.whittle_fgn.fit().map(|fit| density(fit.estimate)).unwrap_or_default(),
        };
    }
}

/// Whittle's estimate for FGN and nothing else. It is public only so that a benchmark can time it.
#[cfg(feature = "internals")]
pub fn whittle_fgn(values: &[f64]) -> Option<f64> {
    Density::Fgn.fit(values).map(|fit| fit.estimate)
}

impl Estimators {
    fn all(finding: &Finding) -> Self {
        let [whittle_fgn, whittle_farima, local_whittle, variance_time, rescaled_range] =
            std::array::from_fn(|_| finding.clone());
        Self { wavelet: None, whittle_fgn, whittle_farima, local_whittle, variance_time, rescaled_range }
    }

    /// Every estimator's finding, except the wavelet estimate.
    pub fn findings(&self) -> [(Estimator, &Finding); 5] {
        [
            (Estimator::WhittleFgn, &self.whittle_fgn),
            (Estimator::WhittleFarima, &self.whittle_farima),
            (Estimator::LocalWhittle, &self.local_whittle),
            (Estimator::VarianceTime, &self.variance_time),
            (Estimator::RescaledRange, &self.rescaled_range),
        ]
    }
}

impl Fit {
    /// Whether the series plainly does not have the spectrum that the estimator assumes.
    pub fn is_rejected(&self) -> bool {
        self.beran_p.is_some_and(|p| p < REJECTION)
    }
}

impl Finding {
    pub fn fit(&self) -> Option<&Fit> {
        if let Self::Fit(fit) = self { Some(fit) } else { None }
    }
}

/// The mean and standard deviation of the values divided by `scale`, so that no square overflows or vanishes.
struct Moments {
    scale: f64,
    mean: f64,
    deviation: f64,
}

impl Moments {
    fn of(values: &[f64]) -> Self {
        // A power of two divides exactly.
        let largest = values.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        let scale = largest.log2().floor().min(1023.0).exp2();
        let count = values.len() as f64;
        let mean = values.iter().map(|value| value / scale).sum::<f64>() / count;
        Self {
            scale,
            mean,
            deviation: (values.iter().map(|value| (value / scale - mean).powi(2)).sum::<f64>() / count).sqrt(),
        }
    }

    fn standardise(&self, values: &[f64]) -> Vec<f64> {
        values.iter().map(|value| (value / self.scale - self.mean) / self.deviation).collect()
    }
}

/// The autocorrelation at lags of 1, 2, 3, 5 and 7 times each power of ten, up to a tenth of the series.
fn autocorrelation(values: &[f64]) -> Vec<Correlation> {
    let lags = (0..)
        .flat_map(|power| [1, 2, 3, 5, 7].map(|digit| digit * 10usize.pow(power)))
        .take_while(|lag| 10 * lag <= values.len());
    lags.map(|lag| Correlation {
        lag,
        value: values.iter().zip(&values[lag..]).map(|(a, b)| a * b).sum::<f64>() / values.len() as f64,
    })
    .collect()
}
