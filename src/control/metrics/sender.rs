//! The metrics of what a run sends.

use super::Metrics;
use super::Name::{ByUnit, Plain};
use crate::report::RunSummary;

impl Metrics<'_> {
    pub fn add_sender(&mut self, run: &RunSummary) {
        let link = &run.tx.traffic;
        let recent = run.tx.last_second;
        let egress = run.tx.fidelity.egress;
        let in_effect = run.last_reload.as_ref().is_none_or(|reload| reload.warning().is_none());
        for (name, help, value) in [
            (Plain("slots_total"), "Slots that have come due.", run.tx.slots),
            (
                Plain("slots_generated_total"),
                "Slots that the generator has scheduled.",
                run.tx.generator.slots_generated,
            ),
            (Plain("underruns_total"), "Times that the pacer ran out of schedule.", run.tx.underruns),
            (
                ByUnit("cells_scheduled_total", "packets_scheduled_total"),
                "The number that came due: sent, skipped and failed together.",
                link.scheduled,
            ),
            (ByUnit("cells_sent_total", "packets_sent_total"), "The number that the kernel accepted.", link.sent),
            (Plain("bytes_sent_total"), "The bytes that the kernel accepted.", link.bytes_sent),
            (
                ByUnit("cells_skipped_total", "packets_skipped_total"),
                "The number given up for being too late.",
                link.skipped,
            ),
            (ByUnit("cells_failed_total", "packets_failed_total"), "The number that the kernel refused.", link.failed),
            (
                Plain("stalls_total"),
                "Times that the host held the pacer up while traffic was due.",
                run.tx.fidelity.stalls,
            ),
            (Plain("slips_total"), "Stalls after which the schedule moved later.", run.tx.slips),
            (Plain("frames_sent_total"), "Frames that the kernel accepted.", run.tx.frames_sent),
            (
                Plain("egress_frames_dropped_total"),
                "Frames that the sending interface's queue or driver dropped.",
                egress.frames_dropped,
            ),
            (
                Plain("egress_throttles_total"),
                "Times that a shaper on the sending interface held a frame back.",
                egress.throttles,
            ),
            (
                Plain("egress_carrier_losses_total"),
                "Times that the sending interface lost its carrier.",
                egress.carrier_losses,
            ),
            (
                ByUnit("egress_cells_unresolved_total", "egress_packets_unresolved_total"),
                "The number sent while the next hop did not answer ARP.",
                egress.unresolved,
            ),
        ] {
            self.counter(name, help, &[], value);
        }
        for (name, help, value) in [
            (
                ByUnit("link_cells_per_second", "link_packets_per_second"),
                "The rate that fills the link.",
                run.tx.link.units_per_second(),
            ),
            (
                Plain("generator_speed_ratio"),
                "Link time generated, over the time that took.",
                run.tx.generator.speed_ratio,
            ),
            (Plain("lookahead_seconds"), "Link time that is queued for the pacer.", run.tx.generator.lookahead_seconds),
            (
                Plain("achieved_bits_per_second"),
                "The bits sent in the last second.",
                recent.map_or(0.0, |r| r.bits_per_second),
            ),
            (Plain("load_configured"), "The sum of the streams' load settings.", link.load_configured),
            (
                Plain("load_scheduled"),
                "The share of slots that the schedule fills, since the start.",
                link.load_scheduled,
            ),
            (
                Plain("load_achieved"),
                "The share of slots that were filled and sent, since the start.",
                link.load_achieved,
            ),
            (Plain("faithful"), "1 if the run has been faithful since its start.", run.tx.is_faithful().into()),
            (
                Plain("faithful_last_second"),
                "1 if the last second was faithful.",
                recent.is_none_or(|r| r.faithful).into(),
            ),
            (Plain("config_in_effect"), "0 if the last reload was refused, or needs a restart.", in_effect.into()),
            (Plain("paused"), "1 while paused.", run.paused.into()),
        ] {
            self.gauge(name, help, &[], value);
        }
        self.seconds_counter("slipped_seconds_total", "How far the schedule has moved later.", run.tx.slipped_seconds);
        for queue in &run.tx.fidelity.queues {
            let buffer = queue.device.buffer.to_string();
            for (stage, loss) in [("scheduled", queue.loss_scheduled), ("sent", queue.loss_as_sent)] {
                let help = "The loss ratio of an ideal queue that the verdict compares, since the start.";
                self.gauge(Plain("fidelity_loss_ratio"), help, &[("buffer", &buffer), ("stage", stage)], loss);
            }
        }
        self.hurst("hurst", &[("stage", "scheduled")], &link.hurst_scheduled);
        self.hurst("hurst", &[("stage", "sent")], &link.hurst.hurst);
        for stream in &run.streams {
            let label = ("stream", stream.name.as_str());
            let sent = &stream.traffic;
            self.counter(
                ByUnit("stream_cells_sent_total", "stream_packets_sent_total"),
                "The number of a stream that the kernel accepted.",
                &[label],
                sent.sent,
            );
            if let Some(received) = &stream.received {
                let help = "The number of a stream that came to another port than they were bound for.";
                self.counter(
                    ByUnit("stream_cells_wrong_port_total", "stream_packets_wrong_port_total"),
                    help,
                    &[label],
                    received.wrong_port,
                );
            }
            self.gauge(Plain("stream_load_configured"), "A stream's load setting.", &[label], sent.load_configured);
            if let Some(hurst) = stream.hurst_configured {
                self.gauge(Plain("stream_hurst_configured"), "A stream's H setting.", &[label], hurst);
            }
            self.hurst("stream_hurst", &[label, ("stage", "scheduled")], &sent.hurst_scheduled);
            self.hurst("stream_hurst", &[label, ("stage", "sent")], &sent.hurst.hurst);
        }
        if let Some(predicted) = run.predicted {
            self.counter(
                ByUnit("predicted_cells_lost_total", "predicted_packets_lost_total"),
                "The number that an ideal device would have lost.",
                &[],
                predicted.lost,
            );
            self.gauge(
                Plain("predicted_loss_ratio"),
                "The loss ratio of an ideal device, since the start.",
                &[],
                predicted.loss_ratio,
            );
        }
        self.lateness(&run.tx.lateness, run.tx.lateness_sum);
    }
}
