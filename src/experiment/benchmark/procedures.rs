//! The tests of one size: the four of RFC 2544 at a constant rate, and the search under self-similar traffic.

use super::plan::{BenchmarkPlan, Size};
use super::trials::{RETRIES, Target, Trials, predicted};
use crate::config::RunConfig;
use crate::experiment::error::ExperimentError;
use crate::humanize::figure;
use crate::queueing::{Device, Search, Verdict};
use crate::report::{BackToBack, BenchmarkRow, Bottleneck, ProbeResult, Trial};
use crate::schedule::{CELL_BYTES, Span};
use crate::stats::ratio;
use crate::traffic::model::{ModelSettings, ModelUpdate};

/// The searches end when a pass and a fail are this close, as a share of the expected load.
const CONSTANT_RESOLUTION: f64 = 0.006;
const SELF_SIMILAR_RESOLUTION: f64 = 0.02;
const BACK_TO_BACK_RESOLUTION: f64 = 0.01;
/// They begin this share of that on either side of the predicted load, so two trials are enough if that is right.
const FIRST_STEP: f64 = 0.49;
/// Void trials may leave them this many times as far apart in a conclusive result.
const WIDEST_GAP: f64 = 5.0;
/// A self-similar load that is further than this from the predicted one is not conclusive.
const AGREEMENT: f64 = 0.05;
/// Self-similar traffic cannot fill a link.
const HIGHEST_BURSTY_LOAD: f64 = 0.99;
/// The longest burst of the back-to-back test, in seconds, unless the probed queue takes a longer one.
const LONGEST_BURST: f64 = 2.0;
const NO_LOSS: Target = Target { max_loss: 0.0, is_at_achieved_load: true };

pub(super) struct Procedures<'a> {
    plan: &'a BenchmarkPlan,
    size: &'a Size,
    /// It has the size, and the probed queue as its device.
    run: RunConfig,
    bottleneck: Option<&'a Bottleneck>,
}

