//! The highest load that a device carries within a loss target, by bisection as in RFC 2544.

use std::ops::ControlFlow;

use super::error::ExperimentError;
use super::test_bed::{Measurement, TestBed};
use crate::config::RunConfig;
use crate::dataplane::meter::RxFigures;
use crate::queueing::{Search, Verdict};
use crate::report::{SearchResult, Trial, VoidReason};
use crate::stats::ratio;
use crate::warning::{Warning, Warnings};

#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchPlan {
    /// The highest loss ratio that passes. Cells that are misrouted, tagged or duplicated count against it too.
    pub max_loss: f64,
    /// The first and highest load to try.
    pub max_load: f64,
    /// It ends when a load that passes and one that fails are this close.
    pub resolution: f64,
    /// Times to make a void trial again.
    pub retries: u32,
}

/// Each trial has the traffic of `run` scaled to its load. `after_trial` may end the search early, with what it has so far.
pub(crate) fn search(
    bed: &mut dyn TestBed,
    run: &RunConfig,
    plan: SearchPlan,
    mut after_trial: impl FnMut(&Trial) -> ControlFlow<()>,
) -> Result<SearchResult, ExperimentError> {
    let mut bisection = Search::new(plan.max_load, plan.resolution, plan.retries);
    let mut trials: Vec<Trial> = Vec::new();
    let mut path_dead = false;
    while let Some(load) = bisection.next_load() {
        let trial = judge(load, &bed.trial(&run.at_load(load)?, false)?, plan.max_loss);
        bisection.record(trial.verdict);
        // One such trial may be an outage. After two, lower loads would only take time.
        let is_dead = |trial: &Trial| trial.reason == Some(VoidReason::DeadPath);
        path_dead = is_dead(&trial) && trials.last().is_some_and(is_dead);
        let next = after_trial(&trial);
        trials.push(trial);
        if next.is_break() || path_dead {
            break;
        }
    }
    let passed = trials.iter().rfind(|trial| trial.verdict == Verdict::Pass);
    let mut warnings = Vec::new();
    if passed.is_some_and(|trial| plan.max_loss > 0.0 && trial.cells_offered as f64 * plan.max_loss < 1.0) {
        warnings.push(Warning::TooFewCells { max_loss: plan.max_loss });
    }
    let mut warnings = Warnings::from(warnings);
    warnings.add_new(trials.iter().flat_map(|trial| trial.warnings.iter()));
    Ok(SearchResult {
        seed: run.first().traffic.seed,
        max_loss: plan.max_loss,
        found: bisection,
        conclusive: bisection.is_conclusive() && !path_dead,
        path_dead,
        bits_per_second: passed.map(|trial| trial.bits_per_second),
        load_scheduled: passed.map(|trial| trial.load_scheduled),
        trials,
        has_max_burst: run.senders.iter().any(|sender| sender.traffic.has_key("max_burst")),
        warnings,
    })
}

/// Of a trial in which the busiest port was set to this load.
pub(super) fn judge(load: f64, measurement: &Measurement, max_loss: f64) -> Trial {
    let &Measurement { seconds, cells_offered, bytes_offered, cells_lost, .. } = measurement;
    let counted = |count: fn(&RxFigures) -> u64| measurement.received.as_ref().map_or(0, count);
    let mut warnings = measurement.warnings.clone();
    let reason = measurement.void();
    let verdict = match reason {
        Some(_) => Verdict::Void,
        None if measurement.mishandled_ratio() <= max_loss => Verdict::Pass,
        None => Verdict::Fail,
    };
    let cells_reordered = counted(|figures| figures.cells_reordered);
    if cells_reordered > 0 {
        warnings.push(Warning::Reordered { cells: cells_reordered });
    }
    Trial {
        load,
        load_scheduled: load * measurement.share_scheduled,
        load_achieved: load * measurement.share_achieved,
        seconds,
        bits_per_second: ratio(8.0 * bytes_offered as f64, seconds),
        cells_offered,
        cells_lost,
        cells_duplicated: counted(|figures| figures.cells_duplicated),
        cells_reordered,
        cells_corrupt: counted(|figures| figures.cells_corrupt),
        cells_misrouted: counted(|figures| figures.cells_misrouted),
        cells_tagged: counted(|figures| figures.cells_tagged),
        loss_ratio: ratio(cells_lost as f64, cells_offered as f64),
        cells_wrong_port: counted(|figures| figures.cells_wrong_port),
        loss_ratio_predicted: measurement.loss_ratio_predicted,
        delay_seconds: measurement.delay_seconds,
        tester: measurement.tester,
        verdict,
        reason,
        warnings: warnings.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::SimulatedDevice;
    use crate::queueing::Device;

    const PLAN: SearchPlan = SearchPlan { max_loss: 0.2, max_load: 0.99, resolution: 0.001, retries: 1 };

    /// A queue that serves 0.4 of the link, behind a sender that is not faithful above a load.
    struct SlowSender(f64);

    impl TestBed for SlowSender {
        fn trial(&mut self, run: &RunConfig, _: bool) -> Result<Measurement, ExperimentError> {
            let device = Device::new(0.4, 10);
            let tuning = run.first().generator.tuning(1);
            let measurement =
                SimulatedDevice { device, tuning, progress: &|_| ControlFlow::Continue(()) }.trial(run, false)?;
            let not_faithful = (run.total_load() > self.0).then(|| "it is slow".into());
            Ok(Measurement { not_faithful, ..measurement })
        }
    }

    fn search_behind(sender_limit: f64) -> SearchResult {
        let run = RunConfig::from_text("slots = 100000\nstream.model = 'cbr'", 1).unwrap();
        search(&mut SlowSender(sender_limit), &run, PLAN, |_| ControlFlow::Continue(())).unwrap()
    }

    #[test]
    fn it_finds_the_load_at_which_a_simulated_queue_loses_the_target() {
        // At load U it loses 1 − 0.4/U, which is a fifth at 0.5.
        let result = search_behind(0.7);
        assert!(result.conclusive && (result.found.load.unwrap() - 0.5).abs() < 0.0011);
    }

    #[test]
    fn the_rate_is_that_of_the_cells_that_the_passing_trial_had() {
        let config = RunConfig::from_text("duration = '1s'\nlink.rate = '2000cps'\nstream.burst = 100", 3).unwrap();
        let plan = SearchPlan { max_loss: 0.9, max_load: 0.2, ..PLAN };
        let result = search(&mut SlowSender(1.0), &config, plan, |_| ControlFlow::Continue(())).unwrap();
        let cells = result.trials[0].cells_offered as f64;
        assert!((cells / 400.0 - 1.0).abs() > 0.05, "this seed's load is too near its setting to tell");
        assert_eq!(result.bits_per_second, Some(cells * 424.0));
    }

    #[test]
    fn the_senders_limit_is_not_taken_for_the_devices() {
        let result = search_behind(0.3);
        assert!(!result.conclusive && result.found.load_failed.is_none() && result.found.load.unwrap() <= 0.3);
    }
}
