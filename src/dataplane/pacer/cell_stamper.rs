//! Turns batches of cells into bytes.

use std::ops::Range;

use super::batch::Batch;
use crate::dataplane::wire::{Frames, Header, Layout, Payload, SealedPayload, TrainStamp};
use crate::schedule::{LinkRate, RunTime, Span, Train, UnixTime};

pub(crate) struct CellStamper {
    layout: Layout,
    link: LinkRate,
    run_id: u32,
    /// The time of slot 0.
    epoch: UnixTime,
    sequences: Vec<u64>,
    /// Each stream's latest payload. The next payload differs from it in only a few bytes.
    payloads: Vec<SealedPayload>,
    last_stream: u16,
    /// The number of each stream's connection.
    connections: Vec<u16>,
    /// The number of the next frame, which a pseudowire's control word carries.
    next_frame: u64,
    frames: Frames,
}

impl CellStamper {
    pub fn new(layout: Layout, link: LinkRate, run_id: u32, epoch: UnixTime) -> Self {
        let sequences = vec![0; layout.streams()];
        let connections = vec![0; layout.streams()];
        let frames = layout.buffer(Frames::MAX, Batch::MAX_CELLS);
        let payloads = Vec::new();
        Self { layout, link, run_id, epoch, sequences, payloads, last_stream: 0, connections, next_frame: 0, frames }
            .with_fresh_payloads()
    }

    /// Sets the stamper up for cells that are really sent. Their payloads say how many streams there are and which
    /// share a connection, and their frames are numbered from `first_frame`. A capture does none of that, so that a
    /// seed gives the same file in every release.
    ///
    /// `headers` has one header for each stream of the whole run. This port's streams begin at `first_stream`.
    pub fn live(mut self, first_stream: u16, headers: &[Header], first_frame: u64) -> Self {
        // A connection's number is the position, from 1, of the first stream that has its VPI and VCI.
        let earlier = |own: &Header| headers.iter().take_while(|it| (it.vpi, it.vci) != (own.vpi, own.vci)).count();
        let own_headers = &headers[first_stream.into()..][..self.streams()];
        self.connections = own_headers.iter().map(|header| 1 + earlier(header) as u16).collect();
        self.layout.first_stream = first_stream;
        Self { last_stream: (headers.len() - 1) as u16, next_frame: first_frame, ..self }.with_fresh_payloads()
    }

    fn with_fresh_payloads(self) -> Self {
        let payloads = (0..self.streams()).map(|stream| SealedPayload::of_intact(&self.payload(stream).emit()));
        Self { payloads: payloads.collect(), ..self }
    }

    /// The next payload of a stream, with its times left unset.
    fn payload(&self, stream: usize) -> Payload {
        Payload {
            run_id: self.run_id,
            sequence: self.sequences[stream],
            stream: self.layout.first_stream + stream as u16,
            last_stream: self.last_stream,
            connection: self.connections[stream],
            ..Payload::default()
        }
    }

    pub fn next_frame(&self) -> u64 {
        self.next_frame
    }

    pub fn streams(&self) -> usize {
        self.sequences.len()
    }

    #[inline]
    pub fn stamp(&mut self, batch: &Batch, now: RunTime, slipped: Span) -> &Frames {
        self.frames.clear();
        let mut number = self.next_frame;
        for frame in batch.shared_frames() {
            self.layout.open_frame(number, &mut self.frames);
            for &train in frame.trains {
                self.emit(train, None, now, slipped);
            }
            self.layout.close_frame(frame.trains[0].stream, &mut self.frames);
            number += 1;
        }
        for train in batch.trains().filter(|_| !batch.shares_frames()) {
            self.emit(train, Some(number), now, slipped);
            number += train.count;
        }
        &self.frames
    }

    /// Writes the cells of `train` into the open frame or, given `first_frame`, each into a frame of its own, numbered
    /// from there.
    #[inline(always)]
    fn emit(&mut self, train: Train, first_frame: Option<u64>, now: RunTime, slipped: Span) {
        let stream = usize::from(train.stream);
        let count = train.count as usize;
        let blanks = match first_frame {
            Some(number) => self.layout.append_singles(number, train.stream, count, &mut self.frames),
            None => self.layout.append_cells(train.stream, count, &mut self.frames),
        };
        let sequence = self.sequences[stream];
        let epoch = self.epoch.after(RunTime::START + slipped);
        let sent = self.epoch.after(now);
        let payload = &mut self.payloads[stream];
        if count == 1 {
            payload.write_one(sequence, train.start, epoch.after(self.link.due(train.start)), sent, blanks);
        } else {
            let due_times = self.link.due_times(train.start, 1);
            payload.write_train(TrainStamp { sequence, slot: train.start, due_times, epoch, sent }, blanks);
        }
        self.sequences[stream] += train.count;
    }

    #[inline]
    pub fn accepted(&mut self, batch: &Batch, frames: usize) {
        self.next_frame += frames as u64;
        if frames < batch.len() {
            for train in batch.trains() {
                self.sequences[usize::from(train.stream)] -= train.count;
            }
            for train in batch.trains_of(frames) {
                self.sequences[usize::from(train.stream)] += train.count;
            }
        }
    }

    /// An end-of-run cell for each of `streams`, stamped with the slot of `now`.
    pub fn end_of_run(&mut self, streams: Range<usize>, now: RunTime, slipped: Span) -> &Frames {
        let slot = self.link.slot_at(now - slipped);
        let due = self.epoch.after(self.link.due(slot) + slipped).0;
        self.frames.clear();
        for stream in streams {
            let payload = Payload { end_of_run: true, slot: slot.0, due, ..self.payload(stream) };
            self.layout.emit(self.next_frame, [payload].into_iter(), &mut self.frames);
            self.next_frame += 1;
        }
        &self.frames
    }
}
