//! The steps of Nikolaidis and others, "Time-Parallel Generation of Self-Similar ATM Traffic", as
//! the paper gives them.
//!
//! These functions are for reading and for checking: [`Schedule`](crate::Schedule) gives the same slots much
//! faster. A trace is a list of [`Tuple`]s in which neighbours differ in state.
//!
//! ```
//! use burstline::{OnOff, literal};
//!
//! let traces = literal::source_traces(1, "main", &OnOff::default(), 0..10_000);
//! let (departures, queue) = literal::multiplex(&literal::merge(&traces));
//! // Had the slice before this one left 25 cells behind:
//! let (departures, unplaced) = literal::fix_up(&departures, 25);
//! println!("{} tuples; {} cells go to the next slice", departures.len(), queue + unplaced);
//! ```

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::traffic::model::{Key, OnOff};

/// A stretch of slots in which nothing changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuple {
    /// The cells in each slot: 0 or 1 for a source or a link, and up to N after a merge.
    pub state: u32,
    /// The number of slots.
    pub duration: u64,
}

/// Step 1: the trace of each source of the stream `name` over a slice. It draws from slot 0, so its
/// time grows with the end of the slice.
pub fn source_traces(seed: u64, name: &str, model: &OnOff, slice: Range<u64>) -> Vec<Vec<Tuple>> {
    let key = Key::of_stream(seed, name, 0);
    let trace_of = |source| {
        let mut trace = Vec::new();
        let mut now = slice.start;
        let mut extend_to = |slot: u64, state| {
            let slot = slot.min(slice.end).max(now);
            append(&mut trace, state, slot - now);
            now = slot;
        };
        for (start, cells) in model.bursts(key, source).take_while(|&(start, _)| start < slice.end) {
            extend_to(start, 0);
            extend_to(start + cells, 1);
        }
        extend_to(slice.end, 0);
        trace
    };
    (0..model.sources).map(trace_of).collect()
}

/// Step 2: the sum of traces that begin together. A heap holds the next change of each.
pub fn merge(traces: &[Vec<Tuple>]) -> Vec<Tuple> {
    let mut changes: BinaryHeap<_> = (0..traces.len()).map(|trace| Reverse((0, trace, 0))).collect();
    let mut states = vec![0; traces.len()];
    let mut merged = Vec::new();
    let mut now = 0;
    let mut sum = 0;
    while let Some(Reverse((slot, trace, index))) = changes.pop() {
        append(&mut merged, sum, slot - now);
        now = slot;
        let tuple = traces[trace].get(index);
        sum -= states[trace];
        states[trace] = tuple.map_or(0, |tuple| tuple.state);
        sum += states[trace];
        changes.extend(tuple.map(|tuple| Reverse((slot + tuple.duration, trace, index + 1))));
    }
    merged
}

/// Step 3: the departures of a multiplexer that starts empty, has an infinite buffer and sends one
/// cell a slot, and the queue that it is left with.
pub fn multiplex(arrivals: &[Tuple]) -> (Vec<Tuple>, u64) {
    let mut departures = Vec::new();
    let mut queue = 0;
    for &Tuple { state, duration } in arrivals {
        if state == 0 {
            queue = drain(&mut departures, queue, duration);
        } else {
            queue += duration * u64::from(state - 1);
            append(&mut departures, 1, duration);
        }
    }
    (departures, queue)
}

/// Step 4: pours the `queue` that the slice before left into the first idle slots of `departures`.
///
/// Also returns the cells that found no idle slot. The paper assumes that there are none, but one
/// heavy-tailed burst can outlast many slices: add them to the queue that this slice leaves.
pub fn fix_up(departures: &[Tuple], mut queue: u64) -> (Vec<Tuple>, u64) {
    let mut fixed = Vec::new();
    for &Tuple { state, duration } in departures {
        if state == 0 {
            queue = drain(&mut fixed, queue, duration);
        } else {
            append(&mut fixed, state, duration);
        }
    }
    (fixed, queue)
}

/// Sends from the queue during `slots` slots with no arrival, and returns what is left of it.
fn drain(departures: &mut Vec<Tuple>, queue: u64, slots: u64) -> u64 {
    let busy = queue.min(slots);
    append(departures, 1, busy);
    append(departures, 0, slots - busy);
    queue - busy
}

fn append(trace: &mut Vec<Tuple>, state: u32, duration: u64) {
    match trace.last_mut() {
        Some(last) if last.state == state => last.duration += duration,
        _ if duration > 0 => trace.push(Tuple { state, duration }),
        _ => {}
    }
}
