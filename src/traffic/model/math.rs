//! `log2` and `exp2` that give the same bits on every machine and in every vector lane.
//!
//! Both functions use only IEEE 754 addition, multiplication and division, never fused, and have no branch, so the
//! compiler can spread a loop of them over lanes. The relative error is under 2e-12.
//! Any change here changes the schedule that a seed gives.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

const ONE: u64 = 1f64.to_bits();
const MANTISSA: u64 = (1 << 52) - 1;
/// Adding 1.5 × 2^52 leaves the nearest integer in the low bits of the mantissa.
pub(super) const ROUNDER: f64 = (3u64 << 51) as f64;

/// The base-2 logarithm of a positive, normal number.
#[inline(always)]
pub(super) fn log2(x: f64) -> f64 {
    // x = 2^exponent × mantissa, with the mantissa within a factor of √2 of 1.
    let shifted = x.to_bits() + (ONE - FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(ROUNDER.to_bits() + (shifted >> 52)) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits((shifted & MANTISSA) + FRAC_1_SQRT_2.to_bits());
    exponent + log2_ratio((mantissa - 1.0) / (mantissa + 1.0))
}

/// log2((1 + s)/(1 − s)) for |s| up to 0.172, by the series of 2 atanh s.
#[inline(always)]
pub(super) fn log2_ratio(s: f64) -> f64 {
    const C: [f64; 7] = {
        let mut terms = [0.0; 7];
        let mut k = 0;
        while k < terms.len() {
            terms[k] = 2.0 * LOG2_E / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    // Estrin's order keeps the chain of dependent operations short.
    let z = s * s;
    let z2 = z * z;
    let low = (C[0] + C[1] * z) + (C[2] + C[3] * z) * z2;
    let high = (C[4] + C[5] * z) + C[6] * z2;
    s * (low + high * (z2 * z2))
}

/// 2^y, for |y| up to 1000.
#[inline(always)]
pub(super) fn exp2(y: f64) -> f64 {
    const C: [f64; 11] = {
        let mut terms = [1.0; 11];
        let mut k = 1;
        while k < terms.len() {
            terms[k] = terms[k - 1] * LN_2 / k as f64;
            k += 1;
        }
        terms
    };
    let whole = y + ROUNDER;
    let f = y - (whole - ROUNDER);
    let f2 = f * f;
    let f4 = f2 * f2;
    let low = (C[0] + C[1] * f) + (C[2] + C[3] * f) * f2;
    let middle = (C[4] + C[5] * f) + (C[6] + C[7] * f) * f2;
    let high = (C[8] + C[9] * f) + C[10] * f2;
    let power = low + (middle + high * f4) * f4;
    f64::from_bits(power.to_bits().wrapping_add(whole.to_bits() << 52))
}

/// x^y for a positive x, saturating at 2^±1000.
pub(super) fn pow(x: f64, y: f64) -> f64 {
    exp2((y * log2(x)).clamp(-1000.0, 1000.0))
}

/// The integer nearest to `x` between the integers `least` and `most`, which lie in 0 to 2^51.
#[inline(always)]
pub(super) fn round_within(x: f64, least: f64, most: f64) -> u64 {
    // Written as comparisons, these two bounds become one instruction each.
    let x = if x > least { x } else { least };
    let x = if x < most { x } else { most };
    (x + ROUNDER).to_bits() - ROUNDER.to_bits()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_agree_with_the_standard_library() {
        for step in -200_000..200_000 {
            let y = f64::from(step) * 0.000_317;
            assert!((exp2(y) / y.exp2() - 1.0).abs() < 2e-12, "exp2({y})");
            let x = y.exp2();
            assert!((log2(x) - x.log2()).abs() <= 2e-12 * x.log2().abs(), "log2({x})");
        }
    }

    #[test]
    fn rounding_saturates() {
        let most = (1u64 << 51) as f64;
        let rounded = [-3.0, 1.49, 1.51, 1e15 + 0.25, 1e300].map(|x| round_within(x, 1.0, most));
        assert_eq!(rounded, [1, 1, 2, 1_000_000_000_000_000, 1 << 51]);
    }
}
