//! The frames of one send, laid end to end, as segmentation offload wants them.

use std::ops::Range;

#[derive(Debug, Default)]
pub(crate) struct Frames {
    /// The buffer is never shortened, so that bytes which do not change need not be written again.
    bytes: Vec<u8>,
    /// The number of bytes in use, including the frame that is still open.
    length: usize,
    rows: Vec<Row>,
}

/// Frames of one size and one flow, one after another.
#[derive(Clone, Copy, Debug)]
struct Row {
    /// The index of the row's first frame, and its byte offset in the buffer.
    first_frame: usize,
    first_byte: usize,
    count: usize,
    size: usize,
    /// The number of the packets' flow, or of the cells' stream. A transport may have a socket for each.
    flow: u32,
}

impl Frames {
    /// The most frames in one system call: no kernel segments more.
    pub const MAX: usize = 128;

    /// A buffer of zeros, which takes this many bytes without growing.
    pub(super) fn with_room_for(bytes: usize) -> Self {
        Self { bytes: vec![0; bytes], length: 0, rows: Vec::with_capacity(Self::MAX) }
    }

    pub fn clear(&mut self) {
        self.length = 0;
        self.rows.clear();
    }

    /// Removes all frames and zeroes the buffer again, provided that only the first `head` bytes of each were written.
    #[inline]
    pub(super) fn clear_to_zeros(&mut self, head: usize) {
        for row in &self.rows {
            let bytes = &mut self.bytes[row.bytes()];
            if row.size <= 2 * head {
                bytes.fill(0);
                continue;
            }
            for frame in bytes.chunks_exact_mut(row.size) {
                frame[..head].fill(0);
            }
        }
        self.clear();
    }

    /// Extends the open frame by `length` bytes and returns them. They keep whatever was last written there.
    #[inline]
    pub(super) fn append(&mut self, length: usize) -> &mut [u8] {
        let start = self.length;
        self.length += length;
        if self.bytes.len() < self.length {
            self.bytes.resize(self.length, 0);
        }
        &mut self.bytes[start..self.length]
    }

    /// Makes a frame of all that has been appended since the last frame, and returns its bytes.
    #[inline]
    pub(super) fn close_frame(&mut self, flow: u32) -> &mut [u8] {
        let start = self.rows.last().map_or(0, |last| last.bytes().end);
        self.add_row(start, 1, self.length - start, flow);
        &mut self.bytes[start..self.length]
    }

    /// Appends `count` whole frames of `size` bytes and returns their bytes, which keep whatever was last written
    /// there.
    #[inline]
    pub(super) fn append_frames(&mut self, count: usize, size: usize, flow: u32) -> &mut [u8] {
        self.add_row(self.length, count, size, flow);
        self.append(count * size)
    }

    /// Each flow in turn, with the indices of its frames.
    #[inline]
    pub fn flows(&self) -> impl Iterator<Item = (u32, Range<usize>)> {
        let of_one_flow = self.rows.chunk_by(|one, next| one.flow == next.flow);
        of_one_flow.map(|rows| (rows[0].flow, rows[0].first_frame..rows[rows.len() - 1].frames().end))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rows.last().map_or(0, |last| last.frames().end)
    }

    /// The bytes of `count` frames from `first` on.
    #[inline]
    pub fn span(&self, first: usize, count: usize) -> &[u8] {
        let last = first + count - 1;
        &self.bytes[self.rows_from(first)[0].start_of(first)..self.rows_from(last)[0].start_of(last + 1)]
    }

    /// How many consecutive frames from `first` on have the size of frame `first`, up to `most`.
    #[inline]
    pub fn count_of_one_size(&self, first: usize, most: usize) -> usize {
        let rows = self.rows_from(first);
        let alike = rows.iter().take_while(|row| row.size == rows[0].size && row.first_frame < first + most);
        alike.last().map_or(0, |last| most.min(last.frames().end - first))
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.rows.iter().flat_map(|row| self.bytes[row.bytes()].chunks_exact(row.size))
    }

    #[inline]
    fn add_row(&mut self, first_byte: usize, count: usize, size: usize, flow: u32) {
        let first_frame = self.len();
        match self.rows.last_mut() {
            Some(last) if (last.size, last.flow) == (size, flow) => last.count += count,
            _ => self.rows.push(Row { first_frame, first_byte, count, size, flow }),
        }
    }

    /// The rows from the one that holds `frame` onwards.
    #[inline]
    fn rows_from(&self, frame: usize) -> &[Row] {
        &self.rows[self.rows.partition_point(|row| row.frames().end <= frame)..]
    }
}

impl Row {
    #[inline]
    fn frames(&self) -> Range<usize> {
        self.first_frame..self.first_frame + self.count
    }

    #[inline]
    fn bytes(&self) -> Range<usize> {
        self.first_byte..self.first_byte + self.count * self.size
    }

    #[inline]
    fn start_of(&self, frame: usize) -> usize {
        self.first_byte + (frame - self.first_frame) * self.size
    }
}
