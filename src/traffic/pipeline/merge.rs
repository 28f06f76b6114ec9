//! The merge of the workers' parts. The multiplexer needs only the order of starts, so it is a radix sort.

use crate::schedule::{Burst, MAX_STREAMS};

/// Below this many bursts, clearing the counters costs more than comparing.
const RADIX_FROM: usize = 256;
/// The bits of a start's low digit. With the usual slice, the high digit has about as many values.
const LOW_BITS: u32 = 10;
const HIGH_VALUES: usize = (Burst::MAX_SLICE >> LOW_BITS) as usize;

/// Sorts bursts into the order of service. It keeps its buffers to itself, since scattered writes to memory
/// that another core has read are slow.
#[derive(Default)]
pub(super) struct Merger {
    sorted: Vec<Burst>,
    spare: Vec<Burst>,
    stream: Digit<{ Burst::STREAM_SHIFT }, MAX_STREAMS>,
    low: Digit<{ Burst::START_SHIFT }, { 1 << LOW_BITS }>,
    high: Digit<{ Burst::START_SHIFT + LOW_BITS }, HIGH_VALUES>,
}

impl Merger {
    /// Merges what the workers drew for a slice of `slots` slots.
    pub fn merge(&mut self, parts: &[Vec<Burst>], slots: u64, several_streams: bool) -> &[Burst] {
        let total = parts.iter().map(Vec::len).sum::<usize>();
        let sorted = &mut self.sorted;
        if total < RADIX_FROM {
            sorted.clear();
            sorted.extend(parts.iter().flatten());
            sorted.sort_unstable();
            return sorted;
        }
        // The buffers never shrink, so that they are not cleared again and again.
        let [sorted, spare] = [sorted, &mut self.spare].map(|buffer| {
            buffer.resize(total.max(buffer.len()), Burst::default());
            &mut buffer[..total]
        });
        let stream = &mut self.stream;
        let low = &mut self.low;
        let high = &mut self.high;
        for part in parts {
            each(part, |burst| {
                *low.counter(burst) += 1;
                *high.counter(burst) += 1;
            });
        }
        if several_streams {
            for &burst in parts.iter().flatten() {
                *stream.counter(burst) += 1;
            }
            stream.sort(MAX_STREAMS, parts, sorted);
            low.sort(slots as usize, &[&*sorted], spare);
        } else {
            low.sort(slots as usize, parts, spare);
        }
        high.sort(slots.div_ceil(1 << LOW_BITS) as usize, &[&*spare], sorted);
        sorted
    }
}

/// One pass of a radix sort. For each value of the digit it holds first the number of bursts, and then the index at
/// which the next such burst goes.
struct Digit<const SHIFT: u32, const VALUES: usize>(Box<[u32; VALUES]>);

impl<const SHIFT: u32, const VALUES: usize> Default for Digit<SHIFT, VALUES> {
    fn default() -> Self {
        Self(Box::new([0; VALUES]))
    }
}

impl<const SHIFT: u32, const VALUES: usize> Digit<SHIFT, VALUES> {
    #[inline(always)]
    fn counter(&mut self, burst: Burst) -> &mut u32 {
        &mut self.0[(burst.bits() >> SHIFT) as usize % VALUES]
    }

    /// Sorts `parts` into `sorted` by this digit, which is below `bound` in every burst. The counts are zero again
    /// afterwards.
    fn sort(&mut self, bound: usize, parts: &[impl AsRef<[Burst]>], sorted: &mut [Burst]) {
        let used = ..bound.min(VALUES);
        let mut before = 0;
        for counter in &mut self.0[used] {
            before += std::mem::replace(counter, before);
        }
        for part in parts {
            each(part.as_ref(), |burst| {
                let counter = self.counter(burst);
                sorted[*counter as usize] = burst;
                *counter += 1;
            });
        }
        self.0[used].fill(0);
    }
}

/// Calls `work` on each burst, four to an iteration, since the loop's own counting would otherwise be a quarter of the
/// work.
#[inline(always)]
fn each(bursts: &[Burst], mut work: impl FnMut(Burst)) {
    let (fours, rest) = bursts.as_chunks::<4>();
    for four in fours {
        for &burst in four {
            work(burst);
        }
    }
    for &burst in rest {
        work(burst);
    }
}
