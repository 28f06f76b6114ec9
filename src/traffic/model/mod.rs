//! Traffic models: each says when bursts begin and how long they are.
//!
//! A model is one file that implements the two traits in `interface.rs`, and one line in `registry.rs`.

mod alternating;
mod arrivals;
mod cbr;
mod conflict;
mod cycle;
mod fit;
mod interface;
mod lanes;
mod likeness;
mod limits;
mod math;
mod mginf;
mod off_law;
mod onoff;
mod period;
#[cfg(target_arch = "x86_64")]
mod period_avx512;
#[cfg(all(test, target_arch = "x86_64"))]
mod period_avx512_tests;
mod poisson;
mod population;
pub(crate) mod process;
mod random;
mod registry;
mod replay;
mod settings;
mod shaped;
mod trains;

pub(crate) use alternating::{Alternating, Law, Switching};
pub(crate) use conflict::Conflict;
pub(crate) use fit::{Fitted, SEEDS as FIT_SEEDS, loses_much_less};
pub(crate) use interface::{Share, Sources};
pub(crate) use lanes::Lanes;
pub(crate) use likeness::{AtScale, IdealQueue, SCALES as FIT_SCALES, TrafficStats};
pub(crate) use limits::Limit;
pub use limits::SettingError;
pub use off_law::OffLaw;
pub use onoff::OnOff;
pub(crate) use onoff::{MAX_BURST, MAX_SOURCES};
pub(crate) use poisson::Poisson;
pub(crate) use random::Key;
pub(crate) use registry::{Kind, Model, ModelUpdate};
pub(crate) use replay::{Arrival, Content, Recording, Replay, ReplayOptions};
pub(crate) use settings::ModelSettings;
pub(crate) use trains::Trains;

/// The index of the Pareto tail that gives this Hurst parameter.
pub(crate) fn tail_index(hurst: f64) -> f64 {
    3.0 - 2.0 * hurst
}
