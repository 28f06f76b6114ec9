//! Outcomes pooled over seeds, as figures with their intervals.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::counts::{Delay, Delays, Hop, ModelCounts};
use crate::stats::{PooledRatio, jackknife, ratio};

/// The outcomes of one case, in order of seed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pool {
    hops: Vec<Hop>,
    /// For each replication, each hop's cells or packets offered and lost.
    counts: Vec<Vec<[u64; 2]>>,
}

/// The predicted loss and delay of the whole path. A cell or packet counts at each hop that it is offered to.
#[derive(Clone, Debug)]
pub(crate) struct Prediction {
    pub loss: Loss,
    /// A lower bound on the path's loss ratio.
    pub loss_ratio_worst_hop: f64,
    pub delay_seconds: Option<Delay>,
    pub delay_tail: Vec<(f64, f64)>,
    pub hops: Vec<HopFigures>,
}

#[derive(Clone, Debug)]
pub(crate) struct HopFigures {
    pub name: String,
    pub on_path: bool,
    pub loss: Loss,
    pub delay_seconds: Option<Delay>,
    pub delay_tail: Vec<(f64, f64)>,
    pub queue_cells: Option<QueueLength>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Loss {
    pub offered: u64,
    pub lost: u64,
    pub loss_ratio: f64,
    /// The 95% interval over seeds, if there are several and one lost a cell.
    pub loss_interval: Option<Interval>,
    /// If nothing was lost, the ratio that one lost cell or packet would have given.
    pub loss_detectable: Option<f64>,
    /// The number of seeds that the loss is in effect spread over: 1 if one seed has nearly all, and 0 if there is none.
    pub seeds_with_loss: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct QueueLength {
    pub mean: f64,
    pub max: u64,
}

impl Prediction {
    pub fn is_path(&self) -> bool {
        self.hops.iter().filter(|hop| hop.on_path).count() > 1
    }
}

impl Pool {
    pub fn add(&mut self, ModelCounts(hops): ModelCounts) {
        self.counts.push(hops.iter().map(|hop| [hop.offered, hop.lost]).collect());
        let share = 1.0 / self.counts.len() as f64;
        for (all, one) in self.hops.iter_mut().zip(&hops) {
            all.offered += one.offered;
            all.lost += one.lost;
            all.delays.counts.merge(&one.delays.counts);
            all.delays.sum += one.delays.sum;
            all.queue = all.queue.zip(one.queue).map(|(all, one)| (all.0 + (one.0 - all.0) * share, all.1.max(one.1)));
        }
        if self.hops.is_empty() {
            self.hops = hops;
        }
    }

    pub fn prediction(&self, slot_seconds: f64) -> Prediction {
        let figures = |(index, hop): (usize, &Hop)| HopFigures {
            name: hop.name.clone(),
            on_path: hop.on_path,
            loss: self.loss(&[index]),
            delay_seconds: hop.delays.figures(slot_seconds),
            delay_tail: hop.delays.tail(slot_seconds),
            queue_cells: hop.queue.map(|(mean, max)| QueueLength { mean, max }),
        };
        let hops: Vec<_> = self.hops.iter().enumerate().map(figures).collect();
        let path: Vec<_> = (0..hops.len()).filter(|&index| hops[index].on_path).collect();
        let delays = Delays::in_series(&path.iter().map(|&index| &self.hops[index].delays).collect::<Vec<_>>());
        Prediction {
            loss: self.loss(&path),
            loss_ratio_worst_hop: path.iter().map(|&index| hops[index].loss.loss_ratio).fold(0.0, f64::max),
            delay_seconds: delays.figures(slot_seconds),
            delay_tail: delays.tail(slot_seconds),
            hops,
        }
    }

    /// The loss through these hops in turn: 1 − Π(1 − p).
    fn loss(&self, path: &[usize]) -> Loss {
        let without = |left_out: Option<&Vec<[u64; 2]>>| {
            path.iter().fold(0.0, |so_far: f64, &index| {
                let hop = &self.hops[index];
                let [offered, lost] = left_out.map_or([0, 0], |counts| counts[index]);
                so_far + (1.0 - so_far) * ratio((hop.lost - lost) as f64, (hop.offered - offered) as f64)
            })
        };
        let hops = || path.iter().map(|&index| &self.hops[index]);
        let loss_ratio = without(None);
        let lost = hops().map(|hop| hop.lost).sum();
        let student = StudentsT::new(0.0, 1.0, self.counts.len() as f64 - 1.0).ok().filter(|_| lost > 0);
        let error = |t: StudentsT| t.inverse_cdf(0.975) * jackknife(self.counts.iter().map(Some).map(without));
        let lost_by_seed = |counts: &Vec<[u64; 2]>| (path.iter().map(|&index| counts[index][1] as f64).sum(), 1.0);
        let fewest = hops().map(|hop| hop.offered).filter(|&offered| offered > 0).min();
        Loss {
            offered: hops().map(|hop| hop.offered).sum(),
            lost,
            loss_ratio,
            loss_interval: student
                .map(error)
                .map(|error| Interval { low: (loss_ratio - error).max(0.0), high: (loss_ratio + error).min(1.0) }),
            seeds_with_loss: self.counts.iter().map(lost_by_seed).collect::<PooledRatio>().effective_parts(),
            loss_detectable: fewest.filter(|_| lost == 0).map(|offered| 1.0 / offered as f64),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_equal_offers_the_interval_is_students() {
        let mut pool = Pool::default();
        for lost in [10, 20, 30, 40, 50] {
            pool.add(ModelCounts(vec![Hop { on_path: true, offered: 1000, lost, ..Hop::default() }]));
        }
        let Interval { low, high } = pool.prediction(1.0).loss.loss_interval.unwrap();
        // t is 2.776 on 4 degrees, and the standard error is √50 cells.
        assert!((low - 0.010_37).abs() < 1e-5 && (high - 0.049_63).abs() < 1e-5, "{low} {high}");
    }
}
