//! The long-run search against devices that share no code with the ideal queues, and their loss by brute force.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::*;
use crate::dataplane::meter::LoggedArrival;
use crate::dataplane::pacer::Shortfall;
use crate::experiment::error::ExperimentError;
use crate::experiment::test_bed::{Measurement, TestBed};
use crate::report::{Diagnosis, Trial};
use crate::stats::median;
use crate::traffic::pipeline::Tuning;

const SETTINGS: &str = "generator.threads = 1\n[stream]\nsize = 1000";
/// 1,000 packets fill the usual link in a second, and the devices serve half that.
const LINK: &str = "[link]\nrate = '8160kbps'";
const SERVICE_SECONDS: f64 = 0.002;
const PROBED: Option<Device> = Some(Device::new(0.5, 20));
const MGINF: &str = "model = 'mginf'\nmean = 5\nstep = '8ms'";

/// Buffers are in packets, with the one in service.
#[derive(Clone, Copy, Debug)]
enum Switch {
    TailDrop(usize),
    HeadDrop(usize),
    /// Drops with a chance that rises from 0 to 20% as the mean queue goes from 4 to 16.
    EarlyDrop(usize),
    /// A tail-drop queue behind a cable that loses this share.
    BadCable(usize, f64),
}

struct Bed {
    switch: Switch,
    /// The chance that this host spoils a trial in which the switch loses something. It then sends too slowly to lose.
    spoils_hard_trials: f64,
    rng: Xoshiro256PlusPlus,
}

