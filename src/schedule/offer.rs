//! The bursts that sources offer to the multiplexer during one slice.

use std::ops::Range;

/// A burst in one word: 24 bits of start within the slice, 8 of stream and 32 of length. Words
/// therefore sort into the order of service.
///
/// If the top bit of the length is set, the length is in units of 2^31 cells. A burst that long is two words with the
/// same start, which the multiplexer treats just like a single burst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct Burst(u64);

impl Burst {
    pub const STREAM_SHIFT: u32 = 32;
    pub const START_SHIFT: u32 = 40;
    /// The longest slice whose starts fit.
    pub const MAX_SLICE: u64 = 1 << (64 - Self::START_SHIFT);
    /// Times stop growing about here: 26,000 years of OC-48c.
    pub const FAR: u64 = 1 << 62;
    const UNIT_BITS: u32 = 31;
    pub const UNIT: u64 = 1 << Self::UNIT_BITS;

    #[inline]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// Slots since the start of the slice.
    #[inline]
    pub fn offset(self) -> u64 {
        self.0 >> Self::START_SHIFT
    }

    #[inline]
    pub fn with_offset(self, offset: u64) -> Self {
        Self(offset << Self::START_SHIFT | (self.0 % (1 << Self::START_SHIFT)))
    }

    #[inline]
    pub fn stream(self) -> usize {
        usize::from((self.0 >> Self::STREAM_SHIFT) as u8)
    }

    /// The slot after the burst's last cell, if the burst leaves from `start`. Only the rare long burst needs a bound.
    #[inline(always)]
    pub fn end_from(self, start: u64) -> u64 {
        let count = self.0 % Self::UNIT;
        if self.0 & Self::UNIT == 0 {
            return start + count;
        }
        std::hint::cold_path();
        start.max((start + (count << Self::UNIT_BITS)).min(Self::FAR))
    }
}

/// Where one stream puts the bursts that begin in one slice, in any order.
pub(crate) struct Offer<'a> {
    window: Range<u64>,
    stream_bits: u64,
    bursts: &'a mut Vec<Burst>,
}

impl<'a> Offer<'a> {
    pub fn new(window: Range<u64>, stream: usize, bursts: &'a mut Vec<Burst>) -> Self {
        Self { window, stream_bits: (stream as u64) << Burst::STREAM_SHIFT, bursts }
    }

    /// The slots of the slice.
    pub fn window(&self) -> Range<u64> {
        self.window.clone()
    }

    /// Adds bursts, given as equally long lists of starts within the window and of lengths below 2^62.
    #[inline(always)]
    pub fn extend(&mut self, starts: &[u64], lengths: &[u64]) {
        let base = self.window.start;
        let stream_bits = self.stream_bits;
        let word = |start: u64, length: u64| Burst((start - base) << Burst::START_SHIFT | stream_bits | length);
        let pairs = starts.iter().zip(lengths);
        self.bursts.extend(pairs.clone().map(|(&start, &cells)| word(start, cells % Burst::UNIT)));
        if lengths.iter().fold(0, |all, cells| all | cells) >= Burst::UNIT {
            let long = pairs.filter(|&(_, &cells)| cells >= Burst::UNIT);
            self.bursts.extend(long.map(|(&start, &cells)| word(start, Burst::UNIT | cells >> Burst::UNIT_BITS)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_of_any_length_keeps_its_start_stream_and_cells() {
        for cells in [1, (1 << 31) - 1, 1 << 31, (1 << 51) + 12_345] {
            let mut bursts = Vec::new();
            let last = 1000 + Burst::MAX_SLICE - 1;
            Offer::new(1000..last + 1, 255, &mut bursts).extend(&[last], &[cells]);
            assert_eq!(bursts.iter().map(|b| b.end_from(0)).sum::<u64>(), cells);
            assert!(bursts.iter().all(|b| b.offset() == Burst::MAX_SLICE - 1 && b.stream() == 255));
        }
    }
}
