//! What one column holds, as far as its first rows and its name show.

use std::net::IpAddr;

use super::names::{self, Role};
use super::number::{Decimal, is_missing, split_unit};
use super::stamp::Stamp;
use crate::files::input::options::{Options, TimeUnit};
use crate::files::input::unit::{Measure, Unit};
use crate::humanize::shorten;

/// Unix times from 1989 to 2103, in seconds.
const EPOCHS: std::ops::Range<f64> = 6e8..4.2e9;
/// A spreadsheet's count of days, from 1998 to 2064.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 36_000.0..60_000.0;

pub(super) struct Column {
    /// The column's position, from 0.
    pub index: usize,
    pub name: String,
    pub role: Role,
    pub decimal: Decimal,
    pub kind: Kind,
    /// The unit that the column's first cells have, if they have one.
    pub cell_unit: Option<Unit>,
    /// The column's numbers in the first rows.
    pub sample: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Text,
    /// Text that begins with a digit, such as an address.
    Code,
    Stamp {
        has_date: bool,
        has_clock: bool,
    },
    /// Numbers that rise or fall by this step.
    Index(f64),
    /// Numbers that rise unevenly, or fall.
    Rising,
    Falling,
    Values,
}

impl Column {
    pub fn of<'a>(index: usize, name: &str, cells: impl Iterator<Item = &'a str>, options: &Options) -> Self {
        let cells: Vec<_> = cells.filter(|cell| !is_missing(cell)).collect();
        let numbers = cells.iter().filter(|cell| cell.parse::<IpAddr>().is_err()).map(|cell| split_unit(cell));
        let numbers: Vec<_> = numbers.collect();
        let decimal =
            if options.decimal_comma { Decimal::Comma } else { Decimal::of(numbers.iter().map(|number| number.0)) };
        let mut sample = Vec::new();
        for &(number, unit) in &numbers {
            sample.extend(decimal.parse(number).map(|value| value * unit.map_or(1.0, |unit| unit.factor)));
        }
        let most = |count: usize| count > 0 && 2 * count >= cells.len();
        let kind = if most(sample.len()) {
            kind_of(&sample)
        } else {
            let stamps: Vec<_> = cells.iter().filter_map(|cell| Stamp::parse(cell)).collect();
            if most(stamps.len()) {
                let has_date = stamps.iter().any(|stamp| stamp.days.is_some());
                Kind::Stamp { has_date, has_clock: stamps.iter().any(|stamp| stamp.clock.is_some()) }
            } else if most(cells.iter().filter(|cell| cell.starts_with(|c: char| c.is_ascii_digit())).count()) {
                Kind::Code
            } else {
                Kind::Text
            }
        };
        let units = || numbers.iter().filter_map(|number| number.1);
        let cell_unit = units().find(|unit| unit.measure != Measure::Unknown).or_else(|| units().next());
        Self { index, name: name.to_owned(), role: Role::of(name), decimal, kind, cell_unit, sample }
    }

    /// Adds the column's cell from a second header row, which may hold its unit.
    pub fn add_to_name(&mut self, second: &str) {
        if !second.is_empty() {
            self.name = format!("{} ({second})", self.name);
        }
        if self.role == Role::Unknown {
            self.role = Role::of(second);
        }
    }

    /// Whether `wanted` is the column's whole name, or either part of a name such as `in (bytes)`.
    pub fn is_called(&self, wanted: &str) -> bool {
        let name = self.name.to_lowercase();
        let wanted = wanted.trim().to_lowercase();
        let parts = name.strip_suffix(')').and_then(|name| name.rsplit_once(" ("));
        name == wanted || parts.is_some_and(|(first, second)| first == wanted || second == wanted)
    }

    /// The column's name, or else its number.
    pub fn title(&self) -> String {
        if self.name.is_empty() { format!("column {}", self.index + 1) } else { shorten(&self.name) }
    }

    pub fn is_numeric(&self) -> bool {
        !matches!(self.kind, Kind::Text | Kind::Code | Kind::Stamp { .. })
    }

    pub fn is_ordered(&self) -> bool {
        matches!(self.kind, Kind::Index(_) | Kind::Rising | Kind::Falling)
    }

    pub fn is_whole(&self) -> bool {
        self.sample.iter().all(|value| value.fract() == 0.0)
    }

    /// Whether the column's name or cells say that it is an amount of traffic.
    pub fn is_traffic(&self) -> bool {
        matches!(self.role, Role::Counter | Role::Size { .. })
            || self.cell_unit.is_some()
            || Unit::of_name(&self.name).measure != Measure::Unknown
    }

    /// The unit in which the column's numbers are plausible calendar times, if there is one. A few strays make no
    /// difference.
    pub fn calendar_unit(&self) -> Option<TimeUnit> {
        let mut sorted = self.sample.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let margin = sorted.len() / 20;
        let low = *sorted.get(margin)?;
        let high = sorted[sorted.len() - 1 - margin];
        // A spreadsheet's days could also be seconds since midnight. Days show in long fractions that come to whole
        // seconds.
        let is_near_whole = |number: f64, within: f64| (number - number.round()).abs() < within;
        let come_to_seconds = sorted.iter().all(|days| is_near_whole(days * 86_400.0, 0.05))
            && sorted.iter().any(|days| !is_near_whole(days * 1e4, 1e-3));
        if (self.name.to_lowercase().contains("date") || (self.role == Role::Time && come_to_seconds))
            && SPREADSHEET_DAYS.contains(&low)
            && SPREADSHEET_DAYS.contains(&high)
        {
            return Some(TimeUnit::Days);
        }
        let fits = |unit: &TimeUnit| {
            let seconds = unit.nanos() as f64 / 1e9;
            EPOCHS.contains(&(low * seconds)) && EPOCHS.contains(&(high * seconds)) && high < 1.2 * low
        };
        let units = [TimeUnit::S, TimeUnit::Ms, TimeUnit::Us, TimeUnit::Ns].into_iter();
        units.filter(|&unit| names::time_unit(&self.name).is_none_or(|named| named == unit)).find(fits)
    }
}

/// Classifies numbers by the steps between them. Nine steps in ten must agree, so that a missing row or a packet out of
/// order changes nothing.
fn kind_of(sample: &[f64]) -> Kind {
    let mut steps: Vec<_> = sample.array_windows().map(|[one, next]| next - one).collect();
    steps.sort_unstable_by(f64::total_cmp);
    let Some(last) = steps.len().checked_sub(1) else { return Kind::Values };
    let [low, middle, high] = [last / 20, last / 2, last - last / 20].map(|rank| steps[rank]);
    // Times that were rounded for printing have steps that differ a little. So do those of a steady counter.
    let is_whole = sample.iter().all(|value| value.fract() == 0.0);
    let is_even = low == high || (!is_whole && middle > 0.0 && low > 0.75 * middle && high < 1.25 * middle);
    if is_even && middle != 0.0 {
        Kind::Index(middle)
    } else if last >= 4 && steps[last / 10] >= 0.0 && steps[last - last / 4] > 0.0 {
        Kind::Rising
    } else if last >= 4 && steps[last - last / 10] <= 0.0 && steps[last / 4] < 0.0 {
        Kind::Falling
    } else {
        Kind::Values
    }
}
