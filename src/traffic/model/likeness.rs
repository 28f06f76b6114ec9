//! The figures by which a series of cell counts is compared with the traffic that was fitted to it.

use serde::Serialize;

use crate::stats::{Analysis, Density, median, percentile_of_sorted, ratio};

/// The steps that are summed, at each time scale.
pub(crate) const SCALES: [usize; 3] = [1, 10, 100];
/// A time scale with fewer sums has no figures, and one with fewer than [`FEWEST_SUMS_FOR_H`] has no H.
const FEWEST_SUMS: usize = 10;
const FEWEST_SUMS_FOR_H: usize = 100;
/// The ideal queues: how busy the original series keeps each, and the steps of service that its buffer holds.
const QUEUES: [(f64, f64); 3] = [(0.3, 0.5), (0.5, 2.0), (0.7, 20.0)];

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct TrafficStats {
    pub load: Option<f64>,
    #[serde(rename = "hurst_estimate")]
    pub hurst: Option<f64>,
    #[serde(rename = "whittle_fgn_estimate")]
    pub whittle_fgn: Option<f64>,
    pub lag1: Option<f64>,
    pub peak_to_mean: Option<f64>,
    /// Standard deviation over mean, at each of the [`SCALES`].
    pub cv: [Option<f64>; 3],
    pub scales: [Option<AtScale>; 3],
    /// The loss ratio in each of the ideal queues.
    pub loss_ratio: [f64; 3],
}

/// Statistics of the cell counts in stretches of one length.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct AtScale {
    pub steps: usize,
    pub mean: f64,
    pub variance: f64,
    pub p999: f64,
    pub peak: f64,
    pub whittle_fgn_estimate: Option<f64>,
}

/// A queue that is fed evenly within each step. Its fields are the keys of a config's `[device]` table.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct IdealQueue {
    /// The service rate, as a share of the link's rate.
    pub service: f64,
    pub buffer: u64,
}

impl IdealQueue {
    /// Queues that suit traffic of this load.
    pub(super) fn for_load(load: f64, slots_per_step: f64) -> [Self; 3] {
        QUEUES.map(|(busy, steps)| {
            let service = rounded(load / busy, 2).min(1.0);
            Self { service, buffer: rounded(service * slots_per_step * steps, 2).ceil() as u64 }
        })
    }

    fn loss_ratio(self, cells: &[f64], slots_per_step: f64) -> f64 {
        let mut waiting = 0.0;
        let mut lost = 0.0;
        for arrived in cells {
            let unbounded = f64::max(waiting + arrived - self.service * slots_per_step, 0.0);
            waiting = unbounded.min(self.buffer as f64);
            lost += unbounded - waiting;
        }
        ratio(lost, cells.iter().sum())
    }
}

impl TrafficStats {
    /// The figures of `cells`. `analysis` must be the analysis of `cells`.
    pub(super) fn of(cells: &[f64], analysis: &Analysis, queues: [IdealQueue; 3], slots_per_step: f64) -> Self {
        let scales = SCALES.map(|steps| AtScale::of(cells, steps));
        Self {
            load: analysis.mean.map(|mean| mean / slots_per_step),
            hurst: analysis.hurst.hurst.as_ref().map(|hurst| hurst.estimate),
            whittle_fgn: analysis.estimators.whittle_fgn.fit().map(|fit| fit.estimate),
            lag1: analysis.autocorrelation.first().map(|correlation| correlation.value),
            peak_to_mean: analysis.peak_to_mean,
            cv: scales
                .map(|scale| scale.filter(|scale| scale.mean > 0.0).map(|scale| scale.variance.sqrt() / scale.mean)),
            scales,
            loss_ratio: queues.map(|queue| queue.loss_ratio(cells, slots_per_step)),
        }
    }

    /// The median of each figure.
    pub(super) fn median(all: &[Self]) -> Self {
        let of = |field: &dyn Fn(&Self) -> Option<f64>| median(all.iter().filter_map(field));
        let at_scale = |scale: usize| {
            let of = |field: fn(AtScale) -> Option<f64>| of(&|one| field(one.scales[scale]?));
            Some(AtScale {
                steps: SCALES[scale],
                mean: of(|one| Some(one.mean))?,
                variance: of(|one| Some(one.variance))?,
                p999: of(|one| Some(one.p999))?,
                peak: of(|one| Some(one.peak))?,
                whittle_fgn_estimate: of(|one| one.whittle_fgn_estimate),
            })
        };
        Self {
            load: of(&|one| one.load),
            hurst: of(&|one| one.hurst),
            whittle_fgn: of(&|one| one.whittle_fgn),
            lag1: of(&|one| one.lag1),
            peak_to_mean: of(&|one| one.peak_to_mean),
            cv: std::array::from_fn(|scale| of(&|one| one.cv[scale])),
            scales: std::array::from_fn(at_scale),
            loss_ratio: std::array::from_fn(|queue| of(&|one| Some(one.loss_ratio[queue])).unwrap_or(0.0)),
        }
    }
}

impl AtScale {
    fn of(cells: &[f64], steps: usize) -> Option<Self> {
        let mut sums: Vec<f64> = cells.chunks_exact(steps).map(|chunk| chunk.iter().sum()).collect();
        if sums.len() < FEWEST_SUMS {
            return None;
        }
        let mean = sums.iter().sum::<f64>() / sums.len() as f64;
        let variance = sums.iter().map(|sum| (sum - mean).powi(2)).sum::<f64>() / sums.len() as f64;
        let has_h = sums.len() >= FEWEST_SUMS_FOR_H && variance > 0.0;
        let whittle_fgn_estimate = has_h.then(|| Density::Fgn.fit(&sums)).flatten().map(|fit| fit.estimate);
        sums.sort_unstable_by(f64::total_cmp);
        let p999 = percentile_of_sorted(&sums, 99.9);
        Some(Self { steps, mean, variance, p999, peak: sums[sums.len() - 1], whittle_fgn_estimate })
    }
}

/// Rounds to this many significant figures.
pub(super) fn rounded(value: f64, figures: usize) -> f64 {
    format!("{value:.*e}", figures - 1).parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_square_wave_has_the_figures_that_can_be_worked_out_by_hand() {
        // Ten steps of 30 cells, and ten of none. A queue that serves 20 a step and holds 40 loses 60 of each 300.
        let cells: Vec<_> = (0..2000).map(|step| if step % 20 < 10 { 30.0 } else { 0.0 }).collect();
        let queues = [(0.2, 40), (0.2, 100), (0.1, 1)].map(|(service, buffer)| IdealQueue { service, buffer });
        let found = TrafficStats::of(&cells, &Analysis::of(&cells, None), queues, 100.0);
        assert_eq!(found.loss_ratio, [0.2, 0.0, 199.0 / 300.0]);
        let figures = found.scales.map(|scale| scale.map(|scale| [scale.mean, scale.variance, scale.peak]).unwrap());
        assert_eq!(figures, [[15.0, 225.0, 30.0], [150.0, 22_500.0, 300.0], [1500.0, 0.0, 1500.0]]);
    }
}
