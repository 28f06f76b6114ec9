//! Turns batches into bytes. Sequence numbers count only the cells or packets that were accepted.

use std::ops::Range;

use super::batch::Batch;
use super::cell_stamper::CellStamper;
use super::packet_stamper::PacketStamper;
use crate::dataplane::wire::{Frames, Header, Layout, PacketLayout};
use crate::schedule::{LinkRate, RunTime, Span, UnixTime};

#[derive(Clone, Debug)]
pub(crate) enum FrameFormat {
    Cells(Layout),
    Packets(PacketLayout),
}

/// How one port's streams and frames are numbered within their run.
#[derive(Clone, Debug)]
pub(crate) struct Numbering {
    /// The indices in the run of the port's first stream, and of the last stream of all.
    pub first_stream: u16,
    pub last_stream: u16,
    /// The cell header of every stream of the run, if the run sends cells.
    pub headers: Vec<Header>,
    /// The sequence number of a pseudowire's first frame.
    pub first_frame: u64,
}

pub(crate) enum Stamper {
    Cells(CellStamper),
    Packets(PacketStamper),
}

impl Stamper {
    /// `epoch` is the time of slot 0.
    pub fn new(format: FrameFormat, link: LinkRate, run_id: u32, epoch: UnixTime) -> Self {
        match format {
            FrameFormat::Cells(layout) => Self::Cells(CellStamper::new(layout, link, run_id, epoch)),
            FrameFormat::Packets(layout) => Self::Packets(PacketStamper::new(layout, run_id, epoch)),
        }
    }

    /// Sets the stamper up for frames that are really sent, as opposed to written to a capture.
    pub fn live(self, Numbering { first_stream, last_stream, headers, first_frame }: Numbering) -> Self {
        match self {
            Self::Cells(cells) => Self::Cells(cells.live(first_stream, &headers, first_frame)),
            Self::Packets(packets) => Self::Packets(packets.live(first_stream as u8, last_stream as u8)),
        }
    }

    /// The number that a pseudowire's next frame would have.
    pub fn next_frame(&self) -> u64 {
        if let Self::Cells(cells) = self { cells.next_frame() } else { 0 }
    }

    pub fn streams(&self) -> usize {
        match self {
            Self::Cells(cells) => cells.streams(),
            Self::Packets(packets) => packets.streams(),
        }
    }

    /// The frames of `batch` if it leaves at `now`, on a schedule that has slipped by `slipped`. Call
    /// [`accepted`](Self::accepted) next.
    #[inline]
    pub fn stamp(&mut self, batch: &Batch, now: RunTime, slipped: Span) -> &Frames {
        match self {
            Self::Cells(cells) => cells.stamp(batch, now, slipped),
            Self::Packets(packets) => packets.stamp(batch, now, slipped),
        }
    }

    /// The kernel took only the first `frames` frames of `batch`, so the others' sequence numbers will be used again.
    #[inline]
    pub fn accepted(&mut self, batch: &Batch, frames: usize) {
        match self {
            Self::Cells(cells) => cells.accepted(batch, frames),
            Self::Packets(packets) => packets.take_back(batch.len() - frames),
        }
    }

    /// An end-of-run frame for each of up to [`Frames::MAX`] streams.
    pub fn end_of_run(&mut self, streams: Range<usize>, now: RunTime, slipped: Span) -> &Frames {
        match self {
            Self::Cells(cells) => cells.end_of_run(streams, now, slipped),
            Self::Packets(packets) => packets.end_of_run(streams, now, slipped),
        }
    }
}
