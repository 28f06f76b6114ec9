//! The tuned merge, multiplexer and fix-up.
//!
//! Sources send at link rate, so the multiplexer's output depends only on when bursts begin and how
//! long they are: in order of start, each leaves when it has arrived and the link is free. That needs
//! a sort, but no heap and no events for the ends of bursts.

use crate::schedule::{Burst, Run};

/// Below this many bursts, clearing the counters costs more than comparing.
const RADIX_FROM: usize = 256;

/// Sorts bursts into the order of service. It keeps its buffers from slice to slice.
#[derive(Default)]
pub(super) struct Merger {
    sorted: Vec<Burst>,
    spare: Vec<Burst>,
}

impl Merger {
    /// Merges what the workers drew for a slice of `slots` slots.
    pub fn merge(&mut self, parts: &[Vec<Burst>], slots: u64, several_streams: bool) -> &[Burst] {
        let total = parts.iter().map(Vec::len).sum();
        if total < RADIX_FROM {
            self.sorted.clear();
            self.sorted.extend(parts.iter().flatten());
            self.sorted.sort_unstable();
            return &self.sorted;
        }
        self.sorted.resize(total, Burst::default());
        self.spare.resize(total, Burst::default());
        let bits = slots.next_power_of_two().ilog2().div_ceil(2);
        let low = Digit { shift: Burst::START_SHIFT, bits };
        let high = Digit { shift: Burst::START_SHIFT + bits, bits };
        let parts = parts.iter().map(Vec::as_slice);
        if several_streams {
            Digit { shift: Burst::STREAM_SHIFT, bits: 8 }.sort(parts, &mut self.sorted);
            low.sort([self.sorted.as_slice()].into_iter(), &mut self.spare);
        } else {
            low.sort(parts, &mut self.spare);
        }
        high.sort([self.spare.as_slice()].into_iter(), &mut self.sorted);
        &self.sorted
    }
}

/// One pass of a radix sort.
#[derive(Clone, Copy)]
struct Digit {
    shift: u32,
    bits: u32,
}

impl Digit {
    /// Half the bits of the longest slice.
    const VALUES: usize = 1 << Burst::MAX_SLICE.ilog2().div_ceil(2);

    fn sort<'a>(self, parts: impl Iterator<Item = &'a [Burst]> + Clone, sorted: &mut [Burst]) {
        let mask = ((1 << self.bits) - 1) % Self::VALUES;
        let digit = |burst: Burst| (burst.bits() >> self.shift) as usize & mask;
        let mut places = [0u32; Self::VALUES];
        for part in parts.clone() {
            for &burst in part {
                places[digit(burst)] += 1;
            }
        }
        let mut before = 0;
        for place in &mut places[..=mask] {
            before += std::mem::replace(place, before);
        }
        for part in parts {
            for &burst in part {
                let place = &mut places[digit(burst)];
                sorted[*place as usize] = burst;
                *place += 1;
            }
        }
    }
}

/// Serves the sorted bursts of the slice that begins at `first_slot`, from an empty queue. The runs
/// may reach past the slice.
pub(super) fn multiplex(sorted: &[Burst], first_slot: u64, runs: &mut Vec<Run>) {
    let mut free = first_slot;
    runs.clear();
    runs.extend(sorted.iter().map(|burst| {
        let start = free.max(first_slot + burst.offset());
        free = start.saturating_add(burst.cells());
        Run::new(start, free, burst.stream())
    }));
}

/// Corrects runs that were served from an empty queue, given that the link is busy until `free`.
/// It stops at the first run that the old queue does not reach.
pub(super) fn fix_up(runs: &mut [Run], mut free: u64) {
    for run in runs {
        if run.start >= free {
            return;
        }
        free = delay(run, free);
    }
}

/// Moves a run to begin at `start`, and gives its new end.
pub(super) fn delay(run: &mut Run, start: u64) -> u64 {
    *run = Run::new(start, start.saturating_add(run.cells()), run.stream);
    run.end
}
