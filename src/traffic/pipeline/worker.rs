//! One of the P logical processes of the paper's Figure 4.
//!
//! A round covers P slices. Each worker draws its share of the sources for all of them, the workers
//! exchange those parts, and each worker merges and multiplexes the slice that it owns.

use std::ops::Range;
use std::sync::Arc;

use super::Slice;
use super::merge::Merger;
use super::packets::Scaled;
use crate::schedule::{Burst, Offer, SlotScale};
use crate::traffic::model::{Key, Lanes, Model, Share, Sources};

/// What every worker is told about a round.
#[derive(Clone, Debug)]
pub(crate) struct Round {
    /// The slots of each worker's slice. Slices after a change of model are empty.
    pub windows: Vec<Range<u64>>,
    /// Streams that begin anew in the round's first slot, or fall silent there.
    pub restarts: Vec<Restart>,
    /// Each stream's scale from model slots to link slots. Empty on a link of cells.
    pub scales: Arc<[SlotScale]>,
}

pub(crate) type Restart = (usize, Option<(Model, Key)>);

pub(super) struct Worker {
    index: usize,
    lanes: Lanes,
    streams: Vec<Option<Box<dyn Sources>>>,
    merger: Merger,
}

impl Worker {
    pub fn new(index: usize, lanes: Lanes) -> Self {
        Self { index, lanes, streams: Vec::new(), merger: Merger::default() }
    }

    /// Fills one part for each slice of the round.
    pub fn draw(&mut self, round: &Round, parts: &mut [Vec<Burst>]) {
        let workers = round.windows.len();
        for (stream, restart) in &round.restarts {
            // Each stream starts at another worker, so that streams with few sources do not all fall to worker 0.
            let is_local = restart.as_ref().is_some_and(|(model, _)| model.file().is_some());
            let worker = (self.index + if is_local { 0 } else { *stream }) % workers;
            self.streams.resize_with(self.streams.len().max(stream + 1), || None);
            let first_slot = round.windows[0].start;
            self.streams[*stream] = None;
            self.streams[*stream] = restart.as_ref().map(|(model, key)| {
                let share = Share { key: *key, first_slot, worker, workers, lanes: self.lanes };
                match round.scales.get(*stream) {
                    Some(&scale) => {
                        Box::new(Scaled::new(model.start(Share { first_slot: 0, ..share }), first_slot, scale))
                    }
                    None => model.start(share),
                }
            });
        }
        for (window, part) in round.windows.iter().zip(parts) {
            part.clear();
            for (stream, sources) in self.streams.iter_mut().enumerate() {
                if let Some(sources) = sources.as_mut().filter(|_| !window.is_empty()) {
                    sources.draw(&mut Offer::new(window.clone(), stream, part));
                }
            }
        }
    }

    /// Turns every worker's part of this worker's slice into departures, reusing `buffer`.
    pub fn serve(&mut self, round: &Round, parts: &[Vec<Burst>], buffer: Vec<Burst>) -> Slice {
        let window = round.windows[self.index].clone();
        let slots = window.end - window.start;
        let several_streams = self.streams.len() > 1;
        Slice::serve(window, self.merger.merge(parts, slots, several_streams), buffer, self.lanes)
    }
}
