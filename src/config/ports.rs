//! The `[[port]]` tables, and which streams and changes belong to each.

use serde::Serialize;

use super::tables::Tables;
use super::{Change, Config, Output, keys, link, stream};
use crate::config::setting::values::{self, Link, word};
use crate::config::setting::{ConfigError, Expected, Origin, Table, blame};
use crate::dataplane::wire::Header;
use crate::schedule::{LinkKind, MAX_STREAMS};

/// Each sending port takes three threads and about 30 MB.
const MAX_PORTS: usize = 64;
/// The flags of `[output]` that can hold for every port. Any other names one port's address or interface.
const FLAGS_FOR_ALL: &[&str] = &["transport", "framing", "cells_per_frame", "receive_wait", "dscp"];

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Port {
    /// Empty for the one port of a file with `[output]`.
    pub name: String,
    #[serde(flatten)]
    pub link: Link,
    #[serde(flatten)]
    pub output: Output,
}

/// The run's link, its ports, and the settings of each port that has a stream.
pub(super) fn read(mut tables: Tables, seed: u64) -> Result<(Link, Vec<Port>, Vec<Config>), ConfigError> {
    if let Some((origin, _)) = tables.ports.get(MAX_PORTS) {
        return Err(origin.error(&format!("{} ports: a run takes at most {MAX_PORTS}", tables.ports.len())));
    }
    keys::LINK.check(&tables.link)?;
    let link = link::read(&tables.link, &tables.streams, values::link)?;
    let names = read_names(&tables.ports)?;
    apply_output_flags(&mut tables)?;
    complete_streams(&mut tables.streams, link.rate.kind())?;
    let sources = sources(&tables, &names)?;
    let destinations = destinations(&tables, &names, &sources)?;

    let mut ports = Vec::new();
    let mut senders = Vec::new();
    for (place, name) in names.iter().enumerate() {
        let own = |stream: &usize| sources[*stream] == place;
        let own_streams: Vec<_> = (0..sources.len()).filter(own).collect();
        let port_tables = of_port(&tables, place, &own_streams);
        if own_streams.is_empty() {
            ports.push(Port {
                name: name.clone(),
                link: link::read(&port_tables.link, &tables.streams, values::link)?,
                output: Output::read(&port_tables.output, link.rate.kind(), &[])?,
            });
            continue;
        }
        let mut sender = Config::read(&port_tables, seed)?;
        sender.port = place;
        sender.destinations = own_streams.iter().map(|&stream| destinations[stream]).collect();
        for (stream, destination) in sender.traffic.streams.iter_mut().zip(&sender.destinations) {
            stream.port = Some(name.clone());
            stream.to = destination.map(|place| names[place].clone());
        }
        ports.push(Port { name: name.clone(), link: sender.traffic.link.clone(), output: sender.output.clone() });
        senders.push(sender);
    }
    if senders.iter().any(|sender| sender.traffic.link.rate.bits_per_second() != link.rate.bits_per_second()) {
        keys::refuse(&tables.top, &["slots"], "the ports differ in rate, and so in their slots: give a duration")?;
    }
    let streams: Vec<_> = senders.iter().map(|sender| sender.traffic.streams.as_slice()).collect();
    let changes = Change::split_by_port(&tables.changes, &streams)?;
    for (sender, changes) in senders.iter_mut().zip(changes) {
        sender.traffic.read_changes(&changes)?;
    }
    Ok((link, ports, senders))
}

fn read_names(ports: &[(Origin, Table)]) -> Result<Vec<String>, ConfigError> {
    let mut names = Vec::new();
    for place @ (origin, table) in ports {
        keys::port().check(table)?;
        let name = table.read("name", stream::name)?;
        let name = name.ok_or_else(|| origin.error("a port needs a name, such as name = \"west\""))?;
        if names.contains(&name) {
            return Err(blame(place, "name", &format!("two ports are called {name}: each needs a name of its own")));
        }
        names.push(name);
    }
    Ok(names)
}

/// With ports, all that is under `[output]` has come from flags.
fn apply_output_flags(tables: &mut Tables) -> Result<(), ConfigError> {
    for flag in tables.output.entries() {
        if !FLAGS_FOR_ALL.contains(&flag.key()) {
            return Err(flag.error("this config has ports, so set it in the [[port]] that it is for"));
        }
        for (_, port) in &mut tables.ports {
            port.copy(flag);
        }
    }
    Ok(())
}

