//! Frames as UDP datagrams, with segmentation offload where the path has it.
//!
//! The socket is connected if there is a route, which saves looking the route up for each frame. `IP_RECVERR` is on,
//! because without it a frame that a local queue drops looks sent. That also brings back ICMP errors, each of which
//! fails one later call that has sent nothing, so such a call is tried again before its frames count as failed.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::{Range, RangeInclusive};
use std::sync::atomic::Ordering::Relaxed;

use socket2::{Domain, SockAddr, Socket, Type};

use super::segment_limit::SegmentLimit;
use super::sending::SEND_BUFFER;
use super::{Interface, NetError, SendResult, SendStatus, Transport, during, during_bind};
use crate::dataplane::wire::{Frames, traffic_class};
use crate::os::sys::{self, SendBatch};

/// The most bytes in a datagram over IPv4, and so in a segmented send.
const MAX_DATAGRAM: usize = 65_507;
/// ICMP errors can come between a call and its retry, but hardly this often in a row.
const ATTEMPTS: usize = 4;
/// The source ports of MPLS in UDP (RFC 7510). Linux's own choice begins at 32,768.
const DYNAMIC_PORTS: RangeInclusive<u16> = 49_152..=u16::MAX;
const PORTS_TO_TRY: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct UdpOptions {
    pub target: SocketAddr,
    pub bind: Option<SocketAddr>,
    pub interface: Option<Interface>,
    pub dscp: u8,
    pub ecn: bool,
    /// `None` leaves the host's default, which for multicast is 1.
    pub ttl: Option<u8>,
    pub segmentation: bool,
    /// Whether a source port that the user leaves open must be one of the [`DYNAMIC_PORTS`].
    pub dynamic_port: bool,
}

pub(crate) struct UdpTransport {
    socket: Socket,
    /// The target of each send, or `None` while the socket is connected.
    target: Option<SockAddr>,
    address: SocketAddr,
    segments: SegmentLimit,
    batch: Box<SendBatch>,
    /// The first frame and the number of frames of each message.
    messages: Vec<(usize, usize)>,
}

impl UdpTransport {
    pub fn open(options: &UdpOptions) -> Result<Self, NetError> {
        let socket = options.socket()?;
        let source = options.source();
        options.bind_source(&socket).map_err(during_bind(format!("send from {source}"), source.ip()))?;
        let target = SockAddr::from(options.target);
        Ok(Self {
            target: socket.connect(&target).is_err().then_some(target),
            address: options.target,
            socket,
            segments: SegmentLimit::new(options.segmentation),
            batch: SendBatch::new(),
            messages: Vec::with_capacity(Frames::MAX),
        })
    }

    pub fn source_port(&self) -> u16 {
        self.socket.local_addr().ok().and_then(|source| source.as_socket()).map_or(0, |source| source.port())
    }

    /// Groups a range of frames into messages. A message holds frames of one size, and perhaps a shorter last.
    fn group(&mut self, frames: &Frames, Range { start: mut first, end }: Range<usize>) {
        self.messages.clear();
        while first < end {
            let size = frames.span(first, 1).len();
            let most = self.segments.most.min(end - first);
            let alike = frames.count_of_one_size(first, most.min(MAX_DATAGRAM / size).max(1));
            let ends_shorter = alike < most && {
                let next = frames.span(first + alike, 1).len();
                next < size && alike * size + next <= MAX_DATAGRAM
            };
            let count = alike + usize::from(ends_shorter);
            self.messages.push((first, count));
            first += count;
        }
    }

    /// A connected socket keeps its source address, which the route may not have when it is back.
    fn disconnect_if_route_is_gone(&mut self, error: &io::Error) {
        let gone = matches!(error.raw_os_error(), Some(libc::ENETUNREACH | libc::EADDRNOTAVAIL | libc::EINVAL));
        if gone && self.target.is_none() && sys::disconnect(&self.socket).is_ok() {
            self.target = Some(self.address.into());
        }
    }

