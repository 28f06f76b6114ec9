//! What a receiver has measured, as JSON.

use super::{JsonObject, ToJson};
use crate::dataplane::meter::{RxFigures, RxStreamSummary, RxSummary};

impl ToJson for RxSummary {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            link_kind,
            figures,
            outages,
            frames_foreign,
            host_dropped_reads,
            port_dropped_frames,
            port_fault,
            flooded,
            streams_missing,
            started_late,
            delay_depends_on_clocks,
            streams_retired,
            streams,
            warnings,
            received_by_index: _,
            wrong_port_streams: _,
            arrivals: _,
        } = self;
        out.set("link_kind", link_kind);
        figures.write_json(out);
        out.flatten(outages);
        out.set("frames_foreign", frames_foreign);
        out.set("host_dropped_reads", host_dropped_reads);
        out.set("port_dropped_frames", port_dropped_frames);
        out.set("port_fault", port_fault);
        out.set_count("cells_flooded", "packets_flooded", flooded);
        out.set("streams_missing", streams_missing);
        out.set("started_late", started_late);
        out.set("delay_depends_on_clocks", delay_depends_on_clocks);
        out.set("streams_retired", streams_retired);
        out.set_list("streams", streams);
        out.set_warnings(warnings.iter());
    }
}

impl ToJson for RxStreamSummary {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { run_id, stream, vpi, vci, clp, ended, started_late, before_start, figures, outages } = self;
        out.set("run_id", run_id);
        out.set("stream", stream);
        out.set("vpi", vpi);
        out.set("vci", vci);
        out.set("clp", clp);
        out.set("ended", ended);
        out.set("started_late", started_late);
        out.set_count("cells_before_start", "packets_before_start", before_start);
        figures.write_json(out);
        out.flatten(outages);
    }
}

impl ToJson for RxFigures {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            received,
            lost,
            reordered,
            duplicated,
            corrupt,
            too_late,
            host_drops,
            misrouted,
            tagged,
            unknown,
            bytes_received,
            wrong_port,
            marks,
            loss_ratio,
            loss_bursts,
            delay_seconds,
            delay_mean_seconds,
            delay_variation_seconds,
            bits_per_second,
            first_arrival_unix_seconds,
            hurst,
        } = self;
        out.set_count("cells_received", "packets_received", received);
        out.set_count("cells_lost", "packets_lost", lost);
        out.set_count("cells_reordered", "packets_reordered", reordered);
        out.set_count("cells_duplicated", "packets_duplicated", duplicated);
        out.set_count("cells_corrupt", "packets_corrupt", corrupt);
        out.set_count("cells_too_late", "packets_too_late", too_late);
        out.set_count("cells_misrouted", "packets_misrouted", misrouted);
        out.set_count("cells_tagged", "packets_tagged", tagged);
        out.set_count("cells_unknown", "packets_unknown", unknown);
        out.set_count("cells_wrong_port", "packets_wrong_port", wrong_port);
        out.set("host_drops", host_drops);
        out.set("bytes_received", bytes_received);
        out.flatten(marks);
        out.set("loss_ratio", loss_ratio);
        out.set("loss_bursts", loss_bursts);
        out.set("delay_seconds", delay_seconds);
        out.set("delay_mean_seconds", delay_mean_seconds);
        out.set("delay_variation_seconds", delay_variation_seconds);
        out.set("bits_per_second", bits_per_second);
        out.set("first_arrival_unix_seconds", first_arrival_unix_seconds);
        out.flatten(hurst);
    }
}
