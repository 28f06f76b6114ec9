//! A short cut to periods with AVX-512, which gives exactly the same periods as `Period::sample`.
//!
//! A period is a real number rounded to whole slots, so an estimate of that number will do unless it lies within its
//! error of halfway between two whole numbers. Tables and fused operations make the estimate at under half of the cost.
//! Periods that are too close to call, a few in 10^5 for the default model, are drawn in the exact way.

use std::arch::x86_64::*;
use std::f64::consts::{LN_2, LOG2_E};
use std::sync::LazyLock;

use bytemuck::cast;

use super::math::{ROUNDER, exp2, log2};
use super::random::{dither, uniform};

/// A bound on the absolute error of the logarithm, whose series leaves 1.9e-10, and on the relative error of a power
/// of it, whose series adds 4e-11. The exact way's own errors are under 2e-12.
const ERROR: f64 = 5e-10;

/// A period's formula: `slope` × log2(u) + `offset` for a word's uniform value u, rounded to a whole number from
/// `least` to `most`.
#[derive(Clone, Copy)]
pub(super) struct Curve {
    pub slope: f64,
    pub offset: f64,
    /// If set, the value that is rounded is 2 to the power of the line, plus the word's dither. The slope is within ±1.
    pub is_exponent: bool,
    pub least: f64,
    pub most: f64,
}

/// Look-up tables for log2 and exp2. Each cuts an octave into sixteen steps.
struct Tables {
    /// The reciprocal and the logarithm of the middle of each step from 1 to 2.
    reciprocals: [f64; 16],
    logs: [f64; 16],
    powers: [f64; 16],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let middles: [f64; 16] = std::array::from_fn(|step| 1.0 + (step as f64 + 0.5) / 16.0);
    let powers = std::array::from_fn(|step| exp2(step as f64 / 16.0));
    Tables { reciprocals: middles.map(f64::recip), logs: middles.map(log2), powers }
});

fearless_simd::kernel!(
    /// Turns each word into its period.
    #[inline]
    pub(super) fn sample_all(_simd: Avx512, law: &impl Fn(u64) -> u64, curve: Curve, words: &mut [[u64; 8]]) {
        let tables = &*TABLES;
        let Curve { slope, offset, is_exponent, least, most } = curve;
        let line = |words: [u64; 8]| {
            _mm512_fmadd_pd(rough_log2(cast(words.map(uniform)), tables), splat(slope), splat(offset))
        };
        let settle = |words: &mut [u64; 8], value, limit| {
            // The distance from the nearest integer.
            let distance = _mm512_abs_pd(_mm512_reduce_pd::<_MM_FROUND_NO_EXC>(value));
            if _mm512_cmp_pd_mask::<_CMP_LT_OQ>(distance, limit) == u8::MAX {
                *words = cast(_mm512_cvtpd_epu64(_mm512_min_pd(_mm512_max_pd(value, splat(least)), splat(most))));
            } else {
                sample_exactly(law, words);
            }
        };
        if is_exponent {
            // Logarithms run ahead of powers, since both make too long a chain for the processor to overlap.
            let mut lines = [splat(0.0); 8];
            for words in words.chunks_mut(lines.len()) {
                for (slot, words) in lines.iter_mut().zip(&*words) {
                    *slot = line(*words);
                }
                for (words, &line) in words.iter_mut().zip(&lines) {
                    let power = rough_exp2(line, tables);
                    let limit = _mm512_fnmadd_pd(power, splat(ERROR), splat(0.5 - ERROR));
                    settle(words, _mm512_add_pd(power, cast(words.map(dither))), limit);
                }
            }
        } else {
            let limit = splat(0.5 - ERROR * (1.0 + slope.abs()));
            for words in words {
                settle(words, line(*words), limit);
            }
        }
    }
);

#[cold]
#[inline(never)]
fn sample_exactly(law: &impl Fn(u64) -> u64, words: &mut [u64; 8]) {
    *words = words.map(law);
}

#[inline]
#[target_feature(enable = "avx512f")]
fn rough_log2(x: __m512d, tables: &Tables) -> __m512d {
    let step = _mm512_srli_epi64::<48>(cast(x));
    let mantissa = _mm512_getmant_pd::<_MM_MANT_NORM_1_2, _MM_MANT_SIGN_ZERO>(x);
    // `rest` is within 1/33 of zero.
    let rest = _mm512_fmsub_pd(mantissa, look_up(tables.reciprocals, step), splat(1.0));
    let series = polynomial(rest, [LOG2_E, -LOG2_E / 2.0, LOG2_E / 3.0, -LOG2_E / 4.0, LOG2_E / 5.0]);
    _mm512_fmadd_pd(series, rest, _mm512_add_pd(_mm512_getexp_pd(x), look_up(tables.logs, step)))
}

#[inline]
#[target_feature(enable = "avx512f")]
fn rough_exp2(y: __m512d, tables: &Tables) -> __m512d {
    const TERMS: [f64; 5] = [1.0, LN_2, LN_2 * LN_2 / 2.0, LN_2 * LN_2 * LN_2 / 6.0, LN_2 * LN_2 * LN_2 * LN_2 / 24.0];
    let step = _mm512_add_pd(y, splat(ROUNDER / 16.0));
    let nearest = _mm512_sub_pd(step, splat(ROUNDER / 16.0));
    let series = polynomial(_mm512_sub_pd(y, nearest), TERMS);
    _mm512_mul_pd(series, _mm512_scalef_pd(look_up(tables.powers, cast(step)), nearest))
}

/// The table's entry for each lane, indexed by the low four bits of `step`.
#[inline]
#[target_feature(enable = "avx512f")]
fn look_up(table: [f64; 16], step: __m512i) -> __m512d {
    let [low, high] = cast(table);
    _mm512_permutex2var_pd(low, step, high)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn polynomial(x: __m512d, terms: [f64; 5]) -> __m512d {
    let [a, b, c, d, e] = terms.map(splat);
    let square = _mm512_mul_pd(x, x);
    _mm512_fmadd_pd(_mm512_fmadd_pd(e, square, _mm512_fmadd_pd(d, x, c)), square, _mm512_fmadd_pd(b, x, a))
}

#[inline(always)]
fn splat(x: f64) -> __m512d {
    cast([x; 8])
}
