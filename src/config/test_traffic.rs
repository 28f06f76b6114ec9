//! The traffic that experiments make up, on the ports and with the headers that the user set.

use std::net::SocketAddr;

use super::{Control, Listen, Pacing, PacketSettings, Port, RunConfig, RunStream, StreamConfig};
use crate::config::setting::ConfigError;
use crate::dataplane::wire::{Flows, PacketStream, ShortPayload};
use crate::queueing::Device;
use crate::schedule::{ByStream, PortId, SizePattern, Span};
use crate::traffic::model::{Kind, Model, ModelSettings, ModelUpdate, OnOff, Poisson, Trains};

impl RunConfig {
    #[must_use]
    pub fn without_changes(mut self) -> Self {
        for port in &mut self.ports {
            port.changes.clear();
        }
        self
    }

    /// The run with no changes, and from each port only the first stream that is bound for `egress`.
    #[must_use]
    pub fn with_one_stream_a_port_to(&self, egress: Option<PortId>) -> Self {
        let mut run = Self { streams: ByStream::new(), ..self.clone().without_changes() };
        for sender in self.senders() {
            if let Some(index) = sender.streams().iter().position(|stream| stream.to == egress) {
                run.streams.push(sender.streams()[index].clone());
                run.ports[sender.id].output.transport.keep_only_stream(index);
            }
        }
        run
    }

    /// The smallest frame that every stream's headers and the test payload fit in.
    pub fn least_size(&self) -> u16 {
        let least = |stream: &RunStream| {
            let is_tagged = self.ports[stream.from].output.transport.usual_packet().ethernet.tag.is_some();
            let is_ipv4 = stream.packets.as_ref().is_none_or(|packets| packets.flows.source_ip.first.is_ipv4());
            (PacketStream::header_bytes(is_ipv4, is_tagged) + ShortPayload::BYTES) as u16
        };
        self.streams.iter().map(least).fold(*SizePattern::ALLOWED.start(), u16::max)
    }

    /// The run with packets of these sizes, which the user would call `name`. Give the result a model next, since a
    /// model counts in packets.
    #[must_use]
    pub fn with_sizes(mut self, name: &str, pattern: &SizePattern) -> Self {
        for link in self.ports.iter_mut().map(|port| &mut port.link).chain([&mut self.link]) {
            link.rate = super::link::for_sizes(link.rate, [pattern].into_iter());
        }
        for stream in &mut self.streams {
            stream.settings.resize(name, pattern);
            if let Some(packets) = &mut stream.packets {
                packets.sizes = pattern.range();
            }
        }
        self
    }

    /// The run with `update` applied to the model of every stream.
    pub fn with_model(&self, update: &ModelUpdate) -> Result<Self, ConfigError> {
        let mut run = self.clone();
        for RunStream { settings, from, .. } in &mut run.streams {
            // A replay keeps nothing that another model could use.
            if settings.model.kind() == Kind::Replay {
                settings.model = Model::OnOff(OnOff::default());
            }
            settings.model = settings.updated(update, self.ports[*from].link.rate)?;
        }
        Ok(run)
    }

    /// The run with this model for every stream, at the load that the stream has.
    pub fn with_model_like(&self, model: &Model) -> Result<Self, ConfigError> {
        let mut run = self.clone();
        for RunStream { settings, from, .. } in &mut run.streams {
            let load = ModelUpdate::of_load(settings.model.load());
            settings.model = model.clone();
            settings.model = settings.updated(&load, self.ports[*from].link.rate)?;
        }
        Ok(run)
    }

    /// The run with this load on every sending port. The streams of a port keep their proportions.
    pub fn with_each_port_at(&self, load: f64) -> Result<Self, ConfigError> {
        let mut run = self.clone();
        for sender in self.senders() {
            run.set_traffic(sender.id, sender.traffic().at_load(load)?);
        }
        Ok(run)
    }

    /// The run with every stream evenly spaced, and this load on every sending port.
    pub fn at_constant_rate(&self, load: f64) -> Result<Self, ConfigError> {
        let settings = ModelSettings { train: Some(1), ..ModelSettings::default() };
        self.with_model(&ModelUpdate { model: Some(Kind::Cbr), settings })?.with_each_port_at(load)
    }

    pub fn has_constant_rate(&self) -> bool {
        self.stream_settings().all(|stream| stream.model.kind() == Kind::Cbr)
    }

    /// The cells or packets a second that fill all the sending ports.
    pub fn full_rate(&self) -> f64 {
        self.senders().map(|sender| sender.link().units_per_second()).sum()
    }

    /// The most cells that any sending port puts in a frame. With packets it is 1.
    pub fn cells_per_frame(&self) -> usize {
        self.senders().map(|sender| sender.port().output.cells_per_frame).fold(1, usize::max)
    }

    /// The run with this `receive_wait` on each port for which the user set none.
    #[must_use]
    pub fn with_default_wait(mut self, wait: Span) -> Self {
        for port in &mut self.ports {
            port.output.receive_wait.get_or_insert(wait);
        }
        self
    }

    /// A run of the same traffic and frames, which starts now and with no HTTP. Each port sends over UDP to `target`,
    /// or else to a receiver of its own.
    pub fn on_loopback(&self, target: Option<SocketAddr>) -> Result<Self, ConfigError> {
        let port = |port: &Port| Ok(Port { output: port.output.on_loopback(target)?, ..port.clone() });
        let in_one_flow = |packets: &PacketStream| PacketStream {
            flows: Flows { count: 1, ..packets.flows },
            has_ranges: false,
            ..packets.clone()
        };
        let stream = |stream: &RunStream| RunStream {
            to: Some(stream.from),
            packets: stream.packets.as_ref().map(in_one_flow),
            ..stream.clone()
        };
        Ok(Self {
            ports: self.ports.iter().map(port).collect::<Result<_, ConfigError>>()?,
            streams: self.streams.iter().map(stream).collect(),
            pacing: Pacing { start_at: None, ..self.pacing },
            control: Control { listen: Listen::Off, token_file: None },
            ..self.clone()
        })
    }

    /// A run in which only this port sends. The link is that port's, and the device keeps its rate as far as it can.
    pub fn of_port_alone(&self, port: PortId) -> Self {
        let share = self.sender(port).share_of_link();
        Self {
            link: self.ports[port].link.clone(),
            device: self.device.map(|device| Device { service: (device.service / share).min(1.0), ..device }),
            streams: self.sender(port).streams().iter().cloned().collect(),
            ..self.clone()
        }
    }

    /// Poisson traffic with the same length, sizes and mean loads.
    pub(super) fn as_poisson(&self) -> Self {
        let mut run = self.clone();
        for sender in self.senders() {
            let mut traffic = sender.traffic();
            let scale = traffic.mean_load() / traffic.load();
            traffic.changes.clear();
            for stream in &mut traffic.streams {
                make_poisson(stream, stream.model.load() * scale);
            }
            run.set_traffic(sender.id, traffic);
        }
        run
    }
}

fn make_poisson(stream: &mut StreamConfig, load: f64) {
    stream.model = Model::Poisson(Poisson(Trains { load, train: 1 }));
    if let Some(PacketSettings { size, pattern, .. }) = stream.packets().cloned() {
        stream.resize(&size, &pattern.recorded(false));
    }
}
