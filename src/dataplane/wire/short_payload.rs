//! The test payload, version 2: the 18 bytes that a 64-byte frame has after its UDP header. In a larger frame, zeros
//! follow. `docs/formats.md` lists the fields.
//!
//! Counters and times have room only for their low bits. A receiver takes the nearest value that has those bits. The
//! CRC also covers the length, so that a packet that was cut short in its zeros is not taken for a smaller one.

use std::ops::Range;

use crc::{CRC_16_IBM_3740, Crc, Table};

use crate::schedule::Span;

const SIGNATURE: usize = 0;
const FLAGS: usize = 1;
const RUN_ID: Range<usize> = 2..5;
const STREAM: usize = 5;
const SEQUENCE: Range<usize> = 6..10;
const SENT: Range<usize> = 10..14;
const SLIPPED: usize = 14;
const NOTE: usize = 15;
const CRC: Range<usize> = 16..18;

/// "B", then the version.
const SIGNATURE_V2: u8 = 0xB2;
const END_OF_RUN: u8 = 1;
/// One packet in this many carries the last stream's index in its `note`. The number is prime, so that it does not keep
/// step with a pattern of sizes or of loss.
const LAST_STREAM_EVERY: u32 = 1021;
/// The run's age is encoded on a log scale that starts at a millisecond, with this many steps to a doubling.
const AGE_STEPS: f64 = 8.0;

static CHECK: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_IBM_3740);

/// For each value of the sequence number's last byte: the bits of the CRC that differ from those for 0.
static SEQUENCE_FLIPS: [u16; 256] = {
    const PLAIN: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);
    let mut flips = [0; 256];
    let mut value = 0;
    while value < 256 {
        let mut bytes = [0; CRC.start];
        bytes[SEQUENCE.end - 1] = value as u8;
        flips[value] = PLAIN.checksum(&bytes) ^ PLAIN.checksum(&[0; CRC.start]);
        value += 1;
    }
    flips
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ShortPayload {
    /// Whether this packet marks the end of the run. If so, `sequence` is the number of packets that the stream sent.
    pub end_of_run: bool,
    /// The DSCP and ECN bits that the packet was sent with. ECN is 0 or ECT(0).
    pub traffic_class: u8,
    pub run_id: u32,
    pub stream: u8,
    pub sequence: u32,
    /// When the packet was handed to the kernel, in [`TICK`](Self::TICK)s of Unix time.
    pub sent: u32,
    /// How far the schedule had slipped, in [`SLIP_TICK`](Self::SLIP_TICK)s.
    pub slipped: u8,
    /// Either [`last_stream`](Self::last_stream) or [`age`](Self::age).
    pub note: u8,
}

/// Payloads that differ only in the last byte of their sequence numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct PayloadTemplate {
    /// For a last sequence byte of 0: the bytes before the CRC, as two little-endian words, and the CRC.
    words: [u64; 2],
    crc: u16,
}

/// One packet's part of a UDP payload.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Padded<'a> {
    head: &'a [u8; ShortPayload::BYTES],
    padding_is_clean: bool,
    crc_holds: bool,
    pub length: usize,
}

impl ShortPayload {
    pub const BYTES: usize = CRC.end;
    pub const RUN_ID_MASK: u32 = 0xFF_FFFF;
    pub const TICK: Span = Span(16);
    pub const SLIP_TICK: Span = Span(1 << 19);

    /// Whether the note is the index of the run's last stream, and not the run's age.
    #[inline]
    pub fn notes_last_stream(&self) -> bool {
        self.end_of_run || self.sequence.is_multiple_of(LAST_STREAM_EVERY)
    }

    pub fn last_stream(&self) -> Option<u8> {
        self.notes_last_stream().then_some(self.note)
    }

    /// How many following packets of the same send may differ from this one only in the last byte of their sequence
    /// numbers.
    #[inline]
    pub fn alike_after(&self) -> u32 {
        let before_next_note = LAST_STREAM_EVERY - 1 - self.sequence % LAST_STREAM_EVERY;
        if self.notes_last_stream() { 0 } else { before_next_note.min((u8::MAX - self.sequence as u8).into()) }
    }

    /// A template for the payloads that are [alike](Self::alike_after), in UDP payloads of this length.
    #[inline]
    pub(super) fn numbered(&self, length: usize) -> PayloadTemplate {
        let ([a, b, c, d], crc) = Self { sequence: self.sequence & !0xFF, ..*self }.words(length);
        let word = |first: u32, second: u32| (u64::from(first) << 32 | u64::from(second)).swap_bytes();
        PayloadTemplate { words: [word(a, b), word(c, d)], crc }
    }

    /// The time from the start of the run until the packet was sent, rounded up by at most 9%.
    pub fn age(&self) -> Option<Span> {
        (!self.notes_last_stream()).then(|| Self::age_of_note(self.note))
    }

