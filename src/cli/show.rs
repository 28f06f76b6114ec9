//! Figures in words, and records as JSON.

use serde::Serialize;

use crate::daemon::Needs;
use crate::stats::{Estimate, Hurst, Percentiles};

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Record {
    Interval,
    Summary,
}

/// One line of `--json`.
pub(super) fn json(kind: Record, fields: &impl Serialize) -> String {
    #[derive(Serialize)]
    struct Line<'a, T> {
        r#type: Record,
        #[serde(flatten)]
        fields: &'a T,
    }
    // Only a map with keys that are not strings can fail, and no record has one.
    serde_json::to_string(&Line { r#type: kind, fields }).unwrap_or_default() + "\n"
}

/// A row of a summary.
pub(super) fn row(label: &str, text: impl std::fmt::Display) -> String {
    format!("{label:<13}{text}\n")
}

/// 1234567 as 1,234,567.
pub(super) fn count(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

pub(super) fn bit_rate(bits_per_second: f64) -> String {
    scaled(bits_per_second, &[(1e9, "Gb/s"), (1e6, "Mb/s"), (1e3, "kb/s"), (1.0, "b/s")])
}

pub(super) fn time(seconds: f64) -> String {
    scaled(seconds, &[(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")])
}

/// Three figures, in the largest unit that leaves a whole part.
fn scaled(value: f64, units: &[(f64, &str); 4]) -> String {
    let (size, unit) = units.iter().find(|(size, _)| value.abs() >= *size).unwrap_or(&units[3]);
    let value = value / size;
    let decimals = [100.0, 10.0].iter().filter(|&&limit| value.abs() < limit && value != 0.0).count();
    format!("{value:.decimals$} {unit}")
}

pub(super) fn needs(needs: &Needs) -> String {
    let (frames, megabits) = (needs.frames_per_second.round(), needs.ethernet_bits_per_second / 1e6);
    let rate = if megabits < 100.0 {
        bit_rate(needs.ethernet_bits_per_second)
    } else {
        count(megabits.round() as u64) + " Mb/s"
    };
    format!("a burst needs {} frames a second and {rate} of Ethernet", count(frames as u64))
}

pub(super) fn percentiles(times: Option<Percentiles>) -> String {
    let Some(Percentiles { p50, p99, p999, max }) = times else { return "no cells".into() };
    format!("p50 {}, p99 {}, p99.9 {}, max {}", time(p50), time(p99), time(p999), time(max))
}

/// For a status line.
pub(super) fn brief_hurst(hurst: &Option<Estimate>) -> String {
    hurst
        .as_ref()
        .map_or_else(|| "not yet".into(), |hurst| format!("{:.2} ±{:.2}", hurst.estimate, hurst.high - hurst.estimate))
}

pub(super) fn hurst(hurst: &Hurst) -> String {
    hurst.hurst.as_ref().map_or_else(|| format!("none: {}", hurst.hurst_reason.unwrap_or_default()), estimate)
}

pub(super) fn estimate(hurst: &Estimate) -> String {
    let Estimate { estimate, low, high, scales_seconds: [finest, coarsest], warning, .. } = *hurst;
    let warning = warning.map(|warning| format!("; {warning}")).unwrap_or_default();
    format!("{estimate:.3} (95%: {low:.3} to {high:.3}) on scales from {} to {}{warning}", time(finest), time(coarsest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_take_a_fitting_unit() {
        assert_eq!(
            [0.0, 3.1e-8, -2.5e-5, 0.1234, 7200.0].map(time),
            ["0 ns", "31.0 ns", "-25.0 µs", "123 ms", "7200 s"]
        );
        assert_eq!(bit_rate(1_345_000_000.0 - 1.0), "1.34 Gb/s");
    }
}
