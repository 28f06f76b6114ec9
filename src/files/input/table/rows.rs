//! Takes the rows of a table one by one. It holds the first of them back until they have shown what the table is.

use std::collections::BTreeSet;

use super::cells::Cells;
use super::column::{Column, Kind};
use super::delimiter::Delimiter;
use super::names::Role;
use super::number::{is_missing, split_unit};
use super::plan::Plan;
use super::shape::Shape;
use super::time::TimeReader;
use crate::files::input::bursts::Runs;
use crate::files::input::collector::Collector;
use crate::files::input::counter::Exact;
use crate::files::input::error::{InputError, RowError};
use crate::files::input::options::Options;
use crate::files::input::packets::Stop;
use crate::files::input::samples::{Samples, which_series};
use crate::files::input::series::{Reading, Series};
use crate::files::input::unit::{Measure, Unit};
use crate::warning::FileWarning;

/// The number of first rows that decide how a table is read, and the most text that they may hold.
pub(super) const SAMPLE_ROWS: usize = 1000;
pub(super) const SAMPLE_BYTES: usize = 4 << 20;
/// The most labels that are kept, to be listed if `--series` names none of them.
const OTHER_LABELS: usize = 31;

pub(in crate::files::input) struct Table<'a, 'o> {
    collector: &'a mut Collector<'o>,
    source: Source,
    /// The first rows and their line numbers, until there is a reader.
    sample: Vec<Cells>,
    lines: Vec<u64>,
    sample_bytes: usize,
    reader: Option<RowReader>,
}

enum Source {
    Text(Delimiter),
    /// Another format, which has given its columns these names.
    Named {
        names: Cells,
        is_series: bool,
    },
}

struct RowReader {
    shape: Shape,
    plan: Plan,
    /// The title and the header. They come again where `cat` has joined files.
    preamble: Vec<Cells>,
    /// The unit of values that state none of their own.
    unit: Unit,
    /// The columns that may say which series a row is of, and their text in the latest row.
    label_columns: Vec<usize>,
    label: String,
    other_labels: BTreeSet<String>,
    rows: u64,
    last_index: Option<f64>,
    index_jump: Option<u64>,
    runs: Option<Runs>,
}

impl<'a, 'o> Table<'a, 'o> {
    pub(super) fn of_text(delimiter: Delimiter, collector: &'a mut Collector<'o>) -> Self {
        Self::new(Source::Text(delimiter), collector)
    }

    pub fn with_names(names: &[&str], collector: &'a mut Collector<'o>) -> Self {
        Self::new(Source::Named { names: Cells::default().set(names).clone(), is_series: false }, collector)
    }

    fn new(source: Source, collector: &'a mut Collector<'o>) -> Self {
        Self { collector, source, sample: Vec::new(), lines: Vec::new(), sample_bytes: 0, reader: None }
    }

    /// Names the columns, for a format that learns the names as it goes. Call it before the first row.
    pub fn rename(&mut self, names: &[&str]) {
        self.source = Source::Named { names: Cells::default().set(names).clone(), is_series: false };
    }

    /// Like [`rename`](Self::rename), for a format whose rows are never packets.
    pub fn rename_as_series(&mut self, names: &[&str]) {
        self.source = Source::Named { names: Cells::default().set(names).clone(), is_series: true };
    }

    pub fn is_empty(&self) -> bool {
        self.reader.is_none() && self.sample.is_empty()
    }

    #[inline]
    pub fn add(&mut self, line: u64, row: &Cells) -> Result<(), InputError> {
        if let Some(reader) = &mut self.reader {
            return reader.add(line, row, self.collector);
        }
        self.sample.push(row.clone());
        self.lines.push(line);
        self.sample_bytes += row.bytes();
        if self.sample.len() == SAMPLE_ROWS || self.sample_bytes >= SAMPLE_BYTES {
            self.reader = Some(self.decide()?);
        }
        Ok(())
    }

    /// Ends the table. `format` names the format that the rows came from.
    pub fn finish(mut self, format: &'static str) -> Result<(), InputError> {
        let reader = match self.reader.take() {
            Some(reader) => reader,
            None if self.sample.is_empty() => return Err(InputError::Empty),
            None => self.decide()?,
        };
        self.collector.reading.format = format;
        reader.finish(self.collector)
    }

    fn decide(&mut self) -> Result<RowReader, InputError> {
        let options = self.collector.options;
        let mut preamble = std::mem::take(&mut self.sample);
        let shape = match &self.source {
            Source::Text(delimiter) => Shape::of_text(&preamble, *delimiter, options)?,
            Source::Named { names, is_series } => Shape::with_names(&preamble, names, *is_series, options),
        };
        let rows = preamble.split_off(shape.preamble);
        let plan = Plan::of(&shape, &rows, options)?;
        let mut reader = RowReader::new(shape, plan, preamble, options)?;
        reader.describe(&rows, self.collector);
        for (&line, row) in self.lines[reader.shape.preamble..].iter().zip(&rows) {
            reader.add(line, row, self.collector)?;
        }
        Ok(reader)
    }
}

