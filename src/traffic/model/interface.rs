//! What a traffic model must provide.

use std::path::Path;

use super::conflict::Conflict;
use super::lanes::Lanes;
use super::random::Key;
use super::settings::ModelSettings;
use crate::schedule::{LinkRate, Offer};

/// How a model is made from the keys of a config.
pub(crate) trait Configurable: Sized {
    /// The config keys that the model takes. It is never given any other.
    const KEYS: &[&str];

    /// `previous` is the stream's model until now, if that is of the same kind. A key that is not in `settings` keeps
    /// its value from there, or else gets its default.
    fn configure(settings: &ModelSettings, previous: Option<&Self>, basics: Basics) -> Result<Self, Conflict>;
}

/// What a stream keeps when it changes from one kind of model to another, with the new settings already applied.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Basics {
    pub load: f64,
    pub hurst: f64,
    pub link: LinkRate,
}

/// A model with its settings.
pub(crate) trait TrafficModel {
    /// The long-run share of slots that the model fills.
    fn load(&self) -> f64;

    /// The mean number of bursts that begin in a slot, or of random draws that cost as much. It sizes the slices.
    fn work_per_slot(&self) -> f64;

    /// Starts one worker's share of the model's sources.
    fn start(&self, share: Share) -> Box<dyn Sources>;

    /// The Hurst parameter that the model is set to.
    fn hurst(&self) -> Option<f64> {
        None
    }

    /// The model's key, if it has one, that keeps the load of a run near its setting by limiting the longest busy
    /// spells.
    fn steadying_key(&self) -> Option<&'static str> {
        None
    }

    /// Whether a seed begins at a typical arrival, and not at a typical moment. Busy spells have more arrivals, so such
    /// seeds begin in one more often than a long run is in one.
    fn starts_at_an_arrival(&self) -> bool {
        false
    }

    /// The number of sources or customers whose state the model keeps.
    fn source_count(&self) -> u32 {
        0
    }

    /// The number of slots in which the model offers cells, if it ever ends.
    fn length(&self) -> Option<u64> {
        None
    }

    /// The file that the model was read from. Only worker 0 can draw such a model.
    fn file(&self) -> Option<&Path> {
        None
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
