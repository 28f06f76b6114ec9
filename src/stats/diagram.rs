//! The log-scale diagram of a series, and straight lines through it.
//!
//! For a self-similar series, log2 of the mean squared wavelet coefficient rises by 2H − 1 an octave
//! (Veitch and Abry, "A Wavelet-Based Joint Estimator of the Parameters of Long-Range Dependence").
//! An *octave* is one time scale, twice as long as the one before. A line is fitted with each octave weighted by its
//! number of coefficients. Traffic is far from Gaussian, so its error comes from a jackknife over blocks of time.

use std::f64::consts::LN_2;

use super::logscale::LogScale;
use crate::warning::NoEstimate;

/// An octave with fewer coefficients is left out.
const MIN_COEFFICIENTS: f64 = 8.0;
/// The fewest octaves that a line is fitted to.
const MIN_OCTAVES: usize = 4;
/// The series must give one octave more than [`MIN_OCTAVES`], so that a bend can be seen.
const MIN_SAMPLES: u64 = (MIN_COEFFICIENTS as u64) << (MIN_OCTAVES + 1);

pub(super) struct Diagram {
    pub samples: f64,
    /// One point for each octave, finest first.
    pub points: Vec<Point>,
}

pub(super) struct Point {
    pub coefficients: f64,
    pub kurtosis: f64,
    pub log_energy: f64,
    /// The log energy with each block of time left out in turn, for the jackknife.
    left_out: Vec<f64>,
}

/// The slope of a line as a value of H, or a weighted sum of such slopes.
pub(super) struct Line {
    pub hurst: f64,
    left_out: Vec<f64>,
}

impl Diagram {
    pub fn new(scale: &LogScale) -> Result<Self, NoEstimate> {
        if scale.samples() < MIN_SAMPLES {
            return Err(NoEstimate::TooShort);
        }
        // The second term undoes the bias of a logarithm of a mean of `count` squares.
        let log_mean = |sum: f64, count: f64| (sum / count).log2() + (1.0 + 1.0 / (3.0 * count)) / (count * LN_2);
        let points: Vec<_> = scale
            .energies()
            .enumerate()
            .map(|(octave, blocks)| {
                let sum: f64 = blocks.iter().map(|block| block.sum).sum();
                let count: f64 = blocks.iter().map(|block| block.count).sum();
                let left_out = blocks.iter().map(|block| log_mean(sum - block.sum, count - block.count)).collect();
                Point {
                    coefficients: count,
                    kurtosis: scale.kurtosis(octave),
                    log_energy: log_mean(sum, count),
                    left_out,
                }
            })
            .take_while(|point| point.coefficients >= MIN_COEFFICIENTS && point.left_out.iter().all(|y| y.is_finite()))
            .collect();
        if points.len() <= MIN_OCTAVES {
            return Err(NoEstimate::MostlyConstant);
        }
        Ok(Self { samples: scale.samples() as f64, points })
    }

    /// The coarsest octave that a fit may start at.
    pub fn last_start(&self) -> usize {
        self.points.len() - MIN_OCTAVES
    }

    /// The line fitted through the octaves from `first` on.
    pub fn line(&self, first: usize) -> Line {
        let points = &self.points[first..];
        let weighted = |f: &dyn Fn(f64, &Point) -> f64| -> f64 {
            points.iter().enumerate().map(|(octave, point)| point.coefficients * f(octave as f64, point)).sum()
        };
        let centre = weighted(&|octave, _| octave) / weighted(&|_, _| 1.0);
        let spread = weighted(&|octave, _| (octave - centre).powi(2));
        let hurst =
            |y: &dyn Fn(&Point) -> f64| (weighted(&|octave, point| (octave - centre) * y(point)) / spread + 1.0) / 2.0;
        Line {
            hurst: hurst(&|point| point.log_energy),
            left_out: (0..points[0].left_out.len()).map(|block| hurst(&|point| point.left_out[block])).collect(),
        }
    }
}

impl Line {
    /// This line plus `weight` times another.
    pub fn plus(&self, weight: f64, other: &Self) -> Self {
        let left_out = self.left_out.iter().zip(&other.left_out).map(|(own, other)| own + weight * other);
        Self { hurst: self.hurst + weight * other.hurst, left_out: left_out.collect() }
    }

    pub fn standard_error(&self) -> f64 {
        jackknife(self.left_out.iter().copied())
    }

    /// Half the width of the 95% interval for H.
    pub fn half_width(&self) -> f64 {
        let freedom = self.left_out.len() as f64 - 1.0;
        // Student's 97.5% point, to 0.001 for the 23 or more degrees of freedom that there are.
        (1.96 + 2.37 / freedom + 2.8 / freedom.powi(2)) * self.standard_error()
    }
}

/// The standard error of a statistic, from its values with each block left out.
pub(crate) fn jackknife(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (values.map(|value| (value - mean).powi(2)).sum::<f64>() * (count - 1.0) / count).sqrt()
}
