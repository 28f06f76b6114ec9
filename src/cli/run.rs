//! `burstline run`.

use std::sync::Arc;

use clap::Args;

use super::Failure;
use super::ending::Judging;
use super::job::{ChannelFor, JobFlag};
use super::report_files::ReportFlags;
use super::settings::RunSettings;
use super::status_lines::{StatusFlags, StatusLines};
use crate::config;
use crate::config::setting::values::loss_target;
use crate::control::{SendService, Supervisor};
use crate::engine::{Engine, RunOptions};

use crate::report::{Report, run_text};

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
        if self.job.is_set() && config.senders().count() > 1 {
            return Err(Failure::Usage(
                "ranks draw the schedule of one port: leave out --mpi, and use --threads".into(),
            ));
        }
        let provenance = self.files.prepare(source.path.as_deref(), &config)?;
        let workers = config.senders().next().map(channel).transpose()?.flatten();
        let lines = StatusLines::new(&self.status, config.slots().is_some())?;
        let mut engine = Engine::new(&config);
        let mut open = engine.open(config.clone())?;
        let mut supervisor = Supervisor::new(&config.control)?;
        let survey = open.survey();
        survey.warnings.extend(supervisor.warning.clone());
        let destination = survey.destination();
        tracing::info!("sending {} to {destination} with seed {}", config.link.name, config.seed);
        for sender in &survey.senders {
            let port = sender.name.as_ref().map(|name| format!("at {name}, ")).unwrap_or_default();
            tracing::info!("{port}{}", sender.burst_rate);
        }
        supervisor.log(config.kind().into(), &survey.all_warnings());

        let (run, completion) = engine.start(open, RunOptions { workers, logs_arrivals: false })?;
        if let Some(time) = config.pacing.start_at {
            tracing::info!("waiting until {time}");
        }
        let service = Arc::new(SendService::new(run, source, destination, max_loss));
        let (summary, printed) = lines.follow(supervisor, &service, completion, None, run_text::status_line)?;
        let written = self.files.write(|| service.report(&summary, &provenance), || summary.csv());
        let judging = if self.strict || max_loss.is_some() { Judging::Run } else { Judging::NotAsked };
        judging.end(&summary.conclusion(), written.into_iter().chain([printed]))
    }
}
