//! Hurst estimators and histograms. Only `analysis` needs a whole series; the rest stream in fixed memory.

mod analysis;
mod binned;
mod diagram;
mod histogram;
mod interval;
mod logscale;
mod pooled;
mod quality;
mod recent;
mod tail;
mod variation;
mod wavelet;

#[cfg(feature = "internals")]
pub use analysis::whittle_fgn;
pub(crate) use analysis::{Analysis, Density, Finding, Fit};
pub(crate) use binned::{Binned, SLOTS_PER_BIN, slots_per_bin};
pub(crate) use diagram::jackknife;
pub(crate) use histogram::{Histogram, Percentiles, SignedHistogram};
pub(crate) use pooled::{PooledRatio, STANDARD_ERRORS};
pub(crate) use quality::Quality;
pub(crate) use recent::Recent;
pub(crate) use tail::{Longest, Tail};
pub(crate) use variation::Variation;
pub(crate) use wavelet::{Estimate, Hurst, LogScaleDiagram};

/// `part / whole`, or 0 where there is no whole, so that no report holds a NaN.
pub(crate) fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}

/// The value at `percentile` (0 to 100), interpolated between the two nearest values. `sorted` must not be empty.
pub(crate) fn percentile_of_sorted(sorted: &[f64], percentile: f64) -> f64 {
    let rank = percentile / 100.0 * (sorted.len() - 1) as f64;
    let below = sorted[rank as usize];
    below + rank.fract() * (sorted[rank.ceil() as usize] - below)
}
