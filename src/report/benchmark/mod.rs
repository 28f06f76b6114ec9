//! What a benchmark found.

mod baseline;
mod json;
mod page;
mod stage;
mod words;

pub(crate) use baseline::Baseline;
pub(crate) use stage::{BenchmarkStage, Stage};

use super::{EarlyEnd, LongRun, ProbeResult, Trial, Unit, VoidReason};
use crate::config::RunConfig;
use crate::traffic::model::Model;
use crate::warning::Warnings;

pub(crate) struct BenchmarkResult {
    pub unit: Unit,
    pub seed: u64,
    pub traffic: TestTraffic,
    pub unfinished: Option<Unfinished>,
    /// The device, as the largest size that it forwards shows it.
    pub device: Option<ProbeResult>,
    pub sizes: Vec<SizeResult>,
    pub departures_from_rfc_2544: Vec<String>,
    pub warnings: Warnings,
    /// Every trial, with its stage.
    pub trials: Vec<(BenchmarkStage, Trial)>,
    /// The user's names for the report and for the device under test.
    pub title: Option<String>,
    pub device_name: Option<String>,
    pub baseline: Option<Baseline>,
}

/// Why not every test was made.
pub(crate) enum Unfinished {
    Early(EarlyEnd),
    /// The words of an error, which the command also ends with.
    Error(String),
}

/// What RFC 2544 wants a report to say of the traffic and the medium.
pub(crate) struct TestTraffic {
    pub link_bits_per_second: f64,
    pub sending_ports: usize,
    pub egress_ports: usize,
    pub streams: usize,
    /// The flows of all streams of packets, and whether any is of IPv4 and of IPv6.
    pub flows: u64,
    pub has_ip_versions: [bool; 2],
}

/// The results for one frame size, or one mix of sizes.
pub(crate) struct SizeResult {
    pub size: String,
    /// The mean size, in bytes.
    pub mean_size: f64,
    /// The rate of whole frames or cells on all ports together at load 1, which is the most that the lines allow.
    pub bits_per_second_at_full_load: f64,
    /// Whether the path drops every frame of this size, though it carries others.
    pub is_blocked: bool,
    pub probe: Option<ProbeResult>,
    pub constant: Option<ConstantRate>,
    pub bursty: Vec<BurstyResult>,
}

pub(crate) struct ConstantRate {
    pub no_loss: Throughput,
    pub partial_loss: Throughput,
    /// The share that the device loses at a light load too, if it was seen to lose any.
    pub loss_at_any_load: Option<f64>,
    pub trial_seconds: f64,
    /// The trials of the two searches.
    pub trials: Vec<Trial>,
    pub latency: Option<Trial>,
    pub loss_rates: Vec<Trial>,
    pub back_to_back: Option<BackToBack>,
}

/// The highest constant rate within one loss target.
pub(crate) struct Throughput {
    pub max_loss: f64,
    /// The highest load that the device sustains, the lowest that failed, and the highest that the probed queue sustains.
    pub load: Option<f64>,
    pub load_failed: Option<f64>,
    pub load_predicted: Option<f64>,
    /// The interval of `load`. A short trial may fail only well above it, so the probe's interval narrows it.
    pub load_low: Option<f64>,
    pub load_high: Option<f64>,
    /// A trial at the highest load that passed.
    pub passed: Option<Trial>,
    pub inconclusive: Option<InconclusiveReason>,
}

/// The longest burst at the full rate that loses nothing.
#[derive(Default)]
pub(crate) struct BackToBack {
    /// The mean length in frames over `repeats` repeats. `None` if most repeats were not conclusive.
    pub frames: Option<f64>,
    pub standard_deviation: Option<f64>,
    pub frames_predicted: Option<f64>,
    /// Whether even the longest burst that was tried lost nothing.
    pub is_lower_bound: bool,
    pub repeats: usize,
    pub inconclusive: Option<InconclusiveReason>,
}

/// The long-run load for one kind of bursty traffic.
pub(crate) struct BurstyResult {
    pub model: Model,
    /// The file that the model was fitted to, and whether the model loses much less than that file.
    pub like: Option<String>,
    pub is_milder_than_file: bool,
    pub found: LongRun,
    /// A trial of the benchmark's own seed at the load that was found.
    pub one_seed: Option<Trial>,
}

#[derive(Clone, Debug)]
pub(crate) enum InconclusiveReason {
    VoidTrialsAbove(VoidReason),
    /// The rate that was really sent is this share below the lowest rate that failed.
    SlipsLeaveGap(f64),
    /// The device loses this share at a light load too.
    LossAtAnyLoad(f64),
    /// Trials lost with no overload, and the one that would have told why was void.
    StrayLossUnchecked(VoidReason),
    Unfinished,
}

