//! Summaries as Prometheus metrics.
//!
//! Each scrape fills a new recorder, so an estimate that has become `null` leaves no stale series.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;

use metrics::{Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

use crate::dataplane::meter::{RxFigures, RxSummary};
use crate::report::naming::{names_of, reword};
use crate::report::{PortSummary, RunSummary};
use crate::schedule::{LinkKind, MAX_STREAMS};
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

/// The highest value that each counter has had. Prometheus takes any fall for a restart, and counts the whole value
/// again. A count of cells received does fall once, if they turn out to have been flooded copies.
#[derive(Default)]
pub(super) struct Highest(HashMap<Key, u64>);

pub(crate) struct Metrics<'a> {
    kind: Option<LinkKind>,
    highest: &'a mut Highest,
    recorder: PrometheusRecorder,
    written_by_hand: String,
}

impl<'a> Metrics<'a> {
    pub(super) fn new(kind: Option<LinkKind>, highest: &'a mut Highest) -> Self {
        let metrics =
            Self { kind, highest, recorder: PrometheusBuilder::new().build_recorder(), written_by_hand: String::new() };
        metrics.gauge(
            "build_info",
            "Always 1, with the version as a label.",
            &[("version", env!("CARGO_PKG_VERSION"))],
            1.0,
        );
        metrics
    }

    pub fn render(self) -> String {
        self.recorder.handle().render() + &self.written_by_hand
    }

    pub fn sent(&mut self, run: &RunSummary) {
        let link = &run.traffic;
        let recent = run.last_second;
        let egress = run.fidelity.egress;
        let in_effect = run.last_reload.as_ref().is_none_or(|reload| reload.warning().is_none());
        for (name, help, value) in [
            ("slots_total", "Slots that have come due.", run.slots),
            ("slots_generated_total", "Slots that the generator has scheduled.", run.generator.slots_generated),
            ("underruns_total", "Times that the pacer ran out of schedule.", run.underruns),
            ("cells_scheduled_total", "Cells that came due: sent, skipped and failed together.", link.cells_scheduled),
            ("cells_sent_total", "Cells that the kernel accepted.", link.cells_sent),
            ("bytes_sent_total", "Bytes of the cells that the kernel accepted.", link.bytes_sent),
            ("cells_skipped_total", "Cells given up for being too late.", link.cells_skipped),
            ("cells_failed_total", "Cells that the kernel refused.", link.cells_failed),
            ("stalls_total", "Times that the host held the pacer up while a cell was due.", run.fidelity.stalls),
            ("slips_total", "Stalls after which the schedule moved later.", run.slips),
            ("frames_sent_total", "Frames that the kernel accepted.", run.frames_sent),
            (
                "egress_frames_dropped_total",
                "Frames that the sending interface's queue or driver dropped.",
                egress.frames_dropped,
            ),
            ("egress_throttles_total", "Times that a shaper on it held a frame back.", egress.throttles),
            ("egress_carrier_losses_total", "Times that it lost its carrier.", egress.carrier_losses),
            (
                "egress_cells_unresolved_total",
                "Cells sent while the next hop did not answer ARP.",
                egress.cells_unresolved,
            ),
        ] {
            self.counter(name, help, &[], value);
        }
        for (name, help, value) in [
            ("link_cells_per_second", "The cells a second that fill the link.", run.link_cells_per_second),
            ("generator_speed_ratio", "Link time generated, over the time that took.", run.generator.speed_ratio),
            ("lookahead_seconds", "Link time that is queued for the pacer.", run.generator.lookahead_seconds),
            (
                "achieved_bits_per_second",
                "Bits of cells sent in the last second.",
                recent.map_or(0.0, |r| r.bits_per_second),
            ),
            ("load_configured", "The sum of the streams' load settings.", link.load_configured),
            ("load_scheduled", "The share of slots with a cell, since the start.", link.load_scheduled),
            ("load_achieved", "The share of slots with a cell that was sent, since the start.", link.load_achieved),
            ("faithful", "1 if the run has been faithful since its start.", run.faithful.into()),
            ("faithful_last_second", "1 if the last second was faithful.", recent.is_none_or(|r| r.faithful).into()),
            ("config_in_effect", "0 if the last reload was refused, or needs a restart.", in_effect.into()),
            ("paused", "1 while paused.", run.paused.into()),
        ] {
            self.gauge(name, help, &[], value);
        }
        self.seconds_counter("slipped_seconds_total", "How far the schedule has moved later.", run.slipped_seconds);
        for queue in &run.fidelity.queues {
            let buffer = queue.device.buffer.to_string();
            for (stage, loss) in [("scheduled", queue.loss_scheduled), ("sent", queue.loss_as_sent)] {
                let help = "The loss ratio of an ideal queue that the verdict compares, since the start.";
                self.gauge("fidelity_loss_ratio", help, &[("buffer", &buffer), ("stage", stage)], loss);
            }
        }
        self.hurst("hurst", &[("stage", "scheduled")], &link.hurst_scheduled);
        self.hurst("hurst", &[("stage", "sent")], &link.hurst.hurst);
        for stream in &run.streams {
            let label = ("stream", stream.name.as_str());
            let sent = &stream.traffic;
            self.counter(
                "stream_cells_sent_total",
                "Cells of a stream that the kernel accepted.",
                &[label],
                sent.cells_sent,
            );
            if let Some(received) = &stream.received {
                let help = "Cells of a stream that came to another port than they were bound for.";
                self.counter("stream_cells_wrong_port_total", help, &[label], received.cells_wrong_port);
            }
            self.gauge("stream_load_configured", "A stream's load setting.", &[label], sent.load_configured);
            if let Some(hurst) = stream.hurst_configured {
                self.gauge("stream_hurst_configured", "A stream's H setting.", &[label], hurst);
            }
            self.hurst("stream_hurst", &[label, ("stage", "scheduled")], &sent.hurst_scheduled);
            self.hurst("stream_hurst", &[label, ("stage", "sent")], &sent.hurst.hurst);
        }
        if let Some(predicted) = run.predicted {
            self.counter(
                "predicted_cells_lost_total",
                "Cells that an ideal device would have lost.",
                &[],
                predicted.cells_lost,
            );
            self.gauge(
                "predicted_loss_ratio",
                "The loss ratio of an ideal device, since the start.",
                &[],
                predicted.loss_ratio,
            );
        }
        self.lateness(&run.lateness.0, run.lateness.1);
    }

