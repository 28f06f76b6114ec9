//! The probe and the benchmark on a virtual clock, against devices that share no code with the ideal queues.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::test_bed::Measurement;
use super::*;
use crate::config::RunConfig;
use crate::dataplane::meter::LoggedArrival;
use crate::dataplane::pacer::Shortfall;
use crate::report::{Baseline, BenchmarkResult, Diagnosis, Outcome, Report, Subject, VoidReason};
use crate::schedule::{LinkKind, SizePattern, Slot, Span};
use crate::stats::Histogram;
use crate::traffic::model::{Kind, ModelSettings, ModelUpdate};
use crate::warning::{ReceiveWarning, Warning};

const PACKETS: &str = "link.rate = '100Mbps'\nstream.size = 1000";

/// A simulated device. Rates are line rates in bits a second, but for a policer's, which is in frames.
#[derive(Clone, Copy)]
enum Switch {
    Cable,
    /// A cable that loses this share at random.
    BadCable(f64),
    Bytes(f64, u64),
    Frames(f64, usize),
    Policer(f64, f64),
}

/// A switch, between a sender and a receiver that have their faults.
struct Bed {
    switch: Switch,
    /// The most frames a second that the sender sends, and that the receiver takes.
    sender_limit: f64,
    receiver_limit: f64,
    /// How often in a second the sender pauses for 5 ms.
    pauses: f64,
    /// The offset of the receiver's clock, in nanoseconds.
    clock_offset: i64,
    /// The largest frame that the path carries, and the share of all frames that it loses at random.
    mtu: u64,
    stray_loss: f64,
    trials_until_interrupt: usize,
    rng: StdRng,
    /// The seconds that all trials and rests have taken.
    seconds: f64,
}

impl Bed {
    fn of(switch: Switch) -> Self {
        Self {
            switch,
            sender_limit: f64::INFINITY,
            receiver_limit: f64::INFINITY,
            pauses: 0.0,
            clock_offset: 0,
            mtu: u64::MAX,
            stray_loss: 0.0,
            trials_until_interrupt: usize::MAX,
            rng: StdRng::seed_from_u64(1),
            seconds: 0.0,
        }
    }

    /// When each frame leaves, its stream, and its size.
    fn departures(&mut self, run: &RunConfig) -> Vec<(f64, usize, u64)> {
        let mut frames = Vec::new();
        for (port, sender) in run.senders().enumerate() {
            let link = sender.link();
            let mut schedule = sender.traffic().schedule(run.generator.tuning(1), None).unwrap();
            while let Some(runs) = schedule.next_runs(sender.end().unwrap()).unwrap() {
                for it in runs {
                    let each = it.cells() / link.count(it);
                    let times =
                        (it.start..it.end).step_by(each as usize).map(|slot| link.due(Slot(slot)).0 as f64 / 1e9);
                    frames.extend(times.map(|time| (time, port, link.bytes(1, each))));
                }
            }
        }
        frames.sort_by(|one, other| one.0.total_cmp(&other.0));
        let mut slipped = 0.0;
        let mut last_due = 0.0;
        let mut free = 0.0;
        for (time, ..) in &mut frames {
            slipped += if self.rng.random::<f64>() < self.pauses * (*time - last_due) { 0.005 } else { 0.0 };
            last_due = *time;
            *time = f64::max(*time + slipped, free);
            free = *time + self.sender_limit.recip();
        }
        frames
    }

    fn probe(&mut self, config: &str) -> Value {
        let run = RunConfig::from_text(config, 1).unwrap();
        json!(
            probe(&mut TrialRunner::new(self, RETRIES, &mut |_, _| ControlFlow::Continue(())), &run, true)
                .unwrap()
                .json()
        )
    }
}

