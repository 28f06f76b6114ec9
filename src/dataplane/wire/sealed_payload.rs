//! A cell's payload with its CRC, which is kept right while the fields change.
//!
//! A CRC is linear: flipping some bits of a message flips the same bits of its CRC, whatever the other bytes are. From
//! one cell of a stream to the next, mostly only six bytes differ: the last of its sequence number and of its slot, and
//! the last two of its due time and of its lateness. So six look-ups take the place of a pass over 44 bytes, on any
//! processor.

use std::ops::Range;

use super::Payload;
use super::payload::{CRC, DUE, LATENESS, SEQUENCE, SLOT};
use crate::schedule::{DueTimes, RunTime, Slot, UnixTime};

const WORD: usize = size_of::<u64>();
const WORDS: usize = Payload::BYTES / WORD;
/// The polynomial of CRC-32 in IEEE 802.3, with its lowest term in the highest bit.
const POLYNOMIAL: u32 = 0xEDB8_8320;

/// For each byte before the CRC, and each set of its bits: the bits of the CRC that flip with them.
static FLIPS: [[u32; 256]; CRC.start] = {
    let mut flips = [[0; 256]; CRC.start];
    let mut bits = 0;
    while bits < 256 {
        let mut remainder = bits as u32;
        let mut shifts = 0;
        while shifts < 8 * CRC.start {
            remainder = (remainder >> 1) ^ ((remainder & 1) * POLYNOMIAL);
            shifts += 1;
            flips[CRC.start - shifts.div_ceil(8)][bits] = remainder;
        }
        bits += 1;
    }
    flips
};

/// The *quick* bytes: the payload bytes that change most often from cell to cell.
const QUICK_BYTES: [usize; 6] =
    [SEQUENCE.end - 1, SLOT.end - 1, DUE.end - 2, DUE.end - 1, LATENESS.end - 2, LATENESS.end - 1];
/// The *slow* bytes: all other bytes before the CRC, as masks for little-endian words.
const SLOW_BITS: [u64; WORDS] = {
    let mut masks = [0; WORDS];
    let mut byte = 0;
    let mut quick = 0;
    while byte < CRC.start {
        if quick < QUICK_BYTES.len() && byte == QUICK_BYTES[quick] {
            quick += 1;
        } else {
            masks[byte / WORD] |= 0xFF << (8 * (byte % WORD));
        }
        byte += 1;
    }
    masks
};

/// The most cells that can differ only in the last byte of their sequence and slot numbers.
const STRETCH: usize = 256;

/// Cells that lack only their payloads. Each takes `size` bytes, and its payload goes at the end of those.
pub(crate) struct Blanks<'a> {
    pub(super) bytes: &'a mut [u8],
    pub(super) size: usize,
}

/// The values for the payloads of a train, if all its cells leave at once.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TrainStamp {
    /// The sequence number and the slot of the first cell.
    pub sequence: u64,
    pub slot: Slot,
    /// The cells' due times, counted from `epoch`.
    pub due_times: DueTimes,
    pub epoch: UnixTime,
    pub sent: UnixTime,
}

/// The fields that differ between the cells of a stream.
#[derive(Clone, Copy, Debug)]
struct Stamp {
    sequence: u64,
    slot: u64,
    due: u64,
    lateness: u32,
}

/// An intact payload in which the [`QUICK_BYTES`] are 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SealedPayload {
    bytes: [u8; Payload::BYTES],
    crc: u32,
}

impl SealedPayload {
    #[inline]
    pub fn of_intact(bytes: &[u8; Payload::BYTES]) -> Self {
        let mut sealed = Self { bytes: *bytes, crc: crc_in(bytes) ^ quick_flips(bytes) };
        for index in QUICK_BYTES {
            sealed.bytes[index] = 0;
        }
        sealed
    }

    /// Writes the payload of a single cell that was due at `due`, with less set-up than a train needs.
    #[inline(always)]
    pub fn write_one(&mut self, sequence: u64, Slot(slot): Slot, due: UnixTime, sent: UnixTime, blank: Blanks<'_>) {
        let stamp = Stamp::new(sequence, slot, due, sent);
        self.prepare(stamp);
        if let Some(bytes) = blank.bytes.last_chunk_mut() {
            self.write(sequence as u8, slot as u8, stamp.due as u16, stamp.lateness as u16, bytes);
        }
    }

