//! A benchmark's page: a report with what section 26 of RFC 2544 asks for, and the long-run loads.

use super::words::LATENCY_DEFINITION;
use super::{BenchmarkResult, ConstantRate, SizeResult, Throughput};
use crate::humanize;
use crate::report::plot::{Axis, BLUE, Chart, GREY, ORANGE, PALETTE, Series, Style};
use crate::report::{InWords, Page, Provenance, Report, text, trial_charts};

impl BenchmarkResult {
    /// `subject` says what the trials were sent to.
    pub fn page(&self, subject: &str, provenance: &Provenance) -> Page {
        let title = self.title.as_deref().unwrap_or("Benchmark report");
        let device = self.device_name.as_ref().map(|name| format!("Device under test: {name}. ")).unwrap_or_default();
        let mut page = Page::new(title, &format!("{device}Tested with {subject}"), &self.conclusion());
        page.table(self.head_of_results(), self.rows().map(|(size, row)| size.columns(row)));
        page.paragraph(&format!("Rates are {}.", self.meaning_of_rates()));
        page.paragraph(&format!("Traffic: {}.", self.traffic_in_words()));
        for remark in self.remarks() {
            page.notice("Note:", &format!("{remark}."));
        }
        page.warnings(self.unit, self.warnings.iter());
        if let Some(baseline) = &self.baseline {
            page.heading("Against the baseline");
            page.list(&baseline.compare(self).lines());
        }
        self.add_bursty(&mut page);

        page.heading("Throughput and frame loss rate (RFC 2544, 26.1 and 26.3)");
        page.charts([self.chart_of_throughput(), self.chart_of_loss_rates()]);
        page.heading("Latency and back-to-back frames (RFC 2544, 26.2 and 26.4)");
        page.table(self.head_of_timing(), self.sizes.iter().filter_map(SizeResult::timing_columns));
        page.paragraph(&format!("Latency is measured {LATENCY_DEFINITION}."));
        page.paragraph("System recovery and reset (26.5 and 26.6) were not tested.");
        self.add_probe(&mut page);

        let trials: Vec<_> = self.trials.iter().map(|(_, trial)| trial.clone()).collect();
        trial_charts::add_tester_error(&mut page, self.unit, &trials);
        let labelled = self.trials.iter().map(|(stage, trial)| (format!("({}, {})", stage.size, stage.stage), trial));
        trial_charts::add_table(&mut page, self.unit, labelled);
        page.heading("Where it departs from RFC 2544");
        page.list(&self.departures_from_rfc_2544);
        provenance.add_to(&mut page);
        page
    }

    fn add_bursty(&self, page: &mut Page) {
        let results = || self.sizes.iter().flat_map(|size| size.bursty.iter().map(move |bursty| (size, bursty)));
        if results().next().is_none() {
            return;
        }
        page.heading("Bursty traffic in the long run");
        page.paragraph(
            "Real traffic comes in bursts on every time scale, so its mean must stay below the throughput: the headroom. \
             H says how long busy spells last: at 0.5 they soon even out, and 0.8 is typical of a LAN.",
        );
        page.paragraph(
            "Rare spells hold most of the loss. They were found in simulation and sent through the device, and each counts \
             as often as it would happen.",
        );
        page.charts(results().filter(|(_, bursty)| !bursty.found.rounds.is_empty()).map(|(size, bursty)| {
            bursty.found.chart(format!("Loss in % against the mean in Mb/s: {}, {}", size.name(), bursty.name()))
        }));
        let efforts = results().map(|(size, bursty)| {
            format!("{}, model {}: {}.", size.name(), text::model(&bursty.model), bursty.found.effort_in_words())
        });
        page.list(&efforts.collect::<Vec<_>>());
    }

    fn add_probe(&self, page: &mut Page) {
        let Some(device) = &self.device else { return };
        page.heading("What the device is made of");
        device.add_figures(page);
        if let Some(reason) = device.reason() {
            page.paragraph(&format!("The probe is not conclusive: {}.", reason.in_words(self.unit)));
        }
        if let Some(found) = device.bottleneck() {
            page.charts([found.chart_of_waits()]);
            page.code(&found.config());
        }
    }

    /// The rate against the frame size, beside the most that the line allows.
    fn chart_of_throughput(&self) -> Chart {
        let measured = |goal: fn(&ConstantRate) -> &Throughput| {
            let mut points: Vec<_> = (self.sizes.iter().filter(|size| !size.is_blocked))
                .filter_map(|size| {
                    let throughput = Some(goal(size.constant.as_ref()?)).filter(|it| it.inconclusive.is_none())?;
                    Some((size.mean_size, size.units_per_second(throughput.load.unwrap_or(0.0))))
                })
                .chain(self.sizes.iter().filter(|size| size.is_blocked).map(|size| (size.mean_size, 0.0)))
                .collect();
            points.sort_by(|one, other| one.0.total_cmp(&other.0));
            points
        };
        let mut limits: Vec<_> = self.sizes.iter().map(|size| (size.mean_size, size.units_per_second(1.0))).collect();
        limits.sort_by(|one, other| one.0.total_cmp(&other.0));
        let thousands =
            |rate: f64| if rate < 1e3 { humanize::figure(rate) } else { humanize::figure(rate / 1e3) + "k" };
        Chart {
            title: format!("Throughput in {} against size in bytes", self.per_second()),
            x: Axis { covers: [0.0, 1600.0], ..Axis::PLAIN },
            y: Axis { label: thousands, ..Axis::FROM_ZERO },
            series: vec![
                Series::new("theoretical limit of the line", GREY, Style::Dashes, limits.clone()),
                Series::new("", GREY, Style::Rings, limits),
                Series::new("with partial loss", ORANGE, Style::Rings, measured(|it| &it.partial_loss)),
                Series::new("", BLUE, Style::Line, measured(|it| &it.no_loss)),
                Series::new("with no loss", BLUE, Style::Dots, measured(|it| &it.no_loss)),
            ],
        }
    }

    fn chart_of_loss_rates(&self) -> Chart {
        let mut series = Vec::new();
        for (size, &colour) in self.sizes.iter().zip(PALETTE.iter().cycle()) {
            let trials = size.constant.iter().flat_map(|it| &it.loss_rates).filter(|it| it.void_reason.is_none());
            let points = trials.map(|trial| (100.0 * trial.load, 100.0 * trial.loss_ratio));
            series.push(Series::new("", colour, Style::Line, points.clone()));
            series.push(Series::new(&size.name(), colour, Style::Dots, points));
        }
        let percent = Axis { covers: [0.0, 100.0], ..Axis::PLAIN };
        Chart { title: "Loss in % against the rate in % of the line's limit".into(), x: percent, y: percent, series }
    }
}
