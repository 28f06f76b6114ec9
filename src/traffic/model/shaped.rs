//! The models `fgn` and `farima`: a Gaussian process with long-range dependence sets the gaps or the rate.
//!
//! The two models differ only in the process, so [`Shaped`] does the work of both.

use std::sync::{Arc, OnceLock};

use rand::RngExt;
use serde::Serialize;

use super::arrivals::{Gaps, on_one_worker, rates};
use super::interface::{Basics, Configurable, Share, Sources, TrafficModel};
use super::process::{Endless, Family, Gaussian, Marginal, Quantiles};
use super::settings::DEFAULT_RATES;
use super::trains::Trains;
use super::{Conflict, Key, ModelSettings};
use crate::schedule::{LinkRate, Span};

/// The shortest gap, in slots. The link shows nothing finer, and this bounds the cells that a slice holds.
const LEAST_GAP: f64 = 1.0 / 8.0;

pub(crate) type Farima = Shaped<true>;
pub(crate) type Fgn = Shaped<false>;

/// Each sample of the process is mapped to the distribution `marginal`, and gives a gap or a rate.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Shaped<const IS_FARIMA: bool> {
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
    #[serde(skip)]
    pub(super) quantile_cache: QuantileCache,
}

/// The table of a model's marginal, which its clones share. It takes longer to build than a short run does to draw.
#[derive(Clone, Default)]
pub(super) struct QuantileCache(Arc<OnceLock<Quantiles>>);

/// What each sample of the process sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "drive", rename_all = "lowercase")]
pub(crate) enum Drive {
    Gaps,
    Rate { step: Span },
}

impl<const IS_FARIMA: bool> Configurable for Shaped<IS_FARIMA> {
    const KEYS: &[&str] = if IS_FARIMA {
        &[
            "hurst",
            "load",
            "drive",
            "step",
            "marginal",
            "cv",
            "tail",
            "percentiles",
            "levels",
            "reach",
            "train",
            "ar",
            "ma",
        ]
    } else {
        &["hurst", "load", "drive", "step", "marginal", "cv", "tail", "percentiles", "levels", "reach", "train"]
    };

    fn configure(settings: &ModelSettings, old: Option<&Self>, basics: Basics) -> Result<Self, Conflict> {
        let old_step = old.and_then(|old| if let Drive::Rate { step } = old.drive { Some(step) } else { None });
        let (drive, usual) = if settings.drive.map_or(old_step.is_some(), |drive| drive == "rate") {
            (Drive::Rate { step: settings.step(old_step, basics.link)? }, DEFAULT_RATES)
        } else if settings.step.is_some() {
            return Err(Conflict::StepWithGaps);
        } else {
            (Drive::Gaps, Marginal::Exponential)
        };
        Ok(Self {
            process: Gaussian {
                family: if IS_FARIMA { Family::Farima } else { Family::Fgn },
                hurst: basics.hurst,
                arma: settings.arma(&old.map(|old| old.process.arma.clone()).unwrap_or_default())?,
            },
            trains: Trains::configure(settings, old.map(|old| old.trains), basics.load),
            drive,
            marginal: settings.marginal(old.map_or(usual, |old| old.marginal.clone()))?,
            reach: settings.reach.or(old.and_then(|old| old.reach)),
            link: basics.link,
            quantile_cache: QuantileCache::default(),
        })
    }
}

impl<const IS_FARIMA: bool> TrafficModel for Shaped<IS_FARIMA> {
    fn load(&self) -> f64 {
        self.trains.load
    }

    fn hurst(&self) -> Option<f64> {
        Some(self.process.hurst)
    }

    fn steadying_key(&self) -> Option<&'static str> {
        Some("reach")
    }

    fn starts_at_an_arrival(&self) -> bool {
        self.drive == Drive::Gaps
    }

    /// Gaps can stay far below their mean for long, so slices of them are kept short at any load.
    fn work_per_slot(&self) -> f64 {
        self.trains.gap().recip() + if self.drive == Drive::Gaps { 0.02 } else { self.slots_per_sample().recip() }
    }

    fn start(&self, share: Share) -> Box<dyn Sources> {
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
}

impl<const IS_FARIMA: bool> Shaped<IS_FARIMA> {
    /// For a process that drives the rate: the cells that leave in each step, if the stream has the link to itself.
    pub(super) fn cells_per_step(&self, quantiles: Quantiles, key: Key) -> impl Iterator<Item = f64> + use<IS_FARIMA> {
        let mut spread = rates(self.trains, self.slots_per_sample(), self.levels(quantiles, key));
        let mut queue = 0u64;
        std::iter::from_fn(move || {
            let (slots, cells) = spread.next_stretch()?;
            let waiting = queue.saturating_add(cells);
            queue = waiting.saturating_sub(slots);
            Some((waiting - queue) as f64)
        })
    }

    pub(super) fn quantiles(&self) -> Quantiles {
        let least = if self.drive == Drive::Gaps { LEAST_GAP / self.trains.gap() } else { 0.0 };
        self.quantile_cache.0.get_or_init(|| self.marginal.quantiles(least)).clone()
    }

    fn slots_per_sample(&self) -> f64 {
        match self.drive {
            Drive::Gaps => self.trains.gap(),
            Drive::Rate { step } => self.link.slots_in(step),
        }
    }

    /// Samples of the process, mapped to the marginal distribution, which has mean 1.
    fn levels(&self, quantiles: Quantiles, key: Key) -> impl FnMut() -> f64 + use<IS_FARIMA> {
        let reach = self.reach.map(|reach| self.link.slots_in(reach) / self.slots_per_sample());
        let mut process = Endless::new(&self.process, reach, key);
        move || quantiles.at(process.sample())
    }
}

/// The table follows from the model's other fields, so it tells no two models apart.
impl PartialEq for QuantileCache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::fmt::Debug for QuantileCache {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("QuantileCache")
    }
}
