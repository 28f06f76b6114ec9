//! The settings of a whole run, which has one port or several.

use std::path::Path;

use serde::{Serialize, Serializer};

use super::ports::{self, Port};
use super::tables::Tables;
use super::{Change, Config, Control, Flags, Generator, Pacing, StreamConfig, Traffic, device, keys};
use crate::config::setting::values::Link;
use crate::config::setting::{ConfigError, Table};
use crate::queueing::Device;
use crate::schedule::{LinkKind, Span};

/// Every setting, checked. It is written out as a config that reads back the same.
///
/// A stream's index in the run, which its payloads carry, counts through the senders in order.
#[derive(Clone, Debug)]
pub(crate) struct RunConfig {
    pub link: Link,
    pub ports: Vec<Port>,
    /// The ports that have a stream. There is at least one, and they agree on all that is not a port's own.
    pub senders: Vec<Config>,
}

impl RunConfig {
    /// Reads the file, if there is one, and the flags. `seed` is used if they have none.
    pub fn load(path: Option<&Path>, flags: &Flags, seed: u64) -> Result<Self, ConfigError> {
        Self::read(super::read_file(path)?, flags, seed)
    }

    /// The same for the text of a config, with no flags.
    pub fn from_text(text: &str, seed: u64) -> Result<Self, ConfigError> {
        Self::read(Table::parse_toml("the config", text)?, &Flags::default(), seed)
    }

    pub(super) fn read(file: Table, flags: &Flags, seed: u64) -> Result<Self, ConfigError> {
        let mut tables = Tables::split(file)?;
        flags.apply(&mut tables);
        let device = std::mem::take(&mut tables.device);
        let run = if tables.ports.is_empty() {
            for (_, stream) in &tables.streams {
                keys::refuse(stream, keys::OF_PORTS, "it names a [[port]], and this config has none")?;
            }
            Self::from(Config::read(&tables, seed)?)
        } else {
            let (link, ports, senders) = ports::read(tables, seed)?;
            Self { link, ports, senders }
        };
        let device = device::read(&device, &run.device_limits())?;
        Ok(run.with_device(device))
    }

    /// Whether it came from `[[port]]` tables, and not from `[output]`.
    pub fn has_named_ports(&self) -> bool {
        !self.ports[0].name.is_empty()
    }

    /// For what all ports have in common: the seed, the length, the device, pacing and control.
    pub fn first(&self) -> &Config {
        &self.senders[0]
    }

    /// The settings of the port with this name, or of the only one that sends.
    pub fn into_sender(mut self, name: Option<&str>) -> Result<Config, ConfigError> {
        let names: Vec<_> = self.senders.iter().map(|sender| self.ports[sender.port].name.as_str()).collect();
        let place = match name {
            None if names.len() == 1 => Some(0),
            _ => names.iter().position(|&known| Some(known) == name && !known.is_empty()),
        };
        let Some(place) = place else {
            return Err(ConfigError::inconsistent(match name {
                _ if !self.has_named_ports() => "--port names a [[port]], and this config has none".into(),
                Some(_) => format!("--port must be a port that sends: {}", names.join(", ")),
                None => format!(
                    "this config has a schedule for each of the ports {}: choose one with --port",
                    names.join(", ")
                ),
            }));
        };
        self.senders.swap(0, place);
        Ok(self.into_first_sender())
    }

    /// Its device's service is then a share of its own rate.
    pub fn into_first_sender(mut self) -> Config {
        let mut sender = self.senders.swap_remove(0);
        let scale = self.link.rate.bits_per_second() / sender.traffic.link.rate.bits_per_second();
        sender.device = sender.device.map(|device| Device { service: (device.service * scale).min(1.0), ..device });
        sender
    }

    pub fn kind(&self) -> LinkKind {
        self.link.rate.kind()
    }

    pub fn streams(&self) -> impl Iterator<Item = &StreamConfig> {
        self.senders.iter().flat_map(|sender| &sender.traffic.streams)
    }

    /// For each stream of the run, the place of the port where it should arrive.
    pub fn destinations(&self) -> impl Iterator<Item = Option<usize>> {
        self.senders.iter().flat_map(|sender| sender.destinations.iter().copied())
    }

    /// The distinct destinations. Each has a queue of its own in the device.
    pub fn ways_out(&self) -> Vec<Option<usize>> {
        let mut ways: Vec<_> = self.destinations().collect();
        ways.sort_unstable();
        ways.dedup();
        ways
    }

    /// The index in the run of this sender's first stream.
    pub fn first_stream_of(&self, sender: usize) -> usize {
        self.senders[..sender].iter().map(|earlier| earlier.traffic.streams.len()).sum()
    }

