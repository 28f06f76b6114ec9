//! The transport `raw`: Ethernet frames through a packet socket.

use std::net::{IpAddr, SocketAddr};

use serde::Serialize;

use super::interface::{CAPTURE_ETHERNET, DESTINATION_PORT, OpenRequest, Opened, SOURCE_PORT, TransportSettings};
use crate::dataplane::wire::{Ethernet, Flows, Framing, Headers, Mac, PacketStream, UdpHeaders};
use crate::os::net::{
    DISCARD_PORT, EgressWatch, Interface, NetError, RawTransport, SegmentedRawTransport, Transport, UdpOptions, UdpPath,
};
use crate::schedule::FCS_BYTES;
use crate::warning::Warning;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Raw {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Target>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub allow_public_target: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source_mac: Option<Mac>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vlan: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vlan_priority: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ttl: Option<u8>,
    /// Segmentation is off unless asked for, since a virtual switch would count joined frames as one.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub segmentation: bool,
    /// Each stream's own target, if it has one.
    #[serde(skip)]
    pub stream_targets: Vec<Option<Target>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Target {
    Mac(Mac),
    /// The kernel's neighbour table has the MAC address of this router or host, or of the gateway towards it.
    Neighbour(IpAddr),
}

/// All that is opened but the socket and its watch.
pub(super) struct Prepared {
    pub interface: Interface,
    pub target: Mac,
    pub opened: Opened,
}

impl TransportSettings for Raw {
    fn has_target(&self) -> bool {
        self.target.is_some()
    }

    fn own_macs(&self) -> Vec<Option<Mac>> {
        self.stream_targets.iter().map(|own| if let Some(Target::Mac(mac)) = own { Some(*mac) } else { None }).collect()
    }

    fn open(&self, request: OpenRequest<'_>) -> Result<Opened, NetError> {
        let Prepared { interface, target, opened } = self.prepare(&request)?;
        let watch = Some(EgressWatch::of_interface(&interface, Some(target), true));
        let socket: Box<dyn Transport> = if self.segmentation {
            let largest =
                request.packets.iter().map(|stream| *stream.sizes.end()).max().ok_or(NetError::SegmentedCells)?;
            Box::new(SegmentedRawTransport::open(&interface, largest.into())?)
        } else {
            Box::new(RawTransport::open(&interface)?)
        };
        Ok(Opened { socket: Some(socket), watch, ..opened })
    }

    fn usual_packet(&self) -> UdpHeaders {
        let [source, destination] =
            Flows::test_addresses(!matches!(self.target, Some(Target::Neighbour(IpAddr::V6(_)))));
        let mac = if let Some(Target::Mac(mac)) = self.target { mac } else { CAPTURE_ETHERNET.destination };
        UdpHeaders {
            ethernet: self.ethernet(mac, CAPTURE_ETHERNET.source),
            source: SocketAddr::new(source, SOURCE_PORT),
            target: SocketAddr::new(destination, DESTINATION_PORT),
            dscp: 0,
            ttl: self.ttl.unwrap_or(UdpHeaders::USUAL_TTL),
        }
    }

    fn capture_headers(&self, framing: Framing) -> (Vec<u8>, Option<UdpHeaders>) {
        (self.usual_packet().ethernet.emit(framing), None)
    }
}

impl Raw {
    pub(super) fn prepare(&self, request: &OpenRequest<'_>) -> Result<Prepared, NetError> {
        let (interface, target) = request.interface.clone().zip(self.target).ok_or(NetError::NoInterfaceOrMac)?;
        let mtu_name = format!("the MTU of {}", interface.name);
        request.check_size(0, interface.mtu, mtu_name.clone())?;
        let own = interface.mac()?;
        let target = target.mac(&interface)?;
        let ethernet = self.ethernet(target, own);
        let prefix = ethernet.emit(request.framing);
        request.check_packet_sizes(prefix.len() + usize::from(FCS_BYTES), interface.mtu, &mtu_name)?;
        let mut opened = Opened {
            destination: format!("{target} on {}", interface.name),
            header_bytes: prefix.len() - Ethernet::BYTES,
            prefix,
            packet_headers: Some(Headers::Own { ethernet, ttl: self.usual_packet().ttl }),
            interface: Some(interface.clone()),
            ..Opened::default()
        };
        for (stream, own_target) in self.stream_targets.iter().enumerate().take(request.destinations.len()) {
            let own_mac = own_target.map(|own| own.mac(&interface)).transpose()?;
            opened.own_macs.push(own_mac);
            opened.warn(interface.bypass(own_mac.or(Some(target)), request.receiving_interface(stream)));
        }
        opened.warn(hazards(request));
        Ok(Prepared { interface, target, opened })
    }

    /// The header of frames to `destination`, from the address `own` unless the settings have another.
    fn ethernet(&self, destination: Mac, own: Mac) -> Ethernet {
        let tagged = self.vlan.is_some() || self.vlan_priority.is_some();
        let tag = tagged.then(|| (self.vlan.unwrap_or(0), self.vlan_priority.unwrap_or(0)));
        Ethernet { destination, source: self.source_mac.unwrap_or(own), tag }
    }
}

impl Target {
    fn mac(self, interface: &Interface) -> Result<Mac, NetError> {
        match self {
            Self::Mac(mac) => Ok(mac),
            Self::Neighbour(address) => neighbour(address, interface),
        }
    }
}

/// The MAC address that the kernel would send a datagram for `address` to.
fn neighbour(address: IpAddr, interface: &Interface) -> Result<Mac, NetError> {
    let options = UdpOptions {
        target: SocketAddr::new(address, DISCARD_PORT),
        bind: None,
        interface: Some(interface.clone()),
        dscp: 0,
        ecn: false,
        ttl: None,
        segmentation: false,
        dynamic_port: false,
    };
    let mac = UdpPath::find(&options, 0)?.next_hop_mac();
    mac.ok_or_else(|| NetError::NoNeighbour { address, interface: interface.name.clone() })
}

/// What the run's receiver would do wrong with packets of these addresses.
fn hazards(request: &OpenRequest<'_>) -> Option<Warning> {
    let hazard = |(index, stream): (usize, &PacketStream)| {
        let socket = request.rx_socket(index)?;
        socket.misses(&stream.flows).or_else(|| socket.forwarding_of(stream.flows.destination_ip.first))
    };
    request.packets.iter().enumerate().find_map(hazard)
}
