//! A run as a page and as CSV. The live page is made of the same parts.

use serde_json::json;

use super::naming::reword;
use super::plot::{Axis, BLUE, Chart, GREY, ORANGE, Series, Style};
use super::{Page, PortSummary, Provenance, RunSummary, Sent, Tone, csv_table, run_text, text};
use crate::dataplane::meter::{RxFigures, RxSummary};
use crate::humanize::{self, count};
use crate::schedule::LinkKind;
use crate::stats::{Hurst, ratio};

/// A timeline is thinned when it has this many moments.
const MOST_MOMENTS: usize = 600;

/// A run's totals at moments throughout it, in fixed memory.
#[derive(Default)]
pub(crate) struct Timeline {
    moments: Vec<Moment>,
    /// The seconds that it has been given. It keeps one in 2 to the power of `thinnings`.
    seconds: u64,
    thinnings: u32,
}

#[derive(Clone, Copy, Default)]
struct Moment {
    elapsed: f64,
    /// The seconds that the link would take for all that was sent.
    busy: f64,
    sent: f64,
    received: f64,
    lost: f64,
    predicted: f64,
    delay_sum: f64,
    /// Of the last second.
    lateness_p99: f64,
    slipped: f64,
}

impl Timeline {
    /// Call it once a second.
    pub fn push(&mut self, run: &RunSummary) {
        self.seconds += 1;
        if self.seconds.is_multiple_of(1 << self.thinnings) {
            self.moments.push(Moment::of(run));
        }
        if self.moments.len() == MOST_MOMENTS {
            self.moments = self.moments.iter().copied().skip(1).step_by(2).collect();
            self.thinnings += 1;
        }
    }

    /// The start and the end of each stretch. The last takes in all that came after the last cell had left.
    fn stretches(&self, run: &RunSummary) -> Vec<(Moment, Moment)> {
        let before_the_end =
            self.moments.iter().copied().filter(|it| (0.5..run.elapsed_seconds - 0.5).contains(&it.elapsed));
        let moments: Vec<_> = [Moment::default()].into_iter().chain(before_the_end).chain([Moment::of(run)]).collect();
        moments.windows(2).map(|pair| (pair[0], pair[1])).collect()
    }
}

impl Moment {
    fn of(run: &RunSummary) -> Self {
        let figures = run.received.as_ref().map(|received| &received.figures);
        let received = figures.map_or(f64::NAN, |figures| figures.cells_received as f64);
        Self {
            elapsed: run.elapsed_seconds,
            busy: run.traffic.load_achieved * run.elapsed_seconds,
            sent: run.traffic.cells_sent as f64,
            received,
            lost: figures.map_or(f64::NAN, |figures| figures.cells_lost as f64),
            predicted: run.predicted.map_or(f64::NAN, |predicted| predicted.cells_lost as f64),
            delay_sum: received * figures.and_then(|figures| figures.delay_mean_seconds).unwrap_or(0.0),
            lateness_p99: run
                .last_second
                .and_then(|it| it.lateness_seconds)
                .or(run.lateness_seconds)
                .map_or(f64::NAN, |it| it.p99),
            slipped: run.slipped_seconds,
        }
    }
}

