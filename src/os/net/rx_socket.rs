//! Reading the sockets that frames arrive on, with the kernel's timestamps and its count of drops.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use socket2::Socket;

use super::arrival_order::ArrivalOrder;
use super::ingress_watch::{IngressWatch, RxObservations};
use super::netlink::LOOPBACK;
use super::rx_open::{BUFFER, ENOUGH_BUFFER, Listener, ask_for_packet_info};
use super::{Interface, NetError, during};
use crate::dataplane::wire::{Inbound, Mac};
use crate::os::sys::{self, Datagram, ReceiveBatch, ReceiveQueue};
use crate::warning::{SetupWarning, Warning};

/// How fast a buffer can fill, in bytes a second: OC-12c at one cell a frame, for each of which the kernel
/// charges over 800 bytes.
const FASTEST_FILL: f64 = 1.2e9;
/// The kernel charges a buffer at least this much for a datagram, beyond its bytes.
const LEAST_OVERHEAD: usize = 256;
/// The rounds of reading over which the gaps from an overflow of several sockets come out of [`ArrivalOrder`].
const ROUNDS_WITH_GAPS: u32 = 3;
/// The most frames that the kernel joins into one read.
const MAX_JOINED: u64 = 128;

pub(crate) struct RxSocket {
    /// One socket, or several that share a port.
    sockets: Vec<CountedSocket>,
    /// The bytes that each socket can hold, as the kernel counts them.
    buffer_each: usize,
    listener: Listener,
    observations: Arc<RxObservations>,
    batch: Box<ReceiveBatch>,
    /// Whether any read has held more than one frame.
    joined: bool,
    found_nothing: bool,
    /// `order`, `drops_to_report` and `rounds_with_gaps` serve only when there are several sockets.
    order: ArrivalOrder,
    drops_to_report: u64,
    rounds_with_gaps: u32,
}

struct CountedSocket {
    socket: Socket,
    /// The kernel's count of drops when last seen.
    drops: u32,
}

