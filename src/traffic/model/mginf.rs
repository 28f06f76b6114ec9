//! The model `mginf`: the rate follows the number of customers in an M/G/∞ queue, whose stays are heavy-tailed.

use serde::Serialize;

use super::arrivals::{on_one_worker, rates};
use super::interface::{Basics, Configurable, TrafficModel};
use super::process::Occupancy;
use super::{Conflict, ModelSettings, Share, Sources, Trains};
use crate::schedule::{LinkRate, Span};

/// The rate in each step is in proportion to the occupancy.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct MgInf {
    #[serde(flatten)]
    pub process: Occupancy,
    #[serde(flatten)]
    pub trains: Trains,
    pub step: Span,
    #[serde(skip)]
    pub link: LinkRate,
}

impl Configurable for MgInf {
    const KEYS: &[&str] = &["hurst", "load", "lag1", "mean", "step", "train"];

    fn configure(settings: &ModelSettings, old: Option<&Self>, basics: Basics) -> Result<Self, Conflict> {
        Ok(Self {
            process: settings.occupancy(basics.hurst, old.map_or(Occupancy::DEFAULT, |old| old.process)),
            trains: Trains::configure(settings, old.map(|old| old.trains), basics.load),
            step: settings.step(old.map(|old| old.step), basics.link)?,
            link: basics.link,
        })
    }
}

impl TrafficModel for MgInf {
    fn load(&self) -> f64 {
        self.trains.load
    }

    fn hurst(&self) -> Option<f64> {
        Some(self.process.hurst)
    }

    fn source_count(&self) -> u32 {
        self.process.mean as u32
    }

    /// A sample costs up to a few hundred draws, and seldom more than the occupancy.
    fn work_per_slot(&self) -> f64 {
        self.trains.gap().recip() + (1.0 + self.process.mean.min(300.0)) / self.link.slots_in(self.step)
    }

    fn start(&self, share: Share) -> Box<dyn Sources> {
        on_one_worker(share, || {
            let mut servers = self.process.start(true, share.key);
            let mean = self.process.mean;
            rates(self.trains, self.link.slots_in(self.step), move || servers.sample() as f64 / mean)
        })
    }
}
