//! What a benchmark found, as text, a page and CSV.

use super::benchmark::{BackToBack, BenchmarkResult, BenchmarkRow, BenchmarkStep, Stage};
use super::naming::{reword, warning_in_words};
use super::probe_page::whole;
use super::text::row;
use super::trial_charts::{self, Curve};
use super::{Bottleneck, Page, Provenance, Tone, csv_table};
use crate::humanize::{self, bit_rate, figure};
use crate::schedule::LinkKind;

const COLUMNS: usize = 9;
const HEAD: [&str; COLUMNS] =
    ["Size", "Traffic", "Load", "Predicted", "Rate", "Delay, p50", "Delay, p99", "Back to back", "Conclusive"];

impl BenchmarkStep<'_> {
    pub fn line(&self) -> String {
        let Self { size, stage, progress, seconds_left, trial } = self;
        let judges = *stage != Stage::Probe || trial.reason.is_some();
        let verdict = if judges { format!(": {}", trial.verdict_in_words()) } else { String::new() };
        let left = humanize::rough_time(*seconds_left);
        format!(
            "{:.0}%, about {left} left: size {size}, {stage}, {}{verdict}",
            100.0 * progress,
            trial.counts_in_words()
        )
    }
}

impl BenchmarkResult {
    pub fn text(&self, kind: LinkKind) -> String {
        let mut text = self.device.as_ref().map(|device| device.findings(kind) + "\n").unwrap_or_default();
        if !self.results.is_empty() {
            let rows = [HEAD.map(str::to_lowercase)].into_iter().chain(self.results.iter().map(BenchmarkRow::cells));
            text += &(aligned(&rows.collect::<Vec<_>>()) + "\n");
            text += &row("loads", self.meaning_of_loads());
        }
        text.extend(self.doubts().iter().map(|doubt| row("doubt", reword(kind, doubt))));
        text.extend(self.warnings.iter().map(|warning| row("warning", warning_in_words(kind, warning))));
        let departures = self.departures_from_rfc_2544.len();
        text +=
            &row("RFC 2544", format!("it departs from the RFC in {departures} ways, which --report and --json list"));
        text.extend(self.reason.iter().map(|reason| row("NOT FINISHED", reword(kind, reason))));
        text
    }

    pub fn page(&self, kind: LinkKind, subject: &str, provenance: &Provenance) -> Page {
        let mut page = Page::new("What the device carries", subject);
        if let Some(reason) = &self.reason {
            page.notice(Tone::Bad, "Not finished:", &reword(kind, &format!("{reason}. What was finished is below.")));
        }
        if let Some(answer) = self.answer() {
            page.notice(if self.conclusive { Tone::Good } else { Tone::Warning }, "The highest load", &answer);
        }
        if let Some(device) = &self.device {
            device.add_answer(&mut page, kind);
        }
        page.table(HEAD, self.results.iter().map(BenchmarkRow::cells));
        page.paragraph(&format!("Loads are {}.", self.meaning_of_loads()));
        for doubt in self.doubts() {
            page.notice(Tone::Warning, "Not conclusive:", &reword(kind, &format!("{doubt}.")));
        }
        page.warnings(kind, self.warnings.iter());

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
        trial_charts::add_tester_error(&mut page, kind, &self.trials.iter().collect::<Vec<_>>());
        let trials = self.results.iter().flat_map(|row| {
            row.trials.iter().chain(&row.loss_rates).map(|trial| (format!("({}, {})", row.size, row.traffic()), trial))
        });
        trial_charts::add_table(&mut page, kind, trials);
        page.heading("Where it departs from RFC 2544");
        page.list(&self.departures_from_rfc_2544);
        provenance.add_to(&mut page);
        page
    }

    /// A row for each result.
    pub fn csv(&self, kind: LinkKind) -> String {
        let columns = "size model hurst max_loss trial_seconds load load_failed load_predicted load_scheduled \
                       bits_per_second cells_per_second delay_seconds/p50 delay_seconds/p99 delay_seconds/max \
                       back_to_back/frames back_to_back/frames_predicted conclusive reason";
        csv_table::write(kind, columns, &self.results)
    }

    /// From the conclusive results alone. It follows "The highest load".
    fn answer(&self) -> Option<String> {
        let range = |is_bursty: bool, traffic: &str| {
            let rows = self.results.iter().filter(|row| row.conclusive && row.hurst.is_some() == is_bursty);
            let loads = rows.map(|row| row.load.unwrap_or(0.0));
            let [low, high] = [loads.clone().reduce(f64::min)?, loads.fold(0.0, f64::max)].map(|it| format!("{it:.3}"));
            Some(if low == high { format!("{low} {traffic}") } else { format!("{low} to {high} {traffic}") })
        };
        let ranges = [range(false, "at a constant rate"), range(true, "under self-similar traffic")];
        let ranges: Vec<_> = ranges.into_iter().flatten().collect();
        let but = if self.results.iter().all(|row| row.conclusive) { "" } else { " Some results are not conclusive." };
        (!ranges.is_empty()).then(|| format!("is {}.{but}", ranges.join(", and ")))
    }

    fn meaning_of_loads(&self) -> String {
        let bursty = self.results.iter().find(|row| row.hurst.is_some());
        let target =
            bursty.map(|row| format!(", and with {}% at most under {}", figure(100.0 * row.max_loss), row.model));
        format!(
            "shares of the busiest port's rate (the link has {}), with no loss at a constant rate{}",
            bit_rate(self.link_bits_per_second),
            target.unwrap_or_default()
        )
    }

    fn doubts(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        for probe in self.probes.iter().filter(|it| self.device.as_ref().is_none_or(|main| main.size != it.size)) {
            doubts
                .extend(probe.reason().map(|reason| format!("size {} has no prediction, since {reason}", probe.size)));
        }
        for row in &self.results {
            doubts.extend(row.reason.iter().map(|reason| format!("size {}, {}: {reason}", row.size, row.traffic())));
            let of_bursts = row.back_to_back.as_ref().and_then(|bursts| bursts.reason.as_ref());
            doubts.extend(of_bursts.map(|reason| format!("size {}, back to back: {reason}", row.size)));
        }
        doubts
    }
}

impl BenchmarkRow {
    fn traffic(&self) -> String {
        self.hurst.map_or_else(|| "constant".into(), |hurst| format!("H {hurst}"))
    }

    fn cells(&self) -> [String; COLUMNS] {
        let load = |load: f64| format!("{load:.4}");
        let delay = self.delay_seconds;
        [
            self.size.clone(),
            self.traffic(),
            self.load.map_or_else(|| "none".into(), load),
            self.load_predicted.map(load).unwrap_or_default(),
            self.bits_per_second.map(bit_rate).unwrap_or_default(),
            delay.map(|delay| humanize::time(delay.p50)).unwrap_or_default(),
            delay.map(|delay| humanize::time(delay.p99)).unwrap_or_default(),
            self.back_to_back.as_ref().map(BackToBack::in_words).unwrap_or_default(),
            if self.conclusive { "yes" } else { "NO" }.into(),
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
