//! A link's rate, kept as a fraction so that slot times never drift.
//!
//! On a link of cells, a slot is the time of one cell. On a link of packets, it is the time of one byte on the line.

use serde::{Deserialize, Serialize};

use super::run::Run;
use super::slot::Slot;
use super::time::{NANOS_PER_SECOND, RunTime, Span};

/// The size of a cell, header and all. Every other size of a cell follows from this one.
pub(crate) const CELL_BYTES: u64 = 53;
pub(crate) const CELL_BITS: u64 = 8 * CELL_BYTES;

/// The preamble and the gap that each Ethernet frame takes on the line, beyond its size.
pub(crate) const GAP_BYTES: u64 = 20;

/// The ratio of two slot lengths: `model_slots` slots of a stream's model last as long as `link_slots` of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SlotScale {
    pub model_slots: u64,
    pub link_slots: u64,
}

/// What a link carries. Code that treats both alike gives counts neutral names, such as `sent`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LinkKind {
    #[default]
    Cells,
    Packets,
}

/// A slot lasts `nanos / slots` nanoseconds; the fraction is in lowest terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LinkRate {
    nanos: u64,
    slots: u64,
    /// The slots of one cell, which is 1, or of a packet of the mean size.
    typical_slots: u64,
}

/// Evenly spaced due times. Each is a whole number of nanoseconds, and a remainder in fractions of a nanosecond.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DueTimes {
    next: u64,
    rest: u64,
    whole_step: u64,
    step_rest: u64,
    /// From this remainder on, adding a step's remainder carries into another nanosecond.
    carries_from: u64,
}

impl LinkRate {
    /// OC-3c and STM-1: 149.76 Mb/s of payload.
    pub const OC3: Self = Self::reduced(CELL_BYTES * NANOS_PER_SECOND, 18_720_000);
    /// OC-12c and STM-4: 599.04 Mb/s of payload.
    pub const OC12: Self = Self::reduced(CELL_BYTES * NANOS_PER_SECOND, 74_880_000);
    /// OC-48c and STM-16: 2396.16 Mb/s of payload.
    pub const OC48: Self = Self::reduced(CELL_BYTES * NANOS_PER_SECOND, 299_520_000);

    /// `cells` every `seconds`. `None` outside 1 to 10^9 cells a second: a slot must last a
    /// nanosecond for each to have a time of its own.
    pub fn new(cells: u64, seconds: u64) -> Option<Self> {
        let nanos = seconds.checked_mul(NANOS_PER_SECOND)?;
        (seconds > 0 && (seconds..=nanos).contains(&cells)).then(|| Self::reduced(nanos, cells))
    }

    const fn reduced(nanos: u64, slots: u64) -> Self {
        let mut divisor = nanos;
        let mut rest = slots;
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Self { nanos: nanos / divisor, slots: slots / divisor, typical_slots: 1 }
    }

    /// A link of packets whose line rate has this link's bits a second. A packet takes `typical_slots` bytes of the
    /// line on average.
    pub fn for_packets(self, typical_slots: u64) -> Self {
        Self { typical_slots, ..self.times(CELL_BYTES, 1) }
    }

    /// This link of packets, with another mean packet size.
    pub fn with_typical_slots(self, typical_slots: u64) -> Self {
        Self { typical_slots, ..self }
    }

    /// The link as a stream's model sees it, where a slot is one of the stream's mean packets.
    pub fn scaled(self, scale: SlotScale) -> Self {
        self.times(scale.model_slots, scale.link_slots)
    }

    /// Multiplies the rate by a fraction. The result is exact unless it outgrows 64 bits, and then right to 10 digits
    /// or more.
    fn times(self, numerator: u64, denominator: u64) -> Self {
        let nanos = u128::from(self.nanos) * u128::from(denominator);
        let slots = u128::from(self.slots) * u128::from(numerator);
        let excess_bits = 64u32.saturating_sub(nanos.max(slots).leading_zeros());
        Self::reduced((nanos >> excess_bits) as u64, (slots >> excess_bits) as u64)
    }

    #[inline]
    pub fn kind(self) -> LinkKind {
        if self.typical_slots == 1 { LinkKind::Cells } else { LinkKind::Packets }
    }

    pub fn typical_slots(self) -> u64 {
        self.typical_slots
    }

