//! An end-to-end path, after Akyildiz, Joe, Fujimoto and Nikolaidis, "Parallel Simulation of End-to-End ATM
//! Models".
//!
//! Time is in slots of a source's link. Traffic is a list of tuples, each a number of cells in every slot of
//! a stretch, and each element turns the tuples of a whole slice of time into those of its output.

mod cells;
mod node;
mod parallel;
mod split;
#[cfg(test)]
mod tests;
mod tuples;

use std::ops::Range;

use node::Tally;
use split::Splitter;
use tuples::Tuple;

use super::ModelCounts;
use crate::traffic::model::{Alternating, Key, Lanes, Switching};

#[derive(Clone, Debug)]
pub(crate) struct Path {
    /// The multiplexers. The first feeds the path. The others make cross traffic.
    pub muxes: Vec<Mux>,
    /// The switches, in order along the path. A demultiplexer is a last switch that nothing joins.
    pub switches: Vec<Switch>,
}

#[derive(Clone, Debug)]
pub(crate) struct Queue {
    pub name: String,
    /// The paper's C: the cells that leave in a slot.
    pub speed: u32,
    /// The paper's K: the cells that may wait.
    pub buffer: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Mux {
    pub queue: Queue,
    pub sources: u32,
    pub law: Alternating,
}

#[derive(Clone, Debug)]
pub(crate) struct Switch {
    pub queue: Queue,
    /// The mean share of each input that goes on along the path.
    pub keep: f64,
    /// The multiplexer whose traffic joins here.
    pub join: Option<usize>,
}

/// The state that one slice passes on to the next, apart from the sources.
#[derive(Clone)]
struct State {
    /// The queue lengths of the multiplexers, then of the switches.
    queues: Vec<u32>,
    splitters: Vec<[Splitter; 2]>,
}

/// The tuples of one slice at each stage. They are kept from slice to slice, since fresh pages are slow.
#[derive(Default)]
struct SliceBuffers {
    /// The arrivals at each multiplexer, and the changes in each slot that the arrivals are summed from.
    arrivals: Vec<Vec<Tuple>>,
    steps: Vec<i32>,
    /// What leaves each multiplexer, and the latest switch.
    muxes: Vec<Traffic>,
    last: Traffic,
    split: [Vec<Tuple>; 2],
}

#[derive(Default)]
struct Traffic {
    tuples: Vec<Tuple>,
    /// The slot from which the tuples do not depend on the state at the start.
    known: Option<u32>,
}

impl Path {
    fn queues(&self) -> impl Iterator<Item = &Queue> {
        self.muxes.iter().map(|mux| &mux.queue).chain(self.switches.iter().map(|switch| &switch.queue))
    }

    fn sources(&self, mux: usize, numbers: Range<u32>, seed: u64, lanes: Lanes) -> Vec<Switching> {
        let Mux { queue, law, .. } = &self.muxes[mux];
        numbers.map(|number| law.source(Key::of_stream(seed, &queue.name, 0), number, lanes)).collect()
    }

    fn empty(&self, seed: u64) -> State {
        let splitters = |switch: &Switch| {
            [0, 1].map(|input| Splitter::new(switch.keep, Key::of_stream(seed, &switch.queue.name, input)))
        };
        State { queues: vec![0; self.queues().count()], splitters: self.switches.iter().map(splitters).collect() }
    }

    fn tallies(&self) -> Vec<Tally> {
        self.queues().map(|_| Tally::default()).collect()
    }

    /// Takes `window` of the arrivals in `work` along the path. Tuples count from `first_slot`.
    ///
    /// If `watch` is set, returns whether the state at the end would be the same whatever the state at the start.
    fn advance(
        &self,
        state: &mut State,
        work: &mut SliceBuffers,
        first_slot: u64,
        window: Range<u32>,
        tallies: &mut [Tally],
        watch: bool,
    ) -> bool {
        let SliceBuffers { arrivals, muxes, last, split: [ours, theirs], .. } = work;
        let start = window.start;
        let count = self.muxes.len();
        muxes.resize_with(count, Traffic::default);
        for (index, (mux, output)) in self.muxes.iter().zip(&mut *muxes).enumerate() {
            let inputs = tuples::single_input(tuples::within(&arrivals[index], &window));
            output.known = watch.then_some(start).and_then(|from| mux.queue.independent_from(from, inputs.clone()));
            mux.queue.serve(&mut state.queues[index], start, inputs, &mut tallies[index], &mut output.tuples);
        }
        for (index, (switch, [along, across])) in self.switches.iter().zip(&mut state.splitters).enumerate() {
            let split = |splitter: &mut Splitter, input: &Traffic, staying| {
                splitter.split(first_slot, start, &input.tuples, staying);
                input.known.and_then(|from| splitter.independent_from(from, &input.tuples))
            };
            let known = split(along, if index == 0 { &muxes[0] } else { last }, ours);
            let queue = &switch.queue;
            let waiting = &mut state.queues[count + index];
            let tally = &mut tallies[count + index];
            if let Some(mux) = switch.join {
                let known = known.zip(split(across, &muxes[mux], theirs)).map(|(a, b)| a.max(b));
                last.known = known.and_then(|from| queue.independent_from(from, tuples::merge(ours, theirs)));
                queue.serve(waiting, start, tuples::merge(ours, theirs), tally, &mut last.tuples);
            } else {
                let inputs = tuples::single_input(ours.iter().copied());
                last.known = known.and_then(|from| queue.independent_from(from, inputs.clone()));
                queue.serve(waiting, start, inputs, tally, &mut last.tuples);
            }
        }
        muxes.iter().all(|output| output.known.is_some()) && (self.switches.is_empty() || last.known.is_some())
    }

    fn outcome(&self, tallies: Vec<Tally>, slots: u64) -> ModelCounts {
        let hop = |(index, (queue, tally)): (usize, (_, Tally))| {
            tally.hop(queue, slots, index == 0 || index >= self.muxes.len())
        };
        ModelCounts(self.queues().zip(tallies).enumerate().map(hop).collect())
    }
}
