use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use super::*;

/// Exact fractional Gaussian noise, from its autocorrelation by the method of Davies and Harte.
fn fgn(hurst: f64, length: usize, seed: u64) -> Vec<f64> {
    let power = |lag: f64| lag.abs().powf(2.0 * hurst);
    let lags = (0..=length).chain((1..length).rev()).map(|lag| lag as f64);
    let mut circle: Vec<_> = lags.map(|lag| (power(lag + 1.0) - 2.0 * power(lag) + power(lag - 1.0)) / 2.0).collect();
    let mut planner = RealFftPlanner::new();
    let mut rng = StdRng::seed_from_u64(seed);
    let mut terms = vec![Complex::default(); length + 1];
    planner.plan_fft_forward(2 * length).process(&mut circle, &mut terms).unwrap();
    for (index, term) in terms.iter_mut().enumerate() {
        let [a, b]: [f64; 2] = [rng.sample(StandardNormal), rng.sample(StandardNormal)];
        let noise = if index % length == 0 { Complex::new(a, 0.0) } else { Complex::new(a, b) / 2f64.sqrt() };
        *term = noise * (term.re / (2 * length) as f64).sqrt();
    }
    planner.plan_fft_inverse(2 * length).process(&mut terms, &mut circle).unwrap();
    circle[..length].to_vec()
}

fn analyse(values: impl IntoIterator<Item = f64>) -> Analysis {
    Analysis::of(&values.into_iter().collect::<Vec<_>>(), None)
}

#[test]
#[ignore = "analyses thousands of series"]
fn on_exact_fgn_the_estimates_are_close_and_their_intervals_cover() {
    for hurst in [0.2, 0.5, 0.7, 0.9] {
        let runs: Vec<_> = (1..=1000).map(|seed| analyse(fgn(hurst, 4096, seed))).collect();
        let share = |test: &dyn Fn(&Analysis) -> bool| runs.iter().filter(|run| test(run)).count() as f64 / 1000.0;
        let fit = |run: &Analysis, index: usize| *run.estimators.findings()[index].1.fit().unwrap();
        let covers =
            |index| share(&|run| (fit(run, index).low.unwrap()..fit(run, index).high.unwrap()).contains(&hurst));
        let error =
            |index| (runs.iter().map(|run| (fit(run, index).estimate - hurst).powi(2)).sum::<f64>() / 1000.0).sqrt();
        let headline =
            share(&|run| run.hurst.hurst.as_ref().is_some_and(|found| (found.low..found.high).contains(&hurst)));
        let rejected = share(&|run| fit(run, 0).beran_p.unwrap() < 0.05);
        let doubted = share(&|run| !run.warnings.is_empty());
        println!(
            "H {hurst}: RMSE of whittle_fgn {:.4}, local_whittle {:.3}, variance_time {:.3}, rescaled_range {:.3}; coverage of \
             whittle_fgn {}, local_whittle {}, wavelet {headline}; Beran's test rejects {rejected}; {doubted} get a warning",
            error(0),
            error(2),
            error(3),
            error(4),
            covers(0),
            covers(2)
        );
        assert!(error(0) <= 0.011 && (0.90..=0.99).contains(&covers(0)));
        assert!(covers(2) >= 0.9 && headline >= 0.9 && error(3) < 0.1 && error(4) < 0.1);
        assert!((0.01..0.1).contains(&rejected) && doubted < 0.06);
    }
}

#[test]
fn whittle_finds_d_of_a_fractionally_summed_noise() {
    let noise = fgn(0.5, 12_000, 1);
    let weights: Vec<_> = (1..4000).map(f64::from).fold(vec![1.0], |mut weights, k| {
        weights.push(weights[weights.len() - 1] * (k - 0.7) / k);
        weights
    });
    let analysis =
        analyse(noise.windows(4000).map(|window| window.iter().rev().zip(&weights).map(|(a, b)| a * b).sum()));
    let fit = analysis.estimators.whittle_farima.fit().unwrap();
    // The known variance of d is 6/(π² n), and the lag-1 correlation is d/(1 − d).
    assert!(
        (fit.estimate - 0.8).abs() < 0.027
            && (fit.standard_error.unwrap() / (6.0 / 9.8696 / 8001.0f64).sqrt() - 1.0).abs() < 0.03
    );
    assert!((analysis.autocorrelation[0].value - 0.3 / 0.7).abs() < 0.05);
}

#[test]
fn bands_do_not_move_the_estimate() {
    let periodogram = Periodogram::of(&fgn(0.8, 30_000, 1));
    let [banded, exact] = [100, usize::MAX]
        .map(|ratio| Density::Fgn.estimate(&periodogram.bands_of_ratio(usize::MAX, ratio)).fit().unwrap().estimate);
    assert!((banded - exact).abs() < 1e-4);
}

