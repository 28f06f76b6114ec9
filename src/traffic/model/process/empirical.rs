//! A distribution that is given by its value at some percentiles, with straight lines between them.

use serde::Serialize;

use crate::stats::percentile_of_sorted;

/// The most percentiles that a distribution may have.
const MAX_POINTS: usize = 1000;
/// The percentiles that describe a series. They crowd together at the top, since the highest rates decide the loss.
const PERCENTILES: [f64; 28] = [
    0.0, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 75.0, 80.0, 85.0, 90.0, 93.0, 95.0, 97.0, 98.0, 99.0,
    99.5, 99.8, 99.9, 99.97, 99.99, 99.997, 99.999, 100.0,
];

/// Up to this many percentiles are added where straight lines fit a series badly, as at a jump from one level to
/// another.
const MORE_PERCENTILES: usize = 12;
/// A straight line fits badly if it is off by this share of all the series' traffic.
const BAD_FIT: f64 = 0.004;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Empirical {
    /// Each level's distance from the mean is stretched to give this deviation over mean.
    pub cv: f64,
    percentiles: Vec<f64>,
    /// The value at each percentile, in any unit, since only their ratios to their mean count.
    levels: Vec<f64>,
}

/// The key that is wrong, and what it must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key} must be {expected}")]
pub(crate) struct BadDistribution {
    pub key: &'static str,
    expected: &'static str,
}

impl Empirical {
    /// A distribution through these points, whose `cv` is the levels' own.
    pub fn new(percentiles: Vec<f64>, levels: Vec<f64>) -> Result<Self, BadDistribution> {
        let refuse = |key, expected| Err(BadDistribution { key, expected });
        let spans_all = percentiles.first() == Some(&0.0) && percentiles.last() == Some(&100.0);
        if !spans_all || !percentiles.is_sorted_by(|one, next| one < next) || percentiles.len() > MAX_POINTS {
            return refuse("percentiles", "up to 1,000 numbers that rise from 0 to 100, such as [0, 50, 99, 100]");
        } else if levels.len() != percentiles.len() {
            return refuse("levels", "as many as the percentiles");
        }
        let mut found = Self { cv: 0.0, percentiles, levels };
        found.cv = found.own_cv();
        if !found.levels.is_sorted() || found.levels[0] < 0.0 || !found.cv.is_normal() {
            return refuse("levels", "numbers that rise from 0 or more, and are not all the same");
        }
        Ok(found)
    }

    /// The distribution of `sorted`, with `round` applied to each level. The values must not be negative, nor all the
    /// same.
    pub fn of_sorted(sorted: &[f64], round: impl Fn(f64) -> f64) -> Result<Self, BadDistribution> {
        let last = (sorted.len() - 1) as f64;
        let mean = sorted.iter().sum::<f64>() / sorted.len() as f64;
        let is_seen = |&percentile: &f64| percentile == 100.0 || last * (100.0 - percentile) >= 200.0;
        let mut percentiles: Vec<_> = PERCENTILES.into_iter().filter(is_seen).collect();
        let digits = 10f64.powf(last.log10().ceil());
        for _ in 0..MORE_PERCENTILES {
            let Some(rank) = worst_fitted(sorted, &percentiles) else { break };
            percentiles.push((100.0 * rank as f64 / last * digits).round() / digits);
            percentiles.sort_by(f64::total_cmp);
            percentiles.dedup();
        }
        let level = |percentile: f64| round(percentile_of_sorted(sorted, percentile) / mean);
        let points: Vec<_> = percentiles.into_iter().map(|percentile| (percentile, level(percentile))).collect();
        // Where several points have the same level, only the first and the last are needed.
        let mut kept = Vec::new();
        for same in points.chunk_by(|one, next| one.1 == next.1) {
            kept.push(same[0]);
            kept.extend(same[1..].last());
        }
        let (percentiles, levels) = kept.into_iter().unzip();
        Self::new(percentiles, levels)
    }

    /// This distribution, with whichever lists are given in place of its own.
    pub fn with(&self, percentiles: Option<&Vec<f64>>, levels: Option<&Vec<f64>>) -> Result<Self, BadDistribution> {
        if percentiles.or(levels).is_none() {
            return Ok(self.clone());
        }
        Self::new(percentiles.unwrap_or(&self.percentiles).clone(), levels.unwrap_or(&self.levels).clone())
    }

