//! The keys of the transport `udp`.

use super::configurable::Configurable;
use crate::config::setting::packet_values::dscp;
use crate::config::setting::values::{endpoint, truth, whole};
use crate::config::setting::{ConfigError, Expected, Table};
use crate::os::net::{Endpoint, validate_target};
use crate::os::transport::udp::Udp;

impl Configurable for Udp {
    const KEYS: &[&str] = &["target", "allow_public_target", "bind", "dscp", "ttl", "segmentation"];

    fn read(table: &Table) -> Result<Self, ConfigError> {
        let allow_public_target = table.read("allow_public_target", truth)?.unwrap_or(false);
        let target = read_target(table, allow_public_target)?;
        let read_bind = |text: &str| {
            let bind = endpoint(text)?;
            match bind.literal().zip(target.as_ref().and_then(Endpoint::literal)) {
                Some((bind, target)) if bind.is_ipv4() != target.is_ipv4() => {
                    Err("of the target's family: both IPv4 or both IPv6".into())
                }
                _ => Ok(bind),
            }
        };
        Ok(Self {
            bind: table.read("bind", read_bind)?,
            target,
            allow_public_target,
            dscp: table.read("dscp", dscp)?.unwrap_or(0),
            ttl: table.read("ttl", whole(1..=255))?,
            segmentation: table.read("segmentation", truth)?.unwrap_or(true),
            stream_targets: Vec::new(),
        })
    }

    fn read_stream(&mut self, stream: &Table) -> Result<(), ConfigError> {
        self.stream_targets.push(read_target(stream, self.allow_public_target)?);
        Ok(())
    }

    fn keep_only_stream(&mut self, index: usize) {
        self.stream_targets = vec![self.stream_targets.swap_remove(index)];
    }
}

fn read_target(table: &Table, allow_public: bool) -> Result<Option<Endpoint>, ConfigError> {
    table.read("target", |text: &str| {
        let target = endpoint(text)
            .map_err(|expected| Expected(format!("{expected}; a MAC address is for the transports raw and xdp")))?;
        if let Some(address) = target.literal() {
            validate_target(address, allow_public)?;
        }
        Ok(target)
    })
}
