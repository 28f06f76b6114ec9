//! Counter-based random words: any word of any source can be had without those before it.
//!
//! This is the SplitMix64 generator of Steele, Lea and Flood, "Fast Splittable Pseudorandom Number
//! Generators", with Stafford's "Mix13" finaliser. Any change here changes the schedule that a seed
//! gives.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

/// The odd number nearest 2^64 over the golden ratio.
const GAMMA: u64 = 0x9E37_79B9_7F4A_7C15;

/// A position in an endless sequence of random words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Key(u64);

impl Key {
    /// The key of a stream from `slot` on. It depends on the name and not on the stream's index, so
    /// adding a stream leaves the others as they were.
    pub fn of_stream(seed: u64, name: &str, slot: u64) -> Self {
        name.bytes().fold(Self(seed).child(slot), |key, byte| key.child(byte.into()))
    }

    /// The start of an independent sequence.
    pub fn child(self, index: u64) -> Self {
        Self(Self(self.word()).skip(index).word())
    }

    /// A generator for the models that draw in order, with `rand_distr`.
    pub fn rng(self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.word())
    }

    #[inline(always)]
    pub fn skip(self, words: u64) -> Self {
        Self(self.0.wrapping_add(words.wrapping_mul(GAMMA)))
    }

    /// The word at this position.
    #[inline(always)]
    pub fn word(self) -> u64 {
        let z = self.0.wrapping_add(GAMMA);
        let z = (z ^ z >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ z >> 31
    }
}

/// Uniform on (0, 1), from the top 52 bits. Fewer would cut a heavy tail short.
#[inline(always)]
pub(super) fn uniform(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | word >> 12) - (1.0 - f64::EPSILON / 2.0)
}

/// Uniform on (−1/2, 1/2), from the 12 bits that [`uniform`] leaves.
#[inline(always)]
pub(super) fn dither(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | (word & 0xFFF) << 40) - (1.5 - 1.0 / 8192.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_are_those_published_for_splitmix64() {
        let words = [0, 1, 2].map(|n| Key(1_234_567).skip(n).word());
        assert_eq!(words, [6_457_827_717_110_365_317, 3_203_168_211_198_807_973, 9_817_491_932_198_370_423]);
    }

    #[test]
    fn the_ranges_are_open_and_centred() {
        assert_eq!((uniform(0), uniform(u64::MAX)), (2f64.powi(-53), 1.0 - 2f64.powi(-53)));
        assert_eq!((0..4096).map(dither).sum::<f64>(), 0.0);
        assert!(dither(0) > -0.5 && dither(u64::MAX) < 0.5);
    }
}
