//! The highest constant rate within a loss target on a noisy device, by the goals of RFC 9971 (MLRsearch).
//!
//! One trial does not settle a load. A load is a *lower bound* if most of its trials meet the target, and an *upper bound*
//! if most miss it: a goal with an exceed ratio of one half. The answer lies between the lowest upper bound and the highest
//! lower bound below that, so a lucky pass above a failure never counts. Every trial serves every goal.

use crate::config::RunConfig;
use crate::experiment::judgement::{Criterion, judge};
use crate::experiment::test_bed::Measurement;
use crate::experiment::trial_runner::{Stop, TrialRunner};
use crate::report::{Trial, Verdict};

/// The search ends when its bounds are this close, as a share of the upper one.
pub(super) const RELATIVE_WIDTH: f64 = 0.005;
/// A search that is bounded by a void load cannot be conclusive, so it ends at this width.
const WIDTH_BELOW_VOID: f64 = 0.05;
/// While one bound is missing, each step is this many times the last, up to a halving or a doubling.
const EXPANSION: f64 = 4.0;
const LEAST_LOAD: f64 = 0.001;

pub(super) struct RateSearch {
    /// Constant traffic with the length of a trial, at any load.
    run: RunConfig,
    /// The most trials at one load. It is odd, and the trials end once one verdict has the majority.
    repeats: usize,
    measurements: Vec<(f64, Measurement)>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Bounds {
    /// A typical trial of those that passed at the highest lower bound.
    pub lower: Option<Trial>,
    pub upper: Option<f64>,
    /// The last attempt at a load between the two, if every attempt there was void.
    pub void: Option<Trial>,
}

impl RateSearch {
    pub fn new(run: RunConfig, repeats: usize) -> Self {
        Self { run, repeats, measurements: Vec::new() }
    }

    /// Finds the bounds for one goal. The search begins just below `guess`, or else at the full rate.
    pub fn find(&mut self, runner: &mut TrialRunner<'_>, max_loss: f64, guess: Option<f64>) -> Result<Bounds, Stop> {
        let criterion = Criterion::Load { max_loss };
        let mut step = 0.99 * RELATIVE_WIDTH;
        let mut bounds = self.bounds(criterion, None);
        let mut void = None;
        let mut next = Some(guess.map_or(1.0, |guess| guess.clamp(LEAST_LOAD, 1.0)));
        while let Some(load) = next {
            void = self.settle(runner, load, criterion)?.or(void);
            bounds = self.bounds(criterion, void.clone());
            let lower = bounds.lower.as_ref().map(|trial| trial.load);
            let void_forwarded =
                bounds.void.as_ref().map_or(1.0, |trial| trial.load_achieved * (1.0 - trial.loss_ratio));
            let width = if bounds.upper.is_some() { RELATIVE_WIDTH } else { WIDTH_BELOW_VOID };
            next = match (lower, bounds.void.as_ref().map(|trial| trial.load).or(bounds.upper)) {
                (Some(lower), Some(upper)) => (1.0 - lower / upper > width).then(|| (lower * upper).sqrt()),
                (Some(lower), None) => (lower < 1.0).then(|| (lower / (1.0 - step)).min(1.0)),
                (None, Some(upper)) => (upper > LEAST_LOAD)
                    .then(|| self.forwarded_at(upper).min(void_forwarded.max(upper / 4.0)).min(upper * (1.0 - step))),
                (None, None) => None,
            }
            .map(|load| ((load * 1e8).round() / 1e8).max(LEAST_LOAD));
            step = (EXPANSION * step).min(0.5);
        }
        Ok(bounds)
    }

    /// Makes trials at `load` until one verdict has the majority. Returns the trial that stayed void, if one did.
    fn settle(&mut self, runner: &mut TrialRunner<'_>, load: f64, criterion: Criterion) -> Result<Option<Trial>, Stop> {
        while self.majority_at(load, criterion).is_none() {
            let attempt = runner.run(&self.run.at_load(load)?, load, criterion)?;
            if attempt.trial.verdict == Verdict::Void {
                return Ok(Some(attempt.trial));
            }
            self.measurements.push((load, attempt.measurement));
        }
        Ok(None)
    }

    /// The median trial of those at `load` whose verdict has the majority, if one has.
    fn majority_at(&self, load: f64, criterion: Criterion) -> Option<Trial> {
        let at_load = self.measurements.iter().filter(|(tried, _)| *tried == load);
        let trials: Vec<_> = at_load.map(|(_, measurement)| judge(&self.run, load, measurement, criterion)).collect();
        [Verdict::Fail, Verdict::Pass].into_iter().find_map(|verdict| {
            let mut alike: Vec<_> = trials.iter().filter(|trial| trial.verdict == verdict).collect();
            alike.sort_by(|one, other| one.load_achieved.total_cmp(&other.load_achieved));
            (alike.len() > self.repeats / 2).then(|| alike[alike.len() / 2].clone())
        })
    }

