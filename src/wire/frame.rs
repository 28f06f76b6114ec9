//! Frames of cells: bare, or behind a pseudowire header.

use super::cell::hec;
use super::{Header, Mac, Payload, Pseudowire};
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
    /// For each stream, the MAC address that its frames have in place of the prefix's. It is empty if none has one.
    own_macs: Vec<Option<Mac>>,
    /// The index in the run of its first stream.
    pub first_stream: u16,
}

impl Layout {
    /// Frames that begin with `prefix`, for streams with these headers.
    pub fn new(prefix: Vec<u8>, framing: Framing, headers: impl Iterator<Item = Header>) -> Self {
        Self { prefix, framing, headers: headers.map(Header::emit).collect(), own_macs: Vec::new(), first_stream: 0 }
    }

    /// A frame goes to the address of its cell's stream, if that has one of its own.
    #[must_use]
    pub fn sent_to(self, own_macs: &[Option<Mac>]) -> Self {
        Self { own_macs: own_macs.to_vec(), ..self }
    }

    pub fn streams(&self) -> usize {
        self.headers.len()
    }

    /// A buffer that takes this many frames and cells without growing.
    pub fn buffer(&self, frames: usize, cells: usize) -> Frames {
        let bytes = frames * (self.prefix.len() + self.framing.bytes(0)) + self.framing.bytes(cells);
        Frames {
            bytes: Vec::with_capacity(bytes),
            ends: Vec::with_capacity(frames),
            unsealed: Vec::with_capacity(cells),
            sockets: Vec::with_capacity(frames),
        }
    }

    /// Appends the run's frame with this number, from 0. It lacks its CRCs until [`Frames::seal`].
    #[inline]
    pub fn emit(&self, number: u64, cells: impl Iterator<Item = Payload>, frames: &mut Frames) {
        let bytes = &mut frames.bytes;
        let start = bytes.len();
        let mut stream = 0;
        if !self.prefix.is_empty() {
            bytes.extend_from_slice(&self.prefix);
        }
        if let Framing::Pseudowire(wire) = self.framing {
            wire.emit(number, bytes);
        }
        for payload in cells {
            stream = usize::from(payload.stream - self.first_stream);
            let header = &self.headers[stream];
            // A copy of a fixed length needs no call.
            bytes.extend_from_slice(header);
            bytes.truncate(bytes.len() - usize::from(self.framing != Framing::Cell));
            frames.unsealed.push(bytes.len());
            bytes.extend_from_slice(&payload.draft());
        }
        if let Some(Some(Mac(own))) = self.own_macs.get(stream) {
            bytes[start..start + own.len()].copy_from_slice(own);
        }
        frames.close_frame(stream as u32);
    }
}

/// Frames laid end to end, as segmentation offload wants them.
#[derive(Debug, Default)]
pub(crate) struct Frames {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// Where each payload that has no CRC yet begins.
    unsealed: Vec<usize>,
    /// The socket that each is to leave by, if the transport has one for each flow of packets or each stream of cells.
    sockets: Vec<u32>,
}

impl Frames {
    /// The most frames in one system call: older kernels segment no more.
    pub const MAX: usize = 64;

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
        self.unsealed.clear();
        self.sockets.clear();
    }

    /// A buffer that takes a batch of packets of up to this size without growing.
    pub fn for_packets(largest: usize) -> Self {
        Self {
            bytes: Vec::with_capacity(Self::MAX * largest),
            ends: Vec::with_capacity(Self::MAX),
            unsealed: Vec::new(),
            sockets: Vec::with_capacity(Self::MAX),
        }
    }

    /// The bytes that the next packet is to be appended to.
    #[inline]
    pub(super) fn open_frame(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }

    #[inline]
    pub(super) fn close_frame(&mut self, socket: u32) {
        self.ends.push(self.bytes.len());
        self.sockets.push(socket);
    }

    pub fn sockets(&self) -> &[u32] {
        &self.sockets
    }

    /// Adds the CRCs. A processor stalls if it reads a payload whole just after writing it field by field.
    #[inline]
    pub fn seal(&mut self) -> &Self {
        for start in self.unsealed.drain(..) {
            if let Some(payload) = self.bytes[start..].first_chunk_mut() {
                Payload::seal(payload);
            }
        }
        self
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The bytes of `count` frames from `first` on.
    pub fn span(&self, first: usize, count: usize) -> &[u8] {
        let start = first.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start..self.ends[first + count - 1]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|frame| self.span(frame, 1))
    }
}

/// The cells of a frame that has arrived.
#[derive(Clone, Debug)]
pub(crate) struct Cells<'a> {
    cells: std::slice::ChunksExact<'a, u8>,
    label: Option<u32>,
}

pub(crate) struct Cell<'a> {
    pub header: Header,
    /// That of its pseudowire.
    pub label: Option<u32>,
    pub is_user_cell: bool,
    /// False if it has a HEC and that is wrong.
    pub header_intact: bool,
    pub payload: &'a [u8; Payload::BYTES],
}

impl<'a> Cells<'a> {
    /// Tells the framing from the bytes. `None` if the length fits neither.
    #[inline]
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let as_bare = || Self { cells: frame.chunks_exact(BARE_CELL), label: None };
        if frame.len() == BARE_CELL {
            return Some(as_bare());
        }
        let bare = frame.len().is_multiple_of(BARE_CELL).then(as_bare);
        let wired = Pseudowire::parse(frame, PSEUDOWIRE_CELL)
            .map(|(label, cells)| Self { cells: cells.chunks_exact(PSEUDOWIRE_CELL), label: Some(label) });
        match (bare, wired) {
            // Some lengths fit both: 212 bytes are four cells either way.
            (Some(bare), Some(wired)) => Some(if wired.signed() > bare.signed() { wired } else { bare }),
            (bare, wired) => bare.or(wired),
        }
    }

    fn signed(&self) -> usize {
        self.clone().filter(|cell| Payload::has_signature(cell.payload)).count()
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cell<'a>;

    #[inline]
    fn next(&mut self) -> Option<Cell<'a>> {
        let (front, payload) = self.cells.next()?.split_last_chunk()?;
        let (&header, check) = front.split_first_chunk()?;
        Some(Cell {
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
