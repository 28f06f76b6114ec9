//! What a benchmark found, as text, a page and CSV.

use super::benchmark::{BackToBack, BenchmarkResult, BenchmarkRow};

use super::probe_page::whole;
use super::text::{self, row};
use super::trial_charts::{self, Curve};
use super::{Bottleneck, Conclusion, InWords, JsonObject, Outcome, Page, Provenance, Report, Unit, csv_table};
use crate::humanize::{self, bit_rate, percent};

const COLUMNS: usize = 9;
const HEAD: [&str; COLUMNS] =
    ["Size", "Traffic", "Load", "Predicted", "Rate", "Delay, p50", "Delay, p99", "Back to back", "Conclusive"];

impl Report for BenchmarkResult {
    fn unit(&self) -> Unit {
        self.unit
    }

    /// Only conclusive rows give figures, and the others are counted.
    fn conclusion(&self) -> Conclusion {
        if let Some(reason) = self.early_end_in_words() {
            return Outcome::Void.because(format!("Not finished: {reason}. What was finished is below"));
        }
        let conclusive = || self.results.iter().filter(|row| row.is_conclusive());
        let caution = match self.results.len() - conclusive().count() {
            0 => String::new(),
            count if count == self.results.len() => return Outcome::Void.because("no result is conclusive"),
            count => format!(". NOT conclusive, and left out: {count} of the {} results", self.results.len()),
        };
        if let Some(row) = conclusive().find(|row| row.load.is_none()) {
            let target = percent(row.max_loss);
            let case = format!("size {}, {}", row.size, row.traffic());
            return Outcome::Failed.because(format!("every load lost more than {target} at {case}{caution}"));
        }
        let range = |is_bursty: bool, traffic: &str| {
            let rows = || conclusive().filter(move |row| row.hurst.is_some() == is_bursty);
            let by_load = |one: &&BenchmarkRow, other: &&BenchmarkRow| {
                one.load.unwrap_or(0.0).total_cmp(&other.load.unwrap_or(0.0))
            };
            let [low, high] = [rows().min_by(by_load)?, rows().max_by(by_load)?].map(|row| row.load_in_words(3));
            Some(if low == high { format!("{low} {traffic}") } else { format!("{low} to {high} {traffic}") })
        };
        let ranges = [range(false, "at a constant rate"), range(true, "under one seed of self-similar traffic")];
        let ranges: Vec<_> = ranges.into_iter().flatten().collect();
        Outcome::Measured.because(format!("the highest load is {}{caution}", ranges.join(", and ")))
    }

    fn details(&self) -> String {
        let mut text = self.device.as_ref().map(|device| device.findings() + "\n").unwrap_or_default();
        if !self.results.is_empty() {
            let rows = [HEAD.map(str::to_lowercase)].into_iter().chain(self.results.iter().map(BenchmarkRow::columns));
            text += &(aligned(&rows.collect::<Vec<_>>()) + "\n");
            text += &row("loads", self.meaning_of_loads());
        }
        text.extend(self.inconclusive_reasons().iter().map(|reason| row("doubt", reason)));
        text += &text::warnings(self.unit, self.warnings.iter());
        let departures = self.departures_from_rfc_2544.len();
        text + &row("RFC 2544", format!("it departs from the RFC in {departures} ways, which --report and --json list"))
    }
}

impl BenchmarkResult {
    pub fn page(&self, subject: &str, provenance: &Provenance) -> Page {
        let mut page = Page::new("What the device carries", subject, &self.conclusion());
        if let Some(device) = &self.device {
            device.add_figures(&mut page);
            if let Some(reason) = device.reason() {
                page.notice("The probe is not conclusive:", &format!("{}.", reason.in_words(self.unit)));
            }
        }
        page.table(HEAD, self.results.iter().map(BenchmarkRow::columns));
        page.paragraph(&format!("Loads are {}.", self.meaning_of_loads()));
        for reason in self.inconclusive_reasons() {
            page.notice("Not conclusive:", &format!("{reason}."));
        }
        page.warnings(self.unit, self.warnings.iter());

        page.heading("Loss and delay against load");
        page.paragraph("Dots are measured. Dashes are the probed queue, given the same traffic.");
        for rows in self.results.chunk_by(|one, next| one.size == next.size) {
            let curves: Vec<_> = rows.iter().map(BenchmarkRow::curve).collect();
            page.charts(trial_charts::against_load(&curves, &format!(", size {}", rows[0].size)));
        }
        if let Some(found) = self.device.as_ref().and_then(|device| device.bottleneck()) {
            page.heading("The probed queue");
            page.charts([Bottleneck::chart_of_waits(found)]);
            page.code(&found.config());
        }
        trial_charts::add_tester_error(&mut page, self.unit, &self.trials);
        let trials = self.results.iter().flat_map(|row| {
            row.trials.iter().chain(&row.loss_rates).map(|trial| (format!("({}, {})", row.size, row.traffic()), trial))
        });
        trial_charts::add_table(&mut page, self.unit, trials);
        page.heading("Where it departs from RFC 2544");
        page.list(&self.departures_from_rfc_2544);
        provenance.add_to(&mut page);
        page
    }

