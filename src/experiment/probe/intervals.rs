//! An estimate with its interval, from repeated measurements of which a few may be far off.

use crate::report::Measured;

/// The share by which a rate's interval is widened. A device's clock and the host's differ, and a host's pauses only
/// ever lower a rate.
const RATE_ALLOWANCE: f64 = 0.005;
/// The share by which a buffer's interval is widened. A buffer is known to the nearest frame at best, and an error in
/// the rate moves it.
const BUFFER_ALLOWANCE: f64 = 0.01;
const FRAMES_ALLOWED: f64 = 1.5;

pub(super) fn of_rate(rates: &[f64]) -> Option<Measured> {
    of_median(rates).map(|rate| rate.widened(RATE_ALLOWANCE * rate.estimate))
}

/// The estimate of a buffer, in cells or packets.
pub(super) fn of_buffer(buffers: &[f64], cells_per_frame: usize) -> Option<Measured> {
    let allowance = |buffer: f64| BUFFER_ALLOWANCE * buffer + FRAMES_ALLOWED * cells_per_frame as f64;
    of_median(buffers).map(|buffer| buffer.widened(allowance(buffer.estimate)))
}

/// An estimate of the median. The interval is that of the sign test, so it holds the median 9 times in 10 or more
/// whatever the distribution, if there are five values. The estimate is the mean of the middle third.
fn of_median(values: &[f64]) -> Option<Measured> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let count = sorted.len();
    // The chance that exactly `left_out` values are below the median, and that at most so many are.
    let mut exactly = 0.5f64.powi(count as i32);
    let mut at_most = exactly;
    let mut left_out = 0;
    loop {
        exactly *= (count - left_out) as f64 / (left_out + 1) as f64;
        at_most += exactly;
        if at_most > 0.05 {
            break;
        }
        left_out += 1;
    }
    let inner = &sorted[left_out..count - left_out];
    let ends = ((count + 1) / 3).min(count.saturating_sub(1) / 2);
    let middle = &sorted[ends..count - ends];
    Some(Measured {
        low: *inner.first()?,
        high: *inner.last()?,
        estimate: middle.iter().sum::<f64>() / middle.len() as f64,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ranks_are_those_of_the_published_table() {
        // The sign test's critical values at 10%, two-sided, for 5, 9 and 20 values are 0, 1 and 5.
        for (count, low) in [(5, 0.0), (9, 1.0), (20, 5.0)] {
            let found = of_median(&(0..count).map(f64::from).collect::<Vec<_>>()).unwrap();
            let last = f64::from(count - 1);
            assert_eq!((found.low, found.estimate, found.high), (low, last / 2.0, last - low));
        }
        assert!(of_median(&[]).is_none());
    }
}
