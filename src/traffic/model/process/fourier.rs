//! Traces from one inverse Fourier transform of Gaussian noise with set amplitudes.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use rand::RngExt;
use rand_distr::StandardNormal;
use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use super::Arma;
use crate::stats::Density;
use crate::traffic::model::Key;

/// The density is worked out at frequencies this many times closer than they are to zero, with straight
/// lines between. That is right to a millionth.
const KNOTS: usize = 512;

/// The method of López-Ardao and others, which for FGN is Paxson's: the theoretical spectrum,
/// randomised, and normalised by its own sum. A trace of even length has sample mean 0.
pub(super) fn spectral(density: Density, hurst: f64, arma: &Arma, samples: usize) -> impl Fn(Key) -> Vec<f64> + use<> {
    let half = samples.div_ceil(2);
    let frequency = |index: usize| TAU * index as f64 / (2 * half) as f64;
    let exact = |index| (density.log(frequency(index), hurst) / 2.0).exp();
    let mut amplitudes = Vec::with_capacity(half + 1);
    amplitudes.extend([0.0, exact(1)]);
    while amplitudes.len() <= half {
        let from = amplitudes.len() - 1;
        let steps = (1 + from / KNOTS).min(half - from);
        let base = amplitudes[from];
        let slope = (exact(from + steps) - base) / steps as f64;
        amplitudes.extend((1..=steps).map(|step| base + slope * step as f64));
    }
    if !arma.is_empty() {
        for (index, amplitude) in (0..).zip(&mut amplitudes) {
            *amplitude *= arma.gain(frequency(index));
        }
    }
    let variance =
        2.0 * amplitudes.iter().map(|amplitude| amplitude * amplitude).sum::<f64>() - amplitudes[half].powi(2);
    for amplitude in &mut amplitudes {
        *amplitude *= variance.sqrt().recip();
    }
    synthesiser(amplitudes, samples)
}

/// Davies and Harte's method, which is exact: the spectrum of the correlations laid round a circle.
pub(super) fn davies_harte(
    correlations: impl Fn(usize) -> Vec<f64>,
    samples: usize,
) -> impl Fn(Key) -> Vec<f64> + 'static {
    let half = samples.next_power_of_two();
    let mut circle = correlations(half + 1);
    circle.extend_from_within(1..half);
    circle[half + 1..].reverse();
    let transform = RealFftPlanner::new().plan_fft_forward(2 * half);
    let mut powers = transform.make_output_vec();
    // The transform can fail only on buffers of the wrong length.
    let _ = transform.process(&mut circle, &mut powers);
    // For both families the powers are positive, but for rounding.
    synthesiser(powers.iter().map(|power| (power.re.max(0.0) / (2 * half) as f64).sqrt()).collect(), samples)
}

/// `amplitudes` run from frequency 0 to π. A complex Gaussian has exponential power and uniform phase.
fn synthesiser(amplitudes: Vec<f64>, samples: usize) -> impl Fn(Key) -> Vec<f64> {
    let half = amplitudes.len() - 1;
    let transform = RealFftPlanner::new().plan_fft_inverse(2 * half);
    move |key| {
        let mut rng = key.rng();
        let mut normal = || rng.sample::<f64, _>(StandardNormal);
        let mut terms: Vec<_> =
            amplitudes.iter().map(|amplitude| Complex::new(normal(), normal()) * (amplitude * FRAC_1_SQRT_2)).collect();
        for end in [0, half] {
            terms[end] = Complex::new(amplitudes[end] * normal(), 0.0);
        }
        let mut trace = transform.make_output_vec();
        // The transform cannot fail: the buffers have its own lengths, and the first and last terms are real.
        let _ = transform.process(&mut terms, &mut trace);
        trace.truncate(samples);
        trace
    }
}
