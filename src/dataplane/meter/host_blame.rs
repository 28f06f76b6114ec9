//! Which of the missing cells are this host's doing, and not the device's.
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
    overflow_cells: u64,
    /// How often it has been told that the next frame may follow such a gap.
    overflow_notices: u64,
    /// The receiving port's name, its fault now, its latest fault, and when it last had one.
    port: String,
    pub port_fault: Option<PortFault>,
    latest_fault: Option<PortFault>,
    pub port_down_until: u64,
    /// The frames that the port has dropped, and the most cells that they held.
    pub port_drops: u64,
    port_cells: u64,
    /// Where the latest of them was dropped: at the port, or at an interface under it.
    dropping_port: String,
    /// Cells that the host may have dropped, and that no missing cell has been matched with.
    unmatched: Recent,
    period_began: u64,
    matched: u64,
}

/// A stream's side of the account.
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
    /// Notes that the socket's buffer dropped `reads` reads, of at most `cells_each` cells, before the next frame.
    pub fn overflowed(&mut self, reads: u64, Count(cells_each): Count) {
        self.overflow_notices += 1;
        self.overflows += reads;
        self.overflow_cells = self.overflow_cells.saturating_add(reads * cells_each);
    }

    /// `fault` holds now, and `past_fault` is one that came and went since the last call.
    pub fn port_is(&mut self, name: &str, fault: Option<PortFault>, past_fault: Option<PortFault>, now: u64) {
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

    /// A fault that is over before the run begins has done no harm.
    pub fn forget_past_faults(&mut self) {
        self.latest_fault = self.port_fault;
    }

    pub fn port_dropped(&mut self, name: &str, frames: u64, Count(cells_each): Count) {
        if frames > 0 {
            name.clone_into(&mut self.dropping_port);
        }
        self.port_drops += frames;
        self.port_cells += frames * cells_each;
        self.may_have_dropped(Count(frames * cells_each));
    }

    pub fn may_have_dropped(&mut self, Count(cells): Count) {
        self.unmatched.add(cells);
    }

    /// Takes cells that have newly gone missing from a stream that was last heard at `since`, and gives those that are
    /// known at once to be the host's.
    #[inline]
    pub fn explain(&mut self, stream: &mut Unexplained, missing: u64, since: u64) -> u64 {
        let overflowed = std::mem::replace(&mut stream.overflow_notices, self.overflow_notices) < self.overflow_notices;
        if missing == 0 || since < self.port_down_until {
            return missing;
        }
        let dropped = if overflowed { missing.min(self.overflow_cells) } else { 0 };
        self.overflow_cells -= dropped;
        stream.missing.add(missing - dropped);
        dropped
    }

    /// Gives the stream's missing cells that recent drops explain.
    pub fn match_drops(&mut self, stream: &mut Unexplained) -> u64 {
        let cells = self.unmatched.total().min(stream.missing.total());
        self.unmatched.take(cells);
        stream.missing.take(cells);
        self.matched += cells;
        cells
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

    /// A fault of the port that is over is left out if it came `before_any_run`.
    pub fn warnings(&self, lost: u64, host_drops: u64, before_any_run: bool) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.overflows > 0 {
            warnings.push(Warning::Receive(ReceiveWarning::ReceiveBufferOverflowed { count: host_drops }));
        }
        let fault = self.latest_fault.filter(|_| self.port_fault.is_some() || !before_any_run);
        warnings.extend(
            fault.map(|fault| Warning::Receive(ReceiveWarning::ReceivePortDown { name: self.port.clone(), fault })),
        );
        let cells = self.matched.min(self.port_cells).min(lost);
        if cells > 0 && cells as f64 >= SHARE_THAT_MATTERS * lost as f64 {
            warnings.push(Warning::Receive(ReceiveWarning::ReceivePortDropped {
                name: self.dropping_port.clone(),
                frames: self.port_drops,
                count: cells,
            }));
        }
        warnings
    }
}

impl Recent {
    fn total(self) -> u64 {
        self.earlier.saturating_add(self.later)
    }

    fn add(&mut self, cells: u64) {
        self.later = self.later.saturating_add(cells);
    }

    fn take(&mut self, cells: u64) {
        let earlier = cells.min(self.earlier);
        self.earlier -= earlier;
        self.later -= cells - earlier;
    }

    fn age(&mut self) {
        self.earlier = std::mem::take(&mut self.later);
    }
}
