//! What a benchmark found, and its JSON.

use std::fmt;

use serde_json::Value;

use super::probe::ProbeResult;
use super::trial::{EarlyEnd, Trial};
use super::void::VoidReason;
use super::{InWords, JsonObject, ToJson, Unit};
use crate::humanize::{figure, percent};
use crate::stats::Percentiles;
use crate::warning::Warnings;

pub(crate) struct BenchmarkResult {
    pub unit: Unit,
    pub seed: u64,
    pub link_bits_per_second: f64,
    /// Why not every test was made. An error comes in its own words.
    pub early_end: Option<Result<EarlyEnd, String>>,
    /// The device, as the largest size shows it.
    pub device: Option<ProbeResult>,
    /// For each size, the probe that its predictions are from.
    pub probes: Vec<ProbeResult>,
    pub results: Vec<BenchmarkRow>,
    pub departures_from_rfc_2544: Vec<String>,
    pub warnings: Warnings,
    /// Every trial that is not a probe's.
    pub trials: Vec<Trial>,
}

/// The highest load for one size and one kind of traffic.
#[derive(Default)]
pub(crate) struct BenchmarkRow {
    pub size: String,
    /// The mean size, in bytes.
    pub mean_size: f64,
    pub model: &'static str,
    pub hurst: Option<f64>,
    pub max_loss: f64,
    pub trial_seconds: f64,
    /// The highest load that passed, the lowest that failed, and the highest that the probed queue carries.
    pub load: Option<f64>,
    pub load_failed: Option<f64>,
    pub load_predicted: Option<f64>,
    /// The figures of the trial that passed.
    pub load_scheduled: Option<f64>,
    pub bits_per_second: Option<f64>,
    pub delay_seconds: Option<Percentiles>,
    /// Why the row is not conclusive, if it is not.
    pub inconclusive: Option<InconclusiveReason>,
    /// Only a constant rate has a back-to-back test and a sweep of the loss rate.
    pub back_to_back: Option<BackToBack>,
    pub loss_rates: Vec<Trial>,
    pub trials: Vec<Trial>,
    pub predicted_trials: Vec<Trial>,
}

#[derive(Clone, Debug)]
pub(crate) enum InconclusiveReason {
    VoidTrialsAbove(VoidReason),
    /// The rate that was really sent is this share below the lowest rate that failed.
    SlipsLeaveGap(f64),
    /// The load is this much above that of the probed queue, or below it if negative.
    UnlikeProbedQueue(f64),
    TooShortForTarget,
}

/// The longest burst at the full rate that loses nothing.
pub(crate) struct BackToBack {
    /// The mean length in frames over `repeats` repeats. `None` if most repeats were not conclusive.
    pub frames: Option<f64>,
    pub frames_predicted: Option<f64>,
    /// Whether even the longest burst that was tried lost nothing.
    pub is_lower_bound: bool,
    pub repeats: usize,
    pub inconclusive: Option<InconclusiveReason>,
}

/// How far a benchmark had come when a stage began.
#[derive(Clone, Debug)]
pub(crate) struct BenchmarkStage {
    pub size: String,
    pub stage: Stage,
    /// The share of the whole time that is done.
    pub progress: f64,
    pub seconds_left: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    Probe,
    Throughput,
    Latency,
    LossRate,
    BackToBack,
    /// The search under self-similar traffic with this H.
    SelfSimilar(f64),
}

impl BenchmarkResult {
    pub(super) fn early_end_in_words(&self) -> Option<String> {
        Some(self.early_end.as_ref()?.as_ref().map_or_else(String::clone, |end| end.in_words(self.unit)))
    }
}

impl BenchmarkRow {
    /// Makes this trial the one that passed, for this load.
    pub fn set_pass(&mut self, load: f64, trial: &Trial) {
        self.load = Some(load);
        self.load_scheduled = Some(trial.load_scheduled);
        self.bits_per_second = Some(trial.bits_per_second);
        self.delay_seconds = trial.delay_seconds;
    }

    /// Marks the row as not conclusive. An earlier reason stays.
    pub fn set_inconclusive(&mut self, reason: InconclusiveReason) {
        self.inconclusive.get_or_insert(reason);
    }

    pub fn is_conclusive(&self) -> bool {
        self.inconclusive.is_none()
    }

    /// Whether the highest load that was tried passed.
    pub(super) fn is_lower_bound(&self) -> bool {
        self.load.is_some() && self.load_failed.is_none()
    }
}

