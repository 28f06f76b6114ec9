//! The short-range part of F-ARIMA, with the signs that R uses:
//! X(t) = φ1 X(t−1) + … + ε(t) + θ1 ε(t−1) + …

use realfft::num_complex::Complex;
use serde::Serialize;

use crate::traffic::model::SettingError;

const MAX_ORDER: usize = 32;
/// The most samples that an impulse may take to die away. AR(1) reaches it at 0.9998.
const MAX_MEMORY: usize = 110_000;
/// The share of its peak at which an impulse has died away.
const FORGOTTEN: f64 = 1e-9;

/// A stationary and invertible ARMA filter. The default passes its input on.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Arma {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ar: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ma: Vec<f64>,
}

/// A running filter, with its latest inputs and outputs, the newest first.
pub(super) struct Filter {
    arma: Arma,
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

impl Arma {
    pub fn new(ar: Vec<f64>, ma: Vec<f64>) -> Result<Self, SettingError> {
        let refuse = |setting, allowed: &str| Err(SettingError { setting, allowed: allowed.into() });
        if ar.len().max(ma.len()) > MAX_ORDER {
            return refuse(if ar.len() > MAX_ORDER { "ar" } else { "ma" }, &format!("at most {MAX_ORDER} numbers"));
        }
        if !has_roots_outside_circle(ar.clone()) {
            return refuse("ar", "stationary: 1 − φ1 z − φ2 z² − … has a root on or inside the unit circle");
        }
        if !has_roots_outside_circle(ma.iter().map(|theta| -theta).collect()) {
            return refuse("ma", "invertible: 1 + θ1 z + θ2 z² + … has a root on or inside the unit circle");
        }
        let arma = Self { ar, ma };
        if arma.impulse_response().len() > MAX_MEMORY {
            return refuse("ar", "further from a unit root, where it is not stationary: at most 0.9998 for one term");
        }
        Ok(arma)
    }

    pub fn is_empty(&self) -> bool {
        self.ar.is_empty() && self.ma.is_empty()
    }

    pub(super) fn filter(&self) -> Filter {
        Filter { arma: self.clone(), inputs: vec![0.0; self.ma.len()], outputs: vec![0.0; self.ar.len()] }
    }

    /// The samples after which a filter has forgotten that it started from rest.
    pub(super) fn memory(&self) -> usize {
        self.impulse_response().len() - 1
    }

    /// What the filter multiplies the amplitude by at this frequency.
    pub(super) fn gain(&self, frequency: f64) -> f64 {
        let z = Complex::cis(frequency);
        let sum =
            |terms: &[f64]| terms.iter().rev().fold(Complex::default(), |sum: Complex<f64>, term| (sum + term) * z);
        ((1.0 + sum(&self.ma)).norm_sqr() / (1.0 - sum(&self.ar)).norm_sqr()).sqrt()
    }

    /// The standard deviation of the output, given the input's covariances up to lag [`Self::memory`].
    pub(super) fn deviation(&self, covariances: &[f64]) -> f64 {
        let response = self.impulse_response();
        let mut filter = self.filter();
        for &covariance in covariances[1..response.len()].iter().rev() {
            _ = filter.next(covariance);
        }
        response
            .iter()
            .zip(covariances)
            .map(|(weight, &covariance)| weight * filter.next(covariance))
            .sum::<f64>()
            .sqrt()
    }

    fn impulse_response(&self) -> Vec<f64> {
        let mut filter = self.filter();
        let mut peak = 1f64;
        let mut response = vec![filter.next(1.0)];
        while response.len() <= self.ma.len()
            || (response.len() <= MAX_MEMORY && filter.outputs.iter().any(|output| output.abs() > FORGOTTEN * peak))
        {
            response.push(filter.next(0.0));
            peak = peak.max(response[response.len() - 1].abs());
        }
        response
    }
}

impl Filter {
    #[inline]
    pub fn next(&mut self, input: f64) -> f64 {
        let dot = |weights: &[f64], past: &[f64]| weights.iter().zip(past).map(|(a, b)| a * b).sum::<f64>();
        let output = input + dot(&self.arma.ma, &self.inputs) + dot(&self.arma.ar, &self.outputs);
        for (past, newest) in [(&mut self.inputs, input), (&mut self.outputs, output)] {
            past.iter_mut().fold(newest, |newer, entry| std::mem::replace(entry, newer));
        }
        output
    }
}

/// Whether all roots of 1 − a1 z − a2 z² − … lie outside the unit circle, found by running Levinson's recursion
/// backwards.
fn has_roots_outside_circle(mut terms: Vec<f64>) -> bool {
    while let Some(last) = terms.pop() {
        // The margin keeps rounding from passing a root on the circle, such as that of 0.3, 0.7.
        if !(0.0..1.0 - 1e-9).contains(&last.abs()) {
            return false;
        }
        terms = terms.iter().zip(terms.iter().rev()).map(|(a, b)| (a + last * b) / (1.0 - last * last)).collect();
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_terms_pass_inside_the_known_triangle_only() {
        for (a, b) in (-22..=22).flat_map(|a| (-12..=12).map(move |b: i32| (a, b))) {
            let inside = a + b < 10 && b - a < 10 && b.abs() < 10;
            let [a, b] = [a, b].map(|tenths| f64::from(tenths) / 10.0);
            assert_eq!(Arma::new(vec![a, b], Vec::new()).is_ok(), inside, "{a} {b}");
            assert_eq!(Arma::new(Vec::new(), vec![-a, -b]).is_ok(), inside, "{a} {b}");
        }
        assert!(Arma::new(vec![0.9998], Vec::new()).is_ok() && Arma::new(vec![0.9999], Vec::new()).is_err());
    }
}
