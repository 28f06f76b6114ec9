//! A run as a page and as CSV. The live page is made of the same parts.

use super::plot::{Axis, BLUE, Chart, GREY, ORANGE, Series, Style};
use super::{
    JsonObject, Page, PortSummary, Provenance, Report, RunSummary, Sent, ToJson, Unit, csv_table, run_text, text,
};
use crate::dataplane::meter::{RxFigures, RxSummary};
use crate::humanize::{self, count};

use crate::stats::{Hurst, ratio};

/// A timeline is thinned when it has this many moments.
const MOST_MOMENTS: usize = 600;

/// A run's totals at moments throughout it, in fixed memory.
#[derive(Default)]
pub(crate) struct Timeline {
    moments: Vec<Moment>,
    /// The seconds that have been pushed. The timeline keeps one in 2 to the power of `thinnings`.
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
    /// The 99th percentile of lateness in the last second.
    lateness_p99: f64,
    slipped: f64,
}

impl Timeline {
    /// Adds the run's totals. Call this once a second.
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
            self.moments.iter().copied().filter(|it| (0.5..run.tx.elapsed_seconds - 0.5).contains(&it.elapsed));
        let moments: Vec<_> = [Moment::default()].into_iter().chain(before_the_end).chain([Moment::of(run)]).collect();
        moments.windows(2).map(|pair| (pair[0], pair[1])).collect()
    }
}

impl Moment {
    fn of(run: &RunSummary) -> Self {
        let figures = run.received.as_ref().map(|received| &received.figures);
        let received = figures.map_or(f64::NAN, |figures| figures.received as f64);
        Self {
            elapsed: run.tx.elapsed_seconds,
            busy: run.tx.traffic.load_achieved * run.tx.elapsed_seconds,
            sent: run.tx.traffic.sent as f64,
            received,
            lost: figures.map_or(f64::NAN, |figures| figures.lost as f64),
            predicted: run.predicted.map_or(f64::NAN, |predicted| predicted.lost as f64),
            delay_sum: received * figures.and_then(|figures| figures.delay_mean_seconds).unwrap_or(0.0),
            lateness_p99: run
                .tx
                .last_second
                .and_then(|it| it.lateness_seconds)
                .or(run.tx.lateness_seconds())
                .map_or(f64::NAN, |it| it.p99),
            slipped: run.tx.slipped_seconds,
        }
    }
}

