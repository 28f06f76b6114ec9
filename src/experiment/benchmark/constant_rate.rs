//! The tests of RFC 2544 at one frame size: throughput, latency, frame loss rate and back-to-back frames.

use std::ops::ControlFlow;

use super::plan::BenchmarkPlan;
use super::rate_search::{Bounds, RELATIVE_WIDTH, RateSearch};
use crate::config::RunConfig;
use crate::experiment::bisection::Bisection;
use crate::experiment::error::ExperimentError;
use crate::experiment::judgement::Criterion;
use crate::experiment::search::{SearchPlan, search};
use crate::experiment::test_bed::SimulatedDevice;
use crate::experiment::trial_runner::{Stop, TrialRunner};
use crate::report::{BackToBack, Bottleneck, ConstantRate, InconclusiveReason, Subject, Throughput, Trial, Verdict};
use crate::schedule::Span;
use crate::stats::ratio;

/// In a conclusive result, void trials or slips may leave a pass and a fail this many times the search's width apart.
const WIDEST_GAP: f64 = 6.0;
/// A queue that grew by less than this share of a trial's length was not filling.
const LEAST_GROWTH: f64 = 0.001;
/// Latency is measured at this share of the throughput. At the very limit, a queue never works off what jitter adds to it.
const LATENCY_SHARE: f64 = 0.99;
/// The check for loss at any load sends enough to expect this many losses, if it can within this many seconds.
const EXPECTED_LOSSES: f64 = 8.0;
const LONGEST_CHECK: f64 = 20.0;
const BACK_TO_BACK_WIDTH: f64 = 0.01;
/// The longest burst of the back-to-back test, in seconds, unless the probed queue takes a longer one.
const LONGEST_BURST: f64 = 2.0;
const NO_LOSS: Criterion = Criterion::Load { max_loss: 0.0 };

pub(super) struct ConstantRateTests<'a> {
    plan: &'a BenchmarkPlan,
    /// Constant traffic of the size, with the probed queue as its device and the length of a throughput trial.
    run: RunConfig,
    bottleneck: Option<&'a Bottleneck>,
    /// The load that just fills the probed bottleneck.
    sustainable_load: Option<f64>,
    /// The index of the first trial that has not been looked at for loss at any load.
    first_unchecked_trial: usize,
    pub found: ConstantRate,
}

