//! Turns batches of cells into bytes.

use std::ops::Range;

use super::batch::Batch;
use crate::schedule::{LinkRate, RunTime, Span, UnixTime};
use crate::wire::{Frames, Header, Layout, Payload};

pub(crate) struct CellStamper {
    layout: Layout,
    link: LinkRate,
    run_id: u32,
    /// The time of slot 0.
    epoch: UnixTime,
    sequences: Vec<u64>,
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
        Self { layout, link, run_id, epoch, sequences, last_stream: 0, connections, next_frame: 0, frames }
    }

    /// For cells that are really sent. They say how many streams there are and which share a connection, and their
    /// frames go on from the number `first_frame`. A capture does none of that, so that a seed gives the same file in
    /// every release.
    ///
    /// `headers` are those of the whole run, in which this port's begin at `first_stream`.
    pub fn live(mut self, first_stream: u16, headers: &[Header], first_frame: u64) -> Self {
        // A connection's number is the place, from 1, of the first stream that has its VPI and VCI.
        let earlier = |own: &Header| headers.iter().take_while(|it| (it.vpi, it.vci) != (own.vpi, own.vci)).count();
        let own_headers = &headers[first_stream.into()..][..self.streams()];
        self.connections = own_headers.iter().map(|header| 1 + earlier(header) as u16).collect();
        self.layout.first_stream = first_stream;
        Self { last_stream: (headers.len() - 1) as u16, next_frame: first_frame, ..self }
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
        for (number, frame) in (self.next_frame..).zip(batch.frames()) {
            let payloads = frame.iter().map(|cell| {
                let due = self.link.due(cell.slot) + slipped;
                let sequence = &mut self.sequences[usize::from(cell.stream)];
                *sequence += 1;
                Payload {
                    end_of_run: false,
                    run_id: self.run_id,
                    sequence: *sequence - 1,
                    slot: cell.slot.0,
                    due: self.epoch.after(due).0,
                    lateness: u32::try_from((now - due).0).unwrap_or(u32::MAX),
                    stream: self.layout.first_stream + cell.stream,
                    last_stream: self.last_stream,
                    connection: self.connections[usize::from(cell.stream)],
                }
            });
            self.layout.emit(number, payloads, &mut self.frames);
        }
        self.frames.seal()
    }

    #[inline]
    pub fn accepted(&mut self, batch: &Batch, frames: usize) {
        self.next_frame += frames as u64;
        for cell in batch.cells_after(frames) {
            self.sequences[usize::from(cell.stream)] -= 1;
        }
    }

    /// They are stamped with the slot of `now`.
    pub fn end_of_run(&mut self, streams: Range<usize>, now: RunTime, slipped: Span) -> &Frames {
        let slot = self.link.slot_at(now - slipped);
        self.frames.clear();
        for stream in streams {
            let payload = Payload {
                end_of_run: true,
                run_id: self.run_id,
                sequence: self.sequences[stream],
                slot: slot.0,
                due: self.epoch.after(self.link.due(slot) + slipped).0,
                lateness: 0,
                stream: self.layout.first_stream + stream as u16,
                last_stream: self.last_stream,
                connection: self.connections[stream],
            };
            self.layout.emit(self.next_frame, [payload].into_iter(), &mut self.frames);
            self.next_frame += 1;
        }
        self.frames.seal()
    }
}