#[test]
fn each_kind_of_trouble_gets_its_warning() {
    let noise = || (0..).map(f64::from).zip(fgn(0.5, 20_000, 1));
    let filtered = |memory: f64| {
        noise().scan(0.0, move |level, (_, value)| {
            *level = memory * *level + value;
            Some(*level)
        })
    };
    for (analysis, expected) in [
        (analyse(noise().map(|(time, value)| value + time / 20_000.0)), &["a trend"][..]),
        (analyse(noise().map(|(time, value)| value + f64::from(time > 9000.0))), &["shift of level"]),
        (analyse(noise().map(|(time, value)| value + (time * TAU / 48.0).sin() / 2.0)), &["period of 48 samples"]),
        (
            analyse(noise().map(|(time, value)| value + 9.0 * f64::from(time % 100.0 == 0.0))),
            &["period of 100 samples"],
        ),
        (analyse(noise().map(|(time, value)| value + time % 2.0)), &["period of 2 samples"]),
        (analyse(filtered(0.95)), &["no straight stretch"]),
        (analyse(filtered(1.0)), &["may not be stationary"]),
        // Too short for the headline (wavelet) estimate, so Whittle's estimates are all that there is.
        (analyse(filtered(1.0).take(250)), &["whittle_fgn gives no estimate: the search ran into its limit of 1"]),
        (
            analyse(noise().map(|(time, value)| value + 3.0 * (time * TAU / 5.0).sin()).take(250)),
            &["Beran's test rejects"],
        ),
    ] {
        assert!(
            expected.iter().all(|phrase| analysis.warnings.iter().any(|warning| warning.to_string().contains(phrase))),
            "{expected:?}: {:?}",
            analysis.warnings
        );
    }
}

#[test]
fn the_estimators_often_disagree_where_white_noise_hides_long_memory() {
    let disagrees = |seed: &u64| {
        let sums = fgn(0.5, 40_000, *seed).into_iter().zip(fgn(0.95, 40_000, seed + 100));
        let analysis = analyse(sums.map(|(white, slow)| white + 0.25 * slow));
        analysis.warnings.iter().any(|it| matches!(it, EstimateWarning::EstimatorsDisagree { .. }))
    };
    assert!((0..20).filter(disagrees).count() >= 5);
}

#[test]
fn series_with_one_h_get_no_warning_whatever_their_finest_scales_do() {
    for hurst in [0.2, 0.3, 0.5, 0.7, 0.9] {
        let mut warned = Vec::new();
        for seed in 0..10 {
            let noise = fgn(hurst, 8000, seed);
            let smoothed = noise.array_windows().map(|[one, next]| one + 0.5 * next);
            // Below H = 0.5, any curve would add a noise that takes over at long scales.
            let skewed = noise.iter().map(|&value| if hurst < 0.5 { 5.0 + value } else { (value / 3.0).exp() });
            for analysis in [analyse(noise.clone()), analyse(smoothed), analyse(skewed)] {
                warned.extend(analysis.warnings.first().cloned());
            }
        }
        assert!(warned.len() <= 3, "H {hurst}: of 30 series, {warned:?}");
    }
}

#[test]
fn a_series_that_is_cut_to_a_quick_length_has_no_period_of_two() {
    for seed in 0..10 {
        // The transform leaves out the end, so the part that it sees has less than the whole variance.
        let mut series = fgn(0.7, 1 << 17, seed)[..82_783].to_vec();
        for value in &mut series[82_700..] {
            *value *= 3.0;
        }
        assert!(!analyse(series).warnings.iter().any(|it| matches!(it, EstimateWarning::Period { .. })));
    }
}

#[test]
fn long_memory_is_no_trend_and_slow_short_memory_is_no_drift() {
    let has_trend = |seed: &u64| {
        analyse(fgn(0.9, 150, *seed)).warnings.iter().any(|it| matches!(it, EstimateWarning::Trend { .. }))
    };
    assert!((0..50).filter(has_trend).count() <= 5);
    let stationary = fgn(0.5, 20_000, 1).into_iter().scan(0.0, |level, value| {
        *level = 0.99 * *level + value;
        Some(*level)
    });
    assert_eq!(analyse(stationary).warnings[0], EstimateWarning::NoStraightStretch);
}

#[test]
fn an_estimate_above_one_is_warned_of_even_if_its_interval_reaches_below() {
    let mut reaching_below = 0;
    for seed in 0..40 {
        let analysis = analyse(fgn(0.98, 1000, seed));
        if let Some(hurst) = analysis.hurst.hurst.filter(|hurst| hurst.estimate >= 1.0) {
            assert!(analysis.warnings.iter().any(|it| matches!(it, EstimateWarning::NotStationary { .. })));
            reaching_below += u32::from(hurst.low < 1.0);
        }
    }
    assert!(reaching_below > 0);
}

#[test]
fn an_estimator_with_no_answer_has_its_reason() {
    let walk = fgn(0.5, 5000, 1).into_iter().scan(0.0, |position, step| {
        *position += step;
        Some(*position)
    });
    let json = serde_json::json!(analyse(walk));
    assert!(json["estimators"]["whittle_fgn"].is_null());
    assert_eq!(json["estimator_reasons"]["whittle_fgn"], "the search ran into its limit of 1");
}

#[test]
fn the_size_of_the_values_does_not_matter() {
    let estimate = |scale: f64| {
        analyse(fgn(0.7, 2000, 1).iter().map(|value| (value + 1000.0) * scale)).hurst.hurst.unwrap().estimate
    };
    assert!([1e-300, 1e305].into_iter().all(|scale| (estimate(scale) - estimate(1.0)).abs() < 1e-6));
}

#[test]
fn a_constant_or_short_series_gives_null_and_the_reason() {
    for (values, reason) in [
        (vec![0.1; 5000], "constant"),
        (vec![1.0, 2.0], "too short"),
        (Vec::new(), "too short"),
        (fgn(0.7, 200, 1), "too short"),
    ] {
        let json = serde_json::json!(analyse(values));
        assert!(
            json["hurst"].is_null()
                && json["estimators"]["wavelet"].is_null()
                && json["hurst_reason"].as_str().unwrap().contains(reason),
            "{json}"
        );
        assert_eq!(json["estimators"]["whittle_fgn"].is_null(), json["samples"] != 200);
    }
}