    /// The files that its streams replay.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.senders.iter().flat_map(|sender| sender.traffic.files())
    }

    pub fn has_target(&self) -> bool {
        self.senders.iter().any(|sender| sender.output.transport.has_target())
    }

    /// Whether any port was told where to listen, on this host or another.
    pub fn listens(&self) -> bool {
        self.ports.iter().any(|port| port.output.listens())
    }

    /// How long it lasts in slots of `[link]`, unless it runs until stopped.
    pub fn slots(&self) -> Option<u64> {
        let slots = |sender: &Config| match sender.traffic.link.rate {
            own if own == self.link.rate => sender.traffic.end(),
            own => Some(self.link.rate.whole_slots_in(own.time_of(sender.traffic.end()?))),
        };
        self.senders.iter().try_fold(0, |longest, sender| Some(slots(sender)?.max(longest)))
    }

    /// A sender's rate over that of `[link]`.
    pub fn weight_of(&self, sender: &Config) -> f64 {
        sender.traffic.link.rate.bits_per_second() / self.link.rate.bits_per_second()
    }

    /// The load settings of the streams that are bound for one place, as a share of the rate of `[link]`.
    pub fn load_towards(&self, destination: Option<usize>) -> f64 {
        let of_sender = |sender: &Config| {
            let streams = sender.traffic.streams.iter().zip(&sender.destinations);
            let load: f64 = streams.filter(|(_, to)| **to == destination).map(|(stream, _)| stream.model.load()).sum();
            load * self.weight_of(sender)
        };
        self.senders.iter().map(of_sender).sum()
    }

    /// The load settings of all streams, as a share of the rate of `[link]`.
    pub fn total_load(&self) -> f64 {
        self.senders.iter().map(|sender| sender.traffic.load() * self.weight_of(sender)).sum()
    }

    /// The load of the busiest port, whether it sends or receives, as a share of that port's rate.
    pub fn busiest_load(&self) -> f64 {
        let sent = self.senders.iter().map(|sender| sender.traffic.load());
        let received = self.ways_out().into_iter().filter(|_| self.has_named_ports()).map(|destination| {
            let rate = destination.map_or(&self.link, |place| &self.ports[place].link).rate;
            self.load_towards(destination) * self.link.rate.bits_per_second() / rate.bits_per_second()
        });
        sent.chain(received).fold(0.0, f64::max)
    }

    /// The same streams, with their loads scaled alike so that the busiest port has this one.
    pub fn at_load(&self, load: f64) -> Result<Self, ConfigError> {
        let busiest = self.busiest_load();
        self.with_traffic(|traffic| traffic.at_load(load * (traffic.load() / busiest)))
    }

    /// With each sender's traffic made anew from what it was.
    pub fn with_traffic<E>(&self, remake: impl Fn(&Traffic) -> Result<Traffic, E>) -> Result<Self, E> {
        let mut run = self.clone();
        for sender in &mut run.senders {
            sender.traffic = remake(&sender.traffic)?;
        }
        Ok(run)
    }

    #[must_use]
    pub fn with_device(mut self, device: Option<Device>) -> Self {
        for sender in &mut self.senders {
            sender.device = device;
        }
        self
    }

    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        for sender in &mut self.senders {
            sender.traffic.seed = seed;
        }
        self
    }

    #[must_use]
    pub fn lasting(mut self, duration: Span) -> Self {
        for sender in &mut self.senders {
            sender.traffic.duration = Some(duration);
            sender.traffic.slots = None;
        }
        self
    }

    /// With a minute's length, if it has none. That is the length of a trial in RFC 2544.
    #[must_use]
    pub fn bounded(self) -> Self {
        if self.slots().is_some() { self } else { self.lasting(Span::seconds(60)) }
    }

    pub(super) fn device_limits(&self) -> device::Limits {
        let total: f64 = self.senders.iter().map(|sender| self.weight_of(sender)).sum();
        device::Limits {
            link: self.link.rate,
            largest: self.streams().filter_map(|stream| Some(*stream.pattern()?.range().end())).max(),
            most_service: total.max(1.0),
        }
    }

    /// In order of time. One that names no stream stands once, though several ports have it.
    fn changes(&self) -> Vec<&Change> {
        let mut changes: Vec<&Change> = Vec::new();
        for change in self.senders.iter().flat_map(|sender| &sender.traffic.changes) {
            if !changes.contains(&change) {
                changes.push(change);
            }
        }
        changes.sort_by_key(|change| change.at);
        changes
    }
}

/// A run of that one port.
impl From<Config> for RunConfig {
    fn from(mut config: Config) -> Self {
        config.port = 0;
        config.destinations.fill(Some(0));
        let link = config.traffic.link.clone();
        let port = Port { name: String::new(), link: link.clone(), output: config.output.clone() };
        Self { link, ports: vec![port], senders: vec![config] }
    }
}

impl Serialize for RunConfig {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct WithPorts<'a> {
            seed: u64,
            #[serde(skip_serializing_if = "Option::is_none")]
            duration: Option<Span>,
            #[serde(skip_serializing_if = "Option::is_none")]
            slots: Option<u64>,
            link: &'a Link,
            port: &'a [Port],
            stream: Vec<&'a StreamConfig>,
            #[serde(skip_serializing_if = "Vec::is_empty")]
            change: Vec<&'a Change>,
            pacing: Pacing,
            #[serde(skip_serializing_if = "Generator::is_automatic")]
            generator: Generator,
            control: &'a Control,
            #[serde(skip_serializing_if = "Option::is_none", serialize_with = "device::write")]
            device: Option<Device>,
        }
        let first = self.first();
        if !self.has_named_ports() {
            return first.serialize(serializer);
        }
        let whole = WithPorts {
            seed: first.traffic.seed,
            duration: first.traffic.duration,
            slots: first.traffic.slots,
            link: &self.link,
            port: &self.ports,
            stream: self.streams().collect(),
            change: self.changes(),
            pacing: first.pacing,
            generator: first.generator,
            control: &first.control,
            device: first.device,
        };
        whole.serialize(serializer)
    }
}
