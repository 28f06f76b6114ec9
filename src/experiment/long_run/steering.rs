//! Chooses the load of each round. A poor choice costs rounds, and never biases the answer.

use super::round::{MeasuredRound, RoundSetUp};
use crate::experiment::error::ExperimentError;
use crate::experiment::windows::{Window, WindowSetUp, WindowSimulator};
use crate::queueing::Fifo;
use crate::report::Round;

/// How far from the target each round aims, in the logarithm of the loss and in units of the *reach*. The reach is this
/// many times a round's error, within limits: far enough to show the slope, and near enough for the curve to be straight.
const AIMS: [f64; 5] = [-1.0, 1.0, 0.0, -1.3, 1.3];
const REACH_IN_ERRORS: f64 = 3.5;
const REACHES: [f64; 2] = [0.12, 0.75];
/// The shares of a round's windows that the search of the model has at each load, at first and at last.
const ROUGH_SHARE: f64 = 0.12;
const FINE_SHARE: f64 = 0.7;
/// The rough search tries at most this many loads, and ends at two whose losses are within this factor.
const ROUGH_LOADS: usize = 9;
const ROUGH_RANGE: f64 = 12.0;
/// The limits of the slope of log loss against log load, and its value where nothing shows it.
const SLOPES: [f64; 2] = [0.5, 60.0];
const USUAL_SLOPE: f64 = 8.0;
/// The relative variance of one window's loss until one has been measured.
const USUAL_VARIANCE: f64 = 100.0;
const USUAL_SYSTEMATIC_ERROR: f64 = 0.04;

pub(super) struct Steering {
    target: f64,
    least_load: f64,
    max_load: f64,
    /// The load that is expected to meet the target. It is 0 or infinite if the model misses or meets the target at every load.
    centre: f64,
    slope: f64,
    reach: f64,
    /// Whether `centre` is from a search of the model, and no round has been made since.
    is_from_model: bool,
    pub variance_of_one_window: f64,
}

/// The model's loss ratio at a load, and the relative variance of one window's.
#[derive(Clone, Copy)]
struct Point {
    load: f64,
    loss: f64,
    variance: f64,
}

impl Steering {
    /// Searches the model: roughly with a few windows, and then at the loads of the first two rounds with more.
    pub fn from_model(
        simulator: &mut WindowSimulator<'_>,
        set_up: &RoundSetUp<'_>,
        least_load: f64,
    ) -> Result<Self, ExperimentError> {
        let target = set_up.plan.max_loss;
        let max_load = set_up.plan.max_load;
        // Every load has the same seeds, so that their differences show the slope.
        let first_seed = simulator.fresh_seed();
        let mut loss_at = |load: f64, share_of_round: f64| {
            let run = set_up.run.at_load(load)?;
            let count = (share_of_round * set_up.windows_to_simulate(&run, USUAL_VARIANCE) as f64).ceil();
            let windows = WindowSetUp::new(&run, set_up.length(), vec![Fifo::loss_only(set_up.model, run.kind())]);
            let loss = Window::pool(&simulator.simulate(&windows, first_seed, count as usize)?, 0);
            Ok::<_, ExperimentError>(Point { load, loss: loss.ratio(), variance: loss.relative_variance() * count })
        };

        // The highest load that met the target, and the lowest that missed it.
        let mut met: Option<Point> = None;
        let mut missed: Option<Point> = None;
        let mut load = (0.75 * set_up.run.load_that_fills(set_up.model.service)).clamp(least_load, max_load);
        let mut step: f64 = 1.25;
        for _ in 0..ROUGH_LOADS {
            let point = loss_at(load, ROUGH_SHARE)?;
            *(if point.loss > target { &mut missed } else { &mut met }) = Some(point);
            load = match (met, missed) {
                (Some(met), Some(missed)) if missed.loss > ROUGH_RANGE * met.loss => (met.load * missed.load).sqrt(),
                (Some(_), None) if load < max_load => (load * step).min(max_load),
                (None, Some(_)) if load > least_load => (load / step).max(least_load),
                _ => break,
            };
            step *= step;
        }

        let mut steering = Self {
            target,
            least_load,
            max_load,
            centre: if met.is_some() { f64::INFINITY } else { 0.0 },
            slope: USUAL_SLOPE,
            reach: REACHES[1],
            is_from_model: true,
            variance_of_one_window: USUAL_VARIANCE,
        };
        if let Some((met, missed)) = met.zip(missed) {
            steering.pass_through(met, missed);
            let variance = steering.variance_of_one_window;
            let windows = set_up.windows_to_simulate(&set_up.run.at_load(missed.load)?, variance);
            steering.set_reach((variance / windows as f64).sqrt() + USUAL_SYSTEMATIC_ERROR);
            let [below, above] = [0, 1].map(|round| loss_at(steering.load_of(round), FINE_SHARE));
            steering.pass_through(below?, above?);
        }
        Ok(steering)
    }

