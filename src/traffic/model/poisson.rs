//! Poisson arrivals: random traffic with no long-range dependence, to compare a test with.

use rand::RngExt;
use rand_distr::Exp1;
use serde::Serialize;

use super::arrivals::{Gaps, on_one_worker};
use super::conflict::Conflict;
use super::interface::{Basics, Configurable, Share, Sources, TrafficModel};
use super::settings::ModelSettings;
use super::trains::Trains;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Poisson(pub Trains);

impl Configurable for Poisson {
    const KEYS: &[&str] = &["load", "train"];

    fn configure(settings: &ModelSettings, previous: Option<&Self>, basics: Basics) -> Result<Self, Conflict> {
        Ok(Self(Trains::configure(settings, previous.map(|model| model.0), basics.load)))
    }
}

impl TrafficModel for Poisson {
    fn load(&self) -> f64 {
        self.0.load
    }

    fn work_per_slot(&self) -> f64 {
        self.0.gap().recip()
    }

    fn start(&self, share: Share) -> Box<dyn Sources> {
        let mut rng = share.key.rng();
        let mean = self.0.gap();
        let mut gap = move || mean * rng.sample::<f64, _>(Exp1);
        on_one_worker(share, || Gaps::new(gap(), self.0.train, gap))
    }
}
