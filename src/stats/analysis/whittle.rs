//! Whittle's estimator: the H whose spectral density makes the periodogram most likely, with the scale
//! left free. Its interval and Beran's test of the fit assume a Gaussian series.

use std::f64::consts::{SQRT_2, TAU};

use super::spectrum::{Band, Periodogram};
use super::{Finding, Fit, MIN_SAMPLES};
use crate::warning::NoEstimate;

/// How close to an end of its range an estimate may come. At the end it is a limit, and no estimate.
const MARGIN: f64 = 1e-3;
/// The search stops when it has H within this.
const TOLERANCE: f64 = 1e-5;
/// Terms of the aliasing sum that are added one by one, before an integral takes the rest.
const ALIASES: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Density {
    /// Fractional Gaussian noise.
    Fgn,
    /// F-ARIMA(0, H − 1/2, 0).
    Farima,
    /// The power law that any long memory has at low frequencies.
    Local,
}

impl Density {
    /// The logarithm of the spectral density, up to a constant.
    pub fn log(self, frequency: f64, hurst: f64) -> f64 {
        match self {
            Self::Local => (1.0 - 2.0 * hurst) * frequency.ln(),
            Self::Farima => (1.0 - 2.0 * hurst) * (frequency / 2.0).sin().ln(),
            Self::Fgn => {
                // The sum of |frequency + 2πk|^power over all k, with an Euler–Maclaurin tail.
                let power = -2.0 * hurst - 1.0;
                let side = |offset: f64| {
                    let edge = TAU * (f64::from(ALIASES) + 0.5) + offset;
                    let tail = edge.powf(power) * (edge / (2.0 * hurst * TAU) + TAU * power / (24.0 * edge));
                    (1..=ALIASES).map(|k| (TAU * f64::from(k) + offset).powf(power)).sum::<f64>() + tail
                };
                ((frequency / 2.0).sin().powi(2) * (frequency.powf(power) + side(frequency) + side(-frequency))).ln()
            }
        }
    }

    /// Estimates H with this density alone, without the rest of an analysis.
    pub fn fit(self, values: &[f64]) -> Option<Fit> {
        let bands = (values.len() >= MIN_SAMPLES).then(|| Periodogram::of(values).bands(usize::MAX))?;
        self.estimate(&bands).fit().copied()
    }

    pub(super) fn estimate(self, bands: &[Band]) -> Finding {
        let count: f64 = bands.iter().map(|band| band.count).sum();
        let mean = |term: &dyn Fn(&Band) -> f64| bands.iter().map(term).sum::<f64>() / count;
        let cost = |hurst: f64| {
            let terms = bands.iter().map(|band| (band, self.log(band.frequency, hurst)));
            let (ratios, logs) = terms.fold((0.0, 0.0), |(ratios, logs), (band, log)| {
                (ratios + band.power * (-log).exp(), logs + band.count * log)
            });
            f64::ln(ratios) + logs / count
        };
        let least = 0.01;
        let most = if self == Self::Local { 1.5 } else { 1.0 };
        let hurst = minimum(cost, least, most);
        if !(least + MARGIN..most - MARGIN).contains(&hurst) {
            return Finding::Reason(NoEstimate::AtLimit(if hurst < 0.5 { least } else { most }));
        }

        // Fisher's information is the variance of the slope of the log density.
        let slope = |band: &Band| {
            (self.log(band.frequency, hurst + MARGIN) - self.log(band.frequency, hurst - MARGIN)) / (2.0 * MARGIN)
        };
        let centre = mean(&|band| band.count * slope(band));
        let error = (count * mean(&|band| band.count * (slope(band) - centre).powi(2))).powf(-0.5);
        // If the model holds, the ratios of power to density are exponential, so this is near 2.
        let density = |band: &Band| self.log(band.frequency, hurst).exp();
        let spread =
            mean(&|band| band.squares / density(band).powi(2)) / mean(&|band| band.power / density(band)).powi(2);
        let beran_p = (self != Self::Local).then(|| libm::erfc((spread - 2.0) * count.sqrt() / 2.0 / SQRT_2) / 2.0);
        Finding::Fit(Fit {
            estimate: hurst,
            low: Some(hurst - 1.96 * error),
            high: Some(hurst + 1.96 * error),
            standard_error: Some(error),
            beran_p,
            beran_t: beran_p.and(Some(spread / TAU)),
        })
    }
}

/// Golden-section search.
fn minimum(cost: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    let share = (3.0 - 5f64.sqrt()) / 2.0;
    let mut best = low + share * (high - low);
    let mut least = cost(best);
    while (high - low).abs() > TOLERANCE {
        // `high` is always the end that is further from `best`, on whichever side.
        let trial = best + share * (high - best);
        let value = cost(trial);
        if value < least {
            low = best;
            best = trial;
            least = value;
        } else {
            high = low;
            low = trial;
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_density_of_fgn_has_its_autocorrelation() {
        for hurst in [0.2, 0.5, 0.6] {
            let frequencies = (0..200_000).map(|step| (f64::from(step) + 0.5) / 200_000.0 * TAU / 2.0);
            let covariance = |lag: f64| {
                frequencies.clone().map(|at| Density::Fgn.log(at, hurst).exp() * (lag * at).cos()).sum::<f64>()
            };
            assert!((covariance(1.0) / covariance(0.0) - ((2.0 * hurst - 1.0).exp2() - 1.0)).abs() < 1e-4, "{hurst}");
        }
    }
}