    /// Takes the line through two points of the model, if its loss rises from one to the other.
    fn pass_through(&mut self, below: Point, above: Point) {
        if above.loss > below.loss {
            self.slope = ((above.loss / below.loss).ln() / (above.load / below.load).ln()).clamp(SLOPES[0], SLOPES[1]);
            self.centre = above.load * (self.target / above.loss).powf(self.slope.recip());
            // The rarer the loss, the fewer windows hold it.
            self.variance_of_one_window = above.variance * above.loss / self.target;
        }
    }

    fn set_reach(&mut self, error_of_a_round: f64) {
        self.reach = (REACH_IN_ERRORS * error_of_a_round).clamp(REACHES[0], REACHES[1]);
    }

    /// The load at which the model roughly meets the target, if any does.
    pub fn model_load(&self) -> Option<f64> {
        (self.centre > 0.0).then_some(self.centre.min(self.max_load))
    }

    /// The load of the round with this number, from 0.
    pub fn next_load(&mut self, round: usize) -> f64 {
        self.is_from_model = false;
        self.load_of(round)
    }

    fn load_of(&self, round: usize) -> f64 {
        let load = self.centre * (AIMS[round % AIMS.len()] * self.reach / self.slope).exp();
        ((load * 1e6).round() / 1e6).clamp(self.least_load, self.max_load)
    }

    /// Allows for a device that loses this many times what the model does.
    pub fn correct(&mut self, device_over_model: Option<f64>) {
        self.centre /= device_over_model.unwrap_or(1.0).powf(self.slope.recip());
    }

    /// Takes in the latest of `rounds`, which is `measured`. `slope` is that of the rounds, if they show one.
    pub fn learn(&mut self, rounds: &[Round], measured: &MeasuredRound, slope: Option<f64>) {
        let last = &measured.round;
        if last.is_near(self.target) {
            self.variance_of_one_window = measured.variance_of_one_window * last.loss_ratio / self.target;
            self.set_reach(last.relative_variance.sqrt() + last.systematic_error.max(USUAL_SYSTEMATIC_ERROR));
        } else if self.is_from_model && (self.least_load..self.max_load).contains(&self.centre) {
            // A model that has just been fitted knows more than a round that was far off.
            return;
        }
        let is_on_one_side = |above: bool| rounds.iter().all(|round| (round.loss_ratio > self.target) == above);
        let is_stuck = rounds.len() >= 2 && (is_on_one_side(true) || is_on_one_side(false));
        let assumed = if is_stuck { self.slope / 2.0 } else { self.slope };
        self.slope = slope.unwrap_or(assumed).clamp(SLOPES[0], SLOPES[1]);

        let log_centre = |round: &Round| {
            let log_step = (self.target / round.loss_ratio.max(self.target / 20.0)).ln() / self.slope;
            round.load.ln() + log_step.clamp(-1.5, 0.7)
        };
        let near: Vec<_> = rounds.iter().filter(|round| round.is_counted && round.is_near(self.target)).collect();
        let guides = if is_stuck || near.is_empty() { vec![last] } else { near };
        self.centre = (guides.iter().map(|round| log_centre(round)).sum::<f64>() / guides.len() as f64).exp();
    }
}
