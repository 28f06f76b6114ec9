//! Traces in which each value is drawn from its distribution given those before it.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::traffic::model::Key;

/// The number of latest values that Haslett and Raftery weigh one by one.
const NEAR: usize = 100;

/// Hosking's method, which is exact: the recursion of Durbin and Levinson.
pub(super) fn hosking(correlations: &[f64], key: Key) -> Vec<f64> {
    let mut rng = key.rng();
    let mut variance = 1f64;
    // The first weight is that of the latest value.
    let mut weights = Vec::<f64>::new();
    let mut spare = Vec::new();
    let mut trace = Vec::new();
    for lag in 0..correlations.len() {
        if lag > 0 {
            let partial = (correlations[lag] - weighted_sum(&weights, &correlations[1..lag])) / variance;
            spare.clear();
            spare.extend(weights.iter().zip(weights.iter().rev()).map(|(near, far)| near - partial * far));
            spare.push(partial);
            std::mem::swap(&mut weights, &mut spare);
            variance = (variance * (1.0 - partial * partial)).max(f64::EPSILON);
        }
        trace.push(weighted_sum(&weights, &trace) + variance.sqrt() * rng.sample::<f64, _>(StandardNormal));
    }
    trace
}

/// Haslett and Raftery's method for F-ARIMA(0, d, 0): Hosking's, with the values before the latest
/// [`NEAR`] replaced by their mean.
pub(super) fn haslett_raftery(d: f64, samples: usize, key: Key) -> Vec<f64> {
    let mut rng = key.rng();
    let mut trace = Vec::with_capacity(samples);
    // All the weights sum to 1 − `unweighted`.
    let mut variance = 1f64;
    let mut unweighted = 1.0;
    let mut far_sum = 0.0;
    for time in 0..samples {
        let k = time as f64;
        let mut mean = 0.0;
        if time > 0 {
            let partial = d / (k - d);
            variance *= 1.0 - partial * partial;
            unweighted *= 1.0 - partial;
            let mut weight = k * partial;
            let mut far_weight = 1.0 - unweighted;
            for (lag, value) in (1..=NEAR).zip(trace.iter().rev()) {
                let j = lag as f64;
                mean += weight * value;
                far_weight -= weight;
                weight *= (j - d) * (k - j) / ((j + 1.0) * (k - d - j));
            }
            if time > NEAR {
                far_sum += trace[time - NEAR - 1];
                mean += far_weight * far_sum / (time - NEAR) as f64;
            }
        }
        trace.push(mean + variance.sqrt() * rng.sample::<f64, _>(StandardNormal));
    }
    trace
}

/// The sum of each weight times the value that far from the end.
fn weighted_sum(weights: &[f64], values: &[f64]) -> f64 {
    // Separate sums can go in vector lanes.
    let (weights, last_weights) = weights.as_chunks::<8>();
    let (first_values, values) = values.as_rchunks::<8>();
    let mut sums = [0.0; 8];
    for (weights, values) in weights.iter().zip(values.iter().rev()) {
        for lane in 0..8 {
            sums[lane] += weights[lane] * values[7 - lane];
        }
    }
    sums.iter().sum::<f64>() + last_weights.iter().zip(first_values.iter().rev()).map(|(a, b)| a * b).sum::<f64>()
}
