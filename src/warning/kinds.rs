//! The warnings, in groups by where they arise.
//!
//! A variant's name in snake case is its code in JSON, and scripts rely on that. `docs/warnings.md` lists the codes.
//! A `count` is of cells or packets.

use std::net::{IpAddr, SocketAddr};

use super::details::{Estimator, Misrouting, NoEstimate, PortFault};

/// What the host lacks, found before a run.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum SetupWarning {
    OneCore,
    CpuQuota { cores: f64, needed: f64 },
    RealTimeThrottled,
    SmallReceiveBuffer { bytes: usize, wanted: usize },
    InterfaceDown { name: String },
    InterfaceTooSlow { name: String, bits_per_second: f64, needed: f64 },
    NoRoute { target: SocketAddr, cause: String },
    AddressInUse { cause: String },
    TokenUnreadable { cause: String },
    NoControlPort { cause: String },
    NotWatched { cause: String },
    TargetIsThisHost { target: SocketAddr },
    SameLowerDevice { sender: String, sibling: String },
    ReceiverForwards { name: String, destination: IpAddr },
    ReceiverMissesFlows { address: SocketAddr },
}

/// What went wrong on the sending host.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum SendWarning {
    NobodyListens,
    Undelivered { errno: i32 },
    NoSegmentation,
    XdpRingFull,
    PredictionIncomplete,
    TimingUnchecked,
    CarrierLost { name: String, times: u64 },
    NeighbourUnanswered { next_hop: IpAddr, count: u64 },
    SendQueueDropped { name: String, frames: u64 },
    SendQueueShaped { name: String },
    ReloadRefused { cause: String },
    NeedsRestart { keys: Vec<String> },
}

/// What went wrong on the receiving host, or could not be counted there.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum ReceiveWarning {
    ReceiveBufferOverflowed {
        count: u64,
    },
    ReceivePortDown {
        name: String,
        fault: PortFault,
    },
    ReceivePortDropped {
        name: String,
        frames: u64,
        count: u64,
    },
    ReceiverStartedLate {
        count: u64,
    },
    #[strum(serialize = "cells_too_late")]
    TooLate,
    TooManyStreams {
        limit: usize,
        retired: u64,
    },
    #[strum(serialize = "cells_unknown")]
    Unknown {
        count: u64,
    },
    ReceiverSilent {
        address: SocketAddr,
    },
}

/// What the path did to the traffic.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum PathWarning {
    Flooded { count: u64 },
    LoopedBack { count: u64 },
    AllCorrupt { count: u64 },
    NothingArrived,
    Outage { count: u64, longest_seconds: f64, goes_on: bool },
    OutageAtStart { seconds: f64 },
    StreamSilent { streams: u64, seconds: f64 },
    StreamDropped { streams: Vec<u16> },
    StreamMissing { streams: Vec<u16> },
    Misrouted { count: u64, ways: Vec<Misrouting> },
    WrongPort { count: u64 },
    Tagged { count: u64 },
    Remarked { packets: u64 },
    EcnMarked { packets: u64 },
    EcnCleared { packets: u64 },
    Duplicated { count: u64 },
    Reordered { count: u64 },
}

/// What limits a prediction or a search.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum ExperimentWarning {
    QueueOverloaded {
        load: f64,
        service: f64,
    },
    HopOverloaded {
        name: String,
        offered: f64,
        speed: f64,
    },
    /// Too few of a prediction's seeds lost anything for their loss to stand for the long run.
    FewSeedsLose,
    #[strum(serialize = "too_few_cells")]
    TooLittleTraffic {
        max_loss: f64,
    },
}

/// How a file was read, and what had to be assumed to fit or replay it.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum FileWarning {
    CaptureCutOff {
        packets: u64,
    },
    StrayTimestamps {
        count: u64,
        /// The number and the time of the first stray packet.
        first: u64,
        nanos: i64,
    },
    LongSilence {
        seconds: f64,
        share: f64,
    },
    FilesOverlap,
    CoarseTimes {
        seconds: f64,
    },
    TimeUnitAssumed,
    DeltasOfFilteredList,
    SizesGuessed {
        packets: u64,
    },
    LinesSkipped {
        lines: u64,
        first: u64,
    },
    UnevenRows {
        seconds: f64,
    },
    RowsFilled {
        filled: u64,
        steps: u64,
    },
    GapsLeftOut {
        gaps: u64,
        seconds: f64,
    },
    RepeatedRows {
        rows: u64,
    },
    TakenForCounter,
    IndexJumps {
        line: u64,
    },
    NegativeValues {
        raised_by: f64,
    },

    NoUnitOfTime,
    NoUnitOfTraffic,
    TakenForCells,
    SizesAssumed,
    AboveLinkRate {
        share: f64,
    },
    HurstOutOfRange {
        found: f64,
        used: f64,
    },
    CvOutOfRange {
        found: f64,
        used: f64,
    },
    /// Loss ratios in one queue, which is `busy` for that share of the time.
    FitLosesLess {
        of_file: f64,
        of_model: f64,
        busy: f64,
        drain_seconds: f64,
    },
}

/// Why an estimate of H may be wrong.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum EstimateWarning {
    NoEstimate(NoEstimate),
    EstimatorFailed {
        estimator: Estimator,
        reason: NoEstimate,
    },
    NotStationary {
        estimator: Estimator,
    },
    NoStraightStretch,
    EstimatorsDisagree {
        lower: (Estimator, f64),
        higher: (Estimator, f64),
    },
    WhittleModelsRejected,
    Trend {
        share: f64,
    },
    Period {
        length: f64,
        bin_seconds: Option<f64>,
    },

    /// The words of a receiver on another host.
    #[strum(disabled)]
    Relayed(String),
}
