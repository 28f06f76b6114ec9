//! What a probe found, and its JSON.

use serde::Serialize;

use super::{EarlyEnd, InWords, JsonObject, ToJson, Trial, Unit, VoidReason};
use crate::humanize::{bit_rate, percent, time};
use crate::queueing::Device;
use crate::schedule::{LinkKind, LinkRate};
use crate::warning::Warnings;

/// A bottleneck is a policer if less than this share of what it takes in a burst has to wait.
const POLICER_SHARE: f64 = 0.05;

#[derive(Clone, Debug)]
pub(crate) struct ProbeResult {
    pub(super) unit: Unit,
    /// The bytes of a frame or a cell.
    pub size: u16,
    pub(super) found: Result<Bottleneck, Inconclusive>,
    pub(super) trials: Vec<Trial>,
    pub warnings: Warnings,
}

#[derive(Clone, Debug)]
pub(crate) struct Bottleneck {
    /// The rate of `[link]` for the size that was sent, and the share of that rate that all sending ports have
    /// together.
    pub link: LinkRate,
    pub most_service: f64,
    pub cells_per_frame: usize,
    /// The service rate, in cells or packets a second.
    pub rate: Measured,
    /// The cells or packets that the bottleneck takes beyond its rate, whether they wait or pass at once.
    pub buffer: Measured,
    /// How long traffic waits while the buffer is full, in seconds.
    pub wait_when_full: f64,
    /// Whether the limits are in bytes or in frames. `None` for cells, or if a second size did not tell.
    pub service_limit: Option<Limit>,
    pub buffer_limit: Option<Limit>,
    /// When cells left during the long overload, and how long they waited, in seconds.
    pub waits: Vec<(f64, f64)>,
}

/// An estimate and its interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Measured {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Limit {
    Bytes,
    Frames,
}

/// Why a probe is not conclusive. Rates are line rates, in bits a second, and times are in seconds. A variant's name is
/// its `reason_code`.
#[derive(Clone, Debug, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Inconclusive {
    NoBottleneck {
        reached: f64,
    },
    HostTooSlow {
        reached: f64,
        asked: f64,
    },
    #[strum(serialize = "host_loses_cells")]
    HostFault {
        reached: Option<f64>,
        fault: VoidReason,
    },
    NeverFull {
        wait: f64,
        seconds: f64,
    },
    LittleLoss {
        loss_ratio: f64,
    },
    LossAtAnyRate {
        loss_ratio: f64,
    },
    /// The figure with this name varied too much.
    Unsteady(&'static str),
    DelayDisagrees {
        wait: f64,
        drain: f64,
    },
    TooFewFrames,
    BadPath(VoidReason),
    Interrupted,
}

impl InWords for Inconclusive {
    fn in_words(&self, unit: Unit) -> String {
        let units = unit.plural();
        match self {
            Self::NoBottleneck { reached } => format!(
                "there is no bottleneck: nothing was lost at {}. Raise --link, or if the egress port is as fast as the \
                 ingress port, overload it from a second [[port]]",
                bit_rate(*reached)
            ),
            Self::HostTooSlow { reached, asked } => format!(
                "this host is the bottleneck: it sent only {} of the {} that was asked for, and the device carried that. \
                 Use larger frames, or a faster host",
                bit_rate(*reached),
                bit_rate(*asked)
            ),
            Self::HostFault { reached, fault } => format!(
                "this host is the bottleneck{}: a trial was void, because {}",
                reached.map(|rate| format!(" above {}, which the device carried", bit_rate(rate))).unwrap_or_default(),
                fault.in_words(unit)
            ),
            Self::NeverFull { wait, seconds } => format!(
                "a queue was still filling after {} of overload, when {units} waited {}: raise --link, so that it fills \
                 sooner",
                time(*seconds),
                time(*wait)
            ),
            Self::LittleLoss { loss_ratio } => format!(
                "{} of the {units} were lost, which is too little for an overload: the path loses {units} at random, or \
                 its bottleneck is about as fast as the link. Raise --link, or send from a second [[port]] too",
                percent(*loss_ratio)
            ),
            Self::LossAtAnyRate { loss_ratio } => format!(
                "{} of the {units} were lost even below the rate that got through, so the loss is not that of one \
                 bottleneck: look for a bad cable, a filter, or other traffic",
                percent(*loss_ratio)
            ),
            Self::Unsteady(figure) => format!(
                "the device's {figure} varied too much between measurements: stop other traffic and other work, and try \
                 again"
            ),
            Self::DelayDisagrees { wait, drain } => format!(
                "{units} waited {}, and the buffer that was measured drains in {}, so the device is not one queue",
                time(*wait),
                time(*drain)
            ),
            Self::TooFewFrames => {
                format!("too few {units} got through between this host's stalls to measure a rate: use a quieter host")
            }
            Self::BadPath(reason) => EarlyEnd::BadPath(reason.clone()).in_words(unit),
            Self::Interrupted => EarlyEnd::Interrupted.in_words(unit),
        }
    }
}

