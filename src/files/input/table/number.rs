//! Numbers as people and spreadsheets write them.

use std::borrow::Cow;

use crate::files::input::options::TimeUnit;
use crate::files::input::unit::Unit;

/// The mark before the fraction. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Decimal {
    Point,
    Comma,
}

/// What programs write where a value is missing.
const MISSING: [&str; 19] = [
    "",
    "-",
    "?",
    "na",
    "n/a",
    "nan",
    "-nan",
    "inf",
    "-inf",
    "+inf",
    "undefined",
    "infinity",
    "null",
    "none",
    "#n/a",
    "#div/0!",
    "#value!",
    "#ref!",
    "#num!",
];

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

impl Decimal {
    /// The mark that these cells of one column use.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Self {
        let only = |ours: Self, other: Self| {
            cells.clone().filter(|cell| ours.parse(cell).is_some() && other.parse(cell).is_none()).count()
        };
        let point = only(Self::Point, Self::Comma);
        let comma = only(Self::Comma, Self::Point);
        if point != comma {
            return if point > comma { Self::Point } else { Self::Comma };
        }
        // A tie: every mark has three digits after it. Fixed decimals would be in every cell, and thousands are not.
        let with = |mark| cells.clone().filter(|cell| cell.contains(mark)).count();
        let all = cells.clone().filter(|cell| Self::Point.parse(cell).is_some()).count();
        let points = with('.');
        let commas = with(',');
        if (commas > 0 && commas >= all) || (10..all.saturating_sub(10)).contains(&points) {
            Self::Comma
        } else {
            Self::Point
        }
    }

    /// The cell's value, if it is a finite number.
    pub fn parse(self, cell: &str) -> Option<f64> {
        self.plain(cell)?.parse().ok().filter(|value: &f64| value.is_finite())
    }

    /// A number, and its unit if it has one.
    pub fn quantity(self, cell: &str) -> Option<(f64, Option<Unit>)> {
        let (number, unit) = split_unit(cell);
        Some((self.parse(number)?, unit))
    }

    /// The cell as Rust would write it. `None` if its thousands are not in threes.
    pub fn plain(self, cell: &str) -> Option<Cow<'_, str>> {
        let (mark, group) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        if cell
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"+-".contains(&byte) || (byte == b'.' && mark == '.'))
        {
            return Some(cell.into());
        }
        let cell = cell.replace('−', "-");
        let (whole, fraction) =
            cell.split_once(mark).map_or((cell.as_str(), None), |(whole, fraction)| (whole, Some(fraction)));
        let groups: Vec<_> = whole.split([group, ' ', '\u{A0}', '\u{202F}', '\'', '’']).collect();
        let first = groups[0].trim_start_matches(['+', '-']);
        let grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        (groups.len() == 1 || grouped)
            .then(|| (groups.concat() + &fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default()).into())
    }
}

/// A time as nanoseconds, exactly: through a double, a Unix time could land in the wrong bin.
#[inline]
pub(in crate::files::input) fn nanos(text: &str, unit: TimeUnit) -> Option<i64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let is_plain =
        whole.len() + fraction.len() > 0 && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    if !is_plain || unit.nanos() > TimeUnit::S.nanos() {
        let nanos =
            text.parse::<f64>().ok().map(|value| value * unit.nanos() as f64).filter(|nanos| nanos.abs() < 9e18)?;
        // A spreadsheet's days are good to a millisecond.
        return Some(if unit == TimeUnit::Days {
            (nanos / 1e6).round() as i64 * 1_000_000
        } else {
            nanos.round() as i64
        });
    }
    let mut nanos = if whole.is_empty() { 0 } else { whole.parse::<i64>().ok()?.checked_mul(unit.nanos())? };
    let mut worth = unit.nanos();
    for digit in fraction.bytes().take(9) {
        worth /= 10;
        nanos = nanos.checked_add(worth * i64::from(digit - b'0'))?;
    }
    Some(nanos)
}

/// Splits a cell into its number and the unit that follows, if there is one.
#[inline]
pub(super) fn split_unit(cell: &str) -> (&str, Option<Unit>) {
    let number = cell.trim_end_matches(|c: char| !c.is_ascii_digit());
    match (number.len() < cell.len()).then(|| Unit::parse(cell[number.len()..].trim_start())).flatten() {
        Some(unit) => (number, Some(unit)),
        None => (cell, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_shows_its_decimal_mark() {
        let values = |cells: &[&str]| {
            cells.iter().map(|cell| Decimal::of(cells.iter().copied()).parse(cell)).collect::<Option<Vec<_>>>()
        };
        assert_eq!(values(&["1,5", "1.234", "−2,5E+01"]), Some(vec![1.5, 1234.0, -25.0]));
        assert_eq!(values(&["1,234", "987", "1 000 000"]), Some(vec![1234.0, 987.0, 1e6]));
        assert_eq!(values(&["1,234", "9,870"]), Some(vec![1.234, 9.87]));
        assert_eq!(values(&["1.234", "5"]), Some(vec![1.234, 5.0]));
        assert_eq!(
            [["1.5", "1,5"], ["1", "nan"], ["1", "1e999"], ["1", "1 2"]].map(|cells| values(&cells)),
            [None, None, None, None]
        );
    }

    #[test]
    fn times_are_exact() {
        assert_eq!(
            ["1700000000.009999999", ".5", "2", "-1.5", "1e-3"].map(|text| nanos(text, TimeUnit::S)),
            [1_700_000_000_009_999_999, 500_000_000, 2_000_000_000, -1_500_000_000, 1_000_000].map(Some)
        );
        assert_eq!(["nan", "1e30", "1.2.3", ".", "99999999999"].map(|text| nanos(text, TimeUnit::S)), [None; 5]);
        assert_eq!(nanos("1700000000009999.5", TimeUnit::Us), Some(1_700_000_000_009_999_500));
    }
}
