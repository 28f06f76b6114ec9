//! The settings of one sending port.

use std::net::SocketAddr;

use serde::Serialize;

use super::tables::Tables;
use super::{ConfigError, Control, Generator, Listen, Output, Pacing, Traffic};
use crate::dataplane::pacer::{FrameFormat, ReferenceQueues, Rules};
use crate::dataplane::wire::{Flows, Headers, Layout, Mac, PacketLayout, PacketStream};
use crate::queueing::Device;
use crate::schedule::{Count, GAP_BYTES, Slot, Span};

/// For a file with `[output]` it is every setting, and is written out as a config that reads back the same.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Config {
    #[serde(flatten)]
    pub traffic: Traffic,
    pub output: Output,
    pub pacing: Pacing,
    #[serde(skip_serializing_if = "Generator::is_automatic")]
    pub generator: Generator,
    pub control: Control,
    /// That of the whole run. Its service is a share of the rate under `[link]`.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "super::device::write")]
    pub device: Option<Device>,
    /// Each stream's, as its own keys and those of `[output]` make them. A link of cells has none.
    #[serde(skip)]
    pub packets: Vec<PacketStream>,
    /// The place of its port among those of the run.
    #[serde(skip)]
    pub port: usize,
    /// For each stream, the place of the port where it should arrive, if the run has that port.
    #[serde(skip)]
    pub destinations: Vec<Option<usize>>,
}

impl Config {
    /// All but the `[device]`, for a port whose streams come back to it.
    pub(super) fn read(tables: &Tables, seed: u64) -> Result<Self, ConfigError> {
        let traffic = Traffic::read(tables, seed)?;
        let output = Output::read(&tables.output, traffic.kind(), &tables.streams)?;
        let usual = output.transport.usual_packet();
        let streams = traffic.streams.iter().zip(&tables.streams);
        let packets =
            streams.filter_map(|(stream, place)| Some(stream.packets()?.resolve(place, output.ranges, &usual)));
        Ok(Self {
            packets: packets.collect::<Result<_, _>>()?,
            device: None,
            port: 0,
            destinations: vec![Some(0); traffic.streams.len()],
            traffic,
            output,
            pacing: Pacing::read(&tables.pacing)?,
            generator: Generator::read(&tables.generator)?,
            control: Control::read(&tables.control, Control::SENDER_PORT)?,
        })
    }

    /// The same traffic and frames for `length`, from now, with no HTTP, to `target` or a receiver of its own.
    pub fn on_loopback(&self, length: Span, target: Option<SocketAddr>) -> Result<Self, ConfigError> {
        let in_one_flow = |stream: &PacketStream| PacketStream {
            flows: Flows { count: 1, ..stream.flows },
            has_ranges: false,
            ..stream.clone()
        };
        Ok(Self {
            packets: self.packets.iter().map(in_one_flow).collect(),
            traffic: Traffic { duration: Some(length), slots: None, ..self.traffic.clone() },
            output: self.output.on_loopback(target)?,
            pacing: Pacing { start_at: None, ..self.pacing },
            generator: self.generator,
            control: Control { listen: Listen::Off, token_file: None },
            device: self.device,
            port: 0,
            destinations: vec![Some(0); self.destinations.len()],
        })
    }

    /// The format of frames of cells that begin with `prefix`, or else of packets with these `headers`. Each stream
    /// that has one of the `own_macs` is sent to that.
    pub fn frame_format(&self, prefix: Vec<u8>, headers: Option<Headers>, own_macs: &[Option<Mac>]) -> FrameFormat {
        match headers.filter(|_| !self.packets.is_empty()) {
            Some(headers) => FrameFormat::Packets(PacketLayout::new(self.packets.clone(), headers).sent_to(own_macs)),
            None => {
                FrameFormat::Cells(Layout::new(prefix, self.output.framing(), self.traffic.headers()).sent_to(own_macs))
            }
        }
    }

    pub fn rules(&self) -> Rules {
        Rules {
            link: self.traffic.link.rate,
            end: self.traffic.end().map_or(Slot::NEVER, Slot),
            cdvt: Count(self.pacing.cdvt),
            longest_slots: self
                .packets
                .iter()
                .map(|stream| u64::from(*stream.sizes.end()) + GAP_BYTES)
                .max()
                .unwrap_or(1),
            max_lag: self.pacing.max_lag,
            on_stall: self.pacing.on_stall,
            max_slip: self.pacing.max_slip,
            reference_queues: match self.device {
                Some(device) => ReferenceQueues::Device(device),
                None => ReferenceQueues::Standard { load: self.traffic.load() },
            },
            cells_per_frame: self.output.cells_per_frame,
            frame_window: self.output.frame_window,
        }
    }
}
