//! What the library offers beyond the schedule: configs, estimates of H and predicted loss.

use std::ops::ControlFlow;
use std::path::Path;

use crate::config::setting::ConfigError;
use crate::config::{self, Flags, RunConfig};
use crate::experiment::through_queues;
use crate::queueing::Device;
use crate::stats::{Analysis, ratio};
use crate::traffic::pipeline::{Schedule, ScheduleError};
use crate::warning::NoEstimate;

/// The traffic that a config describes: its link, its streams with their models, and its timed changes.
///
/// ```
/// let scenario = burstline::Scenario::from_toml("duration = '1s'\n[[stream]]\nmodel = 'cbr'\nload = 0.5")?;
/// let loss = scenario.predict_loss(0.4, 100)?;
/// assert!((loss - 0.2).abs() < 0.001);
/// # Ok::<(), burstline::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario(RunConfig);

/// The Hurst parameter of a series, by the wavelet method.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct HurstEstimate {
    /// The most likely value.
    pub estimate: f64,
    /// The lower end of the 95% interval.
    pub low: f64,
    /// The upper end of that interval.
    pub high: f64,
}

/// Why a config cannot be loaded, or a figure cannot be had. It displays the cause.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Cause>);

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error(transparent)]
    Config(ConfigError),
    #[error(transparent)]
    Schedule(ScheduleError),
    #[error("there is no estimate: {0}")]
    NoEstimate(NoEstimate),
    #[error("value {0} of the series is not a finite number")]
    NotFinite(usize),
    #[error("service must be from {} to 1, and buffer from 1 to {}", Device::LEAST_SERVICE, Device::MAX_BUFFER)]
    BadQueue,
}

impl Scenario {
    /// Reads a config file, as the program does. If it has no `seed`, one is drawn at random.
    ///
    /// # Errors
    /// If the file cannot be read or is not a valid config, or if several of its ports send.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::of(RunConfig::load(Some(path.as_ref()), &Flags::default(), config::random_seed()))
    }

    /// The same for the text of a config.
    ///
    /// # Errors
    /// If it is not a valid config, or if several of its ports send.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Self::of(RunConfig::from_text(text, config::random_seed()))
    }

    fn of(run: Result<RunConfig, ConfigError>) -> Result<Self, Error> {
        let run = run.map_err(Cause::Config)?;
        Ok(Self(run.of_port_alone(run.choose_sender(None).map_err(Cause::Config)?.id)))
    }

    /// The seed, which repeats the traffic if it is put in the config.
    pub fn seed(&self) -> u64 {
        self.0.seed
    }

    /// The link's slots in a second. If its streams have a `size`, a slot is a byte of the line.
    pub fn slots_per_second(&self) -> f64 {
        self.0.link.rate.slots_per_second()
    }

    /// The length of the run, unless it goes on until it is stopped.
    pub fn slots(&self) -> Option<u64> {
        self.0.slots()
    }

    /// Which slots carry a cell: the very schedule that `burstline run` sends. It goes on past [`Self::slots`].
    ///
    /// # Errors
    /// If a thread cannot be started.
    pub fn schedule(&self) -> Result<Schedule, Error> {
        let traffic = self.0.choose_sender(None).map_err(Cause::Config)?.traffic();
        Ok(traffic.schedule(self.0.generator.tuning(1), None).map_err(Cause::Schedule)?)
    }

    /// The share of the cells that an ideal queue loses, if it holds `buffer` cells or packets and serves the share `service` of
    /// the link's rate. A scenario with no length counts as 60 s.
    ///
    /// # Errors
    /// Unless 10^-6 ≤ `service` ≤ 1 and 1 ≤ `buffer` ≤ 10^9, or if a thread cannot be started.
    pub fn predict_loss(&self, service: f64, buffer: u64) -> Result<f64, Error> {
        if !(Device::LEAST_SERVICE..=1.0).contains(&service) || !(1..=Device::MAX_BUFFER).contains(&buffer) {
            return Err(Cause::BadQueue.into());
        }
        // The scenario has one queue, wherever its streams are bound.
        let mut run = self.0.clone().bounded();
        for stream in &mut run.streams {
            stream.to = None;
        }
        let tuning = self.0.generator.tuning(1);
        let queues = through_queues(&run, &[Device::new(service, buffer)], tuning, &|_| ControlFlow::Continue(()))
            .map_err(Cause::Schedule)?;
        Ok(ratio(queues[0].lost() as f64, queues[0].offered as f64))
    }
}

/// Estimates H from the traffic in each of a few hundred or more equal steps of time, as `burstline analyze` does.
///
/// # Errors
/// If the series is too short, constant or periodic, or has a value that is not finite.
pub fn estimate_hurst(series: &[f64]) -> Result<HurstEstimate, Error> {
    if let Some(index) = series.iter().position(|value| !value.is_finite()) {
        return Err(Cause::NotFinite(index).into());
    }
    let found = Analysis::of(series, None).hurst;
    let hurst = found.hurst.ok_or(Cause::NoEstimate(found.hurst_reason.unwrap_or(NoEstimate::TooShort)))?;
    Ok(HurstEstimate { estimate: hurst.estimate, low: hurst.low, high: hurst.high })
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self(Box::new(cause))
    }
}
