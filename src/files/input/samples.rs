//! Turns rows of a series, as monitoring exports them, into one value for each equal step of time.
//!
//! The rows may be in any order, repeated, missing or unevenly spaced, and their values may be a running total.

use std::collections::HashMap;

use super::counter::{self, Exact};
use super::error::{InputError, RowError};
use super::options::{Bin, Meaning, Missing, Options};
use super::series::{MAX_SAMPLES, Reading, SAMPLED, Series};
use super::spacing::Spacing;
use super::steps::Steps;
use super::unit::{Measure, Unit};
use crate::schedule::Span;
use crate::warning::FileWarning;

/// With more different labels than this, the labels are notes on single rows, and do not name series.
const MAX_LABELS: usize = 10_000;
const LABELS_SHOWN: usize = 30;
/// If more than one row in this many shares its time with a different value, the rows are not just accidental repeats.
const ROWS_PER_CONFLICT: usize = 5;

pub(super) struct Samples {
    pub unit: Unit,
    /// Whether the rows have times. If not, each is one step.
    pub is_timed: bool,
    /// Whether the column has a name that counters have.
    is_named_counter: bool,
    rows: Vec<Row>,
    labels: HashMap<String, u32>,
}

#[derive(Clone, Copy)]
struct Row {
    nanos: i64,
    /// NaN if the row has no value.
    value: f64,
    remainder: f32,
    label: u32,
}

impl Samples {
    pub fn new(unit: Unit, is_timed: bool, is_named_counter: bool) -> Self {
        Self { unit, is_timed, is_named_counter, rows: Vec::new(), labels: HashMap::new() }
    }

    /// `label` is the text that may tell the row's series from others.
    #[inline]
    pub fn add(&mut self, nanos: Option<i64>, value: Exact, label: &str) -> Result<(), RowError> {
        // A counter has one row more than it has steps.
        if self.rows.len() > MAX_SAMPLES {
            return Err(RowError::TooManyValues(MAX_SAMPLES as u64));
        }
        let known = self.labels.len();
        let label = match self.labels.get(label) {
            Some(&label) => label,
            None if known < MAX_LABELS => *self.labels.entry(label.to_owned()).or_insert(known as u32),
            None => 0,
        };
        let nanos = nanos.unwrap_or(self.rows.len() as i64);
        self.rows.push(Row { nanos, value: value.value, remainder: value.remainder, label });
        Ok(())
    }

    pub fn finish(mut self, reading: &mut Reading, options: &Options) -> Result<Series, InputError> {
        let mut warnings = Vec::new();
        let rows = self.rows.len();
        self.rows.retain(|row| !row.value.is_nan());
        self.rows.sort_by_key(|row| row.nanos);
        warnings.extend(self.merge_repeats()?);
        reading.rows += rows as u64;
        reading.rows_dropped += (rows - self.rows.len()) as u64;

        let values = self.rows.iter().map(|row| row.value);
        let may_be_counter = options.meaning.is_none() && !self.unit.per_second;
        let is_counter = options.meaning == Some(Meaning::Counter)
            || (may_be_counter && counter::is_counter(values, self.is_named_counter));
        if is_counter && options.meaning.is_none() && !self.is_timed && !self.is_named_counter {
            warnings.push(FileWarning::TakenForCounter);
        }
        let gaps: Vec<_> = self.rows.array_windows().map(|[one, next]| next.nanos.abs_diff(one.nanos) as f64).collect();
        let spacing = Spacing::of(&gaps);
        let step = spacing.map_or(1.0, |spacing| spacing.step);
        let mut values: Vec<_> = self.rows.iter().map(|row| row.value).collect();
        if is_counter {
            let readings: Vec<_> =
                self.rows.iter().map(|row| Exact { value: row.value, remainder: row.remainder }).collect();
            let (increases, events) = counter::increases(&readings, &gaps);
            values = increases;
            reading.counter = Some(events);
        }
        drop(std::mem::take(&mut self.rows));

        let mut steps = Steps::new(step, options.missing.unwrap_or(Missing::Fill));
        // A value covers the time since the row before. A counter's first row is only where it begins.
        let jittery = spacing.filter(|spacing| spacing.has_jitter && !is_counter);
        let gaps = jittery.map(|spacing| spacing.without_jitter(&gaps)).unwrap_or(gaps);
        let gaps = (!is_counter).then_some(step).into_iter().chain(gaps);
        let is_on_grid = jittery.is_some() || spacing.is_none_or(|spacing| spacing.is_on_grid);
        let is_amount = is_counter || (self.unit.measure != Measure::Unknown && !self.unit.per_second);
        for (value, gap) in values.into_iter().zip(gaps) {
            // An amount is spread over its time, as when a poll came late. A rate holds throughout it.
            let spread = value * (step / gap);
            match (is_on_grid, is_counter) {
                (true, true) => steps.add_whole_steps(spread, gap)?,
                (true, false) => steps.add_after(value, gap)?,
                (false, _) => steps.add_stretch(if is_amount { spread } else { value }, gap)?,
            }
        }
        if !is_on_grid {
            warnings.push(FileWarning::UnevenRows { seconds: step / 1e9 });
        }
        let values = steps.finish(reading, &mut warnings);
        let bin_seconds = spacing.filter(|_| self.is_timed).map(|_| step / 1e9);
        let series = Series { values, input: SAMPLED, unit: self.unit, bin_seconds, warnings, ..Series::default() };
        match options.bin {
            None => Ok(series),
            Some(Bin::Nanos(nanos)) => widen(series, Span(nanos)),
            Some(Bin::Slots(_)) => Err(InputError::HasNoSlots),
        }
    }

