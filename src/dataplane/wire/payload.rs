//! The test payload, version 1: the 48 bytes after a cell's header. `docs/formats.md` lists the fields.

use std::ops::Range;
use std::sync::LazyLock;

use crc32fast::Hasher;

use super::Header;
use crate::schedule::CELL_BYTES;

const SIGNATURE: Range<usize> = 0..3;
const FLAGS: usize = 3;
const RUN_ID: Range<usize> = 4..8;
pub(super) const SEQUENCE: Range<usize> = 8..16;
pub(super) const SLOT: Range<usize> = 16..24;
pub(super) const DUE: Range<usize> = 24..32;
pub(super) const LATENESS: Range<usize> = 32..36;
const STREAM: Range<usize> = 36..38;
const LAST_STREAM: Range<usize> = 38..40;
const CONNECTION: Range<usize> = 40..42;
pub(super) const CRC: Range<usize> = 44..48;

/// "BL", then the version.
const SIGNATURE_V1: [u8; 3] = [0x42, 0x4C, 1];
const END_OF_RUN: u8 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Payload {
    /// Whether this cell marks the end of the run. If so, `sequence` is the number of cells that the stream sent.
    pub end_of_run: bool,
    pub run_id: u32,
    pub sequence: u64,
    pub slot: u64,
    /// The slot's time, in Unix nanoseconds.
    pub due: u64,
    /// Nanoseconds from `due` until the cell was handed to the kernel.
    pub lateness: u32,
    pub stream: u16,
    /// The index of the run's last stream, so that a receiver can notice a stream that never arrives. It is 0 if the
    /// sender does not say.
    pub last_stream: u16,
    /// A number, from 1, that a run's streams share only if they are sent with the same VPI and VCI, so that a receiver
    /// can detect merged connections. It is 0 if the sender does not say.
    pub connection: u16,
}

impl Payload {
    /// The number of bytes that a cell has after its header and the header's one-byte checksum.
    pub const BYTES: usize = CELL_BYTES as usize - Header::BYTES - 1;

    /// The fields, whether or not the bytes are intact.
    #[inline]
    pub fn parse(bytes: &[u8; Self::BYTES]) -> Self {
        Self {
            end_of_run: bytes[FLAGS] & END_OF_RUN != 0,
            run_id: u32::from_be_bytes(field(bytes, RUN_ID)),
            sequence: u64::from_be_bytes(field(bytes, SEQUENCE)),
            slot: u64::from_be_bytes(field(bytes, SLOT)),
            due: u64::from_be_bytes(field(bytes, DUE)),
            lateness: u32::from_be_bytes(field(bytes, LATENESS)),
            stream: u16::from_be_bytes(field(bytes, STREAM)),
            last_stream: u16::from_be_bytes(field(bytes, LAST_STREAM)),
            connection: u16::from_be_bytes(field(bytes, CONNECTION)),
        }
    }

    #[inline]
    pub fn has_signature(bytes: &[u8; Self::BYTES]) -> bool {
        bytes[SIGNATURE] == SIGNATURE_V1
    }

    #[inline]
    pub fn crc_holds(bytes: &[u8; Self::BYTES]) -> bool {
        bytes[CRC] == crc(bytes)
    }

    /// Whether damaged bytes were an end-of-run cell, and not a test cell whose flags were corrupted.
    pub fn was_end_of_run(bytes: &[u8; Self::BYTES]) -> bool {
        let with_flags = |flags| {
            let mut mended = *bytes;
            mended[FLAGS] = flags;
            Self::crc_holds(&mended)
        };
        with_flags(END_OF_RUN) || (bytes[FLAGS] == END_OF_RUN && !with_flags(0))
    }

    pub fn emit(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[SIGNATURE].copy_from_slice(&SIGNATURE_V1);
        bytes[FLAGS] = if self.end_of_run { END_OF_RUN } else { 0 };
        bytes[RUN_ID].copy_from_slice(&self.run_id.to_be_bytes());
        bytes[SEQUENCE].copy_from_slice(&self.sequence.to_be_bytes());
        bytes[SLOT].copy_from_slice(&self.slot.to_be_bytes());
        bytes[DUE].copy_from_slice(&self.due.to_be_bytes());
        bytes[LATENESS].copy_from_slice(&self.lateness.to_be_bytes());
        bytes[STREAM].copy_from_slice(&self.stream.to_be_bytes());
        bytes[LAST_STREAM].copy_from_slice(&self.last_stream.to_be_bytes());
        bytes[CONNECTION].copy_from_slice(&self.connection.to_be_bytes());
        let crc = crc(&bytes);
        bytes[CRC].copy_from_slice(&crc);
        bytes
    }
}

fn field<const N: usize>(bytes: &[u8; Payload::BYTES], range: Range<usize>) -> [u8; N] {
    std::array::from_fn(|index| bytes[range.start + index])
}

#[inline]
fn crc(bytes: &[u8; Payload::BYTES]) -> [u8; 4] {
    // A new `Hasher` would detect the processor's features again on each call.
    static FRESH: LazyLock<Hasher> = LazyLock::new(Hasher::new);
    let mut hasher = FRESH.clone();
    hasher.update(&bytes[..CRC.start]);
    hasher.finalize().to_be_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: Payload = Payload {
        end_of_run: true,
        run_id: 0xDEAD_BEEF,
        sequence: 5,
        slot: 258,
        due: 1 << 60,
        lateness: 1000,
        stream: 7,
        last_stream: 0,
        connection: 0,
    };

    #[test]
    fn golden_bytes() {
        // The CRC is from Python's zlib.crc32.
        let hex: String = EXAMPLE.emit().iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(
            hex,
            "424c0101deadbeef000000000000000500000000000001021000000000000000000003e8000700000000000074795fa7"
        );
        assert_eq!(Payload::parse(&EXAMPLE.emit()), EXAMPLE);
    }

    #[test]
    fn any_flipped_bit_shows_and_does_not_change_the_kind_of_cell() {
        for end_of_run in [false, true] {
            for bit in 0..Payload::BYTES * 8 {
                let mut bytes = Payload { end_of_run, ..EXAMPLE }.emit();
                bytes[bit / 8] ^= 1 << (bit % 8);
                assert!(!Payload::crc_holds(&bytes));
                assert_eq!(Payload::was_end_of_run(&bytes), end_of_run, "bit {bit}");
            }
        }
    }
}
