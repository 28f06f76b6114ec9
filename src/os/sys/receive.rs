//! `recvmmsg`, with what the kernel says of each datagram.

use std::io;
use std::net::{IpAddr, Ipv6Addr};
use std::os::fd::{AsFd, AsRawFd};

const MESSAGES: usize = 64;
/// The largest datagram, or batch of datagrams that the kernel has joined, and one cache line more. At a power of
/// two, every buffer would begin in the same set of the cache.
const BYTES: usize = (1 << 16) + 64;

/// A call reads only about so many bytes, so that they are still in the processor's cache when they are checked.
const BYTES_AT_ONCE: usize = 128 << 10;

/// Room for six control messages, aligned as their headers need.
type Control = [u64; 24];

pub(in crate::os) struct ReceiveBatch {
    headers: [libc::mmsghdr; MESSAGES],
    buffers: [libc::iovec; MESSAGES],
    controls: [Control; MESSAGES],
    bytes: Vec<u8>,
    /// The messages that the last call asked for, and that it got.
    wanted: usize,
    count: usize,
}

// SAFETY: the pointers in it lead only into itself.
unsafe impl Send for ReceiveBatch {}

#[derive(Default)]
pub(in crate::os) struct Datagram<'a> {
    pub bytes: &'a [u8],
    /// The size of each frame but the last, if the kernel joined several.
    pub segment: Option<usize>,
    /// When it came, in nanoseconds on the wall clock.
    pub timestamp: Option<u64>,
    /// The socket's drops before it, modulo 2^32. The kernel leaves a zero out.
    pub drops: u32,
    /// The index of the interface that it came by, if the socket asks for that, or else 0.
    pub interface: u32,
    /// The address that it was for, likewise.
    pub destination: Option<IpAddr>,
    /// Whether it had a VLAN tag, which the kernel takes off. Only a packet socket is told.
    pub was_tagged: bool,
    /// The DSCP and ECN bits of its IP header, and whether that was IPv6. Only a UDP socket is told.
    pub traffic_class: Option<u8>,
    pub is_ipv6: bool,
}

impl ReceiveBatch {
    pub fn new() -> Box<Self> {
        // SAFETY: these C structures are valid when all zero.
        let (headers, buffers) = unsafe { std::mem::zeroed() };
        Box::new(Self {
            headers,
            buffers,
            controls: [[0; _]; _],
            bytes: vec![0; MESSAGES * BYTES],
            wanted: MESSAGES,
            count: 0,
        })
    }

    /// Reads what is waiting, and says whether there may be more.
    pub fn receive(&mut self, socket: &impl AsFd) -> io::Result<bool> {
        let last_bytes: usize = self.headers[..self.count].iter().map(|header| header.msg_len as usize).sum();
        if last_bytes > 0 {
            self.wanted = (BYTES_AT_ONCE * self.count).div_ceil(last_bytes).min(MESSAGES);
        }
        let places = self.headers[..self.wanted].iter_mut().zip(&mut self.buffers).zip(&mut self.controls);
        for (((header, buffer), control), bytes) in places.zip(self.bytes.chunks_exact_mut(BYTES)) {
            *buffer = libc::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: BYTES };
            let header = &mut header.msg_hdr;
            header.msg_iov = buffer;
            header.msg_iovlen = 1;
            header.msg_control = control.as_mut_ptr().cast();
            header.msg_controllen = size_of::<Control>() as _;
        }
        self.count = 0;
        let fd = socket.as_fd().as_raw_fd();
        let headers = self.headers.as_mut_ptr();
        // SAFETY: each header points to buffers in `self`, of the lengths that it states.
        let result =
            unsafe { libc::recvmmsg(fd, headers, self.wanted as _, libc::MSG_DONTWAIT as _, std::ptr::null_mut()) };
        self.count = super::checked(result)?;
        Ok(self.count == self.wanted)
    }

    /// What the last call read.
    pub fn datagrams(&self) -> impl ExactSizeIterator<Item = Datagram<'_>> {
        (0..self.count).map(|index| {
            let header = &self.headers[index];
            let bytes = &self.bytes[index * BYTES..][..BYTES.min(header.msg_len as usize)];
            let mut datagram = Datagram { bytes, ..Datagram::default() };
            let mut header = header.msg_hdr;
            header.msg_control = self.controls[index].as_ptr().cast_mut().cast();
            // SAFETY: the kernel filled `msg_controllen` bytes of this buffer with whole control
            // messages, and the level and type of each say what it holds.
            unsafe {
                let mut message = libc::CMSG_FIRSTHDR(&header);
                while !message.is_null() {
                    let data = libc::CMSG_DATA(message);
                    match ((*message).cmsg_level, (*message).cmsg_type) {
                        (libc::SOL_UDP, libc::UDP_GRO) => {
                            datagram.segment =
                                Some(data.cast::<u32>().read_unaligned() as usize).filter(|&size| size > 0);
                        }
                        (libc::SOL_SOCKET, libc::SO_RXQ_OVFL) => datagram.drops = data.cast::<u32>().read_unaligned(),
                        (libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS) => {
                            let time = data.cast::<libc::timespec>().read_unaligned();
                            datagram.timestamp = Some(time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64);
                        }
                        (libc::SOL_IP, libc::IP_PKTINFO) => {
                            let info = data.cast::<libc::in_pktinfo>().read_unaligned();
                            datagram.interface = info.ipi_ifindex as _;
                            datagram.destination = Some(info.ipi_addr.s_addr.to_ne_bytes().into());
                        }
                        (libc::SOL_IPV6, libc::IPV6_PKTINFO) => {
                            let info = data.cast::<libc::in6_pktinfo>().read_unaligned();
                            datagram.interface = info.ipi6_ifindex as _;
                            datagram.destination = Some(Ipv6Addr::from(info.ipi6_addr.s6_addr).to_canonical());
                        }
                        (libc::SOL_IP, libc::IP_TOS) => datagram.traffic_class = Some(data.read()),
                        (libc::SOL_IPV6, libc::IPV6_TCLASS) => {
                            datagram.traffic_class = Some(data.cast::<u32>().read_unaligned() as u8);
                            datagram.is_ipv6 = true;
                        }
                        (libc::SOL_PACKET, libc::PACKET_AUXDATA) => {
                            let status = data.cast::<libc::tpacket_auxdata>().read_unaligned().tp_status;
                            datagram.was_tagged = status & libc::TP_STATUS_VLAN_VALID != 0;
                        }
                        _ => {}
                    }
                    message = libc::CMSG_NXTHDR(&header, message);
                }
            }
            datagram
        })
    }
}
