//! A run as text: its status lines, and its summary.

use std::collections::BTreeSet;

use super::text::{self, row};
use super::{PortSummary, Report, RunSummary, Sent, StreamSummary, TxSummary, receive_text};
use crate::dataplane::meter::RxFigures;
use crate::humanize::{self, count};
use crate::schedule::LinkKind;
use crate::stats::ratio;

/// A load this far from the one that was asked for gets a word of explanation.
const LOAD_TOLERANCE: f64 = 0.03;

/// A status line. Rate, load and lateness are those of the last second. The rest is since the start.
pub(crate) fn status_line(run: &RunSummary) -> String {
    let Some(second) = run.tx.last_second.filter(|_| run.tx.elapsed_seconds > 0.0) else { return String::new() };
    let (p50, p99) = second.lateness_seconds.map_or((0.0, 0.0), |lateness| (lateness.p50, lateness.p99));
    let losses = [
        ("skipped", run.tx.traffic.skipped),
        ("failed", run.tx.traffic.failed),
        ("lost", run.received.as_ref().map_or(0, |received| received.figures.lost)),
        ("predicted", run.predicted.map_or(0, |predicted| predicted.lost)),
    ];
    let losses: String = losses
        .iter()
        .filter(|(_, number)| *number > 0)
        .map(|(name, number)| format!("  {name} {}", count(*number)))
        .collect();
    let slips = match run.tx.slips {
        0 => String::new(),
        slips => format!("  slips {} ({})", count(slips), humanize::time(run.tx.slipped_seconds)),
    };
    let has_one_sender = run.ports.iter().filter(|port| port.tx.is_some()).count() < 2;
    let hurst =
        if has_one_sender { format!("  H {}", text::brief_hurst(&run.tx.traffic.hurst.hurst)) } else { String::new() };
    let trouble = run.received.as_ref().map(receive_text::trouble_now).unwrap_or_default();
    format!(
        "{:>5.0} s  rate {:>9}  load {:.3}  lateness p50 {:>7}, p99 {:>7}{hurst}{slips}{losses}{trouble}{}\n",
        run.tx.elapsed_seconds.round().max(1.0),
        humanize::bit_rate(second.bits_per_second),
        second.load_achieved,
        humanize::time(p50),
        humanize::time(p99),
        match (run.paused, second.faithful) {
            (true, _) => "  paused",
            (false, true) => "",
            (false, false) => "  NOT FAITHFUL",
        },
    )
}

/// The summary after its first line. It ends with the reasons for the verdict.
pub(super) fn details(run: &RunSummary) -> String {
    let unit = run.unit();
    let mut text = String::new();
    if let Some(predicted) = run.predicted {
        let lost = unit.count(predicted.lost);
        let ratio = humanize::figure(predicted.loss_ratio);
        text += &row("predicted", format!("an ideal queue like the device's loses {lost}, a ratio of {ratio}"));
    }
    text += &(traffic(run) + &ports(run) + &streams(run) + &timing(run));
    text.extend(run.received.as_ref().map(|received| receive_text::figures(received, unit)));
    text.extend(run.paused.then(|| row("paused", "yes")));
    text += &text::warnings(unit, run.all_warnings());
    text + &row("faithful", format!("{}: {}", if run.tx.is_faithful() { "yes" } else { "NO" }, run.verdict_in_words()))
}

pub(super) fn stalls(tx: &TxSummary) -> String {
    if tx.fidelity.stalls == 0 {
        return "none".into();
    }
    format!(
        "{}, for {} in all; {} slipped the schedule by {}, which is {:.2}% of the time",
        count(tx.fidelity.stalls),
        humanize::time(tx.fidelity.stalled_seconds),
        count(tx.slips),
        humanize::time(tx.slipped_seconds),
        100.0 * ratio(tx.slipped_seconds, tx.elapsed_seconds)
    )
}

fn traffic(run: &RunSummary) -> String {
    let link = &run.tx.traffic;
    let [scheduled, sent, skipped, failed] = [link.scheduled, link.sent, link.skipped, link.failed].map(count);
    let length = match run.tx.link.kind() {
        LinkKind::Cells => {
            format!(
                "{} slots at {} a second",
                count(run.tx.slots),
                count(run.tx.link.units_per_second().round() as u64)
            )
        }
        LinkKind::Packets => format!("on a line of {}", humanize::bit_rate(run.tx.link.bits_per_second())),
    };
    let mut text = row("run", format!("{:.3} s, {length}, seed {}", run.tx.elapsed_seconds, run.seed));
    text += &row(
        run.unit().plural(),
        format!(
            "{scheduled} scheduled: {sent} sent, {skipped} skipped, {failed} failed; {} underruns",
            run.tx.underruns
        ),
    );
    text += &row(
        "load",
        format!(
            "{:.4} asked, {:.4} scheduled, {:.4} achieved",
            run.tx.load_expected, link.load_scheduled, link.load_achieved
        ),
    );
    text.extend(load_note(run).map(|note| row("", note)));

    let asked_of_link = if let [only] = &run.streams.raw[..] { asked(only) } else { None };
    text += &row("H sent", text::hurst(&link.hurst) + &asked_of_link.unwrap_or_default());
    text.extend(link.hurst_scheduled.as_ref().map(|hurst| row("H scheduled", text::estimate(hurst))));
    text
}