impl RowReader {
    fn new(shape: Shape, plan: Plan, preamble: Vec<Cells>, options: &Options) -> Result<Self, InputError> {
        let values = plan.values().map(|index| &shape.columns[index]);
        let is_label = |column: &&Column| {
            let is_read = [plan.values(), plan.time().map(|time| time.column)].contains(&Some(column.index));
            !is_read && (matches!(column.kind, Kind::Text | Kind::Code) || column.role == Role::Label)
        };
        let cell_unit = values.and_then(|column| column.cell_unit).filter(|unit| unit.measure != Measure::Unknown);
        let unit = cell_unit.map(Unit::plain).or(options.unit).or(values.map(|column| Unit::of_name(&column.name)));
        Ok(Self {
            unit: unit.unwrap_or_default(),
            label_columns: shape.columns.iter().filter(is_label).map(|column| column.index).collect(),
            label: String::new(),
            other_labels: BTreeSet::new(),
            rows: 0,
            last_index: None,
            index_jump: None,
            runs: matches!(plan, Plan::Rle).then(|| Runs::new(options, None)).transpose()?,
            shape,
            plan,
            preamble,
        })
    }

    /// Records how the table is read, and warns where that may be wrong.
    fn describe(&self, rows: &[Cells], collector: &mut Collector<'_>) {
        let title = |index: usize| self.shape.columns[index].title();
        let time = self.plan.time();
        collector.reading = Reading {
            time_column: time.map(|time| title(time.column)),
            time_format: time.map(TimeReader::describe),
            value_column: self.plan.values().map(title),
            series: collector.options.series.clone(),
            ..std::mem::take(&mut collector.reading)
        };
        let Some(time) = time else { return };
        let column = &self.shape.columns[time.column];
        let is_filtered =
            time.numbered_sample(&self.shape, rows).array_windows().any(|[one, next]| next.0 > one.0.saturating_add(1));
        if time.is_delta && is_filtered && !column.name.to_lowercase().contains("displayed") {
            collector.warnings.push(FileWarning::DeltasOfFilteredList);
        }
        let times = time.sample(rows);
        let span = times.iter().max().zip(times.iter().min()).map_or(0, |(last, first)| last.abs_diff(*first));
        let is_sparse = span / times.len().max(1) as u64 > 2_000_000_000;
        if time.unit_is_assumed && column.is_whole() && is_sparse && matches!(self.plan, Plan::Packets { .. }) {
            collector.warnings.push(FileWarning::TimeUnitAssumed);
        }
    }

    #[inline]
    fn add(&mut self, line: u64, row: &Cells, collector: &mut Collector<'_>) -> Result<(), InputError> {
        // In a single column, a pair of quotes is a missing value and not a blank row.
        if row.is_blank() && self.shape.columns.len() > 1 {
            return Ok(());
        }
        match self.fits(row).and_then(|()| self.take(line, row, collector)) {
            Err(RowError::WholeInput(error)) => Err(*error),
            Err(_) if !row.is_blank() && self.preamble.contains(row) => Ok(()),
            result => result.map_err(|problem| problem.at(line)),
        }
    }

    /// Checks that a row has the table's shape. A row of totals, or a comma that was not quoted, must not pass for
    /// data.
    fn fits(&self, row: &Cells) -> Result<(), RowError> {
        let width = self.shape.columns.len();
        let filled = row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        if filled > width || (filled < width && self.shape.delimiter == Some(Delimiter::Spaces)) {
            return Err(RowError::Width { found: filled, expected: width });
        }
        let is_dated = self.shape.columns[0].kind == Kind::Code && self.plan.time().is_none();
        if is_dated && !row.get(0).starts_with(|c: char| c.is_ascii_digit()) {
            return Err(RowError::BadValue { text: row.get(0).to_owned(), expected: "a date, as in the other rows" });
        }
        Ok(())
    }

    #[inline]
    fn take(&mut self, line: u64, row: &Cells, collector: &mut Collector<'_>) -> Result<(), RowError> {
        let options = collector.options;
        // If the times are gaps, every row moves the time on, even a row of another series.
        let nanos = match &mut self.plan {
            Plan::Packets { time, .. } | Plan::Series { time: Some(time), .. } => Some(time.read(row)?),
            _ => None,
        };
        if !self.is_wanted(row, options) {
            return Ok(());
        }
        let columns = &self.shape.columns;
        match &self.plan {
            Plan::Packets { size, .. } => {
                let bytes = size.map(|size| whole(&columns[size], row)).transpose()?;
                let packets =
                    collector.packets(if bytes.is_some() { "time and size" } else { "times" }, bytes.is_some())?;
                if let Err(Stop::PastLimit(error)) = packets.add(nanos.unwrap_or(0), bytes.unwrap_or(0)) {
                    return Err(RowError::WholeInput(error));
                }
            }
            Plan::Series { values, time, index } => {
                let column = &columns[*values];
                // Monitoring exports often lack a value. In other tables a missing value is more likely a mistake.
                let may_be_missing = time.as_ref().is_some_and(|time| time.is_calendar || options.missing.is_some());
                let is_absent = may_be_missing && is_missing(row.get(*values));
                let value = if is_absent { f64::NAN.into() } else { quantity(column, row, self.unit)? };
                if let Some((index, step)) = *index {
                    let now = quantity(&columns[index], row, Unit::default())?.value;
                    if self.last_index.replace(now).is_some_and(|last| ((now - last) / step - 1.0).abs() > 0.5) {
                        self.index_jump.get_or_insert(line);
                    }
                }
                let unit = self.unit.plain();
                let samples = collector.samples(|| Samples::new(unit, time.is_some(), column.role == Role::Counter))?;
                if self.rows == 0 && (samples.unit != unit || samples.is_timed != time.is_some()) {
                    return Err(InputError::FilesDiffer.into());
                }
                samples.add(nanos, value, if time.is_some() { &self.label } else { "" })?;
            }
            Plan::Rle => {
                if let Some(runs) = &mut self.runs {
                    runs.add(whole(&columns[0], row)?, whole(&columns[1], row)?)?;
                }
            }
        }
        self.rows += 1;
        Ok(())
    }

