//! A run as text: its status lines, and its summary.

use std::collections::BTreeSet;

use super::naming::{reword, warning_in_words};
use super::text::{self, row};
use super::{PortSummary, RunSummary, Sent, StreamSummary, receive_text};
use crate::dataplane::meter::RxFigures;
use crate::humanize::{self, count};
use crate::schedule::LinkKind;

/// A load this far from the one that was asked for gets a word of explanation.
const LOAD_TOLERANCE: f64 = 0.03;

/// Rate, load and lateness are those of the last second. The rest is since the start.
pub(crate) fn status_line(run: &RunSummary) -> String {
    let Some(second) = run.last_second.filter(|_| run.elapsed_seconds > 0.0) else { return String::new() };
    let (p50, p99) = second.lateness_seconds.map_or((0.0, 0.0), |lateness| (lateness.p50, lateness.p99));
    let losses = [
        ("skipped", run.traffic.cells_skipped),
        ("failed", run.traffic.cells_failed),
        ("lost", run.received.as_ref().map_or(0, |received| received.figures.cells_lost)),
        ("predicted", run.predicted.map_or(0, |predicted| predicted.cells_lost)),
    ];
    let losses: String = losses
        .iter()
        .filter(|(_, cells)| *cells > 0)
        .map(|(name, cells)| format!("  {name} {}", count(*cells)))
        .collect();
    let slips = match run.slips {
        0 => String::new(),
        slips => format!("  slips {} ({})", count(slips), humanize::time(run.slipped_seconds)),
    };
    let has_one_sender = run.ports.iter().filter(|port| port.sent.is_some()).count() < 2;
    let hurst =
        if has_one_sender { format!("  H {}", text::brief_hurst(&run.traffic.hurst.hurst)) } else { String::new() };
    let trouble = run.received.as_ref().map(receive_text::trouble_now).unwrap_or_default();
    format!(
        "{:>5.0} s  rate {:>9}  load {:.3}  lateness p50 {:>7}, p99 {:>7}{hurst}{slips}{losses}{trouble}{}\n",
        run.elapsed_seconds.round().max(1.0),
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

/// It begins with the answer, and ends with the reasons for the verdict.
pub(crate) fn summary(run: &RunSummary) -> String {
    let mut text = row("result", result(run));
    if let Some(predicted) = run.predicted {
        let lost = count(predicted.cells_lost);
        let ratio = humanize::figure(predicted.loss_ratio);
        text += &row("predicted", format!("an ideal queue like the device's loses {lost} cells, a ratio of {ratio}"));
    }
    text += &traffic(run);
    text = reword(run.link_kind, &text) + &ports(run) + &streams(run);
    text += &reword(run.link_kind, &timing(run));
    let lists_streams = run.ports.is_empty() && run.streams.len() > 1;
    text.extend(run.received.as_ref().map(|received| receive_text::summary_with(received, lists_streams)));
    text.extend(run.paused.then(|| row("paused", "yes")));
    text.extend(run.warnings.iter().map(|warning| row("warning", warning_in_words(run.link_kind, warning))));
    text + &row("faithful", format!("{}: {}", if run.faithful { "yes" } else { "NO" }, run.verdict_in_words()))
}

fn result(run: &RunSummary) -> String {
    let belief = if run.is_believable() {
        "Believe it: the run was faithful"
    } else {
        "Do NOT believe it: the last line says why"
    };
    format!("{}. {belief}", outcome(run))
}

pub(super) fn outcome(run: &RunSummary) -> String {
    let sent = count(run.traffic.cells_sent);
    let rate = humanize::bit_rate(run.traffic.bits_per_second);
    let outcome = match run.received.as_ref().map(|received| &received.figures) {
        None => format!("{sent} cells sent at {rate}, and it is the receiver that counts the loss"),
        Some(figures) => format!(
            "{} of {sent} cells lost (ratio {}) at {rate}",
            count(figures.cells_lost),
            humanize::figure(figures.loss_ratio.unwrap_or(0.0))
        ),
    };
    outcome + &run.received.as_ref().map(receive_text::other_faults).unwrap_or_default()
}

fn traffic(run: &RunSummary) -> String {
    let link = &run.traffic;
    let [scheduled, sent, skipped, failed] =
        [link.cells_scheduled, link.cells_sent, link.cells_skipped, link.cells_failed].map(count);
    let length = match run.link_kind {
        LinkKind::Cells => {
            format!("{} slots at {} a second", count(run.slots), count(run.link_cells_per_second.round() as u64))
        }
        LinkKind::Packets => format!("on a line of {}", humanize::bit_rate(run.link_bits_per_second)),
    };
    let mut text = row("run", format!("{:.3} s, {length}, seed {}", run.elapsed_seconds, run.seed));
    text += &row(
        reword(run.link_kind, "cells"),
        format!("{scheduled} scheduled: {sent} sent, {skipped} skipped, {failed} failed; {} underruns", run.underruns),
    );
    text += &row(
        "load",
        format!(
            "{:.4} asked, {:.4} scheduled, {:.4} achieved",
            run.load_expected, link.load_scheduled, link.load_achieved
        ),
    );
    text.extend(load_note(run).map(|note| row("", note)));

    let asked_of_link = if let [only] = &run.streams[..] { asked(only) } else { None };
    text += &row("H sent", text::hurst(&link.hurst) + &asked_of_link.unwrap_or_default());
    text.extend(link.hurst_scheduled.as_ref().map(|hurst| row("H scheduled", text::estimate(hurst))));
    text
}

fn asked(stream: &StreamSummary) -> Option<String> {
    stream.hurst_configured.map(|hurst| format!("; {hurst} asked"))
}

fn streams(run: &RunSummary) -> String {
    let mut text = String::new();
    for stream in run.streams.iter().filter(|_| run.streams.len() > 1) {
        let sent = &stream.traffic;
        let hurst = text::brief_hurst(&sent.hurst.hurst) + &asked(stream).unwrap_or_default();
        let way = way(stream);
        let lost = stream.received.as_ref().map(losses).unwrap_or_default();
        text += &row(
            "stream",
            format!(
                "{}{way}: {} sent{lost}, load {:.4}, H {hurst}",
                stream.name,
                count(sent.cells_sent),
                sent.load_achieved
            ),
        );
    }
    text
}

/// Such as " from west to east", to follow its name.
pub(super) fn way(stream: &StreamSummary) -> String {
    let ends = [("from", &stream.port), ("to", &stream.to)];
    ends.iter().filter_map(|(word, port)| Some(format!(" {word} {}", port.as_ref()?))).collect()
}

fn ports(run: &RunSummary) -> String {
    let mut text = String::new();
    for PortSummary { name, sent, received, predicted } in &run.ports {
        let sent = sent.as_ref().map(|sent| {
            let Sent { cells_sent, load_achieved, bits_per_second, hurst, .. } = &sent.traffic;
            let rate = humanize::bit_rate(*bits_per_second);
            let hurst = text::brief_hurst(&hurst.hurst);
            let verdict = if sent.faithful { "" } else { ", NOT faithful" };
            format!("{} sent at {rate}, load {load_achieved:.4}, H {hurst}{verdict}", count(*cells_sent))
        });
        let received = received.as_ref().map(|received| {
            let figures = &received.figures;
            let delay = figures.delay_seconds.map(|delay| format!(", delay p99 {}", humanize::time(delay.p99)));
            format!("{} received{}{}", count(figures.cells_received), losses(figures), delay.unwrap_or_default())
        });
        let predicted = predicted.map(|predicted| format!("{} predicted to be lost", count(predicted.cells_lost)));
        let parts: Vec<_> = [sent, received, predicted].into_iter().flatten().collect();
        text += &row("port", format!("{name}: {}", if parts.is_empty() { "idle".into() } else { parts.join("; ") }));
    }
    text
}

fn losses(figures: &RxFigures) -> String {
    format!(", {} lost", count(figures.cells_lost))
        + &text::counts_above_zero([(figures.cells_wrong_port, "at the wrong port")])
}

/// Why the load is not the one that was asked for, if self-similarity has moved it.
fn load_note(run: &RunSummary) -> Option<String> {
    let is_self_similar = run.streams.iter().any(|stream| stream.hurst_configured.is_some());
    if !is_self_similar || (run.traffic.load_scheduled / run.load_expected - 1.0).abs() <= LOAD_TOLERANCE {
        return None;
    }
    let keys: BTreeSet<_> = run.streams.iter().filter_map(|stream| stream.steadying_key.as_deref()).collect();
    let flags: String = keys.iter().map(|key| format!(" or --{}", key.replace('_', "-"))).collect();
    Some(format!("self-similar traffic is slow to average out; a longer run{flags} brings the load closer"))
}

fn timing(run: &RunSummary) -> String {
    let mut text = row("lateness", text::percentiles(run.lateness_seconds));
    text += &row("stalls", run.stalls_in_words());
    for (index, queue) in run.fidelity.queues.iter().enumerate() {
        text += &row(
            if index == 0 { "timing check" } else { "" },
            format!(
                "a simulated queue of {}, served at {}% of the link's rate, would lose {} as planned and {} as sent",
                queue.device.buffer_in_words(),
                humanize::figure(100.0 * queue.device.service),
                humanize::figure(queue.loss_scheduled),
                humanize::figure(queue.loss_as_sent)
            ),
        );
    }
    text
}
