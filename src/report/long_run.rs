//! The load that a device carries in the long run, and the rounds that it was found by.

use super::plot::{Axis, BLUE, Chart, GREY, ORANGE, Series, Style};
use super::{InWords, JsonObject, Subject, ToJson, Trial, Unit, VoidReason};
use crate::config::RunConfig;
use crate::humanize::{bit_rate, count, figure, percent, time};
use crate::stats::STANDARD_ERRORS;

#[derive(Clone, Debug)]
pub(crate) struct LongRun {
    pub against: Subject,
    pub max_loss: f64,
    /// The mean rate of whole frames or cells, on all ports together, at load 1.
    pub bits_per_second_at_full_load: f64,
    pub units_per_second_at_full_load: f64,
    pub answer: LongRunAnswer,
    /// Roughly the answer for the model that the search began with, if it was given one.
    pub load_predicted: Option<f64>,
    pub rounds: Vec<Round>,
    pub trials: Vec<Trial>,
    /// The length of the last round's windows, with their lead-in.
    pub window_seconds: f64,
    pub simulated_seconds: f64,
}

#[derive(Clone, Debug)]
pub(crate) enum LongRunAnswer {
    /// The load at which the loss meets the target, and the ends of its 95% interval.
    Found {
        load: f64,
        low: f64,
        high: f64,
    },
    /// This load meets the target, and none that may be tried was shown to miss it.
    AtLeast(f64),
    NoLoad {
        lowest_tried: f64,
    },
    /// The rounds did not show both a load that meets the target and one that misses it.
    Unbounded {
        low: Option<f64>,
        high: Option<f64>,
    },
    /// A window stayed void.
    Void(VoidReason),
    Unfinished,
}

/// The device's long-run loss at one load.
#[derive(Clone, Debug, Default)]
pub(crate) struct Round {
    pub load: f64,
    pub loss_ratio: f64,
    /// The same for the round's model of the device.
    pub loss_ratio_predicted: f64,
    /// The variance of `loss_ratio` over its square, from simulating only some windows and sending only some of those.
    pub relative_variance: f64,
    /// A bound on the error in the logarithm of the loss that more windows would not lessen: that of the queue's state at
    /// the start, and of this host's timing.
    pub systematic_error: f64,
    /// A bound on the loss ratio of what is too rare for the round to have met.
    pub unseen_loss: f64,
    pub windows_simulated: usize,
    pub windows_sent: usize,
    /// Whether the round counts for the answer. One whose windows proved too short for the device does not.
    pub is_counted: bool,
}

impl LongRun {
    pub fn new(run: &RunConfig, against: Subject, max_loss: f64) -> Self {
        Self {
            against,
            max_loss,
            bits_per_second_at_full_load: run.bits_per_second_at_full_load(),
            units_per_second_at_full_load: run.mean_rate() / run.busiest_load(),
            answer: LongRunAnswer::Unfinished,
            load_predicted: None,
            rounds: Vec::new(),
            trials: Vec::new(),
            window_seconds: 0.0,
            simulated_seconds: 0.0,
        }
    }

    pub fn load(&self) -> Option<f64> {
        match self.answer {
            LongRunAnswer::Found { load, .. } | LongRunAnswer::AtLeast(load) => Some(load),
            _ => None,
        }
    }

    /// A load that meets the target, and one that misses it, as far as they are known.
    pub fn bounds(&self) -> [Option<f64>; 2] {
        match self.answer {
            LongRunAnswer::Found { low, high, .. } => [Some(low), Some(high)],
            LongRunAnswer::AtLeast(low) => [Some(low), None],
            LongRunAnswer::NoLoad { lowest_tried } => [None, Some(lowest_tried)],
            LongRunAnswer::Unbounded { low, high } => [low, high],
            LongRunAnswer::Void(_) | LongRunAnswer::Unfinished => [None; 2],
        }
    }

    pub fn is_conclusive(&self) -> bool {
        self.load().is_some() || matches!(self.answer, LongRunAnswer::NoLoad { .. })
    }

    pub fn sent_seconds(&self) -> f64 {
        if self.against == Subject::Device { self.trials.iter().map(|trial| trial.seconds).sum() } else { 0.0 }
    }

    pub(super) fn rate_in_words(&self, load: f64) -> String {
        bit_rate(load * self.bits_per_second_at_full_load)
    }

    pub(super) fn effort_in_words(&self) -> String {
        if self.rounds.is_empty() {
            return "no round was finished".into();
        }
        let simulated = self.rounds.iter().map(|round| round.windows_simulated as u64).sum();
        let sent = match self.against {
            Subject::Device => format!("; {} trials sent {} of it", self.trials.len(), time(self.sent_seconds())),
            Subject::Model => "; nothing was sent".into(),
        };
        format!("{} windows of {} were simulated{sent}", count(simulated), time(self.window_seconds))
    }

