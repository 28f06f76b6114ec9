//! One round: the long-run loss of the device at one load, and every error of that estimate.

use rand::RngExt;

use super::LongRunPlan;
use super::sample::{self, Chosen, MODEL, MODEL_FROM_FULL, SLOWER_SERVICE};
use crate::config::RunConfig;
use crate::dataplane::meter::LoggedArrival;
use crate::experiment::judgement::Criterion;
use crate::experiment::test_bed::LeadIn;
use crate::experiment::trial_runner::{Stop, TrialRunner};
use crate::experiment::windows::{Window, WindowLength, WindowSetUp, WindowSimulator, whole_millis};
use crate::queueing::{Device, Fifo};
use crate::report::{Round, Subject, VoidReason};
use crate::schedule::Span;
use crate::stats::ratio;

/// The shortest window. A device may keep state for longer than its buffer takes to drain.
const SHORTEST: WindowLength = WindowLength { lead_in: Span::millis(250), counted: Span::millis(350) };
/// A round simulates enough windows to know the model's loss within this share, as a standard error.
const SIMULATION_ERROR: f64 = 0.12;
/// A round also simulates so many that the worst possible window would add at most this share of the target.
const WORST_WINDOW_SHARE: f64 = 0.5;
const WINDOWS_SIMULATED: std::ops::RangeInclusive<f64> = 1000.0..=500_000.0;
/// The most work of a round's simulation, in cells or packets. It takes a few seconds.
const MOST_WORK: f64 = 2e8;
const FEWEST_FOR_THE_WORK: f64 = 100.0;
/// If nothing has been seen in n tries, its chance is below 3/n with 95% confidence.
const RULE_OF_THREE: f64 = 3.0;
/// A round sends more windows, up to this many, if they would otherwise hold too few packets to show the target.
const MOST_SENT_FOR_A_SMALL_TARGET: f64 = 100.0;
/// A window is void if timing errors changed its part of the estimate by more than this share.
const TIMING_TOLERANCE: f64 = 0.4;

pub(super) struct RoundSetUp<'a> {
    pub run: &'a RunConfig,
    pub plan: LongRunPlan,
    pub model: Device,
    /// How many times their usual length the windows have.
    pub stretch: u64,
}

pub(super) struct MeasuredRound {
    pub round: Round,
    pub run: RunConfig,
    pub length: WindowLength,
    /// The windows that were sent, each with what the device lost after the lead-in.
    pub sent: Vec<(Chosen, u64)>,
    /// The model's loss from a full start over its loss from an empty one.
    pub cold_start_factor: f64,
    /// The relative variance of the model's loss in a single window.
    pub variance_of_one_window: f64,
}

