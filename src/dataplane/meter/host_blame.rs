//! Which of the missing cells or packets were dropped by this host, and not by the device under test.
//!
//! The kernel counts what it drops, but does not say which cells those were. So a drop is matched with cells that went
//! missing at about that time. Drops of other traffic, such as protocols that the host does not speak, then explain
//! nothing.

use crate::schedule::{Count, Span};
use crate::warning::{PortFault, ReceiveWarning, Warning};

/// Some drivers bring their counters up to date only every 2 s. A drop and a missing cell match if they are in the
/// same period of this length, or in neighbouring ones.
const PERIOD: Span = Span::seconds(3);
/// Drops of the receiving port are reported once they explain this share of the loss. That is also how far the verdict
/// lets timing errors move it.
const SHARE_THAT_MATTERS: f64 = 0.1;

#[derive(Debug, Default)]
pub(super) struct HostBlame {
    /// The reads that the socket's buffer has dropped, and how many more missing cells those could explain.
    pub overflows: u64,
    overflow_count: u64,
    /// How often the meter has been told that the next frame may follow an overflow of the socket's buffer.
    overflow_notices: u64,
    /// The receiving port's name, its fault now, its latest fault, and when it last had one.
    port: String,
    pub port_fault: Option<PortFault>,
    latest_fault: Option<PortFault>,
    pub port_down_until: u64,
    /// The frames that the port has dropped, and the most cells that they held.
    pub port_drops: u64,
    port_count: u64,
    /// Where the latest drop was: at the port, or at an interface under it.
    dropping_port: String,
    /// Cells that the host may have dropped, and that no missing cell has been matched with.
    unmatched: Recent,
    period_began: u64,
    matched: u64,
}

/// A stream's missing cells that no drop of the host has explained yet.
#[derive(Clone, Debug, Default)]
pub(super) struct Unexplained {
    overflow_notices: u64,
    missing: Recent,
}

/// A count for this period and the one before.
#[derive(Clone, Copy, Debug, Default)]
struct Recent {
    earlier: u64,
    later: u64,
}

impl HostBlame {
    /// Notes that the socket's buffer dropped `reads` reads, of at most `count_each` cells or packets, before the next
    /// frame.
    pub fn overflowed(&mut self, reads: u64, Count(count_each): Count) {
        self.overflow_notices += 1;
        self.overflows += reads;
        self.overflow_count = self.overflow_count.saturating_add(reads * count_each);
    }

    /// Updates the port's state. `fault` holds now, and `past_fault` came and went since the last call.
    pub fn set_port_state(&mut self, name: &str, fault: Option<PortFault>, past_fault: Option<PortFault>, now: u64) {
        if let Some(latest) = fault.or(past_fault.filter(|_| self.port_fault.is_none())) {
            // A port that comes back passes through having no carrier, which is not what was wrong with it.
            if self.port_fault.is_none() || latest == PortFault::Removed {
                self.latest_fault = Some(latest);
            }
            self.port_down_until = now;
        }
        self.port_fault = fault;
        name.clone_into(&mut self.port);
    }

    /// Forgets any fault that is over. One that ended before the run began has done no harm.
    pub fn forget_past_faults(&mut self) {
        self.latest_fault = self.port_fault;
    }

    pub fn port_dropped(&mut self, name: &str, frames: u64, Count(count_each): Count) {
        if frames > 0 {
            name.clone_into(&mut self.dropping_port);
        }
        self.port_drops += frames;
        self.port_count += frames * count_each;
        self.may_have_dropped(Count(frames * count_each));
    }

    pub fn may_have_dropped(&mut self, Count(count): Count) {
        self.unmatched.add(count);
    }

    /// Takes the number of cells that have newly gone missing from a stream whose last arrival was at `since`. Returns
    /// how many of them are known at once to be the host's drops.
    #[inline]
    pub fn explain(&mut self, stream: &mut Unexplained, missing: u64, since: u64) -> u64 {
        let overflowed = std::mem::replace(&mut stream.overflow_notices, self.overflow_notices) < self.overflow_notices;
        if missing == 0 || since < self.port_down_until {
            return missing;
        }
        let dropped = if overflowed { missing.min(self.overflow_count) } else { 0 };
        self.overflow_count -= dropped;
        stream.missing.add(missing - dropped);
        dropped
    }

    /// Returns how many of the stream's missing cells are explained by recent drops.
    pub fn match_drops(&mut self, stream: &mut Unexplained) -> u64 {
        let count = self.unmatched.total().min(stream.missing.total());
        self.unmatched.take(count);
        stream.missing.take(count);
        self.matched += count;
        count
    }

    /// Forgets what is too old to match. Nothing ages while no cell arrives, since a gap shows only when one does.
    pub fn age<'a>(&mut self, last_arrival: u64, streams: impl Iterator<Item = &'a mut Unexplained>) {
        if last_arrival.saturating_sub(self.period_began) < PERIOD.0 {
            return;
        }
        self.period_began = last_arrival;
        self.unmatched.age();
        for stream in streams {
            stream.missing.age();
        }
    }

    /// The warnings about this host. A fault of the port that is over is left out if it came `before_any_run`.
    pub fn warnings(&self, lost: u64, host_drops: u64, before_any_run: bool) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.overflows > 0 {
            warnings.push(Warning::Receive(ReceiveWarning::ReceiveBufferOverflowed { count: host_drops }));
        }
        let fault = self.latest_fault.filter(|_| self.port_fault.is_some() || !before_any_run);
        warnings.extend(
            fault.map(|fault| Warning::Receive(ReceiveWarning::ReceivePortDown { name: self.port.clone(), fault })),
        );
        let count = self.matched.min(self.port_count).min(lost);
        if count > 0 && count as f64 >= SHARE_THAT_MATTERS * lost as f64 {
            warnings.push(Warning::Receive(ReceiveWarning::ReceivePortDropped {
                name: self.dropping_port.clone(),
                frames: self.port_drops,
                count,
            }));
        }
        warnings
    }
}

impl Recent {
    fn total(self) -> u64 {
        self.earlier.saturating_add(self.later)
    }

    fn add(&mut self, count: u64) {
        self.later = self.later.saturating_add(count);
    }

    fn take(&mut self, count: u64) {
        let earlier = count.min(self.earlier);
        self.earlier -= earlier;
        self.later -= count - earlier;
    }

    fn age(&mut self) {
        self.earlier = std::mem::take(&mut self.later);
    }
}
