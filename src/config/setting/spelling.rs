//! The ways in which a number or a time may be written. The readers in `values` add the limits.

use crate::schedule::Span;

/// A real number, which may be written as 1_000, .5, 5. or 1e3.
pub(super) fn real_number(text: &str) -> Option<f64> {
    text.replace('_', "").parse().ok()
}

/// A whole number, which may be written as 1_000_000 or 1e6, or with one of TOML's prefixes, as in 0x2e.
pub(super) fn whole_number(text: &str) -> Option<u64> {
    let text = text.replace('_', "");
    if let Some((radix, digits)) = split_radix(&text) {
        return u64::from_str_radix(digits, radix).ok();
    }
    let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..u64::MAX as f64).contains(number);
    text.parse().ok().or_else(|| real_number(&text).filter(is_whole).map(|number| number as u64))
}

/// The radix and the digits of a number that begins with 0x, 0o or 0b.
pub(super) fn split_radix(text: &str) -> Option<(u32, &str)> {
    let (prefix, digits) = text.split_at_checked(2)?;
    let (_, radix) =
        [("0x", 16), ("0o", 8), ("0b", 2)].into_iter().find(|(own, _)| own.eq_ignore_ascii_case(prefix))?;
    (!digits.starts_with('+')).then_some((radix, digits))
}

/// A sum of numbers with their units, such as 1.5s, .5ms or 1m 15s. Each is rounded to a nanosecond.
pub(super) fn time(text: &str) -> Option<Span> {
    // Lower case makes "M" minutes, and keeps units the same in any letter case.
    let text = text.to_lowercase().replace('μ', "µ");
    let nanos = humantime_nanos(&text).or_else(|| sum_of_terms(&text.replace('_', "")))?;
    u64::try_from(nanos).ok().map(Span)
}

/// humantime knows the units, but wants digits on both sides of a point, no exponent and whole nanoseconds.
fn humantime_nanos(text: &str) -> Option<u128> {
    humantime::parse_duration(text).ok().map(|time| time.as_nanos())
}

fn sum_of_terms(text: &str) -> Option<u128> {
    let mut rest = text.strip_prefix('+').unwrap_or(text);
    let mut sum = 0u128;
    loop {
        // No unit begins with an e, so that letter belongs to the number.
        let (number, after) = rest.split_at(rest.find(|c: char| c.is_alphabetic() && c != 'e')?);
        let (unit, after) = after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        sum = sum.checked_add(times(number.trim(), humantime_nanos(&format!("1{unit}"))?)?)?;
        rest = after.trim_start();
        if rest.is_empty() {
            return Some(sum);
        }
    }
}

/// A decimal number times `factor`, to the nearest whole. A float would lose the nanoseconds of a Unix time.
fn times(decimal: &str, factor: u128) -> Option<u128> {
    let (mantissa, exponent) = decimal.split_once('e').unwrap_or((decimal, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = Some([whole, fraction].concat()).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    let product = digits.parse::<u128>().ok()?.checked_mul(factor)?;
    let exponent = exponent.parse::<i32>().ok()?.checked_sub(i32::try_from(fraction.len()).ok()?)?;
    let power = 10u128.checked_pow(exponent.unsigned_abs())?;
    if exponent < 0 { Some(product.checked_add(power / 2)? / power) } else { product.checked_mul(power) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_number_may_have_a_radix() {
        assert_eq!(["46", "046", "0x2e", "0X2E", "0o56", "0b10_1110", "46.", ".46e2"].map(whole_number), [Some(46); 8]);
        assert_eq!(["0xffff_ffff_ffff_ffff", "1e19"].map(whole_number), [Some(u64::MAX), Some(10u64.pow(19))]);
        assert_eq!(
            ["0x", "0x+2e", "0x-1", "0b2", "2e", "0x1.8", "0x1_0000_0000_0000_0000", "é"].map(whole_number),
            [None; 8]
        );
    }

    #[test]
    fn a_time_may_be_written_as_any_number_is() {
        for (text, nanos) in [
            (".5s", 500_000_000),
            ("5.s", 5_000_000_000),
            ("+5 S", 5_000_000_000),
            ("1e-3s", 1_000_000),
            ("2.5E+2us", 250_000),
            ("1_000ms", 1_000_000_000),
            ("1m .25sec", 60_250_000_000),
            (".5weeks", 302_400_000_000_000),
            ("0.0000001h", 360_000),
            ("0.30000000000000004s", 300_000_000),
            ("1.6ns", 2),
            ("1.000000000000000001e9s", 1_000_000_000_000_000_001),
        ] {
            assert_eq!(time(text), Some(Span(nanos)), "{text}");
        }
        for text in
            ["", ".s", "s", "5", ".5", "1.5.5s", "-.5s", "1s -.5s", ".5s 3", "1es", "1e99s", ".5x", "1,5s", "infs"]
        {
            assert_eq!(time(text), None, "{text}");
        }
    }
}
