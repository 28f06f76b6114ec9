//! The tuned way to draw ON/OFF sources: blocks of cycles in vector lanes.
//!
//! Random words are counter-based, so a block may hold cycles of many sources, or many cycles of
//! one, and a cycle that falls past the slice is simply drawn again later.

use super::onoff::{Cycle, OnOff};
use super::period::{BLOCK, Period};
use super::{Key, Lanes, Share, Sources};
use crate::schedule::Offer;

/// Cycles drawn ahead for each source, when a slice holds at least that many of them.
const AHEAD: usize = 16;

/// A source between bursts.
#[derive(Clone, Copy)]
pub(super) struct Source {
    /// The slot in which its next burst begins.
    pub next: u64,
    pub key: Key,
}

/// One worker's sources of one stream.
pub(super) struct Population<Off> {
    cycle: Cycle<Off>,
    lanes: Lanes,
    bursts_per_source_slot: f64,
    next: Vec<u64>,
    keys: Vec<Key>,
    /// The lengths of the bursts that are under way in the first slot.
    under_way: Vec<u64>,
    /// The sources that still have a burst to begin in this slice.
    active: Vec<u32>,
}

impl<Off: Period> Population<Off> {
    pub fn new(cycle: Cycle<Off>, model: &OnOff, share: Share) -> Self {
        let mine = (0..model.sources).skip(share.worker).step_by(share.workers);
        let mut population = Self {
            cycle,
            lanes: share.lanes,
            bursts_per_source_slot: model.load / model.burst / f64::from(model.sources),
            next: Vec::with_capacity(mine.len()),
            keys: Vec::with_capacity(mine.len()),
            under_way: Vec::new(),
            active: vec![0; mine.len()],
        };
        for index in mine {
            let (source, burst) = cycle.begin(share.key, index);
            population.next.push(share.first_slot + source.next);
            population.keys.push(source.key);
            population.under_way.extend(burst);
        }
        population
    }

    /// Lists the sources whose next burst begins before `end`, and says how many they are.
    #[inline(always)]
    fn find_active(&mut self, end: u64) -> usize {
        let mut count = 0;
        for (group, starts) in self.next.chunks(64).enumerate() {
            let mut due =
                starts.iter().enumerate().fold(0u64, |mask, (bit, &start)| mask | u64::from(start < end) << bit);
            while due != 0 {
                self.active[count] = group as u32 * 64 + due.trailing_zeros();
                count += 1;
                due &= due - 1;
            }
        }
        count
    }

    /// Gives each active source `DEPTH` cycles in turn, until all have left the slice.
    #[inline(always)]
    fn draw_by<const DEPTH: usize>(&mut self, offer: &mut Offer<'_>) {
        let end = offer.window().end;
        let mut active = self.find_active(end);
        let mut keys = [Key::default(); BLOCK];
        let [mut on, mut off, mut starts, mut lengths] = [[0u64; BLOCK]; 4];
        while active > 0 {
            let mut kept = 0;
            for first in (0..active).step_by(BLOCK / DEPTH) {
                let group = first..active.min(first + BLOCK / DEPTH);
                for (keys, &source) in keys.chunks_exact_mut(DEPTH).zip(&self.active[group.clone()]) {
                    let key = self.keys[source as usize];
                    for (ahead, slot) in (0..).zip(keys) {
                        *slot = key.skip(ahead * Cycle::<Off>::WORDS);
                    }
                }
                let keys = &keys[..group.len() * DEPTH];
                sample(self.cycle.on, keys, 0, &mut on);
                sample(self.cycle.off, keys, 1, &mut off);

                // No branch depends on a drawn value: each would be mispredicted once a source.
                let mut found = 0;
                for (place, (on, off)) in group.zip(on.chunks_exact(DEPTH).zip(off.chunks_exact(DEPTH))) {
                    let source = self.active[place];
                    let mut times = [0; AHEAD + 1];
                    times[0] = self.next[source as usize];
                    for ahead in 0..DEPTH {
                        times[ahead + 1] = times[ahead] + on[ahead] + off[ahead];
                    }
                    let used = times[..DEPTH].iter().filter(|&&start| start < end).count();
                    starts[found..found + DEPTH].copy_from_slice(&times[..DEPTH]);
                    lengths[found..found + DEPTH].copy_from_slice(on);
                    found += used;
                    self.next[source as usize] = times[used];
                    let key = &mut self.keys[source as usize];
                    *key = key.skip(used as u64 * Cycle::<Off>::WORDS);
                    self.active[kept] = source;
                    kept += usize::from(times[used] < end);
                }
                offer.extend(&starts[..found], &lengths[..found]);
            }
            active = kept;
        }
    }
}

impl<Off: Period> Sources for Population<Off> {
    fn draw(&mut self, offer: &mut Offer<'_>) {
        let window = offer.window();
        for cells in self.under_way.drain(..) {
            offer.extend(&[window.start], &[cells]);
        }
        let deep = (window.end - window.start) as f64 * self.bursts_per_source_slot >= AHEAD as f64;
        self.lanes.run(
            #[inline(always)]
            || if deep { self.draw_by::<AHEAD>(offer) } else { self.draw_by::<1>(offer) },
        );
    }
}

#[inline(always)]
fn sample(law: impl Period, keys: &[Key], word: u64, periods: &mut [u64; BLOCK]) {
    for (period, key) in periods.iter_mut().zip(keys) {
        *period = key.skip(word).word();
    }
    law.sample_all(&mut periods[..keys.len()]);
}