impl TestBed for Bed {
    fn trial(&mut self, run: &RunConfig, _: bool) -> Result<Measurement, ExperimentError> {
        let frames = self.departures(run);
        let gap = if run.kind() == LinkKind::Packets { 20 } else { 0 };
        let mut sent_by_stream = vec![0; run.streams.len()];
        let mut arrivals = Vec::new();
        let mut delays = Histogram::default();
        // When each frame in the queue will have left, and its size.
        let mut queue = VecDeque::<(f64, u64)>::new();
        let mut held_bytes = 0;
        let mut tokens = f64::INFINITY;
        let mut last_time = 0.0;
        for &(time, stream, size) in &frames {
            while let Some((_, size)) = queue.pop_front_if(|(leaves, _)| *leaves <= time + 1e-9) {
                held_bytes -= size;
            }
            let serve = |rate: f64| queue.back().map_or(time, |last| last.0) + (8 * (size + gap)) as f64 / rate;
            let leaves = match self.switch {
                _ if size > self.mtu || (self.stray_loss > 0.0 && self.rng.random_bool(self.stray_loss)) => None,
                Switch::Cable => Some(time),
                Switch::BadCable(loss) => (self.rng.random::<f64>() > loss).then_some(time),
                Switch::Bytes(rate, most) => (held_bytes + size <= most).then(|| serve(rate)),
                Switch::Frames(rate, most) => (queue.len() < most).then(|| serve(rate)),
                Switch::Policer(rate, burst) => {
                    tokens = f64::min(tokens + rate * (time - last_time), burst);
                    (tokens >= 1.0).then_some(time).inspect(|_| tokens -= 1.0)
                }
            };
            last_time = time;
            if let Some(leaves) = leaves {
                queue.push_back((leaves, size));
                held_bytes += size;
                let delay = ((leaves - time) * 1e9) as u64 + self.rng.random_range(20_000..40_000);
                delays.record(delay);
                let sequence = sent_by_stream[stream];
                let delay_nanos = delay as i64 + self.clock_offset;
                arrivals.push(LoggedArrival {
                    stream: stream as u16,
                    sequence,
                    sent: (time * 1e9) as u64,
                    delay_nanos,
                });
            }
            sent_by_stream[stream] += 1;
        }
        let asked = run.link.rate.seconds(run.slots().unwrap());
        let seconds = asked.max(last_time);
        self.seconds += queue.back().map_or(seconds, |last| last.0.max(seconds)) + 0.3;
        self.trials_until_interrupt = self.trials_until_interrupt.saturating_sub(1);
        let is_too_fast = arrivals.len() as f64 > self.receiver_limit * seconds;
        let fault = (self.trials_until_interrupt == 0).then_some(VoidReason::Interrupted);
        let fault = fault.or((arrivals.is_empty() && !frames.is_empty()).then_some(VoidReason::DeadPath));
        Ok(Measurement {
            seconds,
            offered: frames.len() as u64,
            bytes_offered: frames.iter().map(|frame| frame.2).sum(),
            share_scheduled: 1.0,
            share_achieved: asked / seconds,
            lost: (frames.len() - arrivals.len()) as u64,
            delay_seconds: delays.percentiles(1e9),
            fault: fault.or(is_too_fast.then_some(VoidReason::Warning(Warning::Receive(
                ReceiveWarning::ReceiveBufferOverflowed { count: 1 },
            )))),
            diagnosis: (seconds > 1.05 * asked).then(|| Arc::new(Diagnosis::of_shortfall(Shortfall::Late))),
            sent_by_stream,
            arrivals: arrivals.into_iter().take(LoggedArrival::MOST).collect(),
            ..Measurement::default()
        })
    }

    fn rest(&mut self, time: Span) {
        self.seconds += time.as_seconds();
    }
}

/// The estimate is within `tolerance` of the truth, and its interval holds it.
fn assert_found(found: &Value, name: &str, truth: f64, tolerance: f64) {
    let [estimate, low, high] = ["", "_low", "_high"].map(|end| found[format!("{name}{end}")].as_f64());
    let is_right = |estimate: f64| (estimate / truth - 1.0).abs() <= tolerance;
    let is_held = low <= Some(truth) && Some(truth) <= high;
    assert!(
        estimate.is_some_and(is_right) && is_held,
        "{name} is {truth}: {estimate:?} {low:?} {high:?} {}",
        found["reason"]
    );
}

#[test]
fn a_probe_tells_a_limit_in_bytes_from_one_in_frames_and_both_from_a_policer() {
    for (rate, frames) in [(10e6, 50), (10e6, 1000), (50e6, 200), (90e6, 50), (90e6, 1000)] {
        for (switch, kind, service_limit, buffer_limit) in [
            (Switch::Bytes(rate, 1000 * frames), "queue", "bytes", "bytes"),
            (Switch::Frames(rate, frames as usize), "queue", "bytes", "frames"),
            (Switch::Policer(rate / 8160.0, frames as f64), "policer", "frames", "frames"),
        ] {
            let mut bed = Bed::of(switch);
            let found = bed.probe(PACKETS);
            assert_found(&found, "service_bits_per_second", rate * 1000.0 / 1020.0, 0.002);
            assert_found(&found, "buffer_frames", frames as f64, 0.021);
            assert_found(&found, "buffer_bytes", 1000.0 * frames as f64, 0.021);
            assert_eq!(
                [&found["kind"], &found["service_limit"], &found["buffer_limit"]],
                [kind, service_limit, buffer_limit]
            );
            assert!(bed.seconds < 25.0, "{rate} {frames} {kind}: {}", bed.seconds);
        }
    }
}

