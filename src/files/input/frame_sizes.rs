//! Converts the lengths in a capture or a packet list to the sizes of Ethernet frames.

use std::collections::BTreeMap;

use crate::schedule::{FCS_BYTES, GAP_BYTES};

const SMALLEST: u32 = 64;
const LARGEST_STANDARD: u32 = 1518;
/// A longer packet in a capture was joined by offload, and was on the wire as frames of the standard size.
const LARGEST_JUMBO: u32 = 9216;
/// The largest size in each class of a mix. The classes are those of RFC 2819, with the two commonest sizes on their
/// own.
const CLASSES: [u16; 8] = [64, 127, 255, 511, 1023, 1517, 1518, u16::MAX];
/// The weights of a mix sum to about this.
const MIX_WEIGHT: f64 = 1000.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct CapturedSizes {
    /// The bytes of each frame that the captured lengths leave out.
    missing_bytes: u32,
}

/// The number of packets of each length.
#[derive(Clone, Debug, Default)]
pub(crate) struct LengthCounts(BTreeMap<u32, u64>);

impl CapturedSizes {
    /// Captures leave out the FCS. Lengths that run from 64 or more to exactly 1518 have it already.
    pub fn of(lengths: impl Iterator<Item = u32>) -> Self {
        let (least, most) = lengths.fold((u32::MAX, 0), |(least, most), length| (least.min(length), most.max(length)));
        Self { missing_bytes: if least >= SMALLEST && most == LARGEST_STANDARD { 0 } else { FCS_BYTES.into() } }
    }

    /// The sizes of the frames that carried a packet of this length. A short frame was padded.
    pub fn on_the_wire(self, length: u32) -> impl Iterator<Item = u16> {
        // No offload joins more than this.
        let size = length.min(1 << 19) + self.missing_bytes;
        let largest = if size > LARGEST_JUMBO { LARGEST_STANDARD } else { size.max(1) };
        (0..size.div_ceil(largest).max(1)).map(move |frame| (size - frame * largest).min(largest).max(SMALLEST) as u16)
    }
}

impl LengthCounts {
    /// Counts a packet, and returns roughly the bytes that it takes on the line.
    pub(super) fn add(&mut self, length: u32) -> u32 {
        let length = length.min(1 << 19);
        *self.0.entry(length).or_default() += 1;
        (length + u32::from(FCS_BYTES)).max(SMALLEST) + GAP_BYTES as u32
    }

    /// The bytes that all packets take on the line, divided by the sum of what [`add`](Self::add) returned.
    pub fn correction(&self) -> f64 {
        let exact: f64 = self.frames().map(|(size, count)| (f64::from(size) + GAP_BYTES as f64) * count).sum();
        let given: f64 =
            self.0.iter().map(|(&length, &count)| f64::from(Self::default().add(length)) * count as f64).sum();
        exact / given
    }

    /// The mix of frame sizes, as a value for the `size` setting: the mean size in each class, and its share of the
    /// frames.
    pub fn mix(&self) -> String {
        let mut classes = [(0.0, 0.0); CLASSES.len()];
        for (size, count) in self.frames() {
            let (frames, bytes) = &mut classes[CLASSES.partition_point(|&largest| largest < size)];
            *frames += count;
            *bytes += count * f64::from(size);
        }
        let total: f64 = classes.iter().map(|(frames, _)| frames).sum();
        let item = |&(frames, bytes): &(f64, f64)| {
            let weight = (MIX_WEIGHT * frames / total).round();
            (weight > 0.0).then(|| format!("{:.0}:{weight}", bytes / frames))
        };
        classes.iter().filter_map(item).collect::<Vec<_>>().join(",")
    }

    fn frames(&self) -> impl Iterator<Item = (u16, f64)> {
        let sizes = CapturedSizes::of(self.0.keys().copied());
        self.0.iter().flat_map(move |(&length, &count)| sizes.on_the_wire(length).map(move |size| (size, count as f64)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_get_their_fcs_and_padding_and_joined_ones_are_split() {
        let frames = |lengths: &[u32]| {
            let sizes = CapturedSizes::of(lengths.iter().copied());
            lengths.iter().flat_map(|&length| sizes.on_the_wire(length)).collect::<Vec<_>>()
        };
        assert_eq!(frames(&[0, 54, 60, 1514, 9014]), [64, 64, 64, 1518, 9018]);
        assert_eq!(frames(&[64, 174, 1518]), [64, 174, 1518]);
        assert_eq!(frames(&[10_000]), [1518, 1518, 1518, 1518, 1518, 1518, 896]);
    }
}
