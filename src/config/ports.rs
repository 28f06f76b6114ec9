//! The ports, from `[output]` or the `[[port]]` tables, and which streams and changes belong to each.

use serde::Serialize;

use super::tables::Tables;
use super::{Change, Output, StreamConfig, keys, link, stream};
use crate::config::setting::values::{self, Link, word};
use crate::config::setting::{ConfigError, Expected, Origin, Table, blame};
use crate::dataplane::wire::{Header, PacketStream};
use crate::schedule::{ByPort, ByStream, LinkKind, MAX_STREAMS, PortId};

/// The most ports. Each sending port takes three threads and about 30 MB.
const MAX_PORTS: usize = 64;
/// The flags of `[output]` that can hold for every port. Any other names one port's address or interface.
const FLAGS_FOR_ALL: &[&str] = &["transport", "framing", "cells_per_frame", "receive_wait", "dscp"];

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Port {
    /// `[output]` has no name, and reports list only the ports that have one.
    pub name: Option<String>,
    #[serde(flatten)]
    pub link: Link,
    #[serde(flatten)]
    pub output: Output,
    /// The timed changes that reach one of the port's streams, in order of time.
    #[serde(skip)]
    pub changes: Vec<Change>,
    /// The slot after the last, if the run has no length and every stream of the port is a replay that ends.
    #[serde(skip)]
    pub(super) replays_end: Option<u64>,
}

/// A stream, and its path through the device.
#[derive(Clone, Debug)]
pub(crate) struct RunStream {
    pub settings: StreamConfig,
    pub from: PortId,
    /// The egress port, or `None` if the run does not know where the stream comes out.
    pub to: Option<PortId>,
    /// The headers and sizes that follow from the stream's keys and its port's. A stream of cells has none.
    pub packets: Option<PacketStream>,
}

/// A port's keys, before they are checked.
struct PortTable {
    name: Option<String>,
    /// `[link]`, with the port's own `rate` if it has one.
    link: Table,
    output: Table,
}

/// The run's link, its ports and its streams.
pub(super) fn read(tables: &mut Tables) -> Result<(Link, ByPort<Port>, ByStream<RunStream>), ConfigError> {
    keys::LINK.check(&tables.link)?;
    let mut link = link::read(&tables.link, &tables.streams, values::link)?;
    let port_tables = port_tables(tables)?;
    complete_streams(&mut tables.streams, link.rate.kind())?;
    let sources = sources(&tables.streams, &port_tables)?;
    let destinations = destinations(&tables.streams, &port_tables, &sources)?;

    let mut ports = ByPort::new();
    let mut streams = ByStream::new();
    let mut streams_by_port = Vec::new();
    for (id, port_table) in port_tables.iter_enumerated() {
        let own: Vec<_> = (0..sources.len()).filter(|&stream| sources[stream] == id).collect();
        let own_tables: Vec<_> = own.iter().map(|&stream| tables.streams[stream].clone()).collect();
        let (port, settings) = port_table.read(&own_tables, &tables.streams)?;
        let usual = port.output.transport.usual_packet();
        for (&stream, settings) in own.iter().zip(&settings) {
            let resolve =
                |packets: &super::PacketSettings| packets.resolve(&tables.streams[stream], port.output.ranges, &usual);
            let packets = settings.packets().map(resolve).transpose()?;
            streams.push(RunStream { settings: settings.clone(), from: id, to: destinations[stream], packets });
        }
        ports.push(port);
        streams_by_port.push(settings);
    }

    let changes = Change::split_by_port(&tables.changes, &streams_by_port)?;
    for ((port, settings), changes) in ports.iter_mut().zip(&streams_by_port).zip(changes) {
        port.changes = Change::read_all(&changes, settings, port.link.rate)?;
    }
    link.rate = link::for_sizes(link.rate, streams_by_port.iter().flatten().filter_map(StreamConfig::pattern));
    Ok((link, ports, streams))
}

impl PortTable {
    /// Reads the port, with no changes yet, and its `own` streams. `all` has the tables of every stream of the run.
    fn read(&self, own: &[(Origin, Table)], all: &[(Origin, Table)]) -> Result<(Port, Vec<StreamConfig>), ConfigError> {
        // A port that only receives has the sizes of the whole run.
        let mut link = link::read(&self.link, if own.is_empty() { all } else { own }, values::link)?;
        let streams = StreamConfig::read_all(own, link.rate, &self.output)?;
        // Recorded sizes are known only now.
        link.rate = link::for_sizes(link.rate, streams.iter().filter_map(StreamConfig::pattern));
        let output = Output::read(&self.output, link.rate.kind(), own)?;
        Ok((Port { name: self.name.clone(), link, output, changes: Vec::new(), replays_end: None }, streams))
    }

    fn has_target(&self) -> bool {
        self.output.entry("target").is_some()
    }

    fn listens(&self) -> bool {
        self.output.entry("receive").or(self.output.entry("remote_receiver")).is_some()
    }

    fn label(&self) -> &str {
        self.name.as_deref().unwrap_or("[output]")
    }
}

