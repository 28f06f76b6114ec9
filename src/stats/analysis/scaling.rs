//! The two classical plots: variance against time, and the rescaled range.
//!
//! Both are biased, and their points are too strongly correlated to give an interval.

use super::{Finding, Fit};
use crate::warning::NoEstimate;

/// The fewest blocks that a variance is taken over, and the fewest for a mean rescaled range.
const VARIANCE_BLOCKS: usize = 32;
const RANGE_BLOCKS: usize = 4;

/// Points of log10 block size against log10 of a statistic, and the line through those from `first` on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scaling {
    pub points: Vec<(f64, f64)>,
    pub first: usize,
    pub slope: f64,
    pub intercept: f64,
}

impl Scaling {
    /// The variance of block means, which falls with slope 2H − 2. The series has mean 0.
    pub(super) fn variance_time(values: &[f64]) -> Self {
        let mut means = values.to_vec();
        let mut points = Vec::new();
        while means.len() >= VARIANCE_BLOCKS {
            let variance = means.iter().map(|mean| mean * mean).sum::<f64>() / (means.len() - 1) as f64;
            points.push((points.len() as f64 * 2f64.log10(), variance.log10()));
            means = means.chunks_exact(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        }
        Self::fit(points)
    }

    /// The range of running sums over the standard deviation, which rises with slope H.
    pub(super) fn rescaled_range(values: &[f64]) -> Self {
        let rescaled = |block: &[f64]| {
            let mean = block.iter().sum::<f64>() / block.len() as f64;
            let mut sum = 0.0;
            let mut low = 0f64;
            let mut high = 0f64;
            let mut squares = 0.0;
            for value in block {
                sum += value - mean;
                low = low.min(sum);
                high = high.max(sum);
                squares += (value - mean).powi(2);
            }
            block.iter().any(|value| *value != block[0]).then(|| (high - low) / (squares / block.len() as f64).sqrt())
        };
        let point = |size: usize| {
            let (sum, count) = values
                .chunks_exact(size)
                .filter_map(rescaled)
                .fold((0.0, 0.0), |(sum, count), ratio| (sum + ratio, count + 1.0));
            ((size as f64).log10(), f64::log10(sum / count))
        };
        Self::fit(
            (3..).map(|power| 1 << power).take_while(|size| size * RANGE_BLOCKS <= values.len()).map(point).collect(),
        )
    }

    /// Fits a line to the points. The finest quarter of the scales shows short-range structure, and is left out.
    fn fit(mut points: Vec<(f64, f64)>) -> Self {
        // A variance this small is rounding error, where a period divides the block.
        points.retain(|point| point.1 > -20.0);
        let first = points.len() / 4;
        let (slope, intercept) = line(points[first..].iter().copied());
        Self { points, first, slope, intercept }
    }

    pub(super) fn finding(&self, hurst: f64) -> Finding {
        if self.points.len() < 3 {
            return Finding::Reason(NoEstimate::TooFewScales);
        }
        Finding::Fit(Fit { estimate: hurst, low: None, high: None, standard_error: None, beran_p: None, beran_t: None })
    }
}

/// The slope and intercept by least squares.
pub(super) fn line(points: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let (count, x, y) =
        points.clone().fold((0.0, 0.0, 0.0), |(count, x, y), point| (count + 1.0, x + point.0, y + point.1));
    let x = x / count;
    let y = y / count;
    let (xy, xx) =
        points.fold((0.0, 0.0), |(xy, xx), point| (xy + (point.0 - x) * (point.1 - y), xx + (point.0 - x).powi(2)));
    (xy / xx, y - x * xy / xx)
}
