//! Builds a series with one value for each equal step of time, and deals with the steps that have none.

use super::error::InputError;
use super::options::Missing;
use super::series::{MAX_SAMPLES, Reading};
use crate::warning::FileWarning;

/// The most missing steps that are interpolated. A longer gap is left out. A line across it would be a smooth stretch,
/// which reads as long-range dependence.
const LONGEST_FILL: usize = 16;

pub(super) struct Steps {
    /// The length of a step, in nanoseconds.
    step: f64,
    missing: Missing,
    values: Vec<f64>,
    /// The number of steps with no value since the last step that had one.
    pending: usize,
    filled: u64,
    /// The gaps that were left out, and their steps in all.
    gaps_left_out: u64,
    steps_left_out: f64,
    /// For `add_stretch`: the share of the open step that is covered so far, and the sum so far in that step.
    covered: f64,
    sum: f64,
}

impl Steps {
    pub fn new(step: f64, missing: Missing) -> Self {
        Self {
            step,
            missing,
            values: Vec::new(),
            pending: 0,
            filled: 0,
            gaps_left_out: 0,
            steps_left_out: 0.0,
            covered: 0.0,
            sum: 0.0,
        }
    }

    /// Adds one value, which comes `gap` nanoseconds after the last.
    pub fn add_after(&mut self, value: f64, gap: f64) -> Result<(), InputError> {
        self.skip(self.steps_in(gap) - 1);
        self.push(value)
    }

    /// Adds `value` to each step in the next `gap` nanoseconds. `value` is NaN if it is not known.
    pub fn add_whole_steps(&mut self, value: f64, gap: f64) -> Result<(), InputError> {
        let steps = self.steps_in(gap);
        if value.is_nan() || steps > LONGEST_FILL {
            self.skip(steps);
            return Ok(());
        }
        self.filled += steps as u64 - 1;
        (0..steps).try_for_each(|_| self.push(value))
    }

    /// Adds a level that holds for `gap` nanoseconds, which need not be whole steps. Each step gets its mean level.
    pub fn add_stretch(&mut self, level: f64, gap: f64) -> Result<(), InputError> {
        if level.is_nan() || self.steps_in(gap) > LONGEST_FILL {
            self.skip(self.steps_in(gap));
            return Ok(());
        }
        let mut steps = gap / self.step;
        while self.covered + steps >= 1.0 {
            let rest = 1.0 - std::mem::take(&mut self.covered);
            let sum = std::mem::take(&mut self.sum);
            self.push(sum + level * rest)?;
            steps -= rest;
        }
        self.covered += steps;
        self.sum += level * steps;
        Ok(())
    }

    pub fn finish(self, reading: &mut Reading, warnings: &mut Vec<FileWarning>) -> Vec<f64> {
        reading.rows_filled += self.filled;
        if self.filled > 0 {
            warnings.push(FileWarning::RowsFilled { filled: self.filled, steps: self.values.len() as u64 });
        }
        if self.gaps_left_out > 0 {
            warnings.push(FileWarning::GapsLeftOut {
                gaps: self.gaps_left_out,
                seconds: self.steps_left_out * self.step / 1e9,
            });
        }
        self.values
    }

    fn steps_in(&self, gap: f64) -> usize {
        ((gap / self.step).round() as usize).max(1)
    }

    fn skip(&mut self, steps: usize) {
        self.pending = self.pending.saturating_add(steps);
    }

    fn push(&mut self, value: f64) -> Result<(), InputError> {
        let pending = std::mem::take(&mut self.pending);
        let fills = match self.missing {
            Missing::Fill => pending <= LONGEST_FILL,
            Missing::Zero => true,
            Missing::Skip => false,
        };
        if self.values.len().saturating_add(if fills { pending } else { 0 }) >= MAX_SAMPLES {
            return Err(InputError::TooManyToFill(MAX_SAMPLES as u64));
        }
        match self.values.last().copied().filter(|_| pending > 0) {
            None => {}
            Some(before) if fills => {
                let on_line = |step: usize| before + (value - before) * step as f64 / (pending + 1) as f64;
                self.values
                    .extend((1..=pending).map(|step| if self.missing == Missing::Zero { 0.0 } else { on_line(step) }));
                self.filled += pending as u64;
            }
            Some(_) => {
                self.gaps_left_out += 1;
                self.steps_left_out += pending as f64;
            }
        }
        self.values.push(value);
        Ok(())
    }
}
