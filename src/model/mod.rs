//! Traffic models: each says when bursts begin and how long they are.

mod lanes;
mod limits;
mod math;
mod onoff;
mod period;
mod population;
mod random;

use serde::Serialize;

pub(crate) use lanes::Lanes;
pub(crate) use limits::Limit;
pub use limits::SettingError;
pub(crate) use onoff::{MAX_BURST, MAX_SOURCES};
pub use onoff::{OffLaw, OnOff};
pub(crate) use random::Key;

use crate::schedule::Offer;

/// Any of the traffic models.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "model", rename_all = "lowercase")]
pub(crate) enum Model {
    OnOff(OnOff),
}

impl Model {
    /// The long-run share of slots that it fills.
    pub fn load(&self) -> f64 {
        match self {
            Self::OnOff(model) => model.load,
        }
    }

    /// The Hurst parameter that it is set to.
    pub fn hurst(&self) -> Option<f64> {
        match self {
            Self::OnOff(model) => Some(model.hurst),
        }
    }

    /// The mean number of bursts that begin in a slot, which sizes the slices.
    pub fn bursts_per_slot(&self) -> f64 {
        match self {
            Self::OnOff(model) => model.load / model.burst,
        }
    }

    /// The number of sources whose state it keeps.
    pub fn source_count(&self) -> u32 {
        match self {
            Self::OnOff(model) => model.sources,
        }
    }

    /// Starts one worker's share of its sources.
    pub fn start(&self, share: Share) -> Box<dyn Sources> {
        match self {
            Self::OnOff(model) => model.population(share),
        }
    }
}

/// Which of a stream's sources one worker draws, and from when.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub key: Key,
    pub first_slot: u64,
    pub worker: usize,
    pub workers: usize,
    pub lanes: Lanes,
}

/// Running sources. What all workers offer together must not depend on the number of workers or on
/// where slices end.
pub(crate) trait Sources: Send {
    /// Offers the bursts that begin in the next slice. Slices are never empty and leave no gap.
    fn draw(&mut self, offer: &mut Offer<'_>);
}
