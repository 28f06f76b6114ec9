//! Settings written out as a config, in TOML or JSON, that reads back the same.

use serde::{Serialize, Serializer};

use super::{Change, Control, Generator, Length, Output, Pacing, Port, RunConfig, StreamConfig, Traffic, device};
use crate::config::setting::values::Link;
use crate::queueing::Device;
use crate::schedule::{PortId, StreamId};

/// A stream's table, with the names of its ports.
#[derive(Serialize)]
pub(crate) struct WrittenStream<'a> {
    #[serde(flatten)]
    settings: &'a StreamConfig,
    #[serde(skip_serializing_if = "Option::is_none")]
    port: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    to: Option<&'a str>,
}

#[derive(Serialize)]
struct WrittenRun<'a> {
    seed: u64,
    #[serde(flatten)]
    length: Option<Length>,
    link: &'a Link,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    port: Vec<&'a Port>,
    stream: Vec<WrittenStream<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    change: Vec<&'a Change>,
    #[serde(skip_serializing_if = "Option::is_none")]
    output: Option<&'a Output>,
    pacing: Pacing,
    #[serde(skip_serializing_if = "Generator::is_automatic")]
    generator: Generator,
    control: &'a Control,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "device::write")]
    device: Option<Device>,
}

/// The settings that head a trace.
#[derive(Serialize)]
struct WrittenTraffic<'a> {
    seed: u64,
    #[serde(flatten)]
    length: Option<Length>,
    link: &'a Link,
    stream: Vec<WrittenStream<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    change: &'a [Change],
}

impl RunConfig {
    pub fn written_stream(&self, id: StreamId) -> WrittenStream<'_> {
        let stream = &self.streams[id];
        let name_of = |port: PortId| self.ports[port].name.as_deref();
        WrittenStream { settings: &stream.settings, port: name_of(stream.from), to: stream.to.and_then(name_of) }
    }

    /// The timed changes of all ports, in order of time. A change that reaches several ports is listed once.
    fn changes(&self) -> Vec<&Change> {
        let mut changes: Vec<&Change> = Vec::new();
        for port in &self.ports {
            let new: Vec<_> = port.changes.iter().filter(|change| !changes.contains(change)).collect();
            changes.extend(new);
        }
        changes.sort_by_key(|change| change.at);
        changes
    }
}

impl Serialize for RunConfig {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { seed, length, link, pacing, generator, control, device, ports, streams } = self;
        let written = WrittenRun {
            seed: *seed,
            length: *length,
            link,
            port: ports.iter().filter(|port| port.name.is_some()).collect(),
            stream: streams.keys().map(|id| self.written_stream(id)).collect(),
            change: self.changes(),
            output: ports.iter().find(|port| port.name.is_none()).map(|port| &port.output),
            pacing: *pacing,
            generator: *generator,
            control,
            device: *device,
        };
        written.serialize(serializer)
    }
}

impl Serialize for Traffic {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { seed, length, end: _, link, port_name, streams, changes } = self;
        let stream = streams.iter().map(|settings| WrittenStream { settings, port: port_name.as_deref(), to: None });
        WrittenTraffic { seed: *seed, length: *length, link, stream: stream.collect(), change: changes }
            .serialize(serializer)
    }
}
