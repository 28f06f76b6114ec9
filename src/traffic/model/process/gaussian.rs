//! Gaussian processes with long memory, as in López-Ardao and others, "On the Use of Self-Similar
//! Processes in Network Simulation". Each has mean 0 and variance 1.

use serde::Serialize;

use super::{Arma, fourier, recursive};
use crate::stats::Density;
use crate::traffic::model::{Key, SettingError};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Gaussian {
    #[serde(skip)]
    pub family: Family,
    pub hurst: f64,
    #[serde(flatten)]
    pub arma: Arma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    /// Fractional Gaussian noise.
    Fgn,
    /// F-ARIMA(p, H − 1/2, q).
    Farima,
}

/// How a trace of fixed length is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Spectral,
    DaviesHarte,
    Hosking,
    HaslettRaftery,
}

impl Gaussian {
    /// A function from a key to a trace of `samples` values. What all traces share is worked out once.
    pub fn traces(&self, method: Method, samples: usize) -> Result<Box<dyn Fn(Key) -> Vec<f64> + '_>, SettingError> {
        // Only the spectral method has the filter in its spectrum. The others run it from rest.
        let warm_up = if method == Method::Spectral { 0 } else { self.arma.memory() };
        let length = samples.saturating_add(warm_up);
        let most = method.max_samples();
        if length > most {
            let allowed = format!("at most {} with this method", most.saturating_sub(warm_up));
            return Err(SettingError { setting: "samples", allowed });
        }
        let innovations: Box<dyn Fn(Key) -> Vec<f64>> = match (method, self.family) {
            (Method::Spectral, _) => {
                return Ok(Box::new(fourier::spectral(self.density(), self.hurst, &self.arma, samples)));
            }
            (Method::DaviesHarte, _) => Box::new(fourier::davies_harte(|lags| self.correlations(lags), length)),
            (Method::Hosking, _) => Box::new(move |key| recursive::hosking(&self.correlations(length), key)),
            (Method::HaslettRaftery, Family::Farima) => {
                Box::new(move |key| recursive::haslett_raftery(self.hurst - 0.5, length, key))
            }
            (Method::HaslettRaftery, Family::Fgn) => {
                let allowed = "spectral, davies-harte or hosking: haslett-raftery is for farima only".into();
                return Err(SettingError { setting: "method", allowed });
            }
        };
        let scale = self.arma.deviation(&self.correlations(warm_up + 1)).recip();
        Ok(Box::new(move |key| {
            let mut trace = innovations(key);
            let mut filter = self.arma.filter();
            for value in &mut trace {
                *value = scale * filter.next(*value);
            }
            trace.drain(..warm_up);
            trace
        }))
    }

    /// The shape of the spectrum before the ARMA filter.
    pub fn density(&self) -> Density {
        match self.family {
            Family::Fgn => Density::Fgn,
            Family::Farima => Density::Farima,
        }
    }

    /// The autocorrelation before the ARMA filter, at the first `lags` lags from 0.
    pub(super) fn correlations(&self, lags: usize) -> Vec<f64> {
        let d = self.hurst - 0.5;
        let mut last = 1.0;
        let at = |lag: usize| {
            let k = lag as f64;
            last = match self.family {
                _ if lag == 0 => 1.0,
                Family::Farima => last * (k - 1.0 + d) / (k - d),
                Family::Fgn => half_second_difference(k, 2.0 * self.hurst),
            };
            last
        };
        (0..lags).map(at).collect()
    }
}

impl Method {
    /// Hosking's time grows with the square of the length. The others are limited by memory.
    fn max_samples(self) -> usize {
        if self == Self::Hosking { 1 << 17 } else { 1 << 24 }
    }
}

/// Half the second difference of k^power. Far out, the three terms would cancel to nothing, so a series stands in for
/// them.
fn half_second_difference(k: f64, power: f64) -> f64 {
    if k < 1000.0 {
        return ((k + 1.0).powf(power) + (k - 1.0).powf(power)) / 2.0 - k.powf(power);
    }
    power * (power - 1.0) / 2.0 * k.powf(power - 2.0) * (1.0 + (power - 2.0) * (power - 3.0) / (12.0 * k * k))
}
