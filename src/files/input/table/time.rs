//! Reads a column of times, whether they are numbers, dates, times of day or the gaps between rows.

use super::cells::Cells;
use super::column::{Column, Kind};
use super::names::{self, Role};
use super::number::{Decimal, nanos};
use super::shape::Shape;
use super::stamp::{DAY, Stamp};
use crate::files::input::error::{InputError, RowError};
use crate::files::input::options::{Options, TimeUnit, Times};
use crate::schedule::NANOS_PER_SECOND;

#[derive(Clone)]
pub(super) struct TimeReader {
    pub column: usize,
    format: Format,
    /// Whether the times are dates or times of day, and not counted from the start.
    pub is_calendar: bool,
    /// Whether nothing says which unit the column's numbers are in.
    pub unit_is_assumed: bool,
    pub is_delta: bool,
    previous: Option<i64>,
}

#[derive(Clone)]
enum Format {
    Number(Decimal, TimeUnit),
    /// A time of day alone.
    Clock,
    /// The date may be in a column of its own.
    Date {
        date_column: usize,
        order: DateOrder,
    },
}

/// Whether 01/02/2024 has the day or the month first. That shows when the date first changes: the nearer reading is
/// right.
#[derive(Clone, Copy)]
enum DateOrder {
    NoDateYet,
    /// Both readings of the only date so far. The day-first reading is used until the order is settled.
    Open([i64; 2]),
    /// The reading to take, and the days to add so that its dates continue from the dates already returned.
    Settled {
        reading: usize,
        shift: i64,
    },
}

impl TimeReader {
    /// `rows` are the first rows of data.
    pub fn new(column: &Column, shape: &Shape, rows: &[Cells], options: &Options) -> Result<Self, InputError> {
        let calendar_unit = column.calendar_unit().filter(|_| column.is_numeric());
        let unit = options.time_unit.or(calendar_unit).or_else(|| names::time_unit(&column.name));
        let date_alone =
            shape.columns.iter().find(|other| other.kind == Kind::Stamp { has_date: true, has_clock: false });
        let date = |date_column| Format::Date { date_column, order: DateOrder::NoDateYet };
        let format = match column.kind {
            Kind::Stamp { has_date: true, .. } => date(column.index),
            Kind::Stamp { .. } => date_alone.map_or(Format::Clock, |other| date(other.index)),
            _ => Format::Number(column.decimal, unit.unwrap_or(TimeUnit::S)),
        };
        let mut reader = Self {
            column: column.index,
            is_calendar: calendar_unit.is_some() || !column.is_numeric(),
            unit_is_assumed: unit.is_none() && column.is_numeric(),
            is_delta: false,
            previous: None,
            format,
        };
        let cannot_be_gaps =
            calendar_unit.is_some() || matches!(reader.format, Format::Date { .. }) || names::is_absolute(&column.name);
        let numbered = reader.numbered_sample(shape, rows);
        reader.is_delta = match options.times {
            Some(times) => times == Times::Delta,
            None if column.role == Role::Delta => true,
            None if cannot_be_gaps => false,
            None => {
                are_gaps(&numbered, &reader.sample(rows)).ok_or_else(|| InputError::AbsoluteOrDelta(column.title()))?
            }
        };
        if reader.is_delta && !numbered.is_sorted_by(|one, next| one.0 <= next.0 || next.0 == 1) {
            return Err(InputError::DeltasOutOfOrder(column.title()));
        }
        Ok(reader)
    }

    /// The time of each row that has one.
    pub fn sample(&self, rows: &[Cells]) -> Vec<i64> {
        let mut reader = self.clone();
        rows.iter().filter_map(|row| reader.read(row).ok()).collect()
    }

    /// Like [`sample`](Self::sample), with each row's number. Empty if the rows are not numbered.
    pub fn numbered_sample(&self, shape: &Shape, rows: &[Cells]) -> Vec<(u64, i64)> {
        let counts_rows = |column: &&Column| {
            column.name.is_empty() && column.is_ordered() && column.is_whole() && column.calendar_unit().is_none()
        };
        let others = || shape.columns.iter().filter(|column| column.index != self.column);
        let found = others()
            .find(|column| column.role == Role::Number)
            .or_else(|| others().take(1).find(|column| shape.columns.len() > 2 && counts_rows(column)));
        let Some(numbers) = found else { return Vec::new() };
        let mut reader = self.clone();
        rows.iter().filter_map(|row| row.get(numbers.index).parse().ok().zip(reader.read(row).ok())).collect()
    }

