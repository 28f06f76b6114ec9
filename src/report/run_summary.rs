//! What a run reports: its figures, and its verdict on itself.

use serde::{Deserialize, Serialize};

use super::diagnosis::Cause;
use super::naming::reword;
use super::void::VoidReason;
use crate::dataplane::meter::{RxFigures, RxSummary};
use crate::dataplane::pacer::{EgressFaults, OnStall, QueueLoss};
use crate::humanize;
use crate::os::host::HostDelays;
use crate::queueing::{Delay, Device, Fifo};
use crate::schedule::{LinkKind, LinkRate};
use crate::stats::{Estimate, Histogram, Hurst, Percentiles, ratio};
use crate::warning::{Warning, Warnings};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RunSummary {
    pub seed: u64,
    pub run_id: u32,
    /// An older daemon does not report these two fields.
    #[serde(default)]
    pub link_kind: LinkKind,
    #[serde(default)]
    pub link_bits_per_second: f64,
    pub link_cells_per_second: f64,
    /// When slot 0 is due.
    pub start_unix_seconds: f64,
    pub elapsed_seconds: f64,
    pub slots: u64,
    pub slots_paused: u64,
    pub slots_unscheduled: u64,
    pub paused: bool,
    #[serde(flatten)]
    pub traffic: Sent,
    /// The mean of the load settings over the run so far.
    pub load_expected: f64,
    pub frames_sent: u64,
    pub underruns: u64,
    /// Processor time that a hypervisor withheld from the whole machine during the run.
    pub stolen_seconds: f64,
    /// Stalls after which the schedule moved later, and by how much in all. An older daemon does not report these
    /// three fields.
    #[serde(default)]
    pub slips: u64,
    #[serde(default)]
    pub slipped_seconds: f64,
    #[serde(default)]
    pub fidelity: Fidelity,
    pub lateness_seconds: Option<Percentiles>,
    pub faithful: bool,
    /// Why it is not faithful, and what to try.
    pub advice: Option<String>,
    /// Why its loss says nothing of the device: that, or any other cause.
    #[serde(default)]
    pub void_reason: Option<String>,
    #[serde(flatten)]
    pub warnings: Warnings,
    pub last_reload: Option<Reload>,
    pub generator: GeneratorSummary,
    pub last_second: Option<Interval>,
    pub streams: Vec<StreamSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub received: Option<RxSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub predicted: Option<PredictedLoss>,
    /// Only for a config with `[[port]]`. The other fields are then those of all ports together.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ports: Vec<PortSummary>,
    /// Whether all that is wrong with it is that timing errors changed what a simulated queue loses.
    #[serde(skip)]
    pub only_loss_changed: bool,
    /// Every cell's lateness in nanoseconds, and their sum.
    #[serde(skip)]
    pub lateness: (Histogram, f64),
    /// For each sending port, the number that a further frame would have had.
    #[serde(skip)]
    pub next_frames: Vec<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PortSummary {
    pub name: String,
    /// As for a run of this port alone that does not listen.
    #[serde(flatten)]
    pub sent: Option<Box<RunSummary>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub received: Option<RxSummary>,
    /// Of all that is bound for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub predicted: Option<PredictedLoss>,
}

/// The measurements behind the verdict.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Fidelity {
    pub queues: Vec<QueueLoss>,
    /// Why the run is not faithful.
    pub cause: Option<Cause>,
    pub on_stall: OnStall,
    /// Stalls that made a cell overdue, under any policy, and by how much in all.
    pub stalls: u64,
    pub stalled_seconds: f64,
    #[serde(flatten)]
    pub delays: HostDelays,
    #[serde(default)]
    pub egress: EgressFaults,
}

/// What an ideal device would have done with the cells that came due.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct PredictedLoss {
    #[serde(flatten)]
    pub device: Device,
    pub cells_offered: u64,
    pub cells_lost: u64,
    pub loss_ratio: f64,
    pub delay_seconds: Option<Delay>,
}

