//! The keys of the transport `raw`.

use std::net::{IpAddr, SocketAddr};

use super::configurable::Configurable;
use crate::config::setting::values::{truth, whole};
use crate::config::setting::{ConfigError, Expected, Table};
use crate::dataplane::wire::Mac;
use crate::os::net::{DISCARD_PORT, validate_target};
use crate::os::transport::raw::{Raw, Target};

impl Configurable for Raw {
    const KEYS: &[&str] =
        &["target", "allow_public_target", "source_mac", "vlan", "vlan_priority", "ttl", "segmentation"];

    fn read(table: &Table) -> Result<Self, ConfigError> {
        let allow_public_target = table.read("allow_public_target", truth)?.unwrap_or(false);
        Ok(Self {
            target: read_target(table, allow_public_target)?,
            allow_public_target,
            source_mac: table.read("source_mac", mac)?,
            vlan: table.read("vlan", whole(0..=4094))?,
            vlan_priority: table.read("vlan_priority", whole(0..=7))?,
            ttl: table.read("ttl", whole(1..=255))?,
            segmentation: table.read("segmentation", truth)?.unwrap_or(false),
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

fn read_target(table: &Table, allow_public: bool) -> Result<Option<Target>, ConfigError> {
    table.read("target", |text: &str| match text.parse::<IpAddr>() {
        Ok(address) => {
            validate_target(SocketAddr::new(address, DISCARD_PORT), allow_public)?;
            Ok(Target::Neighbour(address.to_canonical()))
        }
        Err(_) => mac(text)
            .map(Target::Mac)
            .map_err(|expected| Expected(format!("{expected}, or a router's IP address with no port"))),
    })
}

fn mac(text: &str) -> Result<Mac, Expected> {
    Mac::parse(text).ok_or("a MAC address, such as 02:00:00:00:00:02, for this transport".into())
}
