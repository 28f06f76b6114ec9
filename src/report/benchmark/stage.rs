//! How far a benchmark has come.

use std::fmt;

use serde_json::Value;

use crate::report::{JsonObject, ToJson};

/// How far a benchmark had come when a stage began.
#[derive(Clone, Debug)]
pub(crate) struct BenchmarkStage {
    pub size: String,
    pub stage: Stage,
    /// The share of the whole time that is done.
    pub progress: f64,
    /// Roughly how long this stage takes, and how long it and all later ones do.
    pub seconds: f64,
    pub seconds_left: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    Probe,
    Throughput,
    Latency,
    LossRate,
    BackToBack,
    /// The long-run search under self-similar traffic with this H, or under traffic like a file's.
    SelfSimilar(f64),
    LikeFile,
}

impl ToJson for BenchmarkStage {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { size, stage, progress, seconds: _, seconds_left } = self;
        out.set("size", number_or_name(size));
        out.set("stage", stage.to_string());
        out.set("progress", progress);
        out.set("seconds_left", seconds_left);
    }
}

/// What a trial's line in the log begins with.
impl fmt::Display for BenchmarkStage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { size, stage, progress, seconds: _, seconds_left } = self;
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
            Self::LikeFile => write!(out, "like the file"),
        }
    }
}

/// A single size is a number, and a mix is its name.
pub(super) fn number_or_name(size: &str) -> Value {
    size.parse::<u16>().map_or_else(|_| size.into(), Value::from)
}
