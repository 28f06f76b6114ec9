//! The metrics of what a receiver counts.

use std::collections::BTreeMap;

use super::Metrics;
use super::Name::{ByUnit, Plain};
use crate::dataplane::meter::{RxFigures, RxSummary};
use crate::schedule::MAX_STREAMS;

impl Metrics<'_> {
    /// `name` gives the label of the stream with an index. Run ids are not used as labels, since their number has no
    /// bound.
    pub fn add_receiver(&mut self, rx: &RxSummary, name: impl Fn(u16) -> String) {
        let all = &rx.figures;
        for (name, help, value) in [
            (
                ByUnit("cells_received_total", "packets_received_total"),
                "The number that arrived intact, each counted once.",
                all.received,
            ),
            (Plain("bytes_received_total"), "The bytes of what arrived intact, counted once.", all.bytes_received),
            (
                ByUnit("cells_reordered_total", "packets_reordered_total"),
                "The number that arrived after a higher sequence number.",
                all.reordered,
            ),
            (
                ByUnit("cells_duplicated_total", "packets_duplicated_total"),
                "The number that had arrived before.",
                all.duplicated,
            ),
            (
                ByUnit("cells_corrupt_total", "packets_corrupt_total"),
                "The number that came with a wrong HEC or CRC.",
                all.corrupt,
            ),
            (
                ByUnit("cells_misrouted_total", "packets_misrouted_total"),
                "The number that came with a wrong VPI, VCI, label or payload type.",
                all.misrouted,
            ),
            (
                ByUnit("cells_wrong_port_total", "packets_wrong_port_total"),
                "The number that came to another port than they were bound for.",
                all.wrong_port,
            ),
            (
                ByUnit("cells_tagged_total", "packets_tagged_total"),
                "The number whose CLP was set on the way.",
                all.tagged,
            ),
            (
                ByUnit("cells_flooded_total", "packets_flooded_total"),
                "The number that came in frames for another station's MAC address.",
                rx.flooded,
            ),
            (
                Plain("port_dropped_frames_total"),
                "Frames of any kind that the receiving port dropped.",
                rx.port_dropped_frames,
            ),
            (Plain("frames_foreign_total"), "Frames with no test payload in them.", rx.frames_foreign),
            (
                Plain("host_dropped_reads_total"),
                "Reads that this host's receive buffer had no room for.",
                rx.host_dropped_reads,
            ),
        ] {
            self.counter(name, help, &[], value);
        }
        if let Some(marks) = all.marks {
            for (name, help, value) in [
                (Plain("packets_remarked_total"), "Packets that came with another DSCP.", marks.packets_remarked),
                (Plain("packets_ecn_marked_total"), "Packets that came marked as congested.", marks.packets_ecn_marked),
                (
                    Plain("packets_ecn_cleared_total"),
                    "Packets that were sent with ECN and came without.",
                    marks.packets_ecn_cleared,
                ),
            ] {
                self.counter(name, help, &[], value);
            }
        }
        self.gauge(
            ByUnit("cells_lost", "packets_lost"),
            "The number sent and not received intact. It falls when a late one comes.",
            &[],
            all.lost as f64,
        );
        for (name, help, value) in [
            (Plain("host_drops"), "The part of the loss that this host dropped.", all.host_drops as f64),
            (
                Plain("outages"),
                "Stretches in which a stream lost everything, with one that goes on.",
                rx.outages.outages as f64,
            ),
            (Plain("outage_seconds"), "The length of all outages.", rx.outages.outage_seconds),
            (
                Plain("silent_seconds"),
                "For how long traffic that should be arriving has not.",
                rx.outages.silent_seconds,
            ),
            (Plain("receive_port_up"), "0 while the receiving port is down or gone.", rx.port_fault.is_none().into()),
        ] {
            self.gauge(name, help, &[], value);
        }
        if let Some(ratio) = all.loss_ratio {
            self.gauge(Plain("loss_ratio"), "The number lost over the number sent, since the start.", &[], ratio);
        }
        self.percentiles(
            Plain("delay_seconds"),
            "One-way delay since the start; between hosts it depends on their clocks.",
            &[],
            all.delay_seconds,
        );
        self.percentiles(
            Plain("delay_variation_seconds"),
            "Delay above the least, since the start.",
            &[],
            all.delay_variation_seconds,
        );
        self.hurst("hurst", &[("stage", "received")], &all.hurst.hurst);

        for (&index, &received) in rx.received_by_index.range(..MAX_STREAMS as u16) {
            let help = "The number of a stream that arrived intact, in all runs.";
            self.counter(
                ByUnit("stream_cells_received_total", "stream_packets_received_total"),
                help,
                &[("stream", &name(index))],
                received,
            );
        }
        // If several runs have a stream with one index, the busiest that has not ended stands for that index.
        let mut ranked: Vec<_> = rx.streams.iter().collect();
        ranked.sort_by_key(|stream| (!stream.ended, stream.figures.received));
        let streams: BTreeMap<u16, &RxFigures> =
            ranked.into_iter().map(|stream| (stream.stream, &stream.figures)).collect();
        for (&index, figures) in streams.range(..MAX_STREAMS as u16) {
            let name = name(index);
            let label = ("stream", name.as_str());
            self.gauge(
                ByUnit("stream_cells_lost", "stream_packets_lost"),
                "The number of a stream sent and not received intact.",
                &[label],
                figures.lost as f64,
            );
            self.hurst("stream_hurst", &[label, ("stage", "received")], &figures.hurst.hurst);
        }
    }
}
