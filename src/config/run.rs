//! The settings of a whole run: what all its ports share, then the ports, then the streams.

use std::path::Path;

use super::ports::{self, Port, RunStream};
use super::tables::Tables;
use super::{Control, Flags, Generator, Length, Pacing, StreamConfig, Traffic, device};
use crate::config::setting::values::{Link, whole};
use crate::config::setting::{ConfigError, Table};

use crate::queueing::Device;
use crate::schedule::{ByPort, ByStream, LinkKind, PortId, Span};

/// Every setting, checked.
#[derive(Clone, Debug)]
pub(crate) struct RunConfig {
    pub seed: u64,
    /// `None` if the run goes on until it is stopped, or until its replays end.
    pub length: Option<Length>,
    /// The rate of a port that has none of its own. The run's loads and the device's service are shares of it.
    pub link: Link,
    pub pacing: Pacing,
    pub generator: Generator,
    pub control: Control,
    pub device: Option<Device>,
    /// The ports. `[output]` is one port, with no name.
    pub ports: ByPort<Port>,
    /// The streams, in order of sending port. There is at least one.
    pub streams: ByStream<RunStream>,
}

impl RunConfig {
    /// Reads the file, if there is one, and the flags. `seed` is used if they have none.
    pub fn load(path: Option<&Path>, flags: &Flags, seed: u64) -> Result<Self, ConfigError> {
        Self::read(super::read_file(path)?, flags, seed)
    }

    /// Reads the text of a config, with no flags.
    pub fn from_text(text: &str, seed: u64) -> Result<Self, ConfigError> {
        Self::read(Table::parse_toml("the config", text)?, &Flags::default(), seed)
    }

    pub(super) fn read(file: Table, flags: &Flags, seed: u64) -> Result<Self, ConfigError> {
        let mut tables = Tables::split(file)?;
        flags.apply(&mut tables);
        let (link, ports, streams) = ports::read(&mut tables)?;
        let mut run = Self {
            seed: tables.top.read("seed", whole(0..=u64::MAX))?.unwrap_or(seed),
            length: Length::read(&tables.top, link.rate)?,
            pacing: Pacing::read(&tables.pacing)?,
            generator: Generator::read(&tables.generator)?,
            control: Control::read(&tables.control, Control::SENDER_PORT)?,
            device: None,
            link,
            ports,
            streams,
        };
        if run.senders().any(|sender| sender.share_of_link() != 1.0) {
            super::keys::refuse(
                &tables.top,
                &["slots"],
                "the ports differ in rate, and so in their slots: give a duration",
            )?;
        }
        run.find_ends_of_replays();
        run.device = device::read(&tables.device, &run.device_limits())?;
        Ok(run)
    }

    /// Lets each port end with its replays, unless the run has a length.
    pub(super) fn find_ends_of_replays(&mut self) {
        if self.length.is_none() {
            for port in self.sending_ports() {
                self.ports[port].replays_end = self.sender(port).traffic().replays_end();
            }
        }
    }

    pub fn kind(&self) -> LinkKind {
        self.link.rate.kind()
    }

    pub fn stream_settings(&self) -> impl Iterator<Item = &StreamConfig> {
        self.streams.iter().map(|stream| &stream.settings)
    }

    /// The distinct ports that streams are bound for. The device has an egress queue for each.
    pub fn egress_ports(&self) -> Vec<Option<PortId>> {
        let mut ports: Vec<_> = self.streams.iter().map(|stream| stream.to).collect();
        ports.sort_unstable();
        ports.dedup();
        ports
    }

    /// The files that the streams replay.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.stream_settings().filter_map(|stream| stream.model.file())
    }

    /// Whether the model of any stream takes this key.
    pub fn has_model_key(&self, key: &str) -> bool {
        self.senders().any(|sender| sender.traffic().has_key(key))
    }

    pub fn is_self_similar(&self) -> bool {
        self.stream_settings().any(|stream| stream.model.hurst().is_some())
    }

    pub fn has_target(&self) -> bool {
        self.senders().any(|sender| sender.port().output.transport.has_target())
    }

    /// Whether any port was told where to listen, on this host or another.
    pub fn listens(&self) -> bool {
        self.ports.iter().any(|port| port.output.listens())
    }

    /// Gives a port's streams the models and timed changes of `traffic`, which has the same streams.
    pub fn set_traffic(&mut self, port: PortId, traffic: Traffic) {
        let own_streams = self.streams.iter_mut().filter(|stream| stream.from == port);
        for (stream, settings) in own_streams.zip(traffic.streams) {
            stream.settings = settings;
        }
        self.ports[port].changes = traffic.changes;
    }

    #[must_use]
    pub fn with_device(self, device: Option<Device>) -> Self {
        Self { device, ..self }
    }

    #[must_use]
    pub fn lasting(self, duration: Span) -> Self {
        Self { length: Some(Length::Duration(duration)), ..self }
    }

    /// The run with a length of a minute, if it has none. That is the length of a trial in RFC 2544.
    #[must_use]
    pub fn bounded(self) -> Self {
        if self.slots().is_some() { self } else { self.lasting(Span::seconds(60)) }
    }

    /// `device` with its service and its buffer times these factors, as far as the run's ports and frames allow.
    pub fn scaled_device(&self, device: Device, service: f64, buffer: f64) -> Device {
        let limits = self.device_limits();
        let least_buffer = if device.buffer_in_bytes { limits.largest.map_or(1, u64::from) } else { 1 };
        Device {
            service: (device.service * service).clamp(Device::LEAST_SERVICE, limits.most_service),
            buffer: ((device.buffer as f64 * buffer).round() as u64).clamp(least_buffer, Device::MAX_BUFFER),
            ..device
        }
    }

    pub(super) fn device_limits(&self) -> device::Limits {
        device::Limits {
            link: self.link.rate,
            largest: self.stream_settings().filter_map(|stream| Some(*stream.pattern()?.range().end())).max(),
            most_service: self.senders().map(|sender| sender.share_of_link()).sum::<f64>().max(1.0),
        }
    }
}
