//! Ordinary packets: Ethernet, IPv4 or IPv6, and UDP around a test payload.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, TransportSlice};

use super::ethernet::{Ethernet, UdpHeaders};
use super::flows::Flows;
use super::frames::Frames;
use super::mac::Mac;
use super::short_payload::ShortPayload;
use crate::schedule::FCS_BYTES;

pub(super) const UDP_BYTES: usize = 8;
/// The headers and the test payload end within this many bytes of any frame.
const HEAD_BYTES: usize = 96;
const DONT_FRAGMENT: u32 = 0x4000;
/// The ECN bits of a packet that routers may mark in place of dropping it (RFC 3168).
const ECT_0: u8 = 0b10;

/// What one stream's packets look like.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PacketStream {
    pub flows: Flows,
    /// Whether the user chose addresses or ports for the stream.
    pub has_ranges: bool,
    pub dscp: u8,
    pub ecn: bool,
    /// The smallest and the largest frame.
    pub sizes: RangeInclusive<u16>,
}

/// Who builds the headers.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Headers {
    /// The kernel builds the headers, for datagrams to this target. Each flow has a socket of its own, in order of
    /// stream.
    ByKernel {
        target: SocketAddr,
    },
    Own {
        ethernet: Ethernet,
        ttl: u8,
    },
}

/// Everything about a run's packets that does not change.
#[derive(Clone, Debug)]
pub(crate) struct PacketLayout {
    pub streams: Vec<PacketStream>,
    headers: Headers,
    /// For each stream, its Ethernet header and the number of its first socket.
    prefixes: Vec<Vec<u8>>,
    first_sockets: Vec<u32>,
    /// Whether every packet has the same size and version of IP.
    has_one_length: bool,
    /// The index, among all the run's streams, of this layout's first stream.
    pub first_stream: u8,
}

/// A frame or datagram that has arrived.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inbound<'a> {
    /// The bytes after the UDP header, or after the Ethernet header of a frame of cells.
    pub bytes: &'a [u8],
    /// Whether to look for cells in `bytes`. Cells inside UDP count only when they arrive on a UDP socket.
    pub may_hold_cells: bool,
    /// The DSCP and ECN bits of the IP header, if they are known.
    pub traffic_class: Option<u8>,
    /// The number of bytes that the Ethernet frame had besides `bytes`, including the FCS.
    pub header_bytes: usize,
}

impl PacketStream {
    #[inline]
    pub fn traffic_class(&self) -> u8 {
        traffic_class(self.dscp, self.ecn)
    }

    /// The bytes that a frame adds around a UDP payload, including the FCS.
    pub fn header_bytes(is_ipv4: bool, is_tagged: bool) -> usize {
        let tag = if is_tagged { Ethernet::TAG_BYTES } else { 0 };
        Ethernet::BYTES + tag + UdpHeaders::ip_and_udp_bytes(is_ipv4) + usize::from(FCS_BYTES)
    }
}

impl PacketLayout {
    /// Every frame size must have room for the headers and the test payload.
    pub fn new(streams: Vec<PacketStream>, headers: Headers) -> Self {
        let prefix = |stream: &PacketStream| match headers {
            Headers::ByKernel { .. } => Vec::new(),
            Headers::Own { ethernet, .. } => ethernet
                .with_type(if stream.flows.source_ip.first.is_ipv4() { EtherType::IPV4 } else { EtherType::IPV6 }.0),
        };
        let first_socket = |sockets: &mut u32, stream: &PacketStream| {
            Some(std::mem::replace(sockets, sockets.wrapping_add(stream.flows.count)))
        };
        let shape = |stream: &PacketStream| (stream.sizes.clone(), stream.flows.source_ip.first.is_ipv4());
        Self {
            has_one_length: streams
                .iter()
                .all(|it| it.sizes.start() == it.sizes.end() && shape(it) == shape(&streams[0])),
            prefixes: streams.iter().map(prefix).collect(),
            first_sockets: streams.iter().scan(0, first_socket).collect(),
            streams,
            headers,
            first_stream: 0,
        }
    }

    /// Sets the destination MAC address of each stream that has its own.
    #[must_use]
    pub fn with_destination_macs(mut self, own_macs: &[Option<Mac>]) -> Self {
        for (prefix, own) in self.prefixes.iter_mut().zip(own_macs) {
            if let Some((destination, Mac(own))) = prefix.first_chunk_mut().zip(*own) {
                *destination = own;
            }
        }
        self
    }

    /// A buffer that takes any batch of this layout's packets without growing.
    pub fn buffer(&self) -> Frames {
        let largest = self.streams.iter().map(|stream| usize::from(*stream.sizes.end())).max().unwrap_or(0);
        Frames::with_room_for(Frames::MAX * largest)
    }

    /// Empties a [`buffer`](Self::buffer). The buffer is kept full of zeros, so that only the head of each packet has
    /// to be written.
    #[inline]
    pub fn clear(&self, frames: &mut Frames) {
        // Packets of one length write over each other's heads.
        if self.has_one_length { frames.clear() } else { frames.clear_to_zeros(HEAD_BYTES) }
    }