impl RunSummary {
    /// For a run that has ended.
    pub fn page(&self, subject: &str, timeline: &Timeline, provenance: &Provenance) -> Page {
        let kind = self.link_kind;
        let mut page = Page::new("One run", subject);
        let tone = if self.is_believable() { Tone::Good } else { Tone::Bad };
        page.notice(
            tone,
            &reword(kind, &format!("{}.", run_text::outcome(self))),
            &format!("Verdict: {}.", self.verdict_in_words()),
        );
        page.warnings(kind, self.all_warnings());
        self.add_tiles(&mut page, self.traffic.bits_per_second, "over the run");
        self.add_ports_and_streams(&mut page);

        let stretches = timeline.stretches(self);
        let dots = |name, colour, x: fn(Moment, Moment) -> f64, y: fn(Moment, Moment) -> f64| {
            Series::new(name, colour, Style::Dots, stretches.iter().map(|&(from, to)| (x(from, to), y(from, to))))
        };
        let load = |from: Moment, to: Moment| ratio(to.busy - from.busy, to.elapsed - from.elapsed);
        let time = |_, to: Moment| to.elapsed;
        let loss = vec![
            dots("predicted", GREY, load, |from, to| 100.0 * (to.predicted - from.predicted) / (to.sent - from.sent)),
            dots("measured", BLUE, load, |from, to| 100.0 * (to.lost - from.lost) / (to.sent - from.sent)),
        ];
        let delay = dots("", BLUE, load, |from, to| (to.delay_sum - from.delay_sum) / (to.received - from.received));
        let seconds = Axis { covers: [0.0; 2], ..Axis::SECONDS };
        let chart = |title: &str, x, y, series| Chart { title: title.into(), x, y, series };
        page.heading(&format!("Loss and delay against load, in stretches of {} s", 1 << timeline.thinnings));
        page.charts([
            chart("Loss in % against load", Axis::PLAIN, Axis::FROM_ZERO, loss),
            chart("Mean delay against load", Axis::PLAIN, seconds, vec![delay]),
            chart("Load in the course of the run", seconds, Axis::FROM_ZERO, vec![dots("", BLUE, time, load)]),
        ]);

        page.heading("The tester's own error");
        page.paragraph(&format!(
            "Lateness: {}. Stalls: {}.",
            text::percentiles(self.lateness_seconds),
            self.stalls_in_words()
        ));
        let lateness = dots("", ORANGE, time, |_, to| to.lateness_p99.log10());
        let slips =
            dots("", ORANGE, time, |from, to| 100.0 * ratio(to.slipped - from.slipped, to.elapsed - from.elapsed));
        page.charts([
            chart("Lateness, p99", seconds, Axis { covers: [-6.0, -3.0], ..Axis::LOG_SECONDS }, vec![lateness]),
            chart("Slips in % of the time", seconds, Axis { covers: [0.0, 1.0], ..Axis::PLAIN }, vec![slips]),
        ]);
        self.add_queues(&mut page);
        provenance.add_to(&mut page);
        page
    }

    /// `rate` is in bits a second, and `when` says over what time.
    pub fn add_tiles(&self, page: &mut Page, rate: f64, when: &str) {
        let cells_sent = reword(self.link_kind, "Cells sent");
        let sent = &self.traffic;
        let (p50, p99) = self.lateness_seconds.map_or((0.0, 0.0), |lateness| (lateness.p50, lateness.p99));
        let tiles = [
            (
                "Load achieved",
                format!("{:.3}", sent.load_achieved),
                format!("{:.3} set, {:.3} scheduled", self.load_expected, sent.load_scheduled),
            ),
            ("Rate", humanize::bit_rate(rate), when.into()),
            hurst_tile("H as sent", &sent.hurst),
            ("Lateness, p99", humanize::time(p99), format!("p50 {}", humanize::time(p50))),
            ("Slips", count(self.slips), format!("the schedule is {} later", humanize::time(self.slipped_seconds))),
            (
                cells_sent.as_str(),
                count(sent.cells_sent),
                format!("{} skipped, {} failed", count(sent.cells_skipped), count(sent.cells_failed)),
            ),
        ];
        let predicted = self
            .predicted
            .map(|it| ("Predicted loss", count(it.cells_lost), format!("ratio {}", humanize::figure(it.loss_ratio))));
        page.tiles(tiles.into_iter().chain(self.received.as_ref().map(loss_tile)).chain(predicted));
    }

    pub fn add_queues(&self, page: &mut Page) {
        let kind = self.link_kind;
        page.table(
            ["Ideal queue", "Service, share of link rate", "Loss of the schedule", "Loss as sent"],
            self.fidelity.queues.iter().map(|queue| {
                let [service, scheduled, as_sent] =
                    [queue.device.service, queue.loss_scheduled, queue.loss_as_sent].map(humanize::figure);
                [reword(kind, &queue.device.buffer_in_words()), service, scheduled, as_sent]
            }),
        );
    }

