//! A run's settings, as one sending port sees them.

use std::ops::Range;

use super::{Port, RunConfig, RunStream, Traffic};
use crate::config::setting::ConfigError;
use crate::dataplane::pacer::{FrameFormat, Rules};
use crate::dataplane::wire::{Header, Headers, Layout, Mac, PacketLayout, PacketStream};
use crate::schedule::{Count, GAP_BYTES, LinkRate, PortId, Slot, StreamId};

#[derive(Clone, Copy)]
pub(crate) struct Sender<'a> {
    pub run: &'a RunConfig,
    pub id: PortId,
}

impl RunConfig {
    /// The ports that have a stream to send, in order.
    pub fn sending_ports(&self) -> Vec<PortId> {
        let mut ports: Vec<_> = self.streams.iter().map(|stream| stream.from).collect();
        ports.dedup();
        ports
    }

    pub fn sender(&self, port: PortId) -> Sender<'_> {
        Sender { run: self, id: port }
    }

    pub fn senders(&self) -> impl Iterator<Item = Sender<'_>> {
        self.sending_ports().into_iter().map(|port| self.sender(port))
    }

    /// The ports that send a stream to `egress`.
    pub fn senders_to(&self, egress: Option<PortId>) -> impl Iterator<Item = Sender<'_>> {
        self.senders().filter(move |sender| sender.streams().iter().any(|stream| stream.to == egress))
    }

    /// The sending port that `--port` names, or else the only one.
    pub fn choose_sender(&self, name: Option<&str>) -> Result<Sender<'_>, ConfigError> {
        let chosen: Vec<_> = self.senders().filter(|sender| name.is_none() || sender.name() == name).collect();
        if let [only] = chosen[..] {
            return Ok(only);
        }
        let names: Vec<_> = self.senders().filter_map(Sender::name).collect();
        Err(ConfigError::inconsistent(match name {
            Some(_) if names.is_empty() => "--port names a [[port]], and this config has none".into(),
            Some(_) => format!("--port must be a port that sends: {}", names.join(", ")),
            None => {
                format!("this config has a schedule for each of the ports {}: choose one with --port", names.join(", "))
            }
        }))
    }

    /// The run's length in slots of `[link]`, unless it goes on until it is stopped.
    pub fn slots(&self) -> Option<u64> {
        let slots = |sender: Sender<'_>| match sender.link() {
            own if own == self.link.rate => sender.end(),
            own => Some(self.link.rate.whole_slots_in(own.time_of(sender.end()?))),
        };
        self.senders().try_fold(0, |longest, sender| Some(slots(sender)?.max(longest)))
    }
}

impl<'a> Sender<'a> {
    pub fn port(self) -> &'a Port {
        &self.run.ports[self.id]
    }

    pub fn name(self) -> Option<&'a str> {
        self.port().name.as_deref()
    }

    pub fn link(self) -> LinkRate {
        self.port().link.rate
    }

    /// The port's rate divided by that of `[link]`.
    pub fn share_of_link(self) -> f64 {
        self.link().bits_per_second() / self.run.link.rate.bits_per_second()
    }

    pub fn stream_ids(self) -> Range<StreamId> {
        let streams = &self.run.streams;
        streams.partition_point(|stream| stream.from < self.id)
            ..streams.partition_point(|stream| stream.from <= self.id)
    }

    /// The port's streams. Its schedule and its pacer count them from 0.
    pub fn streams(self) -> &'a [RunStream] {
        &self.run.streams[self.stream_ids()].raw
    }

    /// The sum of the streams' load settings.
    pub fn load(self) -> f64 {
        self.streams().iter().map(|stream| stream.settings.model.load()).sum()
    }

    /// The slot after the port's last, unless it sends until it is stopped.
    pub fn end(self) -> Option<u64> {
        self.run.length.map(|length| length.slots_on(self.link())).or(self.port().replays_end)
    }

    /// A copy of all that the port's schedule depends on.
    pub fn traffic(self) -> Traffic {
        Traffic {
            seed: self.run.seed,
            length: self.run.length,
            end: self.end(),
            link: self.port().link.clone(),
            port_name: self.port().name.clone(),
            streams: self.streams().iter().map(|stream| stream.settings.clone()).collect(),
            changes: self.port().changes.clone(),
        }
    }

    /// The packet format of each stream. Empty on a link of cells.
    pub fn packets(self) -> Vec<PacketStream> {
        self.streams().iter().filter_map(|stream| stream.packets.clone()).collect()
    }

    /// The cell header of each stream. Empty on a link of packets.
    pub fn cell_headers(self) -> impl Iterator<Item = Header> {
        self.streams().iter().filter_map(|stream| stream.settings.header())
    }

    /// The format of frames of cells that begin with `prefix`, or else of packets with these `headers`. Each stream
    /// that has one of the `own_macs` is sent to that MAC address.
    pub fn frame_format(self, prefix: Vec<u8>, headers: Option<Headers>, own_macs: &[Option<Mac>]) -> FrameFormat {
        let packets = self.packets();
        match headers.filter(|_| !packets.is_empty()) {
            Some(headers) => FrameFormat::Packets(PacketLayout::new(packets, headers).with_destination_macs(own_macs)),
            None => {
                let layout = Layout::new(prefix, self.port().output.framing(), self.cell_headers());
                FrameFormat::Cells(layout.with_destination_macs(own_macs))
            }
        }
    }

    pub fn rules(self) -> Rules {
        let pacing = self.run.pacing;
        let output = &self.port().output;
        let longest_slots = self.packets().iter().map(|stream| u64::from(*stream.sizes.end()) + GAP_BYTES).max();
        Rules {
            link: self.link(),
            end: self.end().map_or(Slot::NEVER, Slot),
            cdvt: Count(pacing.cdvt),
            longest_slots: longest_slots.unwrap_or(1),
            max_lag: pacing.max_lag,
            on_stall: pacing.on_stall,
            max_slip: pacing.max_slip,
            cells_per_frame: output.cells_per_frame,
            frame_window: output.frame_window,
        }
    }
}
