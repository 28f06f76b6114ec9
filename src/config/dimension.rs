//! What `dimension` is given: the traffic, and either the service or the buffer of a queue.

use std::path::Path;

use super::{Flags, RunConfig, device, keys};
use crate::config::setting::{ConfigError, Table};

/// The half of a queue that is known.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Given {
    /// A share of the link's rate.
    Service(f64),
    Buffer {
        size: u64,
        is_in_bytes: bool,
    },
}

impl Given {
    /// Reads the config and the flags. If the flags give half a queue, the config's `[device]` is left aside.
    pub fn load(path: Option<&Path>, flags: &Flags, seed: u64) -> Result<(RunConfig, Self), ConfigError> {
        let mut file = super::read_file(path)?;
        let in_file = file.take_table("device")?;
        let mut of_flags = Table::default();
        flags.device.apply(&mut of_flags);
        let has_flag = of_flags.entry("service").or(of_flags.entry("buffer")).is_some();
        let table = if has_flag { of_flags } else { in_file };
        keys::DEVICE.check(&table)?;

        let run = RunConfig::read(file, &Flags { device: Default::default(), ..flags.clone() }, seed)?;
        let limits = run.device_limits();
        match (device::read_service(&table, &limits)?, device::read_buffer(&table, &limits)?) {
            (Some(service), None) => Ok((run, Self::Service(service))),
            (None, Some((size, is_in_bytes))) => Ok((run, Self::Buffer { size, is_in_bytes })),
            _ => Err(ConfigError::inconsistent(
                "give either --service, to find the buffer, or --buffer, to find the rate. With both, `predict` finds the loss",
            )),
        }
    }
}
