//! A ratio of two sums over independent samples, such as lost over offered packets, with its error.

use super::ratio;

/// The half-width of a 95% interval in standard errors, for a variance that is itself an estimate.
pub(crate) const STANDARD_ERRORS: f64 = 2.1;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PooledRatio {
    samples: u64,
    parts: f64,
    wholes: f64,
    parts_squared: f64,
    products: f64,
    wholes_squared: f64,
}

impl PooledRatio {
    pub fn add(&mut self, part: f64, whole: f64) {
        self.samples += 1;
        self.parts += part;
        self.wholes += whole;
        self.parts_squared += part * part;
        self.products += part * whole;
        self.wholes_squared += whole * whole;
    }

    pub fn ratio(&self) -> f64 {
        ratio(self.parts, self.wholes)
    }

    /// The variance of the ratio over its square, by the delta method. It is 0 if every part is.
    pub fn relative_variance(&self) -> f64 {
        let pooled = self.ratio();
        let residuals = self.parts_squared - 2.0 * pooled * self.products + pooled * pooled * self.wholes_squared;
        let samples = self.samples as f64;
        ratio(residuals.max(0.0), self.parts * self.parts) * samples / (samples - 1.0).max(1.0)
    }

    /// The factor that the ratio is divided and multiplied by for its 95% interval. Sums of rare large parts are skewed,
    /// so the interval is taken to be even in the logarithm.
    pub fn error_factor(&self) -> f64 {
        (STANDARD_ERRORS * self.relative_variance().ln_1p().sqrt()).exp()
    }

    /// The number of equal parts that would be as concentrated as these are (Kish's effective sample size).
    pub fn effective_parts(&self) -> f64 {
        ratio(self.parts * self.parts, self.parts_squared)
    }
}

impl FromIterator<(f64, f64)> for PooledRatio {
    fn from_iter<T: IntoIterator<Item = (f64, f64)>>(samples: T) -> Self {
        let mut pooled = Self::default();
        for (part, whole) in samples {
            pooled.add(part, whole);
        }
        pooled
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_equal_wholes_the_error_is_that_of_a_mean() {
        let pooled: PooledRatio = [10.0, 20.0, 30.0, 40.0, 50.0].into_iter().map(|lost| (lost, 1000.0)).collect();
        // The mean is 30, and its variance 50.
        assert!(pooled.ratio() == 0.03 && (pooled.relative_variance() - 50.0 / 900.0).abs() < 1e-12);
        assert!((pooled.effective_parts() - 22_500.0 / 5500.0).abs() < 1e-12);
    }
}
