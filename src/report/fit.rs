//! What `fit` found.

use serde::Serialize;

use super::{Conclusion, InWords, JsonObject, Outcome, Report, ToJson, Unit, text};
use crate::config::StreamConfig;
use crate::config::setting::values::Link;
use crate::files::input::Reading;
use crate::stats::Hurst;
use crate::traffic::model::{AtScale, FIT_SCALES, FIT_SEEDS, IdealQueue, TrafficStats};
use crate::warning::Warnings;
use crate::{config, humanize};

#[derive(Serialize)]
pub(crate) struct Proposal {
    pub link: Link,
    pub stream: [StreamConfig; 1],
}

#[derive(Serialize)]
pub(crate) struct FitResult {
    pub config: Proposal,
    /// What the file was taken for, and how it was read.
    pub input: &'static str,
    pub reading: Reading,
    #[serde(skip)]
    pub how_read: String,
    pub samples: usize,
    pub bin_seconds: f64,
    #[serde(flatten)]
    pub hurst: Hurst,
    pub queues: [IdealQueue; 3],
    pub original: TrafficStats,
    pub synthetic: TrafficStats,
    #[serde(skip)]
    pub warnings: Warnings,
}

/// A figure's name, and its value for the original and for the synthetic traffic.
type Row = (String, [Option<f64>; 2]);

impl ToJson for FitResult {
    fn write_json(&self, out: &mut JsonObject) {
        out.flatten(self);
        out.set_warnings(self.warnings.iter());
    }
}

/// All text but the settings is in comments, so the whole is a config.
impl Report for FitResult {
    fn unit(&self) -> Unit {
        self.config.link.rate.kind().into()
    }

    fn conclusion(&self) -> Conclusion {
        let [stream] = &self.config.stream;
        let hurst = stream.model.hurst().map(|hurst| format!(" and H {}", humanize::figure(hurst))).unwrap_or_default();
        let caution = if self.warnings.list.is_empty() { "" } else { ". Read the warnings before you use it" };
        let load = humanize::figure(stream.model.load());
        Outcome::Measured.because(format!("this config, with load {load}{hurst}, was fitted to the file{caution}"))
    }

    fn first_line(&self) -> String {
        text::comments(&text::row("result", self.conclusion())) + "\n"
    }

    fn details(&self) -> String {
        let mut lines = vec![
            format!("Read as {}.", self.how_read),
            format!(
                "{} in bins of {}, over {}. Synthetic is the median of seeds 1 to {FIT_SEEDS}.",
                if self.config.stream[0].packets().is_some() { "Packets of the mean size" } else { "Cells" },
                self.time(1),
                self.time(self.samples)
            ),
            String::new(),
            format!("{:<40}{:>12}{:>12}", "", "original", "synthetic"),
        ];
        for (name, figures) in self.rows() {
            let [original, synthetic] = figures.map(|figure| figure.map_or_else(|| "none".into(), humanize::figure));
            lines.push(format!("{name:<40}{original:>12}{synthetic:>12}"));
        }
        lines.push(String::new());
        lines.push(format!("H of the original: {}.", text::hurst(&self.hurst)));
        if self.original.hurst.is_none() {
            lines.push("So the config has Whittle's estimate.".into());
        }
        lines.extend(self.warnings.iter().map(|warning| format!("Warning: {}.", warning.in_words(self.unit()))));

        config::to_toml(&self.config) + "\n" + &text::comments(&lines.join("\n"))
    }
}

impl FitResult {
    fn rows(&self) -> Vec<Row> {
        let row = |name: &str, figure: &dyn Fn(&TrafficStats) -> Option<f64>| {
            (name.to_owned(), [figure(&self.original), figure(&self.synthetic)])
        };
        let mut rows = vec![
            row("load", &|it| it.load),
            row("H (wavelet)", &|it| it.hurst),
            row("lag-1 correlation", &|it| it.lag1),
            row("peak over mean", &|it| it.peak_to_mean),
        ];
        for (scale, steps) in
            FIT_SCALES.into_iter().enumerate().filter(|&(scale, _)| self.original.scales[scale].is_some())
        {
            let at_scale = |name: &str, figure: fn(AtScale) -> Option<f64>| {
                let label = format!("{} in {}: {name}", self.unit().plural(), self.time(steps));
                row(&label, &|it| figure(it.scales[scale]?))
            };
            rows.extend([
                at_scale("mean", |it| Some(it.mean)),
                at_scale("variance", |it| Some(it.variance)),
                at_scale("99.9th percentile", |it| Some(it.p999)),
                at_scale("peak", |it| Some(it.peak)),
                at_scale("H (Whittle, FGN)", |it| it.whittle_fgn_estimate),
            ]);
        }
        for (index, IdealQueue { service, buffer }) in self.queues.iter().enumerate() {
            rows.push(row(&format!("loss at service {service}, buffer {buffer}"), &|it| Some(it.loss_ratio[index])));
        }
        rows
    }

    fn time(&self, steps: usize) -> String {
        humanize::time(steps as f64 * self.bin_seconds)
    }
}
