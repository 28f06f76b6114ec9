//! The Haar wavelet energy of a series in each octave and each block of time, kept as it streams by.

/// Blocks are merged in pairs when there are this many, so a jackknife always has 24 or more.
const MAX_BLOCKS: usize = 48;

#[derive(Clone, Debug, Default)]
pub(super) struct LogScale {
    samples: u64,
    /// A block holds 2^`block_bits` samples.
    block_bits: u32,
    /// Octave k, from 0, compares neighbouring sums of 2^k samples.
    octaves: Vec<Octave>,
}

#[derive(Clone, Debug)]
struct Octave {
    /// The first sum of a pair whose second is still to come.
    first: f64,
    /// Squared differences, by the block in which each pair ends.
    squares: [f64; MAX_BLOCKS],
    /// The sum of the fourth powers of the differences, over all blocks.
    fourth_powers: f64,
}

/// The squared wavelet coefficients of one octave in one block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Energy {
    pub sum: f64,
    pub count: f64,
}

impl LogScale {
    pub fn of(series: impl IntoIterator<Item = f64>) -> Self {
        let mut scale = Self::default();
        for value in series {
            scale.push_sum(0, value);
        }
        scale
    }

    /// Appends `value` `times` times. Equal values have no detail, so the time taken grows only with
    /// the logarithm of `times`.
    pub fn push(&mut self, value: f64, mut times: u64) {
        while times > 0 {
            let level = times.ilog2().min(self.samples.trailing_zeros());
            self.push_sum(level as usize, value * (1u64 << level) as f64);
            times -= 1 << level;
        }
    }

    /// Appends 2^`level` equal samples, whose total is `sum`. The number of samples so far must be a multiple of that
    /// many.
    fn push_sum(&mut self, mut level: usize, mut sum: f64) {
        self.samples += 1 << level;
        while (self.samples - 1) >> self.block_bits >= MAX_BLOCKS as u64 {
            self.block_bits += 1;
            for Octave { squares, .. } in &mut self.octaves {
                *squares = std::array::from_fn(|block| squares.iter().skip(2 * block).take(2).sum());
            }
        }
        let block = ((self.samples - 1) >> self.block_bits) as usize;
        let top = self.samples.trailing_zeros() as usize;
        if self.octaves.len() <= top {
            self.octaves.resize(top + 1, Octave { first: 0.0, squares: [0.0; MAX_BLOCKS], fourth_powers: 0.0 });
        }
        while level < top {
            let octave = &mut self.octaves[level];
            let square = (octave.first - sum).powi(2);
            octave.squares[block] += square;
            octave.fourth_powers += square * square;
            sum += octave.first;
            level += 1;
        }
        self.octaves[top].first = sum;
    }

    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The kurtosis of the coefficients of an octave that has some. It is 3 if they are Gaussian, and more if a few
    /// stand out.
    pub fn kurtosis(&self, octave: usize) -> f64 {
        let Octave { squares, fourth_powers, .. } = &self.octaves[octave];
        (self.samples >> (octave + 1)) as f64 * fourth_powers / squares.iter().sum::<f64>().powi(2)
    }

    /// For each octave from the finest, its energy in each block.
    pub fn energies(&self) -> impl Iterator<Item = Vec<Energy>> {
        let blocks = self.samples.div_ceil(1 << self.block_bits);
        self.octaves.iter().zip(1u32..).map(move |(octave, span_bits)| {
            let pairs_before = |block: u64| (block << self.block_bits).min(self.samples).unbounded_shr(span_bits);
            let energy = |(block, squares): (u64, &f64)| Energy {
                sum: squares / f64::from(span_bits).exp2(),
                count: (pairs_before(block + 1) - pairs_before(block)) as f64,
            };
            (0..blocks).zip(&octave.squares).map(energy).collect()
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_sums_equal_a_plain_haar_transform() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut scale = LogScale::default();
        let mut series = Vec::new();
        for _ in 0..3000 {
            let value = f64::from(rng.random_range(0..9));
            let times = 1 + rng.random_range(0..8u64).pow(3) / 4;
            scale.push(value, times);
            series.extend(std::iter::repeat_n(value, times as usize));
        }
        for (octave, blocks) in scale.energies().enumerate() {
            assert!((24..=48).contains(&blocks.len()));
            let span = 2 << octave;
            let mut details = Vec::new();
            let mut expected = vec![(0.0, 0.0); blocks.len()];
            for (index, pair) in series.chunks_exact(span).enumerate() {
                let detail = pair[..span / 2].iter().sum::<f64>() - pair[span / 2..].iter().sum::<f64>();
                details.push(detail);
                let block = &mut expected[((index + 1) * span - 1) >> scale.block_bits];
                *block = (block.0 + detail * detail / span as f64, block.1 + 1.0);
            }
            assert_eq!(blocks.iter().map(|energy| (energy.sum, energy.count)).collect::<Vec<_>>(), expected);
            let moment = |order| details.iter().map(|detail| detail.powi(order)).sum::<f64>() / details.len() as f64;
            assert!(details.is_empty() || (scale.kurtosis(octave) - moment(4) / moment(2).powi(2)).abs() < 1e-9);
        }
    }
}