impl From<EarlyEnd> for Inconclusive {
    fn from(end: EarlyEnd) -> Self {
        match end {
            EarlyEnd::Interrupted => Self::Interrupted,
            EarlyEnd::BadPath(reason) => Self::BadPath(reason),
        }
    }
}

impl ProbeResult {
    pub fn new(unit: Unit, size: u16, found: Result<Bottleneck, Inconclusive>, trials: Vec<Trial>) -> Self {
        // A long overload of a slow device loses everything for a while, as it is meant to.
        let of_trials = trials.iter().flat_map(|trial| trial.warnings.iter()).filter(|warning| !warning.is_outage());
        let mut warnings = Warnings::default();
        warnings.add_new(of_trials);
        Self { unit, size, found, trials, warnings }
    }

    pub fn bottleneck(&self) -> Option<&Bottleneck> {
        self.found.as_ref().ok()
    }

    pub fn reason(&self) -> Option<&Inconclusive> {
        self.found.as_ref().err()
    }

    /// The reason to end the experiment, if no other test of this path can say anything either.
    pub fn early_end(&self) -> Option<EarlyEnd> {
        self.reason()?.early_end()
    }
}

impl Inconclusive {
    /// The reason to end the experiment, if no other test of this path can say anything either.
    pub fn early_end(&self) -> Option<EarlyEnd> {
        match self {
            Self::BadPath(reason) => Some(EarlyEnd::BadPath(reason.clone())),
            Self::Interrupted => Some(EarlyEnd::Interrupted),
            _ => None,
        }
    }

    pub fn host_fault(self) -> Option<VoidReason> {
        if let Self::HostFault { fault, .. } = self { Some(fault) } else { None }
    }
}

impl Measured {
    #[must_use]
    pub fn widened(self, by: f64) -> Self {
        Self { low: (self.low - by).max(0.0), high: self.high + by, ..self }
    }

    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        Self { estimate: self.estimate * factor, low: self.low * factor, high: self.high * factor }
    }

    pub fn relative_width(self) -> f64 {
        (self.high - self.low) / self.estimate
    }

    /// The estimate and its interval times `factor`, in whole numbers.
    pub(super) fn times(self, factor: f64) -> Self {
        Self {
            estimate: (self.estimate * factor).round(),
            low: (self.low * factor).floor(),
            high: (self.high * factor).ceil(),
        }
    }
}

impl Bottleneck {
    pub fn is_policer(&self) -> bool {
        self.wait_when_full * self.rate.estimate < f64::max(POLICER_SHARE * self.buffer.estimate, 0.5)
    }

    /// The time in which the bottleneck's rate carries its buffer.
    pub fn drain_seconds(&self) -> f64 {
        self.buffer.estimate / self.rate.estimate
    }

    /// How long the bottleneck takes, after the last cell of an overload, to be as it was before, with a margin.
    pub fn refill_seconds(&self) -> f64 {
        (1.2 * self.drain_seconds() - self.wait_when_full).max(0.0)
    }

