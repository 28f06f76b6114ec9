//! Why a run or a trial says nothing of the device.

use std::sync::Arc;

use super::diagnosis::Diagnosis;
use super::{InWords, Unit};
use crate::warning::{ReceiveWarning, ValidityIssue, Warning};

#[derive(Clone, Debug)]
pub(crate) enum VoidReason {
    Interrupted,
    NotFaithful(Arc<Diagnosis>),
    /// The run was faithful, but even its small errors carried the loss across a target of 0.
    TimingDecidedLoss,
    /// A warning with a [`ValidityIssue`].
    Warning(Warning),
    NothingSent,
    /// Traffic was sent, and none has arrived or been given up for lost.
    NothingArrivedYet,
    /// Nothing arrived at any port.
    DeadPath,
}

impl VoidReason {
    /// The first of the warnings that makes the counted loss unreliable.
    pub fn among<'a>(mut warnings: impl Iterator<Item = &'a Warning>) -> Option<Self> {
        warnings.find(|warning| warning.validity_issue().is_some()).cloned().map(Self::Warning)
    }

    /// The reason, if nothing arrived at some port. `received` is what arrived at all ports together.
    pub fn of_dead_path<'a>(mut warnings: impl Iterator<Item = &'a Warning>, received: u64) -> Option<Self> {
        let warning = warnings.find(|warning| warning.is_nothing_arrived())?;
        Some(if received == 0 { Self::DeadPath } else { Self::Warning(warning.clone()) })
    }

    /// Whether nothing arrived at some port.
    pub fn is_dead_path(&self) -> bool {
        matches!(self, Self::DeadPath) || matches!(self, Self::Warning(warning) if warning.is_nothing_arrived())
    }

    /// Whether the cause is in the cabling or the addresses, so that no other load would fare better.
    pub fn is_bad_path(&self) -> bool {
        self.is_dead_path()
            || matches!(self, Self::Warning(warning) if warning.validity_issue() == Some(ValidityIssue::DeviceBypassed))
    }
}

impl InWords for VoidReason {
    fn in_words(&self, unit: Unit) -> String {
        match self {
            Self::Interrupted => "it was interrupted".into(),
            Self::NotFaithful(diagnosis) => format!("it was not faithful: {}", diagnosis.in_words(unit)),
            Self::TimingDecidedLoss => {
                format!("it was not faithful: timing errors decided whether the device's queue loses a {unit}")
            }
            Self::Warning(Warning::Receive(ReceiveWarning::ReceiveBufferOverflowed { .. })) => {
                format!("the receiving host dropped {}", unit.plural())
            }
            Self::Warning(warning) => warning.in_words(unit),
            Self::NothingSent => format!("no {unit} was sent"),
            Self::NothingArrivedYet => format!("no {unit} has arrived so far"),
            Self::DeadPath => format!("no {unit} arrived: the path is dead"),
        }
    }
}
