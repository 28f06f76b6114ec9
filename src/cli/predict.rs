//! `burstline predict`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;

use super::ending::{Judging, rendered};
use super::job::JobFlag;
use super::output_file::OutputFile;
use super::{Failure, progress};
use crate::config::setting::values::whole;
use crate::config::{self, DeviceFlags, Flags, PredictionConfig, Subject, TrafficFlags};
use crate::engine::cluster::Ranks;
use crate::experiment::{self, agree};

use crate::queueing::Method;
use crate::report::{InWords, PredictionReport, Report};

/// Predict loss and delay: of the schedule in one queue, along a path, or under priority
#[derive(Args)]
#[command(
    after_help = "For one queue, --buffer and --load take lists, such as 10,100,1000. The default duration is 60s."
)]
pub(super) struct Predict {
    /// A TOML config, or the set-up of a path or a priority queue; flags beat it
    config: Option<PathBuf>,
    /// Run this many seeds, from --seed on, and give intervals [default: 1]
    #[arg(long, value_name = "N")]
    replications: Option<String>,
    /// For a path, bursts or cells; for a priority queue, exact, ta or eta [default: the first]
    #[arg(long)]
    method: Option<String>,
    /// Also write a self-contained page with the curves
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print JSON: progress each second, and the summary last
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    device: DeviceFlags,
    #[command(flatten)]
    traffic: TrafficFlags,
    #[command(flatten)]
    job: JobFlag,
}

impl Predict {
    pub fn execute(self) -> Result<(), Failure> {
        let Some((report, _)) = self.job.share(|ranks| self.work(ranks))? else { return Ok(()) };
        let written = self.report.as_deref().map(|path| OutputFile::write(path, &report.page().html(false)));
        let printed = super::print(rendered(&report, self.json));
        Judging::NotAsked.end(&report.conclusion(), written.into_iter().chain([printed]))
    }

    /// Only rank 0 has a result.
    fn work(&self, ranks: Option<&Ranks>) -> Result<Option<PredictionReport>, Failure> {
        let leads = ranks.is_none_or(|ranks| ranks.place().0 == 0);
        let load = |seed| self.load(seed, leads);
        let agreed = ranks.map_or_else(|| load(config::random_seed()).map(Some), |ranks| agree(ranks, load))?;
        let Some((config, replications)) = agreed else { return Ok(None) };
        if !leads {
            experiment::predict(&config, replications, ranks, &|_| ControlFlow::Continue(()))?;
            return Ok(None);
        }
        for warning in &config.warnings {
            tracing::warn!("{}", warning.in_words(config.run.kind().into()));
        }
        let slots = config.work().saturating_mul(replications);
        let (cases, elapsed_seconds) = progress::follow(slots, self.json, self.report.is_some(), |progress| {
            experiment::predict(&config, replications, ranks, progress)
        })?;
        Ok(Some(PredictionReport { config, replications, cases: cases?, elapsed_seconds }))
    }

    fn load(&self, seed: u64, writes: bool) -> Result<(PredictionConfig, u64), Failure> {
        let flags = Flags { traffic: self.traffic.clone(), device: self.device.clone(), ..Flags::default() };
        let config = PredictionConfig::load(self.config.as_deref(), &flags, &self.method, seed, self.report.is_some())?;
        let replications =
            config::read_flag("replications", self.replications.as_deref(), whole(1..=100_000))?.unwrap_or(1);
        if replications > 1 && matches!(&config.subject, Subject::Priority(queue, Method::Eta(_)) if queue.voice_first)
        {
            return Err(Failure::Usage(
                "--replications: eta with priority is worked out, not drawn, so every seed gives the same".into(),
            ));
        }
        OutputFile::check_report(
            self.report.as_deref().filter(|_| writes),
            self.config.as_deref().into_iter().chain(config.run.files()),
        )?;
        Ok((config, replications))
    }
}