    /// The ideal queue that is most like the bottleneck.
    pub fn device(&self) -> Device {
        let buffer_in_bytes = self.buffer_limit == Some(Limit::Bytes);
        let cells = self.buffer.estimate.max(1.0);
        Device {
            service: (self.rate.estimate / self.link.units_per_second())
                .clamp(Device::LEAST_SERVICE, self.most_service),
            buffer: (if buffer_in_bytes { cells * self.size() } else { cells }.round() as u64).min(Device::MAX_BUFFER),
            buffer_in_bytes,
        }
    }

    /// The service rate, in bits of whole frames or of cells.
    pub(super) fn bits_per_second(&self) -> Measured {
        self.rate.times(8.0 * self.size())
    }

    /// The service rate on the line, which for packets includes the preamble and gap of each. `service` takes this
    /// rate.
    pub(super) fn line_bits_per_second(&self) -> f64 {
        (self.device().service * self.link.bits_per_second()).floor()
    }

    pub(super) fn buffer_bytes(&self) -> Measured {
        self.buffer.times(self.size())
    }

    pub(super) fn buffer_frames(&self) -> Measured {
        self.buffer.times((self.cells_per_frame as f64).recip())
    }

    /// The part of the buffer in which frames wait. The rest passes at once, as through a token bucket.
    pub(super) fn queued_frames(&self) -> f64 {
        let cells = (self.wait_when_full * self.rate.estimate + 1.0).min(self.buffer.estimate);
        if self.is_policer() { 0.0 } else { (cells / self.cells_per_frame as f64).round() }
    }

    pub(super) fn kind(&self) -> &'static str {
        if self.is_policer() { "policer" } else { "queue" }
    }

    /// The table to paste into a config.
    pub(super) fn config(&self) -> String {
        let Device { buffer, buffer_in_bytes, .. } = self.device();
        let buffer = if buffer_in_bytes { format!("\"{buffer}B\"") } else { buffer.to_string() };
        let kilobits = self.line_bits_per_second() / 1e3;
        let service =
            if kilobits < 1e3 { format!("{kilobits}kbps") } else { format!("{}Mbps", kilobits.floor() / 1e3) };
        format!("[device]\nservice = \"{service}\"\nbuffer = {buffer}\n")
    }

    pub(super) fn link_kind(&self) -> LinkKind {
        self.link.kind()
    }

    fn size(&self) -> f64 {
        self.link.bytes(1, self.link.typical_slots()) as f64
    }
}

/// Every figure is `null` unless the probe is conclusive.
impl ToJson for ProbeResult {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { unit: _, size, found, trials, warnings } = self;
        let reason = found.as_ref().err();
        let found = found.as_ref().ok();
        out.set("conclusive", found.is_some());
        out.set_words("reason", reason);
        out.set("reason_code", reason.map(<&str>::from));
        out.set("size", size);
        out.set("kind", found.map(Bottleneck::kind));
        out.set("service_limit", found.and_then(|found| found.service_limit));
        out.set("buffer_limit", found.and_then(|found| found.buffer_limit));
        for ([name, low, high], measured) in [
            (
                ["service_bits_per_second", "service_bits_per_second_low", "service_bits_per_second_high"],
                found.map(Bottleneck::bits_per_second),
            ),
            (["buffer_bytes", "buffer_bytes_low", "buffer_bytes_high"], found.map(Bottleneck::buffer_bytes)),
            (["buffer_frames", "buffer_frames_low", "buffer_frames_high"], found.map(Bottleneck::buffer_frames)),
        ] {
            out.set(name, measured.map(|it| it.estimate as u64));
            out.set(low, measured.map(|it| it.low as u64));
            out.set(high, measured.map(|it| it.high as u64));
        }
        out.set("service_line_bits_per_second", found.map(Bottleneck::line_bits_per_second));
        out.set("service_frames_per_second", found.map(|found| found.rate.estimate / found.cells_per_frame as f64));
        out.set("queued_frames", found.map(Bottleneck::queued_frames));
        out.set("delay_when_full_seconds", found.map(|found| found.wait_when_full));
        out.set("device_config", found.map(Bottleneck::config));
        out.set_list("trials", trials);
        out.set_warnings(warnings.iter());
    }
}
