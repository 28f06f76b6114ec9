//! Constant bit rate: evenly spaced cells, as iperf sends them.

use serde::Serialize;

use super::arrivals::{Gaps, on_one_worker};
use super::conflict::Conflict;
use super::interface::{Basics, Configurable, Share, Sources, TrafficModel};
use super::settings::ModelSettings;
use super::trains::Trains;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Cbr(pub Trains);

impl Configurable for Cbr {
    const KEYS: &[&str] = &["load", "train"];

    fn configure(settings: &ModelSettings, previous: Option<&Self>, basics: Basics) -> Result<Self, Conflict> {
        Ok(Self(Trains::configure(settings, previous.map(|model| model.0), basics.load)))
    }
}

impl TrafficModel for Cbr {
    fn load(&self) -> f64 {
        self.0.load
    }

    fn work_per_slot(&self) -> f64 {
        self.0.gap().recip()
    }

    fn start(&self, share: Share) -> Box<dyn Sources> {
        let gap = self.0.gap();
        // The first cell is in the first slot. Starting mid-slot keeps rounding from moving a later cell.
        on_one_worker(share, || Gaps::new(0.5, self.0.train, move || gap))
    }
}
