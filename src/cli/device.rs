//! What `search`, `probe` and `benchmark` share: the settings and output of trials on a real device.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::Args;

use super::Failure;
use super::ending::Judging;
use super::report_files::ReportFlags;
use super::trial_display::TrialDisplay;
use crate::config::{
    self, DeviceFlags, Flags, OutputFlags, PacingFlags, ReceiveFlags, RunConfig, TrafficFlags, WatchFlags,
};
use crate::engine::Survey;
use crate::report::{BenchmarkStage, JsonObject, Page, Provenance, Record, Report, ToJson, Trial, Unit};

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(super) struct DeviceSettings {
    /// A TOML config; flags beat it
    config: Option<PathBuf>,
    /// Print JSON: each trial, and the summary last
    #[arg(long)]
    pub json: bool,
    /// Log each trial, in place of the progress bar that a terminal gets
    #[arg(long)]
    verbose: bool,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    pacing: PacingFlags,
    #[command(flatten)]
    receive: ReceiveFlags,
    #[command(flatten)]
    files: ReportFlags,
    /// Set if the trials were ended because nobody wants their result any more.
    #[arg(skip)]
    reader_is_gone: Cell<bool>,
}

impl DeviceSettings {
    /// Reads the settings. No report may replace the config, or any of the `other_inputs`.
    pub fn load(
        &self,
        traffic: TrafficFlags,
        device: DeviceFlags,
        other_inputs: &[&Path],
    ) -> Result<(RunConfig, Provenance), Failure> {
        let flags = Flags {
            traffic,
            output: self.output.clone(),
            pacing: self.pacing.clone(),
            receive: self.receive.clone(),
            watch: WatchFlags::unwatched(),
            device,
        };
        let config = RunConfig::load(self.config.as_deref(), &flags, config::random_seed())?;
        let provenance =
            self.files.prepare(self.config.as_deref().into_iter().chain(other_inputs.iter().copied()), &config)?;
        Ok((config, provenance))
    }

    /// Shows each trial as it is made, with any new warning: in JSON on standard output, or else on standard error.
    pub fn observer(
        &self,
        unit: Unit,
        expected_trials: u32,
    ) -> impl FnMut(&Trial, Option<&BenchmarkStage>) -> ControlFlow<()> {
        let mut display = TrialDisplay::new(unit, expected_trials, self.verbose || self.json);
        move |trial, stage| {
            display.warn_of(trial);
            if !self.json {
                display.show(trial, stage);
                return ControlFlow::Continue(());
            }
            let mut line = JsonObject::of(unit, trial);
            if let Some(stage) = stage {
                stage.write_json(&mut line);
            }
            let is_closed = matches!(super::print(Record::Interval.line(&line)), Err(Failure::PipeClosed));
            self.reader_is_gone.set(is_closed && !self.files.is_any_wanted());
            if self.reader_is_gone.get() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    /// Writes the result to its files and to standard output, and ends as its outcome says.
    pub fn end(
        &self,
        result: &impl Report,
        provenance: &Provenance,
        page: impl FnOnce() -> Page,
        csv: impl FnOnce() -> String,
    ) -> Result<(), Failure> {
        if self.reader_is_gone.get() {
            return Err(Failure::PipeClosed);
        }
        let written = self.files.write(page, csv);
        let printed = super::print(if self.json {
            let mut summary = result.json();
            summary.flatten(provenance);
            Record::Summary.line(&summary)
        } else {
            result.text()
        });
        Judging::Experiment.end(&result.conclusion(), written.into_iter().chain([printed]))
    }
}

/// Refuses settings with which trials of a real device cannot work, and says in words what they would be made on.
pub(super) fn check_path(command: &str, config: &RunConfig) -> Result<String, Failure> {
    if config.pacing.start_at.is_some() {
        return Err(Failure::Usage(format!("a {command} makes many runs, so it takes no start_at")));
    } else if config.has_target() && !config.listens() {
        return Err(Failure::Usage(format!(
            "a {command} needs its traffic to come back: add --receive, or --remote-receiver for one on another host"
        )));
    }
    Ok(format!("{} to {}", config.link.name, Survey::of(config)?.destination()))
}
