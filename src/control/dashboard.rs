//! The page at `/`.

use std::collections::VecDeque;

use crate::config::RunConfig;

use crate::engine::Charts;
use crate::humanize;
use crate::humanize::count;

use crate::report::plot::{Axis, BLUE, Chart, Colour, GREY, ORANGE, Series, Style};
use crate::report::{LastSecond, Page, ReceiverSummary, Report, RunSummary, Unit, hurst_tile, loss_tile, text};

use crate::stats::{LogScaleDiagram, Percentiles, Recent};

/// The traffic of this many sending ports is drawn. All have their rows in the tables.
const PORTS_DRAWN: usize = 4;

/// The last five minutes, a second at a time.
#[derive(Default)]
pub(super) struct History(VecDeque<Second>);

struct Second {
    elapsed: f64,
    load_configured: f64,
    interval: LastSecond,
    /// The totals since the start: skipped or failed, lost, and predicted to be lost.
    unsent: u64,
    lost: u64,
    predicted: Option<u64>,
}

impl History {
    const SECONDS: usize = 300;

    pub fn push(&mut self, run: &RunSummary, interval: LastSecond) {
        self.0.drain(..(self.0.len() + 1).saturating_sub(Self::SECONDS));
        self.0.push_back(Second {
            elapsed: run.tx.elapsed_seconds,
            load_configured: if run.paused { 0.0 } else { run.tx.traffic.load_configured },
            interval,
            unsent: run.tx.traffic.skipped + run.tx.traffic.failed,
            lost: run.received.as_ref().map_or(0, |received| received.figures.lost),
            predicted: run.predicted.map(|predicted| predicted.lost),
        });
    }

    fn charts(&self, unit: Unit, now: f64, receiving: bool) -> [Chart; 3] {
        let line = |name, colour: Colour, value: fn(&Second) -> f64| {
            Series::new(name, colour, Style::Line, self.0.iter().map(|second| (second.elapsed - now, value(second))))
        };
        let chart = |title: &str, y, series| Chart { title: title.into(), x: Axis::SECONDS, y, series };
        fn log(second: &Second, pick: fn(Percentiles) -> f64) -> f64 {
            second.interval.lateness_seconds.map_or(f64::NAN, pick).log10()
        }
        let load =
            vec![line("configured", GREY, |s| s.load_configured), line("achieved", BLUE, |s| s.interval.load_achieved)];
        let lateness = vec![line("p50", BLUE, |s| log(s, |p| p.p50)), line("p99", ORANGE, |s| log(s, |p| p.p99))];
        let mut loss = vec![line("skipped or failed", ORANGE, |s| s.unsent as f64)];
        loss.extend(receiving.then(|| line("lost on the way", BLUE, |s| s.lost as f64)));
        loss.push(line("predicted", GREY, |s| s.predicted.map_or(f64::NAN, |lost| lost as f64)));
        [
            chart("Load in each second", Axis::FROM_ZERO, load),
            chart("Lateness in each second", Axis { covers: [-6.0, -3.0], ..Axis::LOG_SECONDS }, lateness),
            chart(
                &format!("Loss: {} since the start", unit.plural()),
                Axis { covers: [0.0, 5.0], ..Axis::PLAIN },
                loss,
            ),
        ]
    }
}

pub(super) fn of_sender(
    run: &RunSummary,
    charts: Vec<Charts>,
    history: &History,
    config: &RunConfig,
    destination: &str,
) -> Page {
    let link = &config.link;

    let elapsed = humantime::format_duration(std::time::Duration::from_secs(run.tx.elapsed_seconds as u64));
    let subtitle = format!("{} to {destination}, seed {}, for {elapsed}", link.name, run.seed);
    let mut page = Page::new("burstline", &subtitle, &run.conclusion());
    if run.paused {
        page.notice("Paused.", "The schedule goes on, and nothing leaves.");
    }
    page.warnings(run.unit(), run.all_warnings());
    run.add_tiles(&mut page, run.tx.last_second.map_or(0.0, |second| second.bits_per_second), "in the last second");

    let mut diagrams = Vec::new();
    for (Charts { views, log_scale_diagram }, sender) in charts.into_iter().zip(config.senders()).take(PORTS_DRAWN) {
        let of_port = sender.name().map(|name| format!(" by {name}")).unwrap_or_default();
        page.heading(&format!("The traffic as sent{of_port}, at four time scales"));
        page.charts(views.iter().map(|view| traffic(view, sender.link().seconds(view.width))));
        let diagram = Chart::log_scale(log_scale_diagram, Axis::LOG_SECONDS);
        diagrams.push(Chart { title: diagram.title + &of_port, ..diagram });
    }
    page.heading("Against the settings");
    let [load, lateness, loss] = history.charts(run.unit(), run.tx.elapsed_seconds, run.received.is_some());
    page.charts([load].into_iter().chain(diagrams).chain([lateness, loss]));
    run.add_queues(&mut page);
    run.add_ports_and_streams(&mut page);
    page
}

pub(super) fn of_receiver(
    summary: &ReceiverSummary,
    log_scale_diagram: Option<LogScaleDiagram>,
    address: &str,
) -> Page {
    let rx = &summary.rx;
    let all = &rx.figures;
    let [received, lost] = ["received", "lost"].map(|fate| format!("{} {fate}", summary.unit().title()));
    let mut page = Page::new("burstline", &format!("receiving on {address}"), &summary.conclusion());
    page.warnings(summary.unit(), rx.warnings.iter());
    let p99 = |times: Option<Percentiles>| humanize::time(times.map_or(0.0, |times| times.p99));
    let faults = [all.reordered, all.duplicated, all.corrupt].map(count);
    page.tiles([
        (
            received.as_str(),
            count(all.received),
            format!("{} reordered, {} duplicated, {} corrupt", faults[0], faults[1], faults[2]),
        ),
        loss_tile(rx),
        ("Delay, p99", p99(all.delay_seconds), "between hosts it depends on their clocks".into()),
        ("Delay variation, p99", p99(all.delay_variation_seconds), "above the least delay".into()),
        hurst_tile("H as received", &all.hurst),
    ]);
    page.charts([Chart::log_scale(log_scale_diagram, Axis::LOG_SECONDS)]);
    page.table(
        ["Run and stream", &received, &lost, "Rate", "H"],
        rx.streams.iter().map(|stream| {
            let name =
                format!("{:08x}, {}{}", stream.run_id, stream.stream, if stream.ended { " (ended)" } else { "" });
            let own = &stream.figures;
            [
                name,
                count(own.received),
                count(own.lost),
                humanize::bit_rate(own.bits_per_second),
                text::brief_hurst(&own.hurst.hurst),
            ]
        }),
    );
    page
}

fn traffic(view: &Recent, bin_seconds: f64) -> Chart {
    let points = (0..)
        .zip(view.counts().rev())
        .map(|(age, filled)| (f64::from(-age) * bin_seconds, filled as f64 / view.width as f64));
    let series = vec![Series::new("", BLUE, Style::Area, points)];
    Chart {
        title: format!("Load in each {}", humanize::time(bin_seconds)),
        x: Axis::SECONDS,
        y: Axis::FROM_ZERO,
        series,
    }
}
