//! The load that a device carries in the long run, with a 95% interval.
//!
//! Under self-similar traffic a few rare spells hold most of the loss, so one trial of any length is nearly always
//! optimistic. But traffic can be simulated thousands of times faster than it can be sent. Each *round* measures the
//! long-run loss at one load:
//!
//! 1. Simulate thousands of short [windows](super::windows) through a model of the device.
//! 2. Send a [`sample`] of them, most of them hard, and weight what the device loses in each.
//! 3. Fit the model to those losses ([`calibration`]), so that the next round chooses better.
//!
//! The rounds aim in turn below and above the target, and the answer is where their losses cross it ([`crossing`]).

mod calibration;
mod crossing;
mod round;
mod sample;
mod steering;
#[cfg(test)]
mod tests;

use crossing::Crossing;
use round::RoundSetUp;
use steering::Steering;

use super::judgement::Criterion;
use super::trial_runner::{Stop, TrialRunner};
use super::windows::WindowSimulator;
use crate::config::RunConfig;
use crate::queueing::Device;
use crate::report::{LongRun, LongRunAnswer, Round, Subject, VoidReason};
use crate::schedule::Span;

const LEAST_ROUNDS: usize = 3;
const MOST_ROUNDS: usize = 9;
/// The rounds end once the interval is this narrow, as a share of the load.
const WIDTH_GOAL: f64 = 0.09;
/// The lowest load that is tried, as a share of the one that keeps the device busy.
const LEAST_UTILISATION: f64 = 0.01;
/// A device that the fitted model misses by more than this is no tail-drop queue. It may keep state for seconds, as
/// CoDel does, so its windows are this many times as long.
const UNLIKE_A_QUEUE: f64 = 0.2;
const STRETCH_IF_UNLIKE: u64 = 6;
/// The lead-in is doubled if a queue that starts full loses this many times what an empty one does, up to a limit.
const COLD_START: f64 = 1.6;
const MOST_STRETCH: u64 = 12;
/// A round does not count if it shows that the buffer takes this many times as long to drain as the model's.
const MOST_GROWTH: f64 = 1.5;
/// With no model, the service is read from an overload of this length, and the buffer is guessed to drain in this time.
const OVERLOAD: Span = Span::seconds(1);
const GUESSED_DRAIN_SECONDS: f64 = 0.02;

#[derive(Clone, Copy, Debug)]
pub(crate) struct LongRunPlan {
    pub against: Subject,
    /// The highest long-run loss ratio that passes. It is above 0.
    pub max_loss: f64,
    pub max_load: f64,
    /// The least number of windows that a round sends.
    pub windows: usize,
    /// A limit on the counted part of a window.
    pub longest_counted: Option<Span>,
}

impl LongRunPlan {
    pub const USUAL_WINDOWS: usize = 12;
}

/// Finds the long-run load. The device of `run`, if it has one, is the first model. A search that ends early keeps its
/// rounds, and says why it ended.
pub(super) fn long_run(
    runner: &mut TrialRunner<'_>,
    run: &RunConfig,
    plan: LongRunPlan,
    interrupted: &dyn Fn() -> bool,
) -> (LongRun, Option<Stop>) {
    let first_trial = runner.trials().len();
    let mut found = LongRun::new(run, plan.against, plan.max_loss);
    let ending = WindowSimulator::new(run, interrupted).map_err(Stop::from).and_then(|mut simulator| {
        let answer = search(runner, &mut simulator, run, plan, &mut found);
        found.simulated_seconds = simulator.seconds;
        answer
    });
    found.trials = runner.trials()[first_trial..].to_vec();
    match ending {
        Ok(answer) => (LongRun { answer, ..found }, None),
        Err(stop) => (found, Some(stop)),
    }
}

