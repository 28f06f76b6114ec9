//! Turns batches of packets into bytes, and gives each burst its flow.

use std::ops::Range;

use super::batch::Batch;
use crate::dataplane::wire::{Frames, PacketLayout, ShortPayload};
use crate::schedule::{GAP_BYTES, RunTime, Slot, Span, Train, UnixTime};

/// The fractional part of the golden ratio, in 64 bits. Its multiples spread evenly.
const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

pub(crate) struct PacketStamper {
    layout: PacketLayout,
    run_id: u32,
    epoch: UnixTime,
    states: Vec<StreamState>,
    /// The index of the run's last stream, which may be on another port.
    last_stream: u8,
    /// Each train of the last batch, with the state that its stream had before it.
    undo: Vec<(Train, StreamState)>,
    /// The payload's `note` that encodes the run's age, and the age up to which that note is right.
    age_note: u8,
    age_limit: Span,
    frames: Frames,
}

#[derive(Clone, Copy)]
struct StreamState {
    sequence: u64,
    /// The flow of the last packet, and the slot after that packet.
    flow: u32,
    end: Slot,
    /// The rounds begun, and the turns left in this round. Each flow has one turn in a round.
    rounds: u64,
    turns_left: u32,
}

impl PacketStamper {
    pub fn new(layout: PacketLayout, run_id: u32, epoch: UnixTime) -> Self {
        let first_state = StreamState { sequence: 0, flow: 0, end: Slot::NEVER, rounds: 0, turns_left: 0 };
        Self {
            states: vec![first_state; layout.streams.len()],
            last_stream: (layout.streams.len() - 1) as u8,
            undo: Vec::with_capacity(Frames::MAX),
            age_note: 0,
            age_limit: ShortPayload::age_of_note(0),
            frames: layout.buffer(),
            layout,
            run_id,
            epoch,
        }
    }

    /// Sets the stamper up for one port of a run. The port's streams have the run's indices from `first_stream` on.
    pub fn live(mut self, first_stream: u8, last_stream: u8) -> Self {
        self.layout.first_stream = first_stream;
        Self { last_stream, ..self }
    }

    pub fn streams(&self) -> usize {
        self.states.len()
    }

    #[inline]
    pub fn stamp(&mut self, batch: &Batch, now: RunTime, slipped: Span) -> &Frames {
        while now.since_start() > self.age_limit && self.age_note < u8::MAX {
            self.age_note += 1;
            self.age_limit = ShortPayload::age_of_note(self.age_note);
        }
        self.layout.clear(&mut self.frames);
        self.undo.clear();
        for train in batch.trains() {
            let stream = usize::from(train.stream);
            let before = self.states[stream];
            self.undo.push((train, before));
            self.states[stream] = before.after(train, self.layout.streams[stream].flows.count);
            let StreamState { flow, sequence: end, .. } = self.states[stream];
            let mut sequence = before.sequence;
            while sequence < end {
                let first = self.payload(stream, sequence, false, now, slipped);
                let count = (end - sequence).min(1 + u64::from(first.alike_after()));
                self.layout.emit(&first, count as usize, flow, train.slots_each - GAP_BYTES as u16, &mut self.frames);
                sequence += count;
            }
        }
        &self.frames
    }

    /// Rewinds the streams, because the last `frames` frames of the batch were not sent.
    #[inline]
    pub fn take_back(&mut self, frames: usize) {
        let mut left = frames as u64;
        while left > 0
            && let Some((train, before)) = self.undo.pop()
        {
            let stream = usize::from(train.stream);
            let sent = Train { count: train.count.saturating_sub(left), ..train };
            let flows = self.layout.streams[stream].flows.count;
            self.states[stream] = if sent.count > 0 { before.after(sent, flows) } else { before };
            left -= train.count - sent.count;
        }
    }

    /// An end-of-run packet for each of `streams`, with the stream's smallest size and latest flow.
    pub fn end_of_run(&mut self, streams: Range<usize>, now: RunTime, slipped: Span) -> &Frames {
        self.layout.clear(&mut self.frames);
        for stream in streams {
            let payload = self.payload(stream, self.states[stream].sequence, true, now, slipped);
            let size = *self.layout.streams[stream].sizes.start();
            self.layout.emit(&payload, 1, self.states[stream].flow, size, &mut self.frames);
        }
        &self.frames
    }

    #[inline]
    fn payload(&self, stream: usize, sequence: u64, end_of_run: bool, now: RunTime, slipped: Span) -> ShortPayload {
        let payload = ShortPayload {
            end_of_run,
            traffic_class: self.layout.streams[stream].traffic_class(),
            run_id: self.run_id,
            stream: self.layout.first_stream + stream as u8,
            sequence: sequence as u32,
            sent: (self.epoch.after(now).0 / ShortPayload::TICK.0) as u32,
            slipped: (slipped.0 / ShortPayload::SLIP_TICK.0) as u8,
            note: self.age_note,
        };
        if payload.notes_last_stream() { ShortPayload { note: self.last_stream, ..payload } } else { payload }
    }
}

impl StreamState {
    /// The state after `train` has been sent. Packets that leave back to back share a flow.
    #[inline]
    fn after(mut self, train: Train, flows: u32) -> Self {
        if train.start != self.end {
            self.take_next_flow(flows);
        }
        Self { sequence: self.sequence + train.count, end: train.end(), ..self }
    }

    /// Each round begins at another flow. Otherwise the flows would keep step with the pattern of sizes, and some would
    /// only ever get one size.
    #[inline]
    fn take_next_flow(&mut self, flows: u32) {
        if self.turns_left == 0 {
            let mixed = self.rounds.wrapping_mul(self.rounds).wrapping_mul(GOLDEN_RATIO) >> 32;
            self.flow = ((mixed * u64::from(flows)) >> 32) as u32;
            self.rounds += 1;
            self.turns_left = flows;
        } else {
            self.flow = if self.flow + 1 == flows { 0 } else { self.flow + 1 };
        }
        self.turns_left -= 1;
    }
}
