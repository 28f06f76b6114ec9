//! Makes every trial of every experiment, so that all of them rest, retry, judge and give up alike.
//!
//! - The device rests before each trial.
//! - A void trial says nothing of the device, and is made again a few times.
//! - A trial in which the path is dead or the device is bypassed may be an outage. After two in a row the experiment
//!   ends, since other loads would only take time. A port that is down ends it at once.

use std::ops::ControlFlow;

use super::bisection::Bisection;
use super::error::ExperimentError;
use super::judgement::{Criterion, judge};
use super::test_bed::{LeadIn, Measurement, TestBed};
use crate::config::RunConfig;
use crate::report::{BenchmarkStage, EarlyEnd, Trial, Verdict, VoidReason};
use crate::schedule::Span;

/// The times that a void trial is made again, unless the user chose.
pub(crate) const RETRIES: u32 = 2;
/// A window of a long-run search cannot be left out, so it has this many times the retries.
const WINDOW_PATIENCE: u32 = 3;
const BAD_PATHS_TO_GIVE_UP: u32 = 2;
/// Whether this host is faithful is settled by the first verdict to come this often, so that one pause of the host, or
/// one lucky run, is not enough.
const VOTES: usize = 2;

/// A callback that is told of each trial once it is judged, and may end the experiment as a signal would.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Trial, Option<&BenchmarkStage>) -> ControlFlow<()>;

pub(crate) struct TrialRunner<'a> {
    bed: &'a mut dyn TestBed,
    observer: Observer<'a>,
    retries: u32,
    /// How long the device is left alone before each trial.
    pub(super) rest: Span,
    /// How far a benchmark has come, for the observer.
    pub(super) stage: Option<BenchmarkStage>,
    trials: Vec<Trial>,
    bad_paths_in_a_row: u32,
}

/// The attempt that settled a trial: the first that was not void, or else the last.
pub(super) struct Attempt {
    pub trial: Trial,
    pub measurement: Measurement,
}

/// Why no more trials can be made.
#[derive(Debug)]
pub(super) enum Stop {
    Early(EarlyEnd),
    Error(ExperimentError),
}

impl<'a> TrialRunner<'a> {
    pub fn new(bed: &'a mut dyn TestBed, retries: u32, observer: Observer<'a>) -> Self {
        Self { bed, observer, retries, rest: Span::ZERO, stage: None, trials: Vec::new(), bad_paths_in_a_row: 0 }
    }

    /// Every attempt so far, in order.
    pub(super) fn trials(&self) -> &[Trial] {
        &self.trials
    }

    /// Tries a run whose setting is called `load`, until it has a verdict or the retries are used up.
    pub(super) fn run(&mut self, run: &RunConfig, load: f64, criterion: Criterion) -> Result<Attempt, Stop> {
        let first = self.trials.len();
        loop {
            let attempt = self.attempt(run, load, criterion)?;
            let alike = self.trials[first..].iter().filter(|earlier| earlier.verdict == attempt.trial.verdict).count();
            let is_settled = match (attempt.trial.verdict, criterion) {
                (Verdict::Void, Criterion::Window { .. }) => alike > (WINDOW_PATIENCE * self.retries) as usize,
                (Verdict::Void, _) => alike > self.retries as usize,
                (_, Criterion::Faithful) => alike == VOTES,
                _ => true,
            };
            if is_settled {
                return Ok(attempt);
            }
        }
    }

    /// Takes a bisection as far as it goes. `run_at` gives the run for each of its values, and that run's load. The
    /// result is the attempt at the lowest value that failed.
    pub(super) fn bisect(
        &mut self,
        bisection: &mut Bisection,
        criterion: Criterion,
        run_at: impl Fn(f64) -> Result<(RunConfig, f64), ExperimentError>,
    ) -> Result<Option<Attempt>, Stop> {
        let mut lowest_fail = None;
        while let Some(value) = bisection.next_value() {
            let (run, load) = run_at(value)?;
            let attempt = self.run(&run, load, criterion)?;
            bisection.record(attempt.trial.verdict);
            if attempt.trial.verdict == Verdict::Fail {
                lowest_fail = Some(attempt);
            }
        }
        Ok(lowest_fail)
    }

    /// What the trial of a window lost in its lead-in.
    pub(super) fn lost_in_lead_in(
        &mut self,
        run: &RunConfig,
        lead_in: LeadIn<'_>,
        measurement: &Measurement,
    ) -> Result<u64, ExperimentError> {
        self.bed.lost_in_lead_in(run, lead_in, measurement)
    }