    pub fn age_of_note(note: u8) -> Span {
        Span((Span::millis(1).0 as f64 * (f64::from(note) / AGE_STEPS).exp2()) as u64)
    }

    /// The payload's first 16 bytes, and the CRC that follows them in a UDP payload of this length.
    #[inline]
    pub(super) fn words(&self, length: usize) -> ([u32; 4], u16) {
        let field = |value: u32, last_byte: usize| u128::from(value) << (8 * (CRC.start - 1 - last_byte));
        let bits = field(SIGNATURE_V2.into(), SIGNATURE)
            | field((self.traffic_class | u8::from(self.end_of_run)).into(), FLAGS)
            | field(self.run_id & Self::RUN_ID_MASK, RUN_ID.end - 1)
            | field(self.stream.into(), STREAM)
            | field(self.sequence, SEQUENCE.end - 1)
            | field(self.sent, SENT.end - 1)
            | field(self.slipped.into(), SLIPPED)
            | field(self.note.into(), NOTE);
        ([96, 64, 32, 0].map(|shift| (bits >> shift) as u32), CHECK.checksum(&bits.to_be_bytes()) ^ length as u16)
    }

    /// The payload's bytes, with the CRC for a UDP payload of this length.
    #[cfg(any(test, feature = "internals"))]
    pub fn emit(&self, length: usize) -> [u8; Self::BYTES] {
        let (words, crc) = self.words(length);
        let mut bytes = [0; Self::BYTES];
        bytes[..CRC.start].copy_from_slice(words.map(u32::to_be_bytes).as_flattened());
        bytes[CRC].copy_from_slice(&crc.to_be_bytes());
        bytes
    }
}

impl PayloadTemplate {
    /// The two words and the CRC of the payload whose sequence number ends in `last_byte`.
    #[inline(always)]
    fn parts(self, last_byte: u8) -> (u64, u64, u16) {
        let second = self.words[1] | u64::from(last_byte) << (8 * (SEQUENCE.end - 1 - size_of::<u64>()));
        (self.words[0], second, self.crc ^ SEQUENCE_FLIPS[usize::from(last_byte)])
    }

    #[inline(always)]
    pub fn write(self, last_byte: u8, packet: &mut [u8]) {
        let (first, second, crc) = self.parts(last_byte);
        packet[CRC].copy_from_slice(&crc.to_be_bytes());
        packet[..8].copy_from_slice(&first.to_le_bytes());
        packet[8..CRC.start].copy_from_slice(&second.to_le_bytes());
    }

    /// Whether `packet` is the payload whose sequence number ends in `last_byte`, followed only by zeros.
    #[inline(always)]
    pub fn is_in(self, last_byte: u8, packet: &[u8]) -> bool {
        let (first, second, crc) = self.parts(last_byte);
        let (head, padding) = packet.split_at(ShortPayload::BYTES);
        head[..8] == first.to_le_bytes()
            && head[8..CRC.start] == second.to_le_bytes()
            && head[CRC] == crc.to_be_bytes()
            && (padding.is_empty() || is_all_zeros(padding))
    }
}

impl<'a> Padded<'a> {
    /// The packets in a UDP payload. There are several if a virtual port or a network card has joined them.
    #[inline]
    pub fn split(mut bytes: &'a [u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let (head, after) = bytes.split_first_chunk()?;
            let clean_length = ShortPayload::BYTES + leading_zeros(after);
            if crc_holds(head, clean_length) {
                bytes = &bytes[clean_length..];
                return Some(Self { head, padding_is_clean: true, crc_holds: true, length: clean_length });
            }
            let length = std::mem::take(&mut bytes).len();
            Some(Self { head, padding_is_clean: clean_length == length, crc_holds: crc_holds(head, length), length })
        })
    }

    /// Whether these bytes begin with an intact test packet. Other bytes are rejected quickly.
    #[inline]
    pub fn begins(bytes: &'a [u8]) -> bool {
        bytes.first() == Some(&SIGNATURE_V2) && Self::split(bytes).next().is_some_and(|first| first.is_intact())
    }

    #[inline]
    pub fn is_intact(&self) -> bool {
        self.padding_is_clean && self.crc_holds
    }

    /// Whether a damaged packet has the shape of a test packet, whatever its run id.
    pub fn is_signed(&self) -> bool {
        self.head[SIGNATURE] == SIGNATURE_V2 && (self.padding_is_clean || self.crc_holds)
    }

    /// Whether a damaged packet was an end-of-run packet, and not a test packet whose flags were corrupted.
    pub fn was_end_of_run(&self) -> bool {
        let holds_with =
            |flags| crc_holds(&std::array::from_fn(|at| if at == FLAGS { flags } else { self.head[at] }), self.length);
        let flags = (0..=u8::MAX).find(|&flags| holds_with(flags)).unwrap_or(self.head[FLAGS]);
        flags & END_OF_RUN != 0
    }

    /// The fields, whether or not the bytes are intact.
    #[inline]
    pub fn payload(&self) -> ShortPayload {
        let bytes = self.head;
        let word = |range: Range<usize>| bytes[range].iter().fold(0, |word, &byte| word << 8 | u32::from(byte));
        ShortPayload {
            end_of_run: bytes[FLAGS] & END_OF_RUN != 0,
            traffic_class: bytes[FLAGS] & !END_OF_RUN,
            run_id: word(RUN_ID),
            stream: bytes[STREAM],
            sequence: word(SEQUENCE),
            sent: word(SENT),
            slipped: bytes[SLIPPED],
            note: bytes[NOTE],
        }
    }
}

