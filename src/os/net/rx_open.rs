//! Opening the sockets that frames arrive on.
//!
//! For an ordinary user `net.core.rmem_max` caps a socket's buffer, on many hosts at what fills in 2 ms. A reader
//! that loses its core for longer would drop frames. There, several sockets share the port, and their buffers add up.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};

use super::interface::needs_capability;
use super::{Endpoint, Interface, NetError, during_bind};
use crate::dataplane::wire::Mac;
use crate::os::sys;

/// The buffer that is asked for, which holds about 100 ms of OC-12c. Linux gives twice what it is asked for.
pub(super) const BUFFER: usize = 64 << 20;
/// A buffer of this size lasts while a busy host keeps the reader waiting. Linux 6.18 allows it by default.
pub(super) const ENOUGH_BUFFER: usize = 8 << 20;
/// The most sockets on one port.
const MAX_SOCKETS: usize = 40;
/// The kernel starts to stamp arrivals a moment after it is asked to. Several sockets have no order until then.
pub(super) const TIMESTAMPS_START: Duration = Duration::from_millis(10);

/// Where to listen, as the user wrote it.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(untagged)]
pub(crate) enum ListenOn {
    Udp(Endpoint),
    Interface(String),
}

/// Which Ethernet frames count as flooded: a switch sent them to every port, so they need not have crossed the
/// device, or the device gave them a wrong address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flooded {
    None,
    /// Frames for any other station than the ingress interface.
    ForOthers,
}

/// Where to listen, on this host as it is.
#[derive(Clone, Debug)]
pub(crate) struct Listener {
    /// The UDP address, or `None` for Ethernet frames.
    pub(super) address: Option<SocketAddr>,
    /// For UDP, the only interface to listen on, which is also where it joins a multicast group.
    pub(super) interface: Option<Interface>,
    pub(super) flooded: Flooded,
    /// Whether the datagrams are meant to come from another host.
    pub(super) distrusts_loopback: bool,
}

impl Listener {
    pub fn new(listen_on: &ListenOn, interface: Option<&str>, flooded: Flooded) -> Result<Self, NetError> {
        let chosen = interface.map(Interface::named).transpose()?;
        let (address, interface) = match listen_on {
            ListenOn::Udp(endpoint) => {
                let interface = endpoint.interface(chosen)?;
                (Some(endpoint.resolve(None, interface.as_ref())?), interface)
            }
            ListenOn::Interface(name) => (None, Some(Interface::named(name)?)),
        };
        Ok(Self { address, interface, flooded, distrusts_loopback: false })
    }

    /// This listener, on the interface that has its interface's name now.
    pub fn renewed(&self) -> Result<Self, NetError> {
        let interface = self.interface.as_ref().map(|old| Interface::named(&old.name)).transpose()?;
        let mut address = self.address;
        if let Some((SocketAddr::V6(address), interface)) = address.as_mut().zip(interface.as_ref())
            && address.scope_id() != 0
        {
            address.set_scope_id(interface.index);
        }
        Ok(Self { address, interface, ..*self })
    }

    /// One socket, or several that share a port.
    pub(super) fn open(&self, buffer: usize) -> Result<Vec<Socket>, NetError> {
        match (self.address, &self.interface) {
            (Some(address), _) => {
                self.udp(address, buffer).map_err(during_bind(format!("listen on {address}"), address.ip()))
            }
            (None, Some(interface)) => {
                interface.mac()?;
                Ok(vec![ethernet(interface).map_err(needs_capability(format!("listen on {}", interface.name)))?])
            }
            (None, None) => Err(NetError::NoInterfaceOrMac),
        }
    }

    #[inline]
    pub(super) fn is_flooded(&self, destination: Mac) -> bool {
        self.flooded == Flooded::ForOthers
            && destination.is_unicast()
            && self.interface.as_ref().is_some_and(|own| own.mac != Some(destination))
    }

