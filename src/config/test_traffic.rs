//! The traffic that `probe` and `benchmark` make up, on the ports and with the headers that the user set.

use super::output::RECEIVE_WAIT;
use super::{Config, PacketSettings, RunConfig, StreamConfig};
use crate::config::setting::ConfigError;
use crate::config::setting::values::Link;
use crate::dataplane::wire::{PacketStream, ShortPayload};
use crate::schedule::{SizePattern, Span};
use crate::traffic::model::{Kind, Model, ModelSettings, ModelUpdate, OnOff, Poisson, Trains};

impl RunConfig {
    /// Only the first stream of each port, and no changes.
    #[must_use]
    pub fn with_one_stream_a_port(mut self) -> Self {
        for sender in &mut self.senders {
            sender.traffic.streams.truncate(1);
            sender.traffic.changes.clear();
            sender.packets.truncate(1);
            sender.destinations.truncate(1);
        }
        self
    }

    /// The smallest frame that every stream's headers and the test payload fit in.
    pub fn least_size(&self) -> u16 {
        let least = |sender: &Config| {
            let is_tagged = sender.output.transport.usual_packet().ethernet.tag.is_some();
            let is_ipv4 = sender.packets.iter().all(|stream| stream.flows.source_ip.first.is_ipv4());
            (PacketStream::header_bytes(is_ipv4, is_tagged) + ShortPayload::BYTES) as u16
        };
        self.senders.iter().map(least).fold(*SizePattern::ALLOWED.start(), u16::max)
    }

    /// Packets of these sizes, which the user would call `name`. Give it a model next, since that counts in packets.
    #[must_use]
    pub fn with_sizes(mut self, name: &str, pattern: &SizePattern) -> Self {
        let resize = |link: &mut Link| {
            link.rate = super::link::for_sizes(link.rate, [pattern].into_iter());
        };
        resize(&mut self.link);
        for sender in &mut self.senders {
            resize(&mut sender.traffic.link);
            for (stream, packets) in sender.traffic.streams.iter_mut().zip(&mut sender.packets) {
                packets.sizes = pattern.range();
                stream.resize(name, pattern);
            }
        }
        self
    }

    /// Every stream with the model that `update` makes of its own.
    pub fn with_model(&self, update: &ModelUpdate) -> Result<Self, ConfigError> {
        self.with_traffic(|traffic| {
            let mut traffic = traffic.clone();
            for stream in &mut traffic.streams {
                // A replay keeps nothing that another model could use.
                if stream.model.kind() == Kind::Replay {
                    stream.model = Model::OnOff(OnOff::default());
                }
                stream.model = stream.updated(update, traffic.link.rate)?;
            }
            Ok(traffic)
        })
    }

    /// Every stream evenly spaced, at this load of its port.
    pub fn at_constant_rate(&self, load: f64) -> Result<Self, ConfigError> {
        let settings = ModelSettings { load: Some(load), train: Some(1), ..ModelSettings::default() };
        self.with_model(&ModelUpdate { model: Some(Kind::Cbr), settings })
    }

    /// The cells or packets a second that fill all its sending ports.
    pub fn full_rate(&self) -> f64 {
        self.senders.iter().map(|sender| sender.traffic.link.rate.cells_per_second()).sum()
    }

    /// With this wait for missing cells, unless the user chose another.
    #[must_use]
    pub fn waiting(mut self, wait: Span) -> Self {
        for port in self.ports.iter_mut().filter(|port| port.output.receive_wait == RECEIVE_WAIT) {
            port.output.receive_wait = wait;
        }
        self
    }

    /// Poisson traffic with the same mean loads and length. One port has one stream, with its first stream's sizes.
    pub(super) fn as_poisson(&self) -> Self {
        let poisson = |load| Model::Poisson(Poisson(Trains { load, train: 1 }));
        let sizes =
            |own: &PacketSettings| PacketSettings::of_sizes(own.size.clone(), own.pattern.clone().recorded(false));
        let mut run = self.clone();
        for Config { traffic, .. } in &mut run.senders {
            let mean_load = traffic.mean_load();
            let scale = mean_load / traffic.load();
            traffic.changes.clear();
            if !self.has_named_ports() {
                traffic.streams =
                    vec![StreamConfig::first(poisson(mean_load), traffic.streams[0].packets().map(sizes))];
                continue;
            }
            for stream in &mut traffic.streams {
                stream.model = poisson(stream.model.load() * scale);
                if let Some(own) = stream.packets().map(sizes) {
                    stream.resize(&own.size, &own.pattern);
                }
            }
        }
        run
    }
}
