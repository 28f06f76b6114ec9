//! The load and the train length, which every model that is a single process has.

use serde::Serialize;

use super::settings::ModelSettings;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Trains {
    pub load: f64,
    /// The cells of each arrival, which leave back to back.
    pub train: u64,
}

impl Trains {
    pub const MAX_CELLS: u64 = 1_000_000;

    /// The mean number of slots from one arrival to the next.
    pub(super) fn gap(self) -> f64 {
        (self.train as f64 / self.load).min(1e200)
    }

    pub(super) fn configure(settings: &ModelSettings, previous: Option<Self>, load: f64) -> Self {
        Self { load, train: settings.train.or(previous.map(|trains| trains.train)).unwrap_or(1) }
    }
}