    /// Notes the row's label, and says whether it is of the series that the user asked for.
    #[inline]
    fn is_wanted(&mut self, row: &Cells, options: &Options) -> bool {
        if options.series.is_none() && !matches!(self.plan, Plan::Series { .. }) {
            return true;
        }
        self.label.clear();
        for &column in &self.label_columns {
            self.label.extend([if self.label.is_empty() { "" } else { ", " }, row.get(column)]);
        }
        let is_wanted = options.series.as_deref().is_none_or(|wanted| has_label(&self.label, wanted));
        if !is_wanted && self.other_labels.len() < OTHER_LABELS && !self.other_labels.contains(&self.label) {
            self.other_labels.insert(self.label.clone());
        }
        is_wanted
    }

    fn finish(self, collector: &mut Collector<'_>) -> Result<(), InputError> {
        if let Some(wanted) = collector.options.series.as_deref().filter(|_| self.rows == 0) {
            return Err(which_series(
                &format!("no row is of {}", crate::humanize::shorten(wanted)),
                self.other_labels.iter(),
            ));
        }
        collector.warnings.extend(self.index_jump.map(|line| FileWarning::IndexJumps { line }));
        let Some(runs) = self.runs else { return Ok(()) };
        let reading = Reading { format: collector.reading.format, rows: self.rows, ..Reading::default() };
        collector.whole(Series { reading, ..runs.finish()? })
    }
}

/// Whether each part of `wanted` is a cell of `label`, or one of Prometheus's labels in it, or the value of one.
fn has_label(label: &str, wanted: &str) -> bool {
    fn parts(text: &str) -> impl Iterator<Item = String> {
        text.split([',', '{', '}'])
            .map(|part| part.trim().replace('"', "").to_lowercase())
            .filter(|part| !part.is_empty())
    }
    parts(wanted).all(|wanted| {
        parts(label).any(|part| part == wanted || part.split_once('=').is_some_and(|(_, value)| value == wanted))
    })
}

/// The cell's value with any prefix such as k or M multiplied out. If it has no unit of its own, it is in `unit`.
#[inline]
fn quantity(column: &Column, row: &Cells, unit: Unit) -> Result<Exact, RowError> {
    let cell = row.get(column.index);
    let (number, own_unit) = split_unit(cell);
    let plain = column.decimal.plain(number);
    let value = plain.as_deref().and_then(|plain| plain.parse::<f64>().ok());
    let factor = match own_unit {
        None => unit.factor,
        Some(own) if own.measure == Measure::Unknown => own.factor * unit.factor,
        Some(own) => own
            .factor_to(unit.plain())
            .ok_or_else(|| RowError::OtherUnit { text: cell.to_owned(), unit: unit.name() })?,
    };
    let value = value.map(|value| value * factor).filter(|value| value.is_finite());
    let value = value.ok_or_else(|| cell_error(column, cell, "a finite number"))?;
    let digits = plain.filter(|_| factor == 1.0 && value > 9e15).and_then(|plain| plain.parse::<i128>().ok());
    Ok(Exact { value, remainder: digits.map_or(0.0, |digits| (digits - value as i128) as f32) })
}

#[inline]
fn whole<T: TryFrom<u64>>(column: &Column, row: &Cells) -> Result<T, RowError> {
    let cell = row.get(column.index);
    let in_any_form = || {
        let (value, unit) = column.decimal.quantity(cell)?;
        let is_exact = value.fract() == 0.0 && (0.0..1e18).contains(&value);
        (is_exact && unit.is_none_or(|unit| unit == Unit::of(Measure::Bytes))).then_some(value as u64)
    };
    let number = cell.parse::<u64>().ok().or_else(in_any_form);
    number.and_then(|number| T::try_from(number).ok()).ok_or_else(|| cell_error(column, cell, "a size or a count"))
}

fn cell_error(column: &Column, cell: &str, expected: &'static str) -> RowError {
    match cell {
        "" => RowError::NoValue(column.index + 1),
        _ => RowError::BadValue { text: cell.to_owned(), expected },
    }
}
