//! `burstline predict`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::job::JobFlag;
use super::output_file::OutputFile;
use super::{Failure, progress};
use crate::config::setting::values::whole;
use crate::config::{self, DeviceFlags, Flags, PredictionConfig, Subject, TrafficFlags};
use crate::engine::cluster::Ranks;
use crate::experiment::{self, agree};
use crate::humanize;
use crate::queueing::{Aggregate, Method};
use crate::report::{Predicted, Record, text};
use crate::warning::Warnings;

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

#[derive(Serialize)]
struct Summary<'a> {
    seed: u64,
    slots: u64,
    replications: u64,
    elapsed_seconds: f64,
    approximate: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    aggregate: Option<Aggregate>,
    #[serde(flatten)]
    first: &'a Predicted,
    #[serde(skip_serializing_if = "Option::is_none")]
    cases: Option<&'a [Predicted]>,
    #[serde(flatten)]
    warnings: Warnings,
}

/// The config, the number of replications, their results and the seconds that they took.
type Finished = (PredictionConfig, u64, Vec<Predicted>, f64);

impl Predict {
    pub fn execute(self) -> Result<(), Failure> {
        let Some(((config, replications, cases, elapsed_seconds), _)) = self.job.share(|ranks| self.work(ranks))?
        else {
            return Ok(());
        };
        let slots = config.traffic.end().unwrap_or_default();
        let seed = config.traffic.seed;
        let kind = config.traffic.kind();
        let aggregate = config.aggregate();
        let seeds =
            if replications > 1 { format!("each of {replications} seeds from {seed}") } else { format!("seed {seed}") };
        let covered = format!(
            "{} slots ({}), with {seeds}",
            humanize::count(slots),
            humanize::time(config.traffic.link.rate.seconds(slots))
        );
        let approximate = aggregate.map(|Aggregate { ron, ton, toff, batch, toff2 }| {
            format!("one source stands for all: Ron {ron:.4}, Ton {ton:.4}, Toff {toff:.4}, batch {batch:.4}, Toff2 {toff2:.4}")
        });
        if let Some(path) = &self.report {
            let notes = [
                config.warnings.iter().map(ToString::to_string).collect(),
                Vec::from_iter(approximate.iter().map(|how| format!("this is approximate; {how}"))),
            ]
            .concat();
            OutputFile::write(path, &Predicted::page(&cases, kind, &covered, &notes).html(false))?;
        }
        super::print(if self.json {
            let first = &cases[0];
            let cases = matches!(config.subject, Subject::Queue(..)).then_some(&cases[..]);
            let warnings = config.warnings.clone().into();
            let approximate = aggregate.is_some();
            Record::Summary.line_for(
                kind,
                &Summary { seed, slots, replications, elapsed_seconds, approximate, aggregate, first, cases, warnings },
            )
        } else {
            text::row("covered", covered)
                + &approximate.map(|how| text::row("APPROXIMATE", how)).unwrap_or_default()
                + &Predicted::text(&cases, kind)
        })
    }

    /// Only rank 0 has a result.
    fn work(&self, ranks: Option<&Ranks>) -> Result<Option<Finished>, Failure> {
        let leads = ranks.is_none_or(|ranks| ranks.place().0 == 0);
        let load = |seed| self.load(seed, leads);
        let agreed = ranks.map_or_else(|| load(config::random_seed()).map(Some), |ranks| agree(ranks, load))?;
        let Some((config, replications)) = agreed else { return Ok(None) };
        if !leads {
            experiment::predict(&config, replications, ranks, &|_| ControlFlow::Continue(()))?;
            return Ok(None);
        }
        for warning in &config.warnings {
            tracing::warn!("{warning}");
        }
        let slots = config.work().saturating_mul(replications);
        let (cases, seconds) = progress::follow(slots, self.json, self.report.is_some(), |progress| {
            experiment::predict(&config, replications, ranks, progress)
        })?;
        Ok(Some((config, replications, cases?, seconds)))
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
            self.config.as_deref().into_iter().chain(config.traffic.files()),
        )?;
        Ok((config, replications))
    }
}
