//! The list of transports, and what follows from it.

use std::net::SocketAddr;
use std::ops::Deref;

use serde::Serialize;

use super::configurable::Configurable;
use crate::config::setting::values::word;
use crate::config::setting::{ConfigError, Table};
use crate::os::net::Endpoint;
use crate::os::transport::udp::Udp;
use crate::os::transport::{self, TransportSettings};

/// A transport without its settings.
#[derive(Clone, Copy)]
struct Kind {
    name: &'static str,
    keys: &'static [&'static str],
    read: fn(&Table) -> Result<TransportConfig, ConfigError>,
}

/// Makes [`TransportConfig`] and every match on it from lines of the form `Variant(Type) = "name in a config"`.
macro_rules! register_transports {
    ($($variant:ident($type:ty) = $name:literal,)*) => {
        /// Any of the transports, with its settings and the methods of [`TransportSettings`].
        #[derive(Clone, Debug, PartialEq, Serialize)]
        #[serde(tag = "transport")]
        pub(crate) enum TransportConfig {
            $(#[serde(rename = $name)] $variant($type),)*
        }

        impl Deref for TransportConfig {
            type Target = dyn TransportSettings;

            fn deref(&self) -> &Self::Target {
                match self { $(Self::$variant(settings) => settings,)* }
            }
        }

        impl TransportConfig {
            /// Takes the table of the port's next stream, which may have a `target` of its own.
            pub fn read_stream(&mut self, stream: &Table) -> Result<(), ConfigError> {
                match self { $(Self::$variant(settings) => settings.read_stream(stream),)* }
            }

            pub fn keep_only_stream(&mut self, index: usize) {
                match self { $(Self::$variant(settings) => settings.keep_only_stream(index),)* }
            }
        }

        /// Every transport. The first is the default.
        const KINDS: &[Kind] = &[
            $(Kind { name: $name, keys: <$type>::KEYS, read: |table| <$type>::read(table).map(TransportConfig::$variant) },)*
        ];
    };
}

register_transports! {
    Udp(transport::udp::Udp) = "udp",
    Raw(transport::raw::Raw) = "raw",
    Xdp(transport::xdp::Xdp) = "xdp",
}

impl TransportConfig {
    #[cfg(test)]
    pub fn names() -> Vec<&'static str> {
        KINDS.iter().map(|kind| kind.name).collect()
    }

    /// The keys of every transport. Some come more than once.
    pub fn all_keys() -> impl Iterator<Item = &'static str> {
        KINDS.iter().flat_map(|kind| kind.keys).copied()
    }

    pub fn read(table: &Table) -> Result<Self, ConfigError> {
        let choices: Vec<_> = KINDS.iter().map(|kind| (kind.name, *kind)).collect();
        let chosen = table.read("transport", word(&choices))?.unwrap_or(KINDS[0]);
        for key in Self::all_keys().filter(|key| !chosen.keys.contains(key)) {
            if let Some(entry) = table.entry(key) {
                let owners: Vec<_> =
                    KINDS.iter().filter(|kind| kind.keys.contains(&key)).map(|kind| kind.name).collect();
                let rule = format!("it is a setting of {}, and the transport is {}", owners.join(" and "), chosen.name);
                return Err(entry.error(&rule));
            }
        }
        (chosen.read)(table)
    }

    /// UDP to `target`, or to a receiver of the run's own, with segmentation only if these settings have it.
    pub fn on_loopback(&self, target: Option<SocketAddr>) -> Result<Self, ConfigError> {
        let segmentation = matches!(self, Self::Udp(Udp { segmentation: true, .. }));
        Ok(Self::Udp(Udp { target: target.map(Endpoint::from), segmentation, ..Udp::read(&Table::default())? }))
    }
}