    /// Leaves one row for each time, with the mean of their values.
    fn merge_repeats(&mut self) -> Result<Option<FileWarning>, InputError> {
        let mut conflicts = 0;
        let mut across_labels = 0;
        let mut merged = Vec::with_capacity(self.rows.len());
        for same in self.rows.chunk_by(|one, other| one.nanos == other.nanos) {
            let first = same[0];
            across_labels += same.iter().filter(|row| row.label != first.label).count();
            let different = same.iter().filter(|row| row.value != first.value).count();
            conflicts += different;
            let mean = || same.iter().map(|row| row.value / same.len() as f64).sum();
            merged.push(if different == 0 { first } else { Row { value: mean(), ..first } });
        }
        // Series that are sampled at different moments share no time, but their labels take turns.
        let turns = merged.array_windows().filter(|[one, next]| one.label != next.label).count();
        let take_turns = self.is_timed && self.labels.len() * 10 < merged.len() && 10 * turns > 9 * merged.len();
        let is_many = |rows: usize| rows * ROWS_PER_CONFLICT > merged.len();
        if is_many(across_labels) || take_turns {
            return Err(which_series("it holds several series", self.labels.keys()));
        } else if is_many(conflicts) {
            return Err(InputError::ConflictingRows(conflicts as u64));
        }
        self.rows = merged;
        Ok((conflicts > 0).then_some(FileWarning::RepeatedRows { rows: conflicts as u64 }))
    }
}

/// Lists the labels that `--series` could name.
pub(super) fn which_series<'a>(problem: &str, labels: impl Iterator<Item = &'a String>) -> InputError {
    let mut labels: Vec<_> = labels.collect();
    labels.sort();
    let more = if labels.len() > LABELS_SHOWN { "\n  …" } else { "" };
    let show =
        |label: &&String| format!("\n  {}", label.chars().filter(|c| !c.is_control()).take(300).collect::<String>());
    let labels = labels.iter().take(LABELS_SHOWN).map(show).collect::<String>() + more;
    InputError::WhichSeries { problem: problem.to_owned(), labels }
}

/// Joins steps into bins of `bin`. A last bin that is not whole is left out.
fn widen(series: Series, bin: Span) -> Result<Series, InputError> {
    let step = series.bin_seconds.ok_or(InputError::HasNoTimes)?;
    let steps = bin.as_seconds() / step;
    if steps < 0.99 || (steps - steps.round()).abs() > 0.01 {
        return Err(InputError::BinNotWholeSteps { step_seconds: step });
    }
    let divisor = if series.unit.per_second { steps.round() } else { 1.0 };
    let values =
        series.values.chunks_exact(steps.round() as usize).map(|bin| bin.iter().sum::<f64>() / divisor).collect();
    Ok(Series { values, bin_seconds: Some(bin.as_seconds()), ..series })
}
