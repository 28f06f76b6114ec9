//! The tests of one size: the four of RFC 2544 at a constant rate, and the search under self-similar traffic.

use std::ops::ControlFlow;

use super::plan::{BenchmarkPlan, Size};

use crate::config::RunConfig;
use crate::experiment::bisection::Bisection;
use crate::experiment::error::ExperimentError;
use crate::experiment::judgement::Criterion;
use crate::experiment::search::{SearchPlan, search};
use crate::experiment::test_bed::SimulatedDevice;
use crate::experiment::trial_runner::{Stop, TrialRunner};
use crate::queueing::Device;
use crate::report::{
    BackToBack, BenchmarkRow, Bottleneck, InconclusiveReason, ProbeResult, SearchResult, Subject, Trial, Verdict,
};
use crate::schedule::{CELL_BYTES, Span, StreamId};
use crate::stats::ratio;
use crate::traffic::model::{ModelSettings, ModelUpdate};

/// The searches end when a pass and a fail are this close, as a share of the expected load.
const CONSTANT_RESOLUTION: f64 = 0.006;
const SELF_SIMILAR_RESOLUTION: f64 = 0.02;
const BACK_TO_BACK_RESOLUTION: f64 = 0.01;
/// A search begins this share of its resolution on either side of the predicted load, so two trials are enough if the
/// prediction is right.
const FIRST_STEP: f64 = 0.49;
/// In a conclusive result, void trials may leave a pass and a fail this many resolutions apart.
const WIDEST_GAP: f64 = 5.0;
/// A self-similar load that is further than this from the predicted one is not conclusive.
const AGREEMENT: f64 = 0.05;
/// Self-similar traffic cannot fill a link.
const HIGHEST_BURSTY_LOAD: f64 = 0.99;
/// The longest burst of the back-to-back test, in seconds, unless the probed queue takes a longer one.
const LONGEST_BURST: f64 = 2.0;
const NO_LOSS: Criterion = Criterion::Load { max_loss: 0.0 };

pub(super) struct Procedures<'a> {
    plan: &'a BenchmarkPlan,
    size: &'a Size,
    /// The run, with this size and with the probed queue as its device.
    run: RunConfig,
    bottleneck: Option<&'a Bottleneck>,
}

impl<'a> Procedures<'a> {
    /// `own` is the probe of this size. A mix of sizes needs to know whether the buffer's limit is in bytes, which the
    /// `main` probe says.
    pub fn new(
        plan: &'a BenchmarkPlan,
        size: &'a Size,
        run: &RunConfig,
        own: &'a ProbeResult,
        main: &ProbeResult,
    ) -> Self {
        let bottleneck = own.bottleneck();
        let limit = main.bottleneck().and_then(|main| main.buffer_limit);
        let largest = size.pattern.as_ref().map_or(0, |pattern| u64::from(*pattern.range().end()));
        let device = bottleneck.map(|own| Bottleneck { buffer_limit: limit, ..own.clone() }.device());
        let device = device.filter(|device| !device.buffer_in_bytes || device.buffer >= largest);
        Self { plan, size, run: size.apply(run).with_device(device).with_default_wait(plan.durations.wait), bottleneck }
    }

    /// The highest constant rate with no loss (section 26.1).
    pub fn throughput(&self, runner: &mut TrialRunner<'_>) -> Result<BenchmarkRow, Stop> {
        let length = self.plan.durations.throughput_with(self.bottleneck.map_or(0.0, Bottleneck::drain_seconds));
        let run = self.run.at_constant_rate(0.5)?.lasting(length);
        let mut row = self.search(runner, &run, 0.0, 1.0, CONSTANT_RESOLUTION)?;
        // Slips lower the rate, so a pass counts for no more than was really sent.
        let passed = row.trials.iter().filter(|trial| trial.verdict == Verdict::Pass);
        if let Some(best) = passed.max_by(|one, other| one.load_achieved.total_cmp(&other.load_achieved)).cloned() {
            row.set_pass(best.load_achieved.min(best.load), &best);
            let gap = ratio(row.load_failed.unwrap_or(best.load) - best.load_achieved, best.load);
            if gap > WIDEST_GAP * CONSTANT_RESOLUTION {
                row.set_inconclusive(InconclusiveReason::SlipsLeaveGap(gap));
            }
        }
        Ok(row)
    }

