//! What a receiver has measured, as text: its status lines, and its summary.

use super::naming::{reword, warning_in_words};
use super::text::{self, row};
use crate::dataplane::meter::{RxStreamSummary, RxSummary};
use crate::humanize::{self, count};

pub(crate) fn status_line(report: &RxSummary, seconds: f64, bits_per_second: f64) -> String {
    let all = &report.figures;
    format!(
        "{seconds:>5.0} s  rate {:>9}  received {}  lost {}  delay variation p99 {}  H {}{}\n",
        humanize::bit_rate(bits_per_second),
        count(all.cells_received),
        count(all.cells_lost),
        humanize::time(all.delay_variation_seconds.map_or(0.0, |variation| variation.p99)),
        text::brief_hurst(&all.hurst.hurst),
        trouble_now(report),
    )
}

/// For the end of a status line.
pub(crate) fn trouble_now(report: &RxSummary) -> String {
    if report.port_fault.is_some() {
        "  RECEIVING PORT DOWN".into()
    } else if report.outages.silent_seconds > 0.0 {
        let word = if report.delay_depends_on_clocks { "SILENT" } else { "OUTAGE" };
        format!("  {word} for {}", humanize::time(report.outages.silent_seconds))
    } else {
        String::new()
    }
}

/// What went wrong besides loss, to follow the count of that.
pub(super) fn other_faults(report: &RxSummary) -> String {
    let all = &report.figures;
    let faults = [
        (all.cells_misrouted, "misrouted"),
        (all.cells_wrong_port, "at the wrong port"),
        (all.cells_tagged, "tagged"),
        (all.cells_duplicated, "duplicated"),
        (all.cells_unknown, "unknown"),
    ];
    let is_dead = all.cells_received == 0 && all.cells_lost > all.host_drops;
    text::counts_above_zero(faults) + if is_dead { ": the path is dead" } else { "" }
}

pub(crate) fn summary(report: &RxSummary) -> String {
    summary_with(report, report.streams.len() > 1 || report.delay_depends_on_clocks)
}

pub(super) fn summary_with(report: &RxSummary, lists_streams: bool) -> String {
    let all = &report.figures;
    let [received, lost, reordered, duplicated, corrupt, foreign] = [
        all.cells_received,
        all.cells_lost,
        all.cells_reordered,
        all.cells_duplicated,
        all.cells_corrupt,
        report.frames_foreign,
    ]
    .map(count);
    let what = if report.link_kind.is_none() && all.cells_received > 0 { "cells and packets" } else { "cells" };
    let mut page = row(
        "received",
        format!(
            "{received} {what}: {lost} lost, {reordered} reordered, {duplicated} duplicated, {corrupt} corrupt; {foreign} foreign frames"
        ),
    );
    if let Some((bursts, ratio)) = all.loss_bursts.zip(all.loss_ratio) {
        let number = count(bursts.count);
        let host = count(all.host_drops);
        let lengths = format!("of {:.1} cells on average and {} at most", bursts.mean, bursts.lengths.max);
        page += &row(
            "loss",
            format!("ratio {ratio:.3e}, in {number} loss bursts {lengths}; {host} cells dropped by this host"),
        );
    }
    if let Some(marks) = all.marks.filter(|marks| marks.packets_remarked + marks.packets_ecn_marked > 0) {
        let [remarked, marked] = [marks.packets_remarked, marks.packets_ecn_marked].map(count);
        page += &row("marks", format!("{remarked} with another DSCP, {marked} marked as congested"));
    }
    if report.outages.outages > 0 {
        let outages = &report.outages;
        let [total, longest] = [outages.outage_seconds, outages.longest_outage_seconds].map(humanize::time);
        page += &row("outages", format!("{}, for {total} in all and {longest} at most", count(outages.outages)));
    }
    let clocks = if report.delay_depends_on_clocks { " (between hosts it depends on their clocks)" } else { "" };
    page += &row("delay", text::percentiles(all.delay_seconds) + clocks);
    page += &row("variation", text::percentiles(all.delay_variation_seconds));
    page += &row("H received", text::hurst(&all.hurst));
    page.extend(report.streams.iter().filter(|_| lists_streams).map(stream_row));
    let warnings = report.warnings.iter().map(|warning| row("warning", warning_in_words(report.link_kind, warning)));
    reword(report.link_kind, &page) + &warnings.collect::<String>()
}

fn stream_row(stream: &RxStreamSummary) -> String {
    let figures = &stream.figures;
    let circuit = stream.vpi.zip(stream.vci).map(|(vpi, vci)| format!(" on VPI/VCI {vpi}/{vci}")).unwrap_or_default();
    let text = format!(
        "{} of run {:08x}{circuit}: {} received, {} lost, {}, H {}{}",
        stream.stream,
        stream.run_id,
        count(figures.cells_received),
        count(figures.cells_lost),
        humanize::bit_rate(figures.bits_per_second),
        text::brief_hurst(&figures.hurst.hurst),
        if stream.ended { "" } else { "; its end has not been seen" },
    );
    row("stream", text)
}