#[test]
fn what_a_probe_prints_is_a_config_of_that_device() {
    for (config, switch) in
        [(PACKETS, Switch::Bytes(50e6, 100_000)), ("link.rate = '100Mbps'", Switch::Frames(50e6, 300))]
    {
        let printed = Bed::of(switch).probe(config)["device_config"].as_str().unwrap().to_owned();
        let device = RunConfig::from_text(&format!("{config}\n{printed}"), 1).unwrap().device.unwrap();
        let buffer = if device.buffer_in_bytes { 100_000.0 } else { 300.0 };
        assert!(
            (device.service - 0.5).abs() < 0.001 && (device.buffer as f64 / buffer - 1.0).abs() < 0.01,
            "{printed}"
        );
    }
}

#[test]
fn pauses_a_slow_sender_and_a_wrong_clock_do_not_move_the_figures() {
    for seed in 0..10 {
        let switch = Switch::Frames(40e6, 80);
        let rng = StdRng::seed_from_u64(seed);
        let mut bed = Bed { pauses: 8.0, sender_limit: 8000.0, clock_offset: -3_000_000_000, rng, ..Bed::of(switch) };
        let found = bed.probe(PACKETS);
        assert_found(&found, "service_bits_per_second", 40e6 * 1000.0 / 1020.0, 0.002);
        assert_found(&found, "buffer_frames", 80.0, 0.02);
    }
}

#[test]
fn a_second_port_overloads_an_egress_that_is_as_fast_as_the_ingress() {
    let ports = "link.rate = '100Mbps'
        port = [{ name = 'a', target = '127.0.0.1:9' }, { name = 'b', target = '127.0.0.1:9' }]
        stream = [{ port = 'a', size = 1000 }, { port = 'b', size = 1000 }]";
    assert_eq!(Bed::of(Switch::Frames(100e6, 300)).probe(PACKETS)["reason_code"], "no_bottleneck");
    let found = Bed::of(Switch::Frames(100e6, 300)).probe(ports);
    assert_found(&found, "service_bits_per_second", 100e6 * 1000.0 / 1020.0, 0.002);
    assert_found(&found, "buffer_frames", 300.0, 0.01);
}

#[test]
fn a_probe_never_gives_a_limit_of_the_host_or_a_random_loss_for_a_bottleneck() {
    let fast = Switch::Frames(80e6, 100);
    for (mut bed, reason) in [
        (Bed::of(Switch::Cable), "no_bottleneck"),
        (Bed { sender_limit: 5000.0, ..Bed::of(fast) }, "host_too_slow"),
        (Bed { receiver_limit: 5000.0, ..Bed::of(fast) }, "host_loses_cells"),
        (Bed { receiver_limit: 10.0, ..Bed::of(fast) }, "host_loses_cells"),
        (Bed::of(Switch::BadCable(0.003)), "little_loss"),
        (Bed::of(Switch::BadCable(0.2)), "loss_at_any_rate"),
        (Bed::of(Switch::Frames(50e6, 10_000_000)), "never_full"),
        (Bed { trials_until_interrupt: 4, ..Bed::of(fast) }, "interrupted"),
    ] {
        let found = bed.probe(PACKETS);
        assert_eq!(found["reason_code"], reason, "{}", found["reason"]);
        assert!(
            found["conclusive"] == false
                && found["service_bits_per_second"].is_null()
                && found["buffer_frames"].is_null()
        );
    }
}

fn run_benchmark(bed: &mut Bed, hursts: &[f64]) -> (Value, Option<ExperimentError>) {
    let (result, error) = benchmark_of(bed, hursts);
    (json!(result.json()), error)
}

