//! The only clock: the wall clock is read once, and monotonic time is added to it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crate::schedule::{RunTime, Span, UnixTime};

/// A start further off than this is taken for a mistake in the date.
const LONGEST_WAIT: Span = Span::seconds(7 * 86_400);
/// The time before the start that is spun through.
const LAST_STRETCH: Duration = Duration::from_millis(2);
/// A thread that has been silent this long has stalled.
const STALL: Span = Span::seconds(2);

#[derive(Debug, thiserror::Error)]
pub(crate) enum StartError {
    #[error("start_at {start} is in the past: the time now is {now}")]
    Past { start: UnixTime, now: UnixTime },
    #[error("start_at {start} is more than {LONGEST_WAIT} ahead: the time now is {now}")]
    TooFarAhead { start: UnixTime, now: UnixTime },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    start: Instant,
    /// The Unix time at which the clock starts.
    pub epoch: UnixTime,
}

impl Clock {
    /// A clock that stays at 0 for `delay`.
    pub fn starting_in(delay: Duration) -> Self {
        Self { start: Instant::now() + delay, epoch: UnixTime(wall() + delay.as_nanos() as u64) }
    }

    /// A clock that stays at 0 until `moment`.
    pub fn starting_at(moment: UnixTime) -> Result<Self, StartError> {
        // A thread that is interrupted between two readings would start out of step.
        let reading = |_| {
            let before = Instant::now();
            let wall = wall();
            let after = Instant::now();
            (after - before, wall, after)
        };
        let (_, wall, now) = (1..4).map(reading).fold(reading(0), Ord::min);
        match moment.0.checked_sub(wall) {
            None => Err(StartError::Past { start: moment, now: UnixTime(wall) }),
            Some(wait) if wait > LONGEST_WAIT.0 => Err(StartError::TooFarAhead { start: moment, now: UnixTime(wall) }),
            Some(wait) => Ok(Self { start: now + Duration::from_nanos(wait), epoch: moment }),
        }
    }

    pub fn until_start(&self) -> Duration {
        self.start.saturating_duration_since(Instant::now())
    }

    /// Waits for the clock's start, calls `prepare` shortly before, and says whether the start came before `stopping`
    /// was set.
    pub fn await_start(&self, spin: Duration, stopping: &AtomicBool, prepare: impl FnOnce()) -> bool {
        // A long sleep may end milliseconds late, so the last stretch is spun through.
        let last_stretch = spin.max(LAST_STRETCH);
        while let Some(asleep) = self.until_start().checked_sub(last_stretch) {
            if stopping.load(Relaxed) {
                return false;
            }
            std::thread::sleep(asleep.min(Duration::from_millis(20)));
        }
        prepare();
        while Instant::now() < self.start {
            if stopping.load(Relaxed) {
                return false;
            }
        }
        true
    }

    #[inline]
    pub fn now(&self) -> RunTime {
        RunTime(self.start.elapsed().as_nanos() as u64)
    }

    /// A function that turns the kernel's recent timestamps into this clock's Unix time.
    pub fn converter(&self) -> impl Fn(Option<u64>) -> UnixTime + use<> {
        // A thread that is interrupted between two readings would shift every timestamp.
        let reading = |_| {
            let before = self.now().0;
            let wall = wall();
            let after = self.now().0;
            (after - before, wall, before.midpoint(after))
        };
        let (_, wall, now) = (0..2).map(reading).min().unwrap_or_default();
        let unix = self.epoch.0 + now;
        move |timestamp| UnixTime(unix - age(timestamp, wall))
    }
}

/// How long ago `timestamp` was. A step of the wall clock in between shows as an age that no frame
/// in a buffer has, and that frame counts as just arrived.
fn age(timestamp: Option<u64>, wall: u64) -> u64 {
    const OLDEST: u64 = 60_000_000_000;
    timestamp.and_then(|timestamp| wall.checked_sub(timestamp)).filter(|&age| age < OLDEST).unwrap_or(0)
}

fn wall() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
}

/// The time at which a thread last made progress.
#[derive(Debug, Default)]
pub(crate) struct Heartbeat(AtomicU64);

impl Heartbeat {
    #[inline]
    pub fn beat(&self, now: RunTime) {
        self.0.store(now.0, Relaxed);
    }

    pub fn stalled(&self, clock: &Clock) -> bool {
        clock.now() - RunTime(self.0.load(Relaxed)) > STALL
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_of_the_wall_clock_does_not_become_an_age() {
        let wall = 1 << 60;
        let hour = 3_600_000_000_000;
        assert_eq!([wall - 500, wall + hour, wall - hour].map(|timestamp| age(Some(timestamp), wall)), [500, 0, 0]);
    }
}
