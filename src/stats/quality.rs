//! How well traces match the Gaussian process that they should be, by the measures in Tables I, III and V of
//! López-Ardao and others, "On the Use of Self-Similar Processes in Network Simulation".

use serde::Serialize;

use super::{Density, Fit};

/// The quality of a set of traces. The moments are means over the traces.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Quality {
    pub traces: usize,
    pub mean: f64,
    #[serde(rename = "standard_deviation")]
    pub deviation: f64,
    pub skewness: f64,
    /// The excess kurtosis: the kurtosis less the Gaussian's 3.
    pub kurtosis: f64,
    pub whittle: Option<Whittle>,
}

/// Whittle's estimates of H, over the traces that gave an estimate.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Whittle {
    pub estimates: usize,
    pub bias: f64,
    pub min: f64,
    pub max: f64,
    /// The shares of the estimates that are below the true H, whose interval misses it, and that Beran's test rejects.
    pub below: f64,
    pub outside_interval: f64,
    pub rejected: f64,
    /// Beran's statistic, which is 1/π if the spectrum fits.
    pub beran_t: f64,
}

impl Quality {
    pub fn of(traces: impl Iterator<Item = Vec<f64>>, density: Density, hurst: f64) -> Self {
        let (moments, fits): (Vec<_>, Vec<_>) = traces.map(|trace| (moments(&trace), density.fit(&trace))).unzip();
        let [mean, deviation, skewness, kurtosis] =
            std::array::from_fn(|order| moments.iter().map(|trace| trace[order]).sum::<f64>() / moments.len() as f64);
        let fits: Vec<_> = fits.into_iter().flatten().collect();
        let mean_of = |figure: &dyn Fn(&Fit) -> f64| fits.iter().map(figure).sum::<f64>() / fits.len() as f64;
        let whittle = (!fits.is_empty()).then(|| Whittle {
            estimates: fits.len(),
            bias: mean_of(&|fit| fit.estimate - hurst),
            min: fits.iter().map(|fit| fit.estimate).fold(f64::MAX, f64::min),
            max: fits.iter().map(|fit| fit.estimate).fold(f64::MIN, f64::max),
            below: mean_of(&|fit| f64::from(fit.estimate < hurst)),
            outside_interval: mean_of(&|fit| f64::from(fit.low > Some(hurst) || fit.high < Some(hurst))),
            rejected: mean_of(&|fit| f64::from(fit.beran_p < Some(0.05))),
            beran_t: mean_of(&|fit| fit.beran_t.unwrap_or_default()),
        });
        Self { traces: moments.len(), mean, deviation, skewness, kurtosis, whittle }
    }
}

fn moments(values: &[f64]) -> [f64; 4] {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let [second, third, fourth] = values.iter().fold([0.0; 3], |sums, value| {
        let off = value - mean;
        let square = (value - mean).powi(2);
        [sums[0] + square / count, sums[1] + square * off / count, sums[2] + square * square / count]
    });
    [mean, second.sqrt(), third / second.powf(1.5), fourth / (second * second) - 3.0]
}
