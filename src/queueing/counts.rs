//! What one run of any model counts.

use serde::{Deserialize, Serialize};

use crate::stats::{Histogram, Percentiles, ratio};

/// The points of the grid that delays are added on.
const GRID: usize = 4096;
/// The most points of a tail that are reported.
const TAIL_POINTS: usize = 60;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ModelCounts(pub(super) Vec<Hop>);

/// A queue, or one class in a queue.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Hop {
    pub name: String,
    /// Whether the traffic under study goes through this hop.
    pub on_path: bool,
    pub offered: u64,
    pub lost: u64,
    pub delays: Delays,
    /// The mean and the greatest number of cells waiting at the end of a slot.
    pub queue: Option<(f64, u64)>,
}

/// The waits of the cells or packets that were not lost, in whole service times.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Delays {
    pub counts: Histogram,
    /// The sum of the waits, with nothing rounded.
    pub sum: f64,
    /// The slots in a service time.
    pub unit: f64,
}

/// The mean and the percentiles of a delay, in seconds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Delay {
    pub mean: f64,
    #[serde(flatten)]
    pub percentiles: Percentiles,
}

impl Hop {
    /// A hop on the path, whose cells or packets were each delayed or lost.
    pub fn new(name: &str, lost: u64, delays: Delays) -> Self {
        Self { name: name.into(), on_path: true, offered: delays.counts.count() + lost, lost, delays, queue: None }
    }
}

impl Delays {
    pub fn of_service(count_per_slot: f64) -> Self {
        Self { unit: count_per_slot.recip(), ..Self::default() }
    }

    #[inline]
    pub fn add(&mut self, wait: u64, count: u64) {
        if count > 0 {
            self.counts.add(wait, count);
            self.sum += wait as f64 * count as f64;
        }
    }

    /// The delay through all of `hops`, if they are independent.
    pub fn in_series(hops: &[&Self]) -> Self {
        if let [only] = hops {
            return (*only).clone();
        }
        let longest = |hop: &&Self| hop.counts.tops().last().map_or(0.0, |(wait, _)| wait * hop.unit);
        let unit = (hops.iter().map(longest).sum::<f64>() / GRID as f64).max(1e-9);
        let mut chances = vec![1.0];
        for hop in hops.iter().filter(|hop| hop.counts.count() > 0) {
            let mut next = Vec::new();
            let samples = hop.counts.count() as f64;
            for (wait, count) in hop.counts.tops() {
                let shift = (wait * hop.unit / unit).round() as usize;
                next.resize(shift + chances.len(), 0.0);
                for (sum, chance) in next[shift..].iter_mut().zip(&chances) {
                    *sum += chance * count as f64 / samples;
                }
            }
            chances = next;
        }
        let mut total = Self { unit, ..Self::default() };
        for (wait, chance) in (0..).zip(chances) {
            total.add(wait, (chance * 1e12).round() as u64);
        }
        Self { sum: hops.iter().map(|hop| hop.mean()).sum::<f64>() / unit * total.counts.count() as f64, ..total }
    }

    /// The mean delay, in slots.
    pub fn mean(&self) -> f64 {
        ratio(self.sum, self.counts.count() as f64) * self.unit
    }

    pub fn figures(&self, slot_seconds: f64) -> Option<Delay> {
        let percentiles = self.counts.percentiles((self.unit * slot_seconds).recip())?;
        Some(Delay { mean: self.mean() * slot_seconds, percentiles })
    }

    /// Delays in seconds, each with the share of cells or packets that wait longer.
    pub fn tail(&self, slot_seconds: f64) -> Vec<(f64, f64)> {
        let samples = self.counts.count();
        let points = self.counts.tops().count();
        let mut longer = samples;
        let point = |(wait, count)| {
            longer -= count;
            (wait * self.unit * slot_seconds, longer as f64 / samples as f64)
        };
        let kept = |index: &usize| index.is_multiple_of(points.div_ceil(TAIL_POINTS)) || index + 1 == points;
        self.counts.tops().map(point).enumerate().filter(|(index, _)| kept(index)).map(|(_, point)| point).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_dice_in_series_have_their_known_sum() {
        let [mut slow, mut fast] = [1.0, 2.0].map(Delays::of_service);
        for pips in 1..=6 {
            slow.add(pips, 7);
            fast.add(2 * pips, 100);
        }
        let total = Delays::in_series(&[&slow, &fast]);
        let figures = total.figures(1.0).unwrap();
        let tail = total.tail(1.0);
        assert!((figures.mean - 7.0).abs() < 1e-9 && (figures.percentiles.p50 / 7.0 - 1.0).abs() < 0.016);
        let above = |sum: f64| tail.iter().rev().find(|point| point.0 < sum + 0.5).unwrap().1 * 36.0;
        assert_eq!([2.0, 7.0, 11.0, 12.0].map(|sum| above(sum).round()), [35.0, 15.0, 1.0, 0.0]);
    }
}