impl<'a> ConstantRateTests<'a> {
    /// `probed` is the bottleneck, and the load that just fills it.
    pub fn new(plan: &'a BenchmarkPlan, run: &RunConfig, probed: Option<(&'a Bottleneck, f64)>) -> Result<Self, Stop> {
        let (bottleneck, sustainable_load) = probed.unzip();
        let length = plan.durations.throughput_with(bottleneck.map_or(0.0, Bottleneck::drain_seconds));
        Ok(Self {
            plan,
            run: run.at_constant_rate(0.5)?.lasting(length),
            bottleneck,
            sustainable_load,
            first_unchecked_trial: 0,
            found: ConstantRate::new(plan.partial_loss, length.as_seconds()),
        })
    }

    /// The highest rates that the device sustains with a little loss, and with none (section 26.1).
    pub fn throughput(&mut self, runner: &mut TrialRunner<'_>) -> Result<(), Stop> {
        let first_trial = runner.trials().len();
        self.first_unchecked_trial = first_trial;
        let ending = self.search_both(runner);
        self.found.trials = runner.trials()[first_trial..].to_vec();
        ending
    }

    fn search_both(&mut self, runner: &mut TrialRunner<'_>) -> Result<(), Stop> {
        let mut search = RateSearch::new(self.run.clone(), self.plan.repeats);
        let guess = self.predicted(self.plan.partial_loss)?.map(|load| load * (1.0 - RELATIVE_WIDTH / 2.0));
        let partial = search.find(runner, self.plan.partial_loss, guess.filter(|&load| load < 0.99))?;
        let Some(passed) = partial.lower.as_ref().map(|trial| trial.load) else {
            self.found.partial_loss = self.throughput_of(&partial, self.plan.partial_loss, None);
            self.found.no_loss = self.throughput_of(&partial, 0.0, None);
            return Ok(());
        };
        // Half the rate builds no queue, so it shows the path's own delay, and any loss that overload does not explain.
        let light = runner.run(&self.run.at_load(passed / 2.0)?, passed / 2.0, NO_LOSS)?.trial;
        let base_delay = light.delay_seconds.map(|delay| delay.p50);
        self.found.partial_loss = self.throughput_of(&partial, self.plan.partial_loss, base_delay);

        self.check_for_loss_at_any_load(runner, light.load)?;
        if self.found.loss_at_any_load.is_none() {
            let none = search.find(runner, 0.0, Some(passed))?;
            self.found.no_loss = self.throughput_of(&none, 0.0, base_delay);
            self.check_for_loss_at_any_load(runner, self.load_with_no_overload())?;
        }
        Ok(())
    }

    /// The highest load at which a loss is no sign of overload, by what the searches have found.
    fn load_with_no_overload(&self) -> f64 {
        let below_partial_loss = (1.0 - 2.0 * self.plan.partial_loss) * self.found.partial_loss.load.unwrap_or(0.0);
        self.found.no_loss.passed.as_ref().map_or(0.0, |trial| trial.load).max(below_partial_loss)
    }

    /// If the trials since the last check lost anything at loads up to `below`, makes a trial at a light load which is long
    /// enough to lose too if the cause is not the load. A trial with no loss is then only lucky.
    fn check_for_loss_at_any_load(&mut self, runner: &mut TrialRunner<'_>, below: f64) -> Result<(), Stop> {
        let unchecked = &runner.trials()[self.first_unchecked_trial..];
        let trials = unchecked.iter().filter(|trial| trial.load <= below && trial.void_reason.is_none());
        let (lost, offered) = trials.fold((0, 0), |(lost, offered), it| (lost + it.lost, offered + it.offered));
        let Some(partial_loss_load) = self.found.partial_loss.load else { return Ok(()) };
        if lost == 0 || self.found.loss_at_any_load.is_some() {
            return Ok(());
        }
        let load = self.found.no_loss.load.unwrap_or(partial_loss_load).max(partial_loss_load / 10.0) / 2.0;
        let run = self.run.at_load(load)?;
        let seconds = EXPECTED_LOSSES * offered as f64 / lost as f64 / run.mean_rate();
        let length = Span::from_seconds(seconds.clamp(self.found.trial_seconds.min(LONGEST_CHECK), LONGEST_CHECK));
        // Until the check has ended, the search for no loss stands in doubt.
        let of_search = self.found.no_loss.inconclusive.replace(InconclusiveReason::Unfinished);
        let trial = runner.run(&run.lasting(length), load, NO_LOSS)?.trial;
        self.first_unchecked_trial = runner.trials().len();
        self.found.no_loss.inconclusive =
            trial.void_reason.clone().map(InconclusiveReason::StrayLossUnchecked).or(of_search);
        if trial.verdict == Verdict::Fail && trial.lost > 0 {
            let reason = InconclusiveReason::LossAtAnyLoad(trial.loss_ratio);
            self.found.loss_at_any_load = Some(trial.loss_ratio);
            if trial.loss_ratio > self.plan.partial_loss / 2.0 {
                self.found.partial_loss.inconclusive = Some(reason.clone());
            }
            self.found.no_loss = Throughput::inconclusive(0.0, reason);
        }
        Ok(())
    }

    /// What the bounds of a search say of the rate that the device sustains. A trial may pass at a higher one, because
    /// the buffer takes the excess. The probe shows that, and so does a delay above `base_delay`.
    fn throughput_of(&self, bounds: &Bounds, max_loss: f64, base_delay: Option<f64>) -> Throughput {
        let load_predicted = self.sustainable_load.map(|load| (load / (1.0 - max_loss)).min(1.0));
        let passed = bounds.lower.as_ref();
        // A queue that fills steadily has half its last delay as the median.
        let growth = |trial: &Trial| Some(2.0 * (trial.delay_seconds?.p50 - base_delay?) / trial.seconds);
        let excess = passed.and_then(growth).filter(|&excess| excess > LEAST_GROWTH).unwrap_or(0.0);
        let probed =
            self.bottleneck.zip(load_predicted).map(|(found, load)| found.rate.scaled(load / found.rate.estimate));
        // Slips lower the rate, so a pass counts for no more than was really sent.
        let sent = passed.map_or(0.0, |trial| trial.load.min(trial.load_achieved));
        let load = passed.map(|_| (sent / (1.0 + excess)).min(load_predicted.unwrap_or(1.0)));
        let tried = bounds.upper.or(passed.map(|trial| trial.load));
        let gap = tried.zip(passed).map_or(0.0, |(tried, _)| 1.0 - ratio(sent, tried));
        let is_open = gap > WIDEST_GAP * RELATIVE_WIDTH;
        let inconclusive = match bounds.void.as_ref().and_then(|trial| trial.void_reason.clone()) {
            Some(reason) if is_open || bounds.upper.zip(passed).is_none() => {
                Some(InconclusiveReason::VoidTrialsAbove(reason))
            }
            _ => is_open.then_some(InconclusiveReason::SlipsLeaveGap(gap)),
        };
        Throughput {
            max_loss,
            load,
            load_low: load.map(|load| probed.map_or(load, |probed| load.min(probed.low))),
            load_high: [bounds.upper, probed.map(|probed| probed.high).filter(|&high| high < 1.0)]
                .into_iter()
                .flatten()
                .reduce(f64::min),
            load_failed: bounds.upper,
            load_predicted,
            passed: passed.cloned(),
            inconclusive,
        }
    }

    /// The load at which a trial through the probed queue loses `max_loss`.
    fn predicted(&self, max_loss: f64) -> Result<Option<f64>, ExperimentError> {
        let Some(device) = self.run.device else { return Ok(None) };
        let tuning = self.run.generator.tuning(1);
        let mut model = SimulatedDevice { device, tuning, progress: &|_| ControlFlow::Continue(()) };
        let resolution = device.service.min(1.0) / 1000.0;
        let plan = SearchPlan { against: Subject::Model, max_loss, max_load: 1.0, resolution };
        let found = search(TrialRunner::new(&mut model, 0, &mut |_, _| ControlFlow::Continue(())), &self.run, plan)?;
        Ok(found.load())
    }

    /// The delay of every frame, at the throughput or just below it (section 26.2).
    pub fn latency(&mut self, runner: &mut TrialRunner<'_>) -> Result<(), Stop> {
        let throughput = [&self.found.no_loss, &self.found.partial_loss].into_iter().find(|it| it.load.is_some());
        let Some((load, is_at_the_limit)) = throughput.and_then(|it| Some((it.load?, it.load_high.is_some()))) else {
            return Ok(());
        };
        let load = if is_at_the_limit { LATENCY_SHARE * load } else { load };
        let trial = runner.run(&self.run.at_load(load)?.lasting(self.plan.durations.latency), load, NO_LOSS)?.trial;
        self.found.latency = Some(trial);
        Ok(())
    }

    /// The loss at 100%, 90% and so on, until two trials in a row have none (section 26.3).
    pub fn loss_rates(&mut self, runner: &mut TrialRunner<'_>) -> Result<(), Stop> {
        let trials = &mut self.found.loss_rates;
        for tenths in (1..=10).rev() {
            let load = f64::from(tenths) / 10.0;
            trials.push(
                runner.run(&self.run.at_load(load)?.lasting(self.plan.durations.loss_rate), load, NO_LOSS)?.trial,
            );
            if matches!(&trials[..], [.., one, next] if [one.verdict, next.verdict] == [Verdict::Pass; 2]) {
                break;
            }
        }
        self.check_for_loss_at_any_load(runner, self.load_with_no_overload())
    }

    /// The longest burst at the full rate of every port that loses nothing (section 26.4).
    pub fn back_to_back(&mut self, runner: &mut TrialRunner<'_>) -> Result<(), Stop> {
        if let Some(loss_ratio) = self.found.loss_at_any_load {
            let inconclusive = Some(InconclusiveReason::LossAtAnyLoad(loss_ratio));
            self.found.back_to_back = Some(BackToBack { inconclusive, ..BackToBack::default() });
            return Ok(());
        }
        let run = self.run.at_constant_rate(1.0)?;
        let rate = run.full_rate();
        let overload = self.sustainable_load.map(|load| 1.0 - load / run.busiest_load());
        let filling = self.bottleneck.zip(overload).filter(|(found, overload)| *overload > found.rate.relative_width());
        let share_of_queue = run.busiest_queue_load() / run.total_load();
        let guess = filling.map(|(found, overload)| found.buffer.estimate / overload / share_of_queue);
        let longest = f64::max(LONGEST_BURST * rate, 1.5 * guess.unwrap_or(0.0));
        let search = Bisection::new(longest, run.streams.len() as f64).or_within(BACK_TO_BACK_WIDTH);
        let search = guess.map_or(search, |guess| search.around(guess));
        let burst = |count: f64| Ok((run.clone().lasting(Span::from_seconds(count / rate)), run.busiest_load()));

        let frame = run.cells_per_frame() as f64;
        let repeats = self.plan.durations.back_to_back_repeats;
        let mut lengths = Vec::new();
        let mut reason = None;
        let mut never_lost = true;
        for _ in 0..repeats {
            let first_trial = runner.trials().len();
            let mut found = search;
            runner.bisect(&mut found, Criterion::Burst, burst)?;
            let trials = &runner.trials()[first_trial..];
            let passed = trials.iter().filter(|trial| trial.verdict == Verdict::Pass);
            match trials.iter().rev().find_map(|trial| trial.void_reason.clone()) {
                Some(void) if found.void.is_some() && !found.is_within(WIDEST_GAP) => reason = Some(void),
                _ => lengths.push(passed.map(|trial| trial.offered).max().unwrap_or(0) as f64 / frame),
            }
            never_lost &= found.failed.is_none();
        }
        let is_conclusive = 2 * lengths.len() > repeats as usize;
        let mean = ratio(lengths.iter().sum(), lengths.len() as f64);
        let squares: f64 = lengths.iter().map(|length| (length - mean).powi(2)).sum();
        self.found.back_to_back = Some(BackToBack {
            frames: is_conclusive.then_some(mean),
            standard_deviation: (is_conclusive && lengths.len() > 1)
                .then(|| (squares / (lengths.len() - 1) as f64).sqrt()),
            frames_predicted: guess.map(|count| (count / frame).round()),
            is_lower_bound: is_conclusive && never_lost,
            repeats: lengths.len(),
            inconclusive: reason.filter(|_| !is_conclusive).map(InconclusiveReason::VoidTrialsAbove),
        });
        Ok(())
    }
}