    /// Sends the messages from `next` on, and gives how many the kernel took.
    fn attempt(&mut self, frames: &Frames, next: usize, status: &SendStatus) -> io::Result<usize> {
        let mut icmp_error = None;
        let mut attempts = 0;
        loop {
            let messages = self.messages[next..].iter().map(|&(first, count)| {
                (frames.span(first, count), (count > 1).then(|| frames.span(first, 1).len() as u16))
            });
            attempts += 1;
            match self.batch.send(&self.socket, self.target.as_ref(), messages) {
                Err(error) if attempts < ATTEMPTS && may_be_icmp(&error) => icmp_error = error.raw_os_error(),
                Err(error) => return Err(error),
                Ok(taken) => {
                    if let Some(code) = icmp_error {
                        status.delivery_error.store(code, Relaxed);
                    }
                    return Ok(taken);
                }
            }
        }
    }

    /// Sends the frames in `part`. The result counts the frames before `part` as sent.
    #[inline]
    pub(super) fn send_part(&mut self, frames: &Frames, part: Range<usize>, status: &SendStatus) -> SendResult {
        self.group(frames, part.clone());
        let mut next = 0;
        while let Some(&(sent, count)) = self.messages.get(next) {
            match self.attempt(frames, next, status) {
                Ok(taken) => {
                    next += taken;
                    self.segments.worked(status);
                }
                Err(error) if self.segments.backs_off(&error, count) => {
                    next = 0;
                    self.group(frames, sent..part.end);
                }
                Err(error) => {
                    if error.kind() == ErrorKind::WouldBlock {
                        return SendResult { sent, failed: 0 };
                    }
                    status.fail(&error);
                    self.disconnect_if_route_is_gone(&error);
                    return SendResult { sent, failed: count };
                }
            }
        }
        SendResult { sent: part.end, failed: 0 }
    }
}

impl Transport for UdpTransport {
    fn send(&mut self, frames: &Frames, status: &SendStatus) -> SendResult {
        self.send_part(frames, 0..frames.len(), status)
    }

    fn sent_together(&self) -> bool {
        self.messages.len() == 1
    }
}

impl UdpOptions {
    /// The source as the user gave it, so its address may be unspecified and its port 0.
    pub(super) fn source(&self) -> SocketAddr {
        let any = if self.target.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        self.bind.unwrap_or(SocketAddr::new(any, 0))
    }

    fn bind_source(&self, socket: &Socket) -> io::Result<()> {
        let mut source = self.source();
        if source.port() != 0 || !self.dynamic_port {
            return socket.bind(&source.into());
        }
        for _ in 0..PORTS_TO_TRY {
            source.set_port(rand::random_range(DYNAMIC_PORTS));
            match socket.bind(&source.into()) {
                Err(error) if error.kind() == ErrorKind::AddrInUse => {}
                result => return result,
            }
        }
        Err(ErrorKind::AddrInUse.into())
    }

    /// A socket with every option set, not yet bound.
    pub(super) fn socket(&self) -> Result<Socket, NetError> {
        if let Some(bind) = self.bind.filter(|bind| bind.is_ipv4() != self.target.is_ipv4()) {
            return Err(NetError::MixedFamilies { bind, target: self.target });
        }
        let socket = sys::open_socket(Domain::for_address(self.target), Type::DGRAM, None)
            .map_err(during("open a UDP socket"))?;
        let configure = || {
            let (level, errors, fragments) = match self.target {
                SocketAddr::V4(_) => (libc::SOL_IP, libc::IP_RECVERR, libc::IP_MTU_DISCOVER),
                SocketAddr::V6(_) => (libc::SOL_IPV6, libc::IPV6_RECVERR, libc::IPV6_MTU_DISCOVER),
            };
            sys::set_option(&socket, level, errors, 1)?;
            // Fragments would be other frames than the user asked for.
            sys::set_option(&socket, level, fragments, libc::IP_PMTUDISC_DO)?;
            let (class, hops, multicast_hops) = match self.target {
                SocketAddr::V4(_) => (libc::IP_TOS, libc::IP_TTL, libc::IP_MULTICAST_TTL),
                SocketAddr::V6(_) => (libc::IPV6_TCLASS, libc::IPV6_UNICAST_HOPS, libc::IPV6_MULTICAST_HOPS),
            };
            sys::set_option(&socket, level, class, i32::from(traffic_class(self.dscp, self.ecn)))?;
            if let Some(ttl) = self.ttl {
                sys::set_option(
                    &socket,
                    level,
                    if self.target.ip().is_multicast() { multicast_hops } else { hops },
                    i32::from(ttl),
                )?;
            }
            // A copy that the kernel hands to this host's own receivers has crossed no device.
            if self.target.is_ipv4() {
                socket.set_multicast_loop_v4(false)
            } else {
                socket.set_multicast_loop_v6(false)
            }?;
            if let Some(interface) = &self.interface {
                socket.bind_device(Some(interface.name.as_bytes()))?;
            }
            // Nothing reads the queue of errors, so keep it small.
            socket.set_recv_buffer_size(0)?;
            socket.set_send_buffer_size(SEND_BUFFER)
        };
        configure().map_err(during("set up the UDP socket"))?;
        Ok(socket)
    }
}