    fn bounds(&self, criterion: Criterion, void: Option<Trial>) -> Bounds {
        let settled: Vec<_> =
            self.measurements.iter().filter_map(|&(load, _)| self.majority_at(load, criterion)).collect();
        let with = |verdict| settled.iter().filter(move |trial| trial.verdict == verdict);
        let upper = with(Verdict::Fail).map(|trial| trial.load).reduce(f64::min);
        let is_below_upper = |trial: &Trial| upper.is_none_or(|upper| trial.load < upper);
        let passed = with(Verdict::Pass).filter(|trial| is_below_upper(trial));
        let lower = passed.max_by(|one, other| one.load.total_cmp(&other.load)).cloned();
        let is_between = |trial: &Trial| is_below_upper(trial) && lower.as_ref().is_none_or(|it| it.load < trial.load);
        Bounds { void: void.filter(is_between), lower, upper }
    }

    /// The highest load that got through when `load` was offered.
    fn forwarded_at(&self, load: f64) -> f64 {
        let at_load = self.measurements.iter().filter(|(tried, _)| *tried == load);
        at_load.map(|(_, measurement)| load * (1.0 - measurement.mishandled_ratio())).reduce(f64::max).unwrap_or(load)
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::experiment::error::ExperimentError;
    use crate::experiment::test_bed::TestBed;
    use crate::schedule::Span;
    use crate::stats::median;

    /// A forwarder whose limit varies by up to 2% from trial to trial, and which in one trial of ten drops 0.1% more.
    struct Noisy(StdRng);

    /// The same forwarder for the `MLRsearch` package. It prints the bounds of each seed's goals.
    const IN_PYTHON: &str = r#"
import random
from MLRsearch import Config, MeasurementResult, MultipleLossRatioSearch, SearchGoal
class Noisy:
    def measure(self, intended_duration, intended_load):
        limit = 400000 * (1 - 0.02 * random.random())
        loss = max(0, 1 - limit / intended_load) + (0.001 if random.random() < 0.1 else 0)
        offered = int(intended_load * intended_duration)
        return MeasurementResult(intended_duration=intended_duration, intended_load=intended_load,
                                 offered_count=offered, loss_count=round(offered * loss))
for seed in range(101):
    random.seed(seed)
    config = Config()
    config.goals = [SearchGoal(loss_ratio=ratio, exceed_ratio=0.5, relative_width=0.005, duration_sum=3.0) for ratio in (0.005, 0)]
    config.min_load, config.max_load = 1000.0, 1000000.0
    results = MultipleLossRatioSearch(config).search(Noisy(), debug=lambda text: None)
    print(*(float(result.relevant_lower_bound) / 1e6 for result in results.values()))
"#;

    impl TestBed for Noisy {
        fn trial(&mut self, run: &RunConfig, _: bool) -> Result<Measurement, ExperimentError> {
            let limit = 0.4 * (1.0 - 0.02 * self.0.random::<f64>());
            let loss = (1.0 - limit / run.total_load()).max(0.0) + if self.0.random_bool(0.1) { 0.001 } else { 0.0 };
            let offered = (run.total_load() * 1e6) as u64;
            let lost = (offered as f64 * loss).round() as u64;
            Ok(Measurement { offered, lost, share_achieved: 1.0, ..Measurement::default() })
        }
    }

    /// For each of 101 seeds, the lower bounds with 0.5% loss and with none.
    fn our_results() -> Vec<[f64; 2]> {
        let run = RunConfig::from_text("stream.model = 'cbr'", 1).unwrap().lasting(Span::seconds(1));
        let of_seed = |seed| {
            let mut bed = Noisy(StdRng::seed_from_u64(seed));
            let mut observer = |_: &Trial, _: Option<&_>| ControlFlow::Continue(());
            let mut runner = TrialRunner::new(&mut bed, 0, &mut observer);
            let mut search = RateSearch::new(run.clone(), 3);
            let partial = search.find(&mut runner, 0.005, None).unwrap().lower.unwrap().load;
            let none = search.find(&mut runner, 0.0, Some(partial)).unwrap();
            let lower = none.lower.unwrap().load;
            assert!(1.0 - lower / none.upper.unwrap() <= RELATIVE_WIDTH);
            [partial, lower]
        };
        (0..101).map(of_seed).collect()
    }

    fn medians(results: &[[f64; 2]]) -> [f64; 2] {
        [0, 1].map(|goal| median(results.iter().map(|result| result[goal])).unwrap())
    }

    #[test]
    fn it_finds_the_load_that_half_the_trials_of_a_noisy_device_pass() {
        let results = our_results();
        // Half the trials pass with no loss where the limit is above the load in 5 of 9, which is at 0.3956.
        let [partial, none] = medians(&results);
        assert!((0.3955..0.3985).contains(&partial) && (0.393..0.396).contains(&none), "{partial} {none}");
        assert!(results.iter().filter(|[_, none]| *none < 0.385).count() <= 4, "{results:?}");
    }

    #[test]
    #[ignore = "needs python3 with the package MLRsearch"]
    fn it_agrees_with_the_mlrsearch_package() {
        let output = std::process::Command::new("python3").args(["-c", IN_PYTHON]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let numbers: Vec<f64> =
            String::from_utf8_lossy(&output.stdout).split_whitespace().map(|word| word.parse().unwrap()).collect();
        let [ours, theirs] = [medians(&our_results()), medians(numbers.as_chunks().0)];
        println!("median loads with 0.5% loss and with none: {ours:?} here, and {theirs:?} by MLRsearch");
        assert!(ours.iter().zip(theirs).all(|(ours, theirs)| (ours / theirs - 1.0).abs() < RELATIVE_WIDTH));
    }
}