    /// The rounds' losses with their intervals, and the target.
    pub(super) fn chart(&self, title: String) -> Chart {
        let megabits = |load: f64| load * self.bits_per_second_at_full_load / 1e6;
        let rounds = || self.rounds.iter().filter(|round| round.is_counted);
        let point = |load, loss: f64| (megabits(load), (100.0 * loss).log10());
        let whisker =
            |round: &Round| Series::new("", BLUE, Style::Line, round.loss_interval().map(|it| point(round.load, it)));
        let loads = rounds().map(|round| round.load).chain(self.bounds().into_iter().flatten());
        let ends = [loads.clone().fold(f64::MAX, f64::min) * 0.98, loads.fold(0.0, f64::max) * 1.02];
        let target = ends.map(|load| point(load, self.max_loss));
        let answer = self.bounds().into_iter().flatten().map(|load| point(load, self.max_loss));
        let mut series = vec![
            Series::new(
                "measured, with 95% interval",
                BLUE,
                Style::Dots,
                rounds().map(|it| point(it.load, it.loss_ratio)),
            ),
            Series::new("target", GREY, Style::Dashes, target.into_iter().filter(|_| rounds().count() > 0)),
            Series::new("the answer's interval", ORANGE, Style::Line, answer),
        ];
        series.extend(rounds().map(whisker));
        Chart { title, x: Axis::PLAIN, y: Axis::LOG, series }
    }
}

impl Round {
    /// The ends of the 95% interval of the loss ratio.
    pub fn loss_interval(&self) -> [f64; 2] {
        let factor = (STANDARD_ERRORS * self.relative_variance.ln_1p().sqrt() + self.systematic_error).exp();
        [self.loss_ratio / factor, (self.loss_ratio * factor + self.unseen_loss).min(1.0)]
    }

    pub(super) fn loss_in_words(&self) -> String {
        let [low, high] = self.loss_interval().map(percent);
        format!("{} (95%: {low} to {high})", percent(self.loss_ratio))
    }
}

/// The answer, as a clause that follows the name of the traffic.
impl InWords for LongRun {
    fn in_words(&self, unit: Unit) -> String {
        let target = percent(self.max_loss);
        let rate = |load| self.rate_in_words(load);
        match &self.answer {
            &LongRunAnswer::Found { load, low, high } => {
                format!(
                    "keep the mean below {} ({} {}; 95%: {} to {}) for at most {target} loss",
                    rate(load),
                    count((load * self.units_per_second_at_full_load).round() as u64),
                    unit.choose("cells/s", "frames/s"),
                    rate(low),
                    rate(high)
                )
            }
            &LongRunAnswer::AtLeast(load) => {
                format!("a mean of at least {} (load {}) loses at most {target}", rate(load), figure(load))
            }
            &LongRunAnswer::NoLoad { lowest_tried } => {
                format!("every load lost more than {target} in the long run, down to {}", rate(lowest_tried))
            }
            LongRunAnswer::Unbounded { low, high } => {
                let met =
                    low.map_or_else(|| "no load was shown to meet it".into(), |it| format!("{} meets it", rate(it)));
                let missed =
                    high.map_or_else(|| "none was shown to miss it".into(), |it| format!("{} misses it", rate(it)));
                format!(
                    "the load for {target} loss was not found: {met}, and {missed}. The loss hardly changes with load, or \
                     the target is too small for so few {}: give more --windows, or a higher --max-loss",
                    unit.plural()
                )
            }
            LongRunAnswer::Void(reason) => format!("a window stayed void, because {}", reason.in_words(unit)),
            LongRunAnswer::Unfinished => "the search is not finished".into(),
        }
    }
}

impl ToJson for LongRun {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            against: _,
            max_loss,
            bits_per_second_at_full_load,
            units_per_second_at_full_load,
            answer,
            load_predicted,
            rounds,
            trials,
            window_seconds,
            simulated_seconds,
        } = self;
        let [low, high] = self.bounds();
        let rate = |load: Option<f64>| load.map(|load| load * bits_per_second_at_full_load);
        out.set("max_loss", max_loss);
        out.set("load", self.load());
        out.set("load_low", low);
        out.set("load_high", high);
        out.set("load_failed", high);
        out.set("is_lower_bound", matches!(answer, LongRunAnswer::AtLeast(_)));
        out.set("load_predicted", load_predicted);
        out.set("bits_per_second", rate(self.load()));
        out.set("bits_per_second_low", rate(low));
        out.set("bits_per_second_high", rate(high));
        out.set_count(
            "cells_per_second",
            "packets_per_second",
            self.load().map(|load| load * units_per_second_at_full_load),
        );
        out.set("trial_seconds", window_seconds);
        out.set("simulated_seconds", simulated_seconds);
        out.set("sent_seconds", self.sent_seconds());
        out.set_list("rounds", rounds);
        out.set_list("trials", trials);
    }
}

impl ToJson for Round {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            load,
            loss_ratio,
            loss_ratio_predicted,
            relative_variance: _,
            systematic_error: _,
            unseen_loss: _,
            windows_simulated,
            windows_sent,
            is_counted,
        } = self;
        let [low, high] = self.loss_interval();
        out.set("load", load);
        out.set("loss_ratio", loss_ratio);
        out.set("loss_ratio_low", low);
        out.set("loss_ratio_high", high);
        out.set("loss_ratio_predicted", loss_ratio_predicted);
        out.set("windows_simulated", windows_simulated);
        out.set("windows_sent", windows_sent);
        out.set("counted", is_counted);
    }
}