impl RoundSetUp<'_> {
    pub fn length(&self) -> WindowLength {
        let for_buffer = WindowLength::for_drain(self.model.drain_seconds(self.run.link.rate));
        // The lead-in's loss is told from the rest by the receiver's log of arrivals.
        let longest_lead_in = whole_millis(0.9 * LoggedArrival::MOST as f64 / self.run.full_rate());
        let counted = for_buffer.counted.max(SHORTEST.counted) * self.stretch;
        WindowLength {
            lead_in: (for_buffer.lead_in.max(SHORTEST.lead_in) * self.stretch).min(longest_lead_in),
            counted: self.plan.longest_counted.map_or(counted, |longest| counted.min(longest)),
        }
    }

    /// The number of windows to simulate of `run`, if one has this relative variance.
    pub fn windows_to_simulate(&self, run: &RunConfig, variance_of_one_window: f64) -> usize {
        let for_precision = variance_of_one_window / SIMULATION_ERROR.powi(2);
        let for_the_worst = Window::worst_loss(run, self.model.service) / (WORST_WINDOW_SHARE * self.plan.max_loss);
        let affordable = (MOST_WORK / self.length().work(run)).max(FEWEST_FOR_THE_WORK);
        for_precision.max(for_the_worst).clamp(*WINDOWS_SIMULATED.start(), *WINDOWS_SIMULATED.end()).min(affordable)
            as usize
    }

    /// Makes a round. The inner error says why a window stayed void. Leaving that window out would leave out the hardest.
    pub fn measure(
        &self,
        runner: &mut TrialRunner<'_>,
        simulator: &mut WindowSimulator<'_>,
        load: f64,
        variance_of_one_window: f64,
    ) -> Result<Result<MeasuredRound, VoidReason>, Stop> {
        let target = self.plan.max_loss;
        let length = self.length();
        let set_up = WindowSetUp::new(&self.run.at_load(load)?.with_device(Some(self.model)), length, self.queues());
        let first_seed = simulator.fresh_seed();
        let windows =
            simulator.simulate(&set_up, first_seed, self.windows_to_simulate(&set_up.run, variance_of_one_window))?;
        let [model, slower, from_full] = [MODEL, SLOWER_SERVICE, MODEL_FROM_FULL].map(|it| Window::pool(&windows, it));

        let to_show_target = RULE_OF_THREE / (target * set_up.run.mean_rate() * length.counted.as_seconds());
        let to_send = self.plan.windows.max(to_show_target.min(MOST_SENT_FOR_A_SMALL_TARGET) as usize);
        let mut sent = Vec::new();
        let mut timing_error = 0.0;
        for chosen in sample::choose(&windows, to_send, simulator.rng.random()) {
            let tolerance = TIMING_TOLERANCE * target.max(model.ratio()) / chosen.worth;
            match send(runner, &set_up, &chosen.window, load, target, tolerance)? {
                Ok(SentWindow { lost, lost_to_timing }) => {
                    timing_error += chosen.worth * lost_to_timing / to_send as f64;
                    sent.push((chosen, lost));
                }
                Err(reason) => return Ok(Err(reason)),
            }
        }

        let estimate = sample::estimate(&sent, model.ratio());
        let cold_start_factor = (from_full.ratio() + target / 10.0) / (model.ratio() + target / 10.0);
        let simulated = if model.ratio() > 0.0 { model } else { slower };
        let round = Round {
            load,
            loss_ratio: estimate.loss_ratio * cold_start_factor.sqrt(),
            loss_ratio_predicted: model.ratio() * cold_start_factor.sqrt(),
            relative_variance: ratio(estimate.variance, estimate.loss_ratio.powi(2)) + simulated.relative_variance(),
            systematic_error: cold_start_factor.ln().abs() / 2.0
                + ratio(timing_error.abs(), estimate.loss_ratio).ln_1p(),
            unseen_loss: self.unseen_loss(&set_up.run, windows.len(), &sent, from_full.ratio()),
            windows_simulated: windows.len(),
            windows_sent: sent.len(),
            is_counted: true,
        };
        let variance_of_one_window = simulated.relative_variance() * windows.len() as f64;
        Ok(Ok(MeasuredRound { round, run: set_up.run, length, sent, cold_start_factor, variance_of_one_window }))
    }

    /// The queues that each window is simulated in, in the order of their indices in [`sample`].
    fn queues(&self) -> Vec<Fifo> {
        let queue =
            |service, buffer| Fifo::loss_only(self.run.scaled_device(self.model, service, buffer), self.run.kind());
        vec![queue(1.0, 1.0), queue(1.0, 0.25), queue(0.85, 0.5), queue(1.0, 1.0).filled(self.run.link.rate)]
    }

    /// The loss ratio that may be hidden in what is too rare for the round to have met.
    fn unseen_loss(&self, run: &RunConfig, simulated: usize, sent: &[(Chosen, u64)], model_loss: f64) -> f64 {
        let in_a_worse_window = Window::worst_loss(run, self.model.service) / simulated as f64;
        let has_lost = sent.iter().any(|&(_, lost)| lost > 0);
        let in_windows_not_sent = if has_lost { 0.0 } else { model_loss.min(1.0) };
        let packets: u64 = sent.iter().map(|(chosen, _)| chosen.window.offered).sum();
        let at_random = match self.plan.against {
            Subject::Device => RULE_OF_THREE / (packets as f64).max(1.0),
            Subject::Model => 0.0,
        };
        in_a_worse_window + in_windows_not_sent + at_random
    }
}

struct SentWindow {
    lost: u64,
    /// How many more cells or packets the model loses with the real send times than with the schedule's.
    lost_to_timing: f64,
}

/// Sends one window. `tolerance` is the most cells or packets by which timing errors may change the model's loss.
fn send(
    runner: &mut TrialRunner<'_>,
    set_up: &WindowSetUp<'_>,
    window: &Window,
    load: f64,
    max_loss: f64,
    tolerance: f64,
) -> Result<Result<SentWindow, VoidReason>, Stop> {
    let scheduled = (window.offered + window.offered_in_lead_in.iter().sum::<u64>()) as f64;
    // A window with no traffic loses nothing, and its trial would be void.
    if window.offered == 0 {
        return Ok(Ok(SentWindow { lost: 0, lost_to_timing: 0.0 }));
    }
    let run = RunConfig { seed: window.seed, ..set_up.run.clone() };
    let attempt = runner.run(&run, load, Criterion::Window { max_loss, tolerance: tolerance / scheduled })?;
    if let Some(reason) = attempt.trial.void_reason {
        return Ok(Err(reason));
    }
    let lead_in = LeadIn { time: set_up.length.lead_in, offered_by_stream: &window.offered_in_lead_in };
    let measurement = &attempt.measurement;
    Ok(Ok(SentWindow {
        lost: measurement.mishandled().saturating_sub(runner.lost_in_lead_in(&run, lead_in, measurement)?),
        lost_to_timing: measurement.queues.iter().map(|it| (it.loss_as_sent - it.loss_scheduled) * scheduled).sum(),
    }))
}
