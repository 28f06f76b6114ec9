//! The departures of one slice: the multiplexer, and the fix-up.
//!
//! Sources send at link rate, so the multiplexer's output depends only on when bursts begin and how long they
//! are: in order of start, each leaves when it has arrived and the link is free. That needs no events for the
//! ends of bursts.

use std::ops::Range;

use crate::schedule::{Burst, Run};
use crate::traffic::model::Lanes;

/// A run-length trace, one word a burst, so that it is cheap to hand to another core or host.
#[derive(Debug, Default)]
pub(crate) struct Slice {
    pub window: Range<u64>,
    /// The bursts in order of service. The offset of each is the number of idle slots before it.
    pub bursts: Vec<Burst>,
    /// The slot after the last burst, and the idle slots before that, if the queue starts empty.
    pub end: u64,
    pub idle: u64,
    /// The slot until which the link is taken to be busy, and the idle slots that this has filled.
    pub free: u64,
    pub filled: Vec<u64>,
}

impl Slice {
    /// Serves bursts that are in order of start, from an empty queue. They may reach past the window.
    pub(super) fn serve(window: Range<u64>, sorted: &[Burst], mut bursts: Vec<Burst>, lanes: Lanes) -> Self {
        let mut free = 0u64;
        let mut idle = 0;
        bursts.clear();
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = lanes.avx512() {
            (free, idle) = super::scan::serve(simd, sorted, &mut bursts);
        }
        bursts.extend(sorted[bursts.len()..].iter().map(|burst| {
            let start = free.max(burst.offset());
            let gap = start - std::mem::replace(&mut free, burst.end_from(start));
            idle += gap;
            burst.with_offset(gap)
        }));
        Self { end: window.start + free, idle, free: window.start, window, bursts, filled: Vec::new() }
    }

    /// The fix-up: cells of earlier slices keep the link busy until `free`, so this slice's first bursts move later,
    /// into its idle slots. Returns the slot until which the link is then busy.
    /// The fix-up can be repeated, since a change of model shortens the queue.
    pub(super) fn wait_for(&mut self, free: u64) -> u64 {
        let free = free.max(self.window.start);
        let mut queue = free - self.window.start;
        let end = (self.end + queue.saturating_sub(self.idle)).min(free.max(Burst::FAR));
        if std::mem::replace(&mut self.free, free) != free {
            for (burst, idle) in self.bursts.iter_mut().zip(self.filled.drain(..)) {
                *burst = burst.with_offset(idle);
            }
            for burst in &mut self.bursts {
                if queue == 0 {
                    break;
                }
                let idle = burst.offset();
                self.filled.push(idle);
                *burst = burst.with_offset(idle.saturating_sub(queue));
                queue = queue.saturating_sub(idle);
            }
        }
        end
    }

    /// Adds the bursts at these indices to `runs`. Successive calls must take the bursts in order.
    pub(super) fn unpack(&mut self, indices: Range<usize>, runs: &mut Vec<Run>, lanes: Lanes) {
        let bursts = &self.bursts[indices];
        let mut free = self.free;
        #[cfg(target_arch = "x86_64")]
        let bursts = lanes.avx512().map_or(bursts, |simd| {
            let done;
            (done, free) = super::scan::unpack(simd, bursts, free, runs);
            &bursts[done..]
        });
        runs.extend(bursts.iter().map(|burst| {
            let start = free + burst.offset();
            free = burst.end_from(start);
            Run::new(start, free, burst.stream())
        }));
        self.free = free;
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::schedule::Offer;

    #[test]
    fn every_vector_path_serves_in_turn_wherever_a_long_burst_falls() {
        let mut rng = StdRng::seed_from_u64(1);
        for long in 0..400 {
            let mut sorted = Vec::new();
            let mut expected = Vec::new();
            let mut start = 1000;
            let mut free = 1050;
            for index in 0..300 {
                let cells = if index == long { 3 * Burst::UNIT } else { rng.random_range(1..20) };
                let stream = rng.random_range(0..256);
                start += rng.random_range(0..25);
                Offer::new(1000..9000, stream, &mut sorted).extend(&[start], &[cells]);
                expected.push(Run::new(free.max(start), free.max(start) + cells, stream));
                free = free.max(start) + cells;
            }
            for (name, lanes) in Lanes::available() {
                let mut slice = Slice::serve(1000..9000, &sorted, Vec::new(), lanes);
                let mut runs = Vec::new();
                assert_eq!(slice.wait_for(1050), free, "{name}");
                slice.unpack(0..150, &mut runs, lanes);
                slice.unpack(150..sorted.len(), &mut runs, lanes);
                runs.retain(|run| run.cells() > 0);
                assert_eq!(runs, expected, "{name}");
            }
        }
    }
}