    /// Fills the blanks, in stretches of cells that differ only in the quick bytes.
    #[inline(never)]
    pub fn write_train(&mut self, train: TrainStamp, Blanks { mut bytes, size }: Blanks<'_>) {
        let TrainStamp { mut sequence, slot: Slot(mut slot), mut due_times, epoch, sent } = train;
        let mut quick_due_times = [0; STRETCH];
        while !bytes.is_empty() {
            let first @ Stamp { due, lateness, .. } = Stamp::new(sequence, slot, epoch.after(due_times.peek()), sent);
            // A lateness that is too long for its field does not fall from cell to cell.
            let room = if lateness == u32::MAX { 0 } else { u16::min(!due as u16, lateness as u16) };
            let last_due = RunTime(due_times.peek().0 + u64::from(room));
            let most = STRETCH - usize::from(u8::max(sequence as u8, slot as u8));
            let mut count = 0;
            while count < most && count * size < bytes.len() && due_times.peek() <= last_due {
                quick_due_times[count] = epoch.after(due_times.take_next()).0 as u16;
                count += 1;
            }
            let (stretch, rest) = bytes.split_at_mut(count * size);
            self.prepare(first);
            self.write_stretch(first, &quick_due_times[..count], Blanks { bytes: stretch, size });
            bytes = rest;
            sequence += count as u64;
            slot += count as u64;
        }
    }

    /// Takes all but the quick bytes from `stamp`.
    #[inline(always)]
    fn prepare(&mut self, stamp: Stamp) {
        self.replace(SEQUENCE, stamp.sequence & !0xFF);
        self.replace(SLOT, stamp.slot & !0xFF);
        self.replace(DUE, stamp.due & !0xFFFF);
        self.replace(LATENESS, (stamp.lateness & !0xFFFF).into());
    }

    /// `due_times` holds the last two bytes of each due time. In a function of its own, the loop has enough registers.
    #[inline(never)]
    fn write_stretch(&self, first: Stamp, due_times: &[u16], blanks: Blanks<'_>) {
        let template = *self;
        let sent = (first.due as u16).wrapping_add(first.lateness as u16);
        let mut sequence = first.sequence as u8;
        let mut slot = first.slot as u8;
        for (blank, &due) in blanks.bytes.chunks_exact_mut(blanks.size).zip(due_times) {
            let Some(bytes) = blank.last_chunk_mut() else { return };
            template.write(sequence, slot, due, sent.wrapping_sub(due), bytes);
            sequence = sequence.wrapping_add(1);
            slot = slot.wrapping_add(1);
        }
    }

    /// Writes one payload and its CRC. The arguments are the quick bytes of each field.
    #[inline(always)]
    fn write(&self, sequence: u8, slot: u8, due: u16, lateness: u16, bytes: &mut [u8; Payload::BYTES]) {
        let crc =
            self.crc ^ flips_of([sequence, slot, (due >> 8) as u8, due as u8, (lateness >> 8) as u8, lateness as u8]);
        *bytes = self.bytes;
        bytes[SEQUENCE.end - 1] = sequence;
        bytes[SLOT.end - 1] = slot;
        bytes[DUE.end - 2..DUE.end].copy_from_slice(&due.to_be_bytes());
        bytes[LATENESS.end - 2..LATENESS.end].copy_from_slice(&lateness.to_be_bytes());
        bytes[CRC].copy_from_slice(&crc.to_be_bytes());
    }

    /// Whether `bytes` are intact, and differ from this payload in nothing but their stamp.
    #[inline(always)]
    pub(super) fn is_sibling(&mut self, bytes: &[u8; Payload::BYTES]) -> bool {
        (self.has_slow_bytes_of(bytes) || self.prepares_for(bytes)) && self.crc ^ quick_flips(bytes) == crc_in(bytes)
    }

