//! The keys of the transport `xdp`.

use super::configurable::Configurable;
use crate::config::setting::values::whole;
use crate::config::setting::{ConfigError, Table};
use crate::os::transport::raw::Raw;
use crate::os::transport::xdp::Xdp;

impl Configurable for Xdp {
    const KEYS: &[&str] = &["target", "allow_public_target", "source_mac", "vlan", "vlan_priority", "ttl", "queue"];

    fn read(table: &Table) -> Result<Self, ConfigError> {
        Ok(Self { frames: Raw::read(table)?, queue: table.read("queue", whole(0..=4095))?.unwrap_or(0) })
    }

    fn read_stream(&mut self, stream: &Table) -> Result<(), ConfigError> {
        self.frames.read_stream(stream)
    }

    fn keep_only_stream(&mut self, index: usize) {
        self.frames.keep_only_stream(index);
    }
}