    /// Appends `count` packets of `flow`, in the stream of `first`. They must all be
    /// [alike](ShortPayload::alike_after): the same as `first` but for the last byte of the sequence number.
    #[inline]
    pub fn emit(&self, first: &ShortPayload, count: usize, flow: u32, size: u16, frames: &mut Frames) {
        let stream = usize::from(first.stream - self.first_stream);
        let length = match self.headers {
            Headers::ByKernel { target } => usize::from(size) - PacketStream::header_bytes(target.is_ipv4(), false),
            Headers::Own { .. } => usize::from(size - FCS_BYTES),
        };
        let socket = self.first_sockets[stream].wrapping_add(flow);
        let packets = frames.append_frames(count, length, socket).chunks_exact_mut(length);
        if let Headers::Own { ttl, .. } = self.headers {
            let prefix = &self.prefixes[stream];
            let addresses = self.streams[stream].flows.nth(flow);
            for (index, mut frame) in (0..).zip(packets) {
                put(prefix, &mut frame);
                emit_ip(&ShortPayload { sequence: first.sequence + index, ..*first }, addresses, ttl, frame);
            }
        } else {
            let payloads = first.numbered(length);
            for (number, packet) in (first.sequence as usize..).zip(packets) {
                payloads.write(number as u8, packet);
            }
        }
    }
}

/// Writes `bytes` at the start of `room`, and advances `room` past them.
#[inline(always)]
fn put(bytes: &[u8], room: &mut &mut [u8]) {
    let (front, rest) = std::mem::take(room).split_at_mut(bytes.len());
    front.copy_from_slice(bytes);
    *room = rest;
}

/// The byte of an IP header that has the DSCP and ECN bits.
#[inline]
pub(crate) fn traffic_class(dscp: u8, ecn: bool) -> u8 {
    dscp << 2 | if ecn { ECT_0 } else { 0 }
}

/// Fills `room` with an IP packet, all but the zeros at its end. Zeros add nothing to a checksum.
///
/// The checksums are worked out from the fields, since a processor stalls if it reads bytes that it has just written.
#[inline]
fn emit_ip(payload: &ShortPayload, flow: (SocketAddr, SocketAddr), ttl: u8, mut room: &mut [u8]) {
    let length = room.len();
    let (source, destination) = flow;
    let class = u32::from(payload.traffic_class);
    let protocol = u32::from(IpNumber::UDP.0);
    let udp_length = (length + UDP_BYTES - UdpHeaders::ip_and_udp_bytes(source.is_ipv4())) as u32;
    let address_sum = if let (IpAddr::V4(source), IpAddr::V4(destination)) = (source.ip(), destination.ip()) {
        // A packet that may not be fragmented needs no identification (RFC 6864).
        let first = 0x45 << 24 | class << 16 | length as u32;
        let mut words =
            [first, DONT_FRAGMENT, u32::from(ttl) << 24 | protocol << 16, source.into(), destination.into()];
        words[2] |= u32::from(checksum(sum_of(&words)));
        put(words.map(u32::to_be_bytes).as_flattened(), &mut room);
        sum_of(&words[3..])
    } else {
        let [[a, b, c, d], [e, f, g, h]] = [source.ip(), destination.ip()].map(ipv6_words);
        let words = [6 << 28 | class << 20, udp_length << 16 | protocol << 8 | u32::from(ttl), a, b, c, d, e, f, g, h];
        put(words.map(u32::to_be_bytes).as_flattened(), &mut room);
        sum_of(&words[2..])
    };
    let (payload_words, payload_crc) = payload.words(udp_length as usize - UDP_BYTES);
    let mut words = [u32::from(source.port()) << 16 | u32::from(destination.port()), udp_length << 16];
    // The addresses, the protocol and the length make the pseudo-header. A checksum of 0 would mean that there is none.
    let pseudo_header = address_sum + u64::from(protocol + udp_length);
    let sum = checksum(pseudo_header + sum_of(&words) + sum_of(&payload_words) + u64::from(payload_crc));
    words[1] |= u32::from(if sum == 0 { u16::MAX } else { sum });
    put(words.map(u32::to_be_bytes).as_flattened(), &mut room);
    put(payload_words.map(u32::to_be_bytes).as_flattened(), &mut room);
    put(&payload_crc.to_be_bytes(), &mut room);
}

#[inline]
fn ipv6_words(address: IpAddr) -> [u32; 4] {
    let bits = match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits(),
    };
    [96, 64, 32, 0].map(|shift| (bits >> shift) as u32)
}

#[inline]
fn sum_of(words: &[u32]) -> u64 {
    words.iter().map(|&word| u64::from(word)).sum()
}

/// The Internet checksum (RFC 1071) of words with this sum, which is not 0.
#[inline]
pub(super) fn checksum(sum: u64) -> u16 {
    !(((sum - 1) % 0xFFFF + 1) as u16)
}