impl RunSummary {
    /// The page of a run that has ended.
    pub fn page(&self, subject: &str, timeline: &Timeline, provenance: &Provenance) -> Page {
        let mut page = Page::new("One run", subject, &self.conclusion());
        page.warnings(self.unit(), self.all_warnings());
        self.add_tiles(&mut page, self.tx.traffic.bits_per_second, "over the run");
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
            text::percentiles(self.tx.lateness_seconds()),
            run_text::stalls(&self.tx)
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

    /// Adds the run's tiles. `rate` is in bits a second, and `when` says over what time.
    pub fn add_tiles(&self, page: &mut Page, rate: f64, when: &str) {
        let sent_label = format!("{} sent", self.unit().title());
        let sent = &self.tx.traffic;
        let (p50, p99) = self.tx.lateness_seconds().map_or((0.0, 0.0), |lateness| (lateness.p50, lateness.p99));
        let tiles = [
            (
                "Load achieved",
                format!("{:.3}", sent.load_achieved),
                format!("{:.3} set, {:.3} scheduled", self.tx.load_expected, sent.load_scheduled),
            ),
            ("Rate", humanize::bit_rate(rate), when.into()),
            hurst_tile("H as sent", &sent.hurst),
            ("Lateness, p99", humanize::time(p99), format!("p50 {}", humanize::time(p50))),
            (
                "Slips",
                count(self.tx.slips),
                format!("the schedule is {} later", humanize::time(self.tx.slipped_seconds)),
            ),
            (
                sent_label.as_str(),
                count(sent.sent),
                format!("{} skipped, {} failed", count(sent.skipped), count(sent.failed)),
            ),
        ];
        let predicted = self
            .predicted
            .map(|it| ("Predicted loss", count(it.lost), format!("ratio {}", humanize::figure(it.loss_ratio))));
        page.tiles(tiles.into_iter().chain(self.received.as_ref().map(loss_tile)).chain(predicted));
    }

    pub fn add_queues(&self, page: &mut Page) {
        page.table(
            ["Ideal queue", "Service, share of link rate", "Loss of the schedule", "Loss as sent"],
            self.tx.fidelity.queues.iter().map(|queue| {
                let [service, scheduled, as_sent] =
                    [queue.device.service, queue.loss_scheduled, queue.loss_as_sent].map(humanize::figure);
                [text::buffer(queue.device, self.unit()), service, scheduled, as_sent]
            }),
        );
    }

    pub fn add_ports_and_streams(&self, page: &mut Page) {
        let [sent, received, lost] = ["sent", "received", "lost"].map(|fate| format!("{} {fate}", self.unit().title()));
        let of_port = |(_, name, PortSummary { tx, received, predicted, .. }): (_, &str, &PortSummary)| {
            let sent = tx.as_ref().map(|tx| &tx.traffic);
            let [received, lost, wrong, delay] = received_columns(received.as_ref().map(|rx| &rx.figures));
            let load = sent.map(|sent| format!("{:.3}", sent.load_achieved)).unwrap_or_default();
            let sent = sent.map(|sent| count(sent.sent)).unwrap_or_default();
            let predicted = predicted.map(|predicted| count(predicted.lost)).unwrap_or_default();
            [name.to_owned(), load, sent, received, lost, predicted, wrong, delay]
        };
        page.table(
            ["Port", "Load achieved", &sent, &received, &lost, "Predicted loss", "At the wrong port", "Delay, p99"],
            self.named_ports().map(of_port),
        );
        page.table(
            ["Stream", "Load configured", "Load achieved", "H configured", "H as sent", &sent, &lost, "Delay, p99"],
            self.streams.iter().map(|stream| {
                let Sent { load_configured, load_achieved, hurst, sent, .. } = &stream.traffic;
                let [configured, achieved] = [load_configured, load_achieved].map(|load| format!("{load:.3}"));
                let asked = stream.hurst_configured.map_or_else(String::new, |hurst| format!("{hurst:.2}"));
                let [_, lost, _, delay] = received_columns(stream.received.as_ref());
                let name = stream.name.clone() + &run_text::path(self, stream);
                [name, configured, achieved, asked, text::brief_hurst(&hurst.hurst), count(*sent), lost, delay]
            }),
        );
    }

    /// A row for the run, one for each port, and one for each stream.
    pub fn csv(&self) -> String {
        let unit = self.unit();
        let row =
            |scope: &str, name: &str, sent: Option<&Sent>, received: Option<&RxFigures>, predicted: Option<u64>| {
                let mut row = received.map_or_else(|| JsonObject::new(unit), |received| JsonObject::of(unit, received));
                // The rate and H of a row are those of what was sent.
                if let Some(sent) = sent {
                    sent.write_json(&mut row);
                }
                row.set("scope", scope);
                row.set("name", name);
                row.set_count("cells_lost_predicted", "packets_lost_predicted", predicted);
                row.set("faithful", self.tx.is_faithful());
                row.set_words("void_reason", self.void_reason().as_ref());
                row.set("outcome", self.conclusion().outcome);
                row
            };
        fn figures(summary: &Option<RxSummary>) -> Option<&RxFigures> {
            summary.as_ref().map(|summary| &summary.figures)
        }
        let mut rows =
            vec![row("run", "", Some(&self.tx.traffic), figures(&self.received), self.predicted.map(|it| it.lost))];
        for (_, name, PortSummary { tx, received, predicted, .. }) in self.named_ports() {
            rows.push(row(
                "port",
                name,
                tx.as_ref().map(|tx| &tx.traffic),
                figures(received),
                predicted.map(|it| it.lost),
            ));
        }
        for stream in &self.streams {
            rows.push(row("stream", &stream.name, Some(&stream.traffic), stream.received.as_ref(), None));
        }
        let counts = unit.choose(
            "cells_sent cells_received cells_lost cells_lost_predicted cells_wrong_port",
            "packets_sent packets_received packets_lost packets_lost_predicted packets_wrong_port",
        );
        let columns = format!(
            "scope name load_configured load_achieved bits_per_second hurst/estimate {counts} loss_ratio \
             delay_seconds/p50 delay_seconds/p99 delay_seconds/max faithful void_reason outcome"
        );
        csv_table::write(&columns, rows)
    }
}

/// The counts received, lost and at the wrong port, and the 99th percentile of their delay.
fn received_columns(figures: Option<&RxFigures>) -> [String; 4] {
    let Some(figures) = figures else { return Default::default() };
    let delay = figures.delay_seconds.map(|delay| humanize::time(delay.p99)).unwrap_or_default();
    [count(figures.received), count(figures.lost), count(figures.wrong_port), delay]
}

pub(crate) fn hurst_tile<'a>(name: &'a str, hurst: &Hurst) -> (&'a str, String, String) {
    (
        name,
        text::brief_hurst(&hurst.hurst),
        hurst.hurst_reason.as_ref().map_or_else(|| "95% interval".into(), ToString::to_string),
    )
}

pub(crate) fn loss_tile<'a>(rx: &RxSummary) -> (&'a str, String, String) {
    let all = &rx.figures;
    (
        Unit::from(rx.link_kind).choose("Cells lost", "Packets lost"),
        count(all.lost),
        format!(
            "ratio {}, {} by this host",
            all.loss_ratio.map_or_else(|| "unknown".into(), humanize::figure),
            count(all.host_drops)
        ),
    )
}
