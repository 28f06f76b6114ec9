//! What a receiver has measured, as text: its status lines, and its summary.

use super::Unit;
use super::text::{self, row};
use crate::dataplane::meter::{RxStreamSummary, RxSummary};
use crate::humanize::{self, count};

pub(crate) fn status_line(rx: &RxSummary, seconds: f64, bits_per_second: f64) -> String {
    let all = &rx.figures;
    format!(
        "{seconds:>5.0} s  rate {:>9}  received {}  lost {}  delay variation p99 {}  H {}{}\n",
        humanize::bit_rate(bits_per_second),
        count(all.received),
        count(all.lost),
        humanize::time(all.delay_variation_seconds.map_or(0.0, |variation| variation.p99)),
        text::brief_hurst(&all.hurst.hurst),
        trouble_now(rx),
    )
}

/// What is wrong at this moment, for the end of a status line.
pub(crate) fn trouble_now(rx: &RxSummary) -> String {
    if rx.port_fault.is_some() {
        "  RECEIVING PORT DOWN".into()
    } else if rx.outages.silent_seconds > 0.0 {
        let word = if rx.delay_depends_on_clocks { "SILENT" } else { "OUTAGE" };
        format!("  {word} for {}", humanize::time(rx.outages.silent_seconds))
    } else {
        String::new()
    }
}

/// What went wrong besides loss, to follow the count of losses.
pub(super) fn other_faults(rx: &RxSummary) -> String {
    let all = &rx.figures;
    let faults = [
        (all.misrouted, "misrouted"),
        (all.wrong_port, "at the wrong port"),
        (all.tagged, "tagged"),
        (all.duplicated, "duplicated"),
        (all.unknown, "unknown"),
        (rx.streams_missing, "of the streams wholly missing"),
    ];
    text::counts_above_zero(faults)
}

/// The rows for all streams together.
pub(super) fn figures(rx: &RxSummary, unit: Unit) -> String {
    let units = unit.plural();
    let all = &rx.figures;
    let [received, lost, reordered, duplicated, corrupt, foreign] =
        [all.received, all.lost, all.reordered, all.duplicated, all.corrupt, rx.frames_foreign].map(count);

    let mut page = row(
        "received",
        format!(
            "{received} {units}: {lost} lost, {reordered} reordered, {duplicated} duplicated, {corrupt} corrupt; {foreign} foreign frames"
        ),
    );
    if let Some((bursts, ratio)) = all.loss_bursts.zip(all.loss_ratio) {
        let number = count(bursts.count);
        let host = count(all.host_drops);
        let lengths = format!("of {:.1} {units} on average and {} at most", bursts.mean, bursts.lengths.max);
        page +=
            &row("loss", format!("ratio {ratio:.3e}, in {number} loss bursts {lengths}; {host} dropped by this host"));
    }
    if let Some(marks) = all.marks.filter(|marks| marks.packets_remarked + marks.packets_ecn_marked > 0) {
        let [remarked, marked] = [marks.packets_remarked, marks.packets_ecn_marked].map(count);
        page += &row("marks", format!("{remarked} with another DSCP, {marked} marked as congested"));
    }
    if rx.outages.outages > 0 {
        let outages = &rx.outages;
        let [total, longest] = [outages.outage_seconds, outages.longest_outage_seconds].map(humanize::time);
        page += &row("outages", format!("{}, for {total} in all and {longest} at most", count(outages.outages)));
    }
    let clocks = if rx.delay_depends_on_clocks { " (between hosts it depends on their clocks)" } else { "" };
    page += &row("delay", text::percentiles(all.delay_seconds) + clocks);
    page += &row("variation", text::percentiles(all.delay_variation_seconds));
    page + &row("H received", text::hurst(&all.hurst))
}

pub(super) fn stream_row(stream: &RxStreamSummary) -> String {
    let figures = &stream.figures;
    let circuit = stream.vpi.zip(stream.vci).map(|(vpi, vci)| format!(" on VPI/VCI {vpi}/{vci}")).unwrap_or_default();
    let text = format!(
        "{} of run {:08x}{circuit}: {} received, {} lost, {}, H {}{}",
        stream.stream,
        stream.run_id,
        count(figures.received),
        count(figures.lost),
        humanize::bit_rate(figures.bits_per_second),
        text::brief_hurst(&figures.hurst.hurst),
        if stream.ended { "" } else { "; its end has not been seen" },
    );
    row("stream", text)
}