    #[inline(never)]
    fn prepares_for(&mut self, bytes: &[u8; Payload::BYTES]) -> bool {
        let Payload { sequence, slot, due, lateness, .. } = Payload::parse(bytes);
        self.prepare(Stamp { sequence, slot, due, lateness });
        self.has_slow_bytes_of(bytes)
    }

    #[inline(always)]
    fn has_slow_bytes_of(&self, bytes: &[u8; Payload::BYTES]) -> bool {
        let word = |bytes: &[u8; Payload::BYTES], index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]);
        (0..WORDS).fold(0, |any, index| any | (word(bytes, index) ^ word(&self.bytes, index)) & SLOW_BITS[index]) == 0
    }

    #[inline(always)]
    fn replace(&mut self, field: Range<usize>, value: u64) {
        let new = &value.to_be_bytes()[WORD - field.len()..];
        if self.bytes[field.clone()] != *new {
            for (index, &byte) in field.clone().zip(new) {
                self.crc ^= FLIPS[index][usize::from(self.bytes[index] ^ byte)];
            }
            self.bytes[field].copy_from_slice(new);
        }
    }
}

impl Stamp {
    #[inline(always)]
    fn new(sequence: u64, slot: u64, UnixTime(due): UnixTime, UnixTime(sent): UnixTime) -> Self {
        Self { sequence, slot, due, lateness: u32::try_from(sent.saturating_sub(due)).unwrap_or(u32::MAX) }
    }
}

#[inline(always)]
fn crc_in(bytes: &[u8; Payload::BYTES]) -> u32 {
    u32::from_be_bytes(std::array::from_fn(|index| bytes[CRC.start + index]))
}

/// The bits of a payload's CRC that its quick bytes flip.
#[inline(always)]
fn quick_flips(bytes: &[u8; Payload::BYTES]) -> u32 {
    flips_of(std::array::from_fn(|index| bytes[QUICK_BYTES[index]]))
}

#[inline(always)]
fn flips_of(quick: [u8; QUICK_BYTES.len()]) -> u32 {
    (0..quick.len()).fold(0, |flips, index| flips ^ FLIPS[QUICK_BYTES[index]][usize::from(quick[index])])
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::schedule::LinkRate;

    #[test]
    fn a_train_equals_payloads_that_are_written_anew_and_any_flipped_bit_shows() {
        let mut rng = StdRng::seed_from_u64(1);
        let template = Payload { run_id: 77, stream: 3, last_stream: 9, connection: 2, ..Payload::default() };
        let mut writer = SealedPayload::of_intact(&template.emit());
        let mut checker = writer;
        for case in 0..600 {
            let link = [LinkRate::OC3, LinkRate::OC48, LinkRate::new(1_000_000_000, 1).unwrap()][case % 3];
            let [sequence, slot, epoch, late] =
                [62, 44, 62, 34].map(|bits| rng.random_range(0..1u64 << bits) >> rng.random_range(0..bits));
            let count = rng.random_range(1..600);
            let sent =
                epoch + link.time_of(slot + count - 1).0 + if case % 7 == 0 { u64::from(u32::MAX) - 300 } else { late };
            let due_times = link.due_times(Slot(slot), 1);
            let train =
                TrainStamp { sequence, slot: Slot(slot), due_times, epoch: UnixTime(epoch), sent: UnixTime(sent) };
            let mut cells = vec![0; 53 * count as usize];
            writer.write_train(train, Blanks { bytes: &mut cells, size: 53 });
            for (index, cell) in (0..).zip(cells.chunks_exact(53)) {
                let due = epoch + link.time_of(slot + index).0;
                let lateness = u32::try_from(sent - due).unwrap_or(u32::MAX);
                let plain = Payload { sequence: sequence + index, slot: slot + index, due, lateness, ..template };
                let mut bytes = plain.emit();
                assert!(cell[5..] == bytes && checker.is_sibling(&bytes), "{plain:?}");
                bytes[rng.random_range(0..Payload::BYTES)] ^= 1 << rng.random_range(0..8);
                assert!(!checker.is_sibling(&bytes) && !checker.is_sibling(&Payload { stream: 4, ..plain }.emit()));
            }
        }
    }
}
