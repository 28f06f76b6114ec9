//! Settings that are each in range but do not go together.

use super::limits::SettingError;
use super::process::BadDistribution;
use crate::schedule::Span;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Conflict {
    #[error("the model {model} has no {key}; it is a setting of {}", owners.join(", "))]
    ForeignKey { key: &'static str, model: &'static str, owners: Vec<&'static str> },
    /// The range of a setting depends on the others, and `key` is the one that the user has just set.
    #[error("{error}")]
    OutOfRange { key: &'static str, error: SettingError },
    #[error("replay needs a file, which only a [[stream]] or --file can name")]
    NeedsFile,
    #[error("only a replay has recorded sizes: give another size, such as imix")]
    SizesAreRecorded,
    #[error("gaps have no step: it goes with drive = \"rate\"")]
    StepWithGaps,
    #[error("step must be at least a slot, which is {slot}")]
    StepTooShort { slot: Span },
    #[error("the {marginal} marginal has no {key}: set marginal to {owners}")]
    NotOfMarginal { key: &'static str, marginal: &'static str, owners: &'static str },
    #[error(transparent)]
    BadDistribution(#[from] BadDistribution),
    #[error("the streams' loads sum to {load:.3}, and must sum to less than 1")]
    LinkOverfilled { load: f64 },
    #[error("the streams have {sources} sources and mean customers, and may have {limit} in all")]
    TooManySources { sources: u32, limit: u32 },
}

impl Conflict {
    /// The key that an error should point to.
    pub fn key(&self) -> &'static str {
        match self {
            Self::ForeignKey { key, .. } | Self::OutOfRange { key, .. } | Self::NotOfMarginal { key, .. } => key,
            Self::BadDistribution(error) => error.key,
            Self::NeedsFile | Self::SizesAreRecorded => "model",
            Self::StepWithGaps | Self::StepTooShort { .. } => "step",
            Self::LinkOverfilled { .. } => "load",
            Self::TooManySources { .. } => "sources",
        }
    }
}

impl From<SettingError> for Conflict {
    fn from(error: SettingError) -> Self {
        Self::OutOfRange { key: error.setting, error }
    }
}
