//! Pieces of text that several reports share.

use super::{InWords, Unit};
use crate::config::RunConfig;
use crate::humanize::{count, figure, samples, time};
use crate::queueing::{Device, Loss};
use crate::stats::{Estimate, Hurst, Percentiles};
use crate::traffic::model::Model;
use crate::warning::Warning;

/// A row of a summary.
pub(crate) fn row(label: impl std::fmt::Display, text: impl std::fmt::Display) -> String {
    format!("{:<13}{text}\n", label.to_string())
}

/// A row for each warning.
pub(super) fn warnings<'a>(unit: Unit, warnings: impl Iterator<Item = &'a Warning>) -> String {
    warnings.map(|warning| row("warning", warning.in_words(unit))).collect()
}

/// The lines as comments of a config. No name or path in them can end a comment.
pub(super) fn comments(lines: &str) -> String {
    lines
        .lines()
        .map(|line| format!("# {}", line.replace(char::is_control, " ")).trim_end().to_owned() + "\n")
        .collect()
}

/// A device's buffer, such as "100 cells" or "256,000 bytes".
pub(crate) fn buffer(device: Device, unit: Unit) -> String {
    if device.buffer_in_bytes { format!("{} bytes", count(device.buffer)) } else { unit.count(device.buffer) }
}

/// The distinct models of a run's streams, such as "mginf, H = 0.9".
pub(crate) fn models(run: &RunConfig) -> String {
    let mut models: Vec<_> = run.stream_settings().map(|stream| model(&stream.model)).collect();
    models.sort();
    models.dedup();
    models.join("; ")
}

pub(super) fn model(model: &Model) -> String {
    model.kind().name().to_owned() + &model.hurst().map(|hurst| format!(", H = {hurst}")).unwrap_or_default()
}

/// Rows of a table, with each column as wide as its longest cell.
pub(super) fn aligned<const N: usize>(head: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = [head.map(str::to_lowercase)].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &[String; N]| {
        let cells = row.iter().enumerate().map(|(column, cell)| format!("{cell:<0$}  ", width(column)));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// The counts that are not 0, such as ", 3 tagged, 1 duplicated", to follow other counts.
pub(super) fn counts_above_zero<const N: usize>(counts: [(u64, &str); N]) -> String {
    counts
        .iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, word)| format!(", {} {word}", count(*number)))
        .collect()
}

pub(crate) fn percentiles(times: Option<Percentiles>) -> String {
    let Some(Percentiles { p50, p99, p999, max }) = times else { return "none".into() };
    format!("p50 {}, p99 {}, p99.9 {}, max {}", time(p50), time(p99), time(p999), time(max))
}

pub(crate) fn loss(loss: &Loss) -> String {
    let interval = loss.loss_interval.map(|it| format!(" (95%: {} to {})", figure(it.low), figure(it.high)));
    let unseen = loss.loss_detectable.map(|least| format!(" (could have seen {})", figure(least)));
    figure(loss.loss_ratio) + &interval.or(unseen).unwrap_or_default()
}

/// H for a status line, with the longer side of the interval.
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