    fn attempt(&mut self, run: &RunConfig, load: f64, criterion: Criterion) -> Result<Attempt, Stop> {
        self.bed.rest(self.rest);
        let measurement =
            self.bed.trial(run, matches!(criterion, Criterion::Arrivals(_) | Criterion::Window { .. }))?;
        let trial = judge(run, load, &measurement, criterion);
        self.trials.push(trial.clone());
        let observer_is_done = (self.observer)(&trial, self.stage.as_ref()).is_break();
        if observer_is_done || matches!(trial.void_reason, Some(VoidReason::Interrupted)) {
            return Err(Stop::Early(EarlyEnd::Interrupted));
        }
        let bad_path = measurement.fault.clone().filter(|fault| fault.is_bad_path() || measurement.has_port_down);
        self.bad_paths_in_a_row = if bad_path.is_some() { self.bad_paths_in_a_row + 1 } else { 0 };
        match bad_path.filter(|_| measurement.has_port_down || self.bad_paths_in_a_row >= BAD_PATHS_TO_GIVE_UP) {
            Some(reason) => Err(Stop::Early(EarlyEnd::BadPath(reason))),
            None => Ok(Attempt { trial, measurement }),
        }
    }
}

impl Stop {
    /// The reason for an early end, which still leaves the experiment a result, or else the error.
    pub fn into_early_end(self) -> Result<EarlyEnd, ExperimentError> {
        match self {
            Self::Early(end) => Ok(end),
            Self::Error(error) => Err(error),
        }
    }
}

impl<E: Into<ExperimentError>> From<E> for Stop {
    fn from(error: E) -> Self {
        match error.into() {
            ExperimentError::Interrupted => Self::Early(EarlyEnd::Interrupted),
            error => Self::Error(error),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;
    use std::sync::Arc;

    use super::*;
    use crate::dataplane::pacer::Shortfall;
    use crate::report::{Diagnosis, ProbeStep, Purpose};

    const LOAD: Criterion = Criterion::Load { max_loss: 0.0 };
    const PROBE: Criterion = Criterion::Arrivals(ProbeStep { purpose: Purpose::Scout, size: 53 });

    /// Gives one trial for each letter: good, late, dead, port down or interrupted.
    struct Scripted(VecDeque<char>, Span);

    impl TestBed for Scripted {
        fn trial(&mut self, _: &RunConfig, _: bool) -> Result<Measurement, ExperimentError> {
            let letter = self.0.pop_front().unwrap();
            let diagnosis = |shortfall| Arc::new(Diagnosis::of_shortfall(shortfall));
            let fault = match letter {
                'd' => Some(VoidReason::DeadPath),
                'p' => Some(VoidReason::NotFaithful(diagnosis(Shortfall::Failed))),
                'i' => Some(VoidReason::Interrupted),
                _ => None,
            };
            let diagnosis = (letter == 'l').then(|| diagnosis(Shortfall::Late));
            Ok(Measurement { offered: 100, fault, diagnosis, has_port_down: letter == 'p', ..Measurement::default() })
        }

        fn rest(&mut self, time: Span) {
            self.1 += time;
        }
    }

    #[test]
    fn each_script_takes_exactly_its_trials_and_rests() {
        let run = RunConfig::from_text("", 1).unwrap();
        for (script, criterion, expected) in [
            ("g", LOAD, "Pass"),
            ("llg", LOAD, "Pass"),
            ("lll", LOAD, "Void"),
            ("l", PROBE, "Pass"),
            ("dg", LOAD, "Pass"),
            ("dld", LOAD, "Void"),
            ("dd", LOAD, "BadPath(DeadPath)"),
            ("dd", PROBE, "BadPath(DeadPath)"),
            ("p", Criterion::Burst, "BadPath(NotFaithful"),
            ("li", LOAD, "Interrupted"),
            ("glg", Criterion::Faithful, "Pass"),
            ("gll", Criterion::Faithful, "Fail"),
        ] {
            let mut bed = Scripted(script.chars().collect(), Span::ZERO);
            let mut observed = 0;
            let mut observer = |_: &Trial, _: Option<&BenchmarkStage>| {
                observed += 1;
                ControlFlow::Continue(())
            };
            let mut runner = TrialRunner::new(&mut bed, RETRIES, &mut observer);
            runner.rest = Span::seconds(1);
            let found = match runner.run(&run, 0.5, criterion) {
                Ok(attempt) => format!("{:?}", attempt.trial.verdict),
                Err(stop) => format!("{:?}", stop.into_early_end().unwrap()),
            };
            assert!(found.starts_with(expected), "{script}: {found}");
            assert_eq!((bed.0.len(), observed, bed.1), (0, script.len(), Span::seconds(script.len() as u64)));
        }
    }
}
