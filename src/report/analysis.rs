//! An analysis as rows of text, and as a page with the evidence.

use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::plot::{self, Axis, BLUE, Chart, GREY, ORANGE, Style};
use super::{Conclusion, InWords, JsonObject, Outcome, Page, Report, ToJson, Unit, text};
use crate::files::input::Series;
use crate::humanize;
use crate::humanize::{count, figure};
use crate::stats::{Analysis, Finding, Fit};
use crate::warning::{Warning, Warnings};

/// Bins in each view of the traffic, and the number of views.
const VIEW_BINS: usize = 200;
const VIEWS: u32 = 5;

pub(crate) struct AnalysisReport<'a> {
    pub series: &'a Series,
    pub analysis: &'a Analysis,
}

impl ToJson for AnalysisReport<'_> {
    fn write_json(&self, out: &mut JsonObject) {
        out.flatten(self.series);
        out.flatten(self.analysis);
        out.set_warnings(self.warnings().iter());
    }
}

impl Report for AnalysisReport<'_> {
    /// A file's fields and warnings are the same whatever it counts.
    fn unit(&self) -> Unit {
        Unit::Either
    }

    fn conclusion(&self) -> Conclusion {
        let Some(hurst) = &self.analysis.hurst.hurst else {
            return Outcome::Void.because(format!("H is {}", text::hurst(&self.analysis.hurst)));
        };
        let caution = if self.warnings().list.is_empty() { "" } else { ". Read the warnings before you use it" };
        Outcome::Measured.because(format!("H is {}{caution}", text::estimate(hurst)))
    }

    fn first_line(&self) -> String {
        format!("{:<17}{}\n", "result", self.conclusion())
    }

    fn details(&self) -> String {
        let analysis = self.analysis;
        let row = |label: &str, text: &str| format!("{label:<17}{text}\n");
        let mut text = row("input", &self.input()) + &row("read as", &self.series.how_read());
        text.extend(analysis.mean.map(|mean| {
            let peak = analysis
                .peak_to_mean
                .map(|ratio| format!(", peak {} times the mean", figure(ratio)))
                .unwrap_or_default();
            row(
                "mean",
                &format!(
                    "{}, standard deviation {}{peak}",
                    figure(mean),
                    figure(analysis.standard_deviation.unwrap_or(0.0))
                ),
            )
        }));
        text += &row("H", &text::hurst(&analysis.hurst));
        for (name, finding) in analysis.estimators.findings() {
            match finding {
                Finding::Fit(fit) => {
                    let interval = interval(fit).map(|interval| format!(" (95%: {interval})")).unwrap_or_default();
                    let test = beran(fit).map(|test| format!("; Beran's test p = {test}")).unwrap_or_default();
                    text += &row(&name.to_string(), &format!("{:.3}{interval}{test}", fit.estimate));
                }
                Finding::Reason(reason) if analysis.hurst.hurst.is_some() => {
                    text += &row(&name.to_string(), &format!("none: {reason}"));
                }
                // The warnings have the reason.
                Finding::Reason(_) => {}
            }
        }
        let decades = analysis
            .autocorrelation
            .iter()
            .step_by(5)
            .map(|at| format!("{:.3} at lag {}", at.value, count(at.lag as u64)));
        text.extend(
            Some(decades.collect::<Vec<_>>().join(", "))
                .filter(|lags| !lags.is_empty())
                .map(|lags| row("autocorrelation", &lags)),
        );
        text.extend(self.series.burst_tail.map(|tail| {
            let used = count(tail.bursts_used as u64);
            let all = count(tail.bursts);
            row(
                "burst tail index",
                &format!(
                    "{:.2} (95%: {:.2} to {:.2}) from the longest {used} of {all} bursts",
                    tail.estimate, tail.low, tail.high
                ),
            )
        }));
        text + &self.warnings().iter().map(|warning| row("warning", &warning.in_words(self.unit()))).collect::<String>()
    }
}

