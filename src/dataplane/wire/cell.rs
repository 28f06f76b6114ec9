//! The ATM cell header of ITU-T I.361, and its checksum, the HEC (header error control) of I.432.1.

use crc::{CRC_8_I_432_1, Crc};

const HEC: Crc<u8> = Crc::<u8>::new(&CRC_8_I_432_1);
const HEC_OF_ZEROS: u8 = HEC.checksum(&[0; Header::BYTES]);
/// What each value of each byte does to the HEC. Looking all four up at once beats a chain of four.
static HEC_TERMS: [[u8; 256]; Header::BYTES] = {
    let mut terms = [[0; 256]; Header::BYTES];
    let mut index = 0;
    while index < 256 * Header::BYTES {
        let mut header = [0; Header::BYTES];
        header[index / 256] = index as u8;
        terms[index / 256][index % 256] = HEC.checksum(&header) ^ HEC_OF_ZEROS;
        index += 1;
    }
    terms
};

/// The header of a user cell, in the form used between switches (NNI). With a VPI below 256 it is also valid between a
/// host and a switch (UNI), with a flow control field (GFC) of 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub vpi: u16,
    pub vci: u16,
    pub clp: bool,
}

impl Header {
    /// The header's length without the HEC.
    pub const BYTES: usize = 4;
    pub const MAX_VPI: u16 = 4095;
    /// Lower VCIs are reserved for signalling and management.
    pub const MIN_VCI: u16 = 32;

    pub fn parse(bytes: [u8; Self::BYTES]) -> Self {
        let word = u32::from_be_bytes(bytes);
        Self { vpi: (word >> 20) as u16, vci: (word >> 4) as u16, clp: word & 1 == 1 }
    }

    /// Whether the payload type is that of user data, and not of OAM or resource management. A switch may set its
    /// other two bits, as for congestion.
    pub fn is_user_cell(bytes: [u8; Self::BYTES]) -> bool {
        bytes[3] & 0b1000 == 0
    }

    /// The header's bytes, then its HEC.
    pub fn emit(self) -> [u8; Self::BYTES + 1] {
        let word = u32::from(self.vpi) << 20 | u32::from(self.vci) << 4 | u32::from(self.clp);
        let [a, b, c, d] = word.to_be_bytes();
        [a, b, c, d, hec([a, b, c, d])]
    }
}

#[inline]
pub(super) fn hec(header: [u8; Header::BYTES]) -> u8 {
    HEC_TERMS.iter().zip(header).fold(HEC_OF_ZEROS, |hec, (terms, byte)| hec ^ terms[usize::from(byte)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hec_matches_known_headers() {
        for (word, expected) in [(0, 0x55), (1, 0x52), (0x0010_0640, 0x4E), (0x0020_0C80, 0x63), (0x0020_0C83, 0x6A)] {
            assert_eq!(hec(u32::to_be_bytes(word)), expected);
        }
    }

    #[test]
    fn golden_bytes() {
        assert_eq!(Header { vpi: 2, vci: 200, clp: false }.emit(), [0x00, 0x20, 0x0C, 0x80, 0x63]);
        assert_eq!(Header::parse([0xAB, 0xC1, 0x23, 0x41]), Header { vpi: 0xABC, vci: 0x1234, clp: true });
    }
}