    /// `name` gives the label of the stream with an index. Run ids are no label: they are endless.
    pub fn received(&mut self, report: &RxSummary, name: impl Fn(u16) -> String) {
        let all = &report.figures;
        for (name, help, value) in [
            ("cells_received_total", "Distinct and intact cells that arrived.", all.cells_received),
            ("bytes_received_total", "Bytes of distinct and intact cells that arrived.", all.bytes_received),
            ("cells_reordered_total", "Cells that arrived after a higher sequence number.", all.cells_reordered),
            ("cells_duplicated_total", "Cells that had arrived before.", all.cells_duplicated),
            ("cells_corrupt_total", "Test cells with a wrong HEC or CRC.", all.cells_corrupt),
            (
                "cells_misrouted_total",
                "Cells that came with a wrong VPI, VCI, label or payload type.",
                all.cells_misrouted,
            ),
            (
                "cells_wrong_port_total",
                "Cells that came to another port than they were bound for.",
                all.cells_wrong_port,
            ),
            ("cells_tagged_total", "Cells whose CLP was set on the way.", all.cells_tagged),
            ("cells_flooded_total", "Cells in frames for another station's MAC address.", report.cells_flooded),
            (
                "port_dropped_frames_total",
                "Frames of any kind that the receiving port dropped.",
                report.port_dropped_frames,
            ),
            ("frames_foreign_total", "Frames with no test cell in them.", report.frames_foreign),
            (
                "host_dropped_reads_total",
                "Reads that this host's receive buffer had no room for.",
                report.host_dropped_reads,
            ),
        ] {
            self.counter(name, help, &[], value);
        }
        if let Some(marks) = all.marks {
            for (name, help, value) in [
                ("packets_remarked_total", "Packets that came with another DSCP.", marks.packets_remarked),
                ("packets_ecn_marked_total", "Packets that came marked as congested.", marks.packets_ecn_marked),
                (
                    "packets_ecn_cleared_total",
                    "Packets that were sent with ECN and came without.",
                    marks.packets_ecn_cleared,
                ),
            ] {
                self.counter(name, help, &[], value);
            }
        }
        self.gauge(
            "cells_lost",
            "Cells sent and not received intact. It falls when a late cell comes.",
            &[],
            all.cells_lost as f64,
        );
        for (name, help, value) in [
            ("host_drops", "Lost cells that this host dropped.", all.host_drops as f64),
            (
                "outages",
                "Stretches in which a stream lost every cell, with one that goes on.",
                report.outages.outages as f64,
            ),
            ("outage_seconds", "Their length in all.", report.outages.outage_seconds),
            ("silent_seconds", "For how long cells that should be arriving have not.", report.outages.silent_seconds),
            ("receive_port_up", "0 while the receiving port is down or gone.", report.port_fault.is_none().into()),
        ] {
            self.gauge(name, help, &[], value);
        }
        if let Some(ratio) = all.loss_ratio {
            self.gauge("loss_ratio", "Lost cells over sent cells, since the start.", &[], ratio);
        }
        self.percentiles(
            "delay_seconds",
            "One-way delay since the start; between hosts it depends on their clocks.",
            &[],
            all.delay_seconds,
        );
        self.percentiles(
            "delay_variation_seconds",
            "Delay above the least, since the start.",
            &[],
            all.delay_variation_seconds,
        );
        self.hurst("hurst", &[("stage", "received")], &all.hurst.hurst);

        for (&index, &cells) in report.received_by_index.range(..MAX_STREAMS as u16) {
            let help = "Distinct and intact cells of a stream, in all runs.";
            self.counter("stream_cells_received_total", help, &[("stream", &name(index))], cells);
        }
        // Of the runs that have a stream with one index, the busiest that has not ended stands for it.
        let mut ranked: Vec<_> = report.streams.iter().collect();
        ranked.sort_by_key(|stream| (!stream.ended, stream.figures.cells_received));
        let streams: BTreeMap<u16, &RxFigures> =
            ranked.into_iter().map(|stream| (stream.stream, &stream.figures)).collect();
        for (&index, figures) in streams.range(..MAX_STREAMS as u16) {
            let name = name(index);
            let label = ("stream", name.as_str());
            self.gauge(
                "stream_cells_lost",
                "Cells of a stream sent and not received intact.",
                &[label],
                figures.cells_lost as f64,
            );
            self.hurst("stream_hurst", &[label, ("stage", "received")], &figures.hurst.hurst);
        }
    }