impl Bed {
    fn of(switch: Switch, seed: u64) -> Self {
        Self { switch, spoils_hard_trials: 0.0, rng: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    /// Whether each of the packets that come at these times gets through.
    fn forward(&mut self, times: &[f64]) -> Vec<bool> {
        let mut passed = vec![true; times.len()];
        let mut queue = VecDeque::new();
        let mut head_leaves = 0.0;
        let mut mean_length = 0.0;
        for (packet, &time) in times.iter().enumerate() {
            while !queue.is_empty() && head_leaves <= time + 1e-9 {
                queue.pop_front();
                head_leaves += SERVICE_SECONDS;
            }
            if queue.is_empty() {
                head_leaves = time + SERVICE_SECONDS;
            }
            mean_length += 0.05 * (queue.len() as f64 - mean_length);
            let (most, chance) = match self.switch {
                Switch::TailDrop(most) | Switch::HeadDrop(most) => (most, 0.0),
                Switch::EarlyDrop(most) => (most, 0.2 * (mean_length - 4.0) / 12.0),
                Switch::BadCable(most, loss) => (most, loss),
            };
            queue.push_back(packet);
            let dropped = match self.switch {
                Switch::HeadDrop(_) if queue.len() > most => queue.remove(1),
                _ if queue.len() > most || (chance > 0.0 && self.rng.random::<f64>() < chance) => queue.pop_back(),
                _ => None,
            };
            if let Some(dropped) = dropped {
                passed[dropped] = false;
            }
        }
        passed
    }
}

/// When the first `most` packets of the run leave.
fn departures(run: &RunConfig, most: usize) -> Vec<f64> {
    let sender = run.senders().next().unwrap();
    let tuning = Tuning { slice: 1_000_000, ..run.generator.tuning(1) };
    let mut schedule = sender.traffic().schedule(tuning, None).unwrap();
    let mut times = Vec::new();
    while let Some(runs) = schedule.next_runs(sender.end().unwrap()).unwrap().filter(|_| times.len() < most) {
        times.extend(runs.iter().map(|packet| sender.link().seconds(packet.start)));
    }
    times.truncate(most);
    times
}

impl TestBed for Bed {
    fn trial(&mut self, run: &RunConfig, _: bool) -> Result<Measurement, ExperimentError> {
        let mut passed = self.forward(&departures(run, usize::MAX));
        let is_spoilt = passed.contains(&false) && self.rng.random_bool(self.spoils_hard_trials);
        if is_spoilt {
            passed.fill(true);
        }
        let arrived = (0..).zip(&passed).filter(|(_, has_passed)| **has_passed);
        let arrivals: Vec<_> =
            arrived.map(|(sequence, _)| LoggedArrival { stream: 0, sequence, sent: 0, delay_nanos: 0 }).collect();
        Ok(Measurement {
            seconds: run.link.rate.seconds(run.slots().unwrap()),
            offered: passed.len() as u64,
            lost: (passed.len() - arrivals.len()) as u64,
            share_achieved: 1.0,
            diagnosis: is_spoilt.then(|| Diagnosis::of_shortfall(Shortfall::Late).into()),
            arrivals: arrivals.into(),
            ..Measurement::default()
        })
    }
}

fn config(traffic: &str, seed: u64) -> RunConfig {
    let link = if traffic.contains("[link]") { "" } else { LINK };
    RunConfig::from_text(&format!("{SETTINGS}\n{traffic}\n{link}"), seed).unwrap()
}

fn find(bed: &mut Bed, run: &RunConfig, max_loss: f64) -> LongRun {
    let windows = LongRunPlan::USUAL_WINDOWS;
    let plan = LongRunPlan { against: Subject::Device, max_loss, max_load: 0.99, windows, longest_counted: None };
    let mut observer = |_: &Trial, _: Option<&_>| ControlFlow::Continue(());
    let (found, stop) = long_run(&mut TrialRunner::new(bed, 2, &mut observer), run, plan, &|| false);
    assert!(stop.is_none(), "{stop:?}");
    found
}

/// The loss ratio over many plain runs of 10 s, each after 2 s that are not counted, and the relative variance of one. A
/// model that starts at a typical packet is cut by packets, and the others by time.
fn brute_force(switch: Switch, traffic: &str, load: f64, seeds: u64) -> (f64, f64) {
    let run = config(traffic, 0).at_load(load).unwrap();
    let is_by_packets = run.stream_settings().any(|stream| stream.model.starts_at_an_arrival());
    let of_seed = |seed| {
        let run = RunConfig { seed, ..run.clone() }.lasting(Span::seconds(if is_by_packets { 10_000 } else { 12 }));
        let times = departures(&run, if is_by_packets { (12.0 * run.mean_rate()) as usize } else { usize::MAX });
        let lead_in = if is_by_packets { times.len() / 6 } else { times.partition_point(|&time| time < 2.0) };
        let counted = &Bed::of(switch, seed).forward(&times)[lead_in..];
        (counted.iter().filter(|&&passed| !passed).count() as f64, counted.len() as f64)
    };
    let pooled: crate::stats::PooledRatio =
        (0..seeds).into_par_iter().map(of_seed).collect::<Vec<_>>().into_iter().collect();
    (pooled.ratio(), pooled.relative_variance() * seeds as f64)
}

/// The load with the loss `target`, from the brute force on either side of `near`. Also the seconds of plain trials that
/// would give a relative half-width of 1 for the load.
fn true_load(switch: Switch, traffic: &str, target: f64, near: f64, seeds: u64) -> (f64, f64) {
    let [(below, variance), (above, _)] =
        [near / 1.04, near * 1.04].map(|load| brute_force(switch, traffic, load, seeds));
    let slope = (above / below).ln() / (2.0 * 1.04f64.ln());
    (near / 1.04 * (target / below).powf(slope.recip()), 10.0 * variance * (1.96 / slope).powi(2))
}

fn assert_holds_the_truth(found: &LongRun, switch: Switch, traffic: &str) {
    let LongRunAnswer::Found { load, low, high } = found.answer else { panic!("{switch:?}: {found:#?}") };
    let (truth, _) = true_load(switch, traffic, found.max_loss, load, 1500);
    assert!(low < truth && truth < high && high - low < 0.3 * load, "{switch:?}: {low} {load} {high}, truth {truth}");
}

#[test]
fn the_interval_holds_the_truth_whether_the_model_is_right_wrong_or_missing() {
    let traffic = format!("{MGINF}\nhurst = 0.85");
    for (switch, model) in [
        (Switch::TailDrop(20), PROBED),
        (Switch::TailDrop(5), PROBED),
        (Switch::TailDrop(60), PROBED),
        (Switch::HeadDrop(20), None),
        (Switch::EarlyDrop(40), PROBED),
    ] {
        let found = find(&mut Bed::of(switch, 1), &config(&traffic, 1).with_device(model), 0.01);
        assert_holds_the_truth(&found, switch, &traffic);
    }
}

#[test]
fn void_windows_are_sent_again_and_one_that_stays_void_leaves_no_answer() {
    let run = config(&format!("{MGINF}\nhurst = 0.75"), 1).with_device(PROBED);
    let [quiet, noisy, hopeless] = [0.0, 0.3, 1.0].map(|spoils_hard_trials| {
        find(&mut Bed { spoils_hard_trials, ..Bed::of(Switch::TailDrop(20), 1) }, &run, 0.01)
    });
    assert!(quiet.load().is_some() && noisy.bounds() == quiet.bounds() && noisy.trials.len() > quiet.trials.len());
    assert!(matches!(hopeless.answer, LongRunAnswer::Void(_)) && hopeless.load().is_none());
}

#[test]
fn no_load_is_given_where_none_passes() {
    let unlimited_bursts =
        find(&mut Bed::of(Switch::TailDrop(20), 1), &config("hurst = 0.8", 1).with_device(PROBED), 0.01);
    assert!(matches!(unlimited_bursts.answer, LongRunAnswer::NoLoad { .. }), "{unlimited_bursts:#?}");
    let bad_cable = find(&mut Bed::of(Switch::BadCable(20, 0.02), 1), &config(MGINF, 1).with_device(PROBED), 0.01);
    assert!(bad_cable.load().is_none(), "{bad_cable:#?}");
}

#[test]
fn the_answer_depends_on_the_seed_and_not_on_the_threads() {
    let with = |threads: u32, seed| {
        let text = format!("{SETTINGS}\n{MGINF}\n{LINK}").replace("threads = 1", &format!("threads = {threads}"));
        let run = RunConfig::from_text(&text, seed).unwrap().with_device(PROBED);
        find(&mut Bed::of(Switch::TailDrop(20), 1), &run, 0.01).bounds()
    };
    assert!(with(1, 1) == with(3, 1) && with(1, 1) != with(1, 2));
}

/// The rows of the table in `docs/long-run.md`, which has 200 for `BURSTLINE_COVERAGE_SEEDS`.
mod coverage {
    use super::*;

    const ONOFF: &str = "hurst = 0.8\nburst = 2\nmax_burst = 8\nsources = 50";

    fn assert_nine_in_ten_hold(traffic: &str, target: f64, switch: Switch, model: Option<Device>) {
        let seeds: u64 = std::env::var("BURSTLINE_COVERAGE_SEEDS").map_or(5, |text| text.parse().unwrap());
        let of_seed = |seed| find(&mut Bed::of(switch, seed), &config(traffic, seed).with_device(model), target);
        let found: Vec<_> = (1..=seeds).into_par_iter().map(of_seed).collect();
        let load = median(found.iter().filter_map(LongRun::load)).unwrap();
        let (truth, plain_seconds) =
            true_load(switch, traffic, target, load, (seeds as f64 / target.sqrt() * 4.0) as u64 + 4000);
        let intervals: Vec<_> = found.iter().filter_map(|it| it.bounds()[0].zip(it.bounds()[1])).collect();
        let held = intervals.iter().filter(|&&(low, high)| low <= truth && truth <= high).count() as u64;
        let width = median(intervals.iter().map(|(low, high)| high - low)).unwrap();
        let sent = median(found.iter().map(LongRun::sent_seconds)).unwrap();
        let saving = plain_seconds / (width / 2.0 / truth).powi(2) / sent;
        println!(
            "{traffic:?} {target} {switch:?}: truth {truth:.4}, median {load:.4}, width {width:.4}, held {held} of {} \
             intervals, sent {sent:.0} s, {saving:.0} times less than plain trials",
            intervals.len()
        );
        // A few seeds measure a share only to within one seed.
        assert!(10 * (held + u64::from(seeds <= 10)) >= 9 * seeds);
    }

    #[test]
    #[ignore = "takes a minute"]
    fn a_buffer_of_half_the_probed_size() {
        assert_nine_in_ten_hold(&format!("{MGINF}\nhurst = 0.75"), 1e-2, Switch::TailDrop(10), PROBED);
    }

    #[test]
    #[ignore = "takes a minute"]
    fn head_drop_with_twice_the_probed_buffer() {
        assert_nine_in_ten_hold(&format!("{MGINF}\nhurst = 0.9"), 1e-2, Switch::HeadDrop(40), PROBED);
    }

    #[test]
    #[ignore = "takes a minute"]
    fn early_drop() {
        assert_nine_in_ten_hold(&format!("{MGINF}\nhurst = 0.75"), 1e-2, Switch::EarlyDrop(40), PROBED);
    }

    #[test]
    #[ignore = "takes a minute"]
    fn fgn_with_no_model() {
        assert_nine_in_ten_hold("model = 'fgn'\nhurst = 0.75", 1e-2, Switch::HeadDrop(20), None);
    }

    #[test]
    #[ignore = "takes a minute"]
    fn capped_onoff_with_half_the_probed_buffer() {
        assert_nine_in_ten_hold(ONOFF, 1e-3, Switch::TailDrop(10), PROBED);
    }

    #[test]
    #[ignore = "takes a minute"]
    fn a_small_target() {
        assert_nine_in_ten_hold(
            &format!("{MGINF}\nhurst = 0.6\n[link]\nrate = '5100kbps'"),
            1e-4,
            Switch::TailDrop(20),
            Some(Device::new(0.8, 20)),
        );
    }

    #[test]
    #[ignore = "takes a minute"]
    fn a_high_hurst_parameter() {
        assert_nine_in_ten_hold(&format!("{MGINF}\nhurst = 0.9"), 1e-3, Switch::TailDrop(20), PROBED);
    }
}