/// Whether Linux turns any ICMP error into `error`. `EPERM` comes only from this host's firewall.
fn may_be_icmp(error: &io::Error) -> bool {
    use libc::{
        EACCES, ECONNREFUSED, EHOSTDOWN, EHOSTUNREACH, EMSGSIZE, ENETUNREACH, ENONET, ENOPROTOOPT, EOPNOTSUPP, EPROTO,
    };
    let unreachable = [ECONNREFUSED, ENETUNREACH, EHOSTUNREACH, EHOSTDOWN, ENONET, ENOPROTOOPT];
    let others = [EMSGSIZE, EACCES, EOPNOTSUPP, EPROTO];
    error.raw_os_error().is_some_and(|code| unreachable.contains(&code) || others.contains(&code))
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;
    use std::time::Duration;

    use super::*;
    use crate::dataplane::wire::{Framing, Header, Layout, Payload};
    use crate::warning::{SendWarning, Warning};

    fn frames(sizes: &[u64]) -> Frames {
        let layout = Layout::new(Vec::new(), Framing::Cell, [Header { vpi: 0, vci: 32, clp: false }].into_iter());
        let mut frames = Frames::default();
        for (slot, &size) in (0..).zip(sizes) {
            layout.emit(0, (0..size).map(|sequence| Payload { sequence, slot, ..Payload::default() }), &mut frames);
        }
        frames
    }

    fn open(target: SocketAddr, segmentation: bool) -> UdpTransport {
        let options = UdpOptions {
            target,
            bind: None,
            interface: None,
            dscp: 0,
            ecn: false,
            ttl: None,
            segmentation,
            dynamic_port: false,
        };
        UdpTransport::open(&options).unwrap()
    }

    /// Frames of mixed sizes arrive as they were, and the warnings are returned.
    fn deliver(segmentation: bool, prepare: impl Fn(&Socket)) -> Vec<Warning> {
        let receiver = UdpSocket::bind("127.0.0.1:0").unwrap();
        receiver.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
        let frames = frames(&[&[1, 1, 1, 2, 2, 1, 1, 3, 500, 500, 500, 1][..], &[1; 70]].concat());
        let status = SendStatus::default();
        let mut transport = open(receiver.local_addr().unwrap(), segmentation);
        prepare(&transport.socket);
        assert_eq!(transport.send(&frames, &status), SendResult { sent: 82, failed: 0 });
        for frame in frames.iter() {
            let mut buffer = [0; 65_536];
            let length = receiver.recv(&mut buffer).unwrap();
            assert_eq!(&buffer[..length], frame);
        }
        status.warnings()
    }

    #[test]
    fn frames_arrive_whole_with_and_without_segmentation() {
        assert!(deliver(true, |_| ()).is_empty() && deliver(false, |_| ()).is_empty());
    }

    #[test]
    fn it_falls_back_when_the_kernel_will_not_segment_and_says_so() {
        // The kernel refuses to segment datagrams that have no checksum.
        let warnings = deliver(true, |socket| sys::set_option(socket, libc::SOL_SOCKET, libc::SO_NO_CHECK, 1).unwrap());
        assert_eq!(warnings, [Warning::Send(SendWarning::NoSegmentation)]);
    }

    #[test]
    fn a_closed_port_fails_no_frame_and_is_reported() {
        // A socket that is connected to itself holds its port, and refuses everyone else.
        let closed = UdpSocket::bind("127.0.0.1:0").unwrap();
        closed.connect(closed.local_addr().unwrap()).unwrap();
        for segmentation in [true, false] {
            let mut transport = open(closed.local_addr().unwrap(), segmentation);
            let status = SendStatus::default();
            for _ in 0..5 {
                assert_eq!(transport.send(&frames(&[1; 16]), &status), SendResult { sent: 16, failed: 0 });
            }
            assert!(status.warnings() == [Warning::Send(SendWarning::NobodyListens)] && status.failure().is_none());
        }
    }
}
