//! The ON/OFF model of Nikolaidis, Cooper, Perumalla and Fujimoto, "Time-Parallel Generation of
//! Self-Similar ATM Traffic".
//!
//! N independent sources each send at link rate for a Pareto time with mean B and tail index
//! 3 − 2H, then rest for a time with mean B(N/U − 1), so that together they fill a share U of the
//! slots. Each starts in equilibrium.

use serde::{Serialize, Serializer};

use super::cycle::Cycle;
use super::interface::{Basics, Configurable, Share, Sources, TrafficModel};
use super::limits::{Limit, SettingError};
use super::period::{Geometric, Pareto};
use super::population::Population;
use super::{Conflict, Key, ModelSettings};
use crate::OffLaw;

/// The most sources on one link, which keeps their state to about 20 MB.
pub(crate) const MAX_SOURCES: u32 = 1_000_000;
/// The largest `max_burst`.
pub(crate) const MAX_BURST: u64 = 1_000_000_000_000_000;

/// Many ON/OFF sources with heavy-tailed bursts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OnOff {
    pub(crate) hurst: f64,
    pub(crate) load: f64,
    pub(crate) burst: f64,
    pub(crate) sources: u32,
    pub(crate) max_burst: Option<u64>,
    pub(crate) off: OffLaw,
}

impl Default for OnOff {
    /// The paper's experiment, with H = 0.8.
    fn default() -> Self {
        Self { hurst: 0.8, load: 0.2, burst: 10.0, sources: 500, max_burst: None, off: OffLaw::Geometric }
    }
}

impl OnOff {
    /// `sources` sources that together fill the share `load` of the slots, in bursts of `burst` cells
    /// on average.
    ///
    /// # Errors
    /// Unless 0.5 < `hurst` < 1, 0 < `load` < 1, 1 < `burst` ≤ 10^6 and 1 ≤ `sources` ≤ 10^6.
    pub fn new(hurst: f64, load: f64, burst: f64, sources: u32) -> Result<Self, SettingError> {
        if !(1..=MAX_SOURCES).contains(&sources) {
            return Err(SettingError {
                setting: "sources",
                allowed: format!("a whole number from 1 to {MAX_SOURCES}"),
            });
        }
        let hurst = Limit::HURST.check(hurst)?;
        let load = Limit::LOAD.check(load)?;
        let burst = Limit::BURST.check(burst)?;
        Ok(Self { hurst, load, burst, sources, ..Self::default() })
    }

    /// Cuts bursts at `cells` and keeps their mean. Self-similarity ends above that scale.
    ///
    /// # Errors
    /// Unless `cells` is above the mean burst and at most 10^15.
    pub fn with_max_burst(self, cells: u64) -> Result<Self, SettingError> {
        if cells as f64 <= self.burst || cells > MAX_BURST {
            let allowed = format!("a whole number above burst ({}) and at most {MAX_BURST}", self.burst);
            return Err(SettingError { setting: "max_burst", allowed });
        }
        Ok(Self { max_burst: Some(cells), ..self })
    }

    /// Draws OFF periods from `off`.
    #[must_use]
    pub fn with_off_law(self, off: OffLaw) -> Self {
        Self { off, ..self }
    }

    /// Serialises the model as the keys of a config. A derived `Serialize` would be part of the library's interface.
    pub(super) fn write_keys<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Keys {
            hurst: f64,
            load: f64,
            burst: f64,
            sources: u32,
            #[serde(skip_serializing_if = "Option::is_none")]
            max_burst: Option<u64>,
            off_law: &'static str,
        }
        let Self { hurst, load, burst, sources, max_burst, off } = *self;
        Keys { hurst, load, burst, sources, max_burst, off_law: off.name() }.serialize(serializer)
    }

    /// The bursts of one source as (start, cells), one after another without end.
    pub(crate) fn bursts(&self, stream: Key, source: u32) -> Box<dyn Iterator<Item = (u64, u64)>> {
        match self.off {
            OffLaw::Geometric => Box::new(self.geometric_cycle().bursts(stream, source)),
            OffLaw::Pareto => Box::new(self.pareto_cycle().bursts(stream, source)),
        }
    }

    fn geometric_cycle(&self) -> Cycle<Geometric> {
        self.cycle(Geometric::new(self.mean_off()))
    }

    fn pareto_cycle(&self) -> Cycle<Pareto> {
        // Unbounded OFF periods would keep the long memory that `max_burst` is there to end.
        let most = self.max_burst.map(|cells| (self.mean_off() * (cells as f64 / self.burst)).ceil());
        self.cycle(Pareto::new(self.alpha(), self.mean_off(), most))
    }

    fn cycle<Off>(&self, off: Off) -> Cycle<Off> {
        let on = Pareto::new(self.alpha(), self.burst, self.max_burst.map(|cells| cells as f64));
        Cycle { on, off, share_on: self.load / f64::from(self.sources) }
    }

    fn alpha(&self) -> f64 {
        super::tail_index(self.hurst)
    }

    /// The mean OFF period, in slots. The paper prints B(1 − U/N), which does not give load U. The bound keeps a tiny
    /// load finite.
    fn mean_off(&self) -> f64 {
        (self.burst * (f64::from(self.sources) - self.load) / self.load).min(1e200)
    }
}

impl Configurable for OnOff {
    const KEYS: &[&str] = &["hurst", "load", "burst", "sources", "max_burst", "off_law"];

    fn configure(settings: &ModelSettings, previous: Option<&Self>, basics: Basics) -> Result<Self, Conflict> {
        let old = previous.copied().unwrap_or_default();
        let unbounded = Self {
            hurst: basics.hurst,
            load: basics.load,
            burst: settings.burst.unwrap_or(old.burst),
            sources: settings.sources.unwrap_or(old.sources),
            max_burst: None,
            off: settings.off_law.unwrap_or(old.off),
        };
        let Some(max_burst) = settings.max_burst.or(old.max_burst) else { return Ok(unbounded) };
        let key = if settings.max_burst.is_some() { "max_burst" } else { "burst" };
        unbounded.with_max_burst(max_burst).map_err(|error| Conflict::OutOfRange { key, error })
    }
}

impl TrafficModel for OnOff {
    fn load(&self) -> f64 {
        self.load
    }

    fn hurst(&self) -> Option<f64> {
        Some(self.hurst)
    }

    fn steadying_key(&self) -> Option<&'static str> {
        Some("max_burst")
    }

    fn source_count(&self) -> u32 {
        self.sources
    }

    fn work_per_slot(&self) -> f64 {
        self.load / self.burst
    }

    fn start(&self, share: Share) -> Box<dyn Sources> {
        let work = self.work_per_slot();
        match self.off {
            OffLaw::Geometric => Box::new(Population::new(self.geometric_cycle(), self.sources, work, share)),
            OffLaw::Pareto => Box::new(Population::new(self.pareto_cycle(), self.sources, work, share)),
        }
    }
}