    /// The delay of every frame, at the rate that was found (section 26.2).
    pub fn latency(&self, runner: &mut TrialRunner<'_>, row: &mut BenchmarkRow) -> Result<(), Stop> {
        if let Some(load) = row.load {
            let trial = runner.run(&self.constant(load, self.plan.durations.latency)?, load, NO_LOSS)?.trial;
            // If this trial is void, the delays stay those of the trial that passed.
            row.delay_seconds = trial.delay_seconds.filter(|_| trial.void_reason.is_none()).or(row.delay_seconds);
        }
        Ok(())
    }

    /// The loss at 100%, 90% and so on, until two trials in a row have none (section 26.3).
    pub fn loss_rates(&self, runner: &mut TrialRunner<'_>, row: &mut BenchmarkRow) -> Result<(), Stop> {
        for tenths in (1..=10).rev() {
            let load = f64::from(tenths) / 10.0;
            row.loss_rates.push(runner.run(&self.constant(load, self.plan.durations.loss_rate)?, load, NO_LOSS)?.trial);
            if matches!(&row.loss_rates[..], [.., one, next] if [one.verdict, next.verdict] == [Verdict::Pass; 2]) {
                break;
            }
        }
        Ok(())
    }

    /// The longest burst at the full rate of every port that loses nothing (section 26.4).
    pub fn back_to_back(&self, runner: &mut TrialRunner<'_>) -> Result<BackToBack, Stop> {
        let run = self.run.at_constant_rate(1.0)?;
        let rate = run.full_rate();
        let fills =
            |it: &Bottleneck| (rate > it.rate.high).then(|| it.buffer.estimate * rate / (rate - it.rate.estimate));
        let guess = self.bottleneck.and_then(fills);
        let longest = f64::max(LONGEST_BURST * rate, 1.5 * guess.unwrap_or(0.0));
        let resolution = f64::max(BACK_TO_BACK_RESOLUTION * guess.unwrap_or(longest), run.senders().count() as f64);
        let search = Bisection::new(longest, resolution);
        let search = guess
            .map_or(search, |guess| search.around(guess, FIRST_STEP * resolution, (WIDEST_GAP - 1.0) * resolution));
        let burst = |count: f64| Ok((run.clone().lasting(Span::from_seconds(count / rate)), run.busiest_load()));
        let mut lengths = Vec::new();
        let mut reason = None;
        let mut never_lost = true;
        for _ in 0..self.plan.durations.back_to_back_repeats {
            let (found, made) = bisect(runner, search, Criterion::Burst, burst)?;
            let passed = made.iter().filter(|trial| trial.verdict == Verdict::Pass);
            match inconclusive_reason(&found, &made, resolution) {
                None => lengths.push(passed.map(|trial| trial.offered).max().unwrap_or(0) as f64),
                inconclusive => reason = inconclusive,
            }
            never_lost &= found.failed.is_none();
        }
        let frame = run.cells_per_frame() as f64;
        let conclusive = 2 * lengths.len() > self.plan.durations.back_to_back_repeats as usize;
        Ok(BackToBack {
            frames: conclusive.then(|| lengths.iter().sum::<f64>() / lengths.len() as f64 / frame),
            frames_predicted: guess.map(|count| (count / frame).round()),
            is_lower_bound: conclusive && never_lost,
            repeats: lengths.len(),
            inconclusive: reason.filter(|_| !conclusive),
        })
    }

    /// The highest load of the self-similar model with this H that stays within the loss target.
    pub fn self_similar(&self, runner: &mut TrialRunner<'_>, hurst: f64) -> Result<BenchmarkRow, Stop> {
        let settings = ModelSettings { hurst: Some(hurst), load: Some(0.5), ..self.plan.model.settings.clone() };
        let model = ModelUpdate { settings, ..self.plan.model.clone() };
        let run = self.run.with_model(&model)?.lasting(self.plan.durations.self_similar);

        let mut row = self.search(runner, &run, self.plan.max_loss, HIGHEST_BURSTY_LOAD, SELF_SIMILAR_RESOLUTION)?;
        let difference = row.load.unwrap_or(0.0) - row.load_predicted.unwrap_or(0.0);
        if self.device().is_some() && difference.abs() > AGREEMENT {
            row.set_inconclusive(InconclusiveReason::UnlikeProbedQueue(difference));
        }
        Ok(row)
    }