fn benchmark_of(bed: &mut Bed, hursts: &[f64]) -> (BenchmarkResult, Option<ExperimentError>) {
    let bursty = |&hurst: &f64| {
        let settings = ModelSettings { hurst: Some(hurst), mean: Some(5.0), ..Default::default() };
        BurstyTraffic::SelfSimilar(ModelUpdate { model: Some(Kind::MgInf), settings })
    };
    let size = |size: u16| Size { name: size.to_string(), pattern: Some(SizePattern::in_order(vec![size])) };
    let plan = BenchmarkPlan {
        sizes: vec![size(500), size(1500)],
        bursty: hursts.iter().map(bursty).collect(),
        long_run: LongRunPlan {
            against: Subject::Device,
            max_loss: 0.01,
            max_load: 0.99,
            windows: LongRunPlan::USUAL_WINDOWS,
            longest_counted: None,
        },
        partial_loss: 0.005,
        repeats: 3,
        durations: Durations::QUICK,
    };
    let run = RunConfig::from_text(PACKETS, 1).unwrap();
    benchmark(TrialRunner::new(bed, RETRIES, &mut |_, _| ControlFlow::Continue(())), &run, &plan, &|| false)
}

#[test]
fn a_benchmark_finds_what_each_kind_of_device_carries() {
    for switch in [Switch::Bytes(40e6, 150_000), Switch::Frames(40e6, 100), Switch::Policer(2000.0, 100.0)] {
        let mut bed = Bed::of(switch);
        let (found, error) = run_benchmark(&mut bed, &[0.9]);
        assert!(
            error.is_none() && found["conclusive"] == true && bed.seconds < 600.0,
            "{} {}",
            bed.seconds,
            found["results"]
        );
        let rows = found["results"].as_array().unwrap();
        assert_eq!(rows.len(), 4);
        for row in rows {
            let [size, load, predicted] = ["size", "load", "load_predicted"].map(|name| row[name].as_f64().unwrap());
            let service = if let Switch::Policer(rate, _) = switch { rate * 8.0 * (size + 20.0) / 100e6 } else { 0.4 };
            assert!(
                (load / predicted - 1.0).abs() < if row["model"] == "cbr" { 0.006 } else { 0.06 }
                    && row["delay_seconds"]["p99"].as_f64() > Some(0.0),
                "{row}"
            );
            if row["model"] != "cbr" {
                let headroom = row["headroom"].as_f64().unwrap();
                assert!(load < 0.99 * service && (1.0 - load / service - headroom).abs() < 0.01, "{row}");
                continue;
            }
            let frames = if let Switch::Bytes(_, bytes) = switch { bytes as f64 / size } else { 100.0 };
            let burst = row["back_to_back"]["frames"].as_f64().unwrap();
            assert!(
                (0.994..1.002).contains(&(load / service))
                    && row["delay_seconds"]["p99"].as_f64() < Some(0.001)
                    && (burst * (1.0 - service) / frames - 1.0).abs() < 0.03,
                "{row}"
            );
            let [first, .., last] = &row["loss_rates"].as_array().unwrap()[..] else { panic!("{row}") };
            let sent = first["packets_offered"].as_f64().unwrap();
            let expected = 1.0 - service - frames / sent;
            assert!(
                (first["loss_ratio"].as_f64().unwrap() - expected).abs() < 0.002
                    && last["load"].as_f64() <= Some(f64::max(service, 0.1))
            );
        }
    }
}

#[test]
fn a_benchmark_passes_a_cable_and_does_not_blame_it_for_a_slow_sender() {
    let (found, _) = run_benchmark(&mut Bed { sender_limit: 15_000.0, ..Bed::of(Switch::Cable) }, &[0.9]);
    let [small, large] = [&found["results"][0], &found["results"][2]];
    assert!(
        large["load"] == 1.0 && large["conclusive"] == true && large["back_to_back"]["is_lower_bound"] == true,
        "{large}"
    );
    assert!(
        small["conclusive"] == false && small["load_failed"].is_null() && small["load_predicted"].is_null(),
        "{small}"
    );
    assert!(small["reason"].as_str().unwrap().contains("later than max_lateness") && found["conclusive"] == false);
    let first_line = found["conclusion"].as_str().unwrap();
    assert!(
        first_line.contains("at least 98.7 Mb/s (8,224 frames/s) at 1500 bytes")
            && first_line.contains("NOT conclusive"),
        "{first_line}"
    );
}