    pub fn describe(&self) -> String {
        let format = match self.format {
            Format::Number(_, TimeUnit::Days) => "a spreadsheet's days".into(),
            Format::Number(_, unit) if self.is_calendar => format!("Unix {}", unit.name()),
            Format::Number(_, unit) => unit.name().into(),
            Format::Clock if self.is_delta => "hours, minutes and seconds".into(),
            Format::Clock => "times of day".into(),
            Format::Date { .. } => "dates".to_owned(),
        };
        if self.is_delta { format + " since the row before" } else { format }
    }

    /// The row's time in nanoseconds. Rows must come in the order of the file.
    #[inline]
    pub fn read(&mut self, row: &Cells) -> Result<i64, RowError> {
        let cell = row.get(self.column);
        let found = match &mut self.format {
            Format::Number(decimal, unit) => decimal.plain(cell).and_then(|plain| nanos(&plain, *unit)),
            Format::Clock => Stamp::parse(cell).and_then(|stamp| stamp.clock).map(|clock| match self.previous {
                // Past midnight it is the next day, so the reading that is nearest to the row before is right.
                Some(previous) if !self.is_delta && clock < DAY => {
                    clock.saturating_add((previous.saturating_sub(clock) + DAY / 2).div_euclid(DAY).saturating_mul(DAY))
                }
                _ => clock,
            }),
            Format::Date { date_column, order } => Stamp::parse(cell).and_then(|stamp| {
                let days =
                    if *date_column == self.column { stamp.days } else { Stamp::parse(row.get(*date_column))?.days };
                order.choose(days?)?.checked_mul(DAY)?.checked_add(stamp.clock.unwrap_or(0))
            }),
        };
        let so_far = if self.is_delta { self.previous.unwrap_or(0) } else { 0 };
        let time = found.and_then(|time| time.checked_add(so_far)).ok_or_else(|| match cell {
            "" => RowError::NoValue(self.column + 1),
            _ => RowError::BadValue { text: cell.to_owned(), expected: "a time like those of the other rows" },
        })?;
        self.previous = Some(time);
        Ok(time)
    }
}

impl DateOrder {
    fn choose(&mut self, readings: [Option<i64>; 2]) -> Option<i64> {
        let possible = || (0..2).filter_map(|reading| Some((reading, readings[reading]?)));
        *self = match (*self, readings) {
            (Self::NoDateYet, [Some(one), Some(other)]) => Self::Open([one, other]),
            (Self::NoDateYet, _) => Self::Settled { reading: possible().next()?.0, shift: 0 },
            (Self::Open(first), _) if first.map(Some) != readings => {
                let (reading, _) = possible().min_by_key(|&(reading, days)| days.abs_diff(first[reading]))?;
                Self::Settled { reading, shift: first[0] - first[reading] }
            }
            (order, _) => order,
        };
        match *self {
            Self::Settled { reading, shift } => Some(readings[reading]? + shift),
            _ => readings[0],
        }
    }
}

/// Whether times are gaps, or `None` if that cannot be told. Wireshark calls its column Time in either case.
fn are_gaps(numbered: &[(u64, i64)], times: &[i64]) -> Option<bool> {
    /// With fewer rows, their order says nothing.
    const FEWEST_ROWS: usize = 20;
    let rises_and_falls = |times: &[i64], lag: usize| {
        let count = |order| times.iter().zip(&times[lag..]).filter(|(one, later)| later.cmp(one) == order).count();
        (count(std::cmp::Ordering::Greater), count(std::cmp::Ordering::Less))
    };
    if times.len() < FEWEST_ROWS {
        return Some(false);
    }
    if numbered.len() >= FEWEST_ROWS {
        // However the list is sorted, absolute times rise with the packets' numbers.
        let mut numbered = numbered.to_vec();
        numbered.sort_by_key(|&(number, _)| number);
        let in_order: Vec<_> = numbered.iter().map(|&(_, time)| time).collect();
        let (rises, falls) = rises_and_falls(&in_order, in_order.len() / 4);
        // In lists that `cat` has joined, the numbers begin again.
        numbered.dedup_by_key(|&mut (number, _)| number);
        if 10 * numbered.len() > 9 * in_order.len() {
            return Some(9 * falls > rises);
        }
    }
    let (rises, falls) = rises_and_falls(times, 1);
    let mut sorted = times.to_vec();
    sorted.sort_unstable();
    let span = sorted[sorted.len() - 1].saturating_sub(sorted[0]) as f64;
    // Shuffled times fill their span. Most gaps are far shorter than the longest.
    let middle = sorted[sorted.len() / 2].saturating_sub(sorted[0]) as f64 / span;
    let is_shuffled = span >= NANOS_PER_SECOND as f64 && (0.25..0.9).contains(&middle);
    (3 * falls <= rises || 3 * rises <= falls || is_shuffled).then_some(false)
}
