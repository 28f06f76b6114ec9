//! What the sockets of every transport have in common.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32};

use crate::dataplane::wire::Frames;
use crate::warning::{SendWarning, Warning};

/// Frames wait unseen in a socket's buffer when the interface is slow, so it holds only a few hundred.
/// Once it is full they wait in the pacer, where their lateness is measured.
pub(super) const SEND_BUFFER: usize = 256 << 10;

/// An open socket that sends frames. A send never blocks, allocates or logs.
pub(crate) trait Transport: Send {
    fn send(&mut self, frames: &Frames, status: &SendStatus) -> SendResult;

    /// Whether the kernel took the frames of the last send as one batch, and not one after another.
    fn sent_together(&self) -> bool {
        false
    }
}

/// The kernel took the first `sent` frames and refused the next `failed`. Any other frames found no room or were not
/// offered, so they may be tried again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SendResult {
    pub sent: usize,
    pub failed: usize,
}

/// Errors and other conditions of sending. The pacer may not log, so another thread reads them here.
#[derive(Debug, Default)]
pub(crate) struct SendStatus {
    /// The `errno` of the last send that failed, and of the last error that came back later.
    failure: AtomicI32,
    pub(super) delivery_error: AtomicI32,
    pub(super) unsegmented: AtomicBool,
    pub(super) xdp_ring_full: AtomicBool,
    pub(super) no_carrier: AtomicBool,
}

impl SendStatus {
    pub fn fail(&self, error: &io::Error) {
        self.failure.store(error.raw_os_error().unwrap_or(libc::EIO), Relaxed);
    }

    /// Fails the frames while there is no carrier, since the kernel would drop them unseen.
    #[inline]
    pub fn refusal(&self, frames: &Frames) -> Option<SendResult> {
        self.no_carrier.load(Relaxed).then(|| {
            self.failure.store(libc::ENOLINK, Relaxed);
            SendResult { sent: 0, failed: frames.len() }
        })
    }

    /// The `errno` of the last send that failed, or 0.
    pub fn errno(&self) -> i32 {
        self.failure.load(Relaxed)
    }

    /// Why the last failed frame failed, with the remedy where one is known.
    pub fn failure(&self) -> Option<String> {
        let code = self.failure.load(Relaxed);
        let hint = match code {
            0 => return None,
            libc::ENOLINK => {
                return Some("the interface has no carrier: is the cable in, and the other end up?".into());
            }
            libc::ENOBUFS => {
                ": the interface's far end is down, or its queue is full because the bursts are too fast for it"
            }
            libc::ENETDOWN | libc::ENETUNREACH => ": is the interface up?",
            libc::ENXIO | libc::ENODEV => ": the interface was removed. If it is back, start the run again",
            libc::EMSGSIZE => ": raise the MTU, or make the frames smaller",
            libc::EPERM | libc::EACCES => ": does a firewall rule forbid it?",
            _ => "",
        };
        Some(format!("{}{hint}", io::Error::from_raw_os_error(code)))
    }

    /// What the user should know, though no frame failed for it.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        match self.delivery_error.load(Relaxed) {
            0 => {}
            libc::ECONNREFUSED => warnings.push(Warning::Send(SendWarning::NobodyListens)),
            errno => warnings.push(Warning::Send(SendWarning::Undelivered { errno })),
        }
        if self.unsegmented.load(Relaxed) {
            warnings.push(Warning::Send(SendWarning::NoSegmentation));
        }
        if self.xdp_ring_full.load(Relaxed) {
            warnings.push(Warning::Send(SendWarning::XdpRingFull));
        }
        warnings
    }
}
