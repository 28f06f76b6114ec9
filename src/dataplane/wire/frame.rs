//! Frames of cells: bare, or behind a pseudowire header.

use super::cell::hec;
use super::sealed_payload::Blanks;
use super::{Frames, Header, Mac, Payload, Pseudowire};
use crate::schedule::CELL_BYTES;

const BARE_CELL: usize = CELL_BYTES as usize;
/// A pseudowire leaves out the HEC.
const PSEUDOWIRE_CELL: usize = BARE_CELL - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    Cell,
    Pseudowire(Pseudowire),
}

impl Framing {
    /// The size of a frame of `cells` cells, without the transport's headers.
    pub fn bytes(self, cells: usize) -> usize {
        match self {
            Self::Cell => cells * BARE_CELL,
            Self::Pseudowire(wire) => wire.header_bytes() + cells * PSEUDOWIRE_CELL,
        }
    }
}

/// Everything about a run's frames that does not change.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    prefix: Vec<u8>,
    framing: Framing,
    headers: Vec<[u8; Header::BYTES + 1]>,
    /// For each stream, the destination MAC address that replaces the one in `prefix`. Empty if no stream has its own.
    own_macs: Vec<Option<Mac>>,
    /// The index, among all the run's streams, of this layout's first stream.
    pub first_stream: u16,
}

impl Layout {
    /// Frames that begin with `prefix`, for streams with these headers.
    pub fn new(prefix: Vec<u8>, framing: Framing, headers: impl Iterator<Item = Header>) -> Self {
        Self { prefix, framing, headers: headers.map(Header::emit).collect(), own_macs: Vec::new(), first_stream: 0 }
    }

    /// Sets each stream's own destination MAC address, if it has one. A frame goes to the address of its cell's stream.
    #[must_use]
    pub fn with_destination_macs(self, own_macs: &[Option<Mac>]) -> Self {
        Self { own_macs: own_macs.to_vec(), ..self }
    }

    pub fn streams(&self) -> usize {
        self.headers.len()
    }

    /// A buffer that takes this many frames and cells without growing.
    pub fn buffer(&self, frames: usize, cells: usize) -> Frames {
        Frames::with_room_for(frames * self.head_bytes() + self.framing.bytes(cells))
    }

    /// Appends the run's frame with this number, from 0.
    pub fn emit(&self, number: u64, cells: impl Iterator<Item = Payload>, frames: &mut Frames) {
        let mut stream = 0;
        self.open_frame(number, frames);
        for payload in cells {
            stream = payload.stream - self.first_stream;
            let blank = self.append_cells(stream, 1, frames).bytes;
            blank[self.cell_bytes() - Payload::BYTES..].copy_from_slice(&payload.emit());
        }
        self.close_frame(stream, frames);
    }

    /// Appends `count` frames of one cell each, of the stream at this index in the layout.
    #[inline]
    pub fn append_singles<'a>(
        &self,
        first_number: u64,
        stream: u16,
        count: usize,
        frames: &'a mut Frames,
    ) -> Blanks<'a> {
        let head_bytes = self.head_bytes();
        let size = head_bytes + self.cell_bytes();
        let bytes = frames.append_frames(count, size, stream.into());
        if head_bytes > 0 {
            for (number, frame) in (first_number..).zip(bytes.chunks_exact_mut(size)) {
                self.write_head(number, &mut frame[..head_bytes]);
                self.address(stream, frame);
            }
        }
        self.with_headers(stream, Blanks { bytes, size })
    }

    /// Begins a frame, which [`append_cells`](Self::append_cells) fills.
    #[inline]
    pub fn open_frame(&self, number: u64, frames: &mut Frames) {
        self.write_head(number, frames.append(self.head_bytes()));
    }

    #[inline]
    pub fn append_cells<'a>(&self, stream: u16, count: usize, frames: &'a mut Frames) -> Blanks<'a> {
        let size = self.cell_bytes();
        self.with_headers(stream, Blanks { bytes: frames.append(count * size), size })
    }

    /// Ends the open frame, and addresses it to `stream`'s destination.
    #[inline]
    pub fn close_frame(&self, stream: u16, frames: &mut Frames) {
        self.address(stream, frames.close_frame(stream.into()));
    }

    /// Writes the stream's cell header into each blank. In a pseudowire's shorter cell, the payload will take the place
    /// of the HEC.
    #[inline]
    fn with_headers<'a>(&self, stream: u16, blanks: Blanks<'a>) -> Blanks<'a> {
        let header = self.headers[usize::from(stream)];
        let start = blanks.size - self.cell_bytes();
        for blank in blanks.bytes.chunks_exact_mut(blanks.size) {
            blank[start..][..header.len()].copy_from_slice(&header);
        }
        blanks
    }

    /// The number of bytes in a frame before its cells.
    #[inline]
    fn head_bytes(&self) -> usize {
        self.prefix.len() + self.framing.bytes(0)
    }

    #[inline]
    fn cell_bytes(&self) -> usize {
        if self.framing == Framing::Cell { BARE_CELL } else { PSEUDOWIRE_CELL }
    }

    #[inline]
    fn write_head(&self, number: u64, head: &mut [u8]) {
        let (prefix, rest) = head.split_at_mut(self.prefix.len());
        prefix.copy_from_slice(&self.prefix);
        if let Framing::Pseudowire(wire) = self.framing {
            wire.emit(number, rest);
        }
    }

    #[inline]
    fn address(&self, stream: u16, frame: &mut [u8]) {
        if let Some(Some(Mac(own))) = self.own_macs.get(usize::from(stream)) {
            frame[..own.len()].copy_from_slice(own);
        }
    }
}

