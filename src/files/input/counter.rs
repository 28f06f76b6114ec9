//! Running totals, such as SNMP's octet counters: telling one from a series, and finding what it added in each step.

use super::series::CounterEvents;

const WRAP_32: f64 = (1u64 << 32) as f64;
const WRAP_64: f64 = WRAP_32 * WRAP_32;
/// With fewer steps, values may rise by chance.
const FEWEST_STEPS: usize = 8;
/// A fall is a wrap if the rate that it would mean is at most this many times the highest usual rate. Otherwise the
/// counter was reset.
const MAX_WRAP_RATE_RATIO: f64 = 2.0;

/// A number that may have more digits than a double holds, as a 64-bit counter does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Exact {
    pub value: f64,
    pub remainder: f32,
}

impl From<f64> for Exact {
    fn from(value: f64) -> Self {
        Self { value, remainder: 0.0 }
    }
}

/// Whether values in order of time are a running total. A name such as `ifInOctets` needs less evidence.
pub(super) fn is_counter(values: impl Iterator<Item = f64> + Clone, is_named: bool) -> bool {
    let steps = || values.clone().zip(values.clone().skip(1)).map(|(before, after)| after - before);
    let rises = steps().filter(|&step| step > 0.0).count();
    let falls = steps().filter(|&step| step < 0.0).count();
    let highest = values.clone().fold(0.0, f64::max);
    // On a fast link 32 bits wrap every few rows. Unrelated values rise and fall equally often.
    let spans_32_bits =
        (0.9 * WRAP_32..WRAP_32).contains(&highest) && values.clone().any(|value| value < 0.1 * WRAP_32);
    let rises_per_fall = match (spans_32_bits, is_named) {
        (true, true) => 1.2,
        (true, false) => 1.5,
        (false, true) => 4.0,
        (false, false) => 9.0,
    };
    let is_ramp = !is_named && steps().all(|step| Some(step) == steps().next());
    rises >= FEWEST_STEPS
        && rises as f64 >= rises_per_fall * falls as f64
        && !is_ramp
        && values.clone().all(|value| value >= 0.0)
}

/// What the counter added between each reading and the next, which is NaN across a reset. `gaps` are the times between
/// readings, in any unit.
pub(super) fn increases(readings: &[Exact], gaps: &[f64]) -> (Vec<f64>, CounterEvents) {
    let increase = |[before, after]: &[Exact; 2], wrap: f64| {
        (wrap - before.value + after.value) + f64::from(after.remainder - before.remainder)
    };
    let pairs = || readings.array_windows().zip(gaps);
    let mut rates: Vec<_> = pairs().map(|(pair, gap)| increase(pair, 0.0) / gap).filter(|&rate| rate >= 0.0).collect();
    let rank = rates.len() * 999 / 1000;
    let usual = if rates.is_empty() { 0.0 } else { *rates.select_nth_unstable_by(rank, f64::total_cmp).1 };
    let wrap = if readings.iter().all(|reading| reading.value < WRAP_32) { WRAP_32 } else { WRAP_64 };

    let mut events = CounterEvents::default();
    let mut increases = Vec::with_capacity(gaps.len());
    for (pair, gap) in pairs() {
        increases.push(if increase(pair, 0.0) >= 0.0 {
            increase(pair, 0.0)
        } else if (0.0..=MAX_WRAP_RATE_RATIO * usual * gap).contains(&increase(pair, wrap)) {
            events.wraps += 1;
            increase(pair, wrap)
        } else {
            events.resets += 1;
            f64::NAN
        });
    }
    (increases, events)
}
