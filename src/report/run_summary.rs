//! What a run reports: the figures of each port and stream, and of all together.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::diagnosis::Diagnosis;
use crate::dataplane::meter::{RxFigures, RxSummary};
use crate::dataplane::pacer::{EgressFaults, OnStall, QueueLoss};
use crate::humanize;
use crate::os::host::HostDelays;
use crate::queueing::{Delay, Device, Fifo};
use crate::schedule::{ByPort, ByStream, LinkRate, NANOS_PER_SECOND, PortId};
use crate::stats::{Estimate, Histogram, Hurst, Percentiles, ratio};
use crate::warning::{SendWarning, Warning, Warnings};

#[derive(Clone, Debug)]
pub(crate) struct RunSummary {
    pub seed: u64,
    pub run_id: u32,
    /// When slot 0 is due.
    pub start_unix_seconds: f64,
    pub state: RunState,
    pub paused: bool,
    /// The loss ratio that the run is judged by, if the user gave one.
    pub max_loss: Option<f64>,
    /// `tx`, `received` and `predicted` are for all ports together. `tx` also has the warnings that are about no one
    /// port.
    pub tx: TxSummary,
    pub received: Option<RxSummary>,
    pub predicted: Option<PredictedLoss>,
    pub ports: ByPort<PortSummary>,
    pub streams: ByStream<StreamSummary>,
    pub last_reload: Option<Reload>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RunState {
    Running,
    /// A run with no set length is finished when it is stopped.
    Finished,
    /// A signal came before the end that was set.
    CutShort {
        planned_seconds: f64,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct PortSummary {
    pub name: Option<String>,
    pub tx: Option<TxSummary>,
    pub received: Option<RxSummary>,
    /// The loss of all that is bound for this port.
    pub predicted: Option<PredictedLoss>,
}

#[derive(Clone, Debug)]
pub(crate) struct StreamSummary {
    pub name: String,
    pub from: PortId,
    pub to: Option<PortId>,
    pub hurst_configured: Option<f64>,
    /// The key of the stream's model that keeps the load of a run near its setting, if there is one.
    pub steadying_key: Option<&'static str>,
    pub traffic: Sent,
    /// What was received, or `None` if the run does not listen where the stream comes out.
    pub received: Option<RxFigures>,
}

/// What one port has sent, or all together.
#[derive(Clone, Debug)]
pub(crate) struct TxSummary {
    /// The rate that the loads are shares of.
    pub link: LinkRate,
    pub elapsed_seconds: f64,
    pub slots: u64,
    pub slots_paused: u64,
    pub slots_unscheduled: u64,
    pub traffic: Sent,
    /// The mean of the load settings over the run so far.
    pub load_expected: f64,
    pub frames_sent: u64,
    pub underruns: u64,
    /// Stalls after which the schedule moved later, and by how much in all.
    pub slips: u64,
    pub slipped_seconds: f64,
    pub fidelity: Fidelity,
    /// The lateness of every cell or packet in nanoseconds, and its sum.
    pub lateness: Histogram,
    pub lateness_sum: f64,
    /// Why the traffic was not faithful, if it was not.
    pub diagnosis: Option<Arc<Diagnosis>>,
    pub warnings: Warnings,
    pub generator: GeneratorSummary,
    pub last_second: Option<LastSecond>,
}

/// The measurements behind the verdict.
#[derive(Clone, Debug)]
pub(crate) struct Fidelity {
    pub queues: Vec<QueueLoss>,
    pub on_stall: OnStall,
    /// Stalls that made a cell or packet overdue, under any policy, and by how much in all.
    pub stalls: u64,
    pub stalled_seconds: f64,
    pub delays: HostDelays,
    pub egress: EgressFaults,
}

/// What an ideal device would have done with the traffic that came due.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PredictedLoss {
    pub device: Device,
    pub offered: u64,
    pub lost: u64,
    pub loss_ratio: f64,
    pub delay_seconds: Option<Delay>,
}

/// The figures that a port and each stream have alike.
#[derive(Clone, Debug)]
pub(crate) struct Sent {
    pub scheduled: u64,
    pub sent: u64,
    pub skipped: u64,
    pub failed: u64,
    pub bytes_sent: u64,
    pub load_configured: f64,
    pub load_scheduled: f64,
    pub load_achieved: f64,
    pub bits_per_second: f64,
    pub hurst: Hurst,
    pub hurst_scheduled: Option<Estimate>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct GeneratorSummary {
    pub slots_generated: u64,
    /// Link time generated, divided by the time that generating it took.
    pub speed_ratio: f64,
    pub lookahead_seconds: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct LastSecond {
    pub seconds: f64,
    pub sent: u64,
    pub load_achieved: f64,
    pub bits_per_second: f64,
    pub slips: u64,
    pub slipped_seconds: f64,
    pub lateness_seconds: Option<Percentiles>,
    pub faithful: bool,
}

/// How the last reload of the config went.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Reload {
    /// Why the file was refused, if it was.
    pub error: Option<String>,
    /// The settings that differ from the file until a restart.
    pub needs_restart: Vec<String>,
}

impl RunSummary {
    /// The sender's warnings, and then the receivers'.
    pub fn all_warnings(&self) -> impl Iterator<Item = &Warning> {
        self.tx.warnings.iter().chain(self.received.iter().flat_map(|received| received.warnings.iter()))
    }

    /// The ports that reports list by name.
    pub fn named_ports(&self) -> impl Iterator<Item = (PortId, &str, &PortSummary)> {
        self.ports.iter_enumerated().filter_map(|(id, port)| Some((id, port.name.as_deref()?, port)))
    }

    /// The names of the port that sends a stream, and of the port where it should arrive.
    pub fn port_names_of(&self, stream: &StreamSummary) -> [Option<&str>; 2] {
        [Some(stream.from), stream.to].map(|port| self.ports[port?].name.as_deref())
    }
}

impl RunState {
    /// What a conclusion begins with, after this many seconds.
    pub(super) fn preface(self, seconds: f64) -> String {
        match self {
            Self::Running => "so far, ".into(),
            Self::Finished => String::new(),
            Self::CutShort { planned_seconds } => {
                format!(
                    "cut short by a signal after {} of {}; ",
                    humanize::time(seconds),
                    humanize::time(planned_seconds)
                )
            }
        }
    }

    pub fn is_cut_short(self) -> bool {
        matches!(self, Self::CutShort { .. })
    }
}

impl TxSummary {
    pub fn is_faithful(&self) -> bool {
        self.diagnosis.is_none()
    }

    pub fn lateness_seconds(&self) -> Option<Percentiles> {
        self.lateness.percentiles(NANOS_PER_SECOND as f64)
    }

    /// Whether this host refused, dropped or held back traffic that the pacer gave it.
    pub fn has_lost_traffic(&self) -> bool {
        self.traffic.failed > 0 || self.fidelity.egress != EgressFaults::default()
    }
}

impl PredictedLoss {
    /// The queue's service is a share of `link`.
    pub fn of(queue: &Fifo, link: LinkRate) -> Self {
        Self {
            device: queue.device,
            offered: queue.offered,
            lost: queue.lost(),
            loss_ratio: ratio(queue.lost() as f64, queue.offered as f64),
            delay_seconds: queue.delay(link.seconds(1)),
        }
    }
}

impl Reload {
    pub fn warning(&self) -> Option<Warning> {
        let warning = match &self.error {
            Some(error) => SendWarning::ReloadRefused { cause: error.clone() },
            None if self.needs_restart.is_empty() => return None,
            None => SendWarning::NeedsRestart { keys: self.needs_restart.clone() },
        };
        Some(Warning::Send(warning))
    }
}