    /// The series that tell a run's ports apart.
    pub fn ports(&mut self, ports: &[PortSummary]) {
        for PortSummary { name, sent, received, predicted } in ports {
            let port = [("port", name.as_str())];
            if let Some(run) = sent {
                let sent = &run.traffic;
                for (name, help, value) in [
                    ("port_cells_sent_total", "Cells of a port that the kernel accepted.", sent.cells_sent),
                    ("port_bytes_sent_total", "Their bytes.", sent.bytes_sent),
                    ("port_cells_skipped_total", "Cells of a port given up for being too late.", sent.cells_skipped),
                    ("port_cells_failed_total", "Cells of a port that the kernel refused.", sent.cells_failed),
                ] {
                    self.counter(name, help, &port, value);
                }
                for (name, help, value) in [
                    ("port_load_configured", "The sum of a port's load settings.", sent.load_configured),
                    ("port_load_achieved", "The share of a port's rate that was sent.", sent.load_achieved),
                    ("port_faithful", "1 if a port has been faithful since the start.", run.faithful.into()),
                ] {
                    self.gauge(name, help, &port, value);
                }
                self.hurst("port_hurst", &[port[0], ("stage", "sent")], &sent.hurst.hurst);
            }
            if let Some(RxSummary { figures, .. }) = received {
                for (name, help, value) in [
                    ("port_cells_received_total", "Cells that came to their port intact.", figures.cells_received),
                    ("port_bytes_received_total", "Their bytes.", figures.bytes_received),
                    ("port_cells_wrong_port_total", "Cells that were bound for another.", figures.cells_wrong_port),
                ] {
                    self.counter(name, help, &port, value);
                }
                let help = "Cells that were bound for a port, and did not come to it intact.";
                self.gauge("port_cells_lost", help, &port, figures.cells_lost as f64);
                self.percentiles("port_delay_seconds", "One-way delay to a port.", &port, figures.delay_seconds);
                self.hurst("port_hurst", &[port[0], ("stage", "received")], &figures.hurst.hurst);
            }
            if let Some(predicted) = predicted {
                let help = "Cells that an ideal device would have lost on the way to a port.";
                self.counter("port_predicted_cells_lost_total", help, &port, predicted.cells_lost);
            }
        }
    }

