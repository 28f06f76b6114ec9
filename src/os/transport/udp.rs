//! The transport `udp`: each frame is a datagram. The kernel builds the headers, so it needs no privilege.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use serde::Serialize;

use super::interface::{
    CAPTURE_ETHERNET, DESTINATION_PORT, OpenRequest, Opened, Purpose, SOURCE_PORT, TransportSettings,
};
use crate::dataplane::wire::{Framing, Headers, PacketStream, UdpHeaders};
use crate::os::net::{
    Endpoint, Flooded, ListenOn, Listener, NetError, RxSocket, Transport, UdpFlows, UdpOptions, UdpPath, UdpTransport,
    during, validate_target,
};
use crate::warning::{SetupWarning, Warning};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Udp {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Endpoint>,
    pub allow_public_target: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bind: Option<Endpoint>,
    pub dscp: u8,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ttl: Option<u8>,
    pub segmentation: bool,
    /// Each stream's own target, if it has one.
    #[serde(skip)]
    pub stream_targets: Vec<Option<Endpoint>>,
}

impl TransportSettings for Udp {
    fn has_target(&self) -> bool {
        self.target.is_some()
    }

    fn open(&self, mut request: OpenRequest<'_>) -> Result<Opened, NetError> {
        let of_streams = self.options_of_streams(&mut request)?;
        let target = of_streams[0].target;
        let mut opened = Opened {
            destination: if self.has_target() { target.to_string() } else { format!("its own receiver on {target}") },
            header_bytes: UdpHeaders::ip_and_udp_bytes(target.is_ipv4()),
            packet_headers: Some(Headers::ByKernel { target }),
            ..Opened::default()
        };
        let mut source_port = of_streams[0].bind.map_or(0, |bind| bind.port());
        request.check_room_for_payload(PacketStream::header_bytes(target.is_ipv4(), false))?;
        match open_sockets(&of_streams, request.packets) {
            Ok((port, socket)) => {
                source_port = port;
                opened.socket = Some(socket);
            }
            Err(error) if error.is_address_in_use() && request.purpose == Purpose::Check => {
                opened.warnings.push(Warning::Setup(SetupWarning::AddressInUse { cause: error.to_string() }));
            }
            Err(error) => return Err(error),
        }

        let mut checked = Vec::new();
        let mut unrouted = None;
        for (stream, options) in of_streams.iter().enumerate() {
            let route_key = (options.target, request.destinations[stream]);
            if checked.contains(&route_key) {
                continue;
            }
            checked.push(route_key);
            let mut path = UdpPath::find(options, source_port)?;
            let warnings = check_path(&mut path, options.target, stream, &mut request)?;
            opened.warn(warnings);
            if path.interface.is_none() {
                unrouted = Some(options.target);
            }
            if stream == 0 {
                opened.watch = self.has_target().then(|| path.watch());
                opened.interface = path.interface;
            } else if path.interface.map(|own| own.index) != opened.interface.as_ref().map(|first| first.index) {
                // A route that is missing now may yet lead through the other target's interface.
                return Err(match unrouted {
                    Some(target) => during(format!("find the route to {target}"))(ErrorKind::NetworkUnreachable.into()),
                    None => NetError::TargetsOnTwoInterfaces { first: target, second: options.target },
                });
            }
        }
        Ok(opened)
    }

    fn usual_packet(&self) -> UdpHeaders {
        let udp_headers = self.udp_headers(DESTINATION_PORT);
        let port = if udp_headers.source.port() == 0 { SOURCE_PORT } else { udp_headers.source.port() };
        UdpHeaders { source: SocketAddr::new(udp_headers.source.ip(), port), ..udp_headers }
    }

    fn capture_headers(&self, framing: Framing) -> (Vec<u8>, Option<UdpHeaders>) {
        // RFC 7510 gives MPLS in UDP port 6635.
        (Vec::new(), Some(self.udp_headers(if framing == Framing::Cell { DESTINATION_PORT } else { 6635 })))
    }
}

impl Udp {
    fn udp_headers(&self, usual_port: u16) -> UdpHeaders {
        let bind = self.bind.as_ref().and_then(Endpoint::literal);
        let target = self.target.as_ref().and_then(Endpoint::literal);
        let loopback = loopback_like(target.or(bind));
        let port = self.target.as_ref().map_or(usual_port, Endpoint::port);
        UdpHeaders {
            ethernet: CAPTURE_ETHERNET,
            source: bind.unwrap_or(SocketAddr::new(loopback, SOURCE_PORT)),
            target: target.unwrap_or(SocketAddr::new(loopback, port)),
            dscp: self.dscp,
            ttl: self.ttl.unwrap_or(UdpHeaders::USUAL_TTL),
        }
    }

    /// The socket options of each stream, which differ only in their targets.
    fn options_of_streams(&self, request: &mut OpenRequest<'_>) -> Result<Vec<UdpOptions>, NetError> {
        let of_port = self.options(request)?;
        let mut of_streams = vec![of_port.clone(); request.destinations.len()];
        for (options, own) in of_streams.iter_mut().zip(&self.stream_targets) {
            let Some(named) = own else { continue };
            options.target = self.guard(named, named.resolve(Some(of_port.target), of_port.interface.as_ref())?)?;
            if options.target.is_ipv4() != of_port.target.is_ipv4() {
                return Err(NetError::TargetsOfTwoFamilies { first: of_port.target, second: options.target });
            }
        }
        Ok(of_streams)
    }

