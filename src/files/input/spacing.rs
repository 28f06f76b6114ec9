//! How the rows of a table are spaced in time.

/// A gap is on the grid if it is within this share of a step from a whole number of steps.
const TOLERANCE: f64 = 0.25;
/// The rows are on the grid if this share of their gaps is. Half of all random gaps would be.
const SHARE_ON_GRID: f64 = 0.95;

#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    /// The usual gap, in nanoseconds.
    pub step: f64,
    /// Whether the rows are at multiples of `step`, though some may be missing.
    pub is_on_grid: bool,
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
        // With half of the rows missing, the median gap is two steps.
        let on_grid = [median, percentile(20)?].into_iter().find(fits);
        let step = on_grid.unwrap_or(median);
        let is_exact = sorted.iter().filter(|&&gap| gap == step).count() * 5 > sorted.len();
        Some(Self {
            step: if is_exact { step } else { nominal(step) },
            is_on_grid: on_grid.is_some(),
            is_steady: percentile(10)? > 0.25 * median && percentile(90)? < 4.0 * median,
        })
    }
}

/// The round figure that a timer was set to, if it is near one.
fn nominal(step: f64) -> f64 {
    let round = format!("{step:.1e}").parse().unwrap_or(step);
    if (round / step - 1.0).abs() < 0.005 { round } else { step }
}