    /// A function from a share of the values, from 0 to 1, to the level that they are below. The mean level is 1.
    pub(super) fn quantile_function(&self) -> impl Fn(f64) -> f64 {
        let mean = self.mean_of(f64::midpoint);
        let stretch = self.cv / self.own_cv();
        move |share| {
            let percentile = 100.0 * share;
            let next = self.percentiles.partition_point(|&point| point <= percentile).min(self.levels.len() - 1);
            let part =
                (percentile - self.percentiles[next - 1]) / (self.percentiles[next] - self.percentiles[next - 1]);
            let level = self.levels[next - 1] + part * (self.levels[next] - self.levels[next - 1]);
            1.0 + stretch * (level / mean - 1.0)
        }
    }

    fn own_cv(&self) -> f64 {
        let mean = self.mean_of(f64::midpoint);
        let mean_square = |low: f64, high: f64| (low * low + low * high + high * high) / 3.0;
        self.mean_of(|low, high| mean_square(low / mean - 1.0, high / mean - 1.0)).sqrt()
    }

    /// `of_piece` gives the mean of something over one straight piece, from the levels at its ends.
    fn mean_of(&self, of_piece: impl Fn(f64, f64) -> f64) -> f64 {
        let pieces = self.percentiles.array_windows().zip(self.levels.array_windows());
        pieces.map(|([start, end], &[low, high])| (end - start) / 100.0 * of_piece(low, high)).sum()
    }
}

/// The rank of the value that is furthest from the straight piece that fits `sorted` worst, if that piece fits badly.
fn worst_fitted(sorted: &[f64], percentiles: &[f64]) -> Option<usize> {
    let mut worst = None;
    let mut worst_sum = BAD_FIT * sorted.iter().sum::<f64>();
    for &ends in percentiles.array_windows::<2>() {
        let [start, end] = ends.map(|percentile| percentile / 100.0 * (sorted.len() - 1) as f64);
        let [low, high] = ends.map(|percentile| percentile_of_sorted(sorted, percentile));
        let error = |rank: usize| (low + (high - low) * (rank as f64 - start) / (end - start) - sorted[rank]).abs();
        let ranks = start.ceil() as usize..=end as usize;
        let sum: f64 = ranks.clone().map(error).sum();
        if sum > worst_sum {
            worst_sum = sum;
            worst = ranks.max_by(|&one, &other| error(one).total_cmp(&error(other)));
        }
    }
    worst
}

impl Default for Empirical {
    /// Every level from nothing to twice the mean is as likely as any other.
    fn default() -> Self {
        Self { cv: 3f64.sqrt().recip(), percentiles: vec![0.0, 100.0], levels: vec![0.0, 2.0] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uniform_distribution_has_its_closed_forms_in_any_unit() {
        let mut uniform = Empirical::new(vec![0.0, 25.0, 100.0], vec![10.0, 15.0, 30.0]).unwrap();
        assert!((uniform.cv - 20.0 / 12f64.sqrt() / 20.0).abs() < 1e-12);
        assert_eq!([0.0, 0.5, 1.0].map(uniform.quantile_function()), [0.5, 1.0, 1.5]);
        uniform.cv *= 2.0;
        assert_eq!([0.0, 0.75, 1.0].map(uniform.quantile_function()), [0.0, 1.5, 2.0]);
    }

    #[test]
    fn lists_that_are_no_distribution_are_refused() {
        let key =
            |percentiles: &[f64], levels: &[f64]| Empirical::new(percentiles.into(), levels.into()).unwrap_err().key;
        for percentiles in [&[][..], &[0.0], &[0.0, 0.5, 1.0], &[0.0, 50.0, 50.0, 100.0], &[1.0, 100.0]] {
            assert_eq!(key(percentiles, &[0.0, 1.0]), "percentiles");
        }
        for levels in [&[1.0][..], &[2.0, 1.0], &[-1.0, 3.0], &[0.0, 0.0], &[1.0, 1.0]] {
            assert_eq!(key(&[0.0, 100.0], levels), "levels");
        }
    }
}
