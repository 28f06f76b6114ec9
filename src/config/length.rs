//! How long a run lasts.

use serde::Serialize;

use super::MAX_SLOTS;
use crate::config::setting::values::{span_or_seconds, whole};
use crate::config::setting::{ConfigError, Table};
use crate::schedule::{LinkRate, Span};

/// Flattened into a config, a length is the key `duration` or the key `slots`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Length {
    Duration(Span),
    Slots(u64),
}

impl Length {
    pub(super) fn read(top: &Table, link: LinkRate) -> Result<Option<Self>, ConfigError> {
        if let Some(slots) = top.entry("duration").and(top.entry("slots")) {
            return Err(slots.error("give duration or slots, not both"));
        }
        let duration = top.read("duration", span_or_seconds(Span::NANOSECOND..=Span::CENTURY))?;
        let slots = top.read("slots", whole(1..=link.slots_covering(Span::CENTURY).min(MAX_SLOTS)))?;
        Ok(duration.map(Self::Duration).or(slots.map(Self::Slots)))
    }

    pub fn slots_on(self, link: LinkRate) -> u64 {
        match self {
            Self::Duration(duration) => link.slots_covering(duration),
            Self::Slots(slots) => slots,
        }
    }
}