/// The cells of a frame that has arrived.
#[derive(Clone, Debug)]
pub(crate) struct Cells<'a> {
    /// The cells that the iterator has not yet yielded, and the size of each.
    rest: &'a [u8],
    size: usize,
    label: Option<u32>,
}

pub(crate) struct Cell<'a> {
    /// The whole cell, header included.
    pub bytes: &'a [u8],
    pub header: Header,
    /// The MPLS label of the pseudowire that carried the cell, if any.
    pub label: Option<u32>,
    pub is_user_cell: bool,
    /// False if the cell has a header checksum (HEC) and the checksum is wrong.
    pub header_intact: bool,
    pub payload: &'a [u8; Payload::BYTES],
}

impl<'a> Cells<'a> {
    /// Detects from the bytes whether the cells are bare or in a pseudowire. `None` if the length fits neither.
    #[inline]
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let as_bare = || Self { rest: frame, size: BARE_CELL, label: None };
        if frame.len() == BARE_CELL {
            return Some(as_bare());
        }
        let bare = frame.len().is_multiple_of(BARE_CELL).then(as_bare);
        let wired = Pseudowire::parse(frame, PSEUDOWIRE_CELL).map(|(label, rest)| Self {
            rest,
            size: PSEUDOWIRE_CELL,
            label: Some(label),
        });
        match (bare, wired) {
            // Some lengths fit both: 212 bytes are four cells either way.
            (Some(bare), Some(wired)) => {
                Some(if wired.signature_count() > bare.signature_count() { wired } else { bare })
            }
            (bare, wired) => bare.or(wired),
        }
    }

    /// The bytes of the cells that are left.
    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Skips this many of the remaining cells.
    #[inline]
    pub fn pass(&mut self, cells: usize) {
        self.rest = &self.rest[cells * self.size..];
    }

    fn signature_count(&self) -> usize {
        self.clone().filter(|cell| Payload::has_signature(cell.payload)).count()
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cell<'a>;

    #[inline]
    fn next(&mut self) -> Option<Cell<'a>> {
        let bytes = self.rest.split_off(..self.size)?;
        let (front, payload) = bytes.split_last_chunk()?;
        let (&header, check) = front.split_first_chunk()?;
        Some(Cell {
            bytes,
            header: Header::parse(header),
            label: self.label,
            is_user_cell: Header::is_user_cell(header),
            header_intact: check.iter().all(|&byte| byte == hec(header)),
            payload,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_framing_and_size_reads_back() {
        // This header has the bottom-of-stack bit, so bare cells can pass for a pseudowire.
        let header = Header { vpi: 1, vci: 48, clp: true };
        let wire = |control_word| Framing::Pseudowire(Pseudowire { label: 100, control_word, sequencing: true });
        for framing in [Framing::Cell, wire(false), wire(true)] {
            for count in 1..120 {
                let payloads: Vec<_> = (0..count).map(|sequence| Payload { sequence, ..Payload::default() }).collect();
                let mut frames = Frames::default();
                Layout::new(Vec::new(), framing, [header].into_iter()).emit(0, payloads.iter().copied(), &mut frames);
                assert_eq!(frames.span(0, 1).len(), framing.bytes(count as usize));
                let cells = Cells::parse(frames.span(0, 1)).unwrap();
                assert!(cells.clone().all(|cell| cell.header == header && cell.header_intact));
                assert_eq!(cells.map(|cell| Payload::parse(cell.payload)).collect::<Vec<_>>(), payloads);
            }
        }
    }
}
