//! What warnings and missing estimates are made of.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// What keeps frames from reaching a receiver. In words, it follows the interface's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PortFault {
    #[strum(to_string = "went down")]
    Down,
    #[strum(to_string = "lost its carrier")]
    NoCarrier,
    #[strum(to_string = "was removed")]
    Removed,
    #[strum(to_string = "lost the address that is listened on")]
    AddressRemoved,
}

/// How cells came with a wrong header. In words, it follows "came".
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
pub(crate) enum Misrouting {
    #[strum(to_string = "with another VPI or VCI than the rest of their stream")]
    OtherConnection,
    #[strum(to_string = "with another MPLS label than the rest of their stream")]
    OtherLabel,
    #[strum(to_string = "on the connection of another stream")]
    Merged,
    #[strum(to_string = "on a VCI below 32, which is reserved")]
    Reserved,
    #[strum(to_string = "with the payload type of OAM or resource management")]
    Management,
}

/// The ways to estimate H, by their names in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Estimator {
    Wavelet,
    WhittleFgn,
    WhittleFarima,
    LocalWhittle,
    VarianceTime,
    RescaledRange,
}

/// Why there is no estimate of H.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum NoEstimate {
    #[error("the series is too short")]
    TooShort,
    #[error("the series is constant")]
    Constant,
    #[error("the rate is constant or periodic nearly all the time")]
    MostlyConstant,
    #[error("H reads under 0.05, so the rate is periodic, or evens itself out at once")]
    Periodic,
    #[error("a few bursts outweigh all the rest, and leave every H open: take a longer series, or finer bins")]
    TooFewBursts,
    #[error("too few scales vary")]
    TooFewScales,
    #[error("the search ran into its limit of {0}")]
    AtLimit(f64),
    #[error("each port has its own")]
    SeveralPorts,
    /// The words of a receiver on another host.
    #[error("{0}")]
    Relayed(String),
}

impl Serialize for NoEstimate {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for NoEstimate {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(Self::Relayed)
    }
}
