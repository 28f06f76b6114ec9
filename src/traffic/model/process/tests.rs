//! Each process against its autocorrelation in closed form, as the papers give it.

use libm::lgamma;

use super::endless::Mixture;
use super::*;
use crate::traffic::model::Key;

const METHODS: [Method; 4] = [Method::Spectral, Method::DaviesHarte, Method::Hosking, Method::HaslettRaftery];

fn key(seed: u64) -> Key {
    Key::of_stream(seed, "test", 0)
}

fn process(family: Family, hurst: f64, ar: &[f64], ma: &[f64]) -> Gaussian {
    Gaussian { family, hurst, arma: Arma::new(ar.into(), ma.into()).unwrap() }
}

fn closed_form(family: Family, hurst: f64, k: f64) -> f64 {
    let d = hurst - 0.5;
    let power = |k: f64| k.abs().powf(2.0 * hurst);
    match family {
        _ if k == 0.0 => 1.0,
        Family::Fgn if k > 1e4 => hurst * (2.0 * hurst - 1.0) * power(k) / (k * k),
        Family::Fgn => (power(k + 1.0) - 2.0 * power(k) + power(k - 1.0)) / 2.0,
        Family::Farima if k > 1e4 => (lgamma(1.0 - d) - lgamma(d)).exp() * k.powf(2.0 * d - 1.0),
        Family::Farima => (lgamma(1.0 - d) - lgamma(d) + lgamma(k + d) - lgamma(k + 1.0 - d)).exp(),
    }
}

/// The expected autocorrelation, by the double sum over the filter's weights.
fn expected(process: &Gaussian, lag: usize) -> f64 {
    let mut weights = vec![1.0];
    for j in 1..80 {
        let from_ar: f64 = process.arma.ar.iter().zip(weights.iter().rev()).map(|(a, b)| a * b).sum();
        weights.push(from_ar + process.arma.ma.get(j - 1).unwrap_or(&0.0));
    }
    let covariance = |lag: usize| -> f64 {
        let base = |i: usize, j: usize| closed_form(process.family, process.hurst, (lag + i).abs_diff(j) as f64);
        (0..6400).map(|n| weights[n / 80] * weights[n % 80] * base(n / 80, n % 80)).sum()
    };
    covariance(lag) / covariance(0)
}

/// Products of the first value with later ones, over many traces: this shows a start out of equilibrium.
fn check_from_the_start(process: &Gaussian, trace: impl Fn(Key) -> Vec<f64>, lags: &[usize]) {
    let traces: Vec<_> = (0..6000).map(key).map(trace).collect();
    for &lag in lags {
        let found = traces.iter().map(|trace| trace[0] * trace[lag]).sum::<f64>() / 6000.0;
        // Four standard errors.
        assert!((found - expected(process, lag)).abs() < 0.073, "{process:?}, lag {lag}: {found}");
    }
}

fn check_along(process: &Gaussian, trace: &[f64], within: f64) {
    for lag in [0, 1, 2, 3, 5, 10, 30] {
        let found = trace.iter().zip(&trace[lag..]).map(|(a, b)| a * b).sum::<f64>() / (trace.len() - lag) as f64;
        assert!((found - expected(process, lag)).abs() < within, "{process:?}, lag {lag}: {found}");
    }
}

fn examples() -> [Gaussian; 5] {
    [
        process(Family::Fgn, 0.7, &[], &[]),
        process(Family::Farima, 0.7, &[], &[]),
        process(Family::Farima, 0.6, &[0.5, 0.25], &[]),
        process(Family::Farima, 0.7, &[], &[-0.6, 0.3]),
        process(Family::Farima, 0.65, &[-0.5], &[0.8]),
    ]
}

#[test]
fn every_method_has_the_theoretical_autocorrelation() {
    for process in examples() {
        for method in METHODS {
            let (samples, within) = if method == Method::Hosking { (20_000, 0.1) } else { (1_000_000, 0.015) };
            match process.traces(method, samples) {
                Ok(trace) => check_along(&process, &trace(key(1)), within),
                Err(_) => assert_eq!((method, process.family), (Method::HaslettRaftery, Family::Fgn)),
            }
        }
        let mut endless = Endless::new(&process, None, key(1));
        check_along(&process, &(0..1_000_000).map(|_| endless.sample()).collect::<Vec<_>>(), 0.015);
    }
}

#[test]
fn strong_memory_is_there_from_the_first_value() {
    for process in [process(Family::Fgn, 0.95, &[], &[]), process(Family::Farima, 0.9, &[0.6], &[-0.3])] {
        let count = if process.family == Family::Fgn { 3 } else { 4 };
        for &method in &METHODS[1..count] {
            check_from_the_start(&process, process.traces(method, 64).unwrap(), &[0, 1, 7, 63]);
        }
        let endless = |key| {
            let mut endless = Endless::new(&process, None, key);
            (0..2001).map(|_| endless.sample()).collect()
        };
        check_from_the_start(&process, endless, &[0, 1, 7, 63, 2000]);
    }
}

