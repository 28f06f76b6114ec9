//! Pieces of text that several reports share.

use crate::humanize::{count, figure, samples, time};
use crate::queueing::Loss;
use crate::stats::{Estimate, Hurst, Percentiles};

/// A row of a summary.
pub(crate) fn row(label: impl std::fmt::Display, text: impl std::fmt::Display) -> String {
    format!("{:<13}{text}\n", label.to_string())
}

/// Such as ", 3 tagged, 1 duplicated", to follow other counts.
pub(super) fn counts_above_zero<const N: usize>(counts: [(u64, &str); N]) -> String {
    counts.iter().filter(|(cells, _)| *cells > 0).map(|(cells, word)| format!(", {} {word}", count(*cells))).collect()
}

pub(crate) fn percentiles(times: Option<Percentiles>) -> String {
    let Some(Percentiles { p50, p99, p999, max }) = times else { return "no cells".into() };
    format!("p50 {}, p99 {}, p99.9 {}, max {}", time(p50), time(p99), time(p999), time(max))
}

pub(crate) fn loss(loss: &Loss) -> String {
    let interval = loss.loss_interval.map(|it| format!(" (95%: {} to {})", figure(it.low), figure(it.high)));
    let unseen = loss.loss_detectable.map(|least| format!(" (could have seen {})", figure(least)));
    figure(loss.loss_ratio) + &interval.or(unseen).unwrap_or_default()
}

/// For a status line. It has the longer side of the interval.
pub(crate) fn brief_hurst(hurst: &Option<Estimate>) -> String {
    let Some(Estimate { estimate, low, high, .. }) = hurst else { return "unknown".into() };
    format!("{estimate:.2} ±{:.2}", (high - estimate).max(estimate - low))
}

pub(crate) fn hurst(hurst: &Hurst) -> String {
    hurst.hurst.as_ref().map_or_else(
        || format!("none: {}", hurst.hurst_reason.as_ref().map(ToString::to_string).unwrap_or_default()),
        estimate,
    )
}

pub(crate) fn estimate(hurst: &Estimate) -> String {
    let Estimate { estimate, low, high, scales_samples, scales_seconds, ref warning, .. } = *hurst;
    let [finest, coarsest] = scales_seconds
        .map_or_else(|| scales_samples.map(|scale| samples(scale as f64, None)), |scales| scales.map(time));
    let warning = warning.0.as_ref().map(|warning| format!("; {warning}")).unwrap_or_default();
    format!("{estimate:.3} (95%: {low:.3} to {high:.3}) on scales from {finest} to {coarsest}{warning}")
}
