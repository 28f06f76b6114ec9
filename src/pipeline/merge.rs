//! The merge of the workers' parts. The multiplexer needs only the order of starts, so it is a radix sort.

use crate::schedule::Burst;

/// Below this many bursts, clearing the counters costs more than comparing.
const RADIX_FROM: usize = 256;
/// A digit has at most half the bits of the longest slice.
const VALUES: usize = 1 << Burst::MAX_SLICE.ilog2().div_ceil(2);

/// Sorts bursts into the order of service. It keeps its buffers to itself, since scattered writes to memory
/// that another core has read are slow.
#[derive(Default)]
pub(super) struct Merger {
    sorted: Vec<Burst>,
    spare: Vec<Burst>,
}

impl Merger {
    /// Merges what the workers drew for a slice of `slots` slots.
    pub fn merge(&mut self, parts: &[Vec<Burst>], slots: u64, several_streams: bool) -> &[Burst] {
        let (total, sorted) = (parts.iter().map(Vec::len).sum(), &mut self.sorted);
        if total < RADIX_FROM {
            sorted.clear();
            sorted.extend(parts.iter().flatten());
            sorted.sort_unstable();
            return sorted;
        }
        sorted.resize(total, Burst::default());
        self.spare.resize(total, Burst::default());
        let bits = slots.next_power_of_two().ilog2().div_ceil(2);
        let (mut low, mut high) = (Digit::new(Burst::START_SHIFT, bits), Digit::new(Burst::START_SHIFT + bits, bits));
        for part in parts {
            for &burst in part {
                *low.place(burst) += 1;
                *high.place(burst) += 1;
            }
        }
        if several_streams {
            let mut stream = Digit::new(Burst::STREAM_SHIFT, 8);
            parts.iter().flatten().for_each(|&burst| *stream.place(burst) += 1);
            stream.sort(parts, sorted);
            low.sort(&[&*sorted], &mut self.spare);
        } else {
            low.sort(parts, &mut self.spare);
        }
        high.sort(&[&self.spare], sorted);
        sorted
    }
}

/// One pass of a radix sort.
struct Digit {
    shift: u32,
    mask: usize,
    /// First the bursts with each value, and then where the next of them goes.
    places: [u32; VALUES],
}

impl Digit {
    fn new(shift: u32, bits: u32) -> Self {
        Self { shift, mask: (1 << bits) - 1, places: [0; VALUES] }
    }

    #[inline(always)]
    fn place(&mut self, burst: Burst) -> &mut u32 {
        &mut self.places[(burst.bits() >> self.shift) as usize & (self.mask % VALUES)]
    }

    #[inline(always)]
    fn sort(&mut self, parts: &[impl AsRef<[Burst]>], sorted: &mut [Burst]) {
        let mut before = 0;
        for place in &mut self.places[..=self.mask] {
            before += std::mem::replace(place, before);
        }
        for part in parts {
            for &burst in part.as_ref() {
                let place = self.place(burst);
                sorted[*place as usize] = burst;
                *place += 1;
            }
        }
    }
}
