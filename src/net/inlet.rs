//! The socket that frames arrive on, with the kernel's timestamps and its count of drops.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};

use super::interface::needs_capability;
use super::sys::{self, Datagram, ReceiveBatch};
use super::{Endpoint, Interface, NetError, during};
use crate::wire::Ethernet;

/// The default buffer holds 181 µs of OC-12c. This one holds about 100 ms, if the host allows it.
const BUFFER: usize = 64 << 20;
/// The most frames that the kernel joins into one read.
const MAX_JOINED: u64 = 128;
/// The place of the drop count in `SO_MEMINFO`.
const MEMINFO_DROPS: usize = 8;

/// Where to listen.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(untagged)]
pub(crate) enum Place {
    Udp(Endpoint),
    Interface(String),
}

pub(crate) struct Inlet {
    socket: Socket,
    /// The interface of a packet socket, whose frames have Ethernet headers.
    interface: Option<String>,
    batch: Box<ReceiveBatch>,
    /// The kernel's count of drops when last seen.
    drops: u32,
    /// Whether any read has held more than one frame.
    joined: bool,
}

pub(crate) enum Arrival<'a> {
    /// A frame without its transport's headers, and when the kernel got it, in nanoseconds on the wall clock.
    Frame(&'a [u8], Option<u64>),
    /// The buffer was full for this many reads, each of at most this many frames.
    Dropped { reads: u64, frames_each: u64 },
}

impl Inlet {
    /// `interface` keeps a UDP socket to one interface, which is also where it joins a multicast group.
    pub fn open(place: &Place, interface: Option<&str>) -> Result<Self, NetError> {
        let interface = interface.map(Interface::named).transpose()?;
        match place {
            Place::Udp(endpoint) => {
                let address = endpoint.resolve(None)?;
                Self::udp(address, interface).map_err(during(format!("listen on {address}")))
            }
            Place::Interface(name) => {
                let interface = Interface::named(name)?;
                interface.mac()?;
                Self::ethernet(&interface).map_err(needs_capability(format!("listen on {name}")))
            }
        }
    }

    fn udp(address: SocketAddr, interface: Option<Interface>) -> io::Result<Self> {
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        // A kernel without it hands frames over one by one, which is only slower.
        let _ = sys::set_option(&socket, libc::SOL_UDP, libc::UDP_GRO, 1);
        if let Some(interface) = &interface {
            socket.bind_device(Some(interface.name.as_bytes()))?;
        }
        if address.ip().is_multicast() {
            let index = interface.map_or(0, |interface| interface.index);
            socket.set_reuse_address(true)?;
            match address.ip() {
                IpAddr::V4(group) => socket.join_multicast_v4_n(&group, &InterfaceIndexOrAddress::Index(index))?,
                IpAddr::V6(group) => socket.join_multicast_v6(&group, index)?,
            }
        }
        let inlet = Self::new(socket, None)?;
        inlet.socket.bind(&address.into())?;
        Ok(inlet)
    }

    /// It takes every frame that comes in, whatever its destination.
    fn ethernet(interface: &Interface) -> io::Result<Self> {
        let socket = Socket::new(Domain::PACKET, Type::RAW, None)?;
        sys::set_option(&socket, libc::SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, 1)?;
        let promiscuous = libc::packet_mreq {
            mr_ifindex: interface.index as _,
            mr_type: libc::PACKET_MR_PROMISC as _,
            mr_alen: 0,
            mr_address: [0; 8],
        };
        sys::set_option(&socket, libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, promiscuous)?;
        let inlet = Self::new(socket, Some(interface.name.clone()))?;
        inlet.socket.bind(&sys::link_address(interface.index, libc::ETH_P_ALL as u16))?;
        Ok(inlet)
    }

    fn new(socket: Socket, interface: Option<String>) -> io::Result<Self> {
        // Only a privileged process may go past net.core.rmem_max.
        sys::set_option(&socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, BUFFER as libc::c_int)
            .or_else(|_| socket.set_recv_buffer_size(BUFFER))?;
        sys::set_option(&socket, libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, 1)?;
        sys::set_option(&socket, libc::SOL_SOCKET, libc::SO_RXQ_OVFL, 1)?;
        Ok(Self { socket, interface, batch: ReceiveBatch::new(), drops: 0, joined: false })
    }

    pub fn address(&self) -> Option<SocketAddr> {
        self.socket.local_addr().ok()?.as_socket()
    }

    pub fn name(&self) -> String {
        self.interface.clone().or_else(|| Some(self.address()?.to_string())).unwrap_or_default()
    }

    /// A warning if the host gave a buffer that a moment's delay would overflow.
    pub fn small_buffer(&self) -> Option<String> {
        // The kernel reports twice what it was asked for.
        let bytes = self.socket.recv_buffer_size().ok()? / 2;
        (bytes < 4 << 20).then(|| {
            format!(
                "the receive buffer is only {} kB, so this host may drop cells: sysctl -w net.core.rmem_max={BUFFER}",
                bytes / 1000
            )
        })
    }

    /// Reads what is waiting, and says whether there may be more. Then call [`arrivals`](Self::arrivals).
    pub fn read(&mut self) -> io::Result<bool> {
        match self.batch.receive(&self.socket) {
            // A packet socket reports once that its interface went down, and works again when it is up.
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted | ErrorKind::NetworkDown) =>
            {
                Ok(false)
            }
            result => result,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.batch.datagrams().len() == 0
    }

    /// Hands over what the last read brought, in order.
    pub fn arrivals(&mut self, mut take: impl FnMut(Arrival<'_>)) {
        for Datagram { bytes, segment, timestamp, drops } in self.batch.datagrams() {
            self.joined |= segment.is_some();
            dropped(&mut self.drops, drops, self.joined).into_iter().for_each(&mut take);
            match segment {
                Some(size) => bytes.chunks(size).for_each(|frame| take(Arrival::Frame(frame, timestamp))),
                None if self.interface.is_some() => {
                    take(Arrival::Frame(Ethernet::parse(bytes).unwrap_or_default(), timestamp))
                }
                None => take(Arrival::Frame(bytes, timestamp)),
            }
        }
    }

    /// The drops that no frame has come after. Ask only when a read has found nothing.
    pub fn last_drops(&mut self) -> Option<Arrival<'static>> {
        let words =
            sys::option_words::<{ MEMINFO_DROPS + 1 }>(&self.socket, libc::SOL_SOCKET, libc::SO_MEMINFO).ok()?;
        // Anything that is waiting came in the meantime, and may be older than those drops.
        (words[0] == 0).then(|| dropped(&mut self.drops, words[MEMINFO_DROPS], self.joined))?
    }

    pub fn wait(&self, timeout: Duration) {
        sys::wait_readable(&self.socket, timeout);
    }
}

/// The drops since `seen`, given the kernel's count, which wraps.
fn dropped(seen: &mut u32, count: u32, joined: bool) -> Option<Arrival<'static>> {
    let reads = u64::try_from(count.wrapping_sub(*seen).cast_signed()).ok().filter(|&reads| reads > 0)?;
    *seen = count;
    Some(Arrival::Dropped { reads, frames_each: if joined { MAX_JOINED } else { 1 } })
}
