//! `burstline search`.

use std::ops::ControlFlow;

use clap::{Args, ValueEnum};
use indicatif::ProgressBar;

use super::device::{DeviceSettings, check_path};
use super::{Failure, progress};
use crate::config::setting::values;
use crate::config::setting::values::{whole, within};
use crate::config::{self, DeviceFlags, RunConfig, TrafficFlags};
use crate::experiment;
use crate::experiment::{RealDevice, SearchPlan, SimulatedDevice, TestBed, TrialRunner};
use crate::queueing::Device;
use crate::report::{BenchmarkStage, Subject, Trial, text};

/// Find the highest load that keeps loss within a target, in the model or in the real device
#[derive(Args)]
#[command(after_help = "Each trial has the same seed, and lasts --duration, which is 60s by default.")]
pub(super) struct Search {
    /// What to try the loads on [default: device if there is a target, and model if not]
    #[arg(long, value_enum, ignore_case = true)]
    against: Option<Against>,
    /// The highest loss ratio that passes; 0 is RFC 2544's
    #[arg(long, value_name = "RATIO", default_value = "0.001")]
    max_loss: String,
    /// The first and highest load to try
    #[arg(long, value_name = "SHARE", default_value = "0.99")]
    max_load: String,
    /// Stop when the loads that pass and fail are this close
    #[arg(long, value_name = "SHARE", default_value = "0.005")]
    resolution: String,
    /// Times to make a void trial again
    #[arg(long, value_name = "N", default_value = "2")]
    retries: String,
    #[command(flatten)]
    settings: DeviceSettings,
    #[command(flatten)]
    device: DeviceFlags,
    #[command(flatten)]
    traffic: TrafficFlags,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Against {
    /// The queue that --service and --buffer describe; nothing is sent
    Model,
    /// Whatever is between --target and --receive
    Device,
}

impl Search {
    pub fn execute(self) -> Result<(), Failure> {
        let (config, provenance) = self.settings.load(self.traffic.clone(), self.device.clone())?;
        let config = config.bounded();
        let model = self.model(&config)?;
        let plan = SearchPlan {
            against: if model.is_some() { Subject::Model } else { Subject::Device },
            max_loss: config::read_flag("max_loss", Some(&self.max_loss), values::loss_target)?.unwrap_or_default(),
            max_load: config::read_flag("max_load", Some(&self.max_load), values::load)?.unwrap_or_default(),
            resolution: config::read_flag("resolution", Some(&self.resolution), within(1e-6..=0.5))?
                .unwrap_or_default(),
        };
        let retries = config::read_flag("retries", Some(&self.retries), whole(0..=100))?.unwrap_or_default();
        let unit = config.kind().into();
        let subject = match model {
            Some(device) => {
                format!(
                    "an ideal queue of {} at {} of {}",
                    text::buffer(device, unit),
                    device.service,
                    config.link.name
                )
            }
            None => check_path("search", &config)?,
        };
        let interrupted = super::interruption(model.is_none())?;
        let bar =
            if self.settings.json || model.is_none() { ProgressBar::hidden() } else { progress::bar(config.slots()) };
        let show_progress = |slots| {
            bar.inc(slots);
            ControlFlow::Continue(())
        };
        let mut bed: Box<dyn TestBed> = match model {
            Some(device) => {
                Box::new(SimulatedDevice { device, tuning: config.generator.tuning(1), progress: &show_progress })
            }
            None => Box::new(RealDevice::new(&config, &interrupted)),
        };

        let mut show_trial = self.settings.observer(unit);
        let mut observer = |trial: &Trial, stage: Option<&BenchmarkStage>| {
            bar.reset();
            bar.suspend(|| show_trial(trial, stage))
        };
        let result = experiment::search(TrialRunner::new(bed.as_mut(), retries, &mut observer), &config, plan);
        bar.finish_and_clear();
        let result = result?;
        self.settings.end(&result, &provenance, || result.page(&subject, &provenance), || result.csv())
    }

    /// The queue to try the loads on, or `None` for the real device.
    fn model(&self, config: &RunConfig) -> Result<Option<Device>, Failure> {
        let refuse = |problem: &str| Err(Failure::Usage(problem.into()));
        let has_target = config.has_target();
        let receives = config.listens();
        match self.against.unwrap_or(if has_target || receives { Against::Device } else { Against::Model }) {
            _ if config.ports.iter().any(|port| !port.changes.is_empty()) => {
                refuse("a search sets the load itself, so it takes no [[change]]")
            }
            Against::Device if has_target && receives => Ok(None),
            Against::Device => {
                refuse("a search of the device needs a --target, and a --receive where its traffic comes back")
            }
            Against::Model if config.device.is_some() => Ok(config.device),
            Against::Model => {
                refuse("name the model, as in --service 0.5 --buffer 100, or the device, with --target and --receive")
            }
        }
    }
}