/// Each `[[port]]`, or else `[output]` as the only port. Nothing after this tells the two forms apart.
fn port_tables(tables: &Tables) -> Result<ByPort<PortTable>, ConfigError> {
    if tables.ports.is_empty() {
        for (_, stream) in &tables.streams {
            keys::refuse(stream, keys::OF_PORTS, "it names a [[port]], and this config has none")?;
        }
        return Ok(vec![PortTable { name: None, link: tables.link.clone(), output: tables.output.clone() }].into());
    }
    if let Some((origin, _)) = tables.ports.get(MAX_PORTS) {
        return Err(origin.error(&format!("{} ports: a run takes at most {MAX_PORTS}", tables.ports.len())));
    }
    let mut ports = ByPort::<PortTable>::new();
    for placed @ (origin, table) in &tables.ports {
        keys::port().check(table)?;
        let name = table.read("name", stream::name)?;
        let name = name.ok_or_else(|| origin.error("a port needs a name, such as name = \"west\""))?;
        if ports.iter().any(|port| port.name.as_ref() == Some(&name)) {
            return Err(blame(placed, "name", &format!("two ports are called {name}: each needs a name of its own")));
        }
        let mut port = PortTable { name: Some(name), link: tables.link.clone(), output: table.clone() };
        if let Some(rate) = table.entry("rate") {
            port.link.copy(rate);
        }
        port.output.remove("name");
        port.output.remove("rate");
        // Beside ports, all that is under `[output]` has come from flags.
        for flag in tables.output.entries() {
            if !FLAGS_FOR_ALL.contains(&flag.key()) {
                return Err(flag.error("this config has ports, so set it in the [[port]] that it is for"));
            }
            port.output.copy(flag);
        }
        ports.push(port);
    }
    Ok(ports)
}

/// Gives each stream the default name and VCI of its position in the file, since those must differ from port to port.
fn complete_streams(streams: &mut [(Origin, Table)], kind: LinkKind) -> Result<(), ConfigError> {
    if let Some((origin, _)) = streams.get(MAX_STREAMS) {
        return Err(origin.error(&format!("{} streams: a run takes at most {MAX_STREAMS}", streams.len())));
    }
    let mut names = Vec::new();
    for (index, placed) in (0..).zip(streams) {
        let (origin, table) = &mut *placed;
        keys::stream().check(table)?;
        if kind == LinkKind::Packets && table.entry("size").is_none() {
            return Err(origin
                .error("a run sends cells or packets, and only some streams have a size: give each a size, or none"));
        }
        if kind == LinkKind::Cells && table.entry("vci").is_none() {
            table.set("vci", &(Header::MIN_VCI + index).to_string(), origin.clone());
        }
        if table.entry("name").is_none() {
            table.set("name", &stream::default_name(index), origin.clone());
        }
        let name = table.read("name", stream::name)?.unwrap_or_default();
        if names.contains(&name) {
            return Err(blame(placed, "name", &format!("two streams are called {name}: each needs a name of its own")));
        }
        names.push(name);
    }
    Ok(())
}

/// For each stream in the file, the port that sends it.
fn sources(streams: &[(Origin, Table)], ports: &ByPort<PortTable>) -> Result<Vec<PortId>, ConfigError> {
    let only = match ports_where(ports, PortTable::has_target)[..] {
        [only] => Some(only),
        _ => ports.first_key().filter(|_| ports.len() == 1),
    };
    let source = |(origin, stream): &(Origin, Table)| {
        let problem = format!("say which port sends this stream, such as port = \"{}\"", ports[PortId(0)].label());
        read_port(stream, "port", ports)?.or(only).ok_or_else(|| origin.error(&problem))
    };
    streams.iter().map(source).collect()
}

/// For each stream in the file, the port where it should arrive. If no port receives, that need not be said.
fn destinations(
    streams: &[(Origin, Table)],
    ports: &ByPort<PortTable>,
    sources: &[PortId],
) -> Result<Vec<Option<PortId>>, ConfigError> {
    let listening = ports_where(ports, PortTable::listens);
    // With no target, a stream goes to a receiver of its own port, on loopback.
    let loops_back = |source: PortId| !ports[source].has_target();
    let any_receives = !listening.is_empty() || sources.iter().copied().any(loops_back);
    let mut destinations = Vec::new();
    for (placed, &source) in streams.iter().zip(sources) {
        let destination = match (read_port(&placed.1, "to", ports)?, &listening[..]) {
            (to, _) if loops_back(source) && to.is_none_or(|to| to == source) => Some(source),
            _ if loops_back(source) => {
                let problem = format!("the port {} needs a target to send there", ports[source].label());
                return Err(blame(placed, "to", &problem));
            }
            (Some(to), _) if any_receives && !listening.contains(&to) => {
                let name = ports[to].label();
                let problem = format!("the port {name} does not listen: give it a receive or a remote_receiver");
                return Err(blame(placed, "to", &problem));
            }
            (Some(to), _) | (None, &[to]) => Some(to),
            (None, _) if !any_receives => None,
            (None, _) => {
                let example = ports[listening.iter().copied().find(|&port| port != source).unwrap_or(source)].label();
                let problem = format!("say at which port this stream should arrive, such as to = \"{example}\"");
                return Err(placed.0.error(&problem));
            }
        };
        destinations.push(destination);
    }
    Ok(destinations)
}

fn ports_where(ports: &ByPort<PortTable>, holds: impl Fn(&PortTable) -> bool) -> Vec<PortId> {
    ports.keys().filter(|&port| holds(&ports[port])).collect()
}

fn read_port(stream: &Table, key: &str, ports: &ByPort<PortTable>) -> Result<Option<PortId>, ConfigError> {
    stream.read(key, |text: &str| {
        let choices: Vec<_> = ports.iter_enumerated().map(|(id, port)| (port.label(), id)).collect();
        let any_case = || word(&choices)(text).map_err(|list| Expected(format!("the name of a [[port]]: {list}")));
        ports.position(|port| port.label() == text).map_or_else(any_case, Ok)
    })
}
