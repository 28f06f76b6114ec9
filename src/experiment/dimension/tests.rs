//! `dimension` against closed forms, and against queues whose loss is known from plain long runs.

use std::ops::ControlFlow;

use serde_json::{Value, json};

use super::*;
use crate::experiment::through_queues;
use crate::queueing::Device;
use crate::report::Report;
use crate::schedule::Span;

/// Poisson traffic at a load of 0.4, of which 10,000 cells a second would fill the link.
const POISSON: &str = "link.rate = '10000cps'\nstream = { model = 'poisson', load = 0.4 }";

fn answer(config: &str, given: Given, max_loss: Option<f64>, max_delay: Option<Span>) -> Value {
    let run = RunConfig::from_text(config, 1).unwrap();
    json!(dimension(&run, Question { given, max_loss, max_delay }, 0.1, &|_| {}).unwrap().json())
}

/// The estimate and its interval.
fn figures(found: &Value, name: &str) -> [f64; 3] {
    ["", "_low", "_high"].map(|end| found[format!("{name}{end}")].as_f64().unwrap_or_else(|| panic!("{found}")))
}

#[test]
fn it_gives_back_the_queue_that_a_long_run_was_measured_in() {
    let config = "link.rate = '8160kbps'\nstream = { size = 1000, model = 'mginf', mean = 5, hurst = 0.6, load = 0.42, step = '8ms' }";
    let device = Device { service: 0.5, buffer: 30_000, buffer_in_bytes: true };
    let run = RunConfig::from_text(config, 7).unwrap().lasting(Span::seconds(20_000));
    let queue = &through_queues(&run, &[device], run.generator.tuning(1), &|_| ControlFlow::Continue(())).unwrap()[0];
    let loss = Some(queue.lost() as f64 / queue.offered as f64);

    let [buffer, low, high] = figures(&answer(config, Given::Service(0.5), loss, None), "buffer_bytes");
    assert!((buffer / 30e3 - 1.0).abs() < 0.2 && low < 30e3 && 30e3 < high, "{low} {buffer} {high}");
    let found = answer(config, Given::Buffer { size: 30_000, is_in_bytes: true }, loss, None);
    let [rate, low, high] = figures(&found, "service_bits_per_second");
    assert!((rate / 4.08e6 - 1.0).abs() < 0.02 && low < 4.08e6 && 4.08e6 < high, "{low} {rate} {high}");
}

#[test]
fn a_delay_target_needs_the_rate_of_the_md1_formula() {
    // At a utilisation of 0.8, the chance of waiting over t service times is about 0.866 exp(−0.431 t), or 1% at 10.35.
    let delay = Span::from_seconds(10.35 / 500.0);
    let config = "link.rate = '100000cps'\nstream = { model = 'poisson', load = 0.004 }";
    let found = answer(config, Given::Buffer { size: 100, is_in_bytes: false }, None, Some(delay));
    let [rate, ..] = figures(&found, "service_bits_per_second");
    assert!((rate / (500.0 * 424.0) - 1.0).abs() < 0.02, "{rate}");
}

#[test]
fn it_says_when_no_buffer_will_do() {
    let millis = |millis| Some(Span::millis(millis));
    for (service, max_delay, outcome, words) in [
        (0.39, None, "failed", "the mean rate"),
        (0.41, millis(1), "failed", "too many wait too long"),
        (0.41, millis(500), "measured", "needs a buffer"),
    ] {
        let found = answer(POISSON, Given::Service(service), Some(0.001), max_delay);
        assert!(found["outcome"] == outcome && found["conclusion"].as_str().unwrap().contains(words), "{found}");
        assert_eq!(found["buffer_bytes"].is_null(), outcome == "failed");
    }
}

#[test]
fn a_delay_target_alone_limits_the_buffer() {
    let found = answer(POISSON, Given::Service(0.39), None, Some(Span::millis(100)));
    // An overloaded queue stays full, and 390 cells drain in 100 ms.
    let [buffer, low, high] = figures(&found, "buffer_bytes");
    assert!((buffer / (390.0 * 53.0) - 1.0).abs() < 0.04 && found["is_upper_limit"] == true, "{found}");
    assert!(
        low <= buffer && buffer <= high && (found["loss_ratio"].as_f64().unwrap() - 0.025).abs() < 0.005,
        "{found}"
    );
}

#[test]
fn a_target_that_is_too_small_to_simulate_gets_no_interval() {
    let found = answer(POISSON, Given::Service(0.5), Some(1e-12), None);
    assert!(found["outcome"] == "void" && found["buffer_bytes_high"].is_null(), "{found}");
}
