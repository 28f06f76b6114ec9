//! The tables of a config, before they are checked.

use super::keys;
use crate::config::setting::{ConfigError, Origin, Table};

pub(super) struct Tables {
    pub top: Table,
    pub link: Table,
    pub ports: Vec<(Origin, Table)>,
    pub streams: Vec<(Origin, Table)>,
    pub changes: Vec<(Origin, Table)>,
    pub output: Table,
    pub pacing: Table,
    pub generator: Table,
    pub control: Table,
    pub device: Table,
}

impl Tables {
    pub fn split(mut top: Table) -> Result<Self, ConfigError> {
        keys::TOP.check(&top)?;
        if let Some(output) = top.entry("port").and(top.entry("output")) {
            return Err(output.error("give [output] or [[port]], not both: each port takes the keys of [output]"));
        }
        let ports = top.take_tables("port")?;
        let mut streams = top.take_tables("stream")?;
        if streams.is_empty() {
            streams = ports.iter().filter_map(default_stream).collect();
        }
        if streams.is_empty() {
            streams.push((Origin::Flag, Table::default()));
        }
        Ok(Self {
            link: top.take_table("link")?,
            ports,
            streams,
            changes: top.take_tables("change")?,
            output: top.take_table("output")?,
            pacing: top.take_table("pacing")?,
            generator: top.take_table("generator")?,
            control: top.take_table("control")?,
            device: top.take_table("device")?,
            top,
        })
    }
}

/// In a config with no stream, each port that has a target sends one, which has the port's name.
fn default_stream((origin, port): &(Origin, Table)) -> Option<(Origin, Table)> {
    let name = port.entry("target").and(port.read("name", |text: &str| Ok(text.to_owned())).ok()?)?;
    let mut stream = Table::default();
    for key in ["name", "port"] {
        stream.set(key, &name, origin.clone());
    }
    Some((origin.clone(), stream))
}
