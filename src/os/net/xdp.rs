//! Ethernet frames through AF_XDP: zero-copy where the driver has it, and else in copy mode.
//!
//! A frame that is published on the ring cannot be taken back, and leaves when the interface next can send. So each
//! send first kicks the ring as it is. If the kernel refuses that kick, the new frames fail without being published.
//! A published frame counts as sent, unless the kernel says that it dropped the whole batch.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::interface::needs_capability;
use super::{Interface, NetError, SendResult, SendStatus, Transport};
use crate::dataplane::wire::Frames;
use crate::os::sys::XdpSocket;

/// A queue stays busy for a moment after the socket that had it closes.
const BIND_ATTEMPTS: usize = 40;
const BIND_WAIT: Duration = Duration::from_millis(50);
/// In copy mode a kick sends up to 32 frames, or stops at one that the driver drops or has no room for. Frames left in
/// the ring would wait unseen for the next burst, so a flush kicks on, for tens of milliseconds if need be.
const KICKS: usize = 1 << 16;

pub(crate) struct XdpTransport {
    socket: XdpSocket,
    pub zero_copy: bool,
}

impl XdpTransport {
    pub const MAX_FRAME: usize = XdpSocket::MAX_FRAME;

    /// Checks that this process may use AF_XDP. The check binds no queue, since a run may be using that queue.
    pub fn probe(interface: &Interface) -> Result<(), NetError> {
        XdpSocket::new().map(drop).map_err(explain(interface, 0))
    }

    pub fn open(interface: &Interface, queue: u32) -> Result<Self, NetError> {
        let open = || {
            let transport = Self::bind(interface.index, queue, false)?;
            // Some drivers send zero-copy only while an XDP program is attached.
            if !transport.zero_copy || transport.socket.kick().is_ok() {
                return Ok(transport);
            }
            drop(transport);
            Self::bind(interface.index, queue, true)
        };
        open().map_err(explain(interface, queue))
    }

    fn bind(interface: u32, queue: u32, force_copy: bool) -> io::Result<Self> {
        let attempt = || {
            let socket = XdpSocket::new()?;
            Ok(Self { zero_copy: socket.bind(interface, queue, force_copy)?, socket })
        };
        for _ in 1..BIND_ATTEMPTS {
            match attempt() {
                Err(error) if io::Error::raw_os_error(&error) == Some(libc::EBUSY) => std::thread::sleep(BIND_WAIT),
                result => return result,
            }
        }
        attempt()
    }
}

impl Transport for XdpTransport {
    fn send(&mut self, frames: &Frames, status: &SendStatus) -> SendResult {
        send(self, frames, status)
    }
}

/// The kernel's side of a send, which the tests simulate.
trait TxQueue {
    fn is_zero_copy(&self) -> bool;
    fn publish(&mut self, frames: &Frames) -> usize;
    fn kick(&mut self) -> io::Result<()>;
}

impl TxQueue for XdpTransport {
    fn is_zero_copy(&self) -> bool {
        self.zero_copy
    }

    fn publish(&mut self, frames: &Frames) -> usize {
        self.socket.publish(frames.iter())
    }

    fn kick(&mut self) -> io::Result<()> {
        self.socket.kick()
    }
}

/// What came of kicking the ring.
struct Flush {
    /// The frames that the driver dropped. The kernel does not say which.
    dropped: usize,
    /// Why frames may be left in the ring. `EAGAIN` means that the driver has no room.
    stopped_by: Option<i32>,
}

#[inline]
fn send(queue: &mut impl TxQueue, frames: &Frames, status: &SendStatus) -> SendResult {
    let earlier = flush(queue);
    if earlier.dropped > 0 {
        status.delivery_error.store(libc::ENOBUFS, Relaxed);
    }
    match earlier.stopped_by {
        None => {}
        Some(libc::EAGAIN) => return SendResult { sent: 0, failed: 0 },
        Some(errno) => {
            status.fail(&io::Error::from_raw_os_error(errno));
            return SendResult { sent: 0, failed: frames.len() };
        }
    }

    let published = queue.publish(frames);
    let Flush { dropped, stopped_by } = flush(queue);
    if dropped > 0 && dropped >= published {
        status.fail(&io::Error::from_raw_os_error(libc::ENOBUFS));
        return SendResult { sent: 0, failed: published };
    }
    if dropped > 0 {
        // The other frames have left with their sequence numbers, so none of those numbers may be used again.
        status.delivery_error.store(libc::ENOBUFS, Relaxed);
    }
    match stopped_by {
        None => {}
        Some(libc::EAGAIN) => status.xdp_ring_full.store(true, Relaxed),
        // The interface failed between the two flushes. The batch leaves if it recovers, and the user is warned.
        Some(errno) => status.delivery_error.store(errno, Relaxed),
    }
    SendResult { sent: published, failed: 0 }
}