    /// A row for each result.
    pub fn csv(&self) -> String {
        let rate = self.unit.choose("cells_per_second", "packets_per_second");
        let columns = format!(
            "size model hurst max_loss trial_seconds load load_failed load_predicted load_scheduled bits_per_second \
             {rate} delay_seconds/p50 delay_seconds/p99 delay_seconds/max back_to_back/frames \
             back_to_back/frames_predicted conclusive reason"
        );
        csv_table::write(&columns, self.results.iter().map(|row| JsonObject::of(self.unit, row)))
    }

    fn meaning_of_loads(&self) -> String {
        let bursty = self.results.iter().find(|row| row.hurst.is_some());
        let target = bursty.map(|row| format!(", and with {} at most under {}", percent(row.max_loss), row.model));
        format!(
            "shares of the busiest port's rate (the link has {}), with no loss at a constant rate{}",
            bit_rate(self.link_bits_per_second),
            target.unwrap_or_default()
        )
    }

    fn inconclusive_reasons(&self) -> Vec<String> {
        let mut inconclusive_reasons = Vec::new();
        for probe in self.probes.iter().filter(|it| self.device.as_ref().is_none_or(|main| main.size != it.size)) {
            inconclusive_reasons.extend(
                probe.reason().map(|reason| {
                    format!("size {} has no prediction, since {}", probe.size, reason.in_words(self.unit))
                }),
            );
        }
        for row in &self.results {
            inconclusive_reasons.extend(
                row.inconclusive
                    .iter()
                    .map(|reason| format!("size {}, {}: {}", row.size, row.traffic(), reason.in_words(self.unit))),
            );
            let of_bursts = row.back_to_back.as_ref().and_then(|bursts| bursts.inconclusive.as_ref());
            inconclusive_reasons.extend(
                of_bursts.map(|reason| format!("size {}, back to back: {}", row.size, reason.in_words(self.unit))),
            );
        }
        inconclusive_reasons
    }
}

impl BenchmarkRow {
    fn traffic(&self) -> String {
        self.hurst.map_or_else(|| "constant".into(), |hurst| format!("H {hurst}"))
    }

    fn load_in_words(&self, decimals: usize) -> String {
        let at_least = if self.is_lower_bound() { "at least " } else { "" };
        self.load.map_or_else(|| "none".into(), |load| format!("{at_least}{load:.decimals$}"))
    }

    fn columns(&self) -> [String; COLUMNS] {
        let load = |load: f64| format!("{load:.4}");
        let delay = self.delay_seconds;
        [
            self.size.clone(),
            self.traffic(),
            self.load_in_words(4),
            self.load_predicted.map(load).unwrap_or_default(),
            self.bits_per_second.map(bit_rate).unwrap_or_default(),
            delay.map(|delay| humanize::time(delay.p50)).unwrap_or_default(),
            delay.map(|delay| humanize::time(delay.p99)).unwrap_or_default(),
            self.back_to_back.as_ref().map(BackToBack::in_words).unwrap_or_default(),
            if self.is_conclusive() { "yes" } else { "NO" }.into(),
        ]
    }

    fn curve(&self) -> Curve<'_> {
        Curve {
            predicted: &self.predicted_trials,
            ..Curve::of(&self.traffic(), self.trials.iter().chain(&self.loss_rates))
        }
    }
}

impl BackToBack {
    fn in_words(&self) -> String {
        match self.frames {
            Some(frames) if self.is_lower_bound => format!("over {} frames", whole(frames)),
            Some(frames) => format!("{} frames", whole(frames)),
            None => "not conclusive".into(),
        }
    }
}

fn aligned(rows: &[[String; COLUMNS]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &[String; COLUMNS]| {
        let cells = row.iter().enumerate().map(|(column, cell)| format!("{cell:<0$}  ", width(column)));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