impl<'a> Inbound<'a> {
    #[inline]
    pub fn datagram(bytes: &'a [u8], traffic_class: Option<u8>, is_ipv4: bool) -> Self {
        Self { bytes, may_hold_cells: true, traffic_class, header_bytes: PacketStream::header_bytes(is_ipv4, false) }
    }

    /// Parses a received Ethernet frame. The kernel takes the outer VLAN tag off a frame that `was_tagged`.
    #[inline]
    pub fn frame(frame: &'a [u8], was_tagged: bool) -> Self {
        Ethernet::parse(frame).map(Self::from).or_else(|| Self::udp_in(frame, was_tagged)).unwrap_or(Self::from(&[]))
    }

    /// Finds the UDP payload of a frame. IP and UDP checksums are not checked, since a frame from a virtual port has
    /// only a partial one. The test payload has its own CRC.
    fn udp_in(frame: &'a [u8], was_tagged: bool) -> Option<Self> {
        let packet = LaxSlicedPacket::from_ethernet(frame).ok()?;
        let traffic_class = match packet.net? {
            LaxNetSlice::Ipv4(ip) if !ip.payload().incomplete => {
                ip.header().dcp().value() << 2 | ip.header().ecn().value()
            }
            LaxNetSlice::Ipv6(ip) if !ip.payload().incomplete => ip.header().traffic_class(),
            _ => return None,
        };
        let TransportSlice::Udp(udp) = packet.transport? else { return None };
        let bytes = udp.payload();
        let unseen = usize::from(FCS_BYTES) + if was_tagged { Ethernet::TAG_BYTES } else { 0 };
        let header_bytes = frame.len() - bytes.len() + unseen;
        Some(Self { bytes, may_hold_cells: false, traffic_class: Some(traffic_class), header_bytes })
    }
}

/// A datagram of which nothing else is known.
impl<'a, T: AsRef<[u8]> + ?Sized> From<&'a T> for Inbound<'a> {
    #[inline]
    fn from(bytes: &'a T) -> Self {
        Self::datagram(bytes.as_ref(), None, true)
    }
}

#[cfg(test)]
mod tests {
    use etherparse::{IpHeaders, Ipv4Header, Ipv6Header, PacketBuilder};

    use super::*;
    use crate::dataplane::wire::{AddressRange, PortRange};

    /// The frame with this flow and payload, as the etherparse crate builds it.
    fn reference(flow: (SocketAddr, SocketAddr), payload: &[u8]) -> Vec<u8> {
        let ip = match (flow.0.ip(), flow.1.ip()) {
            (IpAddr::V4(source), IpAddr::V4(target)) => {
                let mut header = Ipv4Header::new(0, 9, IpNumber::UDP, source.octets(), target.octets()).unwrap();
                header.dscp = 46.try_into().unwrap();
                header.ecn = 2.try_into().unwrap();
                IpHeaders::Ipv4(header, Default::default())
            }
            (IpAddr::V6(source), IpAddr::V6(target)) => {
                let header = Ipv6Header { traffic_class: 0xBA, hop_limit: 9, ..Default::default() };
                IpHeaders::Ipv6(
                    Ipv6Header { source: source.octets(), destination: target.octets(), ..header },
                    Default::default(),
                )
            }
            _ => unreachable!(),
        };
        let mut frame = Vec::new();
        let builder = PacketBuilder::ethernet2([6; 6], [2; 6]).ip(ip).udp(flow.0.port(), flow.1.port());
        builder.write(&mut frame, payload).unwrap();
        frame
    }

    #[test]
    fn frames_equal_those_of_another_builder_and_read_back() {
        for first in ["198.18.255.0", "fd00::ffff:ff00"] {
            let addresses = AddressRange { first: first.parse().unwrap(), count: 1000 };
            let ports = PortRange { first: 1, count: 65_535 };
            let flows = Flows {
                source_ip: addresses,
                destination_ip: addresses,
                source_port: ports,
                destination_port: ports,
                count: 1 << 30,
            };
            let stream = PacketStream { flows, has_ranges: true, dscp: 46, ecn: true, sizes: 84..=300 };
            let ethernet = Ethernet { destination: Mac([2; 6]), source: Mac([6; 6]), tag: None };
            let layout = PacketLayout::new(vec![stream], Headers::Own { ethernet, ttl: 9 });
            // Enough packets for every value of the checksum to occur, including 0.
            for sequence in 0..200_000 {
                let size = 84 + (sequence % 217) as u16;
                let mut frames = Frames::default();
                let payload = ShortPayload { sequence, traffic_class: 0xBA, ..ShortPayload::default() };
                layout.emit(&payload, 1, sequence * 4999, size, &mut frames);
                let inbound = Inbound::frame(frames.span(0, 1), false);
                assert_eq!(frames.span(0, 1), reference(flows.nth(sequence * 4999), inbound.bytes));
                assert!(
                    inbound.bytes.starts_with(&payload.emit(inbound.bytes.len()))
                        && inbound.traffic_class == Some(0xBA)
                );
                assert_eq!(inbound.bytes.len() + inbound.header_bytes, usize::from(size));
            }
        }
    }
}
