//! Packets, through the models and the multiplexer that serve cells.
//!
//! A model counts in packets of its stream's mean size. [`Scaled`] turns its bursts into bytes of the line, so streams
//! of different sizes can share one multiplexer. The [`Packetizer`] then gives each packet its own size, and lays the
//! packets on the line so that none overlap. With a single size, that moves none of them.

use crate::schedule::{Burst, GAP_BYTES, Offer, Run, SizePattern, Slot, SlotScale, Train};
use crate::traffic::model::Sources;

/// Longer bursts are cut to this many packets, which outlasts any run, so that their bytes stay below [`Burst::FAR`].
const LONGEST_BURST: u64 = Burst::FAR >> 15;

/// A model's sources, on a link whose slots are finer than the model's.
pub(super) struct Scaled {
    /// The sources count from their own slot 0, which is the link's `first_slot`.
    sources: Box<dyn Sources>,
    first_slot: u64,
    scale: SlotScale,
    drawn: Vec<Burst>,
}

pub(super) struct Packetizer {
    streams: Vec<StreamState>,
    /// The slot after the multiplexer's last run, and after the last packet.
    offered_until: u64,
    line_free: u64,
    /// The packets that have been laid, and the index of the first that has not been handed out.
    packets: Vec<Run>,
    next: usize,
    /// The first slot that has not been handed out.
    pub position: u64,
    /// Whether a stream of one size has all the packets of a burst laid as one run.
    pub lays_trains: bool,
}

struct StreamState {
    pattern: SizePattern,
    /// The index in `pattern` of the next packet's size.
    size_index: usize,
    /// The slots of the multiplexer that belong to the last packet, and have yet to come.
    slots_owed: u64,
}

impl Scaled {
    pub fn new(sources: Box<dyn Sources>, first_slot: u64, scale: SlotScale) -> Self {
        Self { sources, first_slot, scale, drawn: Vec::new() }
    }
}

impl Sources for Scaled {
    fn draw(&mut self, offer: &mut Offer<'_>) {
        let window = offer.window();
        let [start, end] = [window.start, window.end].map(|slot| self.scale.model_slots_before(slot - self.first_slot));
        if start == end {
            return;
        }
        self.sources.draw(&mut Offer::new(start..end, 0, &mut self.drawn));
        let slots_each = self.scale.whole_slots();
        for burst in self.drawn.drain(..) {
            let slot = self.first_slot + self.scale.link_slot(start + burst.offset());
            offer.extend(&[slot], &[burst.end_from(0).min(LONGEST_BURST) * slots_each]);
        }
    }
}

impl Packetizer {
    pub fn new(patterns: Vec<SizePattern>) -> Self {
        let streams =
            patterns.into_iter().map(|pattern| StreamState { pattern, size_index: 0, slots_owed: 0 }).collect();
        Self { streams, offered_until: 0, line_free: 0, packets: Vec::new(), next: 0, position: 0, lays_trains: false }
    }

    pub fn is_empty(&self) -> bool {
        self.next == self.packets.len()
    }

    pub fn lays_only_trains(&self) -> bool {
        self.lays_trains && self.streams.iter().all(|stream| stream.pattern.sizes().len() == 1)
    }

    /// Restarts a stream's pattern of sizes, and forgets what the stream had queued.
    pub fn restart(&mut self, stream: usize) {
        self.streams[stream].size_index = 0;
        self.streams[stream].slots_owed = 0;
    }

    /// Takes the multiplexer's next runs, once all packets have been handed out.
    pub fn lay(&mut self, runs: &[Run]) {
        self.packets.clear();
        self.next = 0;
        for run in runs {
            // While the multiplexer is busy, packets follow each other back to back whatever their sizes.
            if run.start > self.offered_until {
                self.line_free = self.line_free.max(run.start);
            }
            self.offered_until = run.end;
            let stream = &mut self.streams[run.stream];
            let sizes = stream.pattern.sizes();
            let mean_slots = (!stream.pattern.is_recorded()).then(|| stream.pattern.scale().whole_slots());
            let mut slot = run.start + stream.slots_owed;
            if let ([size], true) = (sizes, self.lays_trains && slot < run.end) {
                let slots = (run.end - slot).next_multiple_of(u64::from(*size) + GAP_BYTES);
                self.packets.push(Run::new(self.line_free, self.line_free + slots, run.stream));
                self.line_free += slots;
                slot += slots;
            }
            while slot < run.end {
                let slots = u64::from(sizes[stream.size_index]) + GAP_BYTES;
                stream.size_index = if stream.size_index + 1 == sizes.len() { 0 } else { stream.size_index + 1 };
                self.packets.push(Run::new(self.line_free, self.line_free + slots, run.stream));
                self.line_free += slots;
                slot += mean_slots.unwrap_or(slots);
            }
            stream.slots_owed = slot - run.end;
        }
    }

    /// The last `count` runs that were handed out, as trains.
    pub fn last_trains(&self, count: usize) -> impl Iterator<Item = Train> {
        self.packets[self.next - count..self.next].iter().map(|run| {
            let sizes = self.streams[run.stream].pattern.sizes();
            let slots_each = if let [size] = sizes { u64::from(*size) + GAP_BYTES } else { run.cells() };
            let count = if slots_each == run.cells() { 1 } else { run.cells() / slots_each };
            Train { start: Slot(run.start), count, slots_each: slots_each as u16, stream: run.stream as u16 }
        })
    }

    /// The packets that begin before `until`. The multiplexer has given every run before the slot `multiplexed`.
    pub fn hand_out(&mut self, until: u64, multiplexed: u64) -> &[Run] {
        let waiting = &self.packets[self.next..];
        let (packets, later) = waiting.split_at(waiting.partition_point(|packet| packet.start < until));
        let is_idle = multiplexed > self.offered_until;
        let earliest_to_come = if is_idle { self.line_free.max(multiplexed) } else { self.line_free };
        self.position = later.first().map_or(earliest_to_come, |packet| packet.start).min(until);
        self.next += packets.len();
        packets
    }
}
