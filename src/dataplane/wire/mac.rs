//! MAC addresses.

use std::fmt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Mac(pub [u8; 6]);

impl Mac {
    /// Parses twelve hexadecimal digits, in pairs as `02:00:00:00:00:02`, or in the groups that switches print, such as
    /// `0200.0000.0002` and `020000-000002`.
    pub fn parse(text: &str) -> Option<Self> {
        let groups: Vec<_> = text.split([':', '-', '.']).collect();
        let digits = groups.concat();
        let is_even = groups.iter().all(|group| group.len() == groups[0].len() && group.len().is_multiple_of(2));
        if !is_even || digits.len() != 12 || !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            return None;
        }
        Some(Self(*u64::from_str_radix(&digits, 16).ok()?.to_be_bytes().last_chunk()?))
    }

    /// Whether this is the address of one station, and not of a group.
    pub fn is_unicast(self) -> bool {
        self.0[0] & 1 == 0
    }
}

impl fmt::Display for Mac {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.map(|byte| format!("{byte:02x}")).join(":"))
    }
}

impl serde::Serialize for Mac {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