impl TestTraffic {
    pub fn of(run: &RunConfig) -> Self {
        let flows = || run.streams.iter().filter_map(|stream| Some(stream.packets.as_ref()?.flows));
        Self {
            link_bits_per_second: run.link.rate.bits_per_second(),
            sending_ports: run.senders().count(),
            egress_ports: run.egress_ports().len(),
            streams: run.streams.len(),
            flows: flows().map(|flows| u64::from(flows.count)).sum(),
            has_ip_versions: [true, false].map(|is_ipv4| flows().any(|it| it.source_ip.first.is_ipv4() == is_ipv4)),
        }
    }
}

impl SizeResult {
    pub fn new(size: &str, mean_size: f64, bits_per_second_at_full_load: f64) -> Self {
        Self {
            size: size.into(),
            mean_size,
            bits_per_second_at_full_load,
            is_blocked: false,
            probe: None,
            constant: None,
            bursty: Vec::new(),
        }
    }

    fn bits_per_second(&self, load: f64) -> f64 {
        load * self.bits_per_second_at_full_load
    }

    /// The frames, or the cells, in a second.
    fn units_per_second(&self, load: f64) -> f64 {
        self.bits_per_second(load) / 8.0 / self.mean_size
    }

    /// The share of the throughput that must stay free for the bursts.
    fn headroom(&self, bursty: &BurstyResult) -> Option<f64> {
        let throughput = self.constant.as_ref().map(|it| &it.no_loss).filter(|it| it.inconclusive.is_none())?;
        Some(1.0 - bursty.found.load()? / throughput.load?)
    }
}

impl ConstantRate {
    /// The results before any trial is made.
    pub fn new(partial_loss: f64, trial_seconds: f64) -> Self {
        Self {
            no_loss: Throughput::inconclusive(0.0, InconclusiveReason::Unfinished),
            partial_loss: Throughput::inconclusive(partial_loss, InconclusiveReason::Unfinished),
            loss_at_any_load: None,
            trial_seconds,
            trials: Vec::new(),
            latency: None,
            loss_rates: Vec::new(),
            back_to_back: None,
        }
    }

    /// The latency trial, unless it was void.
    fn valid_latency(&self) -> Option<&Trial> {
        self.latency.as_ref().filter(|trial| trial.void_reason.is_none())
    }
}

impl Throughput {
    pub fn inconclusive(max_loss: f64, reason: InconclusiveReason) -> Self {
        Self {
            max_loss,
            load: None,
            load_failed: None,
            load_predicted: None,
            load_low: None,
            load_high: None,
            passed: None,
            inconclusive: Some(reason),
        }
    }

    /// Whether the highest load that was tried passed.
    fn is_lower_bound(&self) -> bool {
        self.load.is_some() && self.load_high.is_none()
    }
}

impl BurstyResult {
    fn is_conclusive(&self) -> bool {
        self.found.is_conclusive() && !self.is_milder_than_file
    }
}

/// One line of the table of results.
#[derive(Clone, Copy)]
enum Row<'a> {
    Blocked,
    Constant(&'a Throughput),
    Bursty(&'a BurstyResult),
}

impl BenchmarkResult {
    fn rows(&self) -> impl Iterator<Item = (&SizeResult, Row<'_>)> {
        self.sizes.iter().flat_map(|size| {
            let constant = size.constant.iter().flat_map(|it| [&it.no_loss, &it.partial_loss]).map(Row::Constant);
            let rows = constant.chain(size.bursty.iter().map(Row::Bursty)).filter(|_| !size.is_blocked);
            size.is_blocked.then_some(Row::Blocked).into_iter().chain(rows).map(move |row| (size, row))
        })
    }
}

impl Row<'_> {
    fn max_loss(self) -> f64 {
        match self {
            Self::Blocked => 0.0,
            Self::Constant(throughput) => throughput.max_loss,
            Self::Bursty(bursty) => bursty.found.max_loss,
        }
    }

    fn load(self) -> Option<f64> {
        match self {
            Self::Blocked => None,
            Self::Constant(throughput) => throughput.load,
            Self::Bursty(bursty) => bursty.found.load(),
        }
    }

    /// A load that meets the target, and one that misses it, as far as they are known.
    fn bounds(self) -> [Option<f64>; 2] {
        match self {
            Self::Blocked => [None, Some(0.0)],
            Self::Constant(throughput) => [throughput.load_low, throughput.load_high],
            Self::Bursty(bursty) => bursty.found.bounds(),
        }
    }

    fn is_conclusive(self) -> bool {
        match self {
            Self::Blocked => true,
            Self::Constant(throughput) => throughput.inconclusive.is_none(),
            Self::Bursty(bursty) => bursty.is_conclusive(),
        }
    }
}