impl InWords for InconclusiveReason {
    fn in_words(&self, unit: Unit) -> String {
        match self {
            Self::VoidTrialsAbove(reason) => format!("trials above it were void, because {}", reason.in_words(unit)),
            Self::SlipsLeaveGap(gap) => format!("this host's stalls leave it uncertain by {}", percent(*gap)),
            Self::UnlikeProbedQueue(difference) => format!(
                "it is {} {} than the probed queue carries, so either the device is not such a queue or it was disturbed",
                figure(difference.abs()),
                if *difference > 0.0 { "more" } else { "less" }
            ),
            Self::TooShortForTarget => {
                format!("a trial has too few {} to show the loss target: give a longer --duration", unit.plural())
            }
        }
    }
}

impl ToJson for BenchmarkResult {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            unit: _,
            seed,
            link_bits_per_second,
            early_end,
            device,
            probes,
            results,
            departures_from_rfc_2544,
            warnings,
            trials: _,
        } = self;
        out.set("seed", seed);
        out.set("link_bits_per_second", link_bits_per_second);
        out.set("finished", early_end.is_none());
        out.set("interrupted", matches!(early_end, Some(Ok(EarlyEnd::Interrupted))));
        out.set("reason", self.early_end_in_words());
        out.set("conclusive", early_end.is_none() && results.iter().all(BenchmarkRow::is_conclusive));
        out.set("device", device.as_ref().map(|device| out.child(device)));
        out.set_list("probes", probes);
        out.set_list("results", results);
        out.set("departures_from_rfc_2544", departures_from_rfc_2544);
        out.set_warnings(warnings.iter());
    }
}

impl ToJson for BenchmarkRow {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            size,
            mean_size,
            model,
            hurst,
            max_loss,
            trial_seconds,
            load,
            load_failed,
            load_predicted,
            load_scheduled,
            bits_per_second,
            delay_seconds,
            inconclusive,
            back_to_back,
            loss_rates,
            trials,
            predicted_trials: _,
        } = self;
        out.set("size", number_or_name(size));
        out.set("mean_size", mean_size);
        out.set("model", model);
        out.set("hurst", hurst);
        out.set("max_loss", max_loss);
        out.set("trial_seconds", trial_seconds);
        out.set("load", load);
        out.set("load_failed", load_failed);
        out.set("is_lower_bound", self.is_lower_bound());
        out.set("load_predicted", load_predicted);
        out.set("load_scheduled", load_scheduled);
        out.set("bits_per_second", bits_per_second);
        out.set_count("cells_per_second", "packets_per_second", bits_per_second.map(|rate| rate / 8.0 / mean_size));
        out.set("delay_seconds", delay_seconds);
        out.set("conclusive", self.is_conclusive());
        out.set_words("reason", inconclusive.as_ref());
        out.set_if_some("back_to_back", back_to_back.as_ref().map(|bursts| out.child(bursts)));
        if !loss_rates.is_empty() {
            out.set_list("loss_rates", loss_rates);
        }
        out.set_list("trials", trials);
    }
}

impl ToJson for BackToBack {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { frames, frames_predicted, is_lower_bound, repeats, inconclusive } = self;
        out.set("frames", frames);
        out.set("frames_predicted", frames_predicted);
        out.set("is_lower_bound", is_lower_bound);
        out.set("repeats", repeats);
        out.set("conclusive", frames.is_some());
        out.set_words("reason", inconclusive.as_ref());
    }
}

impl ToJson for BenchmarkStage {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { size, stage, progress, seconds_left } = self;
        out.set("size", number_or_name(size));
        out.set("stage", stage.to_string());
        out.set("progress", progress);
        out.set("seconds_left", seconds_left);
    }
}

/// What a trial's line in the log begins with.
impl fmt::Display for BenchmarkStage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { size, stage, progress, seconds_left } = self;
        let left = crate::humanize::rough_time(*seconds_left);
        write!(out, "{:.0}%, about {left} left: size {size}, {stage}", 100.0 * progress)
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Probe => write!(out, "probe"),
            Self::Throughput => write!(out, "throughput"),
            Self::Latency => write!(out, "latency"),
            Self::LossRate => write!(out, "loss rate"),
            Self::BackToBack => write!(out, "back to back"),
            Self::SelfSimilar(hurst) => write!(out, "H {hurst}"),
        }
    }
}

/// A single size is a number, and a mix is its name.
fn number_or_name(size: &str) -> Value {
    size.parse::<u16>().map_or_else(|_| size.into(), Value::from)
}