/// Gives each stream the default name and VCI of its place in the file, since those must differ from port to port.
fn complete_streams(streams: &mut [(Origin, Table)], kind: LinkKind) -> Result<(), ConfigError> {
    if let Some((origin, _)) = streams.get(MAX_STREAMS) {
        return Err(origin.error(&format!("{} streams: a run takes at most {MAX_STREAMS}", streams.len())));
    }
    let mut names = Vec::new();
    for (index, place) in (0..).zip(streams) {
        let (origin, table) = &mut *place;
        keys::stream().check(table)?;
        if kind == LinkKind::Packets && table.entry("size").is_none() {
            return Err(origin
                .error("a run sends cells or packets, and only some streams have a size: give each a size, or none"));
        }
        if kind == LinkKind::Cells && table.entry("vci").is_none() {
            table.set("vci", &(Header::MIN_VCI + index).to_string(), origin.clone());
        }
        let name = table.read("name", stream::name)?.unwrap_or_else(|| stream::default_name(index));
        table.set("name", &name, origin.clone());
        stream::refuse_second(&name, names.iter(), place)?;
        names.push(name);
    }
    Ok(())
}

/// For each stream, the place of the port that sends it.
fn sources(tables: &Tables, names: &[String]) -> Result<Vec<usize>, ConfigError> {
    let with_target = places_where(tables, |port| port.entry("target").is_some());
    let only = match with_target[..] {
        [only] => Some(only),
        _ => (names.len() == 1).then_some(0),
    };
    let source = |(origin, stream): &(Origin, Table)| {
        let problem = format!("say which port sends this stream, such as port = \"{}\"", names[0]);
        read_port(stream, "port", names)?.or(only).ok_or_else(|| origin.error(&problem))
    };
    tables.streams.iter().map(source).collect()
}

/// For each stream, the place of the port where it should arrive. If no port receives, that need not be said.
fn destinations(tables: &Tables, names: &[String], sources: &[usize]) -> Result<Vec<Option<usize>>, ConfigError> {
    let listening = places_where(tables, |port| port.entry("receive").or(port.entry("remote_receiver")).is_some());
    // With no target, a stream goes to a receiver of its own port, on loopback.
    let stays = |stream: usize| tables.ports[sources[stream]].1.entry("target").is_none();
    let any_receives = !listening.is_empty() || (0..sources.len()).any(stays);
    let mut destinations = Vec::new();
    for (stream, place) in tables.streams.iter().enumerate() {
        let source = sources[stream];
        let destination = match (read_port(&place.1, "to", names)?, &listening[..]) {
            (to, _) if stays(stream) && to.is_none_or(|to| to == source) => Some(source),
            _ if stays(stream) => {
                return Err(blame(place, "to", &format!("the port {} needs a target to send there", names[source])));
            }
            (Some(to), _) if any_receives && !listening.contains(&to) => {
                let problem = format!("the port {} does not listen: give it a receive or a remote_receiver", names[to]);
                return Err(blame(place, "to", &problem));
            }
            (Some(to), _) | (None, &[to]) => Some(to),
            (None, _) if !any_receives => None,
            (None, _) => {
                let example = &names[listening.iter().copied().find(|&port| port != source).unwrap_or(source)];
                let problem = format!("say at which port this stream should arrive, such as to = \"{example}\"");
                return Err(place.0.error(&problem));
            }
        };
        destinations.push(destination);
    }
    Ok(destinations)
}

fn places_where(tables: &Tables, holds: impl Fn(&Table) -> bool) -> Vec<usize> {
    (0..tables.ports.len()).filter(|&place| holds(&tables.ports[place].1)).collect()
}

fn read_port(stream: &Table, key: &str, names: &[String]) -> Result<Option<usize>, ConfigError> {
    stream.read(key, |text: &str| {
        let choices: Vec<_> = names.iter().map(String::as_str).zip(0..).collect();
        let any_case = || word(&choices)(text).map_err(|list| Expected(format!("the name of a [[port]]: {list}")));
        names.iter().position(|name| name == text).map_or_else(any_case, Ok)
    })
}

/// The tables of a file that has only this port, as its `[output]`, with these streams and no changes.
fn of_port(tables: &Tables, place: usize, streams: &[usize]) -> Tables {
    let mut own = Tables {
        ports: Vec::new(),
        streams: streams.iter().map(|&stream| tables.streams[stream].clone()).collect(),
        changes: Vec::new(),
        output: tables.ports[place].1.clone(),
        ..tables.clone()
    };
    if let Some(rate) = own.output.entry("rate") {
        own.link.copy(rate);
    }
    for key in ["name", "rate"] {
        own.output.remove(key);
    }
    for (_, stream) in &mut own.streams {
        for key in keys::OF_PORTS {
            stream.remove(key);
        }
    }
    own
}