    fn options(&self, request: &mut OpenRequest<'_>) -> Result<UdpOptions, NetError> {
        let mut interface = request.interface.clone();
        for endpoint in self.target.iter().chain(&self.bind) {
            interface = endpoint.interface(interface)?;
        }
        let literal_target = self.target.as_ref().and_then(Endpoint::literal);
        let bind = self.bind.as_ref().map(|bind| bind.resolve(literal_target, interface.as_ref())).transpose()?;
        let target = match &self.target {
            Some(named) => self.guard(named, named.resolve(bind, interface.as_ref())?)?,
            None => own_receiver(bind, request)?,
        };
        Ok(UdpOptions {
            target,
            bind,
            interface,
            dscp: request.packets.first().map_or(self.dscp, |first| first.dscp),
            ecn: false,
            ttl: self.ttl,
            segmentation: self.segmentation,
            dynamic_port: request.framing != Framing::Cell,
        })
    }

    /// A host name can be checked against the guard only here, once it is known where it leads.
    fn guard(&self, named: &Endpoint, address: SocketAddr) -> Result<SocketAddr, NetError> {
        validate_target(address, self.allow_public_target).map_err(|expected| NetError::ForbiddenTarget {
            name: named.to_string(),
            address,
            expected,
        })?;
        Ok(address)
    }
}

/// One socket for cells that have one target, or else one for each stream or flow, and the source port of the first.
fn open_sockets(of_streams: &[UdpOptions], packets: &[PacketStream]) -> Result<(u16, Box<dyn Transport>), NetError> {
    if packets.is_empty() && of_streams.iter().all(|options| options.target == of_streams[0].target) {
        let socket = UdpTransport::open(&of_streams[0])?;
        return Ok((socket.source_port(), Box::new(socket)));
    }
    let sockets = UdpFlows::open(of_streams, packets)?;
    Ok((sockets.source_port(), Box::new(sockets)))
}

/// Checks that the frames fit the route to a stream's target and really leave by it, and resolves the next hop.
fn check_path(
    path: &mut UdpPath,
    target: SocketAddr,
    stream: usize,
    request: &mut OpenRequest<'_>,
) -> Result<Vec<Warning>, NetError> {
    let mut warnings = Vec::new();
    match &path.mtu {
        Ok(mtu) => {
            let name = format!("the MTU towards {target}");
            let ip_and_udp = UdpHeaders::ip_and_udp_bytes(target.is_ipv4());
            request.check_packet_sizes(
                PacketStream::header_bytes(target.is_ipv4(), false) - ip_and_udp,
                *mtu,
                &name,
            )?;
            request.check_size(ip_and_udp, *mtu, name)?;
        }
        Err(cause) => warnings.push(Warning::Setup(SetupWarning::NoRoute { target, cause: cause.to_string() })),
    }
    if path.stays_in_host && !relays_locally(target, request.rx_socket(stream)) {
        warnings.push(Warning::Setup(SetupWarning::TargetIsThisHost { target }));
    }
    if let Some(interface) = path.interface.as_ref().filter(|_| target.ip().is_multicast()) {
        warnings.extend(interface.bypass(None, request.receiving_interface(stream)));
    }
    if let Some(rx_socket) = request.rx_socket_mut(stream).filter(|_| !path.stays_in_host && !target.ip().is_loopback())
    {
        rx_socket.distrust_loopback()?;
    }
    if request.purpose == Purpose::Send {
        // If the next hop does not answer, the egress watch reports that.
        let _ = path.resolve_next_hop();
    }
    Ok(warnings)
}

/// Whether frames for an address of this host can reach the run's receiver only through another program, such as a
/// software switch. That program is then the device under test.
fn relays_locally(target: SocketAddr, rx_socket: Option<&RxSocket>) -> bool {
    let hears_target =
        |own: SocketAddr| own.port() == target.port() && (own.ip() == target.ip() || own.ip().is_unspecified());
    rx_socket.and_then(RxSocket::address).is_some_and(|own| !hears_target(own))
}

/// The loopback address of the run's receiver, which is opened on a free port if there is none.
fn own_receiver(bind: Option<SocketAddr>, request: &mut OpenRequest<'_>) -> Result<SocketAddr, NetError> {
    let rx_socket = &mut request.rx_sockets[request.destinations[0].ok_or(NetError::NoTarget)?];
    if rx_socket.is_none() {
        let free_port = SocketAddr::new(loopback_like(bind), 0);
        *rx_socket = Some(RxSocket::open(Listener::new(&ListenOn::Udp(free_port.into()), None, Flooded::None)?)?);
    }
    let own = rx_socket.as_ref().and_then(RxSocket::address).filter(|own| own.ip().is_loopback());
    own.filter(|_| request.interface.as_ref().is_none_or(|interface| interface.name == "lo")).ok_or(NetError::NoTarget)
}

/// The loopback address of the same family, or of IPv4.
fn loopback_like(address: Option<SocketAddr>) -> IpAddr {
    if address.is_some_and(|address| address.is_ipv6()) {
        Ipv6Addr::LOCALHOST.into()
    } else {
        Ipv4Addr::LOCALHOST.into()
    }
}
