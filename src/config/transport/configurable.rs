//! How a transport's settings are read.

use crate::config::setting::{ConfigError, Table};

pub(super) trait Configurable: Sized {
    /// The transport's keys under `[output]`. A key that only other transports take is refused.
    const KEYS: &[&str];

    fn read(table: &Table) -> Result<Self, ConfigError>;

    /// Takes the table of the port's next stream, which may have a `target` of its own. By default that is refused.
    fn read_stream(&mut self, stream: &Table) -> Result<(), ConfigError> {
        let target = stream.entry("target");
        target.map_or(Ok(()), |entry| Err(entry.error("with this transport, every stream goes to its port's target")))
    }

    /// Forgets what `read_stream` kept of every stream but the one with this index.
    fn keep_only_stream(&mut self, _index: usize) {}
}