    fn hurst(&self, prefix: &str, labels: Labels<'_>, estimate: &Option<Estimate>) {
        let Some(hurst) = estimate else { return };
        self.gauge(
            &format!("{prefix}_estimate"),
            "The Hurst parameter; absent until it can be estimated.",
            labels,
            hurst.estimate,
        );
        self.gauge(&format!("{prefix}_low"), "The lower bound of the estimate's 95% interval.", labels, hurst.low);
        self.gauge(&format!("{prefix}_high"), "The upper bound of the estimate's 95% interval.", labels, hurst.high);
    }

    fn percentiles(&self, name: &str, help: &'static str, labels: Labels<'_>, percentiles: Option<Percentiles>) {
        let Some(Percentiles { p50, p99, p999, max }) = percentiles else { return };
        for (percentile, value) in [("50", p50), ("99", p99), ("99.9", p999), ("100", max)] {
            self.gauge(name, help, &[labels, &[("percentile", percentile)]].concat(), value);
        }
    }

    /// The exporter takes a histogram only sample by sample, and the pacer has counted millions a second.
    fn lateness(&mut self, histogram: &Histogram, sum_nanos: f64) {
        let name = "burstline_lateness_seconds";
        let count = histogram.count();
        let mut text = format!(
            "# HELP {name} How long after its time each cell was handed to the kernel.\n# TYPE {name} histogram\n"
        );
        text = reword(self.kind, &text);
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

    /// The exporter's counters hold only whole numbers.
    fn seconds_counter(&mut self, name: &str, help: &str, seconds: f64) {
        let name = format!("burstline_{name}");
        self.written_by_hand += &format!("# HELP {name} {help}\n# TYPE {name} counter\n{name} {seconds}\n");
    }

    fn counter(&mut self, name: &str, help: &'static str, labels: Labels<'_>, value: u64) {
        for (key, help) in self.keys(name, help, labels) {
            self.recorder.describe_counter(key.name().to_owned().into(), None, help.into());
            let highest = self.highest.0.entry(key.clone()).or_default();
            *highest = value.max(*highest);
            self.recorder.register_counter(&key, &METADATA).absolute(*highest);
        }
    }

    fn gauge(&self, name: &str, help: &'static str, labels: Labels<'_>, value: f64) {
        for (key, help) in self.keys(name, help, labels) {
            self.recorder.describe_gauge(key.name().to_owned().into(), None, help.into());
            self.recorder.register_gauge(&key, &METADATA).set(value);
        }
    }

    /// A metric's key and help for what the link carries, or for both cells and packets.
    fn keys(&self, name: &str, help: &str, labels: Labels<'_>) -> Vec<(Key, String)> {
        let described = |own: String| {
            let kind = if own == name { self.kind } else { Some(LinkKind::Packets) };
            (key(&own, labels), reword(kind, help))
        };
        names_of(self.kind, name).into_iter().map(described).collect()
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
            let mut metrics = Metrics::new(None, &mut highest);
            metrics.counter("x_total", "X.", &[], value);
            assert!(metrics.render().contains(&format!("burstline_x_total {shown}\n")));
        }
    }

    #[test]
    fn a_name_stays_text_in_a_label() {
        let mut highest = Highest::default();
        let metrics = Metrics::new(None, &mut highest);
        metrics.gauge("x", "X.", &[("stream", r#"a\"} 1 \\ é\"#)], 2.0);
        let text = metrics.render();
        assert!(text.contains(r#"burstline_x{stream="a\\\"} 1 \\\\ é\\"} 2"#), "{text}");
    }
}
