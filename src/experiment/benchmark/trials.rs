//! The trials of one size, and when a timing error of the tester leaves a verdict standing.

use std::ops::ControlFlow;

use crate::config::RunConfig;
use crate::dataplane::pacer::QueueLoss;
use crate::experiment::error::ExperimentError;
use crate::experiment::search::{SearchPlan, judge, search};
use crate::experiment::test_bed::{Measurement, SimulatedDevice, TestBed};
use crate::queueing::{Device, Search};
use crate::report::{SearchResult, Trial, VoidReason};
use crate::schedule::Span;

/// Times that a void trial is made again.
pub(super) const RETRIES: u32 = 2;
/// A search that is bounded by a void load cannot be conclusive, so it ends once it is this close to that.
const RESOLUTION_BELOW_VOID: f64 = 0.05;

pub(super) struct Trials<'a> {
    pub bed: &'a mut dyn TestBed,
    pub after_trial: &'a mut dyn FnMut(&Trial),
    /// Before each.
    pub rest: Span,
}

/// What passes.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub max_loss: f64,
    /// Whether a pass stands for the load that was really sent, and not for the one that was asked for.
    pub is_at_achieved_load: bool,
}

impl Trials<'_> {
    /// The trial of a run whose setting is called `load`.
    pub fn make(&mut self, run: &RunConfig, load: f64, target: Target) -> Result<Trial, ExperimentError> {
        self.bed.rest(self.rest);
        let mut measurement = self.bed.trial(run, false)?;
        weigh_timing(&mut measurement, target, run.first().device.is_some());
        let trial = judge(load, &measurement, target.max_loss);
        if trial.reason == Some(VoidReason::Interrupted) {
            return Err(ExperimentError::Interrupted);
        }
        (self.after_trial)(&trial);
        Ok(trial)
    }

    /// The same, made again while it is void.
    pub fn make_valid(&mut self, run: &RunConfig, load: f64, target: Target) -> Result<Trial, ExperimentError> {
        let mut trial = self.make(run, load, target)?;
        for _ in 0..RETRIES {
            if trial.reason.is_some() {
                trial = self.make(run, load, target)?;
            }
        }
        Ok(trial)
    }

    /// Takes a search to its end. `run_at` gives the run for each of its values, and the load of that.
    pub fn bisect(
        &mut self,
        mut search: Search,
        target: Target,
        run_at: impl Fn(f64) -> Result<(RunConfig, f64), ExperimentError>,
    ) -> Result<(Search, Vec<Trial>), ExperimentError> {
        let mut trials: Vec<Trial> = Vec::new();
        while let Some(value) = search.next_load() {
            let (run, load) = run_at(value)?;
            let trial = self.make(&run, load, target)?;
            let is_dead = |trial: &Trial| trial.reason == Some(VoidReason::DeadPath);
            if is_dead(&trial) && trials.last().is_some_and(is_dead) {
                return Err(ExperimentError::DeadPath);
            }
            search.record(trial.verdict);
            trials.push(trial);
            let is_near_void = |void: f64| search.load.unwrap_or(0.0) >= (1.0 - RESOLUTION_BELOW_VOID) * void;
            if search.load_failed.is_none() && search.load_void.is_some_and(is_near_void) && !search.has_guess_left() {
                break;
            }
        }
        Ok((search, trials))
    }
}

/// The same search against an ideal queue, to a thousandth of its service.
pub(super) fn predicted(
    run: &RunConfig,
    device: Device,
    max_loss: f64,
    max_load: f64,
) -> Result<SearchResult, ExperimentError> {
    let tuning = run.first().generator.tuning(1);
    let mut model = SimulatedDevice { device, tuning, progress: &|_| ControlFlow::Continue(()) };
    let plan = SearchPlan { max_loss, max_load, resolution: device.service.min(1.0) / 1000.0, retries: 0 };
    search(&mut model, run, plan, |_| ControlFlow::Continue(()))
}

/// A run is not faithful if timing errors change what a simulated queue loses. A verdict needs less: only that they did
/// not carry the loss across the target. But with a target of 0, even the least change can do that.
fn weigh_timing(measurement: &mut Measurement, target: Target, knows_device: bool) {
    let has_passed = measurement.mishandled_ratio() <= target.max_loss;
    let may_mislead = |queue: &&QueueLoss| {
        let is_eased = queue.loss_as_sent < queue.loss_scheduled;
        let is_harder = queue.loss_as_sent > queue.loss_scheduled;
        let schedule_agrees = knows_device && (queue.loss_scheduled <= target.max_loss) == has_passed;
        !schedule_agrees && if has_passed { is_eased && !target.is_at_achieved_load } else { is_harder }
    };
    let is_exact = knows_device && target.max_loss == 0.0;
    let misleading = measurement.queues.iter().filter(|queue| is_exact || !queue.agrees()).find(may_mislead);
    match misleading {
        None if measurement.only_loss_changed => measurement.not_faithful = None,
        Some(_) if measurement.not_faithful.is_none() => {
            measurement.not_faithful = Some("timing errors decided whether the probed queue loses a cell".into());
        }
        _ => {}
    }
}
