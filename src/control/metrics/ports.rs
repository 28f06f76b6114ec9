//! The metrics that tell a run's ports apart.

use super::Metrics;
use super::Name::{ByUnit, Plain};
use crate::dataplane::meter::RxSummary;
use crate::report::{PortSummary, RunSummary};

impl Metrics<'_> {
    pub fn add_ports(&mut self, run: &RunSummary) {
        for (_, name, PortSummary { tx, received, predicted, .. }) in run.named_ports() {
            let port = [("port", name)];
            if let Some(tx) = tx {
                let sent = &tx.traffic;
                for (name, help, value) in [
                    (
                        ByUnit("port_cells_sent_total", "port_packets_sent_total"),
                        "The number that the kernel accepted from a port.",
                        sent.sent,
                    ),
                    (Plain("port_bytes_sent_total"), "The bytes of a port's intact test traffic.", sent.bytes_sent),
                    (
                        ByUnit("port_cells_skipped_total", "port_packets_skipped_total"),
                        "The number that a port gave up for being too late.",
                        sent.skipped,
                    ),
                    (
                        ByUnit("port_cells_failed_total", "port_packets_failed_total"),
                        "The number that the kernel refused from a port.",
                        sent.failed,
                    ),
                ] {
                    self.counter(name, help, &port, value);
                }
                for (name, help, value) in [
                    (Plain("port_load_configured"), "The sum of a port's load settings.", sent.load_configured),
                    (Plain("port_load_achieved"), "The share of a port's rate that was sent.", sent.load_achieved),
                    (Plain("port_faithful"), "1 if a port has been faithful since the start.", tx.is_faithful().into()),
                ] {
                    self.gauge(name, help, &port, value);
                }
                self.hurst("port_hurst", &[port[0], ("stage", "sent")], &sent.hurst.hurst);
            }
            if let Some(RxSummary { figures, .. }) = received {
                for (name, help, value) in [
                    (
                        ByUnit("port_cells_received_total", "port_packets_received_total"),
                        "The number that came to their port intact.",
                        figures.received,
                    ),
                    (
                        Plain("port_bytes_received_total"),
                        "The bytes of a port's intact test traffic.",
                        figures.bytes_received,
                    ),
                    (
                        ByUnit("port_cells_wrong_port_total", "port_packets_wrong_port_total"),
                        "The number that came to a port and were bound for another.",
                        figures.wrong_port,
                    ),
                ] {
                    self.counter(name, help, &port, value);
                }
                let help = "The number that were bound for a port, and did not come to it intact.";
                self.gauge(ByUnit("port_cells_lost", "port_packets_lost"), help, &port, figures.lost as f64);
                self.percentiles(Plain("port_delay_seconds"), "One-way delay to a port.", &port, figures.delay_seconds);
                self.hurst("port_hurst", &[port[0], ("stage", "received")], &figures.hurst.hurst);
            }
            if let Some(predicted) = predicted {
                let help = "The number that an ideal device would have lost on the way to a port.";
                self.counter(
                    ByUnit("port_predicted_cells_lost_total", "port_predicted_packets_lost_total"),
                    help,
                    &port,
                    predicted.lost,
                );
            }
        }
    }
}
