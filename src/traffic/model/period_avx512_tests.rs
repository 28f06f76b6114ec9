//! The AVX-512 short cut against the exact periods.

use super::period::{Geometric, Pareto, Period};
use super::{Key, Lanes};

/// Each group of eight words lies around a word at which the period changes, at distances from tiny to well past the
/// error.
fn check_beside_steps(law: impl Period) {
    for turn in 0..3000 {
        // Shifting reaches into the tail.
        let word = Key::default().skip(turn).word() >> (turn % 50);
        let with = |uniform: u64| uniform.min((1 << 52) - 1) << 12 | word & 0xFFF;
        let mut low = word >> 12;
        let mut high = 1 << 52;
        while high - low > 1 {
            let middle = low.midpoint(high);
            *if law.sample(with(middle)) == law.sample(word) { &mut low } else { &mut high } = middle;
        }
        let near = (0..50).flat_map(|bits| [low.saturating_sub(low >> bits), high + (high >> bits)]);
        let words: Vec<_> = near.flat_map(|uniform| [with(uniform); 8]).collect();
        let exact: Vec<_> = words.iter().map(|&word| law.sample(word)).collect();
        for (name, lanes) in Lanes::available() {
            let mut periods = words.clone();
            for words in periods.chunks_mut(400) {
                law.sample_in(lanes, words);
            }
            assert_eq!(periods, exact, "{name}");
        }
    }
}

#[test]
fn periods_are_exact_where_rounding_is_closest() {
    for mean in [0.3, 1.0, 10.0, 25_000.0, 5e7, 1e200] {
        check_beside_steps(Geometric::new(mean));
        check_beside_steps(Pareto::new(1.000_001, mean, None));
        check_beside_steps(Pareto::new(1.4, mean, None));
    }
    check_beside_steps(Pareto::new(1.9, 10.0, Some(100.0)));
}