    /// The cells or packets in a run. On a link of packets, each packet is a run of its own.
    #[inline]
    pub fn count(self, run: &Run) -> u64 {
        match self.kind() {
            LinkKind::Cells => run.cells(),
            LinkKind::Packets => 1,
        }
    }

    /// The bytes of this many cells or whole frames, which fill this many slots.
    pub fn bytes(self, count: u64, slots: u64) -> u64 {
        match self.kind() {
            LinkKind::Cells => count.saturating_mul(CELL_BYTES),
            LinkKind::Packets => slots.saturating_sub(count * GAP_BYTES),
        }
    }

    /// The line rate, which includes the preamble and gap of each packet.
    pub fn bits_per_second(self) -> f64 {
        self.slots_per_second() * if self.kind() == LinkKind::Cells { CELL_BITS as f64 } else { 8.0 }
    }

    /// Cells a second, or packets of the mean size.
    pub fn units_per_second(self) -> f64 {
        self.slots_per_second() / self.typical_slots as f64
    }

    pub fn slots_per_second(self) -> f64 {
        self.slots as f64 * NANOS_PER_SECOND as f64 / self.nanos as f64
    }

    /// The link time of `slots` slots.
    pub fn seconds(self, slots: u64) -> f64 {
        slots as f64 / self.slots_per_second()
    }

    /// The slots that fit in `span`, with their fraction.
    pub fn slots_in(self, span: Span) -> f64 {
        span.0 as f64 * self.slots as f64 / self.nanos as f64
    }

    /// The time that `slots` slots take, rounded up to a nanosecond.
    #[inline]
    pub fn time_of(self, slots: u64) -> Span {
        Span(scale(slots, self.nanos, self.slots - 1, self.slots))
    }

    /// The slots that fit in `span` whole.
    #[inline]
    pub fn whole_slots_in(self, span: Span) -> u64 {
        scale(span.0, self.slots, 0, self.nanos)
    }

    /// The slots that it takes to cover `span`.
    #[inline]
    pub fn slots_covering(self, span: Span) -> u64 {
        scale(span.0, self.slots, self.nanos - 1, self.nanos)
    }

    /// The first whole nanosecond at which `slot` is due. Rounding up keeps a cell from leaving early.
    #[inline]
    pub fn due(self, slot: Slot) -> RunTime {
        RunTime::START + self.time_of(slot.0)
    }

    /// When `first` is [`due`](Self::due), and each slot that is a multiple of `step` after it. Only this call divides.
    #[inline]
    pub fn due_times(self, first: Slot, step: u16) -> DueTimes {
        let next = self.due(first).0;
        let whole_step = scale(step.into(), self.nanos, 0, self.slots);
        // The remainders of the divisions above fit 64 bits, so the higher bits of the products do not matter.
        let rest = |slots: u64, nanos: u64| slots.wrapping_mul(self.nanos).wrapping_sub(nanos.wrapping_mul(self.slots));
        let step_rest = rest(step.into(), whole_step);
        let rest = rest(first.0, next).wrapping_add(self.slots - 1);
        DueTimes { next, rest, whole_step, step_rest, carries_from: self.slots - step_rest }
    }

    /// The latest slot that is due at `time`.
    #[inline]
    pub fn slot_at(self, time: RunTime) -> Slot {
        Slot(self.whole_slots_in(time.since_start()))
    }

    /// The first slot that does not begin before `time`.
    #[inline]
    pub fn first_slot_from(self, time: RunTime) -> Slot {
        Slot(self.slots_covering(time.since_start()))
    }
}

impl DueTimes {
    #[inline]
    pub fn peek(&self) -> RunTime {
        RunTime(self.next)
    }

    #[inline]
    pub fn take_next(&mut self) -> RunTime {
        let due = RunTime(self.next);
        let carries = self.rest >= self.carries_from;
        self.rest = if carries { self.rest - self.carries_from } else { self.rest + self.step_rest };
        self.next = self.next.wrapping_add(self.whole_step + u64::from(carries));
        due
    }
}

impl SlotScale {
    pub const SAME: Self = Self { model_slots: 1, link_slots: 1 };

    /// The slot of the link in which `model_slot` begins.
    #[inline]
    pub fn link_slot(self, model_slot: u64) -> u64 {
        scale(model_slot, self.link_slots, 0, self.model_slots)
    }

