//! Turns a standard Gaussian value into the one with the same rank in another distribution. That keeps
//! H, and lowers the correlations a little.

use std::f64::consts::SQRT_2;

use serde::Serialize;
use statrs::function::gamma::{gamma_lr, gamma_ur};

use super::empirical::Empirical;

/// The table reaches this many standard deviations each way, which one value in 10^18 passes.
const REACH: f64 = 9.0;
/// The table's entries for each standard deviation.
const ENTRIES_PER_SIGMA: f64 = 64.0;

/// A distribution with mean 1 and no negative value. `cv` is its standard deviation.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "marginal", rename_all = "lowercase")]
pub(crate) enum Marginal {
    /// A normal distribution, cut at zero, and scaled to keep the mean.
    Normal {
        cv: f64,
    },
    Exponential,
    Lognormal {
        cv: f64,
    },
    Gamma {
        cv: f64,
    },
    Pareto {
        tail: f64,
    },
    /// A distribution given by its percentiles, cut at zero if its `cv` stretches it that far.
    Empirical(Empirical),
}

/// The change of distribution, as a table with straight lines between its entries.
#[derive(Clone, Debug)]
pub(crate) struct Quantiles(Vec<f64>);

impl Marginal {
    /// The table for this distribution. Lower values are raised to about `least`, and the mean stays 1.
    pub fn quantiles(&self, least: f64) -> Quantiles {
        let grid =
            (0..=(2.0 * REACH * ENTRIES_PER_SIGMA) as u32).map(|index| f64::from(index) / ENTRIES_PER_SIGMA - REACH);
        let table = Quantiles(grid.clone().map(|z| self.quantile(z).max(least)).collect());
        // Simpson's rule on each straight piece.
        let points = grid
            .flat_map(|z| [(z, 1.0), (z + 0.5 / ENTRIES_PER_SIGMA, 2.0)])
            .map(|(z, w)| (z, w * (-z * z / 2.0).exp()));
        let (sum, weight) =
            points.fold((0.0, 0.0), |(sum, all), (z, weight)| (sum + weight * table.at(z), all + weight));
        Quantiles(table.0.iter().map(|value| value * weight / sum).collect())
    }

    /// The value with the same rank as the standard Gaussian value `z`, up to a constant factor.
    fn quantile(&self, z: f64) -> f64 {
        let above = |z: f64| libm::erfc(z / SQRT_2) / 2.0;
        match *self {
            Self::Empirical(ref empirical) => empirical.quantile_function()(above(-z)),
            Self::Normal { cv } => 1.0 + cv * z,
            Self::Exponential if z < 0.0 => -(-above(-z)).ln_1p(),
            Self::Exponential => -above(z).ln(),
            Self::Lognormal { cv } => ((cv * cv).ln_1p().sqrt() * z - (cv * cv).ln_1p() / 2.0).exp(),
            Self::Pareto { tail } => above(z).powf(-1.0 / tail) * (tail - 1.0) / tail,
            Self::Gamma { cv } => {
                // Bisection on the logarithm, in whichever tail keeps the probability's digits.
                let shape = cv.powi(-2);
                let tail = above(z.abs());
                let mut low = -34.0f64;
                let mut high = 11.0;
                for _ in 0..34 {
                    let middle = low.midpoint(high);
                    let x = middle.exp();
                    let too_low = if z < 0.0 { gamma_lr(shape, x) < tail } else { gamma_ur(shape, x) > tail };
                    *(if too_low { &mut low } else { &mut high }) = middle;
                }
                high.exp() / shape
            }
        }
    }
}

impl Quantiles {
    #[inline]
    pub fn at(&self, z: f64) -> f64 {
        let position = (z.clamp(-REACH, REACH - 1e-9) + REACH) * ENTRIES_PER_SIGMA;
        let index = position as i32;
        let low = self.0[index as usize];
        let high = self.0[index as usize + 1];
        low + (high - low) * (position - f64::from(index))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantiles_are_the_published_ones() {
        // At the median and the 97.5% point. Gamma with shape 4 is chi-squared on 8 degrees, over 8.
        for (marginal, expected) in [
            (Marginal::Normal { cv: 0.1 }, [1.0, 1.196]),
            (Marginal::Exponential, [2f64.ln(), 40f64.ln()]),
            (Marginal::Gamma { cv: 0.5 }, [7.3441 / 8.0, 17.5345 / 8.0]),
            (Marginal::Gamma { cv: SQRT_2 }, [0.454_94, 5.023_89]),
            (Marginal::Lognormal { cv: 1f64.exp_m1().sqrt() }, [(-0.5f64).exp(), 1.459_964f64.exp()]),
            (Marginal::Empirical(Empirical::default()), [1.0, 1.95]),
            (Marginal::Pareto { tail: 2.0 }, [SQRT_2 / 2.0, 40f64.sqrt() / 2.0]),
        ] {
            let table = marginal.quantiles(0.0);
            for (z, expected) in [0.0, 1.959_964].into_iter().zip(expected) {
                assert!((table.at(z) / expected - 1.0).abs() < 1e-4, "{marginal:?} at {z}: {}", table.at(z));
            }
        }
    }
}
