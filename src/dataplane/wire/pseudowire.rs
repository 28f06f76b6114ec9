//! The header of an ATM pseudowire in N-to-one cell mode (RFC 4717): a label and an optional control word.

use std::ops::RangeInclusive;

const ENTRY_BYTES: usize = 4;
const BOTTOM_OF_STACK: u32 = 1 << 8;
const TTL: u32 = 255;
/// Routers on the way may have pushed labels of their own, but never more than this.
const DEEPEST_STACK: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pseudowire {
    pub label: u32,
    pub control_word: bool,
    /// Whether the control word numbers the packets. If not, its sequence number is 0, which by RFC 4385 a router
    /// accepts in any order.
    pub sequencing: bool,
}

impl Pseudowire {
    /// The usable MPLS labels. Lower ones are reserved.
    pub const LABELS: RangeInclusive<u32> = 16..=0xF_FFFF;

    pub fn header_bytes(self) -> usize {
        ENTRY_BYTES * (1 + usize::from(self.control_word))
    }

    /// The innermost label, and what follows the header, if that is whole cells of `cell_bytes` each. Only the length
    /// tells whether there is a control word.
    pub fn parse(packet: &[u8], cell_bytes: usize) -> Option<(u32, &[u8])> {
        let entries = packet.as_chunks::<ENTRY_BYTES>().0.iter().map(|&entry| u32::from_be_bytes(entry));
        let (depth, bottom) = (1..=DEEPEST_STACK).zip(entries).find(|(_, entry)| entry & BOTTOM_OF_STACK != 0)?;
        let rest = &packet[depth * ENTRY_BYTES..];
        let control_word = rest.len() % cell_bytes;
        matches!(control_word, 0 | ENTRY_BYTES).then(|| (bottom >> 12, &rest[control_word..]))
    }

    /// Writes the header of the packet with this number, from 0. Sequence numbers start at 1 and skip 0.
    pub fn emit(self, packet: u64, header: &mut [u8]) {
        let (entry, control_word) = header.split_at_mut(ENTRY_BYTES);
        entry.copy_from_slice(&(self.label << 12 | BOTTOM_OF_STACK | TTL).to_be_bytes());
        if self.control_word {
            let sequence = if self.sequencing { (packet % 65_535) as u32 + 1 } else { 0 };
            control_word.copy_from_slice(&sequence.to_be_bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn golden_bytes() {
        let emit = |control_word, packet| {
            let wire = Pseudowire { label: 100, control_word, sequencing: true };
            let mut bytes = vec![0; wire.header_bytes()];
            wire.emit(packet, &mut bytes);
            bytes
        };
        assert_eq!(emit(false, 0), [0x00, 0x06, 0x41, 0xFF]);
        assert_eq!(emit(true, 0), [0x00, 0x06, 0x41, 0xFF, 0, 0, 0, 1]);
        assert_eq!(emit(true, 65_534)[4..], [0, 0, 0xFF, 0xFF]);
        assert_eq!(emit(true, 65_535)[4..], [0, 0, 0, 1]);
    }

    #[test]
    fn outer_labels_and_the_control_word_are_passed_over() {
        let packet = [&[0, 9, 0x40, 64, 0, 6, 0x41, 255, 0, 0, 0, 1][..], &[7; 104]].concat();
        assert_eq!(Pseudowire::parse(&packet, 52), Some((100, &[7; 104][..])));
        assert_eq!(Pseudowire::parse(&packet[..115], 52), None);
    }
}
