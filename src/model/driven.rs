//! The models in which a random process drives the link: M/G/∞, F-ARIMA and FGN.

use rand::RngExt;
use serde::Serialize;

use super::arrivals::{Gaps, Spread, Stretch, on_one_worker};
use super::process::{Endless, Gaussian, Marginal, Occupancy, Quantiles};
use super::{Key, Share, Sources, Trains};
use crate::schedule::{LinkRate, Span};

/// The shortest gap, in slots. The link shows nothing finer, and this bounds the cells that a slice holds.
const LEAST_GAP: f64 = 1.0 / 8.0;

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

/// A Gaussian process, with its marginal changed, gives the gaps or the rates.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Shaped {
    #[serde(flatten)]
    pub process: Gaussian,
    #[serde(flatten)]
    pub trains: Trains,
    #[serde(flatten)]
    pub drive: Drive,
    #[serde(flatten)]
    pub marginal: Marginal,
    /// The time beyond which dependence dies away.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reach: Option<Span>,
    #[serde(skip)]
    pub link: LinkRate,
}

/// What each sample of the process sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "drive", rename_all = "lowercase")]
pub(crate) enum Drive {
    Gaps,
    Rate { step: Span },
}

impl MgInf {
    /// A sample costs up to a few hundred draws, and seldom more than the occupancy.
    pub(super) fn work_per_slot(&self) -> f64 {
        self.trains.gap().recip() + (1.0 + self.process.mean.min(300.0)) / self.link.slots_in(self.step)
    }

    pub(super) fn sources(&self, share: Share) -> Box<dyn Sources> {
        on_one_worker(share, || {
            let (mut servers, mean) = (self.process.start(true, share.key), self.process.mean);
            rates(self.trains, self.link.slots_in(self.step), move || servers.sample() as f64 / mean)
        })
    }
}

impl Shaped {
    /// Gaps can stay far below their mean for long, so slices of them are kept short at any load.
    pub(super) fn work_per_slot(&self) -> f64 {
        self.trains.gap().recip() + if self.drive == Drive::Gaps { 0.02 } else { self.slots_per_sample().recip() }
    }

    pub(super) fn sources(&self, share: Share) -> Box<dyn Sources> {
        let width = self.slots_per_sample();
        if self.drive != Drive::Gaps {
            return on_one_worker(share, || rates(self.trains, width, self.levels(self.quantiles(), share.key)));
        }
        on_one_worker(share, || {
            let mut level = self.levels(self.quantiles(), share.key);
            let first = width * level() * share.key.child(0).rng().random::<f64>();
            Gaps::new(first, self.trains.train, move || width * level())
        })
    }

    /// Where it drives the rate: the cells that leave in each step, if it has the link to itself.
    pub(super) fn cells_per_step(&self, quantiles: Quantiles, key: Key) -> impl Iterator<Item = f64> + use<> {
        let (mut spread, mut queue) = (rates(self.trains, self.slots_per_sample(), self.levels(quantiles, key)), 0u64);
        std::iter::from_fn(move || {
            let (slots, cells) = spread.next_stretch()?;
            let waiting = queue.saturating_add(cells);
            queue = waiting.saturating_sub(slots);
            Some((waiting - queue) as f64)
        })
    }

    pub(super) fn quantiles(&self) -> Quantiles {
        self.marginal.quantiles(if self.drive == Drive::Gaps { LEAST_GAP / self.trains.gap() } else { 0.0 })
    }

    fn slots_per_sample(&self) -> f64 {
        match self.drive {
            Drive::Gaps => self.trains.gap(),
            Drive::Rate { step } => self.link.slots_in(step),
        }
    }

    /// Samples with mean 1.
    fn levels(&self, quantiles: Quantiles, key: Key) -> impl FnMut() -> f64 + use<> {
        let reach = self.reach.map(|reach| self.link.slots_in(reach) / self.slots_per_sample());
        let mut process = Endless::new(&self.process, reach, key);
        move || quantiles.at(process.sample())
    }
}

fn rates(trains: Trains, width: f64, mut level: impl FnMut() -> f64) -> Spread<impl Iterator<Item = Stretch>> {
    Spread::new(Stretch::steps(width, move |slots| slots as f64 * trains.load * level()), trains.train)
}