    pub fn add_ports_and_streams(&self, page: &mut Page) {
        let [sent, received, lost] =
            ["Cells sent", "Cells received", "Cells lost"].map(|it| reword(self.link_kind, it));
        let of_port = |PortSummary { name, sent, received, predicted }: &PortSummary| {
            let sent = sent.as_ref().map(|run| &run.traffic);
            let [received, lost, wrong, delay] = received_cells(received.as_ref().map(|report| &report.figures));
            let load = sent.map(|sent| format!("{:.3}", sent.load_achieved)).unwrap_or_default();
            let sent = sent.map(|sent| count(sent.cells_sent)).unwrap_or_default();
            let predicted = predicted.map(|predicted| count(predicted.cells_lost)).unwrap_or_default();
            [name.clone(), load, sent, received, lost, predicted, wrong, delay]
        };
        page.table(
            ["Port", "Load achieved", &sent, &received, &lost, "Predicted loss", "At the wrong port", "Delay, p99"],
            self.ports.iter().map(of_port),
        );
        page.table(
            ["Stream", "Load configured", "Load achieved", "H configured", "H as sent", &sent, &lost, "Delay, p99"],
            self.streams.iter().enumerate().map(|(index, stream)| {
                let Sent { load_configured, load_achieved, hurst, cells_sent, .. } = &stream.traffic;
                let [configured, achieved] = [load_configured, load_achieved].map(|load| format!("{load:.3}"));
                let asked = stream.hurst_configured.map_or_else(String::new, |hurst| format!("{hurst:.2}"));
                let [_, lost, _, delay] = received_cells(self.received_of(index));
                let name = stream.name.clone() + &run_text::way(stream);
                [name, configured, achieved, asked, text::brief_hurst(&hurst.hurst), count(*cells_sent), lost, delay]
            }),
        );
    }

    /// A row for the run, one for each port, and one for each stream.
    pub fn csv(&self) -> String {
        let row =
            |scope: &str, name: &str, sent: Option<&Sent>, received: Option<&RxFigures>, predicted: Option<u64>| {
                let mut row = json!(received).as_object().cloned().unwrap_or_default();
                // The rate and H of a row are those of what was sent.
                row.extend(json!(sent).as_object().cloned().unwrap_or_default());
                let verdict = json!({ "faithful": self.faithful, "void_reason": self.void_reason });
                let own = json!({ "scope": scope, "name": name, "cells_lost_predicted": predicted });
                row.extend([own, verdict].iter().filter_map(|fields| fields.as_object().cloned()).flatten());
                row
            };
        fn figures(report: &Option<RxSummary>) -> Option<&RxFigures> {
            report.as_ref().map(|report| &report.figures)
        }
        let mut rows =
            vec![row("run", "", Some(&self.traffic), figures(&self.received), self.predicted.map(|it| it.cells_lost))];
        for PortSummary { name, sent, received, predicted } in &self.ports {
            let sent = sent.as_ref().map(|run| &run.traffic);
            rows.push(row("port", name, sent, figures(received), predicted.map(|it| it.cells_lost)));
        }
        for (index, stream) in self.streams.iter().enumerate() {
            rows.push(row("stream", &stream.name, Some(&stream.traffic), self.received_of(index), None));
        }
        let columns = "scope name load_configured load_achieved bits_per_second hurst/estimate cells_sent cells_received \
                       cells_lost cells_lost_predicted cells_wrong_port loss_ratio delay_seconds/p50 delay_seconds/p99 \
                       delay_seconds/max faithful void_reason";
        csv_table::write(self.link_kind, columns, &rows)
    }
}

/// The cells received, lost and at the wrong port, and the 99th percentile of their delay.
fn received_cells(figures: Option<&RxFigures>) -> [String; 4] {
    let Some(figures) = figures else { return Default::default() };
    let delay = figures.delay_seconds.map(|delay| humanize::time(delay.p99)).unwrap_or_default();
    [count(figures.cells_received), count(figures.cells_lost), count(figures.cells_wrong_port), delay]
}

pub(crate) fn hurst_tile<'a>(name: &'a str, hurst: &Hurst) -> (&'a str, String, String) {
    (
        name,
        text::brief_hurst(&hurst.hurst),
        hurst.hurst_reason.as_ref().map_or_else(|| "95% interval".into(), ToString::to_string),
    )
}

pub(crate) fn loss_tile<'a>(report: &RxSummary) -> (&'a str, String, String) {
    let all = &report.figures;
    (
        if report.link_kind == Some(LinkKind::Packets) { "Packets lost" } else { "Cells lost" },
        count(all.cells_lost),
        format!(
            "ratio {}, {} by this host",
            all.loss_ratio.map_or_else(|| "unknown".into(), humanize::figure),
            count(all.host_drops)
        ),
    )
}
