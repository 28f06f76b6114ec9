//! What a transport must provide, and what it is given.

use std::io;
use std::net::SocketAddr;

use crate::dataplane::wire::{Ethernet, Flows, Framing, Headers, Mac, PacketStream, ShortPayload, UdpHeaders};
use crate::os::net::{EgressWatch, Interface, NetError, RxSocket, Transport};
use crate::schedule::{ByPort, PortId};
use crate::warning::Warning;

/// The addresses in a capture, where the settings have none.
pub(super) const CAPTURE_ETHERNET: Ethernet =
    Ethernet { destination: Mac([2, 0, 0, 0, 0, 2]), source: Mac([2, 0, 0, 0, 0, 1]), tag: None };

/// The ports of a flow, where the settings have none. RFC 6335 leaves those from the first to any program.
pub(super) const SOURCE_PORT: u16 = 49_152;
pub(super) const DESTINATION_PORT: u16 = 5300;

/// A transport with its settings.
pub(crate) trait TransportSettings {
    /// Whether the user has said where to send.
    fn has_target(&self) -> bool;

    /// For each stream, the MAC address that the settings give it in place of the port's.
    fn own_macs(&self) -> Vec<Option<Mac>> {
        Vec::new()
    }

    /// Checks the settings against this host, and opens the socket, without sending any traffic.
    fn open(&self, request: OpenRequest<'_>) -> Result<Opened, NetError>;

    /// The headers of a packet whose stream says nothing of them, which must not depend on the host. By default the
    /// packet goes between two addresses that are set aside for tests.
    fn usual_packet(&self) -> UdpHeaders {
        let [source, destination] = Flows::test_addresses(true);
        UdpHeaders {
            ethernet: CAPTURE_ETHERNET,
            source: SocketAddr::new(source, SOURCE_PORT),
            target: SocketAddr::new(destination, DESTINATION_PORT),
            dscp: 0,
            ttl: UdpHeaders::USUAL_TTL,
        }
    }

    /// What `generate --format pcap` writes before each frame's cells: fixed bytes, or UDP and IP headers. The headers
    /// must not depend on the host, so no name is looked up, and an address that the settings lack gets a stand-in.
    fn capture_headers(&self, framing: Framing) -> (Vec<u8>, Option<UdpHeaders>) {
        (CAPTURE_ETHERNET.emit(framing), None)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Send,
    /// Only to find what would go wrong, without disturbing a run that has the same settings.
    Check,
}

pub(crate) struct OpenRequest<'a> {
    pub purpose: Purpose,
    /// The egress interface, if the user named one.
    pub interface: Option<Interface>,
    pub framing: Framing,
    pub cells_per_frame: usize,
    /// The packets of each stream. Empty on a link of cells.
    pub packets: &'a [PacketStream],
    /// The receiving socket of each port of the run. A transport with no target may open its own, to send to.
    pub rx_sockets: &'a mut ByPort<Option<RxSocket>>,
    /// For each stream, the port where it should arrive.
    pub destinations: &'a [Option<PortId>],
}

#[derive(Default)]
pub(crate) struct Opened {
    /// The sending socket, which [`Purpose::Check`] does not need.
    pub socket: Option<Box<dyn Transport>>,
    /// Where frames go, in words.
    pub destination: String,
    /// The bytes that each frame must begin with.
    pub prefix: Vec<u8>,
    /// For each stream, the MAC address that replaces the port's target. The list may be empty.
    pub own_macs: Vec<Option<Mac>>,
    /// Who builds the headers of packets.
    pub packet_headers: Option<Headers>,
    /// The bytes on the wire between the Ethernet header and the cells' own framing.
    pub header_bytes: usize,
    /// The egress interface, if it is known.
    pub interface: Option<Interface>,
    /// What follows the frames inside this host, if they could be lost there with no error.
    pub watch: Option<io::Result<EgressWatch>>,
    pub warnings: Vec<Warning>,
}

impl OpenRequest<'_> {
    /// The socket that this stream should arrive on, if it is in this process.
    pub fn rx_socket(&self, stream: usize) -> Option<&RxSocket> {
        self.rx_sockets[self.destinations[stream]?].as_ref()
    }

    pub fn rx_socket_mut(&mut self, stream: usize) -> Option<&mut RxSocket> {
        self.rx_sockets[self.destinations[stream]?].as_mut()
    }

    /// The interface that this stream's receiver is bound to.
    pub fn receiving_interface(&self, stream: usize) -> Option<&Interface> {
        self.rx_socket(stream)?.interface()
    }

    /// Refuses packets that are larger than `limit`, which does not count `uncounted` bytes of each frame.
    pub fn check_packet_sizes(&self, uncounted: usize, limit: usize, limit_name: &str) -> Result<(), NetError> {
        let size = self.packets.iter().map(|stream| usize::from(*stream.sizes.end())).max().unwrap_or(0);
        if size > limit + uncounted {
            return Err(NetError::PacketTooLarge { size, limit_name: limit_name.into(), limit, uncounted });
        }
        Ok(())
    }

    /// Refuses packets with no room for the test payload after `header_bytes` of the frame.
    pub fn check_room_for_payload(&self, header_bytes: usize) -> Result<(), NetError> {
        let least = header_bytes + ShortPayload::BYTES;
        let too_small = self.packets.iter().map(|stream| *stream.sizes.start()).find(|&size| usize::from(size) < least);
        too_small.map_or(Ok(()), |size| Err(NetError::PacketTooSmall { size, least }))
    }

    /// Refuses frames of cells that are larger than `limit`, with `header_bytes` before them.
    pub fn check_size(&self, header_bytes: usize, limit: usize, limit_name: String) -> Result<(), NetError> {
        let cells = self.cells_per_frame;
        let bytes = |cells| header_bytes + self.framing.bytes(cells);
        if bytes(cells) <= limit || !self.packets.is_empty() {
            return Ok(());
        }
        let most = (1..cells).rev().find(|&cells| bytes(cells) <= limit).unwrap_or(0);
        Err(NetError::FrameTooLarge { cells, bytes: bytes(cells), limit_name, limit, most })
    }
}

impl Opened {
    /// Several streams may give the same warning, which is kept once.
    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }
}
