//! `burstline search`.

use std::ops::ControlFlow;

use clap::{Args, ValueEnum};

use super::device::{DeviceSettings, check_path};
use super::{Failure, probe};
use crate::config::setting::values;
use crate::config::setting::values::{span_or_seconds, whole, within};
use crate::config::{self, DeviceFlags, RunConfig, TrafficFlags};
use crate::experiment;
use crate::experiment::{LongRunPlan, RealDevice, SearchPlan, SimulatedDevice, TestBed, TrialRunner};
use crate::queueing::Device;
use crate::report::{Subject, text};
use crate::schedule::Span;

pub(super) const NO_LOSS_IN_THE_LONG_RUN: &str =
    "--max-loss 0: random traffic loses something in the long run, so give a ratio above 0, such as 0.001";

/// Find the highest load that keeps loss within a target, in the model or in the real device
#[derive(Args)]
#[command(
    after_help = "Each trial has the same seed, and lasts --duration, which is 60s by default. With --long-run, many short windows of different seeds are tried, and --duration only limits their length."
)]
pub(super) struct Search {
    /// What to try the loads on [default: device if there is a target, and model if not]
    #[arg(long, value_enum, ignore_case = true)]
    against: Option<Against>,
    /// Find the load for endless traffic, with a 95% interval, in place of one seed's
    #[arg(long)]
    long_run: bool,
    /// The windows of traffic that a long-run search tries at each load; more give a narrower interval [default: 12]
    #[arg(long, value_name = "N", requires = "long_run")]
    windows: Option<String>,
    /// The highest loss ratio that passes; 0 is RFC 2544's
    #[arg(long, value_name = "RATIO", default_value = "0.001")]
    max_loss: String,
    /// The first and highest load to try
    #[arg(long, value_name = "SHARE", default_value = "0.99")]
    max_load: String,
    /// Stop when the loads that pass and fail are this close
    #[arg(long, value_name = "SHARE", default_value = "0.005", conflicts_with = "long_run")]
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
        let mut traffic = self.traffic.clone();
        let window_limit = if self.long_run { read_length(traffic.take_duration())? } else { None };
        let (config, provenance) = self.settings.load(traffic, self.device.clone(), &[])?;
        let model = self.model(&config)?;
        let plan = SearchPlan {
            against: if model.is_some() { Subject::Model } else { Subject::Device },
            max_loss: config::read_flag("max_loss", Some(&self.max_loss), values::loss_target)?.unwrap_or_default(),
            max_load: config::read_flag("max_load", Some(&self.max_load), values::load)?.unwrap_or_default(),
            resolution: config::read_flag("resolution", Some(&self.resolution), within(1e-6..=0.5))?
                .unwrap_or_default(),
        };
        let long_run = self.long_run.then(|| self.plan_long_run(&config, plan, window_limit)).transpose()?;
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
        let mut bed: Box<dyn TestBed> = match model {
            Some(device) => Box::new(SimulatedDevice {
                device,
                tuning: config.generator.tuning(1),
                progress: &|_| ControlFlow::Continue(()),
            }),
            None => Box::new(RealDevice::new(&config, &interrupted)),
        };

        let expected_trials = match long_run {
            Some(plan) => 3 * plan.windows as u32 + if config.device.is_none() { probe::USUAL_TRIALS } else { 0 },
            None => 1 + (plan.max_load / plan.resolution).log2().ceil().max(0.0) as u32,
        };
        let mut observer = self.settings.observer(unit, expected_trials);
        let runner = TrialRunner::new(bed.as_mut(), retries, &mut observer);
        if let Some(plan) = long_run {
            let result = experiment::search_long_run(runner, &config, plan, &interrupted)?;
            drop(observer);
            self.settings.end(&result, &provenance, || result.page(&subject, &provenance), || result.csv())
        } else {
            let result = experiment::search(runner, &config.clone().bounded(), plan)?;
            drop(observer);
            self.settings.end(&result, &provenance, || result.page(&subject, &provenance), || result.csv())
        }
    }

    fn plan_long_run(
        &self,
        config: &RunConfig,
        plan: SearchPlan,
        longest_counted: Option<Span>,
    ) -> Result<LongRunPlan, Failure> {
        if plan.max_loss == 0.0 {
            return Err(Failure::Usage(NO_LOSS_IN_THE_LONG_RUN.into()));
        } else if config.files().next().is_some() {
            return Err(Failure::Usage(
                "a replay has no long run: search the config that `fit` makes of its file, or use `benchmark --like`"
                    .into(),
            ));
        }
        let windows = read_windows(self.windows.as_deref())?.unwrap_or(LongRunPlan::USUAL_WINDOWS);
        Ok(LongRunPlan {
            against: plan.against,
            max_loss: plan.max_loss,
            max_load: plan.max_load,
            windows,
            longest_counted,
        })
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

/// Reads `--duration`, where it is the length of a trial and not a setting of the run.
pub(super) fn read_length(text: Option<String>) -> Result<Option<Span>, Failure> {
    Ok(config::read_flag("duration", text.as_deref(), span_or_seconds(Span::millis(100)..=Span::seconds(3600)))?)
}

/// Fewer windows than the usual number would say too little of their own error.
pub(super) fn read_windows(text: Option<&str>) -> Result<Option<usize>, Failure> {
    Ok(config::read_flag("windows", text, whole(LongRunPlan::USUAL_WINDOWS..=10_000))?)
}