/// The figures that the link and each stream have alike.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sent {
    pub cells_scheduled: u64,
    pub cells_sent: u64,
    pub cells_skipped: u64,
    pub cells_failed: u64,
    #[serde(default)]
    pub bytes_sent: u64,
    pub load_configured: f64,
    pub load_scheduled: f64,
    pub load_achieved: f64,
    pub bits_per_second: f64,
    #[serde(flatten)]
    pub hurst: Hurst,
    pub hurst_scheduled: Option<Estimate>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StreamSummary {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub port: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
    /// What its port received of it, in a run with ports.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub received: Option<RxFigures>,
    pub hurst_configured: Option<f64>,
    /// The key of its model that keeps the load of a run near its setting, if there is one.
    #[serde(default)]
    pub steadying_key: Option<String>,
    #[serde(flatten)]
    pub traffic: Sent,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct GeneratorSummary {
    pub slots_generated: u64,
    /// Link time generated, over the time that took.
    pub speed_ratio: f64,
    pub lookahead_seconds: f64,
}

/// The figures of a stretch of a run.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Interval {
    pub seconds: f64,
    pub cells_sent: u64,
    pub load_achieved: f64,
    pub bits_per_second: f64,
    #[serde(default)]
    pub slips: u64,
    #[serde(default)]
    pub slipped_seconds: f64,
    pub lateness_seconds: Option<Percentiles>,
    pub faithful: bool,
}

impl PredictedLoss {
    /// The queue's service is a share of `link`.
    pub fn of(queue: &Fifo, link: LinkRate) -> Self {
        Self {
            device: queue.device,
            cells_offered: queue.offered,
            cells_lost: queue.lost(),
            loss_ratio: ratio(queue.lost() as f64, queue.offered as f64),
            delay_seconds: queue.delay(link.seconds(1)),
        }
    }
}

impl RunSummary {
    /// What a stream's port received of it.
    pub fn received_of(&self, stream: usize) -> Option<&RxFigures> {
        let streams = &self.received.as_ref()?.streams;
        streams.iter().find(|received| usize::from(received.stream) == stream).map(|received| &received.figures)
    }

    /// Its own warnings, and its receiver's.
    pub fn all_warnings(&self) -> impl Iterator<Item = &Warning> {
        self.warnings.iter().chain(self.received.iter().flat_map(|received| received.warnings.iter()))
    }

    /// Why its loss says nothing of the device, if it does not.
    pub fn void(&self) -> Option<VoidReason> {
        let not_faithful = self.advice.clone().map(VoidReason::NotFaithful);
        let doubtful = || VoidReason::among(self.all_warnings());
        not_faithful.or_else(doubtful).or((self.traffic.cells_sent == 0).then_some(VoidReason::NoCells))
    }

    pub fn sending_host_lost_cells(&self) -> bool {
        self.traffic.cells_failed > 0 || self.fidelity.egress != EgressFaults::default()
    }

    pub fn is_believable(&self) -> bool {
        self.faithful && self.void_reason.is_none()
    }

    /// One sentence on whether to believe the run.
    pub fn verdict_in_words(&self) -> String {
        let verdict = match (&self.advice, &self.void_reason) {
            (Some(advice), _) => format!("do not believe this run: {advice}"),
            (None, Some(_)) if self.traffic.cells_sent == 0 => {
                "no cell has been sent, so there is nothing to believe".into()
            }
            (None, Some(reason)) => format!("the cells left as scheduled, but do not believe the loss: {reason}"),
            (None, None) => "believe this run: every cell left, and timing errors did not distort the loss".into(),
        };
        reword(self.link_kind, &verdict)
    }

    pub fn stalls_in_words(&self) -> String {
        let Fidelity { stalls, stalled_seconds, .. } = self.fidelity;
        if stalls == 0 {
            return "none".into();
        }
        format!(
            "{}, for {} in all; {} slipped the schedule by {}, which is {:.2}% of the time",
            humanize::count(stalls),
            humanize::time(stalled_seconds),
            humanize::count(self.slips),
            humanize::time(self.slipped_seconds),
            100.0 * ratio(self.slipped_seconds, self.elapsed_seconds)
        )
    }
}

/// How the last reload of the config went.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Reload {
    /// Why the file was refused, if it was.
    pub error: Option<String>,
    /// The settings that differ from the file until a restart.
    pub needs_restart: Vec<String>,
}

impl Reload {
    pub fn warning(&self) -> Option<Warning> {
        match &self.error {
            Some(error) => Some(Warning::ReloadRefused { cause: error.clone() }),
            None => {
                (!self.needs_restart.is_empty()).then(|| Warning::NeedsRestart { keys: self.needs_restart.clone() })
            }
        }
    }
}
