//! The warnings, what each means for a result, and their form in JSON.
//!
//! A variant's name in snake case is its code in JSON, and scripts rely on it. `docs/warnings.md` lists the codes.

use std::net::{IpAddr, SocketAddr};

use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::details::{Estimator, Misrouting, NoEstimate, PortFault};

#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Warning {
    // What the host lacks, found before a run.
    OneCore,
    CpuQuota {
        cores: f64,
        needed: f64,
    },
    RealTimeThrottled,
    SmallReceiveBuffer {
        bytes: usize,
        wanted: usize,
    },
    InterfaceDown {
        name: String,
    },
    InterfaceTooSlow {
        name: String,
        bits_per_second: f64,
        needed: f64,
        of_cells: bool,
    },
    NoRoute {
        target: SocketAddr,
        cause: String,
    },
    AddressInUse {
        cause: String,
    },
    TokenUnreadable {
        cause: String,
    },
    NoControlPort {
        cause: String,
    },
    NotWatched {
        cause: String,
    },
    TargetIsThisHost {
        target: SocketAddr,
    },
    SameLowerDevice {
        sender: String,
        sibling: String,
    },
    ReceiverForwards {
        name: String,
        destination: IpAddr,
    },
    ReceiverMissesFlows {
        address: SocketAddr,
    },

    // Sending.
    NobodyListens,
    Undelivered {
        errno: i32,
    },
    NoSegmentation,
    XdpRingFull,
    PredictionIncomplete,
    TimingUnchecked,
    CarrierLost {
        name: String,
        times: u64,
    },
    NeighbourUnanswered {
        next_hop: IpAddr,
        cells: u64,
    },
    SendQueueDropped {
        name: String,
        frames: u64,
    },
    SendQueueShaped {
        name: String,
    },
    /// `cause` and `errno` tell one kind of trouble from another, so that each is logged once.
    NotFaithful {
        cause: &'static str,
        errno: i32,
        advice: String,
    },
    ReloadRefused {
        cause: String,
    },
    NeedsRestart {
        keys: Vec<String>,
    },

    // Receiving.
    ReceiveBufferOverflowed {
        cells: u64,
    },
    ReceivePortDown {
        name: String,
        fault: PortFault,
    },
    ReceivePortDropped {
        name: String,
        frames: u64,
        cells: u64,
    },
    ReceiverStartedLate {
        cells: u64,
    },
    CellsTooLate,
    TooManyStreams {
        limit: usize,
        retired: u64,
    },
    CellsUnknown {
        cells: u64,
    },
    ReceiverSilent {
        address: SocketAddr,
    },

    // The path.
    Flooded {
        cells: u64,
    },
    LoopedBack {
        cells: u64,
    },
    AllCorrupt {
        cells: u64,
    },
    NothingArrived,
    Outage {
        count: u64,
        longest_seconds: f64,
        goes_on: bool,
    },
    OutageAtStart {
        seconds: f64,
    },
    StreamSilent {
        streams: u64,
        seconds: f64,
    },
    StreamDropped {
        streams: Vec<u16>,
    },
    StreamMissing {
        streams: Vec<u16>,
    },
    Misrouted {
        cells: u64,
        ways: Vec<Misrouting>,
    },
    WrongPort {
        cells: u64,
    },
    Tagged {
        cells: u64,
    },
    Remarked {
        packets: u64,
    },
    EcnMarked {
        packets: u64,
    },
    EcnCleared {
        packets: u64,
    },
    Duplicated {
        cells: u64,
    },
    Reordered {
        cells: u64,
    },

    // Predicting and searching.
    QueueOverloaded {
        load: f64,
        service: f64,
    },
    HopOverloaded {
        name: String,
        offered: f64,
        speed: f64,
    },
    TooFewCells {
        max_loss: f64,
    },

    // Reading a file.
    CaptureCutOff {
        packets: u64,
    },
    StrayTimestamps {
        count: u64,
        /// The place and the time of the first.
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

    // Estimating H.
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

    // Fitting.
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

    /// The words of a running daemon, as `burstline status` reads them.
    #[strum(disabled)]
    Relayed(String),
    /// A warning of one port, or of a receiver on another host, with the code and the doubt that it has there.
    #[strum(disabled)]
    Elsewhere {
        code: &'static str,
        doubt: Option<ValidityIssue>,
        /// The port's name, if the run has several.
        port: Option<String>,
        words: String,
    },
}

/// Why a warning leaves the counted loss in doubt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ValidityIssue {
    /// This host lost cells or could not check its timing, so the device may be better than the count.
    HostLostCells,
    /// The cells need not have crossed the device at all.
    DeviceBypassed,
    /// Cells were lost that could not be counted, so the device may be worse than the count.
    LossUncounted,
}