fn asked(stream: &StreamSummary) -> Option<String> {
    stream.hurst_configured.map(|hurst| format!("; {hurst} asked"))
}

fn streams(run: &RunSummary) -> String {
    let mut text = String::new();
    for stream in &run.streams {
        let sent = &stream.traffic;
        let hurst = text::brief_hurst(&sent.hurst.hurst) + &asked(stream).unwrap_or_default();
        let path = path(run, stream);
        let received = stream.received.as_ref().map(|figures| format!(", {}", received(figures))).unwrap_or_default();
        text += &row(
            "stream",
            format!(
                "{}{path}: {} sent{received}, load {:.4}, H {hurst}",
                stream.name,
                count(sent.sent),
                sent.load_achieved
            ),
        );
    }
    text
}

/// A stream's ports, such as " from west to east", to follow the stream's name.
pub(super) fn path(run: &RunSummary, stream: &StreamSummary) -> String {
    let [from, to] = run.port_names_of(stream);
    let ends = [("from", from), ("to", to)];
    ends.iter().filter_map(|(word, port)| Some(format!(" {word} {}", port.as_ref()?))).collect()
}

fn ports(run: &RunSummary) -> String {
    let mut text = String::new();
    for (_, name, PortSummary { tx, received: rx, predicted, .. }) in run.named_ports() {
        let sent = tx.as_ref().map(|tx| {
            let Sent { sent, load_achieved, bits_per_second, hurst, .. } = &tx.traffic;
            let rate = humanize::bit_rate(*bits_per_second);
            let hurst = text::brief_hurst(&hurst.hurst);
            let verdict = if tx.is_faithful() { "" } else { ", NOT faithful" };
            format!("{} sent at {rate}, load {load_achieved:.4}, H {hurst}{verdict}", count(*sent))
        });
        let received = rx.as_ref().map(|rx| received(&rx.figures));
        let predicted = predicted.map(|predicted| format!("{} predicted to be lost", count(predicted.lost)));
        let parts: Vec<_> = [sent, received, predicted].into_iter().flatten().collect();
        text += &row("port", format!("{name}: {}", if parts.is_empty() { "idle".into() } else { parts.join("; ") }));
    }
    text
}

fn received(figures: &RxFigures) -> String {
    let wrong_port = text::counts_above_zero([(figures.wrong_port, "at the wrong port")]);
    let delay = figures.delay_seconds.map(|delay| format!(", delay p99 {}", humanize::time(delay.p99)));
    format!(
        "{} received, {} lost{wrong_port}{}",
        count(figures.received),
        count(figures.lost),
        delay.unwrap_or_default()
    )
}

/// Why the load is not the one that was asked for, if self-similarity has moved it.
fn load_note(run: &RunSummary) -> Option<String> {
    let is_self_similar = run.streams.iter().any(|stream| stream.hurst_configured.is_some());
    if !is_self_similar || (run.tx.traffic.load_scheduled / run.tx.load_expected - 1.0).abs() <= LOAD_TOLERANCE {
        return None;
    }
    let keys: BTreeSet<_> = run.streams.iter().filter_map(|stream| stream.steadying_key).collect();
    let flags: String = keys.iter().map(|key| format!(" or --{}", key.replace('_', "-"))).collect();
    Some(format!("self-similar traffic is slow to average out; a longer run{flags} brings the load closer"))
}

fn timing(run: &RunSummary) -> String {
    let mut text = row("lateness", text::percentiles(run.tx.lateness_seconds()));
    text += &row("stalls", stalls(&run.tx));
    for (index, queue) in run.tx.fidelity.queues.iter().enumerate() {
        text += &row(
            if index == 0 { "timing check" } else { "" },
            format!(
                "a simulated queue of {}, served at {}% of the link's rate, would lose {} as planned and {} as sent",
                text::buffer(queue.device, run.unit()),
                humanize::figure(100.0 * queue.device.service),
                humanize::figure(queue.loss_scheduled),
                humanize::figure(queue.loss_as_sent)
            ),
        );
    }
    text
}
