//! The sender's clock of slots, worked out from the slots and due times of its cells.
//!
//! The receiver counts arrivals in the sender's own bins, so that the two estimates of H differ only by what the path
//! did. That also cuts out the sender's slips, whose gaps would read as long-range dependence.
//!
//! Due times follow the slots at the link's rate, and jump ahead at each slip. So the length of a slot is the
//! least that any stretch of the run shows.

use crate::dataplane::wire::Payload;

/// The least length of a stretch. Due times are rounded to a nanosecond, which is a part in a million of this.
const STRETCH_NANOS: u64 = 1_000_000;
/// A cap on slots. No run lasts this long, and sums of such slots do not overflow.
const LAST_SLOT: u64 = 1 << 62;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SlotClock {
    /// The cell that began this stretch, and the one with the highest slot.
    anchor: Option<Point>,
    latest: Point,
    /// The length of a slot, as the completed stretches show it.
    slot_nanos: Option<f64>,
    /// The best estimate of the slot rate so far, or 0 until cells of two slots have come.
    slots_per_nano: f64,
    /// The least time from a cell's due time to its arrival. It includes the offset between the two hosts' clocks.
    least_transit: i64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Point {
    slot: u64,
    due: u64,
}

impl SlotClock {
    /// Takes the next cell to arrive.
    #[inline]
    pub fn learn(&mut self, payload: &Payload, arrived: u64) {
        let point = Point { slot: payload.slot, due: payload.due };
        let transit = arrived.wrapping_sub(point.due) as i64;
        let Some(anchor) = self.anchor else {
            *self = Self { anchor: Some(point), latest: point, least_transit: transit, ..Self::default() };
            return;
        };
        self.least_transit = self.least_transit.min(transit);
        if point.slot <= self.latest.slot {
            return;
        }
        self.latest = point;
        let ends_stretch = point.due.saturating_sub(anchor.due) >= STRETCH_NANOS;
        if ends_stretch {
            let slot_nanos = slot_nanos_between(anchor, point);
            self.slot_nanos = Some(self.slot_nanos.map_or(slot_nanos, |least| least.min(slot_nanos)));
            self.anchor = Some(point);
        }
        if ends_stretch || self.slot_nanos.is_none() {
            self.slots_per_nano = self.slot_nanos().filter(|&nanos| nanos > 0.0).map_or(0.0, f64::recip);
        }
    }

    /// The first due time that ends the present stretch.
    #[inline]
    pub fn end_of_stretch(&self) -> u64 {
        self.anchor.map_or(0, |anchor| anchor.due.saturating_add(STRETCH_NANOS))
    }

    /// The slot in which a cell that arrives at this time would have left, had it been as quick as the quickest.
    #[inline]
    pub fn slot_at(&self, arrived: u64) -> u64 {
        let since_latest = (arrived.wrapping_sub(self.latest.due) as i64).saturating_sub(self.least_transit);
        self.latest.slot.saturating_add_signed((since_latest as f64 * self.slots_per_nano) as i64).min(LAST_SLOT)
    }

    /// The length of a slot, or `None` until cells of two slots have come.
    pub fn slot_nanos(&self) -> Option<f64> {
        let so_far = self.anchor.filter(|anchor| anchor.slot < self.latest.slot);
        self.slot_nanos.or_else(|| Some(slot_nanos_between(so_far?, self.latest)))
    }
}

fn slot_nanos_between(earlier: Point, later: Point) -> f64 {
    later.due.saturating_sub(earlier.due) as f64 / (later.slot - earlier.slot) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::LinkRate;

    #[test]
    fn slips_are_cut_out_and_idle_gaps_and_waits_in_a_queue_are_not() {
        let link = LinkRate::OC12;
        let mut clock = SlotClock::default();
        let mut arrive = |slot, slipped, waited| {
            let due = 1_000_000_000 + link.time_of(slot).0 + slipped;
            // The receiver's clock is behind the sender's.
            let arrived = due + waited - 300_000_000;
            clock.learn(&Payload { slot, due, ..Payload::default() }, arrived);
            clock.slot_at(arrived)
        };
        for slot in (0..10_000).step_by(7) {
            assert_eq!(arrive(slot, 0, 0), slot);
        }
        assert_eq!(arrive(10_001, 8_000_000, 0), 10_001);
        // A cell from before the slip comes late, and then the link is idle for an hour.
        assert_eq!(arrive(9_999, 0, 8_000_000 + link.time_of(5).0 + 10), 10_004);
        assert_eq!(arrive(5_000_000_000, 8_000_000, 0), 5_000_000_000);
        assert_eq!(arrive(5_000_000_001, 8_120_000, link.time_of(1000).0 + 10), 5_000_001_001);
        assert!((clock.slot_nanos().unwrap() - 165_625.0 / 234.0).abs() < 1e-3);
    }
}
