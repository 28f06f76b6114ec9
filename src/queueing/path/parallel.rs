//! The path at burst level, time-parallel.
//!
//! A round covers many slices. First the sources are drawn, shared out by source. Then the slices are shared out. A
//! thread cannot know the state at the start of its slice, so it looks for the point from which no queue depends on
//! that state, and simulates the slice from there. The stretch before that point is done in order, from the true state.
//! Nothing is guessed, so there is no fix-up, and a slice with no such point is simply done in order whole.

use std::sync::Mutex;

use rayon::prelude::*;

use super::node::Tally;
use super::tuples::{self, Part, Tuple};
use super::{Path, SliceBuffers, State};
use crate::queueing::{ModelCounts, Progress};
use crate::traffic::model::{Lanes, Switching};

/// A slice holds about this many changes of a source, which keeps its tuples in the second-level cache.
const EVENTS_PER_SLICE: f64 = 16_000.0;
/// The slices in a round, for one thread and for several. Threads wait for each other at the end of a round, so their
/// round is long: 16 MB of events.
const SLICES_ALONE: usize = 32;
const SLICES_SHARED: usize = 256;
/// A multiplexer's sources are drawn in up to this many groups.
const GROUPS: u32 = 8;
/// The search for a point that is independent of the starting state first covers the slice's length divided by this.
/// Each further try covers four times as much.
const FIRST_LOOK: u32 = 128;

struct Group {
    mux: usize,
    sources: Vec<Switching>,
    parts: Vec<Part>,
}

/// The part of a slice that a thread has simulated without knowing the state at its start.
struct PartialSlice {
    /// The number of slots at the start that are still to be done, and each multiplexer's arrivals in them.
    left: u32,
    arrivals: Vec<Vec<Tuple>>,
    /// The state at the end, and the counts from `left` on.
    state: State,
    tallies: Vec<Tally>,
}

impl Path {
    /// Simulates the path on the threads of the current pool. The outcome does not depend on their number, or on
    /// `longest_slice`.
    pub fn by_bursts(
        &self,
        seed: u64,
        slots: u64,
        longest_slice: u64,
        lanes: Lanes,
        progress: Progress<'_>,
    ) -> ModelCounts {
        let events: f64 =
            self.muxes.iter().map(|mux| 2.0 * f64::from(mux.sources) * mux.law.share_on() / mux.law.on.mean()).sum();
        let length = ((EVENTS_PER_SLICE / events) as u64).min(longest_slice).clamp(1, 1 << 24);
        let threads = rayon::current_num_threads();
        let mut groups = Vec::new();
        for (mux, sources) in self.muxes.iter().map(|mux| mux.sources).enumerate() {
            let size = sources.div_ceil(GROUPS);
            let group = |first: u32| Group {
                mux,
                sources: self.sources(mux, first..sources.min(first + size), seed, lanes),
                parts: Vec::new(),
            };
            groups.extend((0..sources).step_by(size as usize).map(group));
        }

        let empty = self.empty(seed);
        let mut tallies = self.tallies();
        let mut state = empty.clone();
        let per_round = length * if threads > 1 { SLICES_SHARED.max(16 * threads) } else { SLICES_ALONE } as u64;
        let works: Vec<Mutex<SliceBuffers>> = (0..threads).map(|_| Mutex::default()).collect();
        let mut in_order = SliceBuffers::default();
        for first in (0..slots).step_by(per_round as usize) {
            let end = slots.min(first + per_round);
            let starts: Vec<_> = (first..end).step_by(length as usize).collect();
            let size = |start: u64| length.min(end - start) as u32;
            groups
                .par_iter_mut()
                .with_max_len(1)
                .for_each(|group| group.draw(starts.iter().map(|&start| (start, size(start)))));
            let arrive = |work: &mut SliceBuffers, index: usize| {
                work.arrivals.resize_with(self.muxes.len(), Vec::new);
                for (mux, arrivals) in work.arrivals.iter_mut().enumerate() {
                    let parts = groups.iter().filter(|group| group.mux == mux).map(|group| &group.parts[index]);
                    tuples::sum(parts, size(starts[index]), &mut work.steps, arrivals);
                }
            };
            let partial = |(index, &start): (usize, &u64)| {
                let mut work = works[rayon::current_thread_index().unwrap_or(0)].lock().ok().filter(|_| threads > 1)?;
                arrive(&mut work, index);
                self.simulate_partial(&empty, &mut work, start, size(start))
            };
            let done: Vec<_> = starts.par_iter().enumerate().with_max_len(1).map(partial).collect();
            for (index, (done, &start)) in done.into_iter().zip(&starts).enumerate() {
                let Some(partial) = done else {
                    arrive(&mut in_order, index);
                    self.advance(&mut state, &mut in_order, start, 0..size(start), &mut tallies, false);
                    continue;
                };
                in_order.arrivals = partial.arrivals;
                self.advance(&mut state, &mut in_order, start, 0..partial.left, &mut tallies, false);
                state = partial.state;
                for (all, one) in tallies.iter_mut().zip(&partial.tallies) {
                    all.absorb(one);
                }
            }
            if progress(end - first).is_break() {
                break;
            }
        }
        self.outcome(tallies, slots)
    }

    /// Simulates a slice without its starting state. `None` if the queues do not become independent of that state early
    /// in the slice.
    fn simulate_partial(&self, empty: &State, work: &mut SliceBuffers, start: u64, slots: u32) -> Option<PartialSlice> {
        let looks = std::iter::successors(Some(slots.div_ceil(FIRST_LOOK)), |look| Some(4 * look));
        let (left, mut state) = looks.take_while(|&look| look < slots).find_map(|look| {
            let mut state = empty.clone();
            self.advance(&mut state, work, start, 0..look, &mut self.tallies(), true).then_some((look, state))
        })?;
        let mut tallies = self.tallies();
        self.advance(&mut state, work, start, left..slots, &mut tallies, false);
        let arrivals = work.arrivals.iter().map(|all| tuples::within(all, &(0..left)).collect()).collect();
        Some(PartialSlice { left, arrivals, state, tallies })
    }
}

impl Group {
    /// Fills a part for each slice, given as its first slot and its length.
    fn draw(&mut self, slices: impl ExactSizeIterator<Item = (u64, u32)>) {
        self.parts.resize_with(slices.len(), Part::default);
        for (part, (start, slots)) in self.parts.iter_mut().zip(slices) {
            part.on_at_start = self.sources.iter().map(|source| u32::from(source.on)).sum();
            part.events.clear();
            for source in &mut self.sources {
                source.switch_until(start + u64::from(slots), |slot, on| {
                    part.events.push(2 * (slot - start) as u32 + u32::from(on))
                });
            }
        }
    }
}
