//! How the rows of a table are spaced in time.

/// A gap is on the grid if it is within this share of a step from a whole number of steps.
const TOLERANCE: f64 = 0.25;
/// The rows are on the grid if this share of their gaps is. Half of all random gaps would be.
const SHARE_ON_GRID: f64 = 0.95;
/// If half the rows were missing, a third of the stretches of this many rows would keep pace by chance.
const ROWS_OF_A_STRETCH: usize = 16;
const SHARE_ON_PACE: f64 = 0.8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    /// The usual gap, in nanoseconds.
    pub step: f64,
    /// Whether the rows are at multiples of `step`, though some may be missing.
    pub is_on_grid: bool,
    /// Whether there is a row for each step, and some rows are early or late by up to half of one.
    pub has_jitter: bool,
    /// Whether the gaps are at least alike, as those between polls are and those between packets are not.
    pub is_steady: bool,
}

impl Spacing {
    /// `gaps` are the intervals between different times, in nanoseconds.
    pub fn of(gaps: &[f64]) -> Option<Self> {
        let mut sorted = gaps.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let percentile = |percent: usize| sorted.get(sorted.len().saturating_sub(1) * percent / 100).copied();
        let median = percentile(50)?;
        let fits = |step: &f64| {
            let is_on_grid = |gap: &&f64| (*gap / step - (*gap / step).round().max(1.0)).abs() <= TOLERANCE;
            gaps.iter().filter(is_on_grid).count() as f64 >= SHARE_ON_GRID * gaps.len() as f64
        };
        // With half of the rows missing, the median gap is two steps. But rows that keep pace with the median gap are not
        // missing, and only some of their times are off.
        let has_jitter = keeps_pace(gaps, median) && sorted[0] < (1.0 - TOLERANCE) * median;
        let on_grid = [Some(median), percentile(20).filter(|_| !has_jitter)].into_iter().flatten().find(fits);
        let step = on_grid.unwrap_or(median);
        let is_exact = sorted.iter().filter(|&&gap| gap == step).count() * 5 > sorted.len();
        Some(Self {
            step: if is_exact { step } else { nominal(step) },
            is_on_grid: on_grid.is_some(),
            has_jitter,
            is_steady: percentile(10)? > 0.25 * median && percentile(90)? < 4.0 * median,
        })
    }

    /// The gaps between the steps that the rows belong to, where a row is off by at most half a step.
    pub fn without_jitter(&self, gaps: &[f64]) -> Vec<f64> {
        let mut offset = 0.0;
        let snapped = |gap: &f64| {
            let steps = ((gap + offset) / self.step - 0.5 - 1e-9).ceil().max(1.0);
            offset = (offset + gap - steps * self.step).max(-self.step / 2.0);
            steps * self.step
        };
        gaps.iter().map(snapped).collect()
    }
}

/// Whether most gaps are `step`, and most stretches of rows take one step for each row, give or take a step in all.
fn keeps_pace(gaps: &[f64], step: f64) -> bool {
    let usual = gaps.iter().filter(|&gap| (gap / step - 1.0).abs() < 0.02).count();
    let stretches = gaps.chunks_exact(ROWS_OF_A_STRETCH);
    let count = stretches.len();
    let on_pace =
        stretches.filter(|stretch| (stretch.iter().sum::<f64>() / step - ROWS_OF_A_STRETCH as f64).abs() <= 1.0);
    count > 0 && 3 * usual > gaps.len() && on_pace.count() as f64 >= SHARE_ON_PACE * count as f64
}

/// The round figure that a timer was set to, if it is near one.
fn nominal(step: f64) -> f64 {
    let round = format!("{step:.1e}").parse().unwrap_or(step);
    if (round / step - 1.0).abs() < 0.005 { round } else { step }
}
