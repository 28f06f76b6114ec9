//! What `search`, `probe` and `benchmark` share: the way to a real device and back.

use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::Failure;
use super::report_files::ReportFlags;
use crate::config::{
    self, DeviceFlags, Flags, OutputFlags, PacingFlags, ReceiveFlags, RunConfig, TrafficFlags, WatchFlags,
};
use crate::engine::Sockets;
use crate::report::{Provenance, Record};
use crate::schedule::LinkKind;

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(super) struct DeviceSettings {
    /// A TOML config; flags beat it
    config: Option<PathBuf>,
    /// Print JSON: each trial, and the summary last
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    pacing: PacingFlags,
    #[command(flatten)]
    receive: ReceiveFlags,
    #[command(flatten)]
    pub files: ReportFlags,
}

impl DeviceSettings {
    pub fn load(&self, traffic: TrafficFlags, device: DeviceFlags) -> Result<(RunConfig, Provenance), Failure> {
        let flags = Flags {
            traffic,
            output: self.output.clone(),
            pacing: self.pacing.clone(),
            receive: self.receive.clone(),
            watch: WatchFlags::unwatched(),
            device,
        };
        let config = RunConfig::load(self.config.as_deref(), &flags, config::random_seed())?;
        let provenance = self.files.prepare(self.config.as_deref(), &config)?;
        Ok((config, provenance))
    }

    /// As JSON, or as `text` puts it.
    pub fn print(
        &self,
        kind: LinkKind,
        result: &impl Serialize,
        provenance: &Provenance,
        text: impl FnOnce() -> String,
    ) -> Result<(), Failure> {
        #[derive(Serialize)]
        struct Summary<'a, T> {
            #[serde(flatten)]
            result: &'a T,
            #[serde(flatten)]
            provenance: &'a Provenance,
        }
        super::print(if self.json { Record::Summary.line_for(kind, &Summary { result, provenance }) } else { text() })
    }
}

/// Refuses settings with which trials of a real device cannot work, and says in words what they would be made on.
pub(super) fn check_path(command: &str, config: &RunConfig) -> Result<String, Failure> {
    if config.first().pacing.start_at.is_some() {
        return Err(Failure::Usage(format!("a {command} makes many runs, so it takes no start_at")));
    } else if config.has_target() && !config.listens() {
        return Err(Failure::Usage(format!(
            "a {command} needs its traffic to come back: add --receive, or --remote-receiver for one on another host"
        )));
    }
    Ok(format!("{} to {}", config.link.name, Sockets::survey(config)?.destination()))
}
