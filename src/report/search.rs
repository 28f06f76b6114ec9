//! What a search found.

use serde::Serialize;

use super::text::{self, row};
use super::trial_charts;
use super::{
    Conclusion, EarlyEnd, InWords, JsonObject, Outcome, Page, Provenance, Report, ToJson, Trial, Unit, Verdict,
    VoidReason, csv_table,
};
use crate::humanize::{bit_rate, percent};
use crate::warning::Warnings;

pub(crate) struct SearchResult {
    pub unit: Unit,
    pub against: Subject,
    pub seed: u64,
    pub max_loss: f64,
    /// The lowest load that failed.
    pub load_failed: Option<f64>,
    /// A load below any that failed, at which every trial was void.
    pub load_void: Option<f64>,
    pub early_end: Option<EarlyEnd>,
    pub trials: Vec<Trial>,
    pub warnings: Warnings,
    /// Whether one seed says little of the long run.
    pub is_self_similar: bool,
    /// Whether the traffic's model has the key `max_burst`.
    pub has_max_burst: bool,
}

/// What the loads were tried on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Subject {
    Model,
    Device,
}

impl Report for SearchResult {
    fn unit(&self) -> Unit {
        self.unit
    }

    fn conclusion(&self) -> Conclusion {
        let target = percent(self.max_loss);
        let passed = self.highest_pass();
        let so_far = passed
            .map_or_else(|| "No load has passed".into(), |trial| format!("Load {} passed", self.load_in_words(trial)));
        if let Some(end) = &self.early_end {
            return Outcome::Void.because(format!("the search is not finished: {}. {so_far}", end.in_words(self.unit)));
        } else if let Some((load, reason)) = self.load_void.zip(self.last_void_reason()) {
            let reason = reason.in_words(self.unit);
            return Outcome::Void.because(format!(
                "the limit was not found. At load {load:.4} a trial was void, because {reason}. {so_far}"
            ));
        }
        let Some(passed) = passed else {
            let lowest = self.trials.last().map(|trial| format!(", down to load {}", self.load_in_words(trial)));
            return Outcome::Failed
                .because(format!("every load lost more than {target}{}", lowest.unwrap_or_default()));
        };
        if passed.is_too_short_for(self.max_loss) {
            let offered = self.unit.count(passed.offered);
            return Outcome::Void.because(format!(
                "a trial of {offered} is too short to show a loss of {target}: give a longer --duration. {so_far}"
            ));
        }
        let subject = if self.against == Subject::Model { "the ideal queue" } else { "the device" };
        let (at_least, no_higher) =
            if self.load_failed.is_none() { ("at least ", ". No higher load was tried") } else { ("", "") };
        let one_seed = if self.is_self_similar {
            ". That is one seed's load, and the long run usually allows less: --long-run finds how much"
        } else {
            ""
        };
        Outcome::Passed.because(format!(
            "with seed {}, {subject} carries {at_least}load {} with at most {target} loss{no_higher}{one_seed}",
            self.seed,
            self.load_in_words(passed)
        ))
    }

    fn details(&self) -> String {
        let passed = self.highest_pass().map(|trial| self.load_in_words(trial));
        let mut rows = row("target", format!("a loss ratio of {} at most, with seed {}", self.max_loss, self.seed));
        rows += &row("highest pass", passed.unwrap_or_else(|| "none".into()));
        rows += &row("lowest fail", load_or_none(self.load_failed));
        let has_lost_too_much = self.trials.last().is_some_and(|trial| trial.loss_ratio > self.max_loss);
        if self.conclusion().outcome == Outcome::Failed && self.has_max_burst && has_lost_too_much {
            rows += &row("", "if one burst can overflow the buffer, no load is low enough: see max_burst");
        }
        rows.extend(
            self.load_void.map(|load| row("void from", format!("{load:.4}, which says nothing of the device"))),
        );
        rows + &text::warnings(self.unit, self.warnings.iter())
    }
}

impl ToJson for SearchResult {
    fn write_json(&self, out: &mut JsonObject) {
        let Self {
            unit: _,
            against,
            seed,
            max_loss,
            load_failed,
            load_void,
            early_end,
            trials,
            warnings,
            is_self_similar: _,
            has_max_burst: _,
        } = self;
        let passed = self.highest_pass();
        out.set("against", against);
        out.set("seed", seed);
        out.set("long_run", false);
        out.set("max_loss", max_loss);
        out.set("load", self.load());
        out.set("load_failed", load_failed);
        out.set("load_void", load_void);
        out.set("is_lower_bound", passed.is_some() && load_failed.is_none());
        out.set("conclusive", self.conclusion().outcome != Outcome::Void);
        out.set("path_dead", matches!(early_end, Some(EarlyEnd::BadPath(VoidReason::DeadPath))));
        out.set("interrupted", matches!(early_end, Some(EarlyEnd::Interrupted)));
        out.set("bits_per_second", passed.map(|trial| trial.bits_per_second));
        out.set("load_scheduled", passed.map(|trial| trial.load_scheduled));
        out.set_list("trials", trials);
        out.set_warnings(warnings.iter());
    }
}

impl SearchResult {
    pub fn highest_pass(&self) -> Option<&Trial> {
        let passed = self.trials.iter().filter(|trial| trial.verdict == Verdict::Pass);
        passed.max_by(|one, other| one.load_proven.total_cmp(&other.load_proven))
    }

    /// The highest load that passed.
    pub fn load(&self) -> Option<f64> {
        self.highest_pass().map(|trial| trial.load_proven)
    }

    /// `subject` is what the loads were tried on.
    pub fn page(&self, subject: &str, provenance: &Provenance) -> Page {
        let mut page = Page::new("The highest load", subject, &self.conclusion());
        page.warnings(self.unit, self.warnings.iter());
        page.tiles([
            ("Highest pass", load_or_none(self.load()), "share of the busiest port's rate".into()),
            ("Lowest fail", load_or_none(self.load_failed), String::new()),
            ("Trials", self.trials.len().to_string(), format!("with seed {}", self.seed)),
        ]);
        page.heading("Loss and delay against load");
        page.charts(trial_charts::against_load(self.trials.iter()));
        trial_charts::add_tester_error(&mut page, self.unit, &self.trials);
        trial_charts::add_table(&mut page, self.unit, self.trials.iter().map(|trial| (String::new(), trial)));
        provenance.add_to(&mut page);
        page
    }

    /// A row for each trial.
    pub fn csv(&self) -> String {
        let counts = self.unit.choose("cells_offered cells_lost", "packets_offered packets_lost");
        let columns = format!(
            "load load_scheduled load_achieved seconds bits_per_second {counts} loss_ratio loss_ratio_predicted \
             delay_seconds/p50 delay_seconds/p99 delay_seconds/max lateness_seconds/p99 slipped_seconds verdict reason"
        );
        csv_table::write(&columns, self.trials.iter().map(|trial| JsonObject::of(self.unit, trial)))
    }

    fn last_void_reason(&self) -> Option<&VoidReason> {
        self.trials
            .iter()
            .rev()
            .filter(|trial| Some(trial.load) == self.load_void)
            .find_map(|trial| trial.void_reason.as_ref())
    }

    /// A trial's load, such as "0.4061 (40.2 Mb/s sent)".
    fn load_in_words(&self, trial: &Trial) -> String {
        let how = if self.against == Subject::Model { "simulated" } else { "sent" };
        format!("{:.4} ({} {how})", trial.load_proven, bit_rate(trial.bits_per_second))
    }
}

fn load_or_none(load: Option<f64>) -> String {
    load.map_or_else(|| "none".into(), |load| format!("{load:.4}"))
}
