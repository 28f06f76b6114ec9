//! What a benchmark found.

use std::fmt;

use serde::{Serialize, Serializer};

use super::{ProbeResult, Trial};
use crate::config::RunConfig;
use crate::stats::Percentiles;
use crate::warning::Warnings;

#[derive(Serialize)]
pub(crate) struct BenchmarkResult {
    pub seed: u64,
    pub link_bits_per_second: f64,
    /// Whether every test was made, and why not.
    pub finished: bool,
    pub reason: Option<String>,
    /// Whether it is finished, and every result is conclusive.
    pub conclusive: bool,
    /// As the largest size shows it.
    pub device: Option<ProbeResult>,
    /// For each size, the probe that its predictions are from.
    pub probes: Vec<ProbeResult>,
    pub results: Vec<BenchmarkRow>,
    pub departures_from_rfc_2544: Vec<String>,
    #[serde(flatten)]
    pub warnings: Warnings,
    /// All but those of the probes.
    #[serde(skip)]
    pub(super) trials: Vec<Trial>,
}

/// The highest load for one size and one kind of traffic.
#[derive(Default, Serialize)]
pub(crate) struct BenchmarkRow {
    #[serde(serialize_with = "number_or_name")]
    pub size: String,
    /// In bytes.
    pub mean_size: f64,
    pub model: &'static str,
    pub hurst: Option<f64>,
    pub max_loss: f64,
    pub trial_seconds: f64,
    /// The highest that passed and the lowest that failed, and the highest that the probed queue carries.
    pub load: Option<f64>,
    pub load_failed: Option<f64>,
    pub load_predicted: Option<f64>,
    /// These four are those of the trial that passed.
    pub load_scheduled: Option<f64>,
    pub bits_per_second: Option<f64>,
    pub cells_per_second: Option<f64>,
    pub delay_seconds: Option<Percentiles>,
    pub conclusive: bool,
    pub reason: Option<String>,
    /// These two are only at a constant rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub back_to_back: Option<BackToBack>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub loss_rates: Vec<Trial>,
    pub trials: Vec<Trial>,
    #[serde(skip)]
    pub predicted_trials: Vec<Trial>,
}

/// The longest burst at the full rate that loses nothing.
#[derive(Serialize)]
pub(crate) struct BackToBack {
    /// The mean of so many `repeats`.
    pub frames: Option<f64>,
    pub frames_predicted: Option<f64>,
    /// Whether even the longest burst that was tried lost nothing.
    pub is_lower_bound: bool,
    pub repeats: usize,
    pub conclusive: bool,
    pub reason: Option<String>,
}

/// A trial that has just been made, and how far the benchmark has come.
#[derive(Serialize)]
pub(crate) struct BenchmarkStep<'a> {
    #[serde(serialize_with = "number_or_name")]
    pub size: &'a str,
    pub stage: Stage,
    /// As of the start of the stage. The first is a share.
    pub progress: f64,
    pub seconds_left: f64,
    #[serde(flatten)]
    pub trial: &'a Trial,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    Probe,
    Throughput,
    Latency,
    LossRate,
    BackToBack,
    /// With this H.
    SelfSimilar(f64),
}

impl BenchmarkResult {
    pub fn new(run: &RunConfig, departures_from_rfc_2544: Vec<String>) -> Self {
        Self {
            seed: run.first().traffic.seed,
            link_bits_per_second: run.link.rate.bits_per_second(),
            finished: false,
            reason: None,
            conclusive: false,
            device: None,
            probes: Vec::new(),
            results: Vec::new(),
            departures_from_rfc_2544,
            warnings: Warnings::default(),
            trials: Vec::new(),
        }
    }

    pub fn note(&mut self, trial: &Trial) {
        self.warnings.add_new(trial.warnings.iter());
        self.trials.push(trial.clone());
    }

    /// `reason` says why it ended early, if it did.
    pub fn finish(&mut self, reason: Option<String>) {
        for probe in self.device.iter().chain(&self.probes) {
            self.warnings.add_new(probe.warnings.iter());
        }
        self.finished = reason.is_none();
        self.conclusive = self.finished && self.results.iter().all(|row| row.conclusive);
        self.reason = reason;
    }
}

impl BenchmarkRow {
    /// Makes this trial the one that passed, for this load.
    pub fn set_pass(&mut self, load: f64, trial: &Trial) {
        self.load = Some(load);
        self.load_scheduled = Some(trial.load_scheduled);
        self.bits_per_second = Some(trial.bits_per_second);
        self.cells_per_second = Some(trial.bits_per_second / 8.0 / self.mean_size);
        self.delay_seconds = trial.delay_seconds;
    }

    /// Makes it not conclusive. An earlier reason stays.
    pub fn doubt(&mut self, reason: String) {
        self.conclusive = false;
        self.reason.get_or_insert(reason);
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

impl Serialize for Stage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A single size is a number, and a mix is its name.
fn number_or_name<S: Serializer>(size: &impl AsRef<str>, serializer: S) -> Result<S::Ok, S::Error> {
    match size.as_ref().parse::<u16>() {
        Ok(bytes) => bytes.serialize(serializer),
        Err(_) => size.as_ref().serialize(serializer),
    }
}
