//! The highest load that a device carries within a loss target: for one seed by bisection, as in RFC 2544, or in the long
//! run.

use super::benchmark::Durations;
use super::bisection::Bisection;
use super::error::ExperimentError;
use super::judgement::Criterion;
use super::long_run::{LongRunPlan, long_run};
use super::probe::probe;
use super::trial_runner::{Stop, TrialRunner};
use crate::config::RunConfig;
use crate::report::{LongRun, LongRunSearch, ProbeResult, SearchResult, Subject, text};
use crate::schedule::Span;
use crate::warning::{ExperimentWarning, Warning, Warnings};

#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchPlan {
    pub against: Subject,
    /// The highest loss ratio that passes. Traffic that is misrouted, tagged or duplicated counts against it too.
    pub max_loss: f64,
    /// The first and highest load to try.
    pub max_load: f64,
    /// The search ends when a load that passes and one that fails are this close.
    pub resolution: f64,
}

/// Runs a search. Each trial has the traffic of `run` scaled to its load. A search that ends early gives what it has so
/// far.
pub(crate) fn search(
    mut runner: TrialRunner<'_>,
    run: &RunConfig,
    plan: SearchPlan,
) -> Result<SearchResult, ExperimentError> {
    let SearchPlan { against, max_loss, max_load, resolution } = plan;
    let mut bisection = Bisection::new(max_load, resolution);
    let ending = runner.bisect(&mut bisection, Criterion::Load { max_loss }, |load| Ok((run.at_load(load)?, load)));
    let mut result = SearchResult {
        unit: run.kind().into(),
        against,
        seed: run.seed,
        max_loss,
        load_failed: bisection.failed,
        load_void: bisection.void,
        early_end: ending.err().map(Stop::into_early_end).transpose()?,
        trials: runner.trials().to_vec(),
        warnings: Warnings::default(),
        is_self_similar: run.is_self_similar(),
        has_max_burst: run.has_model_key("max_burst"),
    };
    if result.highest_pass().is_some_and(|trial| trial.is_too_short_for(max_loss)) {
        result.warnings.list.push(Warning::Experiment(ExperimentWarning::TooLittleTraffic { max_loss }));
    }
    result.warnings.add_new(runner.trials().iter().flat_map(|trial| trial.warnings.iter()));
    Ok(result)
}

/// Finds the long-run load of the traffic of `run`. A real device that the run has no model of is probed first.
pub(crate) fn search_long_run(
    mut runner: TrialRunner<'_>,
    run: &RunConfig,
    plan: LongRunPlan,
    interrupted: &dyn Fn() -> bool,
) -> Result<LongRunSearch, ExperimentError> {
    let mut run = run.clone().with_default_wait(Durations::QUICK.wait);
    let needs_probe = run.device.is_none() && run.egress_ports().len() == 1;
    let probe = needs_probe.then(|| probe(&mut runner, &run, true)).transpose()?;
    if let Some(found) = probe.as_ref().and_then(ProbeResult::bottleneck) {
        run.device = Some(run.scaled_device(found.device(), 1.0, 1.0));
        runner.rest = Span::from_seconds(found.refill_seconds());
    }
    let (found, stop) = match probe.as_ref().and_then(ProbeResult::early_end) {
        Some(end) => (LongRun::new(&run, plan.against, plan.max_loss), Some(Stop::Early(end))),
        None => long_run(&mut runner, &run, plan, interrupted),
    };
    let mut warnings = Warnings::default();
    warnings.add_new(found.trials.iter().flat_map(|trial| trial.warnings.iter()));
    Ok(LongRunSearch {
        unit: run.kind().into(),
        seed: run.seed,
        traffic: text::models(&run),
        probe,
        found,
        early_end: stop.map(Stop::into_early_end).transpose()?,
        warnings,
        has_max_burst: run.has_model_key("max_burst"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::ops::ControlFlow;
    use std::sync::Arc;

    use crate::dataplane::pacer::Shortfall;
    use crate::experiment::test_bed::{Measurement, SimulatedDevice, TestBed};
    use crate::queueing::Device;
    use crate::report::{Diagnosis, Outcome, Report};

    const PLAN: SearchPlan = SearchPlan { against: Subject::Device, max_loss: 0.2, max_load: 0.99, resolution: 0.001 };

    /// A queue that serves 0.4 of the link, behind a sender that is not faithful above a load.
    struct SlowSender(f64);

    impl TestBed for SlowSender {
        fn trial(&mut self, run: &RunConfig, _: bool) -> Result<Measurement, ExperimentError> {
            let device = Device::new(0.4, 10);
            let tuning = run.generator.tuning(1);
            let measurement =
                SimulatedDevice { device, tuning, progress: &|_| ControlFlow::Continue(()) }.trial(run, false)?;
            let diagnosis = (run.total_load() > self.0).then(|| Arc::new(Diagnosis::of_shortfall(Shortfall::Late)));
            Ok(Measurement { diagnosis, ..measurement })
        }
    }

    fn search_with(sender_limit: f64, config: &str, seed: u64, plan: SearchPlan) -> SearchResult {
        let run = RunConfig::from_text(config, seed).unwrap();
        search(TrialRunner::new(&mut SlowSender(sender_limit), 1, &mut |_, _| ControlFlow::Continue(())), &run, plan)
            .unwrap()
    }

    fn search_behind(sender_limit: f64) -> SearchResult {
        search_with(sender_limit, "slots = 100000\nstream.model = 'cbr'", 1, PLAN)
    }

    #[test]
    fn it_finds_the_load_at_which_a_simulated_queue_loses_the_target() {
        // At load U the queue loses 1 − 0.4/U, which is a fifth at 0.5.
        let result = search_behind(0.7);
        assert!(result.conclusion().outcome == Outcome::Passed && (result.load().unwrap() - 0.5).abs() < 0.0011);
    }

    #[test]
    fn the_rate_is_that_of_the_cells_that_the_passing_trial_had() {
        let plan = SearchPlan { max_loss: 0.9, max_load: 0.2, ..PLAN };
        let result = search_with(1.0, "duration = '1s'\nlink.rate = '2000cps'\nstream.burst = 100", 3, plan);
        let cells = result.trials[0].offered as f64;
        assert!((cells / 400.0 - 1.0).abs() > 0.05, "this seed's load is too near its setting to tell");
        assert_eq!(result.highest_pass().unwrap().bits_per_second, cells * 424.0);
    }

    #[test]
    fn the_senders_limit_is_not_taken_for_the_devices() {
        let result = search_behind(0.3);
        assert!(
            result.conclusion().outcome == Outcome::Void
                && result.load_failed.is_none()
                && result.load().unwrap() <= 0.3
        );
    }
}
