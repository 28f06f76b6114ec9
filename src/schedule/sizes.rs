//! The sizes of a stream's packets. Each is that of a whole Ethernet frame with its FCS, as in RFC 2544.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::link::{GAP_BYTES, SlotScale};

/// The frame check sequence, which sockets and captures leave out.
pub(crate) const FCS_BYTES: u16 = 4;

/// Sizes in the order that they are sent in, again and again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SizePattern {
    sizes: Arc<[u16]>,
    range: RangeInclusive<u16>,
    /// The bytes that one pass through the sizes takes on the line.
    line_bytes: u64,
    /// Whether the model is a replay that offers each packet's own bytes. Any other model counts in packets of the mean
    /// size.
    is_recorded: bool,
}

impl SizePattern {
    /// The allowed frame sizes. No jumbo frame that hardware takes is larger.
    pub const ALLOWED: RangeInclusive<u16> = 64..=16_000;

    /// Sends `sizes` in the order given. There must be at least one.
    pub fn in_order(sizes: Vec<u16>) -> Self {
        let smallest = sizes.iter().copied().min().unwrap_or_default();
        let largest = sizes.iter().copied().max().unwrap_or_default();
        let line_bytes = sizes.iter().map(|&size| u64::from(size) + GAP_BYTES).sum();
        Self { sizes: sizes.into(), range: smallest..=largest, line_bytes, is_recorded: false }
    }

    /// Each size as often as its weight, spread evenly, so that even a short burst has nearly the whole mix.
    pub fn weighted(weights: &[(u16, u32)]) -> Self {
        let mut positions = Vec::new();
        for &(size, weight) in weights {
            positions.extend((0..weight).map(|turn| ((f64::from(turn) + 0.5) / f64::from(weight), size)));
        }
        positions.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self::in_order(positions.into_iter().map(|(_, size)| size).collect())
    }

    #[must_use]
    pub fn recorded(self, is_recorded: bool) -> Self {
        Self { is_recorded, ..self }
    }

    pub fn is_recorded(&self) -> bool {
        self.is_recorded
    }

    #[inline]
    pub fn sizes(&self) -> &[u16] {
        &self.sizes
    }

    pub fn range(&self) -> RangeInclusive<u16> {
        self.range.clone()
    }

    /// The mean packet's bytes on the line.
    pub fn mean_slots(&self) -> f64 {
        self.line_bytes as f64 / self.sizes.len() as f64
    }

    pub fn mean_size(&self) -> f64 {
        self.mean_slots() - GAP_BYTES as f64
    }

    pub fn scale(&self) -> SlotScale {
        if self.is_recorded {
            SlotScale::SAME
        } else {
            SlotScale { model_slots: self.sizes.len() as u64, link_slots: self.line_bytes }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mix_is_spread_evenly() {
        let imix = SizePattern::weighted(&[(64, 7), (594, 4), (1518, 1)]);
        assert_eq!(imix.sizes(), [64, 594, 64, 64, 594, 64, 1518, 594, 64, 64, 594, 64]);
        assert!((imix.mean_size() - 361.833).abs() < 0.001);
    }
}
