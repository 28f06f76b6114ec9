//! The periodogram, and its sums over bands so narrow that a model's density is constant across each.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;

/// Longer series lose up to 2% of their values, to reach a length whose transform is quick.
const ANY_LENGTH_UP_TO: usize = 1 << 16;
/// A band is this many times narrower than its frequency. That moves H by less than 10^−4.
const BAND_RATIO: usize = 100;

pub(super) struct Periodogram {
    /// The number of values transformed.
    pub length: usize,
    /// The power at frequencies 2πj/length, from j = 1 to below the Nyquist frequency.
    pub powers: Vec<f64>,
    /// The power at the Nyquist frequency, which only an even length has. Whittle's likelihood leaves it out.
    pub nyquist_power: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Band {
    pub frequency: f64,
    pub count: f64,
    /// The sum of the band's powers, and of their squares.
    pub power: f64,
    pub squares: f64,
}

impl Periodogram {
    pub fn of(values: &[f64]) -> Self {
        let length = if values.len() <= ANY_LENGTH_UP_TO { values.len() } else { smooth_length(values.len()) };
        let transform = RealFftPlanner::new().plan_fft_forward(length);
        let mut output = transform.make_output_vec();
        // The transform can fail only on buffers of the wrong length.
        let _ = transform.process(&mut values[..length].to_vec(), &mut output);
        let power = |index: usize| output[index].norm_sqr() / length as f64;
        Self {
            length,
            powers: (1..length.div_ceil(2)).map(power).collect(),
            nyquist_power: length.is_multiple_of(2).then(|| power(length / 2)),
        }
    }

    /// The lowest `frequencies` frequencies, in bands.
    pub fn bands(&self, frequencies: usize) -> Vec<Band> {
        self.bands_of_ratio(frequencies, BAND_RATIO)
    }

    pub fn bands_of_ratio(&self, frequencies: usize, ratio: usize) -> Vec<Band> {
        let end = frequencies.min(self.powers.len());
        let mut first = 0;
        let next = || {
            let powers =
                Some(&self.powers[first..end.min(first + 1 + first / ratio)]).filter(|powers| !powers.is_empty())?;
            let count = powers.len() as f64;
            let middle = first as f64 + (powers.len() + 1) as f64 / 2.0;
            first += powers.len();
            let (power, squares) =
                powers.iter().fold((0.0, 0.0), |(sum, squares), power| (sum + power, squares + power * power));
            Some(Band { frequency: TAU * middle / self.length as f64, count, power, squares })
        };
        std::iter::from_fn(next).collect()
    }
}

/// The largest even length up to `limit` with no prime factor above 7.
fn smooth_length(limit: usize) -> usize {
    let powers = |base: usize, from: usize| {
        std::iter::successors(Some(from), move |value| Some(value * base)).take_while(move |&value| value <= limit / 2)
    };
    let odd = powers(3, 1).flat_map(|value| powers(5, value)).flat_map(|value| powers(7, value));
    odd.map(|value| value << (limit / value).ilog2()).max().unwrap_or(limit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_powers_are_those_of_the_plain_sum() {
        let values: Vec<_> = (0..37).map(|t| f64::from(t * t % 11)).collect();
        let powers = Periodogram::of(&values).powers;
        assert_eq!(powers.len(), 18);
        for (j, power) in (1..).zip(powers) {
            let sum = |wave: fn(f64) -> f64| {
                (0..).zip(&values).map(|(t, value)| value * wave(TAU * f64::from(j * t) / 37.0)).sum::<f64>()
            };
            assert!((power - (sum(f64::cos).powi(2) + sum(f64::sin).powi(2)) / 37.0).abs() < 1e-9);
        }
    }

    #[test]
    fn a_quick_length_is_within_two_hundredths() {
        assert_eq!(smooth_length(1 << 20), 1 << 20);
        let shares = (100_000..17_000_000).step_by(99_991).map(|limit| smooth_length(limit) as f64 / limit as f64);
        assert!(shares.into_iter().all(|share| (0.98..=1.0).contains(&share)));
    }
}
