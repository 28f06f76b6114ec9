//! Ethernet frames through AF_XDP: zero-copy where the driver has it, and else in copy mode.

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
/// In copy mode a kick sends up to 32 frames, or stops at one that the driver drops or has no room for. Frames left
/// in the ring would wait unseen for the next burst, so it kicks on, for tens of milliseconds if need be.
const KICKS: usize = 1 << 16;

pub(crate) struct XdpTransport {
    socket: XdpSocket,
    pub zero_copy: bool,
}

impl XdpTransport {
    pub const MAX_FRAME: usize = XdpSocket::CHUNK;

    /// Whether this process may use AF_XDP. It takes no queue, which could disturb a run that has it.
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
        let queued = self.socket.submit(frames.iter());
        let mut dropped = 0;
        for kick in 0..KICKS {
            let Err(error) = self.socket.kick() else { break };
            match error.raw_os_error() {
                Some(libc::EAGAIN) if kick == KICKS - 1 => status.stranded.store(true, Relaxed),
                Some(libc::EAGAIN) => {}
                Some(libc::EBUSY) => dropped += 1,
                _ if kick > 0 => break,
                _ => {
                    self.socket.withdraw(queued);
                    status.fail(&error);
                    return SendResult { sent: 0, failed: frames.len() };
                }
            }
        }
        if dropped > 0 && dropped >= queued {
            status.fail(&io::Error::from_raw_os_error(libc::ENOBUFS));
            return SendResult { sent: 0, failed: queued };
        }
        if dropped > 0 {
            // The kernel does not say which, and the others have left with their sequence numbers.
            status.bounce.store(libc::ENOBUFS, Relaxed);
        }
        SendResult { sent: queued, failed: 0 }
    }
}

fn explain(interface: &Interface, queue: u32) -> impl FnOnce(io::Error) -> NetError {
    let action = format!("use AF_XDP on queue {queue} of {}", interface.name);
    |cause| match cause.raw_os_error() {
        Some(libc::EINVAL) => NetError::NoSuchQueue { action },
        Some(libc::ENOBUFS) => NetError::NeedsLockedMemory { action },
        _ => needs_capability(action)(cause),
    }
}