    fn udp(&self, address: SocketAddr, buffer: usize) -> io::Result<Vec<Socket>> {
        let first = self.udp_socket(address, buffer)?;
        if address.ip().is_multicast() {
            let index = self.interface.as_ref().map_or(0, |interface| interface.index);
            first.set_reuse_address(true)?;
            match address.ip() {
                IpAddr::V4(group) => first.join_multicast_v4_n(&group, &InterfaceIndexOrAddress::Index(index))?,
                IpAddr::V6(group) => first.join_multicast_v6(&group, index)?,
            }
        }
        // Each socket would get its own copy of a multicast datagram.
        let needs_more = first.recv_buffer_size()? < ENOUGH_BUFFER && !address.ip().is_multicast();
        if needs_more {
            std::thread::sleep(TIMESTAMPS_START);
        }
        // The first socket does not share the port yet, so the bind fails if another receiver has it.
        first.bind(&address.into())?;
        // If the host will not have more, there is a warning of a small buffer.
        let more = if needs_more { self.more_sockets(&first, address, buffer).unwrap_or_default() } else { Vec::new() };
        Ok([first].into_iter().chain(more).collect())
    }

    /// Sockets that share the first one's port. Together they have twice [`ENOUGH_BUFFER`], as they fill unevenly.
    fn more_sockets(&self, first: &Socket, address: SocketAddr, buffer: usize) -> io::Result<Vec<Socket>> {
        let count = (2 * ENOUGH_BUFFER).div_ceil(first.recv_buffer_size()?).min(MAX_SOCKETS);
        first.set_reuse_port(true)?;
        let mut sockets = Vec::new();
        for _ in 1..count {
            let socket = self.udp_socket(address, buffer)?;
            socket.set_reuse_port(true)?;
            // Only the first socket may hear the groups that other programs have joined.
            if address.is_ipv4() { socket.set_multicast_all_v4(false) } else { socket.set_multicast_all_v6(false) }?;
            socket.bind(&first.local_addr()?)?;
            sockets.push(socket);
        }
        sys::spread_at_random(first, count)?;
        Ok(sockets)
    }

    fn udp_socket(&self, address: SocketAddr, buffer: usize) -> io::Result<Socket> {
        let socket = sys::open_socket(Domain::for_address(address), Type::DGRAM, None)?;
        // A kernel without UDP GRO hands frames over one by one, which is only slower.
        let _ = sys::set_option(&socket, libc::SOL_UDP, libc::UDP_GRO, 1);
        if let Some(interface) = &self.interface {
            socket.bind_device(Some(interface.name.as_bytes()))?;
        }
        if !address.ip().is_loopback() || self.distrusts_loopback {
            ask_for_packet_info(&socket, address)?;
        }
        // An IPv6 socket may get IPv4 too.
        sys::set_option(&socket, libc::SOL_IP, libc::IP_RECVTOS, 1)?;
        if address.is_ipv6() {
            sys::set_option(&socket, libc::SOL_IPV6, libc::IPV6_RECVTCLASS, 1)?;
        }
        prepare(&socket, buffer)?;
        Ok(socket)
    }
}

/// Has each datagram say which interface it came by and which address it was for, so that both can be watched.
pub(super) fn ask_for_packet_info(socket: &Socket, address: SocketAddr) -> io::Result<()> {
    if address.is_ipv4() {
        sys::set_option(socket, libc::SOL_IP, libc::IP_PKTINFO, 1)
    } else {
        sys::set_option(socket, libc::SOL_IPV6, libc::IPV6_RECVPKTINFO, 1)
    }
}

/// A packet socket that takes every incoming frame, whatever its destination.
fn ethernet(interface: &Interface) -> io::Result<Socket> {
    let socket = sys::open_socket(Domain::PACKET, Type::RAW, None)?;
    sys::set_option(&socket, libc::SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, 1)?;
    sys::set_option(&socket, libc::SOL_PACKET, libc::PACKET_AUXDATA, 1)?;
    sys::set_promiscuous(&socket, interface.index)?;
    prepare(&socket, BUFFER)?;
    socket.bind(&sys::link_address(interface.index, libc::ETH_P_ALL as u16))?;
    Ok(socket)
}

/// Asks for a buffer, timestamps and the count of drops.
fn prepare(socket: &Socket, buffer: usize) -> io::Result<()> {
    // Only a privileged process may go past net.core.rmem_max.
    sys::set_option(socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, buffer as libc::c_int)
        .or_else(|_| socket.set_recv_buffer_size(buffer))?;
    sys::set_option(socket, libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, 1)?;
    sys::set_option(socket, libc::SOL_SOCKET, libc::SO_RXQ_OVFL, 1)
}
