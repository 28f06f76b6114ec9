//! Cross traffic that leaves the path. Each time the number of cells a slot changes, the share that stays is drawn
//! anew.

use super::tuples::Tuple;
use crate::traffic::model::Key;

/// Shares are fractions of this.
const ONE: u64 = 1 << 32;

#[derive(Clone, Copy)]
pub(super) struct Splitter {
    key: Key,
    /// The share is uniform over the widest range that has its mean and lies between 0 and 1.
    least: u64,
    width: u64,
    /// The cells in the last slot, and how many of them stayed.
    last: [u32; 2],
}

impl Splitter {
    pub fn new(keep: f64, key: Key) -> Self {
        let mean = (keep * ONE as f64) as u64;
        let reach = (keep.min(1.0 - keep) * ONE as f64) as u64;
        Self { key, least: mean - reach, width: 2 * reach, last: [0; 2] }
    }

    /// How many of the `cells` in `slot` stay on the path. The number is rounded at random, which keeps the mean.
    #[inline]
    pub fn keep(&mut self, slot: u64, cells: u32) -> u32 {
        let word = self.key.skip(slot).word();
        let share = self.least + (word / ONE * self.width) / ONE;
        let drawn = ((u64::from(cells) * share + word % ONE) / ONE) as u32;
        self.last = [cells, std::hint::select_unpredictable(cells == self.last[0], self.last[1], drawn)];
        self.last[1]
    }

    /// Writes the part of `tuples` that stays on the path to `staying`. The tuples begin at `start`, counting from
    /// `first_slot`.
    pub fn split(&mut self, first_slot: u64, mut start: u32, tuples: &[Tuple], staying: &mut Vec<Tuple>) {
        staying.resize(tuples.len(), Tuple::default());
        let room = staying.as_mut_slice();
        let mut kept = 0;
        let mut this = *self;
        let mut last = u32::MAX;
        for tuple in tuples {
            let cells = this.keep(first_slot + u64::from(std::mem::replace(&mut start, tuple.end)), tuple.cells);
            kept += usize::from(std::mem::replace(&mut last, cells) != cells);
            room[kept - 1] = Tuple { end: tuple.end, cells };
        }
        *self = this;
        staying.truncate(kept);
    }

    /// The slot from which the splitter's output does not depend on its starting state, given that `tuples` do not from
    /// `known` on.
    pub fn independent_from(&self, known: u32, tuples: &[Tuple]) -> Option<u32> {
        let later = &tuples[tuples.partition_point(|tuple| tuple.end <= known)..];
        if self.width == 0 || later.first()?.cells == 0 {
            return Some(known);
        }
        later.windows(2).find(|pair| pair[0].cells != pair[1].cells).map(|pair| pair[0].end)
    }
}
