//! An AF_XDP socket that only sends.

use std::io;

use socket2::{Domain, Socket, Type};

use super::option::get_structure;
use super::xdp_rings::{CHUNK_BYTES, XdpRings};

pub(in crate::os) struct XdpSocket {
    // The socket is closed before its memory is unmapped.
    socket: Socket,
    rings: XdpRings,
}

impl XdpSocket {
    pub const MAX_FRAME: usize = CHUNK_BYTES;

    pub fn new() -> io::Result<Self> {
        let socket = super::open_socket(Domain::from(libc::AF_XDP), Type::RAW, None)?;
        Ok(Self { rings: XdpRings::attach(&socket)?, socket })
    }

    /// Binds the socket to a queue, and says whether it is in zero-copy mode.
    pub fn bind(&self, interface: u32, queue: u32, force_copy: bool) -> io::Result<bool> {
        let address = libc::sockaddr_xdp {
            sxdp_family: libc::AF_XDP as _,
            sxdp_flags: if force_copy { libc::XDP_COPY } else { 0 },
            sxdp_ifindex: interface,
            sxdp_queue_id: queue,
            sxdp_shared_umem_fd: 0,
        };
        // SAFETY: the address is a `sockaddr_xdp` with its family set.
        self.socket.bind(&unsafe { super::device::socket_address(address) })?;
        // SAFETY: the option is one word of flags.
        let options: u32 = unsafe { get_structure(&self.socket, libc::SOL_XDP, libc::XDP_OPTIONS) }?;
        Ok(options & libc::XDP_OPTIONS_ZEROCOPY != 0)
    }

    /// Gives the kernel as many of the frames as there is room for, and returns their number. None can be taken back.
    #[inline]
    pub fn publish<'a>(&mut self, frames: impl Iterator<Item = &'a [u8]>) -> usize {
        self.rings.publish(frames)
    }

    /// Has the kernel send what is published.
    #[inline]
    pub fn kick(&self) -> io::Result<()> {
        self.socket.send_with_flags(&[], libc::MSG_DONTWAIT).map(drop)
    }
}
