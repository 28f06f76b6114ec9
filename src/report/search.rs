//! What a search found.

use serde::Serialize;

use super::naming::reword;
use super::text::row;
use super::trial_charts::{self, Curve};
use super::{Page, Provenance, Tone, Trial, csv_table};
use crate::humanize;
use crate::queueing::Search;
use crate::schedule::LinkKind;
use crate::warning::Warnings;

#[derive(Serialize)]
pub(crate) struct SearchResult {
    pub seed: u64,
    pub max_loss: f64,
    #[serde(flatten)]
    pub found: Search,
    pub conclusive: bool,
    /// Whether it gave up because nothing arrived.
    pub path_dead: bool,
    /// What the highest trial that passed really sent.
    pub bits_per_second: Option<f64>,
    pub load_scheduled: Option<f64>,
    pub trials: Vec<Trial>,
    #[serde(flatten)]
    pub warnings: Warnings,
    /// Whether the traffic's model has the key `max_burst`.
    #[serde(skip)]
    pub has_max_burst: bool,
}

impl SearchResult {
    pub fn text(&self) -> String {
        let passed = self
            .found
            .load
            .zip(self.bits_per_second)
            .map(|(load, rate)| format!("{load:.4} ({} sent)", humanize::bit_rate(rate)));
        let mut page = "\n".to_owned()
            + &row("target", format!("a loss ratio of {} at most, with seed {}", self.max_loss, self.seed));
        page += &row("highest pass", passed.unwrap_or_else(|| "none".into()));
        page += &row("lowest fail", self.found.load_failed.map_or_else(|| "none".into(), |load| format!("{load:.4}")));
        let lost_cells = self.trials.last().is_some_and(|trial| trial.loss_ratio > self.max_loss);
        if self.found.load.is_none() && self.conclusive && self.has_max_burst && lost_cells {
            page += &row("", "if one burst can overflow the buffer, no load is low enough: see max_burst");
        }
        page.extend(
            self.found.load_void.map(|load| row("void from", format!("{load:.4}, which says nothing of the device"))),
        );
        page.extend(self.path_dead.then(|| row("dead path", "no cell arrived, so the search gave up")));
        page
    }

    /// `subject` is what the loads were tried on.
    pub fn page(&self, kind: LinkKind, subject: &str, provenance: &Provenance) -> Page {
        let mut page = Page::new("The highest load", subject);
        let target = format!("a loss ratio of {} at most", self.max_loss);
        let found = match self.found.load.zip(self.bits_per_second) {
            Some((load, rate)) => format!("Load {load:.4} ({} sent) has {target}.", humanize::bit_rate(rate)),
            None => format!("No load that was tried has {target}."),
        };
        let last_void = self.trials.iter().rev().find_map(|trial| trial.reason.as_ref());
        match last_void.filter(|_| !self.conclusive) {
            Some(reason) => {
                let why = format!("{found} The limit may be higher: a trial was void, because {reason}.");
                page.notice(Tone::Bad, "Not conclusive.", &reword(kind, &why));
            }
            None if !self.conclusive => page.notice(Tone::Bad, "Not finished.", &found),
            None => page.notice(Tone::Good, "Conclusive.", &found),
        }
        page.warnings(kind, self.warnings.iter());
        let load = |load: Option<f64>| load.map_or_else(|| "none".into(), |load| format!("{load:.4}"));
        page.tiles([
            ("Highest pass", load(self.found.load), "share of the busiest port's rate".into()),
            ("Lowest fail", load(self.found.load_failed), String::new()),
            ("Trials", self.trials.len().to_string(), format!("with seed {}", self.seed)),
        ]);
        page.heading("Loss and delay against load");
        page.charts(trial_charts::against_load(&[Curve::of("measured", &self.trials)], ""));
        trial_charts::add_tester_error(&mut page, kind, &self.trials.iter().collect::<Vec<_>>());
        trial_charts::add_table(&mut page, kind, self.trials.iter().map(|trial| (String::new(), trial)));
        provenance.add_to(&mut page);
        page
    }

    /// A row for each trial.
    pub fn csv(&self, kind: LinkKind) -> String {
        let columns = "load load_scheduled load_achieved seconds bits_per_second cells_offered cells_lost loss_ratio \
                       loss_ratio_predicted delay_seconds/p50 delay_seconds/p99 delay_seconds/max lateness_seconds/p99 \
                       slipped_seconds verdict reason";
        csv_table::write(kind, columns, &self.trials)
    }
}
