//! One trial of a search, a probe, a benchmark or a measurement of this host.

use serde::Serialize;

use super::run_summary::TxSummary;
use super::void::VoidReason;
use super::{InWords, JsonObject, ToJson, Unit, text};
use crate::humanize::{self, count, figure};
use crate::stats::Percentiles;
use crate::warning::Warnings;

#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub load: f64,
    pub load_scheduled: f64,
    pub load_achieved: f64,
    /// The load that a pass counts for: the setting, unless the trial may have passed only because less was sent.
    pub load_proven: f64,
    pub seconds: f64,
    pub bits_per_second: f64,
    pub offered: u64,
    pub lost: u64,
    pub duplicated: u64,
    pub reordered: u64,
    pub corrupt: u64,
    pub misrouted: u64,
    pub tagged: u64,
    pub wrong_port: u64,
    pub loss_ratio: f64,
    /// What the `[device]` would have lost, beside a real one.
    pub loss_ratio_predicted: Option<f64>,
    pub delay_seconds: Option<Percentiles>,
    /// The tester's timing error. A simulated trial has none.
    pub tester: Option<TesterError>,
    pub verdict: Verdict,
    pub void_reason: Option<VoidReason>,
    pub role: Role,
    pub warnings: Warnings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Pass,
    Fail,
    /// The trial says nothing of the device.
    Void,
}

/// What a trial is for. Only a test is meant to pass: most of the others are meant to lose.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Role {
    Test,
    Probe(ProbeStep),
    /// A window on the traffic of a long-run search.
    Window {
        seed: u64,
    },
}

/// How far this host was from the schedule.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct TesterError {
    pub lateness_seconds: Option<Percentiles>,
    pub slips: u64,
    pub slipped_seconds: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct ProbeStep {
    pub purpose: Purpose,
    /// The bytes of a frame or a cell.
    pub size: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Purpose {
    Scout,
    Rate,
    Check,
    Buffer,
    #[strum(to_string = "other size")]
    OtherSize,
}

/// Why an experiment makes no more trials, though it has not found its answer.
#[derive(Clone, Debug)]
pub(crate) enum EarlyEnd {
    Interrupted,
    /// The path is dead, a port is down, or the traffic bypasses the device.
    BadPath(VoidReason),
}

impl Trial {
    /// The trial's line in the log.
    pub fn line(&self, unit: Unit) -> String {
        let counts = self.counts_in_words();
        let verdict = self.verdict_in_words(unit);
        let void = if self.verdict == Verdict::Void { format!(": {verdict}") } else { String::new() };
        let length = humanize::time(self.seconds);
        match self.role {
            Role::Test => format!("{counts}: {verdict}"),
            Role::Probe(ProbeStep { purpose, .. }) => format!("{purpose}, {length}, {counts}{void}"),
            Role::Window { .. } => format!("window, {length}, {counts}{void}"),
        }
    }

    pub fn probe_step(&self) -> Option<ProbeStep> {
        if let Role::Probe(step) = self.role { Some(step) } else { None }
    }

    /// Whether the trial was so short that one lost cell or packet would have been above this target, which is not 0.
    pub fn is_too_short_for(&self, max_loss: f64) -> bool {
        max_loss > 0.0 && self.offered as f64 * max_loss < 1.0
    }

    pub(super) fn verdict_in_words(&self, unit: Unit) -> String {
        match (&self.void_reason, self.verdict) {
            (Some(reason), _) => format!("void, because {}", reason.in_words(unit)),
            (None, _) if !matches!(self.role, Role::Test) => "measured".into(),
            (None, Verdict::Pass) => "pass".into(),
            (None, _) => "fail".into(),
        }
    }

    fn counts_in_words(&self) -> String {
        let others = text::counts_above_zero([
            (self.duplicated, "duplicated"),
            (self.reordered, "reordered"),
            (self.corrupt, "corrupt"),
            (self.misrouted, "misrouted"),
            (self.wrong_port, "at the wrong port"),
            (self.tagged, "tagged"),
        ]);
        format!(
            "load {:.4} ({:.4} scheduled, {}): lost {} of {}, ratio {}{others}",
            self.load,
            self.load_scheduled,
            humanize::bit_rate(self.bits_per_second),
            count(self.lost),
            count(self.offered),
            figure(self.loss_ratio)
        )
    }
}

impl ToJson for Trial {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            load,
            load_scheduled,
            load_achieved,
            load_proven: _,
            seconds,
            bits_per_second,
            offered,
            lost,
            duplicated,
            reordered,
            corrupt,
            misrouted,
            tagged,
            wrong_port,
            loss_ratio,
            loss_ratio_predicted,
            delay_seconds,
            tester,
            verdict,
            void_reason,
            role,
            warnings,
        } = self;
        out.set("load", load);
        out.set("load_scheduled", load_scheduled);
        out.set("load_achieved", load_achieved);
        out.set("seconds", seconds);
        out.set("bits_per_second", bits_per_second);
        out.set_count("cells_offered", "packets_offered", offered);
        out.set_count("cells_lost", "packets_lost", lost);
        out.set_count("cells_duplicated", "packets_duplicated", duplicated);
        out.set_count("cells_reordered", "packets_reordered", reordered);
        out.set_count("cells_corrupt", "packets_corrupt", corrupt);
        out.set_count("cells_misrouted", "packets_misrouted", misrouted);
        out.set_count("cells_tagged", "packets_tagged", tagged);
        out.set_count("cells_wrong_port", "packets_wrong_port", wrong_port);
        out.set("loss_ratio", loss_ratio);
        out.set("loss_ratio_predicted", loss_ratio_predicted);
        out.set("delay_seconds", delay_seconds);
        out.flatten(tester);
        out.set("verdict", verdict);
        out.set_words("reason", void_reason.as_ref());
        match role {
            Role::Test => {}
            Role::Probe(step) => out.flatten(step),
            Role::Window { seed } => out.set("window_seed", seed),
        }
        out.set_warnings(warnings.iter());
    }
}

impl TesterError {
    pub fn of(tx: &TxSummary) -> Self {
        Self { lateness_seconds: tx.lateness_seconds(), slips: tx.slips, slipped_seconds: tx.slipped_seconds }
    }
}

impl InWords for EarlyEnd {
    fn in_words(&self, unit: Unit) -> String {
        match self {
            Self::Interrupted => "it was interrupted".into(),
            Self::BadPath(reason) => format!("the device cannot be measured, because {}", reason.in_words(unit)),
        }
    }
}