#[inline]
fn crc_holds(bytes: &[u8; ShortPayload::BYTES], length: usize) -> bool {
    bytes[SIGNATURE] == SIGNATURE_V2
        && bytes[CRC] == (CHECK.checksum(&bytes[..CRC.start]) ^ length as u16).to_be_bytes()
}

/// Compares with a block of zeros, since the C library does that with the widest instructions that the processor has.
#[inline]
fn is_all_zeros(bytes: &[u8]) -> bool {
    static ZEROS: [u8; 2048] = [0; _];
    bytes.chunks(ZEROS.len()).all(|part| *part == ZEROS[..part.len()])
}

#[inline]
fn leading_zeros(bytes: &[u8]) -> usize {
    const BLOCK: usize = 64;
    if bytes.last() == Some(&0) && is_all_zeros(bytes) {
        return bytes.len();
    }
    let whole = BLOCK * bytes.as_chunks::<BLOCK>().0.iter().take_while(|&block| *block == [0; BLOCK]).count();
    whole + bytes[whole..].iter().take_while(|&&byte| byte == 0).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: ShortPayload = ShortPayload {
        end_of_run: false,
        traffic_class: 0xBA,
        run_id: 0xAB_CDEF,
        stream: 7,
        sequence: 258,
        sent: 0x0102_0304,
        slipped: 9,
        note: 80,
    };

    #[test]
    fn golden_bytes() {
        // The CRC is from Python's binascii.crc_hqx, begun at 0xFFFF, and then XOR 18.
        let hex: String = EXAMPLE.emit(18).iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(hex, "b2baabcdef070000010201020304095000ee");
        assert_eq!(Padded::split(&EXAMPLE.emit(18)).next().unwrap().payload(), EXAMPLE);
        assert_eq!(EXAMPLE.age(), Some(Span::millis(1024)));
    }

    #[test]
    fn any_flipped_bit_shows_and_does_not_change_the_kind_of_packet() {
        for end_of_run in [false, true] {
            for bit in 0..200 * 8 {
                let mut bytes = ShortPayload { end_of_run, ..EXAMPLE }.emit(200).to_vec();
                bytes.resize(200, 0);
                bytes[bit / 8] ^= 1 << (bit % 8);
                let packets: Vec<_> = Padded::split(&bytes).collect();
                assert!(packets.len() == 1 && !packets[0].is_intact());
                assert_eq!(packets[0].was_end_of_run(), end_of_run, "bit {bit}");
            }
        }
    }

    #[test]
    fn numbered_payloads_equal_those_that_are_written_anew() {
        for sequence in (0..2000).chain(u32::MAX - 500..=u32::MAX) {
            let first = ShortPayload { sequence, ..EXAMPLE };
            let last = ShortPayload { sequence: sequence + first.alike_after(), ..first };
            let mut packet = [0; 200];
            first.numbered(200).write(last.sequence as u8, &mut packet);
            assert!(packet.starts_with(&last.emit(200)) && first.numbered(200).is_in(last.sequence as u8, &packet));
            packet[sequence as usize % 200] ^= 4;
            assert!(!first.numbered(200).is_in(last.sequence as u8, &packet));
            assert!((sequence..last.sequence).all(|before| !(before + 1).is_multiple_of(LAST_STREAM_EVERY)));
        }
    }

    #[test]
    fn a_packet_that_was_cut_short_or_padded_is_damaged() {
        for length in 18..300 {
            let mut bytes = EXAMPLE.emit(200).to_vec();
            bytes.resize(length, 0);
            let packet = Padded::split(&bytes).next().unwrap();
            assert!(packet.is_intact() == (length == 200) && packet.is_signed());
        }
    }

    #[test]
    fn packets_that_were_joined_come_apart() {
        let lengths = [18, 1472, 18, 18, 82, 83];
        let padded = |length: usize| EXAMPLE.emit(length).into_iter().chain([0].repeat(length - ShortPayload::BYTES));
        let joined: Vec<_> = lengths.into_iter().flat_map(padded).collect();
        assert!(Padded::split(&joined).map(|it| (it.length, it.is_intact())).eq(lengths.map(|length| (length, true))));
    }
}