#[inline]
fn flush(queue: &mut impl TxQueue) -> Flush {
    let mut dropped = 0;
    for _ in 0..KICKS {
        let Err(error) = queue.kick() else { return Flush { dropped, stopped_by: None } };
        match error.raw_os_error().unwrap_or(libc::EIO) {
            // In zero-copy mode a kick only wakes the driver, so its error says nothing of any frame.
            libc::EBUSY if !queue.is_zero_copy() => dropped += 1,
            libc::EAGAIN | libc::EBUSY => {}
            errno => return Flush { dropped, stopped_by: Some(errno) },
        }
    }
    Flush { dropped, stopped_by: Some(libc::EAGAIN) }
}

fn explain(interface: &Interface, queue: u32) -> impl FnOnce(io::Error) -> NetError {
    let action = format!("use AF_XDP on queue {queue} of {}", interface.name);
    |cause| match cause.raw_os_error() {
        Some(libc::EINVAL) => NetError::NoSuchQueue { action },
        Some(libc::ENOBUFS) => NetError::NeedsLockedMemory { action },
        _ => needs_capability(action)(cause),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;
    use crate::dataplane::wire::{Framing, Header, Layout, Payload};
    use crate::warning::{SendWarning, Warning};

    /// A kernel whose kicks give the errors of a script, where 0 is success. The last entry repeats.
    #[derive(Default)]
    struct Kernel {
        zero_copy: bool,
        script: VecDeque<i32>,
        in_ring: usize,
        on_wire: usize,
    }

    impl TxQueue for Kernel {
        fn is_zero_copy(&self) -> bool {
            self.zero_copy
        }

        fn publish(&mut self, frames: &Frames) -> usize {
            self.in_ring += frames.len();
            frames.len()
        }

        fn kick(&mut self) -> io::Result<()> {
            let errno = if self.script.len() > 1 { self.script.pop_front().unwrap() } else { self.script[0] };
            match errno {
                0 => self.on_wire += std::mem::take(&mut self.in_ring),
                libc::EBUSY if !self.zero_copy => self.in_ring -= 1,
                _ => {}
            }
            if errno == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(errno)) }
        }
    }

    impl Kernel {
        /// Offers three frames, and returns how many were sent and how many failed.
        fn offer(&mut self, script: &[i32], status: &SendStatus) -> (usize, usize) {
            let layout = Layout::new(Vec::new(), Framing::Cell, [Header { vpi: 0, vci: 32, clp: false }].into_iter());
            let mut frames = Frames::default();
            for _ in 0..3 {
                layout.emit(0, [Payload::default()].into_iter(), &mut frames);
            }
            self.script = script.iter().copied().collect();
            let SendResult { sent, failed } = send(self, &frames, status);
            (sent, failed)
        }
    }

    #[test]
    fn frames_that_fail_while_the_interface_is_down_never_leave() {
        let mut kernel = Kernel::default();
        let status = SendStatus::default();
        assert_eq!(kernel.offer(&[libc::ENETDOWN], &status), (0, 3));
        assert_eq!(kernel.offer(&[0], &status), (3, 0));
        assert_eq!((kernel.on_wire, status.errno(), status.warnings()), (3, libc::ENETDOWN, vec![]));
    }

    #[test]
    fn a_batch_that_is_caught_in_the_ring_counts_as_sent_and_leaves_once() {
        let mut kernel = Kernel::default();
        let status = SendStatus::default();
        assert_eq!(kernel.offer(&[0, libc::ENETDOWN], &status), (3, 0));
        assert_eq!(status.warnings(), [Warning::Send(SendWarning::Undelivered { errno: libc::ENETDOWN })]);
        assert_eq!(kernel.offer(&[libc::ENETDOWN], &status), (0, 3));
        assert_eq!(kernel.offer(&[0], &status), (3, 0));
        assert_eq!((kernel.on_wire, kernel.in_ring), (6, 0));
    }

    #[test]
    fn frames_wait_in_the_pacer_while_the_driver_has_no_room() {
        let mut kernel = Kernel::default();
        let status = SendStatus::default();
        assert_eq!(kernel.offer(&[0, libc::EAGAIN], &status), (3, 0));
        assert_eq!(kernel.offer(&[libc::EAGAIN], &status), (0, 0));
        assert_eq!((kernel.in_ring, status.warnings()), (3, vec![Warning::Send(SendWarning::XdpRingFull)]));
    }

    #[test]
    fn a_batch_fails_only_if_the_driver_dropped_all_of_it() {
        use libc::{EAGAIN, EBUSY};
        let status = SendStatus::default();
        let all_dropped = [0, EBUSY, EBUSY, EBUSY, 0];
        assert_eq!(Kernel::default().offer(&all_dropped, &status), (0, 3));
        assert_eq!(Kernel { zero_copy: true, ..Kernel::default() }.offer(&all_dropped, &status), (3, 0));
        assert_eq!(status.warnings(), []);

        // The drops of an earlier batch are not held against the next.
        let mut kernel = Kernel::default();
        assert_eq!(kernel.offer(&[0, EAGAIN], &status), (3, 0));
        assert_eq!(kernel.offer(&[EBUSY, EBUSY, EBUSY, 0], &status), (3, 0));
        assert!(
            kernel.on_wire == 3
                && status.warnings().contains(&Warning::Send(SendWarning::Undelivered { errno: libc::ENOBUFS }))
        );
    }
}