    /// Searches the model first, and then the device from around that answer.
    fn search(
        &self,
        runner: &mut TrialRunner<'_>,
        run: &RunConfig,
        max_loss: f64,
        max_load: f64,
        resolution: f64,
    ) -> Result<BenchmarkRow, Stop> {
        let model = self.device().map(|device| predicted(run, device, max_loss, max_load)).transpose()?;
        let guess = model.as_ref().and_then(SearchResult::load);
        let resolution = resolution * guess.unwrap_or(max_load);
        let search = Bisection::new(max_load, resolution);
        let around = |guess| search.around(guess, FIRST_STEP * resolution, (WIDEST_GAP - 1.0) * resolution);
        let search = guess.filter(|&guess| guess < max_load).map_or(search, around);
        let (found, made) =
            bisect(runner, search, Criterion::Load { max_loss }, |load| Ok((run.at_load(load)?, load)))?;
        // Every stream has the same kind of model, and the same H.
        let stream_model = &run.streams[StreamId(0)].settings.model;
        let mut row = BenchmarkRow {
            size: self.size.name.clone(),
            mean_size: self.size.pattern.as_ref().map_or(CELL_BYTES as f64, |pattern| pattern.mean_size()),
            model: stream_model.kind().name(),
            hurst: stream_model.hurst(),
            max_loss,
            trial_seconds: run.link.rate.seconds(run.slots().unwrap_or_default()),
            load_failed: found.failed,
            load_predicted: guess,
            inconclusive: inconclusive_reason(&found, &made, resolution),
            predicted_trials: model.map(|model| model.trials).unwrap_or_default(),
            ..BenchmarkRow::default()
        };
        if let Some(passed) = made.iter().rfind(|trial| trial.verdict == Verdict::Pass) {
            row.set_pass(passed.load_proven, passed);
            if passed.is_too_short_for(max_loss) {
                row.set_inconclusive(InconclusiveReason::TooShortForTarget);
            }
        }
        row.trials = made;
        Ok(row)
    }

    fn constant(&self, load: f64, length: Span) -> Result<RunConfig, Stop> {
        Ok(self.run.at_constant_rate(0.5)?.at_load(load)?.lasting(length))
    }

    fn device(&self) -> Option<Device> {
        self.run.device
    }
}

/// Takes a bisection to its end, and gives it with its trials.
fn bisect(
    runner: &mut TrialRunner<'_>,
    mut bisection: Bisection,
    criterion: Criterion,
    run_at: impl Fn(f64) -> Result<(RunConfig, f64), ExperimentError>,
) -> Result<(Bisection, Vec<Trial>), Stop> {
    let first_trial = runner.trials().len();
    runner.bisect(&mut bisection, criterion, run_at)?;
    Ok((bisection, runner.trials()[first_trial..].to_vec()))
}

/// The search against an ideal queue, to a thousandth of its service.
fn predicted(run: &RunConfig, device: Device, max_loss: f64, max_load: f64) -> Result<SearchResult, ExperimentError> {
    let mut model =
        SimulatedDevice { device, tuning: run.generator.tuning(1), progress: &|_| ControlFlow::Continue(()) };
    let plan = SearchPlan { against: Subject::Model, max_loss, max_load, resolution: device.service.min(1.0) / 1000.0 };
    search(TrialRunner::new(&mut model, 0, &mut |_, _| ControlFlow::Continue(())), run, plan)
}

/// Why a search has not found the device's limit, if it has not.
fn inconclusive_reason(found: &Bisection, trials: &[Trial], resolution: f64) -> Option<InconclusiveReason> {
    let is_closed = found.failed.is_some_and(|failed| failed - found.passed.unwrap_or(0.0) <= WIDEST_GAP * resolution);
    let reason = trials.iter().rev().find_map(|trial| trial.void_reason.clone());
    reason.filter(|_| found.void.is_some() && !is_closed).map(InconclusiveReason::VoidTrialsAbove)
}
