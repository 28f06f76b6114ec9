//! The times and sizes of the packets in a pcap file, or in several that `cat` has joined.

use std::io::{self, BufRead};

use super::packets::{Packets, Stop};
use crate::schedule::NANOS_PER_SECOND;

const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
/// Records are not held to the file's snapshot length, which many programs write wrongly.
const MAX_RECORD_BYTES: u32 = 8 << 20;

/// What a file's first four bytes say.
#[derive(Clone, Copy)]
struct Kind {
    big_endian: bool,
    nanos_per_tick: i64,
    /// Bytes that Kuznetzov's "modified" format adds to each record's header.
    extra: usize,
}

struct Record {
    nanos: i64,
    /// The number of bytes that follow the record's header.
    stored: usize,
    on_the_wire: u32,
}

impl Kind {
    fn of(bytes: &[u8]) -> Option<Self> {
        let magic = u32::from_le_bytes(*bytes.first_chunk()?);
        let big_endian = magic & 0xFFFF == 0xB2A1;
        let (nanos_per_tick, extra) = match if big_endian { magic.swap_bytes() } else { magic } {
            0xA1B2_C3D4 => (1000, 0),
            0xA1B2_3C4D => (1, 0),
            0xA1B2_CD34 => (1000, 8),
            _ => return None,
        };
        Some(Self { big_endian, nanos_per_tick, extra })
    }

    #[inline]
    fn record(self, header: &[u8; RECORD_HEADER]) -> Result<Record, Stop> {
        let word = |index: usize| {
            let bytes = header.as_chunks().0[index];
            if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
        };
        let [seconds, ticks, stored, on_the_wire] = [0, 1, 2, 3].map(word);
        if stored > MAX_RECORD_BYTES {
            return Err(Stop::damaged("a record has an impossible length"));
        }
        let nanos = i64::from(seconds) * NANOS_PER_SECOND as i64 + i64::from(ticks) * self.nanos_per_tick;
        Ok(Record { nanos, stored: self.extra + stored as usize, on_the_wire })
    }
}

pub(super) fn begins(head: &[u8]) -> bool {
    Kind::of(head).is_some()
}

pub(super) fn read(mut input: impl BufRead, packets: &mut Packets) -> Result<(), Stop> {
    let mut header = [0; RECORD_HEADER];
    let mut kind = None;
    while !input.fill_buf()?.is_empty() {
        input.read_exact(&mut header)?;
        if let Some(new) = Kind::of(&header).filter(|_| kind.is_none() || has_version(&header)) {
            kind = Some(new);
            skip(&mut input, FILE_HEADER - RECORD_HEADER)?;
            continue;
        }
        let Some(kind) = kind else { break };
        let record = kind.record(&header)?;
        skip(&mut input, record.stored)?;
        packets.add(record.nanos, record.on_the_wire)?;
        let bytes = read_buffered(input.fill_buf()?, kind, packets)?;
        input.consume(bytes);
    }
    Ok(())
}

/// Reads the whole records in `buffer` without copying them, and returns the number of bytes that they took.
fn read_buffered(buffer: &[u8], kind: Kind, packets: &mut Packets) -> Result<usize, Stop> {
    let mut rest = buffer;
    while let Some((header, after)) = rest.split_first_chunk().filter(|(header, _)| !has_version(header)) {
        let record = kind.record(header)?;
        let Some(next) = after.get(record.stored..) else { break };
        packets.add(record.nanos, record.on_the_wire)?;
        rest = next;
    }
    Ok(buffer.len() - rest.len())
}

/// Tells a file header from a record. A record could have the magic number as its time, but hardly with version 2.4
/// after it as well.
#[inline]
fn has_version(header: &[u8; RECORD_HEADER]) -> bool {
    matches!(header[4..8], [2, 0, 4, 0] | [0, 2, 0, 4])
}

#[inline]
pub(super) fn skip(input: &mut impl BufRead, mut bytes: usize) -> io::Result<()> {
    while bytes > 0 {
        let step = input.fill_buf()?.len().min(bytes);
        if step == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        input.consume(step);
        bytes -= step;
    }
    Ok(())
}