#[test]
fn an_interrupted_benchmark_keeps_what_was_finished() {
    let switch = Switch::Frames(40e6, 100);
    let (whole, _) = run_benchmark(&mut Bed::of(switch), &[]);
    let (found, error) = run_benchmark(&mut Bed { trials_until_interrupt: 45, ..Bed::of(switch) }, &[]);
    let kept = found["results"].as_array().unwrap();
    assert!(
        error.is_none()
            && found["outcome"] == json!(Outcome::Void)
            && found["interrupted"] == true
            && found["finished"] == false
    );
    assert!(kept.last() == whole["results"].as_array().unwrap().last() && found["device"]["conclusive"] == true);
    let (found, _) = run_benchmark(&mut Bed { trials_until_interrupt: 2, ..Bed::of(switch) }, &[]);
    assert_eq!(found["device"]["reason_code"], "interrupted");
}

#[test]
fn a_size_that_the_path_drops_fails_and_does_not_end_the_others() {
    let switch = Switch::Frames(40e6, 100);
    let (found, _) = run_benchmark(&mut Bed { mtu: 1400, ..Bed::of(switch) }, &[]);
    let [small, large] = &found["results"].as_array().unwrap()[..] else { panic!("{found}") };
    assert!(found["outcome"] == "failed" && found["finished"] == true && found["device"]["size"] == 500, "{found}");
    assert!(small["load"].as_f64() > Some(0.39) && large["load"].is_null(), "{found}");
    let (dead, _) = run_benchmark(&mut Bed { mtu: 100, ..Bed::of(switch) }, &[]);
    assert!(dead["outcome"] == "void" && dead["finished"] == false, "{dead}");
}

#[test]
fn loss_at_any_load_is_named_and_leaves_the_partial_loss_rate() {
    for (seed, stray_loss) in [(1, 1e-3), (2, 1e-3), (3, 2e-4), (4, 2e-4)] {
        let rng = StdRng::seed_from_u64(seed);
        let (found, _) = run_benchmark(&mut Bed { stray_loss, rng, ..Bed::of(Switch::Frames(40e6, 100)) }, &[]);
        for row in found["results"].as_array().unwrap() {
            let [named, partial] = [&row["loss_ratio_at_any_load"], &row["partial_loss"]["load"]].map(Value::as_f64);
            assert!(
                row["load"].is_null() && row["reason"].as_str().is_some_and(|it| it.contains("at any load")),
                "{row}"
            );
            assert!(named > Some(stray_loss / 10.0) && (partial.unwrap() / 0.402 - 1.0).abs() < 0.007, "{row}");
        }
    }
}

#[test]
fn with_no_probe_the_throughput_is_still_what_the_device_sustains_and_bursts_are_still_counted() {
    // The buffer hides an overload of 1% from a trial, and the link is too little above the service for the probe.
    let mut bed = Bed::of(Switch::Frames(98e6, 250));
    let (found, _) = run_benchmark(&mut bed, &[]);
    let row = &found["results"][1];
    assert!(found["device"]["conclusive"] == false && row["conclusive"] == true, "{found}");
    assert!((0.974..0.982).contains(&row["load"].as_f64().unwrap()), "{}", row["load"]);
    let frames = row["back_to_back"]["frames"].as_f64().unwrap();
    assert!((frames * 0.02 / 250.0 - 1.0).abs() < 0.02, "{frames}");
}

#[test]
fn a_baseline_fails_only_what_is_worse_beyond_both_intervals() {
    let earlier = run_benchmark(&mut Bed::of(Switch::Frames(40e6, 100)), &[0.75]).0.to_string();
    for (switch, hurst, outcome, changes) in [
        (Switch::Frames(40e6, 100), Some(0.75), "passed", vec!["same"; 3]),
        (Switch::Frames(40e6, 8), Some(0.75), "failed", vec!["same", "same", "worse"]),
        (Switch::Frames(39.4e6, 2000), None, "failed", vec!["worse"; 2]),
        (Switch::Frames(50e6, 100), None, "passed", vec!["better"; 2]),
    ] {
        let (mut result, _) = benchmark_of(&mut Bed::of(switch), hurst.as_slice());
        result.baseline = Some(Baseline::parse("earlier.json", &earlier).unwrap());
        let found = json!(result.json());
        let listed: Vec<_> = found["baseline"]["results"].as_array().unwrap().iter().map(|it| &it["change"]).collect();
        assert!(found["outcome"] == outcome && listed == changes.repeat(2), "{}", found["baseline"]);
    }
}
