//! Cells on a link: their bins, and the lengths of their bursts.

use super::bins::Bins;
use super::error::{InputError, RowError};
use super::options::Options;
use super::record::Recorder;
use super::series::Series;
use super::unit::{Measure, Unit};
use crate::schedule::{LinkRate, Span};
use crate::stats::Longest;

/// Collects a run-length trace of states and durations.
pub(super) struct Runs {
    bins: Bins,
    recorder: Option<Recorder>,
    link: Option<LinkRate>,
    slot: i64,
    /// The busy slots since the last idle one, whichever streams fill them.
    burst: u64,
    longest: Longest,
}

impl Runs {
    pub fn new(options: &Options, link: Option<LinkRate>) -> Result<Self, InputError> {
        let mut bins = Bins::of_slots(options, link)?;
        bins.cover(0);
        Ok(Self {
            bins,
            recorder: options.record.then(Recorder::default),
            link,
            slot: 0,
            burst: 0,
            longest: Longest::default(),
        })
    }

    pub fn add(&mut self, state: u64, duration: u64) -> Result<(), RowError> {
        let end = self.slot.checked_add_unsigned(duration).ok_or(RowError::TooManySlots)?;
        if let Some(recorder) = &mut self.recorder {
            recorder.add_run(if state == 0 { end } else { self.slot }, end);
        } else if state == 0 {
            self.bins.cover(end);
            self.longest.add(std::mem::take(&mut self.burst));
        } else {
            self.bins.add_run(self.slot, end);
            self.burst += duration;
        }
        self.slot = end;
        check_limits(&self.bins, self.recorder.as_ref())
    }

    pub fn finish(mut self) -> Result<Series, InputError> {
        if let Some(recorder) = self.recorder {
            return recorder.into_runs(self.slot, self.link);
        }
        self.longest.add(self.burst);
        Ok(Series { burst_tail: self.longest.tail(), ..self.bins.finish("rle", Unit::of(Measure::Cells))? })
    }
}

/// Collects a list of times. With a link, cells in neighbouring slots make a burst.
pub(super) struct Times {
    bins: Bins,
    recorder: Option<Recorder>,
    link: Option<LinkRate>,
    /// The longest gap within a burst, and the time of the last cell.
    gap: Option<u64>,
    last: i64,
    burst: u64,
    cells: u64,
    longest: Longest,
}

impl Times {
    pub fn new(options: &Options, link: Option<LinkRate>) -> Result<Self, InputError> {
        Ok(Self {
            bins: Bins::of_time(options, link)?,
            recorder: options.record.then(Recorder::default),
            link,
            gap: link.map(|link| link.time_of(3).0 / 2),
            last: 0,
            burst: 0,
            cells: 0,
            longest: Longest::default(),
        })
    }

    pub fn add(&mut self, nanos: i64) -> Result<(), RowError> {
        match (&mut self.recorder, self.link) {
            (Some(recorder), Some(link)) => {
                let slot = link.whole_slots_in(Span(nanos.max(0) as u64)).min(i64::MAX as u64 - 1) as i64;
                recorder.add_run(slot, slot + 1);
            }
            (Some(recorder), None) => recorder.add_packet(nanos, 1),
            (None, _) => self.bins.add(nanos, 1.0),
        }
        if self.gap.is_some_and(|gap| nanos.abs_diff(self.last) > gap) {
            self.longest.add(std::mem::take(&mut self.burst));
        }
        self.last = nanos;
        self.burst += 1;
        self.cells += 1;
        check_limits(&self.bins, self.recorder.as_ref())
    }

    pub fn finish(mut self) -> Result<Series, InputError> {
        if let Some(recorder) = self.recorder {
            return if self.link.is_some() { recorder.into_runs(0, self.link) } else { recorder.into_packets() };
        }
        self.longest.add(self.burst);
        let unit = Unit::of(if self.gap.is_some() { Measure::Cells } else { Measure::Packets });
        Ok(Series { burst_tail: self.longest.tail(), packets: Some(self.cells), ..self.bins.finish("times", unit)? })
    }
}

#[inline]
fn check_limits(bins: &Bins, recorder: Option<&Recorder>) -> Result<(), RowError> {
    Ok(recorder.map_or_else(|| bins.check_limit(), Recorder::check_limit)?)
}