#[derive(Clone, Copy)]
pub(crate) enum Arrival<'a> {
    /// A frame, and when the kernel got it, in nanoseconds on the wall clock.
    Frame(Inbound<'a>, Option<u64>),
    /// Datagrams that the kernel has joined, the size of each but the last, and their timestamp.
    Joined(Inbound<'a>, usize, Option<u64>),
    /// A frame that a switch [flooded](super::Flooded), and its timestamp.
    Flooded(Inbound<'a>, Option<u64>),
    /// A datagram that came over [loopback](RxSocket::distrust_loopback), and its timestamp.
    Looped(Inbound<'a>, Option<u64>),
    /// The buffer was full for this many reads, each of at most this many frames. With no reads, it means that
    /// drops already reported may have left a gap before the next frame.
    Dropped { reads: u64, frames_each: u64 },
}

impl RxSocket {
    pub fn open(listener: Listener) -> Result<Self, NetError> {
        Self::with_buffer(listener, BUFFER)
    }

    fn with_buffer(mut listener: Listener, buffer: usize) -> Result<Self, NetError> {
        let sockets = listener.open(buffer)?;
        // The kernel may have chosen the port.
        listener.address = sockets[0].local_addr().ok().and_then(|address| address.as_socket());
        Ok(Self {
            buffer_each: sockets[0].recv_buffer_size().map_err(during("read the receive buffer's size"))?,
            sockets: sockets.into_iter().map(|socket| CountedSocket { socket, drops: 0 }).collect(),
            listener,
            observations: Arc::default(),
            batch: ReceiveBatch::new(),
            joined: false,
            found_nothing: true,
            order: ArrivalOrder::default(),
            drops_to_report: 0,
            rounds_with_gaps: 0,
        })
    }

    pub fn listener(&self) -> &Listener {
        &self.listener
    }

    /// The UDP address, or `None` for a socket that takes Ethernet frames.
    pub fn address(&self) -> Option<SocketAddr> {
        self.listener.address
    }

    /// The interface that the socket is bound to.
    pub fn interface(&self) -> Option<&Interface> {
        self.listener.interface.as_ref()
    }

    /// Notes that the datagrams are sent to another host, so that any that come over loopback need not have left this
    /// one.
    pub fn distrust_loopback(&mut self) -> Result<(), NetError> {
        let Some(address) = self.address() else { return Ok(()) };
        self.listener.distrusts_loopback = true;
        for counted in &self.sockets {
            ask_for_packet_info(&counted.socket, address).map_err(during(format!("listen on {address}")))?;
        }
        Ok(())
    }

    pub fn name(&self) -> String {
        let interface = || Some(self.listener.interface.as_ref()?.name.clone());
        self.address().map(|address| address.to_string()).or_else(interface).unwrap_or_default()
    }

    /// A watch on the ingress interface. Loopback needs none.
    pub fn watch(&self) -> io::Result<Option<IngressWatch>> {
        if self.address().is_some_and(|address| address.ip().is_loopback()) {
            return Ok(None);
        }
        IngressWatch::new(self.address(), self.listener.interface.as_ref(), Arc::clone(&self.observations)).map(Some)
    }

    fn buffer(&self) -> usize {
        self.buffer_each * self.sockets.len()
    }

    /// A warning if the host gave a buffer that a moment's delay would overflow.
    pub fn small_buffer(&self) -> Option<Warning> {
        let bytes = self.buffer() / 2;
        (self.buffer() < ENOUGH_BUFFER)
            .then_some(Warning::Setup(SetupWarning::SmallReceiveBuffer { bytes, wanted: BUFFER }))
    }

    /// How long the reader may sleep before the fastest traffic has filled half of the buffer.
    pub fn safe_sleep(&self) -> Duration {
        Duration::from_secs_f64(self.buffer() as f64 / 2.0 / FASTEST_FILL)
    }

    /// Reads what is waiting, and says whether there may be more. Then call [`arrivals`](Self::arrivals).
    pub fn read(&mut self) -> io::Result<bool> {
        if let [only] = &self.sockets[..] {
            let more = receive(&mut self.batch, &only.socket)?;
            self.found_nothing = self.batch.datagrams().len() == 0;
            return Ok(more);
        }
        self.found_nothing = true;
        let mut filling = false;
        let mut interface = 0;
        let mut destination = None;
        for counted in &mut self.sockets {
            // Once a socket has given as much as it can hold, it has given all that it had when the round began.
            let mut bytes = 0;
            let mut more = true;
            while more && bytes < self.buffer_each {
                more = receive(&mut self.batch, &counted.socket)?;
                for datagram in self.batch.datagrams() {
                    bytes += datagram.bytes.len() + LEAST_OVERHEAD;
                    self.drops_to_report += counted.new_drops(datagram.drops);
                    self.order.push(&datagram);
                    interface = datagram.interface;
                    destination = datagram.destination;
                }
            }
            self.found_nothing &= bytes == 0;
            if bytes > self.buffer_each / 16 {
                // The socket may have been full, and no datagram has come since to say so.
                filling = true;
                self.drops_to_report +=
                    sys::receive_queue(&counted.socket).map_or(0, |queue| counted.new_drops(queue.drops));
            }
        }
        self.observations.note(interface, destination, 0);
        Ok(filling)
    }

    /// Whether the last read found nothing.
    pub fn is_empty(&self) -> bool {
        self.found_nothing
    }

    /// Hands over what has been read, in order.
    pub fn arrivals(&mut self, mut take: impl FnMut(Arrival<'_>)) {
        if let [only] = &mut self.sockets[..] {
            let mut interface = 0;
            let mut destination = None;
            let mut tagged_frames = 0;
            for datagram in self.batch.datagrams() {
                interface = datagram.interface;
                destination = datagram.destination;
                tagged_frames += u64::from(datagram.was_tagged);
                self.joined |= datagram.segment.is_some();
                let reads = only.new_drops(datagram.drops);
                if reads > 0 {
                    take(dropped(reads, self.joined));
                }
                split(datagram, &self.listener, &mut take);
            }
            self.observations.note(interface, destination, tagged_frames);
            return;
        }
        if self.drops_to_report > 0 {
            // The reads that tell whether frames are being joined may still be held.
            take(dropped(std::mem::take(&mut self.drops_to_report), true));
            self.rounds_with_gaps = ROUNDS_WITH_GAPS;
        }
        // The sockets fill at different times, so one overflow leaves many gaps.
        let has_gaps = self.rounds_with_gaps > 0;
        self.rounds_with_gaps = self.rounds_with_gaps.saturating_sub(1);
        self.order.end_round(|datagram| {
            self.joined |= datagram.segment.is_some();
            if has_gaps {
                take(dropped(0, self.joined));
            }
            split(datagram, &self.listener, &mut take);
        });
        if has_gaps {
            // The last gap shows only when the next frame comes, which may be long after.
            take(dropped(0, self.joined));
        }
    }

    /// The drops that no frame has come after. Ask only when a read has found nothing.
    pub fn last_drops(&mut self) -> Option<Arrival<'static>> {
        let mut reads = 0;
        for counted in &mut self.sockets {
            // Anything that is waiting came in the meantime, and may be older than those drops.
            if let Ok(ReceiveQueue { waiting_bytes: 0, drops }) = sys::receive_queue(&counted.socket) {
                reads += counted.new_drops(drops);
            }
        }
        (reads > 0).then(|| dropped(reads, self.joined))
    }

    /// Waits until there is a frame, `other` can be read, or the time is up.
    pub fn wait(&self, other: &impl AsFd, timeout: Duration) {
        sys::wait_readable(self.sockets.iter().map(|counted| counted.socket.as_fd()).chain([other.as_fd()]), timeout);
    }
}

impl CountedSocket {
    /// The drops since the last call, given the kernel's count, which wraps.
    #[inline]
    fn new_drops(&mut self, count: u32) -> u64 {
        let reads = u64::try_from(count.wrapping_sub(self.drops).cast_signed()).unwrap_or(0);
        if reads > 0 {
            self.drops = count;
        }
        reads
    }
}

/// Reads a batch, and says whether there may be more.
fn receive(batch: &mut ReceiveBatch, socket: &Socket) -> io::Result<bool> {
    match batch.receive(socket) {
        // A packet socket reports once that its interface went down, and works again when it is up.
        Err(error)
            if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted | ErrorKind::NetworkDown) =>
        {
            Ok(false)
        }
        result => result,
    }
}

/// Hands over the frames of a datagram, which has several if the kernel joined them.
#[inline]
fn split(datagram: Datagram<'_>, listener: &Listener, take: &mut impl FnMut(Arrival<'_>)) {
    let Datagram { bytes, segment, timestamp, interface, traffic_class, is_ipv6, was_tagged, .. } = datagram;
    let is_looped = listener.distrusts_loopback && interface == LOOPBACK;
    let arrival = |bytes| {
        let frame = Inbound::datagram(bytes, traffic_class, !is_ipv6);
        if is_looped { Arrival::Looped(frame, timestamp) } else { Arrival::Frame(frame, timestamp) }
    };
    match segment {
        Some(size) if !is_looped => {
            take(Arrival::Joined(Inbound::datagram(bytes, traffic_class, !is_ipv6), size, timestamp))
        }
        Some(size) => {
            for frame in bytes.chunks(size) {
                take(arrival(frame));
            }
        }
        None if listener.address.is_some() => take(arrival(bytes)),
        None => {
            let frame = Inbound::frame(bytes, was_tagged);
            let flooded = bytes.first_chunk().is_some_and(|&destination| listener.is_flooded(Mac(destination)));
            take(if flooded { Arrival::Flooded(frame, timestamp) } else { Arrival::Frame(frame, timestamp) });
        }
    }
}

fn dropped(reads: u64, joined: bool) -> Arrival<'static> {
    Arrival::Dropped { reads, frames_each: if joined { MAX_JOINED } else { 1 } }
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;

    use super::*;
    use crate::os::net::Flooded;
    use crate::os::net::rx_open::TIMESTAMPS_START;

    /// Sends numbered datagrams to a receiving socket with the buffer that many hosts allow, while nobody reads. Returns the
    /// numbers that it then gives, and the drops that it reports.
    fn after_a_stall(datagrams: u32) -> (Vec<u32>, u64) {
        let open = |address| {
            let listener =
                Listener { address: Some(address), interface: None, flooded: Flooded::None, distrusts_loopback: false };
            RxSocket::with_buffer(listener, 212_992)
        };
        let mut rx_socket = open("127.0.0.1:0".parse().unwrap()).unwrap();
        let address = rx_socket.address().unwrap();
        assert!(open(address).err().unwrap().is_address_in_use());
        assert_eq!(rx_socket.small_buffer(), None);
        // On a machine that is busy with other tests, timestamps may take longer to start.
        std::thread::sleep(20 * TIMESTAMPS_START);
        let sender = UdpSocket::bind("127.0.0.1:0").unwrap();
        for number in 0..datagrams {
            sender.send_to(&number.to_le_bytes(), address).unwrap();
        }
        let mut numbers = Vec::new();
        let mut drops = 0;
        let mut gap_may_follow = false;
        while numbers.len() as u64 + drops < u64::from(datagrams) {
            rx_socket.read().unwrap();
            rx_socket.arrivals(|arrival| match arrival {
                Arrival::Frame(frame, _) | Arrival::Flooded(frame, _) | Arrival::Looped(frame, _) => {
                    numbers.push(u32::from_le_bytes(frame.bytes.try_into().unwrap()));
                    gap_may_follow = false;
                }
                Arrival::Joined(..) => panic!("they were sent one by one"),
                Arrival::Dropped { reads, .. } => {
                    drops += reads;
                    gap_may_follow = true;
                }
            });
        }
        // The datagrams that were dropped last must be put down to this host too.
        assert_eq!(gap_may_follow, drops > 0);
        (numbers, drops)
    }

    #[test]
    fn small_buffers_add_up_and_keep_the_order() {
        // One such socket holds about 500.
        let (numbers, drops) = after_a_stall(10_000);
        assert!(drops == 0 && numbers.into_iter().eq(0..10_000));
    }

    #[test]
    fn what_does_not_fit_in_them_is_counted() {
        let (numbers, drops) = after_a_stall(60_000);
        assert!(drops > 0 && numbers.is_sorted() && numbers.len() as u64 + drops == 60_000);
    }
}