fn search(
    runner: &mut TrialRunner<'_>,
    simulator: &mut WindowSimulator<'_>,
    run: &RunConfig,
    plan: LongRunPlan,
    found: &mut LongRun,
) -> Result<LongRunAnswer, Stop> {
    let model = match run.device {
        Some(device) => device,
        None => match guess_model(runner, run)? {
            Ok(device) => device,
            Err(reason) => return Ok(LongRunAnswer::Void(reason)),
        },
    };
    let least_load = (LEAST_UTILISATION * run.load_that_fills(model.service).min(1.0)).min(plan.max_load);
    let mut set_up = RoundSetUp { run, plan, model, stretch: 1 };
    let mut steering = Steering::from_model(simulator, &set_up, least_load)?;
    found.load_predicted = run.device.and(steering.model_load());

    let mut crossing = Crossing::default();
    for number in 0..MOST_ROUNDS {
        let load = steering.next_load(number);
        let mut measured = match set_up.measure(runner, simulator, load, steering.variance_of_one_window)? {
            Ok(measured) => measured,
            Err(reason) => return Ok(LongRunAnswer::Void(reason)),
        };
        let fit = calibration::calibrate(&measured.run, measured.length, set_up.model, &measured.sent)?;
        let is_unlike = fit.mismatch > UNLIKE_A_QUEUE && measured.round.is_near(plan.max_loss);
        if is_unlike && set_up.stretch < STRETCH_IF_UNLIKE && plan.against == Subject::Device {
            set_up.stretch = STRETCH_IF_UNLIKE;
            for round in found.rounds.iter_mut().chain([&mut measured.round]) {
                round.is_counted = false;
            }
        } else if measured.cold_start_factor > COLD_START {
            set_up.stretch = (2 * set_up.stretch).min(MOST_STRETCH);
        }
        // The round's lead-in, and its bound on the cold start, were those of a model with a much smaller buffer.
        let drain = |model: Device| model.drain_seconds(run.link.rate);
        measured.round.is_counted &=
            drain(fit.model) < MOST_GROWTH * drain(set_up.model) || measured.round.loss_ratio == 0.0;
        found.window_seconds = measured.length.whole().as_seconds();
        found.rounds.push(measured.round.clone());

        crossing = Crossing::of(&found.rounds, plan.max_loss);
        if is_settled(crossing, least_load, plan.max_load) {
            break;
        } else if fit.model != set_up.model {
            set_up.model = fit.model;
            steering = Steering::from_model(simulator, &set_up, least_load)?;
            steering.correct(fit.device_over_model);
        }
        steering.learn(&found.rounds, &measured, crossing.slope);
    }
    Ok(answer(crossing, least_load, plan.max_load, &found.rounds))
}

fn is_settled(crossing: Crossing, least_load: f64, max_load: f64) -> bool {
    match crossing {
        Crossing { low: Some(low), .. } if low >= max_load => true,
        Crossing { high: Some(high), .. } if high <= least_load => true,
        Crossing { load: Some(load), low: Some(low), high: Some(high), rounds_on_line, .. } => {
            rounds_on_line >= LEAST_ROUNDS && high - low <= WIDTH_GOAL * load
        }
        _ => false,
    }
}

fn answer(crossing: Crossing, least_load: f64, max_load: f64, rounds: &[Round]) -> LongRunAnswer {
    let has_tried_the_most = rounds.iter().any(|round| round.load >= max_load);
    match (crossing.low, crossing.high) {
        (Some(low), _) if low >= max_load => LongRunAnswer::AtLeast(max_load),
        (Some(low), Some(high)) => {
            LongRunAnswer::Found { load: crossing.load.unwrap_or((low * high).sqrt()), low, high }
        }
        (Some(low), None) if has_tried_the_most => LongRunAnswer::AtLeast(low),
        (None, Some(high)) if high <= least_load => LongRunAnswer::NoLoad { lowest_tried: least_load },
        (low, high) => LongRunAnswer::Unbounded { low, high },
    }
}

/// A first model of a device that nothing is known of. The inner error says why the trial was void.
fn guess_model(runner: &mut TrialRunner<'_>, run: &RunConfig) -> Result<Result<Device, VoidReason>, Stop> {
    let overload = run.at_constant_rate(1.0)?.lasting(OVERLOAD);
    let trial = runner.run(&overload, overload.busiest_load(), Criterion::Forwarding)?.trial;
    let sent = overload.busiest_queue_load() * (trial.load_achieved / trial.load).min(1.0);
    let service = (sent * (1.0 - trial.loss_ratio)).max(Device::LEAST_SERVICE);
    let buffer = (GUESSED_DRAIN_SECONDS * service * run.link.rate.units_per_second()).ceil() as u64;
    Ok(trial.void_reason.map_or(Ok(Device::new(service, buffer.max(4 * run.cells_per_frame() as u64))), Err))
}
