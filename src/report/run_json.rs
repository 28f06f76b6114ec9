//! A run's summary as JSON.

use super::run_summary::{
    Fidelity, LastSecond, PortSummary, PredictedLoss, RunSummary, Sent, StreamSummary, TxSummary,
};
use super::void::VoidReason;
use super::{JsonObject, ToJson};
use crate::dataplane::pacer::EgressFaults;
use crate::schedule::PortId;

impl ToJson for RunSummary {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { state, max_loss, tx, received, predicted, last_reload, .. } = self;
        self.write_sender(out, tx, None);
        out.set("interrupted", state.is_cut_short());
        out.set("max_loss", max_loss);
        out.set_words("void_reason", self.void_reason().as_ref());
        out.set("last_reload", last_reload);
        out.set_if_some("received", received.as_ref().map(|received| out.child(received)));
        out.set_if_some("predicted", predicted.as_ref().map(|predicted| out.child(predicted)));
        let ports: Vec<_> = self.named_ports().map(|(id, ..)| self.port_json(out, id)).collect();
        out.set_if_some("ports", (!ports.is_empty()).then_some(ports));
    }
}

impl RunSummary {
    /// Writes the fields that a run and each sending port have alike. With a `port`, only its streams are listed.
    fn write_sender(&self, out: &mut JsonObject, tx: &TxSummary, port: Option<PortId>) {
        out.set("seed", self.seed);
        out.set("run_id", self.run_id);
        out.set("start_unix_seconds", self.start_unix_seconds);
        out.set("paused", self.paused);
        tx.write_json(out);
        let streams = self.streams.iter().filter(|stream| port.is_none_or(|port| stream.from == port));
        out.set("streams", streams.map(|stream| self.stream_json(out, stream)).collect::<Vec<_>>());
    }

    fn port_json(&self, parent: &JsonObject, id: PortId) -> JsonObject {
        let PortSummary { name, tx, received, predicted } = &self.ports[id];
        let mut out = JsonObject::new(parent.unit());
        out.set("name", name);
        if let Some(tx) = tx {
            self.write_sender(&mut out, tx, Some(id));
            let void_reason = tx.diagnosis.clone().map(VoidReason::NotFaithful);
            let void_reason = void_reason.or_else(|| VoidReason::among(tx.warnings.iter()));
            out.set_words(
                "void_reason",
                void_reason.or((tx.traffic.sent == 0).then_some(VoidReason::NothingSent)).as_ref(),
            );
            out.set("last_reload", &self.last_reload);
        }
        out.set_if_some("received", received.as_ref().map(|received| out.child(received)));
        out.set_if_some("predicted", predicted.as_ref().map(|predicted| out.child(predicted)));
        out
    }

    fn stream_json(&self, parent: &JsonObject, stream: &StreamSummary) -> JsonObject {
        let StreamSummary { name, from: _, to: _, hurst_configured, steadying_key, traffic, received } = stream;
        let [from, to] = self.port_names_of(stream);
        let mut out = parent.child(traffic);
        out.set("name", name);
        out.set_if_some("port", from);
        out.set_if_some("to", to);
        out.set("hurst_configured", hurst_configured);
        out.set("steadying_key", steadying_key);
        out.set_if_some("received", received.as_ref().map(|received| out.child(received)));
        out
    }
}

impl ToJson for TxSummary {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            link,
            elapsed_seconds,
            slots,
            slots_paused,
            slots_unscheduled,
            traffic,
            load_expected,
            frames_sent,
            underruns,
            slips,
            slipped_seconds,
            fidelity,
            lateness: _,
            lateness_sum: _,
            diagnosis,
            warnings,
            generator,
            last_second,
        } = self;
        out.set("link_kind", link.kind());
        out.set("link_bits_per_second", link.bits_per_second());
        out.set_count("link_cells_per_second", "link_packets_per_second", link.units_per_second());
        out.set("elapsed_seconds", elapsed_seconds);
        out.set("slots", slots);
        out.set("slots_paused", slots_paused);
        out.set("slots_unscheduled", slots_unscheduled);
        traffic.write_json(out);
        out.set("load_expected", load_expected);
        out.set("frames_sent", frames_sent);
        out.set("underruns", underruns);
        out.set("stolen_seconds", fidelity.delays.stolen_seconds);
        out.set("slips", slips);
        out.set("slipped_seconds", slipped_seconds);
        let mut fidelity = out.child(fidelity);
        fidelity.set("cause", diagnosis.as_ref().map(|diagnosis| diagnosis.cause()));
        out.set("fidelity", fidelity);
        out.set("lateness_seconds", self.lateness_seconds());
        out.set("faithful", self.is_faithful());
        out.set_words("advice", diagnosis.as_deref());
        out.set_warnings(warnings.iter());
        out.set("generator", generator);
        out.set("last_second", last_second.as_ref().map(|second| out.child(second)));
    }
}

impl ToJson for Sent {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            scheduled,
            sent,
            skipped,
            failed,
            bytes_sent,
            load_configured,
            load_scheduled,
            load_achieved,
            bits_per_second,
            hurst,
            hurst_scheduled,
        } = self;
        out.set_count("cells_scheduled", "packets_scheduled", scheduled);
        out.set_count("cells_sent", "packets_sent", sent);
        out.set_count("cells_skipped", "packets_skipped", skipped);
        out.set_count("cells_failed", "packets_failed", failed);
        out.set("bytes_sent", bytes_sent);
        out.set("load_configured", load_configured);
        out.set("load_scheduled", load_scheduled);
        out.set("load_achieved", load_achieved);
        out.set("bits_per_second", bits_per_second);
        out.flatten(hurst);
        out.set("hurst_scheduled", hurst_scheduled);
    }
}

impl ToJson for Fidelity {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { queues, on_stall, stalls, stalled_seconds, delays, egress } = self;
        out.set("queues", queues);
        out.set("on_stall", on_stall);
        out.set("stalls", stalls);
        out.set("stalled_seconds", stalled_seconds);
        out.flatten(delays);
        out.set("egress", out.child(egress));
    }
}

impl ToJson for EgressFaults {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { frames_dropped, throttles, carrier_losses, unresolved } = self;
        out.set("frames_dropped", frames_dropped);
        out.set("throttles", throttles);
        out.set("carrier_losses", carrier_losses);
        out.set_count("cells_unresolved", "packets_unresolved", unresolved);
    }
}

impl ToJson for LastSecond {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { seconds, sent, load_achieved, bits_per_second, slips, slipped_seconds, lateness_seconds, faithful } =
            self;
        out.set("seconds", seconds);
        out.set_count("cells_sent", "packets_sent", sent);
        out.set("load_achieved", load_achieved);
        out.set("bits_per_second", bits_per_second);
        out.set("slips", slips);
        out.set("slipped_seconds", slipped_seconds);
        out.set("lateness_seconds", lateness_seconds);
        out.set("faithful", faithful);
    }
}

impl ToJson for PredictedLoss {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { device, offered, lost, loss_ratio, delay_seconds } = self;
        out.flatten(device);
        out.set_count("cells_offered", "packets_offered", offered);
        out.set_count("cells_lost", "packets_lost", lost);
        out.set("loss_ratio", loss_ratio);
        out.set("delay_seconds", delay_seconds);
    }
}
