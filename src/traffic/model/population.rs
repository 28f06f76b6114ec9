//! The tuned way to draw ON/OFF sources: blocks of cycles in vector lanes.
//!
//! Random words are counter-based, so a block may hold a cycle of each of many sources, or many cycles
//! of one, and a cycle that falls past the slice is simply drawn again later.

use super::cycle::Cycle;
use super::interface::{Share, Sources};
use super::period::{BLOCK, Period};
use super::{Key, Lanes};
use crate::schedule::Offer;

/// Fewer sources than this cannot keep the lanes busy, so each is drawn alone if it has many bursts.
const FEWEST_SOURCES_TOGETHER: usize = 24;
/// The number of cycles drawn at once for a source that is drawn alone.
const AHEAD: usize = 64;

/// One worker's sources of one stream.
pub(super) struct Population<Off> {
    cycle: Cycle<Off>,
    lanes: Lanes,
    bursts_per_source_slot: f64,
    next: Vec<u64>,
    keys: Vec<Key>,
    /// The lengths of the bursts that are under way in the first slot.
    under_way: Vec<u64>,
}

/// Copies of sources that still have a burst to begin in this slice, side by side and in no order.
#[repr(C, align(64))]
struct Active {
    next: [u64; BLOCK],
    keys: [Key; BLOCK],
    /// The periods of the cycles at those keys.
    on: [u64; BLOCK],
    off: [u64; BLOCK],
    source_indices: [u32; BLOCK],
}

impl<Off: Period> Population<Off> {
    pub fn new(cycle: Cycle<Off>, sources: u32, bursts_per_slot: f64, share: Share) -> Self {
        let mine = (0..sources).skip(share.worker).step_by(share.workers);
        let mut population = Self {
            cycle,
            lanes: share.lanes,
            bursts_per_source_slot: bursts_per_slot / f64::from(sources),
            next: Vec::with_capacity(mine.len()),
            keys: Vec::with_capacity(mine.len()),
            under_way: Vec::new(),
        };
        for index in mine {
            let (source, burst) = cycle.begin(share.key, index);
            population.next.push(share.first_slot + source.next);
            population.keys.push(source.key);
            population.under_way.extend(burst);
        }
        population
    }

    /// Gives every active source one cycle a pass. A source that leaves the slice makes room for another.
    #[inline(always)]
    fn draw_together(&mut self, offer: &mut Offer<'_>, active: &mut Active) {
        let end = offer.window().end;
        let mut count = 0;
        // The number of sources looked at so far, and a bit for each of the last 64 that waits for room.
        let mut seen = 0;
        let mut due = 0u64;
        loop {
            while count < BLOCK {
                if due != 0 {
                    let source_index = seen - 64 + due.trailing_zeros() as usize;
                    active.next[count] = self.next[source_index];
                    active.keys[count] = self.keys[source_index];
                    active.source_indices[count] = source_index as u32;
                    count += 1;
                    due = due & (due - 1);
                } else if seen < self.next.len() {
                    due = before(&self.next[seen..self.next.len().min(seen + 64)], end);
                    seen += 64;
                } else {
                    break;
                }
            }
            if count == 0 {
                return;
            }
            active.sample(&self.cycle, self.lanes, count);
            offer.extend(&active.next[..count], &active.on[..count]);
            // Go backwards, so that the source that is moved into a gap is one that stays active.
            for first in (0..count).step_by(64).rev() {
                let mut done = 0;
                for (bit, index) in (first..count.min(first + 64).min(BLOCK)).enumerate() {
                    active.next[index] += active.on[index] + active.off[index];
                    done |= u64::from(active.next[index] >= end) << bit;
                }
                while done != 0 {
                    let index = first + done.ilog2() as usize;
                    let source_index = active.source_indices[index] as usize;
                    self.next[source_index] = active.next[index];
                    self.keys[source_index] = active.keys[index];
                    count -= 1;
                    done = done ^ 1 << done.ilog2();
                    active.next[index] = active.next[count];
                    active.keys[index] = active.keys[count];
                    active.source_indices[index] = active.source_indices[count];
                }
            }
        }
    }

    /// Draws [`AHEAD`] cycles of one source at a time, and uses those that begin in the slice.
    #[inline(always)]
    fn draw_apart(&mut self, offer: &mut Offer<'_>, active: &mut Active) {
        let end = offer.window().end;
        for (next, key) in self.next.iter_mut().zip(&mut self.keys) {
            while *next < end {
                for ahead in 0..AHEAD {
                    active.keys[ahead] = key.skip(ahead as u64 * Cycle::<Off>::WORDS);
                }
                active.sample(&self.cycle, self.lanes, AHEAD);
                let on = &active.on;
                let off = &active.off;
                let mut starts = [*next; AHEAD + 1];
                for ahead in 0..AHEAD {
                    starts[ahead + 1] = starts[ahead] + (on[ahead] + off[ahead]);
                }
                let used = if starts[AHEAD - 1] < end { AHEAD } else { starts.partition_point(|&start| start < end) };
                offer.extend(&starts[..used], &on[..used]);
                *next = starts[used];
                *key = key.skip(used as u64 * Cycle::<Off>::WORDS);
            }
        }
    }
}

impl<Off: Period> Sources for Population<Off> {
    fn draw(&mut self, offer: &mut Offer<'_>) {
        let window = offer.window();
        for cells in self.under_way.drain(..) {
            offer.extend(&[window.start], &[cells]);
        }
        let bursts_each = (window.end - window.start) as f64 * self.bursts_per_source_slot;
        let apart = self.next.len() < FEWEST_SOURCES_TOGETHER && bursts_each >= AHEAD as f64;
        let active =
            &mut Active { next: [0; _], keys: [Key::default(); _], on: [0; _], off: [0; _], source_indices: [0; _] };
        self.lanes.run(
            #[inline(always)]
            || if apart { self.draw_apart(offer, active) } else { self.draw_together(offer, active) },
        );
    }
}

impl Active {
    /// Draws a cycle at each of the first `count` keys, and advances each key to its next cycle.
    #[inline(always)]
    fn sample<Off: Period>(&mut self, cycle: &Cycle<Off>, lanes: Lanes, count: usize) {
        // Whole vectors are quicker, and the lanes past the last source are never read.
        let count = count.next_multiple_of(8);
        for ((on, off), key) in self.on.iter_mut().zip(&mut self.off).zip(&mut self.keys[..count]) {
            *on = key.word();
            *off = key.skip(1).word();
            *key = key.skip(Cycle::<Off>::WORDS);
        }
        cycle.on.sample_in(lanes, &mut self.on[..count]);
        cycle.off.sample_in(lanes, &mut self.off[..count]);
    }
}

/// A bit for each of up to 64 starts that is before `end`.
#[inline(always)]
fn before(starts: &[u64], end: u64) -> u64 {
    starts.iter().enumerate().fold(0, |mask, (bit, &start)| mask | u64::from(start < end) << bit)
}
