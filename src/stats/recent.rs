//! The last few counts of cells in bins of one width, to draw the traffic at that time scale.

use std::collections::VecDeque;

#[derive(Clone, Debug)]
pub(crate) struct Recent {
    /// The width of a bin, in ticks.
    pub width: u64,
    /// The number of the last bin, which is still open.
    open: u64,
    counts: VecDeque<u64>,
}

impl Recent {
    pub const BINS: usize = 200;

    pub fn new(width: u64) -> Self {
        Self { width, open: 0, counts: VecDeque::from([0]) }
    }

    pub fn add(&mut self, tick: u64, cells: u64) {
        let later = (tick / self.width).saturating_sub(self.open);
        self.open += later;
        self.counts.extend(std::iter::repeat_n(0, later.min(Self::BINS as u64 + 1) as usize));
        self.counts.drain(..self.counts.len().saturating_sub(Self::BINS + 1));
        if let Some(count) = self.counts.back_mut() {
            *count += cells;
        }
    }

    /// The whole bins, oldest first.
    pub fn counts(&self) -> impl DoubleEndedIterator<Item = u64> {
        self.counts.range(..self.counts.len() - 1).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_last_whole_bins() {
        let mut recent = Recent::new(10);
        for (tick, cells) in [(3, 1), (9, 2), (25, 4), (30, 8)] {
            recent.add(tick, cells);
        }
        assert!(recent.counts().eq([3, 0, 4]));
        recent.add(1 << 60, 1);
        assert!(recent.counts().eq([0; Recent::BINS]));
    }
}
