//! Lengths of time and points in time, all in nanoseconds. They are types so that one cannot be used for another.

use std::fmt::{self, Display};
use std::ops::{Add, AddAssign, Mul, Sub};
use std::time::Duration;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

pub(crate) const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// A length of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span(pub u64);

/// A point in a run, counted from when its slot 0 is due.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RunTime(pub u64);

/// A point on the wall clock, counted from 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct UnixTime(pub u64);

impl Span {
    pub const ZERO: Self = Self(0);
    pub const NANOSECOND: Self = Self(1);
    /// Unix nanoseconds still fit 64 bits after a run this long.
    pub const CENTURY: Self = Self::seconds(100 * 31_557_600);

    pub const fn seconds(seconds: u64) -> Self {
        Self(seconds * NANOS_PER_SECOND)
    }

    pub const fn millis(millis: u64) -> Self {
        Self(millis * 1_000_000)
    }

    pub const fn micros(micros: u64) -> Self {
        Self(micros * 1_000)
    }

    /// Rounds to the nearest nanosecond. A negative time becomes zero.
    pub fn from_seconds(seconds: f64) -> Self {
        Self((seconds * NANOS_PER_SECOND as f64).round() as u64)
    }

    pub fn duration(self) -> Duration {
        Duration::from_nanos(self.0)
    }

    pub fn as_seconds(self) -> f64 {
        self.0 as f64 / NANOS_PER_SECOND as f64
    }
}

impl RunTime {
    pub const START: Self = Self(0);
    pub const NEVER: Self = Self(u64::MAX);

    pub fn since_start(self) -> Span {
        Span(self.0)
    }
}

impl UnixTime {
    /// The wall-clock time of a point in a run that began at `self`.
    pub fn after(self, time: RunTime) -> Self {
        Self(self.0 + time.0)
    }

    pub fn as_seconds(self) -> f64 {
        Span(self.0).as_seconds()
    }
}

// The arithmetic saturates. So the end of an endless run stays in the future, and nothing is before the start.

impl Add for Span {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Span {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Span {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<u64> for Span {
    type Output = Self;

    #[inline]
    fn mul(self, times: u64) -> Self {
        Self(self.0.saturating_mul(times))
    }
}

impl Add<Span> for RunTime {
    type Output = Self;

    #[inline]
    fn add(self, span: Span) -> Self {
        Self(self.0.saturating_add(span.0))
    }
}

impl Sub<Span> for RunTime {
    type Output = Self;

    #[inline]
    fn sub(self, span: Span) -> Self {
        Self(self.0.saturating_sub(span.0))
    }
}

impl Sub for RunTime {
    type Output = Span;

    #[inline]
    fn sub(self, earlier: Self) -> Span {
        Span(self.0.saturating_sub(earlier.0))
    }
}

impl Display for Span {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.duration()).fmt(out)
    }
}

impl Display for UnixTime {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Timestamp::from_nanosecond(self.0.into()).unwrap_or_default().fmt(out)
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for UnixTime {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
