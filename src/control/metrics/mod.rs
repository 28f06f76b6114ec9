//! Summaries as Prometheus metrics.
//!
//! A name says whether it counts cells or packets, so a help text need not.
//!
//! Each scrape fills a new recorder, so an estimate that has become `null` leaves no stale series.

mod ports;
mod receiver;
mod sender;

use std::collections::HashMap;
use std::fmt::Write;

use metrics::{Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

use crate::report::Unit;
use crate::stats::{Estimate, Histogram, Percentiles};

const METADATA: Metadata<'static> = Metadata::new(module_path!(), Level::INFO, None);
/// The upper bounds of the lateness buckets.
const LATENESS_NANOS: [u64; 13] = [
    1_000,
    3_000,
    10_000,
    30_000,
    100_000,
    300_000,
    1_000_000,
    3_000_000,
    10_000_000,
    30_000_000,
    100_000_000,
    300_000_000,
    1_000_000_000,
];

type Labels<'a> = &'a [(&'static str, &'a str)];

/// A metric's name after `burstline_`.
#[derive(Clone, Copy)]
enum Name<'a> {
    Plain(&'a str),
    /// The name on a link of cells, and on a link of packets.
    ByUnit(&'a str, &'a str),
}

/// The highest value that each counter has had. Prometheus takes any fall for a restart, and counts the whole value
/// again. A count of cells received does fall once, if they turn out to have been flooded copies.
#[derive(Default)]
pub(super) struct Highest(HashMap<Key, u64>);

pub(crate) struct Metrics<'a> {
    unit: Unit,
    highest: &'a mut Highest,
    recorder: PrometheusRecorder,
    written_by_hand: String,
}

impl<'a> Metrics<'a> {
    pub(super) fn new(unit: Unit, highest: &'a mut Highest) -> Self {
        let metrics =
            Self { unit, highest, recorder: PrometheusBuilder::new().build_recorder(), written_by_hand: String::new() };
        metrics.gauge(
            Name::Plain("build_info"),
            "Always 1, with the version as a label.",
            &[("version", env!("CARGO_PKG_VERSION"))],
            1.0,
        );
        metrics
    }

    pub fn render(self) -> String {
        self.recorder.handle().render() + &self.written_by_hand
    }

    fn hurst(&self, prefix: &str, labels: Labels<'_>, estimate: &Option<Estimate>) {
        let Some(hurst) = estimate else { return };
        self.gauge(
            Name::Plain(&format!("{prefix}_estimate")),
            "The Hurst parameter; absent until it can be estimated.",
            labels,
            hurst.estimate,
        );
        self.gauge(
            Name::Plain(&format!("{prefix}_low")),
            "The lower bound of the estimate's 95% interval.",
            labels,
            hurst.low,
        );
        self.gauge(
            Name::Plain(&format!("{prefix}_high")),
            "The upper bound of the estimate's 95% interval.",
            labels,
            hurst.high,
        );
    }

    fn percentiles(&self, name: Name<'_>, help: &'static str, labels: Labels<'_>, percentiles: Option<Percentiles>) {
        let Some(Percentiles { p50, p99, p999, max }) = percentiles else { return };
        for (percentile, value) in [("50", p50), ("99", p99), ("99.9", p999), ("100", max)] {
            self.gauge(name, help, &[labels, &[("percentile", percentile)]].concat(), value);
        }
    }

    /// Writes the histogram of lateness by hand. The exporter takes a histogram only sample by sample, and the pacer
    /// has counted millions a second.
    fn lateness(&mut self, histogram: &Histogram, sum_nanos: f64) {
        let name = "burstline_lateness_seconds";
        let count = histogram.count();
        let mut text = format!(
            "# HELP {name} How long after its time the traffic was handed to the kernel.\n# TYPE {name} histogram\n"
        );

        for bound in LATENESS_NANOS {
            let _ = writeln!(text, "{name}_bucket{{le=\"{}\"}} {}", bound as f64 / 1e9, histogram.count_up_to(bound));
        }
        let _ = writeln!(
            text,
            "{name}_bucket{{le=\"+Inf\"}} {count}\n{name}_sum {}\n{name}_count {count}",
            sum_nanos / 1e9
        );
        self.written_by_hand += &text;
    }

    /// Writes a counter of seconds by hand, since the exporter's counters hold only whole numbers.
    fn seconds_counter(&mut self, name: &str, help: &str, seconds: f64) {
        let name = format!("burstline_{name}");
        self.written_by_hand += &format!("# HELP {name} {help}\n# TYPE {name} counter\n{name} {seconds}\n");
    }

    fn counter(&mut self, name: Name<'_>, help: &'static str, labels: Labels<'_>, value: u64) {
        for key in self.keys(name, labels) {
            self.recorder.describe_counter(key.name().to_owned().into(), None, help.into());
            let highest = self.highest.0.entry(key.clone()).or_default();
            *highest = value.max(*highest);
            self.recorder.register_counter(&key, &METADATA).absolute(*highest);
        }
    }

    fn gauge(&self, name: Name<'_>, help: &'static str, labels: Labels<'_>, value: f64) {
        for key in self.keys(name, labels) {
            self.recorder.describe_gauge(key.name().to_owned().into(), None, help.into());
            self.recorder.register_gauge(&key, &METADATA).set(value);
        }
    }

    /// A metric's key for what the link carries, or its keys for both cells and packets.
    fn keys(&self, name: Name<'_>, labels: Labels<'_>) -> Vec<Key> {
        match name {
            Name::Plain(name) => vec![key(name, labels)],
            Name::ByUnit(for_cells, for_packets) => {
                self.unit.names(for_cells, for_packets).map(|name| key(name, labels)).collect()
            }
        }
    }
}

fn key(name: &str, labels: Labels<'_>) -> Key {
    // The exporter takes a backslash for an escape that is already there, so each is doubled first.
    let labels: Vec<_> = labels.iter().map(|&(key, value)| Label::new(key, value.replace('\\', "\\\\"))).collect();
    Key::from_parts(format!("burstline_{name}"), labels)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_counter_never_falls() {
        let mut highest = Highest::default();
        for (value, shown) in [(5, 5), (2, 5), (7, 7)] {
            let mut metrics = Metrics::new(Unit::Either, &mut highest);
            metrics.counter(Name::Plain("x_total"), "X.", &[], value);
            assert!(metrics.render().contains(&format!("burstline_x_total {shown}\n")));
        }
    }

    #[test]
    fn a_name_stays_text_in_a_label() {
        let mut highest = Highest::default();
        let metrics = Metrics::new(Unit::Either, &mut highest);
        metrics.gauge(Name::Plain("x"), "X.", &[("stream", r#"a\"} 1 \\ é\"#)], 2.0);
        let text = metrics.render();
        assert!(text.contains(r#"burstline_x{stream="a\\\"} 1 \\\\ é\\"} 2"#), "{text}");
    }
}