#[test]
fn haslett_and_raftery_are_exact_while_every_value_is_near() {
    let process = process(Family::Farima, 0.85, &[], &[]);
    let [exact, quick] =
        [Method::Hosking, Method::HaslettRaftery].map(|method| process.traces(method, 102).unwrap()(key(1)));
    assert!(exact.iter().zip(quick).all(|(exact, quick)| (exact - quick).abs() < 1e-9));
}

#[test]
fn extreme_settings_give_finite_values() {
    for (hurst, samples) in [(0.99, 5001), (0.999_999_9, 300), (0.01, 300), (0.5, 300), (0.8, 1), (0.8, 2), (0.8, 3)] {
        for family in [Family::Fgn, Family::Farima] {
            let process = process(family, hurst, &[], &[]);
            for trace in METHODS.into_iter().filter_map(|method| Some(process.traces(method, samples).ok()?(key(1)))) {
                assert!(trace.len() == samples && trace.iter().all(|value| value.abs() < 7.0), "{process:?}");
            }
        }
    }
}

#[test]
fn the_endless_mixture_is_within_a_hundredth_out_to_its_reach() {
    for family in [Family::Fgn, Family::Farima] {
        for hurst in [0.500_001, 0.51, 0.6, 0.75, 0.9, 0.99, 0.999_999] {
            let mixture = Mixture::new(&process(family, hurst, &[], &[]), None);
            for lag in (0..10).map(f64::from).chain((8..=48).map(|power| 10f64.powf(f64::from(power) / 4.0).round())) {
                let found = mixture.covariance(lag);
                let exact = closed_form(family, hurst, lag);
                assert!(
                    (found - exact).abs() < 0.01 * exact + 1e-7 * f64::from(lag <= 1e4),
                    "{family:?} {hurst} {lag}: {found} {exact}"
                );
            }
        }
    }
}

#[test]
fn a_reach_ends_the_dependence_and_keeps_the_variance() {
    let mut endless = Endless::new(&process(Family::Fgn, 0.95, &[], &[]), Some(100.0), key(1));
    let trace: Vec<_> = (0..2_000_000).map(|_| endless.sample()).collect();
    let at = |lag: usize| trace.iter().zip(&trace[lag..]).map(|(a, b)| a * b).sum::<f64>() / 2e6;
    assert!((at(0) - 1.0).abs() < 0.02 && at(30) > 0.1 && at(600).abs() < 0.01, "{} {} {}", at(0), at(30), at(600));
}

#[test]
fn the_occupancy_is_poisson_with_the_papers_autocorrelation_from_its_first_sample() {
    for (lag1, hurst, decomposed) in [(0.1, 0.6, true), (0.5, 0.8, true), (0.9, 0.9, true), (0.5, 0.7, false)] {
        let process = Occupancy { hurst, lag1, mean: 40.0 };
        let alpha = 3.0 - 2.0 * hurst;
        let runs = 4000;
        let m = if lag1 < 1.0 / alpha {
            (alpha * lag1).powf(1.0 / (alpha - 1.0))
        } else {
            (1.0 - 1.0 / alpha) / (1.0 - lag1)
        };
        let expected =
            |k: f64| if k <= m { 1.0 - (alpha - 1.0) / (m * alpha) * k } else { (m / k).powf(alpha - 1.0) / alpha };
        let trace = |seed| {
            let mut servers = process.start(decomposed, key(seed));
            // The longest lags are beyond the ring of departures.
            (0..if lag1 > 0.8 { 5001 } else { 101 }).map(|_| servers.sample() as u32).collect::<Vec<_>>()
        };
        let traces: Vec<_> = (0..runs).map(trace).collect();
        let mean = |of: &dyn Fn(&[u32]) -> f64| traces.iter().map(|trace| of(trace)).sum::<f64>() / runs as f64;
        for lag in [0, 1, 2, 3, 10, 100, traces[0].len() - 1] {
            // Half the mean squared difference is μ(1 − r), and is more precise than the product.
            let found = 1.0 - mean(&|trace| f64::from(trace[0].abs_diff(trace[lag]).pow(2))) / 80.0;
            assert!(
                (found - expected(lag as f64)).abs() <= 0.09 * (1.0 - expected(lag as f64)),
                "{process:?} {lag}: {found}"
            );
            let mut below = 0.0;
            for count in 0..80 {
                below += (f64::from(count) * 40f64.ln() - 40.0 - lgamma(f64::from(count) + 1.0)).exp();
                // The 0.1% point of Kolmogorov's statistic.
                assert!(
                    (mean(&|trace| f64::from(trace[lag] <= count)) - below).abs() < 0.031,
                    "{process:?} {lag} {count}"
                );
            }
        }
    }
}