    /// The slots of the model that begin before `link_slot`.
    pub fn model_slots_before(self, link_slot: u64) -> u64 {
        scale(link_slot, self.model_slots, self.link_slots - 1, self.link_slots)
    }

    /// The whole slots of the link in one slot of the model.
    pub fn whole_slots(self) -> u64 {
        self.link_slots / self.model_slots
    }
}

/// `(value * times + plus) / over`, saturating. The wide division is slow, so it is kept for the
/// values that need it.
#[inline]
fn scale(value: u64, times: u64, plus: u64, over: u64) -> u64 {
    let wide = u128::from(value) * u128::from(times) + u128::from(plus);
    match u64::try_from(wide) {
        Ok(narrow) => narrow / over,
        Err(_) => u64::try_from(wide / u128::from(over)).unwrap_or(u64::MAX),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sonet_slots_have_their_published_lengths() {
        assert_eq!(LinkRate::OC3, LinkRate { nanos: 331_250, slots: 117, typical_slots: 1 });
        assert_eq!(LinkRate::OC12, LinkRate { nanos: 165_625, slots: 234, typical_slots: 1 });
        assert_eq!(LinkRate::OC48, LinkRate { nanos: 165_625, slots: 936, typical_slots: 1 });
    }

    #[test]
    fn a_gigabit_carries_the_published_frames_a_second() {
        let gigabit = LinkRate::new(1_000_000_000, CELL_BITS).unwrap();
        let frames = [64, 1518].map(|size| gigabit.for_packets(size + GAP_BYTES).units_per_second() as u64);
        assert_eq!(frames, [1_488_095, 81_274]);
        assert_eq!(gigabit.for_packets(84).time_of(84), Span(672));
    }

    #[test]
    fn ten_years_of_oc48_do_not_drift() {
        // 53 seconds hold exactly 299,520,000 slots.
        let periods = 10 * 366 * 86_400 / 53;
        let slot = periods * 299_520_000;
        let nanos = periods * 53 * NANOS_PER_SECOND;
        assert_eq!(LinkRate::OC48.due(Slot(slot)), RunTime(nanos));
        assert_eq!(LinkRate::OC48.slot_at(RunTime(nanos)), Slot(slot));
        assert_eq!(LinkRate::OC48.slot_at(RunTime(nanos - 1)), Slot(slot - 1));
        assert_eq!(LinkRate::OC48.first_slot_from(RunTime(nanos)), Slot(slot));
        assert_eq!(LinkRate::OC48.first_slot_from(RunTime(nanos + 1)), Slot(slot + 1));
    }

    #[test]
    fn a_slot_is_due_from_its_time_and_not_before() {
        for link in [LinkRate::OC3, LinkRate::new(155_000_000, 424).unwrap()] {
            for slot in (1..5000).chain(1 << 50..(1 << 50) + 5000) {
                assert_eq!(link.slot_at(link.due(Slot(slot))), Slot(slot));
                assert_eq!(link.slot_at(link.due(Slot(slot)) - Span::NANOSECOND), Slot(slot - 1));
            }
        }
    }

    #[test]
    fn evenly_spaced_due_times_are_those_of_each_slot() {
        let odd = LinkRate::new(999_999_937, CELL_BITS).unwrap();
        for link in [LinkRate::OC3, LinkRate::OC48, odd, odd.for_packets(84), LinkRate::new(1000, 1).unwrap()] {
            for (first, step) in [(0, 1), (7, 84), (1 << 42, 1), (1 << 42, 16_020)] {
                let mut times = link.due_times(Slot(first), step);
                for index in 0..3000 {
                    assert_eq!(times.take_next(), link.due(Slot(first + index * u64::from(step))), "{link:?}");
                }
            }
        }
    }

    #[test]
    fn rates_outside_the_limits_are_refused() {
        assert!(LinkRate::new(1, 1).is_some() && LinkRate::new(NANOS_PER_SECOND, 1).is_some());
        for (cells, seconds) in [(0, 1), (1, 2), (NANOS_PER_SECOND + 1, 1), (0, 0), (5, u64::MAX)] {
            assert_eq!(LinkRate::new(cells, seconds), None);
        }
    }
}
