//! Counts events in bins of time, in any order and in bounded memory.

use std::collections::VecDeque;
use std::ops::Range;

use super::error::InputError;
use super::options::{Bin, Options};
use super::series::{MAX_SAMPLES, Series};
use super::unit::Unit;
use crate::humanize;
use crate::schedule::{LinkRate, NANOS_PER_SECOND, Span};
use crate::stats::{SLOTS_PER_BIN, slots_per_bin};

/// The most bins when the user has not chosen their width.
const AUTOMATIC_SAMPLES: i64 = 1 << 21;
/// Once there are too many bins, this many more events are read, so that the error can suggest a width that suits the
/// whole file, unless the file is huge.
const EVENTS_PAST_LIMIT: u64 = 1 << 20;

/// Bins begin at multiples of their width. The bin with the last event is not whole, and is left out.
pub(super) struct Bins {
    /// The width of a bin in ticks, which are slots or nanoseconds.
    width: i64,
    in_slots: bool,
    tick_seconds: Option<f64>,
    /// What the width is multiplied by when there are too many bins. `None` if the user chose it.
    growth: Option<i64>,
    /// The number of the first bin.
    first: i64,
    values: VecDeque<f64>,
    /// The ticks of the last bin, or an empty range. Most events come in order, and so need no division.
    last_bin: Range<i64>,
    /// The earliest and latest tick.
    span: Option<(i64, i64)>,
    events: u64,
    events_past_limit: u64,
}

impl Bins {
    /// Bins whose ticks are nanoseconds. `link` gives slots a length, and the default bin its usual width.
    pub fn of_time(options: &Options, link: Option<LinkRate>) -> Result<Self, InputError> {
        let slots = |slots| link.map(|link| link.time_of(slots).0);
        let (width, growth) = match options.bin {
            Some(Bin::Nanos(nanos)) => (nanos, None),
            Some(Bin::Slots(count)) => (slots(count).ok_or(InputError::HasNoSlots)?, None),
            None => slots(SLOTS_PER_BIN).map_or((1000, Some(10)), |nanos| (nanos, Some(2))),
        };
        Ok(Self::new(width, growth, false, Some(1.0 / NANOS_PER_SECOND as f64)))
    }

    /// Bins whose ticks are slots. A width given as a time is rounded to whole slots, so that all bins are alike.
    pub fn of_slots(options: &Options, link: Option<LinkRate>) -> Result<Self, InputError> {
        let (width, growth) = match (options.bin, link) {
            (None, _) => (link.map_or(SLOTS_PER_BIN, slots_per_bin), Some(2)),
            (Some(Bin::Slots(slots)), _) => (slots, None),
            (Some(Bin::Nanos(nanos)), Some(link)) => {
                (link.whole_slots_in(Span(nanos + link.time_of(1).0 / 2)).max(1), None)
            }
            (Some(Bin::Nanos(_)), None) => {
                return Err(InputError::HasNoLink);
            }
        };
        Ok(Self::new(width, growth, true, link.map(|link| link.seconds(1))))
    }