impl<'a> Procedures<'a> {
    /// A mix of sizes needs to know whether the buffer's limit is in bytes, which the `main` probe says.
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
        Self { plan, size, run: size.apply(run).with_device(device).waiting(plan.durations.wait), bottleneck }
    }

    /// The highest constant rate with no loss (section 26.1).
    pub fn throughput(&self, trials: &mut Trials<'_>) -> Result<BenchmarkRow, ExperimentError> {
        let length = self.plan.durations.throughput_with(self.bottleneck.map_or(0.0, Bottleneck::drain_seconds));
        let run = self.run.at_constant_rate(0.5)?.lasting(length);
        let mut row = self.search(trials, &run, NO_LOSS, 1.0, CONSTANT_RESOLUTION)?;
        // Slips lower the rate, so a pass counts for no more than was really sent.
        let passed = row.trials.iter().filter(|trial| trial.verdict == Verdict::Pass);
        if let Some(best) = passed.max_by(|one, other| one.load_achieved.total_cmp(&other.load_achieved)).cloned() {
            row.set_pass(best.load_achieved.min(best.load), &best);
            let gap = ratio(row.load_failed.unwrap_or(best.load) - best.load_achieved, best.load);
            if gap > WIDEST_GAP * CONSTANT_RESOLUTION {
                row.doubt(format!("this host's stalls leave it open by {}%", figure(100.0 * gap)));
            }
        }
        Ok(row)
    }

    /// The delay of every frame, at the rate that was found (section 26.2).
    pub fn latency(&self, trials: &mut Trials<'_>, row: &mut BenchmarkRow) -> Result<(), ExperimentError> {
        if let Some(load) = row.load {
            let trial = trials.make_valid(&self.constant(load, self.plan.durations.latency)?, load, NO_LOSS)?;
            // If it is void, the delays stay those of the trial that passed.
            row.delay_seconds = trial.delay_seconds.filter(|_| trial.reason.is_none()).or(row.delay_seconds);
        }
        Ok(())
    }

    /// The loss at 100%, 90% and so on, until two trials in a row have none (section 26.3).
    pub fn loss_rates(&self, trials: &mut Trials<'_>, row: &mut BenchmarkRow) -> Result<(), ExperimentError> {
        for tenths in (1..=10).rev() {
            let load = f64::from(tenths) / 10.0;
            row.loss_rates.push(trials.make_valid(
                &self.constant(load, self.plan.durations.loss_rate)?,
                load,
                NO_LOSS,
            )?);
            if matches!(&row.loss_rates[..], [.., one, next] if [one.verdict, next.verdict] == [Verdict::Pass; 2]) {
                break;
            }
        }
        Ok(())
    }

    /// The longest burst at the full rate of every port that loses nothing (section 26.4).
    pub fn back_to_back(&self, trials: &mut Trials<'_>) -> Result<BackToBack, ExperimentError> {
        let run = self.run.at_constant_rate(1.0)?;
        let rate = run.full_rate();
        let fills =
            |it: &Bottleneck| (rate > it.rate.high).then(|| it.buffer.estimate * rate / (rate - it.rate.estimate));
        let guess = self.bottleneck.and_then(fills);
        let longest = f64::max(LONGEST_BURST * rate, 1.5 * guess.unwrap_or(0.0));
        let resolution = f64::max(BACK_TO_BACK_RESOLUTION * guess.unwrap_or(longest), run.senders.len() as f64);
        let search = Search::new(longest, resolution, RETRIES);
        let search = guess
            .map_or(search, |guess| search.around(guess, FIRST_STEP * resolution, (WIDEST_GAP - 1.0) * resolution));
        let burst = |cells: f64| Ok((run.clone().lasting(Span::from_seconds(cells / rate)), run.busiest_load()));
        let mut lengths = Vec::new();
        let mut reason = None;
        let mut never_lost = true;
        for _ in 0..self.plan.durations.back_to_back_repeats {
            let (found, made) = trials.bisect(search, Target { is_at_achieved_load: false, ..NO_LOSS }, burst)?;
            let passed = made.iter().filter(|trial| trial.verdict == Verdict::Pass);
            match inconclusive_reason(&found, &made, resolution) {
                None => lengths.push(passed.map(|trial| trial.cells_offered).max().unwrap_or(0) as f64),
                open => reason = open,
            }
            never_lost &= found.load_failed.is_none();
        }
        let frame = run.first().output.cells_per_frame as f64;
        let conclusive = 2 * lengths.len() > self.plan.durations.back_to_back_repeats as usize;
        Ok(BackToBack {
            frames: conclusive.then(|| lengths.iter().sum::<f64>() / lengths.len() as f64 / frame),
            frames_predicted: guess.map(|cells| (cells / frame).round()),
            is_lower_bound: conclusive && never_lost,
            repeats: lengths.len(),
            conclusive,
            reason: reason.filter(|_| !conclusive),
        })
    }

    /// The highest load of the self-similar model with this H that stays within the loss target.
    pub fn self_similar(&self, trials: &mut Trials<'_>, hurst: f64) -> Result<BenchmarkRow, ExperimentError> {
        let settings = ModelSettings { hurst: Some(hurst), load: Some(0.5), ..self.plan.model.settings.clone() };
        let model = ModelUpdate { settings, ..self.plan.model.clone() };
        let run = self.run.with_model(&model)?.lasting(self.plan.durations.self_similar);
        let target = Target { max_loss: self.plan.max_loss, is_at_achieved_load: false };
        let mut row = self.search(trials, &run, target, HIGHEST_BURSTY_LOAD, SELF_SIMILAR_RESOLUTION)?;
        let difference = row.load.unwrap_or(0.0) - row.load_predicted.unwrap_or(0.0);
        if self.device().is_some() && difference.abs() > AGREEMENT {
            row.doubt(format!(
                "it is {} {} than the probed queue carries, so either the device is not such a queue or it was disturbed",
                figure(difference.abs()),
                if difference > 0.0 { "more" } else { "less" }
            ));
        }
        Ok(row)
    }

    /// Searches the model first, and then the device from around that answer.
    fn search(
        &self,
        trials: &mut Trials<'_>,
        run: &RunConfig,
        target: Target,
        max_load: f64,
        resolution: f64,
    ) -> Result<BenchmarkRow, ExperimentError> {
        let model = self.device().map(|device| predicted(run, device, target.max_loss, max_load)).transpose()?;
        let guess = model.as_ref().and_then(|model| model.found.load);
        let resolution = resolution * guess.unwrap_or(max_load);
        let search = Search::new(max_load, resolution, RETRIES);
        let around = |guess| search.around(guess, FIRST_STEP * resolution, (WIDEST_GAP - 1.0) * resolution);
        let search = guess.filter(|&guess| guess < max_load).map_or(search, around);
        let (found, made) = trials.bisect(search, target, |load| Ok((run.at_load(load)?, load)))?;
        let stream_model = &run.first().traffic.streams[0].model;
        let reason = inconclusive_reason(&found, &made, resolution);
        let mut row = BenchmarkRow {
            size: self.size.name.clone(),
            mean_size: self.size.pattern.as_ref().map_or(CELL_BYTES as f64, |pattern| pattern.mean_size()),
            model: stream_model.kind().name(),
            hurst: stream_model.hurst(),
            max_loss: target.max_loss,
            trial_seconds: run.link.rate.seconds(run.slots().unwrap_or_default()),
            load_failed: found.load_failed,
            load_predicted: guess,
            conclusive: reason.is_none(),
            reason,
            predicted_trials: model.map(|model| model.trials).unwrap_or_default(),
            ..BenchmarkRow::default()
        };
        if let Some(passed) = made.iter().rfind(|trial| trial.verdict == Verdict::Pass) {
            row.set_pass(passed.load, passed);
        }
        row.trials = made;
        Ok(row)
    }

    fn constant(&self, load: f64, length: Span) -> Result<RunConfig, ExperimentError> {
        Ok(self.run.at_constant_rate(0.5)?.at_load(load)?.lasting(length))
    }

    fn device(&self) -> Option<Device> {
        self.run.first().device
    }
}

/// Why a search has not found the device's limit, if it has not.
fn inconclusive_reason(search: &Search, trials: &[Trial], resolution: f64) -> Option<String> {
    let is_closed =
        search.load_failed.is_some_and(|failed| failed - search.load.unwrap_or(0.0) <= WIDEST_GAP * resolution);
    let reason = trials.iter().rev().find_map(|trial| trial.reason.as_ref());
    reason
        .filter(|_| search.load_void.is_some() && !is_closed)
        .map(|it| format!("trials above it were void, because {it}"))
}
