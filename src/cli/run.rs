//! `burstline run`.

use std::sync::Arc;

use clap::Args;

use super::Failure;
use super::job::{ChannelFor, JobFlag};
use super::report_files::ReportFlags;
use super::settings::RunSettings;
use super::status_lines::{StatusFlags, StatusLines};
use crate::config;
use crate::config::setting::values::loss_target;
use crate::control::{SendService, Supervisor};
use crate::engine::{Run as LiveRun, RunOptions, Sockets, Threads};
use crate::report::naming::reword;
use crate::report::{NotPassed, VoidReason, run_text};

/// Send traffic, and measure what comes back
#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    settings: RunSettings,
    #[command(flatten)]
    status: StatusFlags,
    /// Exit with status 3 if the run was not faithful, sent nothing, or cannot be believed for another reason
    #[arg(long, help_heading = None::<&str>)]
    strict: bool,
    /// Exit with status 4 if the loss ratio is above this, such as 0 or 0.1%; with 3 if the run cannot be believed
    #[arg(long, value_name = "RATIO", help_heading = None::<&str>)]
    max_loss: Option<String>,
    #[command(flatten)]
    files: ReportFlags,
    #[command(flatten)]
    job: JobFlag,
}

impl Run {
    pub fn execute(self) -> Result<(), Failure> {
        self.job.lead(|channel| self.send(channel)).map(drop)
    }

    fn send(&self, channel: ChannelFor<'_>) -> Result<(), Failure> {
        let (config, source) = self.settings.load()?;
        let max_loss = config::read_flag("max_loss", self.max_loss.as_deref(), loss_target)?;
        if max_loss.is_some() && config.has_target() && !config.listens() {
            return Err(Failure::Usage(
                "--max-loss needs the traffic to come back: add --receive, or give it to `burstline receive`".into(),
            ));
        }
        if self.job.is_set() && config.senders.len() > 1 {
            return Err(Failure::Usage(
                "ranks draw the schedule of one port: leave out --mpi, and use --threads".into(),
            ));
        }
        let provenance = self.files.prepare(source.path.as_deref(), &config)?;
        let workers = channel(config.first())?;
        let lines = StatusLines::new(&self.status, config.slots().is_some())?;
        let mut sockets = Sockets::open(&config)?;
        let mut supervisor = Supervisor::new(&config.first().control)?;
        sockets.survey.warnings.extend(supervisor.warning.clone());
        let destination = sockets.survey.destination();
        tracing::info!("sending {} to {destination} with seed {}", config.link.name, config.first().traffic.seed);
        for sender in &sockets.survey.senders {
            let port = sender.name.as_ref().map(|name| format!("at {name}, ")).unwrap_or_default();
            tracing::info!("{port}{}", sender.burst_rate);
        }
        supervisor.log(Some(config.kind()), &sockets.survey.all_warnings());

        let start_at = config.first().pacing.start_at;
        let threads = Threads::new();
        let run = LiveRun::start(config, sockets, RunOptions { workers, logs_arrivals: false }, &threads)?;
        if let Some(time) = start_at {
            tracing::info!("waiting until {time}");
        }
        let service = Arc::new(SendService::new(run, source, destination));
        let summary =
            lines.follow(supervisor, &service, threads.completion(), None, run_text::status_line, run_text::summary)?;
        self.files.write(|| service.report(&summary, &provenance), || summary.csv())?;
        if let Some(not_passed) = max_loss.and_then(|max_loss| NotPassed::of_run(&summary, max_loss)) {
            return Err(Failure::not_passed(&not_passed, Some(summary.link_kind)));
        }
        match summary.void().filter(|_| self.strict) {
            Some(VoidReason::NotFaithful(_)) => Err(Failure::Void("the run was not faithful".into())),
            Some(reason) => {
                Err(Failure::Void(reword(summary.link_kind, &format!("the run cannot be believed: {reason}"))))
            }
            None => Ok(()),
        }
    }
}