    fn new(width: u64, growth: Option<i64>, in_slots: bool, tick_seconds: Option<f64>) -> Self {
        let width = i64::try_from(width).unwrap_or(i64::MAX);
        Self {
            width,
            in_slots,
            tick_seconds,
            growth,
            first: 0,
            values: VecDeque::new(),
            last_bin: 0..0,
            span: None,
            events: 0,
            events_past_limit: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, tick: i64, weight: f64) {
        self.events += 1;
        if self.last_bin.contains(&tick)
            && let Some(last) = self.values.back_mut()
        {
            *last += weight;
            self.extend_span(tick);
        } else {
            self.add_to_any_bin(tick, weight);
        }
    }

    fn add_to_any_bin(&mut self, tick: i64, weight: f64) {
        if self.cover(tick) {
            let bin = tick.div_euclid(self.width);
            let index = (bin - self.first) as usize;
            self.values[index] += weight;
            if index + 1 == self.values.len() {
                self.last_bin = bin.saturating_mul(self.width)..bin.saturating_add(1).saturating_mul(self.width);
            }
        }
    }

    #[inline]
    fn extend_span(&mut self, tick: i64) {
        let (earliest, latest) = self.span.get_or_insert((tick, tick));
        *earliest = tick.min(*earliest);
        *latest = tick.max(*latest);
    }

    /// Counts one at each tick from `start` to before `end`.
    pub fn add_run(&mut self, mut start: i64, end: i64) {
        let fits = self.cover(start) & self.cover(end);
        while fits && start < end {
            let bin = start / self.width;
            let until = end.min((bin + 1).saturating_mul(self.width));
            self.values[(bin - self.first) as usize] += (until - start) as f64;
            start = until;
        }
    }

    /// Makes a bin for `tick`, or returns false if there would be too many. Then only the span is tracked, so that the
    /// error can suggest a width that would do.
    #[inline]
    pub fn cover(&mut self, tick: i64) -> bool {
        self.extend_span(tick);
        (tick.div_euclid(self.width).wrapping_sub(self.first) as usize) < self.values.len() || self.grow()
    }

    fn grow(&mut self) -> bool {
        self.last_bin = 0..0;
        while let Some(factor) = self.growth.filter(|_| self.needed(self.width) > AUTOMATIC_SAMPLES) {
            self.widen(factor);
        }
        let needed = self.needed(self.width);
        if needed > MAX_SAMPLES as i64 + 1 {
            self.values = VecDeque::new();
            self.events_past_limit += 1;
            return false;
        }
        let first = self.span.unwrap_or_default().0.div_euclid(self.width);
        if !self.values.is_empty() {
            for _ in first..self.first {
                self.values.push_front(0.0);
            }
        }
        self.first = first;
        self.values.resize(needed as usize, 0.0);
        true
    }

    fn needed(&self, width: i64) -> i64 {
        self.span.map_or(0, |(earliest, latest)| {
            latest.div_euclid(width).saturating_sub(earliest.div_euclid(width)).saturating_add(1)
        })
    }

    fn widen(&mut self, factor: i64) {
        let first = self.first.div_euclid(factor);
        let mut wider = VecDeque::new();
        for (bin, value) in (self.first..).zip(&self.values) {
            let index = (bin.div_euclid(factor) - first) as usize;
            wider.resize(index + 1, 0.0);
            wider[index] += value;
        }
        self.first = first;
        self.values = wider;
        self.width *= factor;
        self.last_bin = 0..0;
    }

    /// Widens the bins to `resolution`, since times that are all multiples of it would leave finer bins empty. A width
    /// that the user chose stays.
    pub fn no_finer_than(&mut self, resolution: Span) {
        while self.growth == Some(10) && (self.width as u64) < resolution.0 {
            self.widen(10);
        }
    }

    /// Fails soon after there have come to be too many bins, so that a huge file is not read to its end in vain.
    #[inline]
    pub fn check_limit(&self) -> Result<(), InputError> {
        if self.events_past_limit > EVENTS_PAST_LIMIT { Err(self.too_many(false)) } else { Ok(()) }
    }

    #[cold]
    fn too_many(&self, is_whole: bool) -> InputError {
        let mut widths = (0..19).map(|power| 10i64.pow(power));
        let enough = widths.find(|&width| self.needed(width) <= MAX_SAMPLES as i64).unwrap_or(i64::MAX);
        let enough = if self.in_slots {
            enough.to_string()
        } else {
            humanize::time(enough as f64 / 1e9).replace(' ', "").replace('µ', "u")
        };
        InputError::TooManyBins { needed: self.needed(self.width) as u64, limit: MAX_SAMPLES as u64, enough, is_whole }
    }

    pub fn finish(mut self, input: &'static str, unit: Unit) -> Result<Series, InputError> {
        if self.events_past_limit > 0 {
            return Err(self.too_many(true));
        }
        // Bins that are mostly empty show single packets, and not the traffic.
        while self.growth == Some(10) && self.width <= i64::MAX / 10 && self.values.len() as u64 > self.events.max(2) {
            self.widen(10);
        }
        self.values.pop_back();
        let bin_seconds = self
            .tick_seconds
            .map(|tick| if self.in_slots { tick * self.width as f64 } else { self.width as f64 / 1e9 });
        Ok(Series { values: self.values.into(), input, unit, bin_seconds, ..Series::default() })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn events_in_any_order_land_in_the_bins_of_a_plain_count() {
        let mut rng = StdRng::seed_from_u64(1);
        let ticks: Vec<i64> = (1..5000).map(|n| rng.random_range(-1_000_000 * n..3_000_000 * n)).collect();
        let mut bins = Bins::new(1000, Some(10), false, Some(1e-9));
        for &tick in &ticks {
            bins.add(tick, 2.0);
        }
        let series = bins.finish("", Unit::default()).unwrap();
        assert_eq!(series.bin_seconds, Some(0.01));
        let numbers: Vec<_> = ticks.iter().map(|tick| tick.div_euclid(10_000_000)).collect();
        let count = |bin| 2.0 * numbers.iter().filter(|&&number| number == bin).count() as f64;
        assert_eq!(
            series.values,
            (*numbers.iter().min().unwrap()..*numbers.iter().max().unwrap()).map(count).collect::<Vec<_>>()
        );
    }

    #[test]
    fn too_long_a_span_is_refused_with_a_width_for_all_of_it() {
        let mut bins = Bins::new(1000, None, false, Some(1e-9));
        for tick in [0, 100_000_000_000, 5, 100_000_000_000_000] {
            bins.add(tick, 1.0);
        }
        assert!(bins.finish("", Unit::default()).unwrap_err().to_string().ends_with("--bin 10ms would do"));
    }
}
