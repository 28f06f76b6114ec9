//! The headline estimate of the Hurst parameter: the slope of the log-scale diagram.

use serde::{Deserialize, Serialize};

use super::diagram::Diagram;
use super::interval::FitStarts;
use super::logscale::LogScale;
use crate::warning::{EstimateWarning, Estimator, NoEstimate, OptionalWarning};

/// A wider interval rules out no value of H.
const WIDEST_INTERVAL: f64 = 1.0;
/// Twice the kurtosis of a Gaussian series. A Gaussian series has an interval wider than [`WIDEST_INTERVAL`] only if it
/// is short.
const BURSTY_KURTOSIS: f64 = 6.0;
/// A periodic series reads as 0, and no traffic that is random reads this low.
const LEAST_ESTIMATE: f64 = 0.05;

/// An estimate, or the reason that there is none.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hurst {
    pub hurst: Option<Estimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hurst_reason: Option<NoEstimate>,
}

impl Hurst {
    pub fn of_several_ports() -> Self {
        Self { hurst: None, hurst_reason: Some(NoEstimate::SeveralPorts) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub estimate: f64,
    /// The 95% interval.
    pub low: f64,
    pub high: f64,
    pub method: String,
    /// What one coefficient spans, in the finest and the coarsest octave of the fit.
    pub scales_samples: [u64; 2],
    pub scales_seconds: Option<[f64; 2]>,
    #[serde(flatten)]
    pub warning: OptionalWarning,
}

impl Hurst {
    pub(super) fn of_series(series: impl IntoIterator<Item = f64>, bin_seconds: Option<f64>) -> Self {
        Self::of(&LogScale::of(series), bin_seconds)
    }

    pub(super) fn of(scale: &LogScale, bin_seconds: Option<f64>) -> Self {
        match Diagram::new(scale).and_then(|diagram| Estimate::of(&diagram, bin_seconds)) {
            Ok(estimate) => Self { hurst: Some(estimate), hurst_reason: None },
            Err(reason) => Self { hurst: None, hurst_reason: Some(reason) },
        }
    }
}

/// The log-scale diagram, to be drawn.
#[derive(Clone, Debug)]
pub(crate) struct LogScaleDiagram {
    /// Each octave's scale, and log2 of its energy.
    pub points: Vec<(f64, f64)>,
    /// The first point of the fit, the ends of its line, and the H that it gives.
    pub first: usize,
    pub line: [(f64, f64); 2],
    pub hurst: f64,
}

impl LogScaleDiagram {
    pub(super) fn of(scale: &LogScale, bin_seconds: f64) -> Option<Self> {
        let diagram = Diagram::new(scale).ok()?;
        let first = FitStarts::of(&diagram).estimate;
        let hurst = diagram.line(first).hurst;
        let seconds = |octave: usize| bin_seconds * (octave as f64 + 1.0).exp2();
        let slope = 2.0 * hurst - 1.0;
        let fitted = diagram.points.iter().enumerate().skip(first);
        let heights =
            fitted.clone().map(|(octave, point)| point.coefficients * (point.log_energy - slope * octave as f64));
        let height = heights.sum::<f64>() / fitted.map(|(_, point)| point.coefficients).sum::<f64>();
        Some(Self {
            points: diagram
                .points
                .iter()
                .enumerate()
                .map(|(octave, point)| (seconds(octave), point.log_energy))
                .collect(),
            first,
            line: [first, diagram.points.len() - 1].map(|octave| (seconds(octave), height + slope * octave as f64)),
            hurst,
        })
    }
}

impl Estimate {
    fn of(diagram: &Diagram, bin_seconds: Option<f64>) -> Result<Self, NoEstimate> {
        let starts = FitStarts::of(diagram);
        let estimate = diagram.line(starts.estimate).hurst;
        let (low, high) = starts.interval(diagram, estimate).into_inner();
        let is_bursty = diagram.points[starts.estimate].kurtosis > BURSTY_KURTOSIS;
        if estimate < LEAST_ESTIMATE {
            return Err(NoEstimate::Periodic);
        } else if high - low > WIDEST_INTERVAL && !starts.may_be_bent && low < 1.0 && is_bursty {
            return Err(NoEstimate::TooFewBursts);
        }
        let scales_samples = [starts.estimate + 1, diagram.points.len()].map(|octave| 1 << octave);
        // A bend explains a slope above 1 too, unless the whole interval is above it.
        let warning = if low < 1.0 && starts.is_seen_to_bend(diagram) {
            Some(EstimateWarning::NoStraightStretch)
        } else {
            (estimate >= 1.0).then_some(EstimateWarning::NotStationary { estimator: Estimator::Wavelet })
        };
        Ok(Self {
            estimate,
            low,
            high,
            method: "haar-wavelet".into(),
            scales_samples,
            scales_seconds: bin_seconds.map(|seconds| scales_samples.map(|scale| seconds * scale as f64)),
            warning: OptionalWarning(warning),
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    fn hurst_of(series: impl IntoIterator<Item = f64>) -> Hurst {
        Hurst::of_series(series, None)
    }

    /// Splits sums in two again and again, with details whose variance follows the power law exactly.
    fn cascade(hurst: f64, octaves: i32, rng: &mut StdRng) -> Vec<f64> {
        (1..=octaves).rev().fold(vec![0.0], |sums, octave| {
            let split = |sum: f64| {
                let detail = rng.sample::<f64, _>(StandardNormal) * (hurst * f64::from(octave)).exp2();
                [(sum + detail) / 2.0, (sum - detail) / 2.0]
            };
            sums.into_iter().flat_map(split).collect()
        })
    }

    #[test]
    fn intervals_cover_a_known_power_law() {
        let mut rng = StdRng::seed_from_u64(1);
        for truth in [0.5, 0.7, 0.9] {
            let estimates: Vec<_> = (0..200).map(|_| hurst_of(cascade(truth, 14, &mut rng)).hurst.unwrap()).collect();
            let covered = estimates.iter().filter(|e| (e.low..e.high).contains(&truth)).count();
            let mean = estimates.iter().map(|e| e.estimate).sum::<f64>() / 200.0;
            assert!((180..200).contains(&covered) && (mean - truth).abs() < 0.01, "{truth}: {covered}, {mean}");
        }
    }

    #[test]
    fn series_with_no_scaling_give_a_reason() {
        let reason = |hurst: Hurst| hurst.hurst_reason.filter(|_| hurst.hurst.is_none()).unwrap().to_string();
        assert!(reason(hurst_of((0..255).map(f64::from))).contains("too short"));
        assert!(reason(hurst_of([7.0; 5000])).contains("constant"));
        assert!(reason(hurst_of((0..5000).map(|n| f64::from(n % 3)))).contains("periodic"));
    }

    #[test]
    fn a_handful_of_bursts_gives_no_estimate() {
        let mut rng = StdRng::seed_from_u64(1);
        let series = (0..20_000).map(|time| rng.random::<f64>() + if time % 7001 < 5 { 300.0 } else { 0.0 });
        assert_eq!(hurst_of(series), Hurst { hurst: None, hurst_reason: Some(NoEstimate::TooFewBursts) });
    }

    #[test]
    fn a_short_series_with_no_bursts_gets_an_estimate_however_wide_its_interval() {
        let mut rng = StdRng::seed_from_u64(1);
        assert!((0..100).filter(|_| hurst_of(cascade(0.7, 8, &mut rng)).hurst.is_some()).count() >= 99);
    }

    #[test]
    fn a_random_walk_gets_a_warning() {
        let mut rng = StdRng::seed_from_u64(1);
        let walk = (0..50_000).scan(0.0, |position, _| {
            *position += rng.random::<f64>() - 0.5;
            Some(*position)
        });
        let estimate = hurst_of(walk).hurst.unwrap();
        assert!((estimate.low..estimate.high).contains(&1.5) && estimate.warning.0.is_some(), "{estimate:?}");
    }
}
