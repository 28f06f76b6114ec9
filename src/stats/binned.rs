//! Counts cells in bins of time, and feeds the whole bins to the Hurst estimator.

use super::logscale::LogScale;
use super::{Hurst, LogScaleDiagram};
use crate::schedule::LinkRate;

/// Slots in the finest bin that cells are counted in.
pub(crate) const SLOTS_PER_BIN: u64 = 256;

/// Slots in the finest bin on any link: the time of [`SLOTS_PER_BIN`] cells or mean packets.
pub(crate) fn slots_per_bin(link: LinkRate) -> u64 {
    SLOTS_PER_BIN * link.typical_slots()
}

/// Counts of cells in bins, as they stream by. Time is in ticks, which are a link's slots.
#[derive(Clone, Debug)]
pub(crate) struct Binned {
    width: u64,
    origin: u64,
    /// The tick after the open bin, and its cells so far.
    end: u64,
    cells: u64,
    scale: LogScale,
}

impl Binned {
    /// Bins of `width` ticks, from `origin` on. Earlier cells are ignored.
    pub fn new(width: u64, origin: u64) -> Self {
        Self { width, origin, end: origin + width, cells: 0, scale: LogScale::default() }
    }

    /// The usual bins, from slot 0.
    pub fn of_link(link: LinkRate) -> Self {
        Self::new(slots_per_bin(link), 0)
    }

    /// Forgets everything, and begins again at `origin`.
    pub fn restart(&mut self, origin: u64) {
        *self = Self::new(self.width, origin);
    }

    /// Counts cells at one tick. A tick before the open bin counts in the open bin.
    #[inline]
    pub fn add(&mut self, tick: u64, cells: u64) {
        if tick >= self.origin {
            self.reach(tick);
            self.cells += cells;
        }
    }

    /// Counts a cell at each tick from `start` to before `end`.
    #[inline]
    pub fn add_run(&mut self, start: u64, end: u64) {
        let start = start.max(self.origin);
        if start >= end {
            return;
        }
        self.reach(start);
        self.cells += end.min(self.end) - start;
        if end > self.end {
            let rest = end - self.end;
            self.close(rest / self.width, self.width);
            self.cells = rest % self.width;
        }
    }

    #[inline]
    fn reach(&mut self, tick: u64) {
        if tick >= self.end {
            self.close((tick - self.end) / self.width, 0);
        }
    }

    /// Closes the open bin and `more` bins of `cells` cells each.
    fn close(&mut self, more: u64, cells: u64) {
        self.scale.push(std::mem::take(&mut self.cells) as f64, 1);
        self.scale.push(cells as f64, more);
        self.end += (more + 1) * self.width;
    }

    pub fn log_scale_diagram(&self, slot_seconds: f64) -> Option<LogScaleDiagram> {
        LogScaleDiagram::of(&self.scale, self.width as f64 * slot_seconds)
    }

    pub fn hurst(&self, slot_seconds: f64) -> Hurst {
        Hurst::of(&self.scale, Some(self.width as f64 * slot_seconds))
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn runs_and_single_cells_give_the_bins_of_a_plain_count() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut by_run = Binned::new(16, 100);
        let mut by_cell = Binned::new(16, 100);
        let mut counts = vec![0.0; 40_000];
        let mut end = 0;
        for _ in 0..5000 {
            let start = end + rng.random_range(0..70);
            end = start + rng.random_range(1..70);
            by_run.add_run(start, end);
            for tick in start..end {
                by_cell.add(tick, 1);
            }
            for tick in start.max(100)..end {
                counts[(tick as usize - 100) / 16] += 1.0;
            }
        }
        by_run.add(end, 0);
        by_cell.add(end, 0);
        let expected = Hurst::of_series(counts[..(end as usize - 100) / 16].iter().copied(), Some(16.0));
        assert!(expected.hurst.is_some());
        assert_eq!((by_run.hurst(1.0), by_cell.hurst(1.0)), (expected.clone(), expected));
    }
}