/// A report's warnings. Flattened into it, they are the fields `warnings` and `warning_codes`, in the same order.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub(crate) struct Warnings {
    #[serde(rename = "warnings")]
    pub list: Vec<Warning>,
}

/// At most one warning. Flattened into a report, it is the fields `warning` and `warning_code`, or nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct OptionalWarning(pub Option<Warning>);

impl Warning {
    pub fn code(&self) -> &'static str {
        match self {
            Self::Relayed(_) => "relayed",
            Self::Elsewhere { code, .. } => code,
            _ => self.into(),
        }
    }

    /// The same warning, which says that it is this port's.
    pub fn at_port(&self, name: &str) -> Self {
        Self::Elsewhere { code: self.code(), doubt: self.doubt(), port: Some(name.into()), words: self.to_string() }
    }

    pub fn is_nothing_arrived(&self) -> bool {
        self.code() == Self::NothingArrived.code()
    }

    /// What the sending host drops is not among these, since that makes a run not faithful.
    pub fn doubt(&self) -> Option<ValidityIssue> {
        match self {
            Self::ReceiveBufferOverflowed { .. }
            | Self::ReceivePortDown { .. }
            | Self::ReceivePortDropped { .. }
            | Self::TimingUnchecked => Some(ValidityIssue::HostLostCells),
            Self::Elsewhere { doubt, .. } => *doubt,
            Self::TargetIsThisHost { .. }
            | Self::SameLowerDevice { .. }
            | Self::Flooded { .. }
            | Self::LoopedBack { .. } => Some(ValidityIssue::DeviceBypassed),
            Self::OutageAtStart { .. }
            | Self::StreamSilent { .. }
            | Self::StreamMissing { .. }
            | Self::ReceiverSilent { .. } => Some(ValidityIssue::LossUncounted),
            _ => None,
        }
    }

    /// What it is about, without the figures that change as a run goes on.
    pub fn topic(&self) -> (&'static str, i32) {
        match *self {
            Self::NotFaithful { cause, errno, .. } => (cause, errno),
            Self::Undelivered { errno } => (self.code(), errno),
            _ => (self.code(), 0),
        }
    }
}

impl Warnings {
    pub fn iter(&self) -> impl Iterator<Item = &Warning> {
        self.list.iter()
    }

    /// Adds those that are about something new.
    pub fn add_new<'a>(&mut self, warnings: impl Iterator<Item = &'a Warning>) {
        for warning in warnings {
            if self.iter().all(|known| known.topic() != warning.topic()) {
                self.list.push(warning.clone());
            }
        }
    }
}

impl From<Vec<Warning>> for Warnings {
    fn from(list: Vec<Warning>) -> Self {
        Self { list }
    }
}

impl Serialize for Warnings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Warnings", 2)?;
        fields.serialize_field("warnings", &Vec::from_iter(self.iter().map(Warning::to_string)))?;
        fields.serialize_field("warning_codes", &Vec::from_iter(self.iter().map(Warning::code)))?;
        fields.end()
    }
}

impl Serialize for OptionalWarning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("OptionalWarning", 2)?;
        if let Some(warning) = &self.0 {
            fields.serialize_field("warning", &warning.to_string())?;
            fields.serialize_field("warning_code", warning.code())?;
        }
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Warning {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(Self::Relayed)
    }
}

impl<'de> Deserialize<'de> for OptionalWarning {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Fields {
            warning: Option<Warning>,
        }
        Fields::deserialize(deserializer).map(|fields| Self(fields.warning))
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    use super::*;

    /// A variant that is renamed leaves its old code in the manual, so this holds the codes still too.
    #[test]
    fn the_manual_lists_exactly_these_codes() {
        let rows = include_str!("../../docs/warnings.md").lines().filter_map(|line| line.strip_prefix("| `"));
        let listed: Vec<_> = rows.filter_map(|row| row.split('`').next()).collect();
        let codes: Vec<_> =
            Warning::VARIANTS.iter().copied().filter(|code| !["relayed", "elsewhere"].contains(code)).collect();
        assert_eq!(listed, codes);
    }

    #[test]
    fn json_has_the_text_and_the_code() {
        let json = serde_json::json!(Warnings::from(vec![Warning::IndexJumps { line: 7 }]));
        assert_eq!(json["warning_codes"][0], "index_jumps");
        assert!(json["warnings"][0].as_str().unwrap().contains("line 7"));
    }
}
