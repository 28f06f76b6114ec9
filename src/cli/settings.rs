//! The arguments that `run` and `check` share.

use std::path::PathBuf;

use clap::Args;

use crate::config::setting::ConfigError;
use crate::config::{
    self, DeviceFlags, Flags, OutputFlags, PacingFlags, ReceiveFlags, RunConfig, TrafficFlags, WatchFlags,
};
use crate::control::ConfigSource;

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(super) struct RunSettings {
    /// A TOML config; flags beat it
    config: Option<PathBuf>,
    #[command(flatten)]
    traffic: TrafficFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    pacing: PacingFlags,
    #[command(flatten)]
    receive: ReceiveFlags,
    #[command(flatten)]
    watch: WatchFlags,
    #[command(flatten)]
    device: DeviceFlags,
}

impl RunSettings {
    pub fn load(&self) -> Result<(RunConfig, ConfigSource), ConfigError> {
        let flags = Flags {
            traffic: self.traffic.clone(),
            output: self.output.clone(),
            pacing: self.pacing.clone(),
            receive: self.receive.clone(),
            watch: self.watch.clone(),
            device: self.device.clone(),
        };
        Ok((
            RunConfig::load(self.config.as_deref(), &flags, config::random_seed())?,
            ConfigSource { path: self.config.clone(), flags },
        ))
    }
}
