//! The one source that stands for many in the paper's traffic aggregation.
//!
//! The paper gives no formulas for that source. The formulas here reproduce its Tables 2 to 4, except for Ton, which no
//! formula that was tried does.

use serde::Serialize;
use statrs::distribution::{Binomial, Discrete};

use super::Priority;
use crate::traffic::model::Law;

/// The least mean batch size. A Pareto law with a least value of 1 has a mean above that.
const LEAST_BATCH: f64 = 1.01;

/// The aggregate source's parameters, by the paper's names. Times are in slots, and rates in packets a slot.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Aggregate {
    /// The mean rate while the sources together outrun the server.
    pub ron: f64,
    pub ton: f64,
    pub toff: f64,
    /// The mean excess of an ON period, which is the paper's ER, and the mean time between such batches.
    pub batch: f64,
    pub toff2: f64,
}

impl Aggregate {
    /// `None` if the sources never outrun the server. Unless `ton` or `batch` is given, Ton is the mean time for which
    /// they do outrun it: the share of such time, over the rate at which it ends.
    pub fn of(queue: &Priority, ton: Option<f64>, batch: Option<f64>) -> Option<Self> {
        let rate = f64::from(queue.rate);
        let speed = f64::from(queue.speed);
        let law = Binomial::new(queue.law.share_on(), queue.sources.into()).ok()?;
        let fewest = queue.speed / queue.rate + 1;
        let (chance, sum) = (fewest..=queue.sources)
            .map(|on| (law.pmf(on.into()), f64::from(on)))
            .fold((0.0, 0.0), |(all, sum), (chance, on)| (all + chance, sum + chance * on));
        let ron = Some(rate * sum / chance).filter(|ron| ron.is_finite())?;
        let spell = chance * queue.law.on.mean() / (law.pmf(fewest.into()) * f64::from(fewest));
        let ton = ton.or(batch.map(|batch| batch / (ron - speed))).unwrap_or(spell);
        let batch = ton * (ron - speed);
        Some(Self { ron, ton, toff: ton * (ron / queue.mean_rate() - 1.0), batch, toff2: batch / queue.mean_rate() })
    }

    /// The mean batch at which the paper's batch law has the tail of the real excess, if that is heavy.
    ///
    /// The queue grows for as long as k sources stay ON, where k of them and the mean of the rest outrun the
    /// server. For Pareto periods such a time has the index 1 + k(α − 1).
    pub fn matching_batch(queue: &Priority) -> Option<f64> {
        let Law::Pareto { alpha, .. } = queue.law.on else { return None };
        let spare = f64::from(queue.speed) - queue.voice - queue.mean_rate();
        let needed = (spare / (f64::from(queue.rate) * (1.0 - queue.law.share_on()))).floor() + 1.0;
        (needed <= f64::from(queue.sources)).then(|| 1.0 + 1.0 / (needed * (alpha - 1.0)))
    }

    /// The paper's (8), with its index B/(B − 1), but rounded so that the mean is exactly B.
    pub(super) fn batches(&self) -> Law {
        Law::Pareto { mean: self.batch.max(LEAST_BATCH), alpha: self.tail_index() }
    }

    pub(super) fn tail_index(&self) -> f64 {
        1.0 / (1.0 - 1.0 / self.batch.max(LEAST_BATCH))
    }
}
