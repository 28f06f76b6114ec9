//! A warning of any group, and what it means for a result.

use serde::{Deserialize, Serialize};

use super::kinds::{
    EstimateWarning, ExperimentWarning, FileWarning, PathWarning, ReceiveWarning, SendWarning, SetupWarning,
};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Warning {
    Setup(SetupWarning),
    Send(SendWarning),
    Receive(ReceiveWarning),
    Path(PathWarning),
    Experiment(ExperimentWarning),
    File(FileWarning),
    Estimate(EstimateWarning),
    /// A warning of the port with this name.
    AtPort {
        port: String,
        warning: Box<Warning>,
    },
    Remote(RemoteWarning),
}

/// A warning of a receiver on another host. That receiver may be of another version, so the warning comes in words.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RemoteWarning {
    pub code: String,
    #[serde(rename = "doubt")]
    pub validity_issue: Option<ValidityIssue>,
    pub words: String,
}

/// Why the loss that was counted need not be the device's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ValidityIssue {
    /// The tester's host lost traffic or could not check its timing, so the device may be better than the count.
    #[serde(rename = "host_lost_cells")]
    HostFault,
    /// The traffic need not have crossed the device at all.
    DeviceBypassed,
    /// Some loss could not be counted, so the device may be worse than the count.
    LossUncounted,
}

/// What a warning is about, without the figures that change as a run goes on. A log has each topic once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Topic {
    pub code: String,
    pub errno: Option<i32>,
}

impl Warning {
    pub fn code(&self) -> &str {
        match self {
            Self::Setup(warning) => warning.into(),
            Self::Send(warning) => warning.into(),
            Self::Receive(warning) => warning.into(),
            Self::Path(warning) => warning.into(),
            Self::Experiment(warning) => warning.into(),
            Self::File(warning) => warning.into(),
            Self::Estimate(warning) => warning.code(),
            Self::AtPort { warning, .. } => warning.code(),
            Self::Remote(warning) => &warning.code,
        }
    }

    /// A copy of the warning that names its port, if the port has a name.
    pub fn at_port(&self, name: Option<&str>) -> Self {
        name.map_or_else(|| self.clone(), |port| Self::AtPort { port: port.into(), warning: Box::new(self.clone()) })
    }

    /// Whether this warns that nothing arrived, even if it is a port's or a remote receiver's warning.
    pub fn is_nothing_arrived(&self) -> bool {
        self.code() == Self::Path(PathWarning::NothingArrived).code()
    }

    pub fn is_fit_too_mild(&self) -> bool {
        matches!(self, Self::File(FileWarning::FitLosesLess { .. }))
    }

    pub fn is_outage(&self) -> bool {
        self.code() == Self::Path(PathWarning::Outage { count: 0, longest_seconds: 0.0, goes_on: false }).code()
    }

    /// Why this warning makes the counted loss unreliable, if it does. Drops in the sending host are not among these
    /// issues, since they make a run not faithful.
    pub fn validity_issue(&self) -> Option<ValidityIssue> {
        use {PathWarning as Path, ReceiveWarning as Receive, SetupWarning as Setup};
        match self {
            Self::Receive(
                Receive::ReceiveBufferOverflowed { .. }
                | Receive::ReceivePortDown { .. }
                | Receive::ReceivePortDropped { .. },
            )
            | Self::Send(SendWarning::TimingUnchecked) => Some(ValidityIssue::HostFault),
            Self::Setup(Setup::TargetIsThisHost { .. } | Setup::SameLowerDevice { .. })
            | Self::Path(Path::Flooded { .. } | Path::LoopedBack { .. }) => Some(ValidityIssue::DeviceBypassed),
            Self::Path(Path::OutageAtStart { .. } | Path::StreamSilent { .. } | Path::StreamMissing { .. })
            | Self::Receive(Receive::ReceiverSilent { .. }) => Some(ValidityIssue::LossUncounted),
            Self::AtPort { warning, .. } => warning.validity_issue(),
            Self::Remote(warning) => warning.validity_issue,
            _ => None,
        }
    }

    pub fn topic(&self) -> Topic {
        match self {
            Self::AtPort { warning, .. } => warning.topic(),
            Self::Send(SendWarning::Undelivered { errno }) => Topic { code: self.code().into(), errno: Some(*errno) },
            _ => Topic { code: self.code().into(), errno: None },
        }
    }
}

impl EstimateWarning {
    pub fn code(&self) -> &'static str {
        if let Self::Relayed(_) = self { "relayed" } else { self.into() }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use strum::VariantNames;

    use super::*;

    /// A variant that is renamed leaves its old code in the manual, so this test also keeps the codes from changing.
    #[test]
    fn the_manual_lists_exactly_these_codes() {
        let rows = include_str!("../../docs/warnings.md").lines().filter_map(|line| line.strip_prefix("| `"));
        let listed: BTreeSet<_> = rows.filter_map(|row| row.split('`').next()).collect();
        let groups = [
            SetupWarning::VARIANTS,
            SendWarning::VARIANTS,
            ReceiveWarning::VARIANTS,
            PathWarning::VARIANTS,
            ExperimentWarning::VARIANTS,
            FileWarning::VARIANTS,
            EstimateWarning::VARIANTS,
        ];
        assert_eq!(listed, groups.concat().into_iter().filter(|&code| code != "relayed").collect());
    }
}
