//! Cuts time into rounds of slices, and says in which round each stream begins anew.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Stream;
use super::worker::Round;
use crate::schedule::{Burst, SlotScale};
use crate::traffic::model::{Key, Model};

/// A slice holds about this many bursts: enough to pay for a hand-over between threads, and few
/// enough to be sorted within a core's second-level cache.
const BURSTS_PER_SLICE: f64 = 24_000.0;
/// Every source is looked at once a slice, so a slice holds a burst for each few sources.
const SOURCES_PER_BURST: f64 = 8.0;

pub(super) struct Plan {
    seed: u64,
    workers: usize,
    longest_slice: u64,
    names: Vec<String>,
    /// What each stream draws from; `None` while it is silent.
    models: Vec<Option<Model>>,
    /// Changes that no round has carried yet, in order of slot.
    upcoming: VecDeque<(u64, usize, Option<Model>)>,
    planned: u64,
    /// Each stream's scale from model slots to link slots. Empty on a link of cells.
    pub scales: Arc<[SlotScale]>,
}

impl Plan {
    pub fn new(seed: u64, streams: &[Stream], workers: usize, longest_slice: u64) -> Self {
        Self {
            seed,
            workers,
            longest_slice: longest_slice.clamp(1, Burst::MAX_SLICE),
            names: streams.iter().map(|stream| stream.name.clone()).collect(),
            models: vec![None; streams.len()],
            upcoming: streams
                .iter()
                .enumerate()
                .map(|(index, stream)| (0, index, Some(stream.model.clone())))
                .collect(),
            planned: 0,
            scales: Arc::default(),
        }
    }

    /// The first slot that no round covers yet.
    pub fn planned(&self) -> u64 {
        self.planned
    }

    /// Begins `stream` anew at `slot`, which no round may cover yet.
    pub fn restart(&mut self, slot: u64, stream: usize, model: Model) {
        let index = self.upcoming.partition_point(|&(at, ..)| at <= slot);
        self.upcoming.insert(index, (slot, stream, Some(model)));
    }

    pub fn cancel_after(&mut self, slot: u64) {
        self.upcoming.retain(|&(at, ..)| at <= slot);
    }

    /// Draws nothing more of `stream` before `slot`, because it would be thrown away.
    pub fn silence_until(&mut self, slot: u64, stream: usize) {
        if self.planned < slot {
            self.upcoming.retain(|&(at, other, _)| other != stream || at >= slot);
            self.upcoming.push_front((self.planned, stream, None));
        }
    }

    /// Plans the next round. Worker 0's slice is `share` of the length of the others.
    pub fn next_round(&mut self, share: f64) -> Round {
        let mut restarts = Vec::new();
        while let Some((slot, stream, model)) = self.upcoming.pop_front_if(|(at, ..)| *at <= self.planned) {
            self.models[stream].clone_from(&model);
            restarts.push((stream, model.map(|model| (model, Key::of_stream(self.seed, &self.names[stream], slot)))));
        }
        let change = self.upcoming.front().map_or(u64::MAX, |&(at, ..)| at);
        let length = self.slice_length();
        let scales = Arc::clone(&self.scales);
        let window = |worker| {
            let start = self.planned;
            let length = if worker == 0 { (length as f64 * share).ceil() as u64 } else { length };
            self.planned = start.saturating_add(length).min(change);
            start..self.planned
        };
        Round { windows: (0..self.workers).map(window).collect(), restarts, scales }
    }

    fn slice_length(&self) -> u64 {
        let models = self.models.iter().flatten();
        if models.clone().next().is_none() {
            // Nothing is drawn, so one slice reaches to the next change.
            return u64::MAX / 4;
        }
        let work = |(stream, model): (usize, &Option<Model>)| {
            let slots_each = self.scales.get(stream).map_or(1, |scale| scale.whole_slots());
            Some(model.as_ref()?.work_per_slot() / slots_each as f64)
        };
        let rate: f64 = self.models.iter().enumerate().filter_map(work).sum();
        let sources: f64 = models.map(|model| f64::from(model.source_count())).sum();
        let bursts = BURSTS_PER_SLICE.max(sources / SOURCES_PER_BURST);
        ((bursts / rate) as u64).clamp(1, self.longest_slice)
    }
}
