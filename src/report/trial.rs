//! One trial of a search, a probe or a benchmark.

use serde::Serialize;

use super::{RunSummary, VoidReason, text};
use crate::humanize::{self, count, figure};
use crate::queueing::Verdict;
use crate::stats::Percentiles;
use crate::warning::Warnings;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Trial {
    pub load: f64,
    pub load_scheduled: f64,
    pub load_achieved: f64,
    pub seconds: f64,
    pub bits_per_second: f64,
    pub cells_offered: u64,
    pub cells_lost: u64,
    pub cells_duplicated: u64,
    pub cells_reordered: u64,
    pub cells_corrupt: u64,
    pub cells_misrouted: u64,
    pub cells_tagged: u64,
    pub cells_wrong_port: u64,
    pub loss_ratio: f64,
    /// Of the `[device]`, beside a real one.
    pub loss_ratio_predicted: Option<f64>,
    pub delay_seconds: Option<Percentiles>,
    /// A simulated trial has none.
    #[serde(flatten)]
    pub tester: Option<TesterError>,
    pub verdict: Verdict,
    pub reason: Option<VoidReason>,
    #[serde(flatten)]
    pub warnings: Warnings,
}

/// How far this host was from the schedule.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct TesterError {
    pub lateness_seconds: Option<Percentiles>,
    pub slips: u64,
    pub slipped_seconds: f64,
}

impl Trial {
    pub fn line(&self) -> String {
        format!("{}: {}\n", self.counts_in_words(), self.verdict_in_words())
    }

    pub fn verdict_in_words(&self) -> String {
        match (&self.reason, self.verdict) {
            (Some(reason), _) => format!("void, because {reason}"),
            (None, Verdict::Pass) => "pass".into(),
            (None, _) => "fail".into(),
        }
    }

    pub fn counts_in_words(&self) -> String {
        let lost = count(self.cells_lost);
        let offered = count(self.cells_offered);
        let others = text::counts_above_zero([
            (self.cells_duplicated, "duplicated"),
            (self.cells_reordered, "reordered"),
            (self.cells_corrupt, "corrupt"),
            (self.cells_misrouted, "misrouted"),
            (self.cells_wrong_port, "at the wrong port"),
            (self.cells_tagged, "tagged"),
        ]);
        format!(
            "load {:.4} ({:.4} scheduled, {}): lost {lost} of {offered}, ratio {}{others}",
            self.load,
            self.load_scheduled,
            humanize::bit_rate(self.bits_per_second),
            figure(self.loss_ratio)
        )
    }
}

impl TesterError {
    pub fn of(run: &RunSummary) -> Self {
        Self { lateness_seconds: run.lateness_seconds, slips: run.slips, slipped_seconds: run.slipped_seconds }
    }
}
