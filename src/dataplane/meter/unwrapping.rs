//! Restores full sequence numbers and times from the low bits in a packet's short payload, so that the meter can treat
//! that payload like a cell's.
//!
//! A packet has no slot. In its place goes the time at which it left, less the sender's slips, in nanoseconds from the
//! start of its run.

use crate::dataplane::wire::{Payload, ShortPayload};
use crate::schedule::Span;

/// What a run's packets have shown so far.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unwrapper {
    /// When the run began, on the sender's clock.
    start: u64,
    /// The time from the sending of the last packet to its arrival, including the offset between the two hosts' clocks.
    transit: i64,
    /// The newest packet's time of sending, its `slipped` field, and the sum of all slips up to that packet.
    newest: u64,
    slip_field: u8,
    slipped: u64,
}

impl Unwrapper {
    /// An unwrapper for a run that begins at `start` on this host.
    pub fn own(start: u64) -> Self {
        Self { start, transit: 0, newest: 0, slip_field: 0, slipped: 0 }
    }

    /// An unwrapper for another sender's run, from the first packet of it to arrive.
    pub fn discovered(first: &ShortPayload, arrived: u64) -> Self {
        let start = sent_near(first, arrived).saturating_sub(first.age().unwrap_or(Span::ZERO).0);
        Self { slip_field: first.slipped, ..Self::own(start) }
    }

    /// The full payload of `packet`. `expected` is the next sequence number of its stream.
    #[inline]
    pub fn unwrap(&mut self, packet: &ShortPayload, expected: u64, arrived: u64) -> Payload {
        let sent = sent_near(packet, arrived.saturating_add_signed(self.transit.saturating_neg()));
        self.transit = arrived.wrapping_sub(sent).cast_signed();
        if sent > self.newest {
            self.slipped += u64::from(packet.slipped.wrapping_sub(self.slip_field)) * ShortPayload::SLIP_TICK.0;
            self.slip_field = packet.slipped;
            self.newest = sent;
        }
        Payload {
            end_of_run: packet.end_of_run,
            run_id: packet.run_id,
            sequence: nearest(packet.sequence, expected),
            slot: sent.saturating_sub(self.start).saturating_sub(self.slipped),
            due: sent,
            lateness: 0,
            stream: packet.stream.into(),
            last_stream: packet.last_stream().unwrap_or(0).into(),
            connection: 0,
        }
    }
}

#[inline]
fn sent_near(packet: &ShortPayload, time: u64) -> u64 {
    nearest(packet.sent, time / ShortPayload::TICK.0).saturating_mul(ShortPayload::TICK.0)
}

/// The number that ends in the bits `low`, is nearest to `near`, and is not negative.
#[inline]
fn nearest(low: u32, near: u64) -> u64 {
    near.checked_add_signed(low.wrapping_sub(near as u32).cast_signed().into()).unwrap_or(low.into())
}
