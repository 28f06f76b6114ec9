//! `recvmmsg`, with what the kernel says of each datagram.

use std::io;
use std::mem::offset_of;
use std::net::{IpAddr, Ipv6Addr};
use std::os::fd::{AsFd, AsRawFd};

use libc::c_int;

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

// SAFETY: a batch's pointers lead only into the batch itself.
unsafe impl Send for ReceiveBatch {}

#[derive(Default)]
pub(in crate::os) struct Datagram<'a> {
    pub bytes: &'a [u8],
    /// The size of each frame but the last, if the kernel joined several.
    pub segment: Option<usize>,
    /// When the datagram came, in nanoseconds on the wall clock.
    pub timestamp: Option<u64>,
    /// The socket's drops before this datagram, modulo 2^32. The kernel leaves a zero out.
    pub drops: u32,
    /// The index of the ingress interface, if the socket asks for packet information, or else 0.
    pub interface: u32,
    /// The destination address, if the socket asks for packet information.
    pub destination: Option<IpAddr>,
    /// Whether the frame had a VLAN tag, which the kernel takes off. Only a packet socket is told.
    pub was_tagged: bool,
    /// The DSCP and ECN bits of the IP header, and whether that was IPv6. Only a UDP socket is told.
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
        let entries = self.headers[..self.wanted].iter_mut().zip(&mut self.buffers).zip(&mut self.controls);
        for (((header, buffer), control), bytes) in entries.zip(self.bytes.chunks_exact_mut(BYTES)) {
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
            let control: &[u8] = bytemuck::cast_slice(&self.controls[index]);
            let filled: usize = header.msg_hdr.msg_controllen as _;
            datagram.read_control(&control[..filled.min(control.len())]);
            datagram
        })
    }
}

impl Datagram<'_> {
    /// Takes in the control messages. The kernel cuts the last one short if the buffer is full.
    #[inline]
    fn read_control(&mut self, mut control: &[u8]) {
        // The kernel's `cmsghdr` is a length, which counts the header too, and then a level and a type.
        const LEVEL: usize = size_of::<usize>();
        const HEADER: usize = LEVEL + size_of::<[c_int; 2]>();
        while let Some(length) = field::<usize>(control, 0)
            && let Some([level, kind]) = field::<[c_int; 2]>(control, LEVEL)
            && let Some(data) = control.get(HEADER..length)
        {
            self.read_message(level, kind, data);
            control = control.get(length.next_multiple_of(size_of::<usize>())..).unwrap_or_default();
        }
    }

    /// `None` if the message is too short for its type.
    #[inline]
    fn read_message(&mut self, level: c_int, kind: c_int, data: &[u8]) -> Option<()> {
        match (level, kind) {
            (libc::SOL_UDP, libc::UDP_GRO) => {
                self.segment = Some(field::<u32>(data, 0)? as usize).filter(|&size| size > 0);
            }
            (libc::SOL_SOCKET, libc::SO_RXQ_OVFL) => self.drops = field(data, 0)?,
            (libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS) => {
                let seconds: libc::time_t = field(data, offset_of!(libc::timespec, tv_sec))?;
                let nanos: libc::c_long = field(data, offset_of!(libc::timespec, tv_nsec))?;
                self.timestamp = Some(seconds as u64 * 1_000_000_000 + nanos as u64);
            }
            (libc::SOL_IP, libc::IP_PKTINFO) => {
                self.interface = field(data, offset_of!(libc::in_pktinfo, ipi_ifindex))?;
                self.destination = Some(field::<[u8; 4]>(data, offset_of!(libc::in_pktinfo, ipi_addr))?.into());
            }
            (libc::SOL_IPV6, libc::IPV6_PKTINFO) => {
                self.interface = field(data, offset_of!(libc::in6_pktinfo, ipi6_ifindex))?;
                let octets: [u8; 16] = field(data, offset_of!(libc::in6_pktinfo, ipi6_addr))?;
                self.destination = Some(Ipv6Addr::from(octets).to_canonical());
            }
            (libc::SOL_IP, libc::IP_TOS) => self.traffic_class = Some(field(data, 0)?),
            (libc::SOL_IPV6, libc::IPV6_TCLASS) => {
                self.traffic_class = Some(field::<u32>(data, 0)? as u8);
                self.is_ipv6 = true;
            }
            (libc::SOL_PACKET, libc::PACKET_AUXDATA) => {
                let status: u32 = field(data, offset_of!(libc::tpacket_auxdata, tp_status))?;
                self.was_tagged = status & libc::TP_STATUS_VLAN_VALID != 0;
            }
            _ => {}
        }
        Some(())
    }
}

/// The value at `offset`, if `bytes` holds all of it.
#[inline]
fn field<T: bytemuck::Pod>(bytes: &[u8], offset: usize) -> Option<T> {
    bytes.get(offset..offset + size_of::<T>()).map(bytemuck::pod_read_unaligned)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(level: c_int, kind: c_int, data: &[u8]) -> Vec<u8> {
        let length = size_of::<libc::cmsghdr>() + data.len();
        let mut bytes = [&length.to_ne_bytes()[..], &level.to_ne_bytes(), &kind.to_ne_bytes(), data].concat();
        bytes.resize(length.next_multiple_of(size_of::<usize>()), 0);
        bytes
    }

    #[test]
    fn a_control_message_that_was_cut_short_is_left_out() {
        let control = [
            message(libc::SOL_IP, libc::IP_TOS, &[184]),
            message(libc::SOL_SOCKET, libc::SO_RXQ_OVFL, &7u32.to_ne_bytes()),
            message(libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS, &[1; 4]),
        ];
        let mut datagram = Datagram::default();
        datagram.read_control(&control.concat());
        assert_eq!((datagram.traffic_class, datagram.drops, datagram.timestamp), (Some(184), 7, None));
    }
}