impl AnalysisReport<'_> {
    pub fn page(&self, title: &str) -> Page {
        let analysis = self.analysis;
        let mut page =
            Page::new(title, &format!("{}. Read as {}", self.input(), self.series.how_read()), &self.conclusion());
        page.warnings(self.unit(), self.warnings().iter());
        let known = |value: Option<f64>| value.map_or_else(|| "none".into(), figure);
        let tail = self
            .series
            .burst_tail
            .map(|tail| ("Burst tail index", figure(tail.estimate), format!("{:.2} to {:.2}", tail.low, tail.high)));
        let tiles = [
            ("Mean", analysis.mean),
            ("Standard deviation", analysis.standard_deviation),
            ("Peak to mean", analysis.peak_to_mean),
        ];
        page.tiles(tiles.into_iter().map(|(name, value)| (name, known(value), String::new())).chain(tail));
        page.table(
            ["Estimator", "H", "95% interval", "Beran's test, p"],
            analysis.estimators.findings().map(|(name, finding)| match finding {
                Finding::Reason(reason) => [name.to_string(), "none".into(), reason.to_string(), String::new()],
                Finding::Fit(fit) => {
                    let test = beran(fit);
                    [
                        name.to_string(),
                        format!("{:.3}", fit.estimate),
                        interval(fit).unwrap_or_default(),
                        test.unwrap_or_default(),
                    ]
                }
            }),
        );
        page.heading("The evidence");
        page.charts(self.evidence());
        page.heading("The traffic at five time scales, beside the same values shuffled, which smooth out");
        for pair in self.views() {
            page.charts(pair);
        }
        page
    }

    fn warnings(&self) -> Warnings {
        let of_file = self.series.warnings.iter().cloned().map(Warning::File);
        of_file.chain(self.analysis.warnings.iter().cloned().map(Warning::Estimate)).collect()
    }

    fn input(&self) -> String {
        let Series { input, bin_seconds, packets, bytes, .. } = *self.series;
        let unit = self.series.unit_name();
        let totals = [
            packets.map(|packets| format!("{} packets, ", count(packets))),
            bytes.map(|bytes| format!("{} bytes, ", count(bytes))),
        ];
        let each = bin_seconds.map(|seconds| format!(" in {}", humanize::time(seconds))).unwrap_or_default();
        let what = if unit == "values" && each.is_empty() { String::new() } else { format!(" of {unit}{each}") };
        format!(
            "{input}: {}{} samples{what}",
            totals.into_iter().flatten().collect::<String>(),
            count(self.analysis.samples as u64)
        )
    }

    /// The length of a sample, and axes for lengths and for their logarithms: in time if it is known.
    fn axes(&self) -> (f64, Axis, Axis) {
        self.series
            .bin_seconds
            .map_or((1.0, Axis::PLAIN, Axis::LOG), |seconds| (seconds, Axis::SECONDS, Axis::LOG_SECONDS))
    }

    fn evidence(&self) -> [Chart; 4] {
        let evidence = &self.analysis.evidence;
        let (bin, _, scale) = self.axes();
        let log_scale_diagram = evidence.log_scale.clone().map(|mut log_scale_diagram| {
            for point in log_scale_diagram.points.iter_mut().chain(&mut log_scale_diagram.line) {
                point.0 *= bin;
            }
            log_scale_diagram
        });
        let chart = |title: &str, x, y, series| Chart { title: title.into(), x, y, series };
        let variances = &evidence.variance_time;
        let (left_out, fitted) = variances.points.split_at(variances.first);
        let timed = |points: &[(f64, f64)], y: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|&(x, value)| (x + bin.log10(), y(x, value))).collect::<Vec<_>>()
        };
        let variance_time = vec![
            plot::Series::new("no memory", GREY, Style::Line, timed(&variances.points, &|x, _| -x)),
            plot::Series::new("", GREY, Style::Dots, timed(left_out, &|_, y| y)),
            plot::Series::new("fitted", BLUE, Style::Dots, timed(fitted, &|_, y| y)),
            plot::Series::new(
                &format!("H = {:.2}", 1.0 + variances.slope / 2.0),
                ORANGE,
                Style::Line,
                timed(fitted, &|x, _| variances.intercept + variances.slope * x),
            ),
        ];
        let logs = |points: &[(f64, f64)]| {
            points.iter().map(|&(frequency, power)| ((frequency / bin).log10(), power.log10())).collect::<Vec<_>>()
        };
        let spectra = vec![
            plot::Series::new("mean power", BLUE, Style::Dots, logs(&evidence.periodogram)),
            plot::Series::new("the FGN that fits best", ORANGE, Style::Line, logs(&evidence.fitted_density)),
        ];
        let correlations = self.analysis.autocorrelation.iter().map(|at| ((at.lag as f64 * bin).log10(), at.value));
        let correlations =
            [Style::Line, Style::Dots].map(|style| plot::Series::new("", BLUE, style, correlations.clone()));
        [
            Chart::log_scale(log_scale_diagram, scale),
            chart("Variance-time plot", scale, Axis::LOG, variance_time),
            chart(
                if self.series.bin_seconds.is_some() {
                    "Periodogram, by hertz"
                } else {
                    "Periodogram, by cycles a sample"
                },
                Axis::LOG,
                Axis::LOG,
                spectra,
            ),
            chart("Autocorrelation, by lag", scale, Axis::FROM_ZERO, correlations.into()),
        ]
    }

    /// Views at scales from single samples to the whole series, each taken around the middle of the series.
    fn views(&self) -> Vec<[Chart; 2]> {
        let values = &self.series.values;
        let (bin, time, _) = self.axes();
        let mut shuffled = values.clone();
        shuffled.shuffle(&mut StdRng::seed_from_u64(1));
        let widest = (values.len() / VIEW_BINS).max(16) as f64;
        let view = |step: u32| {
            let width = widest.powf(f64::from(step) / f64::from(VIEWS - 1)).round() as usize;
            let start = values.len().saturating_sub(width * VIEW_BINS) / 2;
            let means = [values, &shuffled].map(|values| {
                let blocks = values[start..].chunks_exact(width).take(VIEW_BINS).enumerate();
                blocks
                    .map(|(index, block)| {
                        ((index * width) as f64 * bin, block.iter().map(|value| value / width as f64).sum())
                    })
                    .collect::<Vec<(f64, f64)>>()
            });
            let covers =
                means.iter().flatten().fold([0f64; 2], |[low, high], point| [low.min(point.1), high.max(point.1)]);
            let length = humanize::samples(width as f64, self.series.bin_seconds);
            let [original, mixed] = means;
            [(format!("Mean over each {length}"), BLUE, original), ("Shuffled".into(), GREY, mixed)].map(
                |(title, colour, points)| Chart {
                    title,
                    x: time,
                    y: Axis { covers, ..Axis::PLAIN },
                    series: vec![plot::Series::new("", colour, Style::Area, points)],
                },
            )
        };
        (0..VIEWS).map(view).collect()
    }
}

fn beran(fit: &Fit) -> Option<String> {
    let verdict = if fit.is_rejected() { ", so the model does not fit and its H is not to be trusted" } else { "" };
    fit.beran_p.map(|p| format!("{p:.3}{verdict}"))
}

fn interval(fit: &Fit) -> Option<String> {
    fit.low.zip(fit.high).map(|(low, high)| format!("{low:.3} to {high:.3}"))
}
