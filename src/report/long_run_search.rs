//! What `search --long-run` found, as text, JSON, a page and CSV.

use super::long_run::{LongRun, LongRunAnswer, Round};
use super::text::{self, row};
use super::{
    Conclusion, EarlyEnd, InWords, JsonObject, Outcome, Page, ProbeResult, Provenance, Report, Subject, ToJson, Trial,
    Unit, VoidReason, csv_table, trial_charts,
};
use crate::humanize::count;
use crate::warning::Warnings;

pub(crate) struct LongRunSearch {
    pub unit: Unit,
    pub seed: u64,
    /// The streams' models, such as "mginf, H = 0.9".
    pub traffic: String,
    /// The probe that gave the first model, if the user gave none.
    pub probe: Option<ProbeResult>,
    pub found: LongRun,
    pub early_end: Option<EarlyEnd>,
    pub warnings: Warnings,
    /// Whether the traffic's model has the key `max_burst`.
    pub has_max_burst: bool,
}

impl Report for LongRunSearch {
    fn unit(&self) -> Unit {
        self.unit
    }

    fn conclusion(&self) -> Conclusion {
        if let Some(end) = &self.early_end {
            return Outcome::Void.because(format!("the search is not finished: {}", end.in_words(self.unit)));
        }
        let subject = if self.found.against == Subject::Model { "the ideal queue" } else { "the device" };
        let outcome = match self.found.answer {
            LongRunAnswer::Found { .. } | LongRunAnswer::AtLeast(_) => Outcome::Passed,
            LongRunAnswer::NoLoad { .. } => Outcome::Failed,
            LongRunAnswer::Unbounded { .. } | LongRunAnswer::Void(_) | LongRunAnswer::Unfinished => Outcome::Void,
        };
        outcome.because(format!(
            "for {subject} under this traffic ({}), {}",
            self.traffic,
            self.found.in_words(self.unit)
        ))
    }

    fn details(&self) -> String {
        let mut rows = String::new();
        if let LongRunAnswer::Found { load, low, high } = self.found.answer {
            rows += &row("load", format!("{load:.4} (95%: {low:.4} to {high:.4}) in the long run"));
        } else if matches!(self.found.answer, LongRunAnswer::NoLoad { .. }) && self.has_max_burst {
            rows += &row("advice", "if one burst can overflow the buffer, no load is low enough: see max_burst");
        }
        for round in &self.found.rounds {
            let left_out = if round.is_counted { "" } else { "; left out, since the device needs longer windows" };
            rows += &row("round", format!("load {:.4} loses {}{left_out}", round.load, round.loss_in_words()));
        }
        rows += &row("effort", format!("{}, with seed {}", self.found.effort_in_words(), self.seed));
        rows + &text::warnings(self.unit, self.warnings.iter())
    }
}

impl ToJson for LongRunSearch {
    fn write_json(&self, out: &mut JsonObject) {
        let Self { unit: _, seed, traffic: _, probe, found, early_end, warnings, has_max_burst: _ } = self;
        out.set("against", found.against);
        out.set("seed", seed);
        out.set("long_run", true);
        out.set("conclusive", self.conclusion().outcome != Outcome::Void);
        out.set("path_dead", matches!(early_end, Some(EarlyEnd::BadPath(VoidReason::DeadPath))));
        out.set("interrupted", matches!(early_end, Some(EarlyEnd::Interrupted)));
        found.write_json(out);
        out.set_if_some("device", probe.as_ref().map(|probe| out.child(probe)));
        out.set_warnings(warnings.iter());
    }
}

impl LongRunSearch {
    /// `subject` is what the windows were tried on.
    pub fn page(&self, subject: &str, provenance: &Provenance) -> Page {
        let mut page = Page::new("The long-run load", subject, &self.conclusion());
        page.warnings(self.unit, self.warnings.iter());
        page.paragraph(&format!("{}.", self.found.effort_in_words()));
        page.charts([self.found.chart("Long-run loss in % against the mean rate in Mb/s".into())]);
        let columns = |round: &Round| {
            [
                format!("{:.4}", round.load),
                self.found.rate_in_words(round.load),
                round.loss_in_words(),
                count(round.windows_simulated as u64),
                count(round.windows_sent as u64),
                if round.is_counted { "yes" } else { "no" }.into(),
            ]
        };
        let head = ["Load", "Mean rate", "Long-run loss", "Windows simulated", "Windows tried", "Counted"];
        page.table(head, self.found.rounds.iter().map(columns));
        trial_charts::add_tester_error(&mut page, self.unit, &self.found.trials);
        let labelled = self.found.trials.iter().map(|trial: &Trial| (String::new(), trial));
        trial_charts::add_table(&mut page, self.unit, labelled);
        provenance.add_to(&mut page);
        page
    }

    /// The answer as one row of CSV.
    pub fn csv(&self) -> String {
        let columns = "max_loss load load_low load_high bits_per_second bits_per_second_low bits_per_second_high \
                       is_lower_bound simulated_seconds sent_seconds outcome conclusion";
        csv_table::write(columns, [self.json()])
    }
}
